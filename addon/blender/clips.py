"""Legacy and slotted actions behind one shape. The only module that knows Blender's versions."""

import re
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import bpy

SLOTTED = bpy.app.version >= (4, 4, 0)

ClipKey = tuple[int, int]  # the action's session_uid and the slot's handle
Address = tuple[str | None, str]  # a bone's name, or None for the object, and a property

ROTATION_PROPERTY = r"((?:delta_)?rotation_(?:euler|quaternion|axis_angle|mode))"
_ROTATION_PATH = re.compile(r'(?:pose\.bones\["((?:[^"\\]|\\.)*)"\]\.)?' + ROTATION_PROPERTY, re.DOTALL)


@lru_cache(maxsize=8192)
def address_of(data_path: str) -> Address | None:
    match = _ROTATION_PATH.fullmatch(data_path)
    return match and (match[1] and bpy.utils.unescape_identifier(match[1]), match[2])


def data_path_of(bone: str | None, property_name: str) -> str:
    return property_name if bone is None else f'pose.bones["{bpy.utils.escape_identifier(bone)}"].{property_name}'


def rotation_curves(fcurves: Any) -> dict[Address, dict[int, Any]]:
    """The rotation curves among `fcurves`, by address and array index."""
    found: dict[Address, dict[int, Any]] = {}
    for fcurve in fcurves:
        if address := address_of(fcurve.data_path):
            found.setdefault(address, {})[fcurve.array_index] = fcurve
    return found


@dataclass(eq=False)
class Clip:
    """The curves that one object can play: a legacy action, or one slot of an action."""

    action: Any
    container: Any  # holds `fcurves` and `groups`
    slot: Any = None
    key: ClipKey = field(init=False)

    def __post_init__(self) -> None:
        self.key = (self.action.session_uid, self.slot.handle if self.slot else 0)

    @cached_property
    def rotations(self) -> dict[Address, dict[int, Any]]:
        return rotation_curves(self.container.fcurves)

    @property
    def slot_name(self) -> str | None:
        return self.slot.name_display if self.slot else None

    def new_curve(self, data_path: str, index: int, group: str) -> Any:
        if not SLOTTED:
            return self.container.fcurves.new(data_path, index=index, action_group=group)
        fcurve = self.container.fcurves.new(data_path, index=index)
        if group:
            fcurve.group = self.container.groups.get(group) or self.container.groups.new(group)
        return fcurve


def clips_in(action: Any) -> list[Clip]:
    """The parts of `action` that can animate an object."""
    if not SLOTTED:
        return [Clip(action, action)]
    bags = [bag for layer in action.layers for strip in layer.strips for bag in strip.channelbags]
    return [
        Clip(action, bag, bag.slot) for bag in bags if bag.slot and bag.slot.target_id_type in ("OBJECT", "UNSPECIFIED")
    ]


def played_by(holder: Any) -> ClipKey | None:
    """The clip of an object's animation data, an NLA strip or an Action constraint."""
    action = holder.action
    return action and (action.session_uid, holder.action_slot_handle if SLOTTED else 0)


def set_aside_by_tweak_mode(animation: Any) -> ClipKey | None:
    action = animation.action_tweak_storage
    return action and (action.session_uid, animation.action_slot_handle_tweak_storage if SLOTTED else 0)


def all_strips(animation: Any) -> list[Any]:
    """Muted ones and those inside meta strips too."""
    strips = [strip for track in animation.nla_tracks for strip in track.strips]
    for strip in strips:
        strips.extend(strip.strips)
    return strips


def select_bone(bone: Any) -> None:
    (bone if bpy.app.version >= (5, 0, 0) else bone.bone).select = True


def is_read_only(datablock: Any) -> bool:
    """Whether edits would be lost: linked data, and overrides that cannot record them."""
    override = datablock.override_library
    if override is None or datablock.library is not None:
        return datablock.library is not None
    lost = override.reference is None or override.reference.is_missing
    return lost or override.is_system_override or isinstance(datablock, bpy.types.Action)
