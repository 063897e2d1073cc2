# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""From the sudden turns of a range to the report's rows: one for each cause, about the owner that shows it best."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import bpy
from bpy.types import PoseBone

from ...blender.playback.copies import CopyPlayer
from ...blender.playback.owners import object_of, parent_of, with_ancestors
from ...blender.storage.clips import Rotatable
from ...report.snaps import CYCLE, SWITCH, WHIP, Cause, PlayedWith, Snap
from ..elements import RigElement, RigElements
from ..scan_ranges import ScanRange, lasting_name
from .cycles import Cycle, Dependence
from .reasons import cause_of, cause_of_cycle, control_of, name_of_switch, untried_advice
from .sudden_turns import SuddenTurn
from .tracing import Origin, Snapshot, StackedKeys

SEEN, CARRIES_SEEN, UNSEEN = 2, 1, 0  # a row is about the owner with the highest
_UNSEEN_TYPES = ("EMPTY", "ARMATURE", "LATTICE")


class FoundSnap(NamedTuple):
    """A snap, with the data of Blender's that it names."""

    snap: Snap
    element: RigElement
    sudden_turn: SuddenTurn

    @property
    def owner(self) -> Rotatable:
        return self.sudden_turn.owner


class Candidate(NamedTuple):
    """A sudden turn that may become a row."""

    sudden_turn: SuddenTurn
    origin: Origin
    stacked_keys: StackedKeys | None
    step: list[Snapshot]  # the frames before and after it

    @property
    def cause(self) -> Hashable:
        """What all sudden turns that are one row have in common."""
        return self.stacked_keys or (self.origin.switch or self.origin.element, self.sudden_turn.frame)


class RowMaker:
    """Picks and words the rows."""

    def __init__(self, elements: RigElements) -> None:
        self.elements = elements
        self.visibility = _visibility_of_all()  # now, since temporary copies will be among the file's objects later

    @property
    def seen(self) -> set[Rotatable]:
        return {owner for owner, how in self.visibility.items() if how == SEEN}

    def best_of(self, thrown: list[Candidate]) -> Candidate:
        """Of the owners that one cause throws, the one to name: the first of the limb that can be seen to snap."""
        most_visible = max(self._visibility(traced.sudden_turn.owner) for traced in thrown)
        thrown = [traced for traced in thrown if self._visibility(traced.sudden_turn.owner) == most_visible]
        moved_itself = [traced for traced in thrown if traced.sudden_turn.owner in traced.origin.element.moved]
        if moved_itself:
            return max(moved_itself, key=lambda found: found.sudden_turn.size)
        largest = max(traced.sudden_turn.size for traced in thrown)
        large = [traced for traced in thrown if traced.sudden_turn.size >= largest / 2]
        return min(large, key=lambda found: (_distance_from_cause(found), -found.sudden_turn.size))

    def row(self, scan_range: ScanRange, player: CopyPlayer, candidate: Candidate) -> FoundSnap:
        sudden_turn, origin, stacked_keys, step = candidate
        cause = cause_of(player, self.elements, origin, sudden_turn, stacked_keys, step)
        kind = SWITCH if origin.switch else sudden_turn.kind
        found = self._found(scan_range, sudden_turn, kind, origin.element, cause, untried_advice(cause, stacked_keys))
        found.snap.switch = name_of_switch(origin.switch) if origin.switch else None
        return found

    def row_of_cycle(self, scan_range: ScanRange, cycle: Cycle, moved: dict[Rotatable, Dependence]) -> FoundSnap:
        """`moved`: the owners that remember because of the cycle. The row is about one of its own, if it can be."""
        owner = max(moved, key=lambda member: (member in cycle.owners, self._visibility(member), moved[member]))
        angle, frame = moved[owner]
        cause = cause_of_cycle(cycle)
        sudden_turn = SuddenTurn(owner, frame, angle, CYCLE, (frame - 1, frame))
        found = self._found(scan_range, sudden_turn, CYCLE, cycle.elements[0], cause, untried_advice(cause, None))
        return found._replace(snap=found.snap._replace(visible=any(map(self._visibility, moved))))

    def _found(
        self, scan_range: ScanRange, sudden_turn: SuddenTurn, kind: str, element: RigElement, cause: Cause, advice: str
    ) -> FoundSnap:
        owner = sudden_turn.owner
        degrees = round(math.degrees(sudden_turn.size), 1)
        is_visible = self._visibility(owner) > UNSEEN
        action = scan_range.action_name
        snap = Snap(*control_of(owner), action, sudden_turn.frame, degrees, kind, cause, [], advice, is_visible)
        obj, clip = scan_range.obj, scan_range.clip
        snap.played_with = PlayedWith(
            object=lasting_name(object_of(owner)),
            cause_object=lasting_name(object_of(element.owner)),
            deformer=sudden_turn.deformer.name if sudden_turn.deformer else None,
            alone=(lasting_name(obj), lasting_name(clip.action), clip.slot_name) if obj and clip else None,
            lead_in=scan_range.lead_in,
            character=lasting_name(object_of(with_ancestors([owner])[-1])),
        )
        return FoundSnap(snap, element, sudden_turn)

    def _visibility(self, owner: Rotatable) -> int:
        return self.visibility.get(owner, UNSEEN)


def _distance_from_cause(candidate: Candidate) -> float:
    """How far a thrown bone lies from the root of what the cause moves, at rest. The upper arm is nearest."""
    bone = candidate.sudden_turn.owner
    root = candidate.origin.element.moved[-1]
    if isinstance(bone, PoseBone) and isinstance(root, PoseBone) and bone.id_data == root.id_data:
        return round((bone.bone.head_local - root.bone.head_local).length, 4)
    return math.inf


def _visibility_of_all() -> dict[Rotatable, int]:
    """The objects and bones that are `SEEN`, and those that carry one of them."""
    drawn = [obj for obj in bpy.data.objects if obj.type not in _UNSEEN_TYPES or obj.is_instancer]
    seen: list[Rotatable] = list(drawn)
    for obj in drawn:
        if isinstance(parent := parent_of(obj), PoseBone):
            seen.append(parent)
    for obj in bpy.data.objects:
        if obj.pose:
            seen += [bone for bone in obj.pose.bones if bone.bone.use_deform]
    return dict.fromkeys(with_ancestors(seen), CARRIES_SEEN) | dict.fromkeys(seen, SEEN)


def without_edges_of_whips(rows: list[FoundSnap]) -> list[FoundSnap]:
    """Leave out each whip that is only the smaller part of a snap on a frame beside it.

    A whip that passes its pole on a whole frame lies in two steps. It is listed with the larger.
    """
    by_frame = {(row.element, row.sudden_turn.frame): row.sudden_turn for row in rows}

    def is_edge(turn: SuddenTurn, element: RigElement) -> bool:
        beside = filter(None, (by_frame.get((element, turn.frame + side)) for side in (-1, 1)))
        return any(other.kind != WHIP or (other.size, other.frame) > (turn.size, turn.frame) for other in beside)

    return [row for row in rows if not (row.sudden_turn.kind == WHIP and is_edge(row.sudden_turn, row.element))]
