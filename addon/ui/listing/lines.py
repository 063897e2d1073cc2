# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The lines of the list, and the verdict above them.

Blender's list widget needs a collection with a place for each line. That holds only the tooltips.
"""

from typing import NamedTuple

import bpy
from bpy.types import Context

from ...report.words import counted
from ..selection import EDITORS
from ..settings import panel_settings
from ..wording import tail
from .moments import Item, ListedSnap, Moment, moments_of, verdict
from .rows import Row
from .state import state

ANY_LENGTH = 1000  # letters


class Line(NamedTuple):
    """One line of the list: a moment, or one of its items."""

    moment: Moment
    member: int | None

    @property
    def item(self) -> Item:
        return self.moment.items[self.member or 0]


def update() -> None:
    """Work the moments out again from the curves' rows and the last scan, and redraw the editors."""
    scan = state.scan
    found = moments_of(state.listing.rows, scan.snaps if scan else (), scan.bridges if scan else ())
    if state.showing:  # an action that is only being shown keeps its place, or Next would circle
        places = {moment.key: place for place, moment in enumerate(state.moments)}
        found.sort(key=lambda moment: places.get(moment.key, len(places)))
    state.moments = found

    entries = panel_settings(bpy.context).rows
    tooltips = [text_of(line, ANY_LENGTH) for line in all_lines()]
    if [entry.name for entry in entries] != tooltips:
        entries.clear()
        for tooltip in tooltips:
            entries.add().name = tooltip
    redraw()


def redraw() -> None:
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            if area.type in EDITORS:
                area.tag_redraw()


def all_lines() -> list[Line]:
    """Each moment, and under it each of its items if it has several."""
    lines = []
    for moment in state.moments:
        members = range(len(moment.items)) if len(moment.items) > 1 else ()
        lines += [Line(moment, member) for member in (None, *members)]
    return lines


def _is_same(one: Item, other: Item) -> bool:
    """Whether two items stand for one finding. Rows are made anew with each refresh."""
    if isinstance(one, Row) and isinstance(other, Row):
        return one.key == other.key
    return one == other


def line_of(item: Item | None) -> Line | None:
    """The line of an item itself, if it is still listed."""
    if not item:
        return None
    for moment in state.moments:
        for member, other in enumerate(moment.items):
            if _is_same(other, item):
                return Line(moment, member if len(moment.items) > 1 else None)
    return None


def active_line() -> Line | None:
    line = line_of(state.active)
    return Line(line.moment, None) if line and state.is_whole_moment else line


def text_of(line: Line, letters: int) -> str:
    """A line's text, such as "132: Wrap, 4 controls". Where room is short, the name comes before the kind."""
    moment, member = line
    label = moment.labels[member or 0]
    frame = moment.frame
    if member is None:
        has_other_action = moment.action and not (moment.scene_frames or state.listing.has_one_action)
        name = moment.who + (f" in {moment.action}" if has_other_action else "")
    else:
        item = line.item
        name = moment.names[member]
        frame = item.snap.frame if isinstance(item, ListedSnap) and moment.rows else None
    lead = "" if frame is None else f"{round(frame, 2):g}: "
    whole = f"{lead}{label}, {name}"
    return whole if len(whole) <= letters else lead + tail(name, max(letters - len(lead), 8))


def is_unfolded(context: Context, moment: Moment) -> bool:
    """Whether a moment shows in the list. A minor snap or bridge does too where there is nothing else."""
    is_all_there_is = not moment.rows and all(other.is_minor for other in state.moments)
    return bool(not moment.is_minor or is_all_there_is or panel_settings(context).show_minor)


def verdict_line(*, is_out_of_date: bool = False) -> str:
    """What the list comes to. It calls nothing clean that has not been looked at."""
    listing, scan = state.listing, state.scan
    if state.progress is not None:
        return f"Playing the rigs: {state.progress:.0%}"
    actions = max(listing.actions, len(list(filter(None, scan.report.played))) if scan else 0)
    nothing_found = f"Nothing found in {counted(actions, 'action')}" if actions else "Nothing found"
    words = verdict(state.moments, "Nothing found in the scope" if listing.elsewhere else nothing_found)
    if listing.elsewhere:
        words += f", and {counted(listing.elsewhere, 'more row')} in the whole rig"
    if is_out_of_date:
        return f"{words}. The rigs may have changed since: press Find"
    is_complete = listing.is_complete and (not scan or scan.report.complete)
    return words if is_complete else f"{words}, but not all could be looked at"
