# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Import an FBX or BVH file in headless Blender, fix it, print the report and export the result.

    blender --background --python-exit-code 2 --python scripts/fix_mocap.py -- take.bvh fixed.fbx [--mend-glitches]

Copy it as the start of your own pipeline step, and give the exporters the settings that your project needs.

Blender's importers and exporters work out continuous angles themselves, so a take often arrives without flips. What
this adds then is the report and, with --mend-glitches, the mended poses. The exporters sample whole frames. From BVH to
BVH the up axis is kept, though Blender gives position channels to every joint that does not start at its parent's tip.

An FBX file can hold many clips of one object, which keep their names behind the object's, or one clip of many objects
and shape keys. Many clips of many things are refused, because Blender's exporter would lose some.
"""

import argparse
import importlib
import sys
from pathlib import Path
from typing import Any

import bpy

context: Any = bpy.context
operators: Any = bpy.ops


def import_unflip() -> Any:
    """The enabled add-on, from whichever repository it was installed; or else the wheel."""
    enabled = (name for name in sys.modules if name.startswith("bl_ext.") and name.endswith(".unflip"))
    try:
        return importlib.import_module(next(enabled, "unflip"))
    except ModuleNotFoundError:
        raise RuntimeError("Install and enable Unflip first, and leave out --factory-startup") from None


def take_path(text: str) -> Path:
    if Path(text).suffix.lower() not in (".fbx", ".bvh"):
        raise argparse.ArgumentTypeError(f"{text} is no .fbx or .bvh file")
    return Path(text).resolve()


def import_take(path: Path, keeps_axes: bool) -> None:
    """Into an empty scene, which gets the take's frame rate and length."""
    operators.wm.read_homefile(use_empty=True)
    if path.suffix.lower() == ".bvh":
        axes = {"axis_forward": "Y", "axis_up": "Z"} if keeps_axes else {}
        operators.import_anim.bvh(filepath=str(path), update_scene_fps=True, **axes)
    else:
        operators.import_scene.fbx(filepath=str(path))
    ends = [frame for action in context.blend_data.actions for frame in action.frame_range]
    if not ends:
        raise RuntimeError(f"{path} has no animation")
    context.scene.frame_start, context.scene.frame_end = round(min(ends)), round(max(ends))


def export_bvh(path: Path) -> None:
    scene = context.scene
    operators.export_anim.bvh(filepath=str(path), frame_start=scene.frame_start, frame_end=scene.frame_end)


def export_fbx(path: Path) -> None:
    """The exporter can write all clips of one object, or one clip of all objects. Anything else would lose clips."""
    data = context.blend_data
    animated = [each for each in data.user_map() if getattr(each, "animation_data", None)]
    is_one_object = len(animated) == 1 and isinstance(animated[0], bpy.types.Object)
    playing = {each.animation_data.action for each in animated}
    if is_one_object:
        for action in data.actions:
            prepare_clip(action, animated[0].name)
    elif set(data.actions) - playing:
        raise RuntimeError("the take has several clips and several animated things: export each clip to its own file")
    operators.export_scene.fbx(
        filepath=str(path),
        add_leaf_bones=False,
        bake_anim_simplify_factor=0,
        bake_anim_use_nla_strips=False,
        bake_anim_use_all_actions=is_one_object,
    )


def prepare_clip(action: Any, object_name: str) -> None:
    # At some frame rates a clip is imported to end on 59.99994, and would be exported without frame 60.
    start, end = action.frame_range
    action.use_frame_range = True
    action.frame_start, action.frame_end = round(start), round(end)

    # The importer and the exporter each put the object's name in front.
    prefix = f"{object_name}|"
    action.name = action.name.removeprefix(prefix).removeprefix(prefix)


parser = argparse.ArgumentParser(prog="fix_mocap.py")
parser.add_argument("source", type=take_path)
parser.add_argument("target", type=take_path)
parser.add_argument("--mend-glitches", action="store_true", help="also mend poses that pop for a few frames")
arguments = parser.parse_args(sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else [])

writes_bvh = arguments.target.suffix.lower() == ".bvh"
if writes_bvh and arguments.source.suffix.lower() != ".bvh":
    parser.error("export an FBX take as FBX: a BVH file would lose the transform of the rig's object")
# Blender's BVH importer turns Y up into Z up, and its exporter does not turn it back.
import_take(arguments.source, keeps_axes=writes_bvh)
print(import_unflip().fix(mend_glitches=arguments.mend_glitches))
export = export_bvh if writes_bvh else export_fbx
export(arguments.target)
