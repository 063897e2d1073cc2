"""Building animation in Blender, and judging it by Blender's evaluation and SciPy alone."""

from pathlib import Path

import bpy
import numpy as np
from judge import all_fcurves
from scipy.spatial.transform import Rotation

import unflip

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "sample_scenes"
ORDERS = ("XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX")
MODES = (*ORDERS, "QUATERNION", "AXIS_ANGLE")
INTERPOLATIONS = ("BEZIER", "BEZIER", "BEZIER", "LINEAR", "SINE", "CUBIC", "BOUNCE", "BACK", "ELASTIC")
HANDLE_TYPES = ("AUTO_CLAMPED", "AUTO", "VECTOR", "ALIGNED", "FREE")
SLOTTED = bpy.app.version >= (4, 4, 0)
KEYED_POSE = 0.001  # degrees
KEY_PROPERTIES = (
    "co", "handle_left", "handle_right", "handle_left_type", "handle_right_type", "interpolation", "easing",
    "type", "back", "amplitude", "period", "select_control_point", "select_left_handle", "select_right_handle",
)  # fmt: skip
TWIN_KEYS = [(10, 70, 20), (15, 80, 25), (-160, 85, -150), (-155, 75, -145)]
TWIN_FIXED = [(10, 70, 20), (15, 80, 25), (20, 95, 30), (25, 105, 35)]


def new_object(mode="XYZ", name="Thing"):
    obj = bpy.data.objects.new(name, None)
    bpy.context.scene.collection.objects.link(obj)
    obj.rotation_mode = mode
    return obj


def new_rig(modes, name="Rig"):
    """`modes` maps bone names to rotation modes."""
    rig = bpy.data.objects.new(name, bpy.data.armatures.new(name))
    bpy.context.scene.collection.objects.link(rig)
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    for n, bone_name in enumerate(modes):
        bone = rig.data.edit_bones.new(bone_name)
        bone.head, bone.tail = (n, 0, 0), (n, 0, 1)
    bpy.ops.object.mode_set(mode="OBJECT")
    for bone_name, mode in modes.items():
        rig.pose.bones[bone_name].rotation_mode = mode
    return rig


def property_of(mode):
    return {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}.get(mode, "rotation_euler")


def curves(owner, prop=None, action=None):
    """The owner's F-Curves by array index."""
    path = owner.path_from_id(prop or property_of(owner.rotation_mode))
    animation = owner.id_data.animation_data
    if SLOTTED and action is None:
        fcurves = animation.action.layers[0].strips[0].channelbag(animation.action_slot).fcurves
    else:
        fcurves = all_fcurves(action or animation.action)
    return dict(sorted((f.array_index, f) for f in fcurves if f.data_path == path))


def key_channel(owner, index, frames, values, prop=None, interpolation="BEZIER", handles="AUTO_CLAMPED"):
    """Angles are in degrees."""
    prop = prop or property_of(owner.rotation_mode)
    is_angle = prop.endswith("euler") or (prop.endswith("angle") and index == 0)
    owner.keyframe_insert(prop, index=index, frame=frames[0], group=owner.name)
    fcurve = curves(owner, prop)[index]
    points = fcurve.keyframe_points
    points.add(len(frames) - 1)
    points.foreach_set("co", np.column_stack([frames, np.radians(values) if is_angle else values]).ravel())
    for point in points:
        point.interpolation = interpolation
        point.handle_left_type = point.handle_right_type = "AUTO_CLAMPED"
    points.handles_recalc()
    if handles != "AUTO_CLAMPED":
        for point in points:
            point.handle_left_type = point.handle_right_type = handles
        points.handles_recalc()
    return fcurve


def key(owner, rows, frames=None, prop=None, **style):
    """One row of values per key, on frames 1, 2, 3... unless given."""
    frames = np.arange(1, len(rows) + 1) if frames is None else frames
    for index, values in enumerate(np.array(rows, dtype=float).T):
        key_channel(owner, index, frames, values, prop, **style)
    return owner


def animated(rows, mode="XYZ", frames=None, name="Thing", **style):
    return key(new_object(mode, name), rows, frames, **style)


def about_z(angles, mode="XYZ"):
    """Rows for `key`: turns about Z by `angles` in degrees, with no wrap or change of sign."""
    halves = np.radians(angles) / 2
    if mode == "QUATERNION":
        return [(np.cos(half), 0, 0, np.sin(half)) for half in halves]
    return [(angle, 0, 0, 1) if mode == "AXIS_ANGLE" else (0, 0, angle) for angle in angles]


def turning(angles, mode="XYZ", **style):
    """An object that turns about Z, with keys on frames 1, 11, 21..."""
    return animated(about_z(angles, mode), mode, 1 + 10 * np.arange(len(angles)), **style)


def degrees(fcurve):
    return [round(float(np.degrees(point.co[1])), 3) for point in fcurve.keyframe_points]


