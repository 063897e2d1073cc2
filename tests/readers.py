"""Constraints and drivers that read single Euler angles of a pose. Each function returns what it moves."""

import numpy as np
from helpers import animated, constrain_by_action, constrained, new_object, take_action, turning

FRAMES = [1, 10, 20, 30]
NEAR_XYZ_LOCK = np.array([(0, 0, 0), (20, 85, 10), (50, 95, -30), (10, 60, 40)])


def follower(kind, source, **settings):
    obj = animated([(0, 0, 0), (85, 10, 20), (95, -20, 30), (60, 30, 10)], "XYZ", FRAMES, name="Follower")
    bone = "" if source is source.id_data else source.name
    constrained(obj, kind, target=source.id_data, subtarget=bone, **settings)
    return obj


def copy_two_axes(source):
    return follower("COPY_ROTATION", source, use_x=False)


def transform_one_axis(source):
    ranges = {"from_min_x_rot": -3, "from_max_x_rot": 3, "to_min_x_rot": -3, "to_max_x_rot": 3}
    return follower("TRANSFORM", source, map_from="ROTATION", map_to="ROTATION", **ranges)


def limit_itself(source):
    constrained(source, "LIMIT_ROTATION", use_limit_x=True, max_x=0.2, euler_order="XYZ")
    return source


def drive_by_channel(source):
    obj = new_object(name="Follower")
    driver = obj.driver_add("rotation_euler", 0).driver
    driver.type = "SUM"
    variable = driver.variables.new()
    variable.type = "TRANSFORMS"
    target = variable.targets[0]
    target.id, target.transform_type, target.rotation_mode = source, "ROT_X", "XYZ"
    return obj


def pick_a_frame_of_an_action(source):
    obj = turning([0, 170], name="Follower")
    constraint = constrain_by_action(obj, take_action(obj), frames=(1, 11))
    constraint.use_eval_time, constraint.target, constraint.transform_channel = False, source, "ROTATION_X"
    constraint.min, constraint.max = -180, 180
    return obj
