# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What the report lists. Frames are the action's own; `start` is the key before the finding."""

import math
from typing import NamedTuple

WRAP, LOCK = "wrap", "lock"
KIND_LABELS = {WRAP: "wrap", "flip_180": "180° flip", "sign": "sign flip", LOCK: "lock split"}
CLIFF_CAUSE = "The motion is smooth, but near gimbal lock."
JUMP_CAUSE = "The pose itself jumps, so this is a cut, or comes from the rig or the source."
LIKELY_MEANT = 120  # degrees; of real unsure steps with a longer short way, nearly all look meant


def rounded_degrees(radians: float) -> float:
    return round(math.degrees(radians), 2)


def swing_label(start: float, frame: float) -> str:
    """Only gimbal lock makes a step of a frame or two swing."""
    return "wide swing" if round(frame - start, 2) > 2 else "gimbal swing"


class Flip(NamedTuple):
    start: float
    frame: float
    kind: str
    axes: str
    fixable: bool
    worth_a_look: bool


class Spin(NamedTuple):
    start: float
    frame: float
    axes: str
    degrees: float


class Unsure(NamedTuple):
    start: float
    frame: float
    kind: str
    axes: str
    degrees: float  # as keyed: a wrap's largest step, with its sign, or else how far the pose turns
    short_degrees: float  # the same by the short way

    @property
    def likely_meant(self) -> bool:
        """Not a field, so that programs can go on unpacking six values."""
        return abs(self.short_degrees) >= LIKELY_MEANT

    @property
    def is_tie(self) -> bool:
        """Whether it is a quaternion's half turn, which has no short way."""
        return self.degrees == self.short_degrees

    @property
    def comes_back(self) -> bool:
        """Whether it undoes the unsure step before it, as in 0, 339, 0. One answer settles both."""
        return False


class ReturnStep(Unsure):
    """An unsure step that leads back from a stray key."""

    __slots__ = ()

    @property
    def comes_back(self) -> bool:
        return True


class TurnBack(Unsure):
    """A quaternion's half turn that undoes the step before it, as in 0, 180, 0. Often a whole turn was wanted."""

    __slots__ = ()

    @property
    def likely_meant(self) -> bool:
        return False


class Jump(NamedTuple):
    start: float
    frame: float
    degrees: float  # how far the pose turns

    @property
    def leaves_first_key(self) -> bool:
        """Whether the first key is all that lies before it. Then that key is the one to mend."""
        return False


class FirstKeyJump(Jump):
    __slots__ = ()

    @property
    def leaves_first_key(self) -> bool:
        return True


class Cliff(NamedTuple):
    start: float
    frame: float
    degrees: float  # how far one angle moves


class Glitch(NamedTuple):
    start: float
    frame: float  # its last key
    length: int  # in keys
    degrees: float  # how far the worst of them lies off the path
    mended: bool


class Swing(NamedTuple):
    start: float
    frame: float
    degrees: float
    better_order: str | None


class Conversion(NamedTuple):
    source: str
    target: str
    keys_before: int
    keys_after: int
    max_error: float  # degrees


class PassedOver(NamedTuple):
    """An unanimated bone that `convert` leaves in its mode."""

    owner: str
    mode: str
    code: str  # "unanimated" where it is no target, or else the code of what ties it to its mode


def out_and_back(unsure: list[Unsure]) -> list[list[Unsure]]:
    """The steps in the order of time, in groups that one answer settles. Most are alone in theirs."""
    groups: list[list[Unsure]] = []
    for step in sorted(unsure, key=lambda step: step.frame):
        group = next((each for each in groups[::-1] if each[-1].frame == step.start), None) if step.comes_back else None
        if group:
            group.append(step)
        else:
            groups.append([step])
    return groups
