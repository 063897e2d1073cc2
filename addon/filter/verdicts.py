"""The judge. A step that has a shorter way is a flip, a spin, or unsure, and the burden of proof is on the flip.

docs/situations.md has the rules in words.
"""

import math

import numpy as np

from ..curves.forms import NEARLY_A_TURN, Euler, Form, jumps
from ..curves.timeline import CLOSE_KEYS
from ..rotation.arcs import turn_between
from ..rotation.arrays import TURN, Floats, Ints, Mask, wrapped

CLEAN, FLIP, UNSURE, SPIN = range(4)

# The longest short way that proves a flip. Nobody sees a sign, or a solver's choice of twin, while keying.
ALONE_WRAP, ALONE_TWIN, ALONE_UNSEEN = np.radians([25, 45, 80])
# It grows with the number of neighbouring steps that it continues.
SUPPORTED = np.radians([0, 60, 135, 135])
STEADY = 3  # with this many, even values that no one-turn source writes are a flip
PACE_SLACK = 0.4  # of the longer of two steps: how far they may differ and still be one motion

ROUNDING = math.radians(0.01)
HOLD = math.radians(0.5)  # a smaller step is no motion to continue
WHOLE_TURN_SLACK = math.radians(1.5)  # 359° is how people key a loop
STRAY_REACH = math.radians(9)  # how far from its neighbours a stray key may land once unwrapped
LEAST_GAIN, LEAST_TRAVEL_RATIO = math.radians(30), 1.15


def judge_turns(frames: Floats, values: Floats, fixed: Mask, twinned: Mask) -> Ints:
    """A verdict for each step of one angle.

    `fixed` marks the steps that this run has mended already, and `twinned` those of them that took the twin.
    """
    step, durations, jumping = np.diff(values), np.diff(frames), jumps(values)
    distant = durations > CLOSE_KEYS
    verdicts = np.where(jumping, FLIP, CLEAN)
    verdicts[jumping & baked_spins(frames, values)] = SPIN
    if not (jumping & distant).any():
        return verdicts

    short = wrapped(step)
    support = _support(short[None], durations, jumping)
    crosses = _crosses_range_end(values, short)
    allowed = np.maximum(SUPPORTED[support], np.where(crosses, ALONE_WRAP, 0))
    proven = (_share_a_range(values) | (support >= STEADY)) & (np.abs(short) < allowed)
    proven |= _strays(step, short, jumping, proven, twinned)

    # No source confined to one turn travels further than that without turning back.
    travel = _one_way_travel(np.where(fixed, 0, np.where(distant, step, short)))
    spinning = (travel > TURN - ROUNDING) | ((travel > NEARLY_A_TURN) & ~crosses)
    return np.where(jumping & distant, np.select([proven, spinning], [FLIP, SPIN], UNSURE), verdicts)


def judge_twins(form: Form, frames: Floats, values: Floats, steps: Ints) -> Ints:
    """A verdict for each of `steps`, where the twin of the later key is the nearer."""
    distant = frames[steps + 1] - frames[steps] > CLOSE_KEYS
    if not distant.any():
        return np.full(len(steps), FLIP)
    proven = is_proven(form, frames, values, steps)
    if isinstance(form, Euler):
        before, after = values[:, steps], values[:, steps + 1]
        keyed = np.stack([before, before + wrapped(after - before)], axis=1)
        proven &= gains(form, keyed, np.stack([before, form.nearest(before, after)], axis=1))
    return np.where(proven | ~distant, FLIP, UNSURE)


def is_proven(form: Form, frames: Floats, values: Floats, steps: Ints) -> Mask:
    """Whether the poses at the ends of `steps` are so close, or so in line, that no long way was meant."""
    poses, durations = form.poses(values), np.diff(frames)
    short = turn_between(poses[:, :-1], poses[:, 1:])
    # An Euler neighbour's poses show its motion whichever numbers it has. A sign decides the way round.
    doubtful = np.zeros(len(durations), dtype=bool)
    if isinstance(form, Euler):
        alone = np.where(_share_a_solver(form, values), ALONE_UNSEEN, ALONE_TWIN)
    else:
        doubtful = form.twin_is_nearer(values[:, :-1], values[:, 1:])[0]
        alone = np.where(_leads_the_long_way(short, doubtful), ALONE_WRAP, ALONE_UNSEEN)
    allowed = np.maximum(SUPPORTED[_support(short, durations, doubtful)], alone)
    return (_length(short) < allowed)[steps]


def gains(form: Form, keyed: Floats, fixed: Floats) -> Mask:
    """Whether the `fixed` paths (channels, keys, n) are clearly shorter, both in numbers and as they play."""
    saved = (np.abs(np.diff(keyed, axis=1)) - np.abs(np.diff(fixed, axis=1))).sum(axis=(0, 1))
    before, after = (form.travel(path[:, :-1], path[:, 1:]).sum(axis=0) for path in (keyed, fixed))
    return (saved > LEAST_GAIN) & (before > LEAST_TRAVEL_RATIO * after)


def baked_spins(frames: Floats, values: Floats) -> Mask:
    """The steps of steady or smoothly accelerating runs that hold jumps and leave every one-turn range."""
    step = np.diff(values)
    # It takes a jump and, beside it, a step the same way of at least a third its size.
    if not (step[1:] * step[:-1] > math.pi * math.pi / 4).any():
        return np.zeros(len(step), dtype=bool)
    speed = step / np.diff(frames)
    faster = np.maximum(np.abs(speed[1:]), np.abs(speed[:-1]))
    ratio = speed[1:] * speed[:-1] / np.maximum(faster * faster, 1e-30)
    linked = ratio > 0.32  # from rest, an even acceleration makes the second step three times the first
    run = np.concatenate([[0], np.cumsum(~linked)])
    is_steady = (np.bincount(run) > 2) | (np.bincount(run, weights=np.append(ratio > 1 - PACE_SLACK, False)) > 0)
    leaves_range = np.abs(np.bincount(run, weights=step)) > TURN + ROUNDING
    return (is_steady & leaves_range & (np.bincount(run, weights=jumps(values)) > 0))[run]


