"""The list's update callback.

Blender 4.2 never releases such a function. If its globals led to `bpy`, the bpy module would skip its
shutdown and crash at exit, so this module imports nothing of Blender at the top.
"""

from typing import Any


def show_active_row(settings: Any, context: Any) -> None:
    import bpy

    if 0 <= settings.active_row < len(settings.rows):
        bpy.ops.graph.unflip_show("EXEC_DEFAULT", True, row=settings.active_row)  # type: ignore[attr-defined]
