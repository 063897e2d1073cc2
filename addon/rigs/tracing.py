# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Following a sudden turn to the constraint or driver whose inputs move smoothly while its result does not."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from ..blender.storage.clips import Rotatable
from ..blender.storage.names import path_of
from ..playback.copy_player import CopyPlayer
from ..playback.owners import parent_of
from ..report.snaps import WHIP
from .elements import RigElement, RigElements
from .scan_ranges import ScanRange
from .stacked_keys import stacked_keys_of
from .sudden_turns import SuddenTurn

AS_SUDDEN = 0.8  # an input is sudden too if its motion is at least this concentrated, beside the turn's
LEAST_TURN = 0.05  # of the sudden turn's turn in its interval. An input that turns less is no reason for it
LEAST_SHIFT = 1e-3  # in Blender units
CUT_CONTRAST = 10  # over the frames beside it
REMOVED = 0.4  # of the sudden turn: if less is left without a element, that was the cause


class _OwnerState(NamedTuple):
    """One owner at one moment."""

    world: Any  # matrices
    basis: Any
    settings: dict[tuple[RigElement, int], float]  # its constraints' influence, and the numbers that its drivers read


class Tracer:
    """Finds the causes of the sudden turns in one scan range."""

    def __init__(self, scan_range: ScanRange, player: CopyPlayer, elements: RigElements) -> None:
        self.scan_range, self.player, self.elements = scan_range, player, elements

    def causes(self, sudden_turns: list[SuddenTurn]) -> Iterator[tuple[SuddenTurn, RigElement]]:
        """Yield each sudden turn with the element that causes it, except for those that were keyed."""
        by_interval: dict[tuple[float, float], list[SuddenTurn]] = {}
        for sudden_turn in sudden_turns:
            by_interval.setdefault(sudden_turn.interval, []).append(sudden_turn)
        for group in by_interval.values():
            owners = self.elements.upstream(sudden_turn.owner for sudden_turn in group)
            moments = (group[0].frame - 1, *group[0].interval, group[0].frame)
            states = [self._states(owners, moment) for moment in moments]
            largest = max(group, key=lambda sudden_turn: sudden_turn.size)
            cutting = self._cutting(owners, largest.frame) if largest.kind == WHIP else set()
            interval_tracer = _IntervalTracer(self, largest, states, cutting)
            yield from (
                (sudden_turn, cause) for sudden_turn in group if (cause := interval_tracer.origin_of(sudden_turn.owner))
            )

    def _cutting(self, owners: list[Rotatable], frame: int) -> set[Rotatable]:
        """Those that are keyed to another place within this one frame. What follows them is bound to whip."""
        keyed = [owner for owner in owners if not self.elements.of(owner)]
        states = [self._states(keyed, moment) for moment in range(frame - 2, frame + 2)]
        cutting = set()
        for owner in keyed:
            before, shift, after = (_shift(one[owner].basis, other[owner].basis) for one, other in pairwise(states))
            if shift > max(CUT_CONTRAST * max(before, after), LEAST_SHIFT):
                cutting.add(owner)
        return cutting

    def _states(self, owners: list[Rotatable], moment: float) -> dict[Rotatable, _OwnerState]:
        player = self.player
        player.show(moment)
        states = {}
        for owner in owners:
            basis = player.as_shown(owner).matrix_basis.copy()
            states[owner] = _OwnerState(player.world_matrix(owner), basis, self._settings(owner))
        return states

    def _settings(self, owner: Rotatable) -> dict[tuple[RigElement, int], float]:
        settings = {}
        for element in self.elements.of(owner):
            if element.is_driver:
                for number, variable in enumerate(element.struct.driver.variables):
                    settings[element, number] = self._property_read_by(variable)
            else:
                place = list(element.owner.constraints).index(element.struct)
                shown = self.player.as_shown(element.owner).constraints[place]
                settings[element, 0] = shown.influence * shown.enabled
                settings[element, 1] = getattr(shown, "eval_time", 0.0)
        return settings

    def _property_read_by(self, variable: Any) -> float:
        target = variable.targets[0]
        if variable.type != "SINGLE_PROP" or not target.id:
            return 0.0
        try:
            return float(self.player.as_shown(target.id).path_resolve(path_of(target)))
        except (ValueError, TypeError):  # it leads nowhere, or to no number
            return 0.0


