# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Judging the wraps of all angles together, so that no fix makes the pose travel further.

Near gimbal lock the two outer angles turn about almost the same axis. X going -302° while Z goes -305° then nearly
cancels, and unwrapping Z alone would add a whole twirl.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ....rotation.arrays import TURN
from ...curves.curve import SAME_FRAME
from ...curves.rotation_modes import mode_named
from ...drafts.draft import Draft
from .thresholds import GOOD
from .verdicts import CLEAN, FLIP, SPIN, UNSURE, is_worth_asking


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
        found = dict.fromkeys(other for place in self._during[step] for other in self._in_place[place])
        return [other for other in found if other not in self.unwrapped]

    def gets_shorter(self, steps: list[LongStep]) -> bool:
        return all(short < keyed for keyed, short in self.travels(steps))

    def travels(self, steps: list[LongStep]) -> list[tuple[float, float]]:
        """How far the pose travels during `steps` as keyed and unwrapped, in each order that the track may have."""
        now, then = [], []
        for place in {place for step in steps for place in self._during[step]}:
            here = self._in_place[place]
            now.append((place, _choice(step for step in here if step in self.unwrapped)))
            then.append((place, _choice(step for step in here if step in self.unwrapped or step in steps)))
        return [(sum(map(travels.__getitem__, now)), sum(map(travels.__getitem__, then))) for travels in self._travels]


def _choice(unwrapped: Iterable[LongStep]) -> int:
    return sum(1 << step.channel for step in unwrapped)


def _travels_by_choice(draft: Draft, in_place: dict[int, list[LongStep]]) -> list[dict[tuple[int, int], float]]:
    """For each order that the track may have: how far the pose travels, by the timeline's step and the choice."""
    frames, values = draft.timeline.frames, draft.timeline.linear_values
    ways = [
        (place, unwrapped)
        for place, steps in in_place.items()
        for count in range(len(steps) + 1)
        for unwrapped in combinations(steps, count)
    ]
    places = np.array([place for place, _ in ways])
    before, after = values[:, places], values[:, places + 1]
    changes = [
        (way, step.channel, step.start, (step.short - step.keyed) / (step.end - step.start))
        for way, (_, unwrapped) in enumerate(ways)
        for step in unwrapped
    ]
    changed_ways, channels, starts, slopes = map(np.array, zip(*changes))
    before[channels, changed_ways] += slopes * (frames[places[changed_ways]] - starts)
    after[channels, changed_ways] += slopes * (frames[places[changed_ways] + 1] - starts)
    names = [(place, _choice(unwrapped)) for place, unwrapped in ways]
    return [dict(zip(names, mode_named(mode).travel(before, after).tolist())) for mode in draft.track.modes]
