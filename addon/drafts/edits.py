# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""From a finished draft to the curves to write, and which of their handles Blender may not move.

Blender recomputes automatic handles along a whole curve. That is wanted around a fixed flip, which should become
smooth. It is not wanted where it would change a pose that has to stay.
"""

from dataclasses import dataclass

import numpy as np

from ..curves.curve import BEZIER, Curve, ends_of
from ..curves.spacing import steps_over_whole_frames
from ..rotation.arrays import Mask
from .draft import Draft


@dataclass(frozen=True)
class Edit:
    """One curve to write."""

    original: Curve
    result: Curve
    flipped_segments: Mask  # the segments that held a flip
    disturbed: Mask  # the keys beside a flipped segment or a new key, from which a change of handles spreads
    kept: Mask  # (2, keys): the left and right handles that have to stay where they are
    smooth: bool = False  # whether pinned handles should be aligned, not free
    slack: float = 0.0  # how far kept handles may move


def edits_of(draft: Draft) -> dict[int, Edit]:
    """The curves to write, by channel. One that has ended up with its old values is left out."""
    edits = {}
    for channel in draft.changed_channels:
        original, result = draft.track.channels[channel].curve, draft.curves[channel]
        if len(original) != len(result) or (np.abs(original.values - result.values) > 1e-9).any():
            edits[channel] = _edit(draft, channel)
    return edits


def handles_of(curve: Curve, segments: Mask) -> Mask:
    """(2, keys): the left and right handles that shape `segments`, or the curve's extrapolation."""
    handles = np.zeros((2, len(curve)), dtype=bool)
    if segments.any():
        is_shaped = segments & (curve["interpolation"][:-1] == BEZIER)
        handles[0, 1:] = is_shaped
        handles[1, :-1] = is_shaped
    if curve.extrapolates:
        handles[0, 0] = curve["interpolation"][0] >= BEZIER
        handles[1, -1] = curve["interpolation"][-1] >= BEZIER
    return handles


def _edit(draft: Draft, channel: int) -> Edit:
    original, result = draft.track.channels[channel].curve, draft.curves[channel]
    flipped_segments = draft.changed_segments(channel)
    keeps_shape = _with_other_channels_keys(draft, channel)

    # A flip between adjacent frames shows on no whole frame, so neither may its fix.
    has_whole_frame = steps_over_whole_frames(result.frames)
    if not has_whole_frame[flipped_segments].all():
        keeps_shape |= has_whole_frame

    beside_change = flipped_segments
    if len(result) > len(original):
        is_new = ~original.has_key_at(result.frames)
        beside_change = flipped_segments | is_new[:-1] | is_new[1:]
    return Edit(
        original, result, flipped_segments, ends_of(beside_change), handles_of(result, keeps_shape & ~flipped_segments)
    )


def _with_other_channels_keys(draft: Draft, channel: int) -> Mask:
    """The segments inside which another channel has a key. Their shape is part of that keyed pose."""
    original, result = draft.track.channels[channel].curve, draft.curves[channel]
    segments, keyed_frames = len(result) - 1, draft.timeline.frames
    if len(original) == len(keyed_frames):
        return np.zeros(segments, dtype=bool)
    # New keys were cut into the curve, and a cycle can bring any segment under another channel's key.
    if len(result) > len(original) or draft.track.channels[channel].cycle:
        return np.ones(segments, dtype=bool)
    foreign_frames = keyed_frames[~result.has_key_at(keyed_frames)]
    return np.isin(np.arange(segments), result.segment_at(foreign_frames))
