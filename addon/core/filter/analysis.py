# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Analysing a track: running the passes, and drafting the fix that no veto forbids."""

from dataclasses import replace

import numpy as np

from ...report import notes
from ...report.findings import LOCK, WRAP, ReturnStep, Unsure
from ...report.notes import Note
from ...rotation.arcs import turn_between
from ..curves.curve import Curve, evaluate_all
from ..curves.rotation_modes import QUATERNION, Euler, mode_named
from ..curves.track import ALL_FRAMES, NO_FRAMES, FrameRange, Track, within
from ..drafts.draft import Draft
from ..drafts.edits import fixed_flips, warnings_about
from ..options import FixOptions
from .advice.mending import GlitchHandler
from .advice.swings import find_ties
from .anchors import apply_anchor, shift_to_rest
from .guards import VETOES
from .passes.locks import keep_to_frame_range, resplit_keys_at_lock
from .passes.one_round import Analysis, Round
from .passes.twins import take_twins
from .passes.wraps import unwrap

# The filter's three passes: whole turns, twins, and keys at gimbal lock.
#
# They repeat until none finds anything, which is why a second run changes nothing.

MAX_ROUNDS = 50  # every round shortens the path; two or three settle all but pathological curves


def run_passes(draft: Draft, options: FixOptions, frame_range: FrameRange) -> Analysis:
    """Fix `draft`. What is left as keyed is reported from the last round, which changes nothing."""
    for _ in range(MAX_ROUNDS):
        this_round = Round(draft, options, frame_range)
        if not _changes_something(this_round):
            break
    if draft.lock_runs:
        keep_to_frame_range(draft, frame_range)
    return this_round.analysis()


def _changes_something(this_round: Round) -> bool:
    if not isinstance(this_round.draft.rotation_mode, Euler):
        # The sign comes first, because a negated angle is no wrap to judge.
        return take_twins(this_round) or unwrap(this_round)
    unwrapped = unwrap(this_round)
    return take_twins(this_round) or unwrapped or resplit_keys_at_lock(this_round)


def analyse(
    track: Track,
    options: FixOptions,
    frame_range: FrameRange = ALL_FRAMES,
    handle_glitches: GlitchHandler | None = None,
) -> Analysis:
    """Find a track's flips, spins and unsure steps, and draft the fix.

    `frame_range`: the frames on which flips have to land.
    """
    track, damage = without_damage(track)
    handle_glitches = handle_glitches if len(track.modes) == 1 and not damage else None  # or the poses are not known
    analysis = _attempt(track, options, frame_range, handle_glitches)
    for veto in VETOES:
        if restricted := veto(track, analysis.draft, options):
            analysis = _attempt(restricted, options, frame_range, handle_glitches)

    draft = analysis.draft
    analysis.unsure = with_return_steps(draft, analysis.unsure)
    if options.keep_spins and not damage:
        analysis.unsure += within(frame_range, find_ties(draft))
    analysis.flips = sorted(analysis.flips + fixed_flips(draft), key=lambda flip: flip.frame)
    analysis.spins.sort(key=lambda spin: spin.frame)
    analysis.unsure.sort(key=lambda step: (step.likely_meant, step.frame))
    analysis.skipped = list(dict.fromkeys(_zero_quaternions(draft) + damage + analysis.skipped))
    analysis.warnings = warnings_about(draft)

    if options.anchor == "ZERO" and frame_range != NO_FRAMES and (shift := shift_to_rest(draft)):
        shift.apply(draft)
        analysis.is_shifted = not analysis.flips
    return analysis


def _attempt(
    track: Track, options: FixOptions, frame_range: FrameRange, handle_glitches: GlitchHandler | None
) -> Analysis:
    """Draft one fix, without asking the vetoes. The result's `flips` are only those that have to stay."""
    draft = Draft(track)
    glitches, reasons = handle_glitches(draft) if handle_glitches else ([], [])
    analysis = run_passes(draft, options, frame_range)
    apply_anchor(draft, options.anchor)
    analysis.glitches = glitches
    analysis.skipped = reasons + analysis.skipped
    return analysis


def _zero_quaternions(draft: Draft) -> list[Note]:
    if draft.rotation_mode.name != QUATERNION:
        return []
    zero_frames = draft.timeline.frames[~draft.timeline.linear_values.any(axis=0)]
    return [notes.ZERO_QUATERNION.about(frame=frame) for frame in zero_frames[:1]]


def without_damage(track: Track) -> tuple[Track, list[Note]]:
    """Freeze the curves that Blender cannot evaluate reliably, and judge them by their usable keys."""
    channels = list(track.channels)
    damage = []
    for number, channel in enumerate(channels):
        if not channel.curve.is_sound:
            axis = mode_named(track.modes[0]).axes[number]
            note = damage_of(channel.curve, axis)
            channels[number] = replace(channel, curve=_usable_part(channel.curve), keyed=False, frozen=note)
            damage.append(note)
    return (replace(track, channels=tuple(channels)) if damage else track), damage


def damage_of(curve: Curve, axis: str) -> Note:
    """The note for a curve that is not sound, or whose handles are not."""
    is_finite = np.isfinite(curve.frames).all() and np.isfinite(curve.values).all()
    note = notes.OUT_OF_ORDER if is_finite and not curve.is_sound else notes.NOT_FINITE
    return note.about(axis=axis, frame=curve.damaged_frame())


def _usable_part(curve: Curve) -> Curve:
    is_finite = np.isfinite(curve.frames) & np.isfinite(curve.values)
    if not is_finite.any():
        return Curve.polyline(np.zeros(1), np.zeros(1))
    frames, keys = np.unique(curve.frames[is_finite], return_index=True)
    return Curve.polyline(frames, curve.values[is_finite][keys])


# Stray keys, as in 0, 339, 0. The step into one and the step out of it are one question.


def with_return_steps(draft: Draft, unsure: list[Unsure]) -> list[Unsure]:
    """`unsure`, with each step that undoes the one before it marked as a `ReturnStep`."""
    by_end = {step.frame: step for step in unsure}
    marked = []
    for step in unsure:
        comes_back = step.start in by_end and _undoes(draft, by_end[step.start], step)
        marked.append(ReturnStep(*step) if comes_back else step)
    return marked


def _undoes(draft: Draft, out: Unsure, back: Unsure) -> bool:
    if out.kind != back.kind or out.kind == LOCK:
        return False
    values = evaluate_all(draft.curves, np.array([out.start, out.frame, back.frame]))
    if out.kind == WRAP:
        shared = [draft.rotation_mode.axes.index(axis) for axis in out.axes if axis in back.axes]
        ways = np.diff(values[shared])
    else:
        poses = draft.rotation_mode.poses(values)
        ways = turn_between(poses[:, :-1], poses[:, 1:])
    return bool(ways[:, 0] @ ways[:, 1] < 0)
