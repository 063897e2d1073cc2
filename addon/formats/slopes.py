# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Converting between the slopes that files store for a cubic curve and the handles that the filter takes."""

import numpy as np

from ..curves.curve import HANDLES, Curve, KeyArray
from ..rotation.arrays import Floats

THIRD = 1 / 3  # a handle over this share of its segment makes a Bézier curve a Hermite spline


def with_slopes(line: Curve, interpolation: KeyArray, slopes: Floats, weights: Floats | float = THIRD) -> Curve:
    """Give a curve the handles that stand for some slopes.

    `slopes`, per frame, and `weights` are (2, keys): on the left of each key, and on its right.
    """
    durations = np.diff(line.frames)
    runs = weights * np.array([-np.append(1, durations), np.append(durations, 1)])
    handles = {
        side: np.column_stack([line.frames + run, line.values + run * slope])
        for side, run, slope in zip(HANDLES, runs, slopes)
    }
    return line.changed({"interpolation": interpolation, **handles})


def slopes_of(curve: Curve, old: Floats, scale: float) -> Floats:
    """(2, keys): the slopes per frame times `scale`. Those that are `old` or its mirror image come out exactly so."""
    runs = np.array([curve[side][:, 0] - curve.frames for side in HANDLES])
    rises = np.array([curve[side][:, 1] - curve.values for side in HANDLES])
    slopes = scale * np.divide(rises, runs, out=old / scale, where=runs != 0)
    for exact in (-old, old):
        slopes = np.where(np.isclose(slopes, exact, rtol=1e-7, atol=1e-7), exact, slopes)
    return slopes


def clamped_slopes(frames: Floats, values: Floats) -> Floats:
    """A slope for each key that follows its neighbours, but overshoots neither. At a peak it is level."""
    if len(frames) < 2:
        return np.zeros(len(frames))
    secants = np.pad(np.diff(values) / np.diff(frames), 1, mode="edge")
    before, after = secants[:-1], secants[1:]
    steepest = np.where(before * after > 0, np.minimum(np.abs(before), np.abs(after)) / THIRD, 0)
    return np.clip(np.gradient(values, frames), -steepest, steepest)
