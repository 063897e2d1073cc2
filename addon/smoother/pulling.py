# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Pulling the tip of a bridged chain back to where the rig had put it, with the least change of the bridge's steps.

Pulled frame by frame, a knee would take whichever side is nearest on each, and snap again. So all frames are solved
together: Gauss-Newton on the sum of the squared changes of all steps, with the tip's place as a constraint.
"""

import numpy as np

from ..rotation.arcs import from_turn, turn_between
from ..rotation.arrays import Floats, Mask
from ..rotation.quaternions import matrix_to_quaternion, unit_to_matrix

ROUNDS = 25
LAST_ROUNDS = 12  # that only bring the tip home, and no longer even out the steps
LARGEST_PULL = 0.5  # radians in one round
DAMPING = 1e-5  # keeps a straight chain from jerking
CLOSE_ENOUGH = 1e-4  # radians


def pulled(rotations: Floats, reaches: Floats, is_locked: Mask, goals: Floats) -> Floats:
    """Turn the bones on all frames but the first and the last, so that the tip is at `goals` (frames, 3).

    `rotations` (frames, bones, 3, 3), `reaches` and `is_locked` are as in a `Chain`, without the root's parent.
    """
    length = max(float(np.linalg.norm(reaches, axis=-1).sum(axis=-1).max()), 1e-9)
    reaches, goals = reaches[1:-1] / length, goals[1:-1] / length
    wanted_steps, rotations = _step_turns(rotations), rotations.copy()
    # How a pull on one frame spreads to the others: linearly, down to nothing at both ends.
    steps = len(rotations) - 1
    places = np.arange(1.0, steps)
    spread = np.minimum.outer(places, places) * (1 - np.maximum.outer(places, places) / steps)

    for rounds in (ROUNDS, LAST_ROUNDS):
        for _ in range(rounds):
            inner = rotations[1:-1]
            strain = np.diff(_step_turns(rotations) - wanted_steps, axis=0)
            evened = np.einsum("fg,gbi->fbi", spread, strain) * (rounds == ROUNDS) / 2
            turns = _constrained(evened, spread, _effects(inner, reaches, is_locked), goals - tips_of(inner, reaches))
            largest = np.linalg.norm(turns, axis=-1).max()
            rotations[1:-1] = _matrices_of(turns * LARGEST_PULL / max(largest, LARGEST_PULL)) @ inner
            if largest < CLOSE_ENOUGH:
                break
    return rotations


def tips_of(rotations: Floats, reaches: Floats) -> Floats:
    """Where the tip lies (frames, 3), from the head of the root."""
    return np.einsum("fbij,fbj->fi", rotations, reaches)


def poses_of(rotations: Floats) -> Floats:
    """Unit quaternions (4, ...) for matrices (..., 3, 3)."""
    return np.moveaxis(matrix_to_quaternion(rotations), -1, 0)


def _effects(rotations: Floats, reaches: Floats, is_locked: Mask) -> Floats:
    """What a small turn of each bone does (frames, rows, bones, 3): three rows for the tip, and one for each lock."""
    links = np.einsum("fbij,fbj->fbi", rotations, reaches)
    rows = [np.cross(links, axis) for axis in np.eye(3)]
    for bone, axis in np.argwhere(is_locked):
        row = np.zeros_like(links)
        row[:, bone] = rotations[:, bone, :, axis]
        if bone:
            row[:, bone - 1] = -row[:, bone]
        rows.append(row)
    return np.stack(rows, axis=1)


def _constrained(turns: Floats, spread: Floats, effects: Floats, misses: Floats) -> Floats:
    """The turns (frames, bones, 3) nearest to `turns` that move the tip by `misses`, and turn about no locked axis."""
    count, rows = effects.shape[:2]
    wanted = np.pad(misses, ((0, 0), (0, rows - 3))) - np.einsum("frbi,fbi->fr", effects, turns)
    flat = effects.reshape(count * rows, -1)
    system = flat @ flat.T * np.kron(spread, np.ones((rows, rows))) + DAMPING * np.eye(count * rows)
    forces = _solved(system, wanted.ravel()).reshape(count, rows)
    return turns + np.einsum("fg,gbi->fbi", spread, np.einsum("grbi,gr->gbi", effects, forces))


def _solved(system: Floats, wanted: Floats) -> Floats:
    """Solve a positive definite system by elimination.

    In the numpy of Blender 4, `linalg.solve` starts threads, and takes 10 ms and more while the machine is busy.
    """
    table = np.column_stack([system, wanted])
    for row in range(len(table)):
        pivot = table[row, row:] / table[row, row]
        table[:, row:] -= table[:, row, None] * pivot
        table[row, row:] = pivot
    return table[:, -1]


def _step_turns(rotations: Floats) -> Floats:
    poses = poses_of(rotations)
    return np.moveaxis(turn_between(poses[:, :-1], poses[:, 1:]), 0, -1)


def _matrices_of(turns: Floats) -> Floats:
    return unit_to_matrix(from_turn(turns.reshape(-1, 3).T)).reshape(*turns.shape, 3)
