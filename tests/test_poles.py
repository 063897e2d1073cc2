"""The guide's table of causes: each rig flips with clean curves, and no longer does once the advice is followed."""

import bpy
import numpy as np
import pytest
from helpers import animated, as_values, constrained, key_channel, largest_step, new_object, new_rig, world_poses
from scipy.spatial.transform import Rotation

import unflip

FRAMES = np.arange(1, 62)
SNAP, SMOOTH = 30, 15  # degrees in one frame
seeds = pytest.mark.parametrize("seed", range(3))
pytestmark = [pytest.mark.usefixtures("scene"), pytest.mark.finds_nothing]


def fastest_frame(owner):
    return largest_step(world_poses(owner, FRAMES))


def assert_flips_unseen(owner):
    assert fastest_frame(owner) > SNAP
    assert unflip.check().counts["flips"] == 0


def moving(start, end):
    target = new_object(name="Target")
    for frame, location in ((FRAMES[0], start), (FRAMES[-1], end)):
        target.location = location
        target.keyframe_insert("location", frame=frame)
    return target


def turning_about_y(seed):
    """By well over a quarter turn about the middle axis of XYZ, and tilted a little, as no real joint is exact."""
    rng = np.random.default_rng(seed)
    turns = Rotation.from_euler("y", np.linspace(0, rng.uniform(130, 170), len(FRAMES))[:, None], degrees=True)
    tilt = Rotation.from_euler("x", rng.uniform(1, 2), degrees=True)
    return animated(as_values(tilt * turns, "QUATERNION"), "QUATERNION", FRAMES, name="Source")


@seeds
def test_damped_track_holds_when_its_owner_is_turned_towards_the_target(seed):
    near_miss = np.random.default_rng(seed).uniform(0.005, 0.02)
    target, head = moving((-2, -3, near_miss), (2, -3, near_miss)), new_object()
    constrained(head, "DAMPED_TRACK", target=target, track_axis="TRACK_Y")
    assert_flips_unseen(head)
    head.rotation_euler.z = np.pi
    assert fastest_frame(head) < SMOOTH


@seeds
def test_ik_holds_when_the_pole_target_is_away_from_the_chains_line(seed):
    rig = new_rig({"thigh": "XYZ", "shin": "XYZ"})
    bpy.ops.object.mode_set(mode="EDIT")
    thigh, shin = rig.data.edit_bones
    thigh.head, thigh.tail = (0, 0, 0), (0, -0.1, -1)
    shin.head, shin.tail, shin.parent = thigh.tail, (0, 0, -2), thigh
    bpy.ops.object.mode_set(mode="OBJECT")
    near_miss = np.random.default_rng(seed).uniform(0.005, 0.02)
    foot, pole = moving((0, 0.8, -1.4), (0, -0.8, -1.4)), new_object(name="Pole")
    pole.location = (near_miss, 0, -4)
    constrained(rig.pose.bones["shin"], "IK", target=foot, pole_target=pole, chain_count=2)
    assert_flips_unseen(rig.pose.bones["thigh"])
    pole.location = (0, -4, -1)
    assert fastest_frame(rig.pose.bones["thigh"]) < SMOOTH


@seeds
def test_limit_rotation_holds_in_another_order(seed):
    owner = turning_about_y(seed)
    limit = constrained(owner, "LIMIT_ROTATION", use_limit_x=True, min_x=-0.5, max_x=0.5)
    assert_flips_unseen(owner)
    limit.euler_order = "YXZ"
    assert fastest_frame(owner) < SMOOTH


@seeds
def test_copy_rotation_of_some_axes_holds_in_another_order(seed):
    owner = new_object()
    copy = constrained(owner, "COPY_ROTATION", target=turning_about_y(seed), use_x=False)
    assert_flips_unseen(owner)
    copy.euler_order = "YXZ"
    assert fastest_frame(owner) < SMOOTH


@seeds
@pytest.mark.parametrize("cure", ["YXZ", "SWING_TWIST_Y"])
def test_transformation_holds_in_another_order_or_as_swing_and_twist(seed, cure):
    owner = new_object()
    mapping = constrained(owner, "TRANSFORM", target=turning_about_y(seed), map_from="ROTATION", map_to="ROTATION")
    mapping.from_min_x_rot = mapping.to_min_x_rot = -np.pi
    mapping.from_max_x_rot = mapping.to_max_x_rot = np.pi
    assert_flips_unseen(owner)
    mapping.from_rotation_mode = cure
    assert fastest_frame(owner) < SMOOTH


def driven_by_channel(source, channel):
    owner = new_object()
    driver = owner.driver_add("rotation_euler", 0).driver
    driver.type = "SUM"
    variable = driver.variables.new()
    variable.type = "TRANSFORMS"
    variable.targets[0].id, variable.targets[0].transform_type = source, channel
    return owner, variable


@seeds
def test_a_driver_holds_as_swing_and_twist(seed):
    owner, variable = driven_by_channel(turning_about_y(seed), "ROT_X")
    assert_flips_unseen(owner)
    variable.targets[0].rotation_mode = "SWING_TWIST_Y"
    assert fastest_frame(owner) < SMOOTH


def test_a_driver_holds_beyond_half_a_turn_as_a_single_property():
    source = new_object(name="Source")
    key_channel(source, 1, FRAMES[[0, -1]], [0, 720], interpolation="LINEAR")
    owner, variable = driven_by_channel(source, "ROT_Y")
    variable.targets[0].rotation_mode = "SWING_TWIST_Y"
    driver = owner.animation_data.drivers[0].driver
    driver.type, driver.expression = "SCRIPTED", "var / 2"  # as on a twist bone, where a whole turn shows
    assert_flips_unseen(owner)
    variable.type = "SINGLE_PROP"
    variable.targets[0].id, variable.targets[0].data_path = source, "rotation_euler[1]"
    assert fastest_frame(owner) < SMOOTH
