"""Adding keys and pinning handles without changing what a curve plays."""

import numpy as np

from ..rotation.arrays import Floats, Mask
from .curve import (
    ALIGNED,
    BEZIER,
    DETAILS,
    FREE,
    GENERATED,
    HANDLE_TYPES,
    HANDLES,
    SELECTION,
    Curve,
    Detail,
    bezier_parameter,
)


def with_keys(curve: Curve, frames: Floats) -> Curve:
    """`curve` with keys at `frames`, which lie outside eased segments and linear extrapolation."""
    before = curve.segment_at(frames)
    model = np.insert(np.arange(len(curve)), before + 1, np.maximum(before, 0))
    new = before + 1 + np.arange(len(frames))
    times = np.insert(curve.frames, before + 1, frames)
    values = np.insert(curve.values, before + 1, curve.evaluate(frames))
    details = {name: curve[name][model] for name in DETAILS}
    details["type"][new] = GENERATED
    for name in SELECTION:
        details[name][new] = False

    # Straight handles suit every piece but those cut from a Bézier segment, which follow below.
    points = np.column_stack([times, values])
    third = np.diff(points, axis=0) / 3
    left, right = (details[side] for side in HANDLES)
    left[new], right[new] = points[new] - (1 / 3, 0), points[new] + (1 / 3, 0)
    cut = np.union1d(new - 1, new)
    cut = cut[(cut >= 0) & (cut < len(third))]
    right[cut], left[cut + 1] = points[cut] + third[cut], points[cut + 1] - third[cut]

    parent = curve.segment_at(times[cut])
    curved = (parent >= 0) & (parent < len(curve) - 1) & (curve["interpolation"][parent] == BEZIER)
    cut, control = cut[curved], curve.control_points(parent[curved])
    start, end = (bezier_parameter(control[..., 0], times[keys]) for keys in (cut, cut + 1))
    right[cut] = _blossom(control, start, start, end)
    left[cut + 1] = _blossom(control, start, end, end)
    return Curve(times, values, details.__getitem__, curve.extrapolates)


def without_duplicates(curve: Curve) -> Curve:
    """`curve` with one key wherever it has several of one value on one frame. It plays the same."""
    repeats = (curve.frames[1:] == curve.frames[:-1]) & (curve.values[1:] == curve.values[:-1])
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


def _blossom(control: Floats, *parameters: Floats) -> Floats:
    """De Casteljau's steps with a parameter each: yields the control points of any part of a Bézier."""
    for t in parameters:
        control = control[:-1] + t[:, None] * (control[1:] - control[:-1])
    return control[0]


def is_smooth(curve: Curve) -> Mask:
    """The keys whose two handles lie on one line."""
    (left_run, left_rise), (right_run, right_rise) = (
        (curve[side] - np.column_stack([curve.frames, curve.values])).T for side in HANDLES
    )
    return np.abs(left_rise * right_run - right_rise * left_run) <= 1e-5 * (np.abs(left_run) + np.abs(right_run))


def pinned(curve: Curve, keys: Mask, seams: Mask, aligned: Mask) -> Curve:
    """`curve` with handles on `keys` that Blender leaves where they are: `aligned` ones, and otherwise free."""
    kinds = np.where(aligned, ALIGNED, FREE)
    types = {name: np.where(keys, kinds, curve[name]) for name in HANDLE_TYPES}
    return tamed(curve, keys, seams).changed(types)


def tamed(curve: Curve, keys: Mask, seams: Mask) -> Curve:
    """An automatic handle that points into one of the `seams`, the segments that held a flip, was shaped by that flip.

    On `keys`, it keeps its direction only as far as that cannot overshoot.
    """
    details: dict[str, Detail] = {}
    computed = curve.computed_handles()
    duration, rise = np.diff(curve.frames), np.diff(curve.values)
    for side, direction, ends in ((0, -1, slice(1, None)), (1, 1, slice(None, -1))):
        handles = curve[HANDLES[side]].copy()
        run = handles[ends, 0] - curve.frames[ends]
        slope = (handles[ends, 1] - curve.values[ends]) / np.where(run != 0, run, np.inf)
        reach = np.clip(slope * duration / 3, np.minimum(rise, 0), np.maximum(rise, 0))
        tame = np.column_stack([curve.frames[ends] + direction * duration / 3, curve.values[ends] + direction * reach])
        redo = seams & keys[ends] & computed[side, ends]
        handles[ends][redo] = tame[redo]
        details[HANDLES[side]] = handles
    return curve.changed(details)


def with_likely_handles(curve: Curve, keys: Mask) -> Curve:
    """`curve` with about the automatic handles that Blender will give `keys`: level at the ends and at extremes."""
    gaps, rises = np.pad(np.diff(curve.frames), 1, constant_values=1), np.pad(np.diff(curve.values), 1)
    before, after = (rises / gaps)[:-1], (rises / gaps)[1:]
    slopes = np.where(before * after > 0, 2 * before * after / np.where(before * after > 0, before + after, 1), 0)
    details = {}
    for side, computed, run in zip(HANDLES, curve.computed_handles(), (-gaps[:-1] / 3, gaps[1:] / 3)):
        likely = np.column_stack([curve.frames + run, curve.values + slopes * run])
        details[side] = np.where((keys & computed)[:, None], likely, curve[side])
    return curve.changed(details)
