# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Letting an object play one of its other actions while the user watches it, and putting everything back.

The way back is recorded on the object itself. So it comes and goes with undo, and is still there in an autosave.
"""

import json
import zlib
from typing import Any, NamedTuple

import bpy
from bpy.types import Action, Object

from ..blender.finding.index import Index
from ..blender.playback.owners import TRANSFORMS, object_of
from ..blender.storage.clips import Clip, all_clips_in, assign_clip, play_alone, played_by, rotatables
from ..blender.storage.keys import get
from ..blender.storage.names import full_name_of, name_of, object_named, path_of, read_value, write_value
from ..core.curves.curve import HANDLES
from ..report.report import TrackId
from ..report.snaps import Snap
from ..report.words import Data
from ..rigs.elements import RigElements
from ..rigs.scan_ranges import clips_made_for, keyed_bone_channels, put_at_rest

RECORD = "~Unflip shows"  # a custom property of the object


class EarlierSetup(NamedTuple):
    """What the tab says about an object that shows another action."""

    earlier_name: str | None
    is_copy: bool  # the shown action is a temporary copy


def recorded_objects() -> list[Object]:
    """The objects that have a record, whether they still show its action or not."""
    return [obj for obj in bpy.data.objects if obj.get(RECORD) is not None and not obj.library]


def earlier_setup_of(obj: Object) -> EarlierSetup | None:
    """None unless the object still plays what it was made to show. The user may have assigned another action."""
    record: Any = obj.get(RECORD)
    if not (hasattr(record, "get") and record.get("shown") and obj.animation_data):
        return None
    if played_by(obj.animation_data) != (record["shown"].session_uid, record["shown_slot"]):
        return None
    earlier = record.get("earlier")
    return EarlierSetup(name_of(earlier) if earlier else None, bool(record["is_copy"]))


def _player_and_clip(track_id: TrackId) -> tuple[Object, Clip] | None:
    """An object that is free to play a track's clip, and that clip. None if there is none."""
    index = Index()
    ref = index.ref_at(track_id)
    players = [obj for obj in index.players(ref.clip) if not obj.library] if ref else []
    return (players[0], ref.clip) if ref and players else None


def show_action(track_id: TrackId) -> Object | None:
    """Let a track's action play alone. Returns the object that shows it, if one is free to."""
    found = _player_and_clip(track_id)
    return found[0] if found and _show(*found, is_copy=False) else None


def show_copy(track_id: TrackId) -> tuple[Object, TrackId] | None:
    """Let a copy of a track's action play in its place, so that a choice can be tried without writing to the user's
    curves.
    """
    found = _player_and_clip(track_id)
    if found is None:
        return None
    player, clip = found
    copy = clip.action.copy()
    assert copy
    copy.name, copy.use_fake_user = "~Unflip Preview", False
    in_copy = track_id._replace(action=full_name_of(copy))
    copied = Index().ref_at(in_copy)
    if not (copied and _show(player, copied.clip, is_copy=True)):
        bpy.data.actions.remove(copy)
        return None
    return player, in_copy


def note_keys_of_copy(obj: Object) -> None:
    """Record a fingerprint of the shown copy's keys. Any later change is the user's work, and the copy is then kept."""
    record: Any = obj[RECORD]
    record["keys_of_copy"] = _fingerprint_of(record["shown"])


def _fingerprint_of(action: Action) -> str:
    """Not `hash`, which gives another number in the session that recovers the file."""
    checksum = 0
    for clip in all_clips_in(action):
        for fcurve in clip.container.fcurves:
            for name in ("co", "interpolation", *HANDLES):
                checksum = zlib.crc32(get(fcurve.keyframe_points, name).tobytes(), checksum)
    return str(checksum)


def show_scanned_action(snap: Snap) -> Object | None:
    """Show the action that played alone when `snap` was found, with the bones that it does not key at rest."""
    index = Index()
    holder = object_named(snap.cause.object_in_file)
    if holder is None:
        return None
    upstream = RigElements().upstream(rotatables(holder).values())
    for obj in dict.fromkeys(map(object_of, upstream)):
        clips = clips_made_for(index, obj)
        clip = next((clip for clip in clips if clip.action_name == snap.action), None)
        if clip and not obj.library and _show(obj, clip, is_copy=False):
            put_at_rest(obj, keyed_bone_channels(clips))
            return obj
    return None


def _show(obj: Object, clip: Clip, *, is_copy: bool) -> bool:
    animation = obj.animation_data or obj.animation_data_create()
    if animation is None or animation.use_tweak_mode:
        return False
    # The shown action overwrites the pose, and all else that it keys, such as an IK switch. The earlier may not.
    pose = []
    for bone, owner in rotatables(obj).items():
        for name in TRANSFORMS:
            pose.append((bone, name, getattr(owner, name)[:]))
    values = {path: read_value(obj, path) for path in map(path_of, clip.container.fcurves)}
    record: Data = {
        "shown": clip.action,
        "shown_slot": clip.key[1],
        "is_copy": is_copy,
        "used_nla": animation.use_nla,
        "values": json.dumps([pose, values], default=lambda _: None),
    }
    if earlier := played_by(animation):
        record |= {"earlier": animation.action, "earlier_slot": earlier[1]}  # and so a purge cannot drop it
    obj[RECORD] = record
    play_alone(obj, clip)
    return True


def go_back(obj: Object) -> str | None:
    """Put back all that an object's record has. Returns the name of a copy that is kept for the user's keys.

    An action that the user has assigned meanwhile stays.
    """
    is_showing = earlier_setup_of(obj)
    record = obj[RECORD]
    values: Data = record.to_dict() if hasattr(record, "to_dict") else {}  # 1.4 left only a number
    del obj[RECORD]
    if not (values and obj.animation_data):
        return None
    if is_showing:
        earlier = obj.animation_data.action = values.get("earlier")
        if earlier:
            for clip in all_clips_in(earlier):
                if clip.key[1] == values["earlier_slot"]:
                    assign_clip(obj.animation_data, clip)
    obj.animation_data.use_nla = bool(values["used_nla"])
    _put_back(obj, *json.loads(values["values"]))

    copy = values.get("shown") if values["is_copy"] else None
    if copy and values.get("keys_of_copy") not in (None, _fingerprint_of(copy)):
        copy.use_fake_user = True
        return name_of(copy)
    if copy and not copy.users:
        bpy.data.actions.remove(copy)
    return None


def _put_back(obj: Object, pose: list[tuple[str | None, str, list[float]]], values: Data) -> None:
    for path, stored in values.items():
        value = tuple(stored) if isinstance(stored, list) else stored
        if value is not None and read_value(obj, path) not in (None, value):
            write_value(obj, path, value)
    owners = rotatables(obj)
    for bone, name, numbers in pose:
        if bone in owners:
            setattr(owners[bone], name, numbers)
    obj.update_tag(refresh={"TIME"})  # so that keyed channels take their values from the curves again
