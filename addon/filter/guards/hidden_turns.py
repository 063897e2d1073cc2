# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Noticing when a fix would make a meant turn look like a flip.

A fix moves later keys, and the judge goes by the range that keys lie in. Take 0°, 361° on ones, and then 221°, 521°.
Unwrapping the first step moves the last, which may be meant, to -139°, 161°. That is the textbook wrap, and the next
run would remove it.
"""

from ...drafts.draft import Draft
from ...drafts.shifts import Shift
from ...rotation.arrays import Mask
from ...rotation.continuity import over_half_turn
from ..judge.readings import WholeTrack
from ..judge.steps import steps_of
from ..judge.verdicts import FLIP, judge_wraps


def hidden_turn_at(draft: Draft, shift: Shift | None = None) -> float | None:
    """The frame on which the first step ends that was kept, and would look like a flip after the fix.

    None if there is none.

    With a `shift`, it asks about the draft as it would be after that.
    """
    result = draft
    if shift:
        result = draft.copy()
        shift.apply(result)
    channels = [channel for channel in result.changed_channels if channel in draft.rotation_mode.angles]
    channels = [channel for channel in channels if over_half_turn(result.curves[channel].stored_values).any()]
    if not channels:
        return None

    next_time = Draft(draft.track.edited(dict(enumerate(result.curves))))
    frames: list[float] = []
    for channel in channels:
        is_hidden = _is_flip(next_time, channel) & ~_is_flip(draft, channel)
        frames += draft.curves[channel].frames[1:][is_hidden].tolist()
    return min(frames, default=None)


def _is_flip(draft: Draft, channel: int) -> Mask:
    return judge_wraps(steps_of(draft, channel), WholeTrack(draft)) == FLIP
