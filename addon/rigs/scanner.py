# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Scanning one range: from its sudden turns to the snaps of the report."""

import math
from collections.abc import Generator

import bpy
from bpy.types import Object, PoseBone

from ..blender.storage.clips import Rotatable
from ..playback.copy_player import CopyPlayer
from ..playback.owners import object_of, parent_of, with_ancestors
from ..report.snaps import WHIP, Cause, Cure, Snap
from . import cures, curing
from .elements import RigElement, RigElements
from .reasons import NO_POLE, cause_of, control_of
from .scan_ranges import ScanRange
from .stacked_keys import stacked_keys_of
from .sudden_turns import CHUNK, SuddenTurn, TurnWatcher
from .tracing import Tracer
from .trials import AROUND, Trials

SEEN, CARRIES_SEEN, UNSEEN = 2, 1, 0
_UNSEEN_TYPES = ("EMPTY", "ARMATURE", "LATTICE")
# What moving the control has to bring about, by the cause's code.
_GOALS = {
    "out_of_reach": "it stays within the chain's reach",
    "straight_chain": "the chain stays a little bent",
    "pole_on_line": "it keeps clear of that line",
}


class Scanner:
    """Plays scan ranges, and describes their snaps."""

    def __init__(self, elements: RigElements) -> None:
        self.elements = elements
        self._visible = _visibility_of_all()  # now, since temporary copies will be among the file's objects later

    def snaps(self, scan_range: ScanRange) -> Generator[float, None, list[Snap]]:
        """Play a range, and return its snaps. It yields the share of the frames that has been played."""
        rows: dict[tuple[RigElement, int], SuddenTurn] = {}
        with scan_range.playing(scan_range.owners) as player:
            tracer = Tracer(scan_range, player, self.elements)
            for chunks_done, sudden_turns in enumerate(
                TurnWatcher(player, scan_range.owners).sudden_turns(scan_range.frames), start=1
            ):
                for sudden_turn, element in tracer.causes(sudden_turns):
                    known = rows.get((element, sudden_turn.frame), sudden_turn)
                    rows[element, sudden_turn.frame] = max(
                        known, sudden_turn, key=lambda each: self._rank(each, element)
                    )
                yield min(chunks_done * CHUNK / len(scan_range.frames), 1)
            listed = [
                (element, sudden_turn)
                for (element, frame), sudden_turn in rows.items()
                if not _is_edge_of_whip(sudden_turn, [rows.get((element, frame + side)) for side in (-1, 1)])
            ]
            found = yield from self._cures(scan_range, listed)
            return [
                self._described(scan_range, player, element, sudden_turn, found[element][sudden_turn])
                for element, sudden_turn in listed
            ]

    def _cures(
        self, scan_range: ScanRange, listed: list[tuple[RigElement, SuddenTurn]]
    ) -> Generator[float, None, dict[RigElement, dict[SuddenTurn, list[Cure]]]]:
        """Try each cause's cures once, for all its snaps."""
        by_object: dict[Object, dict[RigElement, list[SuddenTurn]]] = {}
        for element, sudden_turn in listed:
            by_object.setdefault(object_of(element.owner), {}).setdefault(element, []).append(sudden_turn)
        seen = {owner for owner, visibility in self._visible.items() if visibility == SEEN} if listed else set()
        found = {}
        for obj, by_element in by_object.items():
            trials = Trials(
                scan_range,
                obj,
                seen,
                {sudden_turn.owner for sudden_turns in by_element.values() for sudden_turn in sudden_turns},
            )
            for element, sudden_turns in by_element.items():
                found[element] = yield from trials.cures_for(element, sudden_turns)
        return found

    def _rank(self, sudden_turn: SuddenTurn, element: RigElement) -> tuple[int, bool, float]:
        """Rank the owners that one cause throws.

        The row is about what can be seen, and then about what it moves itself.
        """
        return self._visibility(sudden_turn.owner), sudden_turn.owner in element.moved, sudden_turn.size

    def _described(
        self, scan_range: ScanRange, player: CopyPlayer, element: RigElement, sudden_turn: SuddenTurn, found: list[Cure]
    ) -> Snap:
        stacked_keys = {
            each: keys for each in element.inputs if (keys := stacked_keys_of(scan_range, each, sudden_turn.interval))
        }
        stacked_input = next(iter(stacked_keys), None)
        limits_matter = any(cure.method == curing.NO_LIMITS for cure in found)
        cause = cause_of(player, element, sum(sudden_turn.interval) / 2, stacked_input, limits_matter=limits_matter)
        advice = _advice(cause, sudden_turn.frame, stacked_keys[stacked_input] if stacked_input else None)
        obstacles = [cures.obstacle_to(cure, element, scan_range.file.index) for cure in found]
        offered = [cure for cure, obstacle in zip(found, obstacles) if not obstacle]
        if not found:
            advice = f"No setting helps. {advice}"
        elif not offered:
            advice = f"{obstacles[0]}: {found[0].words}. Or here: {advice}"
        degrees, visible = round(math.degrees(sudden_turn.size), 1), self._visibility(sudden_turn.owner) > UNSEEN
        return Snap(
            *control_of(sudden_turn.owner),
            scan_range.action_name,
            sudden_turn.frame,
            degrees,
            sudden_turn.kind,
            cause,
            offered,
            advice,
            visible,
        )

    def _visibility(self, owner: Rotatable) -> int:
        return self._visible.get(owner, UNSEEN)


def _visibility_of_all() -> dict[Rotatable, int]:
    seen: list[Rotatable] = [obj for obj in bpy.data.objects if obj.type not in _UNSEEN_TYPES or obj.is_instancer]
    seen += [parent for obj in seen if isinstance(parent := parent_of(obj), PoseBone)]
    seen += [bone for obj in bpy.data.objects if obj.pose for bone in obj.pose.bones if bone.bone.use_deform]
    return dict.fromkeys(with_ancestors(seen), CARRIES_SEEN) | dict.fromkeys(seen, SEEN)


def _advice(cause: Cause, frame: int, stacked_keys: tuple[str, float] | None) -> str:
    """What the animator can do without changing the rig. `stacked_keys`: their action, and their frame in it."""
    frames = f"on frames {frame - 1 - AROUND} to {frame + AROUND}"
    control = cause.control.bone or cause.control.object if cause.control else "what it reads"
    if stacked_keys:
        action, keyed_frame = stacked_keys
        return f"Delete one of the two keys of {control} on frame {keyed_frame:g} of {action!r}, or move it."
    if cause.code == NO_POLE:
        return f"Add a pole target, or move {control} {frames}."
    if cause.code == "driver":
        return f"Look at the driver's expression and its curve {frames}."
    return f"Move {control} {frames}, so that {_GOALS.get(cause.code, 'it keeps clear of where that happens')}."


def _is_edge_of_whip(sudden_turn: SuddenTurn, beside: list[SuddenTurn | None]) -> bool:
    """Whether a whip is only the smaller part of one on a frame beside it.

    A whip that passes its pole on a whole frame lies in two steps. It is listed with the larger.
    """
    return sudden_turn.kind == WHIP and any(
        other and (other.kind != WHIP or (other.size, other.frame) > (sudden_turn.size, sudden_turn.frame))
        for other in beside
    )
