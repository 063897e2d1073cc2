# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Proof that a saved file plays as its input did. No list of what reads a rotation's numbers is complete."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import UnflipError
from ..report import notes
from ..report.notes import Note
from ..report.report import Held, OwnerName, Place, Report
from ..report.words import counted
from .comparing import Difference, differences
from .holds import holds_for, place_in_input
from .recording import record
from .takes import plan_takes

MOST_TRIALS = 200

Suspect = list[Place | OwnerName]  # what is changed or left together: a track, or an owner with its tracks


@dataclass(frozen=True)
class Steps:
    """What verifying has to repeat."""

    open_input: Callable[[], None]
    run: Callable[[Held], Report]  # the job, leaving these as they are
    save: Callable[[], None]
    open_output: Callable[[], None]


class Verification(NamedTuple):
    frames: int
    actions: int
    python_drivers_left_out: bool


def verify(report: Report, steps: Steps) -> tuple[Report, Verification]:
    """Call when the job has run and the output is saved.

    Where the scene changed, both are done again without the tracks to blame, and the new report is returned.
    Raises UnflipError if that does not help.
    """
    judge = _Judge(report, steps)
    difference = judge.of_output()
    if difference and (held := _blame(_suspects(report), judge, difference)):
        steps.open_input()
        report = steps.run(held)
        steps.save()
        difference = judge.of_output()
    if difference:
        raise UnflipError(
            f"not saved (scene_changed): {difference.item} would change by {difference.size} at "
            f"{difference.moment}, and no rotation could be singled out as the cause; --no-verify saves anyway"
        )
    if left_out := judge.before.python_drivers_left_out:
        report.warnings.append(notes.DRIVERS_NOT_PLAYED.about(drivers=counted(left_out, "driver")))
    return report, Verification(len(judge.before.frames), judge.actions, left_out > 0)


class _Judge:
    def __init__(self, report: Report, steps: Steps) -> None:
        self.steps, self.trials = steps, 0
        steps.open_input()
        self.holds = holds_for(report.tracks)
        self.takes, self.actions = plan_takes(self.holds)
        self.before = record(self.holds, self.takes)
        self._unsteady: set[str] | None = None

    def of_output(self) -> Difference | None:
        self.steps.open_output()
        return self._first_difference()

    def of_trial(self, left: list[Suspect]) -> Difference | None:
        """What differs if the job leaves these suspects alone."""
        self.trials += 1
        self.steps.open_input()
        self.steps.run({name: notes.SCENE_CHANGED for suspect in left for name in suspect})
        return self._first_difference()

    def _first_difference(self) -> Difference | None:
        found = differences(self.before, record(self.holds, self.takes))
        return next((each for each in found if each.item not in self._unsteady_items()), None)

    def _unsteady_items(self) -> set[str]:
        """What differs between two plays of the input. The second goes backwards, to show what remembers frames."""
        if self._unsteady is None:
            self.steps.open_input()
            again = record(self.holds, self.takes, backwards=True)
            self._unsteady = {each.item for each in differences(self.before, again)}
        return self._unsteady


def _suspects(report: Report) -> list[Suspect]:
    """Those that a driver is known to read come last, so that halving soon has them by themselves."""
    found: dict[Place | OwnerName, Suspect] = {}
    for track in sorted(report.tracks, key=lambda track: track.has_warning(notes.DRIVER_READS)):
        if not track.changed:
            continue
        places: Suspect = [place_in_input(track)] if track.place else []
        whole = OwnerName(track.object or "", track.bone) if report.operation == "convert" else places[0]
        found.setdefault(whole, [whole]).extend(places)
    return list(found.values())


def _blame(suspects: list[Suspect], judge: _Judge, difference: Difference) -> Held:
    """Admit the suspects half by half. Those that change the scene on top of all that was admitted are to blame."""
    left, blamed = list(suspects), dict[Place | OwnerName, Note]()
    if judge.of_trial(left):
        return {}
    groups = [suspects]
    while groups and judge.trials < MOST_TRIALS:
        group = groups.pop()
        rest = [suspect for suspect in left if suspect not in group]
        found = judge.of_trial(rest) if rest else difference
        if found is None:
            left = rest
        elif len(group) > 1:
            middle = len(group) // 2
            groups += [group[middle:], group[:middle]]
        else:
            note = notes.SCENE_CHANGED.about(item=found.item, size=found.size, moment=found.moment)
            blamed.update(dict.fromkeys(group[0], note))
    return {} if groups else blamed
