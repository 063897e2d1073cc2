# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Translating between the F-Curves that an editor shows and the tracks that jobs work on.

The names that are imported `as` themselves are passed on to `ui/`, which looks no deeper than `jobs/`.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from bpy.types import FCurve, Object

from ..blender.finding.index import Index, TrackRef, refs_in
from ..blender.finding.nla_stack import played_during
from ..blender.finding.targets import Targets, is_other_euler, other_euler_clips
from ..blender.playback.owners import object_of as object_of
from ..blender.playback.player import go_to_frame as go_to_frame
from ..blender.playback.player import is_playing as is_playing
from ..blender.reading import owners_of
from ..blender.storage import keys
from ..blender.storage.clips import Clip, Rotatable, played_by, rotation_curves
from ..blender.storage.clips import is_bone_selected as is_bone_selected
from ..blender.storage.clips import select_bone as select_bone
from ..blender.storage.keys import key_positions as key_positions
from ..blender.storage.keys import selected_frames as selected_frames
from ..blender.storage.names import bone_named as bone_named
from ..blender.storage.names import full_name_of as full_name_of
from ..blender.storage.names import name_of, path_of
from ..core.curves.track import ALL_FRAMES, FrameRange, Timeline
from ..report.report import TrackId, TrackRanges


class TrackLocation(NamedTuple):
    """What an editor needs to show a track. It is Blender's data, which undo makes invalid, so keep the `TrackId`."""

    fcurves: dict[int, FCurve]
    owners: dict[Object, Rotatable]
    scene_frame: Callable[[float], float] | None  # None where nothing plays the track
    is_on_top: bool  # it plays as it is keyed, with no strip or action over it


def locate(track_ids: Iterable[TrackId]) -> dict[TrackId, TrackLocation]:
    index = Index()
    found = {}
    for track_id in track_ids:
        if ref := index.ref_at(track_id):
            owners = owners_of(index, ref)
            to_scene = _to_scene(index, ref.clip)
            found[track_id] = TrackLocation(ref.fcurves, owners, to_scene, _is_on_top(index, ref.clip))
    return found


def _is_on_top(index: Index, clip: Clip) -> bool:
    """Whether a clip is an active action, or the one strip that an object plays."""
    if clip.is_active:
        return True
    for obj in clip.users:
        stack = index.stack(obj)
        if not stack.may_mix and stack.layers and stack.layers[0].clip is clip:
            return True
    return False


def _plays(index: Index, clip: Clip) -> bool:
    if clip.is_active:
        return True
    for obj in clip.users:
        if any(layer.clip is clip for layer in index.stack(obj).layers):
            return True
    return False


def _to_scene(index: Index, clip: Clip) -> Callable[[float], float] | None:
    """The function from a clip's frames to the scene frames where the editor shows them, or else where they
    first play.
    """
    for obj in clip.users:
        animation = obj.animation_data
        if animation and played_by(animation) == clip.key:
            return animation.nla_tweak_strip_time_to_scene if animation.use_tweak_mode else float
        for layer in index.stack(obj).layers:
            if layer.clip is clip:
                return layer.scene_frame
    return None if clip.path is None else float


def tracks_of(targets: object, *, active_only: bool = False, playing_only: bool = False) -> TrackRanges:
    """The tracks that `targets` cover, on all frames.

    `active_only`: just the actions that an editor would show for the targets.
    `playing_only`: those, and the strips that play.
    """
    index = Index()
    found = TrackRanges()
    for ref in Targets.of(targets).refs(index):
        if (ref.clip.is_active or not active_only) and (not playing_only or _plays(index, ref.clip)):
            found[ref.track_id] = ALL_FRAMES
    return found


def _refs_of(fcurves: Iterable[FCurve]) -> dict[TrackRef, list[FCurve]]:
    shown = set(fcurves)
    actions = {fcurve.id_data for fcurve in shown}
    clips = [clip for clip in Index().clips.values() if clip.action in actions]
    clips += other_euler_clips(fcurve for fcurve in shown if fcurve.select)
    found = {}
    for clip in clips:
        for ref in refs_in(clip):
            if own := [fcurve for fcurve in ref.fcurves.values() if fcurve in shown]:
                found[ref] = own
    return found


def tracks_of_curves(fcurves: Iterable[FCurve], *, selected_keys: bool = False) -> TrackRanges:
    """The tracks that `fcurves` belong to: whole, or from their first to their last selected key."""
    track_ranges = TrackRanges()
    for ref, own in _refs_of(fcurves).items():
        if frames := keys.selected_frames(own) if selected_keys else list(ALL_FRAMES):
            track_ranges[ref.track_id] = (frames[0], frames[-1])
    return track_ranges


def selected_steps(fcurves: Iterable[FCurve]) -> list[tuple[TrackId, float]]:
    """The steps between selected keys and, for a key selected alone, the step that ends on it."""
    steps = []
    for ref, own in _refs_of(fcurves).items():
        selected = set(keys.selected_frames(own))
        curves = list(filter(None, map(keys.read_curve, ref.fcurves.values()))) if selected else []
        frames = Timeline(curves).frames.tolist() if curves else []
        for before, frame, after in zip(frames, frames[1:], [*frames[2:], None]):
            if frame in selected and (before in selected or after not in selected):
                steps.append((ref.track_id, frame))
    return steps


def named_owners(fcurves: Iterable[FCurve]) -> set[tuple[str, str | None]]:
    """The action and bone of each rotation among `fcurves`. Quick enough to call while drawing."""
    selected_last = sorted(fcurves, key=lambda fcurve: fcurve.select)
    one_per_path = {(fcurve.id_data, path_of(fcurve)): fcurve for fcurve in selected_last}
    named: set[tuple[str, str | None]] = set()
    for (action, path), fcurve in one_per_path.items():
        if action is None:
            continue
        rotations = rotation_curves([fcurve], []) if "rotation_" in path else {}
        named.update((name_of(action), bone) for bone, _ in rotations)
        if fcurve.select and is_other_euler(fcurve):
            named.add((name_of(action), None))
    return named


def played_within(track_ranges: TrackRanges, scene_frames: FrameRange) -> TrackRanges:
    index = Index()
    narrowed = TrackRanges()
    for track_id, (first, last) in track_ranges.items():
        if ref := index.ref_at(track_id):
            played = played_during(next(iter(index.players(ref.clip)), None), ref.clip, scene_frames)
            narrowed[track_id] = (max(first, played[0]), min(last, played[1]))
    return narrowed
