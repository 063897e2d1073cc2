# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What can be done about a scan's snaps: their cures, and advice. All of it is tried on copies before it is offered."""

from collections.abc import Generator
from contextlib import suppress
from dataclasses import replace

from bpy.types import Object

from ..blender.storage.clips import Rotatable
from ..playback.owners import object_of
from ..report.snaps import CYCLE, KEYS_TO_DELETE, POLE_ON_LINE, SWITCH, Cure, Snap
from . import cures, curing
from .blind_spots import ODD_DATA
from .elements import BENDY_BONE, RigElements
from .keyed_causes import keyed_cause
from .nudging import nudge_advice
from .reasons import with_ik_limit
from .rows import FoundSnap
from .scan_ranges import ScanRange
from .switches import keeping_in_place
from .trials import Trials


def with_remedies(
    scan_range: ScanRange, elements: RigElements, found: list[FoundSnap], seen: set[Rotatable]
) -> Generator[float, None, list[Snap]]:
    """Complete the snaps of one range. `seen`: the owners on which a cure's side effects count.

    Where Blender refuses a trial, the snap stays listed with the advice that needs none.
    """
    by_object: dict[Object, list[FoundSnap]] = {}
    for each in found:
        if each.snap.kind not in (SWITCH, CYCLE) and each.element.type != BENDY_BONE:
            by_object.setdefault(object_of(each.element.owner), []).append(each)
    tried: dict[int, list[Cure]] = {}
    for group in by_object.values():
        with suppress(*ODD_DATA):
            tried |= zip(
                map(id, group), (yield from Trials(_as_found(scan_range, group[0]), elements, group, seen).cures())
            )
    snaps = [each.snap for each in found]
    for number, each in enumerate(found):
        yield 1.0
        with suppress(*ODD_DATA):
            if each.snap.kind == SWITCH:
                snaps[number] = each.snap._replace(cures=keeping_in_place(_as_found(scan_range, each), each))
            elif id(each) in tried:
                snaps[number] = _advised(_as_found(scan_range, each), elements, each, tried[id(each)])
    return snaps


def _as_found(scan_range: ScanRange, found: FoundSnap) -> ScanRange:
    return replace(scan_range, lead_in=found.snap.played_with.lead_in) if found.snap.played_with else scan_range


def _advised(scan_range: ScanRange, elements: RigElements, found: FoundSnap, tried: list[Cure]) -> Snap:
    snap, element = found.snap, found.element
    if snap.cause.code not in KEYS_TO_DELETE and not found.sudden_turn.deformer:
        if keyed := keyed_cause(scan_range, elements, found):
            snap = keyed
        elif not tried and (nudge := nudge_advice(scan_range, found)):
            snap = snap._replace(advice=f"{snap.advice} Or: {nudge}" if snap.cause.code == POLE_ON_LINE else nudge)
        elif not tried and snap.cause.code != POLE_ON_LINE:
            snap = snap._replace(advice=f"No setting helps. {snap.advice}")
    if any(cure.method == curing.NO_LIMITS for cure in tried):
        snap = snap._replace(cause=with_ik_limit(snap.cause, element))
    obstacles = [cures.obstacle_to(cure, element, scan_range.file.index) for cure in tried]
    offered = [cure for cure, obstacle in zip(tried, obstacles) if not obstacle]
    if tried and not offered:
        snap = snap._replace(advice=f"{obstacles[0]}: {tried[0].words}. Or here: {snap.advice}")
    return snap._replace(cures=offered)
