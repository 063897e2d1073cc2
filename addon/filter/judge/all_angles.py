# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Judging the wraps of all angles together, so that no fix makes the pose travel further.

Near gimbal lock the two outer angles turn about almost the same axis. X going -302° while Z goes -305° then nearly
cancels, and unwrapping Z alone would add a whole twirl.
"""

from dataclasses import dataclass

import numpy as np

from ...curves.curve import SAME_FRAME
from ...curves.forms import form_of
from ...drafts.draft import Draft
from ...rotation.arrays import Floats, wrapped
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
        return float(wrapped(np.array(self.keyed)))

    def overlaps(self, other: "LongStep") -> bool:
        return max(self.start, other.start) < min(self.end, other.end) - SAME_FRAME


def judge_together(draft: Draft, steps: list[LongStep], fix_unsure: bool) -> None:
    """Revise the verdicts of `steps`. Afterwards every flip that may change is one whose fix plays shorter."""
    path = _Path(draft)
    waiting = _accept_flips(path, steps)
    unsure = [step for step in waiting if step.verdict == UNSURE]
    verdicts = [_verdict_on_unsure(path, step, waiting) for step in unsure]
    for step, verdict in zip(unsure, verdicts):
        step.verdict = FLIP if fix_unsure and verdict == UNSURE else verdict
    if fix_unsure:
        _accept_flips(path, waiting)


def _accept_flips(path: "_Path", steps: list[LongStep]) -> list[LongStep]:
    """Unwrap `path` at each flip where that shortens it, and doubt the others. Returns the steps that stay long."""
    waiting = list(steps)
    for step in steps:
        if step.verdict != FLIP or not step.may_change or step not in waiting:
            continue
        beside = [other for other in waiting if other.may_change and other.overlaps(step)]
        proven = [other for other in beside if other.verdict == FLIP]
        # What flipped one angle has flipped its partner too, if that is as near to a whole turn.
        partners = [other for other in beside if other.verdict == UNSURE and abs(other.short) < GOOD]
        if path.gets_shorter(proven):
            accepted = proven
        elif partners and path.gets_shorter(proven + partners):
            accepted = proven + partners
        else:
            step.verdict = UNSURE
            continue
        for other in accepted:
            other.verdict = FLIP
            path.unwrap(other)
            waiting.remove(other)
    return waiting


def _verdict_on_unsure(path: "_Path", step: LongStep, waiting: list[LongStep]) -> int:
    """There is nothing to ask where the short way would not help."""
    beside = [other for other in waiting if other.overlaps(step)]
    keyed, short = path.travels([other for other in beside if other.verdict != SPIN])
    if is_worth_asking(keyed, short).all():
        return UNSURE
    return SPIN if any(other.verdict == SPIN for other in beside) else CLEAN


class _Path:
    """A track's values on its timeline, with straight lines between them, to try fixes on."""

    def __init__(self, draft: Draft) -> None:
        self.frames = draft.timeline.frames
        self.values = draft.timeline.linear_values.copy()
        self.forms = [form_of(mode) for mode in draft.track.modes]

    def unwrap(self, step: LongStep) -> None:
        self.values[step.channel] += _change(step, self.frames)

    def gets_shorter(self, steps: list[LongStep]) -> bool:
        keyed, short = self.travels(steps)
        return bool((short < keyed).all())

    def travels(self, steps: list[LongStep]) -> tuple[Floats, Floats]:
        """How far the pose travels during `steps` as keyed and unwrapped, in each order that the track may have."""
        first = np.searchsorted(self.frames, min(step.start for step in steps) - SAME_FRAME)
        after_last = np.searchsorted(self.frames, max(step.end for step in steps) + SAME_FRAME, side="right")
        keyed = self.values[:, first:after_last]
        unwrapped = keyed.copy()
        for step in steps:
            unwrapped[step.channel] += _change(step, self.frames[first:after_last])
        return self._travel(keyed), self._travel(unwrapped)

    def _travel(self, values: Floats) -> Floats:
        return np.array([form.travel(values[:, :-1], values[:, 1:]).sum() for form in self.forms])


def _change(step: LongStep, frames: Floats) -> Floats:
    """What unwrapping a step adds to its angle at `frames`."""
    return np.interp(frames, [step.start, step.end], [0, step.short - step.keyed])
