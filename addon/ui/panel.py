"""The Unflip tab in the Graph Editor's sidebar."""

import textwrap
from typing import Any

from bpy.types import Context, Panel, PoseBone, UILayout, UIList

from .. import jobs
from ..options import FixOptions
from ..report.words import counted
from . import selection, session
from .row_operators import WAYS
from .rows import ADVICE, DONE, FLIP, LEFT, MEANT, OWNER, UNSURE, Row
from .settings import button, panel_settings
from .wording import in_actions, numbers, tail

ICONS: dict[str, Any] = {
    FLIP: "ERROR",
    UNSURE: "QUESTION",
    LEFT: "CANCEL",
    DONE: "CHECKMARK",
    ADVICE: "INFO",
    MEANT: "INFO",
}
LETTER = 6.2  # its average width, before the interface scale


def _room(context: Context, taken: int) -> int:
    """How many letters fit across the sidebar, beside `taken` pixels."""
    return max(int((context.region.width / (context.preferences.system.ui_scale or 1) - taken) / LETTER), 8)


def _paragraph(layout: UILayout, context: Context, *texts: str) -> None:
    column = layout.column(align=True)
    column.scale_y = 0.8
    for line in (line for text in texts for line in textwrap.wrap(text, _room(context, 55))):
        column.label(text=line, translate=False)


def _owner_icon(row: Row) -> Any:
    return "OBJECT_DATA" if row.place.bone is None else "BONE_DATA"


def _choice(layout: UILayout, index: int, way: str, **look: Any) -> None:
    entry: Any = layout.operator("graph.unflip_row", **look)
    entry.row, entry.way = index, way


