# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Steering an IK chain along a bridge, by keys on the animator's controls."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from bpy.types import FCurve, Object, PoseBone

from ...blender.dependents.references import drivers_in
from ...blender.playback.matrices import rotations_in, sizes_of
from ...blender.playback.owners import AT_REST, object_of
from ...blender.playback.player import Player
from ...blender.storage import keys
from ...blender.storage.clips import Clip, Rotatable, play_alone
from ...blender.storage.keys import with_blenders_handles
from ...blender.storage.names import has_utf8_name, name_of, path_of
from ...core.curves.curve import Curve, evaluate_all
from ...core.curves.rotation_modes import mode_named
from ...core.drafts.obstacles import Obstacle
from ...edits.smoother.chains import Bridged, Chain, poses_of
from ...edits.smoother.poles import kept_on_its_side, pole_aim
from ...edits.smoother.splicing import ControlChannel, Keying, lone_key, moved_from, with_few_keys
from ...report import notes
from ...report.notes import Note
from ...rotation.arcs import distance
from ...rotation.arrays import Floats
from ..cures.curing import path_to
from ..elements import RigElement, RigElements, aimed_at
from ..scan.reasons import is_handled
from ..scan_ranges import ScanRange
from .bones import BridgeBones, in_own_space
from .trial import Playing, are_alike
from .writer import BridgePlace, BridgeWriter, CopyWriter, place_for

# Steering an IK chain along a bridge with IK on, by keying what an animator would key.
#
# The pole target decides how the chain is rolled. The chain's own rotations are the solver's first guess, and a guess
# that already reaches the target stays. Whatever is edited later, the tip goes on following its target.

CLOSE_ENOUGH = math.radians(1.5)  # between few keys and the bridge that they stand for
# The solver may swing through between a bone's usual rotation and the bridge's. So that is tried with steps too.
FEW_KEYS, FEW_WITH_STEPS, ALL_KEYS = Keying(CLOSE_ENOUGH), Keying(CLOSE_ENOUGH, True), Keying(0, True)
PROBE = 0.1  # how far a control is moved, in its own units, to see what that does to the pole
MOST_CONTROLS = 3  # that are tried for one pole


class ControlKeys(NamedTuple):
    """New curves for all channels of a control's location or rotation."""

    owner: Rotatable
    place: BridgePlace
    frames: Floats  # the action's own: the first and the last with a new key
    property_name: str
    old: list[Curve]
    new: list[Curve]
    repeats: bool  # it has a Cycles modifier

    @property
    def path(self) -> str:
        return path_to(self.owner, self.property_name)

    @property
    def furthest(self) -> Floats:
        """The new values that differ most from the old ones."""
        frames = np.unique(np.concatenate([curve.frames for curve in self.new]))
        old = evaluate_all(self.old, frames)
        new = evaluate_all(self.new, frames)
        return new[:, np.abs(new - old).sum(axis=0).argmax()]

    def write(self, writer: BridgeWriter) -> None:
        owner = writer.owner(self.owner)
        clip = writer.clip(self.place)
        group = name_of(self.owner) if isinstance(self.owner, PoseBone) else "Object Transforms"
        # Without its curves, it would keep the value of the frame that was shown last.
        writer.transaction.remember(owner, self.property_name)
        for index, (old, new) in enumerate(zip(self.old, self.new)):
            writer.put_curve(clip, self.path, index, new, group)
            if old.is_flat:
                writer.hold_in_other_clips(self.place, self.path, index, old.values[0], group)


class _KeyedProperty(NamedTuple):
    """A control's location or rotation, as it is keyed now."""

    owner: Rotatable
    place: BridgePlace
    property_name: str
    channels: list[ControlChannel]
    repeats: bool
    may_move_later_keys: bool

    def values_on(self, frames: range) -> Floats:
        return evaluate_all((channel.curve for channel in self.channels), self.place.action_frames(frames))

    def with_curves(self, frames: range, curves: list[Curve]) -> ControlKeys:
        old = [channel.curve for channel in self.channels]
        ends = self.place.action_frames(frames)[[0, -1]]
        return ControlKeys(self.owner, self.place, ends, self.property_name, old, curves, self.repeats)

    def keyed(self, frames: range, values: Floats, errors: Callable[[Floats], Floats], keying: Keying) -> ControlKeys:
        return self.with_curves(frames, with_few_keys(self.channels, self._key_frames(frames), values, errors, keying))

    def keyed_with_poses(self, frames: range, poses: Floats, keying: Keying) -> ControlKeys:
        """Key a rotation to `poses` (4, frames). If it arrives with other numbers, the later keys move along."""
        mode = mode_named(self.owner.rotation_mode)
        old = self.values_on(frames)
        if not keying.steps_at_ends:
            poses[:, [0, -1]] = mode.poses(old[:, [0, -1]])
        values = mode.continuous(poses, old[:, 0])
        channels = self.channels
        key_frames = self._key_frames(frames)
        signs, offsets = mode.move_to_nearest(values[:, -1:], old[:, -1:])
        if self.may_move_later_keys and key_frames[0] < key_frames[-1]:
            channels = list(map(partial(moved_from, key_frames[[0, -1]]), channels, signs[:, 0], offsets))
        if not keying.steps_at_ends:
            values[:, [0, -1]] = evaluate_all((channel.curve for channel in channels), key_frames[[0, -1]])

        def errors(keyed: Floats) -> Floats:
            return distance(poses, mode.poses(keyed))

        return self.with_curves(frames, with_few_keys(channels, key_frames, values, errors, keying))

    def _key_frames(self, frames: range) -> Floats:
        keyed = self.place.action_frames(frames)
        if self.repeats:
            for channel in self.channels:
                if keyed.min() < channel.curve.frames[0] or keyed.max() > channel.curve.frames[-1]:
                    raise Obstacle(notes.BEYOND_CYCLE.about(name=name_of(self.owner)))
        return keyed


