# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Scan Rigs, and what it offers: Smooth Over and the cures for a snap, and Remove and Rebuild for a bridge."""

import time
from collections.abc import Generator
from typing import Any

from bpy.props import BoolProperty, IntProperty
from bpy.types import Context, Event, Operator, OperatorProperties, Timer

from ...core.errors import UnflipError
from ...core.options import ScanOptions, TurnOptions
from ...jobs.bridges import remove_bridge
from ...jobs.scanning import cure
from ...jobs.smoothing import range_around, rebuild_bridge, smoothing_snaps
from ...jobs.step_edits import turn_edits, write_edits
from ...report.words import side_effect
from ..listing import browsing, lines, session, shown_action, snaps
from ..listing.moments import ListedSnap
from ..listing.state import Scan, ScanRequest, state
from ..overlays import graph_view
from ..settings import FORGET, ScanProperties
from ..wording import say
from .running import AnswerOperator, OperatorResult, announce, can_run, run_with_progress

SLICE = 0.1  # seconds of work between two looks at the keyboard


class ScanningOperator(Operator):
    """The base of the operators that play rigs. A click runs them in slices, with progress, until Esc."""

    _work: Generator[float, None, Scan]
    _timer: Timer
    _edits: int

    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_run(cls, context, needs_editor=False)

    def execute(self, context: Context) -> OperatorResult:
        request = self.start(context)
        with snaps.own_updates():
            scan = run_with_progress(context, snaps.playing(request, in_slices=False))
        return self.conclude(context, scan)

    def invoke(self, context: Context, event: Event) -> OperatorResult:
        self._work = snaps.playing(self.start(context), in_slices=True)
        context.view_layer.update()
        self._edits = state.edits
        state.progress = 0
        self._timer = context.window_manager.event_timer_add(0.001, window=context.window)
        context.window_manager.modal_handler_add(self)
        context.window_manager.progress_begin(0, 100)
        return {"RUNNING_MODAL"}

    def modal(self, context: Context, event: Event) -> OperatorResult:
        """Scan a little further, or stop on Esc.

        Between two slices the file has no copies in it, since another window can save, undo or edit it then.
        """
        if event.type == "ESC":
            self.cancel(context)
            state.suggests_scan = state.is_open
            self.report({"INFO"}, "Scan stopped. Nothing has changed")
            return {"CANCELLED"}
        if event.type != "TIMER":
            return {"RUNNING_MODAL"}
        context.view_layer.update()
        if state.edits != self._edits:  # what the scan holds may be gone, so it starts again, in one go
            self.cancel(context)
            return self.execute(context)
        try:
            with snaps.own_updates():
                state.progress = next(self._work)
                until = time.monotonic() + SLICE
                while time.monotonic() < until:
                    state.progress = next(self._work)
        except StopIteration as end:
            self.cancel(context)
            return self.conclude(context, end.value)
        except BaseException:
            self.cancel(context)
            raise
        context.window_manager.progress_update(100 * state.progress)
        context.workspace.status_text_set(f"{lines.verdict_line()}. Esc stops it")
        lines.redraw()
        return {"RUNNING_MODAL"}

    def cancel(self, context: Context) -> None:
        self._work.close()
        state.progress = None
        context.window_manager.event_timer_remove(self._timer)
        context.window_manager.progress_end()
        context.workspace.status_text_set(None)
        lines.redraw()

    def start(self, context: Context) -> ScanRequest:
        raise NotImplementedError

    def conclude(self, context: Context, scan: Scan) -> OperatorResult:
        raise NotImplementedError


class ANIM_OT_unflip_scan(ScanProperties, ScanningOperator):
    bl_idname = "anim.unflip_scan"
    bl_label = "Scan Rigs for Flips"
    bl_description = "Play the scene, and list the flips that constraints, IK and drivers make. Changes nothing"

    def start(self, context: Context) -> ScanRequest:
        browsing.leave(context)
        frames = snaps.frames_to_scan(context, self.frame_range)
        return ScanRequest(None, ScanOptions(frames=frames, actions=self.actions, cures=False))

    def conclude(self, context: Context, scan: Scan) -> OperatorResult:
        session.close_list()
        with snaps.own_updates():
            snaps.show(scan)
        graph_view.open_tab(context)
        for note in scan.report.warnings:
            self.report({"WARNING"}, say(note))
        self.report({"WARNING" if scan.report.warnings else "INFO"}, scan.report.headline)
        return {"FINISHED"}


def _listed_at(operator: Any) -> ListedSnap | None:
    """The snap that an operator's `row` counts to."""
    if operator.row < len(snaps.listed()):
        return snaps.listed()[operator.row]
    operator.report({"WARNING"}, "That snap is no longer listed")
    return None


class ANIM_OT_unflip_cure(AnswerOperator):
    bl_idname = "anim.unflip_cure"
    bl_label = "Cure Snap"

    row: IntProperty(name="Row", min=0, **FORGET)
    choice: IntProperty(name="Choice", min=0, **FORGET)

    @classmethod
    def description(cls, context: Context, properties: OperatorProperties) -> str:
        try:
            chosen = snaps.listed()[properties.row].snap.cures[properties.choice]
        except IndexError:
            return ""
        return f"{chosen.words}. Other frames move by up to {side_effect(chosen.moves, chosen.shifts)}"

    def execute(self, context: Context) -> OperatorResult:
        entry = _listed_at(self)
        if entry is None:
            return {"CANCELLED"}
        try:
            with snaps.own_updates(), shown_action.set_aside():
                snap = snaps.with_cures(entry)
                done = cure(snap, self.choice)
        except UnflipError as error:
            self.report({"WARNING"}, str(error))
            return {"CANCELLED"}
        entry.done = "Cured."
        snaps.play_again()
        self.report({"INFO"}, f"{snap.cause.name} on {snap.cause.owner}: {done.words}")
        return {"FINISHED"}


