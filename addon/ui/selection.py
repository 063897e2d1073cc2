# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Finding the tracks and owners that the user means, from the scope and from what is shown or selected."""

from collections.abc import Hashable
from typing import NamedTuple

from bpy.types import Context, FCurve, Object, PoseBone

from ..jobs.editor import (
    is_bone_selected,
    is_other_euler,
    locate,
    name_of,
    named_owners,
    object_of,
    played_within,
    selected_frames,
    tracks_of,
    tracks_of_curves,
)
from ..report.report import TrackRanges
from ..report.words import counted
from .wording import in_actions

NOTHING_SELECTED = {
    "SHOWN": "No rotation channels are shown. Select objects or bones with rotation keys",
    "AUTO": "Select rotation channels, or objects or bones with rotation keys",
    "CHANNELS": "No rotation channels are selected",
    "KEYS": "No rotation keys are selected",
    "SELECTED": "Select objects or bones with rotation keys",
    "RIG": "Select a rig or an object with rotation keys",
    "FILE": "No object or bone in this file has rotation keys",
}


EDITORS = ("GRAPH_EDITOR", "DOPESHEET_EDITOR", "VIEW_3D")  # those that have the tab


def is_in(context: Context, *editors: str) -> bool:
    return context.area is not None and context.area.type in editors


def active_owner(context: Context) -> Object | PoseBone | None:
    return context.active_pose_bone if context.mode == "POSE" and context.active_pose_bone else context.object


def selected_owners(context: Context, *, or_rig: bool) -> list[Object | PoseBone]:
    """The selected bones in Pose Mode, and otherwise the selected objects.

    `or_rig`: in Pose Mode without a selected bone, the selected objects.
    """
    if context.mode == "POSE" and (context.selected_pose_bones or not or_rig):
        return list(context.selected_pose_bones or ())
    return list(context.selected_objects)


def characters(context: Context) -> list[Object]:
    """The selected objects, the rigs of the selected bones, and the rigs that deform any of those."""
    objects = [*context.selected_objects, *(context.objects_in_mode if context.mode == "POSE" else ())]
    return list(dict.fromkeys([*objects, *filter(None, (obj.find_armature() for obj in objects))]))


def with_bones_of_characters(context: Context) -> list[Object | PoseBone]:
    """What the animator may see flip: the selected characters and all their bones.

    A selected control stands for its character too, since it is the bones that it moves which show a snap.
    """
    owners: list[Object | PoseBone] = []
    for obj in characters(context):
        owners.append(obj)
        if obj.pose:
            owners += obj.pose.bones
    return owners


def scope_for_convert(context: Context, scope: str) -> str:
    """The scope that Convert should use.

    A mode belongs to the bone, so selected bones count even if the shown action has no keys for them.
    """
    return "SELECTED" if scope == "SHOWN" and context.mode == "POSE" and context.selected_pose_bones else scope


def owners_to_rank(context: Context) -> list[Object | PoseBone]:
    """The owners whose gimbal scores are shown: the active one or, where it is not among the selected bones, all of
    those.
    """
    bones: list[Object | PoseBone] = list(context.selected_pose_bones or ()) if context.mode == "POSE" else []
    active = active_owner(context)
    if bones and active not in bones:
        return bones
    return [active] if active else []


def _rigs_without_selected_bones(context: Context) -> list[Object]:
    """The selected rigs that have no selected bone.

    An editor shows none of their channels, and the user evidently means the whole rig.
    """
    rigs = [obj for obj in context.selected_objects if obj.pose and obj.animation_data and obj.animation_data.action]
    return [rig for rig in rigs if not any(map(is_bone_selected, rig.pose.bones))]


def _owners_without_shown_curves(context: Context) -> list[Object | PoseBone]:
    """What the user means where an editor shows no curves: whole rigs, and the selection that plays only strips."""
    owners = [owner for owner in selected_owners(context, or_rig=True) if _has_only_strips(owner)]
    return [*_rigs_without_selected_bones(context), *owners]


def _has_only_strips(owner: Object | PoseBone) -> bool:
    animation = object_of(owner).animation_data
    return bool(animation and not animation.action and animation.nla_tracks)


def shown_curves(context: Context) -> list[FCurve]:
    """The F-Curves that the editor shows. Outside an animation editor, those that one would show."""
    fcurves = list(context.visible_fcurves or ())
    if not is_in(context, "GRAPH_EDITOR"):  # the Dope Sheet shows collapsed channels too, and does not count them
        located = locate(tracks_of(selected_owners(context, or_rig=False), active_only=True))
        for location in located.values():
            fcurves += location.fcurves.values()
    return fcurves


