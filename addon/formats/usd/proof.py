# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Comparing the stage before and after a change to some samples, on every prim that plays them."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import reduce

import numpy as np

from ...core.drafts.obstacles import Obstacle
from ...core.filter.judge.thresholds import MOST_ADDED_TRAVEL
from ...rotation.arrays import Floats
from .. import notes
from .ops import OpSamples, RotateOp
from .stages import PlayingPrim

MOST_POSES = 24  # that are compared. A change that does not fit a prim moves all that it applies to
MOST_STEPS = 24
SHARES = np.linspace(0, 1, 9)  # of a step
SAME_MATRIX = 1e-4  # and as much again for each unit

Changes = Mapping[OpSamples, Floats]  # the new values


def refuse_other_poses(prims: list[PlayingPrim], changes: Changes, times: Floats) -> None:
    """Raise Obstacle if one of `prims` would have another pose on `times`, which are those of the changed layer."""
    times = _spread(times, MOST_POSES)
    before = [prim.matrices(_on_stage(prim, changes, times)) for prim in prims]
    with _tried(changes, times):
        after = [prim.matrices(_on_stage(prim, changes, times)) for prim in prims]
    for prim, old, new in zip(prims, before, after):
        if not np.allclose(old, new, rtol=SAME_MATRIX, atol=SAME_MATRIX, equal_nan=True):
            raise Obstacle(notes.PLAYS_OTHERWISE.about(prim=prim.path))


def refuse_longer_steps(prims: list[PlayingPrim], changes: Changes) -> None:
    """Raise Obstacle if one of `prims` would turn further in a changed step. Another op may cancel it as it is."""
    steps = _spread(np.unique(np.concatenate(list(_changed_steps(changes))), axis=0), MOST_STEPS)
    moments = (steps[:, :1] + SHARES * np.diff(steps)).ravel()
    before = [_travels(prim.matrices(_on_stage(prim, changes, moments))) for prim in prims]
    with _tried(changes, steps.ravel()):
        after = [_travels(prim.matrices(_on_stage(prim, changes, moments))) for prim in prims]
    for prim, old, new in zip(prims, before, after):
        if (new > old + MOST_ADDED_TRAVEL).any():
            raise Obstacle(notes.CANCELS.about(prim=prim.path))


def times_of_all(changes: Changes) -> Floats:
    """The times on which each changed op has a sample, and one of them a new value."""
    shared = reduce(np.intersect1d, (samples.times for samples in changes))
    changed = [samples.times[(values != samples.values).any(axis=1)] for samples, values in changes.items()]
    return np.intersect1d(shared, np.concatenate(changed))


def _changed_steps(changes: Changes) -> Iterator[Floats]:
    """For each op, the ends (steps, 2) of the steps that get longer or shorter."""
    for samples, values in changes.items():
        gains = np.abs(np.abs(np.diff(values, axis=0)) - np.abs(np.diff(samples.values, axis=0)))
        steps = np.flatnonzero(gains.max(axis=1) > 1)
        yield np.column_stack([samples.times[steps], samples.times[steps + 1]])


@contextmanager
def _tried(changes: Changes, times: Floats) -> Iterator[None]:
    """Let the layer have the new values at and around `times`, within this block."""
    rows = {}
    for samples in changes:
        around = [np.searchsorted(samples.times, times, "right") - 1, np.searchsorted(samples.times, times)]
        rows[samples] = np.unique(np.clip(around, 0, len(samples.times) - 1))
    try:
        for samples, values in changes.items():
            samples.write(values, rows[samples])
        yield
    finally:
        for samples in changes:
            samples.write(samples.values, rows[samples])


def _on_stage(prim: PlayingPrim, changes: Changes, times: Floats) -> Floats:
    op: RotateOp = next(op for op in prim.ops if op and op.samples in changes)
    return op.offset + op.scale * times


def _spread(items: Floats, most: int) -> Floats:
    return items[:: math.ceil(len(items) / most) or 1]


def _travels(matrices: Floats) -> Floats:
    """How far the pose turns in each step, from its matrices on the `SHARES` of each."""
    axes = matrices[:, :3, :3] / np.linalg.norm(matrices[:, :3, :3], axis=-1, keepdims=True)
    axes = axes.reshape(-1, len(SHARES), 3, 3)
    cosines = (np.einsum("snij,snij->sn", axes[:, :-1], axes[:, 1:]) - 1) / 2
    return np.arccos(np.clip(cosines, -1, 1)).sum(axis=1)
