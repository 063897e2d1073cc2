"""Throws of any length, and `mend`, judged by what Blender plays."""

import numpy as np
import pytest
from helpers import KEYED_POSE, ORDERS, about_z, animated, apart, as_values, codes, curves, key, poses, state, tumble
from scipy.spatial.transform import Rotation

import unflip

pytestmark = pytest.mark.usefixtures("scene")

MODES = (*ORDERS, "QUATERNION", "AXIS_ANGLE")
each_form = pytest.mark.parametrize("mode", ["XYZ", "QUATERNION", "AXIS_ANGLE"])


def plays(obj, angles):
    expected = Rotation.from_euler("z", np.array(angles, float)[:, None], degrees=True)
    frames = np.arange(1, len(angles) + 1)
    between = poses(obj, frames[:-1] + 0.5)
    return apart(poses(obj, frames), expected) < KEYED_POSE and apart(between, expected[:-1]) < 3


def step_sizes(played):
    return np.degrees((played[:-1].inv() * played[1:]).magnitude())


def thrown(path, size, *runs):
    return path + size * np.isin(np.arange(len(path)), [key for run in runs for key in run])


@each_form
@pytest.mark.parametrize(("size", "length"), [(180, 4), (180, 6), (180, 12), (50, 4), (120, 50)])
def test_a_throw_of_any_length_is_one_glitch(mode, size, length):
    path = 10 + np.arange(length + 10)
    obj = animated(about_z(thrown(path, size, range(5, 5 + length)), mode), mode)
    (track,) = unflip.check().tracks
    assert [(glitch.start, glitch.length) for glitch in track.glitches] == [(5, length)] and not track.jumps
    assert unflip.fix(mend_glitches=True).counts["mended"] == 1 and plays(obj, path)
    assert unflip.fix(mend_glitches=True).counts["changed"] == 0


@each_form
def test_good_keys_between_two_throws_stay(mode):
    obj = animated(about_z(thrown(np.arange(40), 120, range(10, 18), range(20, 28)), mode), mode)
    (track,) = unflip.fix(mend_glitches=True).tracks
    assert [glitch.length for glitch in track.glitches] == [8, 8] and plays(obj, np.arange(40))


@pytest.mark.parametrize("order", [None, (21, 31), (31, 21)])
def test_a_throw_with_a_pop_inside_is_listed_as_what_gets_mended(order):
    path = np.arange(80)
    obj = animated(about_z(thrown(thrown(path, 180, range(20, 50)), 90, range(30, 33))))
    (track,) = unflip.check().tracks
    assert [glitch.length for glitch in track.glitches] == [30, 3] and not track.jumps
    reports = [unflip.mend(obj, frame) for frame in order] if order else [unflip.fix(mend_glitches=True)]
    assert sum(report.counts["mended"] for report in reports) == 2 and plays(obj, path)


def test_the_guides_cure_for_a_wheel_whose_axle_tips():
    spins = Rotation.from_euler("y", 90 * np.arange(5)[:, None], degrees=True)
    obj = animated(as_values(Rotation.from_euler("x", 15, degrees=True) * spins, "XYZ"), frames=10 * np.arange(5))

    def tipping():
        axles = poses(obj, range(41)).apply([0, 1, 0])
        return np.degrees(np.arccos(np.clip(axles @ axles[0], -1, 1))).max()

    assert tipping() > 10
    unflip.convert(obj, "YXZ", tolerance=None)
    assert tipping() < 0.1


def test_thrown_first_and_last_keys_do_not_outvote_the_rest():
    animated(about_z(thrown(np.arange(30), 120, [0, 29])))
    before, counts = state(), unflip.fix(mend_glitches=True).counts
    assert (counts["glitches"], counts["jumps"]) == (0, 2) and state() == before


@each_form
@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize(("pace", "size"), [(0, -179), (2, 48), (2, 82)])
def test_a_jump_is_mended_only_by_itself(mode, earlier, pace, size):
    path = pace * np.arange(10)
    obj = animated(about_z(thrown(path, size, range(5, 10)), mode), mode)
    before = state()
    assert unflip.fix(mend_glitches=True).counts["jumps"] == 1 and state() == before
    report = unflip.mend(obj, 6, earlier=earlier)
    assert (report.headline, report.ok) == ("Mended 1 rotation", True) and plays(obj, path + size * earlier)
    with pytest.raises(unflip.OptionError, match="frame 6"):
        unflip.mend(obj, 6)


@pytest.mark.parametrize("frame", [6, 8, 9])
def test_mend_takes_one_glitch_and_leaves_the_next(frame):
    obj = animated(about_z(thrown(np.arange(30), 120, range(5, 8), [9, 10])))
    assert unflip.mend(obj, frame).counts["mended"] == 1
    played = poses(obj, range(1, 31))
    assert apart(played, Rotation.from_euler("z", thrown(np.arange(30), 120, [9, 10])[:, None], degrees=True)) < 0.001


@pytest.mark.parametrize("seed", range(64))
def test_the_motion_inside_a_throw_is_kept(seed):
    rng, mode, stays = np.random.default_rng(seed), MODES[seed % 8], seed % 3 == 0
    true, first = tumble(80, seed, pace=3), int(rng.integers(4, 20))
    end = 80 if stays else first + int(rng.integers(1, 50))
    is_thrown = (np.arange(80) >= first) & (np.arange(80) < end)
    turn = Rotation.random(random_state=rng).apply([np.radians(rng.uniform(90, 180)), 0, 0])
    throws = Rotation.from_rotvec(is_thrown[:, None] * turn)
    obj = animated(as_values(true * throws if rng.random() < 0.5 else throws * true, mode), mode)
    unflip.fix()
    assert unflip.mend(obj, first + 1).counts["mended"] == 1
    played = poses(obj, range(1, 81))
    assert apart(played[~is_thrown], true[~is_thrown]) < KEYED_POSE
    assert np.abs(step_sizes(played) - step_sizes(true)).max() < 1 and (stays or apart(played, true) < 1)
    assert apart(poses(obj, np.arange(1, 80) + 0.5), played[:-1]) < 20
    counts = unflip.check().counts
    assert counts["glitches"] == counts["jumps"] == 0


