"""The filter: a track in, a plan out."""

from dataclasses import replace

import numpy as np

from ..curves.curve import Curve
from ..curves.forms import QUATERNION, form_of
from ..curves.track import ALL_FRAMES, NO_FRAMES, Track, Window
from ..options import FixOptions
from ..report import notes
from ..report.notes import Note
from . import obstacles
from .anchors import apply_anchor, shift_to_rest
from .draft import Draft
from .mending import treat_glitches
from .passes import Passes
from .plan import Plan
from .screen import are_calm
from .swings import find_swings

LARGE_STEP = 1.5  # in any one number; such a track is not worth screening


def plan_filter(track: Track, options: FixOptions, window: Window = ALL_FRAMES, *, with_advice: bool = True) -> Plan:
    """`with_advice`: also look for gimbal swings and glitches."""
    plan = Plan(Draft(track))
    if not _is_plainly_clean(plan.draft):
        plan = _plan_passes(plan.draft, options, window, with_advice)
    if options.anchor == "ZERO" and window != NO_FRAMES:
        # Half a turn on, a meant 0° to -350° would read as the wrap from 180° to -170°.
        may_take_twin = not any(330 < abs(step.degrees) < 360 for steps in (plan.unsure, plan.spins) for step in steps)
        if shift := shift_to_rest(plan.draft, may_take_twin):
            shift.apply(plan.draft)
            plan.is_shifted = not plan.flips
    return plan


def _plan_passes(untouched: Draft, options: FixOptions, window: Window, with_advice: bool) -> Plan:
    track, damage = without_damage(untouched.track)

    def attempt(draft: Draft, ban: Note | None) -> Plan:
        glitches, reasons = treat_glitches(draft, window, options.mend_glitches) if looks_for_glitches else ([], [])
        plan = Passes(draft, options, window, ban).run()
        apply_anchor(draft, options.anchor)
        return replace(plan, glitches=glitches, skipped=damage + reasons + plan.skipped)

    looks_for_glitches = with_advice and len(track.modes) == 1 and not damage
    plan = attempt(Draft(track) if damage else untouched, None)
    if ban := obstacles.spoiled_by_twin(plan.draft):
        plan = attempt(Draft(track), ban)
    draft = plan.draft
    if draft.form.mode == QUATERNION and not (alive := draft.timeline.sketch.any(axis=0)).all():
        plan.skipped.insert(0, notes.ZERO_QUATERNION.about(frame=draft.timeline.frames[alive.argmin()]))
    if with_advice and len(track.modes) == 1:
        kept = {flip.frame for flip in plan.flips} | {spin.frame for spin in plan.spins}  # so far, flips that stay
        plan.swings = [swing for swing in find_swings(draft, kept) if window[0] <= swing.frame <= window[1]]
    plan.flips = sorted(plan.flips + draft.flips(), key=lambda flip: flip.frame)
    plan.spins.sort(key=lambda spin: spin.frame)
    plan.unsure.sort(key=lambda step: step.frame)
    plan.skipped, plan.warnings = list(dict.fromkeys(plan.skipped)), loop_warnings(draft)
    return plan


def _is_plainly_clean(draft: Draft) -> bool:
    timeline = draft.timeline
    if not timeline.is_aligned or len(draft.track.modes) > 1:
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


def loop_warnings(draft: Draft) -> list[Note]:
    return [notes.LOOP_TURNS] if any(_opens_loop(draft, n) for n in draft.changed_channels) else []


def _opens_loop(draft: Draft, n: int) -> bool:
    channel, values = draft.track.channels[n], draft.curves[n].values
    repeats = bool(channel.cycle) and not channel.cycle_adds_offset
    was_closed = abs(channel.curve.values[-1] - channel.curve.values[0]) < 1e-4
    return repeats and was_closed and abs(values[-1] - values[0]) > 1e-4
