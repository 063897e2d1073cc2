# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The channel values for a step's new path, which have to join the keys at both its ends.

At gimbal lock, the first and the last angle turn about the same axis, so a pose's turn can be split between them in any
way. XYZ (-180, -90, 0) and (-90, -90, -90) are one pose, but only from the second is (-90, 0, -90) a plain turn about
Y. So a key at lock is split anew to suit the path, which saves the keys that a wrong split would cost.
"""

import math
from collections.abc import Collection

import numpy as np

from ...core.curves.curve import Curve, evaluate_all
from ...core.curves.rotation_modes import AXIS_ANGLE, QUATERNION, Euler, RotationMode
from ...core.drafts import obstacles
from ...core.drafts.draft import Draft
from ...core.drafts.obstacles import Obstacle
from ...rotation.arcs import distance, normalised
from ...rotation.arrays import Floats
from .steps import LEAST_CHANGE, Step, StepPath, values_at_ends

NEARLY_THERE = math.radians(0.1)  # this close to an end's pose, the numbers may take any way
LEAP = math.radians(3)  # numbers that move this much further than the pose are changing their split or their axis
LEAN = 1e-4  # the share of a step that is enough to break a tie, and too little to decide anything else
LEAST_NEW_SPLIT = math.radians(0.5)  # a smaller change is within the path's tolerance, and saves no key
UNNOTICED = math.radians(0.1)  # how far the step on the key's other side may change
SAMPLES_BESIDE_KEY = 17  # the change there is one smooth hump, so a few samples find its height


def path_through(draft: Draft, frames: Floats, poses: Floats, also_redone: Collection[Step] = ()) -> StepPath:
    """Find channel values for a step that passes through `poses`. It changes `draft`, and may raise Obstacle.

    Later keys move by whole turns, or take their twins, to meet the path's end.
    `also_redone`: other steps that get a new path too, so that their present one need not be kept.
    """
    step = float(frames[0]), float(frames[-1])
    rotation_mode = draft.rotation_mode
    first_inside, last_inside = _samples_clear_of_ends(poses)

    # Fit the first key to the path. On the way out of lock both twins can be as near, so lean towards the last key's.
    start, end = values_at_ends(draft, step).T
    leaning = rotation_mode.continuous(poses, start + LEAN * (end - start), NEARLY_THERE)
    split_key_like(draft, step, step[0], leaning[:, first_inside], also_redone)

    # Follow the path from there, and fit the last key to where it arrives.
    start = values_at_ends(draft, step)[:, 0]
    values = rotation_mode.continuous(poses, start, NEARLY_THERE)
    _move_later_keys(draft, step, values[:, [last_inside]])
    split_key_like(draft, step, step[1], values[:, last_inside], also_redone)

    # Join the path to both keys.
    ends = values_at_ends(draft, step)
    _blend_lengths(rotation_mode, frames, values, ends)
    values[:, [0, -1]] = ends
    corners = []
    for key, sample in ((0, first_inside), (len(frames) - 1, last_inside)):
        if _numbers_leap(values, poses, key, sample):
            _join_in_a_line(values, key, sample)
            corners.append(sample)
    return StepPath(frames, values, poses, corners)


def _samples_clear_of_ends(poses: Floats) -> tuple[int, int]:
    """The first and the last sample whose numbers the path itself decides, even if an end is at gimbal lock."""
    has_left = np.flatnonzero(distance(poses, poses[:, :1]) > NEARLY_THERE)
    has_not_arrived = np.flatnonzero(distance(poses, poses[:, -1:]) > NEARLY_THERE)
    if not (len(has_left) and len(has_not_arrived)):
        return 0, 0
    return int(has_left[0]), int(has_not_arrived[-1])


def _move_later_keys(draft: Draft, step: Step, arriving: Floats) -> None:
    """Give the step's last key, and all after it, the numbers that are nearest to `arriving` (channels, 1)."""
    last_key_values = values_at_ends(draft, step)[:, 1:]
    signs, offsets = draft.rotation_mode.move_to_nearest(arriving, last_key_values)
    takes_twin = (signs < 0).any()
    if takes_twin and (note := obstacles.against_twin(draft)):
        raise Obstacle(note)
    for channel in obstacles.twin_channels(draft):
        if signs[channel, 0] < 0 or abs(offsets[channel, 0]) > LEAST_CHANGE:
            obstacles.key_edges(draft, channel, np.array(step))
            last_key = draft.curves[channel].segment_at(np.array(step[1:]))
            draft.move_from(channel, last_key, signs[channel, 0], offsets[channel])


