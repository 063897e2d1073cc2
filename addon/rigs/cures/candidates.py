# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The changes that could stop a snap, and whether they can be made here. Only `trials` can tell which of them do."""

from collections.abc import Iterator
from itertools import combinations, product
from typing import Any

from bpy.types import FCurve, Object, PoseBone, bpy_struct

from ...blender.dependents.readers import variable_owners
from ...blender.dependents.references import can_be_copied, drivers_in
from ...blender.finding.index import Index
from ...blender.playback.owners import object_of
from ...blender.storage import keys
from ...blender.storage.clips import Clip, Rotatable, is_read_only
from ...blender.storage.names import has_utf8_name, name_of, path_from_id, path_of, read_value, split_custom_property
from ...report.snaps import Cure
from ...rotation.conventions import BLENDER_ORDERS
from ..elements import RigElement, RigElements, aimed_at
from .curing import DAMPED_TRACK, IK_LIMITS, KEEP, NO_LIMITS, PROPERTY, SET, TWIST, mapped_axes, path_to

_SWINGS = tuple(f"SWING_TWIST_{axis}" for axis in "XYZ")
_CHOICES = {
    "euler_order": BLENDER_ORDERS,
    "from_rotation_mode": _SWINGS + BLENDER_ORDERS,
    "to_euler_order": BLENDER_ORDERS,
}
_SPACES = ("LOCAL", "LOCAL"), ("LOCAL", "WORLD"), ("WORLD", "LOCAL"), ("WORLD", "WORLD")


def candidates(element: RigElement, index: Index, elements: RigElements) -> Iterator[Cure]:
    """The changes that are worth a trial, with `moves` still 0. Removing the element, or its target, is no cure.

    They come in the order in which a rigger would try them.
    """
    yield from _own_switches(element, index, elements)
    struct = element.struct
    if element.is_driver:
        if can_be_copied(struct.id_data):
            yield from _for_driver(struct)
    elif element.type == "TRACK_TO":
        if _can_be_named(element.owner):
            yield Cure("Use Damped Track instead", 0, DAMPED_TRACK, {})
        yield from _settings(struct, use_target_z=not struct.use_target_z)
    elif element.type == "IK":
        if any(map(_has_ik_limits, element.moved)):
            yield Cure("Turn off the chain's IK limits and locks", 0, NO_LIMITS, {})
    elif element.type == "FOLLOW_PATH" and struct.target and struct.target.data.twist_mode != "MINIMUM":
        yield Cure(f"Set the Twist Method of {name_of(struct.target)} to Minimum", 0, TWIST, {})
    elif element.type in ("COPY_ROTATION", "COPY_TRANSFORMS", "LIMIT_ROTATION", "TRANSFORM"):
        yield from _for_angles(element, index)


def obstacle_to(cure: Cure, element: RigElement, index: Index) -> str | None:
    """Why a cure cannot be made in this file, as words that lead up to the cure's own. None if it can."""
    obj = object_of(element.owner)
    if cure.method == TWIST:
        return "The curve is linked. In its own file" if is_read_only(element.struct.target.data) else None
    if _would_be_lost(cure, element):
        return "The rig is linked. In its own file"
    if cure.method != DAMPED_TRACK:
        return None
    for clip in clips_changed_by(cure, element, index):
        keyed = f"The constraint is keyed in {clip.action_name!r}"
        if is_read_only(clip.action):
            return f"{keyed}, which is linked. Make that local, and then"
        for other in index.players(clip) or index.objects:
            if other != obj and read_value(other, _path_of_setting(element, "influence")) is not None:
                return f"{keyed}, which fits {name_of(other)!r} too. Give each its own copy of the action, and then"
    return None


def clips_changed_by(cure: Cure, element: RigElement, index: Index) -> list[Clip]:
    """The clips that get other keys, or in which keys go over from a constraint to the one that replaces it."""
    if cure.method == KEEP:
        return [clip for clip in index.clips.values() if clip.names == cure.settings["clip"]]
    if cure.method == PROPERTY:
        return _clips_keying(object_of(element.owner), cure.settings["path"], index)
    if cure.method != DAMPED_TRACK:
        return []
    return _clips_keying(object_of(element.owner), _path_of_setting(element), index)


