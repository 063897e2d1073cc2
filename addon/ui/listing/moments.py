# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The one list of the tab: what curves and rigs do wrong, in the order of time, with one line for each moment."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from ...jobs.scanning import EarlierStep
from ...report.snaps import BREAK, CYCLE, Bridge, Snap
from ...report.words import counted
from .rows import ADVICE, DONE, FLIP, LEFT, MEANT, OWNER, UNSURE, URGENCY, Frames, Row


@dataclass(eq=False)
class ListedSnap:
    """A snap of the last scan, and what has become of it."""

    snap: Snap
    earlier_steps: list[EarlierStep] = field(default_factory=list)
    done: str = ""  # why it is gone, in words
    has_cures: bool = False  # they have been tried
    is_out_of_date: bool = False  # it has not been played since the last edit
    is_unknown: bool = False  # and could not be

    @property
    def name(self) -> str:
        """What the animator holds there. The bone that snaps is mostly a hidden one."""
        snap, control = self.snap, self.snap.cause.control
        if snap.bone and control:
            return control.bone or control.object
        return snap.bone or snap.object

    def waits_for(self, row: Row) -> bool:
        """Whether a row is the answer that has to come first."""
        if self.done or not self.snap.visible or row.category not in (FLIP, UNSURE) or not row.frames:
            return False
        first, last = row.frames
        return any(step.track_id == row.track_id and first < step.frame <= last for step in self.earlier_steps)


Item = Row | ListedSnap | Bridge


@dataclass(frozen=True)
class Moment:
    """What happens to one character on the same frames: rows of its curves and the snaps that they feed, or some
    other snaps, or a bridge.
    """

    key: Hashable  # what makes it the same moment after the list has been worked out again
    rows: tuple[Row, ...] = ()  # the most urgent first
    snaps: tuple[ListedSnap, ...] = ()
    bridge: Bridge | None = None

    @cached_property
    def items(self) -> list[Item]:
        return [self.bridge] if self.bridge else [*self.rows, *self.snaps]

    @property
    def category(self) -> str:
        if self.rows:
            return self.rows[0].category
        if self.bridge:
            return LEFT if self.bridge.stale else DONE
        kinds = {listed.snap.kind for listed in self.snaps if not listed.done}
        if BREAK in kinds:
            return LEFT
        return ADVICE if kinds else DONE

    @property
    def action(self) -> str | None:
        first = self.items[0]
        return first.snap.action if isinstance(first, ListedSnap) else first.action

    @property
    def own_frames(self) -> Frames | None:
        """Its frames where the scene does not play it: those of its action."""
        first = self.items[0]
        if isinstance(first, ListedSnap):
            return first.snap.frame - 1, first.snap.frame
        return first.frames if isinstance(first, Row) else (first.start, first.frame)

    @property
    def scene_frames(self) -> Frames | None:
        """None where the scene does not play it."""
        if self.rows:
            return self.rows[0].scene_frames
        is_in_scene = self.bridge.in_scene if self.bridge else not self.action
        return self.own_frames if is_in_scene else None

    @property
    def frame(self) -> float | None:
        frames = self.scene_frames or self.own_frames
        return frames[1] if frames else None

    @cached_property
    def names(self) -> list[str]:
        """Its controls, one for each item."""
        return [_name_of(item) for item in self.items]

    @cached_property
    def labels(self) -> list[str]:
        return [_label_of(item) for item in self.items]

    @property
    def who(self) -> str:
        owners = []
        for row in self.rows:
            owners += [row.owner, *row.other_owners]
        names = list(dict.fromkeys(owners or self.names))
        are_objects = not self.rows and not all(listed.snap.bone for listed in self.snaps)
        return names[0] if len(names) == 1 else counted(len(names), "object" if are_objects else "control")

    @property
    def is_minor(self) -> bool:
        """Whether it is folded away: it is only a remark, nobody can see it, or it is a bridge that fits."""
        if self.bridge:
            return not self.bridge.stale
        is_visible = any(listed.snap.visible for listed in self.snaps)
        return not is_visible and all(row.is_minor for row in self.rows)


def _name_of(item: Item) -> str:
    if isinstance(item, Bridge):
        return item.bone or item.object
    return item.owner if isinstance(item, Row) else item.name


