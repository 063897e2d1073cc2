# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The judge, which calls a step a flip, a spin or unsure, and the evidence that one step gives it."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ....rotation.arcs import dot
from ....rotation.arrays import TURN, Floats, Ints, Mask, wrapped
from ...curves.curve import SAME_FRAME
from ...curves.rotation_modes import Euler, RotationMode, mode_named
from ...curves.track import adjacent_steps
from ...drafts.draft import Draft
from .readings import WholeTrack, keeps_to_a_usual_range, reads_either_way, wraps_of_angle
from .steps import (
    AFTER,
    BEFORE,
    TINY,
    AngleSteps,
    EulerSteps,
    PoseSteps,
    Steps,
    goes_a_whole_turn,
    is_against_the_motion,
    is_alike,
    is_like_a_neighbour,
    is_one_of_a_pair,
    keeps_the_pace,
    neighbours,
    rewinds_a_roll,
)
from .thresholds import (
    CLEARLY_SHORTER,
    FAIR,
    GOOD,
    HOLD,
    LEAST_SUDDEN_STEP,
    MOST_ADDED_TRAVEL,
    ROUNDING,
    SLACK,
    STEADY,
    STRAY_REACH,
    WEAK,
)

# What proves that one step is a flip, where the whole curve does not. Each function returns the steps that it proves.
#
# Examples are degrees about one axis, with keys ten frames apart unless they say otherwise. The answer counts only for
# steps that have a shorter way.


def continues_a_steady_motion(steps: Steps) -> Mask:
    """0, 120, 240, 360, 480, 600, 0: the short way keeps the pace of three steps in a row around it.

    That is also a gap in a solve: 130, 134, 138, 142 on ones, and -172 eleven frames later.
    """
    speeds = steps.short_way / steps.durations
    # A hold has no direction, and half a turn has two.
    is_witness = ~steps.is_long & (steps.size > HOLD) & (steps.size < math.pi - HOLD)
    witnesses = np.zeros(len(steps.durations), dtype=int)
    for side in (BEFORE, AFTER):
        unbroken = np.ones(len(steps.durations), dtype=bool)
        for distance in range(1, STEADY + 1):
            expected = neighbours(speeds, side * distance) * steps.durations
            unbroken &= neighbours(is_witness, side * distance) & is_alike(steps.short_way, expected)
            witnesses += unbroken
    # A wrap goes against the motion. A step that goes along with it, but whole turns further, is a burst of speed.
    goes_along = steps.is_long & (dot(steps.keyed_way, steps.short_way) > 0)
    return (witnesses >= STEADY) & ~goes_along


def leads_to_a_stray_key(steps: AngleSteps) -> Mask:
    """10, 375, 20: both steps of one key that lies whole turns from its place between its neighbours.

    0, 360, 0 is a spin there and back.
    """
    into, out_of = slice(None, -1), slice(1, None)
    turns = np.rint(steps.keyed / TURN)
    is_small = steps.is_long & (steps.size > ROUNDING) & (steps.size < FAIR)
    comes_back = is_small[into] & is_small[out_of] & (turns[into] == -turns[out_of])
    is_alone = ~neighbours(steps.is_long, BEFORE)[into] & ~neighbours(steps.is_long, AFTER)[out_of]

    between_neighbours = np.abs(steps.short[into] + steps.short[out_of])
    overshoot = (steps.size[into] + steps.size[out_of] - between_neighbours) / 2
    is_no_whole_turn = (steps.size[into] > SLACK) & (steps.size[out_of] > SLACK)
    is_in_place = (overshoot < ROUNDING) | (is_no_whole_turn & (overshoot < STRAY_REACH))
    is_stray = comes_back & is_alone & is_in_place
    return np.append(is_stray, False) | np.append(False, is_stray)


def is_a_near_twin(steps: PoseSteps) -> Mask:
    """XYZ (10, 20, 30), (-160, 140, -140): nobody types three large changes to move the pose so little."""
    return steps.size < FAIR


def is_a_solvers_twin(steps: PoseSteps) -> Mask:
    """XYZ (0, 50, 0), (180, 60, 180): a solver that keeps the middle angle within ±90° went through lock.

    The other usual solver takes whichever twin has the smaller numbers.
    """
    assert isinstance(steps.rotation_mode, Euler)
    values = steps.values
    twins = steps.rotation_mode.sign[:, None] * values + math.pi
    is_principal = np.cos(values[steps.rotation_mode.rule.middle]) > -ROUNDING
    is_smaller = _sum_of_angles(values) <= _sum_of_angles(twins)
    # Equal answers also cover two keys that an earlier fix has both given their twins.
    from_one_solver = (is_principal[:-1] == is_principal[1:]) | (is_smaller[:-1] == is_smaller[1:])
    return from_one_solver & (steps.size < GOOD)


