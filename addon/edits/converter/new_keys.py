# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The converted keys: their settings and handles, and how a later run will see them."""

import math
from functools import cache, partial

import numpy as np

from ...core.curves.curve import (
    ALIGNED,
    AUTO_CLAMPED,
    BEZIER,
    CONSTANT,
    FREE,
    GENERATED,
    HANDLE_TYPES,
    HANDLES,
    LINEAR,
    SELECTION,
    Curve,
    KeyArray,
    ends_of,
    stored,
)
from ...core.curves.rotation_modes import Euler, RotationMode
from ...core.curves.track import Channel, Track, adjacent_steps
from ...core.filter.advice.swings import may_swing
from ...core.filter.analysis import analyse
from ...core.filter.judge.thresholds import GIMBAL_SWING
from ...core.options import DEFAULTS
from ...report.findings import LOCK
from ...rotation.arcs import distance_from_arc
from ...rotation.arrays import Floats, Mask
from .fitting import Fit, Samples
from .motion import Motion

# By handle type. Handles that were placed by hand mean nothing in other channels.
_AS_AUTOMATIC = np.arange(256, dtype=np.uint8)
_AS_AUTOMATIC[[FREE, ALIGNED]] = AUTO_CLAMPED
_OF_ADDED_KEYS = {"type": GENERATED, **dict.fromkeys(SELECTION, False), **dict.fromkeys(HANDLE_TYPES, AUTO_CLAMPED)}


def inherited(motion: Motion, frames: Floats) -> Curve:
    """Keys on `frames`, each with the settings of the fullest source channel that has a key there. No values yet."""
    by_fullness = sorted(motion.timeline.curves, key=len, reverse=True)
    return Curve(frames, frames, partial(_inherited_setting, by_fullness, frames))


def _inherited_setting(by_fullness: list[Curve], frames: Floats, name: str) -> KeyArray:
    fullest, *others = by_fullness
    settings = fullest[name]
    if len(fullest) != len(frames):
        settings = settings[np.maximum(fullest.segment_at(frames), 0)]
        is_open = ~fullest.has_key_at(frames)
        for curve in others:
            has_key = is_open & curve.has_key_at(frames)
            settings[has_key] = curve[name][curve.segment_at(frames[has_key])]
            is_open &= ~has_key
        if name in _OF_ADDED_KEYS:
            settings[is_open] = _OF_ADDED_KEYS[name]
    return _AS_AUTOMATIC[settings] if name in HANDLE_TYPES else settings


def fitted_keys(keys: Curve, samples: Samples, result: Fit) -> Curve:
    """`keys` with the fit's interpolations. Its handles are aligned, and free only at a corner between two curves."""
    interpolation = keys["interpolation"].copy()
    interpolation[:-1] = np.where(result.straight, LINEAR, BEZIER)
    interpolation[:-1][samples.ends_hold[result.keys[1:]]] = CONSTANT
    is_curved = interpolation[:-1] == BEZIER
    if not is_curved.any():
        return keys.changed({"interpolation": interpolation})

    fitted_types = np.full(len(keys), ALIGNED, dtype=np.uint8)
    is_corner = is_curved[:-1] & is_curved[1:] & samples.is_corner[result.keys[1:-1]]
    fitted_types[1:-1][is_corner] = FREE
    types = {name: np.where(ends_of(is_curved), fitted_types, keys[name]) for name in HANDLE_TYPES}
    return keys.changed({"interpolation": interpolation, **types})


def curves_through(keys: Curve, values: Floats, fit: Fit | None = None) -> list[Curve]:
    """A curve for each row of `values`, whose handles follow `fit` or else straight lines."""
    all_handles = cache(partial(_handles, keys, values, fit))  # most bakes never need them

    def detail(channel: int, name: str) -> KeyArray:
        return all_handles()[HANDLES.index(name), channel] if name in HANDLES else keys[name]

    return [Curve(keys.frames, row, partial(detail, channel)) for channel, row in enumerate(values)]


