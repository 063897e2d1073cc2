# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Turning what a caller names, such as objects, bones or actions, into the tracks to work on."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, cast

import bpy
from bpy.types import Action, Object, PoseBone, bpy_struct

from ...curves.track import ALL_FRAMES, FrameRange
from ...errors import TargetError
from ...options import picked_bones
from ...report import notes
from ...report.notes import Note
from ...report.report import TrackRanges
from ...report.words import and_more, first_and_more
from ..storage.clips import action_holders
from ..storage.names import name_of
from .index import Index, TrackRef, refs_in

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
        picked = {
            ref: frame_range for track_id, frame_range in self.track_ranges.items() if (ref := index.ref_at(track_id))
        }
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
        holders = [] if self.whole_file else [holder for obj in self.objects for holder in action_holders(obj)]
        actions = data.actions if self.whole_file else [*self.actions, *(holder.action for holder in holders)]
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
    names.update(name_of(bone) for obj in bpy.data.objects if obj.pose for bone in obj.pose.bones)
    return picked_bones(patterns, names)
