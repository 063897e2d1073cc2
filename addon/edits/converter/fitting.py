# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Fitting Bézier keys to a sampled motion: their slopes, the lengths of their handles, and how many it takes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.curves.interpolation import bezier, bezier_parameter, bezier_speed
from ...core.curves.rotation_modes import Euler, RotationMode
from ...rotation.arcs import distance
from ...rotation.arrays import Floats, Ints, Mask
from .motion import FINEST

# The Bézier handles that bring a row of segments closest to sampled values.
#
# With both handles at a third of a segment's length, time runs evenly along it, and the curve is a cubic in the share u
# of the segment that has passed:
#
#     value(u) = straight line(u) + out * P(u) + into * Q(u),    P = 3u(1 - u)²,    Q = 3u²(1 - u)
#
# `out` and `into` are the *lifts*: how far the leaving and the arriving handle lie above the straight line. With r for
# the wanted value less the line, and w for a weight, the sum of w(r - out * P - into * Q)² over a segment's samples is
# least where both its derivatives vanish:
#
#     out * Σ wPP + into * Σ wPQ = Σ wPr
#     out * Σ wPQ + into * Σ wQQ = Σ wQr
#
# These are the normal equations. Arrays are (channels, segments) unless they say otherwise.

SWEEPS = 12  # over the slopes' equations; each leaves under 0.6 of what is wrong


class Equations(NamedTuple):
    """The five sums of the normal equations."""

    pp: Floats
    pq: Floats
    qq: Floats
    pr: Floats
    qr: Floats

    def solved(self) -> Floats:
        """The lifts (2, channels, segments) that solve the equations, by Cramer's rule."""
        determinant = self.pp * self.qq - self.pq * self.pq
        first = self.qq * self.pr - self.pq * self.qr
        second = self.pp * self.qr - self.pq * self.pr
        return np.array([first, second]) / determinant

    def damped(self, share: float, least: float) -> "Equations":
        """These equations with a pull towards zero, so that a segment with too few samples has a solution too."""
        pull = share * (self.pp + self.qq) + least
        return self._replace(pp=self.pp + pull, qq=self.qq + pull)


def equations_for(p: Floats, q: Floats, misses: Floats, weights: Floats | float, starts: Ints) -> Equations:
    """Build the equations from values for each sample, summed over the segments that begin at the samples `starts`."""
    terms = [weights * (p * p), weights * (p * q), weights * (q * q), weights * misses * p, weights * misses * q]
    return Equations(*(np.add.reduceat(term, starts, axis=-1) for term in terms))


def handle_influence(shares: Floats) -> tuple[Floats, Floats]:
    """P and Q at these shares of a segment."""
    return 3 * shares * (1 - shares) ** 2, 3 * shares * shares * (1 - shares)


def independent_combinations(values: Floats, rotation_mode: RotationMode) -> tuple[Floats, Floats]:
    """A matrix that combines the channels so that each moves the pose by itself, and by how much at each sample.

    For Euler angles these are the middle angle, and the sum and the difference of the outer ones. Towards gimbal lock
    one of those stops mattering. The matrix is its own inverse.
    """
    combine = np.eye(len(values))
    weights = np.ones_like(values)
    if isinstance(rotation_mode, Euler):
        first, middle, last = rotation_mode.rule.slots
        combine[np.ix_([first, last], [first, last])] = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
        alignment = rotation_mode.rule.alignment(values[middle])
        weights[first] = 1.0001 + alignment  # never quite 0, or the equations would have no solution
        weights[last] = 1.0001 - alignment
    return combine, weights


def smoothed_lifts(
    equations: Equations, lifts: Floats, rises: Floats, durations: Floats, is_smooth: Mask, is_at_rest: Mask
) -> Floats:
    """`lifts`, changed so that each smooth key has one slope, and each key at rest has none.

    Segment k starts on key k. A shared slope ties two segments together, so the equations are solved in turns: each
    key takes the slope that is best while its neighbours hold still.
    """
    pp, pq, qq, pr, qr = equations
    out, into = lifts
    # A handle reaches a third along its segment. Its height over its key is the line's third, plus or less its lift.
    reach, line = durations / 3, rises / 3
    keys = np.arange(len(reach))
    segment_before, key_after = keys - 1, (keys + 1) % len(keys)

    # Each side's wish counts by how much that side's error depends on the slope.
    stiffness = pp * reach**2 + (qq * reach**2)[:, segment_before]
    leaving_share = pp * reach / stiffness
    arriving_share = (qq * reach)[:, segment_before] / stiffness
    for sweep in range(2 * SWEEPS):
        leaving = line + (pr - pq * into) / pp
        arriving = (line - (qr - pq * out) / qq)[:, segment_before]
        slope = leaving_share * leaving + arriving_share * arriving
        leaving = np.where(is_smooth, slope * reach, leaving) * ~is_at_rest
        arriving = np.where(is_smooth, slope * reach[segment_before], arriving) * ~is_at_rest

        has_its_turn = keys % 2 == sweep % 2
        out = np.where(has_its_turn, leaving - line, out)
        into = np.where(has_its_turn[key_after], line - arriving[:, key_after], into)
    return np.array([out, into])


