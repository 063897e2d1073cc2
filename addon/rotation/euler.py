# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Euler angles to and from matrices: one routine for all conventions, with no gimbal threshold."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import BLOCK, Floats, elements, numbers
from .conventions import Convention, convention


def to_matrix(angles: ArrayLike, order: str) -> Floats:
    """Angles (..., 3) to rotation matrices (..., 3, 3)."""
    rule = convention(order)
    triples = rule.parity * numbers(angles, (3,), "angles")
    cos_first, cos_middle, cos_last = (np.cos(triples[..., slot]) for slot in rule.slots)
    sin_first, sin_middle, sin_last = (np.sin(triples[..., slot]) for slot in rule.slots)

    # Work as if the order were XYZ (or XYX); `rule.axes` puts each entry in its real place.
    first_two_turns: list[tuple[Floats | float, ...]] = [
        (cos_middle, sin_middle * sin_first, sin_middle * cos_first),
        (0.0, cos_first, -sin_first),
        (-sin_middle, cos_middle * sin_first, cos_middle * cos_first),
    ]
    # The last turn mixes two rows of that product, and leaves the row of its own axis.
    one, other, own = (1, 2, 0) if rule.repeats else (0, 1, 2)
    matrices = np.empty((*triples.shape, 3))
    for column, entries in zip(rule.axes, zip(*first_two_turns)):
        matrices[..., rule.axes[one], column] = cos_last * entries[one] - sin_last * entries[other]
        matrices[..., rule.axes[other], column] = sin_last * entries[one] + cos_last * entries[other]
        matrices[..., rule.axes[own], column] = entries[own]
    return matrices


def from_matrix(matrices: ArrayLike, order: str) -> Floats:
    """Rotation matrices (..., 3, 3) to their principal angles (..., 3). Positive scale is ignored.

    The outer angles lie in [-π, π]. The middle one lies in [-π/2, π/2], or in [0, π] where the first
    and last axis are the same.
    """
    rule = convention(order)
    array = numbers(matrices, (3, 3), "matrices")
    flat = array.reshape(-1, 3, 3)
    angles = np.empty((len(flat), 3))
    for start in range(0, len(flat), BLOCK):
        block = slice(start, start + BLOCK)
        angles[block] = extract(elements(flat[block]), rule).T
    return angles.reshape(array.shape[:-1])


def extract(m: Floats, rule: Convention) -> Floats:
    """Principal angles (3, n) of rotation matrices, given as elements `m[row, column]` (3, 3, n).

    The method is Mike Day's; docs/method.md has the source. For XYZ, read i, j and k as 0, 1 and 2.
    """
    i, j, k = rule.axes
    # The last angle's cosine and sine, both times `radius`, which is 0 at gimbal lock.
    if rule.repeats:
        cos_last = -rule.parity * m[k, i]
        sin_last = rule.parity * m[j, i]
    else:
        cos_last, sin_last = m[i, i], m[j, i]
    radius = np.sqrt(cos_last * cos_last + sin_last * sin_last)
    cos_last = np.where(radius == 0, 1.0, cos_last)

    # Undo the last rotation and read the first from what remains, so that whatever noise does to one
    # outer angle at lock, the other makes up for. atan2 ignores the common factor `radius`.
    if rule.repeats:
        middle = np.arctan2(rule.parity * radius, m[i, i])
        other = m[k]
    else:
        middle = np.arctan2(-m[k, i], radius)
        other = -m[i]
    sin_first = -cos_last * m[j, k] - sin_last * other[k]
    cos_first = cos_last * m[j, j] + sin_last * other[j]
    first = np.arctan2(sin_first, cos_first)
    last = np.arctan2(sin_last, cos_last)

    angles = np.empty((3, len(radius)))
    for slot, angle in zip(rule.slots, (first, middle, last)):
        angles[slot] = rule.parity * angle + 0.0  # adding zero turns -0.0 into 0.0
    return angles
