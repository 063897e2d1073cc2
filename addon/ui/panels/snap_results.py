# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The box of a snap or a bridge: what happens, the one remedy, and the rigger's details."""

from typing import Any

from bpy.types import Context, UILayout

from ...jobs.smoothing import SnapPreview
from ...report import notes
from ...report.findings import bridge_in_words
from ...report.notes import Note
from ...report.snaps import CYCLE, KEYED_TURN, KEYS_TO_DELETE, SWITCH, Bridge, Snap
from ...report.words import side_effect
from ..listing import looping, snaps
from ..listing.moments import ListedSnap
from ..listing.state import state
from ..settings import panel_settings
from ..wording import say, what_happens
from .text_fitting import details, paragraph, text_and_buttons

MOST_CURES = 3
CHANGES_THE_SHOT = 10  # degrees
UNWIND = "Re-pose it there, to twist by under half a turn."
SHORT_WAY, SMOOTH_OVER, CURE, BY_HAND = "Short Way", "Smooth Over", "Cure", "Select Control"


def remedy_of(entry: ListedSnap) -> tuple[str, str]:
    """The first button of the open snap, and the sentence on what it does. A cause comes before its symptom."""
    snap, bridge = entry.snap, state.bridge
    if step := snaps.step_before(entry):
        if snap.cause.code == KEYED_TURN:
            return SHORT_WAY, snap.advice
        return SHORT_WAY, f"Take the Short Way first on frames {step.start:g} to {step.frame:g} of {step.control}."
    if snap.cause.code in KEYS_TO_DELETE:
        return BY_HAND, snap.advice
    if snap.kind == SWITCH and snap.cures:  # the keys that keep a prop in place
        return CURE, _in_words(snap, 0)
    if isinstance(bridge, SnapPreview):
        return SMOOTH_OVER, _what_it_does(bridge)
    if snap.cures:
        return CURE, _in_words(snap, 0)
    if snap.kind == SWITCH or bridge is None or bridge.code == notes.NO_POSE_TO_BRIDGE.code:
        return BY_HAND, snap.advice
    return BY_HAND, UNWIND if bridge.code == notes.WOUND.code else say(bridge)


def _what_it_does(bridge: SnapPreview) -> str:
    result = bridge.result
    frames = f"frames {result.start:g} to {result.frame:g}"
    if any(note.code == notes.KEEPS_ITS_SIDE.code for note in bridge.warnings):
        return f"Smooth Over keeps the joint on its side and leaves {result.degrees_after:.0f}°, on {frames}."
    aim = f" The aim is up to {result.aim_error:.0f}° off." if (result.aim_error or 0) >= 1 else ""
    return f"Smooth Over leaves {result.degrees_after:.0f}°, on {frames}.{aim}"


def _in_words(snap: Snap, choice: int) -> str:
    cure = snap.cures[choice]
    effect = f"other frames move {side_effect(cure.moves, cure.shifts)}"
    return f"{cure.words} ({'it changes the shot: ' * (cure.moves > CHANGES_THE_SHOT)}{effect})."


def draw_snap(box: UILayout, context: Context, entry: ListedSnap) -> None:
    snap, bridge = entry.snap, state.bridge
    if entry.done:
        paragraph(box, context, entry.done, "Undo if you prefer it as it was." * (entry.done != snaps.GONE))
        return
    if snap.kind == CYCLE or entry.is_unknown:
        paragraph(box, context, snap.cause.reason, snaps.UNKNOWN if entry.is_unknown else snap.advice)
        return
    number = snaps.listed().index(entry)
    text, buttons = text_and_buttons(box, context)
    if entry.is_out_of_date:
        paragraph(text, context, what_happens(snap), "The file has been edited since. Click the row to play it again.")
        return
    remedy, sentence = remedy_of(entry)
    paragraph(text, context, f"{what_happens(snap)} {sentence}")
    _draw_remedy(buttons, context, remedy, number)
    if remedy == SMOOTH_OVER or (remedy == BY_HAND and (state.bridge_frames or "range" in sentence)):
        _draw_range(buttons, context)

    if more := details(box, context):
        paragraph(more, context, f"{snap.bone or snap.object} turns {snap.degrees:.0f}°.", snap.cause.reason)
        paragraph(more, context, snap.advice * (snap.has_own_advice and snap.advice != sentence))
        if isinstance(bridge, Note):
            paragraph(more, context, f"It cannot be smoothed over. {say(bridge)}" * (say(bridge) != sentence))
        elif bridge:
            paragraph(more, context, bridge_in_words(bridge.result, bridge.keyed_controls), *map(say, bridge.warnings))
            if remedy != SMOOTH_OVER:
                _draw_remedy(more, context, SMOOTH_OVER, number)
        for choice in range(remedy == CURE, min(len(snap.cures), MOST_CURES)):
            line = more.split(factor=0.75)
            paragraph(line, context, _in_words(snap, choice), share=0.75)
            cure: Any = line.operator("anim.unflip_cure", text=CURE)
            cure.row, cure.choice = number, choice
        if remedy != BY_HAND:
            _draw_remedy(more, context, BY_HAND, number)


def _draw_remedy(layout: UILayout, context: Context, remedy: str, number: int) -> None:
    line = layout.row(align=True)
    if remedy == BY_HAND:
        if snaps.listed()[number].snap.cause.control:
            line.operator("anim.unflip_select_control", icon="RESTRICT_SELECT_OFF")
        return
    operators = {SHORT_WAY: "anim.unflip_short_way", SMOOTH_OVER: "anim.unflip_smooth", CURE: "anim.unflip_cure"}
    entry: Any = line.operator(operators[remedy], text=remedy)
    entry.row = number
    if remedy == SMOOTH_OVER:
        entry.whole_moment, (entry.start, entry.end) = state.is_whole_moment, state.bridge_frames or (0, 0)
        line.operator("graph.unflip_loop", text="", icon="FILE_REFRESH", depress=looping.is_looping(context.scene))


def _draw_range(layout: UILayout, context: Context) -> None:
    line = layout.row(align=True)
    line.prop(panel_settings(context), "bridge_start")
    line.prop(panel_settings(context), "bridge_end")


def draw_bridge(box: UILayout, context: Context, bridge: Bridge) -> None:
    text, buttons = text_and_buttons(box, context)
    where = f"Frames {bridge.start:g} to {bridge.frame:g}{f' of {bridge.action}' * (not bridge.in_scene)}"
    paragraph(text, context, f"{where} are bridged. {bridge.reason or 'Later edits there do not show.'}")
    line = buttons.row(align=True)
    for rebuild in (True, False) if bridge.action else (False,):
        entry: Any = line.operator("anim.unflip_remove_bridge", text="Rebuild" if rebuild else "Remove")
        entry.row, entry.rebuild = state.scan.bridges.index(bridge), rebuild
