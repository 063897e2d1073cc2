# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Shifting whole clips by turns, twins or signs, so that their blends take the short way."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..blender.finding.index import Site
from ..drafts.draft import Draft
from ..drafts.shifts import Shift, is_long_way, values_at
from ..filter.anchors import shift_towards
from ..report import notes
from ..report.notes import Note
from ..rotation.arrays import Floats
from .blends import Blends, Drafts
from .mixes import Mix, Side


@dataclass
class Alignment:
    drafts: dict[Site, Draft]  # of every clip that was walked, with its shift applied
    shifts: dict[Site, Shift] = field(default_factory=dict)
    failures: dict[Site, Note] = field(default_factory=dict)


def connected_groups(mixes: list[Mix]) -> Iterator[list[Mix]]:
    """The mixes of one rotation. Shifting a clip can affect no others."""
    groups: dict[object, list[Mix]] = {}
    group_of: dict[Site, object] = {}
    for mix in mixes:
        joined = list(dict.fromkeys(group_of[site] for site in mix.sites if site in group_of))
        members = [member for key in joined for member in groups.pop(key)] + [mix]
        groups[mix] = members
        group_of.update((site, mix) for member in members for site in member.sites)
    return iter(groups.values())


def align(blends: Blends, group: list[Mix], drafts: Drafts, movable: Collection[Site]) -> Alignment:
    """Walk out from a clip that stays, shifting each `movable` one that it meets, and so on."""
    mixes = [mix for mix in group if blends.has_short_way(mix) or (not mix.lower and blends.was_short(mix))]
    sites = dict.fromkeys(site for mix in group for site in mix.sites)
    result = Alignment({site: drafts.get(site, blends.untouched[site]).copy() for site in sites})
    settled: list[Site] = []

    def settle(mix: Mix, side: Side, reference: Floats) -> None:
        site, frame = mix.site_of(side), side.frames[mix.middle]
        draft = result.drafts[site]
        if site not in settled:
            settled.append(site)
            if site in movable and (shift := shift_towards(draft, frame, reference)):
                shift.apply(draft)
                result.shifts[site] = shift
        if is_long_way(draft, frame, reference):
            result.failures[site] = notes.NOT_ALIGNED.about(other=mix.partner_of(site))

    for mix in mixes:  # the rest pose cannot move, so its partners come first
        if not mix.lower:
            settle(mix, mix.upper, np.array(result.drafts[mix.site_of(mix.upper)].form.rest))
    pairs = [(mix, mix.upper, mix.lower) for mix in mixes if mix.lower]
    pairs += [(mix, other, own) for mix, own, other in pairs]
    walked: set[Site] = set()
    starts = _in_order_of_staying(pairs, result.drafts, movable)
    while site := next((each for each in [*settled, *starts] if each not in walked), None):
        walked.add(site)
        if site not in settled:
            settled.append(site)
        for mix, own, other in pairs:
            if mix.site_of(own) == site:
                settle(mix, other, values_at(result.drafts[site], own.frames[mix.middle]))
    return result


def _in_order_of_staying(pairs: list[tuple[Mix, Side, Side]], drafts: Drafts, movable: Collection[Site]) -> list[Site]:
    """Those that cannot move come first, and then those that play first."""

    def rank(pair: tuple[Mix, Side, Side]) -> tuple[bool, float]:
        mix, own, _ = pair
        site = mix.site_of(own)
        is_frozen = any(channel.keyed and channel.frozen for channel in drafts[site].track.channels)
        return site in movable and not is_frozen, own.layer.body[0]

    return [mix.site_of(own) for mix, own, _ in sorted(pairs, key=rank)]
