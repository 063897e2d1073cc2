# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Playing copies of some objects on a temporary scene, and reading their matrices.

Blender writes nothing back from such a scene, so the user's frame, poses and simulations stay as they are. It also
leaves out every mesh that no constraint reads, which is most of a frame's time.
"""

from typing import Any

import bpy
import numpy as np
from bpy.types import Object, PoseBone, Scene

from ..blender.storage.clips import Rotatable
from ..blender.storage.names import path_of
from ..rotation.arrays import Floats, Ints
from .copies import Copies
from .owners import matrices_of, object_of, with_bones
from .references import drivers_in
from .scratch import ScratchData
from .temporary_changes import go_to_frame

HAIR = 0.004  # frames
_SMOOTH_FRAME = '["frame"]'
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
        for fcurve in (fcurve for copy in self.copies.datablocks for fcurve in drivers_in(copy)):
            for variable in fcurve.driver.variables:
                _redirect(variable, scene, self._scene)
        for obj in objects:
            self._scene.collection.objects.link(_child_of(self.copies.of(obj), scratch))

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
        shown = self.as_shown(owner)
        return shown.id_data.matrix_world @ shown.matrix if isinstance(owner, PoseBone) else shown.matrix_world.copy()

    @property
    def _depsgraph(self) -> Any:
        return self._scene.view_layers[0].depsgraph


def _scene_like(scene: Scene, scratch: ScratchData) -> Any:
    own = scratch.make(bpy.data.scenes.new, _NAME)
    for name in ("fps", "fps_base", "frame_map_old", "frame_map_new"):
        setattr(own.render, name, getattr(scene.render, name))
    # Frame numbers are whole. A driver that read them as they are would jump between any two frames.
    own["frame"] = 0.0
    clock = own.driver_add(_SMOOTH_FRAME)
    clock.driver.expression = f"frame * {scene.render.frame_map_new} / {scene.render.frame_map_old}"
    return own


def _redirect(variable: Any, scene: Scene, own: Scene) -> None:
    """Let a driver's variable get the time from the scene that plays, and everything else from the user's."""
    target = variable.targets[0]
    if variable.type == "CONTEXT_PROP" and target.context_property == "ACTIVE_SCENE":
        variable.type = "SINGLE_PROP"
        target.id_type, target.id = "SCENE", scene
    if target.id == scene and path_of(target) in ("frame_current", "frame_current_final", "frame_float"):
        target.id = own
        if path_of(target) == "frame_current":
            target.data_path = _SMOOTH_FRAME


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
