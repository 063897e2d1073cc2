# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Whether the bridges in a file still fit: each is played on copies, held on and held off."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
from bpy.types import Object, PoseBone

from ...blender.finding.nla_stack import NlaLayer
from ...blender.playback.copies import CopyPlayer
from ...blender.playback.matrices import MatrixChange, angles_between
from ...blender.storage import keys
from ...blender.storage.names import name_of
from ...edits.smoother.chains import CONTEXT, Chain, bridged, is_good_with_aim, measured
from ...report.snaps import ENDS_APART, MISSES_TARGET, Bridge
from ...rotation.arrays import Floats
from ..scan.blind_spots import ODD_DATA
from ..scan_ranges import ScannedFile, ScanRange, clips_made_for, keyed_bone_channels, lasting_name
from .bones import BridgeBones
from .stored import StoredBridge, stored_bridges
from .trial import AS_PLANNED

SAME_AIM = 2.0  # degrees
SAME_TIP = 0.01  # of the chain's length
MOST_STEPS = 100  # that are played of one bridge, however far its keys have been stretched


def bridges_of(file: ScannedFile, objects: Iterable[Object], *, in_all_actions: bool) -> Iterator[Bridge]:
    """The bridges of `objects` that the scene plays, and if asked those of their other actions, played alone."""
    for obj in objects:
        for stored in stored_bridges(file.index, obj):
            layer = next((layer for layer in file.index.stack(obj).layers if layer.clip is stored.clip), None)
            can_play_alone = not (obj.animation_data and obj.animation_data.use_tweak_mode)
            if layer or not stored.clip or (in_all_actions and can_play_alone):
                yield _judged(file, stored, layer)


def _judged(file: ScannedFile, stored: StoredBridge, layer: NlaLayer | None) -> Bridge:
    obj, clip, owners = stored.obj, stored.clip, stored.owners
    start, end = _frames_of(file, stored, layer)
    cause = stored.flaw
    if not cause and clip:
        alone = () if layer else (obj, clip, keyed_bone_channels(clips_made_for(file.index, obj)))
        frames = range(math.floor(start), math.ceil(end) + 1)
        with suppress(*ODD_DATA):  # the scan names what cannot be played
            cause = _cause_in_playing(ScanRange(file, [], frames, frames, *alone), stored, start, end)
    bone = name_of(owners[0]) if owners and isinstance(owners[0], PoseBone) else stored.bones[0]
    if not clip:
        return Bridge(name_of(obj), bone, None, start, end, True, cause, (lasting_name(obj), None, None, stored.first))
    place = lasting_name(obj), lasting_name(clip.action), clip.slot_name, stored.first
    return Bridge(name_of(obj), bone, clip.action_name, start, end, layer is not None, cause, place)


def _frames_of(file: ScannedFile, stored: StoredBridge, layer: NlaLayer | None) -> tuple[float, float]:
    """The frames on which a bridge plays. One that is stuck on ends with its action, or with the scene."""
    scene = file.scene
    if not stored.clip:
        return scene.frame_start, scene.frame_end
    action_first, action_last = stored.clip.action.frame_range[:]
    ends = [
        action_first if math.isinf(stored.first) else stored.first,
        action_last if math.isinf(stored.last) else stored.last,
    ]
    time_scale = scene.render.frame_map_old / scene.render.frame_map_new
    if layer:
        ends = [layer.scene_frame(frame) for frame in ends]
    first, last = sorted(round(frame / time_scale, 3) for frame in ends)
    return first, last


def _cause_in_playing(scan_range: ScanRange, stored: StoredBridge, start: float, end: float) -> str | None:
    bones = BridgeBones(stored.owners[0], stored.ik)
    steps = min(max(round(end - start), 2), MOST_STEPS)
    numbers = range(-CONTEXT, steps + CONTEXT + 1)
    inside = slice(CONTEXT, -CONTEXT)
    moments = start + np.array(numbers) * (end - start) / steps
    with scan_range.playing(bones.chain) as player:
        own = _played(player, stored, moments, is_on=False)
        held = _played(player, stored, moments[inside], is_on=True)
    old = bones.in_world(player, own[inside])
    new = bones.in_world(player, held)
    if MatrixChange(old[[0, -1]], new[[0, -1]]).turns.max() > AS_PLANNED:
        return ENDS_APART
    if (bones.tip_error(old, new) or 0) > SAME_TIP * bones.length(old):
        return MISSES_TARGET
    if (bones.aim_error(old, new) or 0) > SAME_AIM:
        chain = bones.chain_in(player, numbers, own, bones.chain[0])
        as_held = bones.chain_in(player, numbers[inside], held, bones.chain[0])
        if not _has_to_give_up_its_aim(chain, numbers[inside], as_held.rotations[:, 1:]):
            return MISSES_TARGET
    return None


def _has_to_give_up_its_aim(chain: Chain, frames: range, as_held: Floats) -> bool:
    """Whether Smooth Over would key just these rotations again, as where a target passes through its owner."""
    size = measured(chain, frames, chain.rotations[CONTEXT:-CONTEXT, 1:]).largest_step
    is_the_same = angles_between(bridged(chain, frames, keeps_tip=False).rotations, as_held).max() < AS_PLANNED
    return bool(is_the_same) and not is_good_with_aim(bridged(chain, frames, keeps_tip=True), size)


def _played(player: CopyPlayer, stored: StoredBridge, moments: Floats, *, is_on: bool) -> Floats:
    """The player's matrices on `moments`, while the copy of the bridge is on throughout, or off."""
    assert stored.clip
    clip = player.copies.own_clip(stored.obj, stored.clip)
    for path, value_when_on in stored.switches.items():
        fcurve = clip.container.fcurves.find(path)
        original = stored.clip.container.fcurves.find(path)
        assert fcurve and original
        positions = keys.key_positions(original)
        when_off = positions[np.abs(positions[:, 1] - value_when_on).argmax(), 1]
        positions[:, 1] = value_when_on if is_on else when_off
        keys.put(fcurve, {"co": positions})
    clip.action.update_tag(refresh={"TIME"})
    return np.array([player.matrices(moment) for moment in moments.tolist()], dtype=np.float64)
