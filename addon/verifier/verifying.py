# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Proof that a saved file plays as its input did. No list of what reads a rotation's numbers is complete."""

from typing import NamedTuple

from ..errors import UnflipError
from ..report import notes
from ..report.report import Held, Report
from ..report.words import counted
from .blaming import Suspect, blame, suspects_in
from .cast import Cast
from .comparing import Difference
from .holds import holds_for
from .judge import Judge, Steps
from .leeway import fit_errors, leeway_for, rounding_errors
from .takes import on_every_frame, plan_takes


class Verification(NamedTuple):
    frames: int
    actions: int
    python_drivers_left_out: bool


def verify(report: Report, steps: Steps) -> tuple[Report, Verification]:
    """Call when the job has run and the output is saved.

    Where the scene changed, both are done again without the tracks to blame, and the new report is returned.
    Raises UnflipError if that does not help.
    """
    judges, suspects, actions = _prepare(report, steps)
    held: Held = {}
    while objection := _first_objection(judges):
        judge, found = objection
        blamed = blame(suspects, judge, found, held)
        if not blamed:
            raise UnflipError(
                f"not saved (scene_changed): {found[0].item} would change by {found[0].size} at "
                f"{found[0].moment}, and no rotation could be singled out as the cause; --no-verify saves anyway"
            )
        held = {**held, **blamed}
        steps.open_input()
        report = steps.run(held)
        steps.save()
    if left_out := judges[0].before.python_drivers_left_out:
        report.warnings.append(notes.DRIVERS_NOT_PLAYED.about(drivers=counted(left_out, "driver")))
    return report, Verification(sum(len(judge.before.frames) for judge in judges), actions, left_out > 0)


def _prepare(report: Report, steps: Steps) -> tuple[list[Judge], list[Suspect], int]:
    """The judges, the suspects, and the number of changed actions that play.

    One judge holds the changed tracks on their keys. After a conversion, another plays every frame for the sake of
    constraints and drivers, which can magnify the small error between keys.
    """
    rounding, between_keys = rounding_errors(report.tracks), fit_errors(report.tracks)
    steps.open_input()
    cast, holds = Cast(), holds_for(report.tracks)
    suspects = suspects_in(report, cast)
    takes, actions = plan_takes(holds)
    tight = leeway_for(cast, rounding, only_readers=False)
    both = {owner: error + between_keys.get(owner, 0) for owner, error in rounding.items()}
    loose = leeway_for(cast, both, only_readers=True) if between_keys else None
    has_readers = loose and (loose.is_judged.any() or cast.drivers)

    judges = [Judge(steps, holds, takes, tight, is_between_keys=False)]
    if loose and has_readers:
        steps.open_input()
        judges.append(Judge(steps, holds, on_every_frame(takes, len(loose.angles)), loose, is_between_keys=True))
    return judges, suspects, actions


def _first_objection(judges: list[Judge]) -> tuple[Judge, list[Difference]] | None:
    return next(((judge, found) for judge in judges if (found := judge.of_output())), None)
