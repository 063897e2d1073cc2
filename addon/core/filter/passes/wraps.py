# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The first pass: whole turns, each angle on its own keys. They keep the pose in every order."""

import math

import numpy as np

from ....report import notes
from ....report.findings import WRAP, Spin, Unsure, rounded_degrees
from ....rotation.arrays import Ints, Mask, wrapped
from ....rotation.continuity import over_half_turn, turns_to_nearest
from ...curves.curve import SAME_FRAME
from ...curves.rotation_modes import Euler
from ...curves.track import adjacent_steps
from ...drafts.draft import Draft
from ...drafts.obstacles import sets_extrapolation
from ..judge.steps import AngleSteps, steps_of
from ..judge.verdicts import CLEAN, FLIP, SPIN, UNSURE, LongStep, judge_together, judge_wraps
from .one_round import Round


def unwrap(this_round: Round) -> bool:
    """Take the whole turns out of each step that is a wrap, as 170, -170 to 170, 190.

    Returns whether anything changed.
    """
    draft = this_round.draft
    is_long = {channel: over_half_turn(draft.curves[channel].stored_values) for channel in draft.rotation_mode.angles}
    flips = {channel: steps for channel, steps in is_long.items() if steps.any()}
    if this_round.options.keep_spins:
        flips = _judge(this_round, list(flips))
    changed = [_unwrap_channel(this_round, channel, np.flatnonzero(steps)) for channel, steps in flips.items()]
    return any(changed)


def _judge(this_round: Round, channels: list[int]) -> dict[int, Mask]:
    """The flips of each channel. What stays goes on record."""
    draft = this_round.draft
    steps = {channel: steps_of(draft, channel) for channel in channels}
    verdicts = {channel: judge_wraps(steps[channel], this_round.whole_track) for channel in channels}

    long_steps = []
    for channel in channels:
        long_steps += _long_steps(this_round, channel, steps[channel], verdicts[channel])
    if long_steps:
        judge_together(draft, long_steps, this_round.options.fix_unsure)
    for step in long_steps:
        verdicts[step.channel][step.segment] = step.verdict

    for channel in channels:
        _record_kept(this_round, channel, steps[channel], verdicts[channel])
    return {channel: verdicts[channel] == FLIP for channel in channels}


def _long_steps(this_round: Round, channel: int, steps: AngleSteps, verdicts: Ints) -> list[LongStep]:
    """The long steps of one angle that have to be judged along with the other angles."""
    segments = np.flatnonzero(verdicts != CLEAN)
    segments = segments[~_is_plain_wrap(this_round.draft, steps, segments)]
    if not len(segments):
        return []
    starts = steps.frames[segments]
    ends = steps.frames[segments + 1]
    may_change = this_round.is_open(ends) & ~_is_stuck(this_round.draft, channel, segments)
    columns = (segments, starts, ends, steps.keyed[segments], verdicts[segments], may_change)
    rows = zip(*(column.tolist() for column in columns))
    return [LongStep(channel, *row) for row in rows]


def _is_plain_wrap(draft: Draft, steps: AngleSteps, segments: Ints) -> Mask:
    """Which `segments` are adjacent, and cannot get longer since all angles together move under half a turn.

    That is nearly every wrap in a bake. In the others, two outer angles may cancel as keyed. That does not matter
    where the step is a plain 180° flip, whose twin is free to be taken next.
    """
    is_adjacent = adjacent_steps(steps.frames)[segments]
    if not isinstance(draft.rotation_mode, Euler) or not is_adjacent.any():
        return is_adjacent
    timeline = draft.timeline
    first = np.searchsorted(timeline.frames, steps.frames[segments] - SAME_FRAME)
    last = np.searchsorted(timeline.frames, steps.frames[segments + 1] - SAME_FRAME)
    before = timeline.linear_values[:, first]
    after = timeline.linear_values[:, last]
    is_plain = np.abs(wrapped(after - before)).sum(axis=0) < math.pi
    if timeline.is_aligned and not draft.track.is_restricted and not is_plain.all():
        is_plain |= np.abs(draft.rotation_mode.nearest(before, after) - before).sum(axis=0) < math.pi / 2
    return is_adjacent & is_plain


def _record_kept(this_round: Round, channel: int, steps: AngleSteps, verdicts: Ints) -> None:
    is_kept = (verdicts == UNSURE) | (verdicts == SPIN)
    if not is_kept.any():
        return
    is_spinning = verdicts == SPIN
    this_round.spinning[channel] = is_spinning
    this_round.kept[channel] = is_kept

    axis = this_round.draft.rotation_mode.axes[channel]
    for segment in np.flatnonzero(is_kept & this_round.is_open(steps.frames[1:])):
        start, end = steps.frames[segment : segment + 2].tolist()
        degrees = rounded_degrees(steps.keyed[segment])
        if verdicts[segment] == SPIN:
            this_round.spins.append(Spin(start, end, axis, degrees))
        else:
            _record_unsure(this_round, Unsure(start, end, WRAP, axis, degrees, rounded_degrees(steps.short[segment])))


def _record_unsure(this_round: Round, step: Unsure) -> None:
    """A step that is unsure on several axes is listed once, with the degrees of the axis that turns most."""
    span = step.start, step.frame
    earlier = this_round.unsure.get(span)
    if earlier is None:
        this_round.unsure[span] = step
    elif earlier.kind == WRAP:
        largest = max(earlier, step, key=lambda entry: abs(entry.degrees))
        this_round.unsure[span] = largest._replace(axes=earlier.axes + step.axes)


def _is_stuck(draft: Draft, channel: int, segments: Ints) -> Mask:
    if draft.track.channels[channel].frozen:
        return np.ones(len(segments), dtype=bool)
    return sets_extrapolation(draft.curves[channel], segments)


def _unwrap_channel(this_round: Round, channel: int, segments: Ints) -> bool:
    draft = this_round.draft
    frames = draft.curves[channel].frames
    values = draft.curves[channel].stored_values
    segments = segments[this_round.is_open(frames[segments + 1])]

    is_stuck = _is_stuck(draft, channel, segments)
    stuck, free = segments[is_stuck], segments[~is_stuck]
    if len(stuck):
        axis = draft.rotation_mode.axes[channel]
        reason = draft.track.channels[channel].frozen or notes.EXTRAPOLATED.about(axis=axis)
        this_round.leave(frames[stuck], frames[stuck + 1], WRAP, axis, reason)
    if len(free):
        draft.move_from(channel, free + 1, 1.0, turns_to_nearest(values[free], values[free + 1]))
    return len(free) > 0
