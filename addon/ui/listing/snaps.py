# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The snaps and bridges of the list: playing the rigs, and keeping up with edits.

After one of Unflip's own edits the rigs are played again, unless that is slow. After one of the user's, the list says
that it may be out of date, and a snap is played again when it is opened.
"""

import time
from collections.abc import Generator, Hashable, Iterator
from contextlib import closing, contextmanager, suppress

import bpy
from bpy.types import Action, Context, Depsgraph, Object

from ...core.errors import OptionError, TargetError
from ...core.options import ALL_FRAMES, ScanOptions
from ...jobs.scanning import (
    EarlierStep,
    SnapVerdict,
    bridges_among,
    earlier_steps,
    has_constraints_or_drivers,
    scanning,
    verdict,
    with_cures_tried,
)
from ...jobs.smoothing import SnapPreview, preview_snap, range_around
from ...jobs.work import finish
from ...report import notes
from ...report.findings import bridge_in_words
from ...report.report import Report
from ...report.snaps import BREAK, Snap
from .. import selection
from ..settings import panel_settings
from . import lines, looping, session, shown_action
from .moments import ListedSnap
from .state import Scan, ScanRequest, state

GONE = "It is no longer there."
UNKNOWN = "Unflip cannot tell whether it is still there, since what it was found with has changed. Press Find."
QUICK = 6  # seconds. A scan that took no longer is run again after each answer
MOST_REPLAYS = 20  # of single snaps after an answer, where the scan is slower. The others stay out of date


def listed() -> list[ListedSnap]:
    return state.scan.snaps if state.scan else []


def active_snap() -> Snap | None:
    """The snap that is open in the box. None if there is none, or once it is gone."""
    return state.active.snap if isinstance(state.active, ListedSnap) and not state.active.done else None


def open_breaks() -> list[ListedSnap]:
    return [entry for entry in listed() if entry.snap.kind == BREAK and not entry.done]


@contextmanager
def own_updates() -> Iterator[None]:
    """Do not take what Blender updates in this block for an edit of the user's."""
    bpy.context.view_layer.update()
    was_busy = state.is_busy
    state.is_busy = True
    try:
        yield
        bpy.context.view_layer.update()
    finally:
        state.is_busy = was_busy


# Playing the rigs


def frames_to_scan(context: Context, frame_range: str) -> tuple[float, float]:
    scene = context.scene
    is_previewed = frame_range == "PREVIEW" and scene.use_preview_range
    return (scene.frame_preview_start, scene.frame_preview_end) if is_previewed else None


def request_of_find(context: Context) -> ScanRequest:
    """Whole characters, since a snap shows on other bones than the control that causes it."""
    settings = panel_settings(context)
    characters = [] if settings.scope == "FILE" else selection.characters(context)
    frames = frames_to_scan(context, settings.frame_range)
    each_action = settings.scope in ("SELECTED", "FILE")
    objects = tuple(sorted(obj.session_uid for obj in characters)) or None
    return ScanRequest(objects, ScanOptions(frames=frames, actions=each_action, cures=False), is_finds=True)


def targets_of(request: ScanRequest) -> list[Object] | None:
    if request.objects is None:
        return None
    return [obj for obj in bpy.data.objects if obj.session_uid in request.objects]


def playing(request: ScanRequest, *, in_slices: bool) -> Generator[float, None, Scan]:
    """Play the rigs, in steps."""
    work = scanning(targets_of(request), request.options, with_scene=request.is_finds, in_slices=in_slices)
    seconds = 0.0  # without the pauses, in which Blender draws
    with closing(work):
        while True:
            start = time.monotonic()
            try:
                share = next(work)
            except StopIteration as end:
                report = end.value
                break
            finally:
                seconds += time.monotonic() - start
            yield share
    snaps = [ListedSnap(*pair) for pair in zip(report.snaps, earlier_steps(report.snaps))]
    return Scan(request, report, seconds, snaps, report.bridges)


def show(scan: Scan | None) -> None:
    """Put a scan into the list, in the place of the last."""
    state.scan = scan
    state.bridge = None
    if not session.active_row():
        state.active = None
    state.findings.forget(())  # the steps that feed its snaps join the rows
    lines.update()


def is_out_of_date(context: Context) -> bool:
    """Whether Find might list other snaps now. It is quick enough for drawing."""
    scan = state.scan
    if scan is None:
        return False
    if scan.request.is_finds and session.has_list(context) and not state.showing:
        request = request_of_find(context)
        is_looping = request.options.frames != scan.request.options.frames and looping.is_looping(context.scene)
        if request.objects != scan.request.objects or (request.options != scan.request.options and not is_looping):
            return True
    return scan.is_edited and bool(scan.report.played)


# After an edit


def play_again() -> None:
    """After one of Unflip's own edits, tick the snaps that have gone, and list those that have come."""
    scan = state.scan
    if scan is None:
        return
    session.follow_own_edit()
    with own_updates(), shown_action.set_aside():
        if scan.seconds <= QUICK:
            state.scan = _merged(scan, finish(playing(scan.request, in_slices=False)))
        else:
            scan.is_edited = True
            scan.bridges = bridges_among(targets_of(scan.request), scan.request.options)
            waiting = [entry for entry in scan.snaps if not entry.done]
            all_steps = earlier_steps([entry.snap for entry in waiting])
            for entry, steps in zip(waiting, all_steps):
                entry.earlier_steps = steps
                entry.is_out_of_date = True
                entry.has_cures = False
            for entry in waiting[:MOST_REPLAYS]:
                _try_again(entry)
        if isinstance(state.active, ListedSnap):
            prepare(state.active)
    state.findings.forget(())
    lines.update()


