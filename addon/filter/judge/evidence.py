# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What proves that a long step is a flip. Each function is one kind of evidence, and returns the steps that it proves.

Examples are degrees about one axis, with keys ten frames apart unless they say otherwise. The answer counts only
for steps that have a shorter way.
"""

import math

import numpy as np

from ...curves.rotation_modes import Euler
from ...curves.spacing import adjacent_steps, baked_steps, close_steps
from ...rotation.arcs import dot
from ...rotation.arrays import TURN, Floats, Ints, Mask, wrapped
from .pace import AFTER, BEFORE, TINY, count_continued, is_alike, neighbours
from .spins import fit_in_one_turn, one_way_travel, passes_range_end
from .steps import AngleSteps, PoseSteps, Steps
from .thresholds import FAIR, GOOD, ROUNDING, SLACK, STEADY, STRAY_REACH, STRONG, WEAK

# Evidence for any kind of flip


def between_adjacent_frames(steps: Steps) -> Mask:
    """0, 270 on frames 1 and 2. Whatever was meant, the fix changes no whole frame."""
    return adjacent_steps(steps.frames)


def inside_a_bake(steps: Steps) -> Mask:
    """100, 105, 110, -130, -125, -120 on twos. A larger step has to keep the bake's pace, or it may be a glitch."""
    is_baked = baked_steps(steps.frames)
    if not is_baked.any():
        return is_baked
    keeps_pace = is_alike(steps.short_way, neighbours(steps.short_way, BEFORE))
    keeps_pace |= is_alike(steps.short_way, neighbours(steps.short_way, AFTER))
    return is_baked & ((steps.size < STRONG) | keeps_pace)


def bridges_a_gap(steps: Steps) -> Mask:
    """130, 134, 138, 142 on ones, and -172 eleven frames later: a solve lost its track, and went on at its pace."""
    is_witness = close_steps(steps.frames) & ~steps.in_doubt
    proven = np.zeros(len(steps.durations), dtype=bool)
    if not is_witness.any():
        return proven
    speeds = steps.short_way / steps.durations
    for side in (BEFORE, AFTER):
        keeps_pace = np.ones(len(steps.durations), dtype=bool)
        for distance in range(1, STEADY + 1):
            expected = neighbours(speeds, side * distance) * steps.durations
            keeps_pace &= neighbours(is_witness, side * distance) & is_alike(steps.short_way, expected)
        proven |= keeps_pace
    return proven


def continues_a_motion(steps: Steps, least: Ints | int = 1) -> Mask:
    """0, 90, 180, -90, 0: the short way goes on as `least` steps around it do. Two prove more than one."""
    count = count_continued(steps)
    return (count >= least) & (steps.size < np.where(count > 1, STRONG, GOOD))


# Evidence for a wrap


def continues_a_wrapped_motion(steps: AngleSteps) -> Mask:
    """120, 170, -150. Keys that no source within one turn writes need a steady motion: 0, 120, ..., 600, 0."""
    return continues_a_motion(steps, least=np.where(fit_in_one_turn(steps), 1, STEADY))


def wraps_at_180(steps: AngleSteps) -> Mask:
    """-124, 165: what every matrix-to-Euler conversion writes when the angle passes ±180°.

    Mirror images such as 150, -150 are also how people type a sweep, so they prove less.
    """
    before, after = steps.written[:-1], steps.written[1:]
    are_inside = np.maximum(np.abs(before), np.abs(after)) < math.pi + ROUNDING
    is_typed_turn = np.abs(after - before) > TURN - ROUNDING  # from -180 to 180
    leaves_range = one_way_travel(np.diff(steps.written)) > TURN + ROUNDING  # as in -400, -140, 150, 420
    are_mirrored = np.abs(before + after) < SLACK
    return are_inside & ~is_typed_turn & ~leaves_range & (steps.size < np.where(are_mirrored, FAIR, GOOD))


