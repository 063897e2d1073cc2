# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Whether a step's short way goes on with the motion around it. Steps are vectors (dimensions, n)."""

import math

import numpy as np

from ...rotation.arcs import dot
from ...rotation.arrays import Floats, Ints, Mask
from .steps import Steps, lengths
from .thresholds import HOLD, PACE_SLACK, ROUNDING, STEADY

BEFORE, AFTER = -1, 1
TINY = 1e-30  # keeps a hold from dividing by zero


def neighbours(per_step: np.ndarray, offset: int, beyond: float = 0) -> np.ndarray:
    """For each step, the entry that lies `offset` steps later. Past the curve's ends that is `beyond`."""
    count = per_step.shape[-1]
    found = np.full_like(per_step, beyond)
    if 0 < offset < count:
        found[..., :-offset] = per_step[..., offset:]
    elif 0 < -offset < count:
        found[..., -offset:] = per_step[..., :offset]
    return found


def is_alike(step: Floats, expected: Floats) -> Mask:
    """Whether two turns agree in direction and size. 100° and 70° do; 100° and 50° do not."""
    longer = np.maximum(lengths(step), lengths(expected))
    return lengths(step - expected) < PACE_SLACK * longer - ROUNDING


def continues(step: Floats, neighbour: Floats, time_ratio: Floats) -> Mask:
    """Whether `step`, which takes `time_ratio` times as long as its neighbour, makes one motion with it.

    A briefer step may be shorter. A slower one may not be longer, or every wind-up would prove a flip.
    """
    best_share = dot(step, neighbour) / np.maximum(dot(neighbour, neighbour), TINY)
    share = np.clip(best_share, np.minimum(time_ratio, 1), 1)
    return is_alike(step, share * neighbour)


def count_continued(steps: Steps) -> Ints:
    """For each step, how many steps in a row before and after it make one motion with its short way."""
    # A hold has no direction, and half a turn has two.
    has_direction = (steps.size > HOLD) & (steps.size < math.pi - HOLD)
    witnesses = np.where(has_direction & ~steps.in_doubt, steps.short_way, 0)
    count = _count_on_side(steps, witnesses, BEFORE) + _count_on_side(steps, witnesses, AFTER)
    return np.maximum(count, _slows_in_passing(steps, witnesses))


def _count_on_side(steps: Steps, witnesses: Floats, side: int) -> Ints:
    count = np.zeros(len(steps.durations), dtype=np.intp)
    unbroken = np.ones(len(steps.durations), dtype=bool)
    inner, inner_time = steps.short_way, steps.durations
    for distance in range(1, STEADY + 1):
        outer = neighbours(witnesses, side * distance)
        outer_time = neighbours(steps.durations, side * distance, beyond=1)
        unbroken &= continues(inner, outer, inner_time / outer_time)
        if not unbroken.any():
            break
        count += unbroken
        inner, inner_time = outer, outer_time
    return count


def _slows_in_passing(steps: Steps, witnesses: Floats) -> Mask:
    """Whether the motion goes one way on both sides, and only slows down in between, as in 27°, 3°, 30°."""
    before = neighbours(witnesses, BEFORE)
    after = neighbours(witnesses, AFTER)
    flow = before + after
    sides_agree = dot(before, after) > 0
    goes_along = dot(flow, steps.short_way) > -ROUNDING * lengths(flow)
    return sides_agree & goes_along & (steps.size < lengths(flow))
