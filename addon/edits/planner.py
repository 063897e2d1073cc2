# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""From a track to its plan: the curves to write, and the report on them. Start with `plan_track`."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import partial

from ..core.curves.curve import SAME_FRAME, Curve
from ..core.curves.track import ALL_FRAMES, FrameRange, Timeline, Track, close_steps, within
from ..core.drafts.draft import Draft, Shift
from ..core.drafts.edits import Edit, FinalCurves, edits_of, with_final_handles
from ..core.filter.advice.glitches_and_jumps import find_jumps
from ..core.filter.advice.mending import GlitchHandler, list_or_mend_glitches, obstacle_to_mending
from ..core.filter.advice.sudden_steps import find_bursts
from ..core.filter.advice.swings import find_cliffs, find_swings
from ..core.filter.analysis import analyse, without_damage
from ..core.filter.anchors import is_twin_of_rest
from ..core.filter.guards import may_overshoot, with_calm_handles
from ..core.filter.passes.one_round import Analysis
from ..core.options import FixOptions
from ..report.findings import Burst, Flip, TrackFindings
from ..report.notes import Note
from ..report.report import TrackReport
from .turner.plan import TurnPlan
from .turner.planner import Anchor, plan_straighten

# All that is going to change in one track: the curves to write, and the report on them.


@dataclass
class TrackPlan:
    """All that is going to change in one track."""

    track: Track  # as it was read
    report: TrackReport
    edits: dict[int, Curve] = field(default_factory=dict)  # the curves to write, by channel, with their true handles

    @property
    def result(self) -> Track:
        return self.track.edited(self.edits)

    @property
    def playable_result(self) -> Track:
        """The result with damaged curves cut down to their usable keys."""
        return without_damage(self.result)[0]

    def load(self) -> None:
        """Read all details of the old and new curves now.

        For a caller that goes on using the old or the new curves after it has written them.
        """
        for channel in self.edits:
            self.track.channels[channel].curve.load()
        self.edits = {channel: curve.loaded() for channel, curve in self.edits.items()}

    def add_analysis(self, analysis: Analysis, options: FixOptions) -> bool:
        """Take over what an analysis has found and drafted, and return whether the curves change.

        Earlier fixes stay on record.
        """
        report, draft = self.report, analysis.draft
        fixed_earlier = [flip for flip in report.flips if flip.fixable]
        report.flips = (
            sorted(fixed_earlier + analysis.flips, key=lambda flip: flip.frame) if fixed_earlier else analysis.flips
        )
        report.glitches = sorted({glitch for glitch in report.glitches if glitch.mended} | set(analysis.glitches))
        report.spins, report.unsure = analysis.spins, analysis.unsure
        report.skipped = list(dict.fromkeys(report.skipped + analysis.skipped))
        edits = edits_of(draft)
        if edits:
            overshoots = options.keep_spins and may_overshoot(draft)
            self._change(
                with_calm_handles(draft, edits) if overshoots else with_final_handles(draft.track, edits),
                analysis.warnings,
            )
            report.aligned |= analysis.is_shifted
        return bool(edits)

    def add_turn(self, turn: TurnPlan) -> bool:
        """Take over a planned turn, and return whether the curves change.

        They do not if the result would miss a bound that the manual gives.
        """
        result = with_final_handles(turn.draft.track, turn.edits())
        broken = turn.broken_promise(turn.draft.track.edited(result.curves).curves) if result.curves else None
        self.report.skipped = list(dict.fromkeys(self.report.skipped + turn.skipped + ([broken] if broken else [])))
        if broken or not result.curves:
            return False
        self.report.flips += turn.flips
        self._change(result, turn.warnings)
        return True

    def add_edits(self, edits: dict[int, Edit]) -> None:
        """Take over curves that have been planned whole, as a bridge is."""
        self._change(with_final_handles(self.track, edits), [])

    def _change(self, result: FinalCurves, warnings: list[Note]) -> None:
        report = self.report
        is_first = not self.edits
        self.edits |= result.curves
        if not is_first:  # then more than the keys' values may differ from what was read
            self.load()
        report.changed = True
        report.keys_added = sum(len(curve) - len(self.track.channels[n].curve) for n, curve in self.edits.items())
        report.keys_pinned += result.keys_pinned
        report.warnings = list(dict.fromkeys(report.warnings + warnings))


