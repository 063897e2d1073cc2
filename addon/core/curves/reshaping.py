# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Adding keys and pinning handles without changing what a curve plays."""

import numpy as np

from ...rotation.arrays import Floats, Ints, Mask
from .curve import ALIGNED, BEZIER, DETAILS, FREE, GENERATED, HANDLE_TYPES, HANDLES, SELECTION, Curve
from .interpolation import bezier_parameter, blossom


def with_keys(curve: Curve, frames: Floats) -> Curve:
    """`curve` with keys at `frames`, which lie outside eased segments and linear extrapolation."""
    places = curve.segment_at(frames) + 1
    new_keys = places + np.arange(len(frames))
    times = np.insert(curve.frames, places, frames)
    values = np.insert(curve.values, places, curve.evaluate(frames))

    models = model_keys(curve, frames)
    details = {name: curve[name][models] for name in DETAILS}
    details["type"][new_keys] = GENERATED
    for name in SELECTION:
        details[name][new_keys] = False
    _cut_handles(curve, np.column_stack([times, values]), new_keys, details["handle_left"], details["handle_right"])
    return Curve(times, values, details.__getitem__, curve.extrapolates)


def model_keys(curve: Curve, frames: Floats) -> Ints:
    """For each key of `with_keys(curve, frames)`, the old key that it takes after: itself, or else the one before it.

    Keys on frames 1 and 9 with new ones on 0 and 5 give 0, 0, 0, 1.
    """
    earlier_keys = curve.segment_at(frames)
    return np.insert(np.arange(len(curve)), earlier_keys + 1, np.maximum(earlier_keys, 0))


def _cut_handles(old: Curve, points: Floats, new_keys: Ints, left: Floats, right: Floats) -> None:
    """Set the handles of the pieces on both sides of `new_keys`. `points` (n, 2) are all keys, the new included."""
    level = np.array([1 / 3, 0])  # for a new first or last key's outer handle
    left[new_keys] = points[new_keys] - level
    right[new_keys] = points[new_keys] + level

    pieces = np.union1d(new_keys - 1, new_keys)
    pieces = pieces[(pieces >= 0) & (pieces < len(points) - 1)]
    thirds = (points[pieces + 1] - points[pieces]) / 3
    right[pieces] = points[pieces] + thirds
    left[pieces + 1] = points[pieces + 1] - thirds

    # Those straight handles suit every piece but one that was cut from a Bézier.
    segments = old.segment_at(points[pieces, 0])
    is_curved = (segments >= 0) & (segments < len(old) - 1) & (old["interpolation"][segments] == BEZIER)
    pieces = pieces[is_curved]
    control = old.control_points(segments[is_curved])
    start = bezier_parameter(control[..., 0], points[pieces, 0])
    end = bezier_parameter(control[..., 0], points[pieces + 1, 0])
    right[pieces] = blossom(control, start, start, end)
    left[pieces + 1] = blossom(control, start, end, end)


def without_duplicates(curve: Curve) -> Curve:
    """`curve` with one key wherever it has several of one value on one frame. It plays the same."""
    on_same_frame = curve.frames[1:] == curve.frames[:-1]
    repeats = on_same_frame & (curve.values[1:] == curve.values[:-1])
    if not repeats.any():
        return curve
    firsts = np.flatnonzero(np.append(True, ~repeats))
    lasts = np.flatnonzero(np.append(~repeats, True))
    # The curve arrives at the first of them, and leaves from the last.
    details = {name: curve[name][lasts] for name in DETAILS}
    details["handle_left"] = curve["handle_left"][firsts]
    for name in HANDLE_TYPES:
        details[name][firsts != lasts] = FREE  # Blender would give a single key other automatic handles
    return Curve(curve.frames[lasts], curve.values[lasts], details.__getitem__, curve.extrapolates)


def is_smooth(curve: Curve) -> Mask:
    """The keys whose two handles lie on one line."""
    keys = np.column_stack([curve.frames, curve.values])
    left_run, left_rise = (curve["handle_left"] - keys).T
    right_run, right_rise = (curve["handle_right"] - keys).T
    cross_product = left_rise * right_run - right_rise * left_run
    return np.abs(cross_product) <= 1e-5 * (np.abs(left_run) + np.abs(right_run))


def pinned(curve: Curve, keys: Mask, flipped_segments: Mask, aligned: Mask) -> Curve:
    """`curve` with handles on `keys` that Blender leaves where they are: `aligned` ones, and otherwise free."""
    kinds = np.where(aligned, ALIGNED, FREE)
    types = {name: np.where(keys, kinds, curve[name]) for name in HANDLE_TYPES}
    return with_clamped_handles(curve, keys, flipped_segments).changed(types)


def with_clamped_handles(curve: Curve, keys: Mask, flipped_segments: Mask) -> Curve:
    """Clamp the automatic handles of `keys` that point into `flipped_segments`, since the flip has shaped them.

    On `keys`, it keeps its direction only as far as that cannot overshoot.
    """
    handles = {side: curve[side].copy() for side in HANDLES}
    is_automatic = curve.computed_handles()
    segments = np.flatnonzero(flipped_segments)
    thirds = np.diff(curve.frames)[segments] / 3
    rises = np.diff(curve.values)[segments]
    # A segment is shaped by the left handle of its last key, and the right handle of its first.
    for side, direction, ends in ((0, -1, segments + 1), (1, 1, segments)):
        points = handles[HANDLES[side]]
        frames, values = curve.frames[ends], curve.values[ends]
        runs = points[ends, 0] - frames
        slopes = (points[ends, 1] - values) / np.where(runs != 0, runs, np.inf)
        heights = np.clip(slopes * thirds, np.minimum(rises, 0), np.maximum(rises, 0))
        clamped = np.column_stack([frames + direction * thirds, values + direction * heights])
        is_redone = keys[ends] & is_automatic[side, ends]
        points[ends[is_redone]] = clamped[is_redone]
    return curve.changed(handles)
