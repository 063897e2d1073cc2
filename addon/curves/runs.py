# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Runs of neighbouring steps that belong together."""

import numpy as np

from ..rotation.arrays import Floats, Ints, Mask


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
