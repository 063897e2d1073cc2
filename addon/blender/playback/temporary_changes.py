# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Changes to the open file that are taken back unless they are kept, and reading and writing values by path."""

import math
from contextlib import ExitStack
from typing import Any

import bpy
from bpy.types import ID, Object, Scene

from ..storage.names import split_custom_property


def go_to_frame(scene: Scene, frame: float) -> None:
    scene.frame_set(math.floor(frame), subframe=frame % 1)


class TemporaryChanges(ExitStack):
    """Sets properties, and puts their old values back on leaving the `with` block, unless they are kept."""

    def set(self, struct: object, name: str, value: object) -> None:
        old = _copied(getattr(struct, name))
        if old != value:
            self.callback(setattr, struct, name, old)
            setattr(struct, name, value)

    def keep(self) -> None:
        """Let the changes so far stay."""
        self.pop_all()

    def reveal(self, obj: Object) -> None:
        """Make sure that Blender moves an object.

        Blender does not move what is disabled in viewports, or a rig in its rest position.
        """
        self.set(obj, "hide_viewport", False)
        if obj.type == "ARMATURE":
            self.set(obj.data, "pose_position", "POSE")


def _copied(value: Any) -> Any:
    return tuple(value) if hasattr(value, "__len__") and not isinstance(value, str | bpy.types.bpy_struct) else value


def read_value(holder: ID, path: str) -> Any:
    try:
        return _copied(holder.path_resolve(path))
    except ValueError:  # the curve leads nowhere
        return None


def write_value(holder: ID, path: str, value: object) -> None:
    if custom := split_custom_property(path):
        way, name = custom
        struct: Any = holder.path_resolve(way) if way else holder
        struct[name] = value
        holder.update_tag()
    else:
        way, _, name = path.rpartition(".")
        setattr(holder.path_resolve(way) if way else holder, name, value)
