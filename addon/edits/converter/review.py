# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Converted keys as a later run will see them. Whatever that would change or doubt needs another key now."""

import math

import numpy as np

from ...core.curves.curve import Curve, stored
from ...core.curves.rotation_modes import Euler, RotationMode
from ...core.curves.spacing import adjacent_steps
from ...core.curves.track import Channel, Track
from ...core.filter.advice.swings import may_swing
from ...core.filter.analysis import analyse
from ...core.filter.judge.thresholds import GIMBAL_SWING
from ...core.options import DEFAULTS
from ...report.findings import LOCK
from ...rotation.arcs import distance_from_arc
from ...rotation.arrays import Floats, Mask
from .fitting import Samples

LEAST_SWING = math.radians(1)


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
    doubted = [step.frame for step in analysis.unsure] + [flip.frame for flip in analysis.flips if flip.kind != LOCK]
    return analysis.draft.timeline.values, np.isin(frames[1:], doubted)


def _would_swing(samples: Samples, frames: Floats, values: Floats, limit: float) -> Mask:
    """The steps of at most a frame in which the real motion bends. A second conversion would iron that out."""
    swings = may_swing(np.abs(np.diff(values))) & adjacent_steps(frames)
    keys = np.searchsorted(samples.frames, frames)
    for step in np.flatnonzero(swings):
        poses = samples.poses[:, keys[step] : keys[step + 1] + 1]
        swings[step] = distance_from_arc(poses, poses[:, :1], poses[:, -1:]).max() > limit
    return swings
