# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Noticing when a fix would make a meant turn look like a flip.

A fix moves later keys, and the judge goes by the range that keys lie in. Take -170°, 170°, 220°, 520°. Unwrapping the
first step moves the last, which may be meant, to -140°, 160°. That is the textbook wrap, and the next run would remove
it.
"""

from dataclasses import replace

import numpy as np

from ...curves.curve import stored
from ...curves.rotation_modes import over_half_turn
from ...drafts.draft import Draft
from ...drafts.shifts import Shift
from ...rotation.arrays import Floats
from ..judge.steps import steps_of
from ..judge.verdicts import FLIP, judge_wraps


def hidden_turn_at(draft: Draft, shift: Shift | None = None) -> float | None:
    """The frame on which the first step ends that was kept, and would look like a flip after the fix.

    None if there is none.

    With a `shift`, it asks about the draft as it would be after that.
    """
    frames: list[float] = []
    for channel in draft.rotation_mode.angles:
        values = draft.curves[channel].stored_values
        if shift:
            values = stored(shift.sign[channel] * values + shift.offset[channel])
        elif channel not in draft.changed_channels:
            continue
        if over_half_turn(values).any():
            frames += _hidden_in(draft, channel, values)
    return min(frames, default=None)


def _hidden_in(draft: Draft, channel: int, new_values: Floats) -> list[float]:
    as_judged = steps_of(draft, channel)
    next_time = replace(as_judged, values=new_values, written=new_values)
    is_flip = judge_wraps(as_judged, draft.twinned(channel)) == FLIP
    will_look_like_flip = judge_wraps(next_time, draft.twinned(channel)) == FLIP
    return as_judged.frames[np.flatnonzero(will_look_like_flip & ~is_flip) + 1].tolist()
