# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Filtering one track: the step that `fix`, `check` and `convert` share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from ..blender.dependents import Dependents
from ..blender.index import Index, Site
from ..blender.keys import Positions
from ..blender.reader import Reading
from ..blender.transaction import Transaction
from ..curves.track import Track, Window
from ..filter.edits import edits_of
from ..filter.outcome import depends_on_new_handles
from ..filter.passes import MAX_ROUNDS
from ..filter.plan import Plan
from ..filter.planner import plan_filter
from ..filter.played import may_swirl
from ..nla.blends import Blends
from ..nla.protection import Protection, protect
from ..options import FixOptions
from ..report.report import TrackReport
from ..turner.planner import plan_straighten
from .track_turner import TrackTurner
from .writing import record_edits, write_edits, write_without_swirls


@dataclass
class TrackFilter:
    index: Index
    sites: Mapping[Site, Window]
    options: FixOptions
    read: Callable[..., Reading]  # given a site, and perhaps its key positions
    dependents: Dependents
    transaction: Transaction | None = None  # without one, nothing is written
    with_advice: bool = True
    protects_blends: bool = True
    _protection: Protection = field(default_factory=Protection)

    def __post_init__(self) -> None:
        """The blends are judged here, before anything can be written."""
        if self.protects_blends:
            blends = Blends(self.index, self.sites, lambda site: self.read(site)[0])
            self._protection = protect(
                blends,
                self.sites,
                lambda site, anchor: self._plan_track(site, blends.untouched[site].track, anchor).draft,
                may_move_anchor=self.options.anchor == "FIRST",
                aligns=self.options.align_strips,
            )

    def blended_sites(self) -> set[Site]:
        """The tracks about whose blends there is something to say or do, however clean they are."""
        return {site for site, warnings in self._protection.warnings.items() if warnings} | set(self._protection.shifts)

    def _plan(self, site: Site, positions: Positions | None = None) -> tuple[Plan | None, TrackReport]:
        track, entry = self.read(site, positions)
        if track is None:
            return None, entry
        if held := self._protection.held.get(site):
            track = track.frozen(held)
            if self.options.anchor == "ZERO":  # there may be no flip to hang the reason on
                entry.skipped.append(held)
        return self._plan_track(site, track, self._protection.anchors.get(site)), entry

    def _plan_track(self, site: Site, track: Track, anchor: float | None) -> Plan:
        options = self.options if anchor is None else replace(self.options, anchor=anchor)
        return plan_filter(track, options, self.sites[site], with_advice=self.with_advice)

    def run(
        self, site: Site, positions: Positions | None = None, *, read_back: bool = False
    ) -> tuple[Plan | None, TrackReport]:
        """Plan, write and report. Returns the first plan, which has the curves as they were.

        `positions`: the keys, if they have been read already. `read_back`: the caller needs the new handles at once.
        """
        first, entry = self._plan(site, positions)
        if first and (shift := self._protection.shifts.get(site)):
            shift.apply(first.draft)
            first.is_shifted = True
        entry.warnings += self._protection.warnings.get(site, ())

        plan = first
        for _ in range(MAX_ROUNDS):
            if plan is None or not self._carry_out(site, plan, entry, read_back):
                break
            plan = self._plan(site)[0]
        return first, entry

    def _carry_out(self, site: Site, plan: Plan, entry: TrackReport, read_back: bool) -> bool:
        """Returns whether the written curves need another look, now that Blender has shaped them."""
        is_writing = self.transaction is not None
        is_provisional = is_writing and depends_on_new_handles(plan.draft, self.options)
        _record_findings(entry, plan)
        if is_provisional:
            for curve in plan.draft.track.curves:
                curve.load()  # the next look may write channels that this one leaves alone
        self._write(site, plan, entry, read_back or is_provisional)
        if is_provisional:
            return True
        if self.options.straighten and entry.swings:
            return self._straighten(site, plan, entry) and is_writing
        return False

    def _write(self, site: Site, plan: Plan, entry: TrackReport, read_back: bool) -> None:
        edits = edits_of(plan.draft)
        if not edits:
            return
        entry.aligned |= plan.is_shifted
        record_edits(entry, edits, plan.warnings + self.dependents.warnings(site, set(edits)))
        if self.transaction is None:
            return
        if self.options.keep_spins and may_swirl(plan.draft):
            entry.keys_pinned += write_without_swirls(self.transaction, site, plan.draft, edits)
        else:
            entry.keys_pinned += write_edits(self.transaction, site, edits, read_back=read_back)

    def _straighten(self, site: Site, fixed: Plan, entry: TrackReport) -> bool:
        """Straighten the swings that the `fixed` curves have. Returns whether anything changed.

        A run that writes gets here only with a draft that changes nothing, so the preview is then exact.
        """
        track = fixed.draft.track.with_curves(fixed.draft.preview())
        steps = [(swing.start, swing.frame) for swing in entry.swings]
        anchor = "FIRST" if self.options.anchor == "ZERO" else self.options.anchor
        turner = TrackTurner(self.index, self.read, self.dependents, self.transaction)
        plan = turner.plan(site, partial(plan_straighten, track, steps), anchor)
        is_changed = turner.write(site, plan, entry)
        entry.skipped = list(dict.fromkeys(entry.skipped))
        if is_changed:
            entry.straightened += [swing for swing in entry.swings if (swing.start, swing.frame) in plan.steps]
            entry.swings = [swing for swing in entry.swings if swing not in entry.straightened]
        return is_changed


def _record_findings(entry: TrackReport, plan: Plan) -> None:
    """What an earlier look has fixed stays on record. What is left is taken from the latest."""
    fixed_earlier = [flip for flip in entry.flips if flip.fixable]
    mended_earlier = {glitch for glitch in entry.glitches if glitch.mended}
    entry.flips = sorted(fixed_earlier + plan.flips, key=lambda flip: flip.frame) if fixed_earlier else plan.flips
    entry.glitches = sorted(mended_earlier | set(plan.glitches))
    entry.spins = plan.spins
    entry.unsure = plan.unsure
    entry.swings = plan.swings
    entry.jumps = plan.jumps
    entry.skipped = list(dict.fromkeys(entry.skipped + plan.skipped))
