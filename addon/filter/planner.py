# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The filter: a track in, a plan out."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..curves.curve import SAME_FRAME, Curve
from ..curves.forms import QUATERNION, form_of
from ..curves.track import ALL_FRAMES, NO_FRAMES, Track, Window
from ..options import FixOptions
from ..report import notes
from ..report.findings import Flip, Jump, Spin, Swing, Unsure
from ..report.notes import Note
from . import obstacles
from .anchors import apply_anchor, shift_to_rest
from .disguise import disguised_step
from .draft import Draft
from .jumps import find_jumps
from .mending import treat_glitches
from .outcome import fixed_flips, warnings_about
from .passes import run_passes
from .plan import Plan
from .played import lengthened_step
from .swings import find_swings
from .ties import find_ties

Finding = TypeVar("Finding", Jump, Swing, Unsure)


def plan_filter(track: Track, options: FixOptions, window: Window = ALL_FRAMES, *, with_advice: bool = True) -> Plan:
    """`window`: the frames on which flips have to land. `with_advice`: also look for swings, glitches and jumps."""
    track, damage = without_damage(track)
    looks_for_glitches = with_advice and len(track.modes) == 1 and not damage
    plan = _safe_plan(track, options, window, looks_for_glitches)
    draft = plan.draft

    if options.keep_spins and not damage:
        plan.unsure += _within(window, find_ties(draft))
    if with_advice:
        plan.jumps = _within(window, find_jumps(draft, plan.spins))
    if with_advice and len(track.modes) == 1:
        plan.swings = _within(window, find_swings(draft, _explained_spans(plan)))

    plan.flips = sorted(plan.flips + fixed_flips(draft), key=lambda flip: flip.frame)
    plan.spins.sort(key=lambda spin: spin.frame)
    plan.unsure.sort(key=lambda step: (step.likely_meant, step.frame))
    plan.skipped = list(dict.fromkeys(_zero_quaternions(draft) + damage + plan.skipped))
    plan.warnings = warnings_about(draft)

    if options.anchor == "ZERO" and window != NO_FRAMES and (shift := shift_to_rest(draft)):
        shift.apply(draft)
        plan.is_shifted = not plan.flips
    return plan


def _safe_plan(track: Track, options: FixOptions, window: Window, looks_for_glitches: bool) -> Plan:
    """Its flips are only those that stay. Some harm shows only in the finished draft, which then starts again."""

    def attempt(track: Track, twin_ban: Note | None = None) -> Plan:
        draft = Draft(track)
        glitches, reasons = treat_glitches(draft, window, options.mend_glitches) if looks_for_glitches else ([], [])
        plan = run_passes(draft, options, window, twin_ban)
        apply_anchor(draft, options.anchor)
        plan.glitches = glitches
        plan.skipped = reasons + plan.skipped
        return plan

    plan = attempt(track)
    if twin_ban := obstacles.spoiled_by_twin(plan.draft):
        plan = attempt(track, twin_ban)
    if (frame := disguised_step(plan.draft)) is not None:
        plan = attempt(track.frozen(notes.WOULD_DISGUISE.about(frame=frame)))
    if options.keep_spins and (frame := lengthened_step(plan.draft)) is not None:
        plan = attempt(track.frozen(notes.WOULD_LENGTHEN.about(frame=frame)))
    return plan


def _explained_spans(plan: Plan) -> list[Window]:
    """Where another finding already says why the motion looks wrong."""
    steps: list[Flip | Spin | Unsure | Jump] = [*plan.flips, *plan.spins, *plan.unsure, *plan.jumps]
    spans = [(step.start, step.frame) for step in steps]
    for glitch in plan.glitches:
        if not glitch.mended:
            spans.append((glitch.start, glitch.frame + SAME_FRAME))  # into the step that leads back from it
    return spans


def _within(window: Window, findings: list[Finding]) -> list[Finding]:
    first, last = window
    return [finding for finding in findings if first - SAME_FRAME <= finding.frame <= last + SAME_FRAME]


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
