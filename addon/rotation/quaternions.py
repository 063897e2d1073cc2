# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Quaternions (w, x, y, z) and axis-angle (angle, x, y, z) to and from matrices."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, elements, numbers


def quaternion_to_matrix(quaternions: ArrayLike) -> Floats:
    """Quaternions (..., 4) of any non-zero length to rotation matrices (..., 3, 3)."""
    array = numbers(quaternions, (4,), "quaternions")
    length = np.linalg.norm(array, axis=-1)
    if not length.all():
        raise ValueError("a quaternion of zero length is no rotation")
    units = array / length[..., None]
    matrices = unit_to_matrix(units.reshape(-1, 4).T)
    return matrices.reshape(*array.shape[:-1], 3, 3)


def unit_to_matrix(poses: Floats) -> Floats:
    """Unit quaternions (4, n), unchecked, to matrices (n, 3, 3)."""
    w, x, y, z = poses * np.sqrt(2)  # so that each product below has the usual formula's factor of 2
    rows = [
        (1 - y * y - z * z, x * y - w * z, x * z + w * y),
        (x * y + w * z, 1 - x * x - z * z, y * z - w * x),
        (x * z - w * y, y * z + w * x, 1 - x * x - y * y),
    ]
    return np.array(rows).transpose(2, 0, 1)


def matrix_to_quaternion(matrices: ArrayLike) -> Floats:
    """Rotation matrices (..., 3, 3) to unit quaternions (..., 4) with w >= 0."""
    array = numbers(matrices, (3, 3), "matrices")
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = elements(array.reshape(-1, 3, 3))
    # Each row is the quaternion times one of its components; the largest has the least cancellation.
    rows = np.array(
        [
            [1 + xx + yy + zz, zy - yz, xz - zx, yx - xy],
            [zy - yz, 1 + xx - yy - zz, xy + yx, xz + zx],
            [xz - zx, xy + yx, 1 - xx + yy - zz, yz + zy],
            [yx - xy, xz + zx, yz + zy, 1 - xx - yy + zz],
        ]
    )
    best_row = rows.diagonal().argmax(axis=1)  # for each matrix
    best = rows[best_row, :, np.arange(len(best_row))]
    length_with_sign_of_w = np.copysign(np.linalg.norm(best, axis=1), best[:, 0])
    quaternions = best / length_with_sign_of_w[:, None]
    return quaternions.reshape(*array.shape[:-2], 4)


def axis_angle_to_matrix(axis_angles: ArrayLike) -> Floats:
    """(angle, x, y, z), as Blender stores it, (..., 4) to matrices (..., 3, 3). A zero axis turns nothing."""
    array = numbers(axis_angles, (4,), "axis_angles")
    quaternions = axis_angle_to_unit(array.T).T
    return quaternion_to_matrix(quaternions)


def matrix_to_axis_angle(matrices: ArrayLike) -> Floats:
    """Matrices (..., 3, 3) to (angle, x, y, z) (..., 4): angle in [0, π], unit axis (+Y for no rotation)."""
    quaternions = matrix_to_quaternion(matrices)
    cosine, vector = quaternions[..., :1], quaternions[..., 1:]  # of half the angle, and the axis times its sine
    sine = np.linalg.norm(vector, axis=-1, keepdims=True)
    turns = sine > 0
    axis = np.where(turns, vector / np.where(turns, sine, 1), (0.0, 1.0, 0.0))
    angle = 2 * np.arctan2(sine, cosine)
    return np.concatenate([angle, axis], axis=-1)


def axis_angle_to_unit(values: Floats) -> Floats:
    """Axis-angle (4, ...) to unit quaternions (4, ...)."""
    angle, axis = values[0], values[1:]
    length = np.sqrt((axis**2).sum(axis=0))
    has_axis = length > 0
    half_angle = np.where(has_axis, angle / 2, 0.0)
    scale = np.sin(half_angle) / np.where(has_axis, length, 1)
    return np.concatenate([np.cos(half_angle)[None], axis * scale])
