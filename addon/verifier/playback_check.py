# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""One way to play a file, and what then differs from the input."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ..report.report import Exclusions, Report
from .comparing import Difference, differences
from .playthroughs import Playthrough
from .recording import Recording, record
from .stepped_keys import SteppedTrack
from .tolerance import Tolerance


@dataclass(frozen=True)
class FileJob:
    """The steps of a job on a file, which verifying has to repeat."""

    open_input: Callable[[], None]
    run: Callable[[Exclusions], Report]  # the job, leaving these as they are
    save: Callable[[], None]
    open_output: Callable[[], None]
    fix_flips: Callable[[], None] | None = None  # the fix that a conversion starts with


@dataclass
class PlaybackCheck:
    """Plays a file in one way, and compares that with the input. Make it with the input open."""

    job: FileJob
    stepped_tracks: list[SteppedTrack]
    playthroughs: list[Playthrough]
    tolerance: Tolerance
    is_between_keys: bool
    before: Recording = field(init=False)
    _unsteady: set[str] | None = None

    def __post_init__(self) -> None:
        self.before = self._record()

    def of_output(self) -> list[Difference]:
        self.job.open_output()
        return self._differences()

    def of_trial(self, exclusions: Exclusions) -> list[Difference]:
        """What differs if the job is run without touching `exclusions`."""
        self.job.open_input()
        self.job.run(exclusions)
        return self._differences()

    def _record(self, *, backwards: bool = False) -> Recording:
        fix_flips = self.job.fix_flips if self.is_between_keys else None
        return record(self.stepped_tracks, self.playthroughs, fix_flips, backwards=backwards)

    def _differences(self) -> list[Difference]:
        found = differences(self.before, self._record(), self.tolerance)
        return [each for each in found if each.item not in self._unsteady_items()]

    def _unsteady_items(self) -> set[str]:
        """What differs between two plays of the input. The second goes backwards, to show what remembers frames."""
        if self._unsteady is None:
            self.job.open_input()
            again = self._record(backwards=True)
            self._unsteady = {each.item for each in differences(self.before, again, self.tolerance)}
        return self._unsteady
