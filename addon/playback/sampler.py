# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Playing some objects on a scene of their own.

Blender writes nothing back from such a scene, so the user's frame, poses and simulations stay as they are. It also
leaves out every mesh that no constraint reads, which is most of a frame's time.
"""

from typing import Any

import bpy
import numpy as np
from bpy.types import Object, PoseBone, Scene

from ..blender.dependents.readers import all_drivers
from ..blender.storage.clips import Rotatable
from ..blender.storage.names import path_of
from ..rotation.arrays import Floats
from .owners import matrices_of, object_of, with_bones
from .rehearsal import Rehearsal, curves_and_drivers, go_to

HAIR = 0.004  # frames
_SMOOTH_FRAME = '["frame"]'


class Sampler:
    """It lasts as long as its rehearsal."""

    def __init__(self, rehearsal: Rehearsal, scene: Scene, objects: list[Object]) -> None:
        self.owners = with_bones(objects)
        self.numbers = {owner: number for number, owner in enumerate(self.owners)}
        self._rigs = [obj for obj in objects if obj.pose]
        self._holders = np.array([self.numbers[object_of(owner)] for owner in self.owners[len(objects) :]], np.intp)
        self._places: dict[Object, dict[PoseBone, int]] = {}
        self.avoided: set[float] = set()  # moments that are shown a hair later
        self._scene = _scene_like(scene, rehearsal)
        stand_ins: list[Object] = []
        rehearsal.callback(bpy.data.batch_remove, stand_ins)
        for obj in objects:
            if obj.type == "ARMATURE":
                _keep_visible(obj, rehearsal)
            elif obj.type != "EMPTY" or obj.hide_viewport or _visibility_curves(obj):
                # A parent moves even while it is hidden, and its geometry is not worked out.
                stand_ins.append(bpy.data.objects.new("~Unflip", None))
                stand_ins[-1].parent, obj = obj, stand_ins[-1]
            self._scene.collection.objects.link(obj)

    def show(self, frame: float) -> None:
        go_to(self._scene, frame + HAIR * (frame in self.avoided))

    def matrices(self, frame: float) -> Floats:
        """(owners, 4, 4), one axis to a row. Those of bones are in their rig's space."""
        self.show(frame)
        parts = [matrices_of(self._depsgraph.view_layer_eval.objects, "matrix_world")]
        parts += [matrices_of(self.as_shown(rig).pose.bones, "matrix") for rig in self._rigs]
        return np.concatenate(parts)

    def in_world(self, matrices: Floats, numbers: Any) -> Floats:
        """The axes (..., numbers, 3, 3) of some owners, from `matrices` (..., owners, 4, 4)."""
        axes = matrices[..., numbers, :3, :3].astype(np.float64)
        first_bone = len(self.owners) - len(self._holders)
        is_bone = numbers >= first_bone
        holders = self._holders[numbers[is_bone] - first_bone]
        axes[..., is_bone, :, :] = axes[..., is_bone, :, :] @ matrices[..., holders, :3, :3]
        return axes

    def as_shown(self, struct: Any) -> Any:
        """Blender's evaluated copy of a data-block or a bone, on the frame that was shown last."""
        shown = struct.id_data.evaluated_get(self._depsgraph)
        if isinstance(struct, PoseBone):  # by its place, since its name may not be UTF-8
            rig = object_of(struct)
            assert rig.pose
            if rig not in self._places:
                self._places[rig] = {bone: place for place, bone in enumerate(rig.pose.bones)}
            return shown.pose.bones[self._places[rig][struct]]
        return shown

    def world_matrix(self, owner: Rotatable) -> Any:
        """On the frame that was shown last. `owner` may be anything that moves one of the sampler's own."""
        shown = self.as_shown(owner)
        return shown.id_data.matrix_world @ shown.matrix if isinstance(owner, PoseBone) else shown.matrix_world.copy()

    @property
    def _depsgraph(self) -> Any:
        return self._scene.view_layers[0].depsgraph


def _scene_like(scene: Scene, rehearsal: Rehearsal) -> Scene:
    own = bpy.data.scenes.new("~Unflip")
    rehearsal.callback(bpy.data.scenes.remove, own)
    for name in ("fps", "fps_base", "frame_map_old", "frame_map_new"):
        setattr(own.render, name, getattr(scene.render, name))
    # Frame numbers are whole. A driver that read them as they are would jump between any two frames.
    own["frame"] = 0.0
    clock: Any = own.driver_add(_SMOOTH_FRAME)
    clock.driver.expression = f"frame * {scene.render.frame_map_new} / {scene.render.frame_map_old}"
    for _, _, fcurve in all_drivers():
        assert fcurve.driver
        for variable in fcurve.driver.variables:
            _redirect(variable, scene, own, rehearsal)
    return own


def _redirect(variable: Any, scene: Scene, own: Scene, rehearsal: Rehearsal) -> None:
    """A variable gets the time from the scene that plays, and everything else from the user's."""
    target = variable.targets[0]
    if variable.type == "CONTEXT_PROP" and target.context_property == "ACTIVE_SCENE":
        rehearsal.set(variable, "type", "SINGLE_PROP")
        rehearsal.set(target, "id_type", "SCENE")
        rehearsal.set(target, "id", scene)
    if target.id == scene and path_of(target) in ("frame_current", "frame_current_final", "frame_float"):
        rehearsal.set(target, "id", own)
        if path_of(target) == "frame_current":
            rehearsal.set(target, "data_path", _SMOOTH_FRAME)


def _keep_visible(rig: Object, rehearsal: Rehearsal) -> None:
    rehearsal.reveal(rig)
    for fcurve in _visibility_curves(rig):
        rehearsal.set(fcurve, "mute", True)


def _visibility_curves(obj: Object) -> list[bpy.types.FCurve]:
    return [fcurve for fcurve in curves_and_drivers(obj) if path_of(fcurve) == "hide_viewport"]
