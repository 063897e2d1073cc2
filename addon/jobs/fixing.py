# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""`fix` and `check`: find the tracks, filter each, and report."""

from functools import partial

from ..blender.dependents.readers import Dependents
from ..blender.finding.index import Index
from ..blender.finding.targets import Targets, match_bones
from ..blender.reading.quick_reading import quickly_checked
from ..blender.reading.tracks import blank_report, read_track
from ..blender.writing.transaction import Transaction
from ..filter.advice.mending import GlitchHandler
from ..options import FixOptions
from ..report.notes import Note
from ..report.remarks import gather_rest_poses
from ..report.report import Exclusions, Report
from ..report.witnesses import with_doubts
from .bridges import with_stale_bridges
from .harmless import is_harmless
from .scene_planner import ScenePlanner
from .work import Work, finish


def fix(targets: object, options: FixOptions, exclusions: Exclusions | None = None) -> Report:
    return finish(fixing(targets, options, exclusions))


def check(targets: object, options: FixOptions) -> Report:
    return finish(checking(targets, options))


def fixing(targets: object, options: FixOptions, exclusions: Exclusions | None = None) -> Work:
    scene_planner, warnings = scene_planner_for(Index(exclusions), targets, options)
    with Transaction() as transaction:
        report = yield from _filter_all(Report("fix", warnings=warnings), scene_planner, transaction)
    return with_stale_bridges(report)


def checking(targets: object, options: FixOptions) -> Work:
    scene_planner, warnings = scene_planner_for(Index(), targets, options)
    return _filter_all(Report("check", warnings=warnings), scene_planner, None)


def scene_planner_for(
    index: Index, targets: object, options: FixOptions, handle_glitches: GlitchHandler | None = None
) -> tuple[ScenePlanner, list[Note]]:
    """Set up the planner for all that `targets` cover. Also returns the warnings about the call itself."""
    chosen = Targets.of(targets)
    refs, warnings = chosen.refs(index, options.frames), list[Note]()
    if options.bones is not None:
        names, warnings = match_bones(options.bones, (ref.bone for ref in refs))
        refs = {ref: frame_range for ref, frame_range in refs.items() if ref.bone in names}
    scene_planner = ScenePlanner(
        index,
        refs,
        options,
        partial(read_track, index, order=options.order),
        Dependents(index),
        handle_glitches=handle_glitches,
    )
    scene_planner.protect_blends()
    return scene_planner, warnings + chosen.warnings()


def _filter_all(report: Report, scene_planner: ScenePlanner, transaction: Transaction | None) -> Work:
    options, refs = scene_planner.options, scene_planner.refs
    report.asked_to_straighten = options.straighten
    # The anchor ZERO moves clean tracks too.
    never_skipped = refs if options.anchor == "ZERO" else scene_planner.protection.busy_refs()
    for ref, clean_in, positions in quickly_checked(scene_planner.index, refs):
        if clean_in and ref not in never_skipped:
            report.tracks.append(blank_report(ref, *clean_in))
        else:
            plan, entry = scene_planner.plan(ref, positions)
            entry.harmless = is_harmless(ref, entry, refs[ref])
            report.tracks.append(entry)
            if plan and transaction:
                transaction.write(ref.fcurves, plan)
        yield len(report.tracks) / len(refs)
    gather_rest_poses(report.tracks)
    report.tracks = with_doubts(report.tracks)
    return report
