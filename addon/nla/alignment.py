# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Shifting whole clips by turns, twins or signs, so that their blends take the short way."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..blender.finding.index import TrackRef
from ..drafts.draft import Draft
from ..drafts.shifts import Shift, is_long_way, values_at
from ..filter.anchors import shift_towards
from ..report import notes
from ..report.notes import Note
from ..rotation.arrays import Floats
from .blends import Blends, Drafts
from .mixes import Mix, MixedClip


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
        members = [member for key in joined for member in groups.pop(key)] + [mix]
        groups[mix] = members
        group_of.update((ref, mix) for member in members for ref in member.refs)
    return iter(groups.values())


def align(blends: Blends, group: list[Mix], drafts: Drafts, movable: Collection[TrackRef]) -> Alignment:
    """Walk out from a clip that stays, shifting each `movable` one that it meets, and so on."""
    mixes = [mix for mix in group if blends.has_short_way(mix) or (not mix.lower and blends.was_short(mix))]
    refs = dict.fromkeys(ref for mix in group for ref in mix.refs)
    result = Alignment({ref: drafts.get(ref, blends.untouched[ref]).copy() for ref in refs})
    settled: list[TrackRef] = []

    def settle(mix: Mix, side: MixedClip, reference: Floats) -> None:
        ref, frame = mix.ref_of(side), side.frames[mix.middle]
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
    while ref := next((each for each in [*settled, *starts] if each not in walked), None):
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
