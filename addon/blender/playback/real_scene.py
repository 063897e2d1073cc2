# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Playing the user's own objects for a few frames, to check the copies against, and putting all back afterwards."""

from contextlib import suppress
from functools import partial
from typing import Any

import bpy
from bpy.types import ID, Object, Scene

from ..dependents.readers import animation_holders
from ..storage.clips import clips_played_by, is_read_only
from ..storage.names import path_of, read_value, write_value
from .copies import SIMULATIONS
from .player import Player, player_on_a_stand_in
from .scratch import ScratchData


def real_player(scratch: ScratchData, scene: Scene, objects: list[Object]) -> Player:
    """A player for the user's own `objects`. Removing its scratch data brings back the frame, and each unkeyed pose.

    It plays the user's own scene. Where a jump to another frame would disturb a cache, a temporary scene stands in.
    """
    if not can_be_played(scene):
        return player_on_a_stand_in(scratch, scene, objects)
    assert bpy.context.view_layer
    player = Player(scratch, scene, bpy.context.view_layer, objects)
    scratch.afterwards(
        partial(_go_back, scene, scene.frame_current, scene.frame_subframe, scene.camera, _keyed_values())
    )
    bpy.context.view_layer.update()  # a new Child Of takes its inverse on the first frame that it plays
    return player


def can_be_played(scene: Scene) -> bool:
    """Whether a scene can go to other frames and back, and be none the worse for it."""
    if is_read_only(scene) or scene != bpy.context.scene or bpy.app.is_job_running("RENDER"):
        return False
    has_rigid_bodies = any(each.rigidbody_world for each in (scene, scene.background_set) if each)
    return not (has_rigid_bodies or any(map(is_simulated, bpy.data.objects)))


def is_simulated(obj: Object) -> bool:
    """Whether one of its modifiers works each frame out from the one before."""
    return has_simulation_zone(obj) or any(modifier.type in SIMULATIONS for modifier in obj.modifiers)


def has_simulation_zone(obj: Object) -> bool:
    return any(_has_simulation_zone(getattr(modifier, "node_group", None), set()) for modifier in obj.modifiers)


def _has_simulation_zone(tree: Any, visited: set[Any]) -> bool:
    if tree is None or tree in visited:
        return False
    visited.add(tree)
    return any(
        node.type == "SIMULATION_OUTPUT" or _has_simulation_zone(getattr(node, "node_tree", None), visited)
        for node in tree.nodes
    )


def _keyed_values() -> dict[tuple[ID, str], Any]:
    """The value of each property that has keys. The user may have changed it, and not keyed that yet."""
    values: dict[tuple[ID, str], Any] = {}
    for _, holder, animation in animation_holders():
        paths = {path_of(fcurve) for clip in clips_played_by(animation) for fcurve in clip.container.fcurves}
        values |= {(holder, path): read_value(holder, path) for path in paths}
    return values


def _go_back(
    scene: Scene, frame: int, subframe: float, camera: Object | None, values: dict[tuple[ID, str], Any]
) -> None:
    # Markers switch the camera after drivers have read it. So it is put back before, and again after.
    if scene.camera != camera:
        scene.camera = camera
    scene.frame_set(frame, subframe=subframe)
    if scene.camera != camera:
        scene.camera = camera
    for (holder, path), value in values.items():
        if read_value(holder, path) != value:
            with suppress(AttributeError, TypeError):  # it is read-only, so that only keys can have changed it
                write_value(holder, path, value)
