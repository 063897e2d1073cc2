# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Making the changed tracks play the same poses in both files, so that whatever still differs is a fault.

A fix is meant to change the motion between keys. So each changed track gets Constant interpolation, on keys whose pose
was to stay. Its numbers still differ from file to file, and whatever reads those gives itself away.
"""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np
from bpy.types import FCurve

from ...blender.finding.index import Index, TrackRef, refs_in
from ...blender.reading.tracks import owners_of
from ...blender.storage import keys
from ...blender.storage.clips import Clip, ClipName
from ...core.curves.curve import CONSTANT
from ...core.curves.rotation_modes import mode_named
from ...report import notes
from ...report.report import TrackId, TrackReport
from ...rotation.arrays import Floats

MOST_KEYS = 32  # for each track, beside those of its flips
MOST_FLIPS = 16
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
    index, stepped_tracks = Index(), []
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
        for flip in (flip for flip in track.flips if flip.fixable):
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
        for fcurve in (fcurve for ref in refs for fcurve in ref.fcurves.values()):
            _step_keys(fcurve, stepped.frames)
        refs[0].clip.action.update_tag()


def _with_refs(index: Index, stepped_tracks: list[SteppedTrack]) -> list[tuple[SteppedTrack, list[TrackRef]]]:
    """Find each track in the open file, in any rotation mode, since it may be converted or not."""
    refs: dict[tuple[ClipName, str | None, bool], list[TrackRef]] = {}
    for clip in {stepped.clip for stepped in stepped_tracks}:
        for ref in refs_in(index.clips_by_name[clip]):
            refs.setdefault((clip, ref.bone, ref.property_name.startswith("delta")), []).append(ref)
    return [
        (stepped, refs[stepped.clip, stepped.track_id.bone, stepped.track_id.property_name.startswith("delta")])
        for stepped in stepped_tracks
    ]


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
