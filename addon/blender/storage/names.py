# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Names, data paths, and the values that those lead to.

Old files have names that are not UTF-8. Blender plays such files, but its Python API raises on reading the text, and
crashes on looking up a bone by the raw bytes. So each stray byte is spelt out: a Latin-1 "Fuß" reads as "Fu<DF>".
"""

import re
from collections.abc import Iterable
from typing import Any, cast

import bpy
from bpy.types import ID, Object, PoseBone, bpy_struct

from ...report.words import spelt_out

_SPELT_OUT = re.compile("<[89A-F][0-9A-F]>")
_QUOTED_TEXT = r'(?:[^"\\]|\\.)*'
_CUSTOM_PROPERTY = re.compile(rf'((?:[^"]|"{_QUOTED_TEXT}")*)\["({_QUOTED_TEXT})"\]', re.DOTALL)


def text_of(struct: bpy_struct, property_name: str) -> str:
    try:
        return getattr(struct, property_name)
    except UnicodeDecodeError as error:
        return spelt_out(error.object)


def name_of(struct: bpy_struct) -> str:
    return text_of(struct, "name")


def full_name_of(datablock: ID) -> str:
    """A data-block's name with that of its library, which makes it unique among its kind."""
    return text_of(datablock, "name_full")


def object_named(full_name: str | None) -> Object | None:
    for obj in bpy.data.objects:
        if full_name_of(obj) == full_name:
            return obj
    return None


def path_of(struct: bpy_struct) -> str:
    """The `data_path` of an F-Curve, a driver's target or a keying set's entry."""
    return text_of(struct, "data_path")


def path_from_id(struct: bpy_struct) -> str:
    """The path that leads to it from its data-block."""
    # Blender 4.2 raises on stray bytes here, and later versions pass them on.
    try:
        return spelt_out(struct.path_from_id())
    except UnicodeDecodeError as error:
        return spelt_out(error.object)


def split_custom_property(path: str) -> tuple[str, str] | None:
    """The path to what has a custom property, and its name. None for a path that leads to no custom property."""
    match = _CUSTOM_PROPERTY.fullmatch(path)
    return (match[1], bpy.utils.unescape_identifier(match[2])) if match else None


def has_utf8_name(bone: PoseBone) -> bool:
    """Whether a bone's name is UTF-8. Only then can Python write a data path that leads to it."""
    try:
        return bone.name is not None
    except UnicodeDecodeError:
        return False


def bones_by_name(obj: Object) -> dict[str, PoseBone]:
    return {name_of(bone): bone for bone in obj.pose.bones} if obj.pose else {}


def bone_named(obj: Object, name: str) -> PoseBone | None:
    bone = obj.pose.bones.get(name) if obj.pose else None
    if bone is None and _SPELT_OUT.search(name):
        return bones_by_name(obj).get(name)
    return bone


def copy_of(value: object) -> object:
    """A property's value as it is now. Blender's arrays go on showing the property itself."""
    return (
        tuple(cast(Iterable[object], value))
        if hasattr(value, "__len__") and not isinstance(value, str | bpy_struct)
        else value
    )


def read_value(holder: ID, path: str) -> Any:
    try:
        return copy_of(holder.path_resolve(path))
    except ValueError:  # the curve leads nowhere
        return None


def write_value(holder: ID, path: str, value: object) -> None:
    if custom := split_custom_property(path):
        way, name = custom
        struct: Any = holder.path_resolve(way) if way else holder
        struct[name] = value
        holder.update_tag()
    else:
        way, _, name = path.rpartition(".")
        setattr(holder.path_resolve(way) if way else holder, name, value)
