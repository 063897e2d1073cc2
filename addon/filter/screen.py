"""Most tracks are plainly clean, and a few passes over the key values of many at once show it."""

import numpy as np

from ..curves.curve import Detail
from ..curves.forms import QUATERNION, Euler, Form
from ..curves.sampling import TWO_FRAMES
from ..rotation.arrays import Ints, Mask
from .glitches import CONTRAST, LEAST_THROW, MOST_KEYS
from .jumps import LEAST_JUMP
from .locks import NEAR_LOCK
from .swings import CALM_STEP


def are_calm(form: Form, frames: Detail, values: Detail, starts: Ints) -> Mask:
    """Which tracks surely have nothing to fix or report.

    `frames` and `values` are (channels, keys), with the tracks one after the other, beginning at `starts`.
    """
    if not isinstance(form, Euler) and form.mode != QUATERNION:
        return np.zeros(len(starts), dtype=bool)
    with np.errstate(all="ignore"):  # whatever is not finite fails the comparisons
        durations = frames[0, 1:] - frames[0, :-1]
        durations[starts[1:] - 1] = np.inf
        calm = (frames[1:] == frames[0]).all(axis=0) & np.isfinite(frames[0])
        if isinstance(form, Euler):
            reach = np.abs(values[:, 1:] - values[:, :-1])
            size, is_small = reach.sum(axis=0), reach.max(axis=0) < CALM_STEP
            calm &= (np.abs(values[form.rule.middle]) < NEAR_LOCK) & np.isfinite(values.sum(axis=0))
            is_small &= size < LEAST_THROW
        else:
            poses = values / np.sqrt((values * values).sum(axis=0))
            size = 2 * np.sqrt(((poses[:, 1:] - poses[:, :-1]) ** 2).sum(axis=0))  # nearly the angle
            calm &= np.isfinite(poses.sum(axis=0)) & (np.abs(poses).max(axis=0) > 0.4)
            is_small = size < np.where(durations <= TWO_FRAMES, 0.9 * LEAST_JUMP, 2.5)
            is_small[_possible_throws(size, durations)] = False
        is_small[starts[1:] - 1] = True
        calm[:-1] &= is_small & (durations > 0)
    return np.logical_and.reduceat(calm, starts)


def _possible_throws(size: Detail, durations: Detail) -> Ints:
    """The steps that leave suddenly, with another throw soon after. Generous, for `size` is rough."""
    speed = size / durations
    speed_before = np.append(0, speed[:-1])
    throws = np.flatnonzero((size > 0.9 * LEAST_THROW) & (durations <= TWO_FRAMES))
    followed = throws[:-1][np.diff(throws) <= MOST_KEYS]
    return followed[speed[followed] > 0.7 * CONTRAST * speed_before[followed]]
