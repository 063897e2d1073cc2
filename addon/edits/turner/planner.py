# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Planning a choice for one step, and picking the steps on which it can change anything."""

import math
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from ...core.curves.curve import BEZIER, Curve, ends_of
from ...core.curves.reshaping import with_clamped_handles
from ...core.curves.track import Track
from ...core.drafts import obstacles
from ...core.drafts.draft import Draft
from ...core.drafts.edits import changed_spans, warnings_about
from ...core.drafts.obstacles import Obstacle
from ...core.filter.advice.swings import DISTANT_SHARES, strays_of
from ...core.filter.analysis import analyse, without_damage
from ...core.filter.anchors import apply_anchor
from ...core.filter.guards import hidden_turn_at
from ...core.filter.passes.one_round import Analysis
from ...core.options import DEFAULTS, FixOptions, TurnOptions
from ...report import notes
from ...report.findings import LOCK, Flip, Unsure, out_and_back
from . import ways
from .plan import TurnPlan
from .steps import Step, step_ending_at, steps_in_doubt

Anchor = str | float


def plan_turn(track: Track, options: TurnOptions, anchor: Anchor, also_answered: Collection[float] = ()) -> TurnPlan:
    """Plan one choice for the step that ends on `options.frame`. It is refused if it would hide another finding.

    `also_answered`: the last frames of other steps that the same command is going to decide.
    Raises OptionError where there is no such step, or it needs an axis.
    """
    step = step_ending_at(Draft(without_damage(track)[0]), options.frame)
    listed = analyse(track, DEFAULTS)
    try:
        if options.way == "SHORT":
            plan = _plan_short(track, _one_question(listed, step), anchor)
        elif options.way == "STRAIGHT":
            plan = plan_straighten(track, [step], anchor)
        else:
            plan = _plan_with_breakdowns(track, step, _one_question(listed, step), options, anchor)
        _refuse_hiding(plan, listed, also_answered)
    except Obstacle as obstacle:
        return TurnPlan(Draft(track), skipped=[obstacle.note])
    return plan


def _one_question(listed: Analysis, step: Step) -> list[Step]:
    """`step`, with the others that Short Way and Keep have to settle along with it, in the order of time.

    Those are the way into a stray key and the way back, or a run of keys at gimbal lock and the flip out of it.
    """
    start, end = step
    for group in out_and_back(listed.unsure):
        if len(group) > 1 and any(step.frame == end for step in group):
            return [(step.start, step.frame) for step in group]
    findings: list[Flip | Unsure] = [*listed.flips, *listed.unsure]
    is_flip = any(flip.frame == end for flip in listed.flips)
    locks = [finding for finding in findings if finding.kind == LOCK]
    for lock in locks:
        if lock.frame == end or (lock.frame == start and is_flip and lock in listed.flips):
            frames = listed.draft.timeline.frames
            return list(pairwise(frames[(frames >= lock.start) & (frames <= end)].tolist()))
    return [step]


def _plan_with_breakdowns(
    track: Track, step: Step, question: list[Step], options: TurnOptions, anchor: Anchor
) -> TurnPlan:
    _refuse_unreliable(track)
    plan = TurnPlan(Draft(track))
    if options.way == "KEEP":
        for asked_step in question:
            ways.keep(plan.draft, asked_step)
    else:
        ways.go_round(plan.draft, step, options)
        plan.steps.append(step)
    return _finished(plan, anchor)


def _refuse_hiding(plan: TurnPlan, listed: Analysis, also_answered: Collection[float]) -> None:
    """Raise Obstacle if a flip or an unsure step elsewhere would count as a spin afterwards.

    In 0, 300, 280, 0 the short way on the first step gives 0, -60, -80, -360, which looks like one meant turn.
    """
    findings: list[Flip | Unsure] = [*listed.flips, *listed.unsure]
    answered = {end for _, end in plan.steps}.union(also_answered)
    others = {finding.frame for finding in findings} - answered
    if not (others and plan.steps):
        return
    result = analyse(plan.draft.track.edited(dict(enumerate(plan.draft.curves))), DEFAULTS)
    still_listed: list[Flip | Unsure] = [*result.flips, *result.unsure]
    unlisted = others - {finding.frame for finding in still_listed}
    if hidden := unlisted & {spin.frame for spin in result.spins}:
        raise Obstacle(notes.WOULD_HIDE.about(frame=min(hidden)))


