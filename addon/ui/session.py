"""What the panel shows, and keeping it true. Analysis runs in operators and timers, never while drawing."""

from collections.abc import Sequence

import bpy
from bpy.app.handlers import persistent
from bpy.types import Action, Depsgraph, Object, PoseBone, Scene

from .. import jobs
from ..options import FixOptions
from ..report.report import Picks, Report
from .listing import Listing
from .rows import UNSURE
from .settings import panel_settings

SETTLE = 0.25  # seconds without an edit before the analysis is repeated

Ranking = Sequence[tuple[str, float]]

listing = Listing()
is_working = False  # a job is half-way, so the data must not be read
is_moving_cursor = False  # the active row is set by us, and not by a click
_setups: dict[int, jobs.Setup] = {}
_rankings: dict[tuple[int, str | None], Ranking | None] = {}


def show(picks: Picks, options: FixOptions, report: Report, *, was_asked_for: bool) -> None:
    """List what a search has found or a fix has done. The first unsure step that a fix left opens."""
    global listing
    listing = Listing(picks, options, was_asked_for)
    listing.show(report)
    _remember_setups()
    unsure = [index for index, row in enumerate(listing.rows) if row.category == UNSURE and listing.is_done]
    move_cursor(unsure[0] if unsure else -1)


def clear() -> None:
    global listing
    listing = Listing()
    move_cursor(-1)


def move_cursor(index: int) -> None:
    """Make a row the active one without going there, and give the list as many places as there are rows."""
    global is_moving_cursor
    settings = panel_settings(bpy.context)
    if len(settings.rows) != len(listing.rows):
        settings.rows.clear()
        for _ in listing.rows:
            settings.rows.add()
    is_moving_cursor = True
    try:
        settings.active_row = index
    finally:
        is_moving_cursor = False
    listing.focus(index)
    redraw()


def redraw() -> None:
    for area in (area for window in bpy.context.window_manager.windows for area in window.screen.areas):
        if area.type == "GRAPH_EDITOR":
            area.tag_redraw()


def ranking(owner: Object | PoseBone) -> Ranking | None:
    """The owner's gimbal scores; None while they are being worked out."""
    key = (owner.id_data.session_uid, jobs.name_of(owner) if isinstance(owner, PoseBone) else None)
    if key not in _rankings:
        _rankings[key] = None
        _schedule()
    return _rankings[key]


def look_again(options: FixOptions | None = None, actions: set[int] | None = None) -> None:
    """Soon, and at the given actions or all."""
    listing.options = options or listing.options
    listing.stale |= listing.actions if actions is None else listing.actions & actions
    if listing.stale:
        _schedule()


def catch_up() -> float | None:
    if is_working:
        return SETTLE
    if listing.stale:
        _refresh()
    wanted = [key for key, scores in _rankings.items() if scores is None]
    objects = {obj.session_uid: obj for obj in bpy.data.objects} if wanted else {}
    for uid, bone in wanted:
        obj = objects.get(uid)
        owner = jobs.bone_named(obj, bone) if obj and obj.pose and bone else obj
        _rankings[uid, bone] = jobs.rank_orders(owner) if owner else []
        if obj:
            _setups.setdefault(uid, jobs.setup_of(obj))
    redraw()
    return None


def _refresh() -> None:
    """The cursor stays on its finding or, where that is gone, goes on to the next."""
    index = panel_settings(bpy.context).active_row
    before = listing.row_at(index)
    _remember_setups()
    listing.refresh()
    findings = listing.findings()
    # Left over from a Fix, it must not steer the next one after an undo.
    if not listing.was_asked_for and (listing.has_flips or not findings):
        clear()
    elif before and findings:
        same = [n for n in findings if (listing.rows[n].place, listing.rows[n].frames) == (before.place, before.frames)]
        move_cursor(next(iter(same or [n for n in findings if n >= index]), findings[-1]))
    else:
        move_cursor(-1)


def _remember_setups() -> None:
    for obj in bpy.data.objects:
        if obj.animation_data or obj.pose:
            _has_new_setup(obj)


def _has_new_setup(obj: Object) -> bool:
    old, new = _setups.get(obj.session_uid), jobs.setup_of(obj)
    _setups[obj.session_uid] = new
    if old and len(old.bones) == len(new.bones) and set(old.bones) != set(new.bones):
        listing.follow_renaming({before: after for before, after in zip(old.bones, new.bones) if before != after})
    return old != new


def _schedule() -> None:
    _cancel()
    # Persistent, and cancelled by hand: a timer that loading a file drops is never released.
    bpy.app.timers.register(catch_up, first_interval=SETTLE, persistent=True)


def _cancel() -> None:
    if bpy.app.timers.is_registered(catch_up):
        bpy.app.timers.unregister(catch_up)


@persistent
def outdate(*_: object) -> None:
    _rankings.clear()
    look_again()


@persistent
def _after_edit(scene: Scene, depsgraph: Depsgraph) -> None:
    """Selecting and posing update objects too, so an object counts only if its set-up is another."""
    if is_working or not (listing.picks or _rankings):
        return
    updated = [update.id.original for update in depsgraph.updates]
    objects = [obj for obj in updated if isinstance(obj, Object) and (obj.animation_data or obj.session_uid in _setups)]
    is_gone = depsgraph.id_type_updated("SCENE") and not listing.actions <= {a.session_uid for a in bpy.data.actions}
    if [obj for obj in objects if _has_new_setup(obj)] or is_gone:
        outdate()
    elif actions := {action.session_uid for action in updated if isinstance(action, Action)}:
        _rankings.clear()
        look_again(actions=actions)


@persistent
def _after_load(*_: object) -> None:
    _cancel()
    _rankings.clear()
    _setups.clear()
    clear()


_HANDLERS = {"depsgraph_update_post": _after_edit, "undo_post": outdate, "redo_post": outdate, "load_post": _after_load}


def register() -> None:
    for event, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, event).append(handler)


def unregister() -> None:
    for event, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, event).remove(handler)
    _after_load()
