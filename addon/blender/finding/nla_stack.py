# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Which of an object's clips play together in the NLA, and on which frames."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, pairwise

from bpy.types import NlaStrip, Object

from ...core.curves.track import ALL_FRAMES, NO_FRAMES, FrameRange
from ..storage.clips import Clip, ClipKey, RotationPath, all_strips, played_by, set_aside_by_tweak_mode

# Scene frames and an action's own frames, which NLA strips shift and scale, and how strips fade.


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
    holds_before = strip.extrapolation == "HOLD"
    holds_after = strip.extrapolation != "NOTHING"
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
        first = max(scene_frames[0], strip.frame_start)
        last = min(scene_frames[1], strip.frame_end)
        if first <= last:
            part = [action_frame(strip, first), action_frame(strip, last)]
            repeats = abs(abs(part[1] - part[0]) * strip.scale - (last - first)) > 0.01
            ends += [strip.action_frame_start, strip.action_frame_end] if repeats else part
    return (min(ends), max(ends)) if ends else NO_FRAMES


# The stack of clips.


def overlap(a: FrameRange, b: FrameRange) -> FrameRange | None:
    start = max(a[0], b[0])
    end = min(a[1], b[1])
    return (start, end) if start < end else None


@dataclass(frozen=True, eq=False)
class NlaLayer:
    """One clip as the NLA plays it: a strip, or the active action on top. Frames are the scene's."""

    clip: Clip
    nest: tuple[NlaStrip, ...]  # the meta strips that it lies in, and last its own strip; none for the active action
    level: int  # of its track, from the bottom
    body: FrameRange
    extent: FrameRange  # the body, and the time over which its ends are held
    blend_type: str
    action_influence: float = 1.0

    @property
    def strip(self) -> NlaStrip | None:
        return self.nest[-1] if self.nest else None

    def fading_spans(self) -> list[FrameRange]:
        """Where its influence may lie between 0 and 1."""
        if self.action_influence < 1:
            return [self.body]
        spans: list[FrameRange] = []
        for strip in self.nest:
            spans += fading_spans(strip)
        return spans

    def influence(self, frame: float) -> float:
        return self.action_influence * math.prod(influence(strip, frame) for strip in self.nest)

    def action_frame(self, frame: float) -> float:
        return action_frame(self.strip, frame) if self.strip else frame

    def scene_frame(self, frame: float) -> float:
        return scene_frame(self.strip, frame) if self.strip else frame


Transition = tuple[NlaLayer, NlaLayer]  # the layers before and after a Transition strip


@dataclass
class NlaStack:
    """The clips that one object's NLA plays, and how they lie on each other."""

    layers: list[NlaLayer] = field(default_factory=list)  # those that play, from the bottom up
    transitions: list[Transition] = field(default_factory=list)
    muted: list[NlaLayer] = field(default_factory=list)  # the layers that would play if nothing were muted
    domain: list[Clip] = field(default_factory=list)  # the clips whose channels are written on every frame
    is_used: bool = False  # if not, Blender plays the active action directly

    @cached_property
    def arithmetic(self) -> list[NlaLayer]:
        """The layers that add, multiply or combine, muted ones too."""
        return [layer for layer in self.layers + self.muted if layer.blend_type != "REPLACE"]

    @cached_property
    def may_mix(self) -> bool:
        return len(self.layers) > 1 or any(layer.fading_spans() for layer in self.layers + self.muted)

    def arithmetic_on(self, clip: Clip, rotation: RotationPath) -> Iterator[tuple[str, bool]]:
        """Each blend type other than Replace that a rotation goes through, and whether another clip's joins it."""
        for upper in self.arithmetic:
            if rotation in upper.clip.rotations:
                lower_layers = [lower for lower in self.layers if lower.level < upper.level]
                beneath = [lower.clip for lower in lower_layers if rotation in lower.clip.rotations]
                if clip is upper.clip or clip in beneath:
                    yield upper.blend_type, bool(beneath)

    def is_spliced(self, clip: Clip, rotation: RotationPath) -> bool:
        """Whether some channels of a rotation come from `clip` while others come from a clip beneath or above."""
        for lower, upper in self._clips_playing_together:
            is_keyed_in_both = rotation in lower.rotations and rotation in upper.rotations
            if not is_keyed_in_both or clip not in (lower, upper):
                continue
            if lower.rotations[rotation].keys() - upper.rotations[rotation].keys():
                return True
        return False

    @cached_property
    def _clips_playing_together(self) -> set[tuple[Clip, Clip]]:
        """The pairs of clips that overlap or share a transition, with the lower or earlier one first."""
        stacked = []
        for lower in self.layers:
            for upper in self.layers:
                if lower.level < upper.level and overlap(lower.extent, upper.extent):
                    stacked.append((lower, upper))
        return {(lower.clip, upper.clip) for lower, upper in stacked + self.transitions}


