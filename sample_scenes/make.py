"""Remake the sample scenes, or those named. Run it with bpy 4.2, so that every supported Blender opens them."""

import itertools
import math
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import bpy  # isort: skip  (it brings mathutils along)
from mathutils import Euler, Matrix, Quaternion, Vector

FOLDER = Path(__file__).resolve().parent
LAST = 97
# Baked on twos, so that a flip has a whole frame of its own and shows in playback.
FRAMES = range(1, LAST + 1, 2)
context: Any = bpy.context

Path3D = Callable[[float], Quaternion]


def monkey(name: str, mode: str, x: float = 0.0) -> Any:
    bpy.ops.mesh.primitive_monkey_add(location=(x, 0, 0))
    context.object.name, context.object.rotation_mode = name, mode
    return context.object


def tumbling(frame: float) -> Quaternion:
    time = (frame - 1) / (LAST - 1)
    return Euler(
        (0.7 * math.sin(1.5 * math.tau * time), 1.7 * math.tau * time, -0.6 * math.tau * time), "ZXY"
    ).to_quaternion()


def bake(owner: Any, path: Path3D, frames: Iterable[int] = FRAMES) -> None:
    """Key each frame without a look at the one before, as careless exporters do."""
    for frame in frames:
        matrix = path(frame).to_matrix()
        if owner.rotation_mode == "QUATERNION":
            pose = matrix.to_quaternion()
            owner.rotation_quaternion = [math.copysign(1, pose.w) * part for part in pose[:]]
            owner.keyframe_insert("rotation_quaternion", frame=frame)
        else:
            owner.rotation_euler = matrix.to_euler(owner.rotation_mode)
            owner.keyframe_insert("rotation_euler", frame=frame)


def tumble() -> None:
    bake(monkey("Tumbler", "ZXY"), tumbling)


def camera_gimbal_lock() -> None:
    for step in range(12):  # a ring around the camera, so that there is always something to see
        for height in (-5, 0, 5):
            angle = math.tau * step / 12
            bpy.ops.mesh.primitive_cube_add(location=(8 * math.cos(angle), 8 * math.sin(angle), height))
    bpy.ops.object.camera_add()
    context.object.data.lens = 15
    camera = context.scene.camera = context.object
    for frame in (1, 13, 49, 85, LAST):  # it rolls through 90°, exactly at frame 49
        roll = math.radians(90 + (frame - 49) * 1.7)
        matrix = Euler((math.radians(130), roll, math.radians(110))).to_matrix()
        middle = math.asin(max(-1.0, min(1.0, -matrix[2][0])))
        outer = (math.atan2(matrix[2][1], matrix[2][2]), math.atan2(matrix[1][0], matrix[0][0]))
        first, last = (math.radians(20), 0.0) if frame == 49 else outer
        camera.rotation_euler = (first, roll if frame == 49 else middle, last)
        camera.keyframe_insert("rotation_euler", frame=frame)


def rig_mixed_orders() -> None:
    bpy.ops.object.armature_add(enter_editmode=True)
    rig = context.object
    rig.name, rig.show_in_front = "Arm", True
    bones, parent = rig.data.edit_bones, None
    bones.remove(bones[0])
    orders = {"shoulder": "YZX", "elbow": "ZXY", "wrist": "XZY"}
    for n, name in enumerate(orders):
        bone = bones.new(name)
        bone.head, bone.tail, bone.parent = (0, 0, n - 1), (0, 0, n), parent
        parent = bone
    bpy.ops.object.mode_set(mode="OBJECT")
    axes = (Vector((0.05, 1, 0.05)), Vector((1, 0.3, 0.2)), Vector((0.2, 0.3, 1)))
    for (name, order), axis, reach in zip(orders.items(), axes, (4.0, 2.6, 2.6)):
        bone = rig.pose.bones[name]
        bone.rotation_mode = order
        bake(bone, lambda f, a=axis, r=reach: Quaternion(a, r * math.sin(math.tau * (f - 1) / (LAST - 1))))  # type: ignore[misc]
        bpy.ops.mesh.primitive_cube_add(size=1, location=(0, -0.5, 0))
        limb = context.object
        limb.data.transform(Matrix.Diagonal((0.45, 0.9, 0.2, 1)))
        limb.name, limb.parent, limb.parent_type, limb.parent_bone = name, rig, "BONE", name
    bpy.ops.object.select_all(action="DESELECT")
    rig.select_set(True)
    context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="POSE")
    bpy.ops.pose.select_all(action="SELECT")
    rig.data.bones.active = rig.data.bones["elbow"]


