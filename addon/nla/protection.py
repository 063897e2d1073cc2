# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Choosing which keys of each clip stay, and which clips shift, so that no change sends a blend the long way."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import numpy as np

from ..blender.finding.index import Index, TrackRef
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
Drafter = Callable[[TrackRef, float | None], Draft]


@dataclass
class Protection:
    """What has to be done differently for the sake of the blends."""

    anchors: dict[TrackRef, float] = field(default_factory=dict)
    shifts: dict[TrackRef, Shift] = field(default_factory=dict)
    frozen: dict[TrackRef, Note] = field(default_factory=dict)  # these have to stay as they are
    warnings: dict[TrackRef, list[Note]] = field(default_factory=dict)  # has every track that blends

    def busy_refs(self) -> set[TrackRef]:
        """The tracks about whose blends there is something to say or do, however clean they are."""
        return {ref for ref, warnings in self.warnings.items() if warnings} | set(self.shifts)


def protect(
    blends: Blends, refs: Collection[TrackRef], draft_of: Drafter, *, may_move_anchor: bool, aligns: bool = False
) -> Protection:
    """Work out what a job on `refs` has to do for the sake of their blends.

    `aligns`: also shift clips, so that long blends get short.
    """
    result = Protection()
    for group in connected_groups(blends.mixes):
        own = list(dict.fromkeys(ref for mix in group for ref in mix.refs if ref in refs))
        drafts = {ref: draft for ref in own if (draft := draft_of(ref, None)).changed_channels}
        failures = _try_aligning(blends, group, own, drafts, result) if aligns else None
        if failures is None:
            _keep_blends_short(blends, drafts, draft_of if may_move_anchor else None, result)
            failures = _all_unaligned(blends, group, drafts) if aligns else {}
        for ref in own:
            changes = blends.changes(ref, drafts) if ref in drafts else []
            long_ones = [] if aligns else blends.long_ones(ref, drafts)
            result.warnings[ref] = changes + long_ones
        for ref, note in failures.items():
            result.warnings.setdefault(ref if ref in refs else own[0], []).append(note)
    return result


def _try_aligning(
    blends: Blends, group: list[Mix], movable: list[TrackRef], drafts: dict[TrackRef, Draft], result: Protection
) -> dict[TrackRef, Note] | None:
    """Shift clips so that their blends get short.

    Returns the blends that stay long, or None if aligning would lengthen another. Otherwise `drafts` shift.
    """
    alignment = align(blends, group, drafts, movable)
    shifted = {ref: draft for ref, draft in alignment.drafts.items() if draft.changed_channels}
    if any(blends.lengthened(ref, shifted) for ref in shifted):
        return None
    drafts.update(shifted)
    result.shifts.update(alignment.shifts)
    return alignment.failures


def _all_unaligned(blends: Blends, group: list[Mix], drafts: dict[TrackRef, Draft]) -> dict[TrackRef, Note]:
    return align(blends, group, drafts, movable=()).failures


def _keep_blends_short(
    blends: Blends, drafts: dict[TrackRef, Draft], draft_of: Drafter | None, result: Protection
) -> None:
    """Move anchors where that helps, and otherwise drop a track from `drafts`, until no blend gets longer."""
    while failing := [ref for ref in drafts if blends.lengthened(ref, drafts)]:
        if draft_of and any(_try_anchors(blends, ref, drafts, draft_of, result) for ref in failing):
            continue
        ref = failing[0]
        partner = blends.lengthened(ref, drafts)[0].partner_of(ref)
        result.frozen[ref] = notes.BLEND_LENGTHENS.about(other=partner)
        result.anchors.pop(ref, None)
        del drafts[ref]


def _try_anchors(
    blends: Blends, ref: TrackRef, drafts: dict[TrackRef, Draft], draft_of: Drafter, result: Protection
) -> bool:
    """Take the first anchor that lengthens fewer blends."""
    count = len(blends.lengthened(ref, drafts))
    for anchor in _keys_beside_blends(blends, ref, drafts[ref]):
        draft = draft_of(ref, anchor)
        if len(blends.lengthened(ref, {**drafts, ref: draft})) < count:
            drafts[ref], result.anchors[ref] = draft, anchor
            return True
    return False


def _keys_beside_blends(blends: Blends, ref: TrackRef, draft: Draft) -> list[float]:
    """The frames of the keys on both sides of where each of the track's blends starts and ends."""
    sides = [side for mix in blends.at(ref) for side in mix.sides if mix.ref_of(side) == ref]
    edges = np.concatenate([side.frames[[0, -1]] for side in sides])
    keys = draft.timeline.frames
    after = np.searchsorted(keys, edges)
    return keys[np.union1d(after - 1, after).clip(0, len(keys) - 1)].tolist()


def protect_turn(
    index: Index,
    ref: TrackRef,
    read: Callable[[TrackRef], Track | None],
    plan_with: Callable[[Anchor], TurnPlan],
    anchor: Anchor,
) -> TurnPlan:
    """The plan with `anchor`, or with another if that keeps the track's blends as short as they are."""
    plan = plan_with(anchor)

    def draft_of(_: TrackRef, other_anchor: float | None) -> Draft:
        return (plan if other_anchor is None else plan_with(other_anchor)).draft

    blends = Blends(index, [ref], lambda each: plan.draft.track if each == ref else read(each))
    protection = protect(blends, [ref], draft_of, may_move_anchor=anchor == "FIRST")
    if ref in protection.frozen:
        return TurnPlan(Draft(plan.draft.track), skipped=[protection.frozen[ref]])
    if ref in protection.anchors:
        plan = plan_with(protection.anchors[ref])
    plan.warnings += protection.warnings.get(ref, [])
    return plan