class IkControls:
    """Works out the keys that steer one IK chain, whose snap lands on `frame`."""

    def __init__(self, scan_range: ScanRange, bones: BridgeBones, elements: RigElements, frame: int) -> None:
        assert bones.ik
        self._scan_range = scan_range
        self._bones = bones
        self._ik = bones.ik
        self._frame = frame
        self.pole = aimed_at(self._ik.struct, "pole_")
        # What also moves the target or the chain would take the foot along.
        others = elements.upstream([*self._ik.inputs[:1], *bones.chain], lambda element: element.type != "IK")
        movers = elements.upstream([self.pole]) if self.pole else []
        movers = [owner for owner in movers if owner not in others]
        self.pole_controls = sorted(movers, key=lambda owner: not is_handled(owner))[:MOST_CONTROLS]
        # In older rigs, the root has an IK of its own to a knee target. That is solved first, and so is the guess.
        self._root_ik = next(filter(self._leads_the_root, elements.of(bones.chain[0])), None)
        self.obstacles: list[Note] = []  # why a control could not be keyed
        self._shifts: dict[Rotatable, dict[int, Floats]] = {}

    def _leads_the_root(self, element: RigElement) -> bool:
        root = self._bones.chain[0]
        if element == self._ik or element.type != "IK" or element.struct.mute or element.moved != [root]:
            return False
        return any(isinstance(target, PoseBone) and target.id_data == root.id_data for target in element.inputs[:1])

    def place_of_pole(self) -> BridgePlace | None:
        """The place of the first control of the pole that has one."""
        for owner in self.pole_controls:
            try:
                return place_for(self._scan_range, object_of(owner), self._frame, path_to(owner, "location"))
            except Obstacle:
                continue
        return None

    def kept_on_its_side(self, before: Playing, chain: Chain, frames: range) -> Bridged | None:
        """The motion in which the knee stays on its side, within `frames`. None if the tip does not pass the pole."""
        root: Any = self._bones.chain[0]
        rest = root.bone.matrix if root.parent else root.bone.matrix_local.to_3x3()
        poles = self._poles(before.player, before.matrices_on(frames))
        return kept_on_its_side(chain, frames, self._frame, self._ik.struct.pole_angle, poles, np.array(rest))

    def ways_to_key(self, before: Playing, chain: Chain, bridged: Bridged) -> Iterator[list[ControlKeys]]:
        """The sets of keys that may make the chain play `bridged`, from the fewest to the most."""
        for keyings in ((FEW_KEYS, FEW_WITH_STEPS), (ALL_KEYS,)):
            pole = self._unless_refused(partial(self._pole_keys, before, chain, bridged, keyings[0].tolerance))
            if pole:
                yield pole
            if any(bridged.open_ends):
                continue
            for keying in keyings:
                if own := self._unless_refused(partial(self._rotation_keys, before, bridged, keying)):
                    yield pole + own

    def _unless_refused(self, keys_of: Callable[[], list[ControlKeys]]) -> list[ControlKeys]:
        try:
            return keys_of()
        except Obstacle as obstacle:
            self.obstacles.append(obstacle.note)
            return []

    # The pole

    def _pole_keys(self, before: Playing, chain: Chain, bridged: Bridged, tolerance: float) -> list[ControlKeys]:
        if not self.pole:
            return []
        frames = bridged.frames
        control, shifts = self._control_of_pole(before, frames)
        poles = self._poles(before.player, before.matrices_on(frames))
        old = control.values_on(frames)
        aim = pole_aim(chain, bridged, self._ik.struct.pole_angle, poles)
        moves = np.einsum("fij,fj->if", np.linalg.pinv(shifts, 1e-3), aim.places - poles)
        moves[:, [0, -1]] *= bridged.open_ends

        def errors(values: Floats) -> Floats:
            return aim.errors(poles + np.einsum("fij,jf->fi", shifts, values - old))

        return [control.keyed(frames, old + moves, errors, Keying(tolerance))]

    def _control_of_pole(self, before: Playing, frames: range) -> tuple[_KeyedProperty, Floats]:
        """The first control that can lead the pole round the line, and how its channels shift that (frames, 3, 3)."""
        assert self.pole
        refusals = []
        for owner in self.pole_controls:
            try:
                control = self._control(owner, "location", before, frames)
            except Obstacle as obstacle:
                refusals.append(obstacle.note)
                continue
            known = self._shifts.setdefault(owner, {})
            if lacking := [frame for frame in frames if frame not in known]:
                known |= zip(lacking, self._shifts_of(control, before, lacking))
            shifts = np.array([known[frame] for frame in frames])
            if np.linalg.matrix_rank(shifts, 1e-3 * np.abs(shifts).max() + 1e-5).min() >= 2:
                return control, shifts
        raise Obstacle(next(iter(refusals), notes.POLE_IS_FIXED.about(pole=name_of(self.pole))))

    def _shifts_of(self, control: _KeyedProperty, before: Playing, frames: list[int]) -> Floats:
        """Move a copy of the control along each axis. That allows for its parents, its constraints and the NLA."""
        shifts = np.zeros((len(frames), 3, 3))
        as_keyed = self._poles(before.player, before.matrices[[before.frames.index(frame) for frame in frames]])
        assert self.pole
        with self._scan_range.playing([self.pole, control.owner, *self._bones.chain]) as player:
            player.avoided = before.player.avoided
            writer = CopyWriter(player.copies, self._scan_range.file.scratch)
            for axis in np.flatnonzero(~np.array(control.owner.lock_location)).tolist():
                moves = PROBE * np.eye(3)[axis]
                curves = [channel.curve.moved(1.0, move) for channel, move in zip(control.channels, moves)]
                control.with_curves(before.frames, curves).write(writer)
                moved = self._poles(player, np.array([player.matrices(frame) for frame in frames]))
                shifts[:, :, axis] = (moved - as_keyed) / PROBE
        return shifts

    def _poles(self, player: Player, matrices: Floats) -> Floats:
        """Where the pole is (frames, 3): in the rig's space, and counted from the chain's root."""
        assert self.pole
        root = self._bones.chain[0]
        world = player.in_world(matrices, np.array([player.indices[self.pole], player.indices[object_of(root)]]))
        in_rig = world[:, 0] @ np.linalg.pinv(world[:, 1])
        return in_rig[:, 3, :3] - matrices[:, player.indices[root], 3, :3]

    # The chain's own rotations

    def _rotation_keys(self, before: Playing, bridged: Bridged, keying: Keying) -> list[ControlKeys]:
        frames, player = bridged.frames, before.player
        wanted = self._bones.with_rotations(player, before.matrices_on(frames), bridged.rotations)
        found = []
        turned = list(self._bones.chain)
        if self._root_ik:
            target: Any = self._root_ik.inputs[0]
            found.append(self._keys_of_joint_target(target, before, frames, wanted, keying))
            turned[0] = target if self._root_ik.struct.use_rotation else turned[0]
        for bone in turned:
            control = self._control(bone, mode_named(bone.rotation_mode).property_name, before, frames)
            rotations = rotations_in(in_own_space(player, bone, wanted)).swapaxes(-1, -2)
            found.append(control.keyed_with_poses(frames, poses_of(rotations), keying))
        return found

    def _keys_of_joint_target(
        self, target: PoseBone, before: Playing, frames: range, wanted: Floats, keying: Keying
    ) -> ControlKeys:
        """Key the location of a knee target, to where the root points. It gets the root's axes in `wanted` too."""
        root, own = (wanted[:, before.player.indices[bone]] for bone in (self._bones.chain[0], target))
        distances = sizes_of(own[:, 3, :3] - root[:, 3, :3])
        own[:, :3, :3] = rotations_in(root)
        own[:, 3, :3] = root[:, 3, :3] + distances[:, None] * own[:, 1, :3]
        control = self._control(target, "location", before, frames)
        values = in_own_space(before.player, target, wanted)[:, 3, :3].T
        if not keying.steps_at_ends:
            values[:, [0, -1]] = control.values_on(frames)[:, [0, -1]]
        return control.keyed(frames, values, lambda keyed: sizes_of((keyed - values).T) / distances, keying)

    # What is keyed now

    def _control(self, owner: Rotatable, property_name: str, before: Playing, frames: range) -> _KeyedProperty:
        """Read a control's curves. Raises Obstacle if they cannot take keys."""
        if isinstance(owner, PoseBone) and not has_utf8_name(owner):
            raise Obstacle(notes.UNKEYABLE_NAME)
        obj = object_of(owner)
        path = path_to(owner, property_name)
        place = place_for(self._scan_range, obj, self._frame, path)
        layer = place.layer
        first = float(place.action_frames(frames).min())
        unkeyed = getattr(before.player.copies.of_owner(owner), property_name)[:]
        if layer and layer.blend_type != "REPLACE":
            unkeyed = AT_REST[property_name]

        is_free = not any(path_of(driver) == path and not driver.mute for driver in drivers_in(obj))
        channels = []
        repeats = False
        for index, (axis, value) in enumerate(zip("WXYZ"[-len(unkeyed) :], unkeyed)):
            fcurve = layer.clip.container.fcurves.find(path, index=index) if layer else None
            curve = (keys.read_curve(fcurve) if fcurve else None) or lone_key(first, value)
            if fcurve:
                is_free &= _takes_keys(fcurve) and curve.is_sound
                repeats |= any(not modifier.mute for modifier in fcurve.modifiers)
            channels.append(ControlChannel(axis, curve.loaded(), partial(with_blenders_handles, fcurve)))
        if not is_free:
            raise Obstacle(notes.CONTROL_NOT_FREE.about(name=name_of(owner), what=property_name.partition("_")[0]))
        is_blended = self._scan_range.file.index.stack(obj).may_mix
        return _KeyedProperty(owner, place, property_name, channels, repeats, not (repeats or is_blended))