def stack_of(clips: Mapping[ClipKey, Clip], obj: Object) -> NlaStack:
    stack = NlaStack()
    animation = obj.animation_data
    if not animation:
        return stack
    tracks = list(animation.nla_tracks)
    solo = [track for track in tracks if track.is_solo]
    playing = (solo or [track for track in tracks if not track.mute]) if animation.use_nla else []
    stack.is_used = any(len(track.strips) for track in playing)
    for level, track in enumerate(tracks):
        everything = _layers(clips, list(track.strips), level, (), None)
        heard = _layers(clips, list(track.strips), level, (), stack.transitions) if track in playing else []
        stack.layers += heard
        heard_strips = {layer.strip for layer in heard}
        stack.muted += [layer for layer in everything if layer.strip not in heard_strips]
        stack.domain += [layer.clip for layer in everything if track in playing]

    active = set_aside_by_tweak_mode(animation) if animation.use_tweak_mode else played_by(animation)
    if active and active in clips:
        clip = clips[active]
        body = clip.action.frame_range[0], clip.action.frame_range[1]
        extent = _with_extrapolation(body, animation.action_extrapolation, ALL_FRAMES)
        on_top = NlaLayer(clip, (), len(tracks), body, extent, animation.action_blend_type, animation.action_influence)
        if not stack.is_used:  # then Blender ignores the action's blend mode and influence
            stack.layers.append(NlaLayer(clip, (), len(tracks), ALL_FRAMES, ALL_FRAMES, "REPLACE"))
        if stack.is_used and not solo:
            stack.layers.append(on_top)
        elif stack.muted or solo:
            stack.muted.append(on_top)
        stack.domain.append(clip)
    return stack


def _with_extrapolation(body: FrameRange, extrapolation: str, room: FrameRange) -> FrameRange:
    start = room[0] if extrapolation == "HOLD" else body[0]
    return start, body[1] if extrapolation == "NOTHING" else room[1]


def _layers(
    clips: Mapping[ClipKey, Clip],
    strips: list[NlaStrip],
    level: int,
    metas: tuple[NlaStrip, ...],
    transitions: list[Transition] | None,
) -> list[NlaLayer]:
    """The strips that play, whose transitions join `transitions`. Without that list, the muted strips too."""
    groups: list[list[NlaLayer]] = []
    for n, strip in enumerate(strips):
        groups.append([])
        if strip.mute and transitions is not None:
            continue
        if strip.type == "META":
            groups[n] = _layers(clips, list(strip.strips), level, (*metas, strip), transitions)
        elif (key := played_by(strip)) and key in clips:
            body = (strip.frame_start, strip.frame_end)
            nest = (*metas, strip)
            # Only a track's first strip is held backwards, and each is held forwards until the next.
            room_start = -math.inf if n == 0 else strip.frame_start
            room_end = strips[n + 1].frame_start if n + 1 < len(strips) else math.inf
            blend_type = next((s.blend_type for s in nest if s.blend_type != "REPLACE"), "REPLACE")
            extent = _with_extrapolation(body, strip.extrapolation, (room_start, room_end))
            groups[n] = [NlaLayer(clips[key], nest, level, body, extent, blend_type)]
    for strip, before, after in zip(strips[1:], groups, groups[2:]):
        if strip.type == "TRANSITION" and not strip.mute and before and after and transitions is not None:
            transitions.append((before[-1], after[0]))
    return list(chain.from_iterable(groups))
