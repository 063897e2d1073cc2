# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""An index of which objects play which actions in the open file. Each call builds its own, only as far as it asks."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import bpy
from bpy.types import FCurve, Object

from ...core.curves.curve import CONSTANT
from ...core.curves.rotation_modes import AXIS_ANGLE, MODES, QUATERNION, RotationMode
from ...report.report import Exclusions, TrackId
from ...rotation.conventions import BLENDER_ORDERS
from ..storage.clips import (
    Clip,
    ClipKey,
    ClipName,
    Rotatable,
    RotationPath,
    action_constraints,
    action_holders,
    all_clips_in,
    clips_in,
    last_slot_name,
    missing_library,
    played_by,
    rotation_curves,
    set_aside_by_tweak_mode,
)
from ..storage.keys import read_curve
from ..storage.names import bone_named, bones_by_name, name_of
from .nla_stack import NlaStack, stack_of

# The numbers that Blender stores in the keys of `rotation_mode`.
_MODE_BY_NUMBER = dict(enumerate((AXIS_ANGLE, QUATERNION, *BLENDER_ORDERS), start=-1))


class TrackRef(NamedTuple):
    """A reference to one track in Blender's data.

    It is good for one call; to keep it for longer, take its `track_id`.
    """

    clip: Clip
    bone: str | None
    property_name: str

    @property
    def rotation(self) -> RotationPath:
        return self.bone, self.property_name

    def in_mode(self, rotation_mode: RotationMode) -> "TrackRef":
        """The reference to the same rotation in the property of another mode, as `rotation_quaternion` for
        `rotation_euler`.
        """
        prefix = "delta_" if self.property_name.startswith("delta") else ""
        return TrackRef(self.clip, self.bone, prefix + rotation_mode.property_name)

    @property
    def track_id(self) -> TrackId:
        return TrackId(*self.clip.names, self.bone, self.property_name, self.clip.path)

    @property
    def fcurves(self) -> dict[int, FCurve]:
        return self.clip.rotations[self.bone, self.property_name]


def owner_in(obj: Object, bone: str | None) -> Rotatable | None:
    """The object itself or its pose bone; None where it has no such bone."""
    if bone is None:
        return obj
    return bone_named(obj, bone)


def refs_in(clip: Clip) -> Iterator[TrackRef]:
    return (TrackRef(clip, bone, name) for bone, name in clip.rotations if name != "rotation_mode")


