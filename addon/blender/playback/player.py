# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Playing some objects, and reading their matrices.

By default they play on a temporary scene. Blender writes nothing back from such a scene, so the user's frame, poses and
simulations stay as they are. It also leaves out every mesh that no constraint reads, which is most of a frame's time.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

import bpy
import numpy as np
from bpy.types import (
    ID,
    ArmatureModifier,
    Collection,
    Depsgraph,
    Driver,
    FCurve,
    Object,
    PoseBone,
    Scene,
    ViewLayer,
    bpy_struct,
)
from mathutils import Matrix

from ...rotation.arrays import Floats, Ints
from ..storage.clips import Datablock, Rotatable
from .matrices import matrices_of
from .owners import BoneNumbers, object_of, with_bones
from .scratch import ScratchData

HAIR = 0.004  # frames
NAME = "~Unflip"
_NUMBERS = ("BOOLEAN", "INT", "FLOAT")


class Player:
    """Plays `objects` on `scene`, shown there or not. It is asked about the user's own objects and bones."""

    def __init__(self, scratch: ScratchData, scene: Scene, layer: ViewLayer, objects: list[Object]) -> None:
        self.scratch, self.scene, self._layer = scratch, scene, layer
        self.owners = with_bones(objects)
        self.indices = {owner: number for number, owner in enumerate(self.owners)}
        self.avoided: set[float] = set()  # moments that are shown a hair later
        self.lead_in = 0  # frames that play before each jump, for rigs whose pose depends on the frames before
        self.before_showing: Callable[[float], None] | None = None
        self._shown: float | None = None
        self._shown_bones: dict[Object, list[PoseBone]] = {}
        # Drivers see the camera of a marker only from the next evaluation on.
        self._switches_cameras = any(marker.camera for marker in scene.timeline_markers)
        self._objects = objects
        self._rigs = [obj for obj in objects if obj.pose]
        self._rig_indices = np.array([self.indices[object_of(owner)] for owner in self.owners[len(objects) :]], np.intp)
        self.bone_numbers = BoneNumbers()
        self._collection: Collection = scratch.make(bpy.data.collections.new, NAME)
        for obj in objects:
            self._collection.objects.link(_child_of(self.played_for(obj), scratch))
        scene.collection.children.link(self._collection)  # last, since a scene is rebuilt for each new object

    def played_for(self, datablock: Datablock) -> Datablock:
        """The data-block that plays in the place of one of the user's."""
        return datablock

    def show(self, frame: float) -> None:
        self._shown_bones.clear()
        frames_before = 0 if self._shown == frame - 1 else max(self.lead_in, self._switches_cameras)
        for back in range(frames_before, -1, -1):
            moment = frame - back
            if self.before_showing:
                self.before_showing(moment)
            go_to_frame(self.scene, moment + HAIR * (moment in self.avoided))
        self._shown = frame

    def matrices(self, frame: float) -> Floats:
        """Go to `frame`, and read (owners, 4, 4), one axis to a row. Those of bones are in their rig's space."""
        self.show(frame)
        parts = [self._object_matrices()]
        parts += [matrices_of(self.as_shown(rig).pose.bones, "matrix") for rig in self._rigs]
        return np.concatenate(parts)

    def _object_matrices(self) -> Floats:
        return np.array([self.as_shown(obj).matrix_world for obj in self._objects]).swapaxes(1, 2)

    def in_world(self, matrices: Floats, indices: Ints) -> Floats:
        """The world matrices (..., indices, 4, 4) of some owners, from `matrices` (..., owners, 4, 4)."""
        world = matrices[..., indices, :, :].astype(np.float64)
        first_bone = len(self._objects)
        is_bone = indices >= first_bone
        rigs = self._rig_indices[indices[is_bone] - first_bone]
        world[..., is_bone, :, :] = world[..., is_bone, :, :] @ matrices[..., rigs, :, :]
        return world

    def as_shown(self, struct: Any) -> Any:
        """Blender's evaluated version of a data-block or a bone, on the frame that was shown last."""
        if not isinstance(struct, PoseBone):
            return self.played_for(struct.id_data).evaluated_get(self.depsgraph)
        rig = object_of(struct)
        if rig not in self._shown_bones:  # Blender walks a list for each bone that is asked for by its number
            self._shown_bones[rig] = self.as_shown(rig).pose.bones[:]
        return self._shown_bones[rig][self.bone_numbers.of(struct)]

    def world_matrix(self, owner: Rotatable) -> Matrix:
        """Its matrix on the frame that was shown last. `owner` may be anything that moves one of the player's own."""
        return self.world_matrix_of(self.as_shown(owner))

    @staticmethod
    def world_matrix_of(shown: Rotatable) -> Matrix:
        if isinstance(shown, PoseBone):
            return object_of(shown).matrix_world @ shown.matrix
        return shown.matrix_world.copy()

    def value(self, datablock: ID, path: str) -> float:
        """A property on the frame that was shown last. It is 0 where the path leads nowhere, or to no number."""
        try:
            return float(self.as_shown(datablock).path_resolve(path))
        except (ValueError, TypeError):
            return 0.0

    def keep_up_to_date(self, datablock: ID, path: str) -> None:
        """Have Blender work out a driven value that nothing in view needs, by giving it a reader."""
        reader = self.scratch.make(bpy.data.objects.new, NAME, None)
        driver = add_driver(reader, "location", 0)
        driver.type, target = "SUM", driver.variables.new().targets[0]
        target.id_type = datablock.id_type
        target.id = self.played_for(datablock)
        target.data_path = path
        self._collection.objects.link(reader)

    @property
    def depsgraph(self) -> Depsgraph:
        assert self._layer.depsgraph
        return self._layer.depsgraph