def _takes_keys(fcurve: FCurve) -> bool:
    is_locked = fcurve.lock or fcurve.mute or (fcurve.group and (fcurve.group.lock or fcurve.group.mute))
    only_cycles = all(modifier.mute or modifier.type == "CYCLES" for modifier in fcurve.modifiers)
    return only_cycles and not is_locked and not len(fcurve.sampled_points)


# Which of a rig's other actions need a key on a control that a bridge has keyed.
#
# A control keeps its last value in an action that does not key it. If that action is chosen while the playhead is
# inside the bridge, the value is the bridge's. Only an action that would then play otherwise gets a key.

FRAMES_TO_PLAY = 3  # of each action


def with_the_actions_in_need(
    scan_range: ScanRange, chain: list[Rotatable], all_keys: list[ControlKeys]
) -> list[ControlKeys]:
    """`all_keys`, whose places have only those other actions left in which `chain` would take other poses."""
    in_need = []
    by_object: dict[Object, list[ControlKeys]] = {}
    for control in all_keys:
        by_object.setdefault(control.place.obj, []).append(control)
    for obj, own in by_object.items():
        lacking: list[Clip] = []
        for control in own:
            lacking += _clips_without(control)
        if lacking:
            in_need += _played_otherwise(scan_range, chain, obj, own, list(dict.fromkeys(lacking)))

    found = []
    for control in all_keys:
        editable = [clip for clip in control.place.other_clips if clip in in_need]
        others = [clip for clip in control.place.unkeyed_clips if clip in in_need]
        found.append(control._replace(place=control.place._replace(other_clips=editable, unkeyed_clips=others)))
    return found


