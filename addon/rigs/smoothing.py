# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Smoothing over one snap of a rig: plan some bridges, play them on copies, and key the first that does no harm."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from bpy.types import PoseBone

from ..blender.storage.clips import Rotatable
from ..blender.storage.names import has_utf8_name, name_of
from ..drafts.obstacles import Obstacle
from ..playback.copy_player import CopyPlayer
from ..playback.owners import object_of, with_bones
from ..playback.player import Player
from ..playback.temporary_changes import TemporaryChanges
from ..report import notes
from ..report.findings import Smoothed, rounded_degrees
from ..report.notes import Note
from ..report.snaps import CYCLE
from ..report.words import first_and_more
from ..rotation.arrays import Floats, Mask
from ..smoother.chains import CONTEXT, Bridged, best_bridges, ranges_around
from .blind_spots import keeps_history
from .bridge_bones import BridgeBones
from .bridge_keys import BridgeWriter, OwnerBridge, switch_of
from .bridge_place import clip_on_top, place_for
from .deformers import deformers_of
from .elements import RigElement, RigElements
from .replays import plays_like_the_scene
from .rows import FoundSnap
from .scan_ranges import ScanRange
from .sudden_turns import (
    SuddenTurn,
    TurnWatcher,
    angles_between,
    rotations_in,
    sizes_of,
    turns_in,
)
from .thresholds import LEAST_KINK, LEAST_WHIP
from .verdicts import SnapTrial

SAME_POSE = math.radians(0.1)
SAME_PLACE = 1e-4  # Blender units, and as much again for each unit from the origin
AS_PLANNED = math.radians(10)  # under a parent with uneven scale, a bone does not turn quite as it is keyed
MOST_LEFT = 0.8  # of the snap. A bridge that leaves more is not worth its keys
FAR_FRAMES = 8  # spread over the whole scene or action, to see that it plays as before


class RigBridge(NamedTuple):
    """A bridge that has been played, and is fit to be keyed."""

    frames: range
    owners: list[OwnerBridge]
    result: Smoothed
    played: dict[Rotatable, Floats]  # the world matrices (frames, 4, 4) of what is bridged, one axis to a row
    warnings: list[Note]


class _Playing(NamedTuple):
    """The frames around the snap as a player has played them."""

    watcher: TurnWatcher
    matrices: Floats
    turns: Floats  # (steps, 2, watched owners, 3): how each turns in the world, and against its parent

    @property
    def steps(self) -> Floats:
        return sizes_of(self.turns)


