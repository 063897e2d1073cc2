# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Telling fast motion from wrong keys. Smooth motion, however fast, is no glitch, jump or burst.

In a smooth motion each step is about the mean of the two beside it, as in steps of 3°, 42°, 90°, 90°, 50°, 1°. A wrong
key has no such neighbours. All of this is about *runs*: large steps in a row, with calm ones before and after.
"""

import math

import numpy as np

from ...curves.rotation_modes import Euler, RotationMode
from ...curves.timeline import Timeline
from ...rotation.arcs import dot, normalised, turn_between
from ...rotation.arrays import TURN, Floats, Ints, Mask
from ..judge.pace import AFTER, BEFORE, neighbours
from ..judge.steps import lengths
from ..judge.thresholds import STEADY, TOSS_UP

# How far a step may miss the mean of its neighbours, as a share of its run's largest. A spin that starts at full speed
# has 0.5, a pass close by a pole 0.7, and a pose jump 1.
ROUGHNESS = 0.65
# The most that a wheel gains from one step to the next. Below it, 170° and then -160° are read as 170° and 200°.
ACCELERATION = math.radians(120)
NEARLY_HALF_A_TURN = math.radians(176)
MOST_OF_A_TURN = math.radians(300)


def find_fast_motion(
    rotation_mode: RotationMode, timeline: Timeline, poses: Floats, is_large: Mask
) -> tuple[Mask, Mask]:
    """The large steps that belong to a smooth motion, and those that only look so since they are a smeared wrap."""
    is_smooth, is_smeared = _smooth_runs(rotation_mode, timeline, poses, is_large)
    is_turning_point = ~is_large & neighbours(is_large, BEFORE) & neighbours(is_large, AFTER)
    if is_turning_point.any():  # a fast shake has one small step at each end of its swing
        is_smooth |= _smooth_runs(rotation_mode, timeline, poses, is_large | is_turning_point)[0]
    return is_smooth & ~is_smeared, is_smeared


def _smooth_runs(rotation_mode: RotationMode, timeline: Timeline, poses: Floats, is_large: Mask) -> tuple[Mask, Mask]:
    is_smooth, is_smeared = np.zeros_like(is_large), np.zeros_like(is_large)
    steps = np.flatnonzero(is_large)
    if not (np.diff(steps) == 1).any():
        return is_smooth, is_smeared
    run_starts = np.flatnonzero(np.diff(steps, prepend=-2) > 1)
    run_lengths = np.diff(run_starts, append=len(steps))

    def largest(per_step: Floats) -> Floats:
        return np.maximum.reduceat(per_step, run_starts)

    def is_steady(turns: Floats, before: Floats, after: Floats) -> Mask:
        return largest(lengths(turns - (before + after) / 2)) < ROUGHNESS * largest(lengths(turns))

    around = [np.clip(steps + offset, 0, len(is_large) - 1) for offset in (0, BEFORE, AFTER)]  # past the ends, itself
    durations = np.diff(timeline.frames)
    time_ratios = [durations[steps] / durations[each] for each in around]
    turns, before, after = (
        turn_between(poses[:, each], poses[:, each + 1]) * ratios for each, ratios in zip(around, time_ratios)
    )
    # A glitch of about half a turn looks like two steps the same way.
    is_even = is_steady(turns, before, after)
    is_even &= largest(lengths(turns)) < np.where(run_lengths > STEADY, NEARLY_HALF_A_TURN, TOSS_UP)

    earlier, later = _nearest_way(before, turns), _nearest_way(after, turns)
    gains = np.maximum(lengths(earlier - turns), lengths(later - turns))
    is_even |= is_steady(turns, earlier, later) & (largest(gains) < ACCELERATION)

    if isinstance(rotation_mode, Euler):  # angles show how far they go, even where that is over half a turn
        angles = timeline.values
        is_even |= is_steady(*((angles[:, each + 1] - angles[:, each]) * r for each, r in zip(around, time_ratios)))

    # Two steps are a snap that fell between frames, unless they go right round.
    totals = np.add.reduceat(turns, run_starts, axis=1)
    goes_round = lengths(totals) > MOST_OF_A_TURN
    is_even &= (run_lengths >= STEADY) | goes_round

    run_ends = run_starts + run_lengths - 1
    goes_against = (dot(before[:, run_starts], totals) < 0) & (dot(after[:, run_ends], totals) < 0)
    is_wrap = is_even & goes_round & goes_against & (lengths(totals) < TURN)
    is_wrap &= _crosses_half_turn(rotation_mode, timeline.values, steps[run_starts], steps[run_ends] + 1)
    is_smooth[steps] = np.repeat(is_even & ~is_wrap, run_lengths)
    is_smeared[steps] = np.repeat(is_wrap, run_lengths)
    return is_smooth, is_smeared


def _nearest_way(turns: Floats, guides: Floats) -> Floats:
    """`turns`, each by the short way or the long, whichever is nearer to its guide."""
    long_ways = turns - TURN * normalised(turns)
    return np.where(lengths(long_ways - guides) < lengths(turns - guides), long_ways, turns)


def _crosses_half_turn(rotation_mode: RotationMode, values: Floats, firsts: Ints, lasts: Ints) -> Mask:
    """Whether ±180° lies between the keys `firsts` and `lasts`, as it does in 170, 105, 0, -105, -170.

    Those are the keys of a wrap that was resampled before anybody filtered it.
    """
    before, after = values[:, firsts], values[:, lasts]
    if isinstance(rotation_mode, Euler):
        is_crossed = (np.cos(before) < 0) & (np.sin(before) * np.sin(after) <= 0)
        goes_far = np.cos(values[:, (firsts + lasts) // 2] - before) < 0
        return np.logical_or.reduce(is_crossed & goes_far)
    before, after = rotation_mode.poses(before), rotation_mode.poses(after)
    return before[0] * after[0] * dot(before, after) <= 0  # W changes its sign at half a turn
