"""The filter's way through the file: read, plan, write, report, one track at a time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from ..blender.dependents import Dependents
from ..blender.index import Index, Site
from ..blender.reader import read_site
from ..blender.transaction import Transaction
from ..blender.writer import write_edit
from ..curves.track import NO_FRAMES, FilterOptions, Window
from ..filter.draft import Draft
from ..filter.passes import MAX_ROUNDS
from ..filter.plan import Plan
from ..filter.planner import plan_filter
from ..report.report import Report, TrackReport
from .blends import Anchor, Protection, mixes_of, protect
from .crossfades import Alignment, align

Observer = Callable[[Site, TrackReport, Plan | None], None]


@dataclass(frozen=True)
class Request:
    index: Index
    sites: Mapping[Site, Window]
    options: FilterOptions
    order: str | None = None
    align_strips: bool = False
    protection: Protection = field(default_factory=Protection)

    def plan(self, site: Site, anchor: Anchor = None) -> tuple[Plan | None, TrackReport]:
        track, entry = read_site(self.index, site, self.order)
        if track is None:
            return None, entry
        if site in self.protection.held:
            track = track.frozen(self.protection.held[site])
        anchor = self.protection.anchors.get(site, anchor)
        options = self.options if anchor is None else replace(self.options, anchor=anchor)
        # A site outside the request is read only as a neighbour to align with, just as it is.
        return plan_filter(track, options, self.sites.get(site, NO_FRAMES)), entry

    def draft(self, site: Site, anchor: Anchor = None) -> Draft | None:
        plan = self.plan(site, anchor)[0]
        return plan.draft if plan else None

    def protected(self) -> "Request":
        """This request, with anchors that keep the NLA's blends as short as they are."""
        # Aligning comes later, and mends the blends between clips.
        mixes = [mix for mix in mixes_of(self.index, self.sites) if not (self.align_strips and mix.other)]
        return replace(self, protection=protect(mixes, self.draft, may_move_anchor=True))


def run_filter(
    request: Request, *, write: bool, observe: Observer | None = None, progress: Callable[[float], None] | None = None
) -> Report:
    """After each track, `observe` sees it, and `progress` the share of the work that is done."""
    report = Report("fix" if write else "check")
    request, dependents = request.protected(), Dependents(request.index)
    alignment = align(request.index, list(request.sites), request.draft) if request.align_strips else Alignment()
    with Transaction() as transaction:
        for site in request.sites:
            plan, entry = request.plan(site)
            if plan:
                if site in alignment.shifts:
                    alignment.shifts[site].apply(plan.draft)
                    entry.aligned = True
                if site in alignment.failures:
                    entry.warnings.append(alignment.failures[site])
                carry_out(plan, site, entry, dependents, transaction if write else None)
                if write:
                    _settle(request, plan, site, entry, dependents, transaction)
            report.tracks.append(entry)
            if observe:
                observe(site, entry, plan)
            if progress:
                progress(len(report.tracks) / len(request.sites))
    return report


def _settle(
    request: Request,
    plan: Plan | None,
    site: Site,
    entry: TrackReport,
    dependents: Dependents,
    transaction: Transaction,
) -> None:
    """Look again at a provisional result, now that Blender has shaped it."""
    for _ in range(MAX_ROUNDS):
        if not (plan and plan.draft.is_provisional and (plan := request.plan(site)[0])):
            return
        carry_out(plan, site, entry, dependents, transaction)


def carry_out(
    plan: Plan,
    site: Site,
    entry: TrackReport,
    dependents: Dependents,
    transaction: Transaction | None,
    *,
    read_back: bool = False,
) -> None:
    """Enter a plan in the report and, given a transaction, write it."""
    fixed_earlier = [flip for flip in entry.flips if flip.fixable]
    entry.flips = sorted(fixed_earlier + plan.flips, key=lambda flip: flip.frame) if fixed_earlier else plan.flips
    entry.spins, entry.unsure, entry.swings = plan.spins, plan.unsure, plan.swings
    entry.skipped = list(dict.fromkeys(entry.skipped + plan.skipped))
    edits = plan.draft.edits()
    if not edits:
        return
    entry.changed = True
    entry.warnings = list(dict.fromkeys(entry.warnings + plan.warnings + dependents.warnings(site, set(edits))))
    read_back = read_back or plan.draft.is_provisional
    for n, edit in edits.items():
        entry.keys_added += len(edit.result) - len(edit.original)
        if transaction:
            entry.keys_pinned += write_edit(transaction, site.fcurves[n], edit, read_back=read_back)
