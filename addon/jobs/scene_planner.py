# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Planning the tracks of the open file: the step that `fix`, `check` and `convert` share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from ..blender.dependents.readers import Dependents
from ..blender.finding.index import Index, TrackRef
from ..blender.nla.blends import Blends
from ..blender.nla.protection import Protection, protect, protect_turn
from ..blender.reading.tracks import Reading, blank_report
from ..blender.storage.keys import Positions
from ..core.curves.track import FrameRange, Track
from ..core.drafts.draft import Draft
from ..core.filter.advice.mending import GlitchHandler
from ..core.filter.analysis import analyse
from ..core.options import FixOptions
from ..edits.planner import FOR_SCENES, TrackPlan, note_obstacles, plan_track, usual_glitch_handler
from ..report.report import TrackReport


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
            track, options = blends.untouched[ref].track, self._options_with(anchor)
            handle_glitches = self.handle_glitches or (
                usual_glitch_handler(options, self.refs[ref]) if self.with_advice else None
            )
            return analyse(track, options, self.refs[ref], handle_glitches).draft

        may_move_anchor, aligns = self.options.anchor == "FIRST", self.options.align_strips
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
        shift, guard = self.protection.shifts.get(ref), partial(protect_turn, self.index, ref, self._track_to_be)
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
