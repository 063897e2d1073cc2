# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Giving the keys of a conversion automatic handles, and pinning those that would then stray."""

from itertools import count

import numpy as np
from bpy.types import FCurve

from ...converter.grid import FINEST, middles
from ...converter.motion import Motion
from ...converter.planner import Converted
from ...curves.curve import HANDLE_TYPES, HANDLES, ends_of, evaluate_all
from ...curves.rotation_modes import RotationMode
from ...rotation.arcs import distance
from ...rotation.arrays import Floats, Mask
from ..storage import keys

GENTLE_ROUNDS = 12  # in which only the worst segments of a conversion are pinned


def automate(
    fcurves: list[FCurve],
    converted: Converted,
    motion: Motion,
    rotation_mode: RotationMode,
    tolerance: float,
    pins_ends: bool,
) -> None:
    """Give fitted keys automatic handles wherever those hold the tolerance, so that they follow later edits.

    The caller has journaled the handles and their types.
    """
    samples, automatic_types, fitted = converted.samples, converted.automatic, converted.curves
    assert samples and automatic_types is not None
    frames = np.union1d(samples.frames, middles(samples.frames, np.diff(samples.frames) > 0, FINEST / 4))
    poses = motion.poses(frames)
    segment_starts = np.searchsorted(frames, fitted[0].frames)
    is_pinned = np.zeros(len(segment_starts), dtype=bool)
    is_pinned[[0, -1]] = pins_ends

    for tries in count():
        types = {
            name: np.where(is_pinned, fitted[0][name], kinds) for name, kinds in zip(HANDLE_TYPES, automatic_types)
        }
        for fcurve, curve in zip(fcurves, fitted):
            keys.put(fcurve, {**types, **{side: curve[side] for side in HANDLES}})
            fcurve.keyframe_points.handles_recalc()
        errors = distance(poses, rotation_mode.poses(evaluate_all(filter(None, map(keys.read_curve, fcurves)), frames)))
        can_be_pinned = ~(is_pinned[:-1] & is_pinned[1:])
        segment_errors = np.maximum.reduceat(errors, segment_starts)[:-1] * can_be_pinned
        strays = segment_errors > tolerance
        if tries < GENTLE_ROUNDS:  # pinning one segment often mends its neighbours
            strays &= _is_peak(segment_errors)
        if not strays.any():
            return
        is_pinned[ends_of(strays)] = True


def _is_peak(values: Floats) -> Mask:
    previous, following = np.append(0, values[:-1]), np.append(values[1:], 0)
    return (values >= previous) & (values >= following)
