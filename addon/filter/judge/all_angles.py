# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Judging the wraps of all angles together, so that no fix makes the pose travel further.

Near gimbal lock the two outer angles turn about almost the same axis. X going -302° while Z goes -305° then nearly
cancels, and unwrapping Z alone would add a whole twirl.
"""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass

import numpy as np

from ...curves.curve import SAME_FRAME
from ...curves.rotation_modes import Euler, mode_named
from ...drafts.draft import Draft
from ...rotation.arrays import TURN, Floats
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
            trial.unwrap(other)


def _verdict_on_unsure(trial: "_TrialCurves", step: LongStep) -> int:
    """Decide whether an unsure step is worth a question. There is nothing to ask where the short way would not help."""
    beside = trial.long_steps_during(step)
    keyed, short = trial.travels([other for other in beside if other.verdict != SPIN])
    if is_worth_asking(keyed, short).all():
        return UNSURE
    return SPIN if any(other.verdict == SPIN for other in beside) else CLEAN


class _TrialCurves:
    """A track's values on its timeline, with straight lines between them, to try fixes on.

    Each step is held as its start and its move. So unwrapping one leaves all later ones alone, whose angles would
    only change by whole turns.
    """

    def __init__(self, draft: Draft, steps: list[LongStep]) -> None:
        values = draft.timeline.linear_values
        self.frames = draft.timeline.frames
        self.starts, self.moves = values[:, :-1].copy(), np.diff(values)
        self.rotation_modes = [mode_named(mode) for mode in draft.track.modes]
        self.unwrapped: set[LongStep] = set()
        self._by_channel: dict[int, list[LongStep]] = {}  # each in the order of time
        for step in steps:
            self._by_channel.setdefault(step.channel, []).append(step)

    def long_steps_during(self, step: LongStep) -> list[LongStep]:
        """`step`, and those of other angles that overlap it and have not been unwrapped."""
        found = []
        for steps in self._by_channel.values():
            first = bisect_right(steps, step.start + SAME_FRAME, key=lambda other: other.end)
            after_last = bisect_left(steps, step.end - SAME_FRAME, key=lambda other: other.start)
            found += steps[first:after_last]
        return [other for other in dict.fromkeys([*found, step]) if other not in self.unwrapped]

    def unwrap(self, step: LongStep) -> None:
        during = self._during([step])
        self.starts[:, during], self.moves[:, during] = self._with_unwrapped([step], during)
        self.unwrapped.add(step)

    def gets_shorter(self, steps: list[LongStep]) -> bool:
        if len(steps) == 1 and isinstance(self.rotation_modes[0], Euler):
            # Other angles can add no more than their own travel, nor take more away. That settles most wraps at once.
            keyed_size, short_size = abs(steps[0].keyed), abs(steps[0].short)
            others = np.abs(self.moves[:, self._during(steps)]).sum() - keyed_size
            if short_size + others < keyed_size - others:
                return True
        keyed, short = self.travels(steps)
        return bool((short < keyed).all())

    def travels(self, steps: list[LongStep]) -> tuple[Floats, Floats]:
        """How far the pose travels during `steps` as keyed and unwrapped, in each order that the track may have."""
        during = self._during(steps)
        keyed = self.starts[:, during], self.moves[:, during]
        return self._travel(*keyed), self._travel(*self._with_unwrapped(steps, during))

    def _during(self, steps: list[LongStep]) -> slice:
        """The timeline's steps that `steps` cover."""
        first = self.frames.searchsorted(min(step.start for step in steps) - SAME_FRAME)
        last = self.frames.searchsorted(max(step.end for step in steps) - SAME_FRAME)
        return slice(first, last)

    def _with_unwrapped(self, steps: list[LongStep], during: slice) -> tuple[Floats, Floats]:
        starts, moves = self.starts[:, during].copy(), self.moves[:, during].copy()
        frames = self.frames[during.start : during.stop + 1]
        for step in steps:
            added = np.interp(frames, [step.start, step.end], [0, step.short - step.keyed])
            starts[step.channel] += added[:-1]
            moves[step.channel] += added[1:] - added[:-1]
        return starts, moves

    def _travel(self, starts: Floats, moves: Floats) -> Floats:
        return np.array([rotation_mode.travel(starts, starts + moves).sum() for rotation_mode in self.rotation_modes])
