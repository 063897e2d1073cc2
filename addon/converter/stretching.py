"""Lengthening and shortening handles along their own direction, which bends a path and keeps its keys smooth.

Between two level keys, it is the only freedom that a segment has.
"""

import numpy as np

from ..curves.curve import bezier, bezier_parameter
from ..rotation.arrays import Floats, Ints

SHORTEST, LONGEST = 0.05, 0.85  # of the segment
STEPS = 3


def stretched(share: Floats, wanted: Floats, starts: Ints, rise: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """The handles' lengths (2, channels, segments) as shares of their segments, and the values that they play.

    Samples lie `share` of the way through their segment and should be `wanted` above its first key; each segment's
    begin at `starts`. `slopes` (2, channels, segments) are per whole segment, like `rise`.
    """
    segment = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(share)))
    rise, (out, into) = rise[:, segment], slopes[..., segment]
    lengths, zero = np.full(slopes.shape, 1 / 3), np.zeros_like(rise)
    for step in range(STEPS + 1):
        first, second = lengths[..., segment]
        across, up = (
            np.array([zero, first, 1 - second, zero + 1]),
            np.array([zero, out * first, rise - into * second, rise]),
        )
        t = bezier_parameter(across, zero + share)
        played = bezier(up, t)
        if step == STEPS:
            break
        # Gauss-Newton: a longer handle moves the curve as far as its slope differs from the curve's own.
        speeds = [
            (np.diff(points, axis=0) * np.array([(1 - t) ** 2, 2 * t * (1 - t), t * t])).sum(axis=0)
            for points in (across, up)
        ]
        slope = speeds[1] / np.maximum(speeds[0], 1e-6)
        p, q = 3 * t * (1 - t) ** 2 * (out - slope), 3 * t * t * (1 - t) * (slope - into)
        miss = wanted - played
        pp, pq, qq, pr, qr = np.add.reduceat(np.array([p * p, p * q, q * q, p * miss, q * miss]), starts, axis=2)
        pp, qq = pp + 1e-3 * (pp + qq) + 1e-9, qq + 1e-3 * (pp + qq) + 1e-9
        lengths = (lengths + np.array([qq * pr - pq * qr, pp * qr - pq * pr]) / (pp * qq - pq * pq)).clip(
            SHORTEST, LONGEST
        )
    return lengths, played
