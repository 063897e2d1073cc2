# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""From what a caller names to the tracks and the owners to work on."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import bpy
import mathutils
import numpy as np
from bpy.types import ID, Action, FCurve, Object, PoseBone, bpy_struct

from ...core.curves.rotation_modes import AXIS_ANGLE, QUATERNION, Euler, RotationMode, mode_named
from ...core.curves.track import ALL_FRAMES, FrameRange
from ...core.errors import TargetError
from ...core.options import picked_bones
from ...edits.converter.planner import convert_value
from ...report import notes
from ...report.notes import Note
from ...report.report import TrackRanges
from ...report.words import and_more, first_and_more
from ...rotation.arrays import Floats
from ..dependents.readers import animation_holders
from ..reading import Reading, blank_report, owners_of, read_in_modes
from ..storage.clips import Clip, Rotatable, action_holders, all_clips_in, data_path_of, is_owners_rotation, rotatables
from ..storage.keys import Positions
from ..storage.names import name_of, path_of
from ..transaction import Transaction
from .index import Index, TrackRef, owner_in, refs_in

_KINDS = "an object, pose bone, action or collection"


@dataclass
class Targets:
    """What a caller has asked a job to work on, sorted by kind.

    Dictionaries stand in for sets here, since they keep the caller's order.
    """

    whole_file: bool = False
    objects: dict[Object, bool] = field(default_factory=dict)  # False where only its collection was named
    bones: dict[Object, dict[str, None]] = field(default_factory=dict)
    actions: dict[Action, None] = field(default_factory=dict)
    track_ranges: TrackRanges = field(default_factory=TrackRanges)

    @classmethod
    def of(cls, targets: object) -> "Targets":
        if isinstance(targets, TrackRanges):
            return cls(track_ranges=targets)
        if targets is None:
            return cls(whole_file=True)
        found = cls()
        for target in _one_by_one(targets):
            try:
                found._add(target)
            except ReferenceError:
                raise TargetError("a target has been removed from the file") from None
        return found

    def _add(self, target: object) -> None:
        if isinstance(target, Object):
            self.objects[target.original or target] = True
        elif isinstance(target, PoseBone):
            rig: Any = target.id_data
            self.bones.setdefault(rig.original, {})[name_of(target)] = None
        elif isinstance(target, Action):
            self.actions[target.original or target] = None
        elif isinstance(target, bpy.types.Collection):
            for obj in target.all_objects:
                self.objects.setdefault(obj.original or obj, False)
        else:
            message = f"a target must be {_KINDS}, not {type(target).__name__}"
            if isinstance(target, str):
                message += f"; for the object of that name, pass bpy.data.objects[{target!r}]"
            raise TargetError(message)

    def refs(self, index: Index, frames: FrameRange = ALL_FRAMES) -> dict[TrackRef, FrameRange]:
        """The tracks that the targets cover, each once, with the frames to work on."""
        picked = {}
        for track_id, frame_range in self.track_ranges.items():
            if ref := index.ref_at(track_id):
                picked[ref] = frame_range
        return dict.fromkeys(self._refs(index), frames) | picked

    def warnings(self) -> list[Note]:
        """Warnings about animation that the targets have, and no job can see."""
        found = []
        data = cast(Any, bpy.data)
        is_from_before_fcurves = data.filepath and tuple(data.version) < (2, 50)
        if is_from_before_fcurves and bpy.app.version >= (5, 0, 0):
            found.append(notes.OLD_ANIMATION.about(version="{}.{}".format(*data.version)))
        objects = data.objects if self.whole_file else self.objects
        if cached := [name_of(obj) for obj in objects if _plays_a_cache(obj)]:
            found.append(notes.TRANSFORM_CACHE.about(what=repr(cached[0]) + and_more(len(cached) - 1)))
        if self.whole_file:
            actions = list(data.actions)
        else:
            actions = list(self.actions)
            for obj in self.objects:
                actions += [holder.action for holder in action_holders(obj)]
        if missing := {repr(name_of(action)) for action in actions if action and action.is_missing}:
            found.append(notes.MISSING_ACTION.about(names=first_and_more(missing)))
        return found

    def _refs(self, index: Index) -> Iterator[TrackRef]:
        for clip in index.clips.values():
            if self.whole_file or clip.action in self.actions:
                yield from refs_in(clip)
        for obj in [*self.objects, *self.bones]:
            for clip in index.assigned(obj):
                for ref in refs_in(clip):
                    if obj in self.objects or ref.bone in self.bones[obj]:
                        yield ref


