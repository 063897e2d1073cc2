# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Letting an object play one of its other actions while the user watches it, and putting everything back."""

from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import bpy
from bpy.types import Action, Object

from ..blender.finding.index import Index
from ..blender.storage.clips import Clip, ClipKey, all_clips_in, assign_clip, play_alone, played_by, rotatables
from ..blender.storage.keys import get
from ..blender.storage.names import full_name_of, name_of, object_named, path_of
from ..curves.curve import HANDLES
from ..playback.owners import TRANSFORMS, object_of
from ..playback.temporary_changes import read_value, write_value
from ..report.report import TrackId
from ..report.snaps import Snap
from ..rigs.elements import RigElements
from ..rigs.scan_ranges import clips_made_for, keyed_bone_channels, put_at_rest

MARK = "~Unflip shows"  # a property of the object. It comes and goes with undo, which Python's own state does not
_marks = count(1)


@dataclass(frozen=True)
class EarlierSetup:
    """How an object was set up before. It holds plain values, since undo makes Blender's data invalid."""

    mark: int
    object_uid: int
    shown: ClipKey
    earlier: ClipKey | None
    earlier_name: str | None
    had_fake_user: bool
    used_nla: bool
    pose: dict[tuple[str | None, str], tuple[float, ...]]
    keyed_values: dict[str, Any]  # by path, all else that the shown action overwrites, such as an IK switch
    is_copy: bool = False  # the shown action is a temporary copy
    keys_of_copy: int | None = None  # their fingerprint, once Unflip has finished with them

    def find_object(self) -> Object | None:
        return next((obj for obj in bpy.data.objects if obj.session_uid == self.object_uid), None)

    def find_earlier_action(self) -> Action | None:
        uid = self.earlier[0] if self.earlier else None
        return next((action for action in bpy.data.actions if action.session_uid == uid), None)

    def is_showing(self) -> bool:
        """Whether the object still plays the shown action. After an undo it may not."""
        obj = self.find_object()
        return bool(obj and obj.animation_data and played_by(obj.animation_data) == self.shown)


def marks() -> list[int]:
    """The marks of all objects that are showing another action."""
    return [obj[MARK] for obj in bpy.data.objects if obj.get(MARK) and not obj.library]


def _player_and_clip(track_id: TrackId) -> tuple[Object, Clip] | None:
    """An object that is free to play a track's clip, and that clip. None if there is none."""
    index = Index()
    ref = index.ref_at(track_id)
    players = [obj for obj in index.players(ref.clip) if not obj.library] if ref else []
    return (players[0], ref.clip) if ref and players else None


def show_action(track_id: TrackId) -> EarlierSetup | None:
    found = _player_and_clip(track_id)
    return _show(*found) if found else None


def show_copy(track_id: TrackId) -> tuple[EarlierSetup, TrackId] | None:
    """Let a copy of a track's action play in its place, so that a choice can be tried without writing to the user's
    curves.
    """
    found = _player_and_clip(track_id)
    if found is None:
        return None
    player, clip = found
    copy: Any = clip.action.copy()
    copy.name, copy.use_fake_user = "~Unflip Preview", False
    in_copy = track_id._replace(action=full_name_of(copy))
    copied = Index().ref_at(in_copy)
    earlier_setup = _show(player, copied.clip) if copied else None
    if earlier_setup is None:
        bpy.data.actions.remove(copy)
        return None
    return replace(earlier_setup, is_copy=True), in_copy


def keys_of_shown(earlier_setup: EarlierSetup) -> int:
    """A fingerprint of all keys in the action that is being shown, to tell later whether anyone has edited it."""
    obj: Any = earlier_setup.find_object()
    fcurves = (fcurve for clip in all_clips_in(obj.animation_data.action) for fcurve in clip.container.fcurves)
    names = ("co", "interpolation", *HANDLES)
    return hash(tuple(get(fcurve.keyframe_points, name).tobytes() for fcurve in fcurves for name in names))


def show_scanned_action(snap: Snap) -> EarlierSetup | None:
    """Show the action that played alone when `snap` was found, with the bones that it does not key at rest."""
    index = Index()
    holder = object_named(snap.cause.object_in_file)
    for obj in dict.fromkeys(map(object_of, RigElements().upstream(rotatables(holder).values()))) if holder else ():
        clips = clips_made_for(index, obj)
        clip = next((clip for clip in clips if clip.action_name == snap.action), None)
        if clip and not obj.library and (earlier_setup := _show(obj, clip)):
            put_at_rest(obj, keyed_bone_channels(clips))
            return earlier_setup
    return None


def _show(obj: Object, clip: Clip) -> EarlierSetup | None:
    animation = obj.animation_data or obj.animation_data_create()
    if animation is None or animation.use_tweak_mode:
        return None

    earlier = animation.action
    earlier_setup = EarlierSetup(
        next(_marks),
        obj.session_uid,
        clip.key,
        played_by(animation),
        name_of(earlier) if earlier else None,
        bool(earlier and earlier.use_fake_user),
        animation.use_nla,
        _pose_of(obj),
        {path: read_value(obj, path) for path in map(path_of, clip.container.fcurves)},
    )
    if earlier and not earlier.library:
        earlier.use_fake_user = True  # or a purge meanwhile would drop it
    obj[MARK] = earlier_setup.mark
    play_alone(obj, clip)
    return earlier_setup


def _pose_of(obj: Object) -> dict[tuple[str | None, str], tuple[float, ...]]:
    """The transforms of an object and its bones.

    The shown action overwrites these, and the earlier one may not key them.
    """
    pose = {}
    for bone, owner in rotatables(obj).items():
        for name in TRANSFORMS:
            pose[bone, name] = tuple(getattr(owner, name))
    return pose


def go_back(earlier_setup: EarlierSetup) -> str | None:
    """Let the object play what it did before. Returns the name of a copy that is kept for the user's keys."""
    obj = earlier_setup.find_object()
    if obj is None or obj.animation_data is None:
        return None
    clips, shown = Index().clips, obj.animation_data.action
    is_edited = earlier_setup.is_copy and earlier_setup.keys_of_copy not in (None, keys_of_shown(earlier_setup))
    obj.animation_data.action = earlier_setup.find_earlier_action()
    if earlier_setup.earlier in clips:
        assign_clip(obj.animation_data, clips[earlier_setup.earlier])
    restore_setup(earlier_setup)
    if is_edited and shown:
        shown.use_fake_user = True
        return name_of(shown)
    if earlier_setup.is_copy and shown:
        bpy.data.actions.remove(shown)
    return None


def restore_setup(earlier_setup: EarlierSetup) -> None:
    """Put back all but the action."""
    earlier, obj = earlier_setup.find_earlier_action(), earlier_setup.find_object()
    if earlier and not earlier.library:
        earlier.use_fake_user = earlier_setup.had_fake_user
    if obj is None:
        return
    if obj.get(MARK):
        del obj[MARK]
    for path, value in earlier_setup.keyed_values.items():
        if value is not None and read_value(obj, path) not in (None, value):
            write_value(obj, path, value)
    owners = rotatables(obj)
    for (bone, name), values in earlier_setup.pose.items():
        if bone in owners:
            setattr(owners[bone], name, values)
    if obj.animation_data:
        obj.animation_data.use_nla = earlier_setup.used_nla
    obj.update_tag(refresh={"TIME"})  # so that keyed channels take their values from the curves again
