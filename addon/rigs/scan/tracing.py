# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Following a sudden turn to the constraint, driver or keys that make it."""

import math
from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial
from itertools import pairwise, product
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from bpy.types import FCurve, PoseBone
from mathutils import Matrix

from ...blender.finding.nla_stack import NlaLayer
from ...blender.playback.copies import CopyPlayer
from ...blender.playback.owners import TRANSFORMS, object_of, parent_of
from ...blender.storage.clips import Rotatable, data_path_of
from ...blender.storage.keys import key_positions
from ...blender.storage.names import name_of, path_of
from ...blender.transaction import Transaction
from ...core.curves.curve import KEY_SPACING
from ...core.curves.track import FrameRange
from ...edits.smoother.splicing import HAIR
from ...report.snaps import WHIP
from ..elements import DRIVER, RigElement, RigElements, Setting
from ..scan_ranges import ScanRange
from ..thresholds import (
    AS_SUDDEN,
    BESIDE_SWITCH,
    BREAK_SHARE,
    CONTEXT,
    CUT_CONTRAST,
    LEAST_TURN,
    LEAST_WHIP,
    LEFT_OVER,
    SAME_PLACE,
    SHIFT_EXPLAINS,
    TURN_EXPLAINS,
    WHIP_CONTRAST,
)
from .blind_spots import Unjudged
from .sudden_turns import SuddenTurn

# Finding keys that make a control jump where no cut is meant.
#
# Two keys on top of each other are a slip of the hand. Smooth Over steps a chain's rotations within a hair of a frame,
# which shows once the motion is no longer the one that they were made for.

LONGEST_STEP = 8 * HAIR  # frames, since the keys may have been scaled


class StackedKeys(NamedTuple):
    """Two keys of one control on one frame."""

    control: Rotatable
    action: str
    frame: float  # the action's own
    are_smoothing_keys: bool = False


def stacked_keys_of(scan_range: ScanRange, owner: Rotatable, interval: FrameRange) -> StackedKeys | None:
    """Where `owner` plays two different keys at once within the scene frames `interval`, if it does."""
    for layer, fcurve in _playing_curves(scan_range, owner, sum(interval) / 2):
        first, last = sorted(map(layer.action_frame, interval))
        keys = key_positions(fcurve)
        keys = keys[(keys[:, 0] > first - KEY_SPACING) & (keys[:, 0] < last + KEY_SPACING)]
        gaps, changes = np.abs(np.diff(keys, axis=0)).T
        for frame in keys[:-1][(gaps < KEY_SPACING) & (changes > 0), 0].tolist():
            return StackedKeys(owner, layer.clip.action_name, round(frame, 2))
    return smoothing_keys_of(scan_range, owner, interval)


def smoothing_keys_of(scan_range: ScanRange, owner: Rotatable, interval: FrameRange) -> StackedKeys | None:
    """Where `owner` steps to or from a Breakdown key of Smooth Over's within the scene frames `interval`."""
    for layer, fcurve in _playing_curves(scan_range, owner, sum(interval) / 2):
        first, last = sorted(map(layer.action_frame, interval))
        frames = key_positions(fcurve)[:, 0]
        lands_inside = (frames[1:] > first - KEY_SPACING) & (frames[1:] < last + KEY_SPACING)
        for number in np.flatnonzero(lands_inside & (np.diff(frames) < LONGEST_STEP)).tolist():
            before, after = fcurve.keyframe_points[number : number + 2]
            if before.interpolation == "CONSTANT" and "BREAKDOWN" in (before.type, after.type):
                return StackedKeys(owner, layer.clip.action_name, round(float(frames[number])), True)
    return None


def _playing_curves(scan_range: ScanRange, owner: Rotatable, frame: float) -> Iterator[tuple[NlaLayer, FCurve]]:
    """The owner's transform curves that show on a scene frame: not muted, and not replaced by a strip above."""
    bone = name_of(owner) if isinstance(owner, PoseBone) else None
    paths = set()
    for name in TRANSFORMS:
        for prefix in ("", "delta_"):
            paths.add(data_path_of(bone, prefix + name))
    replaced: set[tuple[str, int]] = set()
    for layer in reversed(scan_range.layers_of(object_of(owner))):
        if not (layer.extent[0] <= frame <= layer.extent[1] and layer.influence(frame) > 0):
            continue
        fcurves = [fcurve for fcurve in layer.clip.container.fcurves if path_of(fcurve) in paths and not fcurve.mute]
        channels = {(path_of(fcurve), fcurve.array_index): fcurve for fcurve in fcurves}
        for channel, fcurve in channels.items():
            if channel not in replaced:
                yield layer, fcurve
        if layer.blend_type == "REPLACE" and layer.influence(frame) == 1:
            replaced.update(channels)


