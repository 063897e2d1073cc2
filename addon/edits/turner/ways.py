# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The ways that one step can turn. Each function drafts one change, or raises Obstacle."""

import math
from collections.abc import Collection
from itertools import pairwise

import numpy as np

from ...core.curves.curve import LINEAR, evaluate_all
from ...core.curves.rotation_modes import AXIS_ANGLE, QUATERNION
from ...core.drafts import obstacles
from ...core.drafts.draft import Draft
from ...core.errors import OptionError
from ...core.options import TurnOptions
from ...rotation.arcs import along_arc, distance_from_arc, inverse, nearer_arc_end, normalised, product
from ...rotation.arrays import TURN, Floats
from .paths import path_through
from .steps import (
    LEAST_CHANGE,
    Step,
    StepPath,
    channels_to_key,
    cut_into_pieces,
    follow,
    interpolation_in,
    is_eased,
    moving_channels,
    played_in,
    refuse_stepped,
    sample_frames,
    steps_in_doubt,
    values_at_ends,
)

STILL = math.radians(0.01)  # a step that turns less has no axis of its own
TOLERANCE = math.radians(0.4)  # of the 0.5° that is promised; the rest is for Blender's handles
STRAIGHT_ENOUGH = math.radians(0.49)  # just within the 0.5° that straightening promises
NEW_PATH_TOLERANCE = math.radians(10)  # a turn that did not exist has no timing to keep


def keep(draft: Draft, step: Step) -> None:
    """Add keys that leave no doubt about the motion as it plays, over every segment that reaches into `step`."""
    moving = moving_channels(draft, sample_frames(step))
    segments = [step, *(obstacles.segment_around(draft.curves[channel], step) for channel in moving)]
    frames = draft.timeline.frames
    starts, ends = zip(*segments)
    frames = frames[(frames >= min(starts)) & (frames <= max(ends))]
    values = evaluate_all(draft.curves, frames)
    as_one_step = values[:, [0, -1]]
    if steps_in_doubt(draft.rotation_mode, values).any() or steps_in_doubt(draft.rotation_mode, as_one_step).any():
        for piece in pairwise(frames.tolist()):
            _keep_piece(draft, piece)


def _keep_piece(draft: Draft, step: Step) -> None:
    frames, values = played_in(draft, step)
    moving = moving_channels(draft, frames)
    is_in_doubt = steps_in_doubt(draft.rotation_mode, values[:, [0, -1]])[0]
    if is_in_doubt:
        refuse_stepped(draft, step, moving)
    channels = channels_to_key(draft, step, moving, keeps_motion=True)
    if not is_in_doubt:
        return
    path = StepPath(frames, values, draft.rotation_mode.poses(values))
    if is_eased(draft, step, channels):  # an eased segment cannot be cut
        follow(draft, path, channels, TOLERANCE)
    else:
        cut_into_pieces(draft, path, channels)


def straighten(draft: Draft, step: Step, also_redone: Collection[Step] = ()) -> StepPath | None:
    """Follow the shortest arc with the step's own timing. Returns that path, or None if the step is on it already."""
    frames, values = played_in(draft, step)
    poses = draft.rotation_mode.poses(values)
    start = poses[:, :1]
    end = nearer_arc_end(poses[:, :1], poses[:, -1:], poses[..., None])
    if distance_from_arc(poses, start, end).max() <= STRAIGHT_ENOUGH:
        return None
    path = _prepare_path(draft, frames, along_arc(start, end, _progress(values)), also_redone)
    follow(draft, path, _channels_for(draft, path), TOLERANCE)
    return path


def _progress(values: Floats) -> Floats:
    """A step's timing: how far its values have got along the line from their start to their end, from 0 to 1."""
    line = values[:, -1] - values[:, 0]
    if line @ line < LEAST_CHANGE**2:
        return np.zeros(values.shape[1])
    return np.clip(line @ (values - values[:, :1]) / (line @ line), 0, 1)


