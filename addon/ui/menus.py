"""Entries in Blender's own menus, which is also how F3 finds the operators."""

from typing import Any

import bpy


def _in_key_menu(menu: Any, context: Any) -> None:
    if context.area.ui_type != "DRIVERS":
        menu.layout.separator()
        menu.layout.operator_context = "INVOKE_DEFAULT"
        menu.layout.operator("graph.unflip")
        if context.area.type == "GRAPH_EDITOR":
            menu.layout.operator("graph.unflip_find")
        menu.layout.operator("anim.unflip_convert")


def _in_viewport_menu(menu: Any, context: Any) -> None:
    menu.layout.separator()
    menu.layout.operator_context = "INVOKE_DEFAULT"
    menu.layout.operator("anim.unflip").scope = "SELECTED"
    menu.layout.operator("anim.unflip_convert").scope = "SELECTED"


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
