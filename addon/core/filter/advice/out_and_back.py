# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Stray keys, as in 0, 339, 0. The step into one and the step out of it are one question.

The short way on the first alone would give 0, -21, -360, which still spins, and now looks meant.
"""

import numpy as np

from ....report.findings import LOCK, WRAP, ReturnStep, Unsure
from ....rotation.arcs import turn_between
from ...curves.curve import evaluate_all
from ...drafts.draft import Draft


def with_return_steps(draft: Draft, unsure: list[Unsure]) -> list[Unsure]:
    """`unsure`, with each step that undoes the one before it marked as a `ReturnStep`."""
    by_end = {step.frame: step for step in unsure}
    return [
        ReturnStep(*step) if step.start in by_end and _undoes(draft, by_end[step.start], step) else step
        for step in unsure
    ]


def _undoes(draft: Draft, out: Unsure, back: Unsure) -> bool:
    if out.kind != back.kind or out.kind == LOCK:
        return False
    values = evaluate_all(draft.curves, np.array([out.start, out.frame, back.frame]))
    if out.kind == WRAP:
        shared = [draft.rotation_mode.axes.index(axis) for axis in out.axes if axis in back.axes]
        ways = np.diff(values[shared])
    else:
        poses = draft.rotation_mode.poses(values)
        ways = turn_between(poses[:, :-1], poses[:, 1:])
    return bool(ways[:, 0] @ ways[:, 1] < 0)