def targets(context: Context, scope: str) -> TrackRanges | list[Object | PoseBone] | None:
    if scope == "FILE":
        return None
    if scope == "RIG":
        return tracks_of(characters(context), playing_only=True)
    picked = TrackRanges()
    if scope == "SHOWN" or (scope != "SELECTED" and is_in(context, "GRAPH_EDITOR", "DOPESHEET_EDITOR")):
        fcurves = [fcurve for fcurve in shown_curves(context) if fcurve.select or scope in ("SHOWN", "KEYS")]
        picked = tracks_of_curves(fcurves, selected_keys=scope == "KEYS")
    if scope == "SHOWN" and not picked:
        return tracks_of(_owners_without_shown_curves(context), playing_only=True)
    if picked or scope not in ("AUTO", "SELECTED"):
        return picked
    return selected_owners(context, or_rig=True)


def track_ranges(context: Context, scope: str, frame_range: str) -> TrackRanges:
    found = targets(context, scope)
    scene = context.scene
    found = found if isinstance(found, TrackRanges) else tracks_of(found)
    if frame_range == "ALL":
        return found
    if frame_range == "PREVIEW" and scene.use_preview_range:
        return played_within(found, (scene.frame_preview_start, scene.frame_preview_end))
    return played_within(found, (scene.frame_start, scene.frame_end))


def fingerprint(context: Context, scope: str, frame_range: str) -> Hashable:
    """All on screen that `track_ranges` depends on. Unlike that, it is quick enough for drawing."""
    scene = context.scene
    preview_range = scene.use_preview_range, scene.frame_preview_start, scene.frame_preview_end
    frames = None if frame_range == "ALL" else (scene.frame_start, scene.frame_end, preview_range)
    if scope == "FILE":
        return frames
    if scope == "RIG":
        return frames, tuple(obj.as_pointer() for obj in characters(context))
    fcurves = context.visible_fcurves or ()
    if scope == "KEYS":
        return frames, tuple((fcurve.as_pointer(), *selected_frames([fcurve])) for fcurve in fcurves)
    counts_selection = scope != "SHOWN"
    curves = []
    for fcurve in fcurves:
        is_picked = fcurve.select and (counts_selection or is_other_euler(fcurve))
        curves.append((fcurve.as_pointer(), is_picked))
    follows_owners = counts_selection or not is_in(context, "GRAPH_EDITOR")
    owners = selected_owners(context, or_rig=True) if follows_owners else _owners_without_shown_curves(context)
    return frames, tuple(curves), tuple(owner.as_pointer() for owner in (*owners, *characters(context)))


class Target(NamedTuple):
    """What a press will touch, in words."""

    what: str  # for the button, such as "3 Bones". Empty if nothing
    where: str  # for the line under it


def describe(context: Context, scope: str) -> Target:
    if scope == "FILE":
        return Target("Whole File", "In every action")
    if scope == "RIG":
        return Target("Whole Rig", "In all that plays") if characters(context) else Target("", "Nothing is selected")
    if scope == "SHOWN" and any(_has_only_strips(owner) for owner in selected_owners(context, or_rig=True)):
        return describe(context, "SELECTED")._replace(where="In all that plays")
    if scope == "SHOWN" and not is_in(context, "GRAPH_EDITOR") and selected_owners(context, or_rig=True):
        return describe(context, "SELECTED")._replace(where="In the active action")
    fcurves = [] if scope == "SELECTED" else list(context.visible_fcurves or ())
    if scope == "KEYS":
        fcurves = [fcurve for fcurve in fcurves if selected_frames([fcurve])]
    if named := named_owners(fcurve for fcurve in fcurves if fcurve.select or scope in ("SHOWN", "KEYS")):
        where = in_actions(action for action, _ in named)
        if any(fcurve.select and is_other_euler(fcurve) for fcurve in fcurves):
            return Target("Rotations", where)
        names = [bone or _player_of(context, action) for action, bone in named]
        bones = sum(bone is not None for _, bone in named)
        return Target(_owners_in_words(names, bones), where)
    if scope == "SHOWN" and (rigs := _rigs_without_selected_bones(context)):
        actions = [name_of(rig.animation_data.action) for rig in rigs]
        return Target("Whole Rig" if len(rigs) == 1 else f"{len(rigs)} Whole Rigs", in_actions(actions))
    if scope in ("AUTO", "SELECTED") and (selected := selected_owners(context, or_rig=True)):
        bones = sum(isinstance(owner, PoseBone) for owner in selected)
        return Target(_owners_in_words(list(map(name_of, selected)), bones), "In every action")
    return Target("", "No rotation channels")


def _player_of(context: Context, action: str) -> str | None:
    for obj in context.selected_objects:
        if obj.animation_data and obj.animation_data.action and name_of(obj.animation_data.action) == action:
            return name_of(obj)
    return None


def _owners_in_words(names: list[str | None], bones: int) -> str:
    if len(names) == 1 and names[0]:
        return names[0]
    kinds = ((len(names) - bones, "Object"), (bones, "Bone"))
    return " and ".join(counted(count, noun) for count, noun in kinds if count)
