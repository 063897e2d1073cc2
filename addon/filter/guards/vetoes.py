# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Harm that shows only in a finished draft. Each veto returns the track with what it forbids, or None."""

from dataclasses import replace

from ...curves.track import Track
from ...drafts.draft import Draft
from ...drafts.obstacles import against_twin, spoiled_by_twin
from ...options import FixOptions
from ...report import notes
from .handle_overshoot import lengthened_step
from .hidden_turns import hidden_turn_at


def twins_that_play_differently(track: Track, draft: Draft, options: FixOptions) -> Track | None:
    note = spoiled_by_twin(draft)
    return replace(track, twin_ban=against_twin(draft) or note) if note else None


def hiding_a_kept_turn(track: Track, draft: Draft, options: FixOptions) -> Track | None:
    frame = hidden_turn_at(draft)
    return None if frame is None else track.frozen(notes.WOULD_DISGUISE.about(frame=frame))


def lengthening_a_step(track: Track, draft: Draft, options: FixOptions) -> Track | None:
    frame = lengthened_step(draft) if options.keep_spins else None
    return None if frame is None else track.frozen(notes.WOULD_LENGTHEN.about(frame=frame))


VETOES = (twins_that_play_differently, hiding_a_kept_turn, lengthening_a_step)  # the mildest first
