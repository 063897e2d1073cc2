# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The motion that a track plays: where it is sampled, and how far new curves stray from it."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.curves.curve import KEY_SPACING, Curve, ends_of, evaluate_all, stored
from ...core.curves.interpolation import BOUNCE, ELASTIC, bounce_corners
from ...core.curves.rotation_modes import Euler, RotationMode
from ...core.curves.track import Timeline, adjacent_steps, steps_over_whole_frames
from ...core.drafts.obstacles import Obstacle
from ...core.filter.advice.swings import gimbal_swings
from ...report import notes
from ...rotation.arcs import along_arc, distance, normalised
from ...rotation.arrays import TURN, Floats, Ints, Mask

# The frames on which a motion is sampled. Their number follows the keys and the motion, not the span of frames.

# In frames between samples.
USUAL = 1 / 8
FINEST = 1 / 64  # and so between added keys

SAMPLES_PER_STEP = 512  # a step of over 64 frames starts with a coarser grid
SAMPLES_PER_WAVE = 16  # of Elastic easing
WAVE_SAMPLES_PER_STEP = 16384  # at most, which bounds the memory that an elastic key takes
MOST_TURNS = 2000  # in one track. Following more would take minutes


def refuse_too_many_turns(rotation_mode: RotationMode, keys: Floats, frames: Floats, values: Floats) -> None:
    """Raise Obstacle if the angles go round too often to be sampled.

    Each turn costs samples. The first of each step is free, since its keys are there to pay for it.
    `values` are what plays on `frames`, which include the `keys`.
    """
    moves = np.abs(np.diff(values[list(rotation_mode.angles)])).max(axis=0, initial=0)
    if moves.sum() <= MOST_TURNS * TURN:
        return
    turns = np.add.reduceat(moves, np.searchsorted(frames, keys[:-1])) / TURN
    if np.maximum(turns - 1, 0).sum() > MOST_TURNS:
        raise Obstacle(notes.TOO_MANY_TURNS.about(turns=turns.sum(), most=MOST_TURNS))


def first_grid(timeline: Timeline) -> Floats:
    """The keys, every eighth of a frame, and enough more to see into short steps, up to jumps, and on corners."""
    keys = timeline.frames
    before_jumps = keys[1:][timeline.stepped] - FINEST
    between = np.unique(stored(np.concatenate([_ticks(timeline), before_jumps, *_quarters_of_short_steps(keys)])))
    corners = corners_between_keys(timeline)
    corners = corners[(np.diff(corners, prepend=-np.inf) >= FINEST) & _is_clear_of(keys, corners, FINEST)]
    is_clear = _is_clear_of(keys, between, KEY_SPACING / 10) & _is_clear_of(corners, between, FINEST)
    is_inside = (between > keys[0]) & (between < keys[-1])
    return np.sort(np.concatenate([keys, corners, between[is_clear & is_inside]]))


def even_grid(keys: Floats) -> Floats:
    """The keys, and frames that are evenly spread over all their time, for taking a mean."""
    most = max(64 * SAMPLES_PER_STEP, 16 * len(keys))
    spacing = _doubled_until(np.ptp(keys) / most)
    ticks = spacing * np.arange(math.ceil(keys[0] / spacing), keys[-1] / spacing)
    return np.union1d(keys, ticks[_is_clear_of(keys, ticks, KEY_SPACING / 10)])


def middles(frames: Floats, gaps: Mask, finest: float = FINEST) -> Floats:
    """A new frame for each of the `gaps` that has room for one. It is a whole frame in gaps of two or more."""
    lengths = np.diff(frames)
    centres = frames[:-1] + lengths / 2
    centres = stored(np.where(lengths >= 2, np.rint(centres), centres))
    is_new = (centres > frames[:-1]) & (centres < frames[1:])  # far from frame 0, float32 has none in between
    return centres[gaps & is_new & (lengths >= 2 * finest)]


def corners_between_keys(timeline: Timeline) -> Floats:
    """Where Bounce easing turns back at once."""
    found = [np.zeros(0)]
    for curve in timeline.curves:
        if BOUNCE in curve.kinds:
            for key in np.flatnonzero(curve["interpolation"][:-1] == BOUNCE):
                start, end = curve.frames[key : key + 2]
                found.append(start + (end - start) * bounce_corners(curve["easing"][key]))
    return np.unique(stored(np.concatenate(found)))