@pytest.mark.parametrize("about_own_axes", [False, True])
def test_a_jump_is_turned_back_about_the_axes_that_it_was_thrown_about(about_own_axes):
    true = Rotation.from_euler("z", 3 * np.arange(40)[:, None], degrees=True)
    throws = Rotation.from_rotvec((np.arange(40) >= 10)[:, None] * [2.0, 1, 0])
    obj = animated(as_values(true * throws if about_own_axes else throws * true, "XYZ"))
    unflip.mend(obj, 11)
    assert apart(poses(obj, range(1, 41)), true) < 0.01


def swaying(rng, noise):
    """80 poses of a hand-held camera or the like, with a tracker's noise in degrees."""
    time = np.arange(80)[:, None]
    waves = [(40, rng.uniform(60, 120, 3)), (8, rng.uniform(20, 40, 3))]
    angles = sum(
        rng.uniform(0, size, 3) * np.sin(2 * np.pi * time / span + rng.uniform(0, 6, 3)) for size, span in waves
    )
    smooth = (
        Rotation.from_euler("xyz", angles, degrees=True) if rng.random() < 0.5 else tumble(80, rng.integers(999), 3)
    )
    return smooth * Rotation.from_rotvec(np.radians(rng.normal(0, noise / np.sqrt(3), (80, 3))))


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize(("noise", "least_decided"), [(0, 1), (0.3, 0.9), (1, 0.7)])
def test_a_jump_is_mended_about_the_right_axes_or_the_user_is_asked(noise, least_decided):
    decided = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        true, first, is_own = swaying(rng, noise), int(rng.integers(10, 50)), bool(seed % 2)
        axis = Rotation.random(random_state=rng).apply([1, 0, 0]) if noise else [0, 1, 0]
        size = np.radians(rng.uniform(100, 170) if noise else rng.uniform(50, 65))
        throws = Rotation.from_rotvec((np.arange(80) >= first)[:, None] * size * axis)
        obj = animated(as_values(true * throws if is_own else throws * true, "QUATERNION"), "QUATERNION")
        if not unflip.fix(obj).counts["jumps"]:
            continue  # too small for the pace around it
        report = unflip.mend(obj, first + 1)
        decided.append(report.ok)
        if not report.ok:
            assert codes(report) == {"which_axes"} and not report.counts["changed"]
            assert unflip.mend(obj, first + 1, axes="OWN" if is_own else "PARENT").ok
        assert apart(poses(obj, range(1, 81)), true) < 0.1 + 3 * noise
    assert len(decided) > 80 and np.mean(decided) >= least_decided


def test_a_jump_in_a_hold_asks_for_its_axes_only_if_they_matter():
    for later_turn, asks in ((0, False), (3, True)):
        true = Rotation.from_euler("z", later_turn * np.maximum(np.arange(60) - 45, 0)[:, None], degrees=True)
        obj = animated(as_values(true * Rotation.from_rotvec((np.arange(60) >= 10)[:, None] * [2.0, 0, 0]), "XYZ"))
        assert ('axes="OWN"' in str(unflip.check(obj))) == asks == (not unflip.mend(obj, 11).ok)


def test_a_glitch_in_a_delta_rotation_is_mended():
    obj = animated(about_z(np.arange(20)))
    key(obj, about_z(thrown(np.arange(20), 120, [9])), prop="delta_rotation_euler")
    assert unflip.mend(obj, 10).counts["mended"] == 1 and not unflip.check().counts["glitches"]


def test_a_meant_turn_after_a_jump_keeps_its_way():
    obj = animated(about_z([0, 1, 2, 123, 124, 125, 845]), frames=[1, 2, 3, 4, 5, 6, 50])
    unflip.mend(obj, 4)
    assert np.degrees(curves(obj)[2].evaluate(50)) == pytest.approx(725, abs=0.01)


def test_a_mend_that_is_refused_does_not_fix_the_flip_in_its_step_either():
    obj = animated([(170, 0, 0)] * 5 + [(-170, 0, 120)] * 5)
    curves(obj)[2].lock = True
    before = state()
    assert not unflip.mend(obj, 6).ok and state() == before


def test_a_locked_jump_is_left():
    obj = animated(about_z(thrown(np.arange(10), 120, range(5, 10))))
    curves(obj)[2].lock = True
    before, report = state(), unflip.mend(obj, 6)
    assert codes(report) == {"locked"} and not report.ok and state() == before


def test_fixed_is_never_said_alone_while_it_snaps():
    animated(about_z([176, 177, 178, 179, -180, -179, -178, -57, -56, -55]))
    assert unflip.fix().headline == "Fixed 1 flip in 1 of 1 rotation, 1 pose jump, so a jump remains"


@pytest.mark.parametrize("is_keyed_once", [False, True])
def test_curves_that_have_stopped_playing_are_named(is_keyed_once):
    obj = animated(about_z([0, 40, 80], "QUATERNION"), "QUATERNION")
    obj.rotation_mode = "XYZ"
    if is_keyed_once:
        obj.keyframe_insert("rotation_euler")
    assert "do not play" in str(unflip.check()) and "convert()" in str(unflip.check())