def _label_of(item: Item) -> str:
    if isinstance(item, Bridge):
        return "Stale Bridge" if item.stale else "Bridge"
    return item.label if isinstance(item, Row) else item.snap.kind.title()


def moments_of(rows: list[Row], snaps: Sequence[ListedSnap] = (), bridges: Sequence[Bridge] = ()) -> list[Moment]:
    """Gather all into moments. What the scene plays comes first, and then each other action."""
    moments = []
    waiting: set[ListedSnap] = set()
    for moment in sorted(_moments_of_rows(rows), key=_time):
        fed = [listed for listed in snaps if listed not in waiting and any(map(listed.waits_for, moment.rows))]
        waiting.update(fed)
        moments.append(replace(moment, snaps=tuple(sorted(fed, key=lambda listed: listed.snap.frame))))
    moments += _moments_of_snaps([listed for listed in snaps if listed not in waiting])
    moments += [Moment((bridge.place, bridge.bone), bridge=bridge) for bridge in bridges]
    return sorted(moments, key=_time)


def _moments_of_rows(rows: list[Row]) -> Iterator[Moment]:
    by_step: dict[Hashable, list[Row]] = {}
    for row in rows:
        if row.category != OWNER:
            # A flip, an unsure step and a likely meant one on the same step all ask which way round.
            topic = "turn" if row.category in (FLIP, UNSURE, MEANT) and "SHORT" in row.choices else row.label
            place = row.frames or row.track_id
            by_step.setdefault((*row.track_id[:2], place, topic, row.category == DONE), []).append(row)
    for key, own in by_step.items():
        yield Moment(key, tuple(sorted(own, key=lambda row: URGENCY.index(row.category))))


def _moments_of_snaps(snaps: list[ListedSnap]) -> Iterator[Moment]:
    by_frame: dict[Hashable, list[ListedSnap]] = {}
    known: dict[Hashable, Hashable] = {}
    for listed in snaps:
        # Two eyes are one moment, be it that they hang from one head or follow one control.
        snap = listed.snap
        character = snap.played_with.character.session_uid if snap.played_with else snap.object
        when = snap.action, snap.frame, snap.kind == CYCLE, bool(listed.done)
        ties = [(holder, *when) for holder in (character, snap.cause.control) if holder]
        key = next((known[tie] for tie in ties if tie in known), ties[0])
        known |= dict.fromkeys(ties, key)
        by_frame.setdefault(key, []).append(listed)
    for key, own in by_frame.items():
        yield Moment(key, snaps=tuple(own))


def _time(moment: Moment) -> tuple[bool, bool, str, float]:
    action = "" if moment.scene_frames else moment.action or ""
    return moment.frame is None, not moment.scene_frames, action, moment.frame or 0


def verdict(moments: list[Moment], nothing_found: str) -> str:
    """The list in one line, such as "3 flips can be fixed, 2 snaps need a look"."""
    shown = [moment for moment in moments if not moment.is_minor]
    categories: Counter[str] = Counter()
    for moment in shown:
        categories.update(row.category for row in moment.rows)
    flips = categories[FLIP]
    fixed = categories[DONE]
    unsure = categories[UNSURE]
    open_moments = [moment for moment in shown if moment.category != DONE]
    snaps = sum(bool(moment.snaps) and not moment.rows for moment in open_moments)
    stale = sum(bool(moment.bridge) for moment in open_moments)
    others = sum(moment.category in (LEFT, ADVICE) for moment in shown if moment.rows)
    parts = [
        (fixed, f"{counted(fixed, 'flip')} fixed"),
        (flips, f"{counted(flips, 'flip')} can be fixed"),
        (unsure, f"{counted(unsure, 'step')} to decide"),
        (snaps, f"{counted(snaps, 'snap')} {'needs' if snaps == 1 else 'need'} a look"),
        (stale, counted(stale, "stale bridge")),
        (others, f"{counted(others, 'row')} to look at"),
    ]
    folded = [moment for moment in moments if moment.is_minor and moment.category != DONE]
    if words := ", ".join(text for count, text in parts if count):
        return words
    if shown or any(moment.snaps for moment in moments if moment.category == DONE):
        return "Nothing is left"
    return f"Only {counted(len(folded), 'row')} of what is likely meant, or cannot be seen" if folded else nothing_found
