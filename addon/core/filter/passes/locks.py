# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The third pass: keys at exact gimbal lock, where the two outer angles can be traded without changing the pose.

At lock the first and the last axis coincide. Only one combination of their angles, the *needed* one, moves the pose.
The other is *free*, and a solver splits it at will. A bad split makes a detour on the way into lock and out of it.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ....report.findings import LOCK, Unsure, rounded_degrees
from ....rotation.arrays import TURN, Floats, Mask
from ....rotation.continuity import margin
from ....rotation.conventions import Convention
from ...curves.curve import SAME_FRAME
from ...curves.rotation_modes import Euler
from ...curves.track import FrameRange, close_steps
from ...drafts.draft import Draft
from ...drafts.obstacles import against_twin, sets_extrapolation, twin_channels
from ..judge.steps import PoseSteps
from ..judge.thresholds import LARGE_GAIN, SLACK
from ..judge.verdicts import is_clearly_shorter, is_proven_twin
from .one_round import Round

NEAR_LOCK = 1.57  # radians, just under 90°: a middle angle below it needs no closer look


@dataclass(frozen=True)
class Split:
    """A new split for one run of keys at lock. Keys are counted along the timeline."""

    first: int
    after: int  # the first key past the run
    coupling: float  # +1 where the outer angles add up, -1 where they subtract
    trade: Floats  # for each key of the run, what its first angle gains and its last makes up for
    turns: int  # how many turns of the free combination the later keys move; an odd number gives their twins
    gain: float  # how much shorter the numbers get

    @property
    def with_neighbours(self) -> slice:
        return slice(self.first - 1, self.after + 1)


def resplit_keys_at_lock(this_round: Round) -> bool:
    """Give each run of keys at lock the split between its neighbours, where that is shorter. Returns whether any."""
    if not _has_free_keys_at_lock(this_round):
        return False
    splits: list[Split] = []
    for split in _shorter_splits(this_round):
        # Runs that touch lean on each other's keys, so the later one waits for the next round.
        touches_previous = bool(splits) and splits[-1].after == split.first
        if not touches_previous and _is_wanted(this_round, split):
            splits.append(split)
    if splits:
        _apply(this_round.draft, splits)
    return bool(splits)


def keep_to_frame_range(draft: Draft, frame_range: FrameRange) -> None:
    """Take back what a new split at the end of the frame range has done to the keys after it, which lie outside."""
    run_start, run_end = max(draft.lock_runs, key=lambda run: run[1])
    later_frames = draft.timeline.frames[draft.timeline.frames > run_end]
    if not len(later_frames) or later_frames[0] <= frame_range[1] + SAME_FRAME:
        return
    for channel in draft.changed_channels:
        moves = draft.moves[channel]
        before, after = draft.curves[channel].segment_at(np.array([run_start, later_frames[0]]))
        before = max(before, 0)
        # The keys after the run should have moved just as the key before it has.
        sign = moves.signs[before] * moves.signs[after]
        offset = moves.offsets[before] - sign * moves.offsets[after]
        draft.move_from(channel, np.array([after]), sign, np.array([offset]))


def _rule_of(draft: Draft) -> Convention:
    assert isinstance(draft.rotation_mode, Euler)
    return draft.rotation_mode.rule


def _has_free_keys_at_lock(this_round: Round) -> bool:
    draft = this_round.draft
    rule = _rule_of(draft)
    middle = draft.curves[rule.middle].values
    has_keys_at_lock = np.abs(middle).max() >= NEAR_LOCK and rule.is_at_lock(middle).any()
    is_order_certain = len(draft.track.modes) == 1
    if not (has_keys_at_lock and is_order_certain):
        return False
    return not (against_twin(draft) or draft.track.channels[rule.middle].no_negation)


def _shorter_splits(this_round: Round) -> list[Split]:
    draft = this_round.draft
    rule = _rule_of(draft)
    frames, values = draft.timeline.frames, draft.timeline.values
    at_lock = rule.is_at_lock(values[rule.middle])
    if at_lock.all():  # with no way into or out of lock, the split never shows
        return []
    is_open = np.append(False, this_round.is_open(frames[1:]))  # for each key; the first keeps its numbers
    at_lock &= is_open
    is_usable = _usable_steps(this_round)

    coupling = np.where(at_lock, np.sign(rule.alignment(values[rule.middle])), 0)
    edges = np.flatnonzero(np.diff(coupling, append=0)) + 1
    splits = []
    for first, after in pairwise(edges.tolist()):
        if not at_lock[first] or not is_usable[first - 1 : after].all():
            continue
        has_end = after < len(frames)
        split = _best_split(draft, first, after, coupling[first], may_move_later_keys=has_end and is_open[after])
        # Runs that touch could trade ever smaller gains without end, so between them only a large one counts.
        touches_another = at_lock[first - 1] or (has_end and at_lock[after])
        if split.gain > (LARGE_GAIN if touches_another else 0):
            splits.append(split)
    return splits


def _usable_steps(this_round: Round) -> Mask:
    """The steps that every moving channel has keys for, short of cuts, kept steps and what sets an extrapolation."""
    draft = this_round.draft
    frames = draft.timeline.frames
    is_usable = ~this_round.on_timeline(this_round.kept) & ~draft.timeline.is_cut
    for channel in twin_channels(draft):
        curve = draft.curves[channel]
        has_key = curve.has_key_at(frames)
        is_usable &= has_key[:-1] & has_key[1:]
        is_usable &= ~sets_extrapolation(curve, curve.segment_at(frames[:-1]))
    return is_usable


