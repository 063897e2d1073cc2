"""Filtering one track: the step that `fix`, `check` and `convert` share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from ..blender.dependents import Dependents
from ..blender.index import Index, Site
from ..blender.transaction import Transaction
from ..curves.track import NO_FRAMES, Track, Window
from ..filter.draft import Draft, Edit
from ..filter.passes import MAX_ROUNDS
from ..filter.plan import Plan
from ..filter.planner import plan_filter
from ..filter.played import may_swirl
from ..options import FixOptions
from ..report.report import TrackReport
from .blends import Anchor, Protection, mixes_of, protect
from .crossfades import Alignment, align
from .writing import write_edits, write_without_swirls

Planner = Callable[[Track, FixOptions, Window], Plan]


@dataclass
class TrackFilter:
    index: Index
    sites: Mapping[Site, Window]
    options: FixOptions
    read: Callable[[Site], tuple[Track | None, TrackReport]]
    dependents: Dependents
    transaction: Transaction | None = None  # without one, nothing is written
    planner: Planner = plan_filter
    _protection: Protection = field(default_factory=Protection)

    def protect_blends(self) -> None:
        """Choose which keys stay, so that the NLA's blends get no longer. Call it before anything is written."""
        # Aligning comes later, and mends the blends between clips.
        mixes = [mix for mix in mixes_of(self.index, self.sites) if not (self.options.align_strips and mix.other)]
        self._protection = protect(mixes, self._draft, may_move_anchor=self.options.anchor == "FIRST")

    def is_blended(self, site: Site) -> bool:
        """Whether there is something to say about the track's blends, however clean it is."""
        return site in self._protection.long_blends

    @cached_property
    def _alignment(self) -> Alignment:
        return align(self.index, list(self.sites), self._draft) if self.options.align_strips else Alignment()

    def plan(self, site: Site, anchor: Anchor = None) -> tuple[Plan | None, TrackReport]:
        track, entry = self.read(site)
        if track is None:
            return None, entry
        if site in self._protection.held:
            track = track.frozen(self._protection.held[site])
            if self.options.anchor == "ZERO":  # there may be no flip to hang the reason on
                entry.skipped.append(self._protection.held[site])
        # A site outside the request is read only as a neighbour to blend with, just as it is.
        window, anchor = self.sites.get(site, NO_FRAMES), self._protection.anchors.get(site, anchor)
        options = self.options if anchor is None else replace(self.options, anchor=anchor)
        return self.planner(track, options, window), entry

    def plan_nothing(self, site: Site) -> tuple[Plan | None, TrackReport]:
        """For a track that is known to be calm."""
        track, entry = self.read(site)
        return (Plan(Draft(track)) if track else None), entry

    def _draft(self, site: Site, anchor: Anchor = None) -> Draft | None:
        plan = self.plan(site, anchor)[0]
        return plan.draft if plan else None

    def run(self, site: Site, *, read_back: bool = False) -> tuple[Plan | None, TrackReport]:
        """Plan, write and report. `read_back`: the caller needs the handles that Blender computes, at once."""
        alignment = self._alignment
        first, entry = self.plan(site)
        if first and site in alignment.shifts:
            alignment.shifts[site].apply(first.draft)
            first.is_shifted = True
        if first and site in alignment.failures:
            entry.warnings.append(alignment.failures[site])
        entry.warnings += self._protection.long_blends.get(site, ())
        plan = first
        for _ in range(MAX_ROUNDS):
            if plan is None:
                break
            # A provisional result gets another look, once Blender has shaped it.
            edits = plan.draft.edits()
            is_provisional = plan.draft.is_provisional(self.options.mend_glitches)
            self._carry_out(site, plan, edits, entry, read_back or is_provisional)
            plan = self.plan(site)[0] if self.transaction and is_provisional else None
        return first, entry

    def _carry_out(self, site: Site, plan: Plan, edits: dict[int, Edit], entry: TrackReport, read_back: bool) -> None:
        fixed_earlier = [flip for flip in entry.flips if flip.fixable]
        entry.flips = sorted(fixed_earlier + plan.flips, key=lambda flip: flip.frame) if fixed_earlier else plan.flips
        entry.glitches = sorted({glitch for glitch in entry.glitches if glitch.mended} | set(plan.glitches))
        entry.spins, entry.unsure, entry.swings = plan.spins, plan.unsure, plan.swings
        entry.jumps = plan.jumps
        entry.skipped = list(dict.fromkeys(entry.skipped + plan.skipped))
        if not edits:
            return
        entry.changed, entry.aligned = True, entry.aligned or plan.is_shifted
        warnings = plan.warnings + self.dependents.warnings(site, set(edits))
        entry.warnings = list(dict.fromkeys(entry.warnings + warnings))
        entry.keys_added += sum(len(edit.result) - len(edit.original) for edit in edits.values())
        if self.transaction is None:
            return
        if self.options.keep_spins and may_swirl(plan.draft):
            entry.keys_pinned += write_without_swirls(self.transaction, site, plan.draft, edits)
        else:
            entry.keys_pinned += write_edits(self.transaction, site, edits, read_back=read_back)
