# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Going to a row, and playing its step as keyed or the other way.

Whatever that sets up is taken back, so it makes no undo step.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import bpy
from bpy.types import Context, PoseBone

from ...jobs.editor import TrackLocation, go_to_frame, is_bone_selected, locate, select_bone
from ...report.report import TrackId
from ..overlays import graph_view
from ..settings import panel_settings
from . import choices, looping, session, shown_action, snaps
from .moments import Moment, moments_of, verdict
from .rows import DONE, Row


class Line(NamedTuple):
    """One line of the list: a moment, or one of its controls."""

    moment: Moment
    member: int | None


@dataclass
class _Memory:
    """The moments as they were last worked out, and from what."""

    listing: session.Listing | None = None
    snaps_version: int = -1
    moments: list[Moment] = field(default_factory=list)
    place: int = 0  # of the one that was opened last


_memory = _Memory()

# What the last visit added to the selection, so that the next can take it away again.
_added: list[tuple[TrackId, str]] = []


def go_to_index(context: Context, index: int) -> None:
    if 0 <= index < len(session.listing.rows):
        go_to(context, session.listing.rows[index])


def moments() -> list[Moment]:
    """The moments of the curves' list and of the last scan."""
    if _memory.listing is not session.listing or _memory.snaps_version != snaps.state.version:
        found = moments_of(session.listing.rows, snaps.listed(), snaps.state.cured)
        if shown_action.earlier_setup():  # an action that is only being shown keeps its place, or Next would circle
            places = {moment.key: place for place, moment in enumerate(_memory.moments)}
            found.sort(key=lambda moment: places.get(moment.key, len(places)))
        _memory.listing, _memory.snaps_version, _memory.moments = session.listing, snaps.state.version, found
    return _memory.moments


def verdict_line() -> str:
    scan = snaps.state.report
    actions = max(session.listing.actions, len(list(filter(None, scan.played))) if scan else 0)
    return verdict(moments(), actions, is_complete=session.listing.is_complete and (not scan or scan.complete))


def lines() -> list[Line]:
    """Each moment, and under it each of its controls if it has several."""
    return [
        Line(moment, member)
        for moment in moments()
        for member in (None, *(range(len(moment.names)) if len(moment.names) > 1 else ()))
    ]


def active_line() -> Line | None:
    row = session.active_row()
    for moment in moments():
        members: list[object] = [each.key for each in moment.rows] if row else [number for number, _ in moment.snaps]
        if (wanted := row.key if row else snaps.state.active) in members:
            is_whole = session.state.is_whole_moment or len(members) == 1
            return Line(moment, None if is_whole else members.index(wanted))
    return None


def go_to_moment(context: Context, moment: Moment, member: int | None = None) -> None:
    """Open a moment, or only one of its controls."""
    if moment.rows:
        go_to(context, moment.rows[member or 0])
    else:
        _memory.place = moments().index(moment)
        still_there = [number for number, _ in moment.snaps if number not in snaps.state.cured]
        was_looping = looping.is_looping(context.scene)
        _stop_showing(context)
        session.activate(None)
        snaps.go_to(context, still_there[0] if still_there and member is None else moment.snaps[member or 0][0])
        if was_looping:
            looping.loop(context.scene, snaps.frames_of_active())
    session.state.is_whole_moment = member is None


def go_to(context: Context, row: Row) -> None:
    snaps.close()
    session.state.is_whole_moment = False
    _memory.place = next((place for place, each in enumerate(moments()) if row in each.rows), _memory.place)
    with snaps.own_updates():
        _go_to(context, row)


def _go_to(context: Context, row: Row) -> None:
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
    """Go to the next moment that has a choice to make, in whatever action. It is called after an answer."""
    for moment in moments()[_memory.place :] + moments()[: _memory.place]:
        has_choice = moment.snaps or any(row.choices and row.key != session.state.active.key for row in moment.rows)
        if has_choice and moment.category != DONE and is_unfolded(context, moment):
            go_to_moment(context, moment)
            return
    leave(context)
    session.activate(None)


def is_unfolded(context: Context, moment: Moment) -> bool:
    """Whether a moment shows in the list. A minor snap does too where there is nothing else."""
    is_all_there_is = moment.snaps and all(each.is_minor for each in moments())
    return bool(not moment.is_minor or is_all_there_is or panel_settings(context).show_minor)


def go_to_neighbour(context: Context, direction: int) -> bool:
    """Go to the next moment for a `direction` of 1, and the previous for -1. Returns whether there is any."""
    listed, line = moments(), active_line()
    # Once a moment has been answered, its successor has moved up into its place.
    after_answer = (_memory.place if session.state.active else 0) - (direction > 0)
    start = listed.index(line.moment) if line else after_answer
    for distance in range(1, len(listed) + 1):
        moment = listed[(start + direction * distance) % len(listed)]
        if is_unfolded(context, moment):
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