def decimated_keys() -> None:
    obj = monkey("Decimated", "ZXY")
    bake(obj, lambda f: Euler((0.4 + f / 40, 1.3 + max(f - 56, 0) ** 1.5 / 50, 1.5 + f / 400), "ZXY").to_quaternion())
    for fcurve in obj.animation_data.action.fcurves:
        points = fcurve.keyframe_points
        values = [point.co[1] for point in points]
        for n in reversed(range(1, len(points) - 1)):
            if (
                max(abs(values[n] - values[n + side]) for side in (-1, 1)) < 0.6
                and (n + 2 * fcurve.array_index + 2) % 5
            ):
                points.remove(points[n])


def turntable_and_flip() -> None:
    for name, x, ends in (("Turntable", -1.6, (0, 360)), ("Flipped", 1.6, (170, -170))):
        obj = monkey(name, "XYZ", x)
        for frame, angle in zip((1, LAST), ends):
            obj.rotation_euler.z = math.radians(angle)
            obj.keyframe_insert("rotation_euler", frame=frame)
    bpy.ops.object.select_all(action="SELECT")


def meant_turns() -> None:
    """Long turns keyed by hand, which Fix leaves and lists, beside a wrap that it removes."""
    turns = {"Lid": (0, -250, -250, 0, 0), "Look Back": (0, 0, 200, 200, 0), "Wrapped": (0, 90, 180, -90, 0)}
    for place, (name, angles) in enumerate(turns.items()):
        obj = monkey(name, "XYZ", 3.0 * (place - 1))
        for frame, angle in zip(range(1, LAST + 1, 24), angles):
            obj.rotation_euler[0 if name == "Lid" else 2] = math.radians(angle)
            obj.keyframe_insert("rotation_euler", frame=frame)
    bpy.ops.object.select_all(action="SELECT")


def quaternion_signs() -> None:
    bake(monkey("Signs", "QUATERNION"), tumbling, range(1, LAST + 1, 6))


def quaternion_tumble() -> None:
    """Nine keys without flips, for Convert."""
    obj = monkey("Tumbler", "QUATERNION")
    for frame in range(1, LAST + 1, 12):
        pose = tumbling(frame)
        pose.make_compatible(obj.rotation_quaternion)
        obj.rotation_quaternion = pose
        obj.keyframe_insert("rotation_quaternion", frame=frame)


def material(name: str, colour: tuple[float, float, float]) -> Any:
    made: Any = bpy.data.materials.new(name)
    made.diffuse_color = (*colour, 1)
    return made


def cube_pieces() -> list[Any]:
    """The eight pieces of a pocket cube, each with its origin in the cube's middle."""
    stickers = {
        (1, 0, 0): material("Red", (0.8, 0.03, 0.03)),
        (-1, 0, 0): material("Orange", (1, 0.3, 0.02)),
        (0, 1, 0): material("Blue", (0.03, 0.15, 0.9)),
        (0, -1, 0): material("Green", (0.03, 0.6, 0.1)),
        (0, 0, 1): material("White", (1, 1, 1)),
        (0, 0, -1): material("Yellow", (1, 0.8, 0.03)),
    }
    plastic = material("Plastic", (0.02, 0.02, 0.02))
    pieces = []
    for number, corner in enumerate(itertools.product((-0.5, 0.5), repeat=3), start=1):
        bpy.ops.mesh.primitive_cube_add(size=0.94)
        piece = context.object
        piece.name = f"Piece {number}"
        piece.data.transform(Matrix.Translation(corner))
        for face in piece.data.polygons:
            is_outside = face.normal.dot(corner) > 0
            piece.data.materials.append(stickers[tuple(map(round, face.normal))] if is_outside else plastic)
            face.material_index = face.index
        pieces.append(piece)
    return pieces


