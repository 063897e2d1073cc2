# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Curves as they are and as a fix or a choice would leave them, for drawing."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..blender.index import Index
from ..blender.reader import read_site
from ..curves.curve import Curve, evaluate_all
from ..curves.forms import Form
from ..curves.reshaping import with_likely_handles
from ..curves.track import Window
from ..filter.draft import Draft
from ..filter.edits import edits_of
from ..options import FixOptions, TurnOptions
from ..report.report import Picks, Place, TrackReport
from ..rotation.arcs import distance_from_arc, turn_between
from ..rotation.arrays import Floats
from ..rotation.quaternions import unit_to_matrix
from ..turner.planner import plan_turn
from .fixing import prepare_filter

SAMPLES = 400  # between the keys of a sparse track
STEP_SAMPLES = 129


class Preview(NamedTuple):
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
    curves: Preview
    keyed: Way
    other: Way


def previews(targets: object, options: FixOptions) -> Iterator[Preview]:
    """One for each track that has a flip, or that `fix` would change."""
    track_filter = prepare_filter(Index(), targets, options)[0]
    for plan, entry in map(track_filter.run, track_filter.sites):
        if plan and (entry.flips or entry.changed):
            yield _preview(entry, plan.draft, _as_fixed(plan.draft), np.zeros(0))


def preview_fix(picks: Picks, options: FixOptions, step: Window) -> StepPreview | None:
    """What `fix` would make of one step of the one track in `picks`. None if nothing."""
    track_filter = prepare_filter(Index(), picks, options)[0]
    for plan, entry in map(track_filter.run, track_filter.sites):
        if plan and entry.changed:
            return _step_preview(entry, plan.draft, _as_fixed(plan.draft), step)
    return None


def preview_turn(place: Place, way: str, step: Window) -> StepPreview | None:
    """The same for `turn`."""
    index = Index()
    site = index.site_at(place)
    track, entry = read_site(index, site) if site else (None, None)
    if track is None or entry is None:
        return None
    draft = plan_turn(track, TurnOptions(frame=step[1], way=way), "FIRST").draft
    return _step_preview(entry, draft, draft.curves, step) if draft.changed_channels else None


def _as_fixed(draft: Draft) -> list[Curve]:
    edits = edits_of(draft)
    return [
        with_likely_handles(edits[n].result, edits[n].disturbed) if n in edits else curve
        for n, curve in enumerate(draft.track.curves)
    ]


def _played(curves: list[Curve], frames: Floats) -> Floats:
    return np.nan_to_num(evaluate_all(curves, frames), posinf=0, neginf=0)


def _preview(entry: TrackReport, draft: Draft, changed: list[Curve], more_frames: Floats) -> Preview:
    keys = draft.timeline.frames
    between = np.linspace(keys[0], keys[-1], SAMPLES if len(keys) < SAMPLES else 2)
    frames = np.unique(np.concatenate([keys, between, more_frames]))
    before, after = _played(draft.track.curves, frames), _played(changed, frames)
    return Preview(entry, frames, before, after, draft.form.axes, draft.form.angles, keys)


def _step_preview(entry: TrackReport, draft: Draft, changed: list[Curve], step: Window) -> StepPreview:
    frames = np.linspace(*step, STEP_SAMPLES)
    keyed, other = (_way(draft.form, _played(curves, frames)) for curves in (draft.track.curves, changed))
    return StepPreview(_preview(entry, draft, changed, frames), keyed, other)


def _way(form: Form, values: Floats) -> Way:
    poses = form.poses(values)
    travel = form.travel(values[:, :-1], values[:, 1:]).sum()
    stray = distance_from_arc(poses, poses[:, :1], poses[:, -1:]).max()
    direction = turn_between(poses[:, :-1], poses[:, 1:]).sum(axis=1)
    return Way(unit_to_matrix(poses), float(np.degrees(travel)), float(np.degrees(stray)), direction)
