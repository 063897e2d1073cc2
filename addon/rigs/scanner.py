# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Scanning one range: from its sudden turns to the snaps of the report, without their cures."""

import math
from collections.abc import Generator, Hashable
from typing import NamedTuple

import bpy
from bpy.types import PoseBone

from ..blender.storage.clips import Rotatable
from ..playback.copy_player import CopyPlayer
from ..playback.owners import parent_of, with_ancestors
from ..report.snaps import SWITCH, WHIP, Snap
from .deformers import deformers_of
from .elements import RigElement, RigElements
from .reasons import cause_of, control_of, untried_advice
from .scan_ranges import ScanRange
from .stacked_keys import StackedKeys, stacked_keys_of
from .sudden_turns import CHUNK, SuddenTurn, TurnWatcher
from .tracing import Origin, Tracer

SEEN, CARRIES_SEEN, UNSEEN = 2, 1, 0
_UNSEEN_TYPES = ("EMPTY", "ARMATURE", "LATTICE")


class FoundSnap(NamedTuple):
    """A snap, with the data of Blender's that it names."""

    snap: Snap
    element: RigElement
    owner: Rotatable


class _Candidate(NamedTuple):
    """A sudden turn that may become a row."""

    sudden_turn: SuddenTurn
    origin: Origin
    stacked_keys: StackedKeys | None

    @property
    def cause(self) -> Hashable:
        """What all sudden turns that are one row have in common."""
        return self.stacked_keys or (self.origin.switch or self.origin.element, self.sudden_turn.frame)


class Scanner:
    """Plays scan ranges, and describes their snaps."""

    def __init__(self, elements: RigElements) -> None:
        self.elements = elements
        self.visibility = visibility_of_all()  # now, since temporary copies will be among the file's objects later

    def snaps(self, scan_range: ScanRange) -> Generator[float, None, list[FoundSnap]]:
        """Play a range, and return its snaps. It yields the share of the frames that has been played."""
        rows: dict[Hashable, _Candidate] = {}
        moved = list(filter(self.elements.of, scan_range.owners))
        deformers = [each for owner in scan_range.owners for each in deformers_of(owner)]
        with scan_range.playing(scan_range.owners) as player:
            tracer = Tracer(scan_range, player, self.elements)
            chunks = TurnWatcher(player, moved, deformers).sudden_turns(scan_range.frames)
            for chunks_done, sudden_turns in enumerate(chunks, start=1):
                for sudden_turn, origin in tracer.causes(sudden_turns):
                    stacked = (
                        stacked_keys_of(scan_range, each, sudden_turn.interval) for each in origin.element.inputs
                    )
                    row = _Candidate(sudden_turn, origin, next(filter(None, stacked), None))
                    rows[row.cause] = max(rows.get(row.cause, row), row, key=self._rank)
                yield min(chunks_done * CHUNK / len(scan_range.frames), 1)
            return [self._described(scan_range, player, row) for row in _without_edges_of_whips(list(rows.values()))]

    def _rank(self, row: _Candidate) -> tuple[int, bool, float]:
        """Rank the owners that one cause throws. The row is about what can be seen, and then what it moves itself."""
        owner = row.sudden_turn.owner
        return self.visibility.get(owner, UNSEEN), owner in row.origin.element.moved, row.sudden_turn.size

    def _described(self, scan_range: ScanRange, player: CopyPlayer, row: _Candidate) -> FoundSnap:
        sudden_turn, element = row.sudden_turn, row.origin.element
        cause = cause_of(player, self.elements, row.origin, sudden_turn, row.stacked_keys)
        snap = Snap(
            *control_of(sudden_turn.owner),
            scan_range.action_name,
            sudden_turn.frame,
            round(math.degrees(sudden_turn.size), 1),
            SWITCH if row.origin.switch else sudden_turn.kind,
            cause,
            [],
            untried_advice(cause, row.stacked_keys),
            self.visibility.get(sudden_turn.owner, UNSEEN) > UNSEEN,
        )
        return FoundSnap(snap, element, sudden_turn.owner)


def visibility_of_all() -> dict[Rotatable, int]:
    """The objects and bones that are `SEEN`, and those that carry one of them."""
    seen: list[Rotatable] = [obj for obj in bpy.data.objects if obj.type not in _UNSEEN_TYPES or obj.is_instancer]
    seen += [parent for obj in seen if isinstance(parent := parent_of(obj), PoseBone)]
    seen += [bone for obj in bpy.data.objects if obj.pose for bone in obj.pose.bones if bone.bone.use_deform]
    return dict.fromkeys(with_ancestors(seen), CARRIES_SEEN) | dict.fromkeys(seen, SEEN)


def _without_edges_of_whips(rows: list[_Candidate]) -> list[_Candidate]:
    """Leave out each whip that is only the smaller part of a snap on a frame beside it.

    A whip that passes its pole on a whole frame lies in two steps. It is listed with the larger.
    """
    by_frame = {(row.origin.element, row.sudden_turn.frame): row.sudden_turn for row in rows}

    def is_edge(turn: SuddenTurn, element: RigElement) -> bool:
        beside = filter(None, (by_frame.get((element, turn.frame + side)) for side in (-1, 1)))
        return any(other.kind != WHIP or (other.size, other.frame) > (turn.size, turn.frame) for other in beside)

    return [row for row in rows if not (row.sudden_turn.kind == WHIP and is_edge(row.sudden_turn, row.origin.element))]
