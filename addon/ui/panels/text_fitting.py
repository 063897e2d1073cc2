# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Fitting text and buttons into the sidebar, where Blender would cut them off."""

import textwrap

from bpy.types import Context, UILayout

from ..settings import panel_settings

LETTER = 6.2  # its average width, before the interface scale
LOW = 420  # pixels. A lower sidebar has no room for the list and then the box


def is_low(context: Context) -> bool:
    """Whether the sidebar is as low as that of the Dope Sheet in the Animation workspace."""
    return bool(context.region.height / (context.preferences.system.ui_scale or 1) < LOW)


def room(context: Context, taken: int) -> int:
    """How many letters fit across the sidebar, beside `taken` pixels."""
    width = context.region.width / (context.preferences.system.ui_scale or 1)
    return max(int((width - taken) / LETTER), 8)


def paragraph(layout: UILayout, context: Context, *texts: str, least_lines: int = 0, share: float = 1) -> None:
    """Draw texts, wrapped to the sidebar. `share`: how much of the sidebar's width the layout has."""
    lines = []
    for text in texts:
        lines += textwrap.wrap(text, int(share * room(context, 55)))
    if lines or least_lines:
        column = layout.column(align=True)
        column.scale_y = 0.8
        for line in lines + [""] * (least_lines - len(lines)):
            column.label(text=line, translate=False)


def text_and_buttons(box: UILayout, context: Context) -> tuple[UILayout, UILayout]:
    """The places for a box's text and for its buttons. In a low sidebar the buttons come first, to stay in sight."""
    first, second = box.column(), box.column()
    return (second, first) if is_low(context) else (first, second)


def details(box: UILayout, context: Context) -> UILayout | None:
    """Draw the switch for a box's details. Returns the place for them, while it is on."""
    settings = panel_settings(context)
    line = box.row()
    line.alignment = "LEFT"
    line.prop(settings, "show_details", icon="DOWNARROW_HLT" if settings.show_details else "RIGHTARROW", emboss=False)
    return box.column() if settings.show_details else None
