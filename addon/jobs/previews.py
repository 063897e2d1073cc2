# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Curves as they are and as a fix or a choice would leave them, for drawing."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..blender.finding.index import Index
from ..core.curves.curve import Curve, evaluate_all
from ..core.curves.rotation_modes import RotationMode, mode_named
from ..core.curves.track import FrameRange, Timeline
from ..core.filter.analysis import without_damage
from ..core.options import FixOptions
from ..edits.planner import TrackPlan
from ..report.notes import Note
from ..report.report import TrackReport
from ..rotation.arcs import distance_from_arc, turn_between
from ..rotation.arrays import Floats
from ..rotation.quaternions import unit_to_matrix
from .fixing import scene_planner_for
from .step_edits import StepEdit

SAMPLES = 400  # between the keys of a sparse track
STEP_SAMPLES = 129  # enough for a smooth arc, with one in the middle


class Preview(NamedTuple):
    """One track's values over time, before and after a change."""

    entry: TrackReport
    frames: Floats  # the action's own
    before: Floats  # (channels, frames)
    after: Floats
    axes: tuple[str, ...]
    angles: tuple[int, ...]  # the channels that are in radians
    keys: Floats  # the frames that have keys


class Way(NamedTuple):
    """One motion through a step."""

    matrices: Floats  # (samples, 3, 3), evenly spaced in time
    degrees: float  # how far the pose travels
    stray: float  # in degrees, from the shortest arc
    direction: Floats  # (3,): all its little turns, summed as vectors


class StepPreview(NamedTuple):
    """One step as it is keyed, and as a choice would leave it."""

    curves: Preview
    keyed: Way
    other: Way


def previews(targets: object, options: FixOptions) -> Iterator[Preview]:
    """Yield the curves before and after, for each track that has a flip or that `fix` would change."""
    scene_planner = scene_planner_for(Index(), targets, options)[0]
    for plan, entry in map(scene_planner.plan, scene_planner.refs):
        if plan and (entry.flips or entry.changed):
            yield _preview(plan, np.zeros(0))


def preview_edit(edit: StepEdit, step: FrameRange) -> StepPreview | Note | None:
    """What an edit would make of a step. Or why it would be refused, or None if it would change nothing."""
    index = Index()
    ref = index.ref_at(edit.track_id)
    if ref is None:
        return None
    plan, entry = edit.plan(index, ref)
    if not (plan and plan.edits):
        return entry.skipped[-1] if entry.skipped else None
    frames = np.linspace(*step, STEP_SAMPLES)
    curves = _preview(plan, frames)
    in_step = np.searchsorted(curves.frames, frames)
    rotation_mode = mode_named(plan.track.modes[0])
    keyed = _way(rotation_mode, curves.before[:, in_step])
    other = _way(rotation_mode, curves.after[:, in_step])
    return StepPreview(curves, keyed, other)


def _played(curves: list[Curve], frames: Floats) -> Floats:
    return np.nan_to_num(evaluate_all(curves, frames), posinf=0, neginf=0)


def _preview(plan: TrackPlan, more_frames: Floats) -> Preview:
    old = without_damage(plan.track)[0].curves
    new = plan.playable_result.curves
    rotation_mode = mode_named(plan.track.modes[0])
    keys = Timeline(new).frames
    between = np.linspace(keys[0], keys[-1], SAMPLES if len(keys) < SAMPLES else 2)
    frames = np.unique(np.concatenate([keys, between, more_frames]))
    return Preview(
        plan.report, frames, _played(old, frames), _played(new, frames), rotation_mode.axes, rotation_mode.angles, keys
    )


def _way(rotation_mode: RotationMode, values: Floats) -> Way:
    poses = rotation_mode.poses(values)
    travel = rotation_mode.travel(values[:, :-1], values[:, 1:]).sum()
    stray = distance_from_arc(poses, poses[:, :1], poses[:, -1:]).max()
    direction = turn_between(poses[:, :-1], poses[:, 1:]).sum(axis=1)
    return Way(unit_to_matrix(poses), float(np.degrees(travel)), float(np.degrees(stray)), direction)
