# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""All that the tab remembers. None of it is saved, and none of it is Blender's data, which undo makes invalid."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import NamedTuple

import bpy
from bpy.types import ID, Action, Depsgraph

from ...core.options import OWN, FixOptions, ScanOptions
from ...jobs.editor import full_name_of
from ...jobs.fingerprints import Fingerprints
from ...jobs.fixing import check
from ...jobs.previews import StepPreview
from ...jobs.smoothing import SnapPreview
from ...report.notes import Note
from ...report.report import Report, TrackId, TrackRanges, TrackReport
from ...report.snaps import Bridge, Snap
from .choices import Offer
from .moments import Item, ListedSnap, Moment
from .rows import Row


class Findings:
    """A cache of the tracks' reports. Edits only ever remove entries from it, so it can be slow but never wrong."""

    def __init__(self) -> None:
        self.version = 0  # counts the changes to the data
        self._options: FixOptions | None = None
        self._entries: dict[TrackId, tuple[tuple[float, float], TrackReport]] = {}
        self._before: Fingerprints | None = None

    def of(self, track_ranges: TrackRanges, options: FixOptions) -> list[TrackReport]:
        if options != self._options:
            self._options = options
            self._entries = {}
        self.remember_setups()
        known = set()
        for track_id, (window, _) in self._entries.items():
            if track_ranges.get(track_id) == window:
                known.add(track_id)
        if missing := TrackRanges(pick for pick in track_ranges.items() if pick[0] not in known):
            for entry in check(missing, options).tracks:
                self._entries[entry.track_id] = track_ranges[entry.track_id], entry
        return [self._entries[track_id][1] for track_id in track_ranges if track_id in self._entries]

    def forget(self, actions: Iterable[str] | None = None) -> None:
        """Drop what is known about the actions with these full names, or about all."""
        self.version += 1
        if actions is None:
            self._entries = {}
            return
        names = set(actions)
        for track_id in list(self._entries):
            if track_id.action in names:
                del self._entries[track_id]

    def remember_setups(self) -> None:
        """Take the fingerprints that later changes are told by."""
        self._before = Fingerprints()

    def notice(self, depsgraph: Depsgraph) -> bool:
        """Forget what an update has made stale, and return whether it has. Selecting and posing make nothing stale."""
        updated = [update.id.original for update in depsgraph.updates]
        return self._forget_all_after(updated) or self._forget_edited(
            [datablock for datablock in updated if isinstance(datablock, Action)]
        )

    def notice_silent_edits(self) -> bool:
        """Forget what is stale after edits that Blender sends no update about, as to locks and hidden objects.

        Returns whether any is.
        """
        hidden = [obj for obj in bpy.data.objects if obj.animation_data and not obj.visible_get()]
        return self._forget_all_after(hidden) or self._forget_edited(self._before.actions_with_new_switches())

    def _forget_all_after(self, edited: Iterable[ID]) -> bool:
        """Forget everything if any of `edited` is set up otherwise than it was. Returns whether it has."""
        if self._before and not self._before.differ_in(edited):
            return False
        self.remember_setups()
        self.forget()
        return True

    def _forget_edited(self, actions: list[Action]) -> bool:
        if actions:
            # A clip's findings depend on the clips that it blends with.
            self.forget(None if self._before.has_strips else map(full_name_of, actions))
        return bool(actions)


Ranking = Sequence[tuple[str, float]]


class Query(NamedTuple):
    """Which curves the list is to show. It is made on every redraw, and compared."""

    scope: str
    frame_range: str
    options: FixOptions
    shown: Hashable


@dataclass(frozen=True)
class Listing:
    """The rows of the curves, and what they were worked out from."""

    query: Query | None = None
    version: int = -1  # of the data
    rows: list[Row] = field(default_factory=list)
    actions: int = 0  # how many were read
    is_complete: bool = True
    elsewhere: int = 0  # the flips and unsure steps that the same characters play outside the scope

    @cached_property
    def has_one_action(self) -> bool:
        return len({row.action for row in self.rows}) == 1


class ScanRequest(NamedTuple):
    """Which rigs to play, and how."""

    objects: tuple[int, ...] | None  # by `session_uid`. None for the whole scene
    options: ScanOptions
    is_finds: bool = False  # it is what Find asks for, and so follows the tab's scope and the selection
    around: int | None = None  # the frame, if only those near it are played


@dataclass
class Scan:
    """What the rigs did when they were played last."""

    request: ScanRequest
    report: Report
    seconds: float
    snaps: list[ListedSnap]  # each keeps its place until the next Find, since scripts go by that
    bridges: list[Bridge]
    is_edited: bool = False  # since then, so that there may be other snaps now


@dataclass
class State:
    """The one state of the tab."""

    # The curves
    is_open: bool = False
    editor: int | None = None  # the address of the editor that has the list; None until one is drawn
    listing: Listing = field(default_factory=Listing)
    findings: Findings = field(default_factory=Findings)
    added_tracks: TrackRanges = field(default_factory=TrackRanges)  # beyond the scope, for Why Does This Flip?
    last_fix: Report | None = None  # until the next edit
    fixed_flips: list[TrackReport] = field(default_factory=list)  # they stay evidence against long turns beside them
    missed_updates: bool = False  # while a choice was being tried

    # The rigs
    scan: Scan | None = None
    progress: float | None = None  # the share that has been played, while a scan runs
    edits: int = 0  # counts whatever the user does to the file
    is_busy: bool = False  # with updates that are Unflip's own

    # The one list of both
    moments: list[Moment] = field(default_factory=list)
    all_clear: str = ""  # what Why Does This Flip? has ruled out
    suggests_scan: bool = False  # the last Find Euler Flips had nothing to show for owners that a rig moves

    # What is open in the box
    active: Item | None = None  # a row stays after it has been answered, so that an undo brings it back
    place: int = 0  # of its moment
    is_whole_moment: bool = False  # an answer is for all controls of that
    offer: Offer = field(default_factory=Offer)  # for a row
    mend_axes: str = OWN  # what Mend turns about, where it has to ask
    bridge: SnapPreview | Note | None = None  # what Smooth Over would do to a snap
    bridge_frames: tuple[int, int] | None = None  # the range that the user has typed for that
    opened_at: float = 0  # by a click, on the monotonic clock

    # What going there has changed
    has_moved: bool = False  # the frame, the mode or the selection, since the last undo step of Unflip's
    selected: list[tuple[TrackId, str]] = field(default_factory=list)  # for the next visit to deselect
    showing: int | None = None  # the `session_uid` of the object that plays another action for a while
    shown: TrackId | Snap | None = None  # what that is for
    kept_copies: list[str] = field(default_factory=list)  # previews that the user has keyed in

    # Convert, and Notice Flips While Keying
    conversion: list[str] = field(default_factory=list)  # what the last one did, in words
    rankings: dict[tuple[int, str | None], Ranking | None] = field(default_factory=dict)
    noticed: list[Moment] = field(default_factory=list)
    checked: dict[TrackId, tuple[int, TrackReport]] = field(default_factory=dict)  # with their keys' fingerprints

    @property
    def preview(self) -> StepPreview | None:
        return self.offer.preview

    @property
    def is_scanning(self) -> bool:
        return self.progress is not None

    def reset(self) -> None:
        """Forget everything. A scan that is running learns from the count of edits that it has to start again."""
        fresh = State(edits=self.edits + 1)
        for setting in fields(self):
            setattr(self, setting.name, getattr(fresh, setting.name))


state = State()
