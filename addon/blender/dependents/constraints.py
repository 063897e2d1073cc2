# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The constraints that take a rotation apart into Euler angles, or otherwise depend on its mode."""

from collections.abc import Iterator

import bpy
from bpy.types import ActionConstraint, Constraint

from ...core.curves.rotation_modes import QUATERNION, Euler, RotationMode, mode_named
from ...report import notes
from ...report.notes import Note
from ...rotation.conventions import BLENDER_ORDERS
from ..finding.index import Index
from ..finding.targets import Owner
from ..storage.clips import Rotatable, fcurves_in
from ..storage.names import name_of, path_from_id, path_of
from .readers import Dependents

_SWITCHES = ("use_", "invert_", "mix_mode", "euler_order", "map_", "from_rotation_mode", "to_euler_order")


def against_conversion(owner: Owner, target: RotationMode, dependents: Dependents) -> Iterator[Note]:
    current = mode_named(owner.struct.rotation_mode)
    if owner.bone is None and (current.name == QUATERNION) != (target.name == QUATERNION):
        for constraint in owner.struct.constraints:
            if isinstance(constraint, ActionConstraint):
                yield notes.ACTION_CONSTRAINT.about(name=name_of(constraint))
    if _default_order(current) != _default_order(target):
        yield from _against_another_order(owner, _default_order(current), dependents)


def reading_angles(owner: Rotatable, dependents: Dependents) -> list[tuple[Rotatable, Constraint]]:
    """The constraints that work on single Euler angles of the owner's pose, in whichever order, with their owners."""
    own = [(owner, constraint) for constraint in owner.constraints if _splits_owner(constraint)]
    others = [(holder, constraint) for holder, constraint in dependents.targeting(owner) if _splits_target(constraint)]
    return own + others


def _splits_owner(constraint: Constraint) -> bool:
    """Whether it splits its owner's rotation into Euler angles, as Limit Rotation does to clamp X."""
    if isinstance(constraint, bpy.types.LimitRotationConstraint):
        return constraint.use_limit_x or constraint.use_limit_y or constraint.use_limit_z
    if isinstance(constraint, bpy.types.TransformConstraint):
        return constraint.map_to == "ROTATION" and constraint.mix_mode_rot == "ADD"
    return _splits_both(constraint)


def _splits_target(constraint: Constraint) -> bool:
    """Whether it splits its target's rotation into Euler angles, as Transformation does to map X to a location."""
    if isinstance(constraint, bpy.types.TransformConstraint):
        return constraint.map_from == "ROTATION" and constraint.from_rotation_mode in ("AUTO", *BLENDER_ORDERS)
    if isinstance(constraint, ActionConstraint):
        return constraint.transform_channel.startswith("ROTATION") and not constraint.use_eval_time
    return _splits_both(constraint)


def _splits_both(constraint: Constraint) -> bool:
    """Whether it takes both its owner and its target apart, to treat the axes differently."""
    if isinstance(constraint, bpy.types.ChildOfConstraint):
        return len({constraint.use_rotation_x, constraint.use_rotation_y, constraint.use_rotation_z}) > 1
    if isinstance(constraint, bpy.types.CopyRotationConstraint):
        uses_all = constraint.use_x and constraint.use_y and constraint.use_z
        inverts = constraint.invert_x or constraint.invert_y or constraint.invert_z
        return not uses_all or inverts or constraint.mix_mode in ("ADD", "OFFSET")
    return False


def _default_order(rotation_mode: RotationMode) -> str:
    """The order in which a constraint that is set to Default takes its owner's rotation apart."""
    return rotation_mode.name if isinstance(rotation_mode, Euler) else "XYZ"


def _against_another_order(owner: Owner, order: str, dependents: Dependents) -> Iterator[Note]:
    struct, index = owner.struct, owner.index
    for constraint in struct.constraints:
        if _uses_owner_order(constraint, index):
            yield notes.CONSTRAINT_DEPENDS.about(name=name_of(constraint), order=order)

    # A Child Of with only some rotation axes takes both its owner and its target apart, each in its own order.
    own = []
    for constraint in struct.constraints:
        if isinstance(constraint, bpy.types.ChildOfConstraint):
            own.append((struct, constraint))
    for child, constraint in own + dependents.children(struct):
        if _splits_both(constraint) or _is_switched(constraint, index, ("use_rotation",)):
            yield notes.CHILD_OF_DEPENDS.about(name=name_of(constraint), where=repr(name_of(child)))


def _uses_owner_order(constraint: Constraint, index: Index) -> bool:
    """Whether it treats the axes differently, now or once a key switches it, in an order that is left on Default."""
    if isinstance(constraint, bpy.types.LimitRotationConstraint | bpy.types.CopyRotationConstraint):
        is_automatic = constraint.euler_order == "AUTO"
        splits_axes = _splits_owner(constraint)
    elif isinstance(constraint, bpy.types.TransformConstraint):
        reads = constraint.from_rotation_mode == "AUTO"
        writes = constraint.to_euler_order == "AUTO"
        is_automatic = reads or writes
        splits_axes = (reads and constraint.map_from == "ROTATION") or (writes and constraint.map_to == "ROTATION")
    else:
        return False
    return is_automatic and (splits_axes or _is_switched(constraint, index, _SWITCHES))


def _is_switched(constraint: Constraint, index: Index, settings: tuple[str, ...]) -> bool:
    """Whether keys or drivers change a setting that starts like one of `settings`."""
    obj = constraint.id_data
    assert isinstance(obj, bpy.types.Object)
    fcurves = list(fcurves_in(index.clips_made_for(obj)))
    if obj.animation_data:
        fcurves += obj.animation_data.drivers
    paths = tuple(f"{path_from_id(constraint)}.{setting}" for setting in settings)
    return any(path_of(fcurve).startswith(paths) for fcurve in fcurves)
