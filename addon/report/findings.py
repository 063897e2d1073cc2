# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The findings that a report lists for a track.

Frames are the action's own, and `start` is the key before the finding. A new kind is a named tuple, a list in
`TrackFindings` and an entry in `kinds`. The tuple needs `start`, `frame` and `degrees`.
No field may be added to a tuple once it is released, since programs unpack them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

WRAP, LOCK = "wrap", "lock"
SAME_PLACE, SAME_AIM = 0.002, 0.5  # in Blender units, and in degrees
LIKELY_MEANT = 120  # degrees; of real unsure steps with a longer short way, nearly all look meant


def rounded_degrees(radians: float) -> float:
    return round(math.degrees(radians), 2)


class Flip(NamedTuple):
    """A step whose numbers go a long way to a pose that is near, as 170°, -170° does."""

    start: float
    frame: float
    kind: str
    axes: str
    fixable: bool
    worth_a_look: bool


class Spin(NamedTuple):
    """A long step that looks meant, and is kept, as 0°, 360° is."""

    start: float
    frame: float
    axes: str
    degrees: float


class Unsure(NamedTuple):
    """A step that could be a flip or a meant turn, as 0°, 250° on distant keys. It is left as keyed."""

    start: float
    frame: float
    kind: str
    axes: str
    degrees: float  # as keyed: a wrap's largest step, with its sign, or else how far the pose turns
    short_degrees: float  # the same by the short way

    @property
    def likely_meant(self) -> bool:
        """Whether the short way is long too. Not a field, so that programs can go on unpacking six values."""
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


class DoubtedStep(Unsure):
    """A long step that would be likely meant, if other controls of its rig did not flip on the very same frames."""

    __slots__ = ()

    @property
    def likely_meant(self) -> bool:
        return False


class Jump(NamedTuple):
    """A step in a bake where the pose itself jumps, and stays there."""

    start: float
    frame: float
    degrees: float  # how far the pose turns

    @property
    def leaves_first_key(self) -> bool:
        """Whether the first key is all that lies before it. Then that key is the one to mend."""
        return False


class FirstKeyJump(Jump):
    """A pose jump away from a track's first key."""

    __slots__ = ()

    @property
    def leaves_first_key(self) -> bool:
        return True


class Cliff(NamedTuple):
    """A step near gimbal lock in which an angle moves far while the pose hardly does."""

    start: float
    frame: float
    degrees: float  # how far one angle moves


class Glitch(NamedTuple):
    """Some keys of a bake whose pose jumps off the path and comes back."""

    start: float
    frame: float  # its last key
    length: int  # in keys
    degrees: float  # how far the worst of them lies off the path
    mended: bool


class Swing(NamedTuple):
    """A step whose keys are right, but whose path strays from the shortest arc by `degrees`."""

    start: float
    frame: float
    degrees: float
    better_order: str | None


class Burst(NamedTuple):
    """Some keys of a calm bake that go wild and come back, as 10, 25, 70, -110, -50, -25, -10 do."""

    start: float
    frame: float  # the first calm key after it
    degrees: float  # its largest step

    def holds(self, jump: Jump) -> bool:
        """Whether a step that looks like a pose jump is only one of this burst's."""
        return self.start <= jump.start and jump.frame <= self.frame


class Smoothed(NamedTuple):
    """A range that has been bridged. Of a snap, its frames are those of the scan."""

    start: float
    frame: float  # its last
    degrees: float  # the snap, or the largest turn in one frame
    degrees_after: float  # the largest turn in one frame that is left in the range
    tip_error: float | None  # how far the tip of an IK chain leaves its place, in Blender units
    aim_error: float | None  # how many degrees a tracking owner's aim strays


@dataclass(kw_only=True)
class TrackFindings:
    """The findings of one track, with a list for each of `KINDS`."""

    flips: list[Flip] = field(default_factory=list)
    unsure: list[Unsure] = field(default_factory=list)
    spins: list[Spin] = field(default_factory=list)
    swings: list[Swing] = field(default_factory=list)
    straightened: list[Swing] = field(default_factory=list)  # these are no longer under `swings`
    glitches: list[Glitch] = field(default_factory=list)
    cliffs: list[Cliff] = field(default_factory=list)
    jumps: list[Jump] = field(default_factory=list)
    bursts: list[Burst] = field(default_factory=list)
    smoothed: list[Smoothed] = field(default_factory=list)


class Conversion(NamedTuple):
    """What `convert` has done to one track."""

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
        leading_here = [group for group in groups if group[-1].frame == step.start] if step.comes_back else []
        if leading_here:
            leading_here[-1].append(step)
        else:
            groups.append([step])
    return groups


def bridge_in_words(bridge: Smoothed, keyed_controls: Sequence[str] = ()) -> str:
    """What a bridge does, such as "172° to 48°, frames 36 to 44. The tip stays in place."."""
    words = f"{bridge.degrees:.0f}° to {bridge.degrees_after:.0f}°, frames {bridge.start:g} to {bridge.frame:g}."
    if bridge.tip_error is not None:
        leaves = f"leaves its place by up to {bridge.tip_error:.2g} units"
        words += f" The tip {leaves if bridge.tip_error > SAME_PLACE else 'stays in place'}."
    if bridge.aim_error is not None:
        words += f" The aim {f'is up to {bridge.aim_error:.0f}° off' if bridge.aim_error > SAME_AIM else 'is kept'}."
    if keyed_controls:
        words += f" The keys are on {', '.join(keyed_controls)}."
    return words
