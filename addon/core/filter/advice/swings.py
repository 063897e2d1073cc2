# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Findings between keys that are right: swings, half turns and cliffs."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ....report.findings import Cliff, Swing, TurnBack, Unsure, rounded_degrees
from ....rotation.arcs import distance, distance_from_arc, inverse, nearer_arc_end, normalised, product
from ....rotation.arrays import Floats, Ints, Mask, in_blocks
from ....rotation.continuity import nearest
from ....rotation.orders import rank
from ....rotation.quaternions import quaternion_to_matrix
from ...curves.curve import BEZIER, GENERATED, Curve, evaluate_in_steps
from ...curves.interpolation import BACK, ELASTIC
from ...curves.rotation_modes import QUATERNION, TIE, Euler, RotationMode, mode_named
from ...curves.track import FrameRange, Timeline, close_steps, outside
from ...drafts.draft import Draft
from ..judge.steps import lengths
from ..judge.thresholds import GIMBAL_SWING, HOLD, SAME_WAY, WIDE_SWING

# Swings: two keys that are right, with a path between them that leaves the shortest arc.

# A straight Euler step strays by at most an eighth of the sum of its angles' pairwise products. Curved steps get
# half as much again.
SUSPECT = 8 * GIMBAL_SWING / 1.5
SWING_FREE_STEP = math.sqrt(SUSPECT / 3)  # no smaller step swings, let alone flips
# Where a step is sampled, as shares of its length.
CLOSE_SHARES = np.arange(1, 8)[:, None] / 8
DISTANT_SHARES = np.arange(1, 32)[:, None] / 32  # of a long step, at which its path is looked at

NO_STEPS = np.zeros(0, dtype=np.intp), np.zeros(0)  # no step swings, so none has a stray


def find_swings(draft: Draft, played: Sequence[Curve], explained: Sequence[FrameRange]) -> list[Swing]:
    """List the steps whose path leaves the shortest arc between their keys.

    `played`: the draft's curves with their true handles.
    `explained`: the spans of other findings, such as spins, whose steps leave the arc for a reason.
    """
    timeline, rotation_mode = draft.timeline, draft.rotation_mode
    steps, strays = gimbal_swings(timeline, rotation_mode, played)
    better_order = _better_order(rotation_mode, timeline.values, steps, strays.max()) if len(steps) else None
    swings = _as_findings(timeline, steps, strays, better_order)
    swings += _as_findings(timeline, *_wide_swings(timeline, rotation_mode, played), better_order=None)
    return sorted(outside(explained, swings), key=lambda swing: swing.frame)


def may_swing(reach: Floats) -> Mask:
    """Whether Euler steps in which the angles move by `reach` (3, n) are large enough for a gimbal swing."""
    x, y, z = reach
    return x * (y + z) + y * z > SUSPECT


def gimbal_swings(timeline: Timeline, rotation_mode: RotationMode, played: Sequence[Curve]) -> tuple[Ints, Floats]:
    """The close Euler steps where the `played` curves stray from the shortest arc, and how far."""
    if not isinstance(rotation_mode, Euler):
        return NO_STEPS
    is_suspect = may_swing(timeline.reach)
    if not is_suspect.any():
        return NO_STEPS
    steps = np.flatnonzero(is_suspect & close_steps(timeline.frames) & ~timeline.stepped)
    strays = strays_of(timeline, rotation_mode, played, steps, CLOSE_SHARES)
    swings = strays > GIMBAL_SWING
    if swings.any():
        swings &= ~_fitted_steps(timeline)[steps]
    return steps[swings], strays[swings]


def _fitted_steps(timeline: Timeline) -> Mask:
    """The steps beside a key that Convert has put between two frames. They bend because the motion did."""
    is_fitted = np.zeros(len(timeline.frames), dtype=bool)
    for curve in timeline.curves:
        generated = curve.frames[curve["type"] == GENERATED]
        is_fitted |= np.isin(timeline.frames, generated[generated % 1 != 0])
    return is_fitted[:-1] | is_fitted[1:]


def _wide_swings(timeline: Timeline, rotation_mode: RotationMode, played: Sequence[Curve]) -> tuple[Ints, Floats]:
    is_distant = ~close_steps(timeline.frames)
    if not is_distant.any():
        return NO_STEPS
    overshoots_on_purpose = np.isin(timeline.interpolation, (BACK, ELASTIC)).any(axis=0)
    steps = np.flatnonzero(is_distant & ~timeline.stepped & ~overshoots_on_purpose)
    limits = np.where(_touches_lock(timeline, rotation_mode)[steps], GIMBAL_SWING, WIDE_SWING)
    if isinstance(rotation_mode, Euler):
        may_stray = _most_stray(timeline, played)[steps] > limits
        steps, limits = steps[may_stray], limits[may_stray]
    strays = strays_of(timeline, rotation_mode, played, steps, DISTANT_SHARES)
    return steps[strays > limits], strays[strays > limits]


def _most_stray(timeline: Timeline, played: Sequence[Curve]) -> Floats:
    """A bound for Euler steps that needs no sampling, and settles those in which one angle does most of the moving.

    That angle alone would follow an arc. The others, and any overshoot, can add at most twice their own travel.
    """
    if not timeline.is_aligned:
        return np.full(len(timeline.frames) - 1, np.inf)
    overshoot = sum(map(overshoots, played))
    largest = timeline.reach.max(axis=0)
    return np.where(largest < 0.9 * math.pi, 2 * (timeline.reach.sum(axis=0) - largest + overshoot), np.inf)


