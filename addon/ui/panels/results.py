# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The part of the panel that shows the findings: the list, the box for the active row, and the buttons for all."""

from typing import Any

from bpy.types import Context, UILayout, UIList

from ...jobs.smoothing import SnapPreview
from ...report import notes
from ...report.findings import bridge_in_words
from ...report.notes import Note
from ...report.snaps import CYCLE, KEYED_TURN, KEYS_TO_DELETE, SWITCH, Bridge, Snap
from ...report.words import counted, side_effect
from .. import wording
from ..listing import lines, looping, session, shown_action, snaps
from ..listing.lines import Line
from ..listing.moments import ListedSnap
from ..listing.rows import ADVICE, DONE, FLIP, LEFT, MEANT, UNSURE, Row
from ..listing.state import state
from ..operators.deciding import WAYS_FOR_ALL, WAYS_OF_ROWS, rows_for_all
from ..operators.reviewing import MEND_AXES
from ..settings import Keywords, TabSettings, fill_in, panel_settings
from ..wording import say, what_happens
from .text_fitting import details, is_low, paragraph, room, text_and_buttons

MOST_OWNERS = 8  # that the box names, in about three lines
ICONS: Keywords = {
    FLIP: "ERROR",
    UNSURE: "QUESTION",
    LEFT: "CANCEL",
    DONE: "CHECKMARK",
    ADVICE: "INFO",
    MEANT: "INFO",
}


def _icon_of(line: Line) -> Any:
    item = line.item
    if isinstance(item, Row):
        return ICONS[item.category]
    if isinstance(item, Bridge):
        return ICONS[LEFT] if item.stale else "IPO_EASE_IN_OUT"
    entries = line.moment.snaps if line.member is None else [item]
    if all(entry.done for entry in entries):
        return "CHECKMARK"
    return "TIME" if any(entry.is_out_of_date for entry in entries) else "CONSTRAINT"


class UNFLIP_UL_findings(UIList):
    def draw_item(  # type: ignore[override]
        self,
        context: Context,
        layout: UILayout,
        data: object,
        item: object,
        icon: int,
        active: object,
        name: str,
        index: int,
    ) -> None:
        for line in lines.all_lines()[index : index + 1]:
            row = layout.row(align=True)
            if line.member is not None:
                row.separator(factor=1.5)
            text = lines.text_of(line, room(context, 100 if line.member is None else 115))
            row.label(text=text, icon=_icon_of(line), translate=False)

    def draw_filter(self, context: Context, layout: UILayout) -> None:
        layout.prop(self, "filter_name", text="", icon="VIEWZOOM")

    def filter_items(self, context: Context, data: Any, property_name: str | None) -> Any:
        text = self.filter_name.casefold()
        active = lines.active_line()
        flags = [0] * len(data.rows)
        for place, (moment, member) in enumerate(lines.all_lines()[: len(flags)]):
            is_open = member is None or (active and active.moment is moment)
            is_found = text in " ".join([*moment.names, *moment.labels, moment.action or ""]).casefold()
            flags[place] = self.bitflag_filter_item * bool(is_open and is_found and lines.is_unfolded(context, moment))
        return flags, []


def draw(layout: UILayout, context: Context, settings: TabSettings) -> None:
    is_fresh = session.is_fresh(context) or not session.has_list(context)
    column = layout.column()
    column.enabled = is_fresh
    verdict = lines.verdict_line(is_out_of_date=snaps.is_out_of_date(context)) if is_fresh else "Updating..."
    is_box_first = is_low(context) and lines.active_line() is not None  # or its buttons would be out of sight
    if is_box_first:
        _draw_steps(column, context, settings)
        _draw_box(column, context)
    paragraph(column, context, state.all_clear or verdict, least_lines=0 if is_low(context) else 2)
    if state.moments or state.active:
        look: Keywords = {"item_dyntip_propname": "name", "rows": 4, "maxrows": 4}
        column.template_list("UNFLIP_UL_findings", "", settings, "rows", settings, "active_line", **look)
    if not is_box_first:
        _draw_steps(column, context, settings)
        _draw_box(column, context)
    _draw_buttons_for_all(column, context)
    if state.listing.elsewhere:
        text = f"{state.listing.elsewhere} More in the Whole Rig"
        column.prop_enum(settings, "scope", "RIG", text=text, icon="ARMATURE_DATA", translate=False)
    if scan := state.scan:
        played = wording.what_was_played(scan.request.options.frames, scan.request.around)
        paragraph(column, context, played * (not state.all_clear), *map(wording.say, scan.report.warnings))


def _draw_steps(layout: UILayout, context: Context, settings: TabSettings) -> None:
    """Draw Previous and Next. In a low sidebar the open line stands between them, since the list is out of sight."""
    if not (state.moments or state.active):
        return
    line = layout.row(align=True)
    shown = lines.active_line() if is_low(context) else None
    previous = line.operator("graph.unflip_step", **_look_of("Previous", "TRIA_LEFT", is_small=bool(shown)))
    fill_in(previous, step=-1)
    if shown:
        line.label(text=lines.text_of(shown, room(context, 85)), translate=False)
    line.operator("graph.unflip_step", **_look_of("Next", "TRIA_RIGHT", is_small=bool(shown)))
    if shown:
        return
    if minor := sum(moment.is_minor for moment in state.moments):
        line.prop(settings, "show_minor", text=f"{minor} More", toggle=True, translate=False)
    line.prop(settings, "show_markers", text="", icon="HIDE_OFF" if settings.show_markers else "HIDE_ON")


