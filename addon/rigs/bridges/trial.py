# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Judging a bridge by what a player draws with it: the rest of the shot stays, and what is seen gets calmer."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...blender.playback.copies import CopyPlayer
from ...blender.playback.matrices import MatrixChange, sizes_of, turns_in
from ...blender.playback.owners import parent_of
from ...blender.storage.clips import Rotatable
from ...blender.storage.names import name_of
from ...core.drafts.obstacles import Obstacle
from ...edits.smoother.chains import CALM, CONTEXT, Bridged
from ...report import notes
from ...report.notes import Note
from ...rotation.arrays import Floats, Mask
from ..scan.sudden_turns import PARENT, SuddenTurn, TurnWatcher
from ..thresholds import LEAST_KINK, LEAST_WHIP

SAME_POSE = math.radians(0.1)  # what may change outside a bridge, unseen
SAME_PLACE = 1e-4  # Blender units, and as much again for each unit from the origin
AS_PLANNED = math.radians(10)  # under a parent with uneven scale, a bone does not turn quite as it is keyed
OTHER_STEP = math.radians(1)  # a bone whose step changes by more is one that the bridge moves
MOST_LEFT = 0.8  # of the snap. A bridge that leaves more is not worth its keys
FAR_FRAMES = 8  # spread over the whole scene or action, to see that it plays as before
MOST_MOMENTS = 75  # between the frames of one range. Each frame is played in quarters, or in halves beyond that


class Playing(NamedTuple):
    """Some frames as a player has played them. The watcher's first column is the snap's owner."""

    watcher: TurnWatcher
    player: CopyPlayer
    frames: range
    matrices: Floats
    poses: Floats  # (frames, 2, columns, 3, 3): in the world, and against the parent
    turns: Floats  # (steps, 2, columns, 3)

    @classmethod
    def of(cls, watcher: TurnWatcher, player: CopyPlayer, frames: range) -> "Playing":
        matrices, poses = watcher.matrices_and_poses(frames)
        return cls(watcher, player, frames, matrices.astype(np.float64), poses, turns_in(poses))

    @property
    def steps(self) -> Floats:
        return sizes_of(self.turns)

    def part(self, frames: range) -> "Playing":
        first = self.frames.index(frames[0])
        last = self.frames.index(frames[-1])
        matrices = self.matrices[first : last + 1]
        poses = self.poses[first : last + 1]
        return self._replace(frames=frames, matrices=matrices, poses=poses, turns=self.turns[first:last])

    def matrices_on(self, frames: range) -> Floats:
        return self.part(frames).matrices

    def sudden_turns(self, only: Mask) -> list[SuddenTurn]:
        played = dict(zip(self.frames, self.poses))
        return self.watcher.find_in_steps(self.turns, self.frames.start, only[CONTEXT:-CONTEXT], played)


def with_context(frames: range) -> range:
    """The frames that have to be played to judge a bridge on `frames`, and the steps beside it."""
    return range(frames.start - 2 * CONTEXT, frames.stop + 2 * CONTEXT)


