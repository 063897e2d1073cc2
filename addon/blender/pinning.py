# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Pinning handles that Blender would otherwise move.

Only Blender knows where it puts automatic handles, since it smooths them along the whole curve
(`BKE_nurb_handle_smooth_fcurve` in curve.cc). So they are tried, and the keys of whatever goes wrong are pinned.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import count

import numpy as np
from bpy.types import FCurve

from ..converter.grid import FINEST, middles
from ..converter.motion import Motion
from ..converter.planner import Converted
from ..curves.curve import HANDLE_TYPES, HANDLES, Detail, ends_of, evaluate_all
from ..curves.forms import Form
from ..rotation.arcs import distance
from ..rotation.arrays import Floats, Mask
from . import keys

GENTLE_ROUNDS = 12  # in which only the worst segments of a conversion are pinned

Handles = Mapping[str, Detail]  # one curve's handles and their types


def settle(fcurves: Sequence[FCurve], next_try: Callable[[int], Sequence[Handles] | None]) -> None:
    """Let Blender recompute the handles, and write others for as long as `next_try` has any.

    It is given the number of its earlier tries. The caller has journaled the handles and their types.
    """
    for tries in count():
        for fcurve in fcurves:
            fcurve.keyframe_points.handles_recalc()
        handles = next_try(tries)
        if handles is None:
            return
        for fcurve, own in zip(fcurves, handles):
            keys.put(fcurve, own)


def automate(
    fcurves: list[FCurve], converted: Converted, motion: Motion, form: Form, tolerance: float, pins_ends: bool
) -> None:
    """Give fitted keys automatic handles wherever those hold the tolerance, so that they follow later edits."""
    samples, automatic_types, fitted = converted.samples, converted.automatic, converted.curves
    assert samples and automatic_types is not None
    frames = np.union1d(samples.frames, middles(samples.frames, np.diff(samples.frames) > 0, FINEST / 4))
    poses = motion.poses(frames)
    segment_starts = np.searchsorted(frames, fitted[0].frames)
    is_pinned = np.zeros(len(segment_starts), dtype=bool)
    is_pinned[[0, -1]] = pins_ends

    def with_pins() -> list[Handles]:
        types = {
            name: np.where(is_pinned, fitted[0][name], kinds) for name, kinds in zip(HANDLE_TYPES, automatic_types)
        }
        return [{**types, **{side: curve[side] for side in HANDLES}} for curve in fitted]

    def next_try(tries: int) -> list[Handles] | None:
        played = evaluate_all(filter(None, map(keys.read_curve, fcurves)), frames)
        errors = distance(poses, form.poses(played))
        can_be_pinned = ~(is_pinned[:-1] & is_pinned[1:])
        segment_errors = np.maximum.reduceat(errors, segment_starts)[:-1] * can_be_pinned
        strays = segment_errors > tolerance
        if tries < GENTLE_ROUNDS:  # pinning one segment often mends its neighbours
            strays &= _is_peak(segment_errors)
        is_pinned[ends_of(strays)] = True
        return with_pins() if strays.any() else None

    for fcurve, handles in zip(fcurves, with_pins()):
        keys.put(fcurve, handles)
    settle(fcurves, next_try)


def _is_peak(values: Floats) -> Mask:
    previous, following = np.append(0, values[:-1]), np.append(values[1:], 0)
    return (values >= previous) & (values >= following)
