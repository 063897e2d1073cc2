"""The benchmark's scenes, and Blender's own tools as it calls them."""

import contextlib
import io
import os
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from judge import all_fcurves, positions, tracks
from scipy.spatial.transform import Rotation

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("UNFLIP_TEST_DATA", ROOT.parent / "shared" / "data"))
context: Any = bpy.context


def empty_file() -> None:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)


def tumble(count: int, seed: int) -> Any:
    """About 4° a frame, through all orientations."""
    first, second = Rotation.random(2, np.random.default_rng(seed))
    time = np.radians(np.arange(count))[:, None]
    return Rotation.from_rotvec(first.apply([3.3, 0, 0]) * time) * second * Rotation.from_rotvec([0, 0, 2.1] * time)


def _rebake(fcurves: list[Any], poses: Any, order: Any) -> None:
    """Write each key as `to_euler` gives it with no previous value."""
    from mathutils import Matrix

    angles = np.array([Matrix(matrix).to_euler(order) for matrix in poses.as_matrix().tolist()])
    for fcurve, values in zip(fcurves, angles.T):
        points = fcurve.keyframe_points
        points.add(len(values) - len(points))
        points.foreach_set("co", np.column_stack([np.arange(1, len(values) + 1), values]).astype(np.float32).ravel())
        fcurve.update()


def tumblers(count: int, frames: int, order: Any, unassigned: bool = False) -> None:
    empty_file()
    for seed in range(count):
        obj: Any = bpy.data.objects.new("Tumbler", None)
        context.scene.collection.objects.link(obj)
        obj.rotation_mode = order
        obj.keyframe_insert("rotation_euler", frame=1)
        _rebake(all_fcurves(obj.animation_data.action), tumble(frames, seed), order)
        if unassigned:
            bpy.data.objects.remove(obj)


def rebaked_mocap(path: Path, order: Any) -> None:
    """Played to and fro for 1,000 frames. Turning the root by 90° about each axis brings out more flips."""
    empty_file()
    with contextlib.redirect_stdout(io.StringIO()):
        bpy.ops.import_anim.bvh(filepath=str(path), rotate_mode=order)
    for _, bone, fcurves in tracks():
        angles = np.array([positions(fcurves["XYZ".index(axis)])[:, 1] for axis in order]).T
        angles = np.resize(np.concatenate([angles, angles[::-1]]), (1000, 3))
        turn = Rotation.from_euler("xyz", [0 if bone.parent else 90] * 3, degrees=True)
        _rebake(fcurves, turn * Rotation.from_euler(order.lower(), angles), order)


def game_rig(path: Path) -> None:
    empty_file()
    with contextlib.redirect_stdout(io.StringIO()):
        bpy.ops.import_scene.gltf(filepath=str(path), loglevel=40)


def _rig_on_one_track(path: Path, clips: int, gap: int) -> Any:
    """The game rig, with its first clips as strips in a row. A negative `gap` puts each on a track of its own."""
    game_rig(path)
    animation = next(obj for obj in bpy.data.objects if obj.pose).animation_data
    assert animation
    actions: list[Any] = [track.strips[0].action for track in animation.nla_tracks][:clips]
    animation.action = None
    for track in list(animation.nla_tracks):
        animation.nla_tracks.remove(track)
    bpy.data.batch_remove([action for action in bpy.data.actions if action not in actions])
    track, start = animation.nla_tracks.new(), 1
    for action in actions:
        strip = track.strips.new(action.name, start, action)
        strip.blend_in = -gap if gap < 0 and start > 1 else 0
        start = round(strip.frame_end) + gap
        track = animation.nla_tracks.new() if gap < 0 else track
    return animation


def signs_with_transitions(path: Path) -> None:
    """Eight clips joined by Transition strips, with a few keys negated in the middle of every moving rotation."""
    animation = _rig_on_one_track(path, clips=8, gap=6)
    for fcurve in (fcurve for action in bpy.data.actions for fcurve in all_fcurves(action)):
        keys = positions(fcurve)
        if fcurve.data_path.endswith("quaternion") and len(keys) > 12:
            keys[5:8, 1] *= -1
            fcurve.keyframe_points.foreach_set("co", keys.ravel())
    animation.id_data.select_set(True)
    area = _area()
    area.type = "NLA_EDITOR"
    with context.temp_override(window=context.window_manager.windows[0], area=area, region=area.regions[-1]):
        bpy.ops.nla.select_all(action="SELECT")
        bpy.ops.nla.transition_add()


def rig_with_a_crossfade(path: Path) -> None:
    _rig_on_one_track(path, clips=2, gap=-6)


def one_flip_in_a_crowd(count: int) -> None:
    tumblers(1, 100, "XYZ")
    crowd = bpy.data.collections.new("Crowd")
    for number in range(count):
        crowd.objects.link(bpy.data.objects.new(f"Prop {number}", None))
    context.scene.collection.children.link(crowd)


def sample_tumble() -> None:
    bpy.ops.wm.open_mainfile(filepath=str(ROOT / "sample_scenes" / "quaternion_tumble.blend"))


def _area() -> Any:
    return context.window_manager.windows[0].screen.areas[0]


def show_all_curves() -> None:
    """The built-in filter's best case: every rotation curve selected, and nothing else."""
    _area().type = "GRAPH_EDITOR"
    _area().spaces.active.dopesheet.show_only_selected = False
    for fcurve in (fcurve for action in bpy.data.actions for fcurve in all_fcurves(action)):
        fcurve.select = fcurve.data_path.endswith("rotation_euler")
    context.view_layer.update()


def read_keys() -> None:
    """The least that any add-on has to do."""
    for fcurve in (fcurve for action in bpy.data.actions for fcurve in all_fcurves(action) if fcurve.select):
        points = fcurve.keyframe_points
        points.foreach_get("co", np.empty(2 * len(points), dtype=np.float32))


def euler_filter() -> None:
    region = next(region for region in _area().regions if region.type == "WINDOW")
    with (
        context.temp_override(window=context.window_manager.windows[0], area=_area(), region=region),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        bpy.ops.graph.euler_filter()


def convert_rotation_mode(bake: bool) -> None:
    obj: Any = next(obj for obj in bpy.data.objects if obj.animation_data)
    for owner in obj.pose.bones if obj.pose else [obj]:
        owner.convert_rotation_mode(rotation_mode="XYZ", bake=bake)


def add_later_copy(rig: Any, delay: int) -> None:
    """Duplicate a rig as Shift+D does, and let its keys come `delay` frames later."""
    bpy.ops.object.mode_set(mode="OBJECT")
    for obj in context.view_layer.objects:
        obj.select_set(obj == rig)
    context.view_layer.objects.active = rig
    bpy.ops.object.duplicate()
    for fcurve in all_fcurves(context.object.animation_data.action):
        for key in fcurve.keyframe_points:
            key.co_ui.x += delay
