# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Making a cure, on a copy for a trial or on the user's own rig."""

from collections.abc import Callable
from typing import Any, NamedTuple

from bpy.types import DriverTarget, Object, PoseBone

from ...blender.dependents.readers import all_drivers, variable_owners
from ...blender.dependents.references import drivers_in
from ...blender.playback.owners import object_of
from ...blender.playback.player import add_driver
from ...blender.storage import keys
from ...blender.storage.clips import Clip, Rotatable, data_path_of, fcurves_in
from ...blender.storage.names import name_of, path_from_id, path_of, read_value, write_value
from ...blender.transaction import Transaction
from ...core.curves.curve import HANDLES
from ...report.snaps import Cure
from ...report.words import Data
from ...rotation.conventions import BLENDER_ORDERS
from ..elements import RigElement, aimed_at

SET, DAMPED_TRACK, NO_LIMITS = "set", "damped_track", "no_limits"
PROPERTY, TWIST, KEEP = "property", "twist", "keep_in_place"
REACH_FURTHER = (PROPERTY, TWIST)  # these can move more than the constraint or driver does
IK_LIMITS = ("use_ik_limit_x", "use_ik_limit_y", "use_ik_limit_z", "lock_ik_x", "lock_ik_y", "lock_ik_z")
_TRACKING = ("target", "subtarget", "head_tail", "use_bbone_shape", "track_axis", "influence", "mute", "enabled")


def apply(cure: Cure, element: RigElement, clips: list[Clip], transaction: Transaction) -> None:
    """Make a cure on a constraint or driver.

    `clips`: those that get keys, or in which the keys of a constraint that is replaced go over to the new one.
    """
    if cure.method == DAMPED_TRACK:
        _damped_track(element, transaction, clips)
    elif cure.method == KEEP:
        _keep_in_place(element, transaction, clips[0], cure.settings)
    elif cure.method == PROPERTY:
        _property(element, transaction, clips, **cure.settings)
    else:
        methods: dict[str, Callable[..., None]] = {
            SET: _set,
            NO_LIMITS: _no_limits,
            TWIST: _twist,
            "variable_mode": _variable_mode,
            "keyed_angle": _keyed_angle,
            "drivers": _drivers,
        }
        methods[cure.method](element, transaction, **cure.settings)


def edited_object(cure: Cure, element: RigElement) -> Object:
    """The object that a cure changes, or whose data it does."""
    return element.struct.target if cure.method == TWIST else object_of(element.owner)


def path_to(owner: Rotatable, property_name: str) -> str:
    """The data path from an object to a property of itself or of its bone."""
    return data_path_of(name_of(owner) if isinstance(owner, PoseBone) else None, property_name)


def _set(element: RigElement, transaction: Transaction, **values: object) -> None:
    for name, value in values.items():
        transaction.set(element.struct, name, value)


def _property(element: RigElement, transaction: Transaction, clips: list[Clip], path: str, value: object) -> None:
    obj = object_of(element.owner)
    transaction.on_roll_back(write_value, obj, path, read_value(obj, path))
    write_value(obj, path, value)
    for clip in clips:
        if fcurve := clip.container.fcurves.find(path):
            transaction.on_roll_back(keys.put, fcurve, keys.everything_of(fcurve))
            points = {name: keys.get(fcurve.keyframe_points, name) for name in ("co", *HANDLES)}
            for positions in points.values():
                positions[:, 1] = value
            keys.put(fcurve, points)
            clip.action.update_tag(refresh={"TIME"})


def _twist(element: RigElement, transaction: Transaction) -> None:
    transaction.set(element.struct.target.data, "twist_mode", "MINIMUM")


def _keep_in_place(element: RigElement, transaction: Transaction, clip: Clip, settings: Data) -> None:
    """Key the owner's transforms on both sides of a switch."""
    for name, (old, new) in settings["values"].items():
        path = path_to(element.owner, name)
        for index, values in enumerate(zip(old, new)):
            fcurve = clip.container.fcurves.find(path, index=index)
            if fcurve:
                transaction.on_roll_back(keys.put, fcurve, keys.everything_of(fcurve))
            else:
                fcurve = clip.new_curve(path, index, None)
                transaction.on_roll_back(clip.container.fcurves.remove, fcurve)
            for frame, value in zip(settings["frames"], values):
                key = fcurve.keyframe_points.insert(frame, value)
                assert key
                key.interpolation = "CONSTANT" if settings["stepped"] else "LINEAR"
    clip.action.update_tag(refresh={"TIME"})


