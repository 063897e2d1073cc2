# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What a scan plays: the scene as it is, or each action alone."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import bpy
from bpy.types import ID, Object, Scene

from ..blender.dependents.references import Followers
from ..blender.finding.index import Index, TrackRef
from ..blender.finding.nla_stack import NlaLayer
from ..blender.finding.targets import Targets
from ..blender.playback.copies import CopyPlayer
from ..blender.playback.owners import AT_REST, object_of, objects_in_view
from ..blender.playback.scratch import ScratchData
from ..blender.storage.clips import Clip, Datablock, Rotatable, bone_in_path, play_alone
from ..blender.storage.names import bone_named, bones_by_name, full_name_of, path_of
from ..core.curves.track import ALL_FRAMES, FrameRange
from ..core.errors import TargetError
from ..core.options import ScanOptions
from ..report.report import TrackReport
from ..report.snaps import LastingName, Snap

LAST_FRAME = 1_048_574  # Blender plays nothing beyond
BEYOND = 100  # frames around a snap that lies outside the scene's range

BoneChannel = tuple[str, str]  # a bone's name, and a property


@dataclass(frozen=True)
class ScannedFile:
    """What all the ranges of one scan share."""

    scene: Scene
    scratch: ScratchData
    index: Index = field(default_factory=Index)
    followers: Followers = field(default_factory=Followers)
    checked_tracks: dict[TrackRef, TrackReport] = field(default_factory=dict)  # as far as they have been needed


@dataclass(frozen=True)
class ScanRange:
    """Some frames to scan, and what plays on them: the scene as it is, or one object's clip alone."""

    file: ScannedFile
    owners: list[Rotatable]  # to watch
    frames: range  # to look for snaps in
    all_frames: range  # of the scene or the clip, on which a cure is measured
    obj: Object | None = None  # that plays the clip alone
    clip: Clip | None = None
    at_rest: set[BoneChannel] = field(default_factory=set)
    lead_in: int = 0  # for a rig that remembers

    @property
    def action_name(self) -> str | None:
        return self.clip.action_name if self.clip else None

    @contextmanager
    def playing(self, owners: Iterable[Rotatable]) -> Iterator[CopyPlayer]:
        """A player for `owners` and their parents, with fresh copies that are thrown away afterwards.

        What other actions key starts from rest, so that nothing depends on what played before.
        """
        with self.file.scratch.briefly():
            player = CopyPlayer(self.file.scratch, self.file.scene, objects_in_view(owners))
            player.lead_in = self.lead_in
            if self.obj and self.clip and player.copies.of(self.obj) != self.obj:
                play_alone(player.copies.of(self.obj), self.clip)
                put_at_rest(player.copies.of(self.obj), self.at_rest)
            yield player

    def layers_of(self, obj: Object) -> list[NlaLayer]:
        """The strips and the action that `obj` plays in this range, from the bottom up."""
        if self.clip and obj == self.obj:
            return [NlaLayer(self.clip, (), 0, ALL_FRAMES, ALL_FRAMES, "REPLACE")]
        return self.file.index.stack(obj).layers


def keyed_bone_channels(clips: list[Clip]) -> set[BoneChannel]:
    channels: set[BoneChannel] = set()
    for clip in clips:
        channels.update(_bone_channels(clip))
    return channels


def put_at_rest(rig: Object, channels: set[BoneChannel]) -> None:
    for name, property_name in channels:
        if bone := bone_named(rig, name):
            setattr(bone, property_name, AT_REST[property_name])


def scan_ranges_of(
    file: ScannedFile, chosen: Targets, objects: list[Object], watched: list[Rotatable], options: ScanOptions
) -> list[ScanRange]:
    """What a scan has to play.

    `objects`: all that move the `watched` owners. Where they have no action to play alone, the scene plays.
    """
    if options.actions:
        scan_ranges: list[ScanRange] = []
        for obj in objects:
            scan_ranges += _actions_alone(file, obj, chosen, watched, options.frames)
        if scan_ranges or chosen.actions:
            return scan_ranges
    scene, (first, last) = file.scene, options.frames
    first = scene.frame_start if first == -math.inf else first
    last = scene.frame_end if last == math.inf else last
    all_frames = _whole_frames(min(first, scene.frame_start), max(last, scene.frame_end))
    return [ScanRange(file, watched, _whole_frames(first, last), all_frames)]


