# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What stands in the way of a fix: the few rules behind every "left as it was"."""

from collections.abc import Iterator

import numpy as np

from ...report import notes
from ...report.notes import Note
from ...rotation.arrays import Floats, Ints, Mask, wrapped
from ...rotation.conventions import LOCK_RADIUS
from ..curves.curve import BEZIER, CONSTANT, KEY_SPACING, Curve
from ..curves.interpolation import ELASTIC
from ..curves.rotation_modes import Euler, mode_named
from ..curves.track import Channel, FrameRange, Track, first_cut
from .draft import Draft


class Obstacle(Exception):
    """Something cannot be done safely. Whoever catches this leaves it as it was, and reports the note."""

    def __init__(self, note: Note) -> None:
        super().__init__(str(note))
        self.note = note


def twin_channels(draft: Draft) -> list[int]:
    """The channels that have to change when keys take their twins."""
    return [channel for channel in range(len(draft.curves)) if not _is_its_own_twin(draft, channel)]


def _is_its_own_twin(draft: Draft, number: int) -> bool:
    """Whether a channel keeps its value in the twin, as a quaternion's 0 does, or a middle angle that stays at 90°."""
    rotation_mode = draft.rotation_mode
    channel = draft.track.channels[number]
    curve = draft.curves[number]
    has_known_value = channel.keyed or channel.steady
    if rotation_mode.sign[number] > 0 or not has_known_value or channel.no_negation:
        return False
    if isinstance(rotation_mode, Euler):
        return abs(np.cos(curve.values[0])) < LOCK_RADIUS / 2 and curve.is_flat
    return curve.values[0] == 0 and number not in rotation_mode.angles and curve.is_flat


def against_twin(draft: Draft) -> Note | None:
    """Why no key of this track can take the twin."""
    track, rotation_mode = draft.track, draft.rotation_mode
    if any((mode_named(mode).sign != rotation_mode.sign).any() for mode in track.modes[1:]):
        return track.order_doubt
    if track.twin_ban:
        return track.twin_ban
    changing = twin_channels(draft)
    for number in changing:
        channel = track.channels[number]
        if channel.frozen:
            return channel.frozen
        if channel.no_negation and rotation_mode.sign[number] < 0:
            return channel.no_negation
    # Channels that repeat differently would later pair a key's X with its twin's Z.
    cycles = {_cycle_of(track.channels[number]) for number in changing}
    return notes.CYCLES if len(cycles) > 1 else None


def _cycle_of(channel: Channel) -> tuple[object, ...]:
    """How a channel repeats, and over which frames."""
    return (channel.cycle, channel.curve.frames[0], channel.curve.frames[-1]) if channel.cycle else ()


def sets_extrapolation(curve: Curve, segments: Ints) -> Mask:
    """Which `segments` lead into a linear extrapolation, or lie in it. A jump there may be a spin's speed."""
    if not curve.extrapolates:
        return np.zeros(len(segments), dtype=bool)
    first_free = 0
    last_free = len(curve) - 2
    if curve["interpolation"][0] != CONSTANT:
        first_free += 1
    if curve["interpolation"][-1] != CONSTANT:
        last_free -= 1
    return (segments < first_free) | (segments > last_free)


def at_steps(draft: Draft, starts: Floats, ends: Floats, add_keys: bool) -> Iterator[tuple[Mask, Note]]:
    """Which of the timeline's steps from `starts` to `ends` cannot take the twin, and why."""
    for channel in twin_channels(draft):
        curve = draft.curves[channel]
        axis = draft.rotation_mode.axes[channel]
        if curve.extrapolates:
            yield sets_extrapolation(curve, curve.segment_at(starts)), notes.EXTRAPOLATED.about(axis=axis)
        if len(curve) == len(draft.timeline.frames):  # it has a key wherever any channel has
            continue
        lacks_keys = ~(curve.has_key_at(starts) & curve.has_key_at(ends))
        if lacks_keys.any() and not add_keys:
            yield lacks_keys, notes.NEEDS_KEYS.about(axis=axis)
        elif lacks_keys.any() and (note := _cut_in(curve, axis)):
            yield lacks_keys, note
        elif lacks_keys.any():
            is_angle = channel in draft.rotation_mode.angles
            yield lacks_keys & _cannot_take_keys(curve, starts, ends, is_angle), notes.UNSPLITTABLE.about(axis=axis)


def against_new_keys(track: Track) -> Note | None:
    """Why a track cannot be keyed anew: one of its curves has a cut."""
    found = map(_cut_in, track.curves, mode_named(track.modes[0]).axes)
    return next(filter(None, found), None)


def _cut_in(curve: Curve, axis: str) -> Note | None:
    frame = first_cut(curve.frames)
    return None if frame is None else notes.CUT.about(axis=axis, frame=frame)