def _handles(keys: Curve, values: Floats, fit: Fit | None) -> Floats:
    """(side, channel, key, 2): the frame and value of each left and right handle."""
    left_slopes, right_slopes = np.zeros((2, *values.shape))
    left_reach, right_reach = np.ones((2, *values.shape))
    if len(keys) > 1:
        thirds, line = np.diff(keys.frames) / 3, np.diff(values) / 3
        out, into = (0, 0) if fit is None else fit.lifts
        right_slopes[:, :-1] = (line + out) / thirds
        left_slopes[:, 1:] = (line - into) / thirds
        left_reach[:] = np.append(thirds[0], thirds)
        right_reach[:] = np.append(thirds, thirds[-1])
        if fit and fit.lengths is not None:
            right_reach[:, :-1], left_reach[:, 1:] = 3 * thirds * fit.lengths

        # A handle that shapes no curved segment lies in line with the other one.
        is_curved = keys["interpolation"][:-1] == BEZIER
        left_shapes = np.append(False, is_curved)
        right_shapes = np.append(is_curved, False)
        left_is_idle = ~left_shapes & right_shapes
        right_is_idle = ~right_shapes & left_shapes
        left_is_idle[0] = right_is_idle[-1] = True
        left_slopes, right_slopes = (
            np.where(left_is_idle, right_slopes, left_slopes),
            np.where(right_is_idle, left_slopes, right_slopes),
        )
    reach = np.array([-left_reach, right_reach])
    slopes = np.array([left_slopes, right_slopes])
    return np.stack([keys.frames + reach, values + slopes * reach], axis=-1)


# Whatever a later run would change or doubt needs another key now.

LEAST_SWING = math.radians(1)  # a floor, since a large tolerance would leave none


def review_keys(
    samples: Samples, tolerance: float, frames: Floats, values: Floats, rotation_mode: RotationMode
) -> tuple[Floats, Mask]:
    """The keys as the filter would leave them, and the steps that need a key whatever their error."""
    values, needs_key = filtered(frames, values, rotation_mode)
    if isinstance(rotation_mode, Euler):
        needs_key |= _would_swing(samples, frames, values, max(GIMBAL_SWING - tolerance, LEAST_SWING))
    return values, needs_key


def filtered(frames: Floats, values: Floats, rotation_mode: RotationMode) -> tuple[Floats, Mask]:
    """Keys as the filter would leave them, and the steps that it would fix or doubt, splits at lock aside."""
    reach = np.abs(values[:, 1:] - values[:, :-1])
    near_lock = (
        isinstance(rotation_mode, Euler)
        and rotation_mode.rule.is_at_lock(values[rotation_mode.rule.middle], 1e-4).any()
    )
    if not (near_lock or rotation_mode.may_flip(values, reach).any() or (reach > np.pi).any()):
        return values, np.zeros(len(frames) - 1, dtype=bool)
    channels = tuple(Channel(Curve.polyline(frames, row)) for row in stored(values))
    analysis = analyse(Track((rotation_mode.name,), channels), DEFAULTS)
    doubted = [step.frame for step in analysis.unsure]
    doubted += [flip.frame for flip in analysis.flips if flip.kind != LOCK]
    return analysis.draft.timeline.values, np.isin(frames[1:], doubted)


def _would_swing(samples: Samples, frames: Floats, values: Floats, limit: float) -> Mask:
    """The steps of at most a frame in which the real motion bends. A second conversion would iron that out."""
    swings = may_swing(np.abs(np.diff(values))) & adjacent_steps(frames)
    keys = np.searchsorted(samples.frames, frames)
    for step in np.flatnonzero(swings):
        poses = samples.poses[:, keys[step] : keys[step + 1] + 1]
        swings[step] = distance_from_arc(poses, poses[:, :1], poses[:, -1:]).max() > limit
    return swings
