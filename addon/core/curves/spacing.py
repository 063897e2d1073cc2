# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Baked or keyed by hand? The spacing of the keys tells, and only this module decides it.

Each `_steps` function takes the frames of n keys, and answers for the n - 1 steps between them. A *run* is several
neighbouring steps that belong together.
"""

import numpy as np

from ...rotation.arrays import Floats, Ints, Mask
from .curve import SAME_FRAME

# In frames. Key times are float32, and a bake at another frame rate lands between whole frames.
ONE_FRAME = 1.001
TWO_FRAMES = 2.001
SAME_SPACING = 0.02

SHORTEST_BAKE = 5  # in steps; people key up to four in a row on ones or twos all the time


def baked_steps(frames: Floats) -> Mask:
    """The steps that a bake, a tracker or mocap wrote: five or more in a row on ones, or evenly on up to twos.

    Frames 1, 2, 3, 4, 5, 6 and 0, 2, 4, 6, 8, 10 are baked. Frames 0, 2, 4, 5, 7, 9, 10 are keyed by hand.
    """
    durations = np.diff(frames)
    on_ones = durations <= ONE_FRAME
    if on_ones.all():
        return np.full(len(durations), len(durations) >= SHORTEST_BAKE)
    is_brief = durations <= TWO_FRAMES
    if not is_brief.any():
        return is_brief
    evenly_spaced = np.abs(np.diff(durations)) < SAME_SPACING
    runs = run_numbers(evenly_spaced | (on_ones[:-1] & on_ones[1:]))
    return is_brief & (run_lengths(runs) >= SHORTEST_BAKE)


def adjacent_steps(frames: Floats) -> Mask:
    """The steps of at most one frame. Which way they turn shows only in motion blur and slow motion."""
    return frames[1:] - frames[:-1] <= ONE_FRAME


def close_steps(frames: Floats) -> Mask:
    """The steps whose path nobody has shaped, because they are baked or adjacent. All others are distant."""
    adjacent = adjacent_steps(frames)
    return adjacent if adjacent.all() else adjacent | baked_steps(frames)


def steps_over_whole_frames(frames: Floats) -> Mask:
    """The steps with a whole frame inside. All others show only where something plays between frames."""
    next_whole_frames = np.floor(frames[:-1] + SAME_FRAME) + 1
    return next_whole_frames + SAME_FRAME < frames[1:]


def run_numbers(linked: Mask) -> Ints:
    """Which run each of n steps is in. `linked` (n - 1,) says whether a step belongs with the next.

    Links of True, False, True give the runs 0, 0, 1, 1.
    """
    return np.concatenate([[0], np.cumsum(~linked)])


def run_lengths(runs: Ints) -> Ints:
    """For each step, how many steps its run has."""
    return np.bincount(runs)[runs]


def run_totals(runs: Ints, per_step: Floats | Mask) -> Floats:
    """For each step, the sum of `per_step` over its run."""
    return np.bincount(runs, weights=per_step).astype(np.float64)[runs]