def _clips_without(control: ControlKeys) -> list[Clip]:
    """The other actions that lack a channel which has stood still so far. They could not rely on one that moves."""
    still = [index for index, curve in enumerate(control.old) if curve.is_flat]
    clips = control.place.other_clips + control.place.unkeyed_clips
    lacking = []
    for clip in clips:
        if not all(clip.container.fcurves.find(control.path, index=index) for index in still):
            lacking.append(clip)
    return lacking


def _played_otherwise(
    scan_range: ScanRange, chain: list[Rotatable], obj: Object, all_keys: list[ControlKeys], clips: list[Clip]
) -> list[Clip]:
    if obj.animation_data and obj.animation_data.use_tweak_mode:  # in which Blender lets no action be assigned
        return clips
    as_they_are = []
    for control in all_keys:
        as_they_are.append([curve.values[0] for curve in control.old])
    as_left = [control.furthest for control in all_keys]
    found = []
    with scan_range.playing([*chain, *(control.owner for control in all_keys)]) as player:
        indices = [player.indices[bone] for bone in chain]
        for clip in clips:
            play_alone(player.copies.of(obj), clip)
            first, last = clip.action.frame_range[:]
            frames = np.linspace(first, last, FRAMES_TO_PLAY).tolist()
            both = []
            for all_values in (as_they_are, as_left):
                for control, values in zip(all_keys, all_values):
                    setattr(player.copies.of_owner(control.owner), control.property_name, values)
                both.append(np.array([player.matrices(frame)[indices] for frame in frames]))
            if not are_alike(*both):
                found.append(clip)
    return found
