# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The elements of a rig, which are its constraints, drivers and deformers, and their settings."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import bpy
import numpy as np
from bpy.types import (
    ID,
    Bone,
    FCurve,
    Key,
    KinematicConstraint,
    Object,
    PoseBone,
    SplineIKConstraint,
    bpy_struct,
)

from ..blender.dependents.readers import driven_struct, variable_owners
from ..blender.dependents.references import drivers_in
from ..blender.playback.copies import Copies, CopyPlayer, path_from_scene
from ..blender.playback.owners import TRANSFORMS, object_of, parent_of
from ..blender.playback.player import Player
from ..blender.storage.clips import Rotatable, constraints_of, fcurves_in, rotatables
from ..blender.storage.names import bone_named, name_of, path_from_id, path_of, text_of
from ..blender.transaction import Transaction
from ..rotation.arrays import Floats
from ..rotation.quaternions import unit_to_matrix

# The numbers that a constraint or driver works with beside its targets, and the drivers that set those numbers.

BRIDGE_NAME = "Smooth Over"
_SWITCHES = ("influence", "mute", "weight")
_OF_CONSTRAINTS = (*_SWITCHES, "eval_time", "offset", "offset_factor")


class Setting(NamedTuple):
    """One number: a property of a constraint, or what a driver's variable reads."""

    datablock: ID
    path: str
    # For a constraint's own property, whose path may not be UTF-8: its owner, its place there, and the path from it.
    in_constraint: tuple[Rotatable, int, str] | None = None

    @property
    def is_switch(self) -> bool:
        return self.in_constraint is not None and self.path.endswith(_SWITCHES)

    @property
    def driver(self) -> FCurve | None:
        """The driver that sets it, if any."""
        animation = getattr(self.datablock, "animation_data", None)
        if not animation:
            return None
        way, _, index = self.path.removesuffix("]").rpartition("[")
        spellings = [(way, int(index))] if index.isdecimal() else [(self.path, 0)]
        if self.path.endswith(".mute"):
            spellings.append((self.path.removesuffix("mute") + "enabled", 0))
        found = (animation.drivers.find(path, index=index) for path, index in spellings if path)
        for fcurve in found:
            if fcurve and not fcurve.mute:
                return fcurve
        return None

    @property
    def is_bridges(self) -> bool:
        """Whether it belongs to a constraint that Smooth Over has added."""
        if self.in_constraint is None:
            return False
        return name_of(self.in_constraint[0].constraints[self.in_constraint[1]]).startswith(BRIDGE_NAME)

    def read(self, player: CopyPlayer) -> float:
        """Its value on the frame that the player has shown last."""
        if self.in_constraint is None:
            return player.value(self.datablock, self.path)
        owner, place, path = self.in_constraint
        return float(player.as_shown(owner).constraints[place].path_resolve(path))


def settings_of_constraint(owner: Rotatable, constraint: Any) -> list[Setting]:
    """Its influence and its mute switch, and then all else that is commonly keyed to jump."""
    paths = [name for name in _OF_CONSTRAINTS if isinstance(getattr(constraint, name, None), float | bool)]
    if constraint.type == "ARMATURE":
        paths += [f"targets[{number}].weight" for number in range(len(constraint.targets))]
    start = path_from_id(constraint)
    place = list(owner.constraints).index(constraint)
    return [Setting(object_of(owner), f"{start}.{path}", (owner, place, path)) for path in paths]


def settings_of_driver(fcurve: Any) -> list[Setting]:
    """The properties that its variables read."""
    settings = []
    for variable in fcurve.driver.variables:
        target = variable.targets[0]
        if variable.type == "SINGLE_PROP" and target.id:
            settings.append(Setting(target.id, path_of(target)))
        elif variable.type == "CONTEXT_PROP" and bpy.context.scene:
            settings.append(Setting(bpy.context.scene, path_from_scene(target)))
    return settings


# The elements of a rig: the constraints and drivers that move an object or bone, and what they read.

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
        if self.is_driver:
            return DRIVER
        return BENDY_BONE if isinstance(self.struct, Bone) else self.struct.type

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

    def switch_off(self, copies: Copies, transaction: Transaction) -> None:
        """Mute it on the copy of its owner, along with the keys and drivers that would switch it on again."""
        copy = self.among(copies)
        obj = object_of(self.owner)
        if not self.is_driver:
            paths = {f"{path_from_id(self.struct)}.{name}" for name in ("mute", "enabled")}
            keyed = fcurves_in(copies.with_own_actions(obj))
            for fcurve in (*drivers_in(copies.of(obj)), *keyed):
                if path_of(fcurve) in paths:
                    transaction.set(fcurve, "mute", True)
        transaction.set(copy.struct, "mute", True)
        transaction.on_roll_back(copy.struct.id_data.update_tag)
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
            found += [feeder for feeder in map(element.feeder_of, element.settings) if feeder and feeder not in found]
        return found

    @cached_property
    def all_settings(self) -> list[Setting]:
        """Its `settings`, and those of the drivers that feed it."""
        settings = []
        for element in self.with_feeders:
            settings += element.settings
        return settings

    @cached_property
    def all_inputs(self) -> list[Rotatable]:
        """Its `inputs`, and those of the drivers that feed it."""
        inputs = []
        for element in self.with_feeders:
            inputs += element.inputs
        return inputs

    @cached_property
    def inputs(self) -> list[Rotatable]:
        """The objects and bones whose transforms it reads."""
        if isinstance(self.owner, PoseBone) and self.is_deformer:
            bone = self.owner
            start = self.owner.bbone_custom_handle_start
            end = self.owner.bbone_custom_handle_end
            connected = [child for child in bone.children if child.bone.use_connect]
            after = [end] if end else connected
            return [link for link in (*after, start or bone.parent, bone) if link]
        if self.is_driver:
            inputs = []
            for variable in self.struct.driver.variables:
                inputs += variable_owners(variable)
            return inputs
        aims = [
            aimed_at(self.struct),
            aimed_at(self.struct, "pole_"),
            *map(aimed_at, getattr(self.struct, "targets", ())),
        ]
        return [owner for owner in aims if owner]


