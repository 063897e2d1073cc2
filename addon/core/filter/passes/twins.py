# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The second pass: the other Euler solution or the other sign, on all channels at once."""

from functools import reduce

import numpy as np

from ....report import notes
from ....report.findings import Unsure, rounded_degrees
from ....rotation.arrays import Floats, Ints
from ...curves.rotation_modes import RotationMode, mode_named
from ...curves.track import close_steps
from ...drafts import obstacles
from ..judge.steps import PoseSteps
from ..judge.thresholds import MOSTLY
from ..judge.verdicts import CLEAN, FLIP, UNSURE, judge_twins
from .one_round import Round


def take_twins(this_round: Round) -> bool:
    """Give the twin to the later key of each step that is a 180° flip or a sign flip.

    Returns whether anything changed.
    """
    draft = this_round.draft
    timeline = draft.timeline
    may_flip = draft.rotation_mode.may_flip(timeline.linear_values, timeline.reach)
    if not may_flip.any():
        return False
    suspects = np.flatnonzero(may_flip & this_round.is_open(timeline.frames[1:]))
    rotation_modes = _modes_with_different_twins(this_round)
    flips = reduce(np.union1d, (_flips_among(this_round, rotation_mode, suspects) for rotation_mode in rotation_modes))
    if not timeline.is_aligned and len(rotation_modes) == 1:
        _leave_hidden_flips(this_round, flips)
    free = _leave_stuck_flips(this_round, flips) if len(flips) else flips
    if len(free):
        _give_twins(this_round, free)
    return len(free) > 0


def _modes_with_different_twins(this_round: Round) -> list[RotationMode]:
    """The modes to look for twins in.

    More than one only where the order is uncertain. Orders with the same middle axis share their twin.
    """
    rotation_modes: dict[tuple[float, ...], RotationMode] = {}
    for rotation_mode in map(mode_named, this_round.draft.track.modes):
        rotation_modes.setdefault(tuple(rotation_mode.sign), rotation_mode)
    return list(rotation_modes.values())


def _flips_among(this_round: Round, rotation_mode: RotationMode, suspects: Ints) -> Ints:
    frames = this_round.draft.timeline.frames
    values = this_round.draft.timeline.values
    before, after = values[:, suspects], values[:, suspects + 1]
    is_nearer = rotation_mode.twin_is_nearer(before, after)[0]
    if this_round.spinning:
        is_spinning = this_round.on_timeline(this_round.spinning)[suspects]
        only_looks_like_spin = ~close_steps(frames)[suspects] & rotation_mode.twin_cancels(before, after)
        is_nearer &= ~is_spinning | only_looks_like_spin
    return _judge(this_round, PoseSteps(frames, rotation_mode, values), suspects[is_nearer])


def _judge(this_round: Round, steps: PoseSteps, suspects: Ints) -> Ints:
    """Which of `suspects`, all of which have a nearer twin, are flips. The unsure ones go on record."""
    if not (len(suspects) and this_round.options.keep_spins):
        return suspects
    verdicts = judge_twins(steps, suspects, this_round.whole_track)
    if this_round.options.fix_unsure:
        return suspects[verdicts != CLEAN]
    doubted = suspects[verdicts == UNSURE]
    if len(doubted) and len(_modes_with_different_twins(this_round)) == 1:
        _record_unsure(this_round, steps, doubted)
    return suspects[verdicts == FLIP]


def _record_unsure(this_round: Round, steps: PoseSteps, doubted: Ints) -> None:
    rotation_mode = steps.rotation_mode
    before = steps.values[:, doubted]
    after = steps.values[:, doubted + 1]
    keyed_travels = rotation_mode.travel(before, after)
    short_travels = rotation_mode.travel(before, rotation_mode.nearest(before, after))
    for step, keyed, short in zip(doubted, keyed_travels, short_travels):
        start, end = steps.frames[step : step + 2].tolist()
        this_round.unsure[start, end] = Unsure(
            start,
            end,
            rotation_mode.flip_kind,
            "".join(rotation_mode.axes),
            rounded_degrees(keyed),
            rounded_degrees(short),
        )


def _leave_stuck_flips(this_round: Round, flips: Ints) -> Ints:
    """Report the flips that cannot take the twin, and return the others."""
    draft = this_round.draft
    starts = draft.timeline.keyed_frames[flips]
    ends = draft.timeline.frames[flips + 1]
    if reason := obstacles.against_twin(draft):
        _leave(this_round, starts, ends, reason)
        return flips[:0]
    is_free = np.ones(len(flips), dtype=bool)
    for is_stuck, reason in obstacles.at_steps(draft, starts, ends, this_round.options.add_keys):
        _leave(this_round, starts[is_stuck], ends[is_stuck], reason)
        is_free &= ~is_stuck
    return flips[is_free]


def _leave(this_round: Round, starts: Floats, ends: Floats, reason: notes.Note) -> None:
    rotation_mode = this_round.draft.rotation_mode
    this_round.leave(starts, ends, rotation_mode.flip_kind, "".join(rotation_mode.axes), reason)


def _give_twins(this_round: Round, flips: Ints) -> None:
    draft = this_round.draft
    frames = draft.timeline.keyed_frames
    values = draft.timeline.values
    offsets = draft.rotation_mode.twin_is_nearer(values[:, flips], values[:, flips + 1])[1]
    ends = frames[flips + 1]
    channels = obstacles.twin_channels(draft)
    if not draft.timeline.is_aligned:
        edges = np.union1d(frames[flips], ends)
        for channel in channels:
            lacking = edges[~draft.curves[channel].has_key_at(edges)]
            if len(lacking):
                draft.add_keys(channel, lacking)
    for channel in channels:
        keys = draft.curves[channel].segment_at(ends)
        draft.move_from(channel, keys, draft.rotation_mode.sign[channel], offsets[channel])


def _leave_hidden_flips(this_round: Round, found: Ints) -> None:
    """Report flips that another channel's keys cut into steps too short to show them.

    X and Z may flip from frame 1 to 21 while Y has a key on 11. Neither half of that is a flip by itself.
    """
    draft = this_round.draft
    rotation_mode, timeline = draft.rotation_mode, draft.timeline
    moving = [draft.curves[channel] for channel in np.flatnonzero(timeline.reach.max(axis=1) > 0)]
    shared_keys = np.flatnonzero(sum(curve.has_key_at(timeline.frames) for curve in moving) >= 2)
    first, last = shared_keys[:-1], shared_keys[1:]
    has_keys_inside = last - first > 1
    has_found_flip = np.searchsorted(found, first) < np.searchsorted(found, last)
    is_suspect = has_keys_inside & ~has_found_flip & this_round.is_open(timeline.frames[last])
    if not is_suspect.any():
        return

    frames = timeline.frames[shared_keys]
    values = timeline.values[:, shared_keys]
    before, after = values[:, :-1], values[:, 1:]
    # A turn that has keys of its own along the way is real motion.
    change = np.abs(after - before)
    is_one_segment = np.abs(change - timeline.reach[:, first]) < 1e-4
    is_suspect &= (change * is_one_segment).sum(axis=0) > MOSTLY * change.sum(axis=0)
    is_suspect &= rotation_mode.twin_is_nearer(before, after)[0] & rotation_mode.twin_cancels(before, after)
    flips = _judge(this_round, PoseSteps(frames, rotation_mode, values), np.flatnonzero(is_suspect))
    _leave(this_round, frames[flips], frames[flips + 1], notes.KEYS_INSIDE)
