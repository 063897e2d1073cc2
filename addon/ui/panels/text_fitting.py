# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Fitting text into the sidebar, where Blender would cut it off."""

import textwrap

from bpy.types import Context, UILayout

LETTER = 6.2  # its average width, before the interface scale


def room(context: Context, taken: int) -> int:
    """How many letters fit across the sidebar, beside `taken` pixels."""
    width = context.region.width / (context.preferences.system.ui_scale or 1)
    return max(int((width - taken) / LETTER), 8)


def paragraph(layout: UILayout, context: Context, *texts: str, least_lines: int = 0, share: float = 1) -> None:
    """Draw texts, wrapped to the sidebar. `share`: how much of the sidebar's width the layout has."""
    lines = [line for text in texts for line in textwrap.wrap(text, int(share * room(context, 55)))]
    if lines or least_lines:
        column = layout.column(align=True)
        column.scale_y = 0.8
        for line in lines + [""] * (least_lines - len(lines)):
            column.label(text=line, translate=False)
