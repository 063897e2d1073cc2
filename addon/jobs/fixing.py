# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""`fix` and `check`: find the tracks, filter each, and report."""

from functools import partial

from ..blender.dependents import Dependents
from ..blender.index import Index
from ..blender.reader import blank_report, read_site
from ..blender.screening import screened
from ..blender.targets import Targets, match_bones
from ..blender.transaction import Transaction
from ..options import FixOptions
from ..report.notes import Note
from ..report.report import Held, Picks, Report
from .harmless import is_harmless
from .track_filter import TrackFilter
from .work import Work, finish


def fix(targets: object, options: FixOptions, held: Held | None = None) -> Report:
    return finish(fixing(targets, options, held))


def check(targets: object, options: FixOptions) -> Report:
    return finish(checking(targets, options))


def fixing(targets: object, options: FixOptions, held: Held | None = None) -> Work:
    with Transaction() as transaction:
        return (yield from _filter_all("fix", *prepare_filter(Index(held), targets, options, transaction)))


def fix_steps(steps: list[tuple[Picks, FixOptions]]) -> Report:
    """Several small fixes, one after the other, and all or none of them."""
    report = Report("fix")
    with Transaction() as transaction:
        index = Index()
        for picks, options in steps:
            track_filter = prepare_filter(index, picks, options, transaction)[0]
            report.tracks += [track_filter.run(site, read_back=True)[1] for site in track_filter.sites]
    return report


def checking(targets: object, options: FixOptions) -> Work:
    return _filter_all("check", *prepare_filter(Index(), targets, options))


def prepare_filter(
    index: Index, targets: object, options: FixOptions, transaction: Transaction | None = None
) -> tuple[TrackFilter, list[Note]]:
    """The filter for all that `targets` cover, and the warnings about the call itself."""
    chosen = Targets.of(targets)
    sites, warnings = chosen.sites(index, options.frames), list[Note]()
    if options.bones is not None:
        names, warnings = match_bones(options.bones, (site.bone for site in sites))
        sites = {site: window for site, window in sites.items() if site.bone in names}
    read = partial(read_site, index, order=options.order)
    track_filter = TrackFilter(index, sites, options, read, Dependents(index), transaction)
    return track_filter, warnings + chosen.warnings()


def _filter_all(operation: str, track_filter: TrackFilter, warnings: list[Note]) -> Work:
    options, sites = track_filter.options, track_filter.sites
    report = Report(operation, warnings=warnings, asked_to_straighten=options.straighten)
    # The anchor ZERO moves clean tracks too.
    never_skipped = sites if options.anchor == "ZERO" else track_filter.blended_sites()
    for site, clean_in, positions in screened(track_filter.index, sites):
        if clean_in and site not in never_skipped:
            report.tracks.append(blank_report(site, *clean_in))
        else:
            entry = track_filter.run(site, positions)[1]
            entry.harmless = is_harmless(site, entry, sites[site])
            report.tracks.append(entry)
        yield len(report.tracks) / len(sites)
    return report