def _ticks(timeline: Timeline) -> Floats:
    """In each step, the multiples of its spacing. Those are powers of two, so that they hit whole frames."""
    keys = timeline.frames
    durations = np.diff(keys)
    for_waves = np.maximum(_shortest_waves(timeline) / SAMPLES_PER_WAVE, durations / WAVE_SAMPLES_PER_STEP)
    spacings = _doubled_until(np.minimum(durations / SAMPLES_PER_STEP, for_waves))
    first_ticks = np.ceil(keys[:-1] / spacings)
    counts = (np.ceil(keys[1:] / spacings) - first_ticks).astype(np.intp)
    places_in_step = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return (np.repeat(first_ticks, counts) + places_in_step) * np.repeat(spacings, counts)


def _doubled_until(least: Floats | float) -> Floats:
    return 2 ** np.ceil(np.log2(np.maximum(least, USUAL)))


def _shortest_waves(timeline: Timeline) -> Floats:
    """For each step, the shortest period of any Elastic easing in it; infinite without one."""
    waves = np.full(len(timeline.frames) - 1, np.inf)
    for channel, curve in enumerate(timeline.curves):
        if ELASTIC in curve.kinds:
            periods = timeline.spread(channel, np.abs(curve["period"][:-1]))
            has_wave = (timeline.interpolation[channel] == ELASTIC) & (periods > 0)
            waves = np.where(has_wave, np.minimum(waves, periods), waves)
    return waves


def _quarters_of_short_steps(keys: Floats) -> list[Floats]:
    """Extra sample frames for short steps. The ticks are too coarse for steps of under half a frame."""
    durations = np.diff(keys)
    is_short = durations < 0.5
    if not is_short.any():
        return []
    return [keys[:-1][is_short] + share * durations[is_short] for share in (0.25, 0.5, 0.75)]


def _is_clear_of(others: Floats, frames: Floats, clearance: float) -> Mask:
    """Which `frames` have none of the sorted `others` right beside them."""
    return others.searchsorted(frames - clearance) == others.searchsorted(frames + clearance, side="right")


# The motion itself, and the same poses as continuous values of another mode.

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


# How far new curves stray from a motion, also between the samples that they were fitted to.

HALVINGS = 5  # which takes eighths of a frame down to 1/256


class Error(NamedTuple):
    """How far new curves stray at most, and where."""

    radians: float
    frame: float


def largest(frames: Floats, errors: Floats) -> Error:
    return Error(float(errors.max()), float(frames[errors.argmax()]))


def errors_along(
    poses_at: Callable[[Floats], Floats], curves: Sequence[Curve], rotation_mode: RotationMode, frames: Floats
) -> tuple[Floats, Floats]:
    """Frames, and the error on each: `frames`, one between every two, and more where the error is large."""

    def errors_at(frames: Floats) -> Floats:
        return distance(poses_at(frames), rotation_mode.poses(evaluate_all(curves, frames)))

    errors = errors_at(frames)
    is_suspect = np.ones(len(frames) - 1, dtype=bool)
    for _ in range(HALVINGS):
        more = middles(frames, is_suspect, finest=FINEST / 4)
        if not len(more):
            break
        places = np.searchsorted(frames, more)
        frames = np.insert(frames, places, more)
        errors = np.insert(errors, places, errors_at(more))
        is_suspect = np.maximum(errors[:-1], errors[1:]) > errors.max() / 2
    return frames, errors


def measure(
    motion: Motion, curves: Sequence[Curve], rotation_mode: RotationMode, frames: Floats
) -> tuple[Error, Error]:
    """The largest error against what the source played, and against that with its swings straightened."""
    frames = np.union1d(frames, corners_between_keys(motion.timeline))
    of_the_fit = largest(*errors_along(motion.poses, curves, rotation_mode, frames))
    if not len(motion.swings):
        return of_the_fit, of_the_fit
    return largest(*errors_along(motion.played_poses, curves, rotation_mode, frames)), of_the_fit