def is_switched_off(element: RigElement, index: Index) -> bool:
    """Whether it is muted for good, as a cure leaves the constraint that it replaces."""
    paths = (_path_of_setting(element, switch) for switch in ("mute", "enabled"))
    return element.struct.mute and not any(_is_animated(object_of(element.owner), path, index) for path in paths)


def _has_ik_limits(owner: Rotatable) -> bool:
    return isinstance(owner, PoseBone) and any(getattr(owner, name) for name in IK_LIMITS)


def _would_be_lost(cure: Cure, element: RigElement) -> bool:
    """Whether a cure changes what comes from a library again when the file is next opened."""
    datablock = element.struct.id_data if element.is_driver and cure.method != PROPERTY else object_of(element.owner)
    if is_read_only(datablock):
        return True
    if not datablock.override_library:
        return False
    if cure.method == PROPERTY:
        return not datablock.is_property_overridable_library(cure.settings["path"])
    changed = [(element.struct, name) for name in cure.settings] if cure.method == SET else []
    if cure.method == NO_LIMITS:
        changed += product(element.moved, IK_LIMITS)
    return _edits_drivers(cure, element) or any(struct.is_property_readonly(name) for struct, name in changed)


def _edits_drivers(cure: Cure, element: RigElement) -> bool:
    if cure.method == DAMPED_TRACK:
        return _drivers_on(object_of(element.owner), _path_of_setting(element))
    return cure.method not in (SET, NO_LIMITS, PROPERTY, KEEP)


def _path_of_setting(constraint: RigElement, name: str = "") -> str:
    """The data path of a constraint's setting. Without a `name`, what all those paths begin with."""
    return f"{path_from_id(constraint.struct)}.{name}"


def _clips_keying(obj: Object, start: str, index: Index) -> list[Clip]:
    """The clips with a data path that begins with `start`, among those of `obj` and those that nothing plays."""
    clips = (clip for clip in index.clips.values() if obj in index.players(clip) or not index.players(clip))
    keying = []
    for clip in clips:
        if any(path_of(fcurve).startswith(start) for fcurve in clip.container.fcurves):
            keying.append(clip)
    return keying


def _drivers_on(obj: Object, start: str) -> bool:
    return any(path_of(fcurve).startswith(start) for fcurve in drivers_in(obj))


def _is_animated(obj: Object, start: str, index: Index) -> bool:
    return _drivers_on(obj, start) or bool(_clips_keying(obj, start, index))


def _settings(struct: bpy_struct, **values: object) -> Iterator[Cure]:
    """A cure that sets them, if the constraint has them and they are new."""
    values = {name: value for name, value in values.items() if getattr(struct, name, value) != value}
    if values:
        words = " and ".join(_in_words(struct, name, value) for name, value in values.items())
        yield Cure(f"Set {words}", 0, SET, values)


def _in_words(struct: Any, name: str, value: Any) -> str:
    prop = struct.bl_rna.properties[name]
    if isinstance(value, bool):
        return f"{prop.name} {'on' if value else 'off'}"
    return f"{prop.name} to {prop.enum_items[value].name}"


