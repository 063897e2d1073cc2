# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Going to a row. It changes no animation, so it makes no undo step."""

import math

import bpy
from bpy.types import Context, PoseBone

from ...jobs.editor import EditorView, is_bone_selected, locate, select_bone
from ...report.report import Place
from ..overlays import graph_view
from . import session
from .rows import OWNER, Row

# What the last visit added to the selection, so that the next can take it away again.
_added: list[tuple[Place, str]] = []


def go_to_index(context: Context, index: int) -> None:
    if 0 <= index < len(session.listing.rows):
        go_to(context, session.listing.rows[index])


def go_to(context: Context, row: Row) -> None:
    location = locate([row.place]).get(row.place)
    if location and not context.mode.startswith("EDIT"):
        # In any other scope the selection decides what is listed, and so has to stay.
        if session.listing.query.scope == "FILE":
            _take_back_selection()
            _select(context, row.place, location)
        _make_active(context, location)
    session.activate(row)
    if row.scene_frames:
        frame = round(row.scene_frames[1], 3)
        context.scene.frame_set(math.floor(frame), subframe=frame % 1)
        graph_view.frame_step(context, row, session.state.preview)


def go_to_neighbour(context: Context, step: int) -> bool:
    """The next finding for a `step` of 1, and the previous for -1. Returns whether there is any."""
    rows, start = session.listing.rows, session.active_index()
    if start < 0:  # none, or it has been answered: then its successor has moved up into its place
        start = _place_of_answered_row() - (step > 0)
    for distance in range(1, len(rows) + 1):
        row = rows[(start + step * distance) % len(rows)]
        if row.category != OWNER:
            go_to(context, row)
            return True
    return False


def _place_of_answered_row() -> int:
    answered, rows = session.state.active, session.listing.rows
    if answered is None:
        return 0
    has_kept_its_heading = any(row.place == answered.place for row in rows)
    return max(session.state.active_place_in_list - (not has_kept_its_heading), 0)


def _make_active(context: Context, location: EditorView) -> None:
    for obj, owner in list(location.owners.items())[:1]:
        if context.mode == "OBJECT" and obj in context.selected_objects:
            context.view_layer.objects.active = obj
        if isinstance(owner, PoseBone) and is_bone_selected(owner):
            obj.data.bones.active = owner.bone  # type: ignore[union-attr]


def _select(context: Context, place: Place, location: EditorView) -> None:
    """With Only Show Selected, channels appear only once their owner is selected. Nothing else is deselected."""
    for obj, owner in list(location.owners.items())[:1]:
        if obj in context.view_layer.objects.values() and not obj.select_get():
            obj.select_set(True)
            _added.append((place, "object"))
        if isinstance(owner, PoseBone) and not is_bone_selected(owner):
            select_bone(owner, True)
            _added.append((place, "bone"))


def _take_back_selection() -> None:
    located = locate(place for place, _ in _added)
    for place, kind in _added:
        for obj, owner in list(located[place].owners.items())[:1] if place in located else ():
            if kind == "object" and obj in bpy.context.view_layer.objects.values():
                obj.select_set(False)
            elif kind == "bone" and isinstance(owner, PoseBone):
                select_bone(owner, False)
    _added.clear()
