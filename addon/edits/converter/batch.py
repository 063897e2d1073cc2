# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Fitting many baked tracks in one go. A game rig has thousands, and on its own each costs far more than its keys.

The tracks are laid end to end as one long motion, which jumps from each track's last key to the next one's first.
"""

from collections.abc import Sequence

import numpy as np

from ...core.curves.curve import LINEAR
from ...core.curves.rotation_modes import QUATERNION, Euler, RotationMode, mode_named
from ...core.curves.track import adjacent_steps
from ...rotation.arrays import TURN, Floats, Ints, Mask
from .fitting import Fit, Samples, fit_segments
from .motion import Motion, continuous_values

SAMPLES_PER_STEP = 8  # eighths of a frame, as for a single track
LARGEST_STEP = np.radians(60)  # summed over the angles
CLEAR_OF_LOCK = 0.1  # the cosine of the middle angle


def fit_baked(motions: Sequence[Motion], target: RotationMode, tolerance: float) -> dict[Motion, tuple[Samples, Fit]]:
    """The fits of those quaternion bakes that need no new key and come nowhere near a flip. The rest is left out."""
    baked = [motion for motion in motions if _is_baked(motion)]
    if not baked or not isinstance(target, Euler):
        return {}
    key_edges = np.cumsum([0, *(len(motion.timeline.frames) for motion in baked)])
    is_last_key = np.isin(np.arange(key_edges[-1]), key_edges[1:] - 1)
    samples = _sample_end_to_end(baked, is_last_key, target)
    keys = np.flatnonzero(samples.is_key)
    fit = fit_segments(samples, target, keys, samples.values[:, keys], tolerance)

    is_trouble = fit.errors > tolerance
    is_trouble |= target.rule.is_at_lock(samples.values[target.rule.middle], CLEAR_OF_LOCK)
    is_large_step = np.abs(np.diff(fit.values)).sum(axis=0) > LARGEST_STEP
    is_trouble[keys[:-1]] |= is_large_step & ~is_last_key[:-1]
    has_trouble = np.logical_or.reduceat(is_trouble, keys[key_edges[:-1]])
    fits = {}
    for number in np.flatnonzero(~has_trouble).tolist():
        fits[baked[number]] = _part(samples, fit, key_edges[number], key_edges[number + 1])
    return fits


def _is_baked(motion: Motion) -> bool:
    timeline = motion.timeline
    return (
        motion.rotation_mode.name == QUATERNION
        and timeline.is_aligned
        and not motion.is_still
        and len(timeline.frames) > 1
        and all(curve.kinds == {LINEAR} for curve in timeline.curves)
        and bool(adjacent_steps(timeline.frames).all())  # so that samples are as close as on a track's own
    )


def _sample_end_to_end(baked: list[Motion], is_last_key: Mask, target: Euler) -> Samples:
    key_frames = np.concatenate([motion.timeline.frames for motion in baked])
    key_values = np.concatenate([motion.timeline.values for motion in baked], axis=1)
    counts = np.where(is_last_key, 1, SAMPLES_PER_STEP)
    keys = np.cumsum(counts) - counts
    key_of = np.repeat(np.arange(len(key_frames)), counts)
    shares = (np.arange(len(key_of)) - keys[key_of]) / SAMPLES_PER_STEP

    def between_keys(at_keys: Floats) -> Floats:
        return at_keys[..., key_of] + shares * np.diff(at_keys, append=at_keys[..., -1:])[..., key_of]

    poses = mode_named(QUATERNION).poses(between_keys(key_values))
    track_starts = keys[np.append(True, is_last_key[:-1])]
    values = _each_from_rest(continuous_values(poses, target, np.zeros(3)), track_starts, target)
    is_key = shares == 0
    return Samples(
        between_keys(key_frames),
        poses,
        values,
        is_key=is_key,
        ends_hold=np.isin(np.arange(len(shares)), track_starts),
        on_line=np.ones_like(is_key),
        is_corner=is_key,
        is_at_rest=np.zeros_like(is_key),
    )


def _each_from_rest(values: Floats, starts: Ints, rotation_mode: Euler) -> Floats:
    """Move each track whole, so that it starts as near to zero as it would on its own."""
    first = values[:, starts]
    is_twin = rotation_mode.twin_is_nearer(np.zeros_like(first), first)[0]
    signs = np.where(is_twin, rotation_mode.sign[:, None], 1)
    offsets = np.pi * is_twin - TURN * np.rint((signs * first + np.pi * is_twin) / TURN)
    lengths = np.diff(starts, append=values.shape[1])
    return np.repeat(signs, lengths, axis=1) * values + np.repeat(offsets, lengths, axis=1)


def _part(samples: Samples, fit: Fit, first_key: int, next_tracks_key: int) -> tuple[Samples, Fit]:
    """Cut one track's samples and fit out of those of the whole batch."""
    keys = slice(first_key, next_tracks_key)
    segments = slice(first_key, next_tracks_key - 1)
    own = slice(fit.keys[first_key], fit.keys[next_tracks_key - 1] + 1)
    own_samples = Samples(*(array[..., own] for array in vars(samples).values()))
    own_fit = Fit(
        fit.keys[keys] - own.start,
        fit.values[:, keys],
        fit.lifts[..., segments],
        fit.straight[segments],
        fit.errors[own],
    )
    return own_samples, own_fit
