"""Wide swings, and straightening them, judged by what Blender plays."""

from itertools import pairwise

import numpy as np
import pytest
from commands import run, save
from helpers import (
    KEYED_POSE,
    MODES,
    animated,
    apart,
    as_values,
    codes,
    curves,
    eighths,
    key_frames,
    keyed_degrees,
    off_arc,
    poses,
    push_down,
    random_track,
    state,
    travel,
    turning,
    world_poses,
)
from mathutils import Euler, Matrix
from scipy.spatial.transform import Rotation

import unflip

pytestmark = pytest.mark.usefixtures("scene")

OUT_OF_LOCK = [(-90, -90, 0), (-180, -90, 0), (-90, 0, -90)]


def cube_piece(moves, order="XYZ", **style):
    """Quarter turns about the world's axes, keyed as the rotate tool does: each Euler nearest to the one before."""
    eulers = [Euler((0, 0, 0), order)]
    for axis, sign in moves:
        turned = Matrix.Rotation(sign * np.pi / 2, 3, axis) @ eulers[-1].to_matrix()
        eulers.append(turned.to_euler(order, eulers[-1]))
    return animated(np.degrees([euler[:] for euler in eulers]), order, 1 + 10 * np.arange(len(eulers)), **style)


def rocking():
    obj = animated([(1, 0, 0, 0)] * 2, "QUATERNION", [1, 13], handles="FREE")
    first, second = curves(obj)[1].keyframe_points
    first.handle_right.y = second.handle_left.y = 0.5
    return obj


def test_a_step_that_needs_only_other_handles_is_straightened():
    obj = rocking()
    assert unflip.check().counts["swings"] == 1
    assert unflip.turn(obj, 13, "STRAIGHT").counts["changed"] == 1 and travel(poses(obj, eighths(1, 13))) < 0.5


def test_a_step_that_needs_only_another_interpolation_is_straightened():
    obj = animated([(0, 0, 0), (60, 0, 60)], frames=[1, 13], interpolation="LINEAR")
    assert unflip.turn(obj, 13, "STRAIGHT").counts["changed"] == 1 and off_arc(obj, 1, 13) <= 0.5


def test_a_wide_swing_is_advice():
    obj = animated(OUT_OF_LOCK, frames=[1, 11, 21])
    before = state()
    report = unflip.fix()
    (swing,) = report.tracks[0].swings
    assert report.ok and state() == before and "straighten=True" in str(report)
    assert (swing.start, swing.frame) == (11, 21) and swing.degrees == pytest.approx(off_arc(obj, 11, 21), abs=0.5)


@pytest.mark.parametrize("interpolation", ["BEZIER", "LINEAR"])
def test_another_split_at_lock_saves_the_keys(interpolation):
    obj = animated(OUT_OF_LOCK, frames=[1, 11, 21], interpolation=interpolation)
    before = poses(obj, eighths(1, 11))
    report = unflip.fix(straighten=True)
    assert report.counts["straightened"] == 1 and report.counts["keys_added"] == 0
    assert keyed_degrees(obj)[1] == (-90, -90, -90)
    assert off_arc(obj, 11, 21) <= 0.5 and apart(poses(obj, eighths(1, 11)), before) <= 0.5


@pytest.mark.parametrize("seed", range(60))
def test_one_call_puts_a_rubiks_cube_right(seed):
    rng = np.random.default_rng(seed)
    moves = [(str(rng.choice(list("XYZ"))), rng.choice([-1, 1])) for _ in range(8)]
    obj = cube_piece(moves, MODES[seed % 6], interpolation=["BEZIER", "LINEAR"][seed // 6 % 2])
    frames = key_frames(obj)
    before = poses(obj, frames)
    report = unflip.fix(straighten=True, fix_unsure=True)
    assert report.ok and apart(poses(obj, frames), before) < KEYED_POSE
    assert max(off_arc(obj, *step) for step in pairwise(frames)) <= 0.5
    assert unflip.fix(straighten=True).counts["changed"] == 0


@pytest.mark.parametrize("seed", range(96))
def test_the_steps_that_stray_over_25_degrees_are_listed_and_straightened(seed):
    obj = random_track(np.random.default_rng(seed), MODES[seed % 8], pace=90, kinds=("BEZIER", "LINEAR", "SINE"))
    (track,) = unflip.fix().tracks
    frames = key_frames(obj)
    kept = {step.frame for step in track.unsure + track.spins}
    strays = {end: off_arc(obj, start, end) for start, end in pairwise(frames) if end not in kept}
    listed = {swing.frame: swing.degrees for swing in track.swings}
    assert {end for end in strays if strays[end] > 26} <= set(listed) <= {end for end in strays if strays[end] > 24}

    before = {step: poses(obj, eighths(*step)) for step in pairwise(frames)}
    assert unflip.check(straighten=True).counts["straightened"] == len(listed)
    report = unflip.fix(straighten=True)
    assert report.ok and report.counts["straightened"] == len(listed)
    for step, old in before.items():
        assert (off_arc(obj, *step) if step[1] in listed else apart(poses(obj, eighths(*step)), old)) <= 0.5
    assert unflip.fix(straighten=True).counts["changed"] == 0


@pytest.mark.parametrize("angles", [(0, 180, 360), (0, -180, 0), (0, 270), (0, 720)])
def test_half_turns_and_long_turns_about_one_axis_are_no_swings(angles):
    turning(angles)
    assert unflip.check().counts["swings"] == 0


def test_a_swing_that_cannot_be_straightened_is_not_ok():
    curves(animated(OUT_OF_LOCK, frames=[1, 11, 21]))[0].lock = True
    before = state()
    report = unflip.fix(straighten=True)
    assert not report.ok and codes(report) == {"locked"} and report.counts["swings"] == 1 and state() == before


def test_check_foresees_straightening_and_writes_nothing():
    rocking()
    before = state()
    report = unflip.check(straighten=True)
    assert "1 swing to straighten" in report.headline and not report.ok and state() == before


@pytest.mark.parametrize("seed", range(12))
def test_straightening_lengthens_no_blend(seed):
    rng = np.random.default_rng(seed)
    rows = np.vstack([as_values(Rotation.random(3, random_state=rng), "XYZ"), np.zeros((2, 3))])
    obj = animated(rows, frames=[1, 11, 21, 31, 41])
    push_down(obj, blend_out=8)
    unflip.fix(straighten=True)
    assert travel(world_poses(obj, eighths(33, 41))) < 1


@pytest.mark.slow
def test_the_command_line_straightens(tmp_path):
    animated(OUT_OF_LOCK, frames=[1, 11, 21])
    done = run("fix", str(save(tmp_path / "cube.blend")), "--in-place", "--straighten")
    assert done.returncode == 0 and "1 swing straightened" in done.stdout
