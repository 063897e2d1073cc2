# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Trying each cure on copies, and measuring what else it does."""

import math
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from bpy.types import Object, PoseBone

from ...blender.dependents.references import with_all_inputs
from ...blender.playback.copies import CopyPlayer
from ...blender.playback.matrices import MatrixChange, angles_between, rotations_in, sizes_of, turns_in
from ...blender.playback.owners import AT_REST, TRANSFORMS, object_of, parent_of, with_bones
from ...blender.storage.clips import Rotatable, fcurves_in
from ...blender.storage.names import path_of
from ...blender.transaction import Transaction
from ...report.snaps import Cure
from ...rotation.arrays import Floats, Mask
from ..elements import RigElement, RigElements, downstream
from ..scan.blind_spots import keeps_history
from ..scan.rows import FoundSnap
from ..scan.sudden_turns import CHUNK, SnapTrial, SnapVerdict, SuddenTurn, TurnWatcher
from ..scan_ranges import ScanRange
from ..thresholds import AROUND, CONTEXT, LEAST_BREAK, LEAST_KINK, LEFT_OVER
from . import candidates as cures
from . import curing
from .curing import PROPERTY

# What a cure does beside stopping a snap: how far it turns and shifts all that follows, and whether it tears a rig.

SAME_PLACE = 0.02  # of a bone's length, or of one unit for an object
SAME_SCALE = 0.05  # a cure that stretches a bone by more has torn the rig
SAME_REST_POSE = math.radians(1)  # IK solvers leave about this much
AIMING = ("TRACK_TO", "LOCKED_TRACK", "DAMPED_TRACK", "STRETCH_TO", "IK", "SPLINE_IK", "FOLLOW_PATH")
LEAST_MOTION = 0.1  # of the owner's travel: with less, the cure has only frozen it
SAME_MOTION = 0.6  # how far a step may differ from what it was, as a share of that
MOSTLY = 0.6  # of the owner's travel has to be the same motion


class Changes(NamedTuple):
    """How far a cure changes each owner on each frame."""

    turns: Floats  # radians
    shifts: Floats  # Blender units, of an object's origin or of either end of a bone


class Comparison:
    """Holds the matrices that some owners had before a cure, to compare those that they have with it.

    Matrices are (frames, the player's owners, 4, 4), as the sampler reads them.
    """

    def __init__(self, player: CopyPlayer, owners: list[Rotatable], before: list[Floats]) -> None:
        """`before` comes in chunks of frames. The player is only used for its numbering."""
        self._player, self.before = player, before
        parents = [parent_of(owner) for owner in owners]
        self._numbers = np.array([player.indices[owner] for owner in owners], dtype=np.intp)
        self._has_parent = np.array([parent in player.indices for parent in parents], dtype=bool)
        self._parents = np.array([player.indices.get(parent, 0) for parent in parents], dtype=np.intp)  # type: ignore[arg-type]
        self._lengths = np.array([_length_of(owner) for owner in owners])
        places = np.concatenate([self._on_parents(chunk) for chunk in before])
        self._travel_on_parents = np.linalg.norm(np.ptp(places, axis=0), axis=-1)

    def changes(self, before: Floats, after: Floats) -> Changes:
        old, new = self._world(before), self._world(after)
        head_shifts = new[..., 3, :3] - old[..., 3, :3]
        tail_shifts = head_shifts + self._lengths[:, None] * (new[..., 1, :3] - old[..., 1, :3])
        shifts = np.nan_to_num(np.linalg.norm([head_shifts, tail_shifts], axis=-1)).max(axis=0)
        return Changes(MatrixChange(old, new).turns, shifts)

    def tears(self, before: Floats, after: Floats) -> Mask:
        """Which owners are stretched, or pulled from their places on their parents.

        An elbow has one place on its upper arm, and has to keep it. A prop that moves 2 m about its parent anyway
        may be shifted by as much.
        """
        change = MatrixChange(self._world(before), self._world(after))
        sizes = np.where(self._lengths > 0, self._lengths * change.old_scales[..., 1], 1)
        pulls = np.linalg.norm(self._on_parents(after) - self._on_parents(before), axis=-1)
        is_pulled = pulls > SAME_PLACE * sizes + self._travel_on_parents + 1e-5
        return (change.is_stretched(SAME_SCALE) | is_pulled).any(axis=0)

    def _world(self, matrices: Floats) -> Floats:
        return self._player.in_world(matrices, self._numbers)

    def _on_parents(self, matrices: Floats) -> Floats:
        """Where each owner lies along its parent's axes, in the world's units. Without a parent, in the world."""
        places = self._world(matrices)[..., 3, :3]
        parents = self._player.in_world(matrices, self._parents)
        on_parents = np.einsum("...ij,...j->...i", np.nan_to_num(rotations_in(parents)), places - parents[..., 3, :3])
        return np.nan_to_num(np.where(self._has_parent[:, None], on_parents, places))