def _merged(old: Scan, new: Scan) -> Scan:
    """The `new` scan, in which each snap of the `old` one has its place, ticked if it has gone."""
    found = {_identity(entry.snap): entry for entry in new.snaps}
    for entry in old.snaps:
        entry.has_cures = entry.is_out_of_date = entry.is_unknown = False
        if again := found.pop(_identity(entry.snap), None):
            entry.snap = again.snap
            entry.earlier_steps = again.earlier_steps
            entry.done = ""
        elif not entry.done:
            # What could not be played has no rows either.
            entry.done = GONE if new.report.complete else ""
            if not entry.done:
                _try_again(entry)
    new.seconds = min(old.seconds, new.seconds)
    new.snaps = [*old.snaps, *found.values()]
    return new


def _identity(snap: Snap) -> Hashable:
    played_with, cause = snap.played_with, snap.cause
    action = played_with.alone and played_with.alone[1].session_uid
    return played_with.object.session_uid, snap.bone, action, snap.frame, snap.kind, cause.bone, cause.name


def _try_again(entry: ListedSnap) -> None:
    """Play one snap again. One that cannot be played stays out of date, and is not counted as gone."""
    found = verdict(entry.snap)
    entry.is_out_of_date = entry.is_unknown = found is SnapVerdict.UNKNOWN
    entry.done = (entry.done or GONE) if found is SnapVerdict.GONE else ""


def mark_smoothed(entries: list[ListedSnap], report: Report) -> None:
    """Say of each snap that `report` has bridged how that went. So too of others in its range."""
    for entry, track in zip(entries, report.tracks):
        cause = entry.snap.cause.owner, entry.snap.action
        if track.harmless:
            entry.done = entry.done or GONE
        for bridge in track.smoothed:
            for other in listed():
                is_inside = bridge.start < other.snap.frame <= bridge.frame
                if is_inside and (other.snap.cause.owner, other.snap.action) == cause:
                    other.done = f"Smoothed over: {bridge_in_words(bridge, track.keyed_controls)}"
    lines.update()


def follow_update(depsgraph: Depsgraph, *, has_new_setup: bool) -> None:
    if state.is_busy:
        return
    state.edits += 1
    if state.scan is None or shown_action.is_trying():
        return
    updates = list(depsgraph.updates)
    moved = []
    for update in updates:
        if update.is_updated_transform or update.is_updated_geometry:
            moved.append(update.id.original)
    objects = [datablock for datablock in moved if isinstance(datablock, Object)]
    if objects and not state.scan.report.played and has_constraints_or_drivers(objects):
        state.scan.report.played = [None]  # there is something to play now
    if has_new_setup or objects or any(isinstance(update.id, Action) for update in updates):
        session.mark_scan_as_edited()


def follow_undo() -> None:
    state.edits += 1
    for entry in listed():
        entry.done = ""
    session.mark_scan_as_edited()
    lines.update()


# The snap that is open


def prepare(entry: ListedSnap) -> None:
    """Work out what the box offers for a snap. The scene has to be the user's own."""
    if entry.is_out_of_date:
        _try_again(entry)
    state.bridge = None
    if not (entry.done or entry.is_unknown):
        with_cures(entry)
        try:
            frames = range_around(entry.snap, state.bridge_frames or ALL_FRAMES)
        except OptionError:
            state.bridge = notes.NOT_A_RANGE.about(frame=entry.snap.frame)
        else:
            state.bridge = preview_snap(entry.snap, frames)


def step_before(entry: ListedSnap) -> EarlierStep | None:
    """The step that has to be answered before a snap can be smoothed over, be it in the list's scope or not."""
    line = lines.line_of(entry)
    listed_tracks = {row.track_id for row in line.moment.rows} if line else set()
    steps = [step for step in entry.earlier_steps if step.track_id in listed_tracks or not step.is_likely_meant]
    return min(steps, key=lambda step: step.track_id not in listed_tracks, default=None)


def with_cures(entry: ListedSnap) -> Snap:
    """A listed snap with its cures, which are tried now unless they have been."""
    if not entry.has_cures:
        with suppress(TargetError):  # its rig has changed, which the buttons will say
            entry.snap = with_cures_tried(entry.snap)
        entry.has_cures = True
    return entry.snap


def bridge_frames() -> tuple[int, int]:
    """The range of the open snap's bridge: as it was typed, or as planned, or else the snap's own step."""
    if state.bridge_frames:
        return state.bridge_frames
    if isinstance(state.bridge, SnapPreview):
        return state.bridge.frames[0], state.bridge.frames[-1]
    frame = state.active.snap.frame if isinstance(state.active, ListedSnap) else 1
    return frame - 1, frame


def set_bridge_frames(first: int, last: int) -> None:
    state.bridge_frames = first, last
    session.after_a_pause(plan_the_bridge_again)


def plan_the_bridge_again() -> None:
    if isinstance(state.active, ListedSnap):
        with own_updates(), shown_action.set_aside():
            prepare(state.active)
        lines.update()