class SnapSmoother:
    """Smooths over one snap. Raises Obstacle where that cannot be done.

    `frames`: the range that the user has chosen, if any.
    """

    def __init__(self, scan_range: ScanRange, found: FoundSnap, frames: range | None) -> None:
        element, owner, frame = found.element, found.owner, found.snap.frame
        self.scan_range, self.frame, self.obj = scan_range, frame, object_of(element.owner)
        self.sudden_turn = found.sudden_turn
        if found.snap.kind == CYCLE:
            raise Obstacle(notes.IS_A_CYCLE)
        if found.sudden_turn.deformer or element.is_deformer:
            raise Obstacle(notes.NO_POSE_TO_BRIDGE)
        self.place = place_for(scan_range, self.obj, frame)
        limits = self.place.limits
        if frames and not (frames[0] in limits and frames[-1] in limits):
            raise Obstacle(notes.BEYOND_ACTION.about(first=limits[0], last=limits[-1]))
        self.ranges = [frames] if frames else ranges_around(frame, limits)
        if not self.ranges:
            raise Obstacle(notes.NO_BRIDGE)
        self.window = range(self.ranges[-1].start - 2 * CONTEXT, self.ranges[-1].stop + 2 * CONTEXT)

        elements = RigElements()
        self.bones = BridgeBones(element, elements)
        if not all(has_utf8_name(bone) for bone in self.bones.held if isinstance(bone, PoseBone)):
            raise Obstacle(notes.UNKEYABLE_NAME)
        self.switches = {solver: self._switch_of(solver) for solver in self.bones.solvers}

        followers = [obj for obj in scan_range.file.followers.of(self.obj) if not keeps_history(obj)]
        self.in_view = with_bones(list(dict.fromkeys([self.obj, object_of(owner), *followers])))
        # The snap's owner comes first. The rest is all on which a scan could find a new snap.
        self.watched = list(dict.fromkeys([owner, *self.bones.held, *filter(elements.of, self.in_view)]))
        self.deformers = [each for owner in self.in_view for each in deformers_of(owner)]

    def _switch_of(self, solver: RigElement) -> str:
        layer = self.place.layer
        if switch := switch_of(solver.struct, layer.clip if layer else None):
            return switch
        raise Obstacle(notes.NO_SWITCH.about(name=solver.name, owner=name_of(solver.owner)))

    def plan(self) -> RigBridge | None:
        """Find a bridge that removes the snap. None if the copies no longer show it."""
        with self.scan_range.playing(self.in_view) as player:
            snap = SnapTrial(player, [self.sudden_turn]).left_of(self.sudden_turn)
            if snap is None:
                return None
            before = self._play(player)
            chain, objections = self.bones.chain_in(player, self.window, before.matrices, self.watched[0]), []
            if not np.isfinite(chain.rotations).all():  # scaled to nothing
                raise Obstacle(notes.NO_BRIDGE)
            for bridged in best_bridges(chain, self.ranges, snap.size, has_aim=self.bones.has_aim):
                try:
                    return self._tried(bridged, before, snap.size)
                except Obstacle as objection:
                    objections.append(objection.note)
        raise Obstacle(objections[0])

    def write(self, bridge: RigBridge, changes: TemporaryChanges) -> BridgeWriter:
        """Key a bridge on the user's own rig."""
        clip = self.place.layer.clip if self.place.layer else clip_on_top(self.obj, None, changes)
        writer = BridgeWriter(clip, self.place.action_frames(bridge.frames), self.place.other_clips, changes)
        writer.key(bridge.owners, {solver.struct: switch for solver, switch in self.switches.items()})
        return writer

    def prove(self, bridge: RigBridge) -> None:
        """Raise Obstacle unless the user's own rig, with the bridge keyed, plays as its trial has."""
        with self.scan_range.playing(self.in_view) as player:
            matrices = np.array([player.matrices(frame) for frame in bridge.frames])
        written = player.in_world(matrices, np.array([player.indices[owner] for owner in bridge.played]))
        if not _are_alike(np.stack(list(bridge.played.values()), axis=1), written):
            raise Obstacle(notes.NOT_AS_PLANNED)
        if not plays_like_the_scene(self.scan_range, self.watched, bridge.frames):
            raise Obstacle(notes.SNAP_UNKNOWN)

    def warnings(self, writer: BridgeWriter) -> list[Note]:
        """What the user has to know about the rig's other actions."""
        found = []
        if writer.other_actions:
            found.append(notes.KEYED_OFF.about(actions=first_and_more(set(map(repr, writer.other_actions)))))
        if names := {repr(clip.action_name) for clip in self.place.unkeyed_clips}:
            found.append(notes.NOT_KEYED_OFF.about(actions=first_and_more(names)))
        return found

    @contextmanager
    def _trying(self, frames: range, owners: list[OwnerBridge]) -> Iterator[CopyPlayer]:
        """A player whose copies have the bridge keyed."""
        with self.scan_range.playing(self.in_view) as player:
            copies, layer = player.copies, self.place.layer
            changes = TemporaryChanges()  # never taken back, since the copies go
            clips = copies.with_own_actions(self.obj)
            if layer:
                clip = copies.own_clip(self.obj, layer.clip)
            else:
                clip = clip_on_top(copies.of(self.obj), self.scan_range.file.scratch, changes)
            others = [each for each in clips if each.key != clip.key]
            BridgeWriter(clip, self.place.action_frames(frames), others, changes).key(
                [each._replace(owner=copies.of_owner(each.owner)) for each in owners],
                {solver.among(copies).struct: switch for solver, switch in self.switches.items()},
            )
            yield player

    def _tried(self, bridged: Bridged, before: _Playing, size: float) -> RigBridge:
        """Play one bridge. Raises Obstacle if it changes other frames, or leaves a snap."""
        frames, player = bridged.frames, before.watcher.player
        inside = slice(self.window.index(frames[0]), self.window.index(frames[-1]) + 1)
        owners = self.bones.owner_bridges(player, before.matrices[inside], bridged.rotations)
        with self._trying(frames, owners) as trial:
            trial.avoided = set(player.avoided) - set(frames[1:-1])
            after = self._play(trial)
            self._refuse_change_outside(frames, before, after)
            self._refuse_other_motion(bridged, before.matrices[inside], after.matrices[inside], player)
            left = float(after.steps[inside.start : inside.stop - 1, :, 0].min(axis=1).max())
            if left > MOST_LEFT * size:
                raise Obstacle(notes.NO_BRIDGE)
            new_snaps = self._new_snaps(before, after)
        for snap in (snap for snap in new_snaps if not snap.deformer):
            raise Obstacle(notes.NEW_SNAP.about(owner=name_of(snap.owner), frame=snap.frame))
        # A limb that has wound past half a turn has to unwind somewhere, whatever its twist bone does.
        warnings = [notes.TWIST_REMAINS.about(owner=name_of(snap.owner), frame=snap.frame) for snap in new_snaps[:1]]

        indices = np.array([player.indices[owner] for owner in self.bones.chain])
        old, new = (player.in_world(each.matrices[inside], indices) for each in (before, after))
        errors = self.bones.tip_error(old[:, -1], new[:, -1]), self.bones.aim_error(old[:, -1], new[:, -1])
        result = Smoothed(frames[0], frames[-1], rounded_degrees(size), rounded_degrees(left), *errors)
        played = dict(zip(self.bones.chain, new.swapaxes(0, 1)))
        return RigBridge(frames, owners, result, played, [*warnings, *self._warnings_on(frames, after, size)])

    def _warnings_on(self, frames: range, after: _Playing, size: float) -> Iterator[Note]:
        in_world, against_parent = after.steps[self.window.index(frames[0]) : self.window.index(frames[-1]), :, 0].T
        step = int((in_world - against_parent).argmax())
        if in_world[step] - against_parent[step] > size / 2:
            owner, degrees = name_of(self.watched[0]), math.degrees(in_world[step])
            yield notes.PARENT_SNAPS.about(frame=frames[step + 1], owner=owner, degrees=degrees)
        if layer := self.place.layer:
            (start, end), keyed = layer.clip.action.frame_range[:], self.place.action_frames(frames)
            if (keyed.min() < start or keyed.max() > end) and not layer.clip.action.use_frame_range:
                yield notes.ACTION_GROWS.about(action=layer.clip.action_name)

    def _play(self, player: CopyPlayer) -> _Playing:
        watcher = TurnWatcher(player, self.watched, self.deformers)
        matrices, poses = watcher.matrices_and_poses(self.window)
        return _Playing(watcher, matrices.astype(np.float64), turns_in(poses))

    def _sudden_turns(self, playing: _Playing, only: Mask) -> list[SuddenTurn]:
        return playing.watcher.find_in_steps(playing.turns, self.window.start, only[CONTEXT:-CONTEXT])

    def _refuse_change_outside(self, frames: range, before: _Playing, after: _Playing) -> None:
        first, last, all_frames = frames[0], frames[-1], self.scan_range.all_frames
        far = np.linspace(all_frames[0], all_frames[-1], FAR_FRAMES).round().tolist()
        for moment, old, new in zip(self.window, before.matrices, after.matrices):
            if not (first < moment < last or _are_alike(old, new)):
                raise Obstacle(notes.CHANGES_OUTSIDE.about(frame=moment))
        for other in (first - 0.5, last + 0.5, *(frame for frame in far if frame not in self.window)):
            if not _are_alike(before.watcher.player.matrices(other), after.watcher.player.matrices(other)):
                raise Obstacle(notes.CHANGES_OUTSIDE.about(frame=other))

    def _refuse_other_motion(self, bridged: Bridged, old: Floats, new: Floats, player: Player) -> None:
        """Refuse where Blender does not play the keys as planned: in a faded strip, say, or on a mirrored object."""
        indices = [player.indices[owner] for owner in self.bones.chain]
        old, new = old[:, indices], new[:, indices]
        strays = angles_between(rotations_in(new), bridged.rotations.swapaxes(-1, -2))
        is_mirrored = np.linalg.det(old[..., :3, :3]) * np.linalg.det(new[..., :3, :3]) < 0
        if strays.max() > AS_PLANNED or is_mirrored.any() or not _have_same_place(old[:, 0], new[:, 0], slack=100):
            raise Obstacle(notes.NOT_AS_PLANNED)

    def _new_snaps(self, before: _Playing, after: _Playing) -> list[SuddenTurn]:
        growth = (after.steps - before.steps)[:, 1]
        is_suspect = growth > LEAST_KINK
        is_suspect[:, 0] |= np.abs(growth[:, 0]) > SAME_POSE
        is_suspect[self.window.index(self.frame - 1), 0] = True
        # A calmer range can also let a fast step beside it stand out.
        is_beside = np.zeros_like(is_suspect)
        is_beside[:, 0] = after.steps[:, :, 0].min(axis=1) > LEAST_WHIP
        known = {snap.frame for snap in self._sudden_turns(before, is_beside & ~is_suspect)}
        new = [snap for snap in self._sudden_turns(after, is_beside & ~is_suspect) if snap.frame not in known]
        return [*self._sudden_turns(after, is_suspect), *new]


def _are_alike(old: Floats, new: Floats) -> bool:
    """Whether two sets of matrices (..., 4, 4) have the same places, and axes of the same direction and length."""
    lengths, changes = (np.linalg.norm(each[..., :3, :3], axis=-1) for each in (old, new - old))
    return not (changes > SAME_POSE * lengths + 1e-9).any() and _have_same_place(old, new)


def _have_same_place(old: Floats, new: Floats, slack: float = 1) -> bool:
    distances, shifts = (np.linalg.norm(each[..., 3, :3], axis=-1) for each in (old, new - old))
    return not (shifts > slack * SAME_PLACE * (1 + distances)).any()
