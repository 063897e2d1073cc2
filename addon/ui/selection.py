"""From what the screen shows to what the jobs work on."""

from bpy.types import Context, FCurve, Object, PoseBone

from .. import jobs
from ..report.report import Picks
from ..report.words import counted
from .wording import in_actions

NOTHING_SELECTED = {
    "SHOWN": "No rotation channels are shown. Select objects or bones with rotation keys",
    "AUTO": "Select rotation channels, or objects or bones with rotation keys",
    "CHANNELS": "No rotation channels are selected",
    "KEYS": "No rotation keys are selected",
    "SELECTED": "Select objects or bones with rotation keys",
    "FILE": "This file has no rotation keys",
}


def is_in(context: Context, *editors: str) -> bool:
    return context.area is not None and context.area.type in editors


def active_owner(context: Context) -> Object | PoseBone | None:
    return context.active_pose_bone if context.mode == "POSE" and context.active_pose_bone else context.object


def _selected_owners(context: Context, *, or_rig: bool) -> list[Object | PoseBone]:
    """`or_rig`: in Pose Mode without a selected bone, the selected objects."""
    if context.mode == "POSE" and (context.selected_pose_bones or not or_rig):
        return list(context.selected_pose_bones or ())
    return list(context.selected_objects)


def shown_curves(context: Context) -> list[FCurve]:
    """Outside an animation editor, those that one would show."""
    fcurves = list(context.visible_fcurves or ())
    if not is_in(context, "GRAPH_EDITOR"):  # the Dope Sheet shows collapsed channels too, and does not count them
        located = jobs.locate(jobs.picks_of(_selected_owners(context, or_rig=False), active_only=True))
        fcurves += [fcurve for location in located.values() for fcurve in location.fcurves.values()]
    return fcurves


def targets(context: Context, scope: str) -> Picks | list[Object | PoseBone] | None:
    if scope == "FILE":
        return None
    picked = Picks()
    if scope == "SHOWN" or (scope != "SELECTED" and is_in(context, "GRAPH_EDITOR", "DOPESHEET_EDITOR")):
        fcurves = [fcurve for fcurve in shown_curves(context) if fcurve.select or scope in ("SHOWN", "KEYS")]
        picked = jobs.picks_of_curves(fcurves, selected_keys=scope == "KEYS")
    if picked or scope not in ("AUTO", "SELECTED"):
        return picked
    return _selected_owners(context, or_rig=True)


def picks(context: Context, scope: str, frame_range: str) -> Picks:
    found, scene = targets(context, scope), context.scene
    found = found if isinstance(found, Picks) else jobs.picks_of(found)
    if frame_range == "ALL":
        return found
    if frame_range == "PREVIEW" and scene.use_preview_range:
        return jobs.played_within(found, (scene.frame_preview_start, scene.frame_preview_end))
    return jobs.played_within(found, (scene.frame_start, scene.frame_end))


def describe(context: Context, scope: str, *, all_actions: bool = False) -> str:
    """What a press in the Graph Editor will touch, such as "3 bones in Walk". Empty if nothing."""
    if scope == "FILE":
        return "Every action in the file"
    fcurves = [] if scope == "SELECTED" else list(context.visible_fcurves or ())
    if scope == "KEYS":
        fcurves = [
            fcurve for fcurve in fcurves if "rotation_" in jobs.path_of(fcurve) and jobs.selected_frames([fcurve])
        ]
    named = jobs.named_owners(fcurve for fcurve in fcurves if fcurve.select or scope in ("SHOWN", "KEYS"))
    if named:
        bones = sum(bone is not None for _, bone in named)
        owners = _count_owners(bones, len(named) - bones)
        return f"{owners}, in all actions" if all_actions else f"{owners} {in_actions(action for action, _ in named)}"
    selected = _selected_owners(context, or_rig=True) if scope in ("AUTO", "SELECTED") else []
    bones = sum(isinstance(owner, PoseBone) for owner in selected)
    return f"{_count_owners(bones, len(selected) - bones)}, in all actions" if selected else ""


def _count_owners(bones: int, objects: int) -> str:
    return " and ".join(counted(count, noun) for count, noun in ((objects, "object"), (bones, "bone")) if count)
