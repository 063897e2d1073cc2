# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The box with the active snap's cause, bridge and cures."""

from typing import Any

from bpy.types import Context, UILayout

from ...jobs.smoothing import SnapPreview
from ...report.findings import bridge_in_words
from ...report.notes import Note
from ...report.snaps import CYCLE, IN_THE_KEYS
from ...report.words import side_effect
from ..listing import looping, session, snaps
from ..wording import say
from .text_fitting import paragraph

MOST_CURES = 2
CHANGES_THE_SHOT = 10  # degrees


def draw_box(box: UILayout, context: Context) -> None:
    snap = snaps.active_snap()
    if snap is None:
        paragraph(box, context, snaps.state.cured.get(snaps.state.active, ""), "Undo if you prefer it as it was.")
        return
    if snap.kind == CYCLE:
        paragraph(box, context, snap.cause.reason, snap.advice)
        return
    action = f" in {snap.action}" if snap.action else ""
    control = snap.cause.control and (snap.cause.control.bone or snap.cause.control.object)
    held = f"The control is {control}." if control and control not in snap.cause.reason else ""
    paragraph(box, context, f"Turns {snap.degrees:.0f}° in one frame{action}.", snap.cause.reason, held)
    if snaps.state.active in snaps.state.unknown:
        paragraph(box, context, snaps.UNKNOWN)
        return
    is_keyed = snap.cause.code in IN_THE_KEYS
    paragraph(box, context, snap.advice * is_keyed)
    bridge = snaps.state.bridge
    if isinstance(bridge, Note):
        paragraph(box, context, f"It cannot be smoothed over. {say(bridge)}")
    else:
        _draw_smooth_over(box, context, bridge)
    paragraph(box, context, snap.advice * (snap.has_own_advice and not is_keyed))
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
    entry.row, entry.whole_moment = snaps.state.active, session.state.is_whole_moment
    if bridge:
        line.operator("graph.unflip_loop", text="", icon="FILE_REFRESH", depress=looping.is_looping(context.scene))
        paragraph(box, context, bridge_in_words(bridge.result), *(note.reason for note in bridge.warnings))
