"""What the list holds: the findings of a search, or what the last Fix did."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from .. import jobs
from ..options import DEFAULTS, FixOptions
from ..report.report import Picks, Place, Report, TrackReport
from .rows import DONE, FLIP, OWNER, Row, rows_of


@dataclass
class Listing:
    picks: Picks = field(default_factory=Picks)  # empty while there is no list
    options: FixOptions = DEFAULTS
    was_asked_for: bool = False  # by Find. If not, it stays only for what the Fix left
    is_done: bool = False
    entries: dict[Place, TrackReport] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    headline: str = ""
    stale: set[int] = field(default_factory=set)  # the actions to look at again, by session_uid
    preview: jobs.Preview | None = None  # of the active row

    @property
    def has_flips(self) -> bool:
        return any(row.category == FLIP for row in self.rows)

    @cached_property
    def actions(self) -> set[int]:
        """Asked for by every drawn row and every update. Renaming changes the picks, but never their actions."""
        return {place.clip[0] for place in self.picks}

    def row_at(self, index: int) -> Row | None:
        return self.rows[index] if 0 <= index < len(self.rows) else None

    def findings(self) -> list[int]:
        return [index for index, row in enumerate(self.rows) if row.category != OWNER]

    def show(self, report: Report) -> None:
        self.is_done = report.operation == "fix"
        self.entries = {entry.place: entry for entry in report.tracks}
        self.rows, self.headline = rows_of(report.tracks, is_done=self.is_done), report.headline
        self.stale, self.preview = set(), None

    def refresh(self) -> None:
        """Look again at the stale actions alone."""
        stale = self.stale | {place.clip[0] for place, entry in self.entries.items() if self.is_done and entry.changed}
        picks = jobs.in_present_form(Picks(pick for pick in self.picks.items() if pick[0].clip[0] in stale))
        kept = [entry for place, entry in self.entries.items() if place.clip[0] not in stale]
        order = {place[:2]: number for number, place in enumerate(self.picks)}
        tracks = sorted(kept + jobs.check(picks, self.options).tracks, key=lambda entry: order[entry.place[:2]])
        self.show(Report("check", tracks))

    def follow_renaming(self, names: dict[str | None, str | None]) -> None:
        """The old names stay picked as well, for undo to find."""
        renamed = {p._replace(bone=names[p.bone]): window for p, window in self.picks.items() if p.bone in names}
        self.picks = Picks(renamed | self.picks)

    def job_for(self, row: Row) -> tuple[Picks, FixOptions]:
        """The fix that takes the short way at one row, or mends its glitch, and does nothing else."""
        start, end = row.frames
        mends = "MEND" in row.choices
        picks = Picks({row.place: (min(start + 0.01, end) if row.is_run else end, end)})
        anchor = "FIRST" if self.options.anchor == "ZERO" else self.options.anchor
        only_this = replace(self.options, align_strips=False, straighten=False, anchor=anchor)
        return picks, replace(only_this, keep_spins=mends, mend_glitches=mends)

    def focus(self, index: int) -> None:
        row, self.preview = self.row_at(index), None
        if row and row.category != DONE and {"SHORT", "MEND"} & set(row.choices):
            self.preview = next(jobs.previews(*self.job_for(row)), None)
