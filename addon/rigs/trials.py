# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Playing each change that could cure a snap on copies, and keeping those that remove it and do no harm."""

import math
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np
from bpy.types import Object, PoseBone

from ..blender.storage.clips import Rotatable
from ..playback.copy_player import CopyPlayer
from ..playback.owners import object_of, with_bones
from ..playback.references import with_all_inputs
from ..playback.temporary_changes import TemporaryChanges
from ..report.snaps import Cure
from ..rotation.arrays import Floats
from . import cures, curing
from .blind_spots import keeps_history
from .elements import RigElement
from .scan_ranges import ScanRange
from .side_effects import Changes, Comparison, changes_rest_pose, rest_pose
from .sudden_turns import CHUNK, CONTEXT, LEAST_STEP, SuddenTurn, TurnWatcher, angles_between

AROUND = 2  # frames on either side that belong to the snap
LEFT_OVER = 0.4  # of the snap: more than that, and it has only been softened
LEAST_MOTION = 0.1  # of the owner's travel: with less, the cure has only frozen it


class _Played(NamedTuple):
    """How the whole range plays with one cure."""

    cure: Cure
    changes: Changes
    steps: Floats  # (steps, 2, watched owners): how far each turns in the world, and against its parent
    poses: dict[Rotatable, Floats]  # of the owners that snapped, in the world


