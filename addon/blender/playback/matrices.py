# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Reading the matrices that Blender plays, and comparing them.

They are (..., 4, 4) in Blender's own layout: three axes and the location, one to a row.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from bpy.types import bpy_prop_collection

from ...rotation.arrays import Floats, Mask


def matrices_of(items: bpy_prop_collection, property_name: str) -> Floats:
    """Read one matrix of each item."""
    matrices: Any = np.empty((len(items), 4, 4), dtype=np.float32)
    items.foreach_get(property_name, matrices.ravel())
    return matrices


class MatrixChange:
    """How some matrices differ from what they were. Each measure has a number for each matrix, or for each axis."""

    def __init__(self, old: Floats, new: Floats) -> None:
        self.old, self.new = old, new

    @property
    def turns(self) -> Floats:
        """The angles between the rotations, whatever the scale does."""
        return angles_between(rotations_in(self.old), rotations_in(self.new))

    @property
    def axis_turns(self) -> Floats:
        """As `turns`, but exact for tiny angles, and a new shear or mirror counts too."""
        old_axes = self.old[..., :3, :3] / np.maximum(self.old_scales[..., None], 1e-12)
        new_axes = self.new[..., :3, :3] / np.maximum(self.new_scales[..., None], 1e-12)
        # Two rotation matrices that are an angle apart differ by sqrt(8) * sin(angle / 2) in all.
        half_sines = np.linalg.norm(new_axes - old_axes, axis=(-2, -1)) / math.sqrt(8)
        return 2 * np.arcsin(np.minimum(half_sines, 1))

    @property
    def shifts(self) -> Floats:
        return np.linalg.norm(self.new[..., 3, :3] - self.old[..., 3, :3], axis=-1)

    @property
    def old_distances(self) -> Floats:
        """How far each was from the origin. Rounding errors grow with that."""
        return np.linalg.norm(self.old[..., 3, :3], axis=-1)

    @cached_property
    def old_scales(self) -> Floats:
        return np.linalg.norm(self.old[..., :3, :3], axis=-1)

    @cached_property
    def new_scales(self) -> Floats:
        return np.linalg.norm(self.new[..., :3, :3], axis=-1)

    @property
    def growths(self) -> Floats:
        """How much longer or shorter each axis is."""
        return np.abs(self.new_scales - self.old_scales)

    def is_shifted(self, distance: float) -> Mask:
        """Which have moved by more than `distance`, and as much again for each unit from the origin."""
        return self.shifts > distance * (1 + self.old_distances)

    def is_stretched(self, share: float) -> Mask:
        """Which have an axis that has grown or shrunk by more than a `share` of its length."""
        return np.asarray((self.growths > share * self.old_scales + 1e-6).any(axis=-1))

    def has_moved_axes(self, share: float) -> Mask:
        """Which have an axis whose tip has moved by more than a `share` of its length, by turning or by growing."""
        moves = np.linalg.norm(self.new[..., :3, :3] - self.old[..., :3, :3], axis=-1)
        return (moves > share * self.old_scales + 1e-9).any(axis=-1)


def rotations_in(matrices: Floats) -> Floats:
    """The rotations (..., 3, 3) of matrices (..., 4, 4), without scale and shear. Y stays: a bone points along it."""
    with np.errstate(all="ignore"):
        y = _unit(matrices[..., 1, :3])
        z = _unit(np.cross(matrices[..., 0, :3], y))
    return np.stack([np.cross(y, z), y, z], axis=-2)


def _unit(vectors: Floats) -> Floats:
    return vectors / sizes_of(vectors)[..., None]


def angles_between(one: Floats, other: Floats) -> Floats:
    """The angles between two sets of rotation matrices (..., 3, 3).

    It is 0 where one has no rotation, as at a scale of 0.
    """
    cosines = (np.einsum("...ij,...ij->...", one, other) - 1) / 2
    return np.nan_to_num(np.arccos(np.clip(cosines, -1, 1)))


def turns_in(poses: Floats) -> Floats:
    """The steps between rotation matrices (frames, ..., 3, 3), each as an axis times an angle (steps, ..., 3)."""
    change = np.nan_to_num(poses[:-1].swapaxes(-1, -2) @ poses[1:])
    axes = change[..., [1, 2, 0], [2, 0, 1]] - change[..., [2, 0, 1], [1, 2, 0]]
    axes[..., 0] += 1e-30  # exactly half a turn has lost its axis, and must keep its size
    return axes * (angles_between(poses[:-1], poses[1:]) / sizes_of(axes))[..., None]


def sizes_of(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
