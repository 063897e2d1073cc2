# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Cliffs: Euler curves that jump near gimbal lock while the pose moves smoothly. They are hard to edit."""

import math
from collections.abc import Sequence

import numpy as np

from ....report.findings import Cliff, rounded_degrees
from ....rotation.arcs import distance
from ...curves.rotation_modes import Euler
from ...curves.spacing import close_steps
from ...curves.track import FrameRange, outside
from ...drafts.draft import Draft

LEAST_CLIFF = math.radians(60)  # of one angle in one step
STEEPNESS = 3  # how many times further the angle moves than the pose


def find_cliffs(draft: Draft, explained: Sequence[FrameRange]) -> list[Cliff]:
    """List the steps where an angle moves far while the pose does not. `explained`: the spans of other findings."""
    rotation_mode, timeline = draft.rotation_mode, draft.timeline
    if not isinstance(rotation_mode, Euler):
        return []
    steps = np.flatnonzero(timeline.reach.max(axis=0) > LEAST_CLIFF)
    if not len(steps):
        return []
    steps = steps[close_steps(timeline.frames)[steps] & ~timeline.is_cut[steps]]
    before, after = timeline.values[:, steps], timeline.values[:, steps + 1]
    # In the step itself. An angle with few keys spreads its move over many of the other channels' steps.
    moves = np.abs(after - before).max(axis=0)
    poses = rotation_mode.poses(np.stack([before, after], axis=1))
    is_steep = moves > np.maximum(STEEPNESS * distance(poses[:, 0], poses[:, 1]), LEAST_CLIFF)
    cliffs = [
        Cliff(float(timeline.frames[step]), float(timeline.frames[step + 1]), rounded_degrees(move))
        for step, move in zip(steps[is_steep].tolist(), moves[is_steep].tolist())
        if move <= math.pi
    ]
    return outside(explained, cliffs)