class Trials:
    """Tries the cures of one object's constraints and drivers, in one scan range."""

    def __init__(self, scan_range: ScanRange, obj: Object, seen: set[Rotatable], snapping: set[Rotatable]) -> None:
        """Of the bones, only those that are `seen` or `snapping` are measured. The others are mechanism."""
        self._scan_range, self._obj, self._seen, self._snapping = scan_range, obj, seen, snapping

    def cures_for(
        self, element: RigElement, sudden_turns: list[SuddenTurn]
    ) -> Generator[float, None, dict[SuddenTurn, list[Cure]]]:
        """The cures of each snap that `element` causes, with the one that moves the other frames least first."""
        passed: dict[SuddenTurn, list[_Played]] = {sudden_turn: [] for sudden_turn in sudden_turns}
        for cure in cures.candidates(element, self._scan_range.file.index):
            yield 1.0
            removed = self._removed_by(cure, element, sudden_turns)
            if not removed or self._changes_rest_pose(cure, element, removed[0].frame):
                continue
            yield 1.0
            for sudden_turn, played in self._harmless_for(cure, element, removed):
                # Several orders often give the same result.
                poses = played.poses[sudden_turn.owner]
                if not any(
                    np.allclose(poses, other.poses[sudden_turn.owner], atol=1e-4) for other in passed[sudden_turn]
                ):
                    passed[sudden_turn].append(played)
        return {sudden_turn: self._ranked(sudden_turn, found) for sudden_turn, found in passed.items()}

    @contextmanager
    def _trying(self, cure: Cure, element: RigElement, owners: list[Rotatable]) -> Iterator[CopyPlayer]:
        with self._scan_range.playing([*owners, element.owner]) as player:
            clips = player.copies.with_own_actions(self._obj)
            # The changes are never taken back, since the copies go.
            curing.apply(cure, element.among(player.copies), clips, TemporaryChanges())
            yield player

    def _removed_by(self, cure: Cure, element: RigElement, sudden_turns: list[SuddenTurn]) -> list[SuddenTurn]:
        """The snaps that a cure removes, by a quick trial on the few frames around each."""
        with self._trying(cure, element, [sudden_turn.owner for sudden_turn in sudden_turns]) as player:
            left = [
                _steps(TurnWatcher(player, [sudden_turn.owner]).poses(self._near(sudden_turn)))[:, 1].max()
                for sudden_turn in sudden_turns
            ]
        return [sudden_turn for sudden_turn, size in zip(sudden_turns, left) if size <= LEFT_OVER * sudden_turn.size]

    def _changes_rest_pose(self, cure: Cure, element: RigElement, frame: int) -> bool:
        bones = [owner for owner in self._measured if isinstance(owner, PoseBone)]
        if not bones:
            return False
        with self._scan_range.playing(bones) as player:
            before = rest_pose(player, bones, frame)
        with self._trying(cure, element, list(bones)) as player:
            after = rest_pose(player, bones, frame)
        inputs = with_all_inputs(map(object_of, element.inputs or [element.owner]))
        follows_objects = any(isinstance(each, Object) and not each.pose for each in inputs)
        return changes_rest_pose(bones, before, after, follows_objects=follows_objects)

    def _harmless_for(
        self, cure: Cure, element: RigElement, sudden_turns: list[SuddenTurn]
    ) -> list[tuple[SuddenTurn, _Played]]:
        """Play the whole range. Returns the snaps for which the cure tears nothing, freezes nothing, and adds none."""
        steps_before, frames = self._before[1], self._scan_range.all_frames
        with self._trying(cure, element, self._in_view) as player:
            watcher = TurnWatcher(player, self._watched)
            played = self._played(cure, watcher, sudden_turns)
            if played is None:
                return []
            near = [frame for sudden_turn in sudden_turns for frame in self._near(sudden_turn)]
            if _has_new_snap(watcher, steps_before, played.steps, frames, near):
                return []
        return [(sudden_turn, played) for sudden_turn in sudden_turns if self._still_moves(sudden_turn, played)]

    def _played(self, cure: Cure, watcher: TurnWatcher, sudden_turns: list[SuddenTurn]) -> _Played | None:
        """Play the whole range with a cure, and measure it. None as soon as the rig tears."""
        comparison = self._before[0]
        numbers = {sudden_turn.owner: self._watched.index(sudden_turn.owner) for sudden_turn in sudden_turns}
        changes, steps, poses = [], [], []
        for before, (after, chunk_poses, chunk_steps) in zip(comparison.before, self._chunks(watcher)):
            if comparison.tears(before, after):
                return None
            changes.append(comparison.changes(before, after))
            steps.append(chunk_steps)
            poses.append(chunk_poses[:, 0, list(numbers.values())])
        by_owner = dict(zip(numbers, np.concatenate(poses).swapaxes(0, 1)))
        return _Played(cure, Changes(*np.concatenate(changes, axis=1)), np.concatenate(steps), by_owner)

    def _chunks(self, watcher: TurnWatcher) -> Iterator[tuple[Floats, Floats, Floats]]:
        """The whole range in pieces: the matrices, the watched owners' poses, and the steps that lead to those."""
        frames, previous = self._scan_range.all_frames, np.zeros((0, 2, len(watcher.owners), 3, 3))
        for start in range(0, len(frames), CHUNK):
            matrices, poses = watcher.matrices_and_poses(frames[start : start + CHUNK])
            yield matrices, poses, _steps(np.concatenate([previous, poses]))
            previous = poses[-1:]

    def _still_moves(self, sudden_turn: SuddenTurn, played: _Played) -> bool:
        is_away, number = self._is_away(sudden_turn)[1:], self._watched.index(sudden_turn.owner)
        before, after = (steps[is_away, 0, number].sum() for steps in (self._before[1], played.steps))
        return bool(after >= LEAST_MOTION * before)

    def _ranked(self, sudden_turn: SuddenTurn, found: list[_Played]) -> list[Cure]:
        is_away = self._is_away(sudden_turn)
        measured: list[tuple[Cure, float]] = []
        for played in found:
            degrees = np.degrees(played.changes.turns[is_away])
            cure = played.cure._replace(moves=round(float(degrees.max(initial=0)), 1))
            cure.shifts = round(float(played.changes.shifts[is_away].max(initial=0)), 3)
            measured.append((cure, degrees.sum()))
        return [cure for cure, _ in sorted(measured, key=lambda pair: (pair[0].moves, pair[1]))]

    def _near(self, sudden_turn: SuddenTurn) -> range:
        frames = self._scan_range.all_frames
        return range(
            max(sudden_turn.frame - 1 - AROUND, frames.start), min(sudden_turn.frame + AROUND + 1, frames.stop)
        )

    def _is_away(self, sudden_turn: SuddenTurn) -> np.ndarray:
        return ~np.isin(self._scan_range.all_frames, self._near(sudden_turn))

    @cached_property
    def _in_view(self) -> list[Rotatable]:
        """The object, all that follows it or snaps, and their bones."""
        objects = [*self._scan_range.file.followers.of(self._obj), *map(object_of, self._snapping)]
        return with_bones([obj for obj in dict.fromkeys(objects) if not keeps_history(obj)])

    @cached_property
    def _measured(self) -> list[Rotatable]:
        counts = self._seen | self._snapping
        return [owner for owner in self._in_view if isinstance(owner, Object) or owner in counts]

    @cached_property
    def _watched(self) -> list[Rotatable]:
        """The owners on which a new snap would count."""
        counts = {*self._scan_range.owners, *self._measured}
        return [owner for owner in self._in_view if owner in counts]

    @cached_property
    def _before(self) -> tuple[Comparison, Floats]:
        """The whole range without a cure, and the watched owners' steps in it."""
        with self._scan_range.playing(self._in_view) as player:
            chunks = [(matrices, steps) for matrices, _, steps in self._chunks(TurnWatcher(player, self._watched))]
        matrices, steps = zip(*chunks)
        return Comparison(player, self._measured, list(matrices)), np.concatenate(steps)


def _steps(poses: Floats) -> Floats:
    return angles_between(poses[:-1], poses[1:])


def _has_new_snap(watcher: TurnWatcher, before: Floats, after: Floats, frames: range, near: list[int]) -> bool:
    """Whether any owner has one. A step that has grown a lot counts as one, whatever its kind."""
    growth = after[:, 1] - before[:, 1]
    if (growth > 2 * LEAST_STEP).any():
        return True
    is_near = np.isin(frames[1:], near)[:, None]
    is_new = (growth > LEAST_STEP / 2) | (is_near & (np.abs(growth) > math.radians(1)))
    padded = np.pad(after, ((CONTEXT, CONTEXT), (0, 0), (0, 0)))
    return bool(watcher.find_in_steps(padded, frames[0] - CONTEXT, only=is_new))
