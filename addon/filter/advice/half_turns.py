# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Quaternion steps of exactly half a turn. Both ways round are as short, and the keys' signs alone choose one."""

import numpy as np

from ...curves.rotation_modes import QUATERNION, TIE
from ...curves.spacing import close_steps
from ...drafts.draft import Draft
from ...report.findings import TurnBack, Unsure
from ...rotation.arcs import inverse, normalised, product
from ...rotation.arrays import Floats, Ints
from ..judge.steps import lengths
from ..judge.thresholds import HOLD, SAME_WAY


def find_ties(draft: Draft) -> list[Unsure]:
    """The half turns that the motion around them does not settle. 0, 180, 360 has none; 0, 180, 0 has one."""
    rotation_mode, timeline = draft.rotation_mode, draft.timeline
    if rotation_mode.name != QUATERNION or not rotation_mode.may_flip(timeline.linear_values, timeline.reach).any():
        return []
    is_distant = ~close_steps(timeline.frames)
    if not is_distant.any():
        return []
    poses = rotation_mode.poses(timeline.values)
    turns = product(inverse(poses[:, :-1]), poses[:, 1:])
    is_tie = (np.abs(turns[0]) <= TIE) & is_distant & ~timeline.stepped
    moving = np.flatnonzero(lengths(turns[1:]) > HOLD / 2)  # a quaternion holds half its angle
    axes = normalised(turns[1:])

    found: list[Unsure] = []
    for step in np.flatnonzero(is_tie).tolist():
        earlier, later = moving[moving < step][-1:], moving[moving > step][:1]
        along_earlier, along_later = _alignment(axes, step, earlier), _alignment(axes, step, later)
        start, end = timeline.frames[step : step + 2].tolist()
        entry = Unsure(
            start, end, rotation_mode.flip_kind, "".join(rotation_mode.axes), degrees=180.0, short_degrees=180.0
        )
        if along_earlier < -SAME_WAY:
            found.append(TurnBack(*entry))
            continue
        goes_on = max(along_earlier, along_later) > SAME_WAY
        is_asked_later = along_later < -SAME_WAY and is_tie[later].all()
        if not (goes_on or is_asked_later):
            found.append(entry)
    return found


def _alignment(axes: Floats, step: int, neighbour: Ints) -> float:
    """The cosine between the axes of `step` and of its `neighbour`, which holds one step or none. 0 for none."""
    return float((axes[:, [step]] * axes[:, neighbour]).sum())
