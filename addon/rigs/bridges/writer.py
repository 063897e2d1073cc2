# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Where a bridge is keyed, and writing its curves there."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import bpy
import numpy as np
from bpy.types import ActionGroup, Object

from ...blender.finding.nla_stack import NlaLayer
from ...blender.playback.copies import Copies
from ...blender.playback.scratch import ScratchData
from ...blender.storage import keys
from ...blender.storage.clips import Clip, Rotatable, active_clip, clips_played_by, is_read_only
from ...blender.storage.names import name_of, path_of
from ...blender.transaction import Transaction
from ...core.curves.curve import DETAILS, Curve, KeyArray
from ...core.drafts.obstacles import Obstacle
from ...report import notes
from ...rotation.arrays import Floats
from ..scan_ranges import ScanRange, clips_made_for

# In which action, on which of its frames, and whether that is allowed.


class BridgePlace(NamedTuple):
    """The action of `obj` that takes a bridge."""

    obj: Object
    layer: NlaLayer | None  # None where no action plays on the snap, so that the active one takes it, or a new one
    limits: range  # the scene frames that the bridge has to keep within
    other_clips: list[Clip]  # the object's others, as far as they can be edited
    unkeyed_clips: list[Clip]  # the rest: they are linked, or other objects play them too
    added_clips: list[Clip]  # those of layers that add or combine, in which even a key that holds would count
    time_scale: float  # of the scene's Time Stretching

    def action_frames(self, frames: range) -> Floats:
        stretched = [frame * self.time_scale for frame in frames]
        return np.array(list(map(self.layer.action_frame, stretched)) if self.layer else stretched, dtype=np.float64)


def place_for(scan_range: ScanRange, obj: Object, frame: int, path: str | None = None) -> BridgePlace:
    """Choose among the actions that `obj` plays on the step into `frame`. Raises Obstacle if it cannot take keys.

    That is the topmost one with keys on `path`, or else the topmost whose keys are played as they are.
    """
    if is_read_only(obj):
        raise Obstacle(notes.LINKED_RIG.about(name=name_of(obj)))
    if scan_range.obj not in (None, obj):
        raise Obstacle(notes.OTHERS_ACTION.about(action=scan_range.action_name, name=name_of(obj)))
    index = scan_range.file.index
    render = scan_range.file.scene.render
    time_scale = render.frame_map_old / render.frame_map_new
    step = (frame - 1) * time_scale, frame * time_scale
    layers = scan_range.layers_of(obj)
    on_step = [layer for layer in layers if _covers(layer.body, step) or not layer.strip]
    layer = max(reversed(on_step), key=lambda layer: _fitness(layer, path), default=None)
    limits = scan_range.all_frames

    if layer:
        _refuse_unfit(layer, [] if scan_range.clip else layers, obj)
        # A longer action would be exported with more frames.
        first, last = layer.body if layer.strip else layer.clip.action.frame_range[:]
        if _covers((first, last), step):
            own = range(math.ceil(first / time_scale), math.floor(last / time_scale) + 1)
            limits = range(max(own.start, limits.start), min(own.stop, limits.stop))
    elif obj.animation_data and obj.animation_data.action and is_read_only(obj.animation_data.action):
        raise Obstacle(notes.LINKED.about(what=f"Action {name_of(obj.animation_data.action)!r}"))

    added = [other.clip for other in index.stack(obj).layers if other.blend_type != "REPLACE"]
    others = []
    for clip in clips_made_for(index, obj):
        is_chosen = layer and clip is layer.clip
        holds_poses = clip.action.asset_data or clip.key in index.constraint_clips(obj)
        if not (is_chosen or holds_poses or clip in added):
            others.append(clip)
    editable = [clip for clip in others if not is_read_only(clip.action) and set(clip.users) <= {obj}]
    unkeyed = [clip for clip in others if clip not in editable]
    return BridgePlace(obj, layer, limits, editable, unkeyed, [] if scan_range.clip else added, time_scale)


def _fitness(layer: NlaLayer, path: str | None) -> tuple[bool, bool]:
    has_keys = any(path_of(fcurve) == path for fcurve in layer.clip.container.fcurves) if path else False
    return has_keys, layer.blend_type == "REPLACE"


def _covers(frames: tuple[float, float], step: tuple[float, float]) -> bool:
    return frames[0] <= step[0] and step[1] <= frames[1]


def _refuse_unfit(layer: NlaLayer, layers: list[NlaLayer], obj: Object) -> None:
    clip = layer.clip
    if is_read_only(clip.action):
        raise Obstacle(notes.LINKED.about(what=f"Action {clip.action_name!r}"))
    if other := next((user for user in clip.users if user != obj), None):
        raise Obstacle(notes.SHARED_BRIDGE.about(action=clip.action_name, other=name_of(other)))
    is_repeated = layer.strip and layer.strip.repeat > 1 and layers
    if is_repeated or sum(other_layer.clip is clip for other_layer in layers) > 1:
        raise Obstacle(notes.PLAYS_AGAIN.about(action=clip.action_name))


