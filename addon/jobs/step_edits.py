# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""`turn`, `mend` and `smooth` on keys: the edits of a few frames that the animator asks for.

Each has its own way to plan. They are written by `write_edits`, and previewed by `previews.preview_edit`.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from bpy.types import Action

from ..blender.dependents.readers import Dependents
from ..blender.finding.index import Index, TrackRef
from ..blender.finding.targets import Owner, owner_of
from ..blender.nla.protection import protect_turn
from ..blender.reading import blank_report, read_track
from ..blender.storage.clips import played_by
from ..blender.storage.keys import key_positions
from ..blender.storage.names import name_of
from ..blender.transaction import Transaction
from ..core.curves.curve import SAME_FRAME
from ..core.curves.rotation_modes import mode_named
from ..core.curves.track import TWO_FRAMES, FrameRange, Track
from ..core.drafts.obstacles import Obstacle
from ..core.errors import OptionError, TargetError
from ..core.filter.advice.mending import mend_one
from ..core.options import DEFAULTS, MendOptions, TurnOptions
from ..edits.planner import TrackPlan
from ..edits.smoother.keys import bridge_keys, largest_step
from ..edits.turner.planner import plan_turn, shortlist
from ..report import notes
from ..report.findings import Glitch, Jump, Smoothed, rounded_degrees
from ..report.report import Exclusions, Report, TrackId, TrackRanges, TrackReport
from .bridges import with_stale_bridges
from .fixing import check, scene_planner_for

Planned = tuple[TrackPlan | None, TrackReport]  # no plan where the keys have to stay


class StepEdit(NamedTuple):
    """An edit of one track. It is planned only when its turn comes, on what the edits before it have left."""

    track_id: TrackId
    plan: Callable[[Index, TrackRef], Planned]


def write_edits(operation: str, edits: Iterable[StepEdit], exclusions: Exclusions | None = None) -> Report:
    """Plan and write some edits, one after the other. An error takes all of them back."""
    report = Report(operation)
    index = Index(exclusions)
    dependents = Dependents(index)
    with Transaction() as transaction:
        for edit in edits:
            ref = index.ref_at(edit.track_id)
            if ref is None:
                continue
            plan, entry = edit.plan(index, ref)
            report.tracks.append(entry)
            if plan and plan.edits:
                warnings = dependents.warnings(ref, set(plan.edits))
                entry.warnings += [note for note in warnings if note not in entry.warnings]
                plan.load()  # the next edit may read this track's handles
                transaction.write(ref.fcurves, plan)
    return with_stale_bridges(report)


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


# Turning: the animator's choice for one step, written so that it lasts.


def turn(owner: object, action: object, options: TurnOptions) -> Report:
    found = owner_of(Index(), owner)
    ref = _keyed_on(refs_of(found, action), options.frame)
    return write_edits("turn", turn_edits([(ref.track_id, options)], found.struct.rotation_mode))


def turn_selected(steps: Iterable[tuple[TrackId, float]], way: str, axis: str | None) -> Report:
    """Make one choice for any number of steps, each given by the frame that it ends on."""
    frames_by_track: dict[TrackId, list[float]] = {}
    for track_id, frame in steps:
        frames_by_track.setdefault(track_id, []).append(frame)
    index = Index()
    worthwhile = []
    for track_id, frames in frames_by_track.items():
        if ref := index.ref_at(track_id):
            track = read_track(index, ref)[0]
            frames = shortlist(track, way, frames) if track else frames[:1]
            worthwhile += [(track_id, TurnOptions(frame=frame, way=way, axis=axis)) for frame in frames]
    return write_edits("turn", turn_edits(worthwhile))


def turn_edits(steps: list[tuple[TrackId, TurnOptions]], order: str | None = None) -> list[StepEdit]:
    """The edits for steps that are answered together, so that none of them is asked about for the sake of another."""
    answered: dict[TrackId, set[float]] = {}
    for track_id, options in steps:
        answered.setdefault(track_id, set()).add(options.frame)
    edits = []
    for track_id, options in steps:
        plan = partial(_plan_turn, options=options, order=order, also_answered=answered[track_id])
        edits.append(StepEdit(track_id, plan))
    return edits


def _keyed_on(refs: list[TrackRef], frame: float) -> TrackRef:
    """The first of `refs` that has a key on `frame`, or else the first."""
    for ref in refs:
        if any(np.isclose(key_positions(fcurve)[:, 0], frame).any() for fcurve in ref.fcurves.values()):
            return ref
    return refs[0]


def _plan_turn(
    index: Index, ref: TrackRef, options: TurnOptions, order: str | None, also_answered: Collection[float]
) -> Planned:
    track, entry = read_track(index, ref, order=order)
    if track is None:
        return None, entry

    def read(other: TrackRef) -> Track | None:
        return read_track(index, other, order=order)[0]

    notes_on_reading = entry.skipped
    entry.skipped = []
    plan = TrackPlan(track, entry)
    plan_with_anchor = partial(plan_turn, track, options, also_answered=also_answered)
    if not plan.add_turn(protect_turn(index, ref, read, plan_with_anchor, options.anchor)):
        entry.skipped = entry.skipped or notes_on_reading  # a muted or driven channel may be why
    return plan, entry


