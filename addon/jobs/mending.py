# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""`mend`: turning one glitch or one jump back, on request."""

from dataclasses import replace
from functools import partial

from ..blender.finding.index import Index, TrackRef
from ..blender.finding.targets import owner_of
from ..blender.reading.tracks import blank_report
from ..blender.writing.transaction import Transaction
from ..core.curves.curve import SAME_FRAME
from ..core.curves.spacing import TWO_FRAMES
from ..core.errors import OptionError
from ..core.filter.advice.mending import mend_one
from ..core.options import DEFAULTS, MendOptions
from ..edits.planner import TrackPlan
from ..report.findings import Glitch, Jump
from ..report.report import Report, TrackId, TrackRanges, TrackReport
from .bridges import with_stale_bridges
from .fixing import check, scene_planner_for
from .turning import refs_of


def mend(owner: object, action: object, options: MendOptions) -> Report:
    """Mend what lands on `options.frame`."""
    found, frame = owner_of(Index(), owner), options.frame
    for track_id in (ref.track_id for ref in refs_of(found, action)):
        (entry,) = check(TrackRanges({track_id: (frame - TWO_FRAMES, frame)}), DEFAULTS).tracks
        if finding := _finding_on(entry, frame):
            comes_back = finding in entry.glitches
            how = replace(options, start=finding.start, frame=finding.frame, comes_back=comes_back)
            return mend_all([(track_id, replace(how, earlier=how.earlier and not comes_back))])
    raise OptionError(f"no glitch or pose jump of {found.name!r} lands on frame {frame:g}")


def mend_glitches_in(track_ranges: TrackRanges) -> Report:
    """Mend each glitch that reaches into the frames of `track_ranges`, the inner ones first."""
    steps = [
        (entry.track_id, MendOptions(start=glitch.start, frame=glitch.frame))
        for entry in check(track_ranges, DEFAULTS).tracks
        for glitch in entry.glitches[::-1]
        if entry.track_id
    ]
    return mend_all(steps)


def _finding_on(entry: TrackReport, frame: float) -> Jump | Glitch | None:
    """The finding to mend on `frame`: a jump that lands there, or else a glitch that covers it or snaps back there."""
    inner_first = entry.glitches[::-1]
    found: list[Jump | Glitch] = [jump for jump in entry.jumps if abs(jump.frame - frame) < SAME_FRAME]
    found += [glitch for glitch in inner_first if frame <= glitch.frame + SAME_FRAME]
    found += [glitch for glitch in inner_first if frame <= glitch.frame + 1 + SAME_FRAME]
    return found[0] if found else None


def mend_all(findings: list[tuple[TrackId, MendOptions]]) -> Report:
    """Mend several findings, one after the other. An error takes all of them back."""
    report, index = Report("mend"), Index()
    with Transaction() as transaction:
        for track_id, options in findings:
            if ref := index.ref_at(track_id):
                plan, entry = plan_one_mend(index, ref, options)
                report.tracks.append(entry)
                if plan:
                    plan.load()  # the next may read this track's handles
                    transaction.write(ref.fcurves, plan)
    return with_stale_bridges(report)


def plan_one_mend(index: Index, ref: TrackRef, options: MendOptions) -> tuple[TrackPlan | None, TrackReport]:
    """Plan to mend one finding, and to fix the flips that its new keys leave. There is no plan if it has to stay."""
    last = options.frame + TWO_FRAMES if options.comes_back else options.frame
    track_ranges = TrackRanges({ref.track_id: (options.start + 10 * SAME_FRAME, last)})
    plan, entry = scene_planner_for(index, track_ranges, DEFAULTS, partial(mend_one, options=options))[0].plan(ref)
    if any(glitch.mended for glitch in entry.glitches):
        return plan, entry
    return None, replace(blank_report(ref, entry.object, entry.order), skipped=entry.skipped)
