"""Keys at exact gimbal lock, where the two outer angles can be traded without changing the pose."""

import math
from itertools import pairwise

import numpy as np

from ..curves.forms import Euler, margin
from ..curves.timeline import CLOSE_KEYS
from ..options import FixOptions
from ..report.findings import LOCK, Unsure
from ..rotation.arrays import TURN, Floats, Mask
from ..rotation.conventions import Convention
from .draft import Draft
from .obstacles import followers, sets_extrapolation
from .verdicts import gains, is_proven

LARGE_GAIN = math.radians(30)


def resplit_locked_keys(
    draft: Draft, in_window: Mask, spinning: Mask, options: FixOptions, unsure: list[Unsure]
) -> bool:
    """Give each run of locked keys the split between its neighbours, where that is strictly shorter.

    Both masks are per step of the timeline. Runs left in doubt join `unsure`. Returns whether anything changed.
    """
    assert isinstance(draft.form, Euler)
    rule, timeline = draft.form.rule, draft.timeline
    frames, values = timeline.frames, timeline.values
    locked = rule.is_locked(values[rule.middle])
    if locked.all():  # with no way into or out of lock, the split never shows
        return False
    locked &= np.concatenate([[False], in_window])
    moving = followers(draft)
    complete = np.all([draft.curves[n].has_key_at(frames) for n in moving], axis=0)
    usable = complete[:-1] & complete[1:] & ~spinning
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
        if gain <= (LARGE_GAIN if touches else 0):
            continue
        if options.keep_spins and draft.has_breakdown(frames[span]):
            continue
        run = float(frames[first - 1]), float(frames[after - 1])
        if options.keep_spins and (np.diff(frames[span]) > CLOSE_KEYS).any():
            keyed = values[:, span, None]
            fixed = _resplit(values[:, span], rule, coupling[first], trade, turns)[..., None]
            if not gains(draft.form, keyed, fixed)[0]:
                continue
            steps = np.arange(len(frames) - 1)[first - 1 : after]
            changed = np.abs(np.diff(fixed - keyed, axis=1)).sum(axis=(0, 2)) > LARGE_GAIN
            if not (options.fix_unsure or is_proven(draft.form, frames, values, steps[changed]).all()):
                travels = (draft.form.travel(path[:, :-1], path[:, 1:]).sum() for path in (keyed, fixed))
                unsure.append(Unsure(*run, LOCK, draft.form.outer_axes, *(round(math.degrees(t), 2) for t in travels)))
                continue
        shift[rule.slots[0], first:after] = trade
        shift[rule.slots[2], first:after] = -coupling[first] * trade
        runs.append(run)
        taken = after
        if turns:
            crossings.append((after, turns, coupling[first]))
    if not runs:
        return False

    outer = (rule.slots[0], rule.slots[2])
    own_keys = {n: np.searchsorted(frames, draft.curves[n].frames, side="right") - 1 for n in outer}
    draft.resplit(runs, {n: shift[n, own_keys[n]] for n in outer})
    for after, turns, sense in reversed(crossings):  # last first, so each is still in its own numbers
        for n, (sign, offset) in _crossing(rule, values[rule.middle, after - 1], sense, turns).items():
            if n in moving:
                draft.move_from(n, draft.curves[n].segment_at(frames[[after]]), sign, np.array([offset]))
    return True


def _crossing(rule: Convention, middle: float, coupling: float, turns: int) -> dict[int, tuple[float, float]]:
    """The sign and offset for each channel of the keys after a run, when they move by `turns`."""
    maps = {rule.slots[0]: (1.0, -math.pi * turns), rule.slots[2]: (1.0, coupling * math.pi * turns)}
    if turns % 2:
        maps[rule.middle] = (-1.0, TURN * (math.floor(middle / math.pi) + 0.5))
    return maps


def _resplit(values: Floats, rule: Convention, coupling: float, trade: Floats, turns: int) -> Floats:
    """A run and its neighbours as they would be."""
    values = values.copy()
    values[rule.slots[0], 1 : len(trade) + 1] += trade
    values[rule.slots[2], 1 : len(trade) + 1] -= coupling * trade
    for n, (sign, offset) in _crossing(rule, values[rule.middle, 1], coupling, turns).items():
        values[n, -1] = sign * values[n, -1] + offset
    return values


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
