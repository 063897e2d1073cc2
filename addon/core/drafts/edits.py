# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What a finished draft comes to: the curves to write, with their handles, and the changes to report."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count, repeat
from typing import NamedTuple

import numpy as np

from ...report import notes
from ...report.findings import LOCK, WRAP, Flip
from ...report.notes import Note
from ...report.words import and_more
from ...rotation.arrays import Floats, Mask
from ..curves.curve import BEZIER, HANDLES, Curve, KeyArray, ends_of
from ..curves.reshaping import is_smooth, pinned
from ..curves.track import FrameRange, Timeline, Track, close_steps, steps_over_whole_frames
from .draft import Draft, Moves

# From a finished draft to the curves to write, and which of their handles Blender may not move.
#
# Blender recomputes automatic handles along a whole curve. That is wanted around a fixed flip, which should become
# smooth. It is not wanted where it would change a pose that has to stay.


@dataclass(frozen=True)
class Edit:
    """One curve to write."""

    original: Curve
    result: Curve
    flipped_segments: Mask  # the segments that held a flip
    disturbed: Mask  # the keys beside a flipped segment or a new key, from which a change of handles spreads
    kept: Mask  # (2, keys): the left and right handles that have to stay where they are
    smooth: bool = False  # whether pinned handles should be aligned, not free
    slack: float = 0.0  # how far kept handles may move


def edits_of(draft: Draft) -> dict[int, Edit]:
    """The curves to write, by channel. One that has ended up with its old values is left out."""
    edits = {}
    for channel in draft.changed_channels:
        original = draft.track.channels[channel].curve
        result = draft.curves[channel]
        if len(original) != len(result) or (np.abs(original.values - result.values) > 1e-9).any():
            edits[channel] = _edit(draft, channel)
    return edits


def handles_of(curve: Curve, segments: Mask) -> Mask:
    """(2, keys): the left and right handles that shape `segments`, or the curve's extrapolation."""
    handles = np.zeros((2, len(curve)), dtype=bool)
    if segments.any():
        is_shaped = segments & (curve["interpolation"][:-1] == BEZIER)
        handles[0, 1:] = is_shaped
        handles[1, :-1] = is_shaped
    if curve.extrapolates:
        handles[0, 0] = curve["interpolation"][0] >= BEZIER
        handles[1, -1] = curve["interpolation"][-1] >= BEZIER
    return handles


def _edit(draft: Draft, channel: int) -> Edit:
    original = draft.track.channels[channel].curve
    result = draft.curves[channel]
    flipped_segments = draft.changed_segments(channel)
    keeps_shape = _with_other_channels_keys(draft, channel)

    # A flip between adjacent frames shows on no whole frame, so neither may its fix.
    has_whole_frame = steps_over_whole_frames(result.frames)
    if not has_whole_frame[flipped_segments].all():
        keeps_shape |= has_whole_frame

    beside_change = flipped_segments
    if len(result) > len(original):
        is_new = ~original.has_key_at(result.frames)
        beside_change = flipped_segments | is_new[:-1] | is_new[1:]
    return Edit(
        original, result, flipped_segments, ends_of(beside_change), handles_of(result, keeps_shape & ~flipped_segments)
    )


def _with_other_channels_keys(draft: Draft, channel: int) -> Mask:
    """The segments inside which another channel has a key. Their shape is part of that keyed pose."""
    original = draft.track.channels[channel].curve
    result = draft.curves[channel]
    segments = len(result) - 1
    keyed_frames = draft.timeline.frames
    if len(original) == len(keyed_frames):
        return np.zeros(segments, dtype=bool)
    # New keys were cut into the curve, and a cycle can bring any segment under another channel's key.
    if len(result) > len(original) or draft.track.channels[channel].cycle:
        return np.ones(segments, dtype=bool)
    foreign_frames = keyed_frames[~result.has_key_at(keyed_frames)]
    return np.isin(np.arange(segments), result.segment_at(foreign_frames))


# The handles that an edited curve ends up with. Automatic ones stay so, unless they would move what has to stay.

GENTLE_ROUNDS = 6  # after these, every kept key is pinned
REACH = 12  # in keys. An automatic handle feels each key about a quarter as much as the one before it


class FinalCurves(NamedTuple):
    """Edits as they will be written."""

    curves: dict[int, Curve]  # by channel
    keys_pinned: int


class _Placing:
    """Asks Blender for a curve's handles when they are first needed.

    Apart from its curve, since a cycle would keep a whole file's keys in memory until the job ends.
    """

    def __init__(self, keys: Curve, place_handles: Callable[[Curve], Curve]) -> None:
        self.keys, self.place_handles = keys, place_handles
        self.placed: Curve | None = None

    def detail(self, name: str) -> KeyArray:
        if name not in HANDLES:
            return self.keys[name]
        if self.placed is None:
            self.placed = self.place_handles(self.keys)
        return self.placed[name]


