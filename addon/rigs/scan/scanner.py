# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Scanning one range: from its sudden turns to the snaps of the report, without their cures."""

import math
import time
from collections.abc import Generator, Hashable
from dataclasses import replace

import numpy as np
from bpy.types import Object

from ...blender.dependents.references import with_all_inputs
from ...blender.playback.copies import CopyPlayer
from ...blender.playback.owners import object_of, objects_in_view, with_bones
from ...blender.storage.clips import Rotatable
from ..elements import RigElements, deformers_among, downstream
from ..scan_ranges import ScanRange
from ..thresholds import LEAD_IN, PROBES
from .blind_spots import REMEMBERS, Unjudged, uses_itasc
from .cycles import Cycle, Dependence, cycles_behind, remembering
from .rows import Candidate, FoundSnap, RowMaker, without_edges_of_whips
from .sudden_turns import SuddenTurn, TurnWatcher
from .tracing import Tracer, smoothing_keys_of, stacked_keys_of

SLICE = 0.4  # seconds of playing between two looks at the keyboard. Each slice makes its copies anew
GROUP = 100  # owners that are played together at least, since each player has its own cost

Rows = dict[Hashable, FoundSnap]  # by their cause


class Scanner:
    """Plays scan ranges, and lists their snaps. It yields only while there are no copies.

    `in_slices`: yield several times a second, for a caller that takes input in between.
    """

    def __init__(self, elements: RigElements, unjudged: Unjudged, *, in_slices: bool) -> None:
        self.elements = elements
        self.unjudged = unjudged
        self.row_maker = RowMaker(elements)
        self.lead_in = 0  # the longest that any group has needed
        self._slice = SLICE if in_slices else math.inf
        self._listed_cycles: set[frozenset[Rotatable]] = set()

    def snaps(self, scan_range: ScanRange) -> Generator[float, None, list[FoundSnap]]:
        """Play a range, and return its snaps. It yields the share that has been played."""
        rows: Rows = {}
        groups = _groups_of(scan_range.owners)
        for number, owners in enumerate(groups):
            for share in self._scan_group(replace(scan_range, owners=owners), rows):
                yield (number + share) / len(groups)
        return without_edges_of_whips(list(rows.values()))

    def _scan_group(self, scan_range: ScanRange, rows: Rows) -> Generator[float, None, None]:
        """Add the rows of one group. If it turns out to remember earlier frames, it is played again with a lead-in."""
        probes = probe_frames(scan_range.frames)
        own, memory, suspect_frames = yield from self._play(scan_range, probes)
        if memory:
            rows |= self._rows_of_cycles(scan_range, memory)
            self.lead_in = LEAD_IN
            with_lead_in = replace(scan_range, lead_in=LEAD_IN)
            own, memory, _ = yield from self._play(with_lead_in, sorted({*probes, *suspect_frames}))
        self.unjudged.add([owner for owner in scan_range.owners if owner in memory], REMEMBERS)
        for cause, row in own.items():
            rows[cause] = max(rows.get(cause, row), row, key=lambda found: (found.snap.visible, found.snap.degrees))

    def _play(
        self, scan_range: ScanRange, probes: list[int]
    ) -> Generator[float, None, tuple[Rows, dict[Rotatable, Dependence], set[int]]]:
        """Play a group in slices. Returns its rows, the owners that remember, and the frames of its sudden turns."""
        rows: Rows = {}
        suspect_frames: set[int] = set()
        memory = None
        done = scan_range.frames.start
        while memory is None:
            with scan_range.playing(scan_range.owners) as player:
                done = self._play_slice(scan_range, player, done, rows, suspect_frames)
                if done >= scan_range.frames.stop - 1:
                    memory = remembering(player, self._frames_to_try(scan_range, probes, suspect_frames))
            yield (done - scan_range.frames.start) / max(len(scan_range.frames) - 1, 1)
        return rows, memory, suspect_frames

    def _frames_to_try(self, scan_range: ScanRange, probes: list[int], suspect_frames: set[int]) -> list[int]:
        """Where to see whether a group remembers. One that looks as if it might is tried on each snap's frame too."""
        owners = scan_range.owners
        might = suspect_frames and (
            cycles_behind(owners, self.elements) or any(map(uses_itasc, objects_in_view(owners)))
        )
        return sorted({*probes, *suspect_frames}) if might else probes

    def _play_slice(
        self, scan_range: ScanRange, player: CopyPlayer, after: int, rows: Rows, suspect_frames: set[int]
    ) -> int:
        """Play on from the frame `after` until the time is up, and return the last frame that has been judged."""
        until = time.monotonic() + self._slice
        moved = list(filter(self.elements.of, scan_range.owners))
        deformers = deformers_among(scan_range.owners)
        tracer = Tracer(scan_range, player, self.elements, self.unjudged)
        for sudden_turns, judged in TurnWatcher(player, moved, deformers).sudden_turns(scan_range.frames, after):
            for cause, candidate in self._best_by_cause(tracer, sudden_turns).items():
                suspect_frames.add(candidate.sudden_turn.frame)
                with self.unjudged.if_it_fails([candidate.sudden_turn.owner]):
                    row = self.row_maker.row(scan_range, player, candidate)
                    rows[cause] = max(rows.get(cause, row), row, key=lambda found: found.snap.degrees)
            if time.monotonic() > until:
                return judged
        return scan_range.frames.stop - 1

    def _best_by_cause(self, tracer: Tracer, sudden_turns: list[SuddenTurn]) -> dict[Hashable, Candidate]:
        thrown: dict[Hashable, list[Candidate]] = {}
        for sudden_turn, origin, step in tracer.causes(sudden_turns):
            scan_range, interval = tracer.scan_range, sudden_turn.interval
            stacked = [stacked_keys_of(scan_range, source, interval) for source in origin.element.inputs]
            stacked += [smoothing_keys_of(scan_range, moved, interval) for moved in reversed(origin.element.moved)]
            candidate = Candidate(sudden_turn, origin, next(filter(None, stacked), None), step)
            thrown.setdefault(candidate.cause, []).append(candidate)
        return {cause: self.row_maker.best_of(candidates) for cause, candidates in thrown.items()}

    def _rows_of_cycles(self, scan_range: ScanRange, memory: dict[Rotatable, Dependence]) -> Rows:
        """One row for each cycle that makes owners remember, unless an earlier range has listed it."""
        owners = [owner for owner in memory if not uses_itasc(object_of(owner))]
        readers = self.elements.readers_among(self.elements.upstream(owners))
        rows: Rows = {}
        for cycle in _likeliest(cycles_behind(owners, self.elements), set(memory)):
            if frozenset(cycle.owners) not in self._listed_cycles:
                self._listed_cycles.add(frozenset(cycle.owners))
                reached = downstream(cycle.owners, readers)
                moved = {owner: memory[owner] for owner in owners if owner in reached}
                rows[cycle] = self.row_maker.row_of_cycle(scan_range, cycle, moved)
        return rows


