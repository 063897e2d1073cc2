# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What a finished draft has changed, for the report. It is read off the net change, so nothing counts twice."""

from collections.abc import Iterator
from itertools import repeat

import numpy as np

from ...report import notes
from ...report.findings import LOCK, WRAP, Flip
from ...report.notes import Note
from ...report.words import and_more
from ...rotation.arrays import Floats
from ..curves.spacing import close_steps
from ..curves.timeline import Timeline
from ..curves.track import FrameRange
from .draft import Draft, Moves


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
    return [changed] if changed and draft.timeline.is_aligned else [[channel] for channel in changed]


def _flips_on(draft: Draft, channels: list[int]) -> Iterator[Flip]:
    rotation_mode, frames = draft.rotation_mode, draft.curves[channels[0]].frames
    moves = [_moves_without_lock_fixes(draft, channel) for channel in channels]
    is_flipped_segment = np.array([each.flipped_segments for each in moves])
    steps = np.flatnonzero(is_flipped_segment.any(axis=0))
    takes_twin = np.any([each.takes_twin(steps) for each in moves], axis=0)
    axes = [""] * len(steps)
    for channel, is_fixed in zip(channels, is_flipped_segment[:, steps].tolist()):
        axis = rotation_mode.axes[channel]
        axes = [so_far + axis if fixed else so_far for so_far, fixed in zip(axes, is_fixed)]
    kinds = [rotation_mode.flip_kind if is_twin else WRAP for is_twin in takes_twin.tolist()]
    is_distant = (~close_steps(frames)[steps]).tolist()
    starts, ends = frames[steps].tolist(), frames[steps + 1].tolist()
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
        frames, is_changed = draft.curves[channel].frames, draft.changed_segments(channel)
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
