"""A track's curves while the filter works on them, and the edits that come of it."""

import copy
import math
from dataclasses import dataclass

import numpy as np

from ..curves.curve import BEZIER, BREAKDOWN, HANDLES, LINEAR, SAME_FRAME, Curve, ends_of
from ..curves.forms import Form, form_of
from ..curves.reshaping import with_keys
from ..curves.sampling import close_steps
from ..curves.timeline import Timeline
from ..curves.track import Track
from ..report.findings import LOCK, WRAP, Flip
from ..rotation.arrays import Floats, Ints, Mask, wrapped
from .glitches import Span, find_excursions, find_glitches


@dataclass(frozen=True)
class Edit:
    """One curve to write."""

    original: Curve
    result: Curve
    seams: Mask  # the segments that held a flip
    disturbed: Mask  # the keys whose neighbours moved or are new
    held: Mask  # (2, n): the handles that shape a pose which has to stay, and so must stay put
    smooth: bool = False  # whether pinned handles should be aligned, not free
    slack: float = 0.0  # how far held handles may move


class Draft:
    def __init__(self, track: Track) -> None:
        self.track = track
        self.form: Form = form_of(track.modes[0])
        self.curves = track.curves
        self._lock_runs: list[tuple[float, float]] = []
        self._mended: dict[int, list[float]] = {}  # by channel, the frames of keys that got a new pose
        # For each changed channel, rows of sign and offset: what has been done to each key so far.
        self._maps: dict[int, Floats] = {}
        self._timeline: Timeline | None = None
        self._excursions: list[Span] | None = None

    @property
    def timeline(self) -> Timeline:
        if self._timeline is None:
            self._timeline = Timeline(self.curves)
        return self._timeline

    @property
    def excursions(self) -> list[Span]:
        """Other numbers for the same poses change nothing about them, so they outlast a fix."""
        if self._excursions is None:
            self._excursions = find_excursions(self.form, self.timeline)
        return self._excursions

    @property
    def glitches(self) -> list[Span]:
        return find_glitches(self.form, self.timeline, self.excursions)

    def written_values(self, channel: int) -> Floats:
        """The channel's values without the turns and twins that they have been given."""
        if channel not in self._maps:
            return self.curves[channel].stored_values
        signs, offsets = self._maps[channel]
        return signs * (self.curves[channel].values - offsets)

    def copy(self) -> "Draft":
        """One that can be changed, and dropped if that fails."""
        other = copy.copy(self)
        other.curves = list(self.curves)
        other._maps = {channel: maps.copy() for channel, maps in self._maps.items()}
        other._lock_runs = list(self._lock_runs)
        other._mended = {channel: list(frames) for channel, frames in self._mended.items()}
        return other

    def reshape(self, channel: int, curve: Curve) -> None:
        """Give a channel another shape, on the frames that it has keys on."""
        self._map(channel)
        self._excursions = None
        self._replace(channel, curve.loaded())

    def move_from(self, channel: int, keys: Ints, sign: float, offsets: Floats) -> None:
        """Map each of `keys`, with all that follow it, by `sign * value + offset`."""
        signs = sign ** np.arange(len(keys) + 1)
        shifts = np.concatenate([[0], np.cumsum(signs[:-1] * offsets)])
        lengths = np.diff(np.concatenate([[0], keys, [len(self.curves[channel])]]))
        self.move(channel, 1.0 if sign > 0 else np.repeat(signs, lengths), np.repeat(shifts, lengths))

    def move(self, channel: int, sign: Floats | float, offset: Floats | float) -> None:
        maps = self._map(channel)
        maps *= sign
        maps[1] += offset
        self._replace(channel, self.curves[channel].moved(sign, offset))

    def restore(self, channel: int, key: int) -> None:
        """Move a channel whole, so that one of its keys has its old value again."""
        sign, offset = self._maps[channel][:, key].tolist()
        self.move(channel, sign, -sign * offset)

    def commonest_change(self, channel: int, is_twin: bool) -> tuple[int, int]:
        """Among the keys that are twins, or are not: the first of those that most often moved alike, and how many."""
        keys = np.flatnonzero(_is_twin(self._maps[channel]) == is_twin)
        if not len(keys):
            return 0, 0
        half_turns = np.rint(self._maps[channel][1, keys] / math.pi)
        _, firsts, counts = np.unique(half_turns, return_index=True, return_counts=True)
        return int(keys[firsts[counts == counts.max()].min()]), int(counts.max())

    def mend(self, channel: int, frames: Floats, values: Floats) -> None:
        """Give inner keys other values, with handles that lie along the new path."""
        curve = self.curves[channel]
        keys, new = curve.segment_at(frames), curve.values.copy()
        new[keys] = values
        slopes, handles = np.gradient(new, curve.frames)[keys], {side: curve[side].copy() for side in HANDLES}
        for points in handles.values():
            points[keys, 1] = values + slopes * (points[keys, 0] - curve.frames[keys])
        self._map(channel)
        self._excursions = None
        self._mended.setdefault(channel, []).extend(curve.frames[keys].tolist())
        self._replace(channel, Curve(curve.frames, new, curve.__getitem__, curve.extrapolates).changed(handles))

    def add_keys(self, channel: int, frames: Floats) -> None:
        curve = self.curves[channel]
        before = curve.segment_at(frames)
        maps = self._map(channel)
        self._maps[channel] = np.insert(maps, before + 1, maps[:, np.maximum(before, 0)], axis=1)
        self._replace(channel, with_keys(curve, frames))
        self._excursions = None

    def resplit(self, runs: list[tuple[float, float]], shifts: dict[int, Floats]) -> None:
        """Shift the outer angles of locked keys. A run is (the frame before it, its last frame)."""
        self._lock_runs += runs
        for channel, shift in shifts.items():
            self._map(channel)
            self._replace(channel, self.curves[channel].moved(1.0, shift))

    def confine_lock_fixes(self, last_frame: float) -> None:
        """Locked keys can hand a change on to the step after them. Take that back where it ends past `last_frame`."""
        start, end = max(self._lock_runs, key=lambda run: run[1])
        later = self.timeline.frames[self.timeline.frames > end]
        for channel in self.changed_channels if len(later) and later[0] > last_frame + SAME_FRAME else ():
            before, after = self.curves[channel].segment_at(np.array([start, later[0]]))
            (sign, new_sign), (offset, new_offset) = self._maps[channel][:, [max(before, 0), after]]
            self.move_from(
                channel, np.array([after]), sign * new_sign, np.array([offset - sign * new_sign * new_offset])
            )

    def preview(self) -> list[Curve]:
        """The curves about as they will play: straight where Blender has yet to place automatic handles."""
        curves = list(self.curves)
        for n in self._maps:
            kinds, computed = curves[n]["interpolation"], np.logical_or(*curves[n].computed_handles())
            unknown = (kinds == BEZIER) & (computed | np.append(computed[1:], False))
            curves[n] = curves[n].changed({"interpolation": np.where(unknown, LINEAR, kinds)})
        return curves

    def has_breakdown(self, frames: Floats) -> bool:
        """Such keys say that somebody chose the way through them, as `turn` does."""
        return any((c["type"][c.segment_at(frames[c.has_key_at(frames)])] == BREAKDOWN).any() for c in self.curves)

    def negated(self, channel: int) -> Mask:
        return self._maps[channel][0] < 0

    def twinned(self, channel: int) -> Mask:
        """The channel's segments that have been fixed by taking the twin."""
        twinned = np.zeros(len(self.curves[channel]) - 1, dtype=bool)
        if channel in self._maps:
            seams = np.flatnonzero(_seams(self._maps[channel]))
            twinned[seams] = _takes_twin(self._maps[channel], seams)
        return twinned

    def net_map(self, channel: int) -> tuple[float, float]:
        """The sign and offset that the last key has received, against the first."""
        signs, offsets = self._maps[channel]
        return signs[-1] * signs[0], offsets[-1] - offsets[0]

    @property
    def changed_channels(self) -> list[int]:
        return sorted(self._maps)

    @property
    def has_lock_fixes(self) -> bool:
        return bool(self._lock_runs)

    def is_provisional(self, mends: bool) -> bool:
        """Whether what the filter judges depends on handles which are Blender's to set.

        The paths between distant keys do. So do the poses where other channels have keys inside a fixed step, and
        glitches are judged on every channel's keys.
        """
        if not self._maps:
            return False
        if not close_steps(self.timeline.frames).all():
            return True
        return len(self.moved_poses()) > 0 or (mends and not Timeline(self.track.curves).is_aligned)

    def flips(self) -> list[Flip]:
        """What has been fixed, read off the net change so that passes which overlap count once."""
        found: dict[tuple[float, float], Flip] = {}
        for channel in self.changed_channels:
            frames, maps = self.curves[channel].frames, self._maps_without_lock_fixes(channel)
            seams = np.flatnonzero(_seams(maps))
            spans = zip(frames[seams].tolist(), frames[seams + 1].tolist())
            are_twins = _takes_twin(maps, seams).tolist()
            are_distant = (~close_steps(frames)[seams]).tolist()
            for span, is_twin, is_distant in zip(spans, are_twins, are_distant):
                earlier = found.get(span)
                kind = self.form.flip_kind if is_twin else earlier.kind if earlier else WRAP
                axes = (earlier.axes if earlier else "") + self.form.axes[channel]
                found[span] = Flip(*span, kind, axes, True, is_distant)
        for span in self._lock_runs:
            first, last = np.searchsorted(self.timeline.frames, span)
            is_distant = not close_steps(self.timeline.frames)[first:last].all()
            found[span] = Flip(*span, LOCK, self.form.outer_axes, True, is_distant)
        return list(found.values())

    def _maps_without_lock_fixes(self, channel: int) -> Floats:
        """A key at gimbal lock counts as changed like the key before it."""
        maps = self._maps[channel]
        if self._lock_runs:
            maps = maps.copy()
            for key in np.flatnonzero(self._in_lock_run(self.curves[channel].frames)).tolist():
                maps[:, key] = maps[:, max(key - 1, 0)]
        return maps

    def changed_spans(self) -> list[tuple[float, float]]:
        """The segments of any channel that turn another way now."""
        spans: set[tuple[float, float]] = set()
        for channel in self.changed_channels:
            frames, is_changed = self.curves[channel].frames, self._changed_segments(channel)
            spans.update(zip(frames[:-1][is_changed].tolist(), frames[1:][is_changed].tolist()))
        return sorted(spans)

    def moved_poses(self) -> Floats:
        """The frames on which one channel has a key inside a segment that another channel has had fixed."""
        if not self._maps or (original := Timeline(self.track.curves)).is_aligned:
            return np.zeros(0)
        is_inside = np.zeros(len(original.frames), dtype=bool)
        for channel, maps in self._maps.items():
            curve = self.curves[channel]
            in_seam = np.pad(_seams(maps), 1)[curve.segment_at(original.frames) + 1]
            is_inside |= in_seam & ~curve.has_key_at(original.frames)
        return original.frames[is_inside]

    def _changed_segments(self, channel: int) -> Mask:
        frames = self.curves[channel].frames
        is_reshaped = np.isin(frames, self._mended[channel]) if channel in self._mended else np.zeros(len(frames), bool)
        if self._lock_runs:
            is_reshaped |= self._in_lock_run(frames)
        return _seams(self._maps[channel]) | is_reshaped[:-1] | is_reshaped[1:]

    def edits(self) -> dict[int, Edit]:
        edits = {}
        for channel in self.changed_channels:
            original, result = self.track.channels[channel].curve, self.curves[channel]
            if len(original) != len(result) or (np.abs(original.values - result.values) > 1e-9).any():
                edits[channel] = self._edit(channel, original, result)
        return edits

    def _edit(self, channel: int, original: Curve, result: Curve) -> Edit:
        seams = self._changed_segments(channel)
        held = np.zeros((2, len(result)), dtype=bool)
        touched = seams
        hosts = np.zeros_like(seams)
        if len(original) < len(self.timeline.frames):
            frames = self.timeline.frames
            if len(result) > len(original) or self.track.channels[channel].cycle:
                new = ~original.has_key_at(result.frames)
                touched = seams | new[:-1] | new[1:]
                hosts = np.ones_like(seams)
            else:
                hosts = np.isin(np.arange(len(seams)), result.segment_at(frames[~result.has_key_at(frames)]))
        # A flip between adjacent frames shows on no whole frame, so neither may its fix.
        has_whole_frame = np.floor(result.frames[:-1] + SAME_FRAME) + (1 + SAME_FRAME) < result.frames[1:]
        if not has_whole_frame[seams].all():
            hosts |= has_whole_frame
        if hosts.any():
            held[0, 1:] = held[1, :-1] = hosts & ~seams & (result["interpolation"][:-1] == BEZIER)
        if result.extrapolates:
            held[0, 0], held[1, -1] = result["interpolation"][[0, -1]] >= BEZIER
        return Edit(original, result, seams, ends_of(touched), held)

    def _in_lock_run(self, frames: Floats) -> Mask:
        starts, ends = np.sort(np.array(self._lock_runs), axis=0).T
        return np.searchsorted(starts, frames) > np.searchsorted(ends, frames)

    def _map(self, channel: int) -> Floats:
        if channel not in self._maps:
            self._maps[channel] = np.zeros((2, len(self.curves[channel])))
            self._maps[channel][0] = 1
        return self._maps[channel]

    def _replace(self, channel: int, curve: Curve) -> None:
        self.curves[channel] = curve
        self._timeline = None


def _is_twin(maps: Floats) -> Mask:
    return (maps[0] < 0) | (np.abs(wrapped(maps[1])) > math.pi / 2)


def _takes_twin(maps: Floats, segments: Ints) -> Mask:
    return _is_twin(maps[:, segments]) != _is_twin(maps[:, segments + 1])


def _seams(maps: Floats) -> Mask:
    sign, offset = maps
    return (sign[1:] != sign[:-1]) | (np.abs(offset[1:] - offset[:-1]) > 1e-6)
