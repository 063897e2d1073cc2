# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Playing each change that could cure a snap, and keeping those that remove it and make no new one."""

import math
from collections.abc import Generator

import numpy as np

from ..playback.rehearsal import Rehearsal
from ..report.snaps import Cure
from ..rotation.arrays import Floats
from . import cures
from .jolts import CHUNK, CONTEXT, LEAST_STEP, Jolt, Watch, angles_between
from .movers import Mover

REACH = 120  # frames on either side of the snap that a cure is played on
AROUND = 2  # frames on either side that belong to the snap
LEFT_OVER = 0.4  # of the snap: more than that, and it has only been softened
LEAST_MOTION = 0.1  # of the owner's travel: with less, the cure has only frozen it


def tried_cures(watch: Watch, mover: Mover, jolt: Jolt, first: int, last: int) -> Generator[float, None, list[Cure]]:
    """The one that moves the other frames least comes first. It pauses between trials, with nothing changed."""
    number = watch.owners.index(jolt.owner)
    near = range(max(jolt.frame - 1 - AROUND, first), min(jolt.frame + AROUND, last) + 1)
    frames = range(max(jolt.frame - REACH, first), min(jolt.frame + REACH, last) + 1)
    is_away = ~np.isin(frames, near)
    before: Floats | None = None
    found: list[tuple[Cure, float]] = []
    results: list[Floats] = []
    for cure in cures.candidates(mover):
        yield 1.0
        with Rehearsal() as trial:
            cures.apply(cure, mover, trial)
            if _sizes(watch.poses(near))[:, 1, number].max() > LEFT_OVER * jolt.size:
                continue
        before = _played(watch, frames) if before is None else before
        with Rehearsal() as trial:
            cures.apply(cure, mover, trial)
            after = _played(watch, frames)
            if _has_new_snap(watch, _sizes(before), _sizes(after), frames, near):
                continue
        travel_before, travel_after = (_sizes(poses)[is_away[1:], 0, number].sum() for poses in (before, after))
        plays_like_another = any(np.allclose(after[:, 0, number], other, atol=1e-4) for other in results)
        if travel_after >= LEAST_MOTION * travel_before and not plays_like_another:
            results.append(after[:, 0, number].copy())
            moves = np.degrees(angles_between(before[is_away, 0, number], after[is_away, 0, number]))
            found.append((cure._replace(moves=round(float(moves.max(initial=0)), 1)), moves.sum()))
    return [cure for cure, _ in sorted(found, key=lambda pair: (pair[0].moves, pair[1]))]


def _played(watch: Watch, frames: range) -> Floats:
    chunks = (watch.poses(frames[start : start + CHUNK]) for start in range(0, len(frames), CHUNK))
    return np.concatenate([poses.astype(np.float32) for poses in chunks])


def _sizes(poses: Floats) -> Floats:
    return angles_between(poses[:-1], poses[1:])


def _has_new_snap(watch: Watch, before: Floats, after: Floats, frames: range, near: range) -> bool:
    """On any owner. Where in doubt there is one: a step that has grown a lot counts, whatever its kind."""
    growth = after[:, 1] - before[:, 1]
    if (growth > 2 * LEAST_STEP).any():
        return True
    is_near = np.isin(frames[1:], near)[:, None]
    is_new = (growth > LEAST_STEP / 2) | (is_near & (np.abs(growth) > math.radians(1)))
    padded = np.pad(after, ((CONTEXT, CONTEXT), (0, 0), (0, 0)))
    return bool(watch.among(padded, frames[0] - CONTEXT, only=is_new))
