# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Changing the open file for a look. Leaving the rehearsal in any way, Ctrl+C too, takes every change back."""

import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import Any

import bpy
from bpy.types import ID, AnimData, FCurve, Object, Scene

from ..blender.dependents.readers import animation_holders
from ..blender.storage.clips import Clip, all_clips_in, all_strips, assign_clip, restorer_of_action
from ..blender.storage.names import path_of

Value = tuple[ID, str]  # a property, by its data-block and path


def go_to(scene: Scene, frame: float) -> None:
    scene.frame_set(math.floor(frame), subframe=frame % 1)


class Rehearsal(ExitStack):
    def set(self, struct: Any, name: str, value: Any) -> None:
        old = _copied(getattr(struct, name))
        if old != value:
            self.callback(setattr, struct, name, old)
            setattr(struct, name, value)

    def keep(self) -> None:
        """Let the changes so far stay."""
        self.pop_all()

    def play_alone(self, obj: Object, clip: Clip) -> None:
        """Without the object's NLA."""
        animation = obj.animation_data
        if animation is None:
            animation = obj.animation_data_create()
            self.callback(obj.animation_data_clear)
        assert animation
        self.set(animation, "use_nla", False)
        self.callback(restorer_of_action(animation))
        assign_clip(animation, clip)

    def reveal(self, obj: Object) -> None:
        """Blender does not move what is disabled in viewports, or a rig in its rest position."""
        self.set(obj, "hide_viewport", False)
        if obj.type == "ARMATURE":
            self.set(obj.data, "pose_position", "POSE")

    def keep_animated_values(self, more_clips: Iterable[tuple[Object, Clip]] = ()) -> None:
        """Call it first. Any change can make Blender play the frame anew, over a pose that has no key yet."""
        values = {
            (holder, path_of(fcurve)) for _, holder, each in animation_holders() for fcurve in played_curves(each)
        }
        values |= {(obj, path_of(fcurve)) for obj, clip in more_clips for fcurve in clip.container.fcurves}
        self.callback(_restore, {value: read_value(*value) for value in values})


def played_curves(animation: AnimData) -> Iterator[FCurve]:
    for action in {animation.action, *(strip.action for strip in all_strips(animation))}:
        for clip in all_clips_in(action) if action else ():
            yield from clip.container.fcurves


def curves_and_drivers(obj: Object) -> list[FCurve]:
    animation = obj.animation_data
    return [*played_curves(animation), *animation.drivers] if animation else []


def _copied(value: Any) -> Any:
    return tuple(value) if hasattr(value, "__len__") and not isinstance(value, str | bpy.types.bpy_struct) else value


def read_value(holder: ID, path: str) -> Any:
    try:
        return _copied(holder.path_resolve(path))
    except ValueError:  # the curve leads nowhere
        return None


def _restore(values: dict[Value, Any]) -> None:
    view_layer = bpy.context.view_layer
    assert view_layer
    view_layer.update()  # whatever Blender is going to play anew, it does now
    for (holder, path), old in values.items():
        if read_value(holder, path) != old:
            write_value(holder, path, old)
    view_layer.update()


def write_value(holder: ID, path: str, value: Any) -> None:
    if path.endswith('"]'):  # a custom property
        start = path.rindex('["')
        struct: Any = holder.path_resolve(path[:start]) if start else holder
        struct[bpy.utils.unescape_identifier(path[start + 2 : -2])] = value
        holder.update_tag()
    else:
        way, _, name = path.rpartition(".")
        setattr(holder.path_resolve(way) if way else holder, name, value)