def _one_by_one(targets: object) -> Iterable[object]:
    """The targets as an iterable, also where there is only one.

    Text and Blender's data can be iterated too, but are one thing.
    """
    if isinstance(targets, Iterable) and not isinstance(targets, str | bytes | bpy_struct):
        return targets
    return [targets]


def _plays_a_cache(obj: Object) -> bool:
    return any(isinstance(constraint, bpy.types.TransformCacheConstraint) for constraint in obj.constraints)


def match_bones(patterns: tuple[str, ...], animated: Iterable[str | None]) -> tuple[set[str], list[Note]]:
    """The bone names that `patterns` pick, among the file's and those that only curves name, and warnings
    about misses.
    """
    names = {name for name in animated if name is not None}
    for obj in bpy.data.objects:
        if obj.pose:
            for bone in obj.pose.bones:
                names.add(name_of(bone))
    return picked_bones(patterns, names)


# An object or pose bone with all its rotation tracks: the unit that has a rotation mode.

ASSUMED_ORDER = "XYZ"  # of Euler curves that do not play: Blender forgets the order when the mode is switched


@dataclass(frozen=True)
class Owner:
    """An object or one of its pose bones, with access to its rotation tracks in every action."""

    index: Index = field(compare=False)
    obj: Object
    bone: str | None

    @cached_property
    def struct(self) -> Rotatable:
        return owner_in(self.obj, self.bone) or self.obj

    @property
    def name(self) -> str:
        return name_of(self.obj) if self.bone is None else f"{name_of(self.obj)} / {self.bone}"

    def refs(self, rotation_mode: RotationMode) -> list[TrackRef]:
        """The owner's tracks in one rotation mode, delta included, in every action, whether they play or not."""
        names = []
        for name in (rotation_mode.property_name, f"delta_{rotation_mode.property_name}"):
            if hasattr(self.struct, name):
                names.append(name)
        clips = self.index.clips_made_for(self.obj)
        refs = []
        for clip in clips:
            for name in names:
                if (self.bone, name) in clip.rotations:
                    refs.append(TrackRef(clip, self.bone, name))
        return refs

    @cached_property
    def source(self) -> RotationMode:
        """The rotation mode that its keys are in.

        That is its own, unless a switch by hand has left only curves of another mode.
        """
        own = mode_named(self.struct.rotation_mode)
        for rotation_mode in (own, *map(mode_named, (QUATERNION, ASSUMED_ORDER, AXIS_ANGLE))):
            if self.refs(rotation_mode):
                return rotation_mode
        return own

    @property
    def mirror(self) -> "Owner | None":
        """The bone on the other side, as hand.R for hand.L, by Blender's own rule."""
        other = self.bone and bpy.utils.flip_name(self.bone)
        return Owner(self.index, self.obj, other) if other != self.bone and owner_in(self.obj, other) else None

    def read(self, ref: TrackRef, positions: Positions | None = None) -> Reading:
        """Read one of its tracks in the mode `source`, whether that plays or not."""
        entry = blank_report(ref, name_of(self.obj))
        track = read_in_modes(self.index, ref, (self.source.name,), entry, positions)
        if track and isinstance(self.source, Euler) and self.source.name != self.struct.rotation_mode:
            entry.warnings.append(notes.ASSUMED_ORDER.about(order=ASSUMED_ORDER))
        return track, entry

    def unanimated_pose(self) -> Floats:
        """The pose that its properties hold, as a quaternion (4, 1)."""
        rotation_mode = mode_named(self.struct.rotation_mode)
        return rotation_mode.poses(
            np.array(getattr(self.struct, rotation_mode.property_name), dtype=np.float64)[:, None]
        )

    def set_mode(self, target: RotationMode, transaction: Transaction) -> None:
        """Switch the mode, and with it the unanimated values and the meaning of the locks."""
        struct = self.struct
        current = mode_named(struct.rotation_mode)
        values = {}
        for prefix in ("", "delta_"):
            if hasattr(struct, prefix + target.property_name):
                old = np.array(getattr(struct, prefix + current.property_name, current.rest), dtype=np.float64)
                values[prefix + target.property_name] = convert_value(np.nan_to_num(old), current, target)
        # Setting the mode rewrites some of these.
        for name in ("rotation_euler", "rotation_quaternion", "rotation_axis_angle"):
            transaction.remember(struct, name)
        transaction.set(struct, "rotation_mode", target.name)
        for name, value in values.items():
            transaction.set(struct, name, tuple(value.tolist()))
        # With this on, the X, Y and Z locks would hold components instead of the angles they held so far.
        if isinstance(current, Euler) and not isinstance(target, Euler) and np.array(struct.lock_rotation).any():
            transaction.set(struct, "lock_rotations_4d", False)
        if current.property_name != target.property_name:
            self._retarget_keying_sets(current, target, transaction)

    def _retarget_keying_sets(self, current: RotationMode, target: RotationMode, transaction: Transaction) -> None:
        renamed = {}
        for prefix in ("", "delta_"):
            if hasattr(self.struct, prefix + target.property_name):
                old_path = data_path_of(self.bone, prefix + current.property_name)
                renamed[old_path] = data_path_of(self.bone, prefix + target.property_name)
        for scene in bpy.data.scenes:
            if scene.library:
                continue
            for keying_set in scene.keying_sets:
                for path in keying_set.paths:
                    if path.id == self.obj and path_of(path) in renamed:
                        transaction.set(path, "data_path", renamed[path_of(path)])
                        transaction.set(path, "use_entire_array", True)  # one old axis is in all the new ones
                        transaction.set(path, "array_index", 0)


