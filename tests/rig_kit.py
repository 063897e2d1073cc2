"""Rigs that snap with clean curves. Each function returns the owner that is thrown."""

import math

import bpy
import numpy as np
from helpers import ORDERS, all_fcurves, constrained, key_channel, new_object, new_rig, take_action, world_poses

FIRST, LAST = 1, 60
FRAMES = np.arange(FIRST, LAST + 1)


def steps(owner):
    """How far it turns into each frame from the second on, in degrees, as Blender plays it."""
    poses = world_poses(owner, FRAMES)
    return np.degrees((poses[:-1].inv() * poses[1:]).magnitude())


def moving(start, end, name="Target"):
    obj = new_object(name=name)
    for axis in range(3):
        key_channel(obj, axis, [FIRST, LAST], [start[axis], end[axis]], "location", interpolation="LINEAR")
    return obj


def turned(axis, degrees, owner=None, start=0):
    owner = owner or new_object(name="Source")
    key_channel(owner, axis, [FIRST, LAST], [start, degrees], interpolation="LINEAR")
    return owner


def leg(bend=0.1):
    rig = new_rig({"thigh": "XYZ", "shin": "XYZ", "toe": "XYZ"})
    bpy.ops.object.mode_set(mode="EDIT")
    thigh, shin, toe = rig.data.edit_bones
    thigh.head, thigh.tail = (0, 0, 0), (0, -bend, -1)
    shin.head, shin.tail, shin.parent = thigh.tail, (0, 0, -2), thigh
    toe.head, toe.tail, toe.parent = shin.tail, (0, -0.3, -2), shin
    bpy.ops.object.mode_set(mode="OBJECT")
    return rig


def legacy_limit():
    owner = turned(0, 190, new_object())
    constrained(owner, "LIMIT_ROTATION", use_limit_x=True, max_x=math.pi, use_legacy_behavior=True)
    return owner


def copy_one_axis():
    source = turned(1, 170)
    source.rotation_mode, source.rotation_euler = "YXZ", np.radians((25, 0, 20))
    owner = new_object()
    constrained(owner, "COPY_ROTATION", target=source, use_x=False, use_z=False)
    return owner


def counter_rotation():
    owner = new_object()
    owner.parent = turned(2, 200)
    constrained(owner, "COPY_ROTATION", target=owner.parent, use_x=False, use_y=False, invert_z=True, influence=0.6)
    return owner


def track_to():
    owner = new_object()
    constrained(owner, "TRACK_TO", target=moving((-8, 0.05, 2), (8, 0.05, 2)), track_axis="TRACK_Y", up_axis="UP_Z")
    return owner


def locked_track():
    owner = moving((-8, 0.02, 0), (8, 0.02, 0), "Thing")
    constrained(owner, "LOCKED_TRACK", target=new_object(name="Target"), track_axis="TRACK_Y", lock_axis="LOCK_Z")
    return owner


def ik_past_its_pole():
    rig, pole = leg(), new_object(name="Pole")
    pole.location = (0.015, 0, -4)
    foot = moving((0, 0.8, -1.4), (0, -0.8, -1.4))
    constrained(rig.pose.bones["shin"], "IK", target=foot, pole_target=pole, chain_count=2)
    return rig.pose.bones["thigh"]


def half_of_a_channel():
    owner = new_object()
    driver = owner.driver_add("rotation_euler", 2).driver
    driver.expression = "0.5 * var"
    variable = driver.variables.new()
    variable.type = "TRANSFORMS"
    target = variable.targets[0]
    target.id, target.transform_type, target.rotation_mode = turned(2, 720), "ROT_Z", "XYZ"
    return owner


def twist_bone(mode="XYZ"):
    rig = new_rig({"wrist": mode, "twist": "QUATERNION"})
    wrist, twist = rig.pose.bones["wrist"], rig.pose.bones["twist"]
    if mode == "QUATERNION":
        halves, frames = np.radians(np.linspace(0, 110, 5)), np.linspace(FIRST, LAST, 5)
        key_channel(wrist, 0, frames, np.cos(halves))
        key_channel(wrist, 2, frames, np.sin(halves))
    else:
        turned(1, 220, wrist)
    spaces = {"owner_space": "LOCAL", "target_space": "LOCAL"}
    constrained(twist, "COPY_ROTATION", target=rig, subtarget="wrist", influence=0.5, **spaces)
    return twist


