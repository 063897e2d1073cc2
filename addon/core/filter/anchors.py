# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Moving channels as a whole: so that chosen keys keep their numbers, or so that a blend takes the short way.

The passes keep the numbers of the first key.
"""

import math

import numpy as np

from ...rotation.arrays import TURN, Floats
from ...rotation.continuity import over_half_turn
from ..curves.curve import evaluate_all
from ..curves.rotation_modes import Euler
from ..drafts import obstacles
from ..drafts.draft import Draft, Moves, Shift
from .guards import hidden_turn_at

NEARER = 1e-3  # per key; less is rounding
NEAR_HALF_TURN = math.radians(120)  # an angle that stays beyond this is nearer to its twin's rest


def apply_anchor(draft: Draft, anchor: str | float) -> None:
    """Move each changed channel as a whole, so that the anchor's key has its old value again.

    The anchors "FIRST" and "ZERO" need nothing here.
    """
    if anchor == "MOST":
        _keep_most(draft)
    elif anchor == "LAST":
        _keep_key_at(draft, math.inf)
    elif not isinstance(anchor, str):
        _keep_key_at(draft, anchor)


def _keep_key_at(draft: Draft, frame: float) -> None:
    for channel in draft.changed_channels:
        key = draft.curves[channel].segment_at(np.array([frame]))[0]
        draft.restore(channel, max(key, 0))


def _keep_most(draft: Draft) -> None:
    """Give as many keys as possible their old values back.

    Each channel chooses its own turns, but all take the twin together or not at all.
    """
    most_kept = 0
    keys_to_restore = {}
    for among_twins in (False, True):
        groups = {channel: _largest_group(draft.moves[channel], among_twins) for channel in draft.changed_channels}
        sizes = [size for _, size in groups.values()]
        if all(sizes) and sum(sizes) > most_kept:
            most_kept = sum(sizes)
            keys_to_restore = {channel: key for channel, (key, _) in groups.items()}
    for channel, key in keys_to_restore.items():
        draft.restore(channel, key)


def _largest_group(moves: Moves, among_twins: bool) -> tuple[int, int]:
    """The first key and the size of the largest group of keys that have moved alike. The earliest wins a tie."""
    keys = np.arange(len(moves.signs))
    keys = keys[moves.is_twin(keys) == among_twins]
    if not len(keys):
        return 0, 0
    half_turns = np.rint(moves.offsets[keys] / math.pi)
    _, firsts, sizes = np.unique(half_turns, return_index=True, return_counts=True)
    return int(keys[firsts[sizes == sizes.max()].min()]), int(sizes.max())


def shift_to_rest(draft: Draft) -> Shift | None:
    """The turns, twin or sign that bring the keys nearest to the rest pose in sum, and hide no kept turn."""
    no_shift = Shift.none(len(draft.curves))
    best = None
    best_distance = _distance_from_rest(draft)
    for start in filter(None, (no_shift, twin_shift(draft))):
        shift, distance = _with_nearest_turns(draft, start)
        if distance < best_distance - NEARER and hidden_turn_at(draft, shift) is None:
            best, best_distance = shift, distance
    return best


def is_twin_of_rest(draft: Draft) -> bool:
    """Whether the keys stay near numbers such as (180, y, 180), and the anchor "ZERO" would give them their twins."""
    if not isinstance(draft.rotation_mode, Euler):
        return False
    first, _, last = draft.rotation_mode.rule.slots
    for curve in (draft.curves[first], draft.curves[last]):
        if np.cos(curve.values[:: len(curve) // 100 + 1]).mean() > math.cos(NEAR_HALF_TURN):
            return False
    shift = shift_to_rest(draft)
    return shift is not None and bool((shift.sign < 0).any())


def _with_nearest_turns(draft: Draft, shift: Shift) -> tuple[Shift, float]:
    """`shift` with the whole turns that bring each angle nearest to rest, and how far from rest the keys are then."""
    offsets = shift.offset.copy()
    total = 0.0
    for channel, (curve, rest) in enumerate(zip(draft.curves, draft.rotation_mode.rest)):
        from_rest = shift.sign[channel] * curve.values + (offsets[channel] - rest)
        distance = _mean_size(from_rest)
        may_turn = channel in draft.rotation_mode.angles and not draft.track.channels[channel].frozen
        if may_turn and distance > math.pi:  # a turn cannot help keys that are nearer than half of one
            turns, distance = _nearest_turns(from_rest, distance)
            offsets[channel] += turns
        total += distance
    return Shift(shift.sign, offsets), total


def _nearest_turns(values: Floats, distance_now: float) -> tuple[float, float]:
    """The whole turns to add to `values`, and their mean size then.

    That is least at the median, so only the two turns around it can win.
    """
    middle = len(values) // 2
    turns_below = math.floor(np.partition(values, middle)[middle] / TURN)
    offsets = (-TURN * turns for turns in (turns_below, turns_below + 1) if turns)
    distance, offset = min((_mean_size(values + offset), offset) for offset in offsets)
    return (offset, distance) if distance + NEARER < distance_now else (0.0, distance_now)


def _distance_from_rest(draft: Draft) -> float:
    return sum(_mean_size(curve.values - rest) for curve, rest in zip(draft.curves, draft.rotation_mode.rest))


def _mean_size(values: Floats) -> float:
    return float(np.abs(values).sum()) / len(values)


def shift_towards(draft: Draft, frame: float, reference: Floats) -> Shift | None:
    """The shift that brings the clip nearest to `reference` at `frame`, as far as its curves allow."""
    rotation_mode = draft.rotation_mode
    values = values_at(draft, frame)
    twin = twin_shift(draft) if rotation_mode.twin_is_nearer(reference[:, None], values[:, None])[0][0] else None
    shift = twin or Shift.none(len(values))
    for channel in rotation_mode.angles:
        value = shift.sign[channel] * values[channel] + shift.offset[channel]
        is_long = over_half_turn(np.array([reference[channel], value]))[0]
        if is_long and not draft.track.channels[channel].frozen:
            shift.offset[channel] -= TURN * np.rint((value - reference[channel]) / TURN)
    moves = (shift.sign < 0).any() or shift.offset.any()
    return shift if moves and hidden_turn_at(draft, shift) is None else None


# Shifting a whole clip, for its blend with another.


def values_at(draft: Draft, frame: float) -> Floats:
    return evaluate_all(draft.curves, np.array([frame]))[:, 0]


def is_long_way(draft: Draft, frame: float, reference: Floats) -> bool:
    """Whether the clip has other numbers for its pose at `frame` that are nearer to `reference`."""
    values = values_at(draft, frame)
    twin_is_nearer, _ = draft.rotation_mode.twin_is_nearer(reference[:, None], values[:, None])
    steps = np.column_stack([reference, values])  # one for each channel
    return twin_is_nearer[0] or any(over_half_turn(steps[channel])[0] for channel in draft.rotation_mode.angles)


def twin_shift(draft: Draft) -> Shift | None:
    """The shift that gives every key its twin, if the curves allow that."""
    rotation_mode = draft.rotation_mode
    changing = obstacles.twin_channels(draft)
    negated = [draft.curves[channel] for channel in changing if rotation_mode.sign[channel] < 0]
    if any(obstacles.elastic_segments(curve).any() for curve in negated) or obstacles.against_twin(draft):
        return None
    shift = Shift.none(len(rotation_mode.axes))
    shift.sign[changing] = rotation_mode.sign[changing]
    shift.offset[changing] = np.pi if isinstance(rotation_mode, Euler) else 0
    return shift
