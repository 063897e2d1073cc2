# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Sudden steps: those between close keys that turn the pose far faster than the motion beside them.

In 10°, 12°, 130°, 132° on ones, the step to 130° is one.
"""

import math

import numpy as np

from ...curves.rotation_modes import QUATERNION, Euler, RotationMode
from ...curves.spacing import close_steps
from ...curves.timeline import Timeline
from ...rotation.arcs import distance, from_turn, inverse, product, turn_between
from ...rotation.arrays import Floats, Ints, Mask, in_blocks
from ..judge.pace import neighbours
from ..judge.thresholds import CONTRAST, LEAST_SUDDEN_STEP, PLAINLY_SUDDEN_STEP
from .fast_motion import find_fast_motion

NEAR = 4  # steps


def may_have_sudden_steps(rotation_mode: RotationMode, timeline: Timeline) -> bool:
    """A cheap test for whether a track may have sudden steps.

    It spares most tracks the working out of all their poses.
    """
    if isinstance(rotation_mode, Euler):
        moves_far = timeline.reach.sum(axis=0) > LEAST_SUDDEN_STEP
    elif rotation_mode.name == QUATERNION:
        length = (timeline.linear_values[:, 1:] ** 2).sum(axis=0)
        moves_far = (timeline.reach**2).sum(axis=0) > math.sin(LEAST_SUDDEN_STEP / 2) ** 2 * length
    else:
        moves_far = timeline.reach.max(axis=0) > 0
    if not moves_far.any():
        return False
    # Most of these are flips, whose numbers jump while the pose does not.
    steps = np.flatnonzero(moves_far & close_steps(timeline.frames))
    if not len(steps):
        return False
    poses = rotation_mode.poses(timeline.values[:, [steps, steps + 1]])
    return bool((distance(poses[:, 0], poses[:, 1]) > LEAST_SUDDEN_STEP).any())


class PoseSequence:
    """A track's poses. Step k leads from key k to key k + 1, and speeds are radians a frame."""

    def __init__(self, rotation_mode: RotationMode, timeline: Timeline) -> None:
        self.frames = timeline.frames
        self.poses = rotation_mode.poses(timeline.values)
        self.sizes = in_blocks(distance, self.poses[:, :-1], self.poses[:, 1:])
        self.sizes[timeline.is_cut] = 0  # a cut is meant
        self.speeds = self.sizes / np.diff(self.frames)
        self.is_close = close_steps(self.frames)
        self.is_large = (self.sizes > LEAST_SUDDEN_STEP) & self.is_close
        is_fast_motion, self.is_smeared_wrap = find_fast_motion(rotation_mode, timeline, self.poses, self.is_large)
        self.is_large &= ~is_fast_motion
        self.bursts = self._bursts()
        self.is_sudden_step = self.stands_out(self.sizes) & (self.sizes >= PLAINLY_SUDDEN_STEP)
        for burst in self.bursts:
            self.is_sudden_step[burst] = True
        self._calm = np.flatnonzero(~self.is_sudden_step)

    def stands_out(self, sizes: Floats) -> Mask:
        """Which steps are several times larger than those around them.

        One of the four steps around it may be large too, as when a snap is spread over two frames.
        """
        around = np.array([neighbours(sizes, offset) for offset in (-2, -1, 1, 2)])
        return self.is_large & (sizes > CONTRAST * np.sort(around, axis=0)[-2])

    def towers(self, step: int, contrast: float) -> bool:
        """Whether a sudden step is plainly large, or far faster than any calm step near it.

        Snappy animation has neither.
        """
        near = slice(max(step - NEAR, 0), step + NEAR + 1)
        pace = self.speeds[near][~self.is_sudden_step[near]].max(initial=0)
        return bool(self.sizes[step] >= PLAINLY_SUDDEN_STEP or self.speeds[step] > contrast * pace)

    def calm_beside(self, step: int) -> Ints:
        """The nearest step on each side that is no sudden step. At an end of the track there is only one."""
        place = int(np.searchsorted(self._calm, step))
        return self._calm[max(place - 1, 0) : place + 1]

    def _bursts(self) -> list[range]:
        """The sudden steps that come in a row, with calm motion before and after.

        Beyond the track's ends nothing moves.
        """
        speeds = self.speeds
        before, after = neighbours(speeds, -1), neighbours(speeds, 1)
        ends = np.flatnonzero(self.is_large & (speeds > CONTRAST * after))
        found: list[range] = []
        for first in np.flatnonzero(self.is_large & (speeds > CONTRAST * before)).tolist():
            for last in ends[np.searchsorted(ends, first) :][:1].tolist():
                steps = slice(first, last + 1)
                is_sudden = speeds[steps].min() > CONTRAST * max(before[first], after[last])
                has_context = last + 1 - first < len(speeds)
                is_new = not found or first >= found[-1].stop
                if is_sudden and has_context and is_new and self.is_large[steps].all():
                    found.append(range(first, last + 1))
        return found


class AxesView:
    """A track's poses, prepared for undoing a turn about the parent's axes or about the owner's own.

    The second is the first for the inverse poses, so `poses` holds those, and an added turn always multiplies from the
    left.
    """

    def __init__(self, sequence: PoseSequence, about_own_axes: bool) -> None:
        self.sequence, self.about_own_axes = sequence, about_own_axes
        self.poses = self.seen(sequence.poses)

    def seen(self, poses: Floats) -> Floats:
        """Turn true poses into this view's, or the other way."""
        return inverse(poses) if self.about_own_axes else poses

    def _velocities(self, calm: Ints) -> Floats:
        """The turn per frame in `calm` steps. It is about the turned axes, so that a glitch leaves it as it was."""
        durations = self.sequence.frames[calm + 1] - self.sequence.frames[calm]
        return turn_between(inverse(self.poses[:, calm + 1]), inverse(self.poses[:, calm])) / durations

    def excess(self, step: int) -> Floats:
        """The rotation (4, 1) that a sudden step adds to what the motion beside it would have done."""
        velocities = self._velocities(self.sequence.calm_beside(step))
        duration = self.sequence.frames[step + 1] - self.sequence.frames[step]
        turn = duration * velocities.sum(axis=1, keepdims=True) / max(velocities.shape[1], 1)
        expected = product(self.poses[:, [step]], from_turn(turn))
        return product(self.poses[:, [step + 1]], inverse(expected))
