# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Playing copies of some objects, which a scan may switch and try out as it likes."""

from typing import Any

from bpy.types import ID, Object, Scene

from ..rotation.arrays import Floats
from .copies import Copies
from .owners import matrices_of
from .player import Player, scene_like
from .references import drivers_in
from .scene_values import SceneValues
from .scratch import ScratchData


class CopyPlayer(Player):
    """Plays `copies` of `objects` on a temporary scene that is like `scene`."""

    def __init__(self, scratch: ScratchData, scene: Scene, objects: list[Object]) -> None:
        self.copies = Copies(scratch, scene, objects)
        own = scene_like(scene, scratch)
        for holder in (own, *own.timeline_markers):
            holder.camera = holder.camera and self.copies.of(holder.camera)
        self._scene_values = SceneValues(scratch, scene, own)
        for fcurve in (fcurve for copy in self.copies.datablocks for fcurve in drivers_in(copy)):
            for variable in fcurve.driver.variables:
                self._scene_values.redirect(variable)
        super().__init__(scratch, own, own.view_layers[0], objects)
        if any(getattr(each, "set_inverse_pending", False) for obj in objects for each in obj.constraints):
            self.show(scene.frame_current)  # a new Child Of takes its inverse on the first frame that it plays

    def played_for(self, datablock: ID) -> Any:
        return self.copies.of(datablock)

    def value(self, datablock: ID, path: str) -> float:
        own_path = self._scene_values.own_path(path) if datablock == self._scene_values.scene else None
        return super().value(self.scene, own_path) if own_path else super().value(datablock, path)

    def _object_matrices(self) -> Floats:
        # The scene has a child of each object, in their order, and then only readers. This is one call for all.
        return matrices_of(self.depsgraph.view_layer_eval.objects, "matrix_world")[: len(self._objects)]
