# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Smoothing over one snap of a rig: plan some bridges, play them on copies, and key the first that does no harm."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import count
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import PoseBone

from ...blender.playback.copies import CopyPlayer
from ...blender.playback.matrices import angles_between, rotations_in, sizes_of
from ...blender.playback.owners import object_of, with_bones
from ...blender.storage.clips import Rotatable
from ...blender.storage.names import has_utf8_name, name_of
from ...blender.transaction import Transaction
from ...core.drafts.obstacles import Obstacle
from ...edits.smoother.chains import CONTEXT, REACH, Bridged, Chain, best_bridges, bridges_with_the_tip, ranges_around
from ...report import notes
from ...report.findings import Flip, Smoothed, Unsure, rounded_degrees
from ...report.notes import Note
from ...report.snaps import CYCLE
from ...report.words import first_and_more
from ...rotation.arrays import Floats
from ..cures.keyed_causes import FeedingStep, feeding_steps, steps_to_answer_first
from ..elements import RigElements, deformers_among, downstream
from ..scan.blind_spots import keeps_history
from ..scan.replays import plays_like_the_scene
from ..scan.rows import FoundSnap, RowMaker
from ..scan.sudden_turns import SnapTrial, TurnWatcher
from ..scan_ranges import LAST_FRAME, ScanRange
from .bones import BridgeBones, in_own_space
from .ik_controls import ControlKeys, IkControls, with_the_actions_in_need
from .limits import LimitKeys
from .stored import stored_bridges
from .trial import AS_PLANNED, FAR_FRAMES, MOST_LEFT, BridgeTrial, Playing, are_alike, have_same_place, with_context
from .writer import BridgeWriter, CopyWriter, place_for

NEARLY_AS_CALM = math.radians(3)  # over the plan's largest step. With more, further keys are worth a trial
TIP_SLACK = 0.003  # of the chain's length. The solver stops a little sooner or later, from another guess
MOST_PROVEN_FRAMES = 25  # of a long range, on the user's own scene, which may be slow
EVERY_FRAME = range(-LAST_FRAME, LAST_FRAME)

Keys = Sequence[ControlKeys] | Sequence[LimitKeys]


class RigBridge(NamedTuple):
    """A bridge that has been played, and is fit to be keyed."""

    bridged: Bridged
    keys: Keys
    result: Smoothed
    played: dict[Rotatable, Floats]  # the world matrices (frames, 4, 4) of what is bridged, one axis to a row
    warnings: list[Note]

    @property
    def controls(self) -> list[str]:
        """The names of the controls that get keys."""
        return list(dict.fromkeys(name_of(keys.owner) for keys in self.keys if isinstance(keys, ControlKeys)))


