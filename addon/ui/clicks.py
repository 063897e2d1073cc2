"""The properties' update callbacks.

Blender 4.2 never releases such a function. If its globals led to `bpy`, the bpy module would skip its
shutdown and crash at exit, so this module imports nothing of Blender at the top.
"""

from typing import Any


def show_active_row(settings: Any, context: Any) -> None:
    import bpy

    from . import session

    if session.listing.row_at(settings.active_row) and not session.is_moving_cursor:
        bpy.ops.graph.unflip_show("EXEC_DEFAULT", True, row=settings.active_row)  # type: ignore[attr-defined]


def options_changed(settings: Any, context: Any) -> None:
    from . import session
    from .settings import fix_options

    session.look_again(fix_options(settings))


def scope_changed(settings: Any, context: Any) -> None:
    from . import session

    session.clear()
