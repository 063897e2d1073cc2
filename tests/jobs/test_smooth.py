"""`smooth` on keyed curves, and the bursts that it mends."""

import bpy
import numpy as np
import pytest
from helpers import (
    ORDERS,
    about_z,
    animated,
    apart,
    as_values,
    codes,
    curves,
    degrees,
    eighths,
    key_frames,
    largest_step,
    poses,
    push_down,
    random_track,
    state,
    travel,
    tumble,
)
from scipy.spatial.transform import Rotation

import unflip

pytestmark = pytest.mark.usefixtures("scene")
MODES = [*ORDERS, "QUATERNION", "AXIS_ANGLE"]
BURST = [*range(8), 25, 70, -110, -50, -25, -10, *range(-8, 0)]
SMEARED_WRAP = [*range(150, 180, 4), 178, 90, 0, -90, -178, *range(-174, -140, 4)]


def baked(angles, mode="XYZ", **style):
    return animated(about_z(angles, mode), mode, **style)


def z_keys(obj):
    return np.array(degrees(curves(obj)[2]))


def outside(obj, first, last):
    keyed = key_frames(obj)
    moments = eighths(int(min(keyed)) - 2, int(max(keyed)) + 2)
    return moments[(moments <= first) | (moments >= last)]


@pytest.mark.parametrize("mode", ["XYZ", "ZXY", "QUATERNION", "AXIS_ANGLE"])
def test_a_burst_is_one_row_and_goes(mode):
    obj = baked(BURST, mode)
    unflip.fix()
    (finding,) = unflip.check().findings()
    assert (finding.kind, finding.item.start, finding.item.degrees) == ("burst", 8, pytest.approx(180, abs=0.1))
    (done,) = unflip.smooth(obj, frames=(finding.item.start, finding.frame)).tracks[0].smoothed
    assert largest_step(poses(obj, np.arange(1, 23))) == pytest.approx(done.degrees_after, abs=0.01)
    assert done.degrees_after < 10 and not unflip.check().findings()


@pytest.mark.parametrize(
    "angles",
    [
        [0] * 6 + [30, 90, 150, 180] + [180] * 6,  # a fast move
        [0] * 6 + [20, 60, 100, 60, 20] + [0] * 6,  # a quick glance, which eases
        list(range(0, 2200, 110)),  # a wheel
    ],
)
def test_fast_motion_is_no_burst(angles):
    baked(angles)
    assert not unflip.check().counts["bursts"]


@pytest.mark.parametrize("seed", range(48))
def test_wild_keys_in_a_calm_bake_are_bridged_at_its_pace(seed):
    rng, mode = np.random.default_rng(seed), MODES[seed % len(MODES)]
    wild = np.zeros((40, 3))
    wild[15:20] = rng.uniform(-2, 2, (5, 3))
    obj = animated(as_values(tumble(40, seed, 3) * Rotation.from_rotvec(wild), mode), mode)
    unflip.fix()
    assert unflip.check().findings()
    moments = outside(obj, 15, 21)
    before = poses(obj, moments)
    assert unflip.smooth(obj, frames=(15, 21)).ok
    assert apart(before, poses(obj, moments)) < 0.1 and len(key_frames(obj)) == 40
    calm = largest_step(tumble(40, seed, 3))
    assert largest_step(poses(obj, np.arange(1, 41))) < 2 * calm
    assert mode == "AXIS_ANGLE" or largest_step(poses(obj, eighths(15, 21))) < calm
    assert not unflip.check().counts["flips"]
    written = state()
    assert not unflip.smooth(obj, frames=(15, 21)).counts["changed"] and state() == written


@pytest.mark.parametrize("seed", range(64))
def test_hand_keyed_curves_play_as_before_outside_the_range_or_are_left(seed):
    rng = np.random.default_rng(seed)
    obj = random_track(rng, MODES[seed % len(MODES)], keyed_apart=bool(seed % 3))
    keyed = sorted(key_frames(obj))
    first, last = rng.uniform(keyed[0], keyed[1] - 1) // 1, rng.uniform(keyed[-2] + 1, keyed[-1]) // 1
    moments, written = outside(obj, first, last), state()
    before = poses(obj, moments)
    report = unflip.smooth(obj, frames=(first, last))
    assert apart(before, poses(obj, moments)) < 0.1
    assert (state() != written) == bool(report.counts["smoothed"])
    assert report.ok or codes(report) <= {"cannot_cut", "no_keys_between"}


