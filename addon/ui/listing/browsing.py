# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Going to a row, and playing its step as keyed or the other way.

Whatever that sets up is taken back, so it makes no undo step.
"""

from dataclasses import replace

import bpy
from bpy.types import Context, PoseBone

from ...jobs.editor import TrackLocation, go_to_frame, is_bone_selected, locate, select_bone
from ...report.report import TrackId
from ..overlays import graph_view
from ..settings import panel_settings
from . import choices, looping, session, shown_action
from .rows import DONE, OWNER, Row

# What the last visit added to the selection, so that the next can take it away again.
_added: list[tuple[TrackId, str]] = []


def go_to_index(context: Context, index: int) -> None:
    if 0 <= index < len(session.listing.rows):
        go_to(context, session.listing.rows[index])


def go_to(context: Context, row: Row) -> None:
    was_looping = looping.is_looping(context.scene)
    looping.stop()  # but playback goes on, in the next step
    _stop_showing(context)
    location = locate([row.track_id]).get(row.track_id)
    if location and not context.mode.startswith("EDIT"):
        _show_alone(context, row)
        # In any other scope the selection decides what is listed, and so has to stay.
        if session.listing.query.scope == "FILE":
            _take_back_selection()
            _select(context, row.track_id, location)
        _make_active(context, location)
    session.activate(row)
    row = session.active_row() or row
    if row.scene_frames:
        go_to_frame(context.scene, _telling_frame(row))
        graph_view.frame_step(context, row, session.state.preview)
        if was_looping:
            looping.loop(context.scene, row.scene_frames)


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
    _stop_showing(context)


def stop_trying(context: Context) -> None:
    """Stop playing the other way. Every command starts with this, so that none works on the copy."""
    if shown_action.is_trying():
        _stop_showing(context)
        row = session.active_row()
        if row:
            _show_alone(context, row)
        session.activate(row)


def try_other_way(context: Context, row: Row) -> bool:
    """Let the owner itself play the row's other way. False if it cannot."""
    offer, is_done = session.state.offer, False
    way, in_copy = choices.other_way_of(offer.ways), shown_action.show_copy(row.track_id)
    try:
        if way and in_copy:
            report = choices.carry_out([replace(row, track_id=in_copy)], way, session.listing.query.options, offer.axes)
            is_done = bool(report.counts["changed"])
    finally:
        shown_action.note_keys_of_copy()
        if not is_done:
            stop_trying(context)
    context.view_layer.update()
    return is_done


def _show_alone(context: Context, row: Row) -> None:
    """Let the row's owner play only the row's action, if that is not its active one.

    In the NLA, other tracks may cover the strip, so that the step could not be seen.
    """
    location = locate([row.track_id]).get(row.track_id)
    if location and row.frames:
        action = next(iter(location.fcurves.values())).id_data
        is_active = any(obj.animation_data and obj.animation_data.action == action for obj in location.owners)
        if not (is_active and location.scene_frame) and shown_action.show(row.track_id):
            _relist(context)


def _stop_showing(context: Context) -> None:
    if shown_action.earlier_setup():
        shown_action.go_back()
        _relist(context)


def _relist(context: Context) -> None:
    """Work the list out again after another action has been assigned.

    The findings are the same, but other rows play now.
    """
    session.findings.remember_setups()
    session.findings.forget(())
    context.view_layer.update()
    session.refresh(context)


def go_to_next_undecided(context: Context) -> None:
    """Go to the next row that has a choice to make, in whatever action. It is called after an answer."""
    rows, start = session.listing.rows, _place_of_answered_row()
    for row in rows[start:] + rows[:start]:
        if row.choices and row.category != DONE and is_unfolded(context, row) and row.key != session.state.active.key:
            go_to(context, row)
            return
    leave(context)
    session.activate(None)


def is_unfolded(context: Context, row: Row) -> bool:
    return row.category != OWNER and (not row.is_minor or panel_settings(context).show_minor)


def go_to_neighbour(context: Context, direction: int) -> bool:
    """Go to the next finding for a `direction` of 1, and the previous for -1. Returns whether there is any."""
    rows, start = session.listing.rows, session.active_index()
    if start < 0:  # none, or it has been answered: then its successor has moved up into its place
        start = _place_of_answered_row() - (direction > 0)
    for distance in range(1, len(rows) + 1):
        row = rows[(start + direction * distance) % len(rows)]
        if is_unfolded(context, row):
            go_to(context, row)
            return True
    return False


def _place_of_answered_row() -> int:
    answered, rows = session.state.active, session.listing.rows
    if answered is None:
        return 0
    has_kept_its_heading = any(row.track_id == answered.track_id for row in rows)
    return max(session.state.active_place_in_list - (not has_kept_its_heading), 0)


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
            _added.append((track_id, "object"))
        if isinstance(owner, PoseBone) and not is_bone_selected(owner):
            select_bone(owner, True)
            _added.append((track_id, "bone"))


def _take_back_selection() -> None:
    located = locate(track_id for track_id, _ in _added)
    for track_id, kind in _added:
        for obj, owner in list(located[track_id].owners.items())[:1] if track_id in located else ():
            if kind == "object" and obj in bpy.context.view_layer.objects.values():
                obj.select_set(False)
            elif kind == "bone" and isinstance(owner, PoseBone):
                select_bone(owner, False)
    _added.clear()
