# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Carrying out the turner's plan for one track: the step that `turn` and `fix(straighten=True)` share."""

from collections.abc import Callable
from dataclasses import dataclass

from ..blender.dependents import Dependents
from ..blender.index import Index, Site
from ..blender.reader import Reading
from ..blender.transaction import Transaction
from ..curves.track import Track
from ..filter.draft import Draft
from ..nla.blends import Blends
from ..nla.protection import protect
from ..report.report import TrackReport
from ..turner.plan import TurnPlan
from ..turner.planner import Anchor
from .writing import record_edits, write_edits, written_curves


@dataclass
class TrackTurner:
    index: Index
    read: Callable[[Site], Reading]
    dependents: Dependents
    transaction: Transaction | None  # without one, nothing is written

    def plan(self, site: Site, plan_with: Callable[[Anchor], TurnPlan], anchor: Anchor = "FIRST") -> TurnPlan:
        """The plan with `anchor`, or with another if that keeps the NLA's blends as short as they are."""
        plan = plan_with(anchor)

        def draft_of(_: Site, other_anchor: float | None) -> Draft:
            return (plan if other_anchor is None else plan_with(other_anchor)).draft

        def track_of(each: Site) -> Track | None:
            return plan.draft.track if each == site else self.read(each)[0]

        blends = Blends(self.index, [site], track_of)
        protection = protect(blends, [site], draft_of, may_move_anchor=anchor == "FIRST")
        if site in protection.held:
            return TurnPlan(Draft(plan.draft.track), skipped=[protection.held[site]])
        if site in protection.anchors:
            plan = plan_with(protection.anchors[site])
        plan.warnings += protection.warnings.get(site, [])
        return plan

    def write(self, site: Site, plan: TurnPlan, entry: TrackReport) -> bool:
        """Write the plan, check what it plays, and fill in the report. Returns whether the curves have changed."""
        entry.skipped += plan.skipped
        edits = plan.edits()
        if not edits:
            return False
        if self.transaction:
            for curve in plan.draft.track.curves:
                curve.load()  # the old motion, while it can still be read
            savepoint = self.transaction.savepoint()
            pinned = write_edits(self.transaction, site, edits, read_back=True)
            if note := plan.broken_promise(written_curves(site, plan.draft)):
                self.transaction.roll_back(savepoint)
                entry.skipped.append(note)
                return False
            entry.keys_pinned += pinned
        entry.flips += plan.flips
        record_edits(entry, edits, plan.warnings + self.dependents.warnings(site, set(edits)))
        return True
