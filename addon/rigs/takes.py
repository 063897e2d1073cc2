# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What a scan plays: the scene as it is, or each action alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from bpy.types import Object, Scene

from ..blender.dependents.readers import Dependents
from ..blender.finding.index import Index
from ..blender.finding.targets import Targets
from ..blender.storage.clips import Clip, Rotatable, bone_in_path
from ..blender.storage.names import bone_named, bones_by_name, path_of
from ..curves.track import Window
from ..options import ScanOptions
from ..playback.owners import object_of
from ..playback.rehearsal import Rehearsal

LAST_FRAME = 1_048_574  # Blender plays nothing beyond
_REST = {
    "location": (0, 0, 0),
    "rotation_euler": (0, 0, 0),
    "rotation_quaternion": (1, 0, 0, 0),
    "rotation_axis_angle": (0, 0, 1, 0),
    "scale": (1, 1, 1),
}

BoneChannel = tuple[str, str]  # a bone's name, and a property


@dataclass(frozen=True)
class Take:
    owners: list[Rotatable]  # to watch
    first: int
    last: int
    obj: Object | None = None  # that plays the clip alone
    clip: Clip | None = None
    at_rest: set[BoneChannel] = field(default_factory=set)

    @property
    def action_name(self) -> str | None:
        return self.clip.action_name if self.clip else None

    def set_up(self, rehearsal: Rehearsal) -> None:
        """What other actions key starts from rest, so that nothing depends on what played before."""
        if self.obj and self.clip:
            rehearsal.play_alone(self.obj, self.clip)
            put_at_rest(self.obj, self.at_rest, rehearsal)


def keyed_bone_channels(clips: list[Clip]) -> set[BoneChannel]:
    return {channel for clip in clips for channel in _bone_channels(clip)}


def put_at_rest(rig: Object, channels: set[BoneChannel], rehearsal: Rehearsal) -> None:
    for name, property_name in channels:
        if bone := bone_named(rig, name):
            rehearsal.set(bone, property_name, _REST[property_name])


def takes_of(
    index: Index, scene: Scene, chosen: Targets, objects: list[Object], watched: list[Rotatable], options: ScanOptions
) -> list[Take]:
    """`objects`: all that move the `watched` owners."""
    if not options.actions:
        first, last = options.frames
        span = (scene.frame_start if first == -math.inf else first, scene.frame_end if last == math.inf else last)
        return [Take(watched, *_whole_frames(span))]
    dependents = Dependents(index)
    return [take for obj in objects for take in _solos(index, obj, chosen, watched, dependents, options.frames)]


def _solos(
    index: Index, obj: Object, chosen: Targets, watched: list[Rotatable], dependents: Dependents, window: Window
) -> Iterator[Take]:
    if obj.animation_data and obj.animation_data.use_tweak_mode:
        return
    clips = [clip for clip in repertoire(index, obj) if clip.key not in index.constraint_clips(obj)]
    at_rest = keyed_bone_channels(clips)
    moved = {obj, *dependents.followers(obj)} if clips else set()
    owners = [owner for owner in watched if object_of(owner) in moved or index.drivers(object_of(owner))]
    for clip in clips:
        first, last = clip.action.frame_range[:]
        is_chosen = clip.action in chosen.actions or not chosen.actions
        if owners and is_chosen:
            yield Take(owners, *_whole_frames((max(first, window[0]), min(last, window[1]))), obj, clip, at_rest)


def repertoire(index: Index, obj: Object) -> list[Clip]:
    """The index finds a rig's spare clips by their rotations. One for IK may key only locations."""
    clips, bones = index.repertoire(obj), set(bones_by_name(obj))
    for clip in index.clips.values() if bones else ():
        keyed = set() if index.players(clip) else {name for name, _ in _bone_channels(clip)}
        if len(keyed & bones) > len(keyed) / 2:
            clips = [*clips, clip]
    return clips


def _bone_channels(clip: Clip) -> Iterator[BoneChannel]:
    for path in {path_of(fcurve) for fcurve in clip.container.fcurves}:
        way, _, property_name = path.rpartition(".")
        if property_name in _REST and (bone := bone_in_path(way)):
            yield bone, property_name


def _whole_frames(span: Window) -> tuple[int, int]:
    first, last = (min(max(frame, -LAST_FRAME), LAST_FRAME) for frame in span)
    return math.ceil(first), math.floor(last)