def quaternion_twist_bone():
    return twist_bone("QUATERNION")


def random_rig(rng):
    source, owner = new_object(str(rng.choice(ORDERS)), "Source"), new_object(str(rng.choice(ORDERS)))
    for axis in range(3):
        turned(axis, rng.uniform(-250, 250), source, start=rng.uniform(-40, 40))
        key_channel(source, axis, FRAMES[[0, -1]], rng.uniform(-3, 3, 2), "location", interpolation="LINEAR")
    axes, share = rng.random(3) < 0.6, rng.choice([1, rng.uniform(0.3, 0.8)])
    settings = {
        "COPY_ROTATION": {f"use_{axis}": bool(on) for axis, on in zip("xyz", axes)},
        "COPY_TRANSFORMS": {},
        "CHILD_OF": {f"use_rotation_{axis}": bool(on) for axis, on in zip("xyz", axes)},
        "TRANSFORM": {"map_from": "ROTATION", "map_to": "ROTATION", "from_min_x_rot": -3, "from_max_x_rot": 3},
        "LIMIT_ROTATION": {"use_limit_x": True, "min_x": -0.4, "max_x": 0.6, "use_legacy_behavior": bool(axes[0])},
        "TRACK_TO": {},
        "DAMPED_TRACK": {},
        "LOCKED_TRACK": {},
        "STRETCH_TO": {},
    }
    kind = str(rng.choice(list(settings)))
    if kind == "LIMIT_ROTATION":
        constrained(owner, "COPY_ROTATION", target=source)
    constraint = constrained(owner, kind, influence=share, **settings[kind])
    if kind != "LIMIT_ROTATION":
        constraint.target = source
    if kind == "TRANSFORM":
        constraint.to_min_x_rot, constraint.to_max_x_rot = -1.5, 1.5
    return owner, kind


def rig_with_spare_actions():
    twist = twist_bone()
    rig = twist.id_data
    take_action(rig).name = "Wring"
    turned(1, 60, rig.pose.bones["wrist"])
    take_action(rig).name = "Wave"
    turned(0, 30, rig.pose.bones["wrist"])
    return rig


def animate(struct, name, keys, interpolation="LINEAR"):
    """Key any property. `keys` are values by frame."""
    for frame, value in keys.items():
        setattr(struct, name, value)
        struct.keyframe_insert(name, frame=frame)
    for fcurve in all_fcurves(struct.id_data.animation_data.action):
        for point in fcurve.keyframe_points if fcurve.data_path == struct.path_from_id(name) else ():
            point.interpolation = interpolation


def world_matrices(frames):
    """(frames, all objects and bones, 4, 4), as the user's own scene plays them."""
    matrices = []
    for frame in frames:
        bpy.context.scene.frame_set(int(frame // 1), subframe=frame % 1)
        objects = bpy.context.scene.objects
        bones = [obj.matrix_world @ bone.matrix for obj in objects if obj.pose for bone in obj.pose.bones]
        matrices.append(np.array([*(obj.matrix_world for obj in objects), *bones]))
    return np.array(matrices)


def linked(tmp_path, owner, override=False):
    """Save the file as a library, and link its objects into an empty one. Returns `owner` there."""
    name, library = owner.name, str(tmp_path / "library.blend")
    bpy.ops.wm.save_as_mainfile(filepath=library, copy=True)
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.context.scene.frame_end = LAST
    with bpy.data.libraries.load(library, link=True) as (offered, taken):
        taken.objects = offered.objects
    for obj in taken.objects:
        bpy.context.scene.collection.objects.link(obj)
    if override:
        bpy.data.objects[name].override_create(remap_local_usages=True).override_library.is_system_override = False
    return bpy.context.scene.objects[name]
