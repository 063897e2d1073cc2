# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Finding keys that make a control jump where no cut is meant.

Two keys on top of each other are a slip of the hand. Smooth Over steps a chain's rotations within a hair of a frame,
which shows once the motion is no longer the one that they were made for.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from bpy.types import FCurve, PoseBone

from ..blender.finding.nla_stack import NlaLayer
from ..blender.storage.clips import Rotatable, data_path_of
from ..blender.storage.keys import key_positions
from ..blender.storage.names import name_of, path_of
from ..curves.curve import KEY_SPACING
from ..curves.track import FrameRange
from ..playback.owners import TRANSFORMS, object_of
from ..smoother.splicing import HAIR
from .scan_ranges import ScanRange

LONGEST_STEP = 8 * HAIR  # frames, since the keys may have been scaled


class StackedKeys(NamedTuple):
    """Two keys of one control on one frame."""

    control: Rotatable
    action: str
    frame: float  # the action's own
    are_smoothing_keys: bool = False


def stacked_keys_of(scan_range: ScanRange, owner: Rotatable, interval: FrameRange) -> StackedKeys | None:
    """Where `owner` plays two different keys at once within the scene frames `interval`, if it does."""
    for layer, fcurve in _playing_curves(scan_range, owner, sum(interval) / 2):
        first, last = sorted(map(layer.action_frame, interval))
        keys = key_positions(fcurve)
        keys = keys[(keys[:, 0] > first - KEY_SPACING) & (keys[:, 0] < last + KEY_SPACING)]
        gaps, changes = np.abs(np.diff(keys, axis=0)).T
        for frame in keys[:-1][(gaps < KEY_SPACING) & (changes > 0), 0].tolist():
            return StackedKeys(owner, layer.clip.action_name, round(frame, 2))
    return smoothing_keys_of(scan_range, owner, interval)


def smoothing_keys_of(scan_range: ScanRange, owner: Rotatable, interval: FrameRange) -> StackedKeys | None:
    """Where `owner` steps to or from a Breakdown key of Smooth Over's within the scene frames `interval`."""
    for layer, fcurve in _playing_curves(scan_range, owner, sum(interval) / 2):
        first, last = sorted(map(layer.action_frame, interval))
        frames = key_positions(fcurve)[:, 0]
        lands_inside = (frames[1:] > first - KEY_SPACING) & (frames[1:] < last + KEY_SPACING)
        for number in np.flatnonzero(lands_inside & (np.diff(frames) < LONGEST_STEP)).tolist():
            before, after = fcurve.keyframe_points[number : number + 2]
            if before.interpolation == "CONSTANT" and "BREAKDOWN" in (before.type, after.type):
                return StackedKeys(owner, layer.clip.action_name, round(float(frames[number])), True)
    return None


def _playing_curves(scan_range: ScanRange, owner: Rotatable, frame: float) -> Iterator[tuple[NlaLayer, FCurve]]:
    """The owner's transform curves that show on a scene frame: not muted, and not replaced by a strip above."""
    bone = name_of(owner) if isinstance(owner, PoseBone) else None
    paths = {data_path_of(bone, prefix + name) for name in TRANSFORMS for prefix in ("", "delta_")}
    replaced: set[tuple[str, int]] = set()
    for layer in reversed(scan_range.layers_of(object_of(owner))):
        if not (layer.extent[0] <= frame <= layer.extent[1] and layer.influence(frame) > 0):
            continue
        fcurves = [fcurve for fcurve in layer.clip.container.fcurves if path_of(fcurve) in paths and not fcurve.mute]
        channels = {(path_of(fcurve), fcurve.array_index): fcurve for fcurve in fcurves}
        yield from ((layer, fcurve) for channel, fcurve in channels.items() if channel not in replaced)
        if layer.blend_type == "REPLACE" and layer.influence(frame) == 1:
            replaced.update(channels)
