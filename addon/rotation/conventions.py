# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The 24 Euler conventions and Blender's six orders, each reduced to a few parameters."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from .arrays import Floats, Mask

BLENDER_ORDERS = ("XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX")
# Three axes, of which no two in a row are equal, and then s (static axes) or r (rotating ones).
_SEQUENCES = [first + middle + last for first, middle, last in product("xyz", repeat=3) if first != middle != last]
CONVENTIONS = tuple(sequence + frame for frame, sequence in product("sr", _SEQUENCES))

# Trading the outer angles this close to lock moves a pose by at most twice as much: under 0.0006°.
LOCK_RADIUS = 5e-6


@dataclass(frozen=True)
class Convention:
    """How an order differs from static x, y, z (or from x, y, x, where the first axis `repeats`)."""

    axes: tuple[int, int, int]  # applied first, applied second, and the remaining one
    parity: int  # -1 where `axes` is an odd permutation, which reverses every angle
    repeats: bool
    slots: tuple[int, int, int]  # where the angles applied first, second and last are stored

    @property
    def middle(self) -> int:
        return self.slots[1]

    @property
    def twin_map(self) -> tuple[Floats, Floats]:
        """(sign, offset) such that `sign * angles + offset` is the same rotation: the 180° identity."""
        sign = np.ones(3)
        offset = np.full(3, math.pi)
        sign[self.middle] = -1
        if self.repeats:
            offset[self.middle] = 0
        return sign, offset

    def is_at_lock(self, middle: Floats, radius: float | Floats = LOCK_RADIUS) -> Mask:
        return np.abs(np.sin(middle) if self.repeats else np.cos(middle)) <= radius

    def alignment(self, middle: Floats) -> Floats:
        """The cosine between the outer axes. At lock it is ±1, and only `first ± last` matters."""
        return np.cos(middle) if self.repeats else -self.parity * np.sin(middle)


def _describe(order: str) -> Convention:
    applied = ["xyz".index(letter) for letter in order[:3].lower()]
    # Blender stores X, Y, Z whatever the order. The conventions store the angles as they are named.
    slots = (applied[0], applied[1], applied[2]) if order in BLENDER_ORDERS else (0, 1, 2)
    if order.endswith("r"):  # turning about rotating axes is turning about static ones in reverse
        applied.reverse()
        slots = (2, 1, 0)
    first, second, last = applied
    parity = 1 if (second - first) % 3 == 1 else -1
    remaining = 3 - first - second
    return Convention((first, second, remaining), parity, repeats=first == last, slots=slots)


_BY_NAME = {order: _describe(order) for order in BLENDER_ORDERS + CONVENTIONS}


def convention(order: str) -> Convention:
    if not isinstance(order, str) or order not in _BY_NAME:
        raise ValueError(
            f"unknown order {order!r}: use one of {', '.join(BLENDER_ORDERS)}, "
            "or three axes and s (static) or r (rotating), such as 'xzys' or 'zxzr'"
        )
    return _BY_NAME[order]