def keyed_degrees(owner, prop=None, action=None):
    return list(zip(*map(degrees, curves(owner, prop, action).values())))


def played(owner, frames, prop=None, action=None):
    """(frames, channels), as Blender evaluates them."""
    prop = prop or property_of(owner.rotation_mode)
    values = np.tile(np.array(getattr(owner, prop), dtype=float), (len(frames), 1))
    for index, fcurve in curves(owner, prop, action).items():
        if not fcurve.mute:
            values[:, index] = [fcurve.evaluate(frame) for frame in frames]
    return values


def as_rotation(values, mode):
    if mode == "QUATERNION":
        return Rotation.from_quat(values[:, [1, 2, 3, 0]])
    if mode == "AXIS_ANGLE":
        return Rotation.from_rotvec(values[:, :1] * values[:, 1:] / np.linalg.norm(values[:, 1:], axis=1)[:, None])
    return Rotation.from_euler(mode.lower(), values[:, ["XYZ".index(axis) for axis in mode]])


def as_values(rotation, mode):
    """Principal values, one key at a time, as a careless baker writes them. Angles in degrees."""
    if mode == "QUATERNION":
        return rotation.as_quat(canonical=True)[:, [3, 0, 1, 2]]
    if mode == "AXIS_ANGLE":
        return np.column_stack([np.degrees(rotation.magnitude()), rotation.as_rotvec() / rotation.magnitude()[:, None]])
    return rotation.as_euler(mode.lower(), degrees=True)[:, [mode.index(axis) for axis in "XYZ"]]


def poses(owner, frames, action=None):
    return as_rotation(played(owner, frames, action=action), owner.rotation_mode)


