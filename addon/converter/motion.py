# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The motion that a track plays, and the same poses as continuous values of another mode."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..curves.curve import Curve, ends_of, evaluate_all
from ..curves.rotation_modes import Euler, RotationMode
from ..curves.spacing import adjacent_steps, steps_over_whole_frames
from ..curves.timeline import Timeline
from ..filter.advice.swings import gimbal_swings
from ..rotation.arcs import along_arc, distance, normalised
from ..rotation.arrays import Floats, Ints, Mask
from .grid import USUAL, first_grid, middles, refuse_too_many_turns

NUDGE = 2e-4  # frames; just further from a key than Blender takes for the key itself
SLOW = math.radians(0.02)  # a frame
SAMPLE_STEP = math.radians(10)  # the most that a value should move between samples


class Motion:
    """The motion that some curves play, except in the `swings`: the steps that are to follow the shortest arc
    instead.
    """

    def __init__(self, curves: Sequence[Curve], rotation_mode: RotationMode, *, straightens: bool = False) -> None:
        """`straightens`: nothing plays the curves between whole frames, so gimbal swings there may go."""
        self.rotation_mode = rotation_mode
        self.timeline = Timeline(curves)
        self.is_still = all(curve.is_flat for curve in curves)
        self.swings, self.strays = self._unseen_swings() if straightens else (np.zeros(0, np.intp), np.zeros(0))

    def _unseen_swings(self) -> tuple[Ints, Floats]:
        """The gimbal swings that hold no whole frame and are no part of a spin, and how far they stray."""
        timeline = self.timeline
        steps, strays = gimbal_swings(timeline, self.rotation_mode, timeline.curves)
        if not len(steps):
            return steps, strays
        is_unseen = adjacent_steps(timeline.frames) & ~steps_over_whole_frames(timeline.frames)
        spins = timeline.reach[:, steps].max(axis=0) >= math.pi
        goes_long_way = self.rotation_mode.travel(timeline.values[:, steps], timeline.values[:, steps + 1]) >= math.pi
        may_go = is_unseen[steps] & ~spins & ~goes_long_way
        return steps[may_go], strays[may_go]

    def values(self, frames: Floats) -> Floats:
        return evaluate_all(self.timeline.curves, frames)

    def played_poses(self, frames: Floats) -> Floats:
        """The poses on `frames`, with the swings as the curves play them."""
        return self.rotation_mode.poses(self.values(frames))

    def poses(self, frames: Floats, values: Floats | None = None) -> Floats:
        """The poses on `frames`, with the swings on their shortest arcs.

        `values`: those at `frames`, where the caller already has them.
        """
        poses = self.rotation_mode.poses(self.values(frames) if values is None else values)
        if len(self.swings):
            self._put_swings_on_arcs(frames, poses)
        return poses

    def _put_swings_on_arcs(self, frames: Floats, poses: Floats) -> None:
        keys = self.timeline.frames
        keyed_poses = self.rotation_mode.poses(self.timeline.values)
        step_of_frame = np.searchsorted(keys, frames, side="right") - 1
        is_in_swing = np.isin(step_of_frame, self.swings)
        steps = step_of_frame[is_in_swing]
        shares = (frames[is_in_swing] - keys[steps]) / (keys[steps + 1] - keys[steps])
        poses[:, is_in_swing] = along_arc(keyed_poses[:, steps], keyed_poses[:, steps + 1], shares)

    @cached_property
    def sample_frames(self) -> Floats:
        """The first grid, made finer where that is coarse and the values move fast. Raises Obstacle if endless."""
        keys = self.timeline.frames
        if self.is_still:
            return keys
        frames = first_grid(self.timeline)
        values = self.values(frames)
        refuse_too_many_turns(self.rotation_mode, keys, frames, values)
        while True:
            angles = values[list(self.rotation_mode.angles)] if self.rotation_mode.angles else normalised(values)
            is_fast = np.abs(np.diff(angles)).max(axis=0) > SAMPLE_STEP
            more = middles(frames, is_fast & (np.diff(frames) >= 2 * USUAL))
            if not len(more):
                return frames
            frames = np.union1d(frames, more)
            values = self.values(frames)

    def corners_and_rests(self) -> tuple[Mask, Mask]:
        """For each key: whether the motion changes speed or direction at once, and whether a hold is beside it."""
        keys = self.timeline.frames
        frames_around = np.concatenate([keys - NUDGE, keys, keys + NUDGE])
        before, at, after = np.split(self.played_poses(frames_around), 3, axis=1)

        # Velocities, in radians a frame. A quaternion moves half as fast as its pose.
        arriving = (at - before) * (2 / NUDGE)
        leaving = (after - at) * (2 / NUDGE)
        # The track's ends are no corners.
        arriving[:, 0] = leaving[:, 0]
        leaving[:, -1] = arriving[:, -1]

        speed = np.maximum(np.linalg.norm(arriving, axis=0), np.linalg.norm(leaving, axis=0))
        is_corner = np.linalg.norm(leaving - arriving, axis=0) > SLOW + speed / 50
        is_corner[self.swings] = is_corner[self.swings + 1] = True
        is_beside_hold = ends_of(distance(at[:, :-1], at[:, 1:]) < SLOW)
        return is_corner, (speed < SLOW) & ~is_corner & is_beside_hold


def continuous_values(poses: Floats, target: RotationMode, start: Floats, slack: Floats | float = 0.0) -> Floats:
    """Unit quaternions (4, n) as continuous values of the `target` mode. Only Euler angles go on from `start`."""
    return target.continuous(poses, start if isinstance(target, Euler) else None, slack)
