# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What a cure does beside stopping a snap: how far it turns and shifts all that follows, and whether it tears a rig."""

import math
from typing import NamedTuple

import numpy as np
from bpy.types import PoseBone

from ..blender.storage.clips import Rotatable
from ..blender.storage.names import path_of
from ..playback.copy_player import CopyPlayer
from ..playback.owners import AT_REST, TRANSFORMS, parent_of
from ..report.snaps import Cure
from ..rotation.arrays import Floats, Mask
from .curing import PROPERTY
from .elements import RigElement
from .sudden_turns import angles_between, rotations_in, sizes_of

SAME_PLACE = 0.02  # of a bone's length, or of one unit for an object
SAME_SCALE = 0.05
SAME_REST_POSE = math.radians(1)
AIMING = ("TRACK_TO", "LOCKED_TRACK", "DAMPED_TRACK", "STRETCH_TO", "IK", "SPLINE_IK", "FOLLOW_PATH")
LEAST_MOTION = 0.1  # of the owner's travel: with less, the cure has only frozen it
SAME_MOTION = 0.6  # how far a step may differ from what it was, as a share of that
MOSTLY = 0.6  # of the owner's travel has to be the same motion


class Changes(NamedTuple):
    """How far a cure changes each owner on each frame."""

    turns: Floats  # radians
    shifts: Floats  # Blender units, of an object's origin or of either end of a bone


class Comparison:
    """Holds the matrices that some owners had before a cure, to compare those that they have with it.

    Matrices are (frames, the player's owners, 4, 4), as the sampler reads them.
    """

    def __init__(self, player: CopyPlayer, owners: list[Rotatable], before: list[Floats]) -> None:
        """`before` comes in chunks of frames. The player is only used for its numbering."""
        self._player, self.before = player, before
        parents = [parent_of(owner) for owner in owners]
        self._numbers = np.array([player.indices[owner] for owner in owners], dtype=np.intp)
        self._has_parent = np.array([parent in player.indices for parent in parents], dtype=bool)
        self._parents = np.array([player.indices.get(parent, 0) for parent in parents], dtype=np.intp)  # type: ignore[arg-type]
        self._lengths = np.array([owner.bone.length if isinstance(owner, PoseBone) else 0.0 for owner in owners])
        places = np.concatenate([self._on_parents(chunk) for chunk in before])
        self._travel_on_parents = np.linalg.norm(np.ptp(places, axis=0), axis=-1)

    def changes(self, before: Floats, after: Floats) -> Changes:
        old, new = self._world(before), self._world(after)
        turns = angles_between(rotations_in(old), rotations_in(new))
        head_shifts = new[..., 3, :3] - old[..., 3, :3]
        tail_shifts = head_shifts + self._lengths[:, None] * (new[..., 1, :3] - old[..., 1, :3])
        shifts = np.nan_to_num(np.linalg.norm([head_shifts, tail_shifts], axis=-1)).max(axis=0)
        return Changes(turns, shifts)

    def tears(self, before: Floats, after: Floats) -> Mask:
        """Which owners are stretched, or pulled from their places on their parents.

        An elbow has one place on its upper arm, and has to keep it. A prop that moves 2 m about its parent anyway
        may be shifted by as much.
        """
        old_scales, new_scales = (np.linalg.norm(self._world(each)[..., :3, :3], axis=-1) for each in (before, after))
        is_stretched = np.abs(new_scales - old_scales) > SAME_SCALE * old_scales + 1e-6
        sizes = np.where(self._lengths > 0, self._lengths * old_scales[..., 1], 1)
        pulls = np.linalg.norm(self._on_parents(after) - self._on_parents(before), axis=-1)
        return (is_stretched.any(axis=-1) | (pulls > SAME_PLACE * sizes + self._travel_on_parents + 1e-5)).any(axis=0)

    def _world(self, matrices: Floats) -> Floats:
        return self._player.in_world(matrices, self._numbers)

    def _on_parents(self, matrices: Floats) -> Floats:
        """Where each owner lies along its parent's axes, in the world's units. Without a parent, in the world."""
        places, parents = self._world(matrices)[..., 3, :3], self._player.in_world(matrices, self._parents)
        on_parents = np.einsum("...ij,...j->...i", np.nan_to_num(rotations_in(parents)), places - parents[..., 3, :3])
        return np.nan_to_num(np.where(self._has_parent[:, None], on_parents, places))


def keeps_job(element: RigElement, cure: Cure, before: Floats, after: Floats) -> bool:
    """Whether an owner still follows its source, from its turns (steps, 3) in the world away from its snaps.

    What copies or maps angles has to turn about as far and the same way, most of the time. What points at a target
    goes on doing so by itself, and only must not freeze.
    """
    sizes = sizes_of(before)
    own_paths = {setting.path for each in element.with_feeders for setting in each.settings}
    switches_other_ik = cure.method == PROPERTY and cure.settings["path"] not in own_paths
    if element.type in AIMING or switches_other_ik:
        return bool(sizes_of(after).sum() >= LEAST_MOTION * sizes.sum())
    agrees = sizes_of(after - before) <= SAME_MOTION * sizes
    return bool(sizes[agrees].sum() >= MOSTLY * sizes.sum() - SAME_REST_POSE)


def rest_poses(player: CopyPlayer, bones: list[PoseBone], frames: list[int]) -> dict[int, Floats]:
    """Clear the transforms of all bones of the player's copies, and read the matrices (bones, 4, 4) of `bones`.

    Objects and switches still play as on each of `frames`, so that the constraints which act there act here too.
    """
    for rig in player.copies.rigs:
        for fcurve in (fcurve for clip in player.copies.with_own_actions(rig) for fcurve in clip.container.fcurves):
            if path_of(fcurve).startswith("pose.bones") and path_of(fcurve).endswith(TRANSFORMS):
                fcurve.mute = True
        pose_bones = player.copies.of(rig).pose.bones
        for name, value in AT_REST.items():
            pose_bones.foreach_set(name, value * len(pose_bones))
    indices = [player.indices[bone] for bone in bones]
    return {frame: player.matrices(frame)[indices].astype(np.float64) for frame in frames}


def changes_rest_pose(bones: list[PoseBone], before: Floats, after: Floats, *, follows_objects: bool) -> bool:
    """Whether two results of `rest_poses` differ.

    `follows_objects`: the rig follows objects, which have no rest pose. A head that looks at one of those is not at
    rest anyway, so then only the bones count that were.
    """
    as_built = np.array([bone.bone.matrix_local.transposed() for bone in bones])
    counts = _are_alike(bones, before, as_built) | (not follows_objects)
    return bool((counts & ~_are_alike(bones, before, after)).any())


def _are_alike(bones: list[PoseBone], one: Floats, other: Floats) -> Mask:
    lengths = np.array([bone.bone.length for bone in bones])
    is_turned = angles_between(rotations_in(one), rotations_in(other)) > SAME_REST_POSE
    is_shifted = np.linalg.norm(one[:, 3, :3] - other[:, 3, :3], axis=-1) > SAME_PLACE * lengths
    scales = np.linalg.norm([one[:, :3, :3], other[:, :3, :3]], axis=-1)
    is_stretched = (np.abs(scales[1] - scales[0]) > SAME_SCALE * scales[0] + 1e-6).any(axis=-1)
    return ~(is_turned | is_shifted | is_stretched)
