# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The tab's handlers: one for each event of Blender's, which tells the parts of the list in their order."""

from collections.abc import Callable

import bpy
from bpy.app.handlers import persistent
from bpy.types import Depsgraph, Scene

from ..jobs.editor import is_playing
from .listing import lines, looping, session, shown_action, snaps, watching
from .listing.state import state
from .settings import SCOPES, panel_settings

SCOPE = "unflip_scope"  # a custom property of the scene, which only a scope other than the default gets


@persistent
def _after_update(scene: Scene, depsgraph: Depsgraph) -> None:
    if is_playing():  # what is updated are a scan's copies, which no fingerprint may count
        return
    shown_action.follow_update()
    snaps.follow_update(depsgraph, has_new_setup=session.follow_update(depsgraph))
    watching.look_soon()


@persistent
def _after_undo(*_: object) -> None:
    state.has_moved = False  # the undo has put the frame and the selection back
    looping.stop()
    shown_action.follow_undo()
    session.forget_everything()
    snaps.follow_undo()
    watching.look_soon()


@persistent
def _before_saving(*_: object) -> None:
    looping.stop()
    if state.showing:
        with snaps.own_updates():
            shown_action.go_back()
    _store_scope()


@persistent
def _after_saving(*_: object) -> None:
    _take_scope()


@persistent
def _after_loading(*_: object) -> None:
    _start_afresh()
    _take_scope()


def _store_scope() -> None:
    """Put the tab's scope into the scene, so that it is saved with the file."""
    scene = bpy.context.scene
    scope = panel_settings(bpy.context).scope
    if scope != "SHOWN" and not scene.library:
        scene[SCOPE] = scope


def _take_scope() -> None:
    """Take the scope out of the scene again, where it only is while the file is written and read."""
    scene = bpy.context.scene
    saved = None if scene.library else scene.pop(SCOPE, None)
    if isinstance(saved, str) and saved in (scope for scope, *_ in SCOPES):
        panel_settings(bpy.context).scope = saved


def _start_afresh() -> None:
    """Forget the list, and put back what a preview has changed. An autosave may have been made during one."""
    for timer in (*session.TIMERS, snaps.plan_the_bridge_again, watching.look):
        session.cancel(timer)
    state.reset()
    looping.stop()
    shown_action.go_back()
    lines.update()


_HANDLERS: dict[str, Callable[..., None]] = {
    "depsgraph_update_post": _after_update,
    "undo_post": _after_undo,
    "redo_post": _after_undo,
    "save_pre": _before_saving,
    "save_post": _after_saving,
    "save_post_fail": _after_saving,
    "load_post": _after_loading,
}


def register() -> None:
    for event, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, event).append(handler)


def unregister() -> None:
    for event, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, event).remove(handler)
    _start_afresh()
