# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The quick check: a few passes over the keys of many tracks at once, which show that most are plainly clean.

Every test here is cautious: what it does not pass goes to the full filter, which has the last word.
"""

import math

import numpy as np

from ...rotation.arrays import Ints, Mask
from ..curves.curve import KeyArray
from ..curves.rotation_modes import QUATERNION, Euler, RotationMode
from ..curves.track import ONE_FRAME, TWO_FRAMES
from .advice.swings import SWING_FREE_STEP
from .judge.thresholds import CONTRAST, LEAST_SUDDEN_STEP, PLAINLY_SUDDEN_STEP
from .passes.locks import NEAR_LOCK

HANDLE_REACH = 0.01  # how far a handle may stick out beyond its segment's keys; in a quaternion that is about 1°
CALM_REACH = math.radians(21)  # of a quaternion between distant keys; less cannot swing wide
SHORTEST_QUATERNION = 0.5  # in shorter ones, the same reach turns the pose much further


def are_plainly_clean(rotation_mode: RotationMode, frames: KeyArray, values: KeyArray, starts: Ints) -> Mask:
    """Which tracks surely have nothing to fix or report, short of what the handles of distant keys do.

    `frames` and `values` are (channels, keys), with the tracks one after the other, beginning at `starts`.
    """
    if not isinstance(rotation_mode, Euler) and rotation_mode.name != QUATERNION:
        return np.zeros(len(starts), dtype=bool)
    between_tracks = starts[1:] - 1
    with np.errstate(all="ignore"):  # whatever is not finite fails the comparisons
        durations = frames[0, 1:] - frames[0, :-1]
        durations[between_tracks] = np.inf
        if isinstance(rotation_mode, Euler):
            clean_keys, clean_steps = _check_euler(rotation_mode, values)
        else:
            clean_keys, clean_steps = _check_quaternions(values, durations)
        clean_keys &= (frames[1:] == frames[0]).all(axis=0) & np.isfinite(frames[0])
        clean_steps[between_tracks] = True
        clean_keys[:-1] &= clean_steps & (durations > 0)
    return np.logical_and.reduceat(clean_keys, starts)


def have_distant_keys(frames: KeyArray, starts: Ints) -> Mask:
    """Which tracks have a step of over a frame. Of those, clean ones still need `has_clamped_handles`."""
    is_long = np.append(frames[1:] - frames[:-1] > ONE_FRAME, False)
    is_long[starts[1:] - 1] = False
    return np.logical_or.reduceat(is_long, starts)


def has_clamped_handles(values: KeyArray, left: KeyArray, right: KeyArray) -> bool:
    """Whether a Bézier curve keeps between its keys, so that a small step cannot swing wide. All are heights (n,)."""
    low = np.minimum(values[:-1], values[1:]) - HANDLE_REACH
    high = np.maximum(values[:-1], values[1:]) + HANDLE_REACH
    inner_handles = np.array([right[:-1], left[1:]])
    return bool(((low <= inner_handles) & (inner_handles <= high)).all())


def _check_euler(rotation_mode: Euler, values: KeyArray) -> tuple[Mask, Mask]:
    reach = np.abs(values[:, 1:] - values[:, :-1])
    clean_keys = (np.abs(values[rotation_mode.rule.middle]) < NEAR_LOCK) & np.isfinite(values.sum(axis=0))
    clean_steps = (reach.max(axis=0) < SWING_FREE_STEP) & (reach.sum(axis=0) < LEAST_SUDDEN_STEP)
    return clean_keys, clean_steps


def _check_quaternions(values: KeyArray, durations: KeyArray) -> tuple[Mask, Mask]:
    lengths = np.sqrt((values * values).sum(axis=0))
    poses = values / lengths
    chords = poses[:, 1:] - poses[:, :-1]
    sizes = 2 * np.sqrt((chords**2).sum(axis=0))  # nearly the angle
    clean_keys = (lengths > SHORTEST_QUATERNION) & np.isfinite(lengths)
    # Distant keys could swing wide, also where the pose moves little and the length much.
    reach = 2 * np.abs(values[:, 1:] - values[:, :-1]).max(axis=0) / lengths[1:]
    clean_steps = np.where(durations <= ONE_FRAME, sizes < 0.9 * PLAINLY_SUDDEN_STEP, reach < CALM_REACH)
    clean_steps[_possibly_sudden_steps(sizes, durations)] = False
    return clean_keys, clean_steps


def _possibly_sudden_steps(sizes: KeyArray, durations: KeyArray) -> Ints:
    """The steps that are much faster than the one before them."""
    speeds = sizes / durations
    speeds_before = np.concatenate([[0.0], speeds[:-1]])
    sudden_steps = np.flatnonzero((sizes > 0.99 * LEAST_SUDDEN_STEP) & (durations <= TWO_FRAMES))
    return sudden_steps[speeds[sudden_steps] > 0.9 * CONTRAST * speeds_before[sudden_steps]]
