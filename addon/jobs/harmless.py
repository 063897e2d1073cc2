# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Telling the notes that matter from those about curves with nothing to fix."""

import numpy as np

from ..blender.finding.index import TrackRef
from ..blender.reading.tracks import blank_report, modes_playing
from ..blender.storage.keys import read_curve
from ..curves.curve import Curve
from ..curves.rotation_modes import mode_named
from ..curves.track import Channel, FrameRange, Track
from ..options import DEFAULTS
from ..planner import plan_track
from ..report import notes
from ..report.report import TrackReport

# These say that curves were not read, or not in full. Every other note comes with a finding, or is one.
_ABOUT_READING = {
    note.code
    for note in (
        notes.EMPTY,
        notes.MISSING_BONE,
        notes.DORMANT,
        notes.UNKNOWN_ORDER,
        notes.MUTED,
        notes.DRIVEN,
        notes.MODIFIER,
    )
}


def is_harmless(ref: TrackRef, entry: TrackReport, frame_range: FrameRange) -> bool:
    """Whether a track has notes under `skipped`, none of which blocks or hides a finding."""
    if not entry.skipped or any(note.code not in _ABOUT_READING for note in entry.skipped):
        return False
    if entry.swings or entry.glitches or not all(flip.fixable for flip in entry.flips):
        return False
    listed, tracks = _frames_of_findings(entry), _as_if_playing(ref, entry.order)
    if entry.skipped[0].code == notes.DORMANT.code and _has_stopped_moving(ref, tracks):
        return False
    for track in tracks:
        unmuted = plan_track(track, DEFAULTS, blank_report(ref, None), frame_range).report
        if unmuted.skipped or _frames_of_findings(unmuted) - listed:
            return False
    return True


def _has_stopped_moving(ref: TrackRef, tracks: list[Track]) -> bool:
    """Whether these dead curves have motion and no others have taken their place, as after a switch of mode in
    Blender's menu.
    """
    moves = any(np.ptp(curve.values) > 0 for track in tracks[:1] for curve in track.curves)
    others = [
        TrackRef(ref.clip, *key) for key in ref.clip.rotations if key[0] == ref.bone and key[1] != ref.property_name
    ]
    return moves and not any(len(fcurve.keyframe_points) > 1 for other in others for fcurve in other.fcurves.values())


def _frames_of_findings(found: TrackReport) -> set[float]:
    kinds = (found.flips, found.unsure, found.glitches, found.jumps)
    return {finding.frame for kind in kinds for finding in kind}


def _as_if_playing(ref: TrackRef, order: str | None) -> list[Track]:
    """All of the track's curves, muted or not, in each mode that they may be meant for."""
    modes = (order,) if order else modes_playing(ref.property_name)
    rest = mode_named(modes[0]).rest
    curves = {n: read_curve(fcurve) for n, fcurve in ref.fcurves.items() if n < len(rest)}
    first = next(filter(None, curves.values()), None)
    if first is None:
        return []
    filled = [curves.get(channel) or Curve.still(value, beside=first) for channel, value in enumerate(rest)]
    channels = tuple(map(Channel, filled))
    return [Track((mode,), channels) for mode in modes]