def _blend_lengths(rotation_mode: RotationMode, frames: Floats, values: Floats, ends: Floats) -> None:
    """Give a path's quaternions or axes a length that goes evenly from the first key's to the last key's."""
    if rotation_mode.name not in (QUATERNION, AXIS_ANGLE):
        return
    vector = slice(0 if rotation_mode.name == QUATERNION else 1, None)
    end_lengths = np.linalg.norm(ends[vector], axis=0)
    end_lengths = np.where(end_lengths > 0, end_lengths, 1)
    lengths = np.interp(frames, frames[[0, -1]], end_lengths)
    values[vector] = normalised(values[vector]) * lengths


def _numbers_leap(values: Floats, poses: Floats, key: int, sample: int) -> bool:
    """Whether the numbers are far apart on two samples of nearly one pose.

    That happens at gimbal lock, and to the axis of no rotation.
    """
    in_numbers = np.abs(values[:, sample] - values[:, key]).max()
    in_pose = distance(poses[:, sample], poses[:, key])
    return not in_numbers < LEAP + 2 * in_pose


def _join_in_a_line(values: Floats, key: int, sample: int) -> None:
    first, last = sorted((key, sample))
    values[:, first : last + 1] = np.linspace(values[:, first], values[:, last], last - first + 1, axis=1)


def split_key_like(draft: Draft, step: Step, frame: float, model: Floats, also_redone: Collection[Step]) -> bool:
    """Split the key on `frame` as the numbers `model` are split, if it is at lock. Returns whether that was done.

    The key is an end of `step`. It stays as it is if the step on its other side would play differently.
    """
    if not isinstance(draft.rotation_mode, Euler):
        return False
    rule = draft.rotation_mode.rule
    first, middle, last = rule.slots
    values = evaluate_all(draft.curves, np.array([frame]))[:, 0]
    if not (
        rule.is_at_lock(values[middle]) and _can_move_key(draft, first, frame) and _can_move_key(draft, last, frame)
    ):
        return False

    # The pose stays if the last angle gives up what the first gains. Their axes point the same way, or opposite ways.
    direction = np.sign(rule.alignment(values[middle]))
    to_model = model - values
    gain = (to_model[first] - direction * to_model[last]) / 2
    gain = math.radians(round(math.degrees(gain), 1))  # so that round numbers stay round
    if abs(gain) < LEAST_NEW_SPLIT:
        return False

    curves = list(draft.curves)
    curves[first] = _with_key_moved(curves[first], frame, gain)
    curves[last] = _with_key_moved(curves[last], frame, float(-direction * gain))
    if not _plays_the_same_around(draft, curves, frame, [step, *also_redone]):
        return False
    draft.reshape(first, curves[first])
    draft.reshape(last, curves[last])
    return True


def _can_move_key(draft: Draft, channel: int, frame: float) -> bool:
    """Whether a channel has a key on `frame` that can move without changing the motion far from it."""
    source = draft.track.channels[channel]
    curve = draft.curves[channel]
    if source.frozen or source.cycle or curve.extrapolates:
        return False
    return bool(curve.has_key_at(np.array([frame]))[0])


def _with_key_moved(curve: Curve, frame: float, offset: float) -> Curve:
    is_the_key = np.arange(len(curve)) == curve.segment_at(np.array([frame]))
    return curve.moved(1.0, offset * is_the_key)


def _plays_the_same_around(draft: Draft, curves: list[Curve], frame: float, redone: list[Step]) -> bool:
    """Whether `curves` play as the draft's do in the segments beside `frame`, short of the `redone` steps."""
    neighbours = set()
    for curve in curves:
        key = curve.segment_at(np.array([frame]))[0]
        neighbours.add(curve.frames[max(key - 1, 0)])
        neighbours.add(curve.frames[min(key + 1, len(curve) - 1)])
    frames = np.concatenate([np.linspace(neighbour, frame, SAMPLES_BESIDE_KEY) for neighbour in neighbours])
    for start, end in redone:
        frames = frames[(frames <= start) | (frames >= end)]
    before = draft.rotation_mode.poses(evaluate_all(draft.curves, frames))
    after = draft.rotation_mode.poses(evaluate_all(curves, frames))
    return bool(distance(before, after).max() <= UNNOTICED)
