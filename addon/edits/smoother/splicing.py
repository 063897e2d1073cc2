# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Putting a control's new path into its curves, with as few ordinary keys as follow it closely enough."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...core.curves.curve import (
    AUTO_CLAMPED,
    BEZIER,
    BREAKDOWN,
    CONSTANT,
    DETAILS,
    GENERATED,
    HANDLE_TYPES,
    KEYFRAME,
    SELECTION,
    Curve,
    ends_of,
    evaluate_all,
)
from ...core.drafts.edits import Edit, handles_of, with_kept_handles
from ...rotation.arrays import Floats
from ...rotation.continuity import carried_along
from .keys import with_keys_on

HAIR = 1 / 32  # frames: more than those within which Blender merges keys, and less than anybody sees


class Keying(NamedTuple):
    """How closely a path is keyed."""

    tolerance: float  # radians. With 0, each frame gets a key
    steps_at_ends: bool = False  # the values jump to the path a hair after the first frame, and back before the last


class ControlChannel(NamedTuple):
    """One channel of a control, as it is."""

    axis: str
    curve: Curve  # with one key, where it has no F-Curve yet
    place_handles: Callable[[Curve], Curve]


def lone_key(frame: float, value: float) -> Curve:
    """A curve with one key, as Insert Keyframe makes it."""
    settings = {"interpolation": np.array([BEZIER]), **dict.fromkeys(HANDLE_TYPES, np.array([AUTO_CLAMPED]))}
    handles = {"handle_left": np.array([[frame - 1.0, value]]), "handle_right": np.array([[frame + 1.0, value]])}
    return Curve.polyline(np.array([frame]), np.array([value], dtype=np.float64)).changed(settings | handles)


def moved_from(ends: Floats, channel: ControlChannel, sign: float, offset: Floats) -> ControlChannel:
    """The channel with other numbers for the same poses, from the last of a bridge's `ends` on."""
    if sign > 0 and not offset.any():
        return channel
    cut = with_keys_on(channel.curve, ends, channel.axis)
    moves = carried_along(len(cut), cut.segment_at(ends[-1:]), sign, offset)
    return channel._replace(curve=cut.moved(*moves).loaded())


def with_few_keys(
    channels: Sequence[ControlChannel],
    frames: Floats,
    values: Floats,
    errors: Callable[[Floats], Floats],
    keying: Keying,
) -> list[Curve]:
    """The curves with `values` (channels, frames) between the first and the last of `frames`, and as before outside.

    The frame with the largest of the `errors` gets a key, until none is over the tolerance.
    """
    ends = frames[[0, -1]]
    if keying.steps_at_ends:
        frames = frames.clip(ends.min() + HAIR, ends.max() - HAIR)
    is_key = np.full(len(frames), keying.tolerance == 0)
    is_key[[0, -1]] = True
    while True:
        curves = []
        for channel, own in zip(channels, values):
            key_frames, key_values = frames[is_key], own[is_key]
            if keying.steps_at_ends:
                key_frames = np.append(key_frames, ends)
                key_values = np.append(key_values, channel.curve.evaluate(ends))
            curves.append(spliced(channel, key_frames, key_values, steps_at_ends=keying.steps_at_ends))
        left = np.where(is_key, 0, errors(evaluate_all(curves, frames)))
        if left.max() <= keying.tolerance:
            return curves
        is_key[left.argmax()] = True


def spliced(channel: ControlChannel, frames: Floats, values: Floats, *, steps_at_ends: bool) -> Curve:
    """The channel's curve with these keys in the place of those that it has between them."""
    in_time = np.argsort(frames)  # a strip may play backwards
    frames, values = frames[in_time], values[in_time]
    cut = with_keys_on(channel.curve, frames[[0, -1]], channel.axis)
    first, last = cut.segment_at(frames[[0, -1]]).tolist()
    models = np.r_[: first + 1, [first] * (len(frames) - 2), last : len(cut)].astype(int)
    own = slice(first, first + len(frames))
    inner = slice(own.start + 1, own.stop - 1)

    all_frames = cut.frames[models]
    all_values = cut.values[models]
    all_frames[inner] = frames[1:-1]
    details = {name: cut[name][models] for name in DETAILS}
    for side in ("handle_left", "handle_right"):
        details[side][own, 1] += values - all_values[own]
    all_values[own] = values
    details["interpolation"][own.start : own.stop - 1] = BEZIER
    if steps_at_ends:
        details["interpolation"][[own.start, own.stop - 2]] = CONSTANT
    types = details["type"][own]
    types[types == GENERATED] = KEYFRAME
    types[1:-1] = BREAKDOWN  # which tells Find that the way through them was chosen
    for name, value in (dict.fromkeys(HANDLE_TYPES, AUTO_CLAMPED) | dict.fromkeys(SELECTION, False)).items():
        details[name][inner] = value

    result = Curve(all_frames, all_values, details.__getitem__, cut.extrapolates)
    is_inside = np.isin(np.arange(len(result) - 1), np.arange(own.start, own.stop - 1))
    edit = Edit(channel.curve, result, is_inside, ends_of(is_inside), handles_of(result, ~is_inside))
    return with_kept_handles(edit, channel.place_handles)[0].loaded()
