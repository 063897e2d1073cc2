# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The turner: a track and a choice in, a plan out."""

from collections.abc import Sequence

import numpy as np

from ..curves.curve import BEZIER, Curve, ends_of
from ..curves.reshaping import tamed
from ..curves.track import Track
from ..drafts import obstacles
from ..drafts.draft import Draft
from ..drafts.net_change import changed_spans, warnings_about
from ..drafts.obstacles import Obstacle
from ..filter.anchors import apply_anchor
from ..filter.guards.disguise import disguised_step
from ..filter.looking import look_at, without_damage
from ..options import FixOptions, TurnOptions
from ..report import notes
from . import ways
from .plan import TurnPlan
from .steps import Step, step_ending_at

Anchor = str | float


def plan_turn(track: Track, options: TurnOptions, anchor: Anchor) -> TurnPlan:
    """Raises OptionError where there is no such step, or it needs an axis."""
    step = step_ending_at(Draft(without_damage(track)[0]), options.frame)
    if options.way == "SHORT":
        return _plan_short(track, step, anchor)
    if options.way == "STRAIGHT":
        return plan_straighten(track, [step], anchor)
    plan = TurnPlan(Draft(track))
    try:
        _refuse_unreliable(track)
        if options.way == "KEEP":
            ways.keep(plan.draft, step)
        else:
            ways.go_round(plan.draft, step, options)
            plan.steps.append(step)
        return _finished(plan, anchor)
    except Obstacle as obstacle:
        return TurnPlan(Draft(track), skipped=[obstacle.note])


def plan_straighten(track: Track, steps: Sequence[Step], anchor: Anchor) -> TurnPlan:
    """A step that cannot be straightened is left, and the others go ahead."""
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
    plan.paths += [path] if path else []


def _plan_short(track: Track, step: Step, anchor: Anchor) -> TurnPlan:
    """The filter's own fix, with no questions asked, for the flips that land on the step's last key."""
    nearest = FixOptions(keep_spins=False, anchor=anchor)
    fixed = look_at(track, nearest, (step[1], step[1]))
    if not all(flip.fixable for flip in fixed.flips):
        return TurnPlan(Draft(track), skipped=fixed.skipped)
    draft = fixed.draft
    steps = changed_spans(draft)
    for channel in draft.changed_channels:
        draft.reshape(channel, _without_overshoot(draft.curves[channel], steps))
    skipped = [] if fixed.flips else fixed.skipped
    return TurnPlan(draft, steps, flips=fixed.flips, skipped=skipped, warnings=fixed.warnings)


def _without_overshoot(curve: Curve, steps: list[Step]) -> Curve:
    """The automatic handles inside `steps` were shaped by the long way, and may point against the short one."""
    segments = np.zeros(len(curve) - 1, dtype=bool)
    for start, end in steps:
        segments |= (curve.frames[:-1] == start) & (curve.frames[1:] == end)
    segments &= curve["interpolation"][:-1] == BEZIER
    return tamed(curve, ends_of(segments), segments)


def _refuse_unreliable(track: Track) -> None:
    """A new path needs the poses, which damaged keys and an uncertain order do not tell."""
    for note in (*without_damage(track)[1], track.order_doubt):
        if note:
            raise Obstacle(note)


def _finished(plan: TurnPlan, anchor: Anchor) -> TurnPlan:
    apply_anchor(plan.draft, anchor)
    if note := obstacles.spoiled_by_twin(plan.draft):
        raise Obstacle(note)
    if (frame := disguised_step(plan.draft)) is not None:
        raise Obstacle(notes.WOULD_DISGUISE.about(frame=frame))
    plan.skipped = list(dict.fromkeys(plan.skipped))
    plan.warnings = warnings_about(plan.draft)
    return plan
