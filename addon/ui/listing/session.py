# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The rows of the curves.

They are worked out from the editor's `Query` and the file's data, and never patched: when either changes, they are
worked out again. That happens in operators and in a timer, never while drawing.
"""

from collections.abc import Callable

import bpy
from bpy.types import Context, Depsgraph, Object, PoseBone

from ...core.options import ALL_FRAMES
from ...jobs.converting.best_order import rank_orders
from ...jobs.editor import bone_named, name_of
from ...report.report import Report, TrackRanges, gather_rest_poses, with_doubts
from .. import selection
from ..settings import fix_options, panel_settings
from . import choices, lines, shown_action
from .rows import Row, rows_of
from .state import Listing, Query, Ranking, state

SETTLE = 0.25  # seconds without an edit before the list is worked out again


def query_of(context: Context) -> Query:
    settings = panel_settings(context)
    shown = selection.fingerprint(context, settings.scope, settings.frame_range)
    return Query(settings.scope, settings.frame_range, fix_options(settings), shown)


def track_ranges_of(context: Context, scope: str, frame_range: str) -> TrackRanges:
    """The tracks of a scope. While the list has that scope, those that feed its snaps count too."""
    track_ranges = selection.track_ranges(context, scope, frame_range)
    if not has_list(context) or scope != panel_settings(context).scope:
        return track_ranges
    added = TrackRanges(state.added_tracks)
    if state.scan:
        for listed in state.scan.snaps:
            steps = listed.earlier_steps if listed.snap.visible and not listed.done else []
            added.update((step.track_id, ALL_FRAMES) for step in steps if not step.is_likely_meant)
    return TrackRanges(added | track_ranges)


def open_list(context: Context, last_fix: Report | None = None) -> None:
    state.is_open = True
    state.last_fix = last_fix
    state.active = None
    if last_fix:
        state.fixed_flips += [entry for entry in last_fix.tracks if entry.flips]
    state.editor = context.space_data.as_pointer() if selection.is_in(context, *selection.EDITORS) else None
    state.suggests_scan = False
    state.all_clear = ""
    state.kept_copies = []
    if not last_fix:
        state.added_tracks = TrackRanges()
    state.findings.forget(())
    state.findings.remember_setups()
    refresh(context)


def close_list() -> None:
    state.listing = Listing()
    state.suggests_scan = False
    state.all_clear = ""
    state.added_tracks = TrackRanges()
    state.is_open = False
    state.last_fix = None
    state.active = None
    state.offer = choices.Offer()
    state.findings.forget()
    lines.update()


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
    after_a_pause(_look_for_silent_edits)
    if (state.listing.query, state.listing.version) == (query_of(context), state.findings.version):
        return True
    if not bpy.app.timers.is_registered(catch_up):
        after_a_pause(catch_up)
    return False


def refresh(context: Context) -> None:
    _look_for_silent_edits()
    if not has_list(context) or is_fresh(context):
        return
    query = query_of(context)
    findings = state.findings
    track_ranges = track_ranges_of(context, query.scope, query.frame_range)
    report = Report("check", findings.of(track_ranges, query.options))
    gather_rest_poses(report.tracks)  # some may have been checked alone
    done = [entry for entry in state.last_fix.tracks if entry.track_id in track_ranges] if state.last_fix else []
    is_whole = query.scope in ("FILE", "RIG")
    character = TrackRanges() if is_whole else selection.track_ranges(context, "RIG", query.frame_range)
    others = findings.of(TrackRanges(pair for pair in character.items() if pair[0] not in track_ranges), query.options)
    rows = rows_of(with_doubts(report.tracks, [*others, *state.fixed_flips]), done)
    counts = Report("check", others).counts
    actions = len({track_id.action for track_id in track_ranges})
    elsewhere = counts["flips"] + counts["unsure"] - counts["likely_meant"]
    state.listing = Listing(query, findings.version, rows, actions, report.complete, elsewhere)
    if isinstance(state.active, Row):
        activate(state.active)
    lines.update()


def active_index() -> int:
    key = state.active.key if isinstance(state.active, Row) else None
    for index, row in enumerate(state.listing.rows):
        if row.key == key:
            return index
    return -1


def active_row() -> Row | None:
    """The row that is open in the box. None if there is none, or if it is no longer listed."""
    index = active_index()
    return state.listing.rows[index] if index >= 0 else None


def activate(row: Row | None) -> None:
    """Open a row in the box."""
    state.active = row
    state.offer = choices.Offer()
    if listed := active_row():
        state.active = listed
        state.offer = choices.offer_for(listed, state.listing.query.options, state.mend_axes)
    lines.redraw()


def ranking(owner: Object | PoseBone) -> Ranking | None:
    """The owner's gimbal scores; None while they are being worked out."""
    key = (owner.id_data.session_uid, name_of(owner) if isinstance(owner, PoseBone) else None)
    if key not in state.rankings:
        state.rankings[key] = None
        after_a_pause(catch_up)
    return state.rankings[key]


