# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Cliffs: Euler curves that jump near gimbal lock while the pose moves smoothly. They are hard to edit."""

import math
from collections.abc import Iterable

import numpy as np

from ...curves.forms import Euler
from ...curves.spacing import close_steps
from ...curves.track import Window
from ...drafts.draft import Draft
from ...report.findings import Cliff, rounded_degrees
from ...rotation.arcs import distance

LEAST_CLIFF = math.radians(60)  # of one angle in one step
STEEPNESS = 3  # how many times further the angle moves than the pose


def find_cliffs(draft: Draft, explained: Iterable[Window]) -> list[Cliff]:
    """`explained`: the spans of other findings."""
    form, timeline = draft.form, draft.timeline
    if not isinstance(form, Euler):
        return []
    reach = timeline.reach.max(axis=0)
    steps = np.flatnonzero((reach > LEAST_CLIFF) & (reach <= math.pi))
    if not len(steps):
        return []
    steps = steps[close_steps(timeline.frames)[steps]]
    turns = distance(form.poses(timeline.values[:, steps]), form.poses(timeline.values[:, steps + 1]))
    cliffs = [
        Cliff(float(timeline.frames[step]), float(timeline.frames[step + 1]), rounded_degrees(reach[step]))
        for step in steps[reach[steps] > STEEPNESS * turns].tolist()
    ]
    for start, end in explained if cliffs else ():
        cliffs = [cliff for cliff in cliffs if cliff.frame <= start or cliff.start >= end]
    return cliffs
