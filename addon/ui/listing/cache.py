# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Checking tracks, and remembering the results until their data changes."""

from collections.abc import Iterable

import bpy
from bpy.types import Action, Depsgraph, Object

from ...jobs.editor import Setup, full_name_of, setup_of
from ...jobs.fixing import check
from ...options import FixOptions
from ...report.report import Picks, Place, TrackReport


class Findings:
    """A cache. Edits only ever remove entries from it, so it can be slow but never wrong."""

    def __init__(self) -> None:
        self.version = 0  # counts the changes to the data
        self._options: FixOptions | None = None
        self._entries: dict[Place, tuple[tuple[float, float], TrackReport]] = {}
        self._setups: dict[int, Setup] = {}
        self._census: object = None

    def of(self, picks: Picks, options: FixOptions) -> list[TrackReport]:
        if options != self._options:
            self._options, self._entries = options, {}
        self.remember_setups()
        known = {place for place, (window, _) in self._entries.items() if picks.get(place) == window}
        if missing := Picks(pick for pick in picks.items() if pick[0] not in known):
            for entry in check(missing, options).tracks:
                self._entries[entry.place] = picks[entry.place], entry
        return [self._entries[place][1] for place in picks if place in self._entries]

    def forget(self, actions: Iterable[str] | None = None) -> None:
        """About the actions with these full names, or about all."""
        self.version += 1
        names = None if actions is None else set(actions)
        self._entries = {p: entry for p, entry in self._entries.items() if names is not None and p.action not in names}

    def remember_setups(self) -> None:
        self._census = _census()
        self._setups = {obj.session_uid: setup_of(obj) for obj in bpy.data.objects if obj.animation_data or obj.pose}

    def notice(self, depsgraph: Depsgraph) -> bool:
        """Returns whether the update matters. Selecting and posing update objects too, and do not."""
        updated = [update.id.original for update in depsgraph.updates]
        objects = [each for each in updated if isinstance(each, Object)]
        actions = {full_name_of(each) for each in updated if isinstance(each, Action)}
        if _census() != self._census or any(map(self._has_new_setup, objects)):
            self.remember_setups()
            self.forget()
        elif actions:
            # A clip's findings depend on the clips that it blends with.
            blends = any(setup.has_strips for setup in self._setups.values())
            self.forget(None if blends else actions)
        else:
            return False
        return True

    def _has_new_setup(self, obj: Object) -> bool:
        is_of_interest = obj.animation_data or obj.session_uid in self._setups
        return bool(is_of_interest) and self._setups.get(obj.session_uid) != setup_of(obj)


def _census() -> tuple[int, tuple[str, ...]]:
    """Deleting an object or renaming an action updates nothing that says so."""
    return len(bpy.data.objects), tuple(map(full_name_of, bpy.data.actions))
