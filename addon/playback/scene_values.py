# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Letting the drivers of copies read the user's scene as it would play.

Blender animates only the scene that plays, which is a temporary one. So the time and the scene's keyed properties are
mirrored on that, and the variables that read them are pointed there.
"""

from typing import Any

import bpy
from bpy.types import Scene

from ..blender.storage.clips import assign_copy, clips_played_by, played_by
from ..blender.storage.names import path_from_id, path_of
from .scratch import ScratchData

SMOOTH_FRAME = '["frame"]'
_TIMES = {"frame_current": SMOOTH_FRAME, "frame_current_final": "frame_current_final", "frame_float": "frame_float"}


def path_from_scene(target: Any) -> str:
    """The path that a Context Property variable reads, from the scene."""
    layer = bpy.context.view_layer
    if target.context_property == "ACTIVE_SCENE" or layer is None:
        return path_of(target)
    return path_from_id(layer) + ("" if path_of(target).startswith("[") else ".") + path_of(target)


def keyed_scene_curves(scene: Scene) -> dict[str, Any]:
    """The curves of the scene's active action, by the paths that a variable would read them with.

    There are none while its NLA is in use, which is not mirrored.
    """
    animation = scene.animation_data
    if not (animation and animation.action) or (animation.use_nla and len(animation.nla_tracks)):
        return {}
    found: dict[str, Any] = {}
    for clip in clips_played_by(animation):
        for fcurve in clip.container.fcurves if clip.key == played_by(animation) else ():
            spellings = [f"{path_of(fcurve)}[{fcurve.array_index}]", *([] if fcurve.array_index else [path_of(fcurve)])]
            found |= dict.fromkeys([] if fcurve.mute else spellings, fcurve)
    return found


class SceneValues:
    """Mirrors properties of the user's `scene` on the temporary scene `own`."""

    def __init__(self, scratch: ScratchData, scene: Scene, own: Any) -> None:
        self.scratch, self.scene, self.own = scratch, scene, own
        self.paths = dict(_TIMES)  # for each mirrored path of the user's scene, that on the temporary one
        self._keyed = keyed_scene_curves(scene)
        self._copies: dict[str, Any] | None = None  # of those curves, once one is needed
        # Frame numbers are whole. A driver that read them as they are would jump between any two frames.
        own["frame"] = 0.0
        clock = own.driver_add(SMOOTH_FRAME)
        clock.driver.expression = f"frame * {scene.render.frame_map_new} / {scene.render.frame_map_old}"

    def redirect(self, variable: Any) -> None:
        """Let a copy's variable get what changes from the scene that plays, and everything else from the user's."""
        target = variable.targets[0]
        if variable.type == "CONTEXT_PROP":
            path = path_from_scene(target)
            variable.type = "SINGLE_PROP"
            target.id_type, target.id, target.data_path = "SCENE", self.scene, path
        if target.id != self.scene:
            return
        path = path_of(target)
        if path in self._keyed and path not in self.paths:
            self._mirror(path)
        if own_path := self.own_path(path):
            target.id, target.data_path = self.own, own_path

    def own_path(self, path: str) -> str | None:
        """Where the temporary scene has a property of the user's, if it changes as that one does."""
        is_of_camera = path.startswith(("camera.", "camera[")) or path == "camera"  # which markers may switch
        return path if is_of_camera else self.paths.get(path)

    def _mirror(self, path: str) -> None:
        """Let a copy of the curve that keys `path` play on a custom property of the temporary scene."""
        if self._copies is None:
            self._copies = self._play_copy_of_action()
        name = f"value {len(self.paths)}"
        self.own[name] = 0.0
        fcurve = self._copies[path]
        fcurve.data_path, fcurve.array_index, fcurve.mute = f'["{name}"]', 0, False
        self.paths |= {each: fcurve.data_path for each, other in self._copies.items() if other == fcurve}

    def _play_copy_of_action(self) -> dict[str, Any]:
        """Give the temporary scene a copy of the scene's action with all curves muted, and return those."""
        animation: Any = self.scene.animation_data
        assign_copy(self.own.animation_data, self.scratch.make(animation.action.copy), like=animation)
        copies = keyed_scene_curves(self.own)
        for fcurve in copies.values():
            fcurve.mute = True
        return copies
