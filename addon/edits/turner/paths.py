# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The channel values for a step's new path, also where a key lies at gimbal lock."""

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
from .breakdowns import StepPath
from .steps import LEAST_CHANGE, Step, values_at_ends

# Choosing the split of a key at gimbal lock to suit a new path, which saves the keys that a wrong one costs.
#
# XYZ (-180, -90, 0) and (-90, -90, -90) are one pose. From the second, (-90, 0, -90) is a plain turn about Y.

WORTH_IT = math.radians(0.5)
UNNOTICED = math.radians(0.1)  # how far the step on the key's other side may change


def try_split(draft: Draft, step: Step, frame: float, model: Floats, also_redone: Collection[Step]) -> bool:
    """If the key on `frame`, an end of `step`, is at lock, split it as the numbers `model` are. Returns whether."""
    rotation_mode = draft.rotation_mode
    if not isinstance(rotation_mode, Euler):
        return False
    first, middle, last = rotation_mode.rule.slots
    values = evaluate_all(draft.curves, np.array([frame]))[:, 0]
    if not rotation_mode.rule.is_at_lock(values[middle]) or not _may_trade(draft, frame, (first, last)):
        return False
    coupling = np.sign(rotation_mode.rule.alignment(values[middle]))
    wanted = model - values
    trade = (wanted[first] - coupling * wanted[last]) / 2
    trade = math.radians(round(math.degrees(trade), 1))  # so that round numbers stay round
    if abs(trade) < WORTH_IT:
        return False

    curves = list(draft.curves)
    for channel, shift in ((first, trade), (last, -coupling * trade)):
        is_the_key = np.arange(len(curves[channel])) == curves[channel].segment_at(np.array([frame]))
        curves[channel] = curves[channel].moved(1.0, shift * is_the_key)
    if not _plays_the_same_around(draft, curves, frame, [step, *also_redone]):
        return False
    for channel in (first, last):
        draft.reshape(channel, curves[channel])
    return True


def _may_trade(draft: Draft, frame: float, outer: tuple[int, int]) -> bool:
    for n in outer:
        channel, curve = draft.track.channels[n], draft.curves[n]
        if channel.frozen or channel.cycle or curve.extrapolates or not curve.has_key_at(np.array([frame]))[0]:
            return False
    return True


def _plays_the_same_around(draft: Draft, curves: list[Curve], frame: float, redone: list[Step]) -> bool:
    """Whether `curves` play as the draft's do in the segments beside `frame`, short of the `redone` steps."""
    beside = []
    for curve in curves:
        key = curve.segment_at(np.array([frame]))[0]
        beside += [curve.frames[max(key - 1, 0)], curve.frames[min(key + 1, len(curve) - 1)]]
    frames = np.concatenate([np.linspace(other, frame, 17) for other in set(beside)])
    for start, end in redone:
        frames = frames[(frames <= start) | (frames >= end)]
    before, after = (draft.rotation_mode.poses(evaluate_all(each, frames)) for each in (draft.curves, curves))
    return bool(distance(before, after).max() <= UNNOTICED)


# Turning the poses that a step should pass through into channel values that join the keys at both its ends.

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
