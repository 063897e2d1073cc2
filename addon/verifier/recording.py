# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Playing the open file, and writing down every object, bone and driven value."""

import math
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np
from bpy.types import ID, FCurve, Object, bpy_prop_collection

from ..blender.clips import rotation_curves
from ..blender.dependents import all_drivers
from ..blender.index import Index
from ..blender.text import bones_by_name, full_name_of, name_of, path_of
from ..rotation.arrays import Floats
from . import staging
from .holds import Hold, apply_holds
from .takes import Take


@dataclass
class Recording:
    """The first axis of each array runs over the moments, and the second over the things that the labels name."""

    moments: list[str]  # in words
    frames: list[float]
    matrix_labels: list[str]
    matrices: list[Floats]  # each (things, 4, 4), by columns
    value_labels: list[str]
    values: list[Floats]
    python_drivers_left_out: int


def record(holds: list[Hold], takes: list[Take], *, backwards: bool = False) -> Recording:
    """This alters the open file. `backwards`: play each take from its end, but write it down in the usual order."""
    with staging.away_from_disk_caches():
        return _Player(holds, takes).play(backwards)


class _Player:
    def __init__(self, holds: list[Hold], takes: list[Take]) -> None:
        self.index, self.takes = Index(), takes
        self.scenes = {full_name_of(scene): scene for scene in bpy.data.scenes}
        self.objects = {full_name_of(obj): obj for obj in bpy.data.objects}
        self.clips = self.index.clips_by_name
        self.held = apply_holds(self.index, holds)
        # Read now, while the owners still have the values that the file came with.
        self.unkeyed = {
            (name, clip): staging.unkeyed_channels(self.index, self.objects[name], self.held[self.clips[clip]])
            for take in takes
            for name, clip in take.solos.items()
        }
        for obj in {obj for clip in self.held for obj in self.index.players(clip)}:
            staging.remove_blends(obj)
        staging.expose_everything(self.index, [self.scenes[name] for name in {take.scene for take in takes}])
        for take in takes:
            self.scenes[take.scene].view_layers[0].update()  # this also has results copied back to the originals
        self.rigs = [obj for obj in self.objects.values() if obj.pose]
        self.drivers = [
            (datablock, holder, fcurve)
            for datablock, holder, fcurve in all_drivers()
            if not _drives_rotation(datablock, fcurve)
        ]

    def play(self, backwards: bool) -> Recording:
        recording = Recording([], [], self._matrix_labels(), [], self._value_labels(), [], 0)
        for take in self.takes:
            self._set_up(take)
            order = slice(None, None, -1 if backwards else 1)
            matrices, values = zip(*(self._show(take, frame) for frame in take.frames[order]))
            recording.matrices += matrices[order]
            recording.values += values[order]
            recording.frames += take.frames
            recording.moments += [_described(take)] * len(take.frames)
        recording.python_drivers_left_out = sum(_needs_scripts(fcurve) for _, _, fcurve in all_drivers())
        return recording

    def _set_up(self, take: Take) -> None:
        if take.solos:
            staging.rest_pose(self.index, self.held)
        for name, clip in take.solos.items():
            staging.play_alone(self.objects[name], self.clips[clip])
            for owner, property_name, channel, value in self.unkeyed[name, clip]:
                getattr(owner, property_name)[channel] = value

    def _show(self, take: Take, frame: float) -> tuple[Floats, Floats]:
        self.scenes[take.scene].frame_set(math.floor(frame), subframe=frame % 1)
        matrices = [_matrices(bpy.data.objects, "matrix_world")]
        matrices += [_matrices(rig.pose.bones, "matrix") for rig in self.rigs if rig.pose]
        return np.concatenate(matrices), np.array([_driven_value(holder, fcurve) for _, holder, fcurve in self.drivers])

    def _matrix_labels(self) -> list[str]:
        bones = [f"bone {bone!r} of {name_of(rig)!r}" for rig in self.rigs for bone in bones_by_name(rig)]
        return [repr(name_of(obj)) for obj in bpy.data.objects] + bones

    def _value_labels(self) -> list[str]:
        return [
            f"{path_of(fcurve).replace('show_bounds', 'hide_viewport')}[{fcurve.array_index}] of {name_of(datablock)!r}"
            for datablock, _, fcurve in self.drivers
        ]


def _described(take: Take) -> str:
    actions = sorted({action for action, _ in take.solos.values()})
    return f" of {', '.join(map(repr, actions[:3]))}" if actions else ""


def _drives_rotation(datablock: ID, fcurve: FCurve) -> bool:
    """That shows in the matrices, where a whole turn or a sign rightly does not."""
    return isinstance(datablock, Object) and bool(rotation_curves([fcurve], [datablock]))


def _needs_scripts(fcurve: FCurve) -> bool:
    """With scripts off, Blender plays the expressions that it finds harmless, and marks the others invalid."""
    driver = fcurve.driver
    return bool(driver and driver.type == "SCRIPTED" and not driver.is_simple_expression and not driver.is_valid)


def _matrices(items: bpy_prop_collection, property_name: str) -> Any:
    matrices = np.empty((len(items), 4, 4), dtype=np.float32)
    items.foreach_get(property_name, matrices.ravel())
    return matrices


def _driven_value(holder: ID, fcurve: FCurve) -> float:
    try:
        value: Any = holder.path_resolve(path_of(fcurve))
        if hasattr(value, "__len__") and not isinstance(value, str):
            value = np.ravel(value)[fcurve.array_index].item()
    except (ValueError, IndexError):  # it drives nothing
        return 0.0
    return float(value) if isinstance(value, int | float) else sum(repr(value).encode())  # such as an enum's name
