# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What the operators share: when they can run, running a job, and saying what was done."""

from collections.abc import Generator
from typing import Literal

import bpy
from bpy.types import Context, Event, Operator

from ...jobs.work import Result, finish
from ...report.report import Report
from ...report.summary import causes, title
from ...report.words import and_more
from ..listing import browsing, snaps
from ..listing.state import state
from ..selection import is_in
from ..wording import outcome, say

MOST_MESSAGES = 20  # more would bury the Info editor

OperatorResult = set[Literal["RUNNING_MODAL", "CANCELLED", "FINISHED", "PASS_THROUGH", "INTERFACE"]]


def can_run(operator: type[Operator], context: Context, *, needs_editor: bool) -> bool:
    if context.area is not None and context.area.ui_type == "DRIVERS":
        operator.poll_message_set("Unflip works on keyed animation, not on drivers")
    elif needs_editor and not is_in(context, "GRAPH_EDITOR", "DOPESHEET_EDITOR"):
        operator.poll_message_set("Needs the Graph Editor or Dope Sheet; elsewhere, use bpy.ops.anim.unflip")
    elif context.mode.startswith("EDIT") and not bpy.app.background:
        operator.poll_message_set("Leave Edit Mode first: its undo does not cover animation")
    elif needs_editor and not bpy.data.actions:
        operator.poll_message_set("Nothing in this file is animated")
    else:
        return True
    return False


class ListOperator(Operator):
    """An operator on the list. It works in every editor that has the tab."""

    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_run(cls, context, needs_editor=not is_in(context, "VIEW_3D"))

    def refuse(self, message: str) -> OperatorResult:
        self.report({"WARNING"}, message)
        return {"CANCELLED"}


class AnswerOperator(Operator):
    """An operator that changes the file from a button of the box."""

    bl_options = {"UNDO", "INTERNAL"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        if not can_run(cls, context, needs_editor=False):
            return False
        if state.scan is None:
            cls.poll_message_set("No snaps are listed: press Find first")
        return state.scan is not None

    def invoke(self, context: Context, event: Event) -> OperatorResult:
        if browsing.is_double_click():
            return {"CANCELLED"}
        browsing.keep_place_for_undo()
        status = self.execute(context)
        browsing.note_click()
        return status


def announce(operator: Operator, context: Context, report: Report) -> None:
    """Tell the user what a job has done.

    Causes go to the Info log. The status bar shows what comes last: the outcome.
    """
    noted = []
    for track in report.tracks:
        own = track.warnings if track.harmless else track.skipped + track.warnings
        noted += [(track.action, note.code, (track, note)) for note in own]
    groups = causes(noted)
    for note in report.remarks:
        operator.report({"INFO"}, say(note))
    for note in report.warnings:
        operator.report({"WARNING"}, say(note))
    for (track, note), *others in groups[:MOST_MESSAGES]:
        operator.report({"WARNING"}, f"{title(track.to_dict())}{and_more(len(others))}: {say(note)}")
    cause = groups[0][0][1] if groups else next(iter(report.warnings), None)
    operator.report({"WARNING" if cause else "INFO"}, outcome(report) + (f". {cause.reason}" if cause else ""))
    if report.counts["changed"] and report.operation != "check":
        context.view_layer.update()  # before the undo step is taken, or undo would keep the new pose
        state.findings.forget(track.track_id.action for track in report.tracks if track.changed and track.track_id)
        state.last_fix = None
        snaps.play_again()


def run_with_progress(context: Context, work: Generator[float, None, Result]) -> Result:
    """Run a job to its end.

    It blocks, so that no window can save, undo or edit what is half-written. The cursor shows the percentage.
    """
    manager = context.window_manager
    shown = 0

    def show(share: float) -> None:
        nonlocal shown
        if int(100 * share) > shown:
            shown = int(100 * share)
            manager.progress_update(shown)

    manager.progress_begin(0, 100)
    try:
        return finish(work, show)
    finally:
        manager.progress_end()
