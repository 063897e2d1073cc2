# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Planning the tracks of the open file: the step that `fix`, `check` and `convert` share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from ..blender.dependents.readers import Dependents
from ..blender.finding.index import Index, Site
from ..blender.reading.tracks import Reading, blank_report
from ..blender.storage.keys import Positions
from ..curves.track import Track, Window
from ..drafts.draft import Draft
from ..filter.advice.mending import Treatment
from ..filter.looking import look_at
from ..nla.blends import Blends
from ..nla.protection import Protection, protect, protect_turn
from ..options import FixOptions
from ..planner import plan_track, usual_treatment
from ..remedies import FOR_SCENES, note_obstacles
from ..report.report import TrackReport
from ..track_plan import TrackPlan


@dataclass
class Filtering:
    """It writes nothing."""

    index: Index
    sites: Mapping[Site, Window]
    options: FixOptions
    read: Callable[..., Reading]  # given a site, and perhaps its key positions
    dependents: Dependents
    with_advice: bool = True
    treat: Treatment | None = None  # what to do about glitches, in place of what `options` say
    protection: Protection = field(default_factory=Protection)
    _planned: dict[Site, Track] = field(default_factory=dict)  # of tracks that blend, as they are going to be

    def protect_blends(self) -> None:
        """Work out what the NLA asks of each track. Call it before anything is written."""
        blends = Blends(self.index, self.sites, lambda site: self.read(site)[0])

        def draft_of(site: Site, anchor: float | None) -> Draft:
            track, options = blends.untouched[site].track, self._options_with(anchor)
            treat = self.treat or (usual_treatment(options, self.sites[site]) if self.with_advice else None)
            return look_at(track, options, self.sites[site], treat).draft

        may_move_anchor, aligns = self.options.anchor == "FIRST", self.options.align_strips
        self.protection = protect(blends, self.sites, draft_of, may_move_anchor=may_move_anchor, aligns=aligns)

    def plan(self, site: Site, positions: Positions | None = None) -> tuple[TrackPlan | None, TrackReport]:
        """A track that does not play has no plan. `positions`: its keys, if they have been read already."""
        protection = self.protection
        track, report = self.read(site, positions)
        report.warnings += protection.warnings.get(site, ())
        if track is None:
            return None, report
        if held := protection.held.get(site):
            track = track.frozen(held)
            if self.options.anchor == "ZERO":  # there may be no flip to hang the reason on
                report.skipped.append(held)

        options = self._options_with(protection.anchors.get(site))
        plan = self._plan_with(site, track, report, options)
        if self.with_advice and not self.treat:
            note_obstacles(track, report, options, partial(self._report_with, site, track), FOR_SCENES)
        if plan.edits:
            report.warnings += self.dependents.warnings(site, set(plan.edits))
        if plan.edits and self.options.straighten and site in protection.warnings:
            plan.load()
            self._planned[site] = plan.result
        return plan, report

    def _plan_with(self, site: Site, track: Track, report: TrackReport, options: FixOptions) -> TrackPlan:
        shift, guard = self.protection.shifts.get(site), partial(protect_turn, self.index, site, self._track_to_be)
        return plan_track(
            track,
            options,
            report,
            self.sites[site],
            shift=shift,
            guard=guard,
            with_advice=self.with_advice,
            treat=self.treat,
        )

    def _report_with(self, site: Site, track: Track, options: FixOptions) -> TrackReport:
        return self._plan_with(site, track, blank_report(site, None), options).report

    def _options_with(self, anchor: float | None) -> FixOptions:
        return self.options if anchor is None else replace(self.options, anchor=anchor)

    def _track_to_be(self, site: Site) -> Track | None:
        return self._planned.get(site) or self.read(site)[0]
