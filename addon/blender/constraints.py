# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The constraints whose result depends on an owner's rotation mode."""

from collections.abc import Iterator

import bpy
from bpy.types import ActionConstraint, Constraint

from ..curves.forms import QUATERNION, Euler, Form, form_of
from ..report import notes
from ..report.notes import Note
from .dependents import Dependents
from .index import Index
from .owners import Owner
from .text import name_of, path_from_id, path_of

_SWITCHES = ("use_", "invert_", "mix_mode", "euler_order", "map_", "from_rotation_mode", "to_euler_order")


def against_conversion(owner: Owner, target: Form, dependents: Dependents) -> Iterator[Note]:
    struct, index = owner.struct, owner.index
    current = form_of(struct.rotation_mode)
    if owner.bone is None and (current.mode == QUATERNION) != (target.mode == QUATERNION):
        for constraint in struct.constraints:
            if isinstance(constraint, ActionConstraint):
                yield notes.ACTION_CONSTRAINT.about(name=name_of(constraint))

    before, after = (form.mode if isinstance(form, Euler) else "XYZ" for form in (current, target))
    if before == after:
        return
    for constraint in struct.constraints:
        if _uses_owner_order(constraint, index):
            yield notes.CONSTRAINT_DEPENDS.about(name=name_of(constraint), order=before)
    own = [(struct, c) for c in struct.constraints if isinstance(c, bpy.types.ChildOfConstraint)]
    for child, constraint in own + dependents.children(struct):
        axes = {constraint.use_rotation_x, constraint.use_rotation_y, constraint.use_rotation_z}
        if len(axes) > 1 or _is_switched(constraint, index, ("use_rotation",)):
            yield notes.CHILD_OF_DEPENDS.about(name=name_of(constraint), where=repr(name_of(child)))


def _uses_owner_order(constraint: Constraint, index: Index) -> bool:
    if isinstance(constraint, bpy.types.LimitRotationConstraint):
        is_automatic = constraint.euler_order == "AUTO"
        splits_axes = constraint.use_limit_x or constraint.use_limit_y or constraint.use_limit_z
    elif isinstance(constraint, bpy.types.CopyRotationConstraint):
        is_automatic = constraint.euler_order == "AUTO"
        whole = all(getattr(constraint, f"use_{a}") and not getattr(constraint, f"invert_{a}") for a in "xyz")
        splits_axes = not whole or constraint.mix_mode in ("ADD", "OFFSET")
    elif isinstance(constraint, bpy.types.TransformConstraint):
        reads, writes = constraint.from_rotation_mode == "AUTO", constraint.to_euler_order == "AUTO"
        is_automatic = reads or writes
        splits_axes = (reads and constraint.map_from == "ROTATION") or (writes and constraint.map_to == "ROTATION")
    else:
        return False
    return is_automatic and (splits_axes or _is_switched(constraint, index, _SWITCHES))


def _is_switched(constraint: Constraint, index: Index, settings: tuple[str, ...]) -> bool:
    """Whether keys or drivers change a setting that starts like one of `settings`."""
    obj = constraint.id_data
    assert isinstance(obj, bpy.types.Object)
    fcurves = [fcurve for clip in index.repertoire(obj) for fcurve in clip.container.fcurves]
    fcurves += obj.animation_data.drivers if obj.animation_data else ()
    paths = tuple(f"{path_from_id(constraint)}.{setting}" for setting in settings)
    return any(path_of(fcurve).startswith(paths) for fcurve in fcurves)
