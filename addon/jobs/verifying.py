"""Proof that a saved file plays as its input did. No list of what reads a rotation's numbers is complete."""

from collections.abc import Callable
from dataclasses import dataclass

import bpy

from ..blender.playback import choose_moments, record, unique_name
from ..blender.text import name_of
from ..curves.recording import Difference, Item, differences
from ..errors import UnflipError
from ..report import notes
from ..report.notes import Note
from ..report.report import Held, Name, Report

MOST_TRIALS = 200

Suspect = list[Name]  # what is changed or left together: a track, or an owner with its tracks


@dataclass(frozen=True)
class Steps:
    """What verifying has to repeat."""

    open_input: Callable[[], None]
    run: Callable[[Held], Report]  # the job, leaving these as they are
    save: Callable[[], None]
    open_output: Callable[[], None]


def verify(report: Report, steps: Steps) -> Report:
    """Call when the job has run and the output is saved. Where the scene changed, both are done again without
    the tracks to blame, and the new report is returned. Raises UnflipError if that does not help.
    """
    judge = _Judge(report, steps)
    difference = judge.of_output()
    if difference is None:
        return report
    held = _blame(_suspects(report), judge, difference)
    if held:
        steps.open_input()
        report = steps.run(held)
        steps.save()
        difference = judge.of_output()
    if difference:
        raise UnflipError(
            f"not saved (scene_changed): {difference.item.label} would change by {difference.size} at frame "
            f"{difference.frame:g}, and no rotation could be singled out as the cause; --no-verify saves anyway"
        )
    return report


class _Judge:
    def __init__(self, report: Report, steps: Steps) -> None:
        self.steps, self.trials = steps, 0
        aligned = {track.action for track in report.tracks if track.aligned and report.operation == "fix"}
        self.moments = choose_moments({track.action for track in report.tracks if track.changed and track.action})
        self.reblended = {
            unique_name(user)
            for action, users in bpy.data.user_map(key_types={"ACTION"}).items()
            if name_of(action) in aligned
            for user in users
        }
        steps.open_input()
        self.before = record(self.moments)
        self.unsteady: set[Item] | None = None

    def of_output(self) -> Difference | None:
        self.steps.open_output()
        return self._first_difference()

    def of_trial(self, left: list[Suspect]) -> Difference | None:
        self.trials += 1
        self.steps.open_input()
        self.steps.run({name: notes.SCENE_CHANGED for suspect in left for name in suspect})
        return self._first_difference()

    def _first_difference(self) -> Difference | None:
        found = differences(self.before, record(self.moments), self.reblended)
        if found and self.unsteady is None:
            # Backwards, so that whatever remembers earlier frames gives itself away.
            self.steps.open_input()
            self.unsteady = {each.item for each in differences(self.before, record(self.moments, backwards=True))}
        return next((each for each in found if each.item not in (self.unsteady or ())), None)


def _suspects(report: Report) -> list[Suspect]:
    found: dict[Name, Suspect] = {}
    for track in report.tracks:
        if track.changed:
            name = (None, track.bone, track.action, track.slot)
            whole = (track.object, track.bone, None, None) if report.operation == "convert" else name
            found.setdefault(whole, [whole]).append(name)
    return list(found.values())


def _blame(suspects: list[Suspect], judge: _Judge, difference: Difference) -> dict[Name, Note]:
    """Admit the suspects half by half. Those that change the scene on top of all that was admitted are to blame."""
    left, blamed = list(suspects), dict[Name, Note]()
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
            groups += [group[len(group) // 2 :], group[: len(group) // 2]]
        else:
            note = notes.SCENE_CHANGED.about(item=found.item.label, size=found.size, frame=found.frame)
            blamed.update(dict.fromkeys(group[0], note))
    return {} if groups else blamed
