# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""How far new curves stray from a motion, also between the samples that they were fitted to."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..curves.curve import Curve, evaluate_all
from ..curves.rotation_modes import RotationMode
from ..rotation.arcs import distance
from ..rotation.arrays import Floats
from .grid import FINEST, corners_between_keys, middles
from .motion import Motion

HALVINGS = 5


class Error(NamedTuple):
    """How far new curves stray at most, and where."""

    radians: float
    frame: float


def largest(frames: Floats, errors: Floats) -> Error:
    return Error(float(errors.max()), float(frames[errors.argmax()]))


def errors_along(
    poses_at: Callable[[Floats], Floats], curves: Sequence[Curve], rotation_mode: RotationMode, frames: Floats
) -> tuple[Floats, Floats]:
    """Frames, and the error on each: `frames`, one between every two, and more where the error is large."""

    def errors_at(frames: Floats) -> Floats:
        return distance(poses_at(frames), rotation_mode.poses(evaluate_all(curves, frames)))

    errors = errors_at(frames)
    is_suspect = np.ones(len(frames) - 1, dtype=bool)
    for _ in range(HALVINGS):
        more = middles(frames, is_suspect, finest=FINEST / 4)
        if not len(more):
            break
        places = np.searchsorted(frames, more)
        frames, errors = np.insert(frames, places, more), np.insert(errors, places, errors_at(more))
        is_suspect = np.maximum(errors[:-1], errors[1:]) > errors.max() / 2
    return frames, errors


def measure(
    motion: Motion, curves: Sequence[Curve], rotation_mode: RotationMode, frames: Floats
) -> tuple[Error, Error]:
    """The largest error against what the source played, and against that with its swings straightened."""
    frames = np.union1d(frames, corners_between_keys(motion.timeline))
    of_the_fit = largest(*errors_along(motion.poses, curves, rotation_mode, frames))
    if not len(motion.swings):
        return of_the_fit, of_the_fit
    return largest(*errors_along(motion.played_poses, curves, rotation_mode, frames)), of_the_fit
