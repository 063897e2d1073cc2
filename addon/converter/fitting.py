"""Fitting few Bézier keys to densely sampled motion, smooth through every key where the motion is."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..curves.curve import KEY_SPACING
from ..curves.forms import Euler, Form
from ..rotation.arcs import distance
from ..rotation.arrays import Floats, Ints, Mask
from .stretching import stretched

MAX_ROUNDS = 32  # each about halves the segments that still stray
SWEEPS = 12  # over the slopes' equations; each leaves under 0.6 of what is wrong


@dataclass(frozen=True)
class Samples:
    frames: Floats
    poses: Floats  # (4, n)
    values: Floats  # (channels, n): continuous, in the target's form
    is_key: Mask
    ends_hold: Mask  # the keys that are reached by a jump
    on_line: Mask  # where the source runs straight to its next key
    is_corner: Mask  # the keys at which the source changes its speed or direction at once
    is_at_rest: Mask  # the keys at which it comes to a hold, or leaves one


@dataclass(frozen=True)
class Fit:
    keys: Ints  # which samples
    values: Floats  # (channels, keys)
    bulges: Floats  # (2, channels, segments): how far the two handles, at a third, lie off the straight line
    straight: Mask
    errors: Floats  # per sample
    lengths: Floats | None = None  # like `bulges`: the handles' shares of their segments, if not a third


# Given the keys' frames and values: the values to use, and the segments that need a key whatever their error.
Review = Callable[[Floats, Floats, Form], tuple[Floats, Mask]]


def fit(samples: Samples, form: Form, tolerance: float, subframes: bool, review: Review) -> Fit:
    """Split the segments that stray, or that `review` objects to, until none can be split."""
    is_key = samples.is_key.copy()
    for _ in range(MAX_ROUNDS):
        keys = is_key.nonzero()[0]
        values, flipping = review(samples.frames[keys], samples.values[:, keys], form)
        if flipping.any():
            values = samples.values[:, keys]
        result = fit_segments(samples, form, keys, values, tolerance)
        result = _with_stretched_handles(samples, form, result, tolerance)
        errors = _worst_errors(result)
        # A segment that strays bends its neighbours too, so those wait for the next round.
        worst_beside = np.maximum(np.append(errors[1:], 0), np.append(0, errors[:-1]))
        for failing in (flipping | (errors > np.maximum(tolerance, worst_beside / 1.5)), errors > tolerance):
            splits = [_split(samples, result, int(segment), subframes) for segment in failing.nonzero()[0]]
            if any(splits):
                break
        else:
            break
        is_key[[sample for sample in splits if sample]] = True
    return result


def _worst_errors(result: Fit) -> Floats:
    return np.maximum.reduceat(result.errors, result.keys)[:-1]


def _with_stretched_handles(samples: Samples, form: Form, result: Fit, tolerance: float) -> Fit:
    """Try other handle lengths on the segments that stray, before they cost a key."""
    keys, before = result.keys, _worst_errors(result)
    tried = np.flatnonzero((before > tolerance) & ~samples.ends_hold[keys[1:]] & ~samples.on_line[keys[:-1]])
    if not len(tried):
        return result
    counts = np.diff(keys)[tried]
    starts, segment = np.cumsum(counts) - counts, np.repeat(tried, counts)
    own = np.arange(counts.sum()) + np.repeat(keys[tried] - starts, counts)
    times, base, rise = samples.frames[keys], result.values[:, segment], np.diff(result.values)[:, tried]
    share = (samples.frames[own] - times[segment]) / np.diff(times)[segment]
    slopes = rise + 3 * result.bulges[..., tried] * np.array([1, -1])[:, None, None]
    found, played = stretched(share, samples.values[:, own] - base, starts, rise, slopes)
    new_errors = distance(samples.poses[:, own], form.poses(base + played))
    helps = np.maximum.reduceat(new_errors, starts) < before[tried]
    lengths, errors = np.full(result.bulges.shape, 1 / 3), result.errors.copy()
    lengths[..., tried[helps]] = found[..., helps]
    errors[own] = np.where(np.repeat(helps, counts), new_errors, errors[own])
    return replace(result, errors=errors, lengths=lengths)


def fit_segments(samples: Samples, form: Form, keys: Ints, values: Floats, tolerance: float) -> Fit:
    # The last key is a segment of its own here, so that every sample has one.
    segment = np.repeat(np.arange(len(keys)), np.diff(keys, append=len(samples.frames)))
    following = np.append(keys[1:], keys[-1])
    start = samples.frames[keys]
    duration = np.where(samples.ends_hold[following] | (following == keys), np.inf, samples.frames[following] - start)
    u = (samples.frames - start[segment]) / duration[segment]
    rise = np.diff(values, append=values[:, -1:])
    line = values[:, segment] + u * rise[:, segment]

    errors = distance(samples.poses, form.poses(line))
    straight = samples.on_line[keys] & (np.maximum.reduceat(errors, keys) <= tolerance)
    bulges = np.zeros((2, *values.shape))
    if not straight[:-1].all():
        curved = ~straight & np.isfinite(duration)
        basis = np.array([3 * u * (1 - u) ** 2, 3 * u * u * (1 - u)])[:, None]
        mix, weight = _pose_weights(samples.values, form)
        terms = weight * np.array([basis[0] ** 2, basis[0] * basis[1], basis[1] ** 2])
        sums = np.add.reduceat(np.concatenate([terms, weight * (mix @ (samples.values - line)) * basis]), keys, axis=2)
        bulges = _free_bulges(sums)
        is_smooth = ~samples.is_corner[keys] & curved & np.append(False, curved[:-1])
        if is_smooth.any() or samples.is_at_rest.any():
            third = np.where(curved, duration, 3) / 3
            bulges = _smooth_bulges(sums, bulges, mix @ rise / 3, third, is_smooth, samples.is_at_rest[keys])
        bulges = mix @ bulges * curved
        errors = distance(samples.poses, form.poses(line + (basis * bulges[:, :, segment]).sum(axis=0)))
    return Fit(keys, values, bulges[:, :, :-1], straight[:-1], errors)


def _pose_weights(values: Floats, form: Form) -> tuple[Floats, Floats]:
    """Combinations of the channels that move the pose independently of each other, and by how much each does."""
    mix, weight = np.eye(len(values)), np.ones_like(values)
    if isinstance(form, Euler):
        # They are the sum and the difference of the outer angles. Towards lock one of them stops mattering.
        first, middle, last = form.rule.slots
        mix[np.ix_([first, last], [first, last])] = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
        alignment = form.rule.alignment(values[middle])
        weight[first], weight[last] = 1.0001 + alignment, 1.0001 - alignment
    return mix, weight


def _free_bulges(sums: Floats) -> Floats:
    """The least-squares solution of each segment on its own. `sums` holds its normal equations."""
    sums[[0, 2]] += 1e-8 * (sums[0] + sums[2]) + 1e-14  # for segments with fewer than two samples inside
    pp, pq, qq, pr, qr = sums
    return np.array([qq * pr - pq * qr, pp * qr - pq * pr]) / (pp * qq - pq * pq)


def _smooth_bulges(sums: Floats, bulges: Floats, rise: Floats, third: Floats, is_smooth: Mask, at_rest: Mask) -> Floats:
    """The same with one slope through each smooth key, and none where the motion rests, so that holds stay still.

    `rise` and `third` are a third of each segment's height and length.
    """
    (pp, pq, qq, pr, qr), (out, into) = sums, bulges
    keys = np.arange(len(third))
    before, after = keys - 1, (keys + 1) % len(keys)
    # A slope s at its start gives a segment the bulge s * third - rise, and at its end rise - s * third.
    total = pp * third**2 + (qq * third**2)[:, before]
    shares = pp * third / total, (qq * third)[:, before] / total
    for sweep in range(2 * SWEEPS):
        leaving, arriving = (pr - pq * into) / pp + rise, (rise - (qr - pq * out) / qq)[:, before]
        slope = shares[0] * leaving + shares[1] * arriving
        leaving = np.where(is_smooth, slope * third, leaving) * ~at_rest
        arriving = np.where(is_smooth, slope * third[before], arriving) * ~at_rest
        turn = keys % 2 == sweep % 2  # every other key, whose neighbours then hold still
        out, into = np.where(turn, leaving - rise, out), np.where(turn[after], rise - arriving[:, after], into)
    return np.array([out, into])


def _split(samples: Samples, result: Fit, segment: int, subframes: bool) -> int | None:
    """The sample to make a key: at the centre of the error, and on a whole frame if there is one."""
    first, last = result.keys[segment : segment + 2]
    frames, errors = samples.frames[first:last], result.errors[first:last] + 1e-4
    allowed = (frames - frames[0] > KEY_SPACING) & (samples.frames[last] - frames > KEY_SPACING)
    whole = allowed & (frames == np.rint(frames))
    if not subframes or (whole.any() and not samples.ends_hold[last]):
        allowed = whole
    if not allowed.any():
        return None
    # Where some channels move while another waits to jump, all move until just before that jump.
    goal = frames[-1] if samples.ends_hold[last] else frames @ errors / errors.sum()
    return int(first + np.where(allowed, np.abs(frames - goal), np.inf).argmin())
