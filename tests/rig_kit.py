"""Rigs that snap with clean curves. Each function returns the owner that is thrown."""

import math

import bpy
import numpy as np
from helpers import (
    ORDERS,
    all_fcurves,
    as_values,
    constrained,
    drive,
    key,
    key_channel,
    new_object,
    new_rig,
    take_action,
    world_poses,
)
from mathutils import Matrix, Vector
from scipy.spatial.transform import Rotation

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


def bendy_bone():
    """Its end handle rolls past 180°, so that its segments jump while no bone does."""
    rig = new_rig({"arm": "XYZ", "hand": "XYZ"})
    bpy.ops.object.mode_set(mode="EDIT")
    arm, hand = rig.data.edit_bones
    arm.head, arm.tail, hand.head, hand.tail, hand.parent = (0, 0, 0), (0, 1, 0), (0, 1, 0), (0, 2, 0), None
    arm.bbone_segments, arm.bbone_handle_type_end, arm.bbone_custom_handle_end = 8, "TANGENT", hand
    bpy.ops.object.mode_set(mode="OBJECT")
    turned(1, 220, rig.pose.bones["hand"])
    return rig.pose.bones["arm"]


def upright_loop(frames=LAST - 1, start=0.0):
    """A cart on a loop whose curve has the Z-Up twist."""
    bpy.ops.curve.primitive_bezier_circle_add(radius=3)
    track = bpy.context.object
    track.data.transform(Matrix.Rotation(math.pi / 2, 4, "X") @ Matrix.Rotation(0.3, 4, "Z"))
    track.data.dimensions, track.data.twist_mode, track.data.use_path = "3D", "Z_UP", True
    owner = new_object()
    follow = constrained(owner, "FOLLOW_PATH", target=track, use_curve_follow=True, use_fixed_location=True)
    animate(follow, "offset_factor", {FIRST: start, FIRST + frames: 1})
    return owner


def released_prop(interpolation="CONSTANT"):
    hand = turned(2, 200, moving((0, 0, 0), (2, 1, 0), "Hand"))
    owner = new_object(name="Prop")
    owner.location = (0.5, 0, 0)
    animate(constrained(owner, "CHILD_OF", target=hand), "influence", {30: 1, 31: 0}, interpolation)
    owner.constraints[0].set_inverse_pending = False
    return owner


def angle_variable(fcurve, source, expression, axis="Z", mode="XYZ"):
    """Let a driver read an angle of the pose of `source`, as `var`."""
    fcurve.driver.type, fcurve.driver.expression = "SCRIPTED", expression
    variable = fcurve.driver.variables.new()
    variable.type = "TRANSFORMS"
    target = variable.targets[0]
    target.id, target.transform_type, target.rotation_mode = source.id_data, f"ROT_{axis}", mode
    if source != source.id_data:
        target.bone_target, target.transform_space = source.name, "LOCAL_SPACE"


def corrective_shape_key(degrees=220):
    bpy.ops.mesh.primitive_cube_add()
    skin = bpy.context.object
    skin.shape_key_add(name="Basis")
    angle_variable(skin.shape_key_add(name="Bulge").driver_add("value"), turned(2, degrees), "var / 3.2")
    return skin


def half_of_a_driven_value():
    owner = new_object()
    owner["twist"] = 0.0
    angle_variable(owner.driver_add('["twist"]'), turned(2, 220), "var")
    drive(owner, "rotation_euler", 2, owner, '["twist"]', "var / 2")
    return owner


def driven_influence():
    owner, goal = new_object(), new_object(name="Goal")
    goal.rotation_euler.x = 2
    fcurve = constrained(owner, "COPY_ROTATION", target=goal).driver_add("influence")
    angle_variable(fcurve, turned(2, 220), "var / 3.2")
    return owner


def blocked_overhead():
    target, frames = new_object(name="Target"), np.arange(FIRST, LAST + 1)
    key_channel(target, 0, frames, 0.05 * (frames - 30.5), "location", interpolation="CONSTANT")
    target.location.z = 2
    owner = new_object()
    constrained(owner, "TRACK_TO", target=target, track_axis="TRACK_Y", up_axis="UP_Z")
    return owner