def _damped_track(element: RigElement, transaction: Transaction, clips: list[Clip]) -> None:
    """Put a Damped Track in the place of a Track To, which stays, switched off, so that it is easy to go back."""
    constraints, old = element.owner.constraints, element.struct
    transaction.remember(constraints, "active")
    new = constraints.new("DAMPED_TRACK")
    transaction.on_roll_back(constraints.remove, new)
    for name in _TRACKING:
        setattr(new, name, getattr(old, name))
    constraints.move(len(constraints) - 1, list(constraints).index(old) + 1)
    obj = object_of(element.owner)
    new_paths = {f"{path_from_id(old)}.{name}": f"{path_from_id(new)}.{name}" for name in _TRACKING}
    writers = [*drivers_in(obj), *fcurves_in(clips)]
    for struct in writers + _variable_targets_on(obj):
        if path_of(struct) in new_paths:
            transaction.set(struct, "data_path", new_paths[path_of(struct)])
    transaction.set(old, "mute", True)


def _variable_targets_on(obj: Object) -> list[DriverTarget]:
    """What the file's drivers read of `obj`."""
    drivers: list[Any] = [fcurve.driver for _, _, fcurve in all_drivers()]
    targets = []
    for driver in drivers:
        for variable in driver.variables:
            if variable.targets[0].id == obj:
                targets.append(variable.targets[0])
    return targets


def _no_limits(element: RigElement, transaction: Transaction) -> None:
    for bone in element.moved:
        for name in IK_LIMITS:
            transaction.set(bone, name, False)


def _variable_mode(element: RigElement, transaction: Transaction, variable: int, mode: str) -> None:
    transaction.set(element.struct.driver.variables[variable].targets[0], "rotation_mode", mode)


def _keyed_angle(element: RigElement, transaction: Transaction, variable: int) -> None:
    read = element.struct.driver.variables[variable]
    (source,) = variable_owners(read)
    target = read.targets[0]
    path = f"{path_to(source, 'rotation_euler')}[{'XYZ'.index(target.transform_type[-1])}]"
    transaction.remember(target, "transform_space")  # which a new type resets
    transaction.set(read, "type", "SINGLE_PROP")
    transaction.set(target, "data_path", path)


class AxisMap(NamedTuple):
    """How a constraint makes one angle of its owner from one of its target."""

    source: str  # the target's axis
    expression: str  # with a blank for that angle


def mapped_axes(constraint: Any) -> dict[str, AxisMap]:
    """What a Copy Rotation or a Transformation does to each axis that it turns. Any other constraint has none."""
    maps = {}
    share = constraint.influence
    for axis in "xyz":
        if constraint.type == "COPY_ROTATION" and getattr(constraint, f"use_{axis}"):
            sign = -1 if getattr(constraint, f"invert_{axis}") else 1
            maps[axis.upper()] = AxisMap(axis.upper(), f"{sign * share:.6g} * {{}}")
        elif constraint.type == "TRANSFORM" and constraint.map_from == constraint.map_to == "ROTATION":
            source = getattr(constraint, f"map_to_{axis}_from")
            low, high = (getattr(constraint, f"from_{end}_{source.lower()}_rot") for end in ("min", "max"))
            least, most = (share * getattr(constraint, f"to_{end}_{axis}_rot") for end in ("min", "max"))
            if low < high and least != most:
                part = f"({{}} - {low:.7g}) / {high - low:.7g}"
                part = part if constraint.use_motion_extrapolate else f"clamp({part})"
                maps[axis.upper()] = AxisMap(source, f"{least:.7g} + {most - least:.7g} * {part}")
    return maps


def _drivers(element: RigElement, transaction: Transaction, axes: str) -> None:
    """Replace a Copy Rotation or a Transformation with drivers that read its target's keyed numbers.

    A pose does not say how often it has turned, but keyed numbers do.
    """
    owner = element.owner
    constraint = element.struct
    source = aimed_at(element.struct)
    assert source
    is_euler = source.rotation_mode in BLENDER_ORDERS
    for name in ("rotation_euler", "rotation_quaternion", "rotation_axis_angle"):  # changing the mode rewrites these
        transaction.remember(owner, name)
    transaction.set(owner, "rotation_mode", source.rotation_mode if is_euler else "XYZ")
    if object_of(owner).animation_data is None:
        transaction.on_roll_back(object_of(owner).animation_data_clear)
    for axis in axes:
        number = "XYZ".index(axis)
        driver = add_driver(owner, "rotation_euler", number)
        transaction.on_roll_back(owner.driver_remove, "rotation_euler", number)
        source_axis, expression = mapped_axes(constraint)[axis]
        number = "XYZ".index(source_axis)
        if is_euler:
            paths = {"angle": f"rotation_euler[{number}]"}
            angle = "angle"
        else:
            paths = {"w": "rotation_quaternion[0]", "part": f"rotation_quaternion[{number + 1}]"}
            angle = "2 * atan2(part, w)"
        for name, path in paths.items():
            variable = driver.variables.new()
            variable.name = name
            variable.targets[0].id = object_of(source)
            variable.targets[0].data_path = path_to(source, path)
        driver.expression = expression.format(angle)
    transaction.set(constraint, "mute", True)
