# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""An action that plays only so that a row can be watched.

It goes again on Back, on saving, and when the user assigns another.
"""

from dataclasses import replace

from bpy.app.handlers import persistent

from ...jobs import other_actions
from ...jobs.other_actions import EarlierSetup
from ...report.report import TrackId
from ...report.snaps import Snap
from .. import handlers

_known: dict[
    int, EarlierSetup
] = {}  # by their marks. They stay after going back, since an undo can show any of them again
_open: list[EarlierSetup] = []  # those that are in force
kept_copies: list[str] = []  # the names of those that the user has keyed in, until the next Find or Fix


def earlier_setup() -> EarlierSetup | None:
    """How the object was set up before the action that is being shown. None if none is."""
    return next((each for each in _open if each.is_showing()), None)


def is_trying() -> bool:
    """Whether what is shown is a copy with a choice made in it."""
    shown = earlier_setup()
    return bool(shown and shown.is_copy)


def show(finding: TrackId | Snap) -> bool:
    """Let the action of a track or a snap play alone. False where no object is free to play it."""
    go_back()
    if isinstance(finding, Snap):
        return _remember(other_actions.show_scanned_action(finding))
    return _remember(other_actions.show_action(finding))


def show_copy(track_id: TrackId) -> TrackId | None:
    """Let a copy of a track's action play in its place. Returns the same track in the copy."""
    go_back()
    shown, in_copy = other_actions.show_copy(track_id) or (None, None)
    _remember(shown)
    return in_copy


def note_keys_of_copy() -> None:
    """Take a fingerprint of the shown copy's keys.

    From now on, any change to the shown copy is the user's work, and the copy is kept.
    """
    if (shown := earlier_setup()) and shown.is_copy:
        _open.remove(shown)
        _remember(replace(shown, keys_of_copy=other_actions.keys_of_shown(shown)))


def _remember(shown: EarlierSetup | None) -> bool:
    if shown:
        _known[shown.mark] = shown
        _open.append(shown)
    return shown is not None


@persistent
def go_back(*_: object) -> None:
    while _open:
        shown = _open.pop()
        if shown.is_showing():
            kept_copies.extend(filter(None, [other_actions.go_back(shown)]))
        else:
            other_actions.restore_setup(shown)


@persistent
def _after_undo(*_: object) -> None:
    _open[:] = [_known[mark] for mark in other_actions.marks() if mark in _known] if _known else []
    if is_trying():  # the list that it belonged to may be gone
        go_back()


@persistent
def _after_update(*_: object) -> None:
    if _open and not earlier_setup():
        go_back()


@persistent
def _forget(*_: object) -> None:
    _known.clear()
    _open.clear()
    kept_copies.clear()


_HANDLERS: handlers.Handlers = {
    "depsgraph_update_post": _after_update,
    "undo_post": _after_undo,
    "redo_post": _after_undo,
    "save_pre": go_back,
    "load_post": _forget,
}


def register() -> None:
    handlers.add(_HANDLERS)


def unregister() -> None:
    handlers.remove(_HANDLERS)
    go_back()
    _forget()
