"""Poses that jump and stay, which no choice of numbers can mend."""

from itertools import product

import numpy as np
import pytest
from helpers import (
    ORDERS,
    about_z,
    animated,
    apart,
    as_values,
    curves,
    degrees,
    key,
    key_channel,
    new_object,
    new_rig,
    poses,
    state,
    take_action,
    tumble,
)
from scipy.spatial.transform import Rotation

import unflip

pytestmark = pytest.mark.usefixtures("scene")

JUMP = (0, 1, 2, -177, -176, -175)


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION", "AXIS_ANGLE"])
def test_a_jump_is_advice(mode):
    animated(about_z(JUMP, mode), mode)
    before = state()
    report = unflip.fix()
    assert report.to_dict()["tracks"][0]["jumps"] == [{"start": 3, "frame": 4, "degrees": 179}]
    assert report.ok and state() == before
    assert "1 pose jump" in report.headline and "The pose itself jumps" in str(report)


def test_a_jump_is_listed_where_the_order_is_unknown():
    obj = animated(about_z(JUMP))
    take_action(obj)
    obj.name = "Another"
    obj.animation_data_clear()
    assert unflip.check().counts["jumps"] == 1


def test_only_jumps_in_the_frames_asked_for_are_listed():
    animated(about_z(JUMP))
    assert [unflip.check(frames=frames).counts["jumps"] for frames in ((1, 3), (4, 4))] == [0, 1]


@pytest.mark.parametrize(
    ("given", "gap"),
    [
        (JUMP, 5),
        (120 * np.arange(8), 1),
        (200 * np.arange(8), 1),
        (170 * np.arange(8), 1),
        ((10, 12, 14, 130, 18, 20), 1),
        ((0, 1, 2, 17, 18, 19), 1),
        ((0, 0, 0, 40, 40, 40, 80, 80, 80), 1),
        ((0, 1, 5, 17, 71, 72, 73), 1),
    ],
    ids=["distant keys", "fast motion", "spin", "wheel", "glitch", "small", "stepped", "snappy"],
)
def test_other_motion_has_none(given, gap):
    animated(about_z(given), frames=gap * np.arange(len(given)))
    assert unflip.check().counts["jumps"] == 0


@pytest.mark.parametrize("seed", range(48))
def test_every_snap_that_plays_after_a_fix_is_listed(seed):
    rng = np.random.default_rng(seed)
    mode = (*ORDERS, "QUATERNION", "AXIS_ANGLE")[seed % 8]
    first = rng.integers(1, 25)
    is_turned = (np.arange(60) >= first) & (np.arange(60) < first + rng.integers(8, 60))
    turn = Rotation.random(random_state=rng).apply([np.radians(rng.uniform(115, 180)), 0, 0])
    obj = animated(as_values(tumble(60, seed, pace=5) * Rotation.from_rotvec(is_turned[:, None] * turn), mode), mode)
    (track,) = unflip.fix().tracks
    played = {frame: apart(poses(obj, [frame - 1]), poses(obj, [frame])) for frame in range(2, 61)}
    expected = {frame: degrees for frame, degrees in played.items() if degrees > 100}
    edges = [edge for glitch in track.glitches for edge in (glitch.start + 1, glitch.frame + 1)]
    assert expected and sorted(edges + [jump.frame for jump in track.jumps]) == list(expected)
    assert all(jump.degrees == pytest.approx(expected[jump.frame], abs=0.01) for jump in track.jumps)


@pytest.mark.parametrize("size", [120, 170, 180])
@pytest.mark.once
def test_no_pattern_of_throws_is_called_clean(size):
    for pattern in product([0, 1], repeat=7):
        thrown = np.array([0, 0, 0, 0, *pattern, *pattern[-1:] * 4])
        counts = unflip.check(animated(about_z(np.arange(15) + size * thrown))).counts
        assert bool(counts["jumps"] + counts["glitches"]) == any(pattern), pattern


@pytest.mark.parametrize("gap", [1, 2])
def test_a_jump_whose_twin_is_a_little_nearer_is_no_flip(gap):
    rows = np.repeat([(-20, -30, -85), (-155, -65, -10)], 6, axis=0) + np.arange(12)[:, None] * 0.2
    animated(rows, frames=gap * np.arange(12))
    before, counts = state(), unflip.fix().counts
    assert (counts["flips"], counts["jumps"]) == (0, 1) and state() == before


def take_with_a_rest_pose(bones="abc"):
    rig = new_rig(dict.fromkeys("abc", "XYZ"))
    for bone in rig.pose.bones:
        key(bone, about_z([0 if bone.name in bones else 79, *range(80, 100)]))
    return rig


def test_a_rest_pose_is_said_once_and_its_advice_works():
    rig = take_with_a_rest_pose()
    report = unflip.check()
    assert report.counts["jumps"] == 0 and [note.code for note in report.remarks] == ["rest_pose"]
    _, line = str(report).splitlines()
    assert "Frame 1 of 'RigAction' is a rest pose" in line and "3 rotations" in line and "mend" not in line
    for bone in rig.pose.bones:
        bone.keyframe_delete("rotation_euler", frame=1)
    assert str(unflip.check()) == "No flips in 3 rotations."


def test_one_thrown_first_key_is_a_jump_that_mends_that_key_alone():
    rig = take_with_a_rest_pose("b")
    report = unflip.check()
    assert not report.remarks and "mend(owner, 2, earlier=True" in str(report)
    unflip.mend(rig.pose.bones["b"], 2, earlier=True)
    assert degrees(curves(rig.pose.bones["b"])[2]) == pytest.approx(range(79, 100), abs=0.01)


def test_an_angle_with_few_keys_beside_baked_ones_is_no_cliff():
    obj = new_object()
    key_channel(obj, 0, range(1, 14), np.arange(13) * 0.5)
    key_channel(obj, 2, [1, 4, 10, 13], [0, 0, 70, 70])
    assert str(unflip.check()) == "No flips in 1 rotation."