# The cause is the constraint or driver whose inputs move smoothly while its result does not.


class Origin(NamedTuple):
    """What makes a sudden turn."""

    element: RigElement
    switch: Setting | None = None  # the keyed value that switches the element on or off, where that is what does it


class Snapshot(NamedTuple):
    """Some owners at one moment."""

    worlds: dict[Rotatable, Matrix]
    bases: dict[Rotatable, Matrix]
    values: dict[Setting, float]


Reader = Callable[[Snapshot], Any]
Measure = Callable[[Any, Any], float]


class Tracer:
    """Finds the causes of the sudden turns in one scan range."""

    def __init__(self, scan_range: ScanRange, player: CopyPlayer, elements: RigElements, unjudged: Unjudged) -> None:
        self.scan_range = scan_range
        self.player = player
        self.elements = elements
        self.unjudged = unjudged

    def causes(self, sudden_turns: list[SuddenTurn]) -> list[tuple[SuddenTurn, Origin, list[Snapshot]]]:
        """Each sudden turn with its origin and the frames before and after it, except for those that were keyed."""
        by_interval: dict[tuple[float, float], list[SuddenTurn]] = {}
        for sudden_turn in sudden_turns:
            by_interval.setdefault(sudden_turn.interval, []).append(sudden_turn)
        found = []
        for group in by_interval.values():
            with self.unjudged.if_it_fails([sudden_turn.owner for sudden_turn in group]):
                tracer = _IntervalTracer(self, group)
                for sudden_turn in group:
                    with self.unjudged.if_it_fails([sudden_turn.owner]):
                        if sudden_turn.deformer:
                            origin = tracer.origin_in(sudden_turn.deformer)
                        else:
                            origin = tracer.origin_of(sudden_turn.owner)
                        if origin:
                            found.append((sudden_turn, origin, tracer.whole_step))
        return found

    def state(self, owners: list[Rotatable], settings: set[Setting], moment: float) -> Snapshot:
        player = self.player
        player.show(moment)
        state = Snapshot({}, {}, {setting: setting.read(player) for setting in settings})
        for owner in owners:
            shown = player.as_shown(owner)
            state.worlds[owner] = player.world_matrix_of(shown)
            state.bases[owner] = shown.matrix_basis.copy()
        return state


