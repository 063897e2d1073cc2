# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The list's active row, as a property. It stores nothing: the session knows the row by its track and frames.

Blender 4.2 never releases a property's functions. If their globals led to `bpy`, the bpy module would skip its
shutdown and crash at exit, so this module imports nothing of Blender at the top.
"""

from typing import Any


def get_active_row(settings: Any) -> int:
    from . import session

    return session.active_index()


def set_active_row(settings: Any, index: int) -> None:
    import bpy

    from . import browsing

    browsing.go_to_index(bpy.context, index)


def get_active_snap(settings: Any) -> int:
    from . import snaps

    return snaps.state.active


def set_active_snap(settings: Any, index: int) -> None:
    import bpy

    from . import snaps

    snaps.go_to(bpy.context, index)


def get_active_line(settings: Any) -> int:
    from . import browsing

    line = browsing.active_line()
    return browsing.lines().index(line) if line else -1


def set_active_line(settings: Any, index: int) -> None:
    import bpy

    from . import browsing

    for line in browsing.lines()[index : index + 1]:
        browsing.go_to_moment(bpy.context, *line)
