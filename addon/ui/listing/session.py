# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The list that the panel shows.

It is worked out from the editor's `Query` and the file's data, and never patched: when either changes, it is worked
out again. That happens in operators and in a timer, never while drawing.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import bpy
from bpy.app.handlers import persistent
from bpy.types import Context, Depsgraph, Object, PoseBone, Scene

from ...jobs.converting.best_order import rank_orders
from ...jobs.editor import bone_named, name_of
from ...jobs.previews import StepPreview
from ...options import OWN, FixOptions
from ...report.remarks import gather_rest_poses
from ...report.report import Report, TrackRanges, TrackReport
from ...report.witnesses import with_doubts
from .. import handlers, selection, wording
from ..settings import fix_options, panel_settings
from . import choices, places, shown_action
from .cache import Findings
from .rows import Row, rows_of

SETTLE = 0.25  # seconds without an edit before the list is worked out again

Ranking = Sequence[tuple[str, float]]


class Query(NamedTuple):
    """What the list is to show.

    It is made on every redraw, and while it and the data stay the same, so does the list.
    """

    scope: str
    frame_range: str
    options: FixOptions
    shown: Hashable


def query_of(context: Context) -> Query:
    settings = panel_settings(context)
    shown = selection.fingerprint(context, settings.scope, settings.frame_range)
    return Query(settings.scope, settings.frame_range, fix_options(settings), shown)


@dataclass(frozen=True)
class Listing:
    """The rows of the list, and what they were worked out from."""

    query: Query | None = None
    version: int = -1  # of the data
    rows: list[Row] = field(default_factory=list)
    headline: str = ""
    actions: int = 0  # how many were read
    is_complete: bool = True
    elsewhere: int = 0  # the flips and unsure steps of the same characters that lie outside the scope

    @cached_property
    def has_one_action(self) -> bool:
        return len({row.action for row in self.rows}) == 1


@dataclass
class State:
    """All that the user has chosen. None of it is saved, and none of it is Blender's data."""

    is_open: bool = False
    editor: int | None = None  # the address of the editor that has the list; None until one is drawn
    last_fix: Report | None = None  # until the next edit
    active: Row | None = None  # stays after it has been answered, so that an undo brings it back
    offer: choices.Offer = field(default_factory=choices.Offer)  # for the active row
    mend_axes: str = OWN  # what Mend turns about, where it has to ask
    fixed_flips: list[TrackReport] = field(default_factory=list)  # they stay evidence against long turns beside them
    is_whole_moment: bool = False  # an answer is for all controls of the active row's moment
    is_scanning: bool = False  # so that the file has temporary copies in it
    missed_updates: bool = False  # while a choice was being tried
    answered_at: float = 0  # by the monotonic clock
    suggests_scan: bool = False  # the last Find Flips had nothing to show for owners that a rig moves
    conversion: list[str] = field(default_factory=list)  # what the last Convert did, in words

    @property
    def preview(self) -> StepPreview | None:
        return self.offer.preview


state, listing, findings = State(), Listing(), Findings()
_rankings: dict[tuple[int, str | None], Ranking | None] = {}


def open_list(context: Context, last_fix: Report | None = None) -> None:
    state.is_open, state.last_fix, state.active = True, last_fix, None
    state.fixed_flips += [entry for entry in (last_fix.tracks if last_fix else ()) if entry.flips]
    state.editor = context.space_data.as_pointer() if selection.is_in(context, *selection.EDITORS) else None
    state.suggests_scan = False
    shown_action.kept_copies.clear()
    findings.forget(())
    findings.remember_setups()
    refresh(context)


def close_list() -> None:
    global listing
    listing, state.suggests_scan = Listing(), False
    state.is_open, state.last_fix, state.active, state.offer = False, None, None, choices.Offer()
    findings.forget()
    places.redraw(len(listing.rows))


def has_list(context: Context) -> bool:
    """Whether this editor has the list. Two editors show different channels, so only one can."""
    if not (state.is_open and selection.is_in(context, *selection.EDITORS)):
        return False
    if state.editor is None:
        state.editor = context.space_data.as_pointer()
    return state.editor == context.space_data.as_pointer()


def _has_copies() -> bool:
    return state.is_scanning or shown_action.is_trying()


def is_fresh(context: Context) -> bool:
    """Whether the list is true for this editor. If not, it soon will be. Safe to call while drawing."""
    if not has_list(context):
        return False
    if _has_copies():  # the list stays that of the user's own curves
        return True
    _after_a_pause(_look_for_silent_edits)
    if (listing.query, listing.version) == (query_of(context), findings.version):
        return True
    if not bpy.app.timers.is_registered(catch_up):
        _after_a_pause(catch_up)
    return False


