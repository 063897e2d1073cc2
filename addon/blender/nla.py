"""Which of an object's clips play together in the NLA, and when."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from bpy.types import NlaStrip, Object

from ..curves.track import ALL_FRAMES
from .clips import Address, Clip, ClipKey, played_by, set_aside_by_tweak_mode
from .timing import action_frame, scene_frame

Span = tuple[float, float]
_SHARES = (0.02, 0.15, 0.3, 0.5, 0.7, 0.85, 0.98)


@dataclass(frozen=True)
class Layer:
    """A strip that plays, or the active action."""

    clip: Clip
    strip: NlaStrip | None
    level: int
    body: Span
    extent: Span  # the body, and the time over which its ends are held
    fades: tuple[Span, ...]
    blend_type: str
    faint: bool  # its influence is not simply 1

    @property
    def is_translucent(self) -> bool:
        return self.faint or self.blend_type != "REPLACE"

    def mixed_frames(self) -> list[float]:
        """A sample of the scene frames at which its influence lies between 0 and 1."""
        frames = [start + share * (end - start) for start, end in self.fades for share in _SHARES]
        if self.faint:
            curve = self.strip.fcurves.find("influence") if self.strip else None
            keys = [point.co[0] for point in curve.keyframe_points] if curve else []
            marks = sorted({*self.body, *(key for key in keys if self.extent[0] <= key <= self.extent[1])})
            during = [start + share * (end - start) for start, end in pairwise(marks) for share in _SHARES] or marks
            frames += [frame for frame in during if not curve or 0.001 < curve.evaluate(frame) < 0.999]
        return frames

    def action_frame(self, frame: float) -> float:
        return action_frame(self.strip, frame) if self.strip else frame

    def scene_frame(self, frame: float) -> float:
        return scene_frame(self.strip, frame) if self.strip else frame


@dataclass(frozen=True)
class Meeting:
    """Two layers that play at once or pass into each other, with a scene frame for each at which they do."""

    layers: tuple[Layer, Layer]
    frames: tuple[float, float]
    blends: bool  # if not, the upper one simply takes over the channels it has


class Blend(NamedTuple):
    """A moment at which a clip's numbers are mixed with another clip's or, without one, with the rest pose's."""

    clip: Clip
    frame: float  # the clip's own
    other: Clip | None
    other_frame: float


@dataclass
class Stack:
    layers: list[Layer] = field(default_factory=list)
    meetings: list[Meeting] = field(default_factory=list)
    muted: list[Layer] = field(default_factory=list)  # the layers that would play if nothing were muted
    domain: list[Clip] = field(default_factory=list)  # the clips whose channels are written on every frame
    is_used: bool = False  # if not, Blender plays the active action directly

    @cached_property
    def _mixing(self) -> list[tuple[Layer, list[float]]]:
        return [(layer, frames) for layer in self.layers + self.muted if (frames := layer.mixed_frames())]

    @cached_property
    def arithmetic(self) -> list[Layer]:
        """The layers that add, multiply or combine, muted ones too."""
        return [layer for layer in self.layers + self.muted if layer.blend_type != "REPLACE"]

    @cached_property
    def transitions(self) -> list[Meeting]:
        return [meeting for meeting in self.meetings if meeting.layers[0].level == meeting.layers[1].level]

    @property
    def has_blends(self) -> bool:
        return bool(self._mixing or self.transitions)

    def mixed_frames(self) -> list[float]:
        """A sample of the scene frames at which something blends."""
        return [f for _, frames in self._mixing for f in frames] + [sum(m.frames) / 2 for m in self.transitions]

    def is_blending(self, frame: float) -> bool:
        spans = [span for layer in self.layers for span in ([layer.extent] if layer.faint else layer.fades)]
        return any(start <= frame <= end for start, end in spans + [meeting.frames for meeting in self.transitions])

    def blends(self, address: Address) -> Iterator[Blend]:
        keyed = [layer for layer in self.layers if address in layer.clip.rotations]
        for upper, frames in self._mixing:
            for frame in frames if address in upper.clip.rotations else ():
                beneath = [n for n in keyed if n.level < upper.level and n.extent[0] <= frame <= n.extent[1]]
                # What is added or combined fades towards no rotation, whatever lies beneath.
                lower = beneath[-1] if beneath and upper.blend_type == "REPLACE" else None
                yield _blend(upper, frame, lower, frame)
        for meeting in self.transitions:
            ends = [end for end in zip(meeting.layers, meeting.frames) if end[0] in keyed]
            if ends:
                yield _blend(*ends[-1], *(ends[0] if len(ends) == 2 else (None, 0.0)))

    def arithmetic_on(self, clip: Clip, address: Address) -> Iterator[tuple[str, bool]]:
        """Each blend type other than Replace that a rotation goes through, and whether another clip's joins it."""
        for upper in self.arithmetic:
            if address in upper.clip.rotations:
                beneath = [n.clip for n in self.layers if n.level < upper.level and address in n.clip.rotations]
                if clip is upper.clip or clip in beneath:
                    yield upper.blend_type, bool(beneath)

    def meetings_at(self, address: Address) -> list[Meeting]:
        return [m for m in self.meetings if all(address in layer.clip.rotations for layer in m.layers)]

    def partners(self, clip: Clip, address: Address) -> list[str]:
        """What the numbers of a rotation in `clip` are mixed with."""
        names = [
            repr(other.clip.action_name)
            for meeting in self.meetings_at(address)
            if meeting.blends
            for own, other in (meeting.layers, meeting.layers[::-1])
            if own.clip is clip
        ]
        if not names and any(layer.clip is clip and (layer.fades or layer.faint) for layer in self.layers):
            return ["the rest pose"]
        return list(dict.fromkeys(names))

    def is_spliced(self, clip: Clip, address: Address) -> bool:
        """Whether some channels of a rotation come from `clip` while others come from a clip beneath or above."""
        for meeting in self.meetings_at(address):
            lower, upper = (layer.clip for layer in meeting.layers)
            if clip in (lower, upper) and not lower.rotations[address].keys() <= upper.rotations[address].keys():
                return True
        return False


