"""The filter: a track in, a plan out."""

from dataclasses import replace

import numpy as np

from ..curves.curve import Curve
from ..curves.forms import QUATERNION, Euler, form_of
from ..curves.track import ALL_FRAMES, Track, Window
from ..options import FixOptions
from ..report import notes
from ..report.notes import Note
from . import obstacles
from .draft import Draft
from .passes import NEAR_LOCK, Passes
from .plan import Plan
from .swings import CALM_STEP, find_swings


def plan_filter(
    track: Track,
    options: FixOptions,
    window: Window = ALL_FRAMES,
    *,
    anchor: float | None = None,
    with_swings: bool = True,
) -> Plan:
    """`anchor`: the frame whose numbers stay; by default the first key's."""
    draft = Draft(track)
    if _is_plainly_clean(draft):
        return Plan(draft)
    track, damage = _without_damage(track)
    plan = Passes(Draft(track) if damage else draft, options, window).run(anchor)
    if ban := obstacles.spoiled_by_twin(plan.draft):
        plan = Passes(Draft(track), options, window, ban).run(anchor)
    draft = plan.draft
    if draft.form.mode == QUATERNION and not (alive := draft.timeline.sketch.any(axis=0)).all():
        damage.append(notes.ZERO_QUATERNION.about(frame=draft.timeline.frames[alive.argmin()]))
    plan.skipped = list(dict.fromkeys(damage + plan.skipped))
    if with_swings and len(track.modes) == 1:
        flipped = {flip.frame for flip in plan.flips} | {
            spin.frame for spin in plan.spins
        }  # so far, only flips that stay
        first, last = window
        plan.swings = [s for s in find_swings(draft, flipped) if first <= s.frame <= last]
    if draft.changed_channels:
        plan.flips += draft.flips()
        if any(_opens_loop(draft, n) for n in draft.changed_channels):
            plan.warnings.append(notes.LOOP_TURNS)
    plan.flips.sort(key=lambda flip: flip.frame)
    plan.spins.sort(key=lambda spin: spin.frame)
    plan.unsure.sort(key=lambda step: step.frame)
    return plan


def _is_plainly_clean(draft: Draft) -> bool:
    """Most tracks are, and a few passes over their key values show it."""
    timeline = draft.timeline
    frames = timeline.frames
    if (
        not timeline.is_aligned
        or not float(frames[-1]) - float(frames[0]) < np.inf
        or not (frames[1:] > frames[:-1]).all()
    ):
        return False
    largest = np.abs(timeline.values).max(axis=1).tolist()
    if not sum(largest) < np.inf:
        return False
    step = timeline.reach.max(initial=0)
    if isinstance(draft.form, Euler):
        return step < CALM_STEP and largest[draft.form.rule.middle] < NEAR_LOCK and len(draft.track.modes) == 1
    if draft.form.mode == QUATERNION:
        return 4 * step * step < (timeline.values**2).sum(axis=0).min()
    return False


def _without_damage(track: Track) -> tuple[Track, list[Note]]:
    """Freeze the curves that Blender cannot evaluate reliably, and judge them by their usable keys."""
    channels, damage = list(track.channels), []
    for n, channel in enumerate(channels):
        curve = channel.curve
        if not curve.is_sound:
            usable = np.isfinite(curve.frames) & np.isfinite(curve.values)
            frames, keys = np.unique(curve.frames[usable], return_index=True)
            stand_in = (frames, curve.values[usable][keys]) if len(keys) else (np.zeros(1), np.zeros(1))
            damage.append(notes.DAMAGED.about(axis=form_of(track.modes[0]).axes[n]))
            channels[n] = replace(channel, curve=Curve.polyline(*stand_in), keyed=False, frozen=damage[-1])
    return (replace(track, channels=tuple(channels)) if damage else track), damage


def _opens_loop(draft: Draft, n: int) -> bool:
    channel, values = draft.track.channels[n], draft.curves[n].values
    repeats = bool(channel.cycle) and not channel.cycle_adds_offset
    was_closed = abs(channel.curve.values[-1] - channel.curve.values[0]) < 1e-4
    return repeats and was_closed and abs(values[-1] - values[0]) > 1e-4
