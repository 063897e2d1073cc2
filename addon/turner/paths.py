# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Turning the poses that a step should pass through into channel values that join the keys at both its ends."""

import math
from collections.abc import Collection

import numpy as np

from ..curves.rotation_modes import AXIS_ANGLE, QUATERNION, RotationMode
from ..drafts import obstacles
from ..drafts.draft import Draft
from ..drafts.obstacles import Obstacle
from ..rotation.arcs import distance, normalised
from ..rotation.arrays import Floats
from .breakdowns import StepPath
from .splits import try_split
from .steps import LEAST_CHANGE, Step, values_at_ends

NEARLY_THERE = math.radians(0.1)  # this close to an end's pose, the numbers may take any way
LEAP = math.radians(3)  # numbers that move this much further than the pose are changing their split or their axis


def path_through(draft: Draft, frames: Floats, poses: Floats, also_redone: Collection[Step] = ()) -> StepPath:
    """Find channel values for a step that passes through `poses`. It changes `draft`, and may raise Obstacle.

    Later keys move by whole turns, or take their twins, to meet the path's end.
    `also_redone`: other steps that get a new path too, so that their present one need not be kept.
    """
    step = float(frames[0]), float(frames[-1])
    leaves, arrives = _first_and_last_away_from_ends(poses)

    start, end = values_at_ends(draft, step).T
    # Out of lock, both twins can be as near. Leaning a little towards the last key picks the one that it has.
    leaning = draft.rotation_mode.continuous(poses, start + 1e-4 * (end - start), NEARLY_THERE)
    try_split(draft, step, step[0], leaning[:, leaves], also_redone)
    values = draft.rotation_mode.continuous(poses, values_at_ends(draft, step)[:, 0], NEARLY_THERE)
    _move_later_keys(draft, step, values[:, [arrives]])
    try_split(draft, step, step[1], values[:, arrives], also_redone)

    ends = values_at_ends(draft, step)
    _blend_lengths(draft.rotation_mode, frames, values, ends)
    values[:, [0, -1]] = ends
    corners = []
    for end, sample in ((0, leaves), (len(frames) - 1, arrives)):
        if _bridge(values, poses, end, sample):
            corners.append(sample)
    return StepPath(frames, values, poses, corners)


def _first_and_last_away_from_ends(poses: Floats) -> tuple[int, int]:
    """Two samples whose numbers the path itself decides, even if an end is at gimbal lock."""
    has_left = np.flatnonzero(distance(poses, poses[:, :1]) > NEARLY_THERE)
    has_not_arrived = np.flatnonzero(distance(poses, poses[:, -1:]) > NEARLY_THERE)
    if not (len(has_left) and len(has_not_arrived)):
        return 0, 0
    return int(has_left[0]), int(has_not_arrived[-1])


def _move_later_keys(draft: Draft, step: Step, arriving: Floats) -> None:
    """Give the step's last key, and all after it, the numbers that are nearest to `arriving` (channels, 1)."""
    signs, offsets = draft.rotation_mode.move_to_nearest(arriving, values_at_ends(draft, step)[:, 1:])
    if (signs < 0).any() and (note := obstacles.against_twin(draft)):
        raise Obstacle(note)
    for channel in obstacles.twin_channels(draft):
        if signs[channel, 0] < 0 or abs(offsets[channel, 0]) > LEAST_CHANGE:
            obstacles.key_edges(draft, channel, np.array(step))
            key = draft.curves[channel].segment_at(np.array(step[1:]))
            draft.move_from(channel, key, signs[channel, 0], offsets[channel])


def _blend_lengths(rotation_mode: RotationMode, frames: Floats, values: Floats, ends: Floats) -> None:
    """Give a path's quaternions or axes a length that goes evenly from the first key's to the last key's."""
    if rotation_mode.name not in (QUATERNION, AXIS_ANGLE):
        return
    vector = slice(0 if rotation_mode.name == QUATERNION else 1, None)
    lengths = np.linalg.norm(ends[vector], axis=0)
    values[vector] = normalised(values[vector]) * np.interp(frames, frames[[0, -1]], np.where(lengths > 0, lengths, 1))


def _bridge(values: Floats, poses: Floats, end: int, sample: int) -> bool:
    """Where the numbers jump between the key `end` and a `sample` of nearly its pose, lead them straight across.

    That happens at gimbal lock, and to the axis of no rotation. Returns whether `sample` now needs a key.
    """
    leap = np.abs(values[:, sample] - values[:, end]).max()
    if leap < LEAP + 2 * distance(poses[:, sample], poses[:, end]):
        return False
    first, last = sorted((end, sample))
    values[:, first : last + 1] = np.linspace(values[:, first], values[:, last], last - first + 1, axis=1)
    return True
