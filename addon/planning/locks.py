"""Keys at exact gimbal lock, where the two outer angles can be traded without changing the pose."""

import math
from itertools import pairwise

import numpy as np

from ..rotation.arrays import TURN, Floats, Mask
from ..rotation.conventions import Convention
from .draft import Draft
from .forms import Euler
from .obstacles import followers, sets_extrapolation
from .spins import margin

LARGE_GAIN = math.radians(30)


def resplit_locked_keys(draft: Draft, in_window: Mask, spinning: Mask) -> bool:
    """Give each run of locked keys the split between its neighbours, where that is strictly shorter.

    Both masks are per step of the timeline. Returns whether anything changed.
    """
    assert isinstance(draft.form, Euler)
    rule, timeline = draft.form.rule, draft.timeline
    frames, values = timeline.frames, timeline.values
    locked = rule.is_locked(values[rule.middle])
    if locked.all():  # with no way into or out of lock, the split never shows
        return False
    locked &= np.concatenate([[False], in_window])
    moving = followers(draft)
    keyed = np.all([draft.curves[n].has_key_at(frames) for n in moving], axis=0)
    usable = keyed[:-1] & keyed[1:] & ~spinning
    for n in moving:
        usable &= ~sets_extrapolation(draft.curves[n], draft.curves[n].segment_at(frames[:-1]))

    coupling = np.where(locked, np.sign(rule.alignment(values[rule.middle])), 0)
    edges = np.flatnonzero(np.diff(coupling, append=0)) + 1
    shift = np.zeros_like(values)
    runs, crossings = [], []
    taken = 0
    for first, after in pairwise(edges.tolist()):
        # Runs that touch lean on each other's keys, so the later one waits for the next round.
        if not locked[first] or first == taken or not usable[first - 1 : after].all():
            continue
        has_end = after < len(frames)
        span = slice(first - 1, after + 1)
        may_cross = has_end and in_window[after - 1]
        trade, turns, gain = _best_split(frames[span], values[:, span], rule, coupling[first], has_end, may_cross)
        # They could also trade ever smaller gains without end, so between them only a large one counts.
        touches = locked[first - 1] or (has_end and locked[after])
        if gain > (LARGE_GAIN if touches else 0):
            shift[rule.slots[0], first:after] = trade
            shift[rule.slots[2], first:after] = -coupling[first] * trade
            runs.append((float(frames[first - 1]), float(frames[after - 1])))
            taken = after
            if turns:
                crossings.append((after, turns, coupling[first]))
    if not runs:
        return False

    outer = (rule.slots[0], rule.slots[2])
    own_keys = {n: np.searchsorted(frames, draft.curves[n].frames, side="right") - 1 for n in outer}
    draft.resplit(runs, {n: shift[n, own_keys[n]] for n in outer})
    for after, turns, sense in reversed(crossings):  # last first, so each is still in its own numbers
        pole = math.pi * (np.floor(values[rule.middle, after - 1] / math.pi) + 0.5)
        maps = {outer[0]: (1.0, -math.pi * turns), outer[1]: (1.0, sense * math.pi * turns)}
        if turns % 2 and rule.middle in moving:
            maps[rule.middle] = (-1.0, 2 * pole)
        for n, (sign, offset) in maps.items():
            draft.move_from(n, draft.curves[n].segment_at(frames[[after]]), sign, np.array([offset]))
    return True


def _best_split(
    frames: Floats, values: Floats, rule: Convention, coupling: float, has_end: bool, may_cross: bool
) -> tuple[Floats, int, float]:
    """For a run and its neighbours: what to add to the first angle of each locked key, by how many turns
    of the free combination the key after the run should move (odd: to its twin), and what that saves.
    """
    first, last = values[rule.slots[0]], coupling * values[rule.slots[2]]
    needed, free = np.abs(np.diff(first + last)), first - last
    gap = free[-1] - free[0] if has_end else 0.0
    turns = round(gap / TURN) if may_cross and abs(gap) > math.pi + 1e-3 else 0
    gap -= TURN * turns
    # The outer angles of a step move max(|needed|, |free|) in sum, so the gap is free of charge as far
    # as it rides along with the motion that the poses need. The rest is spread over time.
    present = np.maximum(needed, np.abs(np.diff(free))).sum()
    gain = present - max(needed.sum(), abs(gap)) - margin(first, last).sum()
    riding = min(abs(gap), needed.sum())
    shares = needed * riding / max(needed.sum(), 1e-12)
    shares += (abs(gap) - riding) * np.diff(frames) / (frames[-1] - frames[0])
    trade = (free[0] + np.sign(gap) * np.cumsum(shares) - free[1:]) / 2
    return (trade[:-1] if has_end else trade), turns, gain
