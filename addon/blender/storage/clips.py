# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Legacy and slotted actions behind one shape. The only module that knows Blender's versions."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import bpy
from bpy.types import ID, Action, ActionConstraint, ActionGroup, AnimData, FCurve, NlaStrip, Object, PoseBone

from .names import bones_by_name, full_name_of, name_of, path_of, text_of

SLOTTED = bpy.app.version >= (4, 4, 0)  # from there on, an action keeps its curves in slots
# Without the NLA, a slotted action plays curves in muted groups and those marked invalid.
IGNORES_GROUP_MUTE = SLOTTED

Rotatable = Object | PoseBone
Datablock = TypeVar("Datablock", bound=ID)
ClipKey = tuple[int, int]  # the action's session_uid and the slot's handle
ClipName = tuple[str, str | None]  # the action's full name and the slot's name
RotationPath = tuple[str | None, str]  # a data path, taken apart: a bone's name or None, and a property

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


def is_owners_rotation(data_path: str) -> bool:
    """Whether it leads to a rotation of an object or a bone."""
    return _parsed(data_path) is not None


def _bone_at(number: int, users: Sequence[Object]) -> str:
    """The name of the bone that a path gives by its place, if all `users` agree; else one that no rig has."""
    names = set()
    for obj in users:
        if obj.pose and number < len(obj.pose.bones):
            names.add(name_of(obj.pose.bones[number]))
    return names.pop() if len(names) == 1 else f"pose.bones[{number}]"


def bone_in_path(path: str) -> str | None:
    """The bone's name, if `path` is like `pose.bones["Arm"]`."""
    bone, _ = _parsed(f"{path}.rotation_mode") or (None, "")
    return bone if isinstance(bone, str) else None


def data_path_of(bone: str | None, property_name: str) -> str:
    return property_name if bone is None else f'pose.bones["{bpy.utils.escape_identifier(bone)}"].{property_name}'


def rotation_curves(fcurves: Iterable[FCurve], users: Sequence[Object]) -> dict[RotationPath, dict[int, FCurve]]:
    """The rotation curves among `fcurves`, by rotation and array index. `users`: the objects that play them."""
    found: dict[RotationPath, dict[int, FCurve]] = {}
    previous, parsed = None, None
    for fcurve in fcurves:
        try:  # not `path_of` at once: a call for each of a file's curves shows in the time of a check
            path = fcurve.data_path
        except UnicodeDecodeError:
            path = path_of(fcurve)
        if path != previous:  # a property's curves mostly come in a row
            previous = path
            parsed = _parsed(path) if "rotation_" in path else None
            if parsed:
                bone, property_name = parsed
                curves = found.setdefault((_bone_at(bone, users) if isinstance(bone, int) else bone, property_name), {})
        if parsed:
            curves[fcurve.array_index] = fcurve
    return found


@dataclass(eq=False)
class Clip:
    """The curves that one object can play: a legacy action, or one slot of an action."""

    action: Action
    container: "bpy.types.ActionChannelbag"  # or a legacy action, which has its `fcurves` and `groups`
    slot: "bpy.types.ActionSlot | None" = None
    path: str | None = None  # set where it is only these Euler curves, of something that is no object or bone
    key: ClipKey = field(init=False)
    users: list[Object] = field(default_factory=list)  # the objects that it is assigned to

    def __post_init__(self) -> None:
        self.key = (self.action.session_uid, self.slot.handle if self.slot else 0)

    @cached_property
    def rotations(self) -> dict[RotationPath, dict[int, FCurve]]:
        if self.path is not None:
            fcurves = {}
            for fcurve in self.container.fcurves:
                if path_of(fcurve) == self.path:
                    fcurves[fcurve.array_index] = fcurve
            return {(None, "rotation_euler"): fcurves} if fcurves else {}
        return rotation_curves(self.container.fcurves, self.users)

    @cached_property
    def action_name(self) -> str:
        return name_of(self.action)

    @cached_property
    def slot_name(self) -> str | None:
        return text_of(self.slot, "name_display") if self.slot else None

    @cached_property
    def names(self) -> ClipName:
        return full_name_of(self.action), self.slot_name

    @cached_property
    def plays_fully(self) -> bool:
        """Whether none of its rotation curves or groups is muted or invalid."""
        for fcurves in self.rotations.values():
            for fcurve in fcurves.values():
                if fcurve.mute or not fcurve.is_valid:
                    return False
        muted_groups = [False] * len(self.container.groups)
        self.container.groups.foreach_get("mute", muted_groups)
        return not any(muted_groups)

    @property
    def is_active(self) -> bool:
        return any(obj.animation_data and played_by(obj.animation_data) == self.key for obj in self.users)

    def new_curve(self, data_path: str, index: int, group: ActionGroup | None) -> FCurve:
        fcurve = self.container.fcurves.new(data_path, index=index)
        if group:
            fcurve.group = group
        return fcurve


