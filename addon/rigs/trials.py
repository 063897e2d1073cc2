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
from ..playback.owners import object_of, with_bones
from ..playback.references import with_all_inputs
from ..playback.rehearsal import Rehearsal
from ..playback.sampler import Sampler
from ..report.snaps import Cure
from ..rotation.arrays import Floats
from . import cures, curing
from .blind_spots import keeps_history
from .jolts import CHUNK, CONTEXT, LEAST_STEP, Jolt, Watch, angles_between
from .movers import Mover
from .side_effects import Changes, Comparison, changes_rest_pose, rest_pose
from .takes import Take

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
    """Tries the cures of one object's constraints and drivers, in one take."""

    def __init__(self, take: Take, obj: Object, seen: set[Rotatable], snapping: set[Rotatable]) -> None:
        """Of the bones, only those that are `seen` or `snapping` are measured. The others are mechanism."""
        self._take, self._obj, self._seen, self._snapping = take, obj, seen, snapping

    def cures_for(self, mover: Mover, jolts: list[Jolt]) -> Generator[float, None, dict[Jolt, list[Cure]]]:
        """The cures of each snap that `mover` causes, with the one that moves the other frames least first."""
        passed: dict[Jolt, list[_Played]] = {jolt: [] for jolt in jolts}
        for cure in cures.candidates(mover, self._take.file.index):
            yield 1.0
            removed = self._removed_by(cure, mover, jolts)
            if not removed or self._changes_rest_pose(cure, mover, removed[0].frame):
                continue
            yield 1.0
            for jolt, played in self._harmless_for(cure, mover, removed):
                # Several orders often give the same result.
                poses = played.poses[jolt.owner]
                if not any(np.allclose(poses, other.poses[jolt.owner], atol=1e-4) for other in passed[jolt]):
                    passed[jolt].append(played)
        return {jolt: self._ranked(jolt, found) for jolt, found in passed.items()}

    @contextmanager
    def _trying(self, cure: Cure, mover: Mover, owners: list[Rotatable]) -> Iterator[Sampler]:
        with self._take.playing([*owners, mover.holder]) as sampler:
            clips = sampler.copies.with_own_actions(self._obj)
            curing.apply(cure, mover.among(sampler.copies), clips, Rehearsal())  # never taken back: the copies go
            yield sampler

    def _removed_by(self, cure: Cure, mover: Mover, jolts: list[Jolt]) -> list[Jolt]:
        """A quick first trial, on the few frames around each snap."""
        with self._trying(cure, mover, [jolt.owner for jolt in jolts]) as sampler:
            left = [_steps(Watch(sampler, [jolt.owner]).poses(self._near(jolt)))[:, 1].max() for jolt in jolts]
        return [jolt for jolt, size in zip(jolts, left) if size <= LEFT_OVER * jolt.size]

    def _changes_rest_pose(self, cure: Cure, mover: Mover, frame: int) -> bool:
        bones = [owner for owner in self._measured if isinstance(owner, PoseBone)]
        if not bones:
            return False
        with self._take.playing(bones) as sampler:
            before = rest_pose(sampler, bones, frame)
        with self._trying(cure, mover, list(bones)) as sampler:
            after = rest_pose(sampler, bones, frame)
        inputs = with_all_inputs(map(object_of, mover.inputs or [mover.holder]))
        follows_objects = any(isinstance(each, Object) and not each.pose for each in inputs)
        return changes_rest_pose(bones, before, after, follows_objects=follows_objects)

    def _harmless_for(self, cure: Cure, mover: Mover, jolts: list[Jolt]) -> list[tuple[Jolt, _Played]]:
        """Play the whole range. Returns the snaps for which the cure tears nothing, freezes nothing, and adds none."""
        steps_before, frames = self._before[1], self._take.all_frames
        with self._trying(cure, mover, self._in_view) as sampler:
            watch = Watch(sampler, self._watched)
            played = self._played(cure, watch, jolts)
            if played is None:
                return []
            near = [frame for jolt in jolts for frame in self._near(jolt)]
            if _has_new_snap(watch, steps_before, played.steps, frames, near):
                return []
        return [(jolt, played) for jolt in jolts if self._still_moves(jolt, played)]

    def _played(self, cure: Cure, watch: Watch, jolts: list[Jolt]) -> _Played | None:
        """None as soon as the rig tears."""
        comparison = self._before[0]
        numbers = {jolt.owner: self._watched.index(jolt.owner) for jolt in jolts}
        changes, steps, poses = [], [], []
        for before, (after, chunk_poses, chunk_steps) in zip(comparison.before, self._chunks(watch)):
            if comparison.tears(before, after):
                return None
            changes.append(comparison.changes(before, after))
            steps.append(chunk_steps)
            poses.append(chunk_poses[:, 0, list(numbers.values())])
        by_owner = dict(zip(numbers, np.concatenate(poses).swapaxes(0, 1)))
        return _Played(cure, Changes(*np.concatenate(changes, axis=1)), np.concatenate(steps), by_owner)

    def _chunks(self, watch: Watch) -> Iterator[tuple[Floats, Floats, Floats]]:
        """The whole range in pieces: the matrices, the watched owners' poses, and the steps that lead to those."""
        frames, previous = self._take.all_frames, np.zeros((0, 2, len(watch.owners), 3, 3))
        for start in range(0, len(frames), CHUNK):
            matrices, poses = watch.matrices_and_poses(frames[start : start + CHUNK])
            yield matrices, poses, _steps(np.concatenate([previous, poses]))
            previous = poses[-1:]

    def _still_moves(self, jolt: Jolt, played: _Played) -> bool:
        is_away, number = self._is_away(jolt)[1:], self._watched.index(jolt.owner)
        before, after = (steps[is_away, 0, number].sum() for steps in (self._before[1], played.steps))
        return bool(after >= LEAST_MOTION * before)

    def _ranked(self, jolt: Jolt, found: list[_Played]) -> list[Cure]:
        is_away = self._is_away(jolt)
        measured: list[tuple[Cure, float]] = []
        for played in found:
            degrees = np.degrees(played.changes.turns[is_away])
            cure = played.cure._replace(moves=round(float(degrees.max(initial=0)), 1))
            cure.shifts = round(float(played.changes.shifts[is_away].max(initial=0)), 3)
            measured.append((cure, degrees.sum()))
        return [cure for cure, _ in sorted(measured, key=lambda pair: (pair[0].moves, pair[1]))]

    def _near(self, jolt: Jolt) -> range:
        frames = self._take.all_frames
        return range(max(jolt.frame - 1 - AROUND, frames.start), min(jolt.frame + AROUND + 1, frames.stop))

    def _is_away(self, jolt: Jolt) -> np.ndarray:
        return ~np.isin(self._take.all_frames, self._near(jolt))

    @cached_property
    def _in_view(self) -> list[Rotatable]:
        """The object, all that follows it or snaps, and their bones."""
        objects = [*self._take.file.followers.of(self._obj), *map(object_of, self._snapping)]
        return with_bones([obj for obj in dict.fromkeys(objects) if not keeps_history(obj)])

    @cached_property
    def _measured(self) -> list[Rotatable]:
        counts = self._seen | self._snapping
        return [owner for owner in self._in_view if isinstance(owner, Object) or owner in counts]

    @cached_property
    def _watched(self) -> list[Rotatable]:
        """Those on which a new snap would count."""
        counts = {*self._take.owners, *self._measured}
        return [owner for owner in self._in_view if owner in counts]

    @cached_property
    def _before(self) -> tuple[Comparison, Floats]:
        """The whole range without a cure, and the watched owners' steps in it."""
        with self._take.playing(self._in_view) as sampler:
            chunks = [(matrices, steps) for matrices, _, steps in self._chunks(Watch(sampler, self._watched))]
        matrices, steps = zip(*chunks)
        return Comparison(sampler, self._measured, list(matrices)), np.concatenate(steps)


def _steps(poses: Floats) -> Floats:
    return angles_between(poses[:-1], poses[1:])


def _has_new_snap(watch: Watch, before: Floats, after: Floats, frames: range, near: list[int]) -> bool:
    """Whether any owner has one. A step that has grown a lot counts as one, whatever its kind."""
    growth = after[:, 1] - before[:, 1]
    if (growth > 2 * LEAST_STEP).any():
        return True
    is_near = np.isin(frames[1:], near)[:, None]
    is_new = (growth > LEAST_STEP / 2) | (is_near & (np.abs(growth) > math.radians(1)))
    padded = np.pad(after, ((CONTEXT, CONTEXT), (0, 0), (0, 0)))
    return bool(watch.among(padded, frames[0] - CONTEXT, only=is_new))
