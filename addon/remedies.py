# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Trying the options that a report is about to recommend, so that it recommends none that would be refused."""

from collections.abc import Callable
from dataclasses import replace

from .curves.timeline import Timeline
from .curves.track import Track
from .options import FixOptions
from .report.notes import Note
from .report.report import TrackReport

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
    return sum(not glitch.mended for glitch in report.glitches) if findings == "glitches" else len(report.swings)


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