def plan_straighten(track: Track, steps: Sequence[Step], anchor: Anchor) -> TurnPlan:
    """Plan to put `steps` on their shortest arcs.

    A step that cannot be straightened is left, and the others go ahead.
    """
    plan = TurnPlan(Draft(track))
    try:
        _refuse_unreliable(track)
        for number, step in enumerate(steps):
            _try_straighten(plan, step, also_redone=steps[number + 1 : number + 2])
        return _finished(plan, anchor)
    except Obstacle as obstacle:
        return TurnPlan(Draft(track), skipped=[obstacle.note])


def _try_straighten(plan: TurnPlan, step: Step, also_redone: Sequence[Step]) -> None:
    draft = plan.draft.copy()
    try:
        path = ways.straighten(draft, step, also_redone)
    except Obstacle as obstacle:
        plan.skipped.append(obstacle.note)
        return
    plan.draft = draft
    plan.steps.append(step)  # also without a path of its own, since the step before may have straightened it
    if path:
        plan.paths.append(path)


def _plan_short(track: Track, question: list[Step], anchor: Anchor) -> TurnPlan:
    """Plan the filter's own fix, with no questions asked, for the flips that land on the ends of these steps."""
    nearest = FixOptions(keep_spins=False, anchor=anchor)
    fixed = analyse(track, nearest, (question[0][1], question[-1][1]))
    if not all(flip.fixable for flip in fixed.flips):
        return TurnPlan(Draft(track), skipped=fixed.skipped)
    draft = fixed.draft
    steps = changed_spans(draft)
    for channel in draft.changed_channels:
        draft.reshape(channel, _without_overshoot(draft.curves[channel], steps))
    skipped = [] if fixed.flips else fixed.skipped
    return TurnPlan(draft, steps, flips=fixed.flips, skipped=skipped, warnings=fixed.warnings)


def _without_overshoot(curve: Curve, steps: list[Step]) -> Curve:
    """Clamp the handles inside the changed steps.

    The automatic handles inside `steps` were shaped by the long way, and may point against the short one.
    """
    segments = np.zeros(len(curve) - 1, dtype=bool)
    for start, end in steps:
        segments |= (curve.frames[:-1] == start) & (curve.frames[1:] == end)
    segments &= curve["interpolation"][:-1] == BEZIER
    return with_clamped_handles(curve, ends_of(segments), segments)


def _refuse_unreliable(track: Track) -> None:
    """Raise Obstacle if the track cannot take a new path.

    That needs the poses, which damaged keys and an uncertain order do not tell, and new keys.
    """
    for note in (*without_damage(track)[1], track.order_doubt, obstacles.against_new_keys(track)):
        if note:
            raise Obstacle(note)


def _finished(plan: TurnPlan, anchor: Anchor) -> TurnPlan:
    apply_anchor(plan.draft, anchor)
    if note := obstacles.spoiled_by_twin(plan.draft):
        raise Obstacle(note)
    if (frame := hidden_turn_at(plan.draft)) is not None:
        raise Obstacle(notes.WOULD_DISGUISE.about(frame=frame))
    plan.skipped = list(dict.fromkeys(plan.skipped))
    plan.warnings = warnings_about(plan.draft)
    return plan


# Of many selected steps, the few on which a choice can change anything. Planning each would take seconds.

NEARLY_STRAIGHT = math.radians(0.3)  # well within the bound, so straightening would change nothing


def shortlist(track: Track, way: str, frames: list[float]) -> list[float]:
    """Those of `frames`, each the end of a step, that are worth planning."""
    draft = Draft(track)
    if not all(curve.is_sound for curve in track.curves):
        return frames[:1]  # one is enough to report the damage
    timeline = draft.timeline
    ends = timeline.frames[1:]
    if way == "SHORT":
        flips = analyse(track, FixOptions(keep_spins=False)).flips
        worthwhile = np.array([flip.frame for flip in flips])
    elif way == "STRAIGHT":
        strays = strays_of(timeline, draft.rotation_mode, draft.curves, np.arange(len(ends)), DISTANT_SHARES)
        worthwhile = ends[strays > NEARLY_STRAIGHT]
    elif way == "KEEP" and timeline.is_aligned:
        worthwhile = ends[steps_in_doubt(draft.rotation_mode, timeline.values)]
    else:
        return frames
    return np.intersect1d(frames, worthwhile).tolist()
