# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What shows that a long step is meant. Examples are degrees."""

import math

import numpy as np

from ....rotation.arrays import TURN, Floats, Mask
from ...curves.rotation_modes import NEARLY_A_TURN
from ...curves.spacing import run_lengths, run_numbers, run_totals
from .steps import AFTER, BEFORE, TINY, AngleSteps, Steps, at_pace_of, is_alike, lengths, neighbours
from .thresholds import CLEARLY_SHORTER, CREEP, FAIR, HOLD, LEADS_THERE, ROUNDING, SLACK

DEGREE = math.radians(1)


def keeps_the_pace(steps: Steps) -> Mask:
    """0, 100, 300, 400: the long steps that are nearer to the pace beside them as keyed than by the short way."""
    sides = np.full(len(steps.durations), 2)
    sides[[0, -1]] = 1
    expected = (at_pace_of(steps, BEFORE) + at_pace_of(steps, AFTER)) / sides
    is_nearer = CLEARLY_SHORTER * lengths(steps.keyed_way - expected) < lengths(steps.short_way - expected)
    return steps.is_long & is_nearer


def is_against_the_motion(steps: AngleSteps) -> Mask:
    """-10, 30, 330, 370: the long steps whose short way is large, and leads where neither step beside it does."""
    shares = [neighbours(steps.short, side) * steps.short / np.maximum(steps.size**2, TINY) for side in (BEFORE, AFTER)]
    return steps.is_long & (steps.size > FAIR) & (np.maximum(*shares) < LEADS_THERE)


def is_like_a_neighbour(steps: Steps) -> Mask:
    """The steps that go on, as keyed, at about the pace of the step before or after them."""
    return is_alike(steps.keyed_way, at_pace_of(steps, BEFORE)) | is_alike(steps.keyed_way, at_pace_of(steps, AFTER))


def is_one_of_a_pair(steps: AngleSteps) -> Mask:
    """0, 187, 533: two long steps in a row go the same way, which no source that keeps to one turn can write."""
    directions = np.sign(steps.keyed) * steps.is_long
    return (directions * neighbours(directions, BEFORE) > 0) | (directions * neighbours(directions, AFTER) > 0)


def is_a_typed_turn(steps: AngleSteps) -> Mask:
    """The steps that are a whole turn, or part of one, in one of the ways in which people and scripts write that."""
    size, is_on_end = np.abs(steps.keyed), is_on_range_end(steps.values)
    is_whole = one_way_travel(_as_meant(steps)) > TURN - ROUNDING  # 0, 10, 350, 360
    lacks_a_degree_or_two = (np.abs(steps.size - DEGREE) < ROUNDING) | (np.abs(steps.size - 2 * DEGREE) < ROUNDING)
    is_nearly_whole = (is_on_end[:-1] | is_on_end[1:]) & lacks_a_degree_or_two  # 0, 359
    # A turntable stops one frame short, so that it loops: -180, 176.4 on frames 1 and 100.
    is_a_loop = np.abs(size + size / steps.durations - TURN) < ROUNDING
    # By the short way, nothing would be left of this animation: 1, 359 on frames 1 and 100.
    is_all_there_is = (steps.size < CREEP * steps.durations) & (np.count_nonzero(size > HOLD) == 1)
    return is_whole | is_nearly_whole | is_a_loop | is_all_there_is


def goes_a_whole_turn(steps: AngleSteps) -> Mask:
    """0, 360 or 0, 270, 540. No source that keeps to one turn gets that far without turning back.

    Nearly a turn will do where no wrap explains it: 0, 359, but not -180, 179.
    """
    as_meant = _as_meant(steps)
    passes_end = passes_range_end(steps)
    # In 0, 170, 190, 400 the 190 may be a -170 that was fixed earlier, and the 400 a wrap on the way back.
    may_be_fixed_wrap = passes_end & ~steps.is_long
    may_be_wrap = passes_end & fit_in_one_turn(steps)
    without_fixed_wraps = one_way_travel(np.where(may_be_fixed_wrap, 0, as_meant))
    travel = np.where(may_be_wrap, without_fixed_wraps, one_way_travel(as_meant))
    is_within_180 = np.abs(steps.values) < math.pi + ROUNDING
    may_be_from_a_matrix = is_within_180[:-1] & is_within_180[1:]
    return (travel > TURN - ROUNDING) | ((travel > NEARLY_A_TURN) & ~passes_end & ~may_be_from_a_matrix)


def rewinds_a_roll(steps: AngleSteps) -> Mask:
    """0, 350, 700, 1050, 0: one step undoes a roll of several. That is often the first key, pasted to close a loop."""
    runs = _one_way_runs(steps.keyed)
    roll = neighbours(run_totals(runs, steps.keyed), BEFORE)
    roll_steps = neighbours(run_lengths(runs), BEFORE)
    return (roll_steps > 1) & (np.abs(roll + steps.keyed) < SLACK)


def one_way_travel(turns: Floats) -> Floats:
    """For each step, how far the angle goes without turning back or pausing: 10, 20, -5 gives 30, 30, 5."""
    return np.abs(run_totals(_one_way_runs(turns), turns))


def fit_in_one_turn(steps: AngleSteps) -> Mask:
    """Whether both keys fit in ±180° or in 0° to 360°, give or take whole turns."""
    low = np.minimum(steps.values[:-1], steps.values[1:])
    high = np.maximum(steps.values[:-1], steps.values[1:])
    range_start = math.pi * np.floor((low + ROUNDING) / math.pi)
    return high <= range_start + TURN + ROUNDING


def passes_range_end(steps: AngleSteps) -> Mask:
    """Whether the short way goes across a multiple of 180°, where the ranges ±180° and 0° to 360° end."""
    start = steps.values[:-1]
    low = start + np.minimum(steps.short, 0) + ROUNDING
    high = start + np.maximum(steps.short, 0) - ROUNDING
    return np.floor(high / math.pi) > np.floor(low / math.pi)


def is_on_range_end(values: Floats) -> Mask:
    """Which of `values` are a multiple of 180°."""
    return np.abs(values - math.pi * np.rint(values / math.pi)) < ROUNDING


def _as_meant(steps: AngleSteps) -> Floats:
    """The steps as keyed, except that those between close keys go the short way, as a reset after a turn does."""
    return np.where(steps.is_close, steps.short, steps.keyed)


def _one_way_runs(turns: Floats) -> np.ndarray:
    directions = np.sign(turns)
    return run_numbers(directions[1:] == directions[:-1])
