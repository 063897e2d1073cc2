# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The changes that could stop a snap, and making one. Only `trials` can tell which of them do."""

from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any

from bpy.types import PoseBone

from ..blender.dependents.readers import variable_owners
from ..blender.storage.clips import Rotatable, data_path_of, is_read_only
from ..blender.storage.names import has_utf8_name, name_of, path_of
from ..playback.owners import object_of
from ..playback.rehearsal import Rehearsal, curves_and_drivers
from ..report.snaps import Cure
from ..rotation.conventions import BLENDER_ORDERS
from .movers import Mover, aimed_at

_SWINGS = tuple(f"SWING_TWIST_{axis}" for axis in "XYZ")
_CHOICES = {
    "euler_order": BLENDER_ORDERS,
    "from_rotation_mode": BLENDER_ORDERS + _SWINGS,
    "to_euler_order": BLENDER_ORDERS,
}
_SPACES = ("LOCAL", "LOCAL"), ("LOCAL", "WORLD"), ("WORLD", "LOCAL"), ("WORLD", "WORLD")
_IK_LIMITS = tuple(f"{setting}_{axis}" for setting in ("use_ik_limit", "lock_ik") for axis in "xyz")
NO_LIMITS = "no_limits"


def candidates(mover: Mover) -> Iterator[Cure]:
    """Their `moves` are not known yet. Removing the mover, or what it aims at, is no cure."""
    struct = mover.struct
    if mover.is_driver:
        yield from _for_driver(struct)
    elif mover.type == "TRACK_TO":
        yield Cure("Use Damped Track instead", 0, "damped_track", {})
        yield from _settings(struct, use_target_z=not struct.use_target_z)
    elif mover.type == "IK":
        if any(getattr(bone, name) for bone in mover.moved if isinstance(bone, PoseBone) for name in _IK_LIMITS):
            yield Cure("Turn off the chain's IK limits and locks", 0, NO_LIMITS, {})
    elif mover.type in ("COPY_ROTATION", "COPY_TRANSFORMS", "LIMIT_ROTATION", "TRANSFORM"):
        yield from _for_angles(mover)


def can_be_changed(mover: Mover) -> bool:
    return not is_read_only(object_of(mover.holder))


def apply(cure: Cure, mover: Mover, rehearsal: Rehearsal) -> None:
    _METHODS[cure.method](mover, rehearsal, **cure.settings)


def _settings(struct: Any, **values: Any) -> Iterator[Cure]:
    """A cure that sets them, if the constraint has them and they are new."""
    values = {name: value for name, value in values.items() if getattr(struct, name, value) != value}
    if values:
        words = " and ".join(_in_words(struct, name, value) for name, value in values.items())
        yield Cure(f"Set {words}", 0, "set", values)


def _in_words(struct: Any, name: str, value: Any) -> str:
    prop = struct.bl_rna.properties[name]
    if isinstance(value, bool):
        return f"{prop.name} {'on' if value else 'off'}"
    return f"{prop.name} to {prop.enum_items[value].name}"


def _for_angles(mover: Mover) -> Iterator[Cure]:
    struct, source = mover.struct, aimed_at(mover.struct)
    yield from _settings(struct, use_legacy_behavior=False)
    for name, choices in _CHOICES.items():
        for choice in choices:
            yield from _settings(struct, **{name: choice})
    for owner_space, target_space in _SPACES if source else _SPACES[::3]:
        yield from _settings(
            struct, owner_space=owner_space, target_space=target_space if source else struct.target_space
        )
    if mover.type == "COPY_ROTATION" and source and _can_take_drivers(mover.holder) and _can_be_read(source):
        axes = [axis for axis in "XYZ" if getattr(struct, f"use_{axis.lower()}")]
        for chosen in dict.fromkeys([*combinations(axes, 1), tuple(axes)]) if axes else ():
            words = f"Replace it with a driver that reads the keyed {', '.join(chosen)} angle of {name_of(source)}"
            yield Cure(words, 0, "drivers", {"axes": "".join(chosen)})


def _for_driver(fcurve: Any) -> Iterator[Cure]:
    for number, variable in enumerate(fcurve.driver.variables):
        target = variable.targets[0]
        if variable.type != "TRANSFORMS" or target.transform_type not in ("ROT_X", "ROT_Y", "ROT_Z"):
            continue
        for source in variable_owners(variable):
            if source.rotation_mode in BLENDER_ORDERS and _can_be_read(source):
                words = f"Read the keyed {target.transform_type[-1]} angle of {name_of(source)} itself"
                yield Cure(words, 0, "keyed_angle", {"variable": number})
        for mode in BLENDER_ORDERS + _SWINGS:
            if mode != target.rotation_mode:
                words = f"Set the variable {name_of(variable)}'s {_in_words(target, 'rotation_mode', mode)}"
                yield Cure(words, 0, "variable_mode", {"variable": number, "mode": mode})


