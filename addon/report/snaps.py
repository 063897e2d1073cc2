# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What a scan lists: the poses that snap in playback, with their causes and cures, and the bridges over them."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .words import Data

BREAK, WHIP, SWITCH, CYCLE = "break", "whip", "switch", "cycle"
KEYED_TURN, STACKED_KEYS, SMOOTHING_KEYS = "keyed_turn", "stacked_keys", "smoothing_keys"
KEYS_TO_DELETE = (STACKED_KEYS, SMOOTHING_KEYS)
IN_THE_KEYS = (KEYED_TURN, *KEYS_TO_DELETE)  # the causes for which it is keys that have to be mended, and not the rig
POLE_ON_LINE = "pole_on_line"
KEEP_THE_SIDE = (
    "Smooth Over can key the pole target, unless it is locked or driven, so that the knee or elbow stays on its side."
)
BRIDGE_IT = "Smooth Over can bridge the frames around it."
OR_HERE = "Or here:"  # joins a cure that has to be made in another file to what can be done in this one

Point = tuple[float, float, float]


def owner_name(obj: str, bone: str | None) -> str:
    return obj if bone is None else f"{obj} / {bone}"


class Control(NamedTuple):
    """An object or bone that the animator can move."""

    object: str
    bone: str | None


class Cause(NamedTuple):
    """The constraint or driver that makes a snap, and why."""

    name: str  # of the constraint, or the path and index of the driver
    type: str  # Blender's type of constraint, or "DRIVER"
    object: str  # these two are what has it
    bone: str | None
    code: str  # stable, for programs
    reason: str
    control: Control | None
    line: tuple[Point, Point] | None  # in the world: what the control has to keep clear of
    object_in_file: str  # the object's name with that of its library, to find it by

    @property
    def owner(self) -> str:
        return owner_name(self.object, self.bone)


class _CureFields(NamedTuple):
    words: str
    moves: float  # degrees: the most that it turns the owner, or anything that follows it, away from the snap
    method: str
    settings: Data


class Cure(_CureFields):
    """A change to a rig that has been seen to remove a snap."""

    # The furthest that it shifts any of those, in Blender units. Not a field, since programs unpack four values.
    shifts = 0.0


class LastingName(NamedTuple):
    """How to find a data-block again. Its `session_uid` outlasts a new name, and its name a new session."""

    session_uid: int
    full_name: str


class PlayedWith(NamedTuple):
    """What a snap was found with, so that just that can be played again."""

    object: LastingName
    cause_object: LastingName
    deformer: str | None  # the name of the bendy bone or the shape key's driver, where it is that which snaps
    alone: tuple[LastingName, LastingName, str | None] | None  # the object that played an action, that, and its slot
    lead_in: int  # frames
    character: LastingName  # the object at the top of the owner's parents


class _SnapFields(NamedTuple):
    object: str
    bone: str | None
    action: str | None  # the one that played alone; None for the scene as it is
    frame: int  # on which it lands
    degrees: float
    kind: str
    cause: Cause
    cures: list[Cure]
    advice: str  # what to do where there is no cure
    visible: bool  # it deforms, carries a mesh or is a camera, or something that it carries does


class Snap(_SnapFields):
    """A frame on which a rig throws an object or bone, though no key does."""

    played_with: PlayedWith | None = None  # not a field, since programs unpack ten values
    switch: str | None = None  # the name of the keyed property or constraint, where that is the cause

    def _replace(self, /, **changes: Any) -> "Snap":
        snap = super()._replace(**changes)
        snap.played_with, snap.switch = self.played_with, self.switch
        return snap

    @property
    def owner(self) -> str:
        return owner_name(self.object, self.bone)

    @property
    def has_own_advice(self) -> bool:
        """Whether its advice says more than that Smooth Over is there."""
        return not self.advice.endswith((BRIDGE_IT, KEEP_THE_SIDE)) or OR_HERE in self.advice

    def to_dict(self) -> Data:
        cause = {"owner": self.cause.owner, **self.cause._asdict()}
        cause["control"] = self.cause.control._asdict() if self.cause.control else None
        del cause["object_in_file"]
        cures = [{"words": cure.words, "moves": cure.moves, "shifts": cure.shifts} for cure in self.cures]
        return {"owner": self.owner, **self._asdict(), "cause": cause, "cures": cures}


# What a scan lists of the bridges that Smooth Over has keyed on a constraint.

ENDS_APART, MISSES_TARGET, STUCK_ON, LOST_CONSTRAINT = "ends_apart", "misses_target", "stuck_on", "lost_constraint"
NOT_FULLY_ON = "not_fully_on"
REASONS = {
    ENDS_APART: "It no longer meets the rig's own motion at its ends.",
    MISSES_TARGET: "It misses the target or the path that the rig follows.",
    STUCK_ON: "It is stuck on, since no key switches it off.",
    LOST_CONSTRAINT: "Its constraint is gone, and its keys are left.",
    NOT_FULLY_ON: "It is not fully on, since its strip is faded there or its keys are no longer Constant.",
}


@dataclass(frozen=True)
class Bridge:
    """Some frames on which keyed limits hold an object or bone. They do not follow later edits."""

    object: str
    bone: str | None  # the root, where it holds an IK chain
    action: str | None  # that has its keys. None for one that is stuck on without any
    start: float  # these two are the scene's frames where it is `in_scene`, and otherwise the action's own
    frame: float
    in_scene: bool
    cause: str | None  # why it is stale: one of `REASONS`
    # To find it again: its object, its action with the slot, and its first frame in that.
    place: tuple[LastingName, LastingName | None, str | None, float] = field(repr=False, compare=False)

    @property
    def owner(self) -> str:
        return owner_name(self.object, self.bone)

    @property
    def stale(self) -> bool:
        return self.cause is not None

    @property
    def reason(self) -> str | None:
        return REASONS[self.cause] if self.cause else None

    def to_dict(self) -> Data:
        names = "owner", "object", "bone", "action", "start", "frame", "in_scene", "stale", "cause", "reason"
        return {name: getattr(self, name) for name in names}