# The whole way of a track through the filter, from its curves to those to write and the report. It needs no Blender.
#
# Three retries lie one inside the other:
#
#     1. `plan_track`, here: analyse the track, and give the changed curves the handles that Blender would. New handles
#        give steps another shape, so analyse again. It ends when an analysis changes nothing, and each one before has
#        made the path shorter. Then list what no numbers can fix: jumps, bursts, swings and cliffs.
#
#         2. `analyse`, in filter/: draft a fix, and show it to each veto. If one objects, forbid what it names and
#            draft again. It ends because there are three vetoes, and each is asked once.
#
#             3. `run_passes`, in filter/passes/: take out whole turns, then take twins, then trade the angles of keys
#                at gimbal lock. One fix can uncover another, so go round again. It ends when a round changes nothing,
#                and each one before has made the numbers nearer.
#
# `check` stops here, and `fix` writes the result once, so the two cannot disagree.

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
            start, frame = (keyed.get(edge, edge) for edge in (finding.start, finding.frame))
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
    for burst in bursts:
        jumps = [jump for jump in jumps if not burst.holds(jump)]
    report.jumps = within(frame_range, jumps)
    report.in_the_way.pop("jumps", None)
    if report.jumps and report.track_id and (obstacle := obstacle_to_mending(draft, report.jumps[0])):
        report.in_the_way["jumps"] = obstacle  # a file, which has no place, cannot be mended anyway
    report.far_from_rest = bool(plan.edits) and anchor != "ZERO" and is_twin_of_rest(draft)
    if len(draft.track.modes) == 1:
        played = draft.track.edited(plan.edits).curves
        report.swings = within(frame_range, find_swings(draft, played, _explained_spans(report)))
        spans = _explained_spans(report) + [(swing.start, swing.frame) for swing in report.swings]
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


# Trying the options that a report is about to recommend, so that it recommends none that would be refused.

# The lists of findings for which the report recommends an option.
FOR_FILES = {"unsure": "fix_unsure", "glitches": "mend_glitches"}
FOR_SCENES = {**FOR_FILES, "swings": "straighten"}


def note_obstacles(
    track: Track,
    report: TrackReport,
    options: FixOptions,
    plan_again: Callable[[FixOptions], TrackReport],
    remedies: dict[str, str],
) -> None:
    """Fill in `report.in_the_way`. `plan_again` plans the same track with other options, and writes nothing."""
    for findings, option in remedies.items():
        if not _open(report, findings) or (remedies is FOR_SCENES and not _may_be_refused(track, findings)):
            continue
        trial = report if getattr(options, option) else plan_again(replace(options, **{option: True}))  # type: ignore[arg-type]
        is_refused = _open(trial, findings) or _stuck(trial) > _stuck(report)
        if is_refused and (note := _new_note(report, trial) or track.order_doubt):
            report.in_the_way[findings] = note


def _open(report: TrackReport, findings: str) -> int:
    """How many of a report's `findings` are left for their option to settle."""
    if findings == "unsure":
        return sum(not step.is_tie for step in report.unsure)
    if findings == "glitches":
        return sum(not glitch.mended for glitch in report.glitches)
    return len(report.swings)


def _may_be_refused(track: Track, findings: str) -> bool:
    """Whether the option for these `findings` is worth a trial.

    Straightening is slow, and like mending it is not refused where all channels are free and keyed alike.
    """
    if findings == "swings":
        return track.is_restricted
    return findings == "unsure" or track.is_restricted or not Timeline(track.curves).is_aligned


def _stuck(report: TrackReport) -> int:
    return sum(not flip.fixable for flip in report.flips)


def _new_note(report: TrackReport, trial: TrackReport) -> Note | None:
    return next(iter([note for note in trial.skipped if note not in report.skipped] or trial.skipped[::-1]), None)