def overshoots(curve: Curve) -> Floats:
    """How far each segment can get beyond its keys, short of Back and Elastic easing."""
    if BEZIER not in curve.kinds:
        return np.zeros(len(curve) - 1)
    handles = np.array([curve["handle_right"][:-1, 1], curve["handle_left"][1:, 1]])
    keys = np.array([curve.values[:-1], curve.values[1:]])
    return np.abs(handles - handles.clip(keys.min(axis=0), keys.max(axis=0))).sum(axis=0)


def _touches_lock(timeline: Timeline, rotation_mode: RotationMode) -> Mask:
    """The steps with a key at exact gimbal lock. Their path follows from a split that Blender chose at will."""
    if not isinstance(rotation_mode, Euler):
        return np.zeros(len(timeline.frames) - 1, dtype=bool)
    at_lock = rotation_mode.rule.is_at_lock(timeline.values[rotation_mode.rule.middle])
    return at_lock[:-1] | at_lock[1:]


def strays_of(
    timeline: Timeline, rotation_mode: RotationMode, curves: Sequence[Curve], steps: Ints, shares: Floats
) -> Floats:
    """How far `curves` get from the shortest arc in each of `steps`, sampled at `shares` of it."""
    if not len(steps):
        return np.zeros(0)
    return in_blocks(partial(_sampled_strays, timeline, rotation_mode, curves, shares), steps)


def _sampled_strays(
    timeline: Timeline, rotation_mode: RotationMode, curves: Sequence[Curve], shares: Floats, steps: Ints
) -> Floats:
    starts = timeline.frames[steps]
    ends = timeline.frames[steps + 1]
    times = starts + shares * (ends - starts)
    path = np.empty((len(curves), *times.shape))
    moving = []
    for channel, curve in enumerate(curves):
        if curve.is_flat:
            path[channel] = curve.values[0]
        else:
            moving.append(channel)
    if moving:
        path[moving] = evaluate_in_steps([curves[channel].near(starts) for channel in moving], starts, times)
    return _stray(rotation_mode, timeline.values[:, steps], timeline.values[:, steps + 1], path)


def _straight_strays(rotation_mode: RotationMode, before: Floats, after: Floats) -> Floats:
    path = before[:, None] + CLOSE_SHARES * (after - before)[:, None]
    return _stray(rotation_mode, before, after, path)


def _stray(rotation_mode: RotationMode, before: Floats, after: Floats, path: Floats) -> Floats:
    """How far each step's `path` (channels, samples, steps) gets from the shortest arc between its ends."""
    with_ends = rotation_mode.poses(np.concatenate([before[:, None], path, after[:, None]], axis=1))
    start, poses = with_ends[:, 0], with_ends[:, 1:-1]
    end = nearer_arc_end(start, with_ends[:, -1], poses)
    return distance_from_arc(poses, start[:, None], end[:, None]).max(axis=0)


def _as_findings(timeline: Timeline, steps: Ints, strays: Floats, better_order: str | None) -> list[Swing]:
    frames = timeline.frames
    swings = []
    for step, stray in zip(steps, strays):
        swings.append(Swing(float(frames[step]), float(frames[step + 1]), rounded_degrees(stray), better_order))
    return swings


def _better_order(rotation_mode: RotationMode, values: Floats, steps: Ints, worst: float) -> str | None:
    """The order furthest from lock that mends these steps, or else the one that helps most."""
    poses = rotation_mode.poses(values)
    start_matrices = quaternion_to_matrix(poses[:, steps].T)
    end_matrices = quaternion_to_matrix(poses[:, steps + 1].T)
    better = None
    for order, _ in rank([poses]):
        before = nearest(start_matrices, np.zeros(3), order).T
        after = nearest(end_matrices, before.T, order).T
        stray = in_blocks(partial(_straight_strays, mode_named(order)), before, after).max()
        if order != rotation_mode.name and stray < worst:
            better, worst = order, stray
            if stray <= GIMBAL_SWING:
                break
    return better


# Quaternion steps of exactly half a turn. Both ways round are as short, and the keys' signs alone choose one.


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
        earlier = moving[moving < step][-1:]
        later = moving[moving > step][:1]
        along_earlier = _alignment(axes, step, earlier)
        along_later = _alignment(axes, step, later)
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


# Cliffs: Euler curves that jump near gimbal lock while the pose moves smoothly. They are hard to edit.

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
    before = timeline.values[:, steps]
    after = timeline.values[:, steps + 1]
    # In the step itself. An angle with few keys spreads its move over many of the other channels' steps.
    moves = np.abs(after - before).max(axis=0)
    poses = rotation_mode.poses(np.stack([before, after], axis=1))
    is_steep = moves > np.maximum(STEEPNESS * distance(poses[:, 0], poses[:, 1]), LEAST_CLIFF)
    cliffs = []
    for step, move in zip(steps[is_steep].tolist(), moves[is_steep].tolist()):
        if move <= math.pi:
            cliffs.append(Cliff(float(timeline.frames[step]), float(timeline.frames[step + 1]), rounded_degrees(move)))
    return outside(explained, cliffs)