def driven_by_the_scene(kind="SINGLE_PROP"):
    scene, owner = bpy.context.scene, half_of_a_channel()
    source = bpy.data.objects["Source"]
    source.animation_data_clear()
    for frame, value in ((FIRST, 0.0), (LAST, 4.0)):
        scene["dial"] = value
        scene.keyframe_insert('["dial"]', frame=frame)
    driver = source.driver_add("rotation_euler", 2).driver
    driver.expression = "var"
    variable = driver.variables.new()
    variable.type = kind
    if kind == "SINGLE_PROP":
        variable.targets[0].id_type, variable.targets[0].id = "SCENE", scene
    variable.targets[0].data_path = '["dial"]'
    return owner


def jumping_driver(pace, jump):
    """It turns by `pace` degrees a frame, and by `jump` more within frame 30."""
    owner = new_object()
    expression = f"radians({pace} * frame + {jump} * (frame > 29.3))"
    owner.driver_add("rotation_euler", 2).driver.expression = expression
    return owner


def noisy_marker(seed=0, height=1.0):
    marker, owner = new_object(name="Marker"), new_object()
    path = np.linspace((-0.6, 0.01, height), (0.6, 0.01, height), LAST)
    for axis, values in enumerate((path + np.random.default_rng(seed).normal(0, 0.015, path.shape)).T):
        key_channel(marker, axis, FRAMES, values, "location")
    constrained(owner, "LOCKED_TRACK", target=marker, track_axis="TRACK_Y", lock_axis="LOCK_Z")
    return owner


def gear(kind="COPY_ROTATION", share=1.0):
    wheel, owner = new_object(name="Wheel"), new_object(name="Gear")
    tilt = 135 * (share == 1)
    key(wheel, [(tilt, 0, 100), (tilt, 0, 820)], [FIRST, LAST], interpolation="LINEAR")
    if kind == "COPY_ROTATION":
        constrained(owner, kind, target=wheel, use_x=False, use_y=False, influence=share)
    else:
        ranges = {"from_max_z_rot": 1, "to_max_z_rot": share, "use_motion_extrapolate": True}
        constrained(owner, kind, target=wheel, map_from="ROTATION", map_to="ROTATION", **ranges)
    return owner


def driven_twist_bone():
    """The wrist rolls by 160° while it is bent, and the twist bone takes half of its Y angle."""
    rig = new_rig({"wrist": "QUATERNION", "twist": "XYZ"})
    rolls = Rotation.from_euler("y", np.linspace(0, 160, LAST)[:, None], degrees=True)
    key(rig.pose.bones["wrist"], as_values(Rotation.from_euler("x", 20, degrees=True) * rolls, "QUATERNION"))
    angle_variable(rig.pose.bones["twist"].driver_add("rotation_euler", 1), rig.pose.bones["wrist"], "var / 2", "Y")
    return rig.pose.bones["twist"]


def generate_rigify(metarig=None):
    """Generate the rig of a metarig, or of a new human one."""
    import addon_utils

    addon_utils.enable("rigify", default_set=True)
    try:
        if metarig:
            bpy.context.view_layer.objects.active = metarig
        else:
            bpy.ops.object.armature_basic_human_metarig_add()
        bpy.ops.pose.rigify_generate()
    finally:
        addon_utils.disable("rigify", default_set=True)


def kicking_rigify_human():
    """A generated Rigify human whose left leg kicks above its hip."""
    generate_rigify()
    rig = bpy.data.objects["rig"]
    foot = rig.pose.bones["foot_ik.L"]
    for frame, place in ((1, (0, 0, 0)), (15, (-0.06, -0.42, 0.76)), (30, (-0.08, -0.12, 1.86))):
        foot.location = foot.bone.matrix_local.to_3x3().inverted() @ Vector(place)
        foot.keyframe_insert("location", frame=frame)
    return rig


def hand_in_a_cycle(pace=11):
    """The hand copies a helper, which takes its place from the hand."""
    rig = new_rig({"arm": "XYZ", "hand": "XYZ", "helper": "XYZ"})
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones["hand"].parent = rig.data.edit_bones["arm"]
    bpy.ops.object.mode_set(mode="OBJECT")
    arm, hand, helper = rig.pose.bones["arm"], rig.pose.bones["hand"], rig.pose.bones["helper"]
    for bone in (arm, helper):
        key_channel(bone, 0, [1, 120], [0, 119 * pace], interpolation="LINEAR")
    constrained(hand, "COPY_TRANSFORMS", target=rig, subtarget="helper")
    constrained(helper, "COPY_LOCATION", target=rig, subtarget="hand")
    return hand


def camera_of_the_scene():
    camera = bpy.context.scene.camera = bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera"))
    bpy.context.scene.collection.objects.link(camera)
    return camera


