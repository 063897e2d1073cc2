# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""An action that plays only so that a row can be watched.

It goes again on Back, on saving, on loading, and when the user assigns another.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import bpy
from bpy.types import Object

from ...jobs import other_actions
from ...jobs.other_actions import EarlierSetup
from ...report.report import TrackId
from ...report.snaps import Snap
from .state import state


def _showing_object() -> Object | None:
    objects = bpy.data.objects if state.showing else ()
    for obj in objects:
        if obj.session_uid == state.showing:
            return obj
    return None


def earlier_setup() -> EarlierSetup | None:
    """How the object was set up before the action that is being shown. None if none is."""
    obj = _showing_object()
    return other_actions.earlier_setup_of(obj) if obj else None


def is_trying() -> bool:
    """Whether what is shown is a copy with a choice made in it."""
    shown = earlier_setup()
    return bool(shown and shown.is_copy)


def show(finding: TrackId | Snap) -> bool:
    """Let the action of a track or a snap play alone. False where no object is free to play it."""
    go_back()
    if isinstance(finding, Snap):
        obj = other_actions.show_scanned_action(finding)
    else:
        obj = other_actions.show_action(finding)
    if obj:
        state.showing = obj.session_uid
        state.shown = finding
    return obj is not None


def show_copy(track_id: TrackId) -> TrackId | None:
    """Let a copy of a track's action play in its place. Returns the same track in the copy."""
    go_back()
    obj, in_copy = other_actions.show_copy(track_id) or (None, None)
    state.showing = obj.session_uid if obj else None
    return in_copy


def note_keys_of_copy() -> None:
    if is_trying():
        other_actions.note_keys_of_copy(_showing_object())


def go_back() -> None:
    state.showing = state.shown = None
    for obj in other_actions.recorded_objects():
        if kept := other_actions.go_back(obj):
            state.kept_copies.append(kept)


@contextmanager
def set_aside() -> Iterator[None]:
    """Let the scene be the user's own within this block, so that what is played there is true of the shot."""
    shown = state.shown
    go_back()
    try:
        yield
    finally:
        if shown:
            show(shown)


def follow_undo() -> None:
    """An undo may bring a shown action back, or take it away."""
    showing = next((obj.session_uid for obj in other_actions.recorded_objects()), None)
    if showing != state.showing:
        state.showing = showing
        state.shown = None
    if is_trying():  # the list that it belonged to may be gone
        go_back()


def follow_update() -> None:
    if state.showing and not earlier_setup():
        go_back()
