# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Why a rig snaps, and which of the animator's controls leads to it."""

import math
import re
from itertools import pairwise
from typing import Any, NamedTuple

from bpy.types import Object, PoseBone
from mathutils import Vector

from ...blender.dependents.readers import driven_struct
from ...blender.finding.index import owner_in
from ...blender.playback.copies import CopyPlayer
from ...blender.playback.owners import object_of
from ...blender.storage.clips import Rotatable, bone_in_path
from ...blender.storage.names import full_name_of, name_of, split_custom_property, text_of
from ...report.snaps import (
    BRIDGE_IT,
    CYCLE,
    KEEP_THE_SIDE,
    KEYS_TO_DELETE,
    POLE_ON_LINE,
    SMOOTHING_KEYS,
    STACKED_KEYS,
    SWITCH,
    Cause,
    Control,
)
from ..elements import BENDY_BONE, RigElement, RigElements, Setting, aimed_at, downstream
from .cycles import Cycle
from .sudden_turns import SuddenTurn
from .tracing import Origin, Snapshot, StackedKeys

# Following a rig's mechanism back to the controls that the animator holds.

FAIR_SHARE = 0.25  # of the motion of the control that moves most


def is_handled(owner: Rotatable) -> bool:
    """Whether the animator can see it and take hold of it."""
    if not isinstance(owner, PoseBone):
        return not owner.hide_viewport
    collections = owner.bone.collections
    is_hidden = owner.bone.hide or getattr(owner, "hide", False)
    return not is_hidden and (
        not len(collections) or any(collection.is_visible_effectively for collection in collections)
    )


def moving_controls(elements: RigElements, element: RigElement, step: list[Snapshot]) -> list[Rotatable]:
    """The controls that feed `element` and are keyed to move in a `step`, the likeliest cause first.

    That is one that can be seen and moves a fair share, and of those the one that moves the least of the rig. So a
    foot comes before the torso, and that before the root.
    """
    before, after = step
    feeding = elements.upstream(
        [*element.all_inputs, *element.moved], lambda other: other.is_driver or other.is_on(after.values)
    )
    free = [owner for owner in feeding if not elements.is_driven(owner)]
    motions = {owner: _motion(owner, before.bases[owner], after.bases[owner]) for owner in free}
    most = max(motions.values(), default=0)
    readers = elements.readers_among(feeding)

    def rank(owner: Rotatable) -> tuple[bool, bool, int]:
        return not is_handled(owner), motions[owner] < FAIR_SHARE * most, len(downstream([owner], readers))

    return sorted((owner for owner in free if motions[owner]), key=rank)


def _motion(owner: Rotatable, before: Any, after: Any) -> float:
    """How far a control moves, as an angle. A shift counts against a quarter of the size of its rig."""
    cosine = abs(before.to_quaternion().dot(after.to_quaternion()))
    shift = (after.translation - before.translation).length
    size = max(object_of(owner).dimensions[:]) / 4 if isinstance(owner, PoseBone) else 0
    return 0 if before == after else 2 * math.acos(min(cosine, 1)) + shift / (size or 1)


# The cause in an animator's words, and which control to move.

NO_POLE = "no_pole"
ON_THE_LINE = math.radians(15)  # a pole target's angle from the chain's line, as seen from its root
STRAIGHT = 0.98  # of the chain's length, from its root to its tip
STRAIGHT_AT_REST = math.radians(1)  # a chain that is bent less gives IK no side to bend to
STEEP = 0.5  # the least cosine to the up axis of a target that is above or below
THROUGH = 0.1  # Blender units between a tracking owner and its target
MOST_NAMES = 8  # in a cycle's description, so that it stays a sentence
_TRACKERS = ("TRACK_TO", "LOCKED_TRACK", "DAMPED_TRACK")
_UNTRIED_ADVICE = {
    CYCLE: "Let one of those read a bone outside the cycle. Until then it pops after scrubbing, and on a render farm.",
    POLE_ON_LINE: KEEP_THE_SIDE,
    "driver": "Look at the driver's expression and its curve.",
    SWITCH: "If it should stay in place, match the poses on the frame of the switch.",
    "bendy_bone": "Keep the roll between its two ends under half a turn.",
    "shape_key": "Let the driver read a keyed angle, or keep the pose clear of where that angle jumps.",
}


class _Reason(NamedTuple):
    code: str
    words: str
    control: Rotatable | None
    line: tuple[Any, Any] | None = None


