# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What plays between two keys: Bézier segments, and Blender's easings."""

from collections.abc import Callable, Mapping

import numpy as np

from ...rotation.arrays import TURN, Floats

# Cubic Béziers, many at once. Control points lie along the first axis: (4, ...).

MOST_NEWTON_STEPS = 50  # a few are usual; only a handle of no length slows the search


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
    low = np.zeros_like(goal)
    high = np.ones_like(goal)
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


# The values of Blender's easing interpolations, which are Robert Penner's family of curves.

BACK, BOUNCE, CIRC, CUBIC, ELASTIC, EXPO, QUAD, QUART, QUINT, SINE = range(3, 13)  # as Blender numbers them
AUTOMATIC, EASE_IN, EASE_OUT, EASE_IN_OUT = range(4)  # likewise


def _bounce(u: Floats) -> Floats:
    """The highest of four parabolas of equal curvature, each half as wide as the one before."""
    x = 2.75 * (1 - u)
    centres = np.array([[0], [1.5], [2.25], [2.625]])
    heights = np.array([[1], [1 / 4], [1 / 16], [1 / 64]])
    return (heights - (x - centres) ** 2).max(axis=0)


# Each takes the share `u` of the time that has passed, and gives the share of the way that is done.
_EASE_IN: dict[int, Callable[[Floats], Floats]] = {
    BOUNCE: _bounce,
    CIRC: lambda u: 1 - np.sqrt(1 - u * u),
    CUBIC: lambda u: u**3,
    EXPO: lambda u: (2 ** (10 * u) - 1) / 1023,
    QUAD: lambda u: u**2,
    QUART: lambda u: u**4,
    QUINT: lambda u: u**5,
    SINE: lambda u: 1 - np.cos(u * np.pi / 2),
}


def eased(kind: int, time: Floats, duration: Floats, change: Floats, key: Mapping[str, np.ndarray]) -> Floats:
    """How far a segment has moved after `time`. `key` holds its easing, back, amplitude and period."""
    automatic = EASE_OUT if kind in (BACK, BOUNCE, ELASTIC) else EASE_IN
    easing = np.where(key["easing"] == AUTOMATIC, automatic, key["easing"])
    is_in_out = easing == EASE_IN_OUT
    progress = time / duration

    # Easing out is easing in, seen from the far end. In and Out is one of each, at half the size.
    is_outward = np.where(is_in_out, progress >= 0.5, easing == EASE_OUT)
    size = np.where(is_in_out, 0.5, 1.0)
    from_slow_end = np.where(is_outward, 1 - progress, progress)
    u = np.clip(from_slow_end / size, 0, 1)

    # The odd factors are those of Blender's easing.cc.
    if kind == ELASTIC:
        default_period = duration * np.where(is_in_out, 0.45, 0.3)
        period = np.where(key["period"] != 0, key["period"], default_period)
        moved = _elastic(u, (1 - u) * duration, change, key["amplitude"], period)
    elif kind == BACK:
        overshoot = key["back"] * np.where(is_in_out, 1.525, 1)
        moved = change * u * u * (u + overshoot * (u - 1))
    else:
        moved = change * _EASE_IN[kind](u)
    return np.where(is_outward, change - size * moved, size * moved)


def _elastic(u: Floats, frames_left: Floats, change: Floats, amplitude: Floats, period: Floats) -> Floats:
    """A growing wave that arrives at `change` when no frames are left."""
    is_strong = (amplitude >= np.abs(change)) & (amplitude != 0)
    share_of_amplitude = change / np.where(is_strong, amplitude, np.inf)
    phase = np.where(is_strong, np.arcsin(share_of_amplitude), np.pi / 2)

    # A wave too weak to get there is blended up to full height over its last quarter period.
    blend = np.minimum(4 * frames_left / np.abs(period), 1)
    blended_height = np.sign(change) * amplitude * blend + change * (1 - blend)
    height = np.where(is_strong, amplitude, blended_height)

    growth = 2 ** (10 * (u - 1))
    return height * growth * np.sin(TURN * frames_left / period + phase)


def bounce_corners(easing: int) -> Floats:
    """The shares of a Bounce segment's time at which it bounces."""
    easing_in = 1 - np.array([2.5, 2, 1]) / 2.75  # where the parabolas of `_bounce` meet
    if easing == EASE_IN_OUT:
        return np.concatenate([easing_in / 2, 1 - easing_in / 2])
    return easing_in if easing == EASE_IN else 1 - easing_in
