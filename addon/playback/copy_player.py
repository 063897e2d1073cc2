# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Playing copies of some objects on a temporary scene, and reading their matrices.

Blender writes nothing back from such a scene, so the user's frame, poses and simulations stay as they are. It also
leaves out every mesh that no constraint reads, which is most of a frame's time.
"""

from typing import Any

import bpy
import numpy as np
from bpy.types import ID, Object, PoseBone, Scene

from ..blender.storage.clips import Rotatable
from ..rotation.arrays import Floats, Ints
from .copies import Copies
from .owners import matrices_of, object_of, with_bones
from .references import drivers_in
from .scene_values import SceneValues
from .scratch import ScratchData
from .temporary_changes import go_to_frame

HAIR = 0.004  # frames
_NAME = "~Unflip"


class CopyPlayer:
    """Plays `objects`. It is asked about the user's own objects and bones, and answers from its `copies` of them."""

    def __init__(self, scratch: ScratchData, scene: Scene, objects: list[Object]) -> None:
        self.copies = Copies(scratch, objects)
        self.owners = with_bones(objects)
        self.indices = {owner: number for number, owner in enumerate(self.owners)}
        self.avoided: set[float] = set()  # moments that are shown a hair later
        self._rigs = [obj for obj in objects if obj.pose]
        self._rig_indices = np.array([self.indices[object_of(owner)] for owner in self.owners[len(objects) :]], np.intp)
        self._scene = _scene_like(scene, scratch)
        self._scene_values = SceneValues(scratch, scene, self._scene)
        for fcurve in (fcurve for copy in self.copies.datablocks for fcurve in drivers_in(copy)):
            for variable in fcurve.driver.variables:
                self._scene_values.redirect(variable)
        for obj in objects:
            self._scene.collection.objects.link(_child_of(self.copies.of(obj), scratch))
        if any(getattr(each, "set_inverse_pending", False) for obj in objects for each in obj.constraints):
            self.show(scene.frame_current)  # a new Child Of takes its inverse on the first frame that it plays

    def show(self, frame: float) -> None:
        go_to_frame(self._scene, frame + HAIR * (frame in self.avoided))

    def matrices(self, frame: float) -> Floats:
        """Go to `frame`, and read (owners, 4, 4), one axis to a row. Those of bones are in their rig's space."""
        self.show(frame)
        parts = [matrices_of(self._depsgraph.view_layer_eval.objects, "matrix_world")]
        parts += [matrices_of(self.as_shown(rig).pose.bones, "matrix") for rig in self._rigs]
        return np.concatenate(parts)

    def in_world(self, matrices: Floats, indices: Ints) -> Floats:
        """The world matrices (..., indices, 4, 4) of some owners, from `matrices` (..., owners, 4, 4)."""
        world = matrices[..., indices, :, :].astype(np.float64)
        first_bone = len(self.owners) - len(self._rig_indices)
        is_bone = indices >= first_bone
        rigs = self._rig_indices[indices[is_bone] - first_bone]
        world[..., is_bone, :, :] = world[..., is_bone, :, :] @ matrices[..., rigs, :, :]
        return world

    def as_shown(self, struct: Any) -> Any:
        """Blender's evaluated version of a data-block or a bone, on the frame that was shown last."""
        shown = self.copies.of(struct.id_data).evaluated_get(self._depsgraph)
        return shown.pose.bones[self.copies.index_of(struct)] if isinstance(struct, PoseBone) else shown

    def world_matrix(self, owner: Rotatable) -> Any:
        """Its matrix on the frame that was shown last. `owner` may be anything that moves one of the player's own."""
        return self.world_matrix_of(self.as_shown(owner))

    @staticmethod
    def world_matrix_of(shown: Any) -> Any:
        if isinstance(shown, PoseBone):
            return object_of(shown).matrix_world @ shown.matrix
        return shown.matrix_world.copy()

    def value(self, datablock: ID, path: str) -> float:
        """A property on the frame that was shown last. It is 0 where the path leads nowhere, or to no number."""
        mirrored = self._scene_values.paths.get(path) if datablock == self._scene_values.scene else None
        shown = self._depsgraph.scene_eval if mirrored else self.as_shown(datablock)
        try:
            return float(shown.path_resolve(mirrored or path))
        except (ValueError, TypeError):
            return 0.0

    def keep_up_to_date(self, datablock: ID, path: str) -> None:
        """Have Blender work out a driven value that nothing in view needs, by giving it a reader."""
        name = f"reader {len(self._scene.keys())}"
        self._scene[name] = 0.0
        driver = self._scene.driver_add(f'["{name}"]').driver
        driver.type, target = "SUM", driver.variables.new().targets[0]
        target.id_type, target.id, target.data_path = datablock.id_type, self.copies.of(datablock), path

    @property
    def _depsgraph(self) -> Any:
        return self._scene.view_layers[0].depsgraph


def _scene_like(scene: Scene, scratch: ScratchData) -> Any:
    own = scratch.make(bpy.data.scenes.new, _NAME)
    for name in ("fps", "fps_base", "frame_map_old", "frame_map_new"):
        setattr(own.render, name, getattr(scene.render, name))
    return own


def _child_of(obj: Object, scratch: ScratchData) -> Object:
    """A new object with the matrix of `obj`, to put in the scene in its place.

    Blender moves a parent even while it is hidden, and does not work out its geometry. A rig's bones are posed only
    if something needs them, so its child is an empty mesh that it deforms.
    """
    mesh = scratch.make(bpy.data.meshes.new, _NAME) if obj.pose else None
    child = scratch.make(bpy.data.objects.new, _NAME, mesh)
    child.parent = obj
    if mesh:
        modifier = child.modifiers.new(_NAME, "ARMATURE")
        modifier.object, modifier.use_bone_envelopes = obj, True  # with envelopes it needs every bone
    return child
