# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Entries in Blender's own menus, which is also how F3 finds the operators."""

import bpy
from bpy.types import Context, Header, Menu

from ...report.words import counted
from ..listing import watching
from ..listing.state import state
from ..selection import scope_for_convert
from ..settings import MODES, button, fill_in, panel_settings
from .deciding import WAYS


class UNFLIP_MT_convert(Menu):
    bl_label = "Unflip: Convert Rotation Mode"

    def draw(self, context: Context) -> None:
        self.layout.operator_context = "INVOKE_DEFAULT"
        for mode, label, _ in MODES:
            entry = button(self.layout, context, "anim.unflip_convert", text=label)
            entry.mode = mode
            entry.scope = scope_for_convert(context, "SHOWN" if context.area.type == "VIEW_3D" else entry.scope)


class UNFLIP_MT_turn(Menu):
    bl_label = "Unflip: Selected Keys"

    def draw(self, context: Context) -> None:
        for way, label, _ in WAYS:
            entry = self.layout.operator("graph.unflip_turn", text=label)
            fill_in(entry, way=way)


def _in_key_menu(menu: Menu, context: Context) -> None:
    if context.area.ui_type != "DRIVERS":
        layout = menu.layout
        layout.separator()
        layout.operator_context = "INVOKE_DEFAULT"
        button(layout, context, "graph.unflip", text="Unflip: Fix Euler Flips")
        layout.operator("anim.unflip_find", text="Unflip: Find Flips")
        layout.menu("UNFLIP_MT_turn")
        layout.menu("UNFLIP_MT_convert")


def _in_viewport_menu(menu: Menu, context: Context) -> None:
    layout = menu.layout
    layout.separator()
    layout.operator_context = "INVOKE_DEFAULT"
    entry = button(layout, context, "anim.unflip", asks=("scope",), text="Unflip: Fix Euler Flips")
    entry.scope = scope if (scope := panel_settings(context).scope) in ("RIG", "SELECTED") else "SHOWN"
    layout.operator("anim.unflip_find", text="Unflip: Find Flips")
    layout.menu("UNFLIP_MT_convert")


def _in_context_menu(menu: Menu, context: Context) -> None:
    menu.layout.separator()
    menu.layout.operator("anim.unflip_why")


def _in_viewport_header(header: Header, context: Context) -> None:
    if state.noticed and watching.is_on():
        text = counted(len(state.noticed), "Flip")
        header.layout.operator("anim.unflip_noticed", text=text, icon="ERROR", translate=False)


def _in_clean_up_menu(menu: Menu, context: Context) -> None:
    menu.layout.separator()
    menu.layout.operator_context = "INVOKE_DEFAULT"
    menu.layout.operator("wm.unflip_file", text="Unflip: Fix BVH, glTF, FBX or USD Files...")


# The Object and Pose menus share their Animation submenu.
_ENTRIES = {
    "GRAPH_MT_key": _in_key_menu,
    "DOPESHEET_MT_key": _in_key_menu,
    "VIEW3D_MT_object_animation": _in_viewport_menu,
    "VIEW3D_MT_object_context_menu": _in_context_menu,
    "VIEW3D_MT_pose_context_menu": _in_context_menu,
    "VIEW3D_MT_editor_menus": _in_viewport_header,
    "TOPBAR_MT_file_cleanup": _in_clean_up_menu,
}
CLASSES = (UNFLIP_MT_convert, UNFLIP_MT_turn)


def register() -> None:
    for menu, draw in _ENTRIES.items():
        getattr(bpy.types, menu).append(draw)


def unregister() -> None:
    for menu, draw in _ENTRIES.items():
        getattr(bpy.types, menu).remove(draw)