# Mending: turning one glitch or one jump back.


def mend(owner: object, action: object, options: MendOptions) -> Report:
    """Mend what lands on `options.frame`."""
    found = owner_of(Index(), owner)
    frame = options.frame
    for ref in refs_of(found, action):
        (entry,) = check(TrackRanges({ref.track_id: (frame - TWO_FRAMES, frame)}), DEFAULTS).tracks
        if finding := _finding_on(entry, frame):
            comes_back = finding in entry.glitches
            earlier = options.earlier and not comes_back
            how = replace(options, start=finding.start, frame=finding.frame, comes_back=comes_back, earlier=earlier)
            return write_edits("mend", [mend_edit(ref.track_id, how)])
    raise OptionError(f"no glitch or pose jump of {found.name!r} lands on frame {frame:g}")


def mend_glitches_in(track_ranges: TrackRanges) -> Report:
    """Mend each glitch that reaches into the frames of `track_ranges`, the inner ones first."""
    edits = []
    for entry in check(track_ranges, DEFAULTS).tracks:
        if entry.track_id:
            for glitch in reversed(entry.glitches):
                edits.append(mend_edit(entry.track_id, MendOptions(start=glitch.start, frame=glitch.frame)))
    return write_edits("mend", edits)


def mend_edit(track_id: TrackId, options: MendOptions) -> StepEdit:
    return StepEdit(track_id, partial(_plan_mend, options=options))


def _finding_on(entry: TrackReport, frame: float) -> Jump | Glitch | None:
    """The finding to mend on `frame`: a jump that lands there, or else a glitch that covers it or snaps back there."""
    inner_first = entry.glitches[::-1]
    found: list[Jump | Glitch] = [jump for jump in entry.jumps if abs(jump.frame - frame) < SAME_FRAME]
    found += [glitch for glitch in inner_first if frame <= glitch.frame + SAME_FRAME]
    found += [glitch for glitch in inner_first if frame <= glitch.frame + 1 + SAME_FRAME]
    return found[0] if found else None


def _plan_mend(index: Index, ref: TrackRef, options: MendOptions) -> Planned:
    """Plan to mend one finding, and to fix the flips that its new keys leave."""
    last = options.frame + TWO_FRAMES if options.comes_back else options.frame
    track_ranges = TrackRanges({ref.track_id: (options.start + 10 * SAME_FRAME, last)})
    scene_planner, _ = scene_planner_for(index, track_ranges, DEFAULTS, partial(mend_one, options=options))
    plan, entry = scene_planner.plan(ref)
    if any(glitch.mended for glitch in entry.glitches):
        return plan, entry
    return None, replace(blank_report(ref, entry.object, entry.order), skipped=entry.skipped)


# Smoothing: a bridge over a range of keys.


def smooth_tracks(ranges: Iterable[tuple[TrackId, FrameRange]], exclusions: Exclusions | None = None) -> Report:
    """Bridge the keys of some tracks, each in a range of its own frames."""
    return write_edits("smooth", [bridge_edit(track_id, frames) for track_id, frames in ranges], exclusions)


def bridge_edit(track_id: TrackId, frames: FrameRange) -> StepEdit:
    return StepEdit(track_id, partial(_plan_bridge, frames=frames))


def _plan_bridge(index: Index, ref: TrackRef, frames: FrameRange) -> Planned:
    track, entry = read_track(index, ref)
    if track is None:
        return None, entry
    notes_on_reading = entry.skipped
    entry.skipped = []
    plan = TrackPlan(track, entry)
    is_blended = any(index.stack(obj).may_mix for obj in ref.clip.users)
    try:
        edits, key_frames = bridge_keys(track, frames, may_move_later_keys=not is_blended)
    except Obstacle as obstacle:
        entry.skipped.append(obstacle.note)
        return None, entry
    if not edits:
        entry.skipped = notes_on_reading  # a muted or driven channel may be why
        return plan, entry

    plan.add_edits(edits)
    before = rounded_degrees(largest_step(track, key_frames))
    after = rounded_degrees(largest_step(plan.result, key_frames))
    entry.bridged_keys = float(key_frames[0]), float(key_frames[-1])
    entry.smoothed.append(Smoothed(*entry.bridged_keys, before, after, None, None))
    if any(channel.cycle for channel in track.channels) or _is_repeated_by_a_strip(index, ref):
        entry.warnings.append(notes.BRIDGE_REPEATS)
    return plan, entry


def _is_repeated_by_a_strip(index: Index, ref: TrackRef) -> bool:
    for obj in ref.clip.users:
        for layer in index.stack(obj).layers:
            if layer.clip is ref.clip and layer.strip and layer.strip.repeat > 1:
                return True
    return False
