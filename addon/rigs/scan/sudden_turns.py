# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Finding the frames on which a pose turns suddenly.

In a break the pose jumps, so the jump stays as large however often the frame is halved. In a whip it turns smoothly,
but far faster than on the frames around it. Whether keys or the rig have done that is for `tracing` to say.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import Enum
from functools import cache, partial
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from ...blender.playback.matrices import rotations_in, sizes_of, turns_in
from ...blender.playback.owners import parent_of
from ...blender.playback.player import Player
from ...blender.storage.clips import Rotatable
from ...report.snaps import BREAK, WHIP
from ...rotation.arrays import Floats, Mask
from ..elements import DeformerReader, RigElement
from ..thresholds import (
    AROUND,
    BREAK_KEEPS,
    CONTEXT,
    EVEN_WHIP_CONTRAST,
    HALVINGS,
    LEAST_BREAK,
    LEAST_KINK,
    LEAST_STEP,
    LEAST_WHIP,
    WHIP_CONTRAST,
    WHIP_HALVINGS,
    WHIP_PEAK,
)

WORLD, PARENT = 0, 1  # the two spaces of a pose
CHUNK = 32  # frames that are held in memory at once


class SuddenTurn(NamedTuple):
    """A break or a whip whose cause is not known yet."""

    owner: Rotatable
    frame: int  # on which it lands
    size: float  # radians over the whole frame: in the world or against the parent, whichever is less
    kind: str
    interval: tuple[float, float]  # the part of the frame in which it happens, or all of it
    deformer: RigElement | None = None  # the owner's bendy bone or shape key, where it is that which snaps