def is_playing() -> bool:
    """Whether the file has a player's temporary data in it."""
    return NAME in bpy.data.collections


def player_on_a_stand_in(scratch: ScratchData, scene: Scene, objects: list[Object]) -> Player:
    """A player for the user's own objects on a temporary scene, which has shown the current frame of `scene`."""
    own = scene_like(scene, scratch)
    player = Player(scratch, own, own.view_layers[0], objects)
    player.show(scene.frame_current)
    return player


def scene_like(scene: Scene, scratch: ScratchData) -> Scene:
    """An empty temporary scene with all the switches and numbers of `scene`, and its clip, camera and markers."""
    own = scratch.make(bpy.data.scenes.new, NAME)
    _copy_numbers(scene, own)
    _copy_numbers(scene.render, own.render)
    own.active_clip, own.camera = scene.active_clip, scene.camera
    for marker in scene.timeline_markers:
        if marker.camera:
            own.timeline_markers.new(NAME, frame=marker.frame).camera = marker.camera
    return own


def _copy_numbers(source: bpy_struct, target: bpy_struct) -> None:
    for prop in source.bl_rna.properties:
        name = prop.identifier
        is_setting = not (prop.is_readonly or prop.is_runtime or name in ID.bl_rna.properties)
        if prop.type in _NUMBERS and is_setting and not getattr(prop, "is_deprecated", False):
            value = getattr(source, name)
            if value != getattr(target, name):
                with suppress(AttributeError):  # some settings are read-only while another is off
                    setattr(target, name, value)


def _child_of(obj: Object, scratch: ScratchData) -> Object:
    """A new object with the matrix of `obj`, to put in the scene in its place.

    Blender moves a parent even while it is hidden, and does not work out its geometry. A rig's bones are posed only
    if something needs them, so its child is an empty mesh that it deforms.
    """
    mesh = scratch.make(bpy.data.meshes.new, NAME) if obj.pose else None
    child = scratch.make(bpy.data.objects.new, NAME, mesh)
    child.parent = obj
    if mesh:
        modifier = cast(ArmatureModifier, child.modifiers.new(NAME, "ARMATURE"))
        modifier.object, modifier.use_bone_envelopes = obj, True  # with envelopes it needs every bone
    return child


def add_driver(struct: bpy_struct, path: str, index: int = -1) -> Driver:
    fcurve = struct.driver_add(path, index)
    assert isinstance(fcurve, FCurve) and fcurve.driver
    return fcurve.driver


def go_to_frame(scene: Scene, frame: float) -> None:
    scene.frame_set(math.floor(frame), subframe=frame % 1)
