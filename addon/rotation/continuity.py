# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Choosing the numbers for a pose: the unwrap, the twin, and moving the later keys along.

Every pose has many sets of numbers. A flip is a key whose numbers lie further from the key before than they have to:

    1. Any angle can gain whole turns. `turns_to_nearest` makes 190° of the -170° that follows 170°.
    2. Three angles have a twin. `twin_is_nearer` makes XYZ (20, 95, 30) of the (-160, 85, -150) that follows
       (15, 80, 25). A quaternion's twin has the other sign.
    3. Both are `sign * value + offset`, and all later keys have to follow, or the flip would only move on by a step.
       `carried_along` works that out.

`chain` takes those three steps on every key. Fix takes them where its judge has found a flip. These functions hold one
key in each column, and do not check their input. The public ones at the end take matrices, and give one key a row.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from .arcs import dot
from .arrays import BLOCK, TURN, Floats, Ints, Mask, elements, numbers, wrapped
from .conventions import LOCK_RADIUS, Convention, convention
from .euler import extract, from_matrix

# 1. The unwrap


def margin(before: Floats, after: Floats) -> Floats:
    """By how much a step has to get shorter, for that to be more than float32 rounding."""
    return 1e-4 + 2.5e-7 * (np.abs(before) + np.abs(after))


def over_half_turn(values: Floats) -> Mask:
    """The steps of one angle that whole turns would make strictly shorter."""
    size = np.abs(values[1:] - values[:-1])
    is_long = size > math.pi
    steps = is_long.nonzero()[0]
    if len(steps):
        is_long[steps] = turns_to_nearest(values[steps], values[steps + 1]) != 0
    return is_long


def turns_to_nearest(before: Floats, after: Floats) -> Floats:
    """The whole turns to add to the angles `after`, in radians. Exactly half a turn stays the way it is."""
    step = after - before
    is_long = np.abs(step) > math.pi + margin(before, after)
    return -TURN * np.rint(step / TURN) * is_long


# 2. The twin


def twin_is_nearer(before: Floats, after: Floats, rule: Convention, least_gain: Floats | float) -> Mask:
    """Where the twin of the triples `after` is nearer to `before`, once each angle has the nearest whole turns.

    Near means the least sum of the three differences. The twin has to win by more than `least_gain`.
    """
    with_twin = np.abs(wrapped(twin_of(after, rule) - before)).sum(axis=0)
    without_twin = np.abs(wrapped(after - before)).sum(axis=0)
    return with_twin + least_gain < without_twin


def twin_of(angles: Floats, rule: Convention) -> Floats:
    """The other triples (3, n) for the same poses. The order's middle angle is mirrored, and the others gain 180°."""
    sign, offset = rule.twin_map
    return sign[:, None] * angles + offset[:, None]


def without_sign_changes(vectors: Floats) -> Floats:
    """Quaternions or axes (dimensions, n), each negated where that brings it nearer to the one before."""
    opposed_keys = np.flatnonzero(dot(vectors[:, 1:], vectors[:, :-1]) < 0) + 1
    signs, _ = carried_along(vectors.shape[1], opposed_keys, -1.0, np.zeros(len(opposed_keys)))
    return vectors * signs


# 3. Moving the later keys along


def carried_along(count: int, keys: Ints, sign: float, offsets: Floats) -> tuple[Floats | float, Floats]:
    """The signs and offsets for all `count` keys of a curve, when each of `keys` takes all later ones along.

    Each of `keys` moves to `sign * value + offset`, and the moves pile up. With keys 2 and 5, a sign of 1 and offsets
    of 360° each, keys 2 to 4 gain 360° and the later ones 720°.
    """
    stretch_signs = sign ** np.arange(len(keys) + 1)
    stretch_offsets = np.concatenate([[0], np.cumsum(stretch_signs[:-1] * offsets)])
    edges = np.concatenate([[0], keys, [count]]).astype(np.intp)
    stretch_lengths = edges[1:] - edges[:-1]
    signs = 1.0 if sign > 0 else np.repeat(stretch_signs, stretch_lengths)
    return signs, np.repeat(stretch_offsets, stretch_lengths)


# All three, on every key


def chain(angles: Floats, start: Floats, rule: Convention, radius: float | Floats = LOCK_RADIUS) -> Floats:
    """Make the triples (3, n) continuous from `start`. Those within `radius` of lock count as at lock.

    Whether two neighbours are twins does not depend on earlier choices, so this needs no loop over the keys.
    """
    at_lock = np.flatnonzero(rule.is_at_lock(angles[rule.middle], radius)) + 1
    angles = np.concatenate([start[:, None], angles], axis=1)
    if len(at_lock):
        _hold_split(angles, at_lock, rule)

    # A step whose three differences sum to under half a turn hides no flip.
    steps = np.flatnonzero(np.abs(np.diff(angles)).sum(axis=0) > math.pi)
    if not len(steps):
        return angles[:, 1:]
    twin_keys = steps[twin_is_nearer(angles[:, steps], angles[:, steps + 1], rule, 0.0)] + 1
    signs, _ = carried_along(angles.shape[1], twin_keys, -1.0, np.zeros(len(twin_keys)))
    angles = np.where(np.less(signs, 0), twin_of(angles, rule), angles)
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


# From matrices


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
    angles = from_matrix(matrices, order)
    target = numbers(reference, (3,), "reference")
    try:
        angles, target = np.broadcast_arrays(angles, target)
    except ValueError:
        raise ValueError(
            f"reference of shape {target.shape} does not fit matrices of shape {(*angles.shape, 3)}"
        ) from None
    first, middle, last = rule.slots
    sign, offset = rule.twin_map
    takes_twin = twin_is_nearer(target.reshape(-1, 3).T, angles.reshape(-1, 3).T, rule, 0.0)
    nearer = np.where(takes_twin.reshape(*angles.shape[:-1], 1), sign * angles + offset, angles)
    step = wrapped(nearer - target)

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