class PendingCurve(Curve):
    """Moved keys whose handles are all automatic. On a bake nobody asks for those, which saves most of the time."""

    def __init__(self, keys: Curve, place_handles: Callable[[Curve], Curve]) -> None:
        self._placing = _Placing(keys, place_handles)
        super().__init__(keys.frames, keys.stored_values, self._placing.detail, keys.extrapolates)
        self.stored_values = keys.stored_values

    @property
    def is_pending(self) -> bool:
        return self._placing.placed is None

    def near(self, frames: Floats) -> Curve:
        if not self.is_pending or len(self) < 2 * REACH * (len(frames) + 1):
            return self
        is_wanted = np.zeros(len(self), dtype=bool)
        # Past one end it goes on at the other, as a cycle does.
        is_wanted[(self.segment_at(frames)[:, None] + np.arange(-REACH, REACH + 2)) % len(self)] = True
        return self._placing.place_handles(self._placing.keys.part(np.flatnonzero(is_wanted)))


def with_final_handles(track: Track, edits: Mapping[int, Edit]) -> FinalCurves:
    curves: dict[int, Curve] = {}
    keys_pinned = 0
    for channel, edit in edits.items():
        place_handles = track.channels[channel].place_handles
        if _only_moves_keys(edit):
            curves[channel] = PendingCurve(edit.result, place_handles)
        else:
            curves[channel], is_pinned = with_kept_handles(edit, place_handles)
            keys_pinned += int((is_pinned & edit.original.has_key_at(edit.result.frames)).sum())
    return FinalCurves(curves, keys_pinned)


def _only_moves_keys(edit: Edit) -> bool:
    is_lone_key = len(edit.result) == 1  # Blender does not recompute its handles
    has_same_keys = len(edit.result) == len(edit.original)
    is_free = not (is_lone_key or edit.smooth or edit.kept.any())
    return has_same_keys and is_free and bool(edit.result.computed_handles().all())


def with_kept_handles(edit: Edit, place_handles: Callable[[Curve], Curve]) -> tuple[Curve, Mask]:
    """Pin keys until every kept handle is in its place. Also returns those keys."""
    is_pinned = np.zeros(len(edit.result), dtype=bool)
    stays_aligned = is_smooth(edit.result) if edit.smooth else np.zeros_like(is_pinned)
    curve = place_handles(edit.result)
    for tries in count():
        slipped = _slipped(curve, edit)
        # Blender lines aligned handles up anew, and the rounding of a short one can turn a long one.
        misaligned = slipped & is_pinned & stays_aligned
        unpinned = slipped & ~is_pinned
        if not (misaligned.any() or unpinned.any()):
            break
        stays_aligned[misaligned] = False
        if tries >= GENTLE_ROUNDS:
            is_pinned[edit.kept.any(axis=0)] = True
        else:
            # Pinning the keys next to the change usually holds all the rest in place.
            causes = _nearest(edit.disturbed, unpinned) & ~is_pinned
            is_pinned[causes if causes.any() else unpinned] = True
        curve = place_handles(pinned(edit.result, is_pinned, edit.flipped_segments, stays_aligned))
    return curve, is_pinned


def _slipped(curve: Curve, edit: Edit) -> Mask:
    """The keys with a kept handle that is no longer where it should be."""
    slipped = np.zeros(len(edit.result), dtype=bool)
    for is_kept, side in zip(edit.kept, HANDLES):
        if is_kept.any():
            wanted = edit.result[side]
            float32_rounding = 2e-6 + 2.4e-7 * np.abs(wanted)
            slipped |= is_kept & (np.abs(curve[side] - wanted) > edit.slack + float32_rounding).any(axis=1)
    return slipped


def _nearest(candidates: Mask, keys: Mask) -> Mask:
    """For each of `keys`, the nearest of the `candidates`."""
    places = np.flatnonzero(candidates)
    chosen = np.zeros_like(candidates)
    if len(places):
        borders = (places[:-1] + places[1:]) / 2
        chosen[places[np.searchsorted(borders, np.flatnonzero(keys))]] = True
    return chosen


# The report is read off the net change, so that nothing counts twice.


