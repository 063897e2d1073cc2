# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Writing a bridge's curves, on the user's own objects or on their copies, so that all can be taken back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from bpy.types import Object

from ...blender.storage import keys
from ...blender.storage.clips import Clip, Rotatable, clips_played_by
from ...curves.curve import DETAILS, Curve, KeyArray
from ...playback.copies import Copies
from ...playback.scratch import ScratchData
from ...playback.temporary_changes import TemporaryChanges
from .place import BridgePlace, clip_on_top


class BridgeWriter:
    """Keys the user's own objects. All that it does is noted in `changes`."""

    def __init__(self, changes: TemporaryChanges) -> None:
        self.changes = changes
        self.keys_added = 0
        self.other_actions: set[str] = set()  # the names of those that have got a key

    def owner(self, owner: Rotatable) -> Any:
        """What is keyed for one of the user's objects or bones."""
        return owner

    def clip(self, place: BridgePlace) -> Clip:
        return place.layer.clip if place.layer else clip_on_top(place.obj, None, self.changes)

    def other_clips(self, place: BridgePlace) -> list[Clip]:
        return place.other_clips

    def put_curve(self, clip: Clip, path: str, index: int, curve: Curve, group: str) -> None:
        self.put(clip, path, index, {"co": keys.positions(curve), **{name: curve[name] for name in DETAILS}}, group)

    def put(self, clip: Clip, path: str, index: int, arrays: Mapping[str, KeyArray], group: str) -> None:
        """Replace all keys of a curve, which is made in the channel group `group` if need be."""
        fcurve = clip.container.fcurves.find(path, index=index)
        if fcurve:
            self.changes.callback(keys.put, fcurve, keys.everything_of(fcurve))
        else:
            fcurve = clip.new_curve(path, index, self._group_in(clip, group))
            self.changes.callback(clip.container.fcurves.remove, fcurve)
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

    def _group_in(self, clip: Clip, name: str) -> Any:
        groups = clip.container.groups
        if name in groups:
            return groups[name]
        self.changes.callback(remove_empty_group, clip, name)
        return groups.new(name)


class CopyWriter(BridgeWriter):
    """Keys copies for a trial. Its changes are never taken back, since the copies go."""

    def __init__(self, copies: Copies, scratch: ScratchData) -> None:
        super().__init__(TemporaryChanges())
        self._copies, self._scratch = copies, scratch
        self._new_clips: dict[Object, Clip] = {}

    def owner(self, owner: Rotatable) -> Any:
        return self._copies.of_owner(owner)

    def clip(self, place: BridgePlace) -> Clip:
        if place.layer:
            return self._copies.own_clip(place.obj, place.layer.clip)
        if place.obj not in self._new_clips:
            self._copies.with_own_actions(place.obj)
            self._new_clips[place.obj] = clip_on_top(self._copies.of(place.obj), self._scratch, self.changes)
        return self._new_clips[place.obj]

    def other_clips(self, place: BridgePlace) -> list[Clip]:
        own = self.clip(place)
        return [clip for clip in clips_played_by(self._copies.of(place.obj).animation_data) if clip.key != own.key]


def remove_empty_group(clip: Clip, name: str) -> None:
    """Remove a channel group without curves, unless it has gone with its last one, as it does from Blender 4.4."""
    group = clip.container.groups.get(name)
    if group and not len(group.channels):
        clip.container.groups.remove(group)