def rubiks_cube() -> None:
    """Three quarter turns of a layer. Every key is right, and some pieces leave their layer in between."""
    for piece in cube_pieces():
        corner = sum((vertex.co for vertex in piece.data.vertices), Vector()) / 8
        pose = Matrix.Identity(3)
        piece.keyframe_insert("rotation_euler", frame=1)
        for frame, axis in ((33, "Z"), (65, "X"), (LAST, "Z")):
            is_in_layer = (pose @ corner)["XYZ".index(axis)] > 0
            if is_in_layer:
                pose = Matrix.Rotation(math.radians(90), 3, axis) @ pose  # type: ignore[arg-type]
                piece.rotation_euler = pose.to_euler("XYZ", piece.rotation_euler)
            piece.keyframe_insert("rotation_euler", frame=frame)
    bpy.ops.object.select_all(action="SELECT")


def track_pops() -> None:
    """A head tracked on every frame. The tracker loses it on frames 40 and 41, and on frame 70."""
    throws = {40: (65, 20, -50), 41: (60, 25, -55), 70: (-20, 70, 30)}

    def tracked(frame: float) -> Quaternion:
        phase = math.tau * (frame - 1) / (LAST - 1)
        angles = Vector((10 * math.sin(2 * phase), 5 * math.cos(phase), 35 * math.sin(phase)))
        angles += Vector(throws.get(round(frame), (0, 0, 0)))
        return Euler([math.radians(angle) for angle in angles[:]]).to_quaternion()

    bake(monkey("Head", "XYZ"), tracked, range(1, LAST + 1))


def crossfade() -> None:
    """Two clean clips, a whole turn apart. The outer heads play one each, and the middle one fades between them."""
    blended = monkey("Blended", "XYZ")
    tracks = blended.animation_data_create().nla_tracks
    clips = (("First", -3.5, {1: 0, 61: 40}), ("Second", 3.5, {37: 380, LAST: 420}))
    for name, x, angles in clips:
        obj = monkey(name, "XYZ", x)
        for frame, angle in angles.items():
            obj.rotation_euler.z = math.radians(angle)
            obj.keyframe_insert("rotation_euler", frame=frame)
        strip = tracks.new().strips.new(name, min(angles), obj.animation_data.action)
    strip.blend_in, strip.extrapolation = 24, "HOLD_FORWARD"
    bpy.ops.object.select_all(action="SELECT")
    context.view_layer.objects.active = blended


def constraint_pole() -> None:
    """A ball flies over a head that tracks it. No curve flips, but Track To whips round under the ball."""
    bpy.ops.mesh.primitive_ico_sphere_add(radius=0.25)
    ball = context.object
    ball.name = "Ball"
    for frame, place, roll in ((1, (0.005, -2, 1), 0), (49, (0.005, 0.02, 2), -60), (LAST, (0.005, 2, 1), -120)):
        ball.location, ball.rotation_euler.x = place, math.radians(roll)
        ball.keyframe_insert("location", frame=frame)
        ball.keyframe_insert("rotation_euler", frame=frame)
    head = monkey("Head", "XYZ")
    for kind in ("TRACK_TO", "DAMPED_TRACK"):
        constraint = head.constraints.new(kind)
        constraint.target, constraint.track_axis = ball, "TRACK_NEGATIVE_Y"
    head.constraints["Track To"].up_axis = "UP_Z"
    head.constraints["Damped Track"].enabled = False
    bpy.ops.object.select_all(action="SELECT")


