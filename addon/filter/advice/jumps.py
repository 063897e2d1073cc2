# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Pose jumps: one baked step in which the pose itself turns far, so that no choice of numbers can help."""

import numpy as np

from ...curves.forms import Euler, Form, form_of
from ...curves.spacing import baked_steps
from ...curves.timeline import Timeline
from ...drafts.draft import Draft
from ...report.findings import Jump, Spin, rounded_degrees
from ...rotation.arcs import distance, turn_between
from ...rotation.arrays import Floats, Mask
from ..judge.pace import neighbours
from ..judge.thresholds import CONTRAST, EITHER_WAY, LEAST_JUMP
from .glitches import find_glitches, step_sizes


def find_jumps(draft: Draft, spins: list[Spin]) -> list[Jump]:
    """As in 0, 1, 2, -177, -176, -175. The steps of glitches and of `spins` are reported as those."""
    timeline = draft.timeline
    if not _may_jump(draft.form, timeline):
        return []
    frames = timeline.frames
    is_jump = baked_steps(frames)
    if not is_jump.any():
        return []
    for form in map(form_of, draft.track.modes):  # where the order is uncertain, it has to jump in all
        poses = form.poses(timeline.values)
        sizes = distance(poses[:, :-1], poses[:, 1:])
        if sizes.max() < LEAST_JUMP:
            return []
        is_jump &= _stands_out(sizes, _lasting_sizes(poses, sizes))
    if not is_jump.any():
        return []
    for first, last in find_glitches(draft) if len(draft.track.modes) == 1 else ():
        is_jump[first:last] = False
    is_jump &= ~np.isin(frames[1:], [spin.frame for spin in spins])
    return [
        Jump(float(frames[step]), float(frames[step + 1]), rounded_degrees(sizes[step]))
        for step in np.flatnonzero(is_jump)
    ]


def _may_jump(form: Form, timeline: Timeline) -> bool:
    """An Euler pose turns no further than its angles do in sum, so most tracks need no poses worked out."""
    if not isinstance(form, Euler):
        return True
    suspects = np.flatnonzero(timeline.reach.sum(axis=0) >= LEAST_JUMP)
    return len(suspects) > 0 and bool(step_sizes(form, timeline, suspects).max() >= LEAST_JUMP)


def _stands_out(sizes: Floats, lasting_sizes: Floats) -> Mask:
    """One of the four steps around a jump may be large too, as when it is spread over two frames."""
    around = np.array([neighbours(lasting_sizes, offset) for offset in (-2, -1, 1, 2)])
    second_largest = np.sort(around, axis=0)[-2]
    return (sizes >= LEAST_JUMP) & (sizes > CONTRAST * second_largest)


def _lasting_sizes(poses: Floats, sizes: Floats) -> Floats:
    """Two steps that undo each other are no fast motion, so they must not hide the jumps in 4, 175, 6, 177, 178."""
    lasting = sizes.copy()
    for step in np.flatnonzero(np.minimum(sizes[:-1], sizes[1:]) >= LEAST_JUMP):
        first, second = turn_between(poses[:, step : step + 2], poses[:, step + 1 : step + 3]).T
        turns_back = first @ second < 0 or sizes[step : step + 2].max() > EITHER_WAY
        net = distance(poses[:, step], poses[:, step + 2])
        if turns_back:
            lasting[step : step + 2] = np.minimum(lasting[step : step + 2], net)
    return lasting