def _length_of(owner: Rotatable) -> float:
    return owner.bone.length if isinstance(owner, PoseBone) else 0.0


def keeps_job(element: RigElement, cure: Cure, before: Floats, after: Floats) -> bool:
    """Whether an owner still follows its source, from its turns (steps, 3) in the world away from its snaps.

    What copies or maps angles has to turn about as far and the same way, most of the time. What points at a target
    goes on doing so by itself, and only must not freeze.
    """
    sizes = sizes_of(before)
    own_paths = {setting.path for setting in element.all_settings}
    switches_other_ik = cure.method == PROPERTY and cure.settings["path"] not in own_paths
    if element.type in AIMING or switches_other_ik:
        return bool(sizes_of(after).sum() >= LEAST_MOTION * sizes.sum())
    agrees = sizes_of(after - before) <= SAME_MOTION * sizes
    return bool(sizes[agrees].sum() >= MOSTLY * sizes.sum() - SAME_REST_POSE)


def rest_poses(player: CopyPlayer, bones: list[PoseBone], frames: list[int]) -> dict[int, Floats]:
    """Clear the transforms of all bones of the player's copies, and read the matrices (bones, 4, 4) of `bones`.

    Objects and switches still play as on each of `frames`, so that the constraints which act there act here too.
    """
    for rig in player.copies.rigs:
        for fcurve in fcurves_in(player.copies.with_own_actions(rig)):
            if path_of(fcurve).startswith("pose.bones") and path_of(fcurve).endswith(TRANSFORMS):
                fcurve.mute = True
        pose = player.copies.of(rig).pose
        assert pose
        pose_bones = pose.bones
        for name, value in AT_REST.items():
            pose_bones.foreach_set(name, value * len(pose_bones))
    indices = [player.indices[bone] for bone in bones]
    return {frame: player.matrices(frame)[indices].astype(np.float64) for frame in frames}


def changes_rest_pose(bones: list[PoseBone], before: Floats, after: Floats, *, follows_objects: bool) -> bool:
    """Whether two results of `rest_poses` differ.

    `follows_objects`: the rig follows objects, which have no rest pose. A head that looks at one of those is not at
    rest anyway, so then only the bones count that were.
    """
    as_built = np.array([bone.bone.matrix_local.transposed() for bone in bones])
    counts = _are_alike(bones, before, as_built) | (not follows_objects)
    return bool((counts & ~_are_alike(bones, before, after)).any())


def _are_alike(bones: list[PoseBone], one: Floats, other: Floats) -> Mask:
    lengths = np.array([bone.bone.length for bone in bones])
    change = MatrixChange(one, other)
    is_turned = change.turns > SAME_REST_POSE
    is_shifted = change.shifts > SAME_PLACE * lengths
    return ~(is_turned | is_shifted | change.is_stretched(SAME_SCALE))


# Playing each change that could cure a snap on copies, and keeping those that remove it and do no harm.
#
# Changes that move separate parts of a rig are played together, so that a hundred snapping bones cost about as many
# play-throughs as one.

AS_LITTLE = 5  # degrees. Of cures that move other frames about as little, the one that was tried first is preferred


@dataclass(eq=False)
class _Trial:
    """One cure of one element, and what is known of it so far."""

    cure: Cure
    element: RigElement
    snaps: list[FoundSnap]  # those that it may still cure
    reach: set[Rotatable]  # all that it can move
    # For each frame, the most that it turns and shifts anything, and the poses of the owners that snapped.
    turns: list[Floats] = field(default_factory=list)
    shifts: list[Floats] = field(default_factory=list)
    poses: list[Floats] = field(default_factory=list)


