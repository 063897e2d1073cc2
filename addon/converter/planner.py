"""The converter: a motion in, curves of another form out."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from ..curves.curve import (
    CONSTANT,
    HANDLE_TYPES,
    LINEAR,
    Curve,
    Detail,
    stored,
)
from ..curves.forms import Euler, Form
from ..options import ConvertOptions
from ..rotation.arrays import Floats
from .batch import fit_baked
from .fitting import Fit, Samples, fit
from .motion import FINEST, Motion, continuous_values
from .new_keys import curves_through, fitted_keys, inherited
from .review import filtered, review_keys

AIM = 0.95  # of the tolerance; the rest is for float32 and for what lies between samples
SAMPLE_STEP = math.radians(10)  # the most that a value should move between samples


@dataclass(frozen=True)
class Converted:
    curves: list[Curve]
    error: tuple[float, float] | None  # the largest and its frame; None where Blender places the handles
    samples: Samples | None = None  # of the source, if some fitted handles may as well be automatic
    automatic: Detail | None = None  # the handle type to try on each key


def convert_value(values: Floats, source: Form, target: Form) -> Floats:
    """One unanimated rotation."""
    if source is target:
        return values
    return np.array(_converted_value(tuple(values.tolist()), source, target))


@lru_cache(maxsize=256)  # a rig's clips hold most of their still bones in the same few poses
def _converted_value(values: tuple[float, ...], source: Form, target: Form) -> tuple[float, ...]:
    array = np.array(values)
    return tuple(continuous_values(source.poses(array[:, None]), target, _start(array, source))[:, 0])


def plan_convert(motions: Sequence[Motion], target: Form, options: ConvertOptions) -> Iterator[Converted]:
    baked = fit_baked(motions, target, AIM * options.radians) if options.radians else {}
    for motion in motions:
        if motion.is_still or options.radians is None:
            yield _keys_alone(motion, target)
            continue
        if motion in baked:
            samples, result = baked[motion]
        else:
            samples = _sample(motion, target, options.radians, options.subframes)
            review = partial(review_keys, samples, options.radians)
            result = fit(samples, target, AIM * options.radians, options.subframes, review)
        yield _fitted(motion, samples, result)


def _keys_alone(motion: Motion, target: Form) -> Converted:
    frames, values = motion.timeline.frames, motion.timeline.values
    if motion.is_still:
        values = convert_value(values[:, 0], motion.form, target)[:, None].repeat(len(frames), 1)
    else:
        values = filtered(frames, _key_values(motion, target, _start(values[:, 0], motion.form)), target)[0]
    curves = curves_through(inherited(motion, frames), values)
    return Converted(curves, (0.0, float(frames[0])) if motion.is_still else None)


def _fitted(motion: Motion, samples: Samples, result: Fit) -> Converted:
    source = inherited(motion, samples.frames[result.keys])
    keys = fitted_keys(source, samples, result)
    worst = result.errors.argmax()
    error = float(result.errors[worst]), float(samples.frames[worst])
    curves = curves_through(keys, result.values, result)
    if samples.on_line.all():  # then every old key is a corner
        return Converted(curves, error)
    return Converted(curves, error, samples, np.array([source[name] for name in HANDLE_TYPES]))


def _key_values(motion: Motion, target: Form, start: Floats) -> Floats:
    """The keys alone. A step that goes the long way round is followed along, so that it still does."""
    frames, values = motion.timeline.frames, motion.timeline.values
    before, after = values[:, :-1], values[:, 1:]
    long = np.flatnonzero(np.abs(motion.form.nearest(before, after) - after).max(axis=0) > 1e-6)
    counts = 16 + np.abs(after - before).max(axis=0)[long] // SAMPLE_STEP
    along = np.unique(np.concatenate([frames, *map(np.linspace, frames[long], frames[long + 1], counts.astype(int))]))
    return continuous_values(motion.poses(along), target, start)[:, np.searchsorted(along, frames)]


def _start(values: Floats, source: Form) -> Floats:
    """An Euler source keeps its count of turns; any other starts as near to zero as it can."""
    return values if isinstance(source, Euler) else np.zeros(3)


def _sample(motion: Motion, target: Form, tolerance: float, subframes: bool) -> Samples:
    timeline, frames = motion.timeline, motion.sample_frames()
    start = _start(timeline.values[:, 0], motion.form)
    while True:
        is_key = np.zeros(len(frames), dtype=bool)
        is_key[np.searchsorted(frames, timeline.frames)] = True
        played = motion.values(frames)
        poses, slack = motion.poses(frames, played), ~is_key * (tolerance / 2)
        if not subframes:
            values = _values_by_whole_frames(frames, poses, is_key | (frames == np.rint(frames)), target, start)
            break
        values = continuous_values(poses, target, start, slack)
        pace = np.abs(values[:, 1:] - values[:, :-1]).max(axis=0)
        if motion.form.angles:  # a very fast spin can look still from one sample to the next
            pace = np.maximum(pace, np.abs(np.diff(played)).max(axis=0) / 8)
        coarse = (pace > SAMPLE_STEP) & (frames[1:] - frames[:-1] >= 2 * FINEST)
        finer = np.union1d(frames, stored((frames[1:] + frames[:-1])[coarse] / 2)) if coarse.any() else frames
        if len(finer) == len(frames):
            break
        frames = finer
    if subframes and isinstance(target, Euler):
        values = filtered(frames, values, target)[0]  # keys at lock: between their neighbours, not beside one

    step = is_key.cumsum() - 1
    kinds = timeline.interpolation
    holds = timeline.stepped | ((kinds == CONSTANT).any(axis=0) & (kinds <= CONSTANT).all(axis=0))
    ends_hold = is_key & np.append(False, holds)[step]
    on_line = np.append((kinds <= LINEAR).all(axis=0), True)[step]
    is_corner, is_at_rest = (is_key & marks[step] for marks in motion.corners_and_rests())
    return Samples(frames, poses, values, is_key, ends_hold, on_line, is_corner, is_at_rest)


def _values_by_whole_frames(frames: Floats, poses: Floats, coarse: np.ndarray, target: Form, start: Floats) -> Floats:
    """Continuous as seen from frame to frame, since keys cannot follow what happens in between."""
    anchors = continuous_values(poses[:, coarse], target, start)
    guide = np.array([np.interp(frames, frames[coarse], row) for row in anchors])
    if isinstance(target, Euler):
        values = target.values_near(poses, guide)
    else:
        values = continuous_values(poses, target, start)
        # Where a frame turns more than half way round, the fine sequence parts from the coarse one.
        values = np.where(np.abs(values - guide).max(axis=0) < 1, values, guide)
    values[:, coarse] = anchors
    return values
