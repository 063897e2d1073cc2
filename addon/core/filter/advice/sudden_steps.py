# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Where the pose itself snaps between close keys, and is not just in fast motion."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....report.findings import Burst, rounded_degrees
from ....rotation.arcs import distance, dot, from_turn, inverse, normalised, product, turn_between
from ....rotation.arrays import TURN, Floats, Ints, Mask, in_blocks
from ...curves.rotation_modes import QUATERNION, Euler, RotationMode
from ...curves.track import FrameRange, Timeline, baked_steps, close_steps, outside
from ...drafts.draft import Draft
from ..judge.steps import AFTER, BEFORE, lengths, neighbours
from ..judge.thresholds import CONTRAST, LEAST_SUDDEN_STEP, PLAINLY_SUDDEN_STEP, STEADY, TOSS_UP

# Telling fast motion from wrong keys. Smooth motion, however fast, is no glitch, jump or burst.
#
# In a smooth motion each step is about the mean of the two beside it, as in steps of 3°, 42°, 90°, 90°, 50°, 1°. A
# wrong key has no such neighbours. All of this is about *runs*: large steps in a row, with calm ones before and after.

# How far a step may miss the mean of its neighbours, as a share of its run's largest. A spin that starts at full speed
# has 0.5, a pass close by a pole 0.7, and a pose jump 1.
ROUGHNESS = 0.65
# The most that a wheel gains from one step to the next. Below it, 170° and then -160° are read as 170° and 200°.
ACCELERATION = math.radians(120)
NEARLY_HALF_A_TURN = math.radians(176)  # beyond it, a step's direction cannot be told
MOST_OF_A_TURN = math.radians(300)  # steps that add up to this go round, and not out and back


def find_fast_motion(
    rotation_mode: RotationMode, timeline: Timeline, poses: Floats, is_large: Mask
) -> tuple[Mask, Mask]:
    """The large steps that belong to a smooth motion, and those that only look so since they are a smeared wrap."""
    is_smooth, is_smeared = _smooth_runs(rotation_mode, timeline, poses, is_large)
    is_turning_point = ~is_large & neighbours(is_large, BEFORE) & neighbours(is_large, AFTER)
    if is_turning_point.any():  # a fast shake has one small step at each end of its swing
        is_smooth |= _smooth_runs(rotation_mode, timeline, poses, is_large | is_turning_point)[0]
    return is_smooth & ~is_smeared, is_smeared


def _smooth_runs(rotation_mode: RotationMode, timeline: Timeline, poses: Floats, is_large: Mask) -> tuple[Mask, Mask]:
    is_smooth = np.zeros_like(is_large)
    is_smeared = np.zeros_like(is_large)
    steps = np.flatnonzero(is_large)
    if not (np.diff(steps) == 1).any():
        return is_smooth, is_smeared
    run_starts = np.flatnonzero(np.diff(steps, prepend=-2) > 1)
    run_lengths = np.diff(run_starts, append=len(steps))

    def largest(per_step: Floats) -> Floats:
        return np.maximum.reduceat(per_step, run_starts)

    def is_steady(turns: Floats, before: Floats, after: Floats) -> Mask:
        return largest(lengths(turns - (before + after) / 2)) < ROUGHNESS * largest(lengths(turns))

    around = [np.clip(steps + offset, 0, len(is_large) - 1) for offset in (0, BEFORE, AFTER)]  # past the ends, itself
    durations = np.diff(timeline.frames)
    time_ratios = [durations[steps] / durations[neighbour] for neighbour in around]
    turns_around = []
    for neighbour, ratios in zip(around, time_ratios):
        turns_around.append(turn_between(poses[:, neighbour], poses[:, neighbour + 1]) * ratios)
    turns, before, after = turns_around
    # A glitch of about half a turn looks like two steps the same way.
    is_even = is_steady(turns, before, after)
    is_even &= largest(lengths(turns)) < np.where(run_lengths > STEADY, NEARLY_HALF_A_TURN, TOSS_UP)

    earlier = _nearest_way(before, turns)
    later = _nearest_way(after, turns)
    gains = np.maximum(lengths(earlier - turns), lengths(later - turns))
    is_even |= is_steady(turns, earlier, later) & (largest(gains) < ACCELERATION)

    if isinstance(rotation_mode, Euler):  # angles show how far they go, even where that is over half a turn
        angles = timeline.values
        is_even |= is_steady(
            *((angles[:, neighbour + 1] - angles[:, neighbour]) * r for neighbour, r in zip(around, time_ratios))
        )

    # Two steps are a snap that fell between frames, unless they go right round.
    totals = np.add.reduceat(turns, run_starts, axis=1)
    goes_round = lengths(totals) > MOST_OF_A_TURN
    is_even &= (run_lengths >= STEADY) | goes_round

    run_ends = run_starts + run_lengths - 1
    goes_against = (dot(before[:, run_starts], totals) < 0) & (dot(after[:, run_ends], totals) < 0)
    is_wrap = is_even & goes_round & goes_against & (lengths(totals) < TURN)
    is_wrap &= _crosses_half_turn(rotation_mode, timeline.values, steps[run_starts], steps[run_ends] + 1)
    is_smooth[steps] = np.repeat(is_even & ~is_wrap, run_lengths)
    is_smeared[steps] = np.repeat(is_wrap, run_lengths)
    return is_smooth, is_smeared


