# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The part of the panel that shows a scan: its list, and the box with the active snap's cause and cures."""

from typing import Any

from bpy.types import Context, UILayout, UIList

from ...report.snaps import BREAK, Snap
from ...report.words import side_effect
from ..listing import snaps
from ..wording import say, tail
from .text_fitting import paragraph, room

MOST_CURES = 3


class UNFLIP_UL_snaps(UIList):
    def draw_item(  # type: ignore[override]
        self, context: Context, layout: UILayout, data: Any, item: Any, icon: int, active: Any, name: str, index: int
    ) -> None:
        for snap in snaps.listed()[index : index + 1]:
            sign: Any = "CHECKMARK" if index in snaps.state.cured else "ERROR" if snap.kind == BREAK else "INFO"
            lead = f"{snap.frame}: {snap.kind.title()} of "
            owner = tail(snap.bone or snap.object, max(room(context, 85) - len(lead), 8))
            layout.label(text=lead + owner, icon=sign, translate=False)


def draw(layout: UILayout, context: Context, settings: Any) -> None:
    report = snaps.state.report
    paragraph(layout, context, report.headline, *map(say, report.warnings))
    if report.snaps:
        layout.template_list("UNFLIP_UL_snaps", "", settings, "snap_rows", settings, "active_snap", rows=3, maxrows=3)
    if snap := snaps.active_snap():
        _draw_box(layout.box(), context, snap)
    elif snaps.state.active in snaps.state.cured:
        paragraph(layout.box(), context, "Cured. Play it, and undo if you prefer it as it was.")


def _draw_box(box: UILayout, context: Context, snap: Snap) -> None:
    action = f" in {snap.action}" if snap.action else ""
    paragraph(box, context, f"Turns {snap.degrees:.0f}° in one frame{action}.", snap.cause.reason)
    if not snap.cures:
        paragraph(box, context, snap.advice)
    for choice, cure in enumerate(snap.cures[:MOST_CURES]):
        line = box.split(factor=0.75)
        paragraph(line, context, f"{cure.words} (other frames move {side_effect(cure.moves, cure.shifts)})", share=0.75)
        entry: Any = line.operator("anim.unflip_cure", text="Cure")
        entry.row, entry.choice = snaps.state.active, choice
