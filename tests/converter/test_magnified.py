"""Where the scene plays more of a conversion's error than one track holds."""

import numpy as np
import pytest
from helpers import (
    MODES,
    animated,
    apart,
    as_values,
    codes,
    eighths,
    key,
    new_rig,
    tumble,
    world_poses,
)
from readers import (
    FRAMES,
    NEAR_XYZ_LOCK,
    copy_two_axes,
    drive_by_channel,
    follower,
    limit_itself,
    pick_a_frame_of_an_action,
    transform_one_axis,
)

import unflip

pytestmark = pytest.mark.usefixtures("scene")


@pytest.mark.parametrize(
    "reader", [copy_two_axes, transform_one_axis, limit_itself, drive_by_channel, pick_a_frame_of_an_action]
)
def test_what_reads_single_angles_magnifies_the_error_and_is_named(reader):
    rng, errors = np.random.default_rng(0), []
    for _ in range(4):
        source = animated(NEAR_XYZ_LOCK + rng.normal(0, 1, (4, 3)), "XYZ", FRAMES)
        moved = reader(source)
        before = world_poses(moved, range(1, 31))
        report = unflip.convert(source, "YZX")
        assert report.ok and codes(report, "warnings") == {"read_as_angles"}
        assert moved is source or moved.name in report.tracks[0].warnings[0].reason
        errors.append(apart(world_poses(moved, range(1, 31)), before))
    assert max(errors) > 2  # four times the tolerance


def test_only_the_bone_that_is_read_gets_the_warning():
    rig = new_rig(dict.fromkeys(["read", "other"], "XYZ"))
    for bone in rig.pose.bones:
        key(bone, NEAR_XYZ_LOCK, FRAMES)
    copy_two_axes(rig.pose.bones["read"])
    assert [track.bone for track in unflip.convert(rig, "YZX").tracks if track.warnings] == ["read"]


@pytest.mark.parametrize("kind", ["COPY_ROTATION", "COPY_TRANSFORMS", "CHILD_OF"])
def test_what_follows_the_whole_pose_holds_the_tolerance_without_a_warning(kind):
    source = animated(NEAR_XYZ_LOCK, "XYZ", FRAMES)
    moved = follower(kind, source)
    before = world_poses(moved, range(1, 31))
    assert not codes(unflip.convert(source, "YZX"), "warnings")
    assert apart(world_poses(moved, range(1, 31)), before) <= 0.5


def test_a_bake_plays_the_same_through_single_angles_without_a_warning():
    source = animated(as_values(tumble(30), "QUATERNION"), "QUATERNION")
    moved = copy_two_axes(source)
    before = world_poses(moved, range(1, 31))
    assert not codes(unflip.convert(source, "YZX"), "warnings")
    assert apart(world_poses(moved, range(1, 31)), before) < 0.01


@pytest.mark.parametrize("seed", range(12))
def test_a_rotation_and_its_animated_delta_hold_the_tolerance_together(seed):
    source, target = np.random.default_rng(seed).choice(MODES[:-1], 2, replace=False).tolist()
    obj = animated(as_values(tumble(4, seed, pace=40), source), source, FRAMES)
    delta = "delta_rotation_quaternion" if source == "QUATERNION" else "delta_rotation_euler"
    key(obj, as_values(tumble(4, seed + 100, pace=40), source), FRAMES, delta)
    unflip.fix(obj, keep_spins=False)
    before = world_poses(obj, eighths(1, 30))
    report = unflip.convert(obj, target)
    stated = min(track.conversion.max_error for track in report.tracks)
    assert report.ok and apart(world_poses(obj, eighths(1, 30)), before) <= stated + 0.001 <= 0.501
