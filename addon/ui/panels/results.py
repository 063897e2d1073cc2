# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The part of the panel that shows the findings: the list, the box for the active row, and the buttons for all."""

from typing import Any

from bpy.types import Context, UILayout, UIList

from ...report.findings import bridge_in_words
from ...report.words import and_more
from .. import wording
from ..listing import browsing, looping, session, shown_action, snaps
from ..listing.browsing import Line
from ..listing.rows import ADVICE, DONE, FLIP, LEFT, MEANT, UNSURE, Row
from ..operators.deciding import WAYS_FOR_ALL, WAYS_OF_ROWS, rows_for_all
from ..operators.reviewing import MEND_AXES
from ..wording import tail
from . import snap_results
from .text_fitting import paragraph, room

ICONS: dict[str, Any] = {
    FLIP: "ERROR",
    UNSURE: "QUESTION",
    LEFT: "CANCEL",
    DONE: "CHECKMARK",
    ADVICE: "INFO",
    MEANT: "INFO",
}


def text_of(line: Line, letters: int, *, with_action: bool) -> str:
    """A line of the list, such as "132: Wrap, 4 controls". Names get the room that is left."""
    moment, member = line
    if member is not None:
        return f"{tail(moment.names[member], letters - len(moment.labels[member]) - 4)}: {moment.labels[member]}"
    lead = ("" if moment.frame is None else f"{round(moment.frame, 2):g}: ") + moment.labels[0]
    who = moment.who + (f" in {moment.action}" if with_action and moment.action and not moment.scene_frames else "")
    return f"{lead}, {tail(who, max(letters - len(lead) - 2, 8))}"


def _icon_of(line: Line) -> Any:
    moment, member = line
    numbers = [number for number, _ in (moment.snaps if member is None else moment.snaps[member : member + 1])]
    if snaps.state.out_of_date.intersection(numbers):
        return "TIME"
    if numbers:
        return "CHECKMARK" if all(number in snaps.state.cured for number in numbers) else "CONSTRAINT"
    return ICONS[moment.rows[member or 0].category]


class UNFLIP_UL_findings(UIList):
    def draw_item(  # type: ignore[override]
        self, context: Context, layout: UILayout, data: Any, item: Any, icon: int, active: Any, name: str, index: int
    ) -> None:
        for line in browsing.lines()[index : index + 1]:
            row = layout.row(align=True)
            if line.member is not None:
                row.separator(factor=1.5)
            text = text_of(line, room(context, 75), with_action=not session.listing.has_one_action)
            row.label(text=text, icon=_icon_of(line), translate=False)

    def draw_filter(self, context: Context, layout: UILayout) -> None:
        layout.prop(self, "filter_name", text="", icon="VIEWZOOM")

    def filter_items(self, context: Context, data: Any, property_name: Any) -> Any:
        text, active, flags = self.filter_name.casefold(), browsing.active_line(), [0] * len(data.rows)
        for place, (moment, member) in enumerate(browsing.lines()[: len(flags)]):
            is_open = member is None or (active and active.moment is moment)
            is_found = text in " ".join([*moment.names, *moment.labels, moment.action or ""]).casefold()
            flags[place] = self.bitflag_filter_item * bool(
                is_open and is_found and browsing.is_unfolded(context, moment)
            )
        return flags, []


def draw(layout: UILayout, context: Context, settings: Any) -> None:
    is_fresh = session.is_fresh(context) or not session.has_list(context)
    listing, moments = session.listing, browsing.moments()
    column = layout.column()
    column.enabled = is_fresh
    paragraph(column, context, browsing.verdict_line() if is_fresh else "Updating...", least_lines=2)
    if moments or session.state.active:
        column.template_list("UNFLIP_UL_findings", "", settings, "rows", settings, "active_line", rows=4, maxrows=4)
        _draw_steps(column.row(align=True), settings, sum(moment.is_minor for moment in moments))
    if row := session.active_row():
        _draw_box(column.box(), context, row)
    elif snaps.state.active >= 0:
        snap_results.draw_box(column.box(), context)
    _draw_buttons_for_all(column, context)
    if listing.elsewhere:
        text = f"{listing.elsewhere} More in the Whole Rig"
        column.prop_enum(settings, "scope", "RIG", text=text, icon="ARMATURE_DATA", translate=False)
    if scan := snaps.state.report:
        edited = "Edited since: open a row to play it again, or press Find." if snaps.state.out_of_date else ""
        paragraph(
            column, context, wording.what_was_played(scan, snaps.state.around), edited, *map(wording.say, scan.warnings)
        )


