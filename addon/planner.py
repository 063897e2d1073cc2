# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The whole way of a track through the filter, from its curves to those to write and the report. It needs no Blender.

Three retries lie one inside the other:

    1. `plan_track`, here: analyse the track, and give the changed curves the handles that Blender would. New handles
       give steps another shape, so analyse again. It ends when an analysis changes nothing, and each one before has
       made the path shorter. Then list what no numbers can fix: jumps, bursts, swings and cliffs.

        2. `analyse`, in filter/: draft a fix, and show it to each veto. If one objects, forbid what it names and
           draft again. It ends because there are three vetoes, and each is asked once.

            3. `run_passes`, in filter/passes/: take out whole turns, then take twins, then trade the angles of keys
               at gimbal lock. One fix can uncover another, so go round again. It ends when a round changes nothing,
               and each one before has made the numbers nearer.

`check` stops here, and `fix` writes the result once, so the two cannot disagree.
"""

from collections.abc import Callable
from dataclasses import fields
from functools import partial

from .curves.curve import SAME_FRAME
from .curves.spacing import close_steps
from .curves.timeline import Timeline
from .curves.track import ALL_FRAMES, FrameRange, Track, within
from .drafts.draft import Draft
from .drafts.shifts import Shift
from .filter.advice.bursts import find_bursts
from .filter.advice.cliffs import find_cliffs
from .filter.advice.glitches_and_jumps import find_jumps
from .filter.advice.mending import GlitchHandler, list_or_mend_glitches, obstacle_to_mending
from .filter.advice.swings import find_swings
from .filter.analysis import analyse
from .filter.anchors import is_twin_of_rest
from .options import FixOptions
from .report.findings import Burst, Flip, TrackFindings
from .report.report import TrackReport
from .track_plan import TrackPlan
from .turner.plan import TurnPlan
from .turner.planner import Anchor, plan_straighten

MOST_ANALYSES = 50  # each but the last shortens the path; nearly always there are two

# Given a way to plan a turn with any anchor, and the one that is wanted: the plan that the track's blends allow.
TurnGuard = Callable[[Callable[[Anchor], TurnPlan], Anchor], TurnPlan]


def plan_track(
    track: Track,
    options: FixOptions,
    report: TrackReport,
    frame_range: FrameRange = ALL_FRAMES,
    *,
    shift: Shift | None = None,
    guard: TurnGuard = lambda plan_with, anchor: plan_with(anchor),
    with_advice: bool = True,
    handle_glitches: GlitchHandler | None = None,
) -> TrackPlan:
    """Plan the fix of one track.

    `report` comes with the track's names, and is filled in. `frame_range`: the frames on which flips have to land.
    `shift` and `guard` are what the NLA asks for. `with_advice`: also look for swings, glitches and jumps.
    `handle_glitches`: what to do about glitches, in place of what `options` say.
    """
    plan = TrackPlan(track, report)
    handle_glitches = handle_glitches or (usual_glitch_handler(options, frame_range) if with_advice else None)
    for _ in range(MOST_ANALYSES):
        analysis = analyse(plan.result, options, frame_range, handle_glitches)
        if shift:
            shift.apply(analysis.draft)
            analysis.is_shifted, shift = True, None
        if plan.add_analysis(analysis, options) and not _is_bake(analysis.draft):
            continue  # new handles give the steps another shape, and other channels' keys other poses
        if with_advice:
            _advise(plan, analysis.draft, frame_range, options.anchor)
        if not (options.straighten and report.swings and _straighten(plan, analysis.draft.track, options, guard)):
            break
    if analysis.draft.track.cuts:
        _join_cuts(report, analysis.draft.timeline)
    return plan


def usual_glitch_handler(options: FixOptions, frame_range: FrameRange) -> GlitchHandler:
    """List the glitches in `frame_range`, and mend them if `options` say so."""
    return partial(list_or_mend_glitches, frame_range=frame_range, mend=options.mend_glitches)


def _join_cuts(report: TrackReport, timeline: Timeline) -> None:
    """Give the findings beside a cut the frame that Blender has it on."""
    keyed = dict(zip(timeline.frames.tolist(), timeline.keyed_frames.tolist()))
    for kind in fields(TrackFindings):
        findings = getattr(report, kind.name)
        for number, finding in enumerate(findings):
            start, frame = (keyed.get(each, each) for each in (finding.start, finding.frame))
            findings[number] = finding._replace(start=start, frame=frame)


def _is_bake(draft: Draft) -> bool:
    """Whether all channels are keyed alike on close frames.

    Those are judged by their values alone, so one analysis is enough.
    """
    was_keyed_alike = all(len(curve) == len(draft.timeline.frames) for curve in draft.track.curves)
    return was_keyed_alike and bool(close_steps(draft.timeline.frames).all())


def _advise(plan: TrackPlan, draft: Draft, frame_range: FrameRange, anchor: Anchor) -> None:
    report = plan.report
    report.jumps, report.bursts = [], []
    bursts = find_bursts(draft, _explained_spans(report)) if len(draft.track.modes) == 1 else []
    jumps = find_jumps(draft, report.spins)
    report.bursts = within(frame_range, bursts)
    report.jumps = within(frame_range, [jump for jump in jumps if not any(burst.holds(jump) for burst in bursts)])
    report.in_the_way.pop("jumps", None)
    if report.jumps and report.track_id and (obstacle := obstacle_to_mending(draft, report.jumps[0])):
        report.in_the_way["jumps"] = obstacle  # a file, which has no place, cannot be mended anyway
    report.far_from_rest = bool(plan.edits) and anchor != "ZERO" and is_twin_of_rest(draft)
    if len(draft.track.modes) == 1:
        played = draft.track.edited(plan.edits).curves
        report.swings = within(frame_range, find_swings(draft, played, _explained_spans(report)))
        spans = _explained_spans(report) + [(each.start, each.frame) for each in report.swings]
        report.cliffs = within(frame_range, find_cliffs(draft, spans))


def _explained_spans(report: TrackReport) -> list[FrameRange]:
    """Where another finding already says why the motion looks wrong."""
    steps: list[Flip | Burst] = [*(flip for flip in report.flips if not flip.fixable), *report.bursts]
    spans = [(step.start, step.frame) for step in (*steps, *report.spins, *report.unsure, *report.jumps)]
    for glitch in report.glitches:
        if not glitch.mended:
            spans.append((glitch.start, glitch.frame + SAME_FRAME))  # into the step that leads back from it
    return spans


def _straighten(plan: TrackPlan, as_judged: Track, options: FixOptions, guard: TurnGuard) -> bool:
    """Put the listed swings on their shortest arcs, and return whether the curves change.

    `as_judged` has what the vetoes forbid.
    """
    report = plan.report
    steps = [(swing.start, swing.frame) for swing in report.swings]
    anchor = "FIRST" if options.anchor == "ZERO" else options.anchor
    turn = guard(partial(plan_straighten, as_judged.edited(plan.edits), steps), anchor)
    if not plan.add_turn(turn):
        return False
    report.straightened += [swing for swing in report.swings if (swing.start, swing.frame) in turn.steps]
    return True
