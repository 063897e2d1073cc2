# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The steps between keys, as the judge measures them. Arrays have one entry per step, and angles are radians."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...curves.cuts import cut_steps
from ...curves.rotation_modes import Euler, RotationMode
from ...curves.spacing import close_steps
from ...drafts.draft import Draft
from ...rotation.arcs import distance, normalised
from ...rotation.arrays import TURN, Floats, Ints, Mask, wrapped
from ...rotation.continuity import over_half_turn
from .thresholds import ROUNDING


def lengths(vectors: Floats) -> Floats:
    """The lengths (n,) of vectors (dimensions, n)."""
    return np.sqrt(np.einsum("i...,i...->...", vectors, vectors))


@dataclass
class Steps:
    """What the steps of one angle and those of a whole rotation have in common."""

    frames: Floats  # of the keys

    @cached_property
    def durations(self) -> Floats:
        return np.diff(self.frames)

    @cached_property
    def is_close(self) -> Mask:
        return close_steps(self.frames)

    @cached_property
    def is_cut(self) -> Mask:
        return cut_steps(self.frames)

    @property
    def short_way(self) -> Floats:
        """(dimensions, steps): the smallest turn that leads to the next key's pose."""
        raise NotImplementedError

    @property
    def keyed_way(self) -> Floats:
        """(dimensions, steps): the turn that plays."""
        raise NotImplementedError

    @property
    def is_long(self) -> Mask:
        """The steps that play another way than the short one."""
        raise NotImplementedError

    @cached_property
    def size(self) -> Floats:
        """How far the short way turns."""
        return lengths(self.short_way)


@dataclass
class AngleSteps(Steps):
    """The steps of one angle, which may be whole turns too long."""

    values: Floats
    written: Floats  # the curve's values as the file has them, before any fix of this run moved them

    @cached_property
    def keyed(self) -> Floats:
        """Each step as keyed, with its sign: -340° for 170° to -170°. Nothing turns in a cut."""
        return np.diff(self.values) * ~self.is_cut

    @cached_property
    def short(self) -> Floats:
        """Each step by the short way, with its sign: +20° for 170° to -170°."""
        return np.where(self.is_long, wrapped(self.keyed), self.keyed)

    @property
    def short_way(self) -> Floats:
        return self.short[None]

    @property
    def keyed_way(self) -> Floats:
        return self.keyed[None]

    @cached_property
    def is_long(self) -> Mask:
        return over_half_turn(self.values) & ~self.is_cut


@dataclass
class PoseSteps(Steps):
    """The steps of all channels together, whose later key may be the wrong twin."""

    rotation_mode: RotationMode
    values: Floats  # (channels, keys)

    @cached_property
    def short_way(self) -> Floats:
        return self.rotation_mode.turns(self.values[:, :-1], self.values[:, 1:])

    def sizes_around(self, steps: Ints) -> Floats:
        """(3, n): the `size` of the step before each of `steps`, its own, and that of the next. Past the ends, 0."""
        keys = np.clip(steps + np.arange(-1, 3)[:, None], 0, len(self.frames) - 1)
        poses = self.rotation_mode.poses(self.values[:, keys])
        return distance(poses[:, :-1], poses[:, 1:])

    @cached_property
    def keyed_way(self) -> Floats:
        # Between equal poses the long way has no direction, so any will do.
        direction = np.where(self.size > 0, normalised(self.short_way), [[1], [0], [0]])
        return self.short_way - TURN * direction * self.is_long

    @cached_property
    def is_long(self) -> Mask:
        # Euler poses show their motion whichever twin they have. A sign decides the way round.
        if isinstance(self.rotation_mode, Euler):
            return np.zeros(len(self.durations), dtype=bool)
        return self.rotation_mode.twin_is_nearer(self.values[:, :-1], self.values[:, 1:])[0]


@dataclass
class EulerSteps(Steps):
    """The steps of three angles as their curves show them. The short way leads to the nearest numbers, twin or not."""

    rotation_mode: RotationMode
    values: Floats  # (3, keys)

    @cached_property
    def keyed_way(self) -> Floats:
        return np.diff(self.values)

    @cached_property
    def short_way(self) -> Floats:
        before, after = self.values[:, :-1], self.values[:, 1:]
        return self.rotation_mode.nearest(before, after) - before

    @cached_property
    def takes_twin(self) -> Mask:
        return self.rotation_mode.twin_is_nearer(self.values[:, :-1], self.values[:, 1:])[0]

    @cached_property
    def is_long(self) -> Mask:
        return lengths(self.keyed_way - self.short_way) > ROUNDING


def steps_of(draft: Draft, channel: int) -> AngleSteps:
    curve = draft.curves[channel]
    return AngleSteps(curve.frames, curve.stored_values, draft.track.curves[channel].stored_values)
