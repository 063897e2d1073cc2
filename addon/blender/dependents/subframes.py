# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Whether anything in the file plays a track between its whole frames."""

import bpy
from bpy.types import NlaStrip

from ...curves.curve import SAME_FRAME
from ...report import notes
from ..finding.index import Index, TrackRef
from ..storage.clips import all_strips, played_by


def plays_between_frames(index: Index, ref: TrackRef) -> bool:
    if isinstance(index.exclusions.get(ref.track_id), notes.SwingBan) or scenes_play_between_frames():
        return True
    for obj in ref.clip.users:
        strips = all_strips(obj.animation_data) if obj.animation_data else []
        if any(played_by(strip) == ref.clip.key and _leaves_whole_frames(strip) for strip in strips):
            return True
        if ref.clip.key in index.constraint_clips(obj):
            return True
    return _is_retimed_by_modifiers(ref)


def scenes_play_between_frames() -> bool:
    """Whether any scene shows moments between frames, by motion blur or by time stretching."""
    settings = (scene.render for scene in bpy.data.scenes)
    return any(render.use_motion_blur or render.frame_map_old != render.frame_map_new for render in settings)


def _leaves_whole_frames(strip: NlaStrip) -> bool:
    ends = (strip.frame_start, strip.action_frame_start, strip.action_frame_end)
    return strip.use_animated_time or strip.scale != 1 or not all(map(_is_whole, (*ends, strip.frame_end)))


def _is_retimed_by_modifiers(ref: TrackRef) -> bool:
    """Whether a modifier may make the curves play between their frames.

    Only a cycle of a whole number of frames is sure to keep to whole frames.
    """
    for fcurve in ref.fcurves.values():
        for modifier in fcurve.modifiers:
            if modifier.type != "CYCLES" or not all(map(_is_whole, fcurve.range()[:])):
                return True
    return False


def _is_whole(frame: float) -> bool:
    return abs(frame - round(frame, 0)) < SAME_FRAME
