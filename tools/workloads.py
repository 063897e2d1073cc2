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


def _empty_file() -> None:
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
    _empty_file()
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
    _empty_file()
    with contextlib.redirect_stdout(io.StringIO()):
        bpy.ops.import_anim.bvh(filepath=str(path), rotate_mode=order)
    for _, bone, fcurves in tracks():
        angles = np.array([positions(fcurves["XYZ".index(axis)])[:, 1] for axis in order]).T
        angles = np.resize(np.concatenate([angles, angles[::-1]]), (1000, 3))
        turn = Rotation.from_euler("xyz", [0 if bone.parent else 90] * 3, degrees=True)
        _rebake(fcurves, turn * Rotation.from_euler(order.lower(), angles), order)


def game_rig(path: Path) -> None:
    _empty_file()
    with contextlib.redirect_stdout(io.StringIO()):
        bpy.ops.import_scene.gltf(filepath=str(path), loglevel=40)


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
