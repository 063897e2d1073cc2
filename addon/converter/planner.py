# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The converter: a motion in, curves of another form out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from ..curves.curve import (
    HANDLE_TYPES,
    Curve,
    Detail,
)
from ..curves.forms import Form
from ..options import ConvertOptions
from ..rotation.arrays import Floats
from .batch import fit_baked
from .fitting import Fit, Samples, fit
from .motion import Motion, continuous_values
from .new_keys import curves_through, fitted_keys, inherited
from .review import filtered, review_keys
from .sampler import sample, starting_values, values_at_keys

AIM = 0.95  # of the tolerance; the rest is for float32 and for what lies between samples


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
    return tuple(continuous_values(source.poses(array[:, None]), target, starting_values(array, source))[:, 0])


def plan_convert(motions: Sequence[Motion], target: Form, options: ConvertOptions) -> Iterator[Converted]:
    baked = fit_baked(motions, target, AIM * options.radians) if options.radians else {}
    for motion in motions:
        if motion.is_still or options.radians is None:
            yield _keys_alone(motion, target)
            continue
        if motion in baked:
            samples, result = baked[motion]
        else:
            samples = sample(motion, target, options.radians, options.subframes)
            review = partial(review_keys, samples, options.radians)
            result = fit(samples, target, AIM * options.radians, options.subframes, review)
        yield _fitted(motion, samples, result)


def _keys_alone(motion: Motion, target: Form) -> Converted:
    frames, values = motion.timeline.frames, motion.timeline.values
    if motion.is_still:
        values = convert_value(values[:, 0], motion.form, target)[:, None].repeat(len(frames), 1)
    else:
        values = filtered(frames, values_at_keys(motion, target), target)[0]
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