def go_round(draft: Draft, step: Step, options: TurnOptions) -> None:
    """Draft the other way round, or one turn more or less."""
    if _turns_one_angle(draft, step, options):
        _shift_turns(draft, step, options)
        keep(draft, step)
    else:
        _turn_about_axis(draft, step, options)


def _turns_one_angle(draft: Draft, step: Step, options: TurnOptions) -> bool:
    """Whether whole turns on one channel give the way that is asked for."""
    if draft.rotation_mode.name != AXIS_ANGLE:
        return draft.rotation_mode.name != QUATERNION
    ends = values_at_ends(draft, step)
    axes = normalised(ends[1:])
    if options.axis and abs(ends[0, 1] - ends[0, 0]) < STILL:
        return bool(axes["XYZ".index(options.axis)].min() > 1 - 1e-9)
    return bool(axes[:, 0] @ axes[:, 1] > 1 - 1e-9)


def _shift_turns(draft: Draft, step: Step, options: TurnOptions) -> None:
    """Move the key at the step's end, and all later ones, by whole turns."""
    angles = np.diff(values_at_ends(draft, step))[list(draft.rotation_mode.angles), 0]
    channel = int(np.abs(angles).argmax())
    if options.axis and len(angles) > 1:  # axis-angle has only one
        channel = "XYZ".index(options.axis)
    change = _new_angle(angles[channel], options) - angles[channel]
    refuse_stepped(draft, step, [channel])
    obstacles.key_edges(draft, channel, np.array(step))
    key = draft.curves[channel].segment_at(np.array(step[1:]))
    draft.move_from(channel, key, 1.0, np.array([change]))


def _new_angle(angle: float, options: TurnOptions) -> float:
    if abs(angle) < STILL:
        if options.axis is None:
            raise OptionError(f"axis must be X, Y or Z here: the step to frame {options.frame:g} does not turn")
        return angle + (-TURN if options.way == "LESS" else TURN)
    whole_turns = math.floor((abs(angle) + STILL) / TURN)
    added_turns = {"MORE": 1, "LESS": -1, "OTHER": -whole_turns - 1}[options.way]
    return angle + math.copysign(TURN, angle) * added_turns


def _turn_about_axis(draft: Draft, step: Step, options: TurnOptions) -> None:
    """Draft a new path about the step's axis, for the modes that have no angle to shift."""
    start, end = draft.rotation_mode.poses(values_at_ends(draft, step)).T
    keyed_turn = product(inverse(start), end)
    sine = float(np.linalg.norm(keyed_turn[1:]))
    if sine > STILL:
        axis = keyed_turn[1:] / sine
        angle = _new_angle(2 * math.atan2(sine, keyed_turn[0]), options)
    else:
        angle = _new_angle(0.0, options)
        axis = np.eye(3)["XYZ".index(options.axis or "")]

    frames = sample_frames(step)
    share = (frames - step[0]) / (step[1] - step[0])
    if any(interpolation_in(curve, step) != LINEAR for curve in draft.curves):
        share = share * share * (3 - 2 * share)  # ease in and out
    half_angles = share * angle / 2
    turns = np.vstack([np.cos(half_angles), axis[:, None] * np.sin(half_angles)])
    path = _prepare_path(draft, frames, product(start[:, None], turns))
    follow(draft, path, _channels_for(draft, path), NEW_PATH_TOLERANCE, keeps_end_handles=True)


def _prepare_path(draft: Draft, frames: Floats, poses: Floats, also_redone: Collection[Step] = ()) -> StepPath:
    refuse_stepped(draft, (frames[0], frames[-1]), list(range(len(draft.curves))))
    return path_through(draft, frames, poses, also_redone)


def _channels_for(draft: Draft, path: StepPath) -> list[int]:
    """The channels that move now or on the new path. They get keys at both its ends."""
    will_move = np.flatnonzero(np.ptp(path.values, axis=1) > LEAST_CHANGE).tolist()
    return channels_to_key(draft, path.step, will_move + moving_channels(draft, path.frames), keeps_motion=False)
