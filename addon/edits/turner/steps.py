# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Working on one step: finding it, making its curves ready to change, and adding Breakdown keys."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...core.curves.curve import (
    AUTO_CLAMPED,
    BEZIER,
    BREAKDOWN,
    CONSTANT,
    HANDLE_TYPES,
    HANDLES,
    KEY_SPACING,
    LINEAR,
    SAME_FRAME,
    Curve,
    evaluate_all,
    stored,
)
from ...core.curves.rotation_modes import RotationMode
from ...core.drafts import obstacles
from ...core.drafts.draft import Draft
from ...core.drafts.obstacles import Obstacle
from ...core.errors import OptionError
from ...report import notes
from ...rotation.arcs import distance
from ...rotation.arrays import Floats, Ints, Mask
from ..converter.fitting import Fit, Samples, fit
from ..converter.motion import FINEST, refuse_too_many_turns
from ..converter.new_keys import curves_through

MOST_SAMPLES = 16384  # in one step, which bounds the time that a very long one takes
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


# Breakdown keys make a step play a given path, and leave no doubt about its way round.

LONGEST_STEP = math.radians(179)  # at 180° both ways round are as short
AT_REST = 0.02  # of a path's top speed: an end that moves more slowly gets a level handle


@dataclass(frozen=True)
class StepPath:
    """How one step should play, sampled densely from its first key to its last."""

    frames: Floats
    values: Floats  # (channels, samples)
    poses: Floats  # (4, samples); close to gimbal lock the values may miss these by a little
    corners: list[int] = field(default_factory=list)  # the samples that need a key, because the values kink there

    @property
    def step(self) -> Step:
        return float(self.frames[0]), float(self.frames[-1])


def steps_in_doubt(rotation_mode: RotationMode, values: Floats) -> Mask:
    """The steps between these keys that have other numbers which are as near, or nearly so."""
    before, after = values[:, :-1], values[:, 1:]
    return (_lengths(rotation_mode, values) > LONGEST_STEP) | rotation_mode.twin_is_nearer(before, after)[0]


def cut_into_pieces(draft: Draft, path: StepPath, channels: list[int]) -> None:
    """For a path that the curves play already, as lines or Béziers: cutting those keeps their shape exactly."""
    frames = path.frames[_fewest_keys(draft.rotation_mode, path)[1:-1]]
    for channel in channels:
        _add_breakdowns(draft, channel, frames)


def follow(
    draft: Draft, path: StepPath, channels: list[int], tolerance: float, *, keeps_end_handles: bool = False
) -> None:
    """Fit the `channels` to `path`, which starts and ends on their keys.

    `keeps_end_handles`: leave and arrive in the old directions, for a smooth join that may lead a little off the path.
    """
    fitted = _fit_within(draft, path, channels, tolerance)
    for channel in channels:
        was_bezier = interpolation_in(draft.curves[channel], path.step) == BEZIER
        _add_breakdowns(draft, channel, fitted[channel].frames[1:-1])
        spliced = _spliced(draft.curves[channel], fitted[channel], keeps_end_handles and was_bezier)
        draft.reshape(channel, spliced)


def _lengths(rotation_mode: RotationMode, values: Floats) -> Floats:
    """For each step, the most that any angle turns. A quaternion has none, so there it is the pose."""
    if rotation_mode.angles:
        return np.abs(np.diff(values))[list(rotation_mode.angles)].max(axis=0)
    return rotation_mode.travel(values[:, :-1], values[:, 1:])


