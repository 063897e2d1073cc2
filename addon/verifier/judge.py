# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""One way to play a file, and what then differs from the input."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ..report.report import Held, Report
from .comparing import Difference, differences
from .holds import Hold
from .leeway import Leeway
from .recording import Recording, record
from .takes import Take


@dataclass(frozen=True)
class Steps:
    """What verifying has to repeat."""

    open_input: Callable[[], None]
    run: Callable[[Held], Report]  # the job, leaving these as they are
    save: Callable[[], None]
    open_output: Callable[[], None]
    fix_flips: Callable[[], None] | None = None  # the fix that a conversion starts with


@dataclass
class Judge:
    """Make it with the input open."""

    steps: Steps
    holds: list[Hold]
    takes: list[Take]
    leeway: Leeway
    is_between_keys: bool
    before: Recording = field(init=False)
    _unsteady: set[str] | None = None

    def __post_init__(self) -> None:
        self.before = self._record()

    def of_output(self) -> list[Difference]:
        self.steps.open_output()
        return self._differences()

    def of_trial(self, held: Held) -> list[Difference]:
        """What differs if the job leaves these alone."""
        self.steps.open_input()
        self.steps.run(held)
        return self._differences()

    def _record(self, *, backwards: bool = False) -> Recording:
        fix_flips = self.steps.fix_flips if self.is_between_keys else None
        return record(self.holds, self.takes, fix_flips, backwards=backwards)

    def _differences(self) -> list[Difference]:
        found = differences(self.before, self._record(), self.leeway)
        return [each for each in found if each.item not in self._unsteady_items()]

    def _unsteady_items(self) -> set[str]:
        """What differs between two plays of the input. The second goes backwards, to show what remembers frames."""
        if self._unsteady is None:
            self.steps.open_input()
            again = self._record(backwards=True)
            self._unsteady = {each.item for each in differences(self.before, again, self.leeway)}
        return self._unsteady