def following_the_camera():
    """Its target takes its X from the Context Property `camera.location`."""
    owner, camera = track_to(), camera_of_the_scene()
    target = owner.constraints[0].target
    target.animation_data_clear()
    target.location = (0, 0.05, 2)
    key_channel(camera, 0, [FIRST, LAST], [-5, 11], "location", interpolation="LINEAR")
    variable = drive(target, "location", 0, camera, "")
    variable.type, variable.targets[0].data_path = "CONTEXT_PROP", "camera.location[0]"
    return owner


def watching_a_tracked_marker(folder):
    """Its target has a Follow Track with the active clip and the scene's camera, and passes straight above it."""
    image = bpy.data.images.new("Frame", 8, 8)
    image.filepath_raw = str(folder / "frame.png")
    image.save()
    clip = bpy.context.scene.active_clip = bpy.data.movieclips.load(image.filepath_raw)
    track = clip.tracking.tracks.new(name="Track", frame=FIRST)
    for frame in FRAMES.tolist():
        track.markers.insert_frame(frame, co=(0.2 + frame / 95, 0.5005))
    camera_of_the_scene().location.z = 2
    target, owner = new_object(name="Target"), new_object()
    constrained(target, "FOLLOW_TRACK", track="Track")
    constrained(owner, "TRACK_TO", target=target, track_axis="TRACK_Y", up_axis="UP_Z")
    return owner


def leg_with_a_pole_switch(name):
    """A custom property of that name switches from an IK that snaps at its pole to one without a pole."""
    rig = ik_past_its_pole().id_data
    shin, rig[name] = rig.pose.bones["shin"], 1
    constrained(shin, "IK", target=shin.constraints[0].target, chain_count=2)
    for constraint, expression in zip(shin.constraints, ("1 - var", "var")):
        drive(constraint, "mute", -1, rig, f'["{bpy.utils.escape_identifier(name)}"]', expression)
    return rig


def leg_with_two_actions():
    """A leg whose target is its own bone. "Kick" snaps, and "Stand" is active."""
    rig = leg()
    bpy.ops.object.mode_set(mode="EDIT")
    for name, place in (("foot", (0, 0, -1.4)), ("pole", (0.015, 0, -4))):
        bone = rig.data.edit_bones.new(name)
        bone.head, bone.tail = place, np.add(place, (0, 0.2, 0))
    bpy.ops.object.mode_set(mode="OBJECT")
    aims = {"target": rig, "subtarget": "foot", "pole_target": rig, "pole_subtarget": "pole"}
    constrained(rig.pose.bones["shin"], "IK", chain_count=2, **aims)
    key_channel(rig.pose.bones["foot"], 1, [FIRST, LAST], [0.8, -0.05], "location", interpolation="LINEAR")
    take_action(rig).name = "Kick"
    key_channel(rig.pose.bones["foot"], 1, [FIRST, LAST], [0.5, 0.8], "location")
    rig.animation_data.action.name, rig.animation_data.action.use_fake_user = "Stand", True
    return rig


def kicking_leg(seed=0, *, with_pole=True, comes_back=False):
    """A leg with its own foot and pole bones. The foot passes the pole or, without one, over the hip."""
    rng, rig = np.random.default_rng(seed), leg()
    bpy.ops.object.mode_set(mode="EDIT")
    for name, place in (("foot", (0, 0, -2)), ("pole", (rng.uniform(-0.02, 0.02), -2.5, -1))):
        bone = rig.data.edit_bones.new(name)
        bone.head, bone.tail, bone.use_deform = place, np.add(place, (0, 0.2, 0)), False
    bpy.ops.object.mode_set(mode="OBJECT")
    ik = constrained(rig.pose.bones["shin"], "IK", target=rig, subtarget="foot", chain_count=2)
    if with_pole:
        ik.pole_target, ik.pole_subtarget, ik.pole_angle = rig, "pole", -np.pi / 2
        path = [(0, 0, 0.3), (0, -rng.uniform(1.1, 1.3), 0.9), (0, -1.5, rng.uniform(2.2, 2.6))]
    else:
        ahead = rng.uniform(0.02, 0.04)
        path = [(-1.2, ahead, 3.2), (1.2, ahead, 3.2)]
    path = path + path[-2::-1] * comes_back
    for axis, values in enumerate(np.transpose(path)):
        frames = np.linspace(FIRST, LAST, len(path)).round()
        key_channel(rig.pose.bones["foot"], axis, frames, values, "location")
    return rig
