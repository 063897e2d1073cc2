# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What can snap in a mesh while every bone moves smoothly: a bendy bone's segments, and a driven shape key.

Each is read as a rotation, so that it is watched like an owner. That is a bendy bone's middle segment, which takes half
of a handle's wrap. A shape key's whole range counts as half a turn.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from bpy.types import PoseBone

from ..blender.dependents.readers import driven_struct
from ..blender.storage.clips import Rotatable
from ..blender.storage.names import path_of
from ..playback.owners import object_of
from ..playback.player import Player
from ..rotation.arrays import Floats
from ..rotation.quaternions import unit_to_matrix
from .elements import RigElement


def deformers_of(owner: Rotatable) -> list[RigElement]:
    """A bone itself if it is bendy, or the drivers of an object's shape keys."""
    if isinstance(owner, PoseBone):
        return [RigElement(owner, owner.bone)] if owner.bone.bbone_segments > 1 and owner.bone.use_deform else []
    animation = getattr(getattr(owner.data, "shape_keys", None), "animation_data", None)
    drivers = [fcurve for fcurve in animation.drivers if not fcurve.mute] if animation else []
    return [RigElement(owner, each) for each in drivers if path_of(each).endswith("].value") and driven_struct(each)]


class DeformerReader:
    """Reads some deformers on the frame that a player has shown last."""

    def __init__(self, player: Player, deformers: Sequence[RigElement]) -> None:
        self._player, self._count = player, len(deformers)
        self._bones: dict[Any, list[tuple[int, int, int]]] = {}  # by rig: the column, the bone and its middle segment
        self._keys: list[tuple[int, Any, str, float]] = []  # the column, where the value is, and its range
        for column, deformer in enumerate(deformers):
            if isinstance(deformer.owner, PoseBone):
                place = column, player.bone_numbers.of(deformer.owner), deformer.struct.bbone_segments // 2
                self._bones.setdefault(object_of(deformer.owner), []).append(place)
            else:
                shape_key, where = driven_struct(deformer.struct), (deformer.struct.id_data, path_of(deformer.struct))
                player.keep_up_to_date(*where)
                self._keys.append((column, *where, shape_key.slider_max - shape_key.slider_min))

    def rotations(self) -> Floats:
        """Their rotation matrices (deformers, 3, 3)."""
        if not self._count:
            return np.zeros((0, 3, 3))
        poses = [(1.0, 0.0, 0.0, 0.0)] * self._count
        for rig, places in self._bones.items():
            bones = self._player.as_shown(rig).pose.bones
            for column, bone, segment in places:
                poses[column] = bones[bone].bbone_segment_matrix(segment).to_quaternion()[:]
        for column, datablock, path, span in self._keys:
            half_angle = math.pi / 2 * self._player.value(datablock, path) / span
            poses[column] = math.cos(half_angle), math.sin(half_angle), 0.0, 0.0
        return unit_to_matrix(np.array(poses).T)