class BridgeTrial:
    """Compares the same frames without a bridge and with it. `seen`: the owners that deform, or are drawn."""

    def __init__(self, bridged: Bridged, before: Playing, after: Playing, seen: set[Rotatable]) -> None:
        self.bridged, self.before, self.after = bridged, before, after
        old, new = (playing.part(bridged.frames).steps.min(axis=1) for playing in (before, after))
        self._columns = self._drawn_columns(np.abs(new - old).max(axis=0) > OTHER_STEP, seen)
        # The largest steps of what is drawn, and of the snap's own owner.
        self.size = float(old[:, self._columns].max())
        self.left = float(new[:, self._columns].max())
        self.own_size = float(old[:, 0].max())
        self.own_left = float(new[:, 0].max())

    def _drawn_columns(self, is_changed: Mask, seen: set[Rotatable]) -> list[int]:
        """What the bridge changes of all that is drawn, with the bendy segments there. Or else the snap's owner."""
        watcher = self.after.watcher
        columns = []
        for column, owner in enumerate(watcher.owners):
            if is_changed[column] and owner in seen:
                columns.append(column)
        bones = {watcher.owners[column] for column in columns}
        bones |= set(filter(None, map(parent_of, bones)))
        for column, deformer in enumerate(watcher.deformers, start=len(watcher.owners)):
            if is_changed[column] or deformer.owner in bones:
                columns.append(column)
        return columns or [0]

    def refuse_change_outside(self, all_frames: range, as_before: range) -> None:
        """Raise Obstacle if a frame outside the bridge plays otherwise. Only those within `as_before` have to stay."""
        frames = self.bridged.frames
        is_open_at_start, is_open_at_end = self.bridged.open_ends
        first = -math.inf if is_open_at_start else frames[0]
        last = math.inf if is_open_at_end else frames[-1]

        def has_to_stay(moment: float) -> bool:
            return as_before.start <= moment < as_before.stop and not first < moment < last

        for frame, old, new in zip(self.before.frames, self.before.matrices, self.after.matrices):
            if has_to_stay(frame) and not are_alike(old, new):
                raise Obstacle(notes.CHANGES_OUTSIDE.about(frame=frame))
        far = np.linspace(all_frames[0], all_frames[-1], FAR_FRAMES).round().tolist()
        moments = frames[0] - 0.5, frames[-1] + 0.5, *(frame for frame in far if frame not in self.before.frames)
        for moment in filter(has_to_stay, moments):
            if not are_alike(self.before.player.matrices(moment), self.after.player.matrices(moment)):
                raise Obstacle(notes.CHANGES_OUTSIDE.about(frame=moment))

    def refuse_snaps(self, frame: int, all_frames: range, wound: Note) -> None:
        """Raise Obstacle if the snap into `frame` stays, or another comes. `wound`: what to say if it is a twist's."""
        if self.own_left > MOST_LEFT * self.own_size:
            raise Obstacle(notes.NO_BRIDGE)
        new_snaps = [snap for snap in self._new_snaps(frame) if snap.frame in all_frames]
        for snap in new_snaps:
            if not snap.deformer:
                raise Obstacle(notes.NEW_SNAP.about(owner=name_of(snap.owner), frame=snap.frame))
        # A limb that has wound past half a turn has to unwind somewhere, whatever its twist bone does.
        if new_snaps or self._segments_still_jump():
            raise Obstacle(wound)
        if self.left > MOST_LEFT * self.size:
            raise Obstacle(notes.NO_BRIDGE)

    def _segments_still_jump(self) -> bool:
        is_counted = np.zeros(self.after.steps[:, 0].shape, dtype=bool)
        inside = [self.after.frames.index(frame) for frame in self.bridged.frames[:-1]]
        segments = [column for column in self._columns if column >= len(self.after.watcher.owners)]
        is_counted[np.ix_(inside, segments)] = True
        return bool(self.after.sudden_turns(is_counted))

    def _new_snaps(self, frame: int) -> list[SuddenTurn]:
        before, after = self.before, self.after
        growth = (after.steps - before.steps)[:, PARENT]
        is_suspect = growth > LEAST_KINK
        is_suspect[:, 0] |= np.abs(growth[:, 0]) > SAME_POSE
        is_suspect[after.frames.index(frame - 1), 0] = True
        # A calmer range can also let a fast step beside it stand out.
        is_beside = np.zeros_like(is_suspect)
        is_beside[:, 0] = after.steps[:, :, 0].min(axis=1) > LEAST_WHIP
        known = {snap.frame for snap in before.sudden_turns(is_beside & ~is_suspect)}
        new = [snap for snap in after.sudden_turns(is_beside & ~is_suspect) if snap.frame not in known]
        return [*after.sudden_turns(is_suspect), *new]

    def refuse_pops_between_frames(self) -> None:
        """Raise Obstacle if a part of a frame turns further than any whole frame does. Motion blur would show it."""
        frames = self.bridged.frames
        parts = 4 if 3 * len(frames) <= MOST_MOMENTS else 2
        for frame in frames[:-1]:
            between = self.after.watcher.poses([frame + part / parts for part in range(1, parts)])
            ends = self.after.part(range(frame, frame + 2)).poses
            poses = np.concatenate([ends[:1], between, ends[1:]])[:, :, self._columns]
            if sizes_of(turns_in(poses)).min(axis=1).max() > max(self.left, CALM) + OTHER_STEP:
                raise Obstacle(notes.POPS_BETWEEN.about(frame=frame))

    def moved_among(self, owners: list[Rotatable]) -> list[Rotatable]:
        """Those of `owners` that have another place or pose in the world, on some frame of the bridge."""
        numbers = np.array([self.after.player.indices[owner] for owner in owners], dtype=np.intp)
        old = self.before.player.in_world(self.before.matrices_on(self.bridged.frames), numbers)
        new = self.after.player.in_world(self.after.matrices_on(self.bridged.frames), numbers)
        moved = []
        for column, owner in enumerate(owners):
            if not are_alike(old[:, column], new[:, column]):
                moved.append(owner)
        return moved

    def warnings(self) -> Iterator[Note]:
        frames = self.bridged.frames
        in_world, against_parent = self.after.part(frames).steps[:, :, 0].T
        step = int((in_world - against_parent).argmax())
        if in_world[step] - against_parent[step] > self.own_size / 2:
            owner = name_of(self.after.watcher.owners[0])
            degrees = math.degrees(in_world[step])
            yield notes.PARENT_SNAPS.about(frame=frames[step + 1], owner=owner, degrees=degrees)


def are_alike(old: Floats, new: Floats) -> bool:
    """Whether two sets of matrices (..., 4, 4) have the same places, and axes of the same direction and length."""
    return not MatrixChange(old, new).has_moved_axes(SAME_POSE).any() and have_same_place(old, new)


def have_same_place(old: Floats, new: Floats, slack: float = 1) -> bool:
    return not MatrixChange(old, new).is_shifted(slack * SAME_PLACE).any()