def aimed_at(constraint: bpy_struct, prefix: str = "") -> Rotatable | None:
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

    def is_driven(self, owner: Rotatable) -> bool:
        """Whether a driver sets one of its transforms."""
        return any(element.is_driver for element in self.of(owner))

    def owned_by(self, owner: Rotatable) -> list[RigElement]:
        """Its own elements with the drivers that feed them, and for an object also the drivers of its other values."""
        animation = owner.animation_data if isinstance(owner, Object) else None
        drivers = [RigElement(owner, fcurve) for fcurve in animation.drivers] if animation else []
        own = [element for element in _all_in(object_of(owner)) if element.owner == owner]
        feeders = []
        for element in own:
            for feeder in element.with_feeders[1:]:
                if feeder.owner == owner:
                    feeders.append(feeder)
        return own + feeders + [driver for driver in drivers if not path_of(driver.struct).endswith(TRANSFORMS)]

    def solvers_in(self, obj: Object) -> list[RigElement]:
        """The IK constraints of a rig."""
        self.of(obj)
        solvers = []
        for own in self._known[obj].values():
            solvers += [element for element in own if element.type == "IK"]
        return list(dict.fromkeys(solvers))

    def sources_of(self, owner: Rotatable, counts: Callable[[RigElement], bool] = bool) -> list[Rotatable]:
        """What moves `owner` directly: its parent, what its elements read, and the other bones of its IK chain."""
        others = [parent_of(owner)]
        for element in filter(counts, self.of(owner)):
            others += element.all_inputs + element.moved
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
    waiting = list(owners)
    found = set()
    while waiting:
        if (owner := waiting.pop()) not in found:
            found.add(owner)
            waiting += readers.get(owner, ())
    return found


def _all_in(obj: Object) -> list[RigElement]:
    drivers = []
    if obj.animation_data:
        for fcurve in obj.animation_data.drivers:
            if path_of(fcurve).endswith(TRANSFORMS) and not fcurve.mute:
                owner = driven_struct(fcurve)
                if isinstance(owner, Object | PoseBone):
                    drivers.append(RigElement(owner, fcurve))
    constraints = []
    for owner in rotatables(obj).values():
        for constraint in constraints_of(owner):
            constraints.append(RigElement(owner, constraint))
    return drivers + sorted(constraints, key=lambda element: element.type in ("IK", "SPLINE_IK"))


# What can snap in a mesh while every bone moves smoothly: a bendy bone's segments, and a driven shape key.
#
# Each is read as a rotation, so that it is watched like an owner. That is a bendy bone's middle segment, which takes
# half of a handle's wrap. A shape key's whole range counts as half a turn.


def deformers_among(owners: list[Rotatable]) -> list[RigElement]:
    """The bendy bones and the drivers of shape keys, of all `owners`."""
    deformers = []
    for owner in owners:
        deformers += deformers_of(owner)
    return deformers


def deformers_of(owner: Rotatable) -> list[RigElement]:
    """A bone itself if it is bendy, or the drivers of an object's shape keys."""
    if isinstance(owner, PoseBone):
        return [RigElement(owner, owner.bone)] if owner.bone.bbone_segments > 1 and owner.bone.use_deform else []
    animation = getattr(getattr(owner.data, "shape_keys", None), "animation_data", None)
    drivers = [fcurve for fcurve in animation.drivers if not fcurve.mute] if animation else []
    deformers = []
    for driver in drivers:
        if path_of(driver).endswith("].value") and driven_struct(driver):
            deformers.append(RigElement(owner, driver))
    return deformers


class DeformerReader:
    """Reads some deformers on the frame that a player has shown last."""

    def __init__(self, player: Player, deformers: Sequence[RigElement]) -> None:
        self._player = player
        self._count = len(deformers)
        # By rig: the column, the bone and its middle segment.
        self._bones: dict[Object, list[tuple[int, int, int]]] = {}
        self._keys: list[tuple[int, ID, str, float]] = []  # the column, where the value is, and its range
        for column, deformer in enumerate(deformers):
            if isinstance(deformer.owner, PoseBone):
                place = column, player.bone_numbers.of(deformer.owner), deformer.struct.bbone_segments // 2
                self._bones.setdefault(object_of(deformer.owner), []).append(place)
            else:
                shape_key = driven_struct(deformer.struct)
                where = (deformer.struct.id_data, path_of(deformer.struct))
                player.keep_up_to_date(*where)
                self._keys.append((column, *where, shape_key.slider_max - shape_key.slider_min))

    def rotations(self) -> Floats:
        """Their rotation matrices (deformers, 3, 3)."""
        if not self._count:
            return np.zeros((0, 3, 3))
        poses = [(1.0, 0.0, 0.0, 0.0)] * self._count
        for rig, places in self._bones.items():
            bones = self._player.as_shown(rig).pose.bones
            for column, bone, segment in places:
                poses[column] = bones[bone].bbone_segment_matrix(segment).to_quaternion()[:]
        for column, datablock, path, span in self._keys:
            half_angle = math.pi / 2 * self._player.value(datablock, path) / span
            poses[column] = math.cos(half_angle), math.sin(half_angle), 0.0, 0.0
        return unit_to_matrix(np.array(poses).T)
