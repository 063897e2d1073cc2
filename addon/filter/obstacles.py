"""What stands in the way of a fix: the few rules behind every "left as it was"."""

from collections.abc import Iterator

import numpy as np

from ..curves.curve import BEZIER, CONSTANT, KEY_SPACING, Curve
from ..curves.easing import ELASTIC
from ..curves.forms import form_of
from ..report import notes
from ..report.notes import Note
from ..rotation.arrays import Floats, Ints, Mask, wrapped
from ..rotation.conventions import LOCK_RADIUS
from .draft import Draft


class Obstacle(Exception):
    """Something cannot be done safely. Whoever catches this leaves it as it was, and reports the note."""

    def __init__(self, note: Note) -> None:
        super().__init__(str(note))
        self.note = note


def followers(draft: Draft) -> list[int]:
    """The channels that the twin changes. It leaves a still 0 of a quaternion, or a 90° middle."""
    form, moving = draft.form, []
    for n, channel in enumerate(draft.track.channels):
        value = draft.curves[n].values[0]
        if form.sign[n] > 0 or not (channel.keyed or channel.steady) or channel.no_negation:
            unchanged = False
        elif form.flip_kind == "sign":
            unchanged = value == 0 and n not in form.angles
        else:
            unchanged = abs(np.cos(value)) < LOCK_RADIUS / 2
        if not (unchanged and draft.curves[n].is_flat):
            moving.append(n)
    return moving


def against_twin(draft: Draft) -> Note | None:
    """Why no key of this track can take the twin."""
    track, form = draft.track, draft.form
    if any((form_of(mode).sign != form.sign).any() for mode in track.modes[1:]):
        return track.order_doubt
    if track.twin_ban:
        return track.twin_ban
    moving = followers(draft)
    for n in moving:
        channel = track.channels[n]
        if note := channel.frozen or (channel.no_negation if form.sign[n] < 0 else None):
            return note
    # Channels that repeat differently would later pair a key's X with its twin's Z.
    cycles = {(c.cycle, *c.curve.frames[[0, -1]]) if c.cycle else () for c in (track.channels[n] for n in moving)}
    return notes.CYCLES if len(cycles) > 1 else None


def sets_extrapolation(curve: Curve, segments: Ints) -> Mask:
    """Which `segments` lead into a linear extrapolation, or lie in it. A jump there may be a spin's speed."""
    if not curve.extrapolates:
        return np.zeros(len(segments), dtype=bool)
    sloped = (curve["interpolation"][[0, -1]] != CONSTANT).tolist()
    return (segments < sloped[0]) | (segments > len(curve) - 2 - sloped[1])


def at_steps(draft: Draft, starts: Floats, ends: Floats, add_keys: bool) -> Iterator[tuple[Mask, Note]]:
    """Which of the timeline's steps from `starts` to `ends` cannot take the twin, and why."""
    for n in followers(draft):
        curve, axis = draft.curves[n], draft.form.axes[n]
        segments = curve.segment_at(starts)
        if curve.extrapolates:
            yield sets_extrapolation(curve, segments), notes.EXTRAPOLATED.about(axis=axis)
        lacking = ~(curve.has_key_at(starts) & curve.has_key_at(ends))
        if lacking.any() and not add_keys:
            yield lacking, notes.NEEDS_KEYS.about(axis=axis)
        elif lacking.any():
            kind = curve["interpolation"][np.maximum(segments, 0)]
            moves = np.pad(np.diff(curve.values) != 0, 1)[segments + 1]
            eased = (kind == ELASTIC) | ((kind > BEZIER) & moves)
            crowded = _crowds(curve, starts) | _crowds(curve, ends) | (ends - starts < KEY_SPACING)
            sweeping = _sweeps(curve, segments, starts, ends) if n in draft.form.angles else False
            yield lacking & (eased | crowded | sweeping), notes.UNSPLITTABLE.about(axis=axis)


def segment_around(curve: Curve, span: tuple[float, float]) -> tuple[float, float]:
    """`span`, widened to the curve's own keys where it has any."""
    before, after = curve.frames[curve.frames <= span[0]], curve.frames[curve.frames >= span[1]]
    return before.max() if len(before) else span[0], after.min() if len(after) else span[1]


def key_edges(draft: Draft, n: int, edges: Floats, *, keeps_motion: bool = False) -> None:
    """Make sure that a channel may change between the two frames `edges`, and has keys on them."""
    curve, axis = draft.curves[n], draft.form.axes[n]
    segment, lacking = curve.segment_at(edges[:1]), edges[~curve.has_key_at(edges)]
    if note := draft.track.channels[n].frozen:
        raise Obstacle(note)
    if sets_extrapolation(curve, segment)[0] and (len(lacking) or not keeps_motion):
        raise Obstacle(notes.EXTRAPOLATED.about(axis=axis))
    if len(lacking):
        if curve["interpolation"][max(segment[0], 0)] > BEZIER or _crowds(curve, lacking).any():
            raise Obstacle(notes.UNSPLITTABLE.about(axis=axis))
        draft.add_keys(n, lacking)


def _sweeps(curve: Curve, segments: Ints, starts: Floats, ends: Floats) -> Mask:
    """Whether keys there could cut a spin or an overshoot into pieces that look like wraps."""
    keys = np.pad(curve.values, 1, mode="edge")
    low, high = np.minimum(keys[:-1], keys[1:]), np.maximum(keys[:-1], keys[1:])
    for values in map(curve.evaluate, (starts, ends)):
        np.minimum.at(low, segments + 1, values)
        np.maximum.at(high, segments + 1, values)
    return (high - low)[segments + 1] > np.pi + 1e-4


def _crowds(curve: Curve, frames: Floats) -> Mask:
    nearby = curve.segment_at(frames - KEY_SPACING) != curve.segment_at(frames + KEY_SPACING)
    return nearby & ~curve.has_key_at(frames)


def spoiled_by_twin(draft: Draft) -> Note | None:
    """What a finished draft would play differently, which only shows once the negated stretches are known."""
    for n in draft.changed_channels:
        curve, channel, negated = draft.curves[n], draft.track.channels[n], draft.negated(n)
        if channel.cycle_adds_offset:
            # Each cycle adds (last key - first key), which may change by whole turns only.
            sign, offset = draft.net_map(n)
            gain = channel.curve.values[-1] - channel.curve.values[0]
            drifts = abs(wrapped(gain) if n in draft.form.angles else gain) > 1e-6
            if sign < 0 or abs(wrapped(np.array(offset))) > 1e-6 or draft.has_lock_fixes:
                return notes.CYCLES
            if drifts and negated.any():
                return notes.CYCLES
        if negated.any() and (elastic_segments(curve) & negated[:-1] & negated[1:]).any():
            return notes.ELASTIC.about(axis=draft.form.axes[n])
    return None


def elastic_segments(curve: Curve) -> Mask:
    """The segments that do not follow their negated keys: a strong elastic wave always starts the same way."""
    elastic = curve["interpolation"][:-1] == ELASTIC
    return elastic & (curve["amplitude"][:-1] > np.abs(np.diff(curve.values))) if elastic.any() else elastic
