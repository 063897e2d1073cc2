# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What else in the file reads a rotation, on its frames or between them."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import bpy
from bpy.types import (
    ID,
    AnimData,
    ChildOfConstraint,
    Constraint,
    DriverVariable,
    FCurve,
    Library,
    NlaStrip,
    Object,
    PoseBone,
    bpy_struct,
)

from ...core.curves.curve import SAME_FRAME
from ...report import notes
from ...report.notes import Note
from ...rotation.conventions import BLENDER_ORDERS
from ..finding.index import Index, TrackRef, owner_in
from ..storage.clips import ROTATION_PROPERTY, Rotatable, all_strips, bone_in_path, played_by, rotatables
from ..storage.names import bone_named, name_of, path_of, text_of
from .references import Followers

_READ = re.compile(rf"(.*?)\.?{ROTATION_PROPERTY}(\[.*\]|\.[wxyz])?", re.DOTALL)
_READ_TRANSFORM = re.compile(r"(.*?)\.?(location|scale|rotation_\w+)(\[.*\]|\.[wxyz])?", re.DOTALL)
_ROTATION_ATTRIBUTE = re.compile(rf"""[.'"]{ROTATION_PROPERTY}""")
_QUOTED = re.compile(r"""(['"])((?:\\.|(?!\1).)*)\1""")
_PROPERTY_VARIABLES = ("SINGLE_PROP", "CONTEXT_PROP")


class DriverRead(NamedTuple):
    """One driver that reads an owner's rotation."""

    where: str
    property_name: str | None  # None: whichever rotation plays
    channel: int | None
    library: Library | None  # the file that the driver is in; None for the open one
    driver: FCurve


class Dependents:
    """Finds the drivers and constraints that read each object or bone."""

    def __init__(self, index: Index) -> None:
        self._index = index

    @cached_property
    def followers(self) -> Followers:
        return Followers()

    def readings(self, owner: Rotatable | None) -> list[DriverRead]:
        return self._readings.get(owner, [])

    def warnings(self, ref: TrackRef, changed: set[int]) -> list[Note]:
        found = []
        for obj in self._index.players(ref.clip):
            for reading in self.readings(owner_in(obj, ref.bone)):
                if reading.property_name in (None, ref.property_name) and reading.channel in (None, *changed):
                    found.append(notes.DRIVER_READS.about(where=reading.where))
        return list(dict.fromkeys(found))

    def children(self, owner: Rotatable | None) -> list[tuple[Rotatable, ChildOfConstraint]]:
        """The Child Of constraints that have `owner` as their target, each with its own owner."""
        children = []
        for child, constraint in self.targeting(owner):
            if isinstance(constraint, ChildOfConstraint):
                children.append((child, constraint))
        return children

    def targeting(self, owner: Rotatable | None) -> list[tuple[Rotatable, Constraint]]:
        """All constraints that have `owner` as their target, each with its own owner."""
        return self._targeting.get(owner, [])

    def angle_drivers(self, owner: Rotatable) -> list[DriverRead]:
        """The drivers that work out an Euler angle from the owner's pose, in an order of its own."""
        return self._angle_drivers.get(owner, [])

    @cached_property
    def _targeting(self) -> dict[Rotatable | None, list[tuple[Rotatable, Constraint]]]:
        found: dict[Rotatable | None, list[tuple[Rotatable, Constraint]]] = {}
        owners: list[Rotatable] = []
        for obj in bpy.data.objects:
            owners += rotatables(obj).values()
        for owner in owners:
            for constraint in owner.constraints:
                if target := getattr(constraint, "target", None):
                    # Not `hasattr`, which reads the name and raises if it is not UTF-8.
                    can_name_bone = "subtarget" in constraint.bl_rna.properties
                    bone = text_of(constraint, "subtarget") if can_name_bone else ""
                    found.setdefault(_target_owner(target, bone), []).append((owner, constraint))
        return found

    @cached_property
    def _drivers(self) -> list[tuple[ID, ID, FCurve]]:
        return list(all_drivers())

    @cached_property
    def _angle_drivers(self) -> dict[Rotatable | None, list[DriverRead]]:
        found: dict[Rotatable | None, list[DriverRead]] = {}
        for _, holder, fcurve in self._drivers:
            assert fcurve.driver
            for variable in fcurve.driver.variables:
                if _rotation_channel_mode(variable) in BLENDER_ORDERS:
                    found.setdefault(_channel_owner(variable), []).append(_reading(holder, fcurve))
        return found

    @cached_property
    def _readings(self) -> dict[Rotatable | None, list[DriverRead]]:
        found: dict[Rotatable | None, list[DriverRead]] = {}
        for _, holder, fcurve in self._drivers:
            for owner, reading in _read_by(holder, fcurve):
                found.setdefault(owner, []).append(reading)
        found.pop(None, None)
        return found


