# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""How well a step fits the motion around it. Steps are vectors (dimensions, n)."""

import math

import numpy as np

from ...rotation.arrays import Floats, Mask
from .steps import Steps, lengths
from .thresholds import PACE_SLACK, ROUNDING

BEFORE, AFTER = -1, 1
TINY = 1e-30  # keeps a hold from dividing by zero

# What an animation does next: how often, and how far it typically misses that. The scorecard hardly changes when any
# of these is a third larger or smaller.
GOES_ON_EXACTLY = 0.05, math.radians(1)
GOES_ON = 0.45, math.radians(20)
SWINGS_BACK = 0.25, math.radians(20)
STARTS_ANEW = 0.25, math.radians(40)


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


def at_pace_of(steps: Steps, offset: int) -> Floats:
    """How far each step would turn at the keyed pace of the step that lies `offset` later. Past the ends, nowhere."""
    return neighbours(steps.keyed_way / steps.durations, offset) * steps.durations


def surprise(moves: Floats, previous: Floats, time_ratios: Floats, pauses: Mask) -> Floats:
    """How unlikely each of n `moves` is, as a natural logarithm: one more is 2.7 times less likely.

    Each follows the entry of `previous` that lies one step earlier. After 100°, -100° costs 1.7 more than another 100°
    does, and -260° costs 5.5 more. For each move but the first, `time_ratios` says how many times as long it takes,
    and `pauses` whether a hold comes before it.
    """
    later, earlier = moves[:, 1:], previous[:, :-1]
    at_same_pace = np.where(pauses, earlier, earlier * time_ratios)
    # People who key poses space them in time as they like, so the next step may be as long whatever time it takes.
    goes_on = (_chance(later - at_same_pace, *GOES_ON) + _chance(later - earlier, *GOES_ON)) / 2
    chances = np.where(pauses, _chance(later, *GOES_ON), goes_on)
    chances += _chance(later - at_same_pace, *GOES_ON_EXACTLY)
    chances += _chance(later + earlier, *SWINGS_BACK)
    chances += _chance(later, *STARTS_ANEW)
    first_chance = _chance(moves[:, :1], 1, STARTS_ANEW[1])
    return -np.log(np.concatenate([first_chance, chances]))


def _chance(misses: Floats, share: float, spread: float) -> Floats:
    """A Cauchy distribution. Its long tails keep one abrupt move from outweighing a whole curve."""
    return share * spread / (spread**2 + (misses * misses).sum(axis=0))