class TurnWatcher:
    """Watches some owners, and some `deformers`, for sudden turns. Its player has to have their parents too.

    Its arrays have a column for each owner, and then for each deformer.
    """

    def __init__(self, player: Player, owners: list[Rotatable], deformers: Sequence[RigElement] = ()) -> None:
        self.player = player
        self.owners = owners
        self.deformers = deformers
        self._reader = DeformerReader(player, deformers)
        parents = [parent_of(owner) for owner in owners]
        self._has_parent = np.array([parent is not None for parent in parents], dtype=bool)
        pairs = [*owners, *(parent or owner for parent, owner in zip(parents, owners))]
        # Most parents are watched themselves, and their rotations are worked out once.
        indices = np.array([player.indices[owner] for owner in pairs], dtype=np.intp)
        self._numbers, self._pairs = np.unique(indices, return_inverse=True)
        self._has_zero_scale = np.zeros(len(self._numbers), dtype=bool)

    @property
    def columns(self) -> int:
        return len(self.owners) + len(self.deformers)

    def column_of(self, sudden_turn: SuddenTurn) -> int:
        if sudden_turn.deformer:
            return len(self.owners) + self.deformers.index(sudden_turn.deformer)
        return self.owners.index(sudden_turn.owner)

    def poses(self, frames: Sequence[float]) -> Floats:
        """Rotation matrices (frames, 2, columns, 3, 3): in the world, and against the parent."""
        return self.matrices_and_poses(frames)[1]

    def matrices_and_poses(self, frames: Sequence[float]) -> tuple[Floats, Floats]:
        """Play `frames`. Returns the player's matrices on each, and the same as `poses`."""
        played, deformed = zip(*((self.player.matrices(frame), self._reader.rotations()) for frame in frames))
        matrices = np.array(played)
        rotations = self._rotations_in(matrices)
        for place in np.flatnonzero(np.isnan(rotations).any(axis=(1, 2, 3))).tolist():
            # Exactly on its pole, an IK chain has no rotation at all. A hair later it has, unless it is scaled to 0.
            if (_is_collapsed(rotations[place]) & ~self._has_zero_scale).any():
                self.player.avoided.add(frames[place])
                matrices[place] = self.player.matrices(frames[place])
                rotations[place] = self._rotations_in(matrices[place])
                self._has_zero_scale = _is_collapsed(rotations[place])
        own, parents = np.split(rotations[:, self._pairs], 2, axis=1)
        against_parents = np.where(self._has_parent[:, None, None], own @ parents.swapaxes(-1, -2), own)
        both = [np.concatenate([rotations, np.array(deformed)], axis=1) for rotations in (own, against_parents)]
        return matrices, np.stack(both, axis=1)

    def _rotations_in(self, matrices: Floats) -> Floats:
        return rotations_in(self.player.in_world(matrices, self._numbers))

    def sudden_turns(self, frames: range, after: int) -> Iterator[tuple[list[SuddenTurn], int]]:
        """Play `frames`, and yield the sudden turns of each chunk, with the last frame that has been judged.

        It starts with the step that leaves the frame `after`, so that a scan can go on where it has paused.
        """
        first = max(after - CONTEXT, frames.start)
        last = frames.stop - 1
        previous = self.poses([first])
        unknown = np.zeros((CONTEXT, *previous.shape[1:-1]))
        turns = unknown[after - first :]
        first_step = after - CONTEXT
        for start in range(first + 1, last + 1, CHUNK):
            poses = np.concatenate([previous, self.poses(range(start, min(start + CHUNK, last + 1)))])
            is_last = start + CHUNK > last
            turns = np.concatenate([turns, turns_in(poses), unknown[: CONTEXT * is_last]])
            found = self.find_in_steps(turns, first_step, played=dict(enumerate(poses, start - 1)))
            # The last steps are judged with the next chunk, which has those that follow them.
            first_step += max(len(turns) - 2 * CONTEXT, 0)
            turns, previous = turns[-2 * CONTEXT :], poses[-1:]
            yield found, first_step + CONTEXT

    def find_in_steps(
        self, turns: Floats, first_step: int, only: Mask | bool = True, played: dict[int, Floats] | None = None
    ) -> list[SuddenTurn]:
        """Find the sudden turns among some steps.

        `turns` (steps, 2, columns, 3) start with the step that leaves the frame `first_step`.
        The outer steps are only context. `only` picks among the inner ones. `played`: poses that are known.
        """
        sizes = sizes_of(turns)
        before, inner, after = (slice(CONTEXT + shift, shift - CONTEXT) for shift in (-1, 0, 1))
        local = sizes[:, 1]
        smaller = sizes.min(axis=1)
        is_unsteady = local[inner] > np.minimum(np.minimum(local[before], local[after]) + LEAST_KINK, math.pi / 2)
        kinks = np.minimum(sizes_of(turns[inner] - turns[before]), sizes_of(turns[inner] - turns[after])).min(axis=1)
        is_suspect = only & ((is_unsteady & (smaller[inner] > LEAST_STEP)) | (kinks > LEAST_KINK))

        found = []
        for step in (np.flatnonzero(is_suspect.any(axis=1)) + CONTEXT).tolist():
            pose_at = cache(partial(self._pose_at, played or {}))  # most suspects of a frame halve alike
            turns_within = cache(partial(_turns_within, pose_at))
            for column in np.flatnonzero(is_suspect[step - CONTEXT]).tolist():
                size = float(smaller[step, column])
                around = local[step - CONTEXT : step + CONTEXT + 1, column].tolist()
                del around[CONTEXT]
                contrast = local[step, column] / (median(around) + 1e-9) if column < len(self.owners) else 0
                pace = min(turns[[step - 1, step + 1], 1, column], key=sizes_of)
                halving = _Halving(turns_within, column, pace)
                if how := halving.judge(first_step + step, size, contrast):
                    deformer = self.deformers[column - len(self.owners)] if column >= len(self.owners) else None
                    owner = deformer.owner if deformer else self.owners[column]
                    found.append(SuddenTurn(owner, first_step + step + 1, *how, deformer))
        return found

    def _pose_at(self, played: Mapping[Any, Floats], frame: float) -> Floats:
        return played[frame] if frame in played else self.poses([frame])[0]


def _turns_within(pose_at: Callable[[float], Floats], interval: tuple[float, float]) -> Floats:
    """How all columns turn (2, columns, 3) within a part of a frame."""
    return turns_in(np.array([pose_at(moment) for moment in interval]))[0]


