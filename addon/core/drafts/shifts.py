# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Shifting a whole clip, so that its blend with another takes the short way."""

from dataclasses import dataclass

import numpy as np

from ...rotation.arrays import Floats
from ...rotation.continuity import over_half_turn
from ..curves.curve import evaluate_all
from ..curves.rotation_modes import Euler
from . import obstacles
from .draft import Draft


@dataclass(frozen=True)
class Shift:
    """A change to a whole track: every key of each channel moves to `sign * value + offset`."""

    sign: Floats
    offset: Floats

    @classmethod
    def none(cls, channels: int) -> "Shift":
        return cls(np.ones(channels), np.zeros(channels))

    def apply(self, draft: Draft) -> None:
        for n in np.flatnonzero((self.sign < 0) | (self.offset != 0)):
            draft.move(int(n), self.sign[n], self.offset[n])


def values_at(draft: Draft, frame: float) -> Floats:
    return evaluate_all(draft.curves, np.array([frame]))[:, 0]


def is_long_way(draft: Draft, frame: float, reference: Floats) -> bool:
    """Whether the clip has other numbers for its pose at `frame` that are nearer to `reference`."""
    values = values_at(draft, frame)
    twin_is_nearer, _ = draft.rotation_mode.twin_is_nearer(reference[:, None], values[:, None])
    steps = np.column_stack([reference, values])  # one for each channel
    return twin_is_nearer[0] or any(over_half_turn(steps[channel])[0] for channel in draft.rotation_mode.angles)


def twin_shift(draft: Draft) -> Shift | None:
    """The shift that gives every key its twin, if the curves allow that."""
    rotation_mode, changing = draft.rotation_mode, obstacles.twin_channels(draft)
    negated = [draft.curves[channel] for channel in changing if rotation_mode.sign[channel] < 0]
    if any(obstacles.elastic_segments(curve).any() for curve in negated) or obstacles.against_twin(draft):
        return None
    shift = Shift.none(len(rotation_mode.axes))
    shift.sign[changing] = rotation_mode.sign[changing]
    shift.offset[changing] = np.pi if isinstance(rotation_mode, Euler) else 0
    return shift