def all_datablocks() -> Iterator[ID]:
    for prop in bpy.data.bl_rna.properties:
        if prop.type == "COLLECTION" and prop.identifier != "all_ids":
            yield from getattr(bpy.data, prop.identifier)


def animation_holders() -> Iterator[tuple[ID, ID, AnimData]]:
    """Each animated data-block, what holds the animation (that, or its own node tree), and the animation."""
    for datablock in all_datablocks():
        tree = getattr(datablock, "node_tree", None)
        for holder in (datablock, tree) if tree and tree.is_embedded_data else (datablock,):
            if animation := getattr(holder, "animation_data", None):
                yield datablock, holder, animation


def all_drivers() -> Iterator[tuple[ID, ID, FCurve]]:
    for datablock, holder, animation in animation_holders():
        for fcurve in animation.drivers:
            yield datablock, holder, fcurve


def _resolved(datablock: bpy_struct, path: str) -> object:
    try:
        return datablock.path_resolve(path) if path else datablock
    except ValueError:  # it leads nowhere, or through a name that is not UTF-8
        bone = bone_in_path(path)
        return bone_named(datablock, bone) if bone and isinstance(datablock, Object) else None


def _owners_at(variable: DriverVariable, path: str) -> list[object]:
    """Whatever `path` can lead to. The context may be any scene, and markers may switch its camera."""
    target = variable.targets[0]
    roots: list[bpy_struct]
    if variable.type == "SINGLE_PROP":
        roots = [target.id] if target.id else []
    elif target.context_property == "ACTIVE_SCENE":
        roots = list(bpy.data.scenes)
    else:
        roots = []
        for scene in bpy.data.scenes:
            roots += scene.view_layers
    owners = [_resolved(root, path) for root in roots]
    if path == "camera":
        for root in roots:
            owners += [marker.camera for marker in getattr(root, "timeline_markers", ())]
    return owners


def _read_by(datablock: ID, fcurve: FCurve) -> Iterator[tuple[Rotatable | None, DriverRead]]:
    driver = fcurve.driver
    assert driver
    for owner in _named_by_expression(fcurve):
        yield owner, _reading(datablock, fcurve)
    for variable in driver.variables:
        target = variable.targets[0]
        if variable.type in _PROPERTY_VARIABLES and (match := _READ.fullmatch(path_of(target))):
            subscript = (match[3] or "").strip("[]")
            reading = _reading(datablock, fcurve, match[2], int(subscript) if subscript.isdecimal() else None)
            for struct in _owners_at(variable, match[1]):
                if isinstance(struct, Object | PoseBone):
                    yield struct, reading
        elif _rotation_channel_mode(variable) == "AUTO":
            # Only Auto Euler looks at the owner's numbers; the other modes work from the matrix alone.
            yield _channel_owner(variable), _reading(datablock, fcurve)


def _named_by_expression(fcurve: FCurve) -> Iterator[Rotatable]:
    """Whose rotation a Python expression may read: as `self`, through a variable, or by a name in quotes.

    The expression is only searched, and never run.
    """
    driver = fcurve.driver
    assert driver
    expression = text_of(driver, "expression") if driver.type == "SCRIPTED" else ""
    if not _ROTATION_ATTRIBUTE.search(expression):
        return
    quoted = {bpy.utils.unescape_identifier(text) for _, text in _QUOTED.findall(expression)}
    starts: list[object] = [obj for obj in bpy.data.objects if name_of(obj) in quoted]
    if driver.use_self:
        starts.append(driven_struct(fcurve))
    for variable in driver.variables:
        if variable.type in _PROPERTY_VARIABLES:
            starts += _owners_at(variable, path_of(variable.targets[0]))
    for start in starts:
        if isinstance(start, Object | PoseBone) and isinstance(start.id_data, Object):
            bones: list[Rotatable] = []
            for name in quoted:
                if bone := bone_named(start.id_data, name):
                    bones.append(bone)
            yield from bones or [start]


