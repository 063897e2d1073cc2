# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The filter's three passes: whole turns, twins, and keys at gimbal lock.

They repeat until none finds anything, which is why a second run changes nothing.
"""

from ...curves.rotation_modes import Euler
from ...curves.track import FrameRange
from ...drafts.draft import Draft
from ...options import FixOptions
from .locks import keep_to_frame_range, resplit_keys_at_lock
from .one_round import Analysis, Round
from .twins import take_twins
from .wraps import unwrap

MAX_ROUNDS = 50  # every round shortens the path; two or three settle all but pathological curves


def run_passes(draft: Draft, options: FixOptions, frame_range: FrameRange) -> Analysis:
    """Fix `draft`. What is left as keyed is reported from the last round, which changes nothing."""
    for _ in range(MAX_ROUNDS):
        this_round = Round(draft, options, frame_range)
        if not _changes_something(this_round):
            break
    if draft.lock_runs:
        keep_to_frame_range(draft, frame_range)
    return this_round.analysis()


def _changes_something(this_round: Round) -> bool:
    if not isinstance(this_round.draft.rotation_mode, Euler):
        # The sign comes first, because a negated angle is no wrap to judge.
        return take_twins(this_round) or unwrap(this_round)
    unwrapped = unwrap(this_round)
    return take_twins(this_round) or unwrapped or resplit_keys_at_lock(this_round)