class _Halving(NamedTuple):
    """Halves a frame again and again, to tell a break or a whip from fast motion."""

    turns_within: Callable[[tuple[float, float]], Floats]
    column: int
    pace: Floats  # the turn of a frame beside it. Against such motion, a break may make a step smaller

    def judge(self, frame: int, size: float, contrast: float) -> tuple[float, str, tuple[float, float]] | None:
        """The size, kind and interval of the sudden turn in the step that leaves `frame`, if there is one."""
        may_whip = size > LEAST_WHIP and contrast > WHIP_CONTRAST
        intervals = [(float(frame), frame + 1.0)]
        for halving in range(1, HALVINGS + 1):
            start, end = intervals[-1]
            intervals.append(max((start, (start + end) / 2), ((start + end) / 2, end), key=self._excess))
            if self._excess(intervals[-1]) < LEAST_KINK and (halving >= WHIP_HALVINGS or not may_whip):
                break

        left = self._excess(intervals[-1])
        jump = min(left, self._turn(intervals[-1], WORLD) + math.hypot(*self.pace) / 2**HALVINGS)
        if jump >= LEAST_BREAK - 1e-3 and left >= BREAK_KEEPS * self._excess(intervals[-2]):
            return size if size > max(jump / 2, LEAST_BREAK) else jump, BREAK, intervals[-1]
        if not may_whip:
            return None
        if self._turn(intervals[WHIP_HALVINGS]) * 2**WHIP_HALVINGS > WHIP_PEAK * self._turn(intervals[0]):
            return size, WHIP, intervals[WHIP_HALVINGS]
        return (size, WHIP, intervals[0]) if contrast > EVEN_WHIP_CONTRAST else None

    def _turn(self, interval: tuple[float, float], space: int = PARENT) -> float:
        return math.hypot(*self.turns_within(interval)[space, self.column])

    def _excess(self, interval: tuple[float, float]) -> float:
        """How far the turn within `interval` is from what the pace beside it would give."""
        turn = self.turns_within(interval)[PARENT, self.column]
        return min(math.hypot(*(turn - self.pace * (interval[1] - interval[0]))), math.pi)


def _is_collapsed(rotations: Floats) -> Mask:
    return np.isnan(rotations.sum(axis=(1, 2)))


# The one trial that says whether a snap is gone, after an edit, a cure, a piece of advice or a bridge.


class SnapVerdict(Enum):
    GONE = "gone"
    STILL_THERE = "still there"
    UNKNOWN = "unknown"  # what it was played with is lost, or plays otherwise than the scene


class SnapTrial:
    """Plays the frames around some snaps again. Its player has to have their owners, and the parents of those."""

    def __init__(self, player: Player, snaps: list[SuddenTurn]) -> None:
        owners = dict.fromkeys(snap.owner for snap in snaps if not snap.deformer)
        deformers = dict.fromkeys(snap.deformer for snap in snaps if snap.deformer)
        self._watcher = TurnWatcher(player, list(owners), list(deformers))
        needed: set[int] = set()
        for snap in snaps:
            needed.update(_frames_around(snap))
        frames = sorted(needed)
        self._poses = dict(zip(frames, self._watcher.poses(frames)))

    def verdict(self, snap: SuddenTurn) -> SnapVerdict:
        """It is gone if its owner has no break and no whip on its frame, nor on one beside it."""
        if self.left_of(snap):
            return SnapVerdict.STILL_THERE
        has_pose = np.isfinite(self._poses[snap.frame][:, self._watcher.column_of(snap)]).all()
        return SnapVerdict.GONE if has_pose else SnapVerdict.UNKNOWN

    def left_of(self, snap: SuddenTurn) -> SuddenTurn | None:
        """The largest sudden turn that is left in the place of a snap."""
        is_own = np.arange(self._watcher.columns) == self._watcher.column_of(snap)
        left = self._watcher.find_in_steps(self._turns_around(snap), _frames_around(snap).start, only=is_own)
        return max(left, key=lambda sudden_turn: sudden_turn.size, default=None)

    def steps_near(self, snap: SuddenTurn) -> Floats:
        """How far its owner turns against the parent, in the snap's own step and `AROUND` more on either side."""
        steps = sizes_of(self._turns_around(snap)[:, PARENT, self._watcher.column_of(snap)])
        middle = len(steps) // 2
        return steps[middle - AROUND : middle + AROUND + 1]

    def _turns_around(self, snap: SuddenTurn) -> Floats:
        return turns_in(np.array([self._poses[frame] for frame in _frames_around(snap)]))


def _frames_around(snap: SuddenTurn) -> range:
    """The frames of its own step, of one more on either side, and of the context of those."""
    return range(snap.frame - 2 - CONTEXT, snap.frame + 2 + CONTEXT)