def _look_of(text: str, icon: str, *, is_small: bool) -> Keywords:
    return {"text": "", "icon": icon} if is_small else {"text": text}


def _draw_box(layout: UILayout, context: Context) -> None:
    if row := session.active_row():
        _draw_row(layout.box(), context, row)
    elif isinstance(state.active, ListedSnap):
        draw_snap(layout.box(), context, state.active)
    elif isinstance(state.active, Bridge) and lines.active_line():
        draw_bridge(layout.box(), context, state.active)


def _draw_row(box: UILayout, context: Context, row: Row) -> None:
    """Draw the open row's box: what happens, the choices, and the numbers for those who unfold them."""
    offer = state.offer
    preview = state.preview
    line = lines.active_line()
    text, buttons = text_and_buttons(box, context)
    sentence = row.sentence or (wording.both_ways(offer.ways, preview) if preview else "")
    paragraph(text, context, sentence, least_lines=2 * bool(row.choices and not is_low(context)))
    if offer.axes:
        _draw_axes(buttons, context, offer.axes)
    if offer.ways:
        labels = {way: label for way, label, _ in WAYS_OF_ROWS}
        grid = buttons.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
        for way in offer.ways:
            entry = grid.operator("graph.unflip_row", text=labels[way])
            fill_in(entry, row=session.active_index(), way=way, whole_moment=state.is_whole_moment)
    if preview:
        for bridge in preview.curves.entry.smoothed:
            paragraph(box, context, bridge_in_words(bridge))
    if line and line.moment.snaps:
        paragraph(box, context, f"Answer it first: it feeds {counted(len(line.moment.snaps), 'snap')} of the rig.")
    obstacles = list(map(wording.say, offer.obstacles))
    if not offer.ways or offer.ways[0] != row.choices[0]:  # the usual answer is refused
        paragraph(box, context, *obstacles)
        obstacles = []
    if preview and row.object_uid and row.scene_frames:
        _draw_player(box.row(align=True), context, row, wording.name_of_other_way(offer.ways, preview))
    if row.frames and not row.scene_frames:
        if row.object_uid:
            paragraph(box, context, "This action is not playing.")
            box.operator("graph.unflip_show_action", icon="PLAY")
        else:
            paragraph(box, context, "No object or bone in this file can play it.")
    if row.other_owners:
        paragraph(box, context, f"This is about {wording.listed((row.owner, *row.other_owners), MOST_OWNERS)}.")
    if more := details(box, context):
        numbers = wording.numbers(preview.curves, *row.frames) if preview else []
        owners = [row.full_owner]
        if line and line.member is None:
            owners = [other.full_owner for other in line.moment.rows]
        paragraph(more, context, *numbers, row.detail, *obstacles, f"{wording.listed(owners)} in {row.action}")


def _draw_axes(box: UILayout, context: Context, chosen: str) -> None:
    paragraph(box, context, "It fits either axes. Play both to the end.")
    line = box.row(align=True)
    for axes, label, _ in MEND_AXES:
        entry = line.operator("graph.unflip_axes", text=label, depress=axes == chosen)
        fill_in(entry, axes=axes)


def _draw_player(line: UILayout, context: Context, row: Row, other_way: str) -> None:
    if row.scene_frames == row.frames:  # a strip's timing would be lost on a copy that plays alone
        text = f"Play {other_way}"
        line.operator("graph.unflip_try", text=text, icon="GHOST_ENABLED", depress=shown_action.is_trying())
    line.operator("graph.unflip_loop", text="", icon="FILE_REFRESH", depress=looping.is_looping(context.scene))


def _draw_buttons_for_all(layout: UILayout, context: Context) -> None:
    columns = 2 if room(context, 55) >= 34 else 1
    grid = layout.grid_flow(row_major=True, columns=columns, even_columns=True, align=True)
    for way, label, _ in WAYS_FOR_ALL:
        if rows_for_all(way):
            entry = grid.operator("graph.unflip_all", text=label)
            fill_in(entry, way=way)
    has_steps_to_answer = state.listing.elsewhere or any(moment.category in (FLIP, UNSURE) for moment in state.moments)
    if len(snaps.open_breaks()) > 1 and not has_steps_to_answer:
        grid.operator("anim.unflip_smooth", text="Smooth All")


# The box of a snap or a bridge: what happens, the one remedy, and the rigger's details.

MOST_CURES = 3  # so that the box still fits the sidebar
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
            cure = line.operator("anim.unflip_cure", text=CURE)
            fill_in(cure, row=number, choice=choice)
        if remedy != BY_HAND:
            _draw_remedy(more, context, BY_HAND, number)


def _draw_remedy(layout: UILayout, context: Context, remedy: str, number: int) -> None:
    line = layout.row(align=True)
    if remedy == BY_HAND:
        if snaps.listed()[number].snap.cause.control:
            line.operator("anim.unflip_select_control", icon="RESTRICT_SELECT_OFF")
        return
    operators = {SHORT_WAY: "anim.unflip_short_way", SMOOTH_OVER: "anim.unflip_smooth", CURE: "anim.unflip_cure"}
    entry = line.operator(operators[remedy], text=remedy)
    fill_in(entry, row=number)
    if remedy == SMOOTH_OVER:
        entry.whole_moment = state.is_whole_moment
        entry.start, entry.end = state.bridge_frames or (0, 0)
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
        entry = line.operator("anim.unflip_remove_bridge", text="Rebuild" if rebuild else "Remove")
        fill_in(entry, row=state.scan.bridges.index(bridge), rebuild=rebuild)