class Index:
    """All clips of the open file, with the objects that play them."""

    def __init__(self, exclusions: Exclusions | None = None) -> None:
        self.exclusions = exclusions or {}
        self.objects = list(bpy.data.objects)  # as they are now, without the copies that a scan makes later
        self.clips = {}
        for action in bpy.data.actions:
            for clip in clips_in(action):
                self.clips[clip.key] = clip
        self._assigned: dict[Object, list[Clip]] = {}
        self._guesses: dict[Clip, list[Object]] = {}
        self._drivers: dict[Object, dict[RotationPath, dict[int, FCurve]]] = {}
        self._constraint_clips: dict[Object, set[ClipKey | None]] = {}
        self._missing: dict[Object, list[tuple[str, str]]] = {}
        self._stacks: dict[Object, NlaStack] = {}
        self._mode_curves: dict[Object, dict[str | None, list[FCurve]]] = {}
        for obj in self.objects:
            if clips := [self.clips[key] for key in dict.fromkeys(_clip_keys(obj)) if key in self.clips]:
                self._assigned[obj] = clips
                for clip in clips:
                    clip.users.append(obj)

    @cached_property
    def clips_by_name(self) -> dict[ClipName, Clip]:
        return {clip.names: clip for clip in self.clips.values()}

    def ref_at(self, track_id: TrackId) -> TrackRef | None:
        names = track_id.action, track_id.slot
        clip = self.clips_by_name.get(names)
        if track_id.path is not None:
            clip = _clip_with_path(names, track_id.path)
        if clip is None or (track_id.bone, track_id.property_name) not in clip.rotations:
            return None
        return TrackRef(clip, track_id.bone, track_id.property_name)

    def assigned(self, obj: Object) -> list[Clip]:
        """The clips that `obj` plays: its active action, its NLA strips and its Action constraints."""
        return self._assigned.get(obj, [])

    def clips_made_for(self, obj: Object) -> list[Clip]:
        """The clips that `obj` plays, and those without a user that were evidently made for it."""
        return self.assigned(obj) + self._unassigned.get(obj, [])

    def players(self, clip: Clip) -> list[Object]:
        """The objects that use `clip`, or failing that, those it was evidently made for."""
        if not clip.users and clip not in self._guesses:
            self._guesses[clip] = self._guess(clip)
        return clip.users or self._guesses[clip]

    def stack(self, obj: Object) -> NlaStack:
        if obj not in self._stacks:
            self._stacks[obj] = stack_of(self.clips, obj)
        return self._stacks[obj]

    def constraint_clips(self, obj: Object) -> set[ClipKey | None]:
        if obj not in self._constraint_clips:
            self._constraint_clips[obj] = {played_by(constraint) for _, constraint in action_constraints(obj)}
        return self._constraint_clips[obj]

    def missing_libraries(self, obj: Object) -> list[tuple[str, str]]:
        """The names of the object and its actions that need a missing library, each with that library's path."""
        if obj not in self._missing:
            needed = [obj, *(holder.action for holder in action_holders(obj) if holder.action)]
            self._missing[obj] = []
            for needed_id in needed:
                if path := missing_library(needed_id):
                    self._missing[obj].append((name_of(needed_id), path))
        return self._missing[obj]

    def drivers(self, obj: Object) -> dict[RotationPath, dict[int, FCurve]]:
        if obj not in self._drivers:
            drivers = obj.animation_data.drivers if obj.animation_data else ()
            self._drivers[obj] = rotation_curves((driver for driver in drivers if not driver.mute), [obj])
        return self._drivers[obj]

    def mode_curves(self, obj: Object, bone: str | None) -> list[FCurve]:
        if obj not in self._mode_curves:
            found = self._mode_curves[obj] = {}
            for clip in self.assigned(obj):
                for (name, property_name), fcurves in clip.rotations.items():
                    if property_name == "rotation_mode":
                        found.setdefault(name, []).extend(fcurves.values())
        return self._mode_curves[obj].get(bone, [])

    def modes(self, obj: Object, owner: Rotatable, ref: TrackRef) -> set[str]:
        """Every rotation mode that `owner` can be in while it plays `ref`."""
        if (ref.bone, "rotation_mode") in self.drivers(obj):
            return set(MODES)
        return {owner.rotation_mode} | keyed_modes(ref, self.mode_curves(obj, ref.bone))

    @cached_property
    def _unassigned(self) -> dict[Object, list[Clip]]:
        found: dict[Object, list[Clip]] = {}
        for clip in self.clips.values():
            if not clip.users:
                for obj in self.players(clip):
                    found.setdefault(obj, []).append(clip)
        return found

    @cached_property
    def _rigs(self) -> dict[Object, set[str]]:
        return {obj: set(bones_by_name(obj)) for obj in self.objects if obj.pose}

    @cached_property
    def _by_slot_name(self) -> dict[str, list[Object]]:
        found: dict[str, list[Object]] = {}
        for obj in self.objects:
            for name in {name_of(obj), last_slot_name(obj)} - {"", "Slot", "Legacy Slot"}:
                found.setdefault(name, []).append(obj)
        return found

    def _guess(self, clip: Clip) -> list[Object]:
        if clip.path is not None:
            return []
        named = self._by_slot_name.get(clip.slot_name or "", [])
        bones = {bone for bone, _ in clip.rotations if bone is not None}
        if not bones:
            return named
        # More than half, because clips outlive bones, and unrelated rigs share a name like "root".
        shared = {rig: len(bones & names) for rig, names in self._rigs.items()}
        matches = {rig: count for rig, count in shared.items() if count > len(bones) / 2}
        most = max(matches.values(), default=0)
        by_slot = [rig for rig in named if bones & self._rigs.get(rig, set())]
        best = [rig for rig, count in matches.items() if count == most]
        if clip.action.asset_data:  # a pose asset is there for every rig that it fits
            return list(dict.fromkeys(by_slot + best))
        return by_slot or best


def keyed_modes(ref: TrackRef, others: list[FCurve]) -> set[str]:
    """The modes that keys on `rotation_mode` can set, in the track's own clip or among `others`."""
    modes: set[str] = set()
    for fcurve in [*ref.clip.rotations.get((ref.bone, "rotation_mode"), {}).values(), *others]:
        curve = read_curve(fcurve)
        if curve is None:
            continue
        modes.update(_MODE_BY_NUMBER[value] for value in set(curve.values) if value in _MODE_BY_NUMBER)
        if fcurve.modifiers or not (curve.is_flat or (curve["interpolation"][:-1] == CONSTANT).all()):
            return set(MODES)  # it passes through the numbers in between
    return modes


def _clip_with_path(names: tuple[str, str | None], path: str) -> Clip | None:
    """The clip of an action and a slot with these `names`, as one that holds only the property at `path`."""
    for action in bpy.data.actions:
        for clip in all_clips_in(action):
            if clip.names == names:
                return replace(clip, path=path)
    return None


def _clip_keys(obj: Object) -> list[ClipKey | None]:
    keys = [played_by(holder) for holder in action_holders(obj)]
    if obj.animation_data:
        keys.insert(1, set_aside_by_tweak_mode(obj.animation_data))
    return keys
