# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Show Action is for a look. Its changes go again on Back, on saving, and when the user assigns another action."""

from dataclasses import dataclass

from bpy.app.handlers import persistent

from ...jobs import other_actions
from ...report.report import Place
from ...report.snaps import Snap
from .. import handlers


@dataclass
class _State:
    way_back: other_actions.WayBack | None = None  # stays known after going back, since an undo shows the action again
    was_showing: bool = False  # at the last look


_state = _State()


def way_back() -> other_actions.WayBack | None:
    """None unless an action is being shown."""
    return _state.way_back if _state.way_back and _state.way_back.is_showing() else None


def show(finding: Place | Snap) -> bool:
    """False where no object is free to play the action."""
    go_back()
    if isinstance(finding, Snap):
        _state.way_back = other_actions.show_scanned_action(finding)
    else:
        _state.way_back = other_actions.show_action(finding)
    _look()
    return _state.was_showing


@persistent
def go_back(*_: object) -> None:
    if shown := way_back():
        _state.was_showing = False
        other_actions.go_back(shown)


@persistent
def _look(*_: object) -> None:
    """After an undo or a redo there is nothing to put back, since Blender has done that."""
    _state.was_showing = way_back() is not None


@persistent
def _after_update(*_: object) -> None:
    if _state.way_back and _state.was_showing and not way_back():
        _state.was_showing = False
        other_actions.restore_setup(_state.way_back)


@persistent
def _forget(*_: object) -> None:
    _state.way_back, _state.was_showing = None, False


_HANDLERS: handlers.Handlers = {
    "depsgraph_update_post": _after_update,
    "undo_post": _look,
    "redo_post": _look,
    "save_pre": go_back,
    "load_post": _forget,
}


def register() -> None:
    handlers.add(_HANDLERS)


def unregister() -> None:
    handlers.remove(_HANDLERS)
    _forget()