class Trials:
    """Tries the cures of one object's constraints and drivers, for its snaps in one scan range."""

    def __init__(
        self, scan_range: ScanRange, elements: RigElements, found: list[FoundSnap], seen: set[Rotatable]
    ) -> None:
        """Of the bones, only those that are `seen` or snap are measured. The others are mechanism."""
        self._scan_range = scan_range
        self._elements = elements
        self._found = found
        self._obj = object_of(found[0].element.owner)
        self._by_element: dict[RigElement, list[FoundSnap]] = {}
        for found_snap in found:
            self._by_element.setdefault(found_snap.element, []).append(found_snap)
        index = scan_range.file.index
        self._candidates = {element: list(cures.candidates(element, index, elements)) for element in self._by_element}

        edited = []
        for element, own in self._candidates.items():
            for cure in own:
                edited.append(curing.edited_object(cure, element))
        self._in_view = self._with_followers(
            [self._obj, *edited, *(object_of(found_snap.owner) for found_snap in found)]
        )
        counts = seen | {found_snap.owner for found_snap in found}
        self._measured = [owner for owner in self._in_view if isinstance(owner, Object) or owner in counts]
        # The owners on which a new snap would count. The measured ones come first.
        self._watched = list(dict.fromkeys([*self._measured, *filter(elements.of, self._in_view)]))
        self._deformers = list(dict.fromkeys(filter(None, (found_snap.sudden_turn.deformer for found_snap in found))))
        self._columns = {watched: column for column, watched in enumerate([*self._watched, *self._deformers])}

    def _column_of(self, sudden_turn: SuddenTurn) -> int:
        return self._columns[sudden_turn.deformer or sudden_turn.owner]

    def _with_followers(self, objects: list[Object]) -> list[Rotatable]:
        followers: list[Object] = []
        for obj in dict.fromkeys(objects):
            followers += self._scan_range.file.followers.of(obj)
        return with_bones([obj for obj in dict.fromkeys(followers) if not keeps_history(obj)])

    def cures(self) -> Generator[float, None, list[list[Cure]]]:
        """The cures of each snap, with the one that moves the other frames least first."""
        readers = self._elements.readers_among(self._in_view)
        trials = []
        for element, candidates in self._candidates.items():
            own_reach = downstream(element.moved, readers)
            for cure in candidates:
                reach = set(self._in_view) if cure.method in curing.REACH_FURTHER else own_reach
                trials.append(_Trial(cure, element, self._by_element[element], reach))
        for test in (self._test_removal, self._test_rest_pose, self._test_whole_range):
            remaining = [trial for trial in trials if trial.snaps]
            for together in _in_rounds(remaining):
                yield 1.0
                test(together)
        passed: dict[int, list[_Trial]] = {}
        for trial in trials:
            for found_snap in trial.snaps:
                passed.setdefault(id(found_snap), []).append(trial)
        return [self._ranked(found_snap, passed.get(id(found_snap), [])) for found_snap in self._found]

    @contextmanager
    def _trying(self, trials: list[_Trial], owners: list[Rotatable]) -> Iterator[CopyPlayer]:
        with self._scan_range.playing([*owners, self._obj]) as player:
            clips = player.copies.with_own_actions(self._obj)
            # Looked up first, since a cure can move a constraint in its stack.
            copies = [trial.element.among(player.copies) for trial in trials]
            for trial, copy in zip(trials, copies):
                if trial.cure.method == curing.TWIST:
                    player.copies.with_own_data(curing.edited_object(trial.cure, trial.element))
                # The changes are never taken back, since the copies go.
                curing.apply(trial.cure, copy, clips, Transaction())
            yield player

    def _test_removal(self, trials: list[_Trial]) -> None:
        """Keep the snaps that each cure removes, by a quick trial on the few frames around them."""
        snaps = []
        for trial in trials:
            snaps += [found_snap.sudden_turn for found_snap in trial.snaps]
        with self._trying(trials, [snap.owner for snap in snaps]) as player:
            played = SnapTrial(player, snaps)
            for trial in trials:
                trial.snaps = [found_snap for found_snap in trial.snaps if _is_cured(played, found_snap.sudden_turn)]

    def _test_rest_pose(self, trials: list[_Trial]) -> None:
        if not self._bones:
            return
        frames = sorted({trial.snaps[0].snap.frame for trial in trials})
        with self._trying(trials, list(self._bones)) as player:
            after = rest_poses(player, self._bones, frames)
        for trial, is_reached in zip(trials, _shares(trials, list(self._bones))):
            inputs = with_all_inputs(map(object_of, trial.element.inputs or [trial.element.owner]))
            follows_objects = any(isinstance(datablock, Object) and not datablock.pose for datablock in inputs)
            frame = trial.snaps[0].snap.frame
            bones = [self._bones[bone_number] for bone_number in np.flatnonzero(is_reached)]
            old = self._rest_before[frame][is_reached]
            new = after[frame][is_reached]
            if bones and changes_rest_pose(bones, old, new, follows_objects=follows_objects):
                trial.snaps = []

    def _test_whole_range(self, trials: list[_Trial]) -> None:
        """Play the whole range. Keep the cures that tear nothing, add no snap, and leave the rig its job."""
        comparison, turns_before, deformed_before = self._before
        shares = _shares(trials, [*self._watched, *(deformer.owner for deformer in self._deformers)])
        all_turns = []
        with self._trying(trials, self._in_view) as player:
            watcher = TurnWatcher(player, self._watched, self._deformers)
            first_deformer = len(self._watched)
            for before, deformed, (after, poses, turns) in zip(
                comparison.before, deformed_before, self._chunks(watcher)
            ):
                changes = comparison.changes(before, after)
                tears = comparison.tears(before, after)
                all_turned = np.hstack([changes.turns, angles_between(deformed, poses[:, 0, first_deformer:])])
                for trial, share in zip(trials, shares):
                    measured = share[: len(self._measured)]
                    if tears[measured].any():
                        trial.snaps = []
                    with_deformers = np.append(measured, share[first_deformer:])
                    trial.turns.append(all_turned[:, with_deformers].max(axis=1, initial=0))
                    trial.shifts.append(changes.shifts[:, measured].max(axis=1, initial=0))
                    trial.poses.append(poses[:, 0, self._column_of(self._by_element[trial.element][0].sudden_turn)])
                if not any(trial.snaps for trial in trials):
                    return
                all_turns.append(turns)
            turns_after = np.concatenate(all_turns)
            has_new_snap = self._with_new_snaps(watcher, trials, shares, turns_after)
        for trial, share in zip(trials, shares):
            if has_new_snap[share].any():
                trial.snaps = []
                continue
            away_from_each = [self._is_away(found_snap)[1:] for found_snap in self._by_element[trial.element]]
            is_away = np.logical_and.reduce(away_from_each)
            cured = []
            for found_snap in trial.snaps:
                column = self._column_of(found_snap.sudden_turn)
                old = turns_before[is_away, 0, column]
                new = turns_after[is_away, 0, column]
                if keeps_job(trial.element, trial.cure, old, new):
                    cured.append(found_snap)
            trial.snaps = cured

    def _with_new_snaps(self, watcher: TurnWatcher, trials: list[_Trial], shares: list[Mask], after: Floats) -> Mask:
        """The watched owners that have a new snap. A step that has grown a lot counts as one, whatever its kind."""
        frames = self._scan_range.all_frames
        growth = sizes_of(after[:, 1]) - sizes_of(self._before[1][:, 1])
        has_snap: Mask = np.asarray((growth > 3 * LEAST_BREAK).any(axis=0))
        is_near = np.zeros(growth.shape, dtype=bool)
        for trial, share in zip(trials, shares):
            for found_snap in trial.snaps:
                is_near[np.ix_(~self._is_away(found_snap)[1:], share)] = True
        is_new = (growth > LEAST_KINK) | (is_near & (np.abs(growth) > math.radians(1)))
        padded = np.pad(after, ((CONTEXT, CONTEXT), (0, 0), (0, 0), (0, 0)))
        for sudden_turn in watcher.find_in_steps(padded, frames[0] - CONTEXT, only=is_new & ~has_snap):
            has_snap[self._column_of(sudden_turn)] = True
        return has_snap

    def _chunks(self, watcher: TurnWatcher) -> Iterator[tuple[Floats, Floats, Floats]]:
        """The whole range in pieces: the matrices, the watched owners' poses, and the turns that lead to those."""
        frames = self._scan_range.all_frames
        previous = np.zeros((0, 2, watcher.columns, 3, 3))
        for start in range(0, len(frames), CHUNK):
            matrices, poses = watcher.matrices_and_poses(frames[start : start + CHUNK])
            yield matrices, poses, turns_in(np.concatenate([previous, poses])).astype(np.float32)
            previous = poses[-1:]

    def _ranked(self, found: FoundSnap, trials: list[_Trial]) -> list[Cure]:
        """The cures that have passed, without those that play just like an earlier one, as several orders often do."""
        is_away = self._is_away(found)
        different: list[Floats] = []
        measured: list[Cure] = []
        for trial in trials:
            poses = np.concatenate(trial.poses)
            if not any(np.allclose(poses, other, atol=1e-4) for other in different):
                different.append(poses)
                turn = np.concatenate(trial.turns)[is_away].max(initial=0)
                shift = np.concatenate(trial.shifts)[is_away].max(initial=0)
                measured.append(trial.cure._replace(moves=round(math.degrees(turn), 1)))
                measured[-1].shifts = round(float(shift), 3)
        least = min((cure.moves for cure in measured), default=0)
        return sorted(measured, key=lambda cure: max(cure.moves, least + AS_LITTLE))

    def _near(self, found: FoundSnap) -> range:
        frames, frame = self._scan_range.all_frames, found.snap.frame
        return range(max(frame - 1 - AROUND, frames.start), min(frame + AROUND + 1, frames.stop))

    def _is_away(self, found: FoundSnap) -> Mask:
        frames = self._scan_range.all_frames
        near = self._near(found)
        is_away = np.ones(len(frames), dtype=bool)
        is_away[near.start - frames.start : near.stop - frames.start] = False
        return is_away

    @cached_property
    def _bones(self) -> list[PoseBone]:
        return [owner for owner in self._measured if isinstance(owner, PoseBone)]

    @cached_property
    def _rest_before(self) -> dict[int, Floats]:
        with self._scan_range.playing(self._bones) as player:
            return rest_poses(player, self._bones, sorted({found_snap.snap.frame for found_snap in self._found}))

    @cached_property
    def _before(self) -> tuple[Comparison, Floats, list[Floats]]:
        """The whole range without a cure, the turns of all that is watched, and the deformers' poses in chunks."""
        with self._scan_range.playing(self._in_view) as player:
            watcher = TurnWatcher(player, self._watched, self._deformers)
            first_deformer = len(self._watched)
            matrices, all_turns, deformed = [], [], []
            for chunk, poses, turns in self._chunks(watcher):
                matrices.append(chunk)
                all_turns.append(turns)
                deformed.append(poses[:, 0, first_deformer:].copy())
        return Comparison(player, self._measured, matrices), np.concatenate(all_turns), deformed