def _can_be_read(source: Rotatable) -> bool:
    return source.rotation_mode != "AXIS_ANGLE" and (not isinstance(source, PoseBone) or has_utf8_name(source))


def _can_take_drivers(owner: Rotatable) -> bool:
    """Only an owner without a rotation of its own, which the drivers would override."""
    if isinstance(owner, PoseBone) and not has_utf8_name(owner):
        return False
    start = _path_to(owner, "rotation_")
    return not any(path_of(fcurve).startswith(start) for fcurve in curves_and_drivers(object_of(owner)))


def _path_to(owner: Rotatable, property_name: str) -> str:
    return data_path_of(name_of(owner) if isinstance(owner, PoseBone) else None, property_name)


# The methods


def _set(mover: Mover, rehearsal: Rehearsal, **values: Any) -> None:
    for name, value in values.items():
        rehearsal.set(mover.struct, name, value)


def _damped_track(mover: Mover, rehearsal: Rehearsal) -> None:
    """The Track To stays, switched off, so that the change is easy to take back."""
    constraints, old = mover.holder.constraints, mover.struct
    rehearsal.callback(setattr, constraints, "active", constraints.active)
    new = constraints.new("DAMPED_TRACK")
    rehearsal.callback(constraints.remove, new)
    for name in ("target", "subtarget", "head_tail", "track_axis", "influence"):
        setattr(new, name, getattr(old, name))
    constraints.move(len(constraints) - 1, list(constraints).index(old) + 1)
    rehearsal.set(old, "mute", True)


def _no_limits(mover: Mover, rehearsal: Rehearsal) -> None:
    for bone in mover.moved:
        for name in _IK_LIMITS:
            rehearsal.set(bone, name, False)


def _variable_mode(mover: Mover, rehearsal: Rehearsal, variable: int, mode: str) -> None:
    rehearsal.set(mover.struct.driver.variables[variable].targets[0], "rotation_mode", mode)


def _keyed_angle(mover: Mover, rehearsal: Rehearsal, variable: int) -> None:
    read = mover.struct.driver.variables[variable]
    (source,), target = variable_owners(read), read.targets[0]
    path = f"{_path_to(source, 'rotation_euler')}[{'XYZ'.index(target.transform_type[-1])}]"
    rehearsal.set(read, "type", "SINGLE_PROP")
    rehearsal.set(target, "data_path", path)


def _drivers(mover: Mover, rehearsal: Rehearsal, axes: str) -> None:
    """A pose does not say how often it has turned, but keyed numbers do."""
    owner, constraint, source = mover.holder, mover.struct, aimed_at(mover.struct)
    assert source
    is_euler = source.rotation_mode in BLENDER_ORDERS
    for name in ("rotation_euler", "rotation_quaternion", "rotation_axis_angle"):  # changing the mode rewrites these
        rehearsal.callback(setattr, owner, name, tuple(getattr(owner, name)))
    rehearsal.set(owner, "rotation_mode", source.rotation_mode if is_euler else "XYZ")
    if object_of(owner).animation_data is None:
        rehearsal.callback(object_of(owner).animation_data_clear)
    for axis in axes:
        number = "XYZ".index(axis)
        driver: Any = owner.driver_add("rotation_euler", number)
        rehearsal.callback(owner.driver_remove, "rotation_euler", number)
        share = constraint.influence * (-1 if getattr(constraint, f"invert_{axis.lower()}") else 1)
        if is_euler:
            paths, angle = {"angle": f"rotation_euler[{number}]"}, "angle"
        else:
            paths, angle = (
                {"w": "rotation_quaternion[0]", "part": f"rotation_quaternion[{number + 1}]"},
                "2 * atan2(part, w)",
            )
        for name, path in paths.items():
            variable = driver.driver.variables.new()
            variable.name = name
            variable.targets[0].id, variable.targets[0].data_path = object_of(source), _path_to(source, path)
        driver.driver.expression = f"{share:.4g} * {angle}"
    rehearsal.set(constraint, "mute", True)


_METHODS: dict[str, Callable[..., None]] = {
    "set": _set,
    "damped_track": _damped_track,
    NO_LIMITS: _no_limits,
    "variable_mode": _variable_mode,
    "keyed_angle": _keyed_angle,
    "drivers": _drivers,
}
