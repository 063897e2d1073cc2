# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What the last scan found, and going to one of its snaps. Playing a scene is slow, so this list is never redone."""

from dataclasses import dataclass, field

import bpy
from bpy.app.handlers import persistent
from bpy.types import Context

from ...jobs.editor import bone_named, name_of, select_bone
from ...report.report import Report
from ...report.snaps import Control, Snap
from .. import handlers
from ..settings import panel_settings
from . import shown_action


@dataclass
class ScanState:
    """The last scan's report, and which of its snaps are open or cured."""

    report: Report | None = None
    active: int = -1
    cured: set[int] = field(default_factory=set)  # places in the report's `snaps`


state = ScanState()


def listed() -> list[Snap]:
    return state.report.snaps if state.report else []


def active_snap() -> Snap | None:
    """The snap that is open in the box. None if there is none, or once it is cured."""
    is_open = 0 <= state.active < len(listed()) and state.active not in state.cured
    return listed()[state.active] if is_open else None


def show_report(report: Report | None) -> None:
    state.report, state.active, state.cured = report, -1, set()
    entries = panel_settings(bpy.context).snap_rows
    entries.clear()
    for _ in listed():
        entries.add()
    _redraw()


def mark_cured(snap: Snap, choice: int) -> None:
    """Mark a snap as cured, along with the other snaps on which the same cure has been tried."""
    made = snap.cures[choice].words
    for number, other in enumerate(listed()):
        is_same_cause = (other.cause.owner, other.cause.name) == (snap.cause.owner, snap.cause.name)
        if is_same_cause and made in (cure.words for cure in other.cures):
            state.cured.add(number)
    _redraw()


def go_to(context: Context, number: int) -> None:
    if not 0 <= number < len(listed()):
        return
    state.active, snap = number, listed()[number]
    if snap.action:
        shown_action.show(snap)
    context.scene.frame_set(snap.frame)
    if snap.cause.control and not context.mode.startswith("EDIT"):
        _select_only(context, snap.cause.control)
    _redraw()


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
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            area.tag_redraw()


@persistent
def _after_undo(*_: object) -> None:
    state.cured.clear()


@persistent
def _after_load(*_: object) -> None:
    show_report(None)


_HANDLERS: handlers.Handlers = {"undo_post": _after_undo, "load_post": _after_load}


def register() -> None:
    handlers.add(_HANDLERS)


def unregister() -> None:
    handlers.remove(_HANDLERS)
    _after_load()
