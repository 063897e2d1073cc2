# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Bursts: a few keys of a calm bake that go wild and come back, with no one turn that would put them right.

In 5, 10, 25, 70, -110, -50, -25, -10, -5 the pose travels over 300° to get from 25° to -25°. A glitch keeps the
motion and only turns it, so Mend can undo that. A burst has to be bridged.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...curves.spacing import baked_steps
from ...curves.track import FrameRange, outside
from ...drafts.draft import Draft
from ...report.findings import Burst, rounded_degrees
from ...rotation.arcs import distance
from ...rotation.arrays import Floats
from ..judge.thresholds import CONTRAST, LEAST_SUDDEN_STEP, PLAINLY_SUDDEN_STEP
from .sudden_steps import PoseSequence, may_have_sudden_steps

LONGEST = 12  # steps
BESIDE = 4  # steps on either side, which have to be calm
WILD = math.radians(10)  # a smaller step is no part of a burst
DETOUR = 3  # its path over the distance between its ends


def find_bursts(draft: Draft, explained: list[FrameRange]) -> list[Burst]:
    """List the bursts, except where they overlap the frames that other findings have `explained`."""
    if not draft.of_poses(may_have_sudden_steps):
        return []
    sequence, frames = PoseSequence(draft.rotation_mode, draft.timeline), draft.timeline.frames
    sizes, is_baked = sequence.sizes, baked_steps(frames)
    found: list[Burst] = []
    is_peak = sequence.is_large & (sizes >= PLAINLY_SUDDEN_STEP)  # a baked sword chop goes out and back too, by less
    for peak in np.flatnonzero(is_peak & (sizes > CONTRAST * _calmest_before(sizes))).tolist():
        if found and frames[peak] < found[-1].frame:
            continue
        first, last = _wild_keys(sizes, peak)
        if not (3 <= last - first <= LONGEST and is_baked[first:last].all()):
            continue
        inside, beside = sizes[first:last], np.r_[sizes[max(first - BESIDE, 0) : first], sizes[last : last + BESIDE]]
        has_both_sides = first > 0 and last < len(sizes)
        is_in_calm = has_both_sides and inside.mean() > CONTRAST * beside.max()
        comes_back = inside.sum() > DETOUR * distance(sequence.poses[:, first], sequence.poses[:, last])
        is_wild = (inside > LEAST_SUDDEN_STEP).sum() > 2
        if is_in_calm and comes_back and is_wild and not draft.has_breakdown(frames[first : last + 1]):
            found.append(Burst(float(frames[first]), float(frames[last]), rounded_degrees(inside.max())))
    return outside(explained, found)


def _calmest_before(sizes: Floats) -> Floats:
    """For each step, the largest step of the calmest stretch that a burst around it could begin after."""
    padded = np.pad(sizes, (LONGEST + BESIDE - 1, 0))
    stretches = sliding_window_view(padded, BESIDE).max(axis=1)
    return sliding_window_view(stretches, LONGEST)[:-1].min(axis=1)


def _wild_keys(sizes: Floats, peak: int) -> tuple[int, int]:
    """The calm keys before and after the run of large steps around `peak`. One small step does not end it."""
    usual = np.median(sizes[max(peak - 2 * LONGEST, 0) : peak + 2 * LONGEST])
    least = min(max(WILD, 2 * usual), sizes[peak] / CONTRAST)
    first, last = peak, peak + 1
    while last - first <= LONGEST and (sizes[max(first - 2, 0) : first] > least).any():
        first -= 1
    while last - first <= LONGEST and (sizes[last : last + 2] > least).any():
        last += 1
    return first, last
