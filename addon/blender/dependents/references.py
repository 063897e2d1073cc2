# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Which data-blocks an object needs in order to move: its parent, and what its constraints and drivers read."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import bpy
from bpy.types import ID, Constraint, Object, bpy_struct

from ..storage.clips import rotatables

Reference = tuple[bpy_struct, str]  # a struct, and the name of its property that points to a data-block

_object_pointers: dict[str, list[str]] = {}  # by the type of a constraint or modifier


def references_in(datablock: ID) -> Iterator[Reference]:
    """The pointers through which something else can move `datablock`, or shape it for a constraint that reads it."""
    if isinstance(datablock, Object):
        yield datablock, "data"
        yield datablock, "parent"
        constraints: list[Constraint] = []
        for owner in rotatables(datablock).values():
            constraints += owner.constraints
        targets: list[bpy_struct] = []
        for constraint in constraints:
            if isinstance(constraint, bpy.types.ArmatureConstraint):
                targets += constraint.targets
        for struct in (*constraints, *targets, *datablock.modifiers):
            for name in _pointers_to_objects(struct):
                yield struct, name
    for fcurve in drivers_in(datablock):
        for variable in fcurve.driver.variables:
            for target in variable.targets:
                yield target, "id"


def drivers_in(datablock: ID | None) -> list[Any]:
    """Its drivers, and those of its shape keys."""
    holders = datablock, getattr(datablock, "shape_keys", None)
    animations = (getattr(holder, "animation_data", None) for holder in holders)
    drivers = []
    for animation in animations:
        if animation:
            drivers += animation.drivers
    return drivers


def with_all_inputs(objects: Iterable[Object]) -> list[ID]:
    """`objects`, and every object, armature and driven data-block that they depend on, however indirectly."""
    found: list[ID] = list(dict.fromkeys(objects))
    seen = set(found)
    for datablock in found:
        for other in _inputs_of(datablock):
            if other not in seen:
                seen.add(other)
                found.append(other)
    return found


class Followers:
    """Finds the objects that depend on an object. It walks the file once, when it is first asked."""

    def __init__(self) -> None:
        self._objects = list(bpy.data.objects)  # now, since temporary copies will be among them later

    def of(self, obj: Object) -> list[Object]:
        """`obj`, and every object that it can move, however indirectly."""
        found: list[ID] = [obj]
        seen = set(found)
        for datablock in found:
            for reader in self._readers.get(datablock, ()):
                if reader not in seen:
                    seen.add(reader)
                    found.append(reader)
        return [follower for follower in found if isinstance(follower, Object)]

    @cached_property
    def _readers(self) -> dict[ID, list[ID]]:
        readers: dict[ID, list[ID]] = {}
        for reader in with_all_inputs(self._objects):
            for datablock in _inputs_of(reader):
                readers.setdefault(datablock, []).append(reader)
        return readers


def _inputs_of(datablock: ID) -> list[ID]:
    pointed_to = dict.fromkeys(getattr(struct, name) for struct, name in references_in(datablock))
    inputs = []
    for pointed in pointed_to:
        source = _mesh_of(pointed) if isinstance(pointed, bpy.types.Key) else pointed
        if source and _can_pass_on_motion(source):
            inputs.append(source)
    return inputs


def _mesh_of(shape_keys: bpy.types.Key) -> ID | None:
    """The mesh, curve or lattice that has these shape keys.

    Shape keys are copied along with their mesh, curve or lattice, and never alone.
    """
    return shape_keys.user


def can_be_copied(datablock: ID) -> bool:
    """Whether a copy can stand in for it. Shape keys are copied with their mesh, but a material's nodes are not."""
    return not (isinstance(datablock, bpy.types.Scene) or datablock.is_embedded_data)


def _can_pass_on_motion(datablock: ID | None) -> bool:
    if datablock is None or not can_be_copied(datablock):
        return False
    return isinstance(datablock, Object | bpy.types.Armature) or bool(drivers_in(datablock))


def _pointers_to_objects(struct: Any) -> list[str]:
    kind = struct.bl_rna.identifier
    if kind not in _object_pointers:
        names = []
        for prop in struct.bl_rna.properties:
            if prop.type == "POINTER" and not prop.is_readonly and prop.fixed_type.identifier == "Object":
                names.append(prop.identifier)
        _object_pointers[kind] = names
    return _object_pointers[kind]
