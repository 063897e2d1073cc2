# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What the last scan found, and going to one of its snaps.

Playing a scene is slow, so this list is never redone. After an edit its rows are out of date until they are opened.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import bpy
from bpy.app.handlers import persistent
from bpy.types import Action, Context, Depsgraph, Object, Scene

from ...errors import TargetError
from ...jobs.editor import bone_named, name_of, select_bone
from ...jobs.scanning import SnapVerdict, verdict, with_cures_tried
from ...jobs.smoothing import SnapPreview, preview_snap
from ...report.findings import bridge_in_words
from ...report.notes import Note
from ...report.report import Report
from ...report.snaps import BREAK, Control, Snap
from .. import handlers
from . import looping, places, shown_action

GONE = "It is no longer there."
UNKNOWN = "Unflip cannot tell whether it is still there, since what it was found with has changed. Press Find."
MOST_REPLAYS = 20  # after one edit. The others stay out of date


@dataclass
class ScanState:
    """The last scan's report, and which of its snaps are open or cured."""

    report: Report | None = None
    active: int = -1
    cured: dict[int, str] = field(default_factory=dict)  # by place in the report's `snaps`: what was done, in words
    tried: set[int] = field(default_factory=set)  # the places whose cures have been tried
    out_of_date: set[int] = field(default_factory=set)  # the places that have not been played since the last edit
    unknown: set[int] = field(default_factory=set)  # those of them that could not be played again
    around: int | None = None  # the frame, if only those near it were played
    version: int = 0  # counts the changes to all this
    edits: int = 0  # counts whatever the user does to the file
    is_busy: bool = False
    bridge: SnapPreview | Note | None = None  # what Smooth Over would do to the active snap


state = ScanState()


def listed() -> list[Snap]:
    return state.report.snaps if state.report else []


def active_snap() -> Snap | None:
    """The snap that is open in the box. None if there is none, or once it is cured."""
    is_open = 0 <= state.active < len(listed()) and state.active not in state.cured
    return listed()[state.active] if is_open else None


def show_report(report: Report | None, around: int | None = None) -> None:
    state.around = around
    state.report, state.active, state.cured, state.tried, state.bridge = report, -1, {}, set(), None
    state.out_of_date, state.unknown = set(), set()
    _redraw()


def play_again() -> None:
    """After one of Unflip's own edits, play each listed snap again, and mark those that have gone."""
    with own_updates():
        for number in [number for number in range(len(listed())) if number not in state.cured][:MOST_REPLAYS]:
            _try_again(number)
    _redraw()


def _try_again(number: int) -> None:
    """Play a listed snap again. One that cannot be played stays out of date, and is not counted as gone."""
    found = verdict(listed()[number])
    state.cured.pop(number, None)
    state.out_of_date.discard(number)
    state.unknown.discard(number)
    if found is SnapVerdict.GONE:
        state.cured[number] = GONE
    elif found is SnapVerdict.UNKNOWN:
        state.out_of_date.add(number)
        state.unknown.add(number)


@contextmanager
def own_updates() -> Iterator[None]:
    """Do not take what Blender updates in this block for an edit of the user's."""
    bpy.context.view_layer.update()
    state.is_busy = True
    try:
        yield
        bpy.context.view_layer.update()
    finally:
        state.is_busy = False


def with_cures(number: int) -> Snap:
    """A listed snap with its cures, which are tried now unless they have been."""
    if number not in state.tried:
        with suppress(TargetError):  # its rig has changed, which the buttons will say
            listed()[number] = with_cures_tried(listed()[number])
        state.tried.add(number)
    return listed()[number]


def mark_cured(number: int) -> None:
    state.cured[number] = "Cured."
    play_again()


def open_breaks() -> list[int]:
    """The places of the breaks that are neither cured nor smoothed over."""
    return [number for number, snap in enumerate(listed()) if snap.kind == BREAK and number not in state.cured]