def _best_split(draft: Draft, first: int, after: int, coupling: float, may_move_later_keys: bool) -> Split:
    rule = _rule_of(draft)
    has_end = after < len(draft.timeline.frames)
    frames = draft.timeline.frames[first - 1 : after + 1]
    values = draft.timeline.values[:, first - 1 : after + 1]
    first_angle = values[rule.slots[0]]
    last_angle = coupling * values[rule.slots[2]]
    needed = np.abs(np.diff(first_angle + last_angle))
    free = first_angle - last_angle

    # The free combination has to get from the key before the run to the key after it.
    gap = free[-1] - free[0] if has_end else 0.0
    turns = round(gap / TURN) if may_move_later_keys and abs(gap) > math.pi + 1e-3 else 0
    gap -= TURN * turns

    # The outer angles of a step move max(|needed|, |free|) in sum, so the gap costs nothing as far as it rides
    # along with the motion that the poses need. The rest is spread over time.
    riding = min(abs(gap), needed.sum())
    shares = needed * riding / max(needed.sum(), 1e-12)
    shares += (abs(gap) - riding) * np.diff(frames) / (frames[-1] - frames[0])
    new_free = free[0] + np.sign(gap) * np.cumsum(shares)
    trade = (new_free - free[1:]) / 2

    length_now = np.maximum(needed, np.abs(np.diff(free))).sum()
    length_then = max(needed.sum(), abs(gap))
    gain = length_now - length_then - margin(first_angle, last_angle).sum()
    return Split(first, after, coupling, trade[: after - first], turns, gain)


def _is_wanted(this_round: Round, split: Split) -> bool:
    """The judge's verdict on a split. An unsure one goes on record."""
    draft, options = this_round.draft, this_round.options
    rotation_mode = draft.rotation_mode
    frames = draft.timeline.frames
    values = draft.timeline.values
    steps = slice(split.first - 1, split.after)
    if not options.keep_spins:
        return True
    if draft.has_breakdown(frames[split.with_neighbours]):
        return False
    if close_steps(frames)[steps].all():
        return True

    keyed = values[:, split.with_neighbours]
    fixed = _values_after(draft, split)
    keyed_travels = rotation_mode.travel(keyed[:, :-1], keyed[:, 1:])
    fixed_travels = rotation_mode.travel(fixed[:, :-1], fixed[:, 1:])
    if not is_clearly_shorter(keyed_travels.sum(), fixed_travels.sum()):
        return False
    changes_much = np.abs(np.diff(fixed - keyed)).sum(axis=0) > LARGE_GAIN
    is_proven = is_proven_twin(PoseSteps(frames, rotation_mode, values), this_round.whole_track)[steps][
        changes_much
    ].all()
    lengthens_a_step = (fixed_travels > keyed_travels + SLACK).any()
    if options.fix_unsure or (is_proven and not lengthens_a_step):
        return True

    span = _span_of(draft, split)
    degrees = rounded_degrees(keyed_travels.sum()), rounded_degrees(fixed_travels.sum())
    this_round.unsure.setdefault(span, Unsure(*span, LOCK, rotation_mode.outer_axes, *degrees))
    return False


def _span_of(draft: Draft, split: Split) -> tuple[float, float]:
    """The frame before the run, and its last frame."""
    frames = draft.timeline.frames
    return float(frames[split.first - 1]), float(frames[split.after - 1])


def _values_after(draft: Draft, split: Split) -> Floats:
    """The run and its neighbours as they would be."""
    rule = _rule_of(draft)
    values = draft.timeline.values[:, split.with_neighbours].copy()
    run = slice(1, len(split.trade) + 1)
    values[rule.slots[0], run] += split.trade
    values[rule.slots[2], run] -= split.coupling * split.trade
    for channel, (sign, offset) in _change_of_later_keys(rule, values[rule.middle, 1], split).items():
        values[channel, -1] = sign * values[channel, -1] + offset
    return values


def _change_of_later_keys(rule: Convention, middle: float, split: Split) -> dict[int, tuple[float, float]]:
    """A sign and an offset for each channel. `middle` is the middle angle at lock."""
    half_turns = math.pi * split.turns
    changes = {rule.slots[0]: (1.0, -half_turns), rule.slots[2]: (1.0, split.coupling * half_turns)}
    if split.turns % 2:  # the twin mirrors the middle angle about this lock
        changes[rule.middle] = (-1.0, TURN * (math.floor(middle / math.pi) + 0.5))
    return changes


def _apply(draft: Draft, splits: list[Split]) -> None:
    rule = _rule_of(draft)
    frames, values = draft.timeline.frames, draft.timeline.values
    moving = twin_channels(draft)
    shifts = np.zeros_like(values)
    for split in splits:
        shifts[rule.slots[0], split.first : split.after] = split.trade
        shifts[rule.slots[2], split.first : split.after] = -split.coupling * split.trade
    own_shifts = {}
    for channel in (rule.slots[0], rule.slots[2]):
        own_keys = np.searchsorted(frames, draft.curves[channel].frames, side="right") - 1
        own_shifts[channel] = shifts[channel, own_keys]
    draft.resplit([_span_of(draft, split) for split in splits], own_shifts)

    for split in reversed(splits):  # the last first, so that each is still in its own numbers
        if not split.turns:
            continue
        changes = _change_of_later_keys(rule, values[rule.middle, split.after - 1], split)
        for channel, (sign, offset) in changes.items():
            if channel in moving:
                key = draft.curves[channel].segment_at(frames[[split.after]])
                draft.move_from(channel, key, sign, np.array([offset]))
