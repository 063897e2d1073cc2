"""Which of an object's clips play together in the NLA, and when."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..planning.track import ALL_FRAMES
from .clips import Address, Clip, ClipKey, played_by, set_aside_by_tweak_mode
from .timing import action_frame

Span = tuple[float, float]


@dataclass(frozen=True)
class Layer:
    """A strip that plays, or the active action."""

    clip: Clip
    strip: Any
    level: int
    body: Span
    extent: Span  # the body, and the time over which its ends are held
    fades: tuple[Span, ...]
    blend_type: str
    faint: bool  # its influence is not simply 1

    @property
    def is_translucent(self) -> bool:
        return self.faint or self.blend_type != "REPLACE"

    def action_frame(self, frame: float) -> float:
        return action_frame(self.strip, frame) if self.strip else frame


@dataclass(frozen=True)
class Meeting:
    """Two layers that play at once or pass into each other, with a scene frame for each at which they do."""

    layers: tuple[Layer, Layer]
    frames: tuple[float, float]
    blends: bool  # if not, the upper one simply takes over the channels it has


@dataclass
class Stack:
    layers: list[Layer] = field(default_factory=list)
    meetings: list[Meeting] = field(default_factory=list)

    def meetings_at(self, address: Address) -> list[Meeting]:
        return [m for m in self.meetings if all(address in layer.clip.rotations for layer in m.layers)]

    def partners(self, clip: Clip, address: Address) -> list[str]:
        """What the numbers of a rotation in `clip` are mixed with."""
        names = [
            repr(other.clip.action.name)
            for meeting in self.meetings_at(address)
            if meeting.blends
            for own, other in (meeting.layers, meeting.layers[::-1])
            if own.clip is clip
        ]
        alone = any(layer.clip is clip and (layer.fades or layer.faint) for layer in self.layers)
        return list(dict.fromkeys(names)) or ["the rest pose"] * alone

    def is_spliced(self, clip: Clip, address: Address) -> bool:
        """Whether some channels of a rotation come from `clip` while others come from a clip beneath or above."""
        for meeting in self.meetings_at(address):
            lower, upper = (layer.clip for layer in meeting.layers)
            if clip in (lower, upper) and not lower.rotations[address].keys() <= upper.rotations[address].keys():
                return True
        return False


def stack_of(clips: Mapping[ClipKey, Clip], obj: Any) -> Stack:
    stack, animation = Stack(), obj.animation_data
    if not animation:
        return stack
    tracks = list(animation.nla_tracks) if animation.use_nla else []
    solo = [track for track in tracks if track.is_solo]
    for level, track in enumerate(solo or [track for track in tracks if not track.mute]):
        _add_strips(clips, stack, list(track.strips), level, ())
    active = set_aside_by_tweak_mode(animation) if animation.use_tweak_mode else played_by(animation)
    if active and active in clips and not solo:
        clip, influence = clips[active], animation.action_influence
        body = tuple(clip.action.frame_range) if stack.layers else ALL_FRAMES
        extent = _held(body, animation.action_extrapolation, ALL_FRAMES)
        stack.layers.append(
            Layer(clip, None, len(tracks), body, extent, (), animation.action_blend_type, influence < 1)
        )
    stack.meetings += _overlaps(stack.layers)
    return stack


def _held(body: Span, extrapolation: str, room: Span) -> Span:
    start = room[0] if extrapolation == "HOLD" else body[0]
    return start, body[1] if extrapolation == "NOTHING" else room[1]


def _add_strips(
    clips: Mapping[ClipKey, Clip], stack: Stack, strips: list[Any], level: int, metas: tuple[Any, ...]
) -> list[Layer]:
    groups: list[list[Layer]] = []
    for n, strip in enumerate(strips):
        groups.append([])
        if strip.mute:
            continue
        if strip.type == "META":
            groups[n] = _add_strips(clips, stack, list(strip.strips), level, (*metas, strip))
        elif (key := played_by(strip)) and key in clips:
            body, nest = (strip.frame_start, strip.frame_end), (*metas, strip)
            room = (body[0] if n else -math.inf, strips[n + 1].frame_start if n + 1 < len(strips) else math.inf)
            fades = [(s.frame_start, s.frame_start + s.blend_in) for s in nest if s.blend_in]
            fades += [(s.frame_end - s.blend_out, s.frame_end) for s in nest if s.blend_out]
            blend_type = next((s.blend_type for s in nest if s.blend_type != "REPLACE"), "REPLACE")
            faint = any(s.use_animated_influence for s in nest)
            extent = _held(body, strip.extrapolation, room)
            groups[n] = [Layer(clips[key], strip, level, body, extent, tuple(fades), blend_type, faint)]
            stack.layers += groups[n]
    for strip, before, after in zip(strips[1:], groups, groups[2:]):
        if strip.type == "TRANSITION" and not strip.mute and before and after:
            stack.meetings.append(Meeting((before[-1], after[0]), (before[-1].body[1], after[0].body[0]), True))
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