def all_clips_in(action: Action) -> list[Clip]:
    if not SLOTTED:
        return [Clip(action, action)]  # type: ignore[arg-type]
    strips: list[Any] = []
    for layer in action.layers:
        strips += layer.strips
    # Not `strip.channelbags`: from 4.5, curves reached that way carry more parents than Blender's pointer has
    # room for, and it allocates the rest for every key that is read or written, at three times the cost.
    clips = []
    for strip in strips:
        for slot in action.slots:
            if bag := strip.channelbag(slot):
                clips.append(Clip(action, bag, slot))
    return clips


def new_lone_curve(action: Action) -> FCurve:
    """Make one F-Curve in an empty action."""
    if not SLOTTED:
        return all_clips_in(action)[0].new_curve("x", 0, None)
    strip: Any = action.layers.new("Layer").strips.new(type="KEYFRAME")
    return strip.channelbag(action.slots.new("OBJECT", "Slot"), ensure=True).fcurves.new("x")


def clips_in(action: Action) -> list[Clip]:
    """The parts of `action` that can animate an object."""
    return [c for c in all_clips_in(action) if not c.slot or c.slot.target_id_type in ("OBJECT", "UNSPECIFIED")]


def played_by(holder: AnimData | NlaStrip | ActionConstraint) -> ClipKey | None:
    """The clip of an object's animation data, an NLA strip or an Action constraint."""
    action = holder.action
    return (action.session_uid, holder.action_slot_handle if SLOTTED else 0) if action else None


def assign_clip(animation: AnimData, clip: Clip) -> None:
    animation.action = clip.action
    if clip.slot:
        animation.action_slot = clip.slot


def active_clip(obj: Object) -> Clip:
    """The clip that `obj` plays of its active action. A slot and its curves are made if there are none yet."""
    animation: Any = obj.animation_data
    action = animation.action
    if not SLOTTED:
        return Clip(action, action)
    if animation.action_slot is None:
        animation.action_slot = action.slots.new("OBJECT", name_of(obj))
    layer = action.layers[0] if action.layers else action.layers.new("Layer")
    strip = layer.strips[0] if layer.strips else layer.strips.new(type="KEYFRAME")
    return Clip(action, strip.channelbag(animation.action_slot, ensure=True), animation.action_slot)


def play_alone(obj: Object, clip: Clip) -> None:
    """Let an object play one clip, with its NLA switched off."""
    animation: Any = obj.animation_data_create()
    animation.use_nla = False
    assign_clip(animation, clip)


def assign_copy(holder: AnimData | NlaStrip | ActionConstraint, copy: Action, like: AnimData | None = None) -> None:
    """Let animation data or a strip play a `copy` of its action, or of that of `like`, in the same slot."""
    _, slot_handle = played_by(like or holder) or (0, 0)
    holder.action = copy
    if SLOTTED:
        holder.action_slot_handle = slot_handle