def is_an_unseen_sign(steps: PoseSteps) -> Mask:
    """Quaternions for 0, 285. Nobody sees a sign while keying.

    That proves little where the steps around it turn fast in the long way's direction, as in 0, 90, 380, 470.
    """
    witnesses = np.where(steps.is_long, 0, steps.short_way)
    around = neighbours(witnesses, BEFORE) + neighbours(witnesses, AFTER)
    along_long_way = -dot(around, steps.short_way) / np.maximum(steps.size, TINY)
    long_way = TURN - steps.size
    return steps.size < np.where(along_long_way > long_way / 2, WEAK, GOOD)


def _sum_of_angles(values: Floats) -> Floats:
    return np.abs(wrapped(values)).sum(axis=0)


# The judge. A step that has a shorter way is a flip, a spin, or unsure.
#
# Between close keys it is a flip if a tool may have wrapped it. Between distant keys the flip has to be proven, by the
# whole curve (`readings.py`) or by the step itself.

CLEAN, FLIP, UNSURE, SPIN = range(4)  # numbers, so that a curve's verdicts fit in an array


def judge_wraps(steps: AngleSteps, track: WholeTrack) -> Ints:
    """A verdict for each step of one angle. `judge_together` then checks that the fixes shorten the pose's path."""
    verdicts = np.where(steps.is_long, FLIP, CLEAN)
    if not keeps_to_a_usual_range(steps.written):
        verdicts[steps.is_close & is_against_the_motion(steps)] = UNSURE
        verdicts[steps.is_close & (is_one_of_a_pair(steps) | keeps_the_pace(steps))] = SPIN

    unproven = steps.is_long & ~steps.is_close
    if unproven.any():
        unproven &= ~track.has_flips_in(steps.frames)
    if unproven.any():
        unproven &= ~wraps_of_angle(steps)
        unproven &= ~continues_a_steady_motion(steps)
        unproven &= ~leads_to_a_stray_key(steps)
        verdicts[unproven] = UNSURE
    if unproven.any() and not reads_either_way(steps):
        verdicts[unproven & goes_a_whole_turn(steps) & ~rewinds_a_roll(steps)] = SPIN
    return verdicts


def judge_twins(steps: PoseSteps, suspects: Ints, track: WholeTrack) -> Ints:
    """A verdict for each of the steps `suspects`, where the twin of the later key has the nearer numbers."""
    rotation_mode = steps.rotation_mode
    is_adjacent = adjacent_steps(steps.frames)[suspects]
    before = steps.values[:, suspects]
    after = steps.values[:, suspects + 1]
    cancels = rotation_mode.twin_cancels(before, after)
    is_plain = is_adjacent & cancels
    is_spin = _is_a_fast_spin(steps, suspects, cancels, track)
    verdicts = np.full(len(suspects), FLIP)
    in_doubt = is_spin | ~is_plain
    if in_doubt.any():
        verdicts[in_doubt] = _judge_doubted_twins(steps, suspects[in_doubt], is_spin[in_doubt], track)
    return verdicts


def _judge_doubted_twins(steps: PoseSteps, suspects: Ints, is_spin: Mask, track: WholeTrack) -> Ints:
    """The verdicts on twins that have to shorten the pose's path, and to be proven."""
    rotation_mode = steps.rotation_mode
    is_adjacent = adjacent_steps(steps.frames)[suspects]
    without_twin, with_twin = _travels(rotation_mode, steps.values[:, suspects], steps.values[:, suspects + 1])
    sizes_before, sizes, sizes_after = steps.sizes_around(suspects)
    # Smooth motion that passes close by gimbal lock has no good way between two frames, and gets the calmer curves.
    passes_lock = is_adjacent & (sizes < LEAST_SUDDEN_STEP)
    pays = with_twin <= without_twin + np.where(passes_lock, MOST_ADDED_TRAVEL, ROUNDING)
    if isinstance(rotation_mode, Euler):
        # Somebody may have shaped a distant step. And where the pose itself jumps, as from (-20, -30, -85) to
        # (-155, -65, -10), the twin's numbers can be a little nearer by chance.
        is_calm = sizes < np.maximum(FAIR, 2 * np.maximum(sizes_before, sizes_after))
        is_unshaped = steps.is_close[suspects] & is_calm
        if not steps.is_close.all():
            is_unshaped |= track.has_flips_in(steps.frames)[suspects]
        pays &= is_unshaped | is_clearly_shorter(without_twin, with_twin)
    verdicts = np.where((is_spin | ~is_adjacent) & is_worth_asking(without_twin, with_twin), UNSURE, CLEAN)
    verdicts[~is_spin & pays & is_proven_twin(steps, track)[suspects]] = FLIP
    return verdicts


