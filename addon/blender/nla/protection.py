# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Keeping blends short: which keys of each clip stay, and which clips shift whole."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from ...core.curves.track import Track
from ...core.drafts.draft import Draft, Shift
from ...core.filter.anchors import is_long_way, shift_towards, values_at
from ...edits.turner.plan import TurnPlan
from ...edits.turner.planner import Anchor
from ...report import notes
from ...report.notes import Note
from ...rotation.arrays import Floats
from ..finding.index import Index, TrackRef
from .blends import Blends, Drafts, Mix, MixedClip, refs_of

# Shifting whole clips by turns, twins or signs, so that their blends take the short way.


@dataclass
class Alignment:
    """The shifts that make a group of blends short, and the blends that stay long."""

    drafts: dict[TrackRef, Draft]  # of every clip that was walked, with its shift applied
    shifts: dict[TrackRef, Shift] = field(default_factory=dict)
    failures: dict[TrackRef, Note] = field(default_factory=dict)


def connected_groups(mixes: list[Mix]) -> Iterator[list[Mix]]:
    """Split `mixes` into the groups that share tracks. Shifting a clip can affect only its own group."""
    groups: dict[object, list[Mix]] = {}
    group_of: dict[TrackRef, object] = {}
    for mix in mixes:
        joined = list(dict.fromkeys(group_of[ref] for ref in mix.refs if ref in group_of))
        members = []
        for key in joined:
            members += groups.pop(key)
        members.append(mix)
        groups[mix] = members
        group_of |= dict.fromkeys(refs_of(members), mix)
    return iter(groups.values())


def align(blends: Blends, group: list[Mix], drafts: Drafts, movable: Collection[TrackRef]) -> Alignment:
    """Walk out from a clip that stays, shifting each `movable` one that it meets, and so on."""
    mixes = [mix for mix in group if blends.has_short_way(mix) or (not mix.lower and blends.was_short(mix))]
    refs = refs_of(group)
    result = Alignment({ref: drafts.get(ref, blends.untouched[ref]).copy() for ref in refs})
    settled: list[TrackRef] = []

    def settle(mix: Mix, side: MixedClip, reference: Floats) -> None:
        ref = mix.ref_of(side)
        frame = side.frames[mix.middle]
        draft = result.drafts[ref]
        if ref not in settled:
            settled.append(ref)
            if ref in movable and (shift := shift_towards(draft, frame, reference)):
                shift.apply(draft)
                result.shifts[ref] = shift
        if is_long_way(draft, frame, reference):
            result.failures[ref] = notes.NOT_ALIGNED.about(other=mix.partner_of(ref))

    for mix in mixes:  # the rest pose cannot move, so its partners come first
        if not mix.lower:
            settle(mix, mix.upper, np.array(result.drafts[mix.ref_of(mix.upper)].rotation_mode.rest))
    pairs = [(mix, mix.upper, mix.lower) for mix in mixes if mix.lower]
    pairs += [(mix, other, own) for mix, own, other in pairs]
    walked: set[TrackRef] = set()
    starts = _in_order_of_staying(pairs, result.drafts, movable)
    while ref := next((placed for placed in [*settled, *starts] if placed not in walked), None):
        walked.add(ref)
        if ref not in settled:
            settled.append(ref)
        for mix, own, other in pairs:
            if mix.ref_of(own) == ref:
                settle(mix, other, values_at(result.drafts[ref], own.frames[mix.middle]))
    return result


def _in_order_of_staying(
    pairs: list[tuple[Mix, MixedClip, MixedClip]], drafts: Drafts, movable: Collection[TrackRef]
) -> list[TrackRef]:
    """Sort the tracks by which should keep its numbers: those that cannot move first, and then those that play
    first.
    """

    def rank(pair: tuple[Mix, MixedClip, MixedClip]) -> tuple[bool, float]:
        mix, own, _ = pair
        ref = mix.ref_of(own)
        is_frozen = any(channel.keyed and channel.frozen for channel in drafts[ref].track.channels)
        return ref in movable and not is_frozen, own.layer.body[0]

    return [mix.ref_of(own) for mix, own, _ in sorted(pairs, key=rank)]


# Choosing which keys of each clip stay, and which clips shift, so that no change sends a blend the long way.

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
        own = [ref for ref in refs_of(group) if ref in refs]
        drafts = {}
        for ref in own:
            if (draft := draft_of(ref, None)).changed_channels:
                drafts[ref] = draft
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
    sides = []
    for mix in blends.at(ref):
        sides += [side for side in mix.sides if mix.ref_of(side) == ref]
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

    blends = Blends(index, [ref], lambda other: plan.draft.track if other == ref else read(other))
    protection = protect(blends, [ref], draft_of, may_move_anchor=anchor == "FIRST")
    if ref in protection.frozen:
        return TurnPlan(Draft(plan.draft.track), skipped=[protection.frozen[ref]])
    if ref in protection.anchors:
        plan = plan_with(protection.anchors[ref])
    plan.warnings += protection.warnings.get(ref, [])
    return plan