def _own_switches(element: RigElement, index: Index, elements: RigElements) -> Iterator[Cure]:
    """Flip each custom property that switches the element, or an IK chain before or after it, and never changes."""
    obj = object_of(element.owner)
    upstream = set(elements.upstream([*element.all_inputs, *element.moved]))
    holders = [element]
    for solver in elements.solvers_in(obj):
        if not upstream.isdisjoint(solver.moved) or element.owner in elements.upstream(solver.moved):
            holders.append(solver)
    driving = []
    for switched in holders:
        for setting in switched.settings:
            if setting.is_switch and (feeder := switched.feeder_of(setting)):
                driving += feeder.settings
    for setting in dict.fromkeys(driving):
        path = setting.path
        custom = split_custom_property(setting.path)
        if setting.datablock != obj or not custom or _drivers_on(obj, path):
            continue
        value = read_value(obj, path)
        if isinstance(value, int | float) and value in (0, 1) and _is_only_keyed_to(value, obj, path, index):
            way, name = custom
            holder: Any = obj.path_resolve(way) if way else obj
            words = f"Turn {'off' if value else 'on'} {name} of {name_of(holder)}"
            yield Cure(words, 0, PROPERTY, {"path": path, "value": type(value)(not value)})


def _is_only_keyed_to(value: float, obj: Object, path: str, index: Index) -> bool:
    """Whether all keys of a property have `value` and can be edited, as after keying the whole character."""
    for clip in _clips_keying(obj, path, index):
        curve = keys.read_curve(fcurve) if (fcurve := clip.container.fcurves.find(path)) else None
        if not (fcurve and curve and curve.is_flat and curve.values[0] == value) or fcurve.lock or fcurve.modifiers:
            return False
        if is_read_only(clip.action) or not set(clip.users) <= {obj}:
            return False
    return True


def _for_angles(element: RigElement, index: Index) -> Iterator[Cure]:
    struct = element.struct
    source = aimed_at(element.struct)
    yield from _settings(struct, use_legacy_behavior=False)
    for name, choices in _CHOICES.items():
        for choice in choices:
            yield from _settings(struct, **{name: choice})
    for owner_space, target_space in _SPACES if source else _SPACES[::3]:
        yield from _settings(
            struct, owner_space=owner_space, target_space=target_space if source else struct.target_space
        )
    maps = mapped_axes(struct)
    if maps and source and _can_be_read(source) and _can_become_drivers(element, index):
        axes = list(maps)
        if axes:
            for chosen in dict.fromkeys([*combinations(axes, 1), tuple(axes)]):
                read = ", ".join(dict.fromkeys(maps[axis].source for axis in chosen))
                words = f"Replace it with a driver that reads the keyed {read} angle of {name_of(source)}"
                yield Cure(words, 0, "drivers", {"axes": "".join(chosen)})


def _for_driver(fcurve: FCurve) -> Iterator[Cure]:
    assert fcurve.driver
    for number, variable in enumerate(fcurve.driver.variables):
        target = variable.targets[0]
        if variable.type != "TRANSFORMS" or target.transform_type not in ("ROT_X", "ROT_Y", "ROT_Z"):
            continue
        for source in variable_owners(variable):
            if source.rotation_mode in BLENDER_ORDERS and _can_be_read(source):
                words = f"Read the keyed {target.transform_type[-1]} angle of {name_of(source)} itself"
                yield Cure(words, 0, "keyed_angle", {"variable": number})
        for mode in dict.fromkeys((f"SWING_TWIST_{target.transform_type[-1]}", *BLENDER_ORDERS, *_SWINGS)):
            if mode != target.rotation_mode:
                words = f"Set the variable {name_of(variable)}'s {_in_words(target, 'rotation_mode', mode)}"
                yield Cure(words, 0, "variable_mode", {"variable": number, "mode": mode})


def _can_be_named(owner: Rotatable) -> bool:
    """Whether a data path can lead to it."""
    return not isinstance(owner, PoseBone) or has_utf8_name(owner)


def _can_be_read(source: Rotatable) -> bool:
    return source.rotation_mode != "AXIS_ANGLE" and _can_be_named(source)


def _can_become_drivers(element: RigElement, index: Index) -> bool:
    """Whether a constraint could be replaced by drivers.

    Drivers would override the owner's own rotation keys, and could not follow an animated influence.
    """
    obj = object_of(element.owner)
    paths = (path_to(element.owner, "rotation_"), _path_of_setting(element))
    return _can_be_named(element.owner) and not any(_is_animated(obj, path, index) for path in paths)