class ANIM_OT_unflip_smooth(AnswerOperator):
    bl_idname = "anim.unflip_smooth"
    bl_label = "Smooth Over"

    row: IntProperty(name="Row", description="-1 is every listed break", min=-1, default=-1, **FORGET)
    whole_moment: BoolProperty(name="All Bones", description="Also the rig's other snaps on its frame", **FORGET)
    start: IntProperty(name="From", description="The bridge's first frame. Unflip chooses if both are equal", **FORGET)
    end: IntProperty(name="To", description="The bridge's last frame", **FORGET)

    @classmethod
    def description(cls, context: Context, properties: OperatorProperties) -> str:
        what = "each listed break" if properties.row < 0 else "this snap"
        return f"Key a bridge over the frames around {what}. The rest of the shot plays as before"

    def execute(self, context: Context) -> OperatorResult:
        entries = snaps.open_breaks() if self.row < 0 else snaps.listed()[self.row : self.row + 1]
        if not entries:
            self.report({"WARNING"}, "No break is listed" if self.row < 0 else "That snap is no longer listed")
            return {"CANCELLED"}
        line = lines.line_of(entries[0]) if self.whole_moment else None
        if line and not line.moment.rows:
            entries = list(line.moment.snaps)
        try:
            frames = None
            if self.start != self.end:
                for entry in entries:
                    frames = range_around(entry.snap, (self.start, self.end))
            # The rig's actions have to be known for what they are.
            with snaps.own_updates(), shown_action.set_aside():
                report = run_with_progress(context, smoothing_snaps([entry.snap for entry in entries], frames))
        except UnflipError as error:
            self.report({"WARNING"}, str(error))
            return {"CANCELLED"}
        snaps.mark_smoothed(entries, report)
        announce(self, context, report)
        return {"FINISHED"} if report.counts["changed"] else {"CANCELLED"}


class ANIM_OT_unflip_short_way(AnswerOperator):
    bl_idname = "anim.unflip_short_way"
    bl_label = "Short Way"
    bl_description = "Take the short way on the step of the control that feeds this snap"

    row: IntProperty(name="Row", min=0, **FORGET)

    def execute(self, context: Context) -> OperatorResult:
        entry = _listed_at(self)
        step = snaps.step_before(entry) if entry else None
        if step is None:
            return {"CANCELLED"}
        try:
            short_way = TurnOptions(frame=step.frame, way="SHORT")
            report = write_edits("turn", turn_edits([(step.track_id, short_way)]))
        except UnflipError as error:
            self.report({"WARNING"}, str(error))
            return {"CANCELLED"}
        announce(self, context, report)
        session.refresh(context)
        return {"FINISHED"} if report.counts["changed"] else {"CANCELLED"}


class ANIM_OT_unflip_remove_bridge(AnswerOperator):
    bl_idname = "anim.unflip_remove_bridge"
    bl_label = "Remove Bridge"

    row: IntProperty(name="Row", min=0, **FORGET)
    rebuild: BoolProperty(name="Rebuild", description="Then smooth over the snaps that come back", **FORGET)

    @classmethod
    def description(cls, context: Context, properties: OperatorProperties) -> str:
        words = "Take out all that Smooth Over has added for this bridge"
        return f"{words}, and smooth over the snaps that come back" if properties.rebuild else words

    def execute(self, context: Context) -> OperatorResult:
        if self.row >= len(state.scan.bridges):
            self.report({"WARNING"}, "That bridge is no longer listed")
            return {"CANCELLED"}
        browsing.leave(context)
        try:
            with snaps.own_updates():
                report = (rebuild_bridge if self.rebuild else remove_bridge)(state.scan.bridges[self.row])
        except UnflipError as error:
            self.report({"WARNING"}, str(error))
            return {"CANCELLED"}
        announce(self, context, report)
        if report.operation == "remove_bridge" and not report.ok:
            return {"CANCELLED"}
        if not report.counts["changed"]:  # it is removed, and the new one refused
            snaps.play_again()
        return {"FINISHED"}


class ANIM_OT_unflip_select_control(Operator):
    bl_idname = "anim.unflip_select_control"
    bl_label = "Select Control"
    bl_description = "Select the control of this snap, and nothing else"
    bl_options = {"UNDO", "INTERNAL"}

    def execute(self, context: Context) -> OperatorResult:
        snap = snaps.active_snap()
        if not (snap and snap.cause.control):
            return {"CANCELLED"}
        with snaps.own_updates():
            browsing.select_only(context, snap.cause.control)
        return {"FINISHED"}


CLASSES = (
    ANIM_OT_unflip_scan,
    ANIM_OT_unflip_cure,
    ANIM_OT_unflip_smooth,
    ANIM_OT_unflip_short_way,
    ANIM_OT_unflip_remove_bridge,
    ANIM_OT_unflip_select_control,
)
