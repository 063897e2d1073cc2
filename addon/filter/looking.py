# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""One look at a track: judge its keys, and draft the fix that no veto forbids."""

from dataclasses import replace

import numpy as np

from ..curves.curve import Curve
from ..curves.forms import QUATERNION, form_of
from ..curves.track import ALL_FRAMES, NO_FRAMES, Track, Window, within
from ..drafts.draft import Draft
from ..drafts.net_change import fixed_flips, warnings_about
from ..options import FixOptions
from ..report import notes
from ..report.notes import Note
from .advice.half_turns import find_ties
from .advice.mending import Treatment
from .advice.out_and_back import with_return_steps
from .anchors import apply_anchor, shift_to_rest
from .guards.vetoes import VETOES
from .passes.all_rounds import run_passes
from .passes.one_round import Look


def look_at(track: Track, options: FixOptions, window: Window = ALL_FRAMES, treat: Treatment | None = None) -> Look:
    """`window`: the frames on which flips have to land."""
    track, damage = without_damage(track)
    treat = treat if len(track.modes) == 1 and not damage else None  # or the poses are not known
    look = _attempt(track, options, window, treat)
    for veto in VETOES:
        if restricted := veto(track, look.draft, options):
            look = _attempt(restricted, options, window, treat)

    draft = look.draft
    look.unsure = with_return_steps(draft, look.unsure)
    if options.keep_spins and not damage:
        look.unsure += within(window, find_ties(draft))
    look.flips = sorted(look.flips + fixed_flips(draft), key=lambda flip: flip.frame)
    look.spins.sort(key=lambda spin: spin.frame)
    look.unsure.sort(key=lambda step: (step.likely_meant, step.frame))
    look.skipped = list(dict.fromkeys(_zero_quaternions(draft) + damage + look.skipped))
    look.warnings = warnings_about(draft)

    if options.anchor == "ZERO" and window != NO_FRAMES and (shift := shift_to_rest(draft)):
        shift.apply(draft)
        look.is_shifted = not look.flips
    return look


def _attempt(track: Track, options: FixOptions, window: Window, treat: Treatment | None) -> Look:
    """Its flips are only those that stay."""
    draft = Draft(track)
    glitches, reasons = treat(draft) if treat else ([], [])
    look = run_passes(draft, options, window)
    apply_anchor(draft, options.anchor)
    look.glitches = glitches
    look.skipped = reasons + look.skipped
    return look


def _zero_quaternions(draft: Draft) -> list[Note]:
    if draft.form.mode != QUATERNION:
        return []
    zero_frames = draft.timeline.frames[~draft.timeline.linear_values.any(axis=0)]
    return [notes.ZERO_QUATERNION.about(frame=frame) for frame in zero_frames[:1]]


def without_damage(track: Track) -> tuple[Track, list[Note]]:
    """Freeze the curves that Blender cannot evaluate reliably, and judge them by their usable keys."""
    channels, damage = list(track.channels), []
    for number, channel in enumerate(channels):
        if not channel.curve.is_sound:
            axis = form_of(track.modes[0]).axes[number]
            note = notes.DAMAGED.about(axis=axis, frame=channel.curve.damaged_frame())
            channels[number] = replace(channel, curve=_usable_part(channel.curve), keyed=False, frozen=note)
            damage.append(note)
    return (replace(track, channels=tuple(channels)) if damage else track), damage


def _usable_part(curve: Curve) -> Curve:
    is_finite = np.isfinite(curve.frames) & np.isfinite(curve.values)
    if not is_finite.any():
        return Curve.polyline(np.zeros(1), np.zeros(1))
    frames, keys = np.unique(curve.frames[is_finite], return_index=True)
    return Curve.polyline(frames, curve.values[is_finite][keys])