def _fewest_keys(rotation_mode: RotationMode, path: StepPath) -> Ints:
    """The samples to key, ends included: evenly spread along the way, and on whole frames if that takes no more."""
    turns = _lengths(rotation_mode, path.values) + 1e-9  # never zero, so that a frame can be looked up by its distance
    travelled = np.append(0, np.cumsum(turns))
    net_turn = _lengths(rotation_mode, path.values[:, [0, -1]])[0] if rotation_mode.angles else travelled[-1]
    least = int(net_turn // LONGEST_STEP)
    for count in range(least, min(3 * least + 8, len(path.frames)), 1 + least // 16):
        distances = np.linspace(0, travelled[-1], count + 2)[1:-1]
        evenly_spread = np.interp(distances, travelled, path.frames)
        for frames in (np.rint(evenly_spread), evenly_spread):
            keys = _samples_at(path, frames)
            are_distinct = (np.diff(keys) > 0).all()
            if are_distinct and not steps_in_doubt(rotation_mode, path.values[:, keys]).any():
                return keys
    raise Obstacle(notes.NO_ROOM)


def _samples_at(path: StepPath, frames: Floats) -> Ints:
    """The first sample, the one at or just after each of `frames`, and the last."""
    last = len(path.frames) - 1
    inner = np.searchsorted(path.frames, frames).clip(0, last)
    return np.array([0, *inner, last])


def _fit_within(draft: Draft, path: StepPath, channels: list[int], tolerance: float) -> list[Curve]:
    """A curve for every channel, over the step alone."""
    rotation_mode = draft.rotation_mode
    samples = _samples(draft, path, channels)

    def review(frames: Floats, values: Floats, rotation_mode: RotationMode) -> tuple[Floats, Mask]:
        return values, steps_in_doubt(rotation_mode, values)

    # The fit may lean on a channel that is not written. Then it has to aim closer.
    for aim in (tolerance, tolerance / 4):
        result = fit(samples, rotation_mode, aim, subframes=True, review=review)
        fitted = _as_curves(path, result)
        played = list(draft.curves)
        for channel in channels:
            played[channel] = fitted[channel]
        errors = distance(path.poses, rotation_mode.poses(evaluate_all(played, path.frames)))
        if errors.max() <= tolerance and not steps_in_doubt(rotation_mode, result.values).any():
            return fitted
    raise Obstacle(notes.NO_ROOM)


def _samples(draft: Draft, path: StepPath, channels: list[int]) -> Samples:
    def marking(samples: list[int] | Ints) -> Mask:
        return np.isin(np.arange(len(path.frames)), samples)

    last = len(path.frames) - 1
    is_key = marking([0, *path.corners, last]) | marking(_fewest_keys(draft.rotation_mode, path))
    speeds = distance(path.poses[:, :-1], path.poses[:, 1:]) / np.diff(path.frames)
    speed_at_ends = {0: speeds[0], last: speeds[-1]}
    resting_ends = [end for end, speed in speed_at_ends.items() if speed <= AT_REST * speeds.max()]
    was_linear = all(interpolation_in(draft.curves[channel], path.step) == LINEAR for channel in channels)
    return Samples(
        path.frames,
        path.poses,
        path.values,
        is_key=is_key,
        ends_hold=marking([]),
        on_line=np.full(len(path.frames), was_linear),
        is_corner=marking(path.corners),
        is_at_rest=marking(resting_ends),
    )


def _as_curves(path: StepPath, result: Fit) -> list[Curve]:
    frames = path.frames[result.keys]
    interpolation = np.append(np.where(result.straight, LINEAR, BEZIER), BEZIER)
    keys = Curve.polyline(frames, frames).changed({"interpolation": interpolation})
    return curves_through(keys, result.values, result)


def _add_breakdowns(draft: Draft, channel: int, frames: Floats) -> None:
    draft.add_keys(channel, frames)
    curve = draft.curves[channel]
    is_new = np.isin(curve.frames, frames)
    settings = {"type": BREAKDOWN, **dict.fromkeys(HANDLE_TYPES, AUTO_CLAMPED)}
    details = {name: np.where(is_new, value, curve[name]) for name, value in settings.items()}
    draft.reshape(channel, curve.changed(details))


def _spliced(curve: Curve, part: Curve, keeps_end_handles: bool) -> Curve:
    """`curve`, which has keys on all the frames of `part`, with the shape of `part` between them."""
    keys = curve.segment_at(part.frames)
    values = curve.values.copy()
    values[keys[1:-1]] = part.values[1:-1]
    details = {name: curve[name].copy() for name in ("interpolation", *HANDLES)}
    details["interpolation"][keys[:-1]] = part["interpolation"][:-1]
    leaving = slice(1 if keeps_end_handles else 0, -1)
    arriving = slice(1, -1 if keeps_end_handles else None)
    details["handle_right"][keys[leaving]] = part["handle_right"][leaving]
    details["handle_left"][keys[arriving]] = part["handle_left"][arriving]
    return curve.with_values(values).changed(details)
