# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The objects and bones that a bridge moves, and their matrices in the terms of the `smoother`, there and back."""

from typing import Any

import numpy as np
from bpy.types import PoseBone
from mathutils import Matrix

from ...blender.playback.matrices import rotations_in, sizes_of
from ...blender.playback.player import Player
from ...blender.storage.clips import Rotatable, constraints_of
from ...edits.smoother.chains import Chain
from ...rotation.arrays import Floats
from ..elements import RigElement

TRACKERS = ("TRACK_TO", "DAMPED_TRACK", "LOCKED_TRACK", "STRETCH_TO")


class BridgeBones:
    """The `chain` that a bridge moves, from its root: the bones of an `ik` constraint, or else one object or bone.

    Matrices are the player's, (frames, its owners, 4, 4).
    """

    def __init__(self, owner: Rotatable, ik: RigElement | None) -> None:
        self.ik = ik
        self.chain = ik.moved[::-1] if ik else [owner]
        aim = None if ik else _aim_of(owner)
        self.has_aim = aim is not None
        self._tip_axis = np.array([0.0, 1.0, 0.0]) if aim is None else aim

    def in_world(self, player: Player, matrices: Floats) -> Floats:
        """The chain's world matrices (frames, chain, 4, 4)."""
        return player.in_world(matrices, np.array([player.indices[owner] for owner in self.chain]))

    def chain_in(self, player: Player, frames: range, matrices: Floats, snapping: Rotatable) -> Chain:
        """The chain's motion: in the rig's space for bones, and in the world for an object."""
        own = matrices[:, [player.indices[owner] for owner in self.chain]]
        root: Any = self.chain[0]
        parent = matrices[:, player.indices[root.parent]] if isinstance(root, PoseBone) and root.parent else np.eye(4)
        with_parent = np.concatenate([np.broadcast_to(parent, own[:, 0].shape)[:, None], own], axis=1)
        rotations = rotations_in(with_parent).swapaxes(-1, -2)
        rotations[np.isnan(rotations).any(axis=(-1, -2))] = np.eye(3)  # scaled to nothing, where no bridge is laid
        joints = np.concatenate([own[:, :, 3, :3], self.tips(own[:, -1])[:, None]], axis=1)
        reaches = np.einsum("fbji,fbj->fbi", rotations[:, 1:], np.diff(joints, axis=1))
        is_locked = np.zeros((len(self.chain), 3), dtype=bool)
        if self.ik:
            for row, bone in enumerate(self.chain):
                is_locked[row] = [getattr(bone, f"lock_ik_{axis}") for axis in "xyz"]
        place = self.chain.index(snapping) if snapping in self.chain else None
        return Chain(frames, rotations, reaches, is_locked, slice(None) if place is None else slice(place, place + 1))

    def with_rotations(self, player: Player, matrices: Floats, rotations: Floats) -> Floats:
        """`matrices`, in which the chain has the new `rotations` (frames, chain, 3, 3). All places are the old ones."""
        indices = [player.indices[owner] for owner in self.chain]
        wanted = matrices.copy()
        in_own_axes = matrices[:, indices, :3, :3] @ rotations_in(matrices[:, indices]).swapaxes(-1, -2)
        wanted[:, indices, :3, :3] = in_own_axes @ rotations.swapaxes(-1, -2)
        return wanted

    def tips(self, matrices: Floats) -> Floats:
        """Where the chain ends (frames, 3), from the matrices (frames, 4, 4) of its last bone."""
        last = self.chain[-1]
        length = last.bone.length if isinstance(last, PoseBone) else 1.0
        return matrices[:, 3, :3] + length * self._tip_axis @ matrices[:, :3, :3]

    def length(self, world: Floats) -> float:
        """How long the chain is at most, from its world matrices."""
        joints = np.concatenate([world[:, :, 3, :3], self.tips(world[:, -1])[:, None]], axis=1)
        return float(sizes_of(np.diff(joints, axis=1)).sum(axis=1).max())

    def tip_error(self, before: Floats, after: Floats) -> float | None:
        """How far an IK chain's tip has moved at most, from the chain's world matrices."""
        if not self.ik:
            return None
        return round(float(sizes_of(self.tips(after[:, -1]) - self.tips(before[:, -1])).max()), 4)

    def aim_error(self, before: Floats, after: Floats) -> float | None:
        """How many degrees an owner's aim has moved at most, from the chain's world matrices."""
        if not self.has_aim:
            return None
        old, new = (self._tip_axis @ rotations_in(world[:, -1]) for world in (before, after))
        return round(float(np.degrees(np.arccos(np.clip((old * new).sum(axis=-1), -1, 1)).max())), 1)


def _aim_of(owner: Rotatable) -> Floats | None:
    """The owner's own axis that its constraints point at a target or along a path. None if they do not."""
    for constraint in reversed(constraints_of(owner)):
        if constraint.mute or not getattr(constraint, "target", None):
            continue
        if constraint.type in TRACKERS:
            return np.eye(3)["XYZ".index(getattr(constraint, "track_axis", "Y")[-1])]
        if constraint.type == "FOLLOW_PATH" and constraint.use_curve_follow:
            # The owner's own rotation comes on top of the path's.
            return np.array(owner.matrix_basis.to_quaternion().to_matrix()["XYZ".index(constraint.forward_axis[-1])])
    return None


def in_own_space(player: Player, owner: Rotatable, matrices: Floats) -> Floats:
    """One owner's matrices (frames, 4, 4) among the player's: in local space for a bone, in the world for an object."""
    own = matrices[:, player.indices[owner]]
    if not isinstance(owner, PoseBone):
        return own
    parents = matrices[:, player.indices[owner.parent]] if owner.parent else [None] * len(own)
    return np.array([_in_local_space(owner, *pair) for pair in zip(own, parents)])


def _in_local_space(bone: Any, matrix: Floats, parent_matrix: Floats | None) -> Floats:
    """Let Blender take the rest pose and the parent out of a pose matrix, as far as the bone inherits from that."""
    parent: dict[str, Any] = {}
    if parent_matrix is not None:
        parent = {"parent_matrix": Matrix(parent_matrix.T), "parent_matrix_local": bone.parent.bone.matrix_local}  # type: ignore[arg-type]
    local = bone.bone.convert_local_to_pose(Matrix(matrix.T), bone.bone.matrix_local, invert=True, **parent)  # type: ignore[arg-type]
    return np.array(local).T
