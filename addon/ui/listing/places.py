# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Blender's list widget needs a collection with a place for each line. What the lines say is kept elsewhere."""

import bpy

from ..selection import EDITORS
from ..settings import panel_settings

_counts = {"rows": 0, "snaps": 0}


def redraw(count: int, kind: str = "rows") -> None:
    """Note how many rows or snaps there are now, make room for their lines, and redraw the editors."""
    _counts[kind] = count
    entries, wanted = panel_settings(bpy.context).rows, 2 * sum(_counts.values())  # moments have lines of their own
    if len(entries) != wanted:
        entries.clear()
        for _ in range(wanted):
            entries.add()
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            if area.type in EDITORS:
                area.tag_redraw()
