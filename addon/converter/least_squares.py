# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The Bézier handles that bring a row of segments closest to sampled values.

With both handles at a third of a segment's length, time runs evenly along it, and the curve is a cubic in the share u
of the segment that has passed:

    value(u) = straight line(u) + out * P(u) + into * Q(u),    P = 3u(1 - u)²,    Q = 3u²(1 - u)

`out` and `into` are the *lifts*: how far the leaving and the arriving handle lie above the straight line. With r for
the wanted value less the line, and w for a weight, the sum of w(r - out * P - into * Q)² over a segment's samples is
least where both its derivatives vanish:

    out * Σ wPP + into * Σ wPQ = Σ wPr
    out * Σ wPQ + into * Σ wQQ = Σ wQr

These are the normal equations. Arrays are (channels, segments) unless they say otherwise.
"""

from typing import NamedTuple

import numpy as np

from ..curves.rotation_modes import Euler, RotationMode
from ..rotation.arrays import Floats, Ints, Mask

SWEEPS = 12  # over the slopes' equations; each leaves under 0.6 of what is wrong


class Equations(NamedTuple):
    """The five sums of the normal equations."""

    pp: Floats
    pq: Floats
    qq: Floats
    pr: Floats
    qr: Floats

    def solved(self) -> Floats:
        """The lifts (2, channels, segments) that solve the equations, by Cramer's rule."""
        determinant = self.pp * self.qq - self.pq * self.pq
        first = self.qq * self.pr - self.pq * self.qr
        second = self.pp * self.qr - self.pq * self.pr
        return np.array([first, second]) / determinant

    def damped(self, share: float, least: float) -> "Equations":
        """These equations with a pull towards zero, so that a segment with too few samples has a solution too."""
        pull = share * (self.pp + self.qq) + least
        return self._replace(pp=self.pp + pull, qq=self.qq + pull)


def equations_for(p: Floats, q: Floats, misses: Floats, weights: Floats | float, starts: Ints) -> Equations:
    """Build the equations from values for each sample, summed over the segments that begin at the samples `starts`."""
    terms = [weights * (p * p), weights * (p * q), weights * (q * q), weights * misses * p, weights * misses * q]
    return Equations(*(np.add.reduceat(term, starts, axis=-1) for term in terms))


def handle_influence(shares: Floats) -> tuple[Floats, Floats]:
    """P and Q at these shares of a segment."""
    return 3 * shares * (1 - shares) ** 2, 3 * shares * shares * (1 - shares)


def independent_combinations(values: Floats, rotation_mode: RotationMode) -> tuple[Floats, Floats]:
    """A matrix that combines the channels so that each moves the pose by itself, and by how much at each sample.

    For Euler angles these are the middle angle, and the sum and the difference of the outer ones. Towards gimbal lock
    one of those stops mattering. The matrix is its own inverse.
    """
    combine, weights = np.eye(len(values)), np.ones_like(values)
    if isinstance(rotation_mode, Euler):
        first, middle, last = rotation_mode.rule.slots
        combine[np.ix_([first, last], [first, last])] = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
        alignment = rotation_mode.rule.alignment(values[middle])
        weights[first] = 1.0001 + alignment  # never quite 0, or the equations would have no solution
        weights[last] = 1.0001 - alignment
    return combine, weights


def smoothed_lifts(
    equations: Equations, lifts: Floats, rises: Floats, durations: Floats, is_smooth: Mask, is_at_rest: Mask
) -> Floats:
    """`lifts`, changed so that each smooth key has one slope, and each key at rest has none.

    Segment k starts on key k. A shared slope ties two segments together, so the equations are solved in turns: each
    key takes the slope that is best while its neighbours hold still.
    """
    pp, pq, qq, pr, qr = equations
    out, into = lifts
    # A handle reaches a third along its segment. Its height over its key is the line's third, plus or less its lift.
    reach, line = durations / 3, rises / 3
    keys = np.arange(len(reach))
    segment_before, key_after = keys - 1, (keys + 1) % len(keys)

    # Each side's wish counts by how much that side's error depends on the slope.
    stiffness = pp * reach**2 + (qq * reach**2)[:, segment_before]
    leaving_share = pp * reach / stiffness
    arriving_share = (qq * reach)[:, segment_before] / stiffness
    for sweep in range(2 * SWEEPS):
        leaving = line + (pr - pq * into) / pp
        arriving = (line - (qr - pq * out) / qq)[:, segment_before]
        slope = leaving_share * leaving + arriving_share * arriving
        leaving = np.where(is_smooth, slope * reach, leaving) * ~is_at_rest
        arriving = np.where(is_smooth, slope * reach[segment_before], arriving) * ~is_at_rest

        has_its_turn = keys % 2 == sweep % 2
        out = np.where(has_its_turn, leaving - line, out)
        into = np.where(has_its_turn[key_after], line - arriving[:, key_after], into)
    return np.array([out, into])