def cause_of(
    player: CopyPlayer,
    elements: RigElements,
    origin: Origin,
    sudden_turn: SuddenTurn,
    stacked: StackedKeys | None,
    step: list[Snapshot],
) -> Cause:
    """Say why a sudden turn happens, and name the control that the animator holds."""
    element = origin.element
    if element.type in ("IK", *_TRACKERS):  # their reasons depend on where things are
        player.show(sum(sudden_turn.interval) / 2)
    reason = _reason_for(player, origin, stacked)
    words = _sentence(element, reason.words)
    control = reason.control
    # Where a line has to be kept clear of, a pole target that stands still is the control to move.
    is_direct = control and (
        stacked or origin.switch or (reason.line and is_handled(control) and not elements.of(control))
    )
    if not is_direct and (moving := moving_controls(elements, element, step)):
        keyed = moving[0]
        if keyed not in (control, *element.inputs, element.owner):
            words = f"It comes from {name_of(keyed)}. {words}"
        control = keyed
    return Cause(
        element.name,
        element.type,
        *control_of(element.owner),
        reason.code,
        words,
        control_of(control) if control else None,
        (reason.line[0][:], reason.line[1][:]) if reason.line else None,
        full_name_of(object_of(element.owner)),
    )


def cause_of_cycle(cycle: Cycle) -> Cause:
    """Name the objects and bones of a dependency cycle, and its constraints and drivers."""
    owners = _listed([name_of(owner) for owner in cycle.owners])
    links = _listed([_label_of(element) for element in cycle.elements])
    words = f"{owners} depend on each other, through {links}. So the pose depends on the frame that was shown before."
    first = cycle.elements[0]
    holder = full_name_of(object_of(first.owner))
    return Cause(first.name, first.type, *control_of(first.owner), CYCLE, words, None, None, holder)