def variable_owners(variable: DriverVariable) -> list[Rotatable]:
    """The objects and bones whose transforms a driver's variable reads."""
    owners: list[object]
    if variable.type not in _PROPERTY_VARIABLES:
        targets = (target for target in variable.targets if isinstance(target.id, Object))
        owners = [_target_owner(target.id, text_of(target, "bone_target")) for target in targets]  # type: ignore[arg-type]
    elif match := _READ_TRANSFORM.fullmatch(path_of(variable.targets[0])):
        owners = _owners_at(variable, match[1])
    else:
        owners = []
    return [owner for owner in owners if isinstance(owner, Object | PoseBone)]


def driven_struct(driver: FCurve) -> Any:
    """What has the property that a driver sets."""
    assert driver.id_data
    return _resolved(driver.id_data, path_of(driver).rpartition(".")[0])


def needs_python(fcurve: FCurve) -> bool:
    """Whether a driver's expression is more than Blender works out by itself."""
    driver = fcurve.driver
    return bool(driver and driver.type == "SCRIPTED" and not driver.is_simple_expression)


def _reading(datablock: ID, driver: FCurve, property_name: str | None = None, channel: int | None = None) -> DriverRead:
    return DriverRead(f"{name_of(datablock)} ({path_of(driver)})", property_name, channel, datablock.library, driver)


def _rotation_channel_mode(variable: DriverVariable) -> str | None:
    """The mode in which a Transform Channel variable reads a rotation. None for any other variable."""
    target = variable.targets[0]
    is_rotation = variable.type == "TRANSFORMS" and target.transform_type.startswith("ROT_")
    return target.rotation_mode if is_rotation else None


def _channel_owner(variable: DriverVariable) -> Rotatable | None:
    target = variable.targets[0]
    return _target_owner(target.id, text_of(target, "bone_target")) if isinstance(target.id, Object) else None


def _target_owner(obj: Object, bone: str) -> Rotatable | None:
    """What a constraint or driver aims at. Only an armature's bone field counts, and only if it is filled in."""
    return bone_named(obj, bone) if obj.pose and bone else obj


# Whether anything in the file plays a track between its whole frames.


def plays_between_frames(index: Index, ref: TrackRef) -> bool:
    if isinstance(index.exclusions.get(ref.track_id), notes.SwingBan) or scenes_play_between_frames():
        return True
    for obj in ref.clip.users:
        strips = all_strips(obj.animation_data) if obj.animation_data else []
        if any(played_by(strip) == ref.clip.key and _leaves_whole_frames(strip) for strip in strips):
            return True
        if ref.clip.key in index.constraint_clips(obj):
            return True
    return _is_retimed_by_modifiers(ref)


def scenes_play_between_frames() -> bool:
    """Whether any scene shows moments between frames, by motion blur or by time stretching."""
    settings = (scene.render for scene in bpy.data.scenes)
    return any(render.use_motion_blur or render.frame_map_old != render.frame_map_new for render in settings)


def _leaves_whole_frames(strip: NlaStrip) -> bool:
    ends = (strip.frame_start, strip.action_frame_start, strip.action_frame_end)
    return strip.use_animated_time or strip.scale != 1 or not all(map(_is_whole, (*ends, strip.frame_end)))


def _is_retimed_by_modifiers(ref: TrackRef) -> bool:
    """Whether a modifier may make the curves play between their frames.

    Only a cycle of a whole number of frames is sure to keep to whole frames.
    """
    for fcurve in ref.fcurves.values():
        for modifier in fcurve.modifiers:
            if modifier.type != "CYCLES" or not all(map(_is_whole, fcurve.range()[:])):
                return True
    return False


def _is_whole(frame: float) -> bool:
    return abs(frame - round(frame, 0)) < SAME_FRAME
