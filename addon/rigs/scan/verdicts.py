# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The one trial that says whether a snap is gone, after an edit, a cure, a piece of advice or a bridge."""

from enum import Enum

import numpy as np

from ...blender.playback.matrices import sizes_of, turns_in
from ...blender.playback.player import Player
from ...rotation.arrays import Floats
from ..thresholds import AROUND, CONTEXT
from .sudden_turns import PARENT, SuddenTurn, TurnWatcher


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
        frames = sorted({frame for snap in snaps for frame in _frames_around(snap)})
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