def _listed(names: list[str]) -> str:
    if len(names) > MOST_NAMES:
        names = [*names[: MOST_NAMES - 1], f"{len(names) - MOST_NAMES + 1} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def with_ik_limit(cause: Cause, element: RigElement) -> Cause:
    """The cause of a snap that has been seen to go once the IK chain's limits are off."""
    if cause.code in (POLE_ON_LINE, *KEYS_TO_DELETE) or not element.inputs:
        return cause
    words = f"the chain runs into an IK limit while it follows {name_of(element.inputs[0])}"
    return cause._replace(code="ik_limit", reason=_sentence(element, words))


def untried_advice(cause: Cause, stacked: StackedKeys | None) -> str:
    """What can be said without a trial."""
    if stacked and stacked.are_smoothing_keys:
        keys = f"the Breakdown keys of {name_of(stacked.control)} and its chain"
        return f"Delete {keys} in the range that starts or ends on frame {stacked.frame:g} of {stacked.action!r}."
    if stacked:
        keys = f"the two keys of {name_of(stacked.control)} on frame {stacked.frame:g} of {stacked.action!r}"
        return f"Delete one of {keys}, or move it."
    return _UNTRIED_ADVICE.get(cause.code, BRIDGE_IT)


def _sentence(element: RigElement, words: str) -> str:
    if element.is_deformer and element.is_driver:
        shape_key = name_of(driven_struct(element.struct))
        return f"The driver of the shape key {shape_key} on {name_of(element.owner)}: {words}."
    if element.is_deformer:
        return f"The bendy bone {element.name}: {words}."
    label = _label_of(element)
    return f"{label[0].upper() if element.is_driver else label[0]}{label[1:]}: {words}."


def _label_of(element: RigElement) -> str:
    datablock = element.struct.id_data
    holder = name_of(element.owner) if isinstance(datablock, Object) else f"the data {name_of(datablock)}"
    return f"the driver of {element.name} on {holder}" if element.is_driver else f"{element.name} on {holder}"


def _reason_for(player: CopyPlayer, origin: Origin, stacked: StackedKeys | None) -> _Reason:
    element = origin.element
    target = next(iter(element.inputs), None)
    if stacked and stacked.are_smoothing_keys:
        words = f"the keys that Smooth Over has set on {name_of(stacked.control)} no longer fit the motion"
        return _Reason(SMOOTHING_KEYS, words, stacked.control)
    if stacked:
        words = f"{name_of(stacked.control)} has two keys on top of each other, and so jumps"
        return _Reason(STACKED_KEYS, words, stacked.control)
    if origin.switch:
        holder = _holder_of(origin.switch)
        name = name_of_switch(origin.switch)
        keys = f"the keys of {name} on {name_of(holder)}" if holder and not origin.switch.in_constraint else "keys"
        return _Reason(SWITCH, f"{keys} switch it, and the pose does not stay", holder)
    if element.type == BENDY_BONE:
        return _Reason(
            "bendy_bone", "its ends roll half a turn apart, so that its segments twist the other way", target
        )
    if element.type == "IK" and target:
        return _of_ik(player, element, target)
    if element.type in _TRACKERS and target:
        return _of_tracking(player, element, target)
    if element.type == "FOLLOW_PATH" and target:
        return _Reason("path_twist", f"the path {name_of(target)} twists round where it runs straight up or down", None)
    reason = _of_angles(element, target)
    return reason._replace(code="shape_key") if element.is_deformer else reason


def control_of(owner: Rotatable) -> Control:
    return Control(name_of(object_of(owner)), name_of(owner) if isinstance(owner, PoseBone) else None)


def name_of_switch(setting: Setting) -> str:
    """What the animator has keyed: a custom property such as IK_FK, or else a constraint."""
    if setting.in_constraint:
        owner, place, _ = setting.in_constraint
        return name_of(owner.constraints[place])
    _, name = split_custom_property(setting.path) or ("", setting.path.rpartition(".")[2])
    return name


def _holder_of(setting: Setting) -> Rotatable | None:
    """The object or bone that has a keyed value."""
    if setting.in_constraint:
        return setting.in_constraint[0]
    if not isinstance(setting.datablock, Object):
        return None
    way, _ = split_custom_property(setting.path) or ("", "")
    return owner_in(setting.datablock, bone_in_path(way))


def _of_ik(player: CopyPlayer, element: RigElement, target: Rotatable) -> _Reason:
    chain: list[Any] = element.moved[::-1]
    rig = player.world_matrix(object_of(element.owner))
    joints = [rig @ player.as_shown(bone).head for bone in chain] + [rig @ player.as_shown(chain[-1]).tail]
    root = joints[0]
    goal = player.world_matrix(target).translation
    length = sum((end - start).length for start, end in pairwise(joints))
    line = (root, goal)
    root_name = name_of(chain[0])
    aim = name_of(target)
    pole = aimed_at(element.struct, "pole_")

    if pole:
        angle = (player.world_matrix(pole).translation - root).angle(goal - root, 0)
        if min(angle, math.pi - angle) < ON_THE_LINE:
            words = f"the pole target {name_of(pole)} crosses the line from {root_name} to {aim}"
            return _Reason(POLE_ON_LINE, words, pole, line)
    if len(chain) > 1 and (goal - root).length > length:
        return _Reason("out_of_reach", f"the target {aim} goes out of the chain's reach", target, line)
    if len(chain) > 1 and ((joints[-1] - root).length > STRAIGHT * length or _is_straight_at_rest(chain)):
        words = f"the chain is straight, and cannot tell which way to bend for {aim}"
        return _Reason("straight_chain", words, target, line)
    if not pole:
        words = f"it has no pole target, so the chain swings round by itself as it follows {aim}"
        return _Reason(NO_POLE, words, target, line)
    return _Reason("ik", f"the chain finds another solution as it follows {aim}", target, line)


def _is_straight_at_rest(chain: list[Any]) -> bool:
    directions = [bone.bone.tail_local - bone.bone.head_local for bone in chain]
    return all(one.angle(other, 0) < STRAIGHT_AT_REST for one, other in pairwise(directions))


def _of_tracking(player: CopyPlayer, element: RigElement, target: Rotatable) -> _Reason:
    own = player.world_matrix(element.owner)
    aim = player.world_matrix(target)
    towards = aim.translation - own.translation
    axis = towards.normalized()
    if element.type == "TRACK_TO":
        axis = aim.transposed()[2].xyz.normalized() if element.struct.use_target_z else Vector((0, 0, 1))
        where = "straight above or below it"
    elif element.type == "LOCKED_TRACK":
        letter = element.struct.lock_axis[-1]
        axis = own.transposed()["XYZ".index(letter)].xyz.normalized()
        where = f"through its locked {letter} axis"
    else:
        where = "straight behind it"
    if element.type == "TRACK_TO" and abs(towards.normalized().dot(axis)) < STEEP:
        where = "close by it"
    if towards.length < THROUGH:
        where = "right through it"
    reach = axis * 1.5 * max(towards.length, 1)
    line = own.translation - reach, own.translation + reach
    return _Reason(  # the pole of the tracking axis, and not IK's pole target
        "pole", f"the target {name_of(target)} passes {where}", target, line
    )


def _of_angles(element: RigElement, target: Rotatable | None) -> _Reason:
    source = name_of(target) if target else "its input"
    if element.is_driver:
        driver = element.struct.driver
        words_in_it = re.findall(r"\w+", text_of(driver, "expression"))
        used = []
        for variable in driver.variables:
            if driver.type != "SCRIPTED" or name_of(variable) in words_in_it:
                used.append(variable)
        read = [variable.targets[0].transform_type for variable in used if variable.type == "TRANSFORMS"]
        if any("ROT" in transform_type for transform_type in read):
            return _Reason("angle_jumps", f"the angle that it reads from the pose of {source} jumps", target)
        return _Reason("driver", "its expression or its curve jumps", target if used else None)
    if element.type == "LIMIT_ROTATION":
        return _Reason("angle_jumps", "a limited angle jumps, and lands on the other side of its limits", element.owner)
    if element.type in ("COPY_ROTATION", "TRANSFORM", "ACTION", "CHILD_OF") and element.struct.influence == 1:
        return _Reason("angle_jumps", f"it works on single Euler angles of {source}, and one of them jumps", target)
    if element.struct.influence < 1:
        words = f"its partial influence changes sides once {source} is half a turn away"
        return _Reason("half_turn", words, target)
    return _Reason("constraint", f"its result jumps while {source} moves smoothly", target)