def _length(vectors: Floats) -> Floats:
    return np.sqrt((vectors * vectors).sum(axis=0))


def _support(short: Floats, durations: Floats, doubtful: Mask) -> Ints:
    """For each short way (dimensions, n), how many steps in a row around it make one motion with it."""
    has_direction = ~doubtful & (_length(short) > HOLD) & (_length(short) < math.pi - HOLD)
    padded = np.pad(np.where(has_direction, short, 0), ((0, 0), (STEADY, STEADY)))
    times = np.pad(durations, STEADY, constant_values=1)
    count, beside = np.zeros(len(durations), dtype=np.intp), []
    for side in (-1, 1):
        inner, inner_time, going = short, durations, np.ones(len(durations), dtype=bool)
        for distance in range(1, STEADY + 1):
            window = slice(STEADY + side * distance, STEADY + side * distance + len(durations))
            outer, outer_time = padded[:, window], times[window]
            going &= _continues(inner, outer, inner_time / outer_time)
            count += going
            inner, inner_time = outer, outer_time
            if distance == 1:
                beside.append(outer)
    # A motion may also slow down across the step, if it goes the same way on both sides.
    before, after = beside
    flow = before + after
    carried = ((before * after).sum(axis=0) > 0) & ((flow * short).sum(axis=0) > -ROUNDING * _length(flow))
    carried &= _length(short) < _length(flow)
    return np.minimum(np.maximum(count, carried), STEADY)


def _continues(step: Floats, neighbour: Floats, time_ratio: Floats) -> Mask:
    """A briefer step may be shorter. A slower one may not be longer, or every wind-up would prove a flip."""
    size = _length(neighbour)
    scale = np.clip((step * neighbour).sum(axis=0) / np.maximum(size * size, 1e-30), np.minimum(time_ratio, 1), 1)
    return _length(step - scale * neighbour) < PACE_SLACK * np.maximum(_length(step), scale * size) - ROUNDING


def _leads_the_long_way(short: Floats, doubtful: Mask) -> Mask:
    """Whether the neighbours turn the way that the long way goes, and are themselves far from slow."""
    padded, size = np.pad(np.where(doubtful, 0, short), ((0, 0), (1, 1))), _length(short)
    along = -((padded[:, :-2] + padded[:, 2:]) * short).sum(axis=0) / np.maximum(size, 1e-30)
    return along > (TURN - size) / 2


def _share_a_range(values: Floats) -> Mask:
    """Whether both keys of a step fit in ±180° or in 0° to 360°, give or take whole turns."""
    low, high = np.minimum(values[:-1], values[1:]), np.maximum(values[:-1], values[1:])
    return high <= math.pi * np.floor((low + ROUNDING) / math.pi) + TURN + ROUNDING


def _share_a_solver(form: Euler, values: Floats) -> Mask:
    """Whether one of the usual ways to choose between twins gives both keys of a step, or both their twins."""
    principal = np.cos(values[form.rule.middle]) > -ROUNDING
    smaller = np.abs(wrapped(values)).sum(axis=0) <= np.abs(wrapped(form.sign[:, None] * values + math.pi)).sum(axis=0)
    return (principal[:-1] == principal[1:]) | (smaller[:-1] == smaller[1:])


def _crosses_range_end(values: Floats, short: Floats) -> Mask:
    """Whether the short way passes 0° or 180°, or leaves or reaches ±180° on a curve that stays within that."""
    low, high = values[:-1] + np.minimum(short, 0), values[:-1] + np.maximum(short, 0)
    passes = np.floor((high - ROUNDING) / math.pi) > np.floor((low + ROUNDING) / math.pi)
    at_end = (np.abs(values) > math.pi - ROUNDING) & (np.abs(values).max() < math.pi + ROUNDING)
    return passes | (at_end[:-1] != at_end[1:])


def _one_way_travel(step: Floats) -> Floats:
    """For each step, how far the curve goes without turning back or pausing."""
    run = np.concatenate([[0], np.cumsum(np.diff(np.sign(step)) != 0)])
    return np.abs(np.bincount(run, weights=step))[run]


def _strays(step: Floats, short: Floats, jumping: Mask, proven: Mask, twinned: Mask) -> Mask:
    """The steps to and from a key that is whole turns from its place, or that only a flip had led to."""
    turns = np.rint(step / TURN)
    small = jumping & (np.abs(short) > ROUNDING) & (np.abs(short) < ALONE_TWIN)
    slight = small & (np.abs(short) > WHOLE_TURN_SLACK)
    detour = (np.abs(short[:-1]) + np.abs(short[1:]) - np.abs(short[:-1] + short[1:])) / 2
    stray = small[:-1] & small[1:] & (turns[:-1] == -turns[1:]) & (detour < STRAY_REACH)
    stray &= (slight[:-1] & slight[1:]) | proven[:-1] | proven[1:]
    twinned = np.pad(twinned, 1)
    beside_twin = slight & (np.abs(short) < ALONE_WRAP) & (np.abs(turns) == 1) & (twinned[:-2] | twinned[2:])
    return np.pad(stray, (1, 0)) | np.pad(stray, (0, 1)) | beside_twin
