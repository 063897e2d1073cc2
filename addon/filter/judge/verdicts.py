# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The judge. A step that has a shorter way is a flip, a spin, or unsure, and the burden of proof is on the flip.

`evidence.py` has what proves a flip, `spins.py` what shows a spin, and `thresholds.py` the numbers.
"""

import math

import numpy as np

from ...curves.rotation_modes import Euler, RotationMode
from ...curves.spacing import adjacent_steps, close_steps
from ...rotation.arrays import Floats, Ints, Mask, wrapped
from . import evidence, spins
from .steps import AngleSteps, PoseSteps
from .thresholds import CLEARLY_SHORTER, FAIR, LEAST_SUDDEN_STEP, MOST_ADDED_TRAVEL, ROUNDING

CLEAN, FLIP, UNSURE, SPIN = range(4)


def judge_wraps(steps: AngleSteps, twinned: Mask) -> Ints:
    """A verdict for each step of one angle, seen alone. `all_angles.py` then looks at all angles at once.

    `twinned` marks the steps that this run has given the twin.
    """
    is_long = steps.in_doubt
    is_baked_spin = is_long & close_steps(steps.frames) & spins.is_a_steady_spin(steps)
    verdicts = np.where(is_long, FLIP, CLEAN)
    verdicts[is_baked_spin] = SPIN

    needs_proof = is_long & ~is_baked_spin & ~evidence.between_adjacent_frames(steps)
    if needs_proof.any():
        unproven = needs_proof & ~_is_proven_wrap(steps, twinned)
        is_spin = spins.goes_a_whole_turn(steps) & ~spins.rewinds_a_roll(steps)
        verdicts[unproven] = np.where(is_spin, SPIN, UNSURE)[unproven]
    return verdicts


def _is_proven_wrap(steps: AngleSteps, twinned: Mask) -> Mask:
    proven = evidence.wraps_at_180(steps)
    proven |= evidence.wraps_at_a_range_end(steps)
    proven |= evidence.continues_a_wrapped_motion(steps)
    proven |= evidence.inside_a_bake(steps)
    proven |= evidence.bridges_a_gap(steps)
    proven |= evidence.leads_to_a_stray_key(steps, proven)
    proven |= evidence.lies_beside_a_twin(steps, twinned)
    return proven


def judge_twins(steps: PoseSteps, suspects: Ints) -> Ints:
    """A verdict for each of the steps `suspects`, where the twin of the later key has the nearer numbers."""
    is_adjacent = adjacent_steps(steps.frames)[suspects]
    before, after = steps.values[:, suspects], steps.values[:, suspects + 1]
    is_plain = is_adjacent & steps.rotation_mode.twin_cancels(before, after)
    if is_plain.all():
        return np.full(len(suspects), FLIP)
    without_twin, with_twin = _travels(steps.rotation_mode, before, after)
    # Smooth motion that passes close by gimbal lock has no good way between two frames, and gets the calmer curves.
    passes_lock = is_adjacent & (steps.size[suspects] < LEAST_SUDDEN_STEP)
    pays = with_twin <= without_twin + np.where(passes_lock, MOST_ADDED_TRAVEL, ROUNDING)
    if isinstance(steps.rotation_mode, Euler):
        # Somebody may have shaped a distant step. And where the pose itself jumps, as from (-20, -30, -85) to
        # (-155, -65, -10), the twin's numbers can be a little nearer by chance.
        is_small = close_steps(steps.frames)[suspects] & (steps.size[suspects] < FAIR)
        pays &= is_small | is_clearly_shorter(without_twin, with_twin)
    verdicts = np.where(~is_adjacent & is_worth_asking(without_twin, with_twin), UNSURE, CLEAN)
    verdicts[is_plain | (pays & is_proven_twin(steps)[suspects])] = FLIP
    return verdicts


def is_proven_twin(steps: PoseSteps) -> Mask:
    """Whether the poses at the ends of each step are so close, or so in line, that no long way was meant."""
    proven = evidence.between_adjacent_frames(steps)
    proven |= evidence.continues_a_motion(steps)
    proven |= evidence.inside_a_bake(steps)
    proven |= evidence.bridges_a_gap(steps)
    if isinstance(steps.rotation_mode, Euler):
        return proven | evidence.is_a_near_twin(steps) | evidence.is_a_solvers_twin(steps)
    return proven | evidence.is_an_unseen_sign(steps)


def _travels(rotation_mode: RotationMode, before: Floats, after: Floats) -> tuple[Floats, Floats]:
    """How far the pose travels at best without the twin, and how far with it."""
    without_twin = rotation_mode.travel(before, after)
    if isinstance(rotation_mode, Euler):  # the twin gets no credit for what whole turns alone would save
        unwrapped = before + wrapped(after - before)
        without_twin = np.minimum(without_twin, rotation_mode.travel(before, unwrapped))
    return without_twin, rotation_mode.travel(before, rotation_mode.nearest(before, after))


def is_clearly_shorter(keyed: Floats, other: Floats) -> Mask:
    """Whether the `other` way is shorter by enough to count. 100° against 80° is, and 100° against 90° is not."""
    return keyed > CLEARLY_SHORTER * other + ROUNDING


def is_worth_asking(keyed: Floats, other: Floats) -> Mask:
    """Whether the other way would help: it is clearly shorter, or shorter and the other way round (185° or 175°)."""
    goes_long_way_round = (keyed > math.pi) & (other < keyed)
    return is_clearly_shorter(keyed, other) | goes_long_way_round