def _nearest_way(turns: Floats, guides: Floats) -> Floats:
    """`turns`, each by the short way or the long, whichever is nearer to its guide."""
    long_ways = turns - TURN * normalised(turns)
    return np.where(lengths(long_ways - guides) < lengths(turns - guides), long_ways, turns)


def _crosses_half_turn(rotation_mode: RotationMode, values: Floats, firsts: Ints, lasts: Ints) -> Mask:
    """Whether ±180° lies between the keys `firsts` and `lasts`, as it does in 170, 105, 0, -105, -170.

    Those are the keys of a wrap that was resampled before anybody filtered it.
    """
    before, after = values[:, firsts], values[:, lasts]
    if isinstance(rotation_mode, Euler):
        is_crossed = (np.cos(before) < 0) & (np.sin(before) * np.sin(after) <= 0)
        goes_far = np.cos(values[:, (firsts + lasts) // 2] - before) < 0
        return np.logical_or.reduce(is_crossed & goes_far)
    before = rotation_mode.poses(before)
    after = rotation_mode.poses(after)
    return before[0] * after[0] * dot(before, after) <= 0  # W changes its sign at half a turn


# Sudden steps: those between close keys that turn the pose far faster than the motion beside them.
#
# In 10°, 12°, 130°, 132° on ones, the step to 130° is one.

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


# Bursts: a few keys of a calm bake that go wild and come back, with no one turn that would put them right.
#
# In 5, 10, 25, 70, -110, -50, -25, -10, -5 the pose travels over 300° to get from 25° to -25°. A glitch keeps the
# motion and only turns it, so Mend can undo that. A burst has to be bridged.

LONGEST = 12  # steps
BESIDE = 4  # steps on either side, which have to be calm
WILD = math.radians(10)  # a smaller step is no part of a burst
DETOUR = 3  # its path over the distance between its ends


def find_bursts(draft: Draft, explained: list[FrameRange]) -> list[Burst]:
    """List the bursts, except where they overlap the frames that other findings have `explained`."""
    if not draft.of_poses(may_have_sudden_steps):
        return []
    sequence = PoseSequence(draft.rotation_mode, draft.timeline)
    frames = draft.timeline.frames
    sizes = sequence.sizes
    is_baked = baked_steps(frames)
    found: list[Burst] = []
    is_peak = sequence.is_large & (sizes >= PLAINLY_SUDDEN_STEP)  # a baked sword chop goes out and back too, by less
    for peak in np.flatnonzero(is_peak & (sizes > CONTRAST * _calmest_before(sizes))).tolist():
        if found and frames[peak] < found[-1].frame:
            continue
        first, last = _wild_keys(sizes, peak)
        if not (3 <= last - first <= LONGEST and is_baked[first:last].all()):
            continue
        inside = sizes[first:last]
        beside = np.r_[sizes[max(first - BESIDE, 0) : first], sizes[last : last + BESIDE]]
        has_both_sides = first > 0 and last < len(sizes)
        is_in_calm = has_both_sides and inside.mean() > CONTRAST * beside.max()
        comes_back = inside.sum() > DETOUR * distance(sequence.poses[:, first], sequence.poses[:, last])
        is_wild = (inside > LEAST_SUDDEN_STEP).sum() > 2
        if is_in_calm and comes_back and is_wild and not draft.has_breakdown(frames[first : last + 1]):
            found.append(Burst(float(frames[first]), float(frames[last]), rounded_degrees(inside.max())))
    return outside(explained, found)


def _calmest_before(sizes: Floats) -> Floats:
    """For each step, the largest step of the calmest stretch that a burst around it could begin after."""
    padded = np.pad(sizes, (LONGEST + BESIDE - 1, 0))
    stretches = sliding_window_view(padded, BESIDE).max(axis=1)
    return sliding_window_view(stretches, LONGEST)[:-1].min(axis=1)


def _wild_keys(sizes: Floats, peak: int) -> tuple[int, int]:
    """The calm keys before and after the run of large steps around `peak`. One small step does not end it."""
    usual = np.median(sizes[max(peak - 2 * LONGEST, 0) : peak + 2 * LONGEST])
    least = min(max(WILD, 2 * usual), sizes[peak] / CONTRAST)
    first = peak
    last = peak + 1
    while last - first <= LONGEST and (sizes[max(first - 2, 0) : first] > least).any():
        first -= 1
    while last - first <= LONGEST and (sizes[last : last + 2] > least).any():
        last += 1
    return first, last