def after_the_scene(scan_ranges: list[ScanRange], scene: ScanRange) -> list[ScanRange]:
    """The `scene`, and then the actions among `scan_ranges` that it does not play whole anyway."""

    def is_shown(alone: ScanRange) -> bool:
        if not (alone.obj and alone.clip):
            return True
        is_plain = alone.clip.is_active and not scene.file.index.stack(alone.obj).is_used
        return is_plain and scene.frames.start <= alone.frames.start and alone.frames.stop <= scene.frames.stop

    return [scene, *(scan_range for scan_range in scan_ranges if not is_shown(scan_range))]


def _actions_alone(
    file: ScannedFile, obj: Object, chosen: Targets, watched: list[Rotatable], frame_range: FrameRange
) -> Iterator[ScanRange]:
    clips = _playable_clips(file.index, obj)
    at_rest = keyed_bone_channels(clips)
    moved = set(file.followers.of(obj) if clips else ())
    owners = [owner for owner in watched if object_of(owner) in moved or file.index.drivers(object_of(owner))]
    for clip in clips:
        first, last = clip.action.frame_range[:]
        frames = _whole_frames(max(first, frame_range[0]), min(last, frame_range[1]))
        is_chosen = clip.action in chosen.actions or not chosen.actions
        if owners and is_chosen:
            yield ScanRange(file, owners, frames, _whole_frames(first, last), obj, clip, at_rest)


def range_of_snap(file: ScannedFile, snap: Snap) -> ScanRange:
    """What played when a snap was found. It has no owners to watch. Raises TargetError if some of that is gone."""
    scene = file.scene
    frames = range(snap.frame - 1, snap.frame + 1)
    played_with = snap.played_with
    lead_in = played_with.lead_in if played_with else 0
    if snap.action is None:
        is_in_scene = scene.frame_start < snap.frame <= scene.frame_end
        ends = (scene.frame_start, scene.frame_end) if is_in_scene else (snap.frame - BEYOND, snap.frame + BEYOND)
        return ScanRange(file, [], frames, _whole_frames(*ends), lead_in=lead_in)
    if played_with and played_with.alone:
        player_name, action_name, slot_name = played_with.alone
        obj = find(bpy.data.objects, player_name)
        action = find(bpy.data.actions, action_name)
        clips = _playable_clips(file.index, obj) if obj else []
        for clip in clips:
            if (clip.action, clip.slot_name) == (action, slot_name):
                all_frames = _whole_frames(*clip.action.frame_range[:])
                return ScanRange(file, [], frames, all_frames, obj, clip, keyed_bone_channels(clips), lead_in)
    raise TargetError(f"{snap.action!r} can no longer be played alone: scan again")


def lasting_name(datablock: ID) -> LastingName:
    return LastingName(datablock.session_uid, full_name_of(datablock))


def find(datablocks: Iterable[Datablock], name: LastingName) -> Datablock | None:
    """The data-block that a snap has named: after it has been renamed, and also in the same file opened anew."""
    by_uid = (datablock for datablock in datablocks if datablock.session_uid == name.session_uid)
    by_name = (datablock for datablock in datablocks if full_name_of(datablock) == name.full_name)
    return next(by_uid, None) or next(by_name, None)


def _playable_clips(index: Index, obj: Object) -> list[Clip]:
    """The clips that `obj` can play alone."""
    if obj.animation_data and obj.animation_data.use_tweak_mode:
        return []
    return [clip for clip in clips_made_for(index, obj) if clip.key not in index.constraint_clips(obj)]


def clips_made_for(index: Index, obj: Object) -> list[Clip]:
    """All clips that were made for `obj`. That includes unassigned ones that only move its bones, as for IK."""
    clips = index.clips_made_for(obj)
    bones = set(bones_by_name(obj))
    if bones:
        for clip in index.clips.values():
            keyed = set() if index.players(clip) else {name for name, _ in _bone_channels(clip)}
            if len(keyed & bones) > len(keyed) / 2:
                clips = [*clips, clip]
    return clips


def _bone_channels(clip: Clip) -> Iterator[BoneChannel]:
    paths = set(map(path_of, clip.container.fcurves))
    for path in paths:
        way, _, property_name = path.rpartition(".")
        if property_name in AT_REST and (bone := bone_in_path(way)):
            yield bone, property_name


def _whole_frames(*ends: float) -> range:
    first, last = (min(max(frame, -LAST_FRAME), LAST_FRAME) for frame in ends)
    return range(math.ceil(first), math.floor(last) + 1)