def _is_a_fast_spin(steps: PoseSteps, suspects: Ints, cancels: Mask, track: WholeTrack) -> Mask:
    """Which of `suspects` keep a steady pace as keyed: quaternions for 0, 200, 400, or X and Z that gain 150° a key."""
    rotation_mode = steps.rotation_mode
    as_keyed: Steps = steps
    if isinstance(rotation_mode, Euler):
        is_fast = ~cancels
        as_keyed = EulerSteps(steps.frames, rotation_mode, steps.values)
    else:
        is_fast = steps.sizes_around(suspects)[1] > GOOD
    if not is_fast.any() or track.is_as_solvers_write:
        return np.zeros_like(is_fast)
    return is_fast & (keeps_the_pace(as_keyed) & is_like_a_neighbour(as_keyed))[suspects]


def is_proven_twin(steps: PoseSteps, track: WholeTrack) -> Mask:
    """The steps in which no long way was meant: their keys or their poses are close, or the motion says so."""
    if steps.is_close.all():
        return steps.is_close
    proven = steps.is_close | track.has_flips_in(steps.frames)
    proven |= continues_a_steady_motion(steps)
    if isinstance(steps.rotation_mode, Euler):
        return proven | is_a_near_twin(steps) | is_a_solvers_twin(steps)
    return proven | is_an_unseen_sign(steps)


def _travels(rotation_mode: RotationMode, before: Floats, after: Floats) -> tuple[Floats, Floats]:
    """How far the pose travels at best without the twin, and how far with it."""
    ends = [rotation_mode.nearest(before, after), after]
    if isinstance(rotation_mode, Euler):  # the twin gets no credit for what whole turns alone would save
        ends.append(before + wrapped(after - before))
    travels = rotation_mode.travel(np.tile(before, len(ends)), np.hstack(ends)).reshape(len(ends), -1)
    return travels[1:].min(axis=0), travels[0]


def is_clearly_shorter(keyed: Floats, other: Floats) -> Mask:
    """Whether the `other` way is shorter by enough to count. 100° against 80° is, and 100° against 90° is not."""
    return keyed > CLEARLY_SHORTER * other + ROUNDING


def is_worth_asking(keyed: Floats, other: Floats) -> Mask:
    """Whether the other way would help: it is clearly shorter, or shorter and the other way round (185° or 175°)."""
    goes_long_way_round = (keyed > math.pi) & (other < keyed)
    return is_clearly_shorter(keyed, other) | goes_long_way_round


# The wraps of all angles are judged together too, so that no fix makes the pose travel further.


@dataclass(eq=False)
class LongStep:
    """A segment of one angle that whole turns would make shorter."""

    channel: int
    segment: int
    start: float
    end: float
    keyed: float  # how far the angle goes, in radians
    verdict: int
    may_change: bool

    @property
    def short(self) -> float:
        return math.remainder(self.keyed, TURN)


def judge_together(draft: Draft, steps: list[LongStep], fix_unsure: bool) -> None:
    """Revise the verdicts of `steps`. Afterwards every flip that may change is one whose fix plays shorter."""
    trial = _TrialCurves(draft, steps)
    _accept_flips(trial, steps)
    unsure = [step for step in steps if step.verdict == UNSURE]
    verdicts = [_verdict_on_unsure(trial, step) for step in unsure]
    for step, verdict in zip(unsure, verdicts):
        step.verdict = FLIP if fix_unsure and verdict == UNSURE else verdict
    if fix_unsure:
        _accept_flips(trial, steps)


