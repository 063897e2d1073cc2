# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The steps between keys, as the judge measures them. Arrays have one entry per step, and angles are radians."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...curves.rotation_modes import Euler, RotationMode, over_half_turn
from ...drafts.draft import Draft
from ...rotation.arcs import turn_between
from ...rotation.arrays import Floats, Mask, wrapped


def lengths(vectors: Floats) -> Floats:
    """The lengths (n,) of vectors (dimensions, n)."""
    return np.sqrt((vectors * vectors).sum(axis=0))


@dataclass
class Steps:
    """What the steps of one angle and those of a whole rotation have in common."""

    frames: Floats  # of the keys

    @cached_property
    def durations(self) -> Floats:
        return np.diff(self.frames)

    @property
    def short_way(self) -> Floats:
        """(dimensions, steps): the smallest turn that leads to the next key's pose."""
        raise NotImplementedError

    @property
    def in_doubt(self) -> Mask:
        """The steps that play another way than the short one, and so are no witness for their neighbours."""
        raise NotImplementedError

    @cached_property
    def size(self) -> Floats:
        """How far the short way turns."""
        return lengths(self.short_way)


@dataclass
class AngleSteps(Steps):
    """The steps of one angle, which may be whole turns too long."""

    values: Floats
    written: Floats  # the same keys as the file has them, before any fix of this run moved them

    @cached_property
    def keyed(self) -> Floats:
        """Each step as keyed, with its sign: -340° for 170° to -170°."""
        return np.diff(self.values)

    @cached_property
    def short(self) -> Floats:
        """Each step by the short way, with its sign: +20° for 170° to -170°."""
        return wrapped(self.keyed)

    @property
    def short_way(self) -> Floats:
        return self.short[None]

    @cached_property
    def in_doubt(self) -> Mask:
        return over_half_turn(self.values)


@dataclass
class PoseSteps(Steps):
    """The steps of all channels together, whose later key may be the wrong twin."""

    rotation_mode: RotationMode
    values: Floats  # (channels, keys)

    @cached_property
    def short_way(self) -> Floats:
        poses = self.rotation_mode.poses(self.values)
        return turn_between(poses[:, :-1], poses[:, 1:])

    @cached_property
    def in_doubt(self) -> Mask:
        # An Euler neighbour's poses show its motion whichever numbers it has. A sign decides the way round.
        if isinstance(self.rotation_mode, Euler):
            return np.zeros(len(self.durations), dtype=bool)
        return self.rotation_mode.twin_is_nearer(self.values[:, :-1], self.values[:, 1:])[0]


def steps_of(draft: Draft, channel: int) -> AngleSteps:
    curve = draft.curves[channel]
    return AngleSteps(curve.frames, curve.stored_values, draft.written_values(channel))