def fixed_flips(draft: Draft) -> list[Flip]:
    """The flips that a draft has fixed: one for each step, with all the axes that were fixed there."""
    flips: dict[FrameRange, Flip] = {}
    for channels in _channels_keyed_alike(draft):
        for flip in _flips_on(draft, channels):
            earlier = flips.get((flip.start, flip.frame))
            flips[flip.start, flip.frame] = _joined(draft, earlier, flip) if earlier else flip
    for span in draft.lock_runs:
        first, last = np.searchsorted(draft.timeline.frames, span)
        is_distant = not close_steps(draft.timeline.frames)[first:last].all()
        flips[span] = Flip(*span, LOCK, draft.rotation_mode.outer_axes, True, is_distant)
    return list(flips.values())


def _channels_keyed_alike(draft: Draft) -> list[list[int]]:
    """The changed channels: all together where they have the same keys, as in a bake, and otherwise one by one."""
    changed = draft.changed_channels
    if changed and draft.timeline.is_aligned:
        return [changed]
    return [[channel] for channel in changed]


def _flips_on(draft: Draft, channels: list[int]) -> Iterator[Flip]:
    rotation_mode = draft.rotation_mode
    frames = draft.curves[channels[0]].frames
    moves = [_moves_without_lock_fixes(draft, channel) for channel in channels]
    is_flipped_segment = np.array([move.flipped_segments for move in moves])
    steps = np.flatnonzero(is_flipped_segment.any(axis=0))
    takes_twin = np.any([move.takes_twin(steps) for move in moves], axis=0)
    axes = [""] * len(steps)
    for channel, is_fixed in zip(channels, is_flipped_segment[:, steps].tolist()):
        axis = rotation_mode.axes[channel]
        axes = [so_far + axis if fixed else so_far for so_far, fixed in zip(axes, is_fixed)]
    kinds = [rotation_mode.flip_kind if is_twin else WRAP for is_twin in takes_twin.tolist()]
    is_distant = (~close_steps(frames)[steps]).tolist()
    starts = frames[steps].tolist()
    ends = frames[steps + 1].tolist()
    return map(Flip._make, zip(starts, ends, kinds, axes, repeat(True), is_distant))


def _joined(draft: Draft, one: Flip, other: Flip) -> Flip:
    """Merge two channels' fixes of the same step into one flip."""
    kind = WRAP if one.kind == other.kind == WRAP else draft.rotation_mode.flip_kind
    return one._replace(kind=kind, axes=one.axes + other.axes, worth_a_look=one.worth_a_look or other.worth_a_look)


def _moves_without_lock_fixes(draft: Draft, channel: int) -> Moves:
    """A channel's moves without the changes to keys at gimbal lock.

    A key at gimbal lock counts as changed like the key before it.
    """
    if not draft.lock_runs:
        return draft.moves[channel]
    frames = draft.curves[channel].frames
    models = np.arange(len(frames))
    for key in np.flatnonzero(draft.in_lock_run(frames)).tolist():
        models[key] = models[max(key - 1, 0)]
    return draft.moves[channel].of_keys(models)


def changed_spans(draft: Draft) -> list[FrameRange]:
    """The segments of any channel that take another way now."""
    spans: set[FrameRange] = set()
    for channel in draft.changed_channels:
        frames = draft.curves[channel].frames
        is_changed = draft.changed_segments(channel)
        spans.update(zip(frames[:-1][is_changed].tolist(), frames[1:][is_changed].tolist()))
    return sorted(spans)


def moved_poses(draft: Draft) -> Floats:
    """The frames on which one channel has a key inside a segment that another channel has had fixed."""
    if not draft.moves:
        return np.zeros(0)
    original = Timeline(draft.track.curves)
    if original.is_aligned:
        return np.zeros(0)
    is_moved = np.isin(original.frames, draft.added_inside_fixes)
    for channel, moves in draft.moves.items():
        curve = draft.curves[channel]
        in_flipped_segment = moves.is_flipped_segment(curve.segment_at(original.frames))
        is_moved |= in_flipped_segment & ~curve.has_key_at(original.keyed_frames)
    return np.unique(original.keyed_frames[is_moved])


def warnings_about(draft: Draft) -> list[Note]:
    warnings = []
    if any(_opens_loop(draft, channel) for channel in draft.changed_channels):
        warnings.append(notes.LOOP_TURNS)
    frames = moved_poses(draft)
    if len(frames):
        warnings.append(notes.POSE_MOVED.about(frame=frames[0], more=and_more(len(frames) - 1)))
    return warnings


def _opens_loop(draft: Draft, channel: int) -> bool:
    """Whether a repeating curve that ended on its first value no longer does."""
    original = draft.track.channels[channel]
    if not original.cycle or original.cycle_adds_offset:
        return False
    old, new = original.curve.values, draft.curves[channel].values
    return bool(abs(old[-1] - old[0]) < 1e-4 < abs(new[-1] - new[0]))
