# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""`fix` and `check`: plan each track of the open file, write it, and report. `convert` shares the planning."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..blender.dependents.readers import Dependents
from ..blender.finding.index import Index, TrackRef
from ..blender.finding.targets import Targets, match_bones
from ..blender.nla.blends import Blends
from ..blender.nla.protection import Protection, protect, protect_turn
from ..blender.reading import Reading, blank_report, modes_playing, quickly_checked, read_track
from ..blender.storage.keys import Positions, read_curve
from ..blender.transaction import Transaction
from ..core.curves.curve import Curve
from ..core.curves.rotation_modes import mode_named
from ..core.curves.track import Channel, FrameRange, Track
from ..core.drafts.draft import Draft
from ..core.filter.advice.mending import GlitchHandler
from ..core.filter.analysis import analyse
from ..core.options import DEFAULTS, FixOptions
from ..edits.planner import FOR_SCENES, TrackPlan, note_obstacles, plan_track, usual_glitch_handler
from ..report import notes
from ..report.notes import Note
from ..report.report import Exclusions, Report, TrackReport, gather_rest_poses, with_doubts
from .bridges import with_stale_bridges
from .work import Work, finish


@dataclass
class ScenePlanner:
    """Plans the fix of each track, with regard to its NLA blends and to the drivers that read it. It writes nothing."""

    index: Index
    refs: Mapping[TrackRef, FrameRange]
    options: FixOptions
    read: Callable[..., Reading]  # given a track, and perhaps its key positions
    dependents: Dependents
    with_advice: bool = True
    handle_glitches: GlitchHandler | None = None  # what to do about glitches, in place of what `options` say
    protection: Protection = field(default_factory=Protection)
    _planned: dict[TrackRef, Track] = field(default_factory=dict)  # of tracks that blend, as they are going to be

    def protect_blends(self) -> None:
        """Work out what the NLA asks of each track. Call it before anything is written."""
        blends = Blends(self.index, self.refs, lambda ref: self.read(ref)[0])

        def draft_of(ref: TrackRef, anchor: float | None) -> Draft:
            track = blends.untouched[ref].track
            options = self._options_with(anchor)
            handle_glitches = self.handle_glitches or (
                usual_glitch_handler(options, self.refs[ref]) if self.with_advice else None
            )
            return analyse(track, options, self.refs[ref], handle_glitches).draft

        may_move_anchor = self.options.anchor == "FIRST"
        aligns = self.options.align_strips
        self.protection = protect(blends, self.refs, draft_of, may_move_anchor=may_move_anchor, aligns=aligns)

    def plan(self, ref: TrackRef, positions: Positions | None = None) -> tuple[TrackPlan | None, TrackReport]:
        """Read one track, and plan its fix.

        A track that does not play has no plan. `positions`: its keys, if they have been read already.
        """
        protection = self.protection
        track, report = self.read(ref, positions)
        report.warnings += protection.warnings.get(ref, ())
        if track is None:
            return None, report
        if frozen := protection.frozen.get(ref):
            track = track.frozen(frozen)
            if self.options.anchor == "ZERO":  # there may be no flip to hang the reason on
                report.skipped.append(frozen)

        options = self._options_with(protection.anchors.get(ref))
        plan = self._plan_with(ref, track, report, options)
        if self.with_advice and not self.handle_glitches:
            note_obstacles(track, report, options, partial(self._report_with, ref, track), FOR_SCENES)
        if plan.edits:
            report.warnings += self.dependents.warnings(ref, set(plan.edits))
        if plan.edits and self.options.straighten and ref in protection.warnings:
            plan.load()
            self._planned[ref] = plan.result
        return plan, report

    def _plan_with(self, ref: TrackRef, track: Track, report: TrackReport, options: FixOptions) -> TrackPlan:
        shift = self.protection.shifts.get(ref)
        guard = partial(protect_turn, self.index, ref, self._track_to_be)
        return plan_track(
            track,
            options,
            report,
            self.refs[ref],
            shift=shift,
            guard=guard,
            with_advice=self.with_advice,
            handle_glitches=self.handle_glitches,
        )

    def _report_with(self, ref: TrackRef, track: Track, options: FixOptions) -> TrackReport:
        return self._plan_with(ref, track, blank_report(ref, None), options).report

    def _options_with(self, anchor: float | None) -> FixOptions:
        return self.options if anchor is None else replace(self.options, anchor=anchor)

    def _track_to_be(self, ref: TrackRef) -> Track | None:
        return self._planned.get(ref) or self.read(ref)[0]


# Telling the notes that matter from those about curves with nothing to fix.

# These say that curves were not read, or not in full. Every other note comes with a finding, or is one.
_ABOUT_READING = {
    notes.EMPTY.code,
    notes.MISSING_BONE.code,
    notes.DORMANT.code,
    notes.UNKNOWN_ORDER.code,
    notes.MUTED.code,
    notes.DRIVEN.code,
    notes.MODIFIER.code,
}


def is_harmless(ref: TrackRef, entry: TrackReport, frame_range: FrameRange) -> bool:
    """Whether a track has notes under `skipped`, none of which blocks or hides a finding."""
    if not entry.skipped or any(note.code not in _ABOUT_READING for note in entry.skipped):
        return False
    if entry.swings or entry.glitches or not all(flip.fixable for flip in entry.flips):
        return False
    listed = _frames_of_findings(entry)
    tracks = _as_if_playing(ref, entry.order)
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
    if not tracks or not any(np.ptp(curve.values) > 0 for curve in tracks[0].curves):
        return False
    for (bone, property_name), fcurves in ref.clip.rotations.items():
        is_other_rotation = bone == ref.bone and property_name != ref.property_name
        if is_other_rotation and any(len(fcurve.keyframe_points) > 1 for fcurve in fcurves.values()):
            return False
    return True


def _frames_of_findings(found: TrackReport) -> set[float]:
    frames: set[float] = set()
    for findings in (found.flips, found.unsure, found.glitches, found.jumps):
        frames.update(finding.frame for finding in findings)
    return frames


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


# The jobs themselves.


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
    refs = chosen.refs(index, options.frames)
    warnings: list[Note] = []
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