class _IntervalTracer:
    """Traces the sudden turns within one part of a frame.

    `states` are at the frame's start, at both ends of that part, and at its end.
    """

    def __init__(
        self,
        tracer: Tracer,
        sudden_turn: SuddenTurn,
        states: list[dict[Rotatable, _OwnerState]],
        cutting: set[Rotatable],
    ) -> None:
        self.scan_range, self.elements, self.interval, self.states = (
            tracer.scan_range,
            tracer.elements,
            sudden_turn.interval,
            states,
        )
        self.avoided = tracer.player.avoided
        matrices = [state[sudden_turn.owner].world for state in states]
        self.cutting = cutting
        self.turn = _turn(matrices[1], matrices[2])
        self.share = AS_SUDDEN * _share([_turn(*pair) for pair in pairwise(matrices)])
        self._origins: dict[Rotatable, RigElement | None] = {}

    def origin_of(self, owner: Rotatable) -> RigElement | None:
        """The constraint or driver that makes `owner` turn suddenly. None where keys do."""
        if owner not in self._origins:
            self._origins[owner] = None  # so that a cycle of dependencies ends here
            self._origins[owner] = self._search(owner)
        return self._origins[owner]

    def _search(self, owner: Rotatable) -> RigElement | None:
        elements = [element for element in self.elements.of(owner) if self._acts(element)]
        sources = [parent_of(owner), *(source for element in elements for source in element.inputs)]
        sudden_sources = [source for source in sources if source and self._is_sudden(source)]
        if cause := next(filter(None, map(self.origin_of, sudden_sources)), None):
            return cause
        is_explained = not all(stacked_keys_of(self.scan_range, source, self.interval) for source in sudden_sources)
        return None if is_explained or self._is_keyed(owner, elements) else self._by_removing(owner, elements)

    def _is_sudden(self, source: Rotatable) -> bool:
        return source in self.cutting or self._moves_suddenly([state[source].world for state in self.states])

    def _acts(self, element: RigElement) -> bool:
        return element.is_driver or any(state[element.moved[0]].settings[element, 0] > 0 for state in self.states[1:3])

    def _is_keyed(self, owner: Rotatable, elements: list[RigElement]) -> bool:
        """Whether a setting jumps, or the keys of the owner or of its IK chain do."""
        for setting in self.states[0][owner].settings:
            values = [state[owner].settings[setting] for state in self.states]
            changes = [abs(after - before) for before, after in pairwise(values)]
            if changes[1] > 0.01 and _share(changes) > self.share:
                return True
        chain = {owner, *(moved for element in elements for moved in element.moved)}
        keyed = [each for each in chain if not any(element.is_driver for element in self.elements.of(each))]
        return any(self._moves_suddenly([state[each].basis for state in self.states]) for each in keyed)

    def _moves_suddenly(self, matrices: list[Any]) -> bool:
        turns = [_turn(*pair) for pair in pairwise(matrices)]
        shifts = [_shift(*pair) for pair in pairwise(matrices)]
        turns_suddenly = turns[1] > LEAST_TURN * self.turn and _share(turns) > self.share
        return turns_suddenly or (shifts[1] > LEAST_SHIFT and _share(shifts) > self.share)

    def _by_removing(self, owner: Rotatable, elements: list[RigElement]) -> RigElement | None:
        """Take the elements off a copy until the sudden turn goes, and return that one.

        It starts with the last, since removing one that only feeds the culprit would take the sudden turn away too.
        """
        if not elements:
            return None
        before, after = (state[owner].world for state in self.states[1:3])
        measure = _turn if _turn(before, after) > LEAST_TURN * self.turn else _shift
        with self.scan_range.playing([owner]) as player:
            player.avoided = self.avoided
            for element, copy in [(element, element.among(player.copies)) for element in reversed(elements)]:
                copy.remove()
                left = measure(*(_world_at(player, owner, moment) for moment in self.interval))
                if left < REMOVED * measure(before, after):
                    return element
        return None


def _world_at(player: CopyPlayer, owner: Rotatable, moment: float) -> Any:
    player.show(moment)
    return player.world_matrix(owner)


def _share(changes: list[float]) -> float:
    """How much of a frame's motion falls into the interval. `changes`: before it, in it, and after it."""
    return changes[1] / (sum(changes) or 1)


def _turn(one: Any, other: Any) -> float:
    cosine = abs(one.to_quaternion().dot(other.to_quaternion()))
    return 2 * math.acos(min(cosine, 1))


def _shift(one: Any, other: Any) -> float:
    return (one.translation - other.translation).length
