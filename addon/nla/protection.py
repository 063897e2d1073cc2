# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Choosing which keys of each clip stay, and which clips shift, so that no change sends a blend the long way."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import numpy as np

from ..blender.finding.index import Index, Site
from ..curves.track import Track
from ..drafts.draft import Draft
from ..drafts.shifts import Shift
from ..report import notes
from ..report.notes import Note
from ..turner.plan import TurnPlan
from ..turner.planner import Anchor
from .alignment import align, connected_groups
from .blends import Blends
from .mixes import Mix

# Drafts a track with its numbers kept at a frame or, given None, with the anchor that the user asked for.
Drafter = Callable[[Site, float | None], Draft]


@dataclass
class Protection:
    """What has to be done differently for the sake of the blends."""

    anchors: dict[Site, float] = field(default_factory=dict)
    shifts: dict[Site, Shift] = field(default_factory=dict)
    held: dict[Site, Note] = field(default_factory=dict)  # these have to stay as they are
    warnings: dict[Site, list[Note]] = field(default_factory=dict)  # has every track that blends

    def busy_sites(self) -> set[Site]:
        """The tracks about whose blends there is something to say or do, however clean they are."""
        return {site for site, warnings in self.warnings.items() if warnings} | set(self.shifts)


def protect(
    blends: Blends, sites: Collection[Site], draft_of: Drafter, *, may_move_anchor: bool, aligns: bool = False
) -> Protection:
    """For a job on `sites`. `aligns`: also shift whole clips, so that long blends get short."""
    result = Protection()
    for group in connected_groups(blends.mixes):
        own = list(dict.fromkeys(site for mix in group for site in mix.sites if site in sites))
        drafts = {site: draft for site in own if (draft := draft_of(site, None)).changed_channels}
        failures = _try_aligning(blends, group, own, drafts, result) if aligns else None
        if failures is None:
            _keep_blends_short(blends, drafts, draft_of if may_move_anchor else None, result)
            failures = _all_unaligned(blends, group, drafts) if aligns else {}
        for site in own:
            changes = blends.changes(site, drafts) if site in drafts else []
            long_ones = [] if aligns else blends.long_ones(site, drafts)
            result.warnings[site] = changes + long_ones
        for site, note in failures.items():
            result.warnings.setdefault(site if site in sites else own[0], []).append(note)
    return result


def _try_aligning(
    blends: Blends, group: list[Mix], movable: list[Site], drafts: dict[Site, Draft], result: Protection
) -> dict[Site, Note] | None:
    """Returns the blends that stay long, or None if aligning would lengthen another. Otherwise `drafts` shift."""
    alignment = align(blends, group, drafts, movable)
    shifted = {site: draft for site, draft in alignment.drafts.items() if draft.changed_channels}
    if any(blends.lengthened(site, shifted) for site in shifted):
        return None
    drafts.update(shifted)
    result.shifts.update(alignment.shifts)
    return alignment.failures


def _all_unaligned(blends: Blends, group: list[Mix], drafts: dict[Site, Draft]) -> dict[Site, Note]:
    return align(blends, group, drafts, movable=()).failures


def _keep_blends_short(blends: Blends, drafts: dict[Site, Draft], draft_of: Drafter | None, result: Protection) -> None:
    """Move anchors where that helps, and otherwise drop a track from `drafts`, until no blend gets longer."""
    while failing := [site for site in drafts if blends.lengthened(site, drafts)]:
        if draft_of and any(_try_anchors(blends, site, drafts, draft_of, result) for site in failing):
            continue
        site = failing[0]
        partner = blends.lengthened(site, drafts)[0].partner_of(site)
        result.held[site] = notes.BLEND_LENGTHENS.about(other=partner)
        result.anchors.pop(site, None)
        del drafts[site]


def _try_anchors(blends: Blends, site: Site, drafts: dict[Site, Draft], draft_of: Drafter, result: Protection) -> bool:
    """Take the first anchor that lengthens fewer blends."""
    count = len(blends.lengthened(site, drafts))
    for anchor in _keys_beside_blends(blends, site, drafts[site]):
        draft = draft_of(site, anchor)
        if len(blends.lengthened(site, {**drafts, site: draft})) < count:
            drafts[site], result.anchors[site] = draft, anchor
            return True
    return False


def _keys_beside_blends(blends: Blends, site: Site, draft: Draft) -> list[float]:
    """The frames of the keys on both sides of where each of the track's blends starts and ends."""
    sides = [side for mix in blends.at(site) for side in mix.sides if mix.site_of(side) == site]
    edges = np.concatenate([side.frames[[0, -1]] for side in sides])
    keys = draft.timeline.frames
    after = np.searchsorted(keys, edges)
    return keys[np.union1d(after - 1, after).clip(0, len(keys) - 1)].tolist()


def protect_turn(
    index: Index,
    site: Site,
    read: Callable[[Site], Track | None],
    plan_with: Callable[[Anchor], TurnPlan],
    anchor: Anchor,
) -> TurnPlan:
    """The plan with `anchor`, or with another if that keeps the track's blends as short as they are."""
    plan = plan_with(anchor)

    def draft_of(_: Site, other_anchor: float | None) -> Draft:
        return (plan if other_anchor is None else plan_with(other_anchor)).draft

    blends = Blends(index, [site], lambda each: plan.draft.track if each == site else read(each))
    protection = protect(blends, [site], draft_of, may_move_anchor=anchor == "FIRST")
    if site in protection.held:
        return TurnPlan(Draft(plan.draft.track), skipped=[protection.held[site]])
    if site in protection.anchors:
        plan = plan_with(protection.anchors[site])
    plan.warnings += protection.warnings.get(site, [])
    return plan