def _likeliest(cycles: list[Cycle], remembering_owners: set[Rotatable]) -> list[Cycle]:
    """The cycles whose own members remember, if there are any. Others may be none for Blender, which sees channels."""
    cycles = [cycle for cycle in cycles if cycle.elements]
    return [cycle for cycle in cycles if not remembering_owners.isdisjoint(cycle.owners)] or cycles


def probe_frames(frames: range) -> list[int]:
    """A few frames that are spread over a range, without its first."""
    return sorted(set(np.linspace(frames.start, frames.stop - 1, PROBES + 1)[1:].round().astype(int).tolist()))


def _groups_of(owners: list[Rotatable]) -> list[list[Rotatable]]:
    """Share the owners out among players, so that looking closely at one character does not play all the others.

    Objects that need the same rig stay together.
    """
    by_object: dict[Object, list[Rotatable]] = {}
    for owner in owners:
        by_object.setdefault(object_of(owner), []).append(owner)
    by_rigs: dict[frozenset[Object], list[Rotatable]] = {}
    for obj, own in by_object.items():
        inputs = with_all_inputs([obj])
        rigs = frozenset(datablock for datablock in inputs if isinstance(datablock, Object) and datablock.pose)
        by_rigs.setdefault(rigs, []).extend(own)

    groups: list[list[Rotatable]] = [[]]
    size = 0
    for rigs, own in by_rigs.items():
        if size >= GROUP:
            groups.append([])
            size = 0
        groups[-1] += own
        size += max(len(own), len(with_bones(list(rigs))))
    return groups