def _accept_flips(trial: "_TrialCurves", steps: list[LongStep]) -> None:
    """Unwrap `trial` at each flip where that shortens it, and doubt the others."""
    for step in steps:
        if step.verdict != FLIP or not step.may_change or step in trial.unwrapped:
            continue
        beside = [other for other in trial.long_steps_during(step) if other.may_change]
        proven = [other for other in beside if other.verdict == FLIP]
        # What flipped one angle has flipped its partner too, if that is as near to a whole turn.
        partners = [other for other in beside if other.verdict == UNSURE and abs(other.short) < GOOD]
        if trial.gets_shorter(proven):
            accepted = proven
        elif partners and trial.gets_shorter(proven + partners):
            accepted = proven + partners
        else:
            step.verdict = UNSURE
            continue
        for other in accepted:
            other.verdict = FLIP
            trial.unwrapped.add(other)


def _verdict_on_unsure(trial: "_TrialCurves", step: LongStep) -> int:
    """Decide whether an unsure step is worth a question. There is nothing to ask where the short way would not help."""
    beside = trial.long_steps_during(step)
    keyed, short = np.array(trial.travels([other for other in beside if other.verdict != SPIN])).T
    if is_worth_asking(keyed, short).all():
        return UNSURE
    return SPIN if any(other.verdict == SPIN for other in beside) else CLEAN


class _TrialCurves:
    """A track on its timeline, with straight lines between its values, to try fixes on.

    In each of the timeline's steps, each angle is either as keyed or unwrapped. A *choice* has a bit set for each
    unwrapped channel. How far the pose travels is worked out beforehand, for every choice in every step at once.
    """

    def __init__(self, draft: Draft, steps: list[LongStep]) -> None:
        edges = np.array([(step.start, step.end) for step in steps])
        covered = draft.timeline.frames.searchsorted(edges - SAME_FRAME).tolist()
        self._during = {step: range(first, last) for step, (first, last) in zip(steps, covered)}
        self._in_place: dict[int, list[LongStep]] = defaultdict(list)  # by the timeline's step
        for step, places in self._during.items():
            for place in places:
                self._in_place[place].append(step)
        self._travels = _travels_by_choice(draft, self._in_place)
        self.unwrapped: set[LongStep] = set()

    def long_steps_during(self, step: LongStep) -> list[LongStep]:
        """`step`, and those of other angles that overlap it and have not been unwrapped."""
        found = []
        for place in self._during[step]:
            found += self._in_place[place]
        return [other for other in dict.fromkeys(found) if other not in self.unwrapped]

    def gets_shorter(self, steps: list[LongStep]) -> bool:
        return all(short < keyed for keyed, short in self.travels(steps))

    def travels(self, steps: list[LongStep]) -> list[tuple[float, float]]:
        """How far the pose travels during `steps` as keyed and unwrapped, in each order that the track may have."""
        now, then = [], []
        places: set[int] = set()
        for long_step in steps:
            places.update(self._during[long_step])
        for place in places:
            here = self._in_place[place]
            now.append((place, _choice(step for step in here if step in self.unwrapped)))
            then.append((place, _choice(step for step in here if step in self.unwrapped or step in steps)))
        return [(sum(map(travels.__getitem__, now)), sum(map(travels.__getitem__, then))) for travels in self._travels]


def _choice(unwrapped: Iterable[LongStep]) -> int:
    return sum(1 << step.channel for step in unwrapped)


def _travels_by_choice(draft: Draft, in_place: dict[int, list[LongStep]]) -> list[dict[tuple[int, int], float]]:
    """For each order that the track may have: how far the pose travels, by the timeline's step and the choice."""
    frames = draft.timeline.frames
    values = draft.timeline.linear_values
    ways = []
    for place, steps in in_place.items():
        for count in range(len(steps) + 1):
            ways += [(place, unwrapped) for unwrapped in combinations(steps, count)]
    places = np.array([place for place, _ in ways])
    before, after = values[:, places], values[:, places + 1]
    changes = []
    for way, (_, unwrapped) in enumerate(ways):
        for step in unwrapped:
            slope = (step.short - step.keyed) / (step.end - step.start)
            changes.append((way, step.channel, step.start, slope))
    changed_ways, channels, starts, slopes = map(np.array, zip(*changes))
    before[channels, changed_ways] += slopes * (frames[places[changed_ways]] - starts)
    after[channels, changed_ways] += slopes * (frames[places[changed_ways] + 1] - starts)
    names = [(place, _choice(unwrapped)) for place, unwrapped in ways]
    return [dict(zip(names, mode_named(mode).travel(before, after).tolist())) for mode in draft.track.modes]