def _blend(layer: Layer, frame: float, other: Layer | None, other_frame: float) -> Blend:
    if other is None:
        return Blend(layer.clip, layer.action_frame(frame), None, 0.0)
    return Blend(layer.clip, layer.action_frame(frame), other.clip, other.action_frame(other_frame))


def stack_of(clips: Mapping[ClipKey, Clip], obj: Object) -> Stack:
    stack, animation = Stack(), obj.animation_data
    if not animation:
        return stack
    tracks = list(animation.nla_tracks)
    solo = [track for track in tracks if track.is_solo]
    playing = (solo or [track for track in tracks if not track.mute]) if animation.use_nla else []
    stack.is_used = any(len(track.strips) for track in playing)
    for level, track in enumerate(tracks):
        everything = _layers(clips, list(track.strips), level, (), None)
        heard = _layers(clips, list(track.strips), level, (), stack.meetings) if track in playing else []
        stack.layers += heard
        stack.muted += [layer for layer in everything if layer not in heard]
        stack.domain += [layer.clip for layer in everything if track in playing]

    active = set_aside_by_tweak_mode(animation) if animation.use_tweak_mode else played_by(animation)
    if active and active in clips:
        clip = clips[active]
        body = clip.action.frame_range[0], clip.action.frame_range[1]
        extent = _held(body, animation.action_extrapolation, ALL_FRAMES)
        faint = animation.action_influence < 1
        on_top = Layer(clip, None, len(tracks), body, extent, (), animation.action_blend_type, faint)
        if not stack.is_used:  # then Blender ignores the action's blend mode and influence
            stack.layers.append(Layer(clip, None, len(tracks), ALL_FRAMES, ALL_FRAMES, (), "REPLACE", False))
        if stack.is_used and not solo:
            stack.layers.append(on_top)
        elif stack.muted or solo:
            stack.muted.append(on_top)
        stack.domain.append(clip)
    stack.meetings += _overlaps(stack.layers)
    return stack


def _held(body: Span, extrapolation: str, room: Span) -> Span:
    start = room[0] if extrapolation == "HOLD" else body[0]
    return start, body[1] if extrapolation == "NOTHING" else room[1]


def _layers(
    clips: Mapping[ClipKey, Clip],
    strips: list[NlaStrip],
    level: int,
    metas: tuple[NlaStrip, ...],
    transitions: list[Meeting] | None,
) -> list[Layer]:
    """The strips that play, whose transitions join `transitions`. Without that list, the muted strips too."""
    groups: list[list[Layer]] = []
    for n, strip in enumerate(strips):
        groups.append([])
        if strip.mute and transitions is not None:
            continue
        if strip.type == "META":
            groups[n] = _layers(clips, list(strip.strips), level, (*metas, strip), transitions)
        elif (key := played_by(strip)) and key in clips:
            body, nest = (strip.frame_start, strip.frame_end), (*metas, strip)
            room = (body[0] if n else -math.inf, strips[n + 1].frame_start if n + 1 < len(strips) else math.inf)
            fades = [(s.frame_start, s.frame_start + s.blend_in) for s in nest if s.blend_in]
            fades += [(s.frame_end - s.blend_out, s.frame_end) for s in nest if s.blend_out]
            blend_type = next((s.blend_type for s in nest if s.blend_type != "REPLACE"), "REPLACE")
            faint = any(s.use_animated_influence for s in nest)
            extent = _held(body, strip.extrapolation, room)
            groups[n] = [Layer(clips[key], strip, level, body, extent, tuple(fades), blend_type, faint)]
    for strip, before, after in zip(strips[1:], groups, groups[2:]):
        if strip.type == "TRANSITION" and not strip.mute and before and after and transitions is not None:
            transitions.append(Meeting((before[-1], after[0]), (before[-1].body[1], after[0].body[0]), True))
    return [layer for group in groups for layer in group]


def _common(a: Span, b: Span) -> Span | None:
    start, end = max(a[0], b[0]), min(a[1], b[1])
    return (start, end) if start < end else None


def _overlaps(layers: list[Layer]) -> Iterator[Meeting]:
    for upper in layers:
        for lower in layers:
            if lower.level >= upper.level or not _common(lower.extent, upper.extent):
                continue
            fade = next(filter(None, (_common(span, lower.extent) for span in upper.fades)), None)
            start, end = fade or _common(lower.body, upper.body) or (upper.body[0], upper.body[0])
            yield Meeting((lower, upper), ((start + end) / 2,) * 2, bool(fade) or upper.is_translucent)
