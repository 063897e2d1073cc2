# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""`turn`: the animator's choice for one step, written so that it lasts."""

from collections.abc import Collection, Iterable
from functools import partial

import numpy as np
from bpy.types import Action

from ..blender.dependents.readers import Dependents
from ..blender.finding.index import Index, TrackRef
from ..blender.finding.targets import Owner, owner_of
from ..blender.nla.protection import protect_turn
from ..blender.reading.tracks import read_track
from ..blender.storage.clips import played_by
from ..blender.storage.keys import key_positions
from ..blender.storage.names import name_of
from ..blender.writing.transaction import Transaction
from ..core.curves.rotation_modes import mode_named
from ..core.curves.track import Track
from ..core.errors import TargetError
from ..core.options import TurnOptions
from ..edits.planner import TrackPlan
from ..edits.turner.planner import plan_turn, shortlist
from ..report.report import Report, TrackId, TrackReport
from .bridges import with_stale_bridges


def turn(owner: object, action: object, options: TurnOptions) -> Report:
    index = Index()
    found = owner_of(index, owner)
    return _turn_all(index, [(_keyed_on(refs_of(found, action), options.frame), options)], found.struct.rotation_mode)


def turn_steps(steps: Iterable[tuple[TrackId, TurnOptions]]) -> Report:
    index = Index()
    return _turn_all(index, [(ref, options) for track_id, options in steps if (ref := index.ref_at(track_id))], None)


def turn_selected(steps: Iterable[tuple[TrackId, float]], way: str, axis: str | None) -> Report:
    """Make one choice for any number of steps, each given by the frame that it ends on."""
    frames_by_track: dict[TrackId, list[float]] = {}
    for track_id, frame in steps:
        frames_by_track.setdefault(track_id, []).append(frame)
    index, worthwhile = Index(), []
    for track_id, frames in frames_by_track.items():
        if ref := index.ref_at(track_id):
            track = read_track(index, ref)[0]
            frames = shortlist(track, way, frames) if track else frames[:1]
            worthwhile += [(ref, TurnOptions(frame=frame, way=way, axis=axis)) for frame in frames]
    return _turn_all(index, worthwhile, None)


def refs_of(owner: Owner, action: object) -> list[TrackRef]:
    """The owner's rotation and its delta rotation in an action, or in the active one, as far as they have curves."""
    index, animation = owner.index, owner.obj.animation_data
    if action is None:
        active = played_by(animation) if animation else None
        clips = [clip for clip in index.assigned(owner.obj) if clip.key == active]
    elif isinstance(action, Action):
        clips = [clip for clip in index.clips.values() if clip.action == action]
        clips = [clip for clip in clips if owner.obj in index.players(clip) or not index.players(clip)]
        clips.sort(key=lambda clip: not index.players(clip))
    else:
        raise TargetError(f"action must be an action or None, not {type(action).__name__}")
    name = mode_named(owner.struct.rotation_mode).property_name
    for clip in clips:
        refs = [TrackRef(clip, owner.bone, property_name) for property_name in (name, f"delta_{name}")]
        if refs := [ref for ref in refs if ref.rotation in clip.rotations]:
            return refs
    where = repr(name_of(action)) if isinstance(action, Action) else "an active action"
    raise TargetError(f"{owner.name!r} has no {name} keys in {where}")


def _keyed_on(refs: list[TrackRef], frame: float) -> TrackRef:
    """The first of `refs` that has a key on `frame`, or else the first."""
    for ref in refs:
        if any(np.isclose(key_positions(fcurve)[:, 0], frame).any() for fcurve in ref.fcurves.values()):
            return ref
    return refs[0]


def plan_one_turn(
    index: Index, ref: TrackRef, options: TurnOptions, order: str | None, also_answered: Collection[float] = ()
) -> tuple[TrackPlan | None, TrackReport]:
    track, entry = read_track(index, ref, order=order)
    if track is None:
        return None, entry

    def read(other: TrackRef) -> Track | None:
        return read_track(index, other, order=order)[0]

    notes_on_reading, entry.skipped = entry.skipped, []
    plan = TrackPlan(track, entry)
    plan_with_anchor = partial(plan_turn, track, options, also_answered=also_answered)
    if not plan.add_turn(protect_turn(index, ref, read, plan_with_anchor, options.anchor)):
        entry.skipped = entry.skipped or notes_on_reading  # a muted or driven channel may be why
    return plan, entry


def _turn_all(index: Index, steps: list[tuple[TrackRef, TurnOptions]], order: str | None) -> Report:
    report, dependents = Report("turn"), Dependents(index)
    answered: dict[TrackRef, set[float]] = {}
    for ref, options in steps:
        answered.setdefault(ref, set()).add(options.frame)
    with Transaction() as transaction:
        for ref, options in steps:
            plan, entry = plan_one_turn(index, ref, options, order, answered[ref])
            report.tracks.append(entry)
            if plan and plan.edits:
                entry.warnings += dependents.warnings(ref, set(plan.edits))
                transaction.write(ref.fcurves, plan)
    return with_stale_bridges(report)
