# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What a fix must not do: overshoot with its handles, or hide a meant turn. Start with the vetoes, at the end."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...report import notes
from ...rotation.arcs import distance
from ...rotation.arrays import Floats, Mask
from ...rotation.continuity import over_half_turn
from ..curves.curve import BEZIER, Curve, ends_of, evaluate_all
from ..curves.reshaping import with_clamped_handles
from ..curves.rotation_modes import RotationMode
from ..curves.track import Track, close_steps
from ..drafts.draft import Draft, Shift
from ..drafts.edits import Edit, FinalCurves, with_final_handles
from ..drafts.obstacles import against_twin, spoiled_by_twin
from ..options import FixOptions
from .judge.readings import WholeTrack
from .judge.steps import steps_of
from .judge.thresholds import MOST_ADDED_TRAVEL, ROUNDING
from .judge.verdicts import FLIP, judge_wraps

# Finding the steps that play longer after a fix because of their handles.
#
# The judge compares straight paths. Blender then recomputes the automatic handles beside each fix, and where two angles
# nearly cancel, a new slope on one of them can add a detour, even to the next step.

PIECES = 16  # of each step, each of which counts as straight


def may_overshoot(draft: Draft) -> bool:
    """Whether new handles could make a step of this track longer.

    One angle alone cannot, because Blender's automatic handles follow its keys.
    """
    if close_steps(draft.timeline.frames).all() or len(draft.track.modes) > 1:
        return False
    moving = [curve for curve in draft.curves if not curve.is_flat]
    return len(draft.rotation_mode.angles) > 1 and len(moving) > 1 and any(BEZIER in curve.kinds for curve in moving)


def with_calm_handles(draft: Draft, edits: dict[int, Edit]) -> FinalCurves:
    """Work out the final handles of `edits`. A step that new handles would make longer keeps its old ones."""
    kept = np.zeros(0)
    while True:
        result = with_final_handles(
            draft.track, {channel: _keeping_handles(edit, kept) for channel, edit in edits.items()}
        )
        overshooting = _overshooting_steps(draft, draft.track.edited(result.curves).curves)
        if np.isin(overshooting, kept).all():
            return result
        kept = np.union1d(kept, overshooting)


def _overshooting_steps(draft: Draft, written: Sequence[Curve]) -> Floats:
    """The middle frame of each distant step that travels noticeably further in the `written` curves than it did."""
    frames = draft.timeline.frames
    distant = np.flatnonzero(~close_steps(frames))
    starts, ends = frames[distant], frames[distant + 1]
    before = travels(draft.rotation_mode, draft.track.curves, starts, ends)
    after = travels(draft.rotation_mode, written, starts, ends)
    return ((starts + ends) / 2)[after > before + MOST_ADDED_TRAVEL]


def lengthened_step(draft: Draft) -> float | None:
    """The end of the first step that would overshoot even with its old handles, which are the last resort.

    That takes a fix whose straight path is barely shorter, in a step where the keyed handles cut a corner.
    """
    if not draft.changed_channels or not may_overshoot(draft):
        return None
    kept = list(draft.curves)
    for channel in draft.changed_channels:
        flipped_segments = draft.changed_segments(channel)
        kept[channel] = with_clamped_handles(kept[channel], ends_of(flipped_segments), flipped_segments)

    frames = draft.timeline.frames
    for end in np.searchsorted(frames, _overshooting_steps(draft, kept)).tolist():
        if _joins_the_same_poses(draft, frames[end - 1 : end + 1]):
            return float(frames[end])
    return None


def _joins_the_same_poses(draft: Draft, step: Floats) -> bool:
    """Whether a step has the same poses at its ends as before the fix.

    A step beside a mended glitch, or inside another channel's wrap, does not. Its old length says nothing.
    """
    before = draft.rotation_mode.poses(evaluate_all(draft.track.curves, step))
    after = draft.rotation_mode.poses(evaluate_all(draft.curves, step))
    return bool(distance(before, after).max() < ROUNDING)


def _keeping_handles(edit: Edit, frames: Floats) -> Edit:
    """`edit`, with the old handles kept on the segments that `frames` lie in."""
    segments = edit.result.segment_at(frames)
    segments = segments[(segments >= 0) & (segments < len(edit.result) - 1)]
    kept = edit.kept.copy()
    kept[1, segments] = True
    kept[0, segments + 1] = True
    return replace(edit, kept=kept)


def travels(rotation_mode: RotationMode, curves: Sequence[Curve], starts: Floats, ends: Floats) -> Floats:
    """How far the pose travels in each step from `starts` to `ends`, as the curves play it."""
    times = np.linspace(starts, ends, PIECES + 1)
    values = evaluate_all(curves, times.ravel()).reshape(len(curves), *times.shape)
    return rotation_mode.travel(values[:, :-1], values[:, 1:]).sum(axis=0)


# Noticing when a fix would make a meant turn look like a flip.
#
# A fix moves later keys, and the judge goes by the range that keys lie in. Take 0°, 361° on ones, and then 221°, 521°.
# Unwrapping the first step moves the last, which may be meant, to -139°, 161°. That is the textbook wrap, and the next
# run would remove it.


def hidden_turn_at(draft: Draft, shift: Shift | None = None) -> float | None:
    """The frame on which the first step ends that was kept, and would look like a flip after the fix.

    None if there is none.

    With a `shift`, it asks about the draft as it would be after that.
    """
    result = draft
    if shift:
        result = draft.copy()
        shift.apply(result)
    channels = [channel for channel in result.changed_channels if channel in draft.rotation_mode.angles]
    channels = [channel for channel in channels if over_half_turn(result.curves[channel].stored_values).any()]
    if not channels:
        return None

    next_time = Draft(draft.track.edited(dict(enumerate(result.curves))))
    frames: list[float] = []
    for channel in channels:
        is_hidden = _is_flip(next_time, channel) & ~_is_flip(draft, channel)
        frames += draft.curves[channel].frames[1:][is_hidden].tolist()
    return min(frames, default=None)


def _is_flip(draft: Draft, channel: int) -> Mask:
    return judge_wraps(steps_of(draft, channel), WholeTrack(draft)) == FLIP


# Harm that shows only in a finished draft. Each veto returns the track with what it forbids, or None.


def twins_that_play_differently(track: Track, draft: Draft, options: FixOptions) -> Track | None:
    note = spoiled_by_twin(draft)
    return replace(track, twin_ban=against_twin(draft) or note) if note else None


def hiding_a_kept_turn(track: Track, draft: Draft, options: FixOptions) -> Track | None:
    frame = hidden_turn_at(draft)
    return None if frame is None else track.frozen(notes.WOULD_DISGUISE.about(frame=frame))


def lengthening_a_step(track: Track, draft: Draft, options: FixOptions) -> Track | None:
    frame = lengthened_step(draft) if options.keep_spins else None
    return None if frame is None else track.frozen(notes.WOULD_LENGTHEN.about(frame=frame))


VETOES = (twins_that_play_differently, hiding_a_kept_turn, lengthening_a_step)  # the mildest first