def refresh(context: Context) -> None:
    global listing
    _look_for_silent_edits()
    if not has_list(context) or is_fresh(context):
        return
    query = query_of(context)
    track_ranges = selection.track_ranges(context, query.scope, query.frame_range)
    report = Report("check", findings.of(track_ranges, query.options))
    gather_rest_poses(report.tracks)  # some may have been checked alone
    done = [entry for entry in state.last_fix.tracks if entry.track_id in track_ranges] if state.last_fix else []
    headline = wording.headline(Report("fix", done) if done else report)
    is_whole = query.scope in ("FILE", "RIG")
    character = TrackRanges() if is_whole else selection.track_ranges(context, "RIG", query.frame_range)
    others = findings.of(TrackRanges(pair for pair in character.items() if pair[0] not in track_ranges), query.options)
    rows = rows_of(with_doubts(report.tracks, [*others, *state.fixed_flips]), done)
    counts, actions = Report("check", others).counts, len({track_id.action for track_id in track_ranges})
    elsewhere = counts["flips"] + counts["unsure"] - counts["likely_meant"]
    listing = Listing(query, findings.version, rows, headline, actions, report.complete, elsewhere)
    activate(state.active)


def active_index() -> int:
    key = state.active.key if state.active else None
    return next((index for index, row in enumerate(listing.rows) if row.key == key), -1)


def active_row() -> Row | None:
    """The row that is open in the box. None if there is none, or if it is no longer listed."""
    index = active_index()
    return listing.rows[index] if index >= 0 else None


def activate(row: Row | None) -> None:
    """Open a row in the box."""
    state.active, state.offer = row, choices.Offer()
    if listed := active_row():
        state.active = listed
        state.offer = choices.offer_for(listed, listing.query.options, state.mend_axes)
    places.redraw(len(listing.rows))


def ranking(owner: Object | PoseBone) -> Ranking | None:
    """The owner's gimbal scores; None while they are being worked out."""
    key = (owner.id_data.session_uid, name_of(owner) if isinstance(owner, PoseBone) else None)
    if key not in _rankings:
        _rankings[key] = None
        _after_a_pause(catch_up)
    return _rankings[key]


def catch_up() -> None:
    for window in bpy.context.window_manager.windows if state.is_open else ():
        for area in window.screen.areas:
            if area.type in selection.EDITORS and area.spaces.active.as_pointer() == state.editor:
                with bpy.context.temp_override(window=window, area=area):
                    refresh(bpy.context)
    _rank_what_is_wanted()
    places.redraw(len(listing.rows))


def _rank_what_is_wanted() -> None:
    wanted = [key for key, scores in _rankings.items() if scores is None]
    if not wanted or state.is_scanning:
        return
    findings.remember_setups()
    objects = {obj.session_uid: obj for obj in bpy.data.objects}
    for uid, bone in wanted:
        obj = objects.get(uid)
        owner = bone_named(obj, bone) if obj and bone else obj
        _rankings[uid, bone] = rank_orders(owner) if owner else []


def _look_for_silent_edits() -> None:
    if state.is_open and not _has_copies() and findings.notice_silent_edits():
        _data_changed()


def _after_a_pause(timer: Callable[[], None]) -> None:
    """Run `timer` once it has not been asked for again for a moment."""
    _cancel(timer)
    # Persistent, and cancelled by hand: a timer that loading a file drops is never released.
    bpy.app.timers.register(timer, first_interval=SETTLE, persistent=True)


def _cancel(timer: Callable[[], None]) -> None:
    if bpy.app.timers.is_registered(timer):
        bpy.app.timers.unregister(timer)


def _data_changed() -> None:
    state.last_fix, state.offer, state.conversion = None, choices.Offer(), []
    _rankings.clear()
    if state.is_open:
        _after_a_pause(catch_up)


@persistent
def forget_everything(*_: object) -> None:
    state.missed_updates = False
    findings.forget()
    _data_changed()


@persistent
def _after_update(scene: Scene, depsgraph: Depsgraph) -> None:
    if _has_copies():
        state.missed_updates = True
    elif state.missed_updates:
        forget_everything()
    elif (state.is_open or _rankings) and findings.notice(depsgraph):
        _data_changed()


@persistent
def _after_load(*_: object) -> None:
    _cancel(catch_up)
    _cancel(_look_for_silent_edits)
    _rankings.clear()
    state.conversion, state.fixed_flips = [], []
    close_list()


_HANDLERS: handlers.Handlers = {
    "depsgraph_update_post": _after_update,
    "undo_post": forget_everything,
    "redo_post": forget_everything,
    "load_post": _after_load,
}


def register() -> None:
    handlers.add(_HANDLERS)


def unregister() -> None:
    handlers.remove(_HANDLERS)
    _after_load()
