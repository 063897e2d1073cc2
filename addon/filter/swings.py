"""Gimbal swings: Euler keys that are right, with a path between them that is not."""

import math
from collections.abc import Callable, Collection, Sequence

import numpy as np

from ..curves.curve import Curve, evaluate_all
from ..curves.forms import Euler, Form, form_of
from ..curves.sampling import close_steps
from ..curves.timeline import Timeline
from ..report.findings import Swing
from ..rotation.arcs import distance_from_arc
from ..rotation.arrays import Floats, Ints
from ..rotation.continuity import nearest
from ..rotation.orders import rank
from ..rotation.quaternions import quaternion_to_matrix
from .draft import Draft

LIMIT = math.radians(5)
# A straight step strays by at most an eighth of the sum of its angles' pairwise products. Curved steps get
# half as much again.
SUSPECT = 8 * LIMIT / 1.5
CALM_STEP = math.sqrt(SUSPECT / 3)  # no smaller step swings, let alone flips
SHARES = np.arange(1, 8)[:, None] / 8


def swinging_steps(timeline: Timeline, form: Form, played: Callable[[], Sequence[Curve]]) -> tuple[Ints, Floats]:
    """The close steps where the `played` curves stray from the shortest arc, and how far."""
    none = np.zeros(0, dtype=np.intp), np.zeros(0)
    if not isinstance(form, Euler):
        return none
    x, y, z = timeline.reach
    steps = np.flatnonzero(x * (y + z) + y * z > SUSPECT)
    if not len(steps):
        return none
    steps = steps[close_steps(timeline.frames)[steps] & ~timeline.stepped[steps]]
    start, end = timeline.frames[steps], timeline.frames[steps + 1]
    times = start + SHARES * (end - start)
    path = evaluate_all(played(), times.ravel()).reshape(3, *times.shape)
    stray = _stray(form, timeline.values[:, steps], timeline.values[:, steps + 1], path)
    return steps[stray > LIMIT], stray[stray > LIMIT]


def find_swings(draft: Draft, flipped_frames: Collection[float]) -> list[Swing]:
    timeline = draft.timeline
    steps, strays = swinging_steps(timeline, draft.form, draft.preview)
    if not len(steps):
        return []
    better = _better_order(draft.form, timeline.values, steps, strays.max())
    spans = zip(timeline.frames[steps].tolist(), timeline.frames[steps + 1].tolist())
    return [
        Swing(start, frame, round(math.degrees(stray), 2), better)
        for (start, frame), stray in zip(spans, strays)
        if frame not in flipped_frames
    ]


def _stray(form: Form, before: Floats, after: Floats, path: Floats) -> Floats:
    ends = form.poses(np.stack([before, after], axis=1))
    return distance_from_arc(form.poses(path), ends[:, :1], ends[:, 1:]).max(axis=0)


def _better_order(form: Form, values: Floats, steps: Ints, worst: float) -> str | None:
    """The order furthest from lock that mends these steps, or else the one that helps most."""
    poses = form.poses(values)
    matrices = quaternion_to_matrix(poses[:, np.array([steps, steps + 1])].transpose(1, 2, 0))
    better = None
    for order, _ in rank([poses]):
        before = nearest(matrices[0], np.zeros(3), order)
        before, after = before.T, nearest(matrices[1], before, order).T
        path = before[:, None] + SHARES * (after - before)[:, None]
        stray = _stray(form_of(order), before, after, path).max()
        if order != form.mode and stray < worst:
            better, worst = order, stray
            if stray <= LIMIT:
                break
    return better
