# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Finding the step that a choice is about, and making its curves ready to change."""

import math

import numpy as np

from ...core.curves.curve import BEZIER, CONSTANT, KEY_SPACING, LINEAR, SAME_FRAME, Curve, evaluate_all, stored
from ...core.drafts import obstacles
from ...core.drafts.draft import Draft
from ...core.drafts.obstacles import Obstacle
from ...core.errors import OptionError
from ...report import notes
from ...rotation.arrays import Floats
from ..converter.motion import FINEST, refuse_too_many_turns

MOST_SAMPLES = 16384
LEAST_CHANGE = 1e-6  # a channel that changes by less stands still

Step = tuple[float, float]  # the frames of its two keys


def step_ending_at(draft: Draft, frame: float) -> Step:
    frames = draft.timeline.frames
    key = int(np.abs(frames - frame).argmin())
    is_key = abs(frames[key] - frame) <= 10 * SAME_FRAME
    if not is_key or key == 0:
        cause = "has its first key" if is_key else "has no key"
        raise OptionError(f"frame must be the end of a step, but this rotation {cause} on {frame:g}")
    return float(frames[key - 1]), float(frames[key])


def sample_frames(step: Step) -> Floats:
    """The ends, and between them an even grid that includes the whole frames. New keys go on these."""
    start, end = step
    halvings = max(math.ceil(math.log2((end - start) / FINEST / MOST_SAMPLES)), 0)
    spacing = FINEST * 2**halvings
    grid = np.unique(stored(np.arange(math.ceil(start / spacing), end / spacing) * spacing))
    is_clear_of_ends = (grid > start + KEY_SPACING) & (grid < end - KEY_SPACING)
    return np.concatenate([[start], grid[is_clear_of_ends], [end]])


def played_in(draft: Draft, step: Step) -> tuple[Floats, Floats]:
    """The step's sample frames, and its values there. Raises Obstacle where they turn too often to follow."""
    frames = sample_frames(step)
    values = evaluate_all(draft.curves, frames)
    refuse_too_many_turns(draft.rotation_mode, np.array(step), frames, values)
    return frames, values


def values_at_ends(draft: Draft, step: Step) -> Floats:
    """The values (channels, 2) at both ends of a step."""
    return evaluate_all(draft.curves, np.array(step))


def interpolation_in(curve: Curve, step: Step) -> int:
    """How a curve interpolates during a step. Outside its keys it is a straight line."""
    key = curve.segment_at(np.array(step[:1]))[0]
    return int(curve["interpolation"][key]) if 0 <= key < len(curve) - 1 else LINEAR


def moving_channels(draft: Draft, frames: Floats) -> list[int]:
    spread = np.ptp(evaluate_all(draft.curves, frames), axis=1)
    return np.flatnonzero(spread > LEAST_CHANGE).tolist()


def is_eased(draft: Draft, step: Step, channels: list[int]) -> bool:
    return any(interpolation_in(draft.curves[channel], step) > BEZIER for channel in channels)


def refuse_stepped(draft: Draft, step: Step, channels: list[int]) -> None:
    for channel in channels:
        if interpolation_in(draft.curves[channel], step) == CONSTANT:
            raise Obstacle(notes.STEPPED.about(axis=draft.rotation_mode.axes[channel]))


def channels_to_key(draft: Draft, step: Step, moving: list[int], *, keeps_motion: bool) -> list[int]:
    """Give the `moving` channels keys at both ends. Still ones that have those come along, so that keys line up."""
    edges = np.array(step)
    channels = []
    for channel, curve in enumerate(draft.curves):
        comes_along = curve.has_key_at(edges).all() and not draft.track.channels[channel].frozen
        if channel in moving or comes_along:
            obstacles.key_edges(draft, channel, edges, keeps_motion=keeps_motion or channel not in moving)
            channels.append(channel)
    return channels
