# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What the planners are given: one rotation's curves, and what may be done to each."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

from ..report.findings import Burst, Cliff, Jump, Swing, Unsure
from ..report.notes import Note
from .curve import SAME_FRAME, Curve

FrameRange = tuple[float, float]
ALL_FRAMES: FrameRange = (-math.inf, math.inf)
NO_FRAMES: FrameRange = (math.inf, -math.inf)

Finding = TypeVar("Finding", Burst, Cliff, Jump, Swing, Unsure)


def within(frame_range: FrameRange, findings: list[Finding]) -> list[Finding]:
    first, last = frame_range
    return [finding for finding in findings if first - SAME_FRAME <= finding.frame <= last + SAME_FRAME]


@dataclass(frozen=True)
class Channel:
    """One F-Curve of a track, and what may be done to it."""

    curve: Curve  # where no keys play, one point with the value that plays instead
    keyed: bool = True
    steady: bool = False  # unkeyed, and sure to play that one value for every owner
    frozen: Note | None = None  # why the channel may not change at all
    no_negation: Note | None = None  # why it may be shifted but not negated
    cycle: tuple[object, ...] = ()  # the settings of its Cycles modifier
    cycle_adds_offset: bool = False
    # Gives a changed curve the automatic handles that it will play with. Outside Blender, no handles are automatic.
    place_handles: Callable[[Curve], Curve] = lambda curve: curve


@dataclass(frozen=True)
class Track:
    """One rotation of one owner in one action slot."""

    modes: tuple[str, ...]  # every rotation mode it may play in: several only for an uncertain Euler order
    channels: tuple[Channel, ...]
    order_doubt: Note | None = None  # why there are several
    twin_ban: Note | None = None  # why no key may take its twin, whatever the curves allow

    @property
    def curves(self) -> list[Curve]:
        return [channel.curve for channel in self.channels]

    @property
    def is_restricted(self) -> bool:
        """Whether anything may forbid a change to it, such as a locked channel or an uncertain order."""
        limits = (each.frozen or each.no_negation or each.cycle or each.curve.extrapolates for each in self.channels)
        return bool(self.twin_ban or len(self.modes) > 1 or any(limits))

    def edited(self, curves: Mapping[int, Curve]) -> "Track":
        """This track, with other curves on some channels."""
        channels = list(self.channels)
        for number, curve in curves.items():
            channels[number] = replace(channels[number], curve=curve)
        return replace(self, channels=tuple(channels))

    def frozen(self, note: Note) -> "Track":
        """This track, with no channel free to change."""
        return replace(self, channels=tuple(replace(c, frozen=c.frozen or note) for c in self.channels))
