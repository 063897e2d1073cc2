# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What the planners are given: one rotation's curves, and what may be done to each."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import TypeVar

import numpy as np

from ...report.findings import Burst, Cliff, Jump, Swing, Unsure
from ...report.notes import Note
from ...rotation.arrays import Floats, Mask
from .curve import SAME_FRAME, Curve
from .timeline import Timeline

FrameRange = tuple[float, float]
ALL_FRAMES: FrameRange = (-math.inf, math.inf)
NO_FRAMES: FrameRange = (math.inf, -math.inf)

Finding = TypeVar("Finding", Burst, Cliff, Jump, Swing, Unsure)


def within(frame_range: FrameRange, findings: list[Finding]) -> list[Finding]:
    first, last = frame_range
    return [finding for finding in findings if first - SAME_FRAME <= finding.frame <= last + SAME_FRAME]


def overlaps(spans: Sequence[FrameRange], starts: Floats, ends: Floats) -> Mask:
    """Which of the steps from `starts` to `ends` share more than a frame's instant with one of `spans`."""
    span_starts, span_ends = np.sort(np.array(spans).reshape(-1, 2), axis=0).T
    begun = np.searchsorted(span_starts, ends)
    over = np.searchsorted(span_ends, starts, side="right")
    return begun > over


def outside(spans: Sequence[FrameRange], findings: list[Finding]) -> list[Finding]:
    """The `findings` that overlap none of `spans`."""
    if not (spans and findings):
        return findings
    starts, ends = np.array([(finding.start, finding.frame) for finding in findings]).T
    return list(compress(findings, ~overlaps(spans, starts, ends)))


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

    @cached_property
    def cuts(self) -> list[FrameRange]:
        """The steps in which any of its curves has a cut."""
        timeline = Timeline(self.curves)
        return [(timeline.frames[step], timeline.frames[step + 1]) for step in timeline.is_cut.nonzero()[0]]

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
