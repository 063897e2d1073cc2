"""The filter: a track in, a plan out."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..curves.curve import SAME_FRAME, Curve
from ..curves.forms import QUATERNION, form_of
from ..curves.sampling import adjacent_steps
from ..curves.track import ALL_FRAMES, NO_FRAMES, Track, Window
from ..options import FixOptions
from ..report import notes
from ..report.findings import Jump, Swing, Unsure
from ..report.notes import Note
from ..report.words import and_more
from . import obstacles
from .anchors import apply_anchor, shift_to_rest
from .disguise import disguised_step
from .draft import Draft
from .jumps import find_jumps
from .mending import treat_glitches
from .passes import run_passes
from .plan import Plan
from .screen import are_calm
from .swings import find_swings
from .ties import find_ties

LARGE_STEP = 1.5  # in any one number; such a track is not worth screening

Finding = TypeVar("Finding", Jump, Swing, Unsure)


def plan_filter(track: Track, options: FixOptions, window: Window = ALL_FRAMES, *, with_advice: bool = True) -> Plan:
    """`with_advice`: also look for swings, glitches and pose jumps."""
    plan = Plan(Draft(track))
    if not _is_plainly_clean(plan.draft):
        plan = _plan_passes(plan.draft, options, window, with_advice)
    if options.anchor == "ZERO" and window != NO_FRAMES and (shift := shift_to_rest(plan.draft)):
        shift.apply(plan.draft)
        plan.is_shifted = not plan.flips
    return plan


def _plan_passes(untouched: Draft, options: FixOptions, window: Window, with_advice: bool) -> Plan:
    track, damage = without_damage(untouched.track)
    looks_for_glitches = with_advice and len(track.modes) == 1 and not damage

    def attempt(draft: Draft, twin_ban: Note | None = None) -> Plan:
        glitches, reasons = treat_glitches(draft, window, options.mend_glitches) if looks_for_glitches else ([], [])
        plan = run_passes(draft, options, window, twin_ban)
        apply_anchor(draft, options.anchor)
        return replace(plan, glitches=glitches, skipped=damage + reasons + plan.skipped)

    # Some harm shows only in the finished draft. Then it starts again, with less freedom.
    plan = attempt(Draft(track) if damage else untouched)
    if twin_ban := obstacles.spoiled_by_twin(plan.draft):
        plan = attempt(Draft(track), twin_ban)
    if (frame := disguised_step(plan.draft)) is not None:
        plan = attempt(Draft(track.frozen(notes.WOULD_DISGUISE.about(frame=frame))))

    draft = plan.draft
    if draft.form.mode == QUATERNION and not (alive := draft.timeline.sketch.any(axis=0)).all():
        plan.skipped.insert(0, notes.ZERO_QUATERNION.about(frame=draft.timeline.frames[alive.argmin()]))
    if options.keep_spins and not damage:
        plan.unsure += _within(window, find_ties(draft))
    if with_advice:
        _add_advice(plan, window)
    plan.flips = sorted(plan.flips + draft.flips(), key=lambda flip: flip.frame)
    plan.spins.sort(key=lambda spin: spin.frame)
    plan.unsure.sort(key=lambda step: (step.likely_meant, step.frame))
    plan.skipped = list(dict.fromkeys(plan.skipped))
    plan.warnings = warnings_about(draft)
    return plan


def _add_advice(plan: Plan, window: Window) -> None:
    """Call while `plan.flips` holds only the flips that stay."""
    plan.jumps = _within(window, find_jumps(plan.draft, plan.spins))
    if len(plan.draft.track.modes) == 1:
        explained = [
            (found.start, found.frame) for kind in (plan.flips, plan.spins, plan.unsure, plan.jumps) for found in kind
        ]
        plan.swings = _within(window, find_swings(plan.draft, explained))


def _within(window: Window, findings: list[Finding]) -> list[Finding]:
    first, last = window
    return [finding for finding in findings if first - SAME_FRAME <= finding.frame <= last + SAME_FRAME]


def _is_plainly_clean(draft: Draft) -> bool:
    timeline = draft.timeline
    if not timeline.is_aligned or len(draft.track.modes) > 1 or not adjacent_steps(timeline.frames).all():
        return False
    if not np.isfinite(timeline.values).all() or timeline.reach.max(initial=0) > LARGE_STEP:
        return False
    return bool(are_calm(draft.form, timeline.frames[None], timeline.values, np.zeros(1, dtype=np.intp))[0])


def without_damage(track: Track) -> tuple[Track, list[Note]]:
    """Freeze the curves that Blender cannot evaluate reliably, and judge them by their usable keys."""
    channels, damage = list(track.channels), []
    for n, channel in enumerate(channels):
        curve = channel.curve
        if not curve.is_sound:
            usable = np.isfinite(curve.frames) & np.isfinite(curve.values)
            frames, keys = np.unique(curve.frames[usable], return_index=True)
            stand_in = (frames, curve.values[usable][keys]) if len(keys) else (np.zeros(1), np.zeros(1))
            damage.append(notes.DAMAGED.about(axis=form_of(track.modes[0]).axes[n], frame=curve.damaged_frame()))
            channels[n] = replace(channel, curve=Curve.polyline(*stand_in), keyed=False, frozen=damage[-1])
    return (replace(track, channels=tuple(channels)) if damage else track), damage


def warnings_about(draft: Draft) -> list[Note]:
    warnings = []
    if any(_opens_loop(draft, channel) for channel in draft.changed_channels):
        warnings.append(notes.LOOP_TURNS)
    if len(frames := draft.moved_poses()):
        warnings.append(notes.POSE_MOVED.about(frame=frames[0], more=and_more(len(frames) - 1)))
    return warnings


def _opens_loop(draft: Draft, n: int) -> bool:
    channel, values = draft.track.channels[n], draft.curves[n].values
    repeats = bool(channel.cycle) and not channel.cycle_adds_offset
    was_closed = abs(channel.curve.values[-1] - channel.curve.values[0]) < 1e-4
    return repeats and was_closed and abs(values[-1] - values[0]) > 1e-4
