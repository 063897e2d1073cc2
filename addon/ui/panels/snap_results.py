# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The part of the panel that shows a scan: its list, and the box with the active snap's cause, bridge and cures."""

from typing import Any

from bpy.types import Context, UILayout, UIList

from ...jobs.smoothing import SnapPreview
from ...report.findings import bridge_in_words
from ...report.notes import Note
from ...report.snaps import BREAK, Snap
from ...report.words import side_effect
from ..listing import looping, snaps
from ..wording import say, tail
from .text_fitting import paragraph, room

MOST_CURES = 3
CHANGES_THE_SHOT = 10  # degrees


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
    elif done := snaps.state.cured.get(snaps.state.active):
        paragraph(layout.box(), context, done, "Play it, and undo if you prefer it as it was.")
    if len(snaps.open_breaks()) > 1:
        layout.operator("anim.unflip_smooth", text="Smooth All")


def _draw_box(box: UILayout, context: Context, snap: Snap) -> None:
    action = f" in {snap.action}" if snap.action else ""
    paragraph(box, context, f"Turns {snap.degrees:.0f}° in one frame{action}.", snap.cause.reason)
    paragraph(box, context, snap.advice if snap.has_own_advice else "")
    bridge = snaps.state.bridge
    if isinstance(bridge, Note):
        paragraph(box, context, f"It cannot be smoothed over. {say(bridge)}")
    else:
        _draw_smooth_over(box, context, bridge)
    for choice, cure in enumerate(snap.cures[:MOST_CURES]):
        line = box.split(factor=0.75)
        effect = f"other frames move {side_effect(cure.moves, cure.shifts)}"
        effect = f"it changes the shot: {effect}" if cure.moves > CHANGES_THE_SHOT else effect
        paragraph(line, context, f"{cure.words} ({effect})", share=0.75)
        entry: Any = line.operator("anim.unflip_cure", text="Cure")
        entry.row, entry.choice = snaps.state.active, choice


def _draw_smooth_over(box: UILayout, context: Context, bridge: SnapPreview | None) -> None:
    line = box.row(align=True)
    entry: Any = line.operator("anim.unflip_smooth")
    entry.row = snaps.state.active
    if bridge:
        line.operator("graph.unflip_loop", text="", icon="FILE_REFRESH", depress=looping.is_looping(context.scene))
        paragraph(box, context, bridge_in_words(bridge.result))