def _cannot_take_keys(curve: Curve, starts: Floats, ends: Floats, is_angle: bool) -> Mask:
    segments = curve.segment_at(starts)
    interpolation = curve["interpolation"][np.maximum(segments, 0)]
    moves = np.isin(segments, np.flatnonzero(np.diff(curve.values)))
    # An eased segment has no handles to keep its shape with. Elastic easing moves even between equal keys.
    is_eased = (interpolation == ELASTIC) | ((interpolation > BEZIER) & moves)
    is_crowded = _is_beside_key(curve, starts) | _is_beside_key(curve, ends) | (ends - starts < KEY_SPACING)
    if not is_angle:
        return is_eased | is_crowded
    return is_eased | is_crowded | _sweeps_half_a_turn(curve, segments, starts, ends)


def _sweeps_half_a_turn(curve: Curve, segments: Ints, starts: Floats, ends: Floats) -> Mask:
    """Whether keys there could cut a spin or an overshoot into pieces that look like wraps."""
    # One more segment at either end stands for the time before the first key and after the last.
    keys = np.pad(curve.values, 1, mode="edge")
    places = segments + 1
    low = np.minimum(keys[:-1], keys[1:])
    high = np.maximum(keys[:-1], keys[1:])
    for new_values in (curve.evaluate(starts), curve.evaluate(ends)):
        np.minimum.at(low, places, new_values)
        np.maximum.at(high, places, new_values)
    return (high - low)[places] > np.pi + 1e-4


def _is_beside_key(curve: Curve, frames: Floats) -> Mask:
    """Which `frames` are so close to a key, without being on it, that Blender would merge a new key with it."""
    has_key_nearby = curve.segment_at(frames - KEY_SPACING) != curve.segment_at(frames + KEY_SPACING)
    return has_key_nearby & ~curve.has_key_at(frames)


def segment_around(curve: Curve, step: FrameRange) -> FrameRange:
    """`step`, widened to the curve's own keys where it has any."""
    start, end = step
    earlier = curve.frames[curve.frames <= start]
    later = curve.frames[curve.frames >= end]
    return earlier.max() if len(earlier) else start, later.min() if len(later) else end


def key_edges(draft: Draft, channel: int, edges: Floats, *, keeps_motion: bool = False) -> None:
    """Make sure that a channel may change between the two frames `edges`, and has keys on them."""
    curve = draft.curves[channel]
    axis = draft.rotation_mode.axes[channel]
    segment = curve.segment_at(edges[:1])
    lacking = edges[~curve.has_key_at(edges)]
    if note := draft.track.channels[channel].frozen:
        raise Obstacle(note)
    if sets_extrapolation(curve, segment)[0] and (len(lacking) or not keeps_motion):
        raise Obstacle(notes.EXTRAPOLATED.about(axis=axis))
    if len(lacking):
        is_eased = curve["interpolation"][max(segment[0], 0)] > BEZIER
        if is_eased or _is_beside_key(curve, lacking).any():
            raise Obstacle(notes.UNSPLITTABLE.about(axis=axis))
        draft.add_keys(channel, lacking)


def spoiled_by_twin(draft: Draft) -> Note | None:
    """What a finished draft would play differently, which only shows once the negated stretches are known."""
    for channel in draft.changed_channels:
        if draft.track.channels[channel].cycle_adds_offset and _changes_cycle_offset(draft, channel):
            return notes.CYCLES
        is_negated = draft.moves[channel].signs < 0
        negated_segments = is_negated[:-1] & is_negated[1:]
        if is_negated.any() and (negated_segments & elastic_segments(draft.curves[channel])).any():
            return notes.ELASTIC.about(axis=draft.rotation_mode.axes[channel])
    return None


def _changes_cycle_offset(draft: Draft, channel: int) -> bool:
    """Whether the draft changes what a Cycles modifier with offset adds.

    Each cycle adds the last key less the first. That may change by whole turns only.
    """
    moves = draft.moves[channel]
    old_values = draft.track.channels[channel].curve.values
    gap_in_offsets = abs(wrapped(moves.offsets[-1] - moves.offsets[0]))
    ends_moved_alike = moves.signs[0] == moves.signs[-1] and gap_in_offsets <= 1e-6
    if not ends_moved_alike or draft.lock_runs:
        return True
    gain = old_values[-1] - old_values[0]
    drifts = abs(wrapped(gain) if channel in draft.rotation_mode.angles else gain) > 1e-6
    return bool(drifts and (moves.signs < 0).any())  # a negated key would drift the wrong way


def elastic_segments(curve: Curve) -> Mask:
    """The segments that do not follow their negated keys: a strong elastic wave always starts the same way."""
    is_elastic = curve["interpolation"][:-1] == ELASTIC
    if not is_elastic.any():
        return is_elastic
    return is_elastic & (curve["amplitude"][:-1] > np.abs(np.diff(curve.values)))
