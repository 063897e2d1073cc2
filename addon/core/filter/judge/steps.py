# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The steps between keys: how well each fits the pace around it, and what shows that a long one is meant."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....rotation.arcs import distance, normalised
from ....rotation.arrays import TURN, Floats, Ints, Mask, wrapped
from ....rotation.continuity import over_half_turn
from ...curves.rotation_modes import NEARLY_A_TURN, Euler, RotationMode
from ...curves.track import close_steps, cut_steps, run_lengths, run_numbers, run_totals
from ...drafts.draft import Draft
from .thresholds import CLEARLY_SHORTER, CREEP, FAIR, HOLD, LEADS_THERE, PACE_SLACK, ROUNDING, SLACK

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

BEFORE, AFTER = -1, 1  # from a step to its neighbours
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


# What shows that a long step is meant. The examples are degrees.

DEGREE = math.radians(1)  # scripts end a turn on 358° or 359°, so as not to show one pose twice


def keeps_the_pace(steps: Steps) -> Mask:
    """0, 100, 300, 400: the long steps that are nearer to the pace beside them as keyed than by the short way."""
    sides = np.full(len(steps.durations), 2)
    sides[[0, -1]] = 1
    expected = (at_pace_of(steps, BEFORE) + at_pace_of(steps, AFTER)) / sides
    is_nearer = CLEARLY_SHORTER * lengths(steps.keyed_way - expected) < lengths(steps.short_way - expected)
    return steps.is_long & is_nearer


def is_against_the_motion(steps: AngleSteps) -> Mask:
    """-10, 30, 330, 370: the long steps whose short way is large, and leads where neither step beside it does."""
    shares = [neighbours(steps.short, side) * steps.short / np.maximum(steps.size**2, TINY) for side in (BEFORE, AFTER)]
    return steps.is_long & (steps.size > FAIR) & (np.maximum(*shares) < LEADS_THERE)


def is_like_a_neighbour(steps: Steps) -> Mask:
    """The steps that go on, as keyed, at about the pace of the step before or after them."""
    return is_alike(steps.keyed_way, at_pace_of(steps, BEFORE)) | is_alike(steps.keyed_way, at_pace_of(steps, AFTER))


def is_one_of_a_pair(steps: AngleSteps) -> Mask:
    """0, 187, 533: two long steps in a row go the same way, which no source that keeps to one turn can write."""
    directions = np.sign(steps.keyed) * steps.is_long
    return (directions * neighbours(directions, BEFORE) > 0) | (directions * neighbours(directions, AFTER) > 0)


def is_a_typed_turn(steps: AngleSteps) -> Mask:
    """The steps that are a whole turn, or part of one, in one of the ways in which people and scripts write that."""
    size = np.abs(steps.keyed)
    is_on_end = is_on_range_end(steps.values)
    is_whole = one_way_travel(_as_meant(steps)) > TURN - ROUNDING  # 0, 10, 350, 360
    lacks_a_degree_or_two = (np.abs(steps.size - DEGREE) < ROUNDING) | (np.abs(steps.size - 2 * DEGREE) < ROUNDING)
    is_nearly_whole = (is_on_end[:-1] | is_on_end[1:]) & lacks_a_degree_or_two  # 0, 359
    # A turntable stops one frame short, so that it loops: -180, 176.4 on frames 1 and 100.
    is_a_loop = np.abs(size + size / steps.durations - TURN) < ROUNDING
    # By the short way, nothing would be left of this animation: 1, 359 on frames 1 and 100.
    is_all_there_is = (steps.size < CREEP * steps.durations) & (np.count_nonzero(size > HOLD) == 1)
    return is_whole | is_nearly_whole | is_a_loop | is_all_there_is


def goes_a_whole_turn(steps: AngleSteps) -> Mask:
    """0, 360 or 0, 270, 540. No source that keeps to one turn gets that far without turning back.

    Nearly a turn will do where no wrap explains it: 0, 359, but not -180, 179.
    """
    as_meant = _as_meant(steps)
    passes_end = passes_range_end(steps)
    # In 0, 170, 190, 400 the 190 may be a -170 that was fixed earlier, and the 400 a wrap on the way back.
    may_be_fixed_wrap = passes_end & ~steps.is_long
    may_be_wrap = passes_end & fit_in_one_turn(steps)
    without_fixed_wraps = one_way_travel(np.where(may_be_fixed_wrap, 0, as_meant))
    travel = np.where(may_be_wrap, without_fixed_wraps, one_way_travel(as_meant))
    is_within_180 = np.abs(steps.values) < math.pi + ROUNDING
    may_be_from_a_matrix = is_within_180[:-1] & is_within_180[1:]
    return (travel > TURN - ROUNDING) | ((travel > NEARLY_A_TURN) & ~passes_end & ~may_be_from_a_matrix)


def rewinds_a_roll(steps: AngleSteps) -> Mask:
    """0, 350, 700, 1050, 0: one step undoes a roll of several. That is often the first key, pasted to close a loop."""
    runs = _one_way_runs(steps.keyed)
    roll = neighbours(run_totals(runs, steps.keyed), BEFORE)
    roll_steps = neighbours(run_lengths(runs), BEFORE)
    return (roll_steps > 1) & (np.abs(roll + steps.keyed) < SLACK)


def one_way_travel(turns: Floats) -> Floats:
    """For each step, how far the angle goes without turning back or pausing: 10, 20, -5 gives 30, 30, 5."""
    return np.abs(run_totals(_one_way_runs(turns), turns))


def fit_in_one_turn(steps: AngleSteps) -> Mask:
    """Whether both keys fit in ±180° or in 0° to 360°, give or take whole turns."""
    low = np.minimum(steps.values[:-1], steps.values[1:])
    high = np.maximum(steps.values[:-1], steps.values[1:])
    range_start = math.pi * np.floor((low + ROUNDING) / math.pi)
    return high <= range_start + TURN + ROUNDING


def passes_range_end(steps: AngleSteps) -> Mask:
    """Whether the short way goes across a multiple of 180°, where the ranges ±180° and 0° to 360° end."""
    start = steps.values[:-1]
    low = start + np.minimum(steps.short, 0) + ROUNDING
    high = start + np.maximum(steps.short, 0) - ROUNDING
    return np.floor(high / math.pi) > np.floor(low / math.pi)


def is_on_range_end(values: Floats) -> Mask:
    """Which of `values` are a multiple of 180°."""
    return np.abs(values - math.pi * np.rint(values / math.pi)) < ROUNDING


def _as_meant(steps: AngleSteps) -> Floats:
    """The steps as keyed, except that those between close keys go the short way, as a reset after a turn does."""
    return np.where(steps.is_close, steps.short, steps.keyed)


def _one_way_runs(turns: Floats) -> np.ndarray:
    directions = np.sign(turns)
    return run_numbers(directions[1:] == directions[:-1])
