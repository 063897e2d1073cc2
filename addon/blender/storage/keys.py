# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Moving keys between F-Curves and arrays, and asking Blender where it would put their automatic handles."""

from collections.abc import Iterable, Mapping
from functools import partial

import bpy
import numpy as np
from bpy.types import FCurve, FCurveKeyframePoints, bpy_prop_collection

from ...core.curves.curve import DETAILS, HANDLE_TYPES, HANDLES, SELECTION, Curve, KeyArray
from ...core.curves.reshaping import without_duplicates
from ...core.curves.track import joined, spread
from . import modifiers
from .clips import new_lone_curve

Positions = KeyArray  # (channels, 2 * keys): frame, value, frame, value, as Blender has them

# By each F-Curve's address. A curve fetches its details later, and must notice if they are no longer its own.
_times_written: dict[int, int] = {}

_POINTS = ("co", *HANDLES)
# Blender copies a buffer of exactly its own type directly, and any other item by item, ten times slower.
_TYPES: dict[str, type[np.generic]] = {
    **dict.fromkeys((*_POINTS, "back", "amplitude", "period"), np.float32),
    **dict.fromkeys(SELECTION, np.bool_),
}


def get(points: bpy_prop_collection, name: str) -> KeyArray:
    """One property of all `points`, in Blender's own number type."""
    shape = (len(points), 2) if name in _POINTS else len(points)
    array = np.empty(shape, _TYPES.get(name, np.uint8))
    points.foreach_get(name, array.ravel())
    return array


def everything_of(fcurve: FCurve) -> dict[str, KeyArray]:
    """All properties of all keys, with which `put` can restore them."""
    return {name: get(fcurve.keyframe_points, name) for name in ("co", *DETAILS)}


def put(fcurve: FCurve, arrays: Mapping[str, KeyArray]) -> None:
    """Set properties of all keys. To change the number of keys, give every property."""
    address = fcurve.as_pointer()
    _times_written[address] = _times_written.get(address, 0) + 1
    fill(fcurve.keyframe_points, arrays)


def fill(points: FCurveKeyframePoints, arrays: Mapping[str, KeyArray]) -> None:
    """Set properties of all keys, like `put`, where no `Curve` has been read from them."""
    count = len(arrays["co"]) if "co" in arrays else len(points)
    if count < len(points):
        points.clear()
    if count > len(points):
        points.add(count - len(points))
    for name, array in arrays.items():
        points.foreach_set(name, np.ascontiguousarray(array, dtype=_TYPES.get(name, np.uint8)).ravel())


def from_bytes(name: str, raw: bytes) -> KeyArray:
    """An array as `get` returned it, from its `tobytes()`."""
    array = np.frombuffer(raw, dtype=_TYPES.get(name, np.uint8)).copy()
    return array.reshape(-1, 2) if name in _POINTS else array


def positions(curve: Curve) -> KeyArray:
    array = np.empty((len(curve), 2), dtype=np.float32)
    array[:, 0], array[:, 1] = joined(curve.frames), curve.values
    return array


def _fetch(points: bpy_prop_collection, address: int, times_written: int, name: str) -> KeyArray:
    if _times_written.get(address, 0) != times_written:
        raise RuntimeError(f"{name} was asked of a curve whose F-Curve has been written since it was read")
    array = get(points, name)
    return array.astype(np.float64) if array.dtype == np.float32 else array


def read_curve(fcurve: FCurve, fetched: KeyArray | None = None) -> Curve | None:
    """Read an F-Curve's frames and values now, and the rest on demand. None if it is empty.

    `fetched`: its key positions, if the caller has them. Identical keys on one frame count as one, and
    different ones are a cut.
    """
    points = fcurve.keyframe_points
    if len(points):
        known = get(points, "co") if fetched is None else fetched.reshape(-1, 2)
        frames, values = np.array(known.T, dtype=np.float64, order="C")
        address = fcurve.as_pointer()
        fetch = partial(_fetch, points, address, _times_written.get(address, 0))
        curve = Curve(frames, values, fetch, fcurve.extrapolation == "LINEAR")
        curve.stored_values = values
        if curve.is_sound:
            return curve
        merged = without_duplicates(curve)
        return merged if merged.is_sound else Curve(spread(frames), values, fetch, curve.extrapolates)
    if len(fcurve.sampled_points):
        return Curve.polyline(*get(fcurve.sampled_points, "co").T.astype(np.float64))
    return None


def key_positions(fcurve: FCurve) -> KeyArray:
    return get(fcurve.keyframe_points, "co")


def selected_frames(fcurves: Iterable[FCurve]) -> list[float]:
    """The frames on which any of `fcurves` has a selected key, in order, each once."""
    frames: set[float] = set()
    for fcurve in fcurves:
        points = fcurve.keyframe_points
        frames.update(get(points, "co")[get(points, "select_control_point"), 0].tolist())
    return sorted(frames)


def with_blenders_handles(model: FCurve | None, curve: Curve) -> Curve:
    """`curve` as it would be once written to `model`, or to a new F-Curve.

    The scratch action is gone again before anything can see it.
    """
    # Of two aligned handles, the selection decides which one follows the other.
    needed = HANDLE_TYPES if curve.computed_handles().all() and len(curve) > 1 else HANDLE_TYPES + HANDLES + SELECTION
    action = bpy.data.actions.new("~Unflip")  # not in `bpy.data.temp_data()`, which crashes up to Blender 5.0
    try:
        scratch = new_lone_curve(action)
        if model:
            _copy_settings(model, scratch)
        fill(scratch.keyframe_points, {"co": positions(curve), **{name: curve[name] for name in needed}})
        scratch.keyframe_points.handles_recalc()
        handles = {side: get(scratch.keyframe_points, side).astype(np.float64) for side in HANDLES}
    finally:
        bpy.data.actions.remove(action, do_unlink=False)
    return curve.with_values(curve.stored_values).changed(handles)


def _copy_settings(model: FCurve, scratch: FCurve) -> None:
    """Copy all that handles depend on beside the keys. A cycle counts only as the first modifier."""
    for name in ("extrapolation", "auto_smoothing"):
        if getattr(scratch, name) != getattr(model, name):
            setattr(scratch, name, getattr(model, name))
    if model.modifiers and model.modifiers[0].type == "CYCLES":
        modifiers.replace_all(scratch, [modifiers.settings_of(model.modifiers[0])])
