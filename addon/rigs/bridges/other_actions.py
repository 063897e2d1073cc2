# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Which of a rig's other actions need a key on a control that a bridge has keyed.

A control keeps its last value in an action that does not key it. If that action is chosen while the playhead is inside
the bridge, the value is the bridge's. Only an action that would then play otherwise gets a key.
"""

import numpy as np
from bpy.types import Object

from ...blender.storage.clips import Clip, Rotatable, play_alone
from ..scan_ranges import ScanRange
from .ik_controls import ControlKeys
from .trial import are_alike

FRAMES_TO_PLAY = 3  # of each action


def with_the_actions_in_need(
    scan_range: ScanRange, chain: list[Rotatable], all_keys: list[ControlKeys]
) -> list[ControlKeys]:
    """`all_keys`, whose places have only those other actions left in which `chain` would take other poses."""
    in_need = []
    for obj in dict.fromkeys(keys.place.obj for keys in all_keys):
        own = [keys for keys in all_keys if keys.place.obj == obj]
        lacking = list(dict.fromkeys(clip for keys in own for clip in _clips_without(keys)))
        in_need += _played_otherwise(scan_range, chain, obj, own, lacking) if lacking else []

    found = []
    for keys in all_keys:
        editable = [clip for clip in keys.place.other_clips if clip in in_need]
        others = [clip for clip in keys.place.unkeyed_clips if clip in in_need]
        found.append(keys._replace(place=keys.place._replace(other_clips=editable, unkeyed_clips=others)))
    return found


def _clips_without(keys: ControlKeys) -> list[Clip]:
    """The other actions that lack a channel which has stood still so far. They could not rely on one that moves."""
    still = [index for index, curve in enumerate(keys.old) if curve.is_flat]
    clips = keys.place.other_clips + keys.place.unkeyed_clips
    return [clip for clip in clips if not all(clip.container.fcurves.find(keys.path, index=index) for index in still)]


def _played_otherwise(
    scan_range: ScanRange, chain: list[Rotatable], obj: Object, all_keys: list[ControlKeys], clips: list[Clip]
) -> list[Clip]:
    if obj.animation_data and obj.animation_data.use_tweak_mode:  # in which Blender lets no action be assigned
        return clips
    as_they_are = [[curve.values[0] for curve in keys.old] for keys in all_keys]
    as_left = [keys.furthest for keys in all_keys]
    found = []
    with scan_range.playing([*chain, *(keys.owner for keys in all_keys)]) as player:
        indices = [player.indices[bone] for bone in chain]
        for clip in clips:
            play_alone(player.copies.of(obj), clip)
            first, last = clip.action.frame_range[:]
            frames, both = np.linspace(first, last, FRAMES_TO_PLAY).tolist(), []
            for all_values in (as_they_are, as_left):
                for keys, values in zip(all_keys, all_values):
                    setattr(player.copies.of_owner(keys.owner), keys.property_name, values)
                both.append(np.array([player.matrices(frame)[indices] for frame in frames]))
            if not are_alike(*both):
                found.append(clip)
    return found
