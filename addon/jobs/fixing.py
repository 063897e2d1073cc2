# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""`fix` and `check`: find the tracks, filter each, and report."""

from functools import partial

from ..blender.dependents.readers import Dependents
from ..blender.finding.index import Index
from ..blender.finding.targets import Targets, match_bones
from ..blender.reading.screening import screened
from ..blender.reading.tracks import blank_report, read_site
from ..blender.writing.transaction import Transaction
from ..filter.advice.mending import Treatment
from ..options import FixOptions
from ..report.notes import Note
from ..report.remarks import gather_rest_poses
from ..report.report import Held, Report
from .filtering import Filtering
from .harmless import is_harmless
from .work import Work, finish


def fix(targets: object, options: FixOptions, held: Held | None = None) -> Report:
    return finish(fixing(targets, options, held))


def check(targets: object, options: FixOptions) -> Report:
    return finish(checking(targets, options))


def fixing(targets: object, options: FixOptions, held: Held | None = None) -> Work:
    filtering, warnings = prepare_filter(Index(held), targets, options)
    with Transaction() as transaction:
        return (yield from _filter_all(Report("fix", warnings=warnings), filtering, transaction))


def checking(targets: object, options: FixOptions) -> Work:
    filtering, warnings = prepare_filter(Index(), targets, options)
    return _filter_all(Report("check", warnings=warnings), filtering, None)


def prepare_filter(
    index: Index, targets: object, options: FixOptions, treat: Treatment | None = None
) -> tuple[Filtering, list[Note]]:
    """The filter for all that `targets` cover, and the warnings about the call itself."""
    chosen = Targets.of(targets)
    sites, warnings = chosen.sites(index, options.frames), list[Note]()
    if options.bones is not None:
        names, warnings = match_bones(options.bones, (site.bone for site in sites))
        sites = {site: window for site, window in sites.items() if site.bone in names}
    filtering = Filtering(
        index, sites, options, partial(read_site, index, order=options.order), Dependents(index), treat=treat
    )
    filtering.protect_blends()
    return filtering, warnings + chosen.warnings()


def _filter_all(report: Report, filtering: Filtering, transaction: Transaction | None) -> Work:
    options, sites = filtering.options, filtering.sites
    report.asked_to_straighten = options.straighten
    # The anchor ZERO moves clean tracks too.
    never_skipped = sites if options.anchor == "ZERO" else filtering.protection.busy_sites()
    for site, clean_in, positions in screened(filtering.index, sites):
        if clean_in and site not in never_skipped:
            report.tracks.append(blank_report(site, *clean_in))
        else:
            plan, entry = filtering.plan(site, positions)
            entry.harmless = is_harmless(site, entry, sites[site])
            report.tracks.append(entry)
            if plan and transaction:
                transaction.write(site.fcurves, plan)
        yield len(report.tracks) / len(sites)
    gather_rest_poses(report.tracks)
    return report
