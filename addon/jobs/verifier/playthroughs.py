# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What the verifier plays: the scene as it is put together, and then each changed clip that it has not shown whole.

The changed tracks are stepped, so that they play the same poses in both files and whatever still differs is a fault.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce
from itertools import chain, zip_longest
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Action, FCurve, Object, Scene

from ...blender.finding.index import Index, TrackRef, refs_in
from ...blender.reading import owners_of
from ...blender.storage import keys
from ...blender.storage.clips import Clip, ClipName, action_holders, played_by
from ...blender.storage.names import full_name_of
from ...core.curves.curve import CONSTANT
from ...core.curves.rotation_modes import mode_named
from ...report import notes
from ...report.report import TrackId, TrackReport
from ...rotation.arrays import Floats

MOST_KEYS = 32  # for each track, beside those of its flips
MOST_FLIPS = 16  # of one track. Each is a frame more to play in both files
# Each step starts this much before its key, so that rounding cannot put a round frame on either side of it.
LEAD = 0.0137


class SteppedTrack(NamedTuple):
    """A changed track, and the keys on which it is to be stepped."""

    track_id: TrackId  # in the input
    old_mode: str | None  # set where it was converted
    frames: list[float]  # the action's own
    flip_frames: list[float]  # those of them that are most worth playing

    @property
    def clip(self) -> ClipName:
        return self.track_id.action, self.track_id.slot


def spread(frames: Iterable[float], count: int) -> list[float]:
    """At most `count` of them, evenly, with the first and the last."""
    ordered = sorted(set(frames))
    count = min(count, len(ordered))
    track_ids = np.unique(np.linspace(0, len(ordered) - 1, count).round())
    return [ordered[int(track_id)] for track_id in track_ids]


def track_id_in_input(track: TrackReport) -> TrackId:
    """Where a track lies in the input. A converted track's report has the id that it has afterwards."""
    assert track.track_id
    return track.track_id._replace(property_name=track.property)


def stepped_tracks_for(tracks: list[TrackReport]) -> list[SteppedTrack]:
    """Choose the keys on which each changed track is stepped. Call with the input open."""
    index = Index()
    stepped_tracks = []
    for track in tracks:
        ref = index.ref_at(track_id_in_input(track)) if track.changed and track.track_id else None
        if ref is None:
            continue
        frames = _keys_that_keep_their_pose(ref, track)
        flip_frames = spread(np.intersect1d(frames, [flip.frame for flip in track.flips]).tolist(), MOST_FLIPS)
        stepped_frames = sorted({*spread(frames.tolist(), MOST_KEYS), *flip_frames})
        old_mode = track.conversion.source if track.conversion else None
        stepped_tracks.append(SteppedTrack(ref.track_id, old_mode, stepped_frames or [0.0], flip_frames))
    return stepped_tracks


def _keys_that_keep_their_pose(ref: TrackRef, track: TrackReport) -> Floats:
    """The frames of all keys but the mended ones of glitches, and those of other channels inside a fixed step."""
    by_channel = [keys.key_positions(fcurve)[:, 0] for fcurve in ref.fcurves.values()]
    frames = np.unique(np.concatenate(by_channel))
    frames = frames[np.isfinite(frames)].astype(np.float64)
    if track.has_warning(notes.POSE_MOVED):
        on_all_channels = reduce(np.intersect1d, by_channel)
        for flip in track.flips:
            if not flip.fixable:
                continue
            # A flip can end on a key that the fix has added, so its ends count as inside.
            is_outside = (frames < flip.start) | (frames > flip.frame)
            frames = frames[is_outside | np.isin(frames, on_all_channels)]
    for glitch in track.glitches:
        if glitch.mended:
            frames = frames[(frames <= glitch.start) | (frames > glitch.frame)]
    return frames


