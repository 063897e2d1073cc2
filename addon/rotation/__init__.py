# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Rotation mathematics: batched, numpy only, usable without Blender.

Angles are radians, matrices act on column vectors, and results are float64. An order is Blender's
("XZY": angles stored x, y, z) or one of the 24 conventions ("xzys", "zxzr": static or rotating axes,
angles in the order named). Bad input raises ValueError.

Read `conventions`, `euler` and `continuity`, in that order. `quaternions`, `arcs` and `orders` stand beside
them, and `arrays` has the types.
"""

from .continuity import continuous, nearest, solutions
from .conventions import BLENDER_ORDERS, CONVENTIONS
from .euler import from_matrix, to_matrix
from .quaternions import axis_angle_to_matrix, matrix_to_axis_angle, matrix_to_quaternion, quaternion_to_matrix

__all__ = [
    "BLENDER_ORDERS",
    "CONVENTIONS",
    "axis_angle_to_matrix",
    "continuous",
    "from_matrix",
    "matrix_to_axis_angle",
    "matrix_to_quaternion",
    "nearest",
    "quaternion_to_matrix",
    "solutions",
    "to_matrix",
]
