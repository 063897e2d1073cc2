# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Scene frames and an action's own frames, which NLA strips shift and scale, and how strips fade."""

from itertools import pairwise

from bpy.types import NlaStrip, Object

from ...curves.track import NO_FRAMES, FrameRange
from ..storage.clips import Clip, all_strips, played_by


def action_frame(strip: NlaStrip, frame: float) -> float:
    """The frame of its action that `strip` plays at a scene frame."""
    if strip.use_animated_time:
        curve = strip.fcurves.find("strip_time")
        return curve.evaluate(frame) if curve and len(curve.keyframe_points) else strip.strip_time
    length = strip.action_frame_end - strip.action_frame_start
    elapsed = (min(max(frame, strip.frame_start), strip.frame_end) - strip.frame_start) / strip.scale
    if length > 0 and elapsed > length:
        elapsed = (elapsed - 1e-4) % length
    return strip.action_frame_end - elapsed if strip.use_reverse else strip.action_frame_start + elapsed


def scene_frame(strip: NlaStrip, frame: float) -> float:
    """The scene frame at which `strip` first plays a frame of its action."""
    elapsed = strip.action_frame_end - frame if strip.use_reverse else frame - strip.action_frame_start
    return strip.frame_start + elapsed * strip.scale


def influence(strip: NlaStrip, frame: float) -> float:
    """The strip's influence on a scene frame.

    Outside the strip, a held end keeps the influence that it has at that end.
    """
    if strip.use_animated_influence:
        curve = strip.fcurves.find("influence")
        value = curve.evaluate(frame) if curve and len(curve.keyframe_points) else strip.influence
        return min(max(value, 0.0), 1.0)
    frame = min(max(frame, strip.frame_start), strip.frame_end)
    if strip.blend_in and frame <= strip.frame_start + strip.blend_in:
        return (frame - strip.frame_start) / strip.blend_in
    if strip.blend_out and frame >= strip.frame_end - strip.blend_out:
        return (strip.frame_end - frame) / strip.blend_out
    return 1.0


def fading_spans(strip: NlaStrip) -> list[FrameRange]:
    """Where its influence may lie between 0 and 1."""
    start, end = strip.frame_start, strip.frame_end
    if not strip.use_animated_influence:
        fade_in = start, start + strip.blend_in
        fade_out = end - strip.blend_out, end
        return [(first, last) for first, last in (fade_in, fade_out) if first < last]
    curve = strip.fcurves.find("influence")
    keys = [point.co[0] for point in curve.keyframe_points] if curve else []
    holds_before, holds_after = strip.extrapolation == "HOLD", strip.extrapolation != "NOTHING"
    keys = [key for key in keys if (holds_before or key >= start) and (holds_after or key <= end)]
    return list(pairwise(sorted({start, end, *keys})))


def _strips_of(obj: Object | None, clip: Clip) -> list[NlaStrip]:
    """The strips that place `clip` in time, the tweaked one first. None do for a plain active action."""
    animation = obj.animation_data if obj else None
    if not animation or (played_by(animation) == clip.key and not animation.use_tweak_mode):
        return []
    return sorted((s for s in all_strips(animation) if played_by(s) == clip.key), key=lambda s: not s.active)


def played_during(obj: Object | None, clip: Clip, scene_frames: FrameRange) -> FrameRange:
    """The range of the clip's frames that `obj` plays within a range of scene frames."""
    strips = _strips_of(obj, clip)
    if not strips:
        return scene_frames
    ends: list[float] = []
    for strip in strips:
        first, last = max(scene_frames[0], strip.frame_start), min(scene_frames[1], strip.frame_end)
        if first <= last:
            part = [action_frame(strip, first), action_frame(strip, last)]
            repeats = abs(abs(part[1] - part[0]) * strip.scale - (last - first)) > 0.01
            ends += [strip.action_frame_start, strip.action_frame_end] if repeats else part
    return (min(ends), max(ends)) if ends else NO_FRAMES