def changed_refs(index: Index, stepped_tracks: list[SteppedTrack]) -> dict[Clip, list[TrackRef]]:
    """The tracks that `stepped_tracks` are about, by their clip. Dead ones that were converted are made to play."""
    changed: dict[Clip, list[TrackRef]] = {}
    for stepped, refs in _with_refs(index, stepped_tracks):
        if stepped.old_mode:
            _wake_dead_curves(index, refs, stepped.old_mode)
        changed.setdefault(refs[0].clip, []).extend(refs)
    return changed


def step_keys(index: Index, stepped_tracks: list[SteppedTrack]) -> None:
    """Replace the tracks' curves with Constant keys on the chosen frames. This alters the open file."""
    for stepped, refs in _with_refs(index, stepped_tracks):
        for ref in refs:
            for fcurve in ref.fcurves.values():
                _step_keys(fcurve, stepped.frames)
        refs[0].clip.action.update_tag()


def _with_refs(index: Index, stepped_tracks: list[SteppedTrack]) -> list[tuple[SteppedTrack, list[TrackRef]]]:
    """Find each track in the open file, in any rotation mode, since it may be converted or not."""
    refs: dict[tuple[ClipName, str | None, bool], list[TrackRef]] = {}
    clips = {stepped.clip for stepped in stepped_tracks}
    for clip in clips:
        for ref in refs_in(index.clips_by_name[clip]):
            refs.setdefault((clip, ref.bone, ref.property_name.startswith("delta")), []).append(ref)
    found = []
    for stepped in stepped_tracks:
        is_delta = stepped.track_id.property_name.startswith("delta")
        found.append((stepped, refs[stepped.clip, stepped.track_id.bone, is_delta]))
    return found


def _step_keys(fcurve: FCurve, frames: list[float]) -> None:
    if not len(fcurve.keyframe_points):
        return
    for modifier in list(fcurve.modifiers):  # they choose other frames, where the poses need not agree
        fcurve.modifiers.remove(modifier)
    values = np.nan_to_num([fcurve.evaluate(frame) for frame in frames], posinf=0, neginf=0)
    positions = np.column_stack([np.array(frames) - LEAD, values])
    fcurve.keyframe_points.clear()
    keys.put(fcurve, {"co": positions, "interpolation": np.full(len(frames), CONSTANT)})
    fcurve.extrapolation = "CONSTANT"


def _wake_dead_curves(index: Index, refs: list[TrackRef], old_mode: str) -> None:
    """Switch owners back to the mode of their dead curves.

    A conversion does that on request, so the input gets it too.
    """
    for owner in owners_of(index, refs[0]).values():
        if refs[0].in_mode(mode_named(owner.rotation_mode)) not in refs:
            owner.rotation_mode = old_mode  # type: ignore[assignment]


MOST_SCENES = 4  # each is played whole, twice
MOST_FLIP_FRAMES = 64  # in one play-through
KEY_FRAMES = 8  # of each clip
SCENE_FRAMES = 12  # spread over the scene's range
MOST_FRAMES = 5000  # in one play-through between keys
MOST_MATRICES = 4_000_000  # in one recording, at 64 bytes each
LAST_FRAME = 1e6  # Blender plays nothing beyond


@dataclass(frozen=True)
class Playthrough:
    """One play-through. Names are the full ones, which are unique in a file."""

    scene: str
    frames: list[float]
    played_alone: dict[str, ClipName]  # the objects that play one clip alone, without their NLA


