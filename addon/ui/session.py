"""What the panel shows, and keeping it true. Analysis runs in operators and timers, never while drawing."""

from collections.abc import Sequence
from typing import Any

import bpy
from bpy.app.handlers import persistent

from .. import jobs
from .search import Search

SETTLE = 0.25  # seconds without an edit before the analysis is repeated
TOO_SLOW_TO_REPEAT = 1.0  # seconds; such findings are dropped after an edit instead

OwnerKey = tuple[int, str | None]

search = Search()
_rankings: dict[OwnerKey, Sequence[tuple[str, float]] | None] = {}


def show_rows() -> None:
    """Give the list as many places as there are findings."""
    manager: Any
    for manager in bpy.data.window_managers:
        settings = manager.unflip
        if len(settings.rows) != len(search.rows):
            settings.rows.clear()
            for _ in search.rows:
                settings.rows.add()
            settings.active_row = -1
        for area in (area for window in manager.windows for area in window.screen.areas):
            if area.type == "GRAPH_EDITOR":
                area.tag_redraw()


def clear() -> None:
    global search
    search = Search()
    show_rows()


def ranking(owner: Any) -> Sequence[tuple[str, float]] | None:
    """The owner's gimbal scores; None while they are being worked out."""
    key = (owner.id_data.session_uid, owner.name if isinstance(owner, bpy.types.PoseBone) else None)
    if key not in _rankings:
        _rankings[key] = None
        _schedule()
    return _rankings[key]


def catch_up() -> None:
    if search.is_stale:
        search.run(search.picks, search.options)
    wanted = [key for key, scores in _rankings.items() if scores is None]
    objects = {obj.session_uid: obj for obj in bpy.data.objects} if wanted else {}
    for uid, bone in wanted:
        obj = objects.get(uid)
        owner = obj.pose.bones.get(bone) if obj and obj.pose and bone else obj
        _rankings[uid, bone] = jobs.rank_orders(owner) if owner else []
    show_rows()


def _schedule() -> None:
    _cancel()
    # Persistent, and cancelled by hand: a timer that loading a file drops is never released.
    bpy.app.timers.register(catch_up, first_interval=SETTLE, persistent=True)


def _cancel() -> None:
    if bpy.app.timers.is_registered(catch_up):
        bpy.app.timers.unregister(catch_up)


@persistent
def outdate(*_: Any) -> None:
    _rankings.clear()
    if search.seconds > TOO_SLOW_TO_REPEAT:
        clear()
    elif search.headline:
        search.is_stale = True
        _schedule()


@persistent
def _after_edit(scene: Any, depsgraph: Any) -> None:
    if any(map(depsgraph.id_type_updated, ("ACTION", "OBJECT", "ARMATURE"))):
        outdate()


@persistent
def _after_load(*_: Any) -> None:
    _cancel()
    _rankings.clear()
    clear()


_HANDLERS = {"depsgraph_update_post": _after_edit, "undo_post": outdate, "redo_post": outdate, "load_post": _after_load}


def register() -> None:
    for event, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, event).append(handler)


def unregister() -> None:
    for event, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, event).remove(handler)
    _after_load()
