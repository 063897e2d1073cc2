"""Legacy and slotted actions behind one shape. The only module that knows Blender's versions."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import bpy

from ..report import notes
from ..report.notes import Note

SLOTTED = bpy.app.version >= (4, 4, 0)
# Without the NLA, a slotted action plays curves in muted groups and those marked invalid.
IGNORES_GROUP_MUTE = SLOTTED

ClipKey = tuple[int, int]  # the action's session_uid and the slot's handle
Address = tuple[str | None, str]  # a bone's name, or None for the object, and a property

ROTATION_PROPERTY = r"((?:delta_)?rotation_(?:euler|quaternion|axis_angle|mode))"
_ROTATION_PATH = re.compile(r'(?:pose\.bones\[(?:"((?:[^"\\]|\\.)*)"|(\d+))\]\.)?' + ROTATION_PROPERTY, re.DOTALL)


@lru_cache(maxsize=8192)
def _parsed(data_path: str) -> tuple[str | int | None, str] | None:
    match = _ROTATION_PATH.fullmatch(data_path)
    if match is None:
        return None
    name, number, property_name = match.groups()
    if number is not None:
        return int(number), property_name
    return (None if name is None else bpy.utils.unescape_identifier(name)), property_name


def _bone_at(number: int, users: Sequence[Any]) -> str:
    """The name of the bone that a path gives by its place, if all `users` agree; else one that no rig has."""
    names = {obj.pose.bones[number].name for obj in users if obj.pose and number < len(obj.pose.bones)}
    return names.pop() if len(names) == 1 else f"pose.bones[{number}]"


def data_path_of(bone: str | None, property_name: str) -> str:
    return property_name if bone is None else f'pose.bones["{bpy.utils.escape_identifier(bone)}"].{property_name}'


def rotation_curves(fcurves: Any, users: Sequence[Any]) -> dict[Address, dict[int, Any]]:
    """The rotation curves among `fcurves`, by address and array index. `users`: the objects that play them."""
    found: dict[Address, dict[int, Any]] = {}
    for fcurve in fcurves:
        if parsed := _parsed(fcurve.data_path):
            bone, property_name = parsed
            address = (_bone_at(bone, users) if isinstance(bone, int) else bone), property_name
            found.setdefault(address, {})[fcurve.array_index] = fcurve
    return found


@dataclass(eq=False)
class Clip:
    """The curves that one object can play: a legacy action, or one slot of an action."""

    action: Any
    container: Any  # holds `fcurves` and `groups`
    slot: Any = None
    key: ClipKey = field(init=False)
    users: list[Any] = field(default_factory=list)  # the objects that it is assigned to

    def __post_init__(self) -> None:
        self.key = (self.action.session_uid, self.slot.handle if self.slot else 0)

    @cached_property
    def rotations(self) -> dict[Address, dict[int, Any]]:
        return rotation_curves(self.container.fcurves, self.users)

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


def missing_library(datablock: Any) -> str | None:
    """The path of the library without which Blender cannot rebuild `datablock`, or an armature object's bones."""
    sources = [datablock]
    if isinstance(datablock, bpy.types.Object) and datablock.type == "ARMATURE":
        sources.append(datablock.data)
    sources += [source.override_library.reference for source in sources if source.override_library]
    return next(
        (source.library.filepath for source in sources if source and source.library and source.is_missing), None
    )


def action_constraints(obj: Any) -> list[tuple[str | None, Any]]:
    """The Action constraints of an object and its bones, each with its bone's name."""
    owners = [(None, obj), *(obj.pose.bones.items() if obj.pose else ())]
    return [(bone, c) for bone, owner in owners for c in owner.constraints if isinstance(c, bpy.types.ActionConstraint)]


def file_warnings() -> list[Note]:
    data: Any = bpy.data
    if bpy.app.version >= (5, 0, 0) and data.filepath and tuple(data.version) < (2, 50):
        return [notes.OLD_ANIMATION.about(version="{}.{}".format(*data.version))]
    return []
