# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Lengthening and shortening handles along their own direction, which bends a path and keeps its keys smooth.

Between two level keys, it is the only freedom that a segment has.
"""

import numpy as np

from ..curves.bezier import bezier, bezier_parameter, bezier_speed
from ..rotation.arrays import Floats, Ints
from .least_squares import equations_for, handle_influence

SHORTEST, LONGEST = 0.05, 0.85  # of the segment
STEPS = 3


def stretched(shares: Floats, wanted: Floats, starts: Ints, rises: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """The handles' lengths (2, channels, segments) as shares of their segments, and the heights that they play.

    Samples lie `shares` of the way through their segment, and should be `wanted` (channels, samples) above its first
    key. Each segment's samples begin at `starts`. `slopes` (2, channels, segments) are per whole segment, like `rises`.

    The curve is not linear in the lengths, so this takes a few Gauss-Newton steps.
    """
    segment_of = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(shares)))
    rise = rises[:, segment_of]
    out_slope, in_slope = slopes[..., segment_of]
    zero = np.zeros_like(rise)
    lengths = np.full(slopes.shape, 1 / 3)
    for step in range(STEPS + 1):
        out_length, in_length = lengths[..., segment_of]
        times = np.array([zero, out_length, 1 - in_length, zero + 1])
        heights = np.array([zero, out_slope * out_length, rise - in_slope * in_length, rise])
        parameter = bezier_parameter(times, zero + shares)
        played = bezier(heights, parameter)
        if step == STEPS:
            break

        # A longer handle moves the curve as far as the handle's slope differs from the curve's own.
        slope = bezier_speed(heights, parameter) / np.maximum(bezier_speed(times, parameter), 1e-6)
        p, q = handle_influence(parameter)
        equations = equations_for(p * (out_slope - slope), q * (slope - in_slope), wanted - played, 1.0, starts)
        lengths = np.clip(lengths + equations.damped(1e-3, 1e-9).solved(), SHORTEST, LONGEST)
    return lengths, played