class UNFLIP_UL_findings(UIList):
    def draw_item(  # type: ignore[override]
        self, context: Context, layout: UILayout, data: Any, item: Any, icon: int, active: Any, name: str, index: int
    ) -> None:
        row = session.listing.row_at(index)
        if row and row.category == OWNER:
            names = [row.owner] if len(session.listing.actions) == 1 else [row.owner, row.action]
            symbols: list[Any] = [_owner_icon(row), "NONE"]
            for name, symbol in zip(names, symbols):
                layout.label(text=tail(name, _room(context, 115) // len(names)), icon=symbol, translate=False)
        elif row:
            frames = row.scene_frames or row.frames
            line = layout.row(align=True)
            line.separator(factor=1.0)
            text = f"{round(frames[1], 2):g}  {row.label}" if frames else row.label
            line.label(text=text, icon=ICONS[row.category], translate=False)
            if row.category == FLIP and row.choices and _room(context, 115) > len(text):
                _choice(line, index, row.choices[0], text="", icon="TOOL_SETTINGS", emboss=False)

    def draw_filter(self, context: Context, layout: UILayout) -> None:
        layout.prop(self, "filter_name", text="", icon="VIEWZOOM")

    def filter_items(self, context: Context, data: Any, property_name: Any) -> Any:
        text, rows = self.filter_name.casefold(), session.listing.rows
        if not text or len(rows) != len(data.rows):
            return [], []
        matches = [text in f"{row.owner} {row.action} {row.label}".casefold() for row in rows]
        places = {row.place for row, match in zip(rows, matches) if match}
        shown = [match or (row.category == OWNER and row.place in places) for row, match in zip(rows, matches)]
        return [self.bitflag_filter_item if is_shown else 0 for is_shown in shown], []


class _Panel(Panel):
    bl_space_type = "GRAPH_EDITOR"
    bl_region_type = "UI"
    bl_category = "Unflip"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return context.area.ui_type == "FCURVES"

    def draw(self: Any, context: Context) -> None:
        self.layout.use_property_decorate = False
        self.fill(self.layout, context, panel_settings(context))


def reach(context: Context) -> str:
    """What a press on Fix will touch."""
    flips = [row for row in session.listing.rows if row.category == FLIP]
    if flips:
        return f"{counted(len(flips), 'listed flip')} {in_actions(row.action for row in flips)}"
    return selection.describe(context, panel_settings(context).scope) or "No rotation channels"


class UNFLIP_PT_fix(_Panel):
    bl_label = "Flips"

    def fill(self, layout: UILayout, context: Context, settings: Any) -> None:
        main, listing = layout.row(), session.listing
        main.scale_y = 1.5
        button(main, context, "graph.unflip", text="Fix")
        _paragraph(layout, context, reach(context))
        buttons = layout.row(align=True)
        button(buttons, context, "graph.unflip_find", text="Find Flips", icon="VIEWZOOM")
        if not listing.picks:
            return
        buttons.prop(settings, "show_markers", text="", icon="HIDE_OFF" if settings.show_markers else "HIDE_ON")
        buttons.operator("graph.unflip_clear", text="", icon="X")
        results = layout.column()
        results.enabled = not listing.stale
        if listing.rows:
            results.template_list("UNFLIP_UL_findings", "", settings, "rows", settings, "active_row", rows=6, maxrows=6)
            steps = results.row(align=True)
            previous: Any = steps.operator("graph.unflip_step", text="Previous", icon="TRIA_UP")
            previous.step = -1
            steps.operator("graph.unflip_step", text="Next", icon="TRIA_DOWN")
        row = listing.row_at(settings.active_row)
        if row:
            _detail(results.box(), context, row, settings.active_row)
        _paragraph(results, context, "Updating..." if listing.stale else listing.headline)


def _detail(box: UILayout, context: Context, row: Row, index: int) -> None:
    if row.choices:
        grid = box.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
        for way, label, _ in (entry for entry in WAYS if entry[0] in row.choices):
            _choice(grid, index, way, text=label)
    names = box.column(align=True)
    names.label(text=tail(row.owner, _room(context, 75)), icon=_owner_icon(row), translate=False)
    names.label(text=tail(row.action, _room(context, 75)), icon="ACTION", translate=False)
    preview = session.listing.preview
    lines = numbers(preview, *row.frames) if preview else []
    idle = "This action is not playing, so its frames are its own. Assign it to see them."
    texts = [*lines, row.detail, idle if row.frames and not row.scene_frames else ""]
    if any(texts):
        _paragraph(box, context, *texts)


class UNFLIP_PT_options(_Panel):
    bl_label = "Options"
    bl_options = {"DEFAULT_CLOSED"}

    def fill(self, layout: UILayout, context: Context, settings: Any) -> None:
        column = layout.column()
        for name in ("scope", "frame_range", "anchor"):
            column.prop(settings, name)
        if settings.anchor == "FRAME":
            column.prop(settings, "anchor_frame", text="Frame")
        for name in FixOptions.switches():
            column.prop(settings, name)


class UNFLIP_PT_convert(_Panel):
    bl_label = "Convert"
    bl_options = {"DEFAULT_CLOSED"}

    def fill(self, layout: UILayout, context: Context, settings: Any) -> None:
        column = layout.column()
        column.prop(settings, "mode")
        fitting = column.column()
        fitting.active = not settings.keys_only
        fitting.prop(settings, "tolerance", text="Tolerance °")
        fitting.prop(settings, "subframes")
        column.prop(settings, "keys_only")
        button(layout, context, "anim.unflip_convert", text="Convert")
        _paragraph(
            layout, context, selection.describe(context, settings.scope, all_actions=True) or "No rotation channels"
        )


class UNFLIP_PT_scores(_Panel):
    bl_label = "Nearness to Gimbal Lock"
    bl_parent_id = "UNFLIP_PT_convert"
    bl_options = {"DEFAULT_CLOSED"}

    def fill(self, layout: UILayout, context: Context, settings: Any) -> None:
        owner = selection.active_owner(context)
        if owner is None:
            layout.label(text="No active object or bone")
            return
        icon: Any = "BONE_DATA" if isinstance(owner, PoseBone) else "OBJECT_DATA"
        layout.label(text=tail(jobs.name_of(owner), _room(context, 75)), icon=icon, translate=False)
        grid = layout.grid_flow(columns=2, even_columns=True, align=True)
        ranking = session.ranking(owner) or []
        for order, score in ranking:
            remark = " (now)" if order == owner.rotation_mode else ""
            grid.progress(text=f"{order}  {score:.0%}{remark}", factor=score)
        for _ in range(6 - len(ranking)):
            grid.progress(text="...", factor=0)


CLASSES = (UNFLIP_UL_findings, UNFLIP_PT_fix, UNFLIP_PT_options, UNFLIP_PT_convert, UNFLIP_PT_scores)
