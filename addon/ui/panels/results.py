# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The part of the panel that shows the findings: the list, the box for the active row, and the buttons for all."""

from typing import Any

from bpy.types import Context, UILayout, UIList

from ...report.findings import bridge_in_words
from .. import wording
from ..listing import browsing, looping, session, shown_action
from ..listing.rows import ADVICE, DONE, FLIP, LEFT, MEANT, OWNER, UNSURE, Row
from ..operators.deciding import WAYS_FOR_ALL, WAYS_OF_ROWS, rows_for_all
from ..operators.reviewing import MEND_AXES
from ..wording import tail
from .text_fitting import paragraph, room

ICONS: dict[str, Any] = {
    FLIP: "ERROR",
    UNSURE: "QUESTION",
    LEFT: "CANCEL",
    DONE: "CHECKMARK",
    ADVICE: "INFO",
    MEANT: "INFO",
}


def _owner_icon(row: Row) -> Any:
    return "OBJECT_DATA" if row.track_id.bone is None else "BONE_DATA"


def text_of(row: Row, letters: int) -> str:
    frames = row.scene_frames or row.frames
    if not frames:
        return row.label
    text = f"{round(frames[1], 2):g}: {row.label}"
    return f"Frame {text}" if len(text) + 6 <= letters else text


class UNFLIP_UL_findings(UIList):
    def draw_item(  # type: ignore[override]
        self, context: Context, layout: UILayout, data: Any, item: Any, icon: int, active: Any, name: str, index: int
    ) -> None:
        rows, letters = session.listing.rows, room(context, 105)
        if index >= len(rows):
            return
        row = rows[index]
        if row.category != OWNER:
            line = layout.row(align=True)
            line.separator(factor=1.0)
            line.label(text=text_of(row, letters), icon=ICONS[row.category], translate=False)
        else:  # the box has the rig's name, and both names in full
            action = (
                "" if session.listing.has_one_action else f" · {tail(row.action, max(letters - len(row.owner) - 3, 8))}"
            )
            layout.label(text=tail(row.owner, letters) + action, icon=_owner_icon(row), translate=False)

    def draw_filter(self, context: Context, layout: UILayout) -> None:
        layout.prop(self, "filter_name", text="", icon="VIEWZOOM")

    def filter_items(self, context: Context, data: Any, property_name: Any) -> Any:
        text, rows = self.filter_name.casefold(), session.listing.rows
        if len(rows) != len(data.rows):
            return [], []
        matches = [text in f"{row.full_owner} {row.action} {row.label}".casefold() for row in rows]
        matches = [match and browsing.is_unfolded(context, row) for row, match in zip(rows, matches)]
        track_ids = {row.track_id for row, match in zip(rows, matches) if match}
        shown = [match or (row.category == OWNER and row.track_id in track_ids) for row, match in zip(rows, matches)]
        return [self.bitflag_filter_item if is_shown else 0 for is_shown in shown], []


def draw(layout: UILayout, context: Context, settings: Any) -> None:
    is_fresh, listing = session.is_fresh(context), session.listing
    column = layout.column()
    column.enabled = is_fresh
    if listing.rows or session.state.active:
        column.template_list("UNFLIP_UL_findings", "", settings, "rows", settings, "active_row", rows=4, maxrows=4)
        steps = column.row(align=True)
        previous: Any = steps.operator("graph.unflip_step", text="Previous", icon="TRIA_UP")
        previous.step = -1
        steps.operator("graph.unflip_step", text="Next", icon="TRIA_DOWN")
        if minor := sum(row.is_minor for row in listing.rows):
            steps.prop(settings, "show_minor", text=f"{minor} More", toggle=True, translate=False)
    if row := session.active_row():
        _draw_box(column.box(), context, row)
    _draw_buttons_for_all(column, context)
    paragraph(column, context, listing.headline if is_fresh else "Updating...")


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
            entry.row, entry.way = session.active_index(), way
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
    numbers = wording.numbers(preview.curves, *row.frames) if preview else []
    paragraph(box, context, *numbers, row.detail)
    names = box.column(align=True)
    names.label(text=tail(row.full_owner, room(context, 75)), icon=_owner_icon(row), translate=False)
    names.label(text=tail(row.action, room(context, 75)), icon="ACTION", translate=False)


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
