"""From what is selected on screen to what the filter and the converter work on."""

from typing import Any

from bpy.types import Context

from .. import jobs
from ..report.report import Picks

NOTHING_SELECTED = {
    "AUTO": "Select rotation channels, or objects or bones with rotation keys",
    "CHANNELS": "No rotation channels are selected",
    "KEYS": "No rotation keys are selected",
    "SELECTED": "Select objects or bones with rotation keys",
    "FILE": "This file has no rotation keys",
}


def active_owner(context: Context) -> Any:
    return context.active_pose_bone if context.mode == "POSE" and context.active_pose_bone else context.object


def _selected_owners(context: Context) -> list[Any]:
    return list((context.mode == "POSE" and context.selected_pose_bones) or context.selected_objects)


def _in_editor(context: Context, scope: str) -> Picks:
    fcurves = list(context.visible_fcurves or ())
    if context.area and context.area.type == "DOPESHEET_EDITOR":
        # It shows the keys of collapsed channels, which it does not count as visible.
        located = jobs.locate(jobs.picks_of(_selected_owners(context), active_only=True))
        fcurves += [fcurve for location in located.values() for fcurve in location.fcurves]
    return jobs.picks_of_curves((f for f in fcurves if scope == "KEYS" or f.select), selected_keys=scope == "KEYS")


def targets(context: Context, scope: str) -> Picks | list[Any] | None:
    if scope == "FILE":
        return None
    picked = Picks() if scope == "SELECTED" else _in_editor(context, scope)
    return picked if picked or scope in ("CHANNELS", "KEYS") else _selected_owners(context)


def picks(context: Context, scope: str, frame_range: str) -> Picks:
    found, scene = targets(context, scope), context.scene
    found = found if isinstance(found, Picks) else jobs.picks_of(found)
    if frame_range == "ALL":
        return found
    if frame_range == "PREVIEW" and scene.use_preview_range:
        return jobs.played_within(found, (scene.frame_preview_start, scene.frame_preview_end))
    return jobs.played_within(found, (scene.frame_start, scene.frame_end))
