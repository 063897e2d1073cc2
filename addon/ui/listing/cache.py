# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Checking tracks, and remembering the results until their data changes."""

from collections.abc import Iterable

import bpy
from bpy.types import ID, Action, Depsgraph

from ...core.options import FixOptions
from ...jobs.editor import full_name_of
from ...jobs.fingerprints import Fingerprints
from ...jobs.fixing import check
from ...report.report import TrackId, TrackRanges, TrackReport


class Findings:
    """A cache of the tracks' reports. Edits only ever remove entries from it, so it can be slow but never wrong."""

    def __init__(self) -> None:
        self.version = 0  # counts the changes to the data
        self._options: FixOptions | None = None
        self._entries: dict[TrackId, tuple[tuple[float, float], TrackReport]] = {}
        self._before: Fingerprints | None = None

    def of(self, track_ranges: TrackRanges, options: FixOptions) -> list[TrackReport]:
        if options != self._options:
            self._options, self._entries = options, {}
        self.remember_setups()
        known = {track_id for track_id, (window, _) in self._entries.items() if track_ranges.get(track_id) == window}
        if missing := TrackRanges(pick for pick in track_ranges.items() if pick[0] not in known):
            for entry in check(missing, options).tracks:
                self._entries[entry.track_id] = track_ranges[entry.track_id], entry
        return [self._entries[track_id][1] for track_id in track_ranges if track_id in self._entries]

    def forget(self, actions: Iterable[str] | None = None) -> None:
        """Drop what is known about the actions with these full names, or about all."""
        self.version += 1
        names = None if actions is None else set(actions)
        self._entries = {p: entry for p, entry in self._entries.items() if names is not None and p.action not in names}

    def remember_setups(self) -> None:
        """Take the fingerprints that later changes are told by."""
        self._before = Fingerprints()

    def notice(self, depsgraph: Depsgraph) -> bool:
        """Forget what an update has made stale, and return whether it has. Selecting and posing make nothing stale."""
        updated = [update.id.original for update in depsgraph.updates]
        return self._forget_all_after(updated) or self._forget_edited(
            [each for each in updated if isinstance(each, Action)]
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
