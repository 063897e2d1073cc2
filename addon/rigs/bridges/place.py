# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Where a snap's bridge is keyed: in which action, on which of its frames, and whether that is allowed."""

import math
from typing import Any, NamedTuple

import bpy
import numpy as np
from bpy.types import Object

from ...blender.finding.nla_stack import NlaLayer
from ...blender.storage.clips import Clip, active_clip, is_read_only
from ...blender.storage.names import name_of, path_of
from ...drafts.obstacles import Obstacle
from ...playback.scratch import ScratchData
from ...playback.temporary_changes import TemporaryChanges
from ...report import notes
from ...rotation.arrays import Floats
from ..scan_ranges import ScanRange, clips_made_for


class BridgePlace(NamedTuple):
    """The action of `obj` that takes a bridge."""

    obj: Object
    layer: NlaLayer | None  # None where no action plays on the snap, so that the active one takes it, or a new one
    limits: range  # the scene frames that the bridge has to keep within
    other_clips: list[Clip]  # the object's others, as far as they can be edited
    unkeyed_clips: list[Clip]  # the rest: they are linked, or other objects play them too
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
    index, render = scan_range.file.index, scan_range.file.scene.render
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

    others = [
        clip
        for clip in clips_made_for(index, obj)
        if not (layer and clip is layer.clip)
        and not (clip.action.asset_data or clip.key in index.constraint_clips(obj))
    ]
    editable = [clip for clip in others if not is_read_only(clip.action) and set(clip.users) <= {obj}]
    return BridgePlace(obj, layer, limits, editable, [clip for clip in others if clip not in editable], time_scale)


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
    if is_repeated or sum(each.clip is clip for each in layers) > 1:
        raise Obstacle(notes.PLAYS_AGAIN.about(action=clip.action_name))


def clip_on_top(obj: Object, scratch: ScratchData | None, changes: TemporaryChanges) -> Clip:
    """The clip of the object's active action, which is made if need be. For a copy, that is done in `scratch`."""
    if obj.animation_data is None:
        changes.callback(obj.animation_data_clear)
    animation: Any = obj.animation_data_create()
    if animation.action is None:
        name = f"{name_of(obj)}Action"
        animation.action = scratch.make(bpy.data.actions.new, name) if scratch else bpy.data.actions.new(name)
        changes.callback(bpy.data.actions.remove, animation.action)
    return active_clip(obj)
