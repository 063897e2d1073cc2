# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Fingerprints of all that findings depend on beside keys, so that the list can tell when it has gone stale.

No pose and no selection is part of them, since those change all the time.
"""

from collections.abc import Hashable, Iterable
from typing import Any

import bpy
from bpy.types import ID, Action, FCurve, NlaStrip, Object

from ..blender.dependents.readers import animation_holders
from ..blender.finding.index import Index, owner_in, refs_in
from ..blender.reading import silent_channels
from ..blender.storage.clips import action_constraints, all_clips_in, all_strips, constraints_of, played_by, rotatables
from ..blender.storage.keys import key_positions
from ..blender.storage.names import full_name_of, name_of, path_of, text_of
from ..report.report import TrackId

UnkeyedChannel = tuple[str | None, str, int]  # a bone's name or None, a property, and an index into it

# Settings that change with the frame or the selection. A strip's own influence and time are read as curves.
_IGNORED = {"select", "active", "influence", "strip_time", "is_valid"}
_setting_names: dict[str, list[str]] = {}  # by the type of a struct


class Fingerprints:
    """The fingerprints of the whole file, as it is now. They go by each data-block's session_uid."""

    def __init__(self) -> None:
        index = Index()
        holders = [*index.objects, *(holder for _, holder, animation in animation_holders() if animation.drivers)]
        self.has_strips = any(obj.animation_data and obj.animation_data.nla_tracks for obj in index.objects)
        self._census = _census()
        self._unkeyed = {obj.session_uid: _unkeyed_channels(index, obj) for obj in index.objects}
        self._setups = {holder.session_uid: self._setup_of(holder) for holder in holders}
        self._switches = {action.session_uid: _switches_of(action) for action in bpy.data.actions}

    def differ_in(self, updated: Iterable[ID]) -> bool:
        """Whether any of these data-blocks is set up otherwise now, or objects or actions have come or gone."""
        return _census() != self._census or any(map(self._has_new_setup, updated))

    def actions_with_new_switches(self) -> list[Action]:
        """The actions whose slots, locks or mutes have changed since this was last asked."""
        before = self._switches
        self._switches = {action.session_uid: _switches_of(action) for action in bpy.data.actions}
        changed = set()
        for uid, switches in self._switches.items():
            if before.get(uid, switches) != switches:
                changed.add(uid)
        return [action for action in bpy.data.actions if action.session_uid in changed]

    def _has_new_setup(self, holder: ID) -> bool:
        if holder.session_uid in self._setups:
            return self._setups[holder.session_uid] != self._setup_of(holder)
        animation = getattr(holder, "animation_data", None)
        return bool(animation and animation.drivers)

    def _setup_of(self, holder: ID) -> Hashable:
        return _setup(holder, self._unkeyed.get(holder.session_uid, []))


def keys_in_active_action(obj: Object) -> dict[TrackId, int]:
    """A fingerprint of each rotation that an object's active action has: of its keys, switches and owner's mode."""
    animation = obj.animation_data
    if not (animation and animation.action):
        return {}
    found = {}
    for clip in all_clips_in(animation.action):
        if clip.key == played_by(animation):
            for ref in refs_in(clip):
                keys = map(_keys_and_mutes, ref.fcurves.values())
                found[ref.track_id] = hash((*keys, getattr(owner_in(obj, ref.bone), "rotation_mode", None)))
    return found


def _census() -> Hashable:
    """The number of objects and the names of all actions.

    Deleting an object or renaming an action updates nothing that says so.
    """
    return len(bpy.data.objects), tuple(map(full_name_of, bpy.data.actions))


def _keys_and_mutes(fcurve: FCurve) -> Hashable:
    return key_positions(fcurve).tobytes(), fcurve.mute, fcurve.group and fcurve.group.mute


def _setup(holder: ID, unkeyed: list[UnkeyedChannel]) -> Hashable:
    """The fingerprint of a data-block: how it plays its actions, its drivers, and an object's modes and constraints."""
    parts: list[Hashable] = [name_of(holder)]
    if isinstance(holder, Object):
        parts += [(bone, owner.rotation_mode) for bone, owner in rotatables(holder).items()]
        parts += [(played_by(constraint), constraint.mute) for _, constraint in action_constraints(holder)]
        parts += [constraint.type for constraint in constraints_of(holder)]
        for bone, name, n in unkeyed:
            if owner := owner_in(holder, bone):
                parts.append(getattr(owner, name)[n])
    if animation := getattr(holder, "animation_data", None):
        parts += [played_by(animation), _settings(animation), *map(_settings, animation.nla_tracks)]
        parts += [*map(_strip, all_strips(animation)), *map(_driver, animation.drivers)]
    return tuple(parts)


def _unkeyed_channels(index: Index, obj: Object) -> list[UnkeyedChannel]:
    """The channels on which the object's own value plays beside keyed ones, and so is part of its findings."""
    found: list[UnkeyedChannel] = []
    for clip in index.clips_made_for(obj):
        for ref in refs_in(clip):
            for channel in silent_channels(ref):
                if hasattr(owner_in(obj, ref.bone), ref.property_name):
                    found.append((ref.bone, ref.property_name, channel))
    return list(dict.fromkeys(found))


def _switches_of(action: Action) -> Hashable:
    """The fingerprint of an action's slots, locks and mutes. Blender announces no update for most of those."""
    parts: list[Hashable] = []
    for clip in all_clips_in(action):
        parts.append(clip.slot_name)
        for items in (clip.container.fcurves, clip.container.groups):
            for switch in ("lock", "mute"):
                states = [False] * len(items)
                items.foreach_get(switch, states)
                parts.append(bytes(states))
    return tuple(parts)


def _strip(strip: NlaStrip) -> Hashable:
    curves = [key_positions(fcurve).tobytes() for fcurve in strip.fcurves]
    set_by_hand = strip.influence if strip.use_animated_influence and not any(curves) else None
    return played_by(strip), _settings(strip), set_by_hand, *curves


def _driver(fcurve: FCurve) -> Hashable:
    assert fcurve.driver
    reads = []
    for variable in fcurve.driver.variables:
        for target in variable.targets:
            reads.append((variable.type, target.id and target.id.session_uid, _settings(target)))
    return path_of(fcurve), fcurve.array_index, fcurve.mute, _settings(fcurve.driver), *reads


def _settings(struct: Any) -> Hashable:
    """All plain values that the user can set on it."""
    kind = struct.bl_rna.identifier
    if kind not in _setting_names:
        names = []
        for prop in struct.bl_rna.properties:
            is_plain = prop.type not in ("POINTER", "COLLECTION")
            if is_plain and not prop.is_readonly and prop.identifier not in _IGNORED:
                names.append(prop.identifier)
        _setting_names[kind] = names
    return tuple(text_of(struct, name) for name in _setting_names[kind])
