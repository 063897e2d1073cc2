# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The steps between keys, and how well each fits the pace around it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....rotation.arcs import distance, normalised
from ....rotation.arrays import TURN, Floats, Ints, Mask, wrapped
from ....rotation.continuity import over_half_turn
from ...curves.rotation_modes import Euler, RotationMode
from ...curves.spacing import close_steps
from ...curves.timeline import cut_steps
from ...drafts.draft import Draft
from .thresholds import PACE_SLACK, ROUNDING

# The steps between keys, as the judge measures them. Arrays have one entry per step, and angles are radians.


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


# How well a step fits the motion around it. Steps are vectors (dimensions, n).

BEFORE, AFTER = -1, 1
TINY = 1e-30  # keeps a hold from dividing by zero

# What an animation does next: how often, and how far it typically misses that. The scorecard hardly changes when any
# of these is a third larger or smaller.
GOES_ON_EXACTLY = 0.05, math.radians(1)
GOES_ON = 0.45, math.radians(20)
SWINGS_BACK = 0.25, math.radians(20)
STARTS_ANEW = 0.25, math.radians(40)


def neighbours(per_step: np.ndarray, offset: int, beyond: float = 0) -> np.ndarray:
    """For each step, the entry that lies `offset` steps later. Past the curve's ends that is `beyond`."""
    count = per_step.shape[-1]
    found = np.full_like(per_step, beyond)
    if 0 < offset < count:
        found[..., :-offset] = per_step[..., offset:]
    elif 0 < -offset < count:
        found[..., -offset:] = per_step[..., :offset]
    return found


def is_alike(step: Floats, expected: Floats) -> Mask:
    """Whether two turns agree in direction and size. 100° and 70° do; 100° and 50° do not."""
    longer = np.maximum(lengths(step), lengths(expected))
    return lengths(step - expected) < PACE_SLACK * longer - ROUNDING


def at_pace_of(steps: Steps, offset: int) -> Floats:
    """How far each step would turn at the keyed pace of the step that lies `offset` later. Past the ends, nowhere."""
    return neighbours(steps.keyed_way / steps.durations, offset) * steps.durations


def surprise(moves: Floats, previous: Floats, time_ratios: Floats, pauses: Mask) -> Floats:
    """How unlikely each of n `moves` is, as a natural logarithm: one more is 2.7 times less likely.

    Each follows the entry of `previous` that lies one step earlier. After 100°, -100° costs 1.7 more than another 100°
    does, and -260° costs 5.5 more. For each move but the first, `time_ratios` says how many times as long it takes,
    and `pauses` whether a hold comes before it.
    """
    later, earlier = moves[:, 1:], previous[:, :-1]
    at_same_pace = np.where(pauses, earlier, earlier * time_ratios)
    # People who key poses space them in time as they like, so the next step may be as long whatever time it takes.
    goes_on = (_chance(later - at_same_pace, *GOES_ON) + _chance(later - earlier, *GOES_ON)) / 2
    chances = np.where(pauses, _chance(later, *GOES_ON), goes_on)
    chances += _chance(later - at_same_pace, *GOES_ON_EXACTLY)
    chances += _chance(later + earlier, *SWINGS_BACK)
    chances += _chance(later, *STARTS_ANEW)
    first_chance = _chance(moves[:, :1], 1, STARTS_ANEW[1])
    return -np.log(np.concatenate([first_chance, chances]))


def _chance(misses: Floats, share: float, spread: float) -> Floats:
    """A Cauchy distribution. Its long tails keep one abrupt move from outweighing a whole curve."""
    return share * spread / (spread**2 + (misses * misses).sum(axis=0))
