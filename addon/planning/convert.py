"""The converter: a motion in, curves of another form out."""

import math
from dataclasses import dataclass

import numpy as np

from ..rotation.arrays import Floats
from ..rotation.continuity import nearest
from ..rotation.quaternions import unit_to_matrix
from .curve import (
    AUTO_CLAMPED,
    BEZIER,
    CONSTANT,
    FREE,
    GENERATED,
    HANDLE_TYPES,
    HANDLES,
    LINEAR,
    SELECTION,
    SETTINGS,
    Curve,
    Detail,
    stored,
)
from .fitting import Fit, Samples, fit, settled
from .forms import Euler, Form
from .motion import FINEST, Motion, continuous_values

AIM = 0.95  # of the tolerance; the rest is for float32 and for what lies between samples
SAMPLE_STEP = math.radians(10)  # the most that a value should move between samples


@dataclass(frozen=True)
class ConvertOptions:
    tolerance: float | None  # radians
    subframes: bool


@dataclass(frozen=True)
class Converted:
    curves: list[Curve]
    error: tuple[float, float] | None  # the largest and its frame; None where Blender places the handles


def convert_value(values: Floats, source: Form, target: Form) -> Floats:
    """One unanimated rotation."""
    if source is target:
        return values
    return continuous_values(source.poses(values[:, None]), target, _start(values, source))[:, 0]


def plan_convert(motion: Motion, target: Form, options: ConvertOptions) -> Converted:
    timeline = motion.timeline
    start = _start(timeline.values[:, 0], motion.form)
    if options.tolerance is None or motion.is_still:
        values = continuous_values(motion.form.poses(timeline.values), target, start)
        if not motion.is_still:
            values = settled(timeline.frames, values, target)[0]
        details = _inherited(motion, timeline.frames)
        curves = _curves(timeline.frames, values, np.zeros((2, len(values), len(timeline.frames) - 1)), details)
        return Converted(curves, (0.0, float(timeline.frames[0])) if motion.is_still else None)

    samples = _sample(motion, target, start, options.tolerance, options.subframes)
    result = fit(samples, target, AIM * options.tolerance, options.subframes)
    frames = samples.frames[result.keys]
    curves = _curves(frames, result.values, result.bulges, _fitted_details(motion, samples, result))
    return Converted(curves, (float(result.errors.max()), float(samples.frames[result.errors.argmax()])))


def _start(values: Floats, source: Form) -> Floats:
    """An Euler source keeps its count of turns; any other starts as near to zero as it can."""
    return values if isinstance(source, Euler) else np.zeros(3)


def _sample(motion: Motion, target: Form, start: Floats, tolerance: float, subframes: bool) -> Samples:
    timeline, frames = motion.timeline, motion.sample_frames()
    while True:
        is_key = np.zeros(len(frames), dtype=bool)
        is_key[np.searchsorted(frames, timeline.frames)] = True
        poses, slack = motion.poses(frames), ~is_key * (tolerance / 2)
        if not subframes:
            values = _values_by_whole_frames(frames, poses, is_key | (frames == np.rint(frames)), target, start)
            break
        values = continuous_values(poses, target, start, slack)
        pace = np.abs(values[:, 1:] - values[:, :-1]).max(axis=0)
        if motion.form.angles:  # a very fast spin can look still from one sample to the next
            pace = np.maximum(pace, np.abs(np.diff(motion.values(frames))).max(axis=0) / 8)
        coarse = (pace > SAMPLE_STEP) & (frames[1:] - frames[:-1] >= 2 * FINEST)
        finer = np.union1d(frames, stored((frames[1:] + frames[:-1])[coarse] / 2)) if coarse.any() else frames
        if len(finer) == len(frames):
            break
        frames = finer

    step = is_key.cumsum() - 1
    kinds = timeline.interpolation
    holds = timeline.stepped | ((kinds == CONSTANT).any(axis=0) & (kinds <= CONSTANT).all(axis=0))
    ends_hold = is_key & np.append(False, holds)[step]
    return Samples(frames, poses, values, is_key, ends_hold, np.append((kinds <= LINEAR).all(axis=0), True)[step])


def _values_by_whole_frames(frames: Floats, poses: Floats, coarse: np.ndarray, target: Form, start: Floats) -> Floats:
    """Continuous as seen from frame to frame, since keys cannot follow what happens in between."""
    anchors = continuous_values(poses[:, coarse], target, start)
    guide = np.array([np.interp(frames, frames[coarse], row) for row in anchors])
    if isinstance(target, Euler):
        values = nearest(unit_to_matrix(poses), guide.T, target.mode).T
    else:
        values = continuous_values(poses, target, start)
        # Where a frame turns more than half way round, the fine sequence parts from the coarse one.
        values = np.where(np.abs(values - guide).max(axis=0) < 1, values, guide)
    values[:, coarse] = anchors
    return values


def _inherited(motion: Motion, frames: Floats) -> dict[str, Detail]:
    """Each key's settings, from the fullest source channel that has a key there."""
    curves = sorted(motion.timeline.curves, key=len, reverse=True)
    names = SETTINGS + SELECTION + HANDLE_TYPES
    if len(curves[0]) == len(frames):
        details = {name: curves[0][name].copy() for name in names}
    else:
        keys = np.maximum(curves[0].segment_at(frames), 0)
        details = {name: curves[0][name][keys] for name in names}
        lacking = ~curves[0].has_key_at(frames)
        for curve in curves[1:]:
            if (own := lacking & curve.has_key_at(frames)).any():
                lacking &= ~own
                for name in names:
                    details[name][own] = curve[name][curve.segment_at(frames[own])]
        details["type"][lacking] = GENERATED
        for name in SELECTION:
            details[name][lacking] = False
    placed = ~Curve(frames, frames, details.__getitem__).computed_handles().all(axis=0)
    for name in HANDLE_TYPES:  # handles placed by hand mean nothing in other channels
        details[name][placed] = AUTO_CLAMPED
    return details


def _fitted_details(motion: Motion, samples: Samples, result: Fit) -> dict[str, Detail]:
    details = _inherited(motion, samples.frames[result.keys])
    kinds = np.where(samples.ends_hold[result.keys[1:]], CONSTANT, np.where(result.straight, LINEAR, BEZIER))
    details["interpolation"][:-1] = kinds
    shaped = np.append(kinds == BEZIER, False) | np.append(False, kinds == BEZIER)
    for name in HANDLE_TYPES:
        details[name][shaped] = FREE
    return details


def _curves(frames: Floats, values: Floats, bulges: Floats, details: dict[str, Detail]) -> list[Curve]:
    """Curves with handles at a third of each segment, `bulges` off the straight line."""
    arms = np.zeros((2, len(values), len(frames), 2))  # side, channel, key, (frame, value)
    arms[0, ..., 0], arms[1, ..., 0] = -1, 1
    if len(frames) > 1:
        run, rise = (frames[1:] - frames[:-1]) / 3, (values[:, 1:] - values[:, :-1]) / 3
        arms[0, :, 1:, 0], arms[0, :, 1:, 1] = -run, bulges[1] - rise
        arms[1, :, :-1, 0], arms[1, :, :-1, 1] = run, bulges[0] + rise
        arms[0, :, 0], arms[1, :, -1] = -arms[1, :, 0], -arms[0, :, -1]
    arms[..., 0] += frames
    arms[..., 1] += values
    return [
        Curve(frames, row, {**details, HANDLES[0]: left, HANDLES[1]: right}.__getitem__)
        for row, left, right in zip(values, *arms)
    ]
