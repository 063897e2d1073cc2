# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Cuts: two different keys on one frame. Blender arrives at the first and leaves from the second.

All other code counts on each key coming after the one before. So reading spreads such keys apart by a tiny step, and
writing joins them again. Nothing plays in that step, so the filter never looks into it, and moves both sides alike.

On the very frame, Blender plays whichever key its binary search meets first, which depends on how many keys there
are. That is why a curve with a cut gets no new keys.
"""

import numpy as np

from ..rotation.arrays import Floats, Mask

CUT = 3.1416e-4  # in frames: more than `SAME_FRAME`, and so odd that no two real keys are this far apart


def spread(frames: Floats) -> Floats:
    """Frames 1, 5, 5, 9 as 1, 5, 5 + `CUT`, 9."""
    repeats = np.arange(len(frames)) - _first_on_frame(frames[1:] == frames[:-1])
    return frames + CUT * repeats


def joined(frames: Floats) -> Floats:
    """The frames that `spread` was given."""
    is_cut = cut_steps(frames)
    return frames[_first_on_frame(is_cut)] if is_cut.any() else frames


def cut_steps(frames: Floats) -> Mask:
    """Which of the steps between `frames` are cuts."""
    return np.abs(frames[1:] - frames[:-1] - CUT) < 1e-9


def first_cut(frames: Floats) -> float | None:
    """The frame of the first cut, if there is any."""
    return next(iter(frames[:-1][cut_steps(frames)].tolist()), None)


def _first_on_frame(is_cut: Mask) -> np.ndarray:
    """For each key, the first key on its frame."""
    keys = np.arange(len(is_cut) + 1)
    return np.maximum.accumulate(keys * np.append(True, ~is_cut))