def clip_on_top(obj: Object, scratch: ScratchData | None, transaction: Transaction) -> Clip:
    """The clip of the object's active action, which is made if need be. For a copy, that is done in `scratch`."""
    if obj.animation_data is None:
        transaction.on_roll_back(obj.animation_data_clear)
    animation: Any = obj.animation_data_create()
    if animation.action is None:
        name = f"{name_of(obj)}Action"
        animation.action = scratch.make(bpy.data.actions.new, name) if scratch else bpy.data.actions.new(name)
        transaction.on_roll_back(bpy.data.actions.remove, animation.action)
    return active_clip(obj)


# Writing a bridge's curves, on the user's own objects or on their copies, so that all can be taken back.


class BridgeWriter:
    """Keys the user's own objects. All that it does is part of `transaction`."""

    def __init__(self, transaction: Transaction) -> None:
        self.transaction = transaction
        self.keys_added = 0
        self.other_actions: set[str] = set()  # the names of those that have got a key

    def owner(self, owner: Rotatable) -> Rotatable:
        """What is keyed for one of the user's objects or bones."""
        return owner

    def clip(self, place: BridgePlace) -> Clip:
        return place.layer.clip if place.layer else clip_on_top(place.obj, None, self.transaction)

    def other_clips(self, place: BridgePlace) -> list[Clip]:
        return place.other_clips

    def put_curve(self, clip: Clip, path: str, index: int, curve: Curve, group: str) -> None:
        self.put(clip, path, index, {"co": keys.positions(curve), **{name: curve[name] for name in DETAILS}}, group)

    def put(self, clip: Clip, path: str, index: int, arrays: Mapping[str, KeyArray], group: str) -> None:
        """Replace all keys of a curve, which is made in the channel group `group` if need be."""
        fcurve = clip.container.fcurves.find(path, index=index)
        if fcurve:
            self.transaction.on_roll_back(keys.put, fcurve, keys.everything_of(fcurve))
        else:
            fcurve = clip.new_curve(path, index, self._group_in(clip, group))
            self.transaction.on_roll_back(clip.container.fcurves.remove, fcurve)
        self.keys_added += len(arrays["co"]) - len(fcurve.keyframe_points)
        fcurve.keyframe_points.clear()
        keys.put(fcurve, arrays)
        fcurve.keyframe_points.handles_recalc()
        clip.action.update_tag(refresh={"TIME"})

    def hold_in_other_clips(self, place: BridgePlace, path: str, index: int, value: float, group: str) -> None:
        """Give the object's other actions one key with the `value` that they play now.

        A keyed property keeps its last value in an action that does not key it, and the NLA resets it.
        """
        for clip in self.other_clips(place):
            if not clip.container.fcurves.find(path, index=index):
                self.put(clip, path, index, {"co": np.array([[clip.action.curve_frame_range[0], value]])}, group)
                self.other_actions.add(clip.action_name)

    def _group_in(self, clip: Clip, name: str) -> ActionGroup:
        groups = clip.container.groups
        if name in groups:
            return groups[name]
        self.transaction.on_roll_back(remove_empty_group, clip, name)
        return groups.new(name)


class CopyWriter(BridgeWriter):
    """Keys copies for a trial. Its changes are never taken back, since the copies go."""

    def __init__(self, copies: Copies, scratch: ScratchData) -> None:
        super().__init__(Transaction())
        self._copies, self._scratch = copies, scratch
        self._new_clips: dict[Object, Clip] = {}

    def owner(self, owner: Rotatable) -> Rotatable:
        return self._copies.of_owner(owner)

    def clip(self, place: BridgePlace) -> Clip:
        if place.layer:
            return self._copies.own_clip(place.obj, place.layer.clip)
        if place.obj not in self._new_clips:
            self._copies.with_own_actions(place.obj)
            self._new_clips[place.obj] = clip_on_top(self._copies.of(place.obj), self._scratch, self.transaction)
        return self._new_clips[place.obj]

    def other_clips(self, place: BridgePlace) -> list[Clip]:
        spared = [self.clip(place), *(self._copies.own_clip(place.obj, clip) for clip in place.added_clips)]
        animation = self._copies.of(place.obj).animation_data
        assert animation
        played = clips_played_by(animation)
        spared_keys = {clip.key for clip in spared}
        return [clip for clip in played if clip.key not in spared_keys]


def remove_empty_group(clip: Clip, name: str) -> None:
    """Remove a channel group without curves, unless it has gone with its last one, as it does from Blender 4.4."""
    group = clip.container.groups.get(name)
    if group and not len(group.channels):
        clip.container.groups.remove(group)