# Lengthening and shortening handles along their own direction, which bends a path and keeps its keys smooth.
#
# Between two level keys, it is the only freedom that a segment has.

SHORTEST, LONGEST = 0.05, 0.85  # of the segment
STEPS = 3  # of the search for the handles' lengths. What still strays after those gets a key


def stretched(shares: Floats, wanted: Floats, starts: Ints, rises: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """The handles' lengths (2, channels, segments) as shares of their segments, and the heights that they play.

    Samples lie `shares` of the way through their segment, and should be `wanted` (channels, samples) above its first
    key. Each segment's samples begin at `starts`. `slopes` (2, channels, segments) are per whole segment, like `rises`.

    The curve is not linear in the lengths, so this takes a few Gauss-Newton steps.
    """
    segment_of = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(shares)))
    rise = rises[:, segment_of]
    out_slope, in_slope = slopes[..., segment_of]
    zero = np.zeros_like(rise)
    lengths = np.full(slopes.shape, 1 / 3)
    for step in range(STEPS + 1):
        out_length, in_length = lengths[..., segment_of]
        times = np.array([zero, out_length, 1 - in_length, zero + 1])
        heights = np.array([zero, out_slope * out_length, rise - in_slope * in_length, rise])
        parameter = bezier_parameter(times, zero + shares)
        played = bezier(heights, parameter)
        if step == STEPS:
            break

        # A longer handle moves the curve as far as the handle's slope differs from the curve's own.
        slope = bezier_speed(heights, parameter) / np.maximum(bezier_speed(times, parameter), 1e-6)
        p, q = handle_influence(parameter)
        equations = equations_for(p * (out_slope - slope), q * (slope - in_slope), wanted - played, 1.0, starts)
        lengths = np.clip(lengths + equations.damped(1e-3, 1e-9).solved(), SHORTEST, LONGEST)
    return lengths, played


# Fitting few Bézier keys to densely sampled motion, smooth through every key where the motion is.

MAX_ROUNDS = 32  # each about halves the segments that still stray
MUCH_WORSE = 1.5  # a neighbour that strays this many times further is split first


@dataclass(frozen=True)
class Samples:
    """The motion to fit. Each array has one entry, or one column, for each sample."""

    frames: Floats
    poses: Floats  # (4, n)
    values: Floats  # (channels, n): continuous, in the target's mode
    is_key: Mask  # those that have to be keys
    ends_hold: Mask  # the keys that are reached by a jump
    on_line: Mask  # where the source runs straight to its next key
    is_corner: Mask  # the keys at which the source changes its speed or direction at once
    is_at_rest: Mask  # the keys at which it comes to a hold, or leaves one


@dataclass(frozen=True)
class Fit:
    """Keys and handles that have been fitted to some samples, and how far they miss each."""

    keys: Ints  # which samples
    values: Floats  # (channels, keys)
    lifts: Floats  # (2, channels, segments): how far the two handles, at a third, lie above the straight line
    straight: Mask  # the segments that are Linear
    errors: Floats  # for each sample, in radians
    lengths: Floats | None = None  # like `lifts`: the handles' shares of their segments, if not a third

    @property
    def segment_errors(self) -> Floats:
        return np.maximum.reduceat(self.errors, self.keys)[:-1]


# Given the keys' frames and values: the values to use, and the segments that need a key whatever their error.
Review = Callable[[Floats, Floats, RotationMode], tuple[Floats, Mask]]


def fit(samples: Samples, rotation_mode: RotationMode, tolerance: float, subframes: bool, review: Review) -> Fit:
    """Split the segments that stray, or that `review` objects to, until none can be split."""
    is_key = samples.is_key.copy()
    for _ in range(MAX_ROUNDS):
        keys = np.flatnonzero(is_key)
        values, needs_key = review(samples.frames[keys], samples.values[:, keys], rotation_mode)
        if needs_key.any():  # then the review has taken the short way somewhere, which is not the motion
            values = samples.values[:, keys]
        result = fit_segments(samples, rotation_mode, keys, values, tolerance)
        result = _with_stretched_handles(samples, rotation_mode, result, tolerance)
        new_keys = _next_keys(samples, result, needs_key, tolerance, subframes)
        if not new_keys:
            break
        is_key[new_keys] = True
    return result


def _next_keys(samples: Samples, result: Fit, needs_key: Mask, tolerance: float, subframes: bool) -> list[int]:
    def keys_for(segments: Mask) -> list[int]:
        keys = (_best_key(samples, result, segment, subframes) for segment in np.flatnonzero(segments).tolist())
        return [key for key in keys if key is not None]

    errors = result.segment_errors
    strays = errors > tolerance
    # A segment that strays bends its neighbours too, so those wait for the next round if they can.
    worst_neighbour = np.maximum(np.append(errors[1:], 0), np.append(0, errors[:-1]))
    is_urgent = needs_key | (strays & (errors > worst_neighbour / MUCH_WORSE))
    return keys_for(is_urgent) or keys_for(strays)