def _draw_steps(line: UILayout, settings: Any, minor: int) -> None:
    previous: Any = line.operator("graph.unflip_step", text="Previous")
    previous.step = -1
    line.operator("graph.unflip_step", text="Next")
    if minor:
        line.prop(settings, "show_minor", text=f"{minor} More", toggle=True, translate=False)
    line.prop(settings, "show_markers", text="", icon="HIDE_OFF" if settings.show_markers else "HIDE_ON")


def _draw_box(box: UILayout, context: Context, row: Row) -> None:
    """Draw the open row's box: one plain sentence, then the choices, then the numbers."""
    offer, preview = session.state.offer, session.state.preview
    sentence = row.sentence or (wording.both_ways(offer.ways, preview) if preview else "")
    paragraph(box, context, sentence, least_lines=2 * bool(row.choices))
    if offer.axes:
        _draw_axes(box, context, offer.axes)
    if offer.ways:
        labels = {way: label for way, label, _ in WAYS_OF_ROWS}
        grid = box.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
        for way in offer.ways:
            entry: Any = grid.operator("graph.unflip_row", text=labels[way])
            entry.row, entry.way, entry.whole_moment = session.active_index(), way, session.state.is_whole_moment
    for bridge in preview.curves.entry.smoothed if preview else ():
        paragraph(box, context, bridge_in_words(bridge))
    paragraph(box, context, *map(wording.say, offer.obstacles))
    if preview and row.object_uid and row.scene_frames:
        _draw_player(box.row(align=True), context, row, wording.name_of_other_way(offer.ways, preview))
    if row.frames and not row.scene_frames:
        if row.object_uid:
            paragraph(box, context, "This action is not playing.")
            box.operator("graph.unflip_show_action", icon="PLAY")
        else:
            paragraph(box, context, "No object or bone in this file can play it.")
    line = browsing.active_line()
    others = len(line.moment.rows) - 1 if line and line.member is None else 0
    numbers = wording.numbers(preview.curves, *row.frames) if preview else []
    paragraph(box, context, *numbers, row.detail, f"{row.full_owner}{and_more(others)} in {row.action}")


def _draw_axes(box: UILayout, context: Context, chosen: str) -> None:
    paragraph(box, context, "It fits either axes. Play both to the end.")
    line = box.row(align=True)
    for axes, label, _ in MEND_AXES:
        entry: Any = line.operator("graph.unflip_axes", text=label, depress=axes == chosen)
        entry.axes = axes


def _draw_player(line: UILayout, context: Context, row: Row, other_way: str) -> None:
    if row.scene_frames == row.frames:  # a strip's timing would be lost on a copy that plays alone
        text = f"Play {other_way}"
        line.operator("graph.unflip_try", text=text, icon="GHOST_ENABLED", depress=shown_action.is_trying())
    line.operator("graph.unflip_loop", text="", icon="FILE_REFRESH", depress=looping.is_looping(context.scene))


def _draw_buttons_for_all(layout: UILayout, context: Context) -> None:
    columns = 2 if room(context, 55) >= 34 else 1
    grid = layout.grid_flow(row_major=True, columns=columns, even_columns=True, align=True)
    for way, label, _ in WAYS_FOR_ALL:
        if rows_for_all(way):
            entry: Any = grid.operator("graph.unflip_all", text=label)
            entry.way = way
    if len(snaps.open_breaks()) > 1:
        grid.operator("anim.unflip_smooth", text="Smooth All")
