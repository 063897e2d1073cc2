# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The things that a recording follows: every object, bone and driven value of the open file."""

from typing import Any

import bpy
import numpy as np
from bpy.types import ID, FCurve, Object, PoseBone

from ..blender.dependents.readers import all_drivers
from ..blender.storage.clips import Rotatable, rotation_curves
from ..blender.storage.names import full_name_of, name_of, path_of
from ..playback.owners import matrices_of, with_bones
from ..rotation.arrays import Floats

OwnerKey = tuple[str, str | None]  # an object's full name and a bone's, which outlast reopening the file


class RecordedItems:
    """All objects, bones and driven values of the open file.

    It holds Blender's data, and so is good only until another file is opened.
    """

    def __init__(self) -> None:
        self._rigs = [obj for obj in bpy.data.objects if obj.pose]
        self.owners = with_bones(list(bpy.data.objects))
        self.drivers = [
            (datablock, holder, fcurve)
            for datablock, holder, fcurve in all_drivers()
            if not _drives_rotation(datablock, fcurve)
        ]

    def matrices(self) -> Floats:
        """Read the matrices (owners, 4, 4), by columns. Those of bones are in their rig's space."""
        matrices = [matrices_of(bpy.data.objects, "matrix_world")]
        matrices += [matrices_of(rig.pose.bones, "matrix") for rig in self._rigs if rig.pose]
        return np.concatenate(matrices)

    def values(self) -> Floats:
        return np.array([_driven_value(holder, fcurve) for _, holder, fcurve in self.drivers])


def key_of(owner: Rotatable) -> OwnerKey:
    assert owner.id_data
    return full_name_of(owner.id_data), name_of(owner) if isinstance(owner, PoseBone) else None


def owner_label(owner: Rotatable) -> str:
    assert owner.id_data
    name = repr(name_of(owner.id_data))
    return f"bone {name_of(owner)!r} of {name}" if isinstance(owner, PoseBone) else name


def value_label(datablock: ID, driver: FCurve) -> str:
    # Staging points the drivers of visibility at another switch.
    return f"{path_of(driver).replace('show_bounds', 'hide_viewport')}[{driver.array_index}] of {name_of(datablock)!r}"


def _drives_rotation(datablock: ID, fcurve: FCurve) -> bool:
    """Whether a driver sets a rotation. That shows in the matrices, where a whole turn or a sign rightly does not."""
    return isinstance(datablock, Object) and bool(rotation_curves([fcurve], [datablock]))


def _driven_value(holder: ID, fcurve: FCurve) -> float:
    try:
        value: Any = holder.path_resolve(path_of(fcurve))
        if hasattr(value, "__len__") and not isinstance(value, str):
            value = np.ravel(value)[fcurve.array_index].item()
    except (ValueError, IndexError):  # it drives nothing
        return 0.0
    return float(value) if isinstance(value, int | float) else sum(repr(value).encode())  # such as an enum's name