def _best_key(samples: Samples, result: Fit, segment: int, subframes: bool) -> int | None:
    """The sample to make a key: at the centre of the error, and on a whole frame if there is one."""
    first, last = result.keys[segment : segment + 2]
    frames = samples.frames[first:last]
    ends_in_jump = samples.ends_hold[last]
    is_allowed = np.minimum(frames - frames[0], samples.frames[last] - frames) >= FINEST
    on_whole_frame = is_allowed & (frames == np.rint(frames))
    if not subframes or (on_whole_frame.any() and not ends_in_jump):
        is_allowed = on_whole_frame
    if not is_allowed.any():
        return None

    weights = result.errors[first:last] + 1e-4
    # Where some channels move while another waits to jump, all move until just before that jump.
    goal = frames[-1] if ends_in_jump else frames @ weights / weights.sum()
    return int(first + np.where(is_allowed, np.abs(frames - goal), np.inf).argmin())


def fit_segments(samples: Samples, rotation_mode: RotationMode, keys: Ints, values: Floats, tolerance: float) -> Fit:
    """The best handles for given keys. `values` is (channels, keys)."""
    # The last key is a segment of its own here, so that every sample has one. Like a hold, it never ends.
    segment_of = np.repeat(np.arange(len(keys)), np.diff(keys, append=len(samples.frames)))
    next_keys = np.append(keys[1:], keys[-1])
    starts = samples.frames[keys]
    holds = samples.ends_hold[next_keys] | (next_keys == keys)
    durations = np.where(holds, np.inf, samples.frames[next_keys] - starts)
    shares = (samples.frames - starts[segment_of]) / durations[segment_of]
    rises = np.diff(values, append=values[:, -1:])

    line = values[:, segment_of] + shares * rises[:, segment_of]
    errors = distance(samples.poses, rotation_mode.poses(line))
    is_straight = samples.on_line[keys] & (np.maximum.reduceat(errors, keys) <= tolerance)
    lifts = np.zeros((2, *values.shape))
    if not is_straight[:-1].all():
        is_curved = ~is_straight & ~holds
        p, q = handle_influence(shares)
        combine, weights = independent_combinations(samples.values, rotation_mode)
        equations = equations_for(p, q, combine @ (samples.values - line), weights, keys).damped(1e-8, 1e-14)
        lifts = equations.solved()

        is_smooth = ~samples.is_corner[keys] & is_curved & np.append(False, is_curved[:-1])
        if is_smooth.any() or samples.is_at_rest.any():
            finite_durations = np.where(is_curved, durations, 3)
            is_at_rest = samples.is_at_rest[keys]
            lifts = smoothed_lifts(equations, lifts, combine @ rises, finite_durations, is_smooth, is_at_rest)
        lifts = combine @ lifts * is_curved
        played = line + (p * lifts[0][:, segment_of] + q * lifts[1][:, segment_of])
        errors = distance(samples.poses, rotation_mode.poses(played))
    return Fit(keys, values, lifts[:, :, :-1], is_straight[:-1], errors)


def _with_stretched_handles(samples: Samples, rotation_mode: RotationMode, result: Fit, tolerance: float) -> Fit:
    """Try other handle lengths on the segments that stray, before they cost a key."""
    keys, old_errors = result.keys, result.segment_errors
    is_curved = ~samples.ends_hold[keys[1:]] & ~samples.on_line[keys[:-1]]
    tried = np.flatnonzero(is_curved & (old_errors > tolerance))
    if not len(tried):
        return result

    # The samples of the tried segments, one segment after the other.
    counts = np.diff(keys)[tried]
    starts = np.cumsum(counts) - counts
    segment_of = np.repeat(tried, counts)
    picked = np.arange(counts.sum()) + np.repeat(keys[tried] - starts, counts)

    key_frames = samples.frames[keys]
    shares = (samples.frames[picked] - key_frames[segment_of]) / np.diff(key_frames)[segment_of]
    bases = result.values[:, segment_of]
    rises = np.diff(result.values)[:, tried]
    out, into = result.lifts[..., tried]
    slopes = np.array([rises + 3 * out, rises - 3 * into])
    new_lengths, heights = stretched(shares, samples.values[:, picked] - bases, starts, rises, slopes)

    new_errors = distance(samples.poses[:, picked], rotation_mode.poses(bases + heights))
    helps = np.maximum.reduceat(new_errors, starts) < old_errors[tried]
    lengths = np.full(result.lifts.shape, 1 / 3)
    lengths[..., tried[helps]] = new_lengths[..., helps]
    errors = result.errors.copy()
    errors[picked] = np.where(np.repeat(helps, counts), new_errors, errors[picked])
    return replace(result, errors=errors, lengths=lengths)
