# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""`mend`: turning one glitch or one jump back, on request."""

from dataclasses import replace
from functools import partial

from ..blender.finding.index import Index, Site
from ..blender.finding.owners import owner_of
from ..blender.reading.tracks import blank_report
from ..blender.writing.transaction import Transaction
from ..curves.curve import SAME_FRAME
from ..curves.spacing import TWO_FRAMES
from ..errors import OptionError
from ..filter.advice.mending import mend_one
from ..options import DEFAULTS, MendOptions
from ..report.findings import Glitch, Jump
from ..report.report import Picks, Place, Report, TrackReport
from ..track_plan import TrackPlan
from .fixing import check, prepare_filter
from .turning import sites_of


def mend(owner: object, action: object, options: MendOptions) -> Report:
    """Mend what lands on `options.frame`."""
    found, frame = owner_of(Index(), owner), options.frame
    for place in (site.place for site in sites_of(found, action)):
        (entry,) = check(Picks({place: (frame - TWO_FRAMES, frame)}), DEFAULTS).tracks
        if finding := _finding_on(entry, frame):
            comes_back = finding in entry.glitches
            how = replace(options, start=finding.start, frame=finding.frame, comes_back=comes_back)
            return mend_all([(place, replace(how, earlier=how.earlier and not comes_back))])
    raise OptionError(f"no glitch or pose jump of {found.name!r} lands on frame {frame:g}")


def mend_glitches_in(picks: Picks) -> Report:
    """Mend each glitch that reaches into the frames of `picks`, the inner ones first."""
    steps = [
        (entry.place, MendOptions(start=glitch.start, frame=glitch.frame))
        for entry in check(picks, DEFAULTS).tracks
        for glitch in entry.glitches[::-1]
        if entry.place
    ]
    return mend_all(steps)


def _finding_on(entry: TrackReport, frame: float) -> Jump | Glitch | None:
    """A jump that lands there, or else a glitch that covers it, or else one whose snap back lands there."""
    inner_first = entry.glitches[::-1]
    found: list[Jump | Glitch] = [jump for jump in entry.jumps if abs(jump.frame - frame) < SAME_FRAME]
    found += [glitch for glitch in inner_first if frame <= glitch.frame + SAME_FRAME]
    found += [glitch for glitch in inner_first if frame <= glitch.frame + 1 + SAME_FRAME]
    return found[0] if found else None


def mend_all(findings: list[tuple[Place, MendOptions]]) -> Report:
    """Mend several findings, one after the other. An error takes all of them back."""
    report, index = Report("mend"), Index()
    with Transaction() as transaction:
        for place, options in findings:
            if site := index.site_at(place):
                plan, entry = plan_one_mend(index, site, options)
                report.tracks.append(entry)
                if plan:
                    plan.load()  # the next may read this track's handles
                    transaction.write(site.fcurves, plan)
    return report


def plan_one_mend(index: Index, site: Site, options: MendOptions) -> tuple[TrackPlan | None, TrackReport]:
    """Plan to mend one finding, and to fix the flips that its new keys leave. There is no plan if it has to stay."""
    last = options.frame + TWO_FRAMES if options.comes_back else options.frame
    picks = Picks({site.place: (options.start + 10 * SAME_FRAME, last)})
    plan, entry = prepare_filter(index, picks, DEFAULTS, partial(mend_one, options=options))[0].plan(site)
    if any(glitch.mended for glitch in entry.glitches):
        return plan, entry
    return None, replace(blank_report(site, entry.object, entry.order), skipped=entry.skipped)
