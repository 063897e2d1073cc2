"""Entries in Blender's own menus, which is also how F3 finds the operators."""

from typing import Any

import bpy
from bpy.types import Context, Menu


def _in_key_menu(menu: Menu, context: Context) -> None:
    if context.area.ui_type != "DRIVERS":
        menu.layout.separator()
        menu.layout.operator_context = "INVOKE_DEFAULT"
        menu.layout.operator("graph.unflip")
        if context.area.type == "GRAPH_EDITOR":
            menu.layout.operator("graph.unflip_find")
        menu.layout.operator("anim.unflip_convert")


def _in_viewport_menu(menu: Menu, context: Context) -> None:
    menu.layout.separator()
    menu.layout.operator_context = "INVOKE_DEFAULT"
    for idname in ("anim.unflip", "anim.unflip_convert"):
        entry: Any = menu.layout.operator(idname)
        entry.scope = "SELECTED"


# The Object and Pose menus share their Animation submenu.
_ENTRIES = {
    "GRAPH_MT_key": _in_key_menu,
    "DOPESHEET_MT_key": _in_key_menu,
    "VIEW3D_MT_object_animation": _in_viewport_menu,
}


def register() -> None:
    for menu, draw in _ENTRIES.items():
        getattr(bpy.types, menu).append(draw)


def unregister() -> None:
    for menu, draw in _ENTRIES.items():
        getattr(bpy.types, menu).remove(draw)
