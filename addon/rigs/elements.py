# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The elements of a rig: the constraints and drivers that move an object or bone, and what they read."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from bpy.types import FCurve, KinematicConstraint, Object, PoseBone, SplineIKConstraint

from ..blender.dependents.readers import driven_struct, variable_owners
from ..blender.storage.clips import Rotatable, rotatables
from ..blender.storage.names import bone_named, name_of, path_of, text_of
from ..playback.copies import Copies
from ..playback.owners import TRANSFORMS, object_of, parent_of


@dataclass(frozen=True)
class RigElement:
    """One constraint, or one driver of a transform, with the object or bone that has it."""

    owner: Rotatable
    struct: Any  # a constraint, or the F-Curve of a driver

    @property
    def is_driver(self) -> bool:
        return isinstance(self.struct, FCurve)

    @property
    def type(self) -> str:
        return "DRIVER" if self.is_driver else self.struct.type

    @property
    def name(self) -> str:
        if self.is_driver:
            return f"{path_of(self.struct).rpartition('.')[2]}[{self.struct.array_index}]"
        return name_of(self.struct)

    @property
    def moved(self) -> list[Rotatable]:
        """What it moves: its own object or bone and, for IK, the rest of the chain up to its root."""
        if not (isinstance(self.struct, KinematicConstraint | SplineIKConstraint) and isinstance(self.owner, PoseBone)):
            return [self.owner]
        bones: list[Rotatable] = [self.owner, *self.owner.parent_recursive]
        if not getattr(self.struct, "use_tail", True):
            del bones[0]
        return bones[: self.struct.chain_count or None]

    def among(self, copies: Copies) -> "RigElement":
        """The same constraint or driver on the copy of its owner."""
        owner = copies.of_owner(self.owner)
        number = list(self._siblings(self.owner)).index(self.struct)
        return RigElement(owner, self._siblings(owner)[number])

    def remove(self) -> None:
        """Take it off its owner, which must be a copy. Muting would not do: Rigify's drivers switch it on again."""
        self._siblings(self.owner).remove(self.struct)

    def _siblings(self, owner: Rotatable) -> Any:
        animation: Any = object_of(owner).animation_data
        return animation.drivers if self.is_driver else owner.constraints

    @property
    def inputs(self) -> list[Rotatable]:
        if self.is_driver:
            return [owner for variable in self.struct.driver.variables for owner in variable_owners(variable)]
        aims = [
            aimed_at(self.struct),
            aimed_at(self.struct, "pole_"),
            *map(aimed_at, getattr(self.struct, "targets", ())),
        ]
        return [owner for owner in aims if owner]


def aimed_at(constraint: Any, prefix: str = "") -> Rotatable | None:
    """Its target or, with a `prefix`, its pole target."""
    obj = getattr(constraint, f"{prefix}target", None)
    if obj and obj.pose and f"{prefix}subtarget" in constraint.bl_rna.properties:
        return bone_named(obj, text_of(constraint, f"{prefix}subtarget")) or obj
    return obj


class RigElements:
    """Finds the constraints and drivers that move each owner.

    It looks them up object by object, as far as it is asked.
    """

    def __init__(self) -> None:
        self._known: dict[Object, dict[Rotatable, list[RigElement]]] = {}

    def of(self, owner: Rotatable) -> list[RigElement]:
        """The elements that move `owner`, in the order in which they act: drivers, constraints, IK."""
        obj = object_of(owner)
        if obj not in self._known:
            found = self._known[obj] = {}
            for element in _all_in(obj):
                for moved in element.moved:
                    found.setdefault(moved, []).append(element)
        return self._known[obj].get(owner, [])

    def owned_by(self, owner: Rotatable) -> list[RigElement]:
        return [element for element in _all_in(object_of(owner)) if element.owner == owner]

    def upstream(self, owners: Iterable[Rotatable]) -> list[Rotatable]:
        """`owners`, and all that moves them, however indirectly."""
        found = list(dict.fromkeys(owners))
        seen: set[Rotatable | None] = {None, *found}
        for owner in found:
            for other in (
                parent_of(owner),
                *(each for element in self.of(owner) for each in element.inputs + element.moved),
            ):
                if other and other not in seen:
                    seen.add(other)
                    found.append(other)
        return found


def _all_in(obj: Object) -> list[RigElement]:
    drivers = []
    for fcurve in obj.animation_data.drivers if obj.animation_data else ():
        if path_of(fcurve).endswith(TRANSFORMS) and not fcurve.mute:
            owner = driven_struct(fcurve)
            drivers += [RigElement(owner, fcurve)] if isinstance(owner, Object | PoseBone) else []
    constraints = [RigElement(owner, each) for owner in rotatables(obj).values() for each in owner.constraints]
    return drivers + sorted(constraints, key=lambda element: element.type in ("IK", "SPLINE_IK"))