def clips_played_by(animation: AnimData) -> list[Clip]:
    """The clips of the active action and of all strips."""
    holders: list[AnimData | NlaStrip] = [animation, *all_strips(animation)]
    keys = {set_aside_by_tweak_mode(animation), *map(played_by, holders)}
    actions = dict.fromkeys([animation.action_tweak_storage, *(holder.action for holder in holders)])
    clips = []
    for action in filter(None, actions):
        clips += [clip for clip in all_clips_in(action) if clip.key in keys]
    return clips


def set_aside_by_tweak_mode(animation: AnimData) -> ClipKey | None:
    action = animation.action_tweak_storage
    return (action.session_uid, animation.action_slot_handle_tweak_storage if SLOTTED else 0) if action else None


def last_slot_name(obj: Object) -> str:
    """The name of the slot that `obj` played last, if Blender remembers one."""
    animation = obj.animation_data
    if animation is None or not SLOTTED:
        return ""
    return text_of(animation, "last_slot_identifier")[2:]  # it starts with a type code such as "OB"


def all_strips(animation: AnimData) -> list[NlaStrip]:
    """All NLA strips, with the muted ones and those inside meta strips."""
    strips: list[NlaStrip] = []
    for track in animation.nla_tracks:
        strips += track.strips
    for strip in strips:
        strips.extend(strip.strips)
    return strips


def _selectable(bone: PoseBone) -> Any:
    return bone if bpy.app.version >= (5, 0, 0) else bone.bone


def is_bone_selected(bone: PoseBone) -> bool:
    return _selectable(bone).select


def select_bone(bone: PoseBone, state: bool) -> None:
    _selectable(bone).select = state


def is_read_only(datablock: ID) -> bool:
    """Whether edits would be lost: linked data, and overrides that cannot record them."""
    override = datablock.override_library
    if override is None or datablock.library is not None:
        return datablock.library is not None
    lost = override.reference is None or override.reference.is_missing
    return lost or override.is_system_override or isinstance(datablock, Action)


def missing_library(datablock: ID) -> str | None:
    """The path of the library without which Blender cannot rebuild `datablock`, or an armature object's bones."""
    sources: list[ID | None] = [datablock]
    if isinstance(datablock, Object) and datablock.type == "ARMATURE":
        sources.append(datablock.data)
    for source in list(sources):
        if source and source.override_library:
            sources.append(source.override_library.reference)
    for source in sources:
        if source and source.library and source.is_missing:
            return text_of(source.library, "filepath")
    return None


def rotatables(obj: Object) -> dict[str | None, Rotatable]:
    """The object under None, and its bones under their names."""
    found: dict[str | None, Rotatable] = {None: obj}
    return found | bones_by_name(obj)


def constraints_of(owner: Rotatable) -> list[Any]:
    """Its constraints, without those of a type that Blender no longer has. They do nothing, and have no properties."""
    return [constraint for constraint in owner.constraints if isinstance(constraint, bpy.types.Constraint)]


def action_holders(obj: Object) -> list[AnimData | NlaStrip | ActionConstraint]:
    """Whatever plays an action on an object."""
    animation = obj.animation_data
    holders: list[AnimData | NlaStrip | ActionConstraint] = [animation, *all_strips(animation)] if animation else []
    return holders + [constraint for _, constraint in action_constraints(obj)]


def action_constraints(obj: Object) -> list[tuple[str | None, ActionConstraint]]:
    """The Action constraints of an object and its bones, each with its bone's name."""
    found = []
    for bone, owner in rotatables(obj).items():
        for constraint in owner.constraints:
            if isinstance(constraint, ActionConstraint):
                found.append((bone, constraint))
    return found


def fcurves_in(clips: Iterable[Clip]) -> Iterator[FCurve]:
    """All F-Curves of some clips, whatever they animate."""
    for clip in clips:
        yield from clip.container.fcurves
