# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The judge. A step that has a shorter way is a flip, a spin, or unsure.

Between close keys it is a flip if a tool may have wrapped it. Between distant keys the flip has to be proven, by the
whole curve (`readings.py`) or by the step itself (`evidence.py`).
"""

import math

import numpy as np

from ...curves.rotation_modes import Euler, RotationMode
from ...curves.spacing import adjacent_steps
from ...rotation.arrays import Floats, Ints, Mask, wrapped
from . import evidence, spins
from .readings import WholeTrack, keeps_to_a_usual_range, reads_either_way, wraps_of_angle
from .steps import AngleSteps, EulerSteps, PoseSteps, Steps
from .thresholds import CLEARLY_SHORTER, FAIR, GOOD, LEAST_SUDDEN_STEP, MOST_ADDED_TRAVEL, ROUNDING

CLEAN, FLIP, UNSURE, SPIN = range(4)


def judge_wraps(steps: AngleSteps, track: WholeTrack) -> Ints:
    """A verdict for each step of one angle. `all_angles.py` then checks that the fixes shorten the pose's path."""
    verdicts = np.where(steps.is_long, FLIP, CLEAN)
    if not keeps_to_a_usual_range(steps.written):
        verdicts[steps.is_close & spins.is_against_the_motion(steps)] = UNSURE
        verdicts[steps.is_close & (spins.is_one_of_a_pair(steps) | spins.keeps_the_pace(steps))] = SPIN

    unproven = steps.is_long & ~steps.is_close
    if unproven.any():
        unproven &= ~track.has_flips_in(steps.frames)
    if unproven.any():
        unproven &= ~wraps_of_angle(steps)
        unproven &= ~evidence.continues_a_steady_motion(steps)
        unproven &= ~evidence.leads_to_a_stray_key(steps)
        verdicts[unproven] = UNSURE
    if unproven.any() and not reads_either_way(steps):
        verdicts[unproven & spins.goes_a_whole_turn(steps) & ~spins.rewinds_a_roll(steps)] = SPIN
    return verdicts


def judge_twins(steps: PoseSteps, suspects: Ints, track: WholeTrack) -> Ints:
    """A verdict for each of the steps `suspects`, where the twin of the later key has the nearer numbers."""
    rotation_mode = steps.rotation_mode
    is_adjacent = adjacent_steps(steps.frames)[suspects]
    before, after = steps.values[:, suspects], steps.values[:, suspects + 1]
    cancels = rotation_mode.twin_cancels(before, after)
    is_plain = is_adjacent & cancels
    is_spin = _is_a_fast_spin(steps, suspects, cancels, track)
    verdicts = np.full(len(suspects), FLIP)
    in_doubt = is_spin | ~is_plain
    if in_doubt.any():
        verdicts[in_doubt] = _judge_doubted_twins(steps, suspects[in_doubt], is_spin[in_doubt], track)
    return verdicts


def _judge_doubted_twins(steps: PoseSteps, suspects: Ints, is_spin: Mask, track: WholeTrack) -> Ints:
    """The verdicts on twins that have to shorten the pose's path, and to be proven."""
    rotation_mode, is_adjacent = steps.rotation_mode, adjacent_steps(steps.frames)[suspects]
    without_twin, with_twin = _travels(rotation_mode, steps.values[:, suspects], steps.values[:, suspects + 1])
    sizes_before, sizes, sizes_after = steps.sizes_around(suspects)
    # Smooth motion that passes close by gimbal lock has no good way between two frames, and gets the calmer curves.
    passes_lock = is_adjacent & (sizes < LEAST_SUDDEN_STEP)
    pays = with_twin <= without_twin + np.where(passes_lock, MOST_ADDED_TRAVEL, ROUNDING)
    if isinstance(rotation_mode, Euler):
        # Somebody may have shaped a distant step. And where the pose itself jumps, as from (-20, -30, -85) to
        # (-155, -65, -10), the twin's numbers can be a little nearer by chance.
        is_calm = sizes < np.maximum(FAIR, 2 * np.maximum(sizes_before, sizes_after))
        is_unshaped = steps.is_close[suspects] & is_calm
        if not steps.is_close.all():
            is_unshaped |= track.has_flips_in(steps.frames)[suspects]
        pays &= is_unshaped | is_clearly_shorter(without_twin, with_twin)
    verdicts = np.where((is_spin | ~is_adjacent) & is_worth_asking(without_twin, with_twin), UNSURE, CLEAN)
    verdicts[~is_spin & pays & is_proven_twin(steps, track)[suspects]] = FLIP
    return verdicts


def _is_a_fast_spin(steps: PoseSteps, suspects: Ints, cancels: Mask, track: WholeTrack) -> Mask:
    """Which of `suspects` keep a steady pace as keyed: quaternions for 0, 200, 400, or X and Z that gain 150° a key."""
    rotation_mode = steps.rotation_mode
    as_keyed: Steps = steps
    if isinstance(rotation_mode, Euler):
        is_fast = ~cancels
        as_keyed = EulerSteps(steps.frames, rotation_mode, steps.values)
    else:
        is_fast = steps.sizes_around(suspects)[1] > GOOD
    if not is_fast.any() or track.is_as_solvers_write:
        return np.zeros_like(is_fast)
    return is_fast & (spins.keeps_the_pace(as_keyed) & spins.is_like_a_neighbour(as_keyed))[suspects]


def is_proven_twin(steps: PoseSteps, track: WholeTrack) -> Mask:
    """The steps in which no long way was meant: their keys or their poses are close, or the motion says so."""
    if steps.is_close.all():
        return steps.is_close
    proven = steps.is_close | track.has_flips_in(steps.frames)
    proven |= evidence.continues_a_steady_motion(steps)
    if isinstance(steps.rotation_mode, Euler):
        return proven | evidence.is_a_near_twin(steps) | evidence.is_a_solvers_twin(steps)
    return proven | evidence.is_an_unseen_sign(steps)


def _travels(rotation_mode: RotationMode, before: Floats, after: Floats) -> tuple[Floats, Floats]:
    """How far the pose travels at best without the twin, and how far with it."""
    ends = [rotation_mode.nearest(before, after), after]
    if isinstance(rotation_mode, Euler):  # the twin gets no credit for what whole turns alone would save
        ends.append(before + wrapped(after - before))
    travels = rotation_mode.travel(np.tile(before, len(ends)), np.hstack(ends)).reshape(len(ends), -1)
    return travels[1:].min(axis=0), travels[0]


def is_clearly_shorter(keyed: Floats, other: Floats) -> Mask:
    """Whether the `other` way is shorter by enough to count. 100° against 80° is, and 100° against 90° is not."""
    return keyed > CLEARLY_SHORTER * other + ROUNDING


def is_worth_asking(keyed: Floats, other: Floats) -> Mask:
    """Whether the other way would help: it is clearly shorter, or shorter and the other way round (185° or 175°)."""
    goes_long_way_round = (keyed > math.pi) & (other < keyed)
    return is_clearly_shorter(keyed, other) | goes_long_way_round
