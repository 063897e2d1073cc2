"""The converter: a motion in, curves of another form out."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..curves.curve import (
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
    Detail,
    ends_of,
    stored,
)
from ..curves.forms import Euler, Form
from ..options import ConvertOptions
from ..rotation.arrays import Floats
from .fitting import Fit, Samples, filtered, fit
from .motion import FINEST, Motion, continuous_values

AIM = 0.95  # of the tolerance; the rest is for float32 and for what lies between samples
SAMPLE_STEP = math.radians(10)  # the most that a value should move between samples


@dataclass(frozen=True)
class Converted:
    curves: list[Curve]
    error: tuple[float, float] | None  # the largest and its frame; None where Blender places the handles


def convert_value(values: Floats, source: Form, target: Form) -> Floats:
    """One unanimated rotation."""
    if source is target:
        return values
    return np.array(_converted_value(tuple(values.tolist()), source, target))


@lru_cache(maxsize=256)  # a rig's clips hold most of their still bones in the same few poses
def _converted_value(values: tuple[float, ...], source: Form, target: Form) -> tuple[float, ...]:
    array = np.array(values)
    return tuple(continuous_values(source.poses(array[:, None]), target, _start(array, source))[:, 0])


def plan_convert(motion: Motion, target: Form, options: ConvertOptions) -> Converted:
    timeline = motion.timeline
    start = _start(timeline.values[:, 0], motion.form)
    if options.radians is None or motion.is_still:
        if motion.is_still:
            values = convert_value(timeline.values[:, 0], motion.form, target)[:, None].repeat(len(timeline.frames), 1)
        else:
            values = filtered(timeline.frames, _key_values(motion, target, start), target)[0]
        curves = _curves(_inherited(motion, timeline.frames), values, np.zeros((2, 1, 1)))
        return Converted(curves, (0.0, float(timeline.frames[0])) if motion.is_still else None)

    samples = _sample(motion, target, start, options.radians, options.subframes)
    result = fit(samples, target, AIM * options.radians, options.subframes)
    curves = _curves(_fitted_keys(motion, samples, result), result.values, result.bulges)
    return Converted(curves, (float(result.errors.max()), float(samples.frames[result.errors.argmax()])))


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


def _sample(motion: Motion, target: Form, start: Floats, tolerance: float, subframes: bool) -> Samples:
    timeline, frames = motion.timeline, motion.sample_frames()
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
    return Samples(frames, poses, values, is_key, ends_hold, np.append((kinds <= LINEAR).all(axis=0), True)[step])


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


def _inherited(motion: Motion, frames: Floats) -> Curve:
    """Keys on `frames`, each with the settings of the fullest source channel that has a key there."""
    lead, *others = sorted(motion.timeline.curves, key=len, reverse=True)

    def setting(name: str) -> Detail:
        if len(lead) == len(frames):
            return lead[name]
        settings = lead[name][np.maximum(lead.segment_at(frames), 0)]
        lacking = ~lead.has_key_at(frames)
        for curve in others:
            own = lacking & curve.has_key_at(frames)
            settings[own] = curve[name][curve.segment_at(frames[own])]
            lacking &= ~own
        if name == "type" or name in SELECTION:
            settings[lacking] = GENERATED if name == "type" else False
        return settings

    keys = Curve(frames, frames, setting)
    computed = keys.computed_handles().all(axis=0)  # handles placed by hand mean nothing in other channels
    return keys.changed({name: np.where(computed, keys[name], np.uint8(AUTO_CLAMPED)) for name in HANDLE_TYPES})


def _fitted_keys(motion: Motion, samples: Samples, result: Fit) -> Curve:
    keys = _inherited(motion, samples.frames[result.keys])
    kinds = keys["interpolation"].copy()
    kinds[:-1] = np.where(samples.ends_hold[result.keys[1:]], CONSTANT, np.where(result.straight, LINEAR, BEZIER))
    shaped = ends_of(kinds[:-1] == BEZIER)
    types = {name: np.where(shaped, np.uint8(FREE), keys[name]) for name in HANDLE_TYPES}
    return keys.changed({"interpolation": kinds, **types})


def _curves(keys: Curve, values: Floats, bulges: Floats) -> list[Curve]:
    """Curves with handles at a third of each segment, `bulges` off the straight line."""
    frames = keys.frames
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
        Curve(frames, row, keys.__getitem__).changed({HANDLES[0]: left, HANDLES[1]: right})
        for row, left, right in zip(values, *arms)
    ]
