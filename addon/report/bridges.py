# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What a scan lists of the bridges that Smooth Over has keyed on a constraint."""

from dataclasses import dataclass, field
from typing import Any

from .snaps import LastingName, owner_name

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

    def to_dict(self) -> dict[str, Any]:
        names = "owner", "object", "bone", "action", "start", "frame", "in_scene", "stale", "cause", "reason"
        return {name: getattr(self, name) for name in names}
