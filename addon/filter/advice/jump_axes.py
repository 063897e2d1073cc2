# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Which rotation a pose jump has added: one about the owner's own axes, or one about its parent's.

Taking either back closes the jump, but they differ from there on. A camera that pans left and has been rolled by 90°
goes on panning if the roll is taken back about its own axes, and starts to tilt otherwise. So one smooth motion is
fitted through the keys on both sides, once for each reading, and the reading that fits better is the true one.
"""

import math
from typing import NamedTuple

import numpy as np

from ...options import OWN, PARENT
from ...rotation.arcs import distance, from_turn, inverse, product, turn_between
from ...rotation.arrays import Floats, Ints
from .sudden_steps import AxesView, PoseSequence

MOST_KEYS = 24  # on either side of the jump
FURTHEST = math.radians(100)  # from the pose at the jump; further on, even a steady turn no longer looks straight
CLEARLY_BETTER = math.log(10_000)  # the odds that one reading needs over the other
SAME_RESULT = math.radians(5)  # readings that lie closer on every key need no choice

# What the motion may be like: over how many keys it changes its mind, and its noise as a share of that motion.
_SPANS = np.array([2, 4, 8, 16, 32, 64])
_NOISES = np.logspace(-3.5, 0.5, 9)
_LEAST_NOISE = math.radians(0.01)


class JumpFit(NamedTuple):
    """One way to explain a jump."""

    view: AxesView
    added: Floats  # (4, 1): the rotation that the jump has added
    misfit: float  # the negative logarithm of how likely the motion around the jump then is

    def mended(self, keys: Ints, earlier: bool) -> Floats:
        """The poses of `keys` without the jump. `earlier`: they lie before it, and are turned to meet the rest."""
        return self.view.seen(product(self.added if earlier else inverse(self.added), self.view.poses[:, keys]))


def fit_jump(sequence: PoseSequence, step: int, axes: str) -> JumpFit:
    """Fit the motion around the jump in `step`, taking it to be about the OWN axes or the PARENT's."""
    view = AxesView(sequence, about_own_axes=axes == OWN)
    keys, added = _keys_around(sequence, step), view.excess(step)
    is_later = keys > step
    if len(keys) < 5:  # too few to fit anything to
        return JumpFit(view, added, 0.0)
    fit = _SmoothFit(sequence.frames[keys], is_later)
    for _ in range(3):  # turns do not add up as vectors do, so it takes a few goes
        poses = np.where(is_later, product(inverse(added), view.poses[:, keys]), view.poses[:, keys])
        misfit, gap = fit.of(turn_between(view.poses[:, [step]], poses))
        added = product(added, from_turn(gap))
    return JumpFit(view, added, misfit)


def best_fit(sequence: PoseSequence, step: int, keys: Ints, earlier: bool) -> JumpFit | None:
    """The fit that fits best. None if both fit about as well, and would give `keys` different poses."""
    own, parent = (fit_jump(sequence, step, axes) for axes in (OWN, PARENT))
    is_clear = abs(own.misfit - parent.misfit) > CLEARLY_BETTER
    if not is_clear and distance(own.mended(keys, earlier), parent.mended(keys, earlier)).max() > SAME_RESULT:
        return None
    return own if own.misfit <= parent.misfit else parent


def _keys_around(sequence: PoseSequence, step: int) -> Ints:
    """The keys on both sides, as far as the motion is calm and stays near the pose at the jump."""
    first, last = step, step + 1
    for _ in range(MOST_KEYS - 1):
        if first > 0 and _goes_on(sequence, first - 1, first - 1, step):
            first -= 1
        if last + 1 < len(sequence.frames) and _goes_on(sequence, last, last + 1, step + 1):
            last += 1
    return np.arange(first, last + 1)


def _goes_on(sequence: PoseSequence, step: int, to_key: int, key_at_jump: int) -> bool:
    is_near = distance(sequence.poses[:, to_key], sequence.poses[:, key_at_jump]) < FURTHEST
    return bool(sequence.is_close[step] and not sequence.is_sudden_step[step] and is_near)


class _SmoothFit:
    """Fits a steady turn, a smooth wandering about it, noise, and a gap between the earlier keys and the later ones.

    The wandering is a Gaussian process, and the misfit its restricted likelihood for the best span and noise.
    """

    def __init__(self, frames: Floats, is_later: np.ndarray) -> None:
        times = (frames - frames.mean()) / np.diff(frames).mean()
        closeness = np.exp(-0.5 * ((times[:, None] - times) / _SPANS[:, None, None]) ** 2)
        covariances = closeness[:, None] + _NOISES[:, None, None] ** 2 * np.eye(len(times))
        roots = np.linalg.cholesky(covariances.reshape(-1, len(times), len(times)))
        self._whitening = np.linalg.inv(roots)
        self._terms = self._whitening @ np.column_stack([np.ones(len(times)), times, is_later])
        self._solving = np.linalg.pinv(self._terms)
        self._freedom = len(times) - 3
        spread = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        self._penalties = spread + 0.5 * np.linalg.slogdet(self._terms.swapaxes(1, 2) @ self._terms)[1]
        self._least_squares = (self._whitening**2).sum(axis=(1, 2)) * _LEAST_NOISE**2

    def of(self, turns: Floats) -> tuple[float, Floats]:
        """The misfit and the gap (3, 1) of the keys' `turns` (3, keys) from one pose."""
        whitened = self._whitening @ turns.T
        weights = self._solving @ whitened
        squares = ((whitened - self._terms @ weights) ** 2).sum(axis=(1, 2)) / 3 + self._least_squares
        misfits = 3 * (self._penalties + self._freedom / 2 * np.log(squares))
        best = misfits.argmin()
        return float(misfits[best]), weights[best, 2][:, None]
