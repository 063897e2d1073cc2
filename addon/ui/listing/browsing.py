# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Going to a row, and playing its step as keyed or the other way.

Whatever that sets up is taken back, so it makes no undo step.
"""

import time
from dataclasses import replace

import bpy
from bpy.types import Context, PoseBone

from ...jobs.editor import TrackLocation, bone_named, go_to_frame, is_bone_selected, locate, name_of, select_bone
from ...report.report import TrackId
from ...report.snaps import Bridge, Control
from .. import selection
from ..overlays import graph_view
from . import choices, lines, looping, session, shown_action, snaps
from .moments import Item, ListedSnap, Moment
from .rows import DONE, Frames, Row
from .state import state

DOUBLE_CLICK = 0.4  # seconds


def go_to_index(context: Context, index: int) -> None:
    if 0 <= index < len(state.listing.rows):
        go_to(context, state.listing.rows[index])


def go_to_moment(context: Context, moment: Moment, member: int | None = None) -> None:
    """Open a moment, or only one of its items."""
    go_to(context, moment.items[member or 0])
    state.is_whole_moment = member is None


def go_to(context: Context, item: Item) -> None:
    """Open an item in the box, and go to its frame."""
    line = lines.line_of(item)
    state.place = state.moments.index(line.moment) if line else state.place
    state.is_whole_moment = False
    state.bridge = None
    state.bridge_frames = None
    state.has_moved = True
    was_looping = looping.is_looping(context.scene)
    with snaps.own_updates():
        looping.stop()  # but playback goes on, in the next step
        _stop_showing(context)
        if isinstance(item, Row):
            _go_to_row(context, item)
        elif isinstance(item, ListedSnap):
            _go_to_snap(context, item)
        else:
            session.activate(None)
            state.active = item
            if item.in_scene:
                go_to_frame(context.scene, round((item.start + item.frame) / 2))
        if was_looping and (frames := frames_to_loop()):
            looping.loop(context.scene, frames)
    lines.update()


def frames_to_loop() -> Frames | None:
    """The frames of what is open, if they play."""
    if isinstance(state.active, ListedSnap):
        return snaps.bridge_frames()
    if isinstance(state.active, Bridge):
        return (state.active.start, state.active.frame) if state.active.in_scene else None
    row = session.active_row()
    return row.scene_frames if row else None


def _go_to_snap(context: Context, entry: ListedSnap) -> None:
    session.activate(None)
    state.active = entry
    snaps.prepare(entry)
    snap, control = entry.snap, entry.snap.cause.control
    if snap.action:
        shown_action.show(snap)
    context.scene.frame_set(snap.frame)
    if control and _may_select(context, control):
        select_only(context, control)


def _may_select(context: Context, control: Control) -> bool:
    """Whether selecting a control leaves the list as it is. In most scopes the selection decides what is listed."""
    if not session.has_list(context) or state.listing.query.scope == "FILE":
        return True
    characters = [name_of(obj) for obj in selection.characters(context)]
    return state.listing.query.scope == "RIG" and characters == [control.object]


def select_only(context: Context, control: Control) -> None:
    """Select a control and nothing else, in Pose Mode if it is a bone."""
    objects = context.view_layer.objects
    obj = next((obj for obj in objects if name_of(obj) == control.object and obj.visible_get()), None)
    if obj is None or context.mode.startswith("EDIT"):
        return
    bone = bone_named(obj, control.bone) if control.bone else None
    if context.mode != "OBJECT" and not (bone and obj == objects.active):
        bpy.ops.object.mode_set(mode="OBJECT")
    for other in context.selected_objects:
        other.select_set(False)
    obj.select_set(True)
    objects.active = obj
    if bone:
        for other_bone in obj.pose.bones:
            select_bone(other_bone, other_bone == bone)
        obj.data.bones.active = bone.bone  # type: ignore[union-attr]
        if obj.mode != "POSE" and not obj.library:
            bpy.ops.object.mode_set(mode="POSE")


def note_click() -> None:
    """Note that a click has opened a line, whose buttons may now lie under the mouse."""
    state.opened_at = time.monotonic()


def is_double_click() -> bool:
    """Whether a press on a button comes so soon that it would answer what nobody has seen."""
    return time.monotonic() < state.opened_at + DOUBLE_CLICK


def keep_place_for_undo() -> None:
    """Before a click changes the file, make an undo step of where browsing has led, so that Ctrl+Z stays there."""
    if state.has_moved and not bpy.app.background:
        bpy.ops.ed.undo_push(message="Unflip: Go to Finding")
    state.has_moved = False


def _go_to_row(context: Context, row: Row) -> None:
    location = locate([row.track_id]).get(row.track_id)
    if location and not context.mode.startswith("EDIT"):
        _show_alone(context, row)
        # In any other scope the selection decides what is listed, and so has to stay.
        if state.listing.query.scope == "FILE":
            _take_back_selection()
            _select(context, row.track_id, location)
        _make_active(context, location)
    session.activate(row)
    row = session.active_row() or row
    if row.scene_frames:
        go_to_frame(context.scene, _telling_frame(row))
        graph_view.frame_step(context, row, state.preview)


def _telling_frame(row: Row) -> float:
    """The frame to go to for a row.

    The two ways through a step differ most in its middle. A displaced pose shows on its key.
    """
    start, end = row.scene_frames
    return round(end, 3) if abs(end - start) < 2 or "MEND" in row.choices else round((start + end) / 2)


def leave(context: Context) -> None:
    """Put back the curves, the action and the preview range, and end the playback of a loop."""
    if looping.is_looping(context.scene) and context.screen and context.screen.is_animation_playing:
        bpy.ops.screen.animation_cancel(restore_frame=False)
    looping.stop()
    if state.showing:
        with snaps.own_updates():
            _stop_showing(context)


def stop_trying(context: Context) -> None:
    """Stop playing the other way. Every command starts with this, so that none works on the copy."""
    if shown_action.is_trying():
        with snaps.own_updates():
            _stop_showing(context)
            row = session.active_row()
            if row:
                _show_alone(context, row)
        session.activate(row)


def try_other_way(context: Context, row: Row) -> bool:
    """Let the owner itself play the row's other way. False if it cannot."""
    offer = state.offer
    is_done = False
    with snaps.own_updates():
        way = choices.other_way_of(offer.ways)
        in_copy = shown_action.show_copy(row.track_id)
        try:
            if way and in_copy:
                in_preview = replace(row, track_id=in_copy)
                report = choices.carry_out([in_preview], way, state.listing.query.options, offer.axes)
                is_done = bool(report.counts["changed"])
        finally:
            shown_action.note_keys_of_copy()
            if not is_done:
                stop_trying(context)
    return is_done