def _is_cured(played: SnapTrial, snap: SuddenTurn) -> bool:
    """Whether a snap is gone, and has left no step that stands out from the slowest around it."""
    is_calm = np.ptp(played.steps_near(snap)) <= LEFT_OVER * snap.size
    return bool(is_calm) and played.verdict(snap) is SnapVerdict.GONE


def _in_rounds(trials: list[_Trial]) -> list[list[_Trial]]:
    """Share the trials out into as few rounds as it takes for no two of a round to move the same owner."""
    rounds: list[tuple[list[_Trial], set[Rotatable]]] = []
    for trial in trials:
        for together, reach in rounds:
            if reach.isdisjoint(trial.reach):
                together.append(trial)
                reach.update(trial.reach)
                break
        else:
            rounds.append(([trial], set(trial.reach)))
    return [together for together, _ in rounds]


def _shares(trials: list[_Trial], owners: list[Rotatable]) -> list[Mask]:
    """Which of `owners` each trial of a round answers for: those that it reaches, and those that none is known to."""
    reached_by = {}
    for number, trial in enumerate(trials):
        for owner in trial.reach:
            reached_by[owner] = number
    numbers = np.array([reached_by.get(owner, -1) for owner in owners])
    return [(numbers == number) | (numbers < 0) for number in range(len(trials))]