class _IntervalTracer:
    """Traces the sudden turns within one part of a frame.

    It compares that part with the rest of the frame, and for a whip also the frame with those around it.
    """

    def __init__(self, tracer: Tracer, group: list[SuddenTurn]) -> None:
        self.scan_range = tracer.scan_range
        self.elements = tracer.elements
        self.player = tracer.player
        largest = max(group, key=lambda sudden_turn: sudden_turn.size)
        frame, self.interval = largest.frame, largest.interval
        self.is_whole_frame = self.interval == (frame - 1, frame)

        deformers = [sudden_turn.deformer for sudden_turn in group if sudden_turn.deformer]
        inputs = []
        for deformer in deformers:
            inputs += deformer.all_inputs
        owners = self.elements.upstream([sudden_turn.owner for sudden_turn in group] + inputs)
        elements = list(deformers)
        for owner in owners:
            elements += self.elements.of(owner)
        settings: set[Setting] = set()
        for element in elements:
            settings.update(element.all_settings)
        around = range(frame - 1 - CONTEXT, frame + 1 + CONTEXT) if largest.kind == WHIP else ()
        within = frame - 1, *self.interval, frame
        self.frame = frame
        self._state_at = cache(partial(tracer.state, owners, settings))
        self.within = list(map(self._state_at, within))
        self.around = list(map(self._state_at, around))
        self.ends = self.within[1:3]
        self.whole_step = [self.within[0], self.within[-1]]
        turns = [_turn(*pair) for pair in pairwise(map(_world_of(largest.owner), self.within))]
        self.least_turn = LEAST_TURN * (turns[1] if largest.kind == WHIP else largest.size)
        self.share = AS_SUDDEN * turns[1] / (sum(turns) or 1) if largest.kind == WHIP else BREAK_SHARE
        self._origins: dict[Rotatable, Origin | None] = {}

    def origin_of(self, owner: Rotatable) -> Origin | None:
        """What makes `owner` turn suddenly. None where keys do."""
        if owner not in self._origins:
            self._origins[owner] = None  # so that a cycle of dependencies ends here
            self._origins[owner] = self._search(owner)
        return self._origins[owner]

    def origin_in(self, element: RigElement, depth: int = 0) -> Origin | None:
        """What makes the result of a deformer, or of a value's driver, jump. None where keys do."""
        sudden_sources = list(filter(self._is_sudden, element.inputs))
        if sudden_sources:
            return next(filter(None, map(self.origin_of, sudden_sources)), None)
        for setting in filter(self._jumps, element.settings):
            feeder = element.feeder_of(setting)
            return self.origin_in(feeder, depth + 1) if feeder and depth < len(self.ends[0].values) else None
        return Origin(element)

    def _search(self, owner: Rotatable) -> Origin | None:
        elements = [element for element in self.elements.of(owner) if self._acts(element)]
        sources = [parent_of(owner)]
        for element in elements:
            sources += element.inputs
        sudden_sources = [source for source in sources if source and self._is_sudden(source)]
        if origin := next(filter(None, map(self.origin_of, sudden_sources)), None):
            return origin
        if self._is_keyed(owner, elements, sudden_sources):
            return None
        for element in elements:
            for setting in filter(self._jumps, element.settings):
                if setting.is_switch or not self._is_out_of_proportion(owner, [(_value_of(setting), _difference)]):
                    return self._through_setting(element, setting)
        return Origin(self._by_switching_off(owner, elements)) if elements else None

    def _through_setting(self, element: RigElement, setting: Setting) -> Origin | None:
        """The origin of a setting that jumps: a driver, or else keys. Keys that switch a constraint are named too."""
        feeder = element.feeder_of(setting)
        if feeder and (origin := self.origin_in(feeder)):
            return origin
        if not setting.is_switch:
            return None
        keyed = next(filter(self._jumps, feeder.settings), None) if feeder else setting
        return Origin(element, keyed) if keyed and not keyed.is_bridges else None

    def _acts(self, element: RigElement) -> bool:
        return element.is_driver or any(element.is_on(state.values) for state in self.ends)

    def _is_keyed(self, owner: Rotatable, elements: list[RigElement], sudden_sources: list[Rotatable]) -> bool:
        """Whether a source or the keys of the owner's chain jump far enough to explain it. Stacked keys do not."""
        chain = {owner}
        for element in elements:
            chain.update(element.moved)
        keyed = [link for link in chain if not self.elements.is_driven(link)]
        keyed = [control for control in keyed if not smoothing_keys_of(self.scan_range, control, self.interval)]
        cuts = [_basis_of(control) for control in keyed if self._moves_suddenly(_basis_of(control))]
        for source in sudden_sources:
            if not stacked_keys_of(self.scan_range, source, self.interval):
                cuts.append(_world_of(source))
        turn = _turn(*map(_world_of(owner), self.ends))
        is_switched = any(map(self._is_switched, elements))
        has_any_gain = any(element.type in (DRIVER, "TRANSFORM") for element in elements)
        size = _turn(*map(_world_of(owner), self.whole_step)) if self.around else turn  # a whip takes its whole frame
        if not cuts or (not is_switched and size < LEAST_WHIP):
            return bool(cuts)
        if has_any_gain and not is_switched:
            return not self._is_out_of_proportion(owner, list(product(cuts, (_turn, _shift))))
        lever = self._lever(elements)
        ends = self.whole_step if self.around else self.ends
        by_turn, by_shift = (BESIDE_SWITCH, BESIDE_SWITCH) if is_switched else (TURN_EXPLAINS, SHIFT_EXPLAINS)
        for cut in cuts:
            if _turn(*map(cut, ends)) > by_turn * turn or _shift(*map(cut, ends)) / lever > by_shift * turn:
                return True
        return False

    def _is_out_of_proportion(self, owner: Rotatable, inputs: list[tuple[Reader, Measure]]) -> bool:
        """Whether `inputs` step about as far on a frame nearby, as keys on twos do, and turn the owner far less there.

        A driver may have any gain, so only that shows that a large turn is its doing and not that of the keys.
        """
        turn = _turn(*map(_world_of(owner), self.ends))
        if turn < LEAST_WHIP:
            return False
        sizes = [measure(*map(read, self.ends)) for read, measure in inputs]
        for pair in pairwise(self._nearby):
            steps = [measure(*map(read, pair)) for read, measure in inputs]
            steps_as_far = all(step >= size / 2 - SAME_PLACE for step, size in zip(steps, sizes))
            if steps_as_far and WHIP_CONTRAST * _turn(*map(_world_of(owner), pair)) < turn / 2:
                return True
        return False

    @cached_property
    def _nearby(self) -> list[Snapshot]:
        """The frames around the sudden turn, far enough for keys on fours."""
        return list(map(self._state_at, range(self.frame - 2 - CONTEXT, self.frame + 2 + CONTEXT)))

    def _is_switched(self, element: RigElement) -> bool:
        return any(setting.is_switch and self._jumps(setting) for setting in element.settings)

    def _lever(self, elements: list[RigElement]) -> float:
        """The distance to the nearest target, over which a shift becomes a turn."""
        worlds = self.ends[0].worlds
        distances = []
        for element in elements:
            for source in element.inputs:
                distances.append(_shift(worlds[element.moved[-1]], worlds[source]))
        return min((distance for distance in distances if distance > SAME_PLACE), default=1.0)

    def _is_sudden(self, source: Rotatable) -> bool:
        return self._moves_suddenly(_world_of(source))

    def _moves_suddenly(self, matrix_in: Reader) -> bool:
        return self._stands_out(matrix_in, _turn, self.least_turn) or self._stands_out(matrix_in, _shift, SAME_PLACE)

    def _jumps(self, setting: Setting) -> bool:
        return self._stands_out(_value_of(setting), _difference, SAME_PLACE)

    def _stands_out(self, read: Reader, measure: Measure, least: float) -> bool:
        """Whether something changes as suddenly as the turn, and by more than `least`."""
        within = [measure(*pair) for pair in pairwise(map(read, self.within))]
        if not self.is_whole_frame and within[1] > max(least, self.share * sum(within)):
            return True
        if not self.around or sum(within) <= least:
            return False
        steps = [measure(*pair) for pair in pairwise(map(read, self.around))]
        step = steps.pop(CONTEXT)
        if self.is_whole_frame:
            return step > WHIP_CONTRAST * median(steps)
        return step > CUT_CONTRAST * max(steps[CONTEXT - 1 : CONTEXT + 1])

    def _by_switching_off(self, owner: Rotatable, elements: list[RigElement]) -> RigElement:
        """Switch the copy's elements off until the sudden turn goes, and return that one.

        It starts with the last, since one that only feeds the culprit would take the sudden turn along too.
        """
        before, after = map(_world_of(owner), self.ends)
        measure = _turn if _turn(before, after) > self.least_turn else _shift
        with Transaction().trial() as transaction:
            for element in reversed(elements[1:]):
                element.switch_off(self.player.copies, transaction)
                left = measure(*(_world_at(self.player, owner, moment) for moment in self.interval))
                if left < LEFT_OVER * measure(before, after):
                    return element
        return elements[0]


def _world_of(owner: Rotatable) -> Reader:
    return lambda state: state.worlds[owner]


def _basis_of(owner: Rotatable) -> Reader:
    return lambda state: state.bases[owner]


def _value_of(setting: Setting) -> Reader:
    return lambda state: state.values[setting]


def _difference(one: float, other: float) -> float:
    return abs(one - other)


def _world_at(player: CopyPlayer, owner: Rotatable, moment: float) -> Matrix:
    player.show(moment)
    return player.world_matrix(owner)


def _turn(one: Matrix, other: Matrix) -> float:
    cosine = abs(one.to_quaternion().dot(other.to_quaternion()))
    return 2 * math.acos(min(cosine, 1))


def _shift(one: Matrix, other: Matrix) -> float:
    return (one.translation - other.translation).length
