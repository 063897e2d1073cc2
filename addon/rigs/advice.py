# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What can be done about a scan's snaps: their cures, and advice. All of it is tried on copies before it is offered."""

from collections.abc import Generator

from bpy.types import Object

from ..blender.storage.clips import Rotatable
from ..playback.owners import object_of
from ..report.snaps import STACKED_KEYS, SWITCH, Cure, Snap
from . import cures, curing
from .elements import RigElements
from .keyed_causes import keyed_cause
from .nudging import nudge_advice
from .reasons import with_ik_limit
from .scan_ranges import ScanRange
from .scanner import FoundSnap
from .switches import keeping_in_place
from .trials import Trials


def with_remedies(
    scan_range: ScanRange, elements: RigElements, found: list[FoundSnap], seen: set[Rotatable]
) -> Generator[float, None, list[Snap]]:
    """Complete the snaps of one range. `seen`: the owners on which a cure's side effects count."""
    by_object: dict[Object, list[FoundSnap]] = {}
    for each in found:
        if each.snap.kind != SWITCH and not each.element.is_deformer:
            by_object.setdefault(object_of(each.element.owner), []).append(each)
    tried: dict[int, list[Cure]] = {}
    for group in by_object.values():
        tried |= zip(map(id, group), (yield from Trials(scan_range, elements, group, seen).cures()))
    snaps = []
    for each in found:
        yield 1.0
        if each.snap.kind == SWITCH:
            snaps.append(each.snap._replace(cures=keeping_in_place(scan_range, each)))
        else:
            snaps.append(_advised(scan_range, elements, each, tried.get(id(each), [])))
    return snaps


def _advised(scan_range: ScanRange, elements: RigElements, found: FoundSnap, tried: list[Cure]) -> Snap:
    snap, element = found.snap, found.element
    if snap.cause.code != STACKED_KEYS and not element.is_deformer:
        if keyed := keyed_cause(scan_range, elements, found):
            snap = keyed
        elif not tried and (nudge := nudge_advice(scan_range, found)):
            snap = snap._replace(advice=nudge)
        elif not tried:
            snap = snap._replace(advice=f"No setting helps. {snap.advice}")
    if any(cure.method == curing.NO_LIMITS for cure in tried):
        snap = snap._replace(cause=with_ik_limit(snap.cause, element))
    obstacles = [cures.obstacle_to(cure, element, scan_range.file.index) for cure in tried]
    offered = [cure for cure, obstacle in zip(tried, obstacles) if not obstacle]
    if tried and not offered:
        snap = snap._replace(advice=f"{obstacles[0]}: {tried[0].words}. Or here: {snap.advice}")
    return snap._replace(cures=offered)
