# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Cubic Béziers, many at once. Control points lie along the first axis: (4, ...)."""

import numpy as np

from ..rotation.arrays import Floats

MOST_NEWTON_STEPS = 50


def bezier(points: Floats, t: Floats) -> Floats:
    rest = 1 - t
    early = rest * rest * (rest * points[0] + 3 * t * points[1])
    late = t * t * (3 * rest * points[2] + t * points[3])
    return early + late


def bezier_speed(points: Floats, t: Floats) -> Floats:
    """A third of a Bézier's derivative by `t`."""
    first, second, third = points[1:] - points[:-1]
    rest = 1 - t
    return first * rest**2 + second * (2 * t * rest) + third * t**2


def bezier_parameter(times: Floats, frames: Floats) -> Floats:
    """The `t` at which Béziers with the control `times` reach `frames`.

    This is Newton's method, with bisection wherever a step would leave the range that the answer is known to lie in.
    """
    duration = times[3] - times[0]
    goal = (frames - times[0]) / duration
    unit_times = (times - times[0]) / duration
    t = goal
    low, high = np.zeros_like(goal), np.ones_like(goal)
    for _ in range(MOST_NEWTON_STEPS):
        miss = bezier(unit_times, t) - goal
        is_off = np.abs(miss) > 1e-9
        if not is_off.any():
            break
        low = np.where(miss < 0, t, low)
        high = np.where(miss < 0, high, t)
        guess = t - miss / np.maximum(3 * bezier_speed(unit_times, t), 1e-12)
        is_in_range = (low < guess) & (guess < high)
        t = np.where(is_off, np.where(is_in_range, guess, (low + high) / 2), t)
    return t


def blossom(points: Floats, *parameters: Floats) -> Floats:
    """De Casteljau's three steps, each with a parameter of its own. `points` is (4, n, 2).

    The part of a Bézier from a to b has the control points (a, a, a), (a, a, b), (a, b, b) and (b, b, b).
    """
    for t in parameters:
        points = points[:-1] + t[:, None] * (points[1:] - points[:-1])
    return points[0]