def world_poses(owner, frames):
    """What the dependency graph makes of it, NLA, delta and all."""
    quaternions = []
    for frame in frames:
        bpy.context.scene.frame_set(int(frame // 1), subframe=frame % 1)
        matrix = owner.matrix if isinstance(owner, bpy.types.PoseBone) else owner.matrix_world
        quaternions.append(np.array(matrix.to_quaternion())[[1, 2, 3, 0]])
    return Rotation.from_quat(quaternions)


def apart(a, b):
    """The largest angle between two sequences of poses, in degrees."""
    return np.degrees((a.inv() * b).magnitude()).max()


def travel(rotations):
    return np.degrees((rotations[:-1].inv() * rotations[1:]).magnitude()).sum()


def largest_step(rotations):
    return apart(rotations[:-1], rotations[1:])


def eighths(first, last):
    return np.arange(first * 8, last * 8 + 1) / 8


def finely(first, last, per_frame=128):
    return np.arange(first * per_frame, last * per_frame + 1) / per_frame


def tumble(count, seed=0, pace=9):
    """Smooth motion of about `pace` degrees a key that visits all orientations."""
    rng, time = np.random.default_rng(seed), np.arange(count)[:, None]
    spins = [
        Rotation.from_rotvec(Rotation.random(random_state=rng).apply([r, 0, 0]) * time)
        for r in np.radians([pace, pace / 2])
    ]
    return spins[0] * Rotation.random(random_state=rng) * spins[1]


def random_track(rng, mode, pace=60, gaps=(4, 16), kinds=INTERPOLATIONS, keyed_apart=False, **given):
    """An object with about five keys, in a mix of interpolations and handle types, some of them dragged by hand.

    It tumbles by about `pace` degrees a key, with nearest numbers, unless `about_z` gives its angles.
    """
    if "about_z" in given:
        rows = np.array(about_z(given["about_z"], mode), dtype=float)
    else:
        rows = as_values(tumble(5, rng.integers(1 << 30), pace), mode)
    frames = rng.integers(*gaps, len(rows)).cumsum()
    obj = new_object(mode)
    for index, values in enumerate(rows.T):
        keyed = (rng.random(len(rows)) < 0.6) | (not keyed_apart)
        keyed[[0, -1]] = True
        key_channel(obj, index, frames[keyed], values[keyed])
    if "about_z" not in given and pace < 100:
        unflip.fix(obj, keep_spins=False)
    styles = {frame: (str(rng.choice(kinds)), str(rng.choice(HANDLE_TYPES))) for frame in key_frames(obj)}
    for fcurve in curves(obj).values():
        is_still = len({point.co[1] for point in fcurve.keyframe_points}) == 1
        for point in fcurve.keyframe_points:
            point.interpolation, handles = styles[point.co[0]]
            point.amplitude = 0 if is_still else 0.1
            point.handle_left_type = point.handle_right_type = handles
            if handles == "FREE" and not is_still:
                point.handle_left.y += rng.normal(0, 0.15)
                point.handle_right.y += rng.normal(0, 0.15)
        fcurve.keyframe_points.handles_recalc()
    return obj


def key_frames(owner):
    return sorted({point.co[0] for fcurve in curves(owner).values() for point in fcurve.keyframe_points})


def off_arc(owner, start, end):
    """How far the owner gets from the shortest arc between its poses on two frames, in degrees."""
    path = poses(owner, eighths(start, end))
    turn = (path[0].inv() * path[-1]).as_rotvec()
    arc = (path[0] * Rotation.from_rotvec(np.linspace(0, 1, 4001)[:, None] * turn)).as_quat()
    nearest = np.abs(path.as_quat() @ arc.T).max(axis=1)
    return np.degrees(2 * np.arccos(min(nearest.min(), 1)))


def twin(rows, order):
    rows = np.array(rows, dtype=float)
    rows[..., "XYZ".index(order[1])] *= -1
    return rows + 180


def count_flips(rows, order):
    """Steps between keys (degrees) that either solution, shifted by turns, would shorten."""
    rows = np.array(rows)
    options = [(other - rows[:-1] + 180) % 360 - 180 for other in (rows[1:], twin(rows[1:], order))]
    best = np.minimum(*(np.abs(option).sum(axis=1) for option in options))
    return int((best < np.abs(np.diff(rows, axis=0)).sum(axis=1) - 0.05).sum())


def details(fcurve, names=KEY_PROPERTIES):
    def plain(value):
        return value if isinstance(value, str | bool) else np.array(value, dtype=np.float32).tobytes()

    return [[plain(getattr(point, name)) for name in names] for point in fcurve.keyframe_points]


def state():
    """Everything that Unflip may write, to the bit."""
    owners = [o for obj in bpy.data.objects for o in (obj, *(obj.pose.bones if obj.pose else ()))]
    return [(o.name, o.rotation_mode, o.lock_rotations_4d) for o in owners], {
        (action.name, f.data_path, f.array_index, f.group and f.group.name): (
            details(f), f.extrapolation, f.color_mode, [m.type for m in f.modifiers],
        )
        for action in bpy.data.actions
        for f in all_fcurves(action)
    }  # fmt: skip


def assign(obj, action):
    animation = obj.animation_data_create()
    animation.action = action
    if SLOTTED:
        animation.action_slot = action.slots[0]
    return obj


def take_action(obj):
    """Unassign the active action and return it."""
    action = obj.animation_data.action
    action.use_fake_user = True
    obj.animation_data.action = None
    return action


def push_down(obj, start=1, **settings):
    action = take_action(obj)
    strip = obj.animation_data.nla_tracks.new().strips.new(action.name, start, action)
    for name, value in settings.items():
        setattr(strip, name, value)
    return strip


def drive(owner, path, index, source, source_path, expression="var"):
    """A driver on `owner` that reads one property of `source`. Returns its variable."""
    driver = owner.driver_add(path, index).driver
    driver.expression = expression
    variable = driver.variables.new()
    variable.targets[0].id, variable.targets[0].data_path = source, source_path
    return variable


def constrained(owner, kind, **settings):
    constraint = owner.constraints.new(kind)
    for name, value in settings.items():
        setattr(constraint, name, value)
    return constraint


def constrain_by_action(owner, action, share=1.0, frames=(1, 4)):
    constraint = owner.constraints.new("ACTION")
    constraint.action, constraint.use_eval_time, constraint.eval_time = action, True, share
    constraint.frame_start, constraint.frame_end = frames
    if SLOTTED:
        constraint.action_slot = action.slots[0]
    return constraint


def codes(report, kind="skipped"):
    return {note["code"] for track in report.to_dict()["tracks"] for note in track[kind]}


def flips(report):
    return [(flip["frame"], flip["kind"]) for track in report.to_dict()["tracks"] for flip in track["flips"]]


def editor(kind="GRAPH_EDITOR"):
    """A context override for an editor of that kind."""
    window = bpy.context.window_manager.windows[0]
    area = max(window.screen.areas, key=lambda area: area.width * area.height)
    area.type = kind
    if kind == "GRAPH_EDITOR":
        area.ui_type = "FCURVES"  # Blender 4.2 keeps its screens from test to test, and with them a Drivers editor
    region = next(region for region in area.regions if region.type == "WINDOW")
    return bpy.context.temp_override(window=window, area=area, region=region)


def crossfade(mode, first, second, transition=False):
    obj = new_object(mode)
    push_down(key(obj, first, [1, 20]), 1)
    if not transition:
        push_down(key(obj, second, [1, 20]), 11, blend_in=9, extrapolation="HOLD_FORWARD")
        return obj
    action = take_action(key(obj, second, [1, 20]))
    obj.animation_data.nla_tracks[0].strips.new("second", 26, action)
    obj.select_set(True)
    with editor("NLA_EDITOR"):
        bpy.ops.nla.select_all(action="SELECT")
        bpy.ops.nla.transition_add()
    return obj
