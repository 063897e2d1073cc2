# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Why a constraint or driver snaps, in an animator's words, and which control to move."""

import math
import re
from itertools import pairwise
from typing import Any, NamedTuple

from bpy.types import PoseBone
from mathutils import Vector

from ..blender.storage.clips import Rotatable
from ..blender.storage.names import full_name_of, name_of, text_of
from ..playback.copy_player import CopyPlayer
from ..playback.owners import object_of
from ..report.snaps import Cause, Control
from .elements import RigElement, aimed_at

STACKED_KEYS, NO_POLE = "stacked_keys", "no_pole"
ON_THE_LINE = math.radians(15)  # a pole target's angle from the chain's line, as seen from its root
STRAIGHT = 0.98  # of the chain's length, from its root to its tip
STRAIGHT_AT_REST = math.radians(1)
STEEP = 0.5  # the least cosine to the up axis of a target that is above or below
THROUGH = 0.1  # Blender units between a tracking owner and its target


class _Reason(NamedTuple):
    code: str
    words: str
    control: Rotatable | None
    line: tuple[Any, Any] | None = None


def cause_of(
    player: CopyPlayer, element: RigElement, moment: float, stacked_input: Rotatable | None, *, limits_matter: bool
) -> Cause:
    """Say why `element` snaps at `moment`.

    `stacked_input`: an input that has two keys on top of each other there.
    `limits_matter`: the snap has been seen to go once the IK chain's limits are off.
    """
    player.show(moment)
    target = next(iter(element.inputs), None)
    if stacked_input:
        reason = _Reason(
            STACKED_KEYS, f"{name_of(stacked_input)} has two keys on top of each other, and so jumps", stacked_input
        )
    elif element.type == "IK" and target:
        reason = _of_ik(player, element, target, limits_matter)
    elif element.type in ("TRACK_TO", "LOCKED_TRACK", "DAMPED_TRACK") and target:
        reason = _of_tracking(player, element, target)
    else:
        reason = _of_angles(element, target)
    owner, obj = element.owner, object_of(element.owner)
    label = f"The driver of {element.name}" if element.is_driver else element.name
    return Cause(
        element.name,
        element.type,
        *control_of(owner),
        reason.code,
        f"{label} on {name_of(owner)}: {reason.words}.",
        control_of(reason.control) if reason.control else None,
        (reason.line[0][:], reason.line[1][:]) if reason.line else None,
        full_name_of(obj),
    )


def control_of(owner: Rotatable) -> Control:
    return Control(name_of(object_of(owner)), name_of(owner) if isinstance(owner, PoseBone) else None)


def _of_ik(player: CopyPlayer, element: RigElement, target: Rotatable, limits_matter: bool) -> _Reason:
    chain: list[Any] = element.moved[::-1]
    rig = player.world_matrix(object_of(element.owner))
    joints = [rig @ player.as_shown(bone).head for bone in chain] + [rig @ player.as_shown(chain[-1]).tail]
    root, goal = joints[0], player.world_matrix(target).translation
    length = sum((end - start).length for start, end in pairwise(joints))
    line, root_name, aim = (root, goal), name_of(chain[0]), name_of(target)
    pole = aimed_at(element.struct, "pole_")

    if pole:
        angle = (player.world_matrix(pole).translation - root).angle(goal - root, 0)
        if min(angle, math.pi - angle) < ON_THE_LINE:
            words = f"the pole target {name_of(pole)} crosses the line from {root_name} to {aim}"
            return _Reason("pole_on_line", words, pole, line)
    if limits_matter:
        return _Reason("ik_limit", f"the chain runs into an IK limit while it follows {aim}", target, line)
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
    own, aim = player.world_matrix(element.owner), player.world_matrix(target)
    towards = aim.translation - own.translation
    axis = towards.normalized()
    if element.type == "TRACK_TO":
        axis = aim.col[2].xyz.normalized() if element.struct.use_target_z else Vector((0, 0, 1))
        where = "straight above or below it"
    elif element.type == "LOCKED_TRACK":
        letter = element.struct.lock_axis[-1]
        axis = own.col["XYZ".index(letter)].xyz.normalized()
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
        used = [each for each in driver.variables if driver.type != "SCRIPTED" or name_of(each) in words_in_it]
        reads_pose = any(variable.type == "TRANSFORMS" for variable in used)
        if reads_pose:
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