def wraps_at_a_range_end(steps: AngleSteps) -> Mask:
    """350, 10: a source that keeps to 0° to 360°, or to ±180° some whole turns away."""
    return fit_in_one_turn(steps) & passes_range_end(steps) & (steps.size < WEAK)


def leads_to_a_stray_key(steps: AngleSteps, proven: Mask) -> Mask:
    """10, 375, 20: both steps of one key that lies whole turns from its place between its neighbours.

    0, 360, 0 is a spin there and back, unless one of its steps is `proven` by other evidence.
    """
    into, out_of = slice(None, -1), slice(1, None)
    turns = np.rint(steps.keyed / TURN)
    is_small = steps.in_doubt & (steps.size > ROUNDING) & (steps.size < FAIR)
    comes_back = is_small[into] & is_small[out_of] & (turns[into] == -turns[out_of])

    between_neighbours = np.abs(steps.short[into] + steps.short[out_of])
    overshoot = (steps.size[into] + steps.size[out_of] - between_neighbours) / 2
    is_no_whole_turn = (steps.size[into] > SLACK) & (steps.size[out_of] > SLACK)
    is_stray = comes_back & (overshoot < STRAY_REACH) & (is_no_whole_turn | proven[into] | proven[out_of])
    return np.append(is_stray, False) | np.append(False, is_stray)


def lies_beside_a_twin(steps: AngleSteps, twinned: Mask) -> Mask:
    """410, 55, where the 410 is one end of a step that this run has `twinned`: the solver lost its turns there too.

    A step that leads away from zero instead, as in 0, -350, was not the solver's doing.
    """
    starts_further_out = np.abs(steps.written[:-1]) > np.abs(steps.written[1:])
    outer_key_is_twinned = np.where(starts_further_out, neighbours(twinned, BEFORE), neighbours(twinned, AFTER))
    is_one_turn_off = np.abs(np.rint(steps.keyed / TURN)) == 1
    return outer_key_is_twinned & is_one_turn_off & (steps.size > SLACK) & (steps.size < WEAK)


# Evidence for a twin or a sign


def is_a_near_twin(steps: PoseSteps) -> Mask:
    """XYZ (10, 20, 30), (-160, 140, -140): nobody types three large changes to move the pose so little."""
    return steps.size < FAIR


def is_a_solvers_twin(steps: PoseSteps) -> Mask:
    """XYZ (0, 50, 0), (180, 60, 180): a solver that keeps the middle angle within ±90° went through lock.

    The other usual solver takes whichever twin has the smaller numbers.
    """
    assert isinstance(steps.rotation_mode, Euler)
    values = steps.values
    twins = steps.rotation_mode.sign[:, None] * values + math.pi
    is_principal = np.cos(values[steps.rotation_mode.rule.middle]) > -ROUNDING
    is_smaller = _sum_of_angles(values) <= _sum_of_angles(twins)
    # Equal answers also cover two keys that an earlier fix has both given their twins.
    from_one_solver = (is_principal[:-1] == is_principal[1:]) | (is_smaller[:-1] == is_smaller[1:])
    return from_one_solver & (steps.size < GOOD)


def is_an_unseen_sign(steps: PoseSteps) -> Mask:
    """Quaternions for 0, 285. Nobody sees a sign while keying.

    That proves little where the steps around it turn fast in the long way's direction, as in 0, 90, 380, 470.
    """
    witnesses = np.where(steps.in_doubt, 0, steps.short_way)
    around = neighbours(witnesses, BEFORE) + neighbours(witnesses, AFTER)
    along_long_way = -dot(around, steps.short_way) / np.maximum(steps.size, TINY)
    long_way = TURN - steps.size
    return steps.size < np.where(along_long_way > long_way / 2, WEAK, GOOD)


def _sum_of_angles(values: Floats) -> Floats:
    return np.abs(wrapped(values)).sum(axis=0)
