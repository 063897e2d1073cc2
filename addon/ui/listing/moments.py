# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The one list of the tab: what curves and rigs do wrong, in the order of time, with one line for each moment."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property

from ...report.snaps import BREAK, CYCLE, Snap
from ...report.words import counted
from .rows import ADVICE, DONE, FLIP, LEFT, MEANT, OWNER, UNSURE, URGENCY, Frames, Row


@dataclass(frozen=True)
class Moment:
    """What happens to one character on the same frames: some rows of its curves, or some snaps of its rig."""

    key: Hashable  # what makes it the same moment after the list has been worked out again
    rows: tuple[Row, ...] = ()  # the most urgent first
    snaps: tuple[tuple[int, Snap], ...] = ()  # each with its place in the scan's report
    is_done: bool = False  # of snaps: all are gone

    @cached_property
    def category(self) -> str:
        if self.rows:
            return self.rows[0].category
        return DONE if self.is_done else LEFT if any(snap.kind == BREAK for _, snap in self.snaps) else ADVICE

    @property
    def action(self) -> str | None:
        return self.rows[0].action if self.rows else self.snaps[0][1].action

    @property
    def scene_frames(self) -> Frames | None:
        """None where the scene does not play it."""
        if self.rows:
            return self.rows[0].scene_frames
        return None if self.action else (self.snaps[0][1].frame - 1, self.snaps[0][1].frame)

    @property
    def frame(self) -> float | None:
        frames = self.scene_frames or (self.rows[0].frames if self.rows else (0, self.snaps[0][1].frame))
        return frames[1] if frames else None

    @cached_property
    def names(self) -> list[str]:
        """Its controls, one for each row or snap."""
        return [row.owner for row in self.rows] + [snap.bone or snap.object for _, snap in self.snaps]

    @property
    def labels(self) -> list[str]:
        return [row.label for row in self.rows] + [snap.kind.title() for _, snap in self.snaps]

    @property
    def who(self) -> str:
        names = list(dict.fromkeys(self.names))
        noun = "control" if self.rows else "bone" if all(snap.bone for _, snap in self.snaps) else "object"
        return names[0] if len(names) == 1 else counted(len(names), noun)

    @property
    def is_minor(self) -> bool:
        """Whether it is folded away: it is only a remark, or nobody can see it."""
        return all(row.is_minor for row in self.rows) and not any(snap.visible for _, snap in self.snaps)


def moments_of(rows: list[Row], snaps: list[Snap], gone: Mapping[int, str]) -> list[Moment]:
    """Gather rows and snaps into moments. What the scene plays comes first, and then each other action."""
    by_step: dict[Hashable, list[Row]] = {}
    for row in rows:
        if row.category != OWNER:
            # A flip, an unsure step and a likely meant one on the same step all ask which way round.
            topic = "turn" if row.category in (FLIP, UNSURE, MEANT) and "SHORT" in row.choices else row.label
            place = row.frames or row.track_id
            by_step.setdefault((*row.track_id[:2], place, topic, row.category == DONE), []).append(row)
    by_frame: dict[Hashable, list[tuple[int, Snap]]] = {}
    known: dict[Hashable, Hashable] = {}
    for number, snap in enumerate(snaps):
        # Two eyes are one moment, be it that they hang from one head or follow one control.
        character = snap.played_with.character if snap.played_with else snap.object
        ties = [(each, snap.action, snap.frame, snap.kind == CYCLE) for each in (character, snap.cause.control) if each]
        key = next((known[tie] for tie in ties if tie in known), ties[0])
        known |= dict.fromkeys(ties, key)
        by_frame.setdefault(key, []).append((number, snap))

    moments = [
        Moment(key, tuple(sorted(own, key=lambda row: URGENCY.index(row.category)))) for key, own in by_step.items()
    ]
    moments += [Moment(key, (), tuple(own), all(number in gone for number, _ in own)) for key, own in by_frame.items()]
    return sorted(moments, key=_time)


def _time(moment: Moment) -> tuple[bool, bool, str, float]:
    action = "" if moment.scene_frames else moment.action or ""
    return moment.frame is None, not moment.scene_frames, action, moment.frame or 0


def verdict(moments: list[Moment], actions: int, *, is_complete: bool) -> str:
    """The list in one line, such as "3 flips can be fixed, 2 snaps need a look"."""
    shown = [moment for moment in moments if not moment.is_minor]
    rows = [row for moment in shown for row in moment.rows]
    flips, fixed, unsure = (sum(row.category == each for row in rows) for each in (FLIP, DONE, UNSURE))
    snaps = sum(bool(moment.snaps) and not moment.is_done for moment in shown)
    others = sum(moment.category in (LEFT, ADVICE) for moment in shown if moment.rows)
    parts = [
        (fixed, f"{counted(fixed, 'flip')} fixed"),
        (flips, f"{counted(flips, 'flip')} can be fixed"),
        (unsure, f"{counted(unsure, 'step')} to decide"),
        (snaps, f"{counted(snaps, 'snap')} {'needs' if snaps == 1 else 'need'} a look"),
        (others, f"{counted(others, 'row')} to look at"),
    ]
    words = ", ".join(text for count, text in parts if count)
    if not words and shown:
        words = "Nothing is left"
    elif not words and moments:
        words = f"Only {counted(len(moments), 'row')} of what is likely meant, or cannot be seen"
    elif not words:
        words = f"Nothing found in {counted(actions, 'action')}" if actions else "Nothing found"
    return words if is_complete else f"{words}, but not all could be looked at"