class SnapSmoother:
    """Smooths over one snap. Raises Obstacle where that cannot be done.

    `frames`: the range that the user has chosen, if any.
    """

    def __init__(self, scan_range: ScanRange, found: FoundSnap, frames: range | None) -> None:
        element, owner = found.element, found.owner
        self.scan_range = scan_range
        self.found = found
        self.chosen = frames
        self.frame = found.snap.frame
        self.obj = object_of(element.owner)
        self.elements = RigElements()
        if found.snap.kind == CYCLE:
            raise Obstacle(notes.IS_A_CYCLE)
        if found.sudden_turn.deformer or element.is_deformer:
            raise Obstacle(notes.NO_POSE_TO_BRIDGE)
        if element.type == "SPLINE_IK":
            raise Obstacle(notes.SPLINE_IK.about(name=element.name, owner=name_of(element.owner)))
        self.bones = BridgeBones(element.moved[0], element if element.type == "IK" else None)
        self.controls = IkControls(scan_range, self.bones, self.elements, self.frame) if self.bones.ik else None
        if not all(has_utf8_name(bone) for bone in self.bones.chain if isinstance(bone, PoseBone)):
            raise Obstacle(notes.UNKEYABLE_NAME)
        self.place = (self.controls and self.controls.place_of_pole()) or place_for(scan_range, self.obj, self.frame)
        limits = self.place.limits
        if frames and not (frames[0] in limits and frames[-1] in limits):
            raise Obstacle(notes.BEYOND_ACTION.about(first=limits[0], last=limits[-1]))
        self.ranges = [frames] if frames else ranges_around(self.frame, limits)
        if not self.ranges:
            raise Obstacle(notes.NO_BRIDGE)

        poles = [self.controls.pole, *self.controls.pole_controls] if self.controls and self.controls.pole else []
        moved = list(dict.fromkeys([self.obj, *map(object_of, poles)]))
        followers = []
        for leader in moved:
            for obj in scan_range.file.followers.of(leader):
                if not keeps_history(obj):
                    followers.append(obj)
        self.in_view = with_bones(list(dict.fromkeys([*moved, object_of(owner), *followers])))
        self.seen = RowMaker(self.elements).seen
        # The snap's owner comes first. The rest is all that is drawn, or on which a scan could find a new snap.
        others = [other for other in self.in_view if self.elements.of(other) or other in self.seen]
        self.watched = list(dict.fromkeys([owner, *self.bones.chain, *others]))
        self.deformers = deformers_among(self.in_view)

    # Planning

    def plan(self) -> RigBridge | None:
        """Find a bridge that removes the snap. None if the copies no longer show it."""
        with self.scan_range.playing(self.in_view) as player:
            snap = SnapTrial(player, [self.found.sudden_turn]).left_of(self.found.sudden_turn)
            if snap is None:
                return None
            self._refuse_to_cover(steps_to_answer_first(self.scan_range, self.elements, self.found))
            self._refuse_beside_old_bridge(range(self.frame - 1, self.frame + 1))
            bridge = self._first_that_works(player, snap.size)
        self._refuse_to_cover(feeding_steps(self.scan_range, self.elements, self.found.element, bridge.bridged.frames))
        self._refuse_beside_old_bridge(bridge.bridged.frames)
        return bridge

    def _refuse_to_cover(self, steps: list[FeedingStep]) -> None:
        """Refuse to build on a step that may still get the short way. Who names a range has left an unsure one."""
        for feeding in steps:
            step = feeding.step
            names = {"control": name_of(feeding.control), "first": step.start, "last": step.frame}
            if isinstance(step, Flip) and step.fixable:
                raise Obstacle(notes.FIX_FIRST.about(**names))
            if isinstance(step, Unsure) and not (step.likely_meant or self.chosen):
                raise Obstacle(notes.DECIDE_FIRST.about(**names))

    def _refuse_beside_old_bridge(self, frames: range) -> None:
        """Refuse where the chain has the remains of an earlier bridge, or one that keys its IK off."""
        for stored in stored_bridges(self.scan_range.file.index, self.obj):
            is_in_the_way = stored.flaw or (stored.ik and stored.overlaps(self.place, frames))
            if is_in_the_way and not set(stored.owners).isdisjoint(self.bones.chain):
                raise Obstacle(notes.OLD_BRIDGE.about(owner=name_of(stored.owners[0])))

    def _first_that_works(self, player: CopyPlayer, size: float) -> RigBridge:
        objections: list[Note] = []
        for before, chain, bridged in self._plans(player, size):
            if bridge := self._best_keys(before, chain, bridged, size, objections):
                return bridge
            if objections and objections[-1].code == notes.WOUND.code:
                break  # on whatever frames
        if self.controls:
            objections = self.controls.obstacles + objections
            objections = [note for note in objections if note != notes.NO_BRIDGE] or [self._tip_has_to_stay()]
        raise Obstacle(objections[0] if objections else notes.NO_BRIDGE)

    def _best_keys(
        self, before: Playing, chain: Chain, bridged: Bridged, size: float, objections: list[Note]
    ) -> RigBridge | None:
        """Try more and more keys, until the rig plays one plan. What speaks against some is added to `objections`."""
        as_planned = bridged.largest_step + NEARLY_AS_CALM
        if bridged.largest_step <= size / 2:
            as_planned = min(as_planned, size / 2)
        best = None
        for keys in self._ways_to_key(before, chain, bridged):
            with self._trial_of(bridged, keys, before) as trial:
                try:
                    bridge = self._accepted(trial, keys)
                except Obstacle as objection:
                    objections.append(objection.note)
                    if trial.own_left <= as_planned and objection.note == notes.NO_BRIDGE:
                        break  # it is the plan that falls short
                    continue
            if trial.own_left <= as_planned:
                return bridge
            if best is None or bridge.result.degrees_after < best.result.degrees_after - 1:
                best = bridge
        return best

    def _plans(self, player: CopyPlayer, size: float) -> Iterator[tuple[Playing, Chain, Bridged]]:
        """The motions that are worth keying, best first, each with what plays now."""
        before, chain = self._play_chain(player, self.ranges[-1])
        ranges = [frames for frames in self.ranges if self._has_poses(before, frames)]
        if not ranges:
            raise Obstacle(notes.SCALED_TO_NOTHING.about(owner=name_of(self.bones.chain[0])))
        if not self.controls:
            plans = best_bridges(chain, ranges, size, has_aim=self.bones.has_aim)
        else:
            if self.controls.pole and not self.chosen:
                yield from self._plan_to_keep_the_side(self.controls, before, chain)
            plans = bridges_with_the_tip(chain, ranges, size)
        for bridged in plans:
            if bridged.largest_step <= MOST_LEFT * size or not self.controls:
                yield before, chain, bridged

    def _plan_to_keep_the_side(
        self, controls: IkControls, before: Playing, chain: Chain
    ) -> Iterator[tuple[Playing, Chain, Bridged]]:
        """Where the tip passes the pole, play further and further, until it is back or nothing moves any more."""
        frames = self.ranges[-1]
        limits = None
        all_frames = self.scan_range.all_frames
        for attempt in count(1):
            found = controls.kept_on_its_side(before, chain, frames) if self._has_poses(before, frames) else None
            if found is None:
                return
            bridged = found
            limits = limits or self._frames_with_motion(before.player)
            wanted = range(max(self.frame - REACH * 4**attempt, limits.start), self.frame + REACH * 4**attempt)
            wanted = wanted[: limits.stop - wanted.start]
            at_start, at_end = (bridged.frames[end] == frames[end] for end in (0, -1))
            wanted = range((wanted if at_start else frames).start, (wanted if at_end else frames).stop)
            if wanted == frames:
                break
            frames = wanted
            before, chain = self._play_chain(before.player, frames)
        # After a strip, another may play with the pole in its old place.
        ends_early = [is_open and frames[end] != all_frames[end] for end, is_open in zip((0, -1), bridged.open_ends)]
        if not (any(ends_early) and self.place.layer and self.place.layer.strip):
            yield before, chain, bridged

    def _frames_with_motion(self, player: CopyPlayer) -> range:
        """The frames of the pole's action, and all before or after them if the chain still moves there."""
        limits = self.place.limits
        all_frames = self.scan_range.all_frames
        if self.place.layer and self.place.layer.strip:
            return limits
        indices = [player.indices[bone] for bone in self.bones.chain]
        ends = []
        for end in (0, -1):
            beyond = np.unique(np.linspace(limits[end], all_frames[end], FAR_FRAMES).round()).tolist()
            matrices = np.array([player.matrices(frame)[indices] for frame in beyond])
            ends.append((limits if are_alike(matrices[:1], matrices) else all_frames)[end])
        return range(ends[0], ends[1] + 1)

    def _play_chain(self, player: CopyPlayer, frames: range) -> tuple[Playing, Chain]:
        playing = self._play(player, with_context(frames))
        return playing, self.bones.chain_in(player, playing.frames, playing.matrices, self.watched[0])

    def _play(self, player: CopyPlayer, frames: range) -> Playing:
        return Playing.of(TurnWatcher(player, self.watched, self.deformers), player, frames)

    def _has_poses(self, playing: Playing, frames: range) -> bool:
        """Whether the chain has a rotation on `frames` and beside them. Scaled to nothing, it has none."""
        poses = playing.part(range(frames.start - CONTEXT, frames.stop + CONTEXT)).poses
        return bool(np.isfinite(poses[:, :, [self.watched.index(owner) for owner in self.bones.chain]]).all())

    def _ways_to_key(self, before: Playing, chain: Chain, bridged: Bridged) -> Iterator[Keys]:
        if self.controls:
            yield from self.controls.ways_to_key(before, chain, bridged)
        else:
            (owner,), frames = self.bones.chain, bridged.frames
            wanted = self.bones.with_rotations(before.player, before.matrices_on(frames), bridged.rotations)
            rotations = rotations_in(in_own_space(before.player, owner, wanted)).swapaxes(-1, -2)
            yield [LimitKeys(owner, self.place, self.place.action_frames(frames), rotations)]

    # Trying

    @contextmanager
    def _trial_of(self, bridged: Bridged, keys: Keys, before: Playing) -> Iterator[BridgeTrial]:
        """Play the frames around a bridge on copies that have its `keys`."""
        before = before.part(with_context(bridged.frames))
        with self.scan_range.playing(self.in_view) as player:
            writer = CopyWriter(player.copies, self.scan_range.file.scratch)
            for own in keys:
                own.write(writer)
            player.avoided = before.player.avoided - set(bridged.frames[1:-1])
            yield BridgeTrial(bridged, before, self._play(player, before.frames), self.seen)

    def _accepted(self, trial: BridgeTrial, keys: Keys) -> RigBridge:
        """The bridge that a trial has played. Raises Obstacle if it is not fit to be keyed."""
        bridged = trial.bridged
        before = trial.before
        after = trial.after
        frames = bridged.frames
        all_frames = self.scan_range.all_frames
        repeats = any(isinstance(own, ControlKeys) and own.repeats for own in keys)
        trial.refuse_change_outside(all_frames, self.place.limits if repeats else EVERY_FRAME)
        old, new = (self.bones.in_world(after.player, playing.matrices_on(frames)) for playing in (before, after))
        if self.controls:
            self._refuse_other_tip(old, new)
        else:
            self._refuse_other_motion(bridged, before, after)
        trial.refuse_snaps(self.frame, all_frames, notes.WOUND.about(frame=self.frame, control=self._control_name))
        if self.controls:
            trial.refuse_pops_between_frames()

        starts_open, ends_open = bridged.open_ends
        first = all_frames[0] if starts_open else frames[0]
        last = all_frames[-1] if ends_open else frames[-1]
        errors = self.bones.tip_error(old, new), self.bones.aim_error(old, new)
        result = Smoothed(first, last, rounded_degrees(trial.size), rounded_degrees(trial.left), *errors)
        warnings = [*trial.warnings(), *_warnings_on(keys), *[notes.BRIDGE_REPEATS] * repeats]
        if self.controls and (others := trial.moved_among(self._bystanders)):
            names = first_and_more({repr(name_of(other)) for other in others})
            warnings.append(notes.MOVES_OTHERS.about(control=name_of(keys[0].owner), others=names))
        if frames not in self.ranges or any(bridged.open_ends):
            warnings.insert(0, notes.KEEPS_ITS_SIDE.about(pole=name_of(keys[0].owner), first=first, last=last))
        played = dict(zip(self.bones.chain, new.swapaxes(0, 1)))
        return RigBridge(bridged, keys, result, played, warnings)

    @cached_property
    def _bystanders(self) -> list[Rotatable]:
        """All that is drawn, and that the chain does not move."""
        followers = downstream(self.bones.chain, self.elements.readers_among(self.in_view))
        return [owner for owner in self.in_view if owner in self.seen and owner not in followers]

    def _refuse_other_tip(self, old: Floats, new: Floats) -> None:
        shifts = sizes_of(self.bones.tips(new[:, -1]) - self.bones.tips(old[:, -1]))
        if shifts.max() > TIP_SLACK * self.bones.length(old):
            raise Obstacle(self._tip_has_to_stay())

    def _refuse_other_motion(self, bridged: Bridged, before: Playing, after: Playing) -> None:
        """Refuse where Blender does not play the limits as planned: in a faded strip, say, or on a mirrored object."""
        (owner,) = self.bones.chain
        if any(element.type == "IK" for element in self.elements.of(owner)):
            return  # the limits are only the solver's guess
        old, new = (playing.matrices_on(bridged.frames)[:, after.player.indices[owner]] for playing in (before, after))
        strays = angles_between(rotations_in(new), bridged.rotations[:, 0].swapaxes(-1, -2))
        is_mirrored = np.linalg.det(old[:, :3, :3]) * np.linalg.det(new[:, :3, :3]) < 0
        if strays.max() > AS_PLANNED or is_mirrored.any() or not have_same_place(old, new, slack=100):
            raise Obstacle(notes.NOT_AS_PLANNED)

    @property
    def _control_name(self) -> str:
        control = self.found.snap.cause.control
        return (control.bone or control.object) if control else name_of(self.found.element.owner)

    def _tip_has_to_stay(self) -> Note:
        snap = self.found.snap
        advice = snap.advice if snap.has_own_advice else notes.TIP_HAS_TO_STAY.advice.format(control=self._control_name)
        return Note(notes.TIP_HAS_TO_STAY.code, notes.TIP_HAS_TO_STAY.reason, advice)

    # Keying the user's own rig

    def write(self, bridge: RigBridge, transaction: Transaction) -> tuple[BridgeWriter, list[Note]]:
        """Key a bridge. Also returns what the user has to know about the rig's other actions."""
        writer = BridgeWriter(transaction)
        unkeyed: set[str] = set()
        controls = [keys for keys in bridge.keys if isinstance(keys, ControlKeys)]
        all_keys: Keys = with_the_actions_in_need(self.scan_range, self.bones.chain, controls) or bridge.keys
        for keys in all_keys:
            keys.write(writer)
            unkeyed |= {repr(clip.action_name) for clip in keys.place.unkeyed_clips}
        assert bpy.context.view_layer
        bpy.context.view_layer.update()  # or the old values would pass for a pose that the user has not keyed yet
        warnings = []
        if writer.other_actions:
            warnings.append(notes.KEYED_OFF.about(actions=first_and_more(set(map(repr, writer.other_actions)))))
        if unkeyed:
            warnings.append(notes.NOT_KEYED_OFF.about(actions=first_and_more(unkeyed)))
        return writer, warnings

    def prove(self, bridge: RigBridge) -> None:
        """Raise Obstacle unless the user's own rig, with the bridge keyed, plays as its trial has."""
        every = math.ceil(len(bridge.bridged.frames) / MOST_PROVEN_FRAMES)
        frames = bridge.bridged.frames[::every]
        with self.scan_range.playing(self.in_view) as player:
            watcher = TurnWatcher(player, list(bridge.played))
            written = self.bones.in_world(player, watcher.matrices_and_poses(frames)[0])
        if not are_alike(np.stack(list(bridge.played.values()), axis=1)[::every], written):
            raise Obstacle(notes.NOT_AS_PLANNED)
        if not plays_like_the_scene(self.scan_range, self.watched, frames):
            raise Obstacle(notes.SNAP_UNKNOWN)


def _warnings_on(all_keys: Keys) -> Iterator[Note]:
    grown = set()
    for keys in all_keys:
        if keys.place.layer and not keys.place.layer.clip.action.use_frame_range:
            start, end = keys.place.layer.clip.action.frame_range[:]
            if keys.frames.min() < start or keys.frames.max() > end:
                grown.add(keys.place.layer.clip.action_name)
    return (notes.ACTION_GROWS.about(action=name) for name in sorted(grown))