def test_it_leaves_and_arrives_at_the_pace_that_it_had():
    obj = baked([0, 6, 12, 18, 24, 99, -40, 70, 0, 55, 10, 80, 3, 60, 62, 64, 66], interpolation="LINEAR")
    unflip.smooth(obj, frames=(5, 14))
    steps = np.diff(z_keys(obj))
    assert steps[4] == pytest.approx(6, abs=0.5) and steps[12] == pytest.approx(2, abs=0.5)


def test_a_smeared_wrap_goes_the_short_way_and_later_keys_move_along():
    obj = baked(SMEARED_WRAP)
    unflip.smooth(obj, frames=(8, 14))
    assert travel(poses(obj, eighths(8, 14))) < 20 and z_keys(obj)[-1] == pytest.approx(218, abs=0.01)


@pytest.mark.parametrize(
    ("angles", "frames"),
    [([*range(0, 500, 50), 0, 7, *range(600, 900, 50)], None), ([0, 0, 30, 360, 360], [1, 10, 20, 30, 40])],
)
def test_a_spin_keeps_spinning(angles, frames):
    obj = baked(angles, frames=frames)
    unflip.smooth(obj, frames=(10, 30) if frames else (6, 16))
    assert z_keys(obj)[-1] == pytest.approx(angles[-1], abs=0.01)
    assert (np.diff(z_keys(obj)) >= 0).all()


def test_a_range_at_the_end_of_a_loop_meets_the_next_round():
    obj = baked([0, 10, 20, 30, 40, 50, 60, 170, -20, 90, 100], interpolation="LINEAR")
    for fcurve in curves(obj).values():
        cycles = fcurve.modifiers.new("CYCLES")
        cycles.mode_before = cycles.mode_after = "REPEAT_OFFSET"
    unflip.smooth(obj, frames=(6, 20))
    assert z_keys(obj) == pytest.approx(np.arange(0, 101, 10), abs=0.01)


def locked(obj):
    curves(obj)[2].lock = True


def noisy(obj):
    curves(obj)[2].modifiers.new("NOISE")


def damaged(obj):
    curves(obj)[2].keyframe_points[3].co[1] = float("nan")


def cyclic(obj):
    curves(obj)[2].modifiers.new("CYCLES")


@pytest.mark.parametrize(
    ("angles", "spoil", "code"),
    [(BURST, locked, "locked"), (BURST, noisy, "modifier"), (SMEARED_WRAP, cyclic, "ends_with_flip")],
)
def test_what_cannot_be_bridged_is_left(angles, spoil, code):
    obj = baked(angles)
    spoil(obj)
    before = state()
    report = unflip.smooth(obj, frames=(8, 14))
    assert (codes(report), report.ok, state()) == ({code}, False, before)


def test_a_damaged_curve_is_left():
    obj = baked(BURST)
    damaged(obj)
    assert codes(unflip.smooth(obj, frames=(8, 14))) == {"damaged"}


def test_later_keys_do_not_move_under_a_crossfade():
    obj = baked(SMEARED_WRAP)
    action = push_down(obj, blend_out=5).action
    assert codes(unflip.smooth(obj, frames=(8, 14), action=action)) == {"ends_with_flip"}


def test_wrong_arguments_are_named():
    obj = baked(BURST)
    assert codes(unflip.smooth(obj, frames=(3, 4))) == {"no_keys_between"}
    for arguments in ({}, {"frames": (5, 2)}, {"frames": 3}):
        with pytest.raises(unflip.OptionError, match="frames"):
            unflip.smooth(obj, **arguments)
    for target in ("Thing", bpy.data.objects.new("Still", None)):
        with pytest.raises(unflip.TargetError):
            unflip.smooth(target, frames=(1, 9))


@pytest.mark.once
def test_the_attacks_of_a_game_rig_are_no_bursts(data):
    assert not unflip.check_file(data / "kaykit_mage.glb").counts["bursts"]
