# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""`fix` and `check`, and which of their notes matter."""

from functools import partial

import numpy as np

from ..blender.dependents.readers import Dependents
from ..blender.finding.index import Index, TrackRef
from ..blender.finding.targets import Targets, match_bones
from ..blender.reading.quick_reading import quickly_checked
from ..blender.reading.tracks import blank_report, modes_playing, read_track
from ..blender.storage.keys import read_curve
from ..blender.writing.transaction import Transaction
from ..core.curves.curve import Curve
from ..core.curves.rotation_modes import mode_named
from ..core.curves.track import Channel, FrameRange, Track
from ..core.filter.advice.mending import GlitchHandler
from ..core.options import DEFAULTS, FixOptions
from ..edits.planner import plan_track
from ..report import notes
from ..report.notes import Note
from ..report.report import Exclusions, Report, TrackReport, gather_rest_poses, with_doubts
from .bridges import with_stale_bridges
from .scene_planner import ScenePlanner
from .work import Work, finish

# Telling the notes that matter from those about curves with nothing to fix.

# These say that curves were not read, or not in full. Every other note comes with a finding, or is one.
_ABOUT_READING = {
    note.code
    for note in (
        notes.EMPTY,
        notes.MISSING_BONE,
        notes.DORMANT,
        notes.UNKNOWN_ORDER,
        notes.MUTED,
        notes.DRIVEN,
        notes.MODIFIER,
    )
}


def is_harmless(ref: TrackRef, entry: TrackReport, frame_range: FrameRange) -> bool:
    """Whether a track has notes under `skipped`, none of which blocks or hides a finding."""
    if not entry.skipped or any(note.code not in _ABOUT_READING for note in entry.skipped):
        return False
    if entry.swings or entry.glitches or not all(flip.fixable for flip in entry.flips):
        return False
    listed, tracks = _frames_of_findings(entry), _as_if_playing(ref, entry.order)
    if entry.skipped[0].code == notes.DORMANT.code and _has_stopped_moving(ref, tracks):
        return False
    for track in tracks:
        unmuted = plan_track(track, DEFAULTS, blank_report(ref, None), frame_range).report
        if unmuted.skipped or _frames_of_findings(unmuted) - listed:
            return False
    return True


def _has_stopped_moving(ref: TrackRef, tracks: list[Track]) -> bool:
    """Whether these dead curves have motion and no others have taken their place, as after a switch of mode in
    Blender's menu.
    """
    moves = any(np.ptp(curve.values) > 0 for track in tracks[:1] for curve in track.curves)
    others = [
        TrackRef(ref.clip, *key) for key in ref.clip.rotations if key[0] == ref.bone and key[1] != ref.property_name
    ]
    return moves and not any(len(fcurve.keyframe_points) > 1 for other in others for fcurve in other.fcurves.values())


def _frames_of_findings(found: TrackReport) -> set[float]:
    kinds = (found.flips, found.unsure, found.glitches, found.jumps)
    return {finding.frame for kind in kinds for finding in kind}


def _as_if_playing(ref: TrackRef, order: str | None) -> list[Track]:
    """All of the track's curves, muted or not, in each mode that they may be meant for."""
    modes = (order,) if order else modes_playing(ref.property_name)
    rest = mode_named(modes[0]).rest
    curves = {n: read_curve(fcurve) for n, fcurve in ref.fcurves.items() if n < len(rest)}
    first = next(filter(None, curves.values()), None)
    if first is None:
        return []
    filled = [curves.get(channel) or Curve.still(value, beside=first) for channel, value in enumerate(rest)]
    channels = tuple(map(Channel, filled))
    return [Track((mode,), channels) for mode in modes]


# `fix` and `check`: find the tracks, filter each, and report.


def fix(targets: object, options: FixOptions, exclusions: Exclusions | None = None) -> Report:
    return finish(fixing(targets, options, exclusions))


def check(targets: object, options: FixOptions) -> Report:
    return finish(checking(targets, options))


def fixing(targets: object, options: FixOptions, exclusions: Exclusions | None = None) -> Work:
    scene_planner, warnings = scene_planner_for(Index(exclusions), targets, options)
    with Transaction() as transaction:
        report = yield from _filter_all(Report("fix", warnings=warnings), scene_planner, transaction)
    return with_stale_bridges(report)


def checking(targets: object, options: FixOptions) -> Work:
    scene_planner, warnings = scene_planner_for(Index(), targets, options)
    return _filter_all(Report("check", warnings=warnings), scene_planner, None)


def scene_planner_for(
    index: Index, targets: object, options: FixOptions, handle_glitches: GlitchHandler | None = None
) -> tuple[ScenePlanner, list[Note]]:
    """Set up the planner for all that `targets` cover. Also returns the warnings about the call itself."""
    chosen = Targets.of(targets)
    refs, warnings = chosen.refs(index, options.frames), list[Note]()
    if options.bones is not None:
        names, warnings = match_bones(options.bones, (ref.bone for ref in refs))
        refs = {ref: frame_range for ref, frame_range in refs.items() if ref.bone in names}
    scene_planner = ScenePlanner(
        index,
        refs,
        options,
        partial(read_track, index, order=options.order),
        Dependents(index),
        handle_glitches=handle_glitches,
    )
    scene_planner.protect_blends()
    return scene_planner, warnings + chosen.warnings()


def _filter_all(report: Report, scene_planner: ScenePlanner, transaction: Transaction | None) -> Work:
    options, refs = scene_planner.options, scene_planner.refs
    report.asked_to_straighten = options.straighten
    # The anchor ZERO moves clean tracks too.
    never_skipped = refs if options.anchor == "ZERO" else scene_planner.protection.busy_refs()
    for ref, clean_in, positions in quickly_checked(scene_planner.index, refs):
        if clean_in and ref not in never_skipped:
            report.tracks.append(blank_report(ref, *clean_in))
        else:
            plan, entry = scene_planner.plan(ref, positions)
            entry.harmless = is_harmless(ref, entry, refs[ref])
            report.tracks.append(entry)
            if plan and transaction:
                transaction.write(ref.fcurves, plan)
        yield len(report.tracks) / len(refs)
    gather_rest_poses(report.tracks)
    report.tracks = with_doubts(report.tracks)
    return report
