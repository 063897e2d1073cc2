# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Finding the frames on which a pose turns suddenly.

In a break the pose jumps, so the jump stays as large however often the frame is halved. In a whip it turns smoothly,
but most of the way within a small part of the frame. Plain fast motion spreads evenly, and is neither.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ..blender.storage.clips import Rotatable
from ..playback.copy_player import CopyPlayer
from ..playback.owners import parent_of
from ..report.snaps import BREAK, WHIP
from ..rotation.arrays import Floats, Mask

LEAST_STEP = math.radians(20)  # in one frame, both in the world and against the parent
LEAST_EXCESS = math.radians(10)  # over the slower of the steps beside it, unless it is a quarter turn or more
HALVINGS = 6
LEAST_BREAK = math.radians(15)  # what is left of a break after all halvings
BREAK_KEEPS = 0.8  # of its size in the last one
LEAST_WHIP = math.radians(60)
WHIP_HALVINGS = 3
WHIP_PEAK = 1.7  # its fastest eighth over its mean speed. An ease in and out has 1.5
LONE_PEAK = 1.3  # is enough where both steps beside it are far slower
LONE_CONTRAST = 4
WHIP_CONTRAST = 2.5  # over the median of the six steps around it
CHUNK = 32  # frames that are held in memory at once
CONTEXT = 3  # steps on either side


class SuddenTurn(NamedTuple):
    """A break or a whip whose cause is not known yet."""

    owner: Rotatable
    frame: int  # on which it lands
    size: float  # radians over the whole frame: in the world or against the parent, whichever is less
    kind: str
    interval: tuple[float, float]  # the part of the frame in which it happens


