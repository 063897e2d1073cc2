"""The Unflip tab in the Graph Editor's sidebar."""

import textwrap
from typing import Any

import bpy
from bpy.types import Context, UILayout

from . import selection, session
from .settings import ConvertProperties, FixProperties, panel_settings


def _button(layout: UILayout, idname: str, settings: Any, options: type, **look: Any) -> None:
    """An operator's button that runs with the panel's settings."""
    operator = layout.operator(idname, **look)
    for name in ("scope", *options.__annotations__):
        setattr(operator, name, getattr(settings, name))


def _paragraph(layout: UILayout, context: Context, text: str) -> None:
    column = layout.column(align=True)
    column.scale_y = 0.8
    characters = int((context.region.width / (context.preferences.system.ui_scale or 1) - 50) / 6.2)
    for line in textwrap.wrap(text, max(characters, 16)):
        column.label(text=line, translate=False)


class _Panel(bpy.types.Panel):
    bl_space_type = "GRAPH_EDITOR"
    bl_region_type = "UI"
    bl_category = "Unflip"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return context.area.ui_type == "FCURVES"

    def draw(self: Any, context: Context) -> None:
        self.layout.use_property_split, self.layout.use_property_decorate = True, False
        self.fill(self.layout, context, panel_settings(context))


class UNFLIP_PT_fix(_Panel):
    bl_label = "Flips"

    def fill(self, layout: UILayout, context: Context, settings: Any) -> None:
        main = layout.row()
        main.scale_y = 1.5
        _button(main, "graph.unflip", settings, FixProperties, text="Fix")
        column = layout.column()
        column.prop(settings, "scope")
        column.prop(settings, "frame_range")

        search = session.search
        buttons = layout.row(align=True)
        _button(buttons, "graph.unflip_find", settings, FixProperties, text="Find Flips", icon="VIEWZOOM")
        if not search.headline:
            return
        buttons.prop(settings, "show_markers", text="", icon="HIDE_OFF" if settings.show_markers else "HIDE_ON")
        buttons.operator("graph.unflip_clear", text="", icon="X")
        results = layout.column()
        results.enabled = not search.is_stale
        _paragraph(results, context, "Updating..." if search.is_stale else search.headline)
        if search.rows:
            results.template_list("UNFLIP_UL_findings", "", settings, "rows", settings, "active_row", rows=5)
        if 0 <= settings.active_row < len(search.rows):
            row, box = search.rows[settings.active_row], results.box()
            box.label(text=row.action, icon="ACTION", translate=False)
            _paragraph(box, context, row.detail)


class UNFLIP_PT_options(_Panel):
    bl_label = "Options"
    bl_parent_id = "UNFLIP_PT_fix"
    bl_options = {"DEFAULT_CLOSED"}

    def fill(self, layout: UILayout, context: Context, settings: Any) -> None:
        column = layout.column()
        for name in ("keep_spins", "fix_unsure", "add_keys", "align_strips"):
            column.prop(settings, name)


class UNFLIP_PT_convert(_Panel):
    bl_label = "Convert"

    def fill(self, layout: UILayout, context: Context, settings: Any) -> None:
        column = layout.column()
        column.prop(settings, "mode")
        fitting = column.column()
        fitting.active = not settings.keys_only
        fitting.prop(settings, "tolerance", text="Tolerance °")
        fitting.prop(settings, "subframes")
        column.prop(settings, "keys_only")
        _button(layout, "anim.unflip_convert", settings, ConvertProperties, text="Convert")


class UNFLIP_PT_scores(_Panel):
    bl_label = "Nearness to Gimbal Lock"
    bl_parent_id = "UNFLIP_PT_convert"

    def fill(self, layout: UILayout, context: Context, settings: Any) -> None:
        owner = selection.active_owner(context)
        if owner is None:
            layout.label(text="No active object or bone")
            return
        icon: Any = "BONE_DATA" if isinstance(owner, bpy.types.PoseBone) else "OBJECT_DATA"
        layout.label(text=owner.name, icon=icon, translate=False)
        grid = layout.grid_flow(columns=2, even_columns=True, align=True)
        ranking = session.ranking(owner) or []
        for order, score in ranking:
            grid.progress(text=f"{order}  {score:.0%}{' (now)' * (order == owner.rotation_mode)}", factor=score)
        for _ in range(6 - len(ranking)):
            grid.progress(text="...", factor=0)


CLASSES = (UNFLIP_PT_fix, UNFLIP_PT_options, UNFLIP_PT_convert, UNFLIP_PT_scores)