def mark_smoothed(numbers: list[int], report: Report) -> None:
    """Mark the snaps that `report` has an entry for as gone, unless they were left. So too others in their ranges."""
    for number, entry in zip(numbers, report.tracks):
        snap = listed()[number]
        if entry.harmless:
            state.cured.setdefault(number, GONE)
        for bridge in entry.smoothed:
            for place, other in enumerate(listed()):
                is_same = (other.cause.owner, other.action) == (snap.cause.owner, snap.action)
                if is_same and bridge.start < other.frame <= bridge.frame:
                    state.cured[place] = f"Smoothed over: {bridge_in_words(bridge)}"
    state.bridge = None
    _redraw()


def go_to(context: Context, number: int) -> None:
    """Open a snap in the box, and go to its frame. One that is out of date is played again first."""
    if not 0 <= number < len(listed()):
        return
    state.active = number
    with own_updates():
        looping.stop()
        shown_action.go_back()
        if number in state.out_of_date:
            _try_again(number)
        can_be_tried = active_snap() and number not in state.unknown
        snap = with_cures(number) if can_be_tried else listed()[number]
        state.bridge = preview_snap(snap) if can_be_tried else None
        if snap.action:
            shown_action.show(snap)
        context.scene.frame_set(snap.frame)
        if snap.cause.control and not context.mode.startswith("EDIT"):
            _select_only(context, snap.cause.control)
    _redraw()


def frames_of_active() -> tuple[float, float]:
    """The frames that the open snap's bridge would change, or else its own step."""
    if isinstance(state.bridge, SnapPreview):
        return state.bridge.result.start, state.bridge.result.frame
    return listed()[state.active].frame - 1, listed()[state.active].frame


def close() -> None:
    state.active, state.bridge = -1, None


def _select_only(context: Context, control: Control) -> None:
    objects = context.view_layer.objects
    obj = next((obj for obj in objects if name_of(obj) == control.object and obj.visible_get()), None)
    if obj is None:
        return
    bone = bone_named(obj, control.bone) if control.bone else None
    if context.mode != "OBJECT" and not (bone and obj == objects.active):
        bpy.ops.object.mode_set(mode="OBJECT")
    for other in context.selected_objects:
        other.select_set(False)
    obj.select_set(True)
    objects.active = obj
    if bone:
        for other_bone in obj.pose.bones:
            select_bone(other_bone, other_bone == bone)
        obj.data.bones.active = bone.bone  # type: ignore[union-attr]
        if obj.mode != "POSE" and not obj.library:
            bpy.ops.object.mode_set(mode="POSE")


def _redraw() -> None:
    state.version += 1
    places.redraw(len(listed()), "snaps")


def _mark_out_of_date() -> None:
    state.out_of_date, state.tried, state.bridge = set(range(len(listed()))), set(), None
    _redraw()


@persistent
def _after_undo(*_: object) -> None:
    state.edits += 1
    state.cured.clear()
    _mark_out_of_date()


@persistent
def _after_update(scene: Scene, depsgraph: Depsgraph) -> None:
    state.edits += not state.is_busy
    if listed() and not state.is_busy and len(state.out_of_date) < len(listed()):
        edits = (each for each in depsgraph.updates if each.is_updated_transform or each.is_updated_geometry)
        has_new_keys = any(isinstance(each.id, Action) for each in depsgraph.updates)
        if has_new_keys or any(isinstance(each.id, Object) for each in edits):
            _mark_out_of_date()


@persistent
def _after_load(*_: object) -> None:
    state.edits += 1
    show_report(None)


_HANDLERS: handlers.Handlers = {
    "depsgraph_update_post": _after_update,
    "undo_post": _after_undo,
    "redo_post": _after_undo,
    "load_post": _after_load,
}


def register() -> None:
    handlers.add(_HANDLERS)


def unregister() -> None:
    handlers.remove(_HANDLERS)
    _after_load()
