"""Glitches: a few closely spaced keys whose poses leave the path and come back."""

import math

import numpy as np

from ..curves.forms import QUATERNION, Euler, Form
from ..curves.timeline import CLOSE_KEYS, Timeline
from ..rotation.arcs import distance, distance_from_arc
from ..rotation.arrays import Floats, Mask

LEAST_THROW = math.radians(30)
CONTRAST = 4  # how many times faster than the motion around it a throw has to be
MOST_KEYS, MOST_HELD_KEYS = 5, 3
STILL = 1e-5

Span = tuple[int, int]  # the sound keys before and after, by their place in the timeline


def _may_throw(form: Form, timeline: Timeline) -> Mask:
    """The steps whose numbers move far enough. Most keys never need their pose worked out."""
    if isinstance(form, Euler):
        return timeline.reach.sum(axis=0) > LEAST_THROW
    if form.mode == QUATERNION:
        return (timeline.reach**2).sum(axis=0) > math.sin(LEAST_THROW / 2) ** 2 * (timeline.sketch[:, 1:] ** 2).sum(
            axis=0
        )
    return timeline.reach.max(axis=0) > 0


def find_glitches(form: Form, timeline: Timeline) -> list[Span]:
    throws = np.flatnonzero(_may_throw(form, timeline))
    near = np.diff(throws, prepend=-np.inf, append=np.inf) <= MOST_KEYS
    throws = throws[near[:-1] | near[1:]]
    if not len(throws):
        return []
    frames, values = timeline.frames, timeline.values
    ends = form.poses(values[:, np.array([throws, throws + 1])])
    throws = throws[
        (distance(ends[:, 0], ends[:, 1]) > LEAST_THROW) & (frames[throws + 1] - frames[throws] <= CLOSE_KEYS)
    ]
    if len(throws) < 2:
        return []
    poses = form.poses(values)
    steps = distance(poses[:, :-1], poses[:, 1:])
    speeds = np.pad(steps / np.diff(frames), 1)
    leaving = throws[speeds[throws + 1] > CONTRAST * speeds[throws]]
    returning = throws[speeds[throws + 1] > CONTRAST * speeds[throws + 2]]
    found: list[Span] = []
    for first in leaving.tolist():
        if found and first < found[-1][1]:
            continue
        for last in returning[(returning > first) & (returning <= first + MOST_KEYS)].tolist():
            pace = max(speeds[first], speeds[last + 2])
            has_context = first > 0 or last + 2 < len(frames)
            if has_context and _is_glitch(frames[first : last + 2], poses[:, first : last + 2], pace):
                found.append((first, last + 1))
                break
    return found


def _is_glitch(frames: Floats, poses: Floats, pace: float) -> bool:
    """`frames` and `poses` include the sound keys at both ends, and `pace` is the speed beyond those."""
    start, inside, end = poses[:, :1], poses[:, 1:-1], poses[:, -1:]
    count = inside.shape[1]
    if (np.diff(frames) > CLOSE_KEYS).any():
        return False
    # No tracker is perfectly still: several frames between two exact holds are a snap or a spin made by hand.
    if count > 1 and pace < STILL:
        return False
    if count > MOST_HELD_KEYS and distance(inside[:, :-1], inside[:, 1:]).min() < LEAST_THROW / 2:
        return False
    gap, away = distance(start, end)[0], distance_from_arc(inside, start, end)
    comes_back = gap < 2 * pace * (frames[-1] - frames[0]) + away.max() / CONTRAST
    return bool(comes_back and away.min() > LEAST_THROW)