def knee_pop() -> None:
    """A leg kicks past its pole target, so that IK throws the knee to the other side."""
    bpy.ops.object.armature_add(enter_editmode=True)
    rig = context.object
    rig.name, bones = "Leg", rig.data.edit_bones
    bones.remove(bones[0])
    hip, knee, ankle, pole = (0, 0, 1), (0, -0.1, 0), (0, 0, -1), (0.004, -2.5, 0)
    ends = {"thigh": (hip, knee), "shin": (knee, ankle), "foot": (ankle, (0, -0.4, -1)), "pole": (pole, (0, -2.7, 0))}
    for name, (head, tail) in ends.items():
        bone = bones.new(name)
        bone.head, bone.tail = head, tail
    bones["shin"].parent = bones["thigh"]
    bpy.ops.object.mode_set(mode="OBJECT")
    ik = rig.pose.bones["shin"].constraints.new("IK")
    ik.target, ik.subtarget, ik.pole_target, ik.pole_subtarget = rig, "foot", rig, "pole"
    ik.chain_count, ik.pole_angle = 2, -math.pi / 2
    foot = rig.pose.bones["foot"]
    for frame, forwards, up in ((1, 0, 0.3), (37, 1.2, 0.9), (LAST, 1.5, 2.4)):
        foot.location = foot.bone.matrix_local.to_3x3().inverted() @ Vector((0, -forwards, up))
        foot.keyframe_insert("location", frame=frame)
    for name, colour in (("thigh", (0.8, 0.3, 0.1)), ("shin", (0.1, 0.4, 0.8)), ("foot", (0.8, 0.8, 0.8))):
        length = rig.data.bones[name].length
        bpy.ops.mesh.primitive_cube_add(size=1, location=(0, -length / 2, 0))
        limb = context.object
        limb.data.transform(Matrix.Diagonal((0.25, 0.95 * length, 0.2, 1)))
        limb.data.materials.append(material(name, colour))
        limb.name, limb.parent, limb.parent_type, limb.parent_bone = name, rig, "BONE", name
    bpy.ops.object.select_all(action="DESELECT")
    rig.select_set(True)
    context.view_layer.objects.active = rig


SCENES = (
    tumble,
    camera_gimbal_lock,
    rig_mixed_orders,
    decimated_keys,
    turntable_and_flip,
    meant_turns,
    quaternion_signs,
    quaternion_tumble,
    rubiks_cube,
    track_pops,
    crossfade,
    constraint_pole,
    knee_pop,
)


def lay_out() -> None:
    """Keep one workspace, for small files, with a Graph Editor under the viewport."""
    others = [workspace for workspace in bpy.data.workspaces if workspace.name != "Layout"]
    bpy.data.batch_remove([*others, *(screen for workspace in others for screen in workspace.screens)])
    window = context.window_manager.windows[0]
    viewport = next(area for area in window.screen.areas if area.type == "VIEW_3D")
    half_width = max(abs(obj.location.x) for obj in context.selected_objects)
    viewport.spaces[0].region_3d.view_distance = 8 + 2 * half_width
    if context.scene.camera:
        viewport.spaces[0].region_3d.view_perspective = "CAMERA"
    with context.temp_override(window=window, area=viewport):
        bpy.ops.screen.area_split(direction="HORIZONTAL", factor=0.55)
    editor = max((area for area in window.screen.areas if area.type == "VIEW_3D"), key=lambda area: area.height)
    editor.ui_type = "FCURVES"
    editor.spaces[0].show_region_ui = True
    # Blender 5 opens a rig from 4.2 with no bone selected, and would show no curves.
    editor.spaces[0].dopesheet.show_only_selected = not bpy.data.armatures
    in_editor = {"window": window, "area": editor, "region": editor.regions[-1]}
    # Each new action has an active curve, and Blender 4 draws only the last of those. Deselecting clears them.
    with context.temp_override(**in_editor):
        bpy.ops.anim.channels_select_all(action="DESELECT")
    for fcurve in (fcurve for action in context.blend_data.actions for fcurve in action.fcurves):
        fcurve.hide, fcurve.select = False, True
        for point in fcurve.keyframe_points:
            point.select_control_point = point.select_left_handle = point.select_right_handle = False
    with context.temp_override(**in_editor):
        bpy.ops.graph.view_all()


def main() -> None:
    if bpy.app.version[:2] != (4, 2):
        raise SystemExit("Run this with bpy 4.2.")
    for build in SCENES:
        if sys.argv[1:] and build.__name__ not in sys.argv[1:]:
            continue
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        context.preferences.filepaths.save_version = 0
        context.scene.frame_end = LAST
        build()
        context.scene.frame_set(1)
        lay_out()
        bpy.ops.wm.save_as_mainfile(filepath=str(FOLDER / f"{build.__name__}.blend"), compress=True, copy=True)


if __name__ == "__main__":
    main()
