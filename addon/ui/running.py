"""What the operators share: when they can run, long work with progress and Esc, and saying what was done."""

import time
from typing import Any

import bpy
from bpy.types import Context, Event, Operator

from .. import jobs
from ..report.report import Report
from ..report.summary import causes, title
from ..report.words import and_more
from . import session
from .selection import is_in
from .wording import outcome, say

MOST_MESSAGES = 20
AT_ONCE, SLICE = 0.3, 0.1  # seconds of work before progress shows, and then between redraws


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


def announce(operator: Operator, context: Context, report: Report) -> None:
    """Causes go to the Info log. The status bar shows what comes last: the outcome."""
    groups = causes(
        (track.action, note.code, (track, note))
        for track in report.tracks
        for note in ([] if track.harmless else track.skipped) + track.warnings
    )
    for note in report.warnings:
        operator.report({"WARNING"}, say(note))
    for (track, note), *others in groups[:MOST_MESSAGES]:
        operator.report({"WARNING"}, f"{title(track.to_dict())}{and_more(len(others))}: {say(note)}")
    cause = groups[0][0][1] if groups else next(iter(report.warnings), None)
    operator.report({"WARNING" if cause else "INFO"}, outcome(report) + (f". {cause.reason}" if cause else ""))
    if report.counts["changed"] and report.operation != "check":
        context.view_layer.update()  # before the undo step is taken, or undo would keep the new pose
        session.look_again(actions={track.place.clip[0] for track in report.tracks if track.changed and track.place})


class LongWork(Operator):
    """From a click, work that takes long shows its progress, and Esc restores all that it wrote."""

    def start(self, context: Context) -> jobs.Work | None:
        """None if there is nothing to work on."""
        raise NotImplementedError

    def conclude(self, context: Context, report: Report) -> None:
        announce(self, context, report)

    def execute(self, context: Context) -> set[Any]:
        work = self.start(context)
        if work is None:
            return {"CANCELLED"}
        self.conclude(context, jobs.finish(work))
        return {"FINISHED"}

    def invoke(self, context: Context, event: Event) -> set[Any]:
        if bpy.app.background:
            return self.execute(context)
        self._work, self._timer = self.start(context), None
        if self._work is None:
            return {"CANCELLED"}
        status = self._advance(context, AT_ONCE)
        if status == {"RUNNING_MODAL"}:
            self._timer = context.window_manager.event_timer_add(0.001, window=context.window)
            context.window_manager.modal_handler_add(self)
        return status

    def modal(self, context: Context, event: Event) -> set[Any]:
        """Every other event is swallowed, because nothing else may touch the data meanwhile."""
        if event.type == "ESC":
            self.cancel(context)
            self.report({"INFO"}, "Cancelled; nothing was changed")
            return {"CANCELLED"}
        return self._advance(context, SLICE) if event.type == "TIMER" else {"RUNNING_MODAL"}

    def cancel(self, context: Context) -> None:
        try:
            self._work.close()
        finally:
            session.is_working = False
            context.workspace.status_text_set(None)
            if self._timer:
                context.window_manager.event_timer_remove(self._timer)

    def _advance(self, context: Context, seconds: float) -> set[Any]:
        session.is_working, deadline = True, time.perf_counter() + seconds
        try:
            share = next(self._work)
            while time.perf_counter() < deadline:
                share = next(self._work)
        except StopIteration as end:
            self.cancel(context)
            self.conclude(context, end.value)
            return {"FINISHED"}
        except BaseException:
            self.cancel(context)
            raise
        context.workspace.status_text_set(f"Unflip: {share:.0%} done. Esc cancels, with nothing changed")
        return {"RUNNING_MODAL"}
