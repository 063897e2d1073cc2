# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Proof that a saved file plays as its input did. No list of what reads a rotation's numbers is complete."""

from typing import NamedTuple

from ..errors import UnflipError
from ..report import notes
from ..report.report import Exclusions, Report
from ..report.words import counted
from .blaming import Suspect, blame, suspects_in
from .comparing import Difference
from .playback_check import FileJob, PlaybackCheck
from .playthroughs import on_every_frame, plan_playthroughs
from .recorded_items import RecordedItems
from .stepped_keys import stepped_tracks_for
from .tolerance import fit_errors, rounding_errors, tolerance_for


class Verification(NamedTuple):
    """How much was played to verify a file."""

    frames: int
    actions: int
    python_drivers_left_out: bool


def verify(report: Report, job: FileJob) -> tuple[Report, Verification]:
    """Play the input and the saved output, and compare them. Call it when the job has run and the output is saved.

    Where the scene changed, both are done again without the tracks to blame, and the new report is returned.
    Raises UnflipError if that does not help.
    """
    checks, suspects, actions = _prepare(report, job)
    exclusions: Exclusions = {}
    while objection := _first_objection(checks):
        check, found = objection
        blamed = blame(suspects, check, found, exclusions)
        if not blamed:
            raise UnflipError(
                f"not saved (scene_changed): {found[0].item} would change by {found[0].size} at "
                f"{found[0].moment}, and no rotation could be singled out as the cause; --no-verify saves anyway"
            )
        exclusions = {**exclusions, **blamed}
        job.open_input()
        report = job.run(exclusions)
        job.save()
    if left_out := checks[0].before.python_drivers_left_out:
        report.warnings.append(notes.DRIVERS_NOT_PLAYED.about(drivers=counted(left_out, "driver")))
    return report, Verification(sum(len(check.before.frames) for check in checks), actions, left_out > 0)


def _prepare(report: Report, job: FileJob) -> tuple[list[PlaybackCheck], list[Suspect], int]:
    """The checks to make, the suspects, and the number of changed actions that play.

    One check steps the changed tracks on their keys. After a conversion, another plays every frame for the sake of
    constraints and drivers, which can magnify the small error between keys.
    """
    rounding, between_keys = rounding_errors(report.tracks), fit_errors(report.tracks)
    job.open_input()
    items, stepped_tracks = RecordedItems(), stepped_tracks_for(report.tracks)
    suspects = suspects_in(report, items)
    playthroughs, actions = plan_playthroughs(stepped_tracks)
    tight = tolerance_for(items, rounding, only_readers=False)
    both = {owner: error + between_keys.get(owner, 0) for owner, error in rounding.items()}
    loose = tolerance_for(items, both, only_readers=True) if between_keys else None
    has_readers = loose and (loose.is_judged.any() or items.drivers)

    checks = [PlaybackCheck(job, stepped_tracks, playthroughs, tight, is_between_keys=False)]
    if loose and has_readers:
        job.open_input()
        checks.append(
            PlaybackCheck(
                job, stepped_tracks, on_every_frame(playthroughs, len(loose.angles)), loose, is_between_keys=True
            )
        )
    return checks, suspects, actions


def _first_objection(checks: list[PlaybackCheck]) -> tuple[PlaybackCheck, list[Difference]] | None:
    return next(((check, found) for check in checks if (found := check.of_output())), None)
