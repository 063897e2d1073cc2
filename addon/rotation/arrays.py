# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Array types, and the checks that every public function applies to its input."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]

TURN = 2 * math.pi
BLOCK = 8192  # poses handled at once, so that temporaries stay in the processor's cache


def wrapped(angles: Floats) -> Floats:
    """The same angles within half a turn of zero."""
    return angles - TURN * np.rint(angles / TURN)


def in_blocks(function: Callable[..., Floats], *arrays: np.ndarray) -> Floats:
    """`function(*arrays)`, a block of the last axis at a time. A long take then needs little memory beside it."""
    count = arrays[0].shape[-1]
    if count <= BLOCK:
        return function(*arrays)
    first = function(*(array[..., :BLOCK] for array in arrays))
    result = np.empty((*first.shape[:-1], count))
    result[..., :BLOCK] = first
    for start in range(BLOCK, count, BLOCK):
        result[..., start : start + BLOCK] = function(*(array[..., start : start + BLOCK] for array in arrays))
    return result


def numbers(values: ArrayLike, tail: tuple[int, ...], name: str) -> Floats:
    """`values` as a finite float64 array whose shape ends in `tail`."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numbers in an array of regular shape: {error}") from None
    if array.shape[array.ndim - len(tail) :] != tail:
        expected = ", ".join(["...", *map(str, tail)])
        raise ValueError(f"{name} must have shape ({expected}), not {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but hold NaN or infinity")
    return array


def elements(matrices: Floats) -> Floats:
    """(n, 3, 3) matrices as contiguous (3, 3, n) elements, with any scale along their own axes removed."""
    m = np.array(matrices.transpose(1, 2, 0), order="C")
    lengths = np.sqrt(m[0] * m[0] + m[1] * m[1] + m[2] * m[2])
    if not lengths.all():
        raise ValueError("matrices must be rotations, but one is singular")
    m /= lengths
    determinant = (
        m[0, 0] * (m[1, 1] * m[2, 2] - m[1, 2] * m[2, 1])
        - m[0, 1] * (m[1, 0] * m[2, 2] - m[1, 2] * m[2, 0])
        + m[0, 2] * (m[1, 0] * m[2, 1] - m[1, 1] * m[2, 0])
    )
    smallest = determinant.min(initial=1.0)
    if smallest < 0:
        raise ValueError("matrices must be rotations, but one is a reflection (negative determinant)")
    if smallest < 0.99:
        raise ValueError("matrices must be rotations, but one is sheared or singular")
    return m
