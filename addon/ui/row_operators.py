"""The list of findings, and what can be done with one row."""

import math
from typing import Any

import bpy
from bpy.props import IntProperty
from bpy.types import Context, UILayout

from .. import jobs
from ..report.report import Picks
from . import session
from .operators import announce, can_run
from .search import ADVICE, FLIP, LEFT, Row

ICONS: dict[str, Any] = {FLIP: "ERROR", LEFT: "CANCEL", ADVICE: "INFO"}


class UNFLIP_UL_findings(bpy.types.UIList):
    def draw_item(  # type: ignore[override]
        self, context: Context, layout: UILayout, data: Any, item: Any, icon: Any, active: Any, name: Any, index: int
    ) -> None:
        if index >= len(session.search.rows):
            return
        row = session.search.rows[index]
        left = layout.split(factor=0.4)
        left.label(text=row.owner, icon=ICONS[row.category], translate=False)
        right = left.split(factor=0.24)
        right.label(text=f"{round(row.scene_frames[1], 2):g}" if row.scene_frames else "")
        end = right.row()
        end.label(text=row.label)
        if row.category == FLIP:
            button: Any = end.operator("graph.unflip_row", text="", icon="TOOL_SETTINGS", emboss=False)
            button.row = index

    def draw_filter(self, context: Context, layout: UILayout) -> None:
        layout.prop(self, "filter_name", text="", icon="VIEWZOOM")

    def filter_items(self, context: Context, data: Any, property_name: Any) -> Any:
        text, rows = self.filter_name.casefold(), session.search.rows
        if not text or len(rows) != len(data.rows):
            return [], []
        return [self.bitflag_filter_item * (text in f"{row.owner} {row.label}".casefold()) for row in rows], []


class _RowOperator(bpy.types.Operator):
    bl_options = {"UNDO", "INTERNAL"}

    row: IntProperty(name="Row", min=0)

    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_run(cls, context, needs_editor=True)

    def execute(self: Any, context: Context) -> set[Any]:
        rows = session.search.rows[self.row : self.row + 1]
        located = jobs.locate(row.place for row in rows)
        if not located:
            self.report({"WARNING"}, "That finding is gone")
            return {"CANCELLED"}
        self.act(context, located[rows[0].place], rows[0])
        return {"FINISHED"}


class GRAPH_OT_unflip_row(_RowOperator):
    bl_idname = "graph.unflip_row"
    bl_label = "Fix This Flip"
    bl_description = "Fix only this flip. Later keys move along, and keep their poses"

    def act(self, context: Context, location: jobs.Location, row: Row) -> None:
        start, end = row.frames or (0, 0)
        announce(self, context, jobs.fix(Picks({row.place: (min(start + 0.01, end), end)}), session.search.options))
        session.catch_up()


class GRAPH_OT_unflip_show(_RowOperator):
    bl_idname = "graph.unflip_show"
    bl_label = "Go to Finding"
    bl_description = "Go to this frame and select the channels"

    def act(self, context: Context, location: jobs.Location, row: Row) -> None:
        # With Only Show Selected, channels appear only once their owner is selected.
        for obj, owner in location.owners.items():
            if obj.name in context.view_layer.objects and not obj.select_get():
                obj.select_set(True)
            if isinstance(owner, bpy.types.PoseBone):
                jobs.select_bone(owner)
        for fcurve in context.selected_visible_fcurves or ():
            fcurve.select = False
        for fcurve in location.fcurves:
            fcurve.select, fcurve.hide = True, False
        if row.scene_frames:
            frame = round(row.scene_frames[1], 3)
            context.scene.frame_set(math.floor(frame), subframe=frame % 1)
            _scroll_into_view(context, frame)


def _scroll_into_view(context: Context, frame: float) -> None:
    region = next(region for region in context.area.regions if region.type == "WINDOW")
    if context.area.type == "GRAPH_EDITOR" and not bpy.app.background:
        covered = sum(other.width for other in context.area.regions if other.type == "UI")
        point: Any = region.view2d.view_to_region(frame, 0, clip=False)
        if not 0 < point[0] < region.width - covered:
            with context.temp_override(region=region):
                bpy.ops.graph.view_frame()


class GRAPH_OT_unflip_clear(bpy.types.Operator):
    bl_idname = "graph.unflip_clear"
    bl_label = "Clear Findings"
    bl_description = "Empty the list and remove the markers"
    bl_options = {"INTERNAL"}

    def execute(self, context: Context) -> set[Any]:
        session.clear()
        return {"FINISHED"}


CLASSES = (UNFLIP_UL_findings, GRAPH_OT_unflip_row, GRAPH_OT_unflip_show, GRAPH_OT_unflip_clear)
