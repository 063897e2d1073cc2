# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The way through the filter: a track and options in, the curves to write and the report out. It needs no Blender.

`check` stops here, and `fix` writes the result once, so the two cannot disagree.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from .curves.curve import SAME_FRAME, Curve
from .curves.spacing import close_steps
from .curves.track import ALL_FRAMES, Track, Window, within
from .drafts.draft import Draft
from .drafts.edits import edits_of
from .drafts.handles import Shaped, shaped
from .drafts.shifts import Shift
from .filter.advice.cliffs import find_cliffs
from .filter.advice.mending import Treatment, obstacle_to_mending, treat_glitches
from .filter.advice.swings import find_swings
from .filter.advice.throws import find_jumps
from .filter.anchors import is_twin_of_rest
from .filter.guards.swirls import may_swirl, shaped_without_swirls
from .filter.looking import look_at, without_damage
from .filter.passes.one_round import Look
from .options import FixOptions
from .report.findings import Flip, Jump, Spin, Unsure
from .report.notes import Note
from .report.report import TrackReport
from .turner.plan import TurnPlan
from .turner.planner import Anchor, plan_straighten

MOST_LOOKS = 50  # each but the last shortens the path; nearly always there are two

# Given a way to plan a turn with any anchor, and the one that is wanted: the plan that the track's blends allow.
TurnGuard = Callable[[Callable[[Anchor], TurnPlan], Anchor], TurnPlan]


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
        """With damaged curves cut down to their usable keys."""
        return without_damage(self.result)[0]

    def load(self) -> None:
        """For a caller that goes on using the old or the new curves after it has written them."""
        for channel in self.edits:
            self.track.channels[channel].curve.load()
        self.edits = {channel: curve.loaded() for channel, curve in self.edits.items()}

    def take_look(self, look: Look, options: FixOptions) -> bool:
        """Returns whether the curves change. What earlier looks have fixed stays on record."""
        report, draft = self.report, look.draft
        fixed_earlier = [flip for flip in report.flips if flip.fixable]
        report.flips = sorted(fixed_earlier + look.flips, key=lambda flip: flip.frame) if fixed_earlier else look.flips
        report.glitches = sorted({glitch for glitch in report.glitches if glitch.mended} | set(look.glitches))
        report.spins, report.unsure = look.spins, look.unsure
        report.skipped = list(dict.fromkeys(report.skipped + look.skipped))
        edits = edits_of(draft)
        if edits:
            swirls = options.keep_spins and may_swirl(draft)
            self._change(shaped_without_swirls(draft, edits) if swirls else shaped(draft.track, edits), look.warnings)
            report.aligned |= look.is_shifted
        return bool(edits)

    def take_turn(self, turn: TurnPlan) -> bool:
        """Returns whether the curves change. They do not if the result would miss a bound that the manual gives."""
        result = shaped(turn.draft.track, turn.edits())
        broken = turn.broken_promise(turn.draft.track.edited(result.curves).curves) if result.curves else None
        self.report.skipped = list(dict.fromkeys(self.report.skipped + turn.skipped + ([broken] if broken else [])))
        if broken or not result.curves:
            return False
        self.report.flips += turn.flips
        self._change(result, turn.warnings)
        return True

    def _change(self, result: Shaped, warnings: list[Note]) -> None:
        report, is_first = self.report, not self.edits
        self.edits |= result.curves
        if not is_first:  # then more than the keys' values may differ from what was read
            self.load()
        report.changed = True
        report.keys_added = sum(len(curve) - len(self.track.channels[n].curve) for n, curve in self.edits.items())
        report.keys_pinned += result.keys_pinned
        report.warnings = list(dict.fromkeys(report.warnings + warnings))


def plan_track(
    track: Track,
    options: FixOptions,
    report: TrackReport,
    window: Window = ALL_FRAMES,
    *,
    shift: Shift | None = None,
    guard: TurnGuard = lambda plan_with, anchor: plan_with(anchor),
    with_advice: bool = True,
    treat: Treatment | None = None,
) -> TrackPlan:
    """`report` comes with the track's names, and is filled in. `window`: the frames on which flips have to land.

    `shift` and `guard` are what the NLA asks for. `with_advice`: also look for swings, glitches and jumps.
    `treat`: what to do about glitches, in place of what `options` say.
    """
    plan = TrackPlan(track, report)
    treat = treat or (usual_treatment(options, window) if with_advice else None)
    for _ in range(MOST_LOOKS):
        look = look_at(plan.result, options, window, treat)
        if shift:
            shift.apply(look.draft)
            look.is_shifted, shift = True, None
        if plan.take_look(look, options) and not _is_bake(look.draft):
            continue  # new handles give the steps another shape, and other channels' keys other poses
        if with_advice:
            _advise(plan, look.draft, window, options.anchor)
        if not (options.straighten and report.swings and _straighten(plan, look.draft.track, options, guard)):
            break
    return plan


def usual_treatment(options: FixOptions, window: Window) -> Treatment:
    """List the glitches in `window`, and mend them if `options` say so."""
    return partial(treat_glitches, window=window, mend=options.mend_glitches)


def _is_bake(draft: Draft) -> bool:
    """Close keys on all channels alike are judged by their values alone, so one look is enough."""
    was_keyed_alike = all(len(curve) == len(draft.timeline.frames) for curve in draft.track.curves)
    return was_keyed_alike and bool(close_steps(draft.timeline.frames).all())


def _advise(plan: TrackPlan, draft: Draft, window: Window, anchor: Anchor) -> None:
    report = plan.report
    report.jumps = within(window, find_jumps(draft, report.spins))
    report.in_the_way.pop("jumps", None)
    if report.jumps and report.place and (obstacle := obstacle_to_mending(draft, report.jumps[0])):
        report.in_the_way["jumps"] = obstacle  # a file, which has no place, cannot be mended anyway
    report.far_from_rest = bool(plan.edits) and anchor != "ZERO" and is_twin_of_rest(draft)
    if len(draft.track.modes) == 1:
        played = draft.track.edited(plan.edits).curves
        report.swings = within(window, find_swings(draft, played, _explained_spans(report)))
        spans = _explained_spans(report) + [(each.start, each.frame) for each in report.swings]
        report.cliffs = within(window, find_cliffs(draft, spans))


def _explained_spans(report: TrackReport) -> list[Window]:
    """Where another finding already says why the motion looks wrong."""
    steps: list[Flip | Spin | Unsure | Jump] = [flip for flip in report.flips if not flip.fixable]
    spans = [(step.start, step.frame) for step in (*steps, *report.spins, *report.unsure, *report.jumps)]
    for glitch in report.glitches:
        if not glitch.mended:
            spans.append((glitch.start, glitch.frame + SAME_FRAME))  # into the step that leads back from it
    return spans


def _straighten(plan: TrackPlan, as_judged: Track, options: FixOptions, guard: TurnGuard) -> bool:
    """Returns whether the curves change. `as_judged` has what the last look's vetoes forbid."""
    report = plan.report
    steps = [(swing.start, swing.frame) for swing in report.swings]
    anchor = "FIRST" if options.anchor == "ZERO" else options.anchor
    turn = guard(partial(plan_straighten, as_judged.edited(plan.edits), steps), anchor)
    if not plan.take_turn(turn):
        return False
    report.straightened += [swing for swing in report.swings if (swing.start, swing.frame) in turn.steps]
    return True