def plan_playthroughs(stepped_tracks: list[SteppedTrack]) -> tuple[list[Playthrough], int]:
    """Choose the frames to play, on some keys and flips.

    Call with the input open. Also returns the number of changed actions that play.
    """
    index = Index()
    clips = index.clips_by_name
    stepped_by_clip: dict[Clip, list[SteppedTrack]] = {}
    for stepped in stepped_tracks:
        stepped_by_clip.setdefault(clips[stepped.clip], []).append(stepped)
    clips_by_object: dict[Object, list[Clip]] = {}
    for clip in stepped_by_clip:
        for obj in index.players(clip):
            clips_by_object.setdefault(obj, []).append(clip)

    scenes = [scene for scene in bpy.data.scenes if not clips_by_object.keys().isdisjoint(scene.objects)]
    scenes = scenes[:MOST_SCENES] or list(bpy.data.scenes)[:1]
    playthroughs = [_as_put_together(index, scene, clips_by_object, stepped_by_clip) for scene in scenes]

    # Objects do not get in each other's way, so each play-through has the next clip of every one.
    waiting = []
    for obj, own in clips_by_object.items():
        waiting.append([(obj, clip) for clip in own if _must_play_alone(index, obj, clip)])
    for row in zip_longest(*waiting):
        played_alone = dict(filter(None, row))
        keyed_frames = []
        for clip in played_alone.values():
            for stepped in stepped_by_clip[clip]:
                keyed_frames.append((stepped.flip_frames, stepped.frames))
        frames = _frames_for(keyed_frames)
        names = {full_name_of(obj): clip.names for obj, clip in played_alone.items()}
        playthroughs.append(Playthrough(full_name_of(scenes[0]), frames, names))
    actions: set[Action] = set()
    for own in clips_by_object.values():
        actions.update(clip.action for clip in own)
    return playthroughs, len(actions)


def on_every_frame(playthroughs: list[Playthrough], things: int) -> list[Playthrough]:
    """The same play-throughs on all whole frames, or on as many as a recording of so many `things` has room for."""
    most = min(max(MOST_MATRICES // (things * len(playthroughs)), KEY_FRAMES), MOST_FRAMES)
    return [replace(playthrough, frames=_whole_frames(playthrough, most)) for playthrough in playthroughs]


def _whole_frames(playthrough: Playthrough, most: int) -> list[float]:
    first = math.floor(playthrough.frames[0])
    last = math.ceil(playthrough.frames[-1])
    return np.unique(np.linspace(first, last, min(last - first + 1, most)).round()).tolist()


def _must_play_alone(index: Index, obj: Object, clip: Clip) -> bool:
    """Whether a clip needs a play-through of its own.

    A plain active action plays whole anyway, and one that only a constraint uses never plays by itself.
    """
    animation = obj.animation_data
    if animation and played_by(animation) == clip.key and not index.stack(obj).is_used:
        return False
    holders = [holder for holder in action_holders(obj) if played_by(holder) == clip.key]
    return not (holders and all(isinstance(holder, bpy.types.ActionConstraint) for holder in holders))


def _as_put_together(
    index: Index,
    scene: Scene,
    clips_by_object: dict[Object, list[Clip]],
    stepped_by_clip: dict[Clip, list[SteppedTrack]],
) -> Playthrough:
    wanted = []
    for obj in clips_by_object:
        for layer in index.stack(obj).layers:
            for stepped in stepped_by_clip.get(layer.clip, ()):
                keys = spread(stepped.frames, KEY_FRAMES)
                wanted.append((list(map(layer.scene_frame, stepped.flip_frames)), list(map(layer.scene_frame, keys))))
    across_scene = np.linspace(scene.frame_start, scene.frame_end, SCENE_FRAMES).round().tolist()
    return Playthrough(full_name_of(scene), sorted({*_frames_for(wanted), *across_scene}), {})


def _frames_for(tracks: list[tuple[list[float], list[float]]]) -> list[float]:
    """Choose frames to play from each track's flip frames and key frames.

    Every track's first flip counts before any second one.
    """
    first_flips = spread((flips[0] for flips, _ in tracks if flips), MOST_FLIP_FRAMES)
    later_flips = spread(_flat(flips[1:] for flips, _ in tracks), MOST_FLIP_FRAMES - len(first_flips))
    keys = spread(_flat(frames for _, frames in tracks), KEY_FRAMES)
    return sorted(frame for frame in {*first_flips, *later_flips, *keys} if abs(frame) < LAST_FRAME)


def _flat(lists: Iterable[list[float]]) -> list[float]:
    return list(chain.from_iterable(lists))
