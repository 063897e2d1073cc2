# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Sampling a motion densely, as continuous values of the mode that it is converted to."""

import numpy as np

from ...core.curves.curve import CONSTANT, LINEAR
from ...core.curves.rotation_modes import Euler, RotationMode
from ...rotation.arrays import Floats, Mask
from .fitting import Samples
from .motion import SAMPLE_STEP, Motion, continuous_values, corners_between_keys, middles
from .new_keys import filtered


def starting_values(first_key: Floats, source: RotationMode) -> Floats:
    """The Euler angles that a converted track should start near.

    An Euler source keeps its count of turns; any other starts as near to zero as it can.
    """
    return first_key if isinstance(source, Euler) else np.zeros(3)


def sample(motion: Motion, frames: Floats, target: RotationMode, tolerance: float, subframes: bool) -> Samples:
    """Sample a motion on `frames`, and between them where the target's values need it."""
    timeline = motion.timeline
    start = starting_values(timeline.values[:, 0], motion.rotation_mode)
    if subframes:
        frames, poses, values = _finely(motion, frames, target, start, tolerance)
    else:
        frames, poses, values = _by_whole_frames(motion, frames, target, start)

    is_key = _keys_among(frames, motion)
    key_of = is_key.cumsum() - 1  # the source's last key at or before each sample
    kinds = timeline.interpolation
    only_holds = (kinds == CONSTANT).any(axis=0) & (kinds <= CONSTANT).all(axis=0)
    ends_hold = np.append(False, timeline.stepped | only_holds)
    starts_line = np.append((kinds <= LINEAR).all(axis=0), True)
    is_corner, is_at_rest = motion.corners_and_rests()
    return Samples(
        frames,
        poses,
        values,
        is_key=is_key,
        ends_hold=is_key & ends_hold[key_of],
        on_line=starts_line[key_of],
        is_corner=(is_key & is_corner[key_of]) | np.isin(frames, corners_between_keys(timeline)),
        is_at_rest=is_key & is_at_rest[key_of],
    )


def _keys_among(frames: Floats, motion: Motion) -> Mask:
    is_key = np.zeros(len(frames), dtype=bool)
    is_key[np.searchsorted(frames, motion.timeline.frames)] = True
    return is_key


def _finely(
    motion: Motion, frames: Floats, target: RotationMode, start: Floats, tolerance: float
) -> tuple[Floats, Floats, Floats]:
    """Sample between frames too, and return frames, poses and values.

    Gaps are halved for as long as the values move far in them.
    """
    while True:
        played = motion.values(frames)
        poses = motion.poses(frames, played)
        slack = np.where(_keys_among(frames, motion), 0.0, tolerance / 2)  # a keyed pose has to be exact
        values = continuous_values(poses, target, start, slack)

        moves = np.abs(np.diff(values)).max(axis=0)
        if motion.rotation_mode.angles:  # a very fast spin can look still from one sample to the next
            moves = np.maximum(moves, np.abs(np.diff(played)).max(axis=0) / 8)
        more = middles(frames, moves > SAMPLE_STEP)
        if not len(more):
            break
        frames = np.union1d(frames, more)
    if isinstance(target, Euler):
        values = filtered(frames, values, target)[0]  # keys at lock: between their neighbours, not beside one
    return frames, poses, values


def _by_whole_frames(
    motion: Motion, frames: Floats, target: RotationMode, start: Floats
) -> tuple[Floats, Floats, Floats]:
    """Sample so that the values are continuous from one whole frame to the next, since keys cannot follow what lies
    between.
    """
    poses = motion.poses(frames)
    may_be_key = _keys_among(frames, motion) | (frames == np.rint(frames))
    key_values = continuous_values(poses[:, may_be_key], target, start)
    guide = np.array([np.interp(frames, frames[may_be_key], row) for row in key_values])
    if isinstance(target, Euler):
        values = target.values_near(poses, guide)
    else:
        values = continuous_values(poses, target, start)
        # Where a frame turns more than half way round, the fine sequence parts from the coarse one.
        values = np.where(np.abs(values - guide).max(axis=0) < 1, values, guide)
    values[:, may_be_key] = key_values
    return frames, poses, values


def values_at_keys(motion: Motion, target: RotationMode) -> Floats:
    """The values of the `target` mode on the keys alone.

    A step that goes the long way round is followed, so that it still does.
    """
    frames = motion.timeline.frames
    values = motion.timeline.values
    before, after = values[:, :-1], values[:, 1:]
    is_long = np.abs(motion.rotation_mode.nearest(before, after) - after).max(axis=0) > 1e-6
    along = [frames]
    for step in np.flatnonzero(is_long):
        moves = np.abs(after[:, step] - before[:, step])[list(motion.rotation_mode.angles)]
        along.append(np.linspace(frames[step], frames[step + 1], 16 + int(moves.max(initial=0) // SAMPLE_STEP)))
    all_frames = np.unique(np.concatenate(along))
    start = starting_values(values[:, 0], motion.rotation_mode)
    all_values = continuous_values(motion.poses(all_frames), target, start)
    return all_values[:, np.searchsorted(all_frames, frames)]
