# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What proves that one step is a flip, where the whole curve does not. Each function returns the steps that it proves.

Examples are degrees about one axis, with keys ten frames apart unless they say otherwise. The answer counts only
for steps that have a shorter way.
"""

import math

import numpy as np

from ...curves.rotation_modes import Euler
from ...rotation.arcs import dot
from ...rotation.arrays import TURN, Floats, Mask, wrapped
from .pace import AFTER, BEFORE, TINY, is_alike, neighbours
from .steps import AngleSteps, PoseSteps, Steps
from .thresholds import FAIR, GOOD, HOLD, ROUNDING, SLACK, STEADY, STRAY_REACH, WEAK


def continues_a_steady_motion(steps: Steps) -> Mask:
    """0, 120, 240, 360, 480, 600, 0: the short way keeps the pace of three steps in a row around it.

    That is also a gap in a solve: 130, 134, 138, 142 on ones, and -172 eleven frames later.
    """
    speeds = steps.short_way / steps.durations
    # A hold has no direction, and half a turn has two.
    is_witness = ~steps.is_long & (steps.size > HOLD) & (steps.size < math.pi - HOLD)
    witnesses = np.zeros(len(steps.durations), dtype=int)
    for side in (BEFORE, AFTER):
        unbroken = np.ones(len(steps.durations), dtype=bool)
        for distance in range(1, STEADY + 1):
            expected = neighbours(speeds, side * distance) * steps.durations
            unbroken &= neighbours(is_witness, side * distance) & is_alike(steps.short_way, expected)
            witnesses += unbroken
    # A wrap goes against the motion. A step that goes along with it, but whole turns further, is a burst of speed.
    goes_along = steps.is_long & (dot(steps.keyed_way, steps.short_way) > 0)
    return (witnesses >= STEADY) & ~goes_along


def leads_to_a_stray_key(steps: AngleSteps) -> Mask:
    """10, 375, 20: both steps of one key that lies whole turns from its place between its neighbours.

    0, 360, 0 is a spin there and back.
    """
    into, out_of = slice(None, -1), slice(1, None)
    turns = np.rint(steps.keyed / TURN)
    is_small = steps.is_long & (steps.size > ROUNDING) & (steps.size < FAIR)
    comes_back = is_small[into] & is_small[out_of] & (turns[into] == -turns[out_of])
    is_alone = ~neighbours(steps.is_long, BEFORE)[into] & ~neighbours(steps.is_long, AFTER)[out_of]

    between_neighbours = np.abs(steps.short[into] + steps.short[out_of])
    overshoot = (steps.size[into] + steps.size[out_of] - between_neighbours) / 2
    is_no_whole_turn = (steps.size[into] > SLACK) & (steps.size[out_of] > SLACK)
    is_in_place = (overshoot < ROUNDING) | (is_no_whole_turn & (overshoot < STRAY_REACH))
    is_stray = comes_back & is_alone & is_in_place
    return np.append(is_stray, False) | np.append(False, is_stray)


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
    witnesses = np.where(steps.is_long, 0, steps.short_way)
    around = neighbours(witnesses, BEFORE) + neighbours(witnesses, AFTER)
    along_long_way = -dot(around, steps.short_way) / np.maximum(steps.size, TINY)
    long_way = TURN - steps.size
    return steps.size < np.where(along_long_way > long_way / 2, WEAK, GOOD)


def _sum_of_angles(values: Floats) -> Floats:
    return np.abs(wrapped(values)).sum(axis=0)