def catch_up() -> None:
    if state.is_open:
        for window in bpy.context.window_manager.windows:
            for area in window.screen.areas:
                if area.type in selection.EDITORS and area.spaces.active.as_pointer() == state.editor:
                    with bpy.context.temp_override(window=window, area=area):
                        refresh(bpy.context)
    _rank_what_is_wanted()
    lines.redraw()


def _rank_what_is_wanted() -> None:
    wanted = [key for key, scores in state.rankings.items() if scores is None]
    if not wanted or state.is_scanning:
        return
    state.findings.remember_setups()
    objects = {obj.session_uid: obj for obj in bpy.data.objects}
    for uid, bone in wanted:
        obj = objects.get(uid)
        owner = bone_named(obj, bone) if obj and bone else obj
        state.rankings[uid, bone] = rank_orders(owner) if owner else []


def _look_for_silent_edits() -> None:
    if state.is_open and not _has_copies() and state.findings.notice_silent_edits():
        _data_changed()
        mark_scan_as_edited()


def follow_own_edit() -> None:
    """Take the curves that Unflip has added as known, or they would pass for a silent edit of the user's."""
    _look_for_silent_edits()
    if state.is_open:
        state.findings.remember_setups()


def after_a_pause(timer: Callable[[], float | None]) -> None:
    """Run `timer` once it has not been asked for again for a moment."""
    cancel(timer)
    # Persistent, and cancelled by hand: a timer that loading a file drops is never released.
    bpy.app.timers.register(timer, first_interval=SETTLE, persistent=True)


def cancel(timer: Callable[[], float | None]) -> None:
    if bpy.app.timers.is_registered(timer):
        bpy.app.timers.unregister(timer)


def _data_changed() -> None:
    state.last_fix = None
    state.offer = choices.Offer()
    state.conversion = []
    state.all_clear = ""
    state.rankings.clear()
    if state.is_open:
        after_a_pause(catch_up)


def forget_everything() -> None:
    state.missed_updates = False
    state.findings.forget()
    _data_changed()


def follow_update(depsgraph: Depsgraph) -> bool:
    """Forget what an update has made stale, and return whether it has."""
    if _has_copies():
        state.missed_updates = True
    elif state.missed_updates:
        forget_everything()
    elif (state.is_open or state.rankings) and state.findings.notice(depsgraph):
        _data_changed()
        return True
    return False


def mark_scan_as_edited() -> None:
    """Note that the rigs may play otherwise now than when they were scanned."""
    if state.scan and not state.is_busy:
        state.scan.is_edited = True
        state.bridge = None
        state.all_clear = ""
        for listed in state.scan.snaps:
            listed.is_out_of_date, listed.has_cures = True, False
        lines.redraw()


TIMERS = (catch_up, _look_for_silent_edits)