class TurnWatcher:
    """Watches some owners for sudden turns. Its player has to have their parents too."""

    def __init__(self, player: CopyPlayer, owners: list[Rotatable]) -> None:
        self.player, self.owners = player, owners
        parents = [parent_of(owner) for owner in owners]
        self._has_parent = np.array([parent is not None for parent in parents], dtype=bool)
        pairs = [*owners, *(parent or owner for parent, owner in zip(parents, owners))]
        # Most parents are watched themselves, and their rotations are worked out once.
        self._numbers, self._pairs = np.unique([player.indices[owner] for owner in pairs], return_inverse=True)
        self._has_zero_scale = np.zeros(len(self._numbers), dtype=bool)

    def poses(self, frames: "range | list[float]") -> Floats:
        """Rotation matrices (frames, 2, owners, 3, 3): in the world, and against the parent."""
        return self.matrices_and_poses(frames)[1]

    def matrices_and_poses(self, frames: "range | list[float]") -> tuple[Floats, Floats]:
        """Play `frames`. Returns the player's matrices on each, and the same as `poses`."""
        matrices = np.array([self.player.matrices(frame) for frame in frames])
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
        return matrices, np.stack([own, against_parents], axis=1)

    def _rotations_in(self, matrices: Floats) -> Floats:
        return rotations_in(self.player.in_world(matrices, self._numbers))

    def sudden_turns(self, frames: range) -> Iterator[list[SuddenTurn]]:
        """Play `frames`, and yield the sudden turns of each chunk of them."""
        first, last = frames.start, frames.stop - 1
        unknown = np.zeros((CONTEXT, 2, len(self.owners)))
        sizes, previous, first_step = unknown, self.poses([first]), first - CONTEXT
        for start in range(first + 1, last + 1, CHUNK):
            poses = np.concatenate([previous, self.poses(range(start, min(start + CHUNK, last + 1)))])
            is_last = start + CHUNK > last
            sizes = np.concatenate([sizes, angles_between(poses[:-1], poses[1:]), unknown[: CONTEXT * is_last]])
            yield self.find_in_steps(sizes, first_step)
            # The last steps are judged with the next chunk, which has those that follow them.
            first_step += max(len(sizes) - 2 * CONTEXT, 0)
            sizes, previous = sizes[-2 * CONTEXT :], poses[-1:]

    def find_in_steps(self, sizes: Floats, first_step: int, only: Mask | bool = True) -> list[SuddenTurn]:
        """Find the sudden turns among some steps.

        `sizes` (steps, 2, owners) start with the step that leaves the frame `first_step`.
        The outer steps are only context. `only` picks among the inner ones.
        """
        local, inner = sizes[:, 1], slice(CONTEXT, -CONTEXT)
        slower_neighbour = np.minimum(local[CONTEXT - 1 : -CONTEXT - 1], local[CONTEXT + 1 : 1 - CONTEXT])
        is_unsteady = (local[inner] > slower_neighbour + LEAST_EXCESS) | (local[inner] > math.pi / 2)
        is_suspect = only & is_unsteady & (sizes[inner].min(axis=1) > LEAST_STEP)

        found = []
        for step in (np.flatnonzero(is_suspect.any(axis=1)) + CONTEXT).tolist():
            pose_at = cache(lambda frame: self.poses([frame])[0, 1])  # most suspects of a frame halve alike
            for number in np.flatnonzero(is_suspect[step - CONTEXT]).tolist():
                around = np.delete(local[step - CONTEXT : step + CONTEXT + 1, number], CONTEXT)
                stands_out = local[step, number] > WHIP_CONTRAST * np.median(around)
                is_lone = local[step, number] > LONE_CONTRAST * local[[step - 1, step + 1], number].max()
                peak = LONE_PEAK if is_lone else WHIP_PEAK if stands_out else math.inf
                if sudden_turn := self._halved(number, first_step + step, pose_at, peak):
                    found.append(sudden_turn._replace(size=float(sizes[step, :, number].min())))
        return found

    def _halved(self, number: int, frame: int, pose_at: Callable[[float], Floats], peak: float) -> SuddenTurn | None:
        """Halve a frame again and again, to tell a break or a whip from fast motion. `peak`: what a whip needs here."""

        def size_of(interval: tuple[float, float]) -> float:
            return float(angles_between(pose_at(interval[0])[number], pose_at(interval[1])[number]))

        intervals = [(float(frame), frame + 1.0)]
        size = size_of(intervals[0])
        may_whip = peak < math.inf and size > LEAST_WHIP
        for halving in range(1, HALVINGS + 1):
            start, end = intervals[-1]
            intervals.append(max((start, (start + end) / 2), ((start + end) / 2, end), key=size_of))
            if size_of(intervals[-1]) < LEAST_BREAK and (halving >= WHIP_HALVINGS or not may_whip):
                break

        left = size_of(intervals[-1])
        if left >= LEAST_BREAK and left >= BREAK_KEEPS * size_of(intervals[-2]):
            return SuddenTurn(self.owners[number], frame + 1, size, BREAK, intervals[-1])
        if may_whip and size_of(intervals[WHIP_HALVINGS]) * 2**WHIP_HALVINGS > peak * size:
            return SuddenTurn(self.owners[number], frame + 1, size, WHIP, intervals[WHIP_HALVINGS])
        return None


def angles_between(one: Floats, other: Floats) -> Floats:
    """The angles between two sets of rotation matrices (..., 3, 3).

    It is 0 where one has no rotation, as at a scale of 0.
    """
    cosines = (np.einsum("...ij,...ij->...", one, other) - 1) / 2
    return np.nan_to_num(np.arccos(np.clip(cosines, -1, 1)))


def _is_collapsed(rotations: Floats) -> Mask:
    return np.isnan(rotations.sum(axis=(1, 2)))


def rotations_in(matrices: Floats) -> Floats:
    """The rotations (..., 3, 3) of matrices (..., 4, 4), without scale and shear. Y stays: a bone points along it."""
    with np.errstate(all="ignore"):
        y = _unit(matrices[..., 1, :3])
        z = _unit(np.cross(matrices[..., 0, :3], y))
    return np.stack([np.cross(y, z), y, z], axis=-2)


def _unit(vectors: Floats) -> Floats:
    return vectors / np.sqrt(np.einsum("...i,...i->...", vectors, vectors))[..., None]
