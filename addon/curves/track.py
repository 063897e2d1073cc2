# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What the planners are given: one rotation's curves, and what may be done to each."""

import math
from dataclasses import dataclass, replace

from ..report.notes import Note
from .curve import Curve

Window = tuple[float, float]
ALL_FRAMES: Window = (-math.inf, math.inf)
NO_FRAMES: Window = (math.inf, -math.inf)


@dataclass(frozen=True)
class Channel:
    curve: Curve  # where no keys play, one point with the value that plays instead
    keyed: bool = True
    steady: bool = False  # unkeyed, and sure to play that one value for every owner
    frozen: Note | None = None  # why the channel may not change at all
    no_negation: Note | None = None  # why it may be shifted but not negated
    cycle: tuple[object, ...] = ()  # the settings of its Cycles modifier
    cycle_adds_offset: bool = False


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

    def with_curves(self, curves: list[Curve]) -> "Track":
        channels = (replace(channel, curve=curve) for channel, curve in zip(self.channels, curves))
        return replace(self, channels=tuple(channels))

    def frozen(self, note: Note) -> "Track":
        """This track, with no channel free to change."""
        return replace(self, channels=tuple(replace(c, frozen=c.frozen or note) for c in self.channels))
