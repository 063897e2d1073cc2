# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The objects and bones that a bridge holds, and their matrices in the terms of the `smoother`, there and back."""

from typing import Any

import numpy as np
from bpy.types import PoseBone
from mathutils import Matrix

from ..blender.storage.clips import Rotatable
from ..playback.player import Player
from ..rotation.arrays import Floats
from ..smoother.chains import Chain
from .bridge_keys import OwnerBridge
from .elements import RigElement, RigElements
from .sudden_turns import rotations_in

SOLVERS = ("IK", "SPLINE_IK")
TRACKERS = ("TRACK_TO", "DAMPED_TRACK", "LOCKED_TRACK", "STRETCH_TO")


class BridgeBones:
    """What has to be keyed to bridge the motion of one constraint or driver.

    `chain` is what it moves, from the root. `solvers` are the IK constraints that have to be off meanwhile, and `held`
    is the chain with all other bones of those. Matrices are the player's, (frames, its owners, 4, 4).
    """

    def __init__(self, element: RigElement, elements: RigElements) -> None:
        self.element = element
        self.chain = element.moved[::-1]
        self.held, self.solvers = list(self.chain), list[RigElement]()
        for owner in self.held:
            for solver in elements.of(owner):
                if solver.type in SOLVERS and solver not in self.solvers:
                    self.solvers.append(solver)
                    self.held += [bone for bone in solver.moved if bone not in self.held]

    @property
    def has_aim(self) -> bool:
        """Whether the constraint's job is to point somewhere. Otherwise, to keep the tip is only a nicety."""
        return self.element.type in (*SOLVERS, *TRACKERS)

    def chain_in(self, player: Player, frames: range, matrices: Floats, snapping: Rotatable) -> Chain:
        """The chain's motion: in the rig's space for bones, and in the world for an object."""
        own = matrices[:, [player.indices[owner] for owner in self.chain]]
        root: Any = self.chain[0]
        parent = matrices[:, player.indices[root.parent]] if isinstance(root, PoseBone) and root.parent else np.eye(4)
        with_parent = np.concatenate([np.broadcast_to(parent, own[:, 0].shape)[:, None], own], axis=1)
        rotations = rotations_in(with_parent).swapaxes(-1, -2)
        joints = np.concatenate([own[:, :, 3, :3], self._tips(own[:, -1])[:, None]], axis=1)
        reaches = np.einsum("fbji,fbj->fbi", rotations[:, 1:], np.diff(joints, axis=1))
        is_ik = self.element.type == "IK"
        is_locked = np.array([[is_ik and getattr(bone, f"lock_ik_{axis}") for axis in "xyz"] for bone in self.chain])
        place = self.chain.index(snapping) if snapping in self.chain else None
        return Chain(frames, rotations, reaches, is_locked, slice(None) if place is None else slice(place, place + 1))

    def owner_bridges(self, player: Player, matrices: Floats, rotations: Floats) -> list[OwnerBridge]:
        """What to key, so that the chain has the new `rotations` (frames, chain, 3, 3) and all else stays."""
        indices, wanted = [player.indices[owner] for owner in self.chain], matrices.copy()
        in_own_axes = matrices[:, indices, :3, :3] @ rotations_in(matrices[:, indices]).swapaxes(-1, -2)
        wanted[:, indices, :3, :3] = in_own_axes @ rotations.swapaxes(-1, -2)
        bridges = []
        for owner in self.held:
            own = wanted[:, player.indices[owner]]
            if isinstance(owner, PoseBone):
                parents = wanted[:, player.indices[owner.parent]] if owner.parent else [None] * len(own)
                own = np.array([_in_local_space(owner, *pair) for pair in zip(own, parents)])
            scales = np.linalg.norm(own[:, :3, :3], axis=-1) if self._may_be_stretched(owner) else None
            bridges.append(OwnerBridge(owner, rotations_in(own).swapaxes(-1, -2), scales))
        return bridges

    def tip_error(self, before: Floats, after: Floats) -> float | None:
        """How far an IK chain's tip has moved at most, from the world matrices (frames, 4, 4) of its last bone."""
        if self.element.type not in SOLVERS:
            return None
        return round(float(np.linalg.norm(self._tips(after) - self._tips(before), axis=-1).max()), 4)

    def aim_error(self, before: Floats, after: Floats) -> float | None:
        """How many degrees a tracking owner's aim has moved at most, from its world matrices (frames, 4, 4)."""
        if self.element.type not in TRACKERS:
            return None
        old, new = (rotations_in(each)[:, self._tip_axis] for each in (before, after))
        return round(float(np.degrees(np.arccos(np.clip((old * new).sum(axis=-1), -1, 1)).max())), 1)

    @property
    def _tip_axis(self) -> int:
        return "XYZ".index(getattr(self.element.struct, "track_axis", "Y")[-1])

    def _tips(self, matrices: Floats) -> Floats:
        last = self.chain[-1]
        length = last.bone.length if isinstance(last, PoseBone) else 1.0
        return matrices[:, 3, :3] + length * matrices[:, self._tip_axis, :3]

    def _may_be_stretched(self, owner: Any) -> bool:
        solvers = (solver for solver in self.solvers if owner in solver.moved)
        return any(each.type == "SPLINE_IK" or (each.struct.use_stretch and owner.ik_stretch > 0) for each in solvers)


def _in_local_space(bone: Any, matrix: Floats, parent_matrix: Floats | None) -> Floats:
    """Let Blender take the rest pose and the parent out of a pose matrix, as far as the bone inherits from that."""
    parent: dict[str, Any] = {}
    if parent_matrix is not None:
        parent = {"parent_matrix": Matrix(parent_matrix.T), "parent_matrix_local": bone.parent.bone.matrix_local}  # type: ignore[arg-type]
    local = bone.bone.convert_local_to_pose(Matrix(matrix.T), bone.bone.matrix_local, invert=True, **parent)  # type: ignore[arg-type]
    return np.array(local).T
