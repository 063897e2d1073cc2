# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Fitting few Bézier keys to densely sampled motion, smooth through every key where the motion is."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..curves.rotation_modes import RotationMode
from ..rotation.arcs import distance
from ..rotation.arrays import Floats, Ints, Mask
from .grid import FINEST
from .least_squares import equations_for, handle_influence, independent_combinations, smoothed_lifts
from .stretching import stretched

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
