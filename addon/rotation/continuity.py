# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Choosing among the triples that describe one rotation."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import TURN, Floats, elements, numbers, wrapped
from .conventions import LOCK_RADIUS, Convention, convention
from .euler import BLOCK, extract, from_matrix


def solutions(matrices: ArrayLike, order: str) -> tuple[Floats, Floats]:
    """The principal angles (..., 3) of matrices (..., 3, 3), and their twin, both within [-π, π]."""
    principal = from_matrix(matrices, order)
    sign, offset = convention(order).twin_map
    return principal, wrapped(sign * principal + offset)


def nearest(matrices: ArrayLike, reference: ArrayLike, order: str) -> Floats:
    """The angles (..., 3) with the least summed absolute difference from `reference` (..., 3).

    Both solutions compete, each shifted by whole turns. At gimbal lock the two outer angles share the
    change from the reference equally.
    """
    rule = convention(order)
    angles, target = from_matrix(matrices, order), numbers(reference, (3,), "reference")
    try:
        angles, target = np.broadcast_arrays(angles, target)
    except ValueError:
        raise ValueError(
            f"reference of shape {target.shape} does not fit matrices of shape {(*angles.shape, 3)}"
        ) from None
    first, middle, last = rule.slots
    sign, offset = rule.twin_map
    step = wrapped(angles - target)
    twin_step = wrapped(sign * angles + offset - target)
    twin_is_nearer = np.abs(twin_step).sum(axis=-1) < np.abs(step).sum(axis=-1)
    step = np.where(twin_is_nearer[..., None], twin_step, step)

    at_lock = rule.is_at_lock(angles[..., middle])
    coupling = np.sign(rule.alignment(angles[..., middle]))
    share = wrapped(step[..., first] + coupling * step[..., last]) / 2
    step[..., first] = np.where(at_lock, share, step[..., first])
    step[..., last] = np.where(at_lock, coupling * share, step[..., last])
    return target + step


def continuous(matrices: ArrayLike, order: str, start: ArrayLike | None = None) -> Floats:
    """Angles (n, 3) for a sequence of matrices (n, 3, 3), each triple `nearest` to the one before.

    The first is nearest to `start` (3,), or the principal solution without one.
    """
    rule = convention(order)
    sequence = numbers(matrices, (3, 3), "matrices")
    if sequence.ndim != 3:
        raise ValueError(f"matrices must have shape (n, 3, 3), not {sequence.shape}")
    previous = None if start is None else numbers(start, (3,), "start")
    if previous is not None and previous.ndim != 1:
        raise ValueError(f"start must have shape (3,), not {previous.shape}")
    result = np.empty((len(sequence), 3))
    for begin in range(0, len(sequence), BLOCK):
        angles = extract(elements(sequence[begin : begin + BLOCK]), rule)
        angles = chain(angles, angles[:, 0] if previous is None else previous, rule)
        result[begin : begin + BLOCK] = angles.T
        previous = angles[:, -1]
    return result


def chain(angles: Floats, start: Floats, rule: Convention, radius: float | Floats = LOCK_RADIUS) -> Floats:
    """Make the triples (3, n) continuous from `start`. Those within `radius` of lock count as at lock."""
    at_lock = np.flatnonzero(rule.is_at_lock(angles[rule.middle], radius)) + 1
    angles = np.concatenate([start[:, None], angles], axis=1)
    if len(at_lock):
        _hold_split(angles, at_lock, rule)

    # Whether two neighbours lie on the same branch does not depend on earlier choices, so a running
    # XOR of branch changes and a running sum of turns replace the loop over keys.
    sign, offset = (part[:, None] for part in rule.twin_map)
    steps = (np.abs(angles[:, 1:] - angles[:, :-1]).sum(axis=0) > np.pi).nonzero()[0]
    if not len(steps):
        return angles[:, 1:]
    before, after = angles[:, steps], angles[:, steps + 1]
    changes_branch = np.zeros(angles.shape[1], dtype=bool)
    twin_length = np.abs(wrapped(sign * after + offset - before)).sum(axis=0)
    changes_branch[steps + 1] = twin_length < np.abs(wrapped(after - before)).sum(axis=0)
    angles = np.where(np.logical_xor.accumulate(changes_branch), sign * angles + offset, angles)
    return angles[:, 1:] - TURN * np.cumsum(np.rint(np.diff(angles) / TURN), axis=1)


def _hold_split(angles: Floats, at_lock: np.ndarray, rule: Convention) -> None:
    """Give the triples `at_lock` their predecessor's value of the angle combination that lock leaves free."""
    first, middle, last = rule.slots
    coupling = np.sign(rule.alignment(angles[middle, at_lock]))
    opens_run = np.ones(len(at_lock), dtype=bool)
    opens_run[1:] = (np.diff(at_lock) > 1) | (np.diff(coupling) != 0)
    anchor = np.maximum.accumulate(np.where(opens_run, at_lock - 1, 0))
    free = angles[first, anchor] - coupling * angles[last, anchor]
    fixed = angles[first, at_lock] + coupling * angles[last, at_lock]
    angles[first, at_lock] = (fixed + free) / 2
    angles[last, at_lock] = coupling * (fixed - free) / 2
