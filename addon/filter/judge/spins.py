# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What shows that a long step of one angle is meant. Examples are degrees."""

import math

import numpy as np

from ...curves.rotation_modes import NEARLY_A_TURN
from ...curves.spacing import close_steps, run_lengths, run_numbers, run_totals
from ...rotation.arrays import TURN, Floats, Mask
from .pace import BEFORE, TINY, neighbours
from .steps import AngleSteps
from .thresholds import ACCELERATION, PACE_SLACK, ROUNDING, SLACK, STEADY


def is_a_steady_spin(steps: AngleSteps) -> Mask:
    """0, 200, 400, 600: all steps of a steady or smoothly accelerating run that leaves every one-turn range."""
    keyed = steps.keyed
    # Most bakes end here: a spin needs a step of over half a turn, and beside it a fair one the same way.
    if not (keyed[1:] * keyed[:-1] > ACCELERATION * math.pi**2).any():
        return np.zeros(len(keyed), dtype=bool)
    speeds = keyed / steps.durations
    faster = np.maximum(np.abs(speeds[1:]), np.abs(speeds[:-1]))
    slower_over_faster = speeds[1:] * speeds[:-1] / np.maximum(faster**2, TINY)  # negative where it turns back
    runs = run_numbers(slower_over_faster > ACCELERATION)

    keeps_pace = np.append(slower_over_faster > 1 - PACE_SLACK, False)
    is_steady = (run_lengths(runs) >= STEADY) | (run_totals(runs, keeps_pace) > 0)
    leaves_range = np.abs(run_totals(runs, keyed)) > TURN + ROUNDING
    has_long_step = run_totals(runs, steps.in_doubt) > 0
    return is_steady & leaves_range & has_long_step


def goes_a_whole_turn(steps: AngleSteps) -> Mask:
    """0, 360 or 0, 270, 540. No source that keeps to one turn gets that far without turning back.

    Nearly a turn will do where no wrap explains it: 0, 359.
    """
    as_meant = np.where(close_steps(steps.frames), steps.short, steps.keyed)
    passes_end = passes_range_end(steps)
    # In 0, 170, 190, 400 the 190 may be a -170 that was fixed earlier, and the 400 a wrap on the way back.
    may_be_fixed_wrap = passes_end & ~steps.in_doubt
    may_be_wrap = passes_end & fit_in_one_turn(steps)
    without_fixed_wraps = one_way_travel(np.where(may_be_fixed_wrap, 0, as_meant))
    travel = np.where(may_be_wrap, without_fixed_wraps, one_way_travel(as_meant))
    return (travel > TURN - ROUNDING) | ((travel > NEARLY_A_TURN) & ~passes_end)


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


def _one_way_runs(turns: Floats) -> np.ndarray:
    directions = np.sign(turns)
    return run_numbers(directions[1:] == directions[:-1])
