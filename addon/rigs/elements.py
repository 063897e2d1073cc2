# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The elements of a rig: the constraints and drivers that move an object or bone, and what they read."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from bpy.types import Bone, FCurve, Key, KinematicConstraint, Object, PoseBone, SplineIKConstraint

from ..blender.dependents.readers import driven_struct, variable_owners
from ..blender.storage.clips import Rotatable, constraints_of, rotatables
from ..blender.storage.names import bone_named, name_of, path_from_id, path_of, text_of
from ..playback.copies import Copies
from ..playback.owners import TRANSFORMS, object_of, parent_of
from ..playback.references import drivers_in
from ..playback.temporary_changes import TemporaryChanges
from .settings import Setting, settings_of_constraint, settings_of_driver

DRIVER, BENDY_BONE = "DRIVER", "BENDY_BONE"


@dataclass(frozen=True)
class RigElement:
    """One constraint, driver or bendy bone, with the object or bone that has it."""

    owner: Rotatable
    struct: Any  # a constraint, the F-Curve of a driver, or a bendy bone's own `Bone`
    # For the driver of a value that is no transform: what the element moves that reads the value.
    moves_through: tuple[Rotatable, ...] = field(default=(), compare=False)

    @property
    def is_driver(self) -> bool:
        return isinstance(self.struct, FCurve)

    @property
    def is_deformer(self) -> bool:
        """Whether it bends or shapes a mesh, and moves no object or bone."""
        is_shape_key = isinstance(self.struct.id_data, Key) and self.name.endswith("].value")
        return isinstance(self.struct, Bone) or (is_shape_key and not self.moves_through)

    @cached_property
    def type(self) -> str:
        return DRIVER if self.is_driver else BENDY_BONE if isinstance(self.struct, Bone) else self.struct.type

    @property
    def name(self) -> str:
        if not self.is_driver:
            return name_of(self.struct)
        path = path_of(self.struct)
        if path.endswith(TRANSFORMS):
            return f"{path.rpartition('.')[2]}[{self.struct.array_index}]"
        return f"{path}[{self.struct.array_index}]" if self.struct.array_index else path

    @cached_property
    def moved(self) -> list[Rotatable]:
        """What it moves: its own object or bone and, for IK, the rest of the chain up to its root."""
        if self.moves_through:
            return list(self.moves_through)
        if not (isinstance(self.struct, KinematicConstraint | SplineIKConstraint) and isinstance(self.owner, PoseBone)):
            return [self.owner]
        bones: list[Rotatable] = [self.owner, *self.owner.parent_recursive]
        if not getattr(self.struct, "use_tail", True):
            del bones[0]
        return bones[: self.struct.chain_count or None]

    def among(self, copies: Copies) -> "RigElement":
        """The same constraint or driver on the copy of its owner."""
        owner = copies.of_owner(self.owner)
        on_copy = copies.of(self.struct.id_data).animation_data.drivers if self.is_driver else owner.constraints
        if on_copy.id_data == self.struct.id_data:
            raise LookupError(f"{self.name} has no copy to try anything on")
        return RigElement(owner, on_copy[list(self._siblings).index(self.struct)])

    def switch_off(self, copies: Copies, changes: TemporaryChanges) -> None:
        """Mute it on the copy of its owner, along with the keys and drivers that would switch it on again."""
        copy, obj = self.among(copies), object_of(self.owner)
        if not self.is_driver:
            paths = {f"{path_from_id(self.struct)}.{name}" for name in ("mute", "enabled")}
            keyed = (fcurve for clip in copies.with_own_actions(obj) for fcurve in clip.container.fcurves)
            for fcurve in (*drivers_in(copies.of(obj)), *keyed):
                if path_of(fcurve) in paths:
                    changes.set(fcurve, "mute", True)
        changes.set(copy.struct, "mute", True)
        changes.callback(copy.struct.id_data.update_tag)
        copy.struct.id_data.update_tag()

    @property
    def _siblings(self) -> Any:
        return self.struct.id_data.animation_data.drivers if self.is_driver else self.owner.constraints

    @cached_property
    def settings(self) -> list[Setting]:
        if self.is_driver:
            return settings_of_driver(self.struct)
        return [] if self.is_deformer else settings_of_constraint(self.owner, self.struct)

    def is_on(self, values: Mapping[Setting, float]) -> bool:
        """Whether a constraint acts, given the values of its `settings`."""
        influence, mute = self.settings[:2]
        return values[influence] > 0 and not values[mute]

    def feeder_of(self, setting: Setting) -> "RigElement | None":
        """The driver that sets one of its `settings`, if any."""
        fcurve, holder = setting.driver, setting.datablock
        if fcurve is None:
            return None
        return RigElement(holder if isinstance(holder, Object) else self.owner, fcurve, tuple(self.moved))

    @cached_property
    def with_feeders(self) -> list["RigElement"]:
        """Itself, and the drivers of all values that it reads, however indirectly."""
        found = [self]
        for element in found:
            found += [each for each in map(element.feeder_of, element.settings) if each and each not in found]
        return found

    @cached_property
    def all_inputs(self) -> list[Rotatable]:
        """Its `inputs`, and those of the drivers that feed it."""
        return [owner for element in self.with_feeders for owner in element.inputs]

    @cached_property
    def inputs(self) -> list[Rotatable]:
        """The objects and bones whose transforms it reads."""
        if isinstance(self.owner, PoseBone) and self.is_deformer:
            bone, start, end = self.owner, self.owner.bbone_custom_handle_start, self.owner.bbone_custom_handle_end
            connected = [child for child in bone.children if child.bone.use_connect]
            return [each for each in (*([end] if end else connected), start or bone.parent, bone) if each]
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
        """Its own elements with the drivers that feed them, and for an object also the drivers of its other values."""
        animation = owner.animation_data if isinstance(owner, Object) else None
        drivers = [RigElement(owner, fcurve) for fcurve in animation.drivers] if animation else []
        own = [element for element in _all_in(object_of(owner)) if element.owner == owner]
        feeders = [each for element in own for each in element.with_feeders[1:] if each.owner == owner]
        return own + feeders + [each for each in drivers if not path_of(each.struct).endswith(TRANSFORMS)]

    def solvers_in(self, obj: Object) -> list[RigElement]:
        """The IK constraints of a rig."""
        self.of(obj)
        return list(dict.fromkeys(each for own in self._known[obj].values() for each in own if each.type == "IK"))

    def sources_of(self, owner: Rotatable, counts: Callable[[RigElement], bool] = bool) -> list[Rotatable]:
        """What moves `owner` directly: its parent, what its elements read, and the other bones of its IK chain."""
        elements = filter(counts, self.of(owner))
        others = (parent_of(owner), *(each for element in elements for each in element.all_inputs + element.moved))
        return [other for other in others if other]

    def upstream(self, owners: Iterable[Rotatable], counts: Callable[[RigElement], bool] = bool) -> list[Rotatable]:
        """`owners`, and all that moves them, however indirectly. `counts` picks the elements to follow."""
        found = list(dict.fromkeys(owners))
        seen = set(found)
        for owner in found:
            for other in self.sources_of(owner, counts):
                if other not in seen:
                    seen.add(other)
                    found.append(other)
        return found

    def readers_among(self, owners: list[Rotatable]) -> dict[Rotatable, list[Rotatable]]:
        """For each object or bone, those of `owners` that it moves directly."""
        readers: dict[Rotatable, list[Rotatable]] = {}
        for owner in owners:
            for source in self.sources_of(owner):
                readers.setdefault(source, []).append(owner)
        return readers


def downstream(owners: Iterable[Rotatable], readers: Mapping[Rotatable, list[Rotatable]]) -> set[Rotatable]:
    """`owners`, and all that they move, however indirectly. `readers` is from `RigElements.readers_among`."""
    waiting, found = list(owners), set()
    while waiting:
        if (owner := waiting.pop()) not in found:
            found.add(owner)
            waiting += readers.get(owner, ())
    return found


def _all_in(obj: Object) -> list[RigElement]:
    drivers = []
    for fcurve in obj.animation_data.drivers if obj.animation_data else ():
        if path_of(fcurve).endswith(TRANSFORMS) and not fcurve.mute:
            owner = driven_struct(fcurve)
            drivers += [RigElement(owner, fcurve)] if isinstance(owner, Object | PoseBone) else []
    constraints = [RigElement(owner, each) for owner in rotatables(obj).values() for each in constraints_of(owner)]
    return drivers + sorted(constraints, key=lambda element: element.type in ("IK", "SPLINE_IK"))
