# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The converter: a motion in, curves of another mode out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from ...core.curves.curve import HANDLE_TYPES, Curve, KeyArray
from ...core.curves.rotation_modes import RotationMode
from ...core.options import ConvertOptions
from ...rotation.arrays import Floats
from .batch import fit_baked
from .fitting import Fit, Samples, fit
from .motion import Error, Motion, continuous_values, errors_along, largest
from .new_keys import curves_through, filtered, fitted_keys, inherited, review_keys
from .sampling import sample, starting_values, values_at_keys

AIM = 0.95  # of the tolerance; the rest is for float32 and for what lies between samples
MOST_FITS = 4  # each samples closer where the last one strayed, until no stray is left between samples


@dataclass(frozen=True)
class Converted:
    """The new curves of one track, and what is needed to measure them."""

    curves: list[Curve]
    frames: Floats  # on which to start measuring them
    error: Error | None = None  # set where it is so plain that the written curves need no measuring
    samples: Samples | None = None  # of the source, if some fitted handles may as well be automatic
    automatic: KeyArray | None = None  # the handle type to try on each key


def convert_value(values: Floats, source: RotationMode, target: RotationMode) -> Floats:
    """Convert one unanimated rotation to another mode."""
    if source is target:
        return values
    return np.array(_converted_value(tuple(values.tolist()), source, target))


@lru_cache(maxsize=256)  # a rig's clips hold most of their still bones in the same few poses
def _converted_value(values: tuple[float, ...], source: RotationMode, target: RotationMode) -> tuple[float, ...]:
    array = np.array(values)
    return tuple(continuous_values(source.poses(array[:, None]), target, starting_values(array, source))[:, 0])


def plan_convert(motions: Sequence[Motion], target: RotationMode, options: ConvertOptions) -> Iterator[Converted]:
    """Fit curves of the `target` mode to each motion. Raises Obstacle for a motion that is too large to sample."""
    baked = fit_baked(motions, target, AIM * options.radians) if options.radians else {}
    for motion in motions:
        if motion.is_still:
            yield _still(motion, target)
        elif options.radians is None:
            yield _keys_alone(motion, target)
        elif motion in baked:
            samples, result = baked[motion]
            yield replace(_as_curves(motion, samples, result), error=largest(samples.frames, result.errors))
        else:
            yield _fitted(motion, target, options.radians, options.subframes)


def _still(motion: Motion, target: RotationMode) -> Converted:
    frames = motion.timeline.frames
    values = convert_value(motion.timeline.values[:, 0], motion.rotation_mode, target)[:, None].repeat(len(frames), 1)
    return Converted(curves_through(inherited(motion, frames), values), frames, Error(0.0, float(frames[0])))


def _keys_alone(motion: Motion, target: RotationMode) -> Converted:
    keys = motion.timeline.frames
    sample_frames = motion.sample_frames
    values = filtered(keys, values_at_keys(motion, target), target)[0]
    return Converted(curves_through(inherited(motion, keys), values), sample_frames)


def _fitted(motion: Motion, target: RotationMode, tolerance: float, subframes: bool) -> Converted:
    """Fit keys to one motion within the tolerance.

    Wherever the fit strays between its samples, it gets more of them and starts again.
    """
    frames = motion.sample_frames
    for attempt in range(MOST_FITS):
        samples = sample(motion, frames, target, tolerance, subframes)
        result = fit(samples, target, AIM * tolerance, subframes, partial(review_keys, samples, tolerance))
        # Samples closer than keys may be can show a whip that keys could only follow with a flip.
        if attempt and filtered(samples.frames[result.keys], result.values, target)[1].any():
            break
        converted = _as_curves(motion, samples, result)
        if not subframes:
            break
        finer, errors = errors_along(motion.poses, converted.curves, target, samples.frames)
        strays = errors > (1 + AIM) / 2 * tolerance
        if np.isin(finer[strays], samples.frames).all():
            break
        frames = np.union1d(samples.frames, finer[errors > AIM * tolerance / 2])
    return converted


def _as_curves(motion: Motion, samples: Samples, result: Fit) -> Converted:
    source = inherited(motion, samples.frames[result.keys])
    curves = curves_through(fitted_keys(source, samples, result), result.values, result)
    if samples.on_line.all():  # then every old key is a corner
        return Converted(curves, samples.frames)
    return Converted(curves, samples.frames, None, samples, np.array([source[name] for name in HANDLE_TYPES]))
