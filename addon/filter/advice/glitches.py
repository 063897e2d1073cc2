# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Glitches: a few baked keys whose poses leave the path and come back."""

import math

import numpy as np

from ...curves.forms import QUATERNION, Euler, Form
from ...curves.spacing import baked_steps, close_steps
from ...curves.timeline import Timeline
from ...drafts.draft import Draft
from ...rotation.arcs import distance, distance_from_arc
from ...rotation.arrays import Floats, Ints, Mask
from ..judge.thresholds import CONTRAST, LEAST_LEAP, LONGEST_PATH, MOST_HELD_KEYS, MOST_KEYS, STILL

KeyRange = tuple[int, int]  # the sound keys before and after, by their place in the timeline


def find_glitches(draft: Draft) -> list[KeyRange]:
    """The excursions that no animator made."""
    form, timeline, excursions = draft.form, draft.timeline, draft.of_poses(find_excursions)
    if not excursions:
        return []
    is_baked = baked_steps(timeline.frames)
    glitches = []
    for first, last in excursions:
        start, end = form.poses(timeline.values[:, [first, last]]).T
        # No tracker is perfectly still. A flick that comes back to the very pose that it left is made by hand.
        if is_baked[first:last].all() and distance(start, end) > STILL:
            glitches.append((first, last))
    return glitches


def find_excursions(form: Form, timeline: Timeline) -> list[KeyRange]:
    """Where the pose suddenly leaves its path for a few close keys, and as suddenly comes back."""
    suspects = np.flatnonzero(_may_leap(form, timeline))
    if not _has_close_pair(suspects) or not close_steps(timeline.frames).any():
        return []
    # Most Euler suspects are flips, whose numbers leap while the pose does not.
    if isinstance(form, Euler) and not _has_close_pair(suspects[step_sizes(form, timeline, suspects) > LEAST_LEAP]):
        return []
    path = _Path(form, timeline)
    found: list[KeyRange] = []
    for first in np.flatnonzero(path.leaves_suddenly).tolist():
        if not found or first >= found[-1][1]:
            found += path.single_excursion(first) or path.flicker(first)
    return found


def step_sizes(form: Form, timeline: Timeline, steps: Ints) -> Floats:
    """How far the pose turns from key to key in each of `steps`, in radians."""
    return distance(form.poses(timeline.values[:, steps]), form.poses(timeline.values[:, steps + 1]))


def _has_close_pair(steps: Ints) -> bool:
    """An excursion needs two leaps: one away from the path, and one back."""
    return bool((np.diff(steps) <= MOST_KEYS).any())


def _may_leap(form: Form, timeline: Timeline) -> Mask:
    """The steps whose numbers move far enough. Most tracks never need their poses worked out."""
    if isinstance(form, Euler):
        return timeline.reach.sum(axis=0) > LEAST_LEAP
    if form.mode == QUATERNION:
        moved = (timeline.reach**2).sum(axis=0)
        length = (timeline.linear_values[:, 1:] ** 2).sum(axis=0)
        return moved > math.sin(LEAST_LEAP / 2) ** 2 * length
    return timeline.reach.max(axis=0) > 0


class _Path:
    """A track's poses. Step k leads from key k to key k + 1, and speeds are radians a frame."""

    def __init__(self, form: Form, timeline: Timeline) -> None:
        self.frames = timeline.frames
        self.poses = form.poses(timeline.values)
        self.is_close = close_steps(self.frames)
        sizes = distance(self.poses[:, :-1], self.poses[:, 1:])
        speeds = sizes / np.diff(self.frames)
        # For each key. Beyond the track's ends nothing moves.
        self.speed_before = np.append(0, speeds)
        self.speed_after = np.append(speeds, 0)
        self.is_leap = (sizes > LEAST_LEAP) & self.is_close
        self.leaves_suddenly = self.is_leap & (speeds > CONTRAST * self.speed_before[:-1])
        self.ends_suddenly = self.is_leap & (speeds > CONTRAST * self.speed_after[1:])

    def single_excursion(self, first: int) -> list[KeyRange]:
        """The one that leaves from the key `first`, as in 12, 14, 130, 18, 20."""
        for last in self._possible_ends(first):
            pace = max(self.speed_before[first], self.speed_after[last])
            if self._is_over_at(first, last) and self._is_excursion(first, last, pace):
                return [(first, last)]
        return []

    def flicker(self, first: int) -> list[KeyRange]:
        """Several with one sound key between them, as in 12, 13, 64, 15, 66, 17, 18."""
        pace = self.speed_before[first]
        found: list[KeyRange] = []
        start = first
        while True:
            returns = (key for key in self._possible_ends(start) if self._is_excursion(start, key, pace))
            last = next(returns, None)
            if last is None:
                return []
            found.append((start, last))
            if self._is_over_at(first, last):
                return found
            start = last

    def _possible_ends(self, first: int) -> list[int]:
        """The keys on which an excursion from the key `first` could end."""
        keys = range(first + 2, min(first + MOST_KEYS + 2, len(self.frames)))
        return [key for key in keys if self.is_leap[first] and self.is_leap[key - 1]]

    def _is_over_at(self, first: int, last: int) -> bool:
        """Whether quiet motion follows. Leaps that fill the whole track have none to stand out from."""
        has_context = first > 0 or last < len(self.frames) - 1
        return has_context and bool(self.ends_suddenly[last - 1])

    def _is_excursion(self, first: int, last: int, pace: float) -> bool:
        """`first` and `last` are the sound keys at its ends, and `pace` is the speed beyond those."""
        start, end = self.poses[:, [first]], self.poses[:, [last]]
        inside = self.poses[:, first + 1 : last]
        count = last - first - 1
        if not self.is_close[first:last].all():
            return False
        # Several frames between two exact holds are a snap or a spin made by hand.
        if count > 1 and pace < STILL:
            return False
        if count > MOST_HELD_KEYS and _rests(inside):
            return False
        # The path between the sound keys is known only where it is short. A spin would "come back" by going round.
        expected_travel = pace * (self.frames[last] - self.frames[first])
        if expected_travel > LONGEST_PATH:
            return False
        off_path = distance_from_arc(inside, start, end)
        within_reach = 2 * expected_travel + off_path.max() / CONTRAST
        return bool(off_path.min() > LEAST_LEAP and distance(start, end)[0] < within_reach)


def _rests(poses: Floats) -> bool:
    return bool(distance(poses[:, :-1], poses[:, 1:]).min() < LEAST_LEAP / 2)