def owner_of(index: Index, struct: object) -> Owner:
    if not isinstance(struct, Rotatable):
        raise TargetError(f"the owner must be an object or a pose bone, not {type(struct).__name__}")
    return next(owners_in(index, Targets.of(struct)))


def owners_in(index: Index, targets: Targets) -> Iterator[Owner]:
    """The objects and bones that `targets` stand for.

    An object that is named directly counts with all its bones. Otherwise only animated owners count.
    """
    for obj, named in targets.objects.items():
        if named:
            for bone in rotatables(obj):
                yield Owner(index, obj, bone)
    for obj, bones in targets.bones.items():
        for bone in bones:
            yield Owner(index, obj, bone)
    for ref in filter(None, map(index.ref_at, targets.track_ranges)):  # of owners that share a track, the selected
        sharers = list(owners_of(index, ref))
        selected = [obj for obj in sharers if obj.select_get()]
        for obj in selected or sharers:
            yield Owner(index, obj, ref.bone)
    for clip in index.clips.values():
        everyone = targets.whole_file or clip.action in targets.actions
        for obj in index.players(clip):
            if not (everyone or targets.objects.get(obj) is False):
                continue
            for ref in refs_in(clip):
                if owner_in(obj, ref.bone):
                    yield Owner(index, obj, ref.bone)


# Euler rotations that belong to no object or bone, such as a Mapping node's or a Grease Pencil layer's.

_NEVER_ROTATIONS = ("location", "scale", "delta_location", "delta_scale")
# By action and path. Finding what plays an action is slow, and the panel asks on every redraw.
_known: dict[tuple[int, str], bool] = {}


def is_other_euler(fcurve: FCurve) -> bool:
    path = path_of(fcurve)
    action = fcurve.id_data
    is_plainly_not = path.startswith("pose.bones[") or path in _NEVER_ROTATIONS or is_owners_rotation(path)
    if is_plainly_not or not isinstance(action, Action):
        return False
    key = action.session_uid, path
    if key not in _known:
        for value in _values_at(action, path):
            # Python gets a property as an Euler exactly where its RNA subtype is EULER.
            _known[key] = isinstance(value, mathutils.Euler)
    return _known.get(key, path.endswith("rotation_euler"))


def _values_at(action: Action, path: str) -> Iterator[object]:
    holder: ID
    for _, holder, animation in animation_holders():
        if animation.action == action:
            try:
                yield holder.path_resolve(path)
            except ValueError:  # the path is for another of the action's slots
                continue


def other_euler_clips(fcurves: Iterable[FCurve]) -> list[Clip]:
    """Make a clip for each Euler rotation among `fcurves` that belongs to no object or bone."""
    found = {}
    for fcurve in filter(is_other_euler, fcurves):
        path = path_of(fcurve)
        action = fcurve.id_data
        assert isinstance(action, Action)
        for clip in all_clips_in(action):
            if clip.container.fcurves.find(path, index=fcurve.array_index) == fcurve:
                found[clip.key, path] = replace(clip, path=path)
    return list(found.values())