def _show_alone(context: Context, row: Row) -> None:
    """Let the row's owner play only the row's action, unless that plays on top anyway.

    In the NLA, other tracks may cover the strip, so that the step could not be seen.
    """
    location = locate([row.track_id]).get(row.track_id)
    if location and row.frames and not location.is_on_top and shown_action.show(row.track_id):
        _relist(context)


def _stop_showing(context: Context) -> None:
    if shown_action.earlier_setup():
        shown_action.go_back()
        _relist(context)


def _relist(context: Context) -> None:
    """Work the list out again after another action has been assigned.

    The findings are the same, but other rows play now.
    """
    state.findings.remember_setups()
    state.findings.forget(())
    context.view_layer.update()
    session.refresh(context)


def go_to_next_undecided(context: Context) -> None:
    """Go to the next moment that has a choice to make, in whatever action. It is called after an answer."""
    answered = state.active.key if isinstance(state.active, Row) else None
    start = state.place
    for moment in state.moments[start:] + state.moments[:start]:
        has_choice = not moment.rows or any(row.choices and row.key != answered for row in moment.rows)
        if has_choice and moment.category != DONE and lines.is_unfolded(context, moment):
            go_to_moment(context, moment)
            return
    leave(context)
    session.activate(None)


def go_to_neighbour(context: Context, direction: int) -> bool:
    """Go to the next moment for a `direction` of 1, and the previous for -1. Returns whether there is any."""
    listed = state.moments
    line = lines.active_line()
    # Once a moment has been answered, its successor has moved up into its place.
    after_answer = (state.place if state.active else 0) - (direction > 0)
    start = listed.index(line.moment) if line else after_answer
    for distance in range(1, len(listed) + 1):
        moment = listed[(start + direction * distance) % len(listed)]
        is_gone = moment.snaps and moment.category == DONE
        if lines.is_unfolded(context, moment) and not is_gone:
            go_to_moment(context, moment)
            return True
    return False


def _make_active(context: Context, location: TrackLocation) -> None:
    for obj, owner in list(location.owners.items())[:1]:
        if context.mode == "OBJECT" and obj in context.selected_objects:
            context.view_layer.objects.active = obj
        if isinstance(owner, PoseBone) and is_bone_selected(owner):
            obj.data.bones.active = owner.bone  # type: ignore[union-attr]


def _select(context: Context, track_id: TrackId, location: TrackLocation) -> None:
    """Select a row's owner.

    With Only Show Selected, channels appear only once their owner is selected. Nothing else is deselected.
    """
    for obj, owner in list(location.owners.items())[:1]:
        if obj in context.view_layer.objects.values() and not obj.select_get():
            obj.select_set(True)
            state.selected.append((track_id, "object"))
        if isinstance(owner, PoseBone) and not is_bone_selected(owner):
            select_bone(owner, True)
            state.selected.append((track_id, "bone"))


def _take_back_selection() -> None:
    located = locate(track_id for track_id, _ in state.selected)
    for track_id, kind in state.selected:
        if track_id not in located or not located[track_id].owners:
            continue
        obj, owner = next(iter(located[track_id].owners.items()))
        if kind == "object" and obj in bpy.context.view_layer.objects.values():
            obj.select_set(False)
        elif kind == "bone" and isinstance(owner, PoseBone):
            select_bone(owner, False)
    state.selected.clear()
