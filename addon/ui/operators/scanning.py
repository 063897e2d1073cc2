# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Scan Rigs, and what it offers for a snap: Smooth Over, and the cures."""

import time
from typing import Any

from bpy.props import BoolProperty, IntProperty
from bpy.types import Context, Event, Operator

from ...errors import UnflipError
from ...jobs.scanning import cure, scanning
from ...jobs.smoothing import smoothing_snaps
from ...jobs.work import Work
from ...options import ScanOptions
from ...report.report import Report
from ...report.words import side_effect
from ..listing import browsing, session, shown_action, snaps
from ..overlays import graph_view
from ..settings import FORGET, ScanProperties
from ..wording import say
from .running import announce, can_run, run_with_progress

SLICE = 0.1  # seconds of work between two looks at the keyboard


def frames_to_scan(context: Context, frame_range: str) -> Any:
    scene = context.scene
    is_previewed = frame_range == "PREVIEW" and scene.use_preview_range
    return (scene.frame_preview_start, scene.frame_preview_end) if is_previewed else None


class ScanningOperator(Operator):
    """The base of the operators that play rigs. A click runs them in slices, with progress, until Esc."""

    _work: Work
    _timer: Any
    _edits: int

    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_run(cls, context, needs_editor=False)

    def execute(self, context: Context) -> set[Any]:
        return self.conclude(context, run_with_progress(context, self.start(context, in_slices=False)))

    def invoke(self, context: Context, event: Event) -> set[Any]:
        context.view_layer.update()
        self._work, self._edits = self.start(context, in_slices=True), snaps.state.edits
        session.state.is_scanning = True
        self._timer = context.window_manager.event_timer_add(0.001, window=context.window)
        context.window_manager.modal_handler_add(self)
        context.window_manager.progress_begin(0, 100)
        return {"RUNNING_MODAL"}

    def modal(self, context: Context, event: Event) -> set[Any]:
        """Scan a little further, or stop on Esc.

        Between two slices the file has no copies in it, since another window can save, undo or edit it then.
        """
        if event.type == "ESC":
            self.cancel(context)
            self.report({"INFO"}, "Scan stopped. Nothing has changed")
            return {"CANCELLED"}
        if event.type != "TIMER":
            return {"RUNNING_MODAL"}
        context.view_layer.update()
        if snaps.state.edits != self._edits:  # what the scan holds may be gone, so it starts again, in one go
            self.cancel(context)
            return self.execute(context)
        try:
            with snaps.own_updates():
                share, until = next(self._work), time.monotonic() + SLICE
                while time.monotonic() < until:
                    share = next(self._work)
        except StopIteration as end:
            self.cancel(context)
            return self.conclude(context, end.value)
        except BaseException:
            self.cancel(context)
            raise
        context.window_manager.progress_update(100 * share)
        context.workspace.status_text_set(f"Scanning rigs: {share:.0%}. Esc stops it")
        return {"RUNNING_MODAL"}

    def cancel(self, context: Context) -> None:
        self._work.close()
        session.state.is_scanning = False
        context.window_manager.event_timer_remove(self._timer)
        context.window_manager.progress_end()
        context.workspace.status_text_set(None)

    def start(self, context: Context, *, in_slices: bool) -> Work:
        raise NotImplementedError

    def conclude(self, context: Context, report: Report) -> set[Any]:
        raise NotImplementedError


class ANIM_OT_unflip_scan(ScanProperties, ScanningOperator):
    bl_idname = "anim.unflip_scan"
    bl_label = "Scan Rigs for Flips"
    bl_description = "Play the scene, and list the flips that constraints, IK and drivers make. Changes nothing"

    def start(self: Any, context: Context, *, in_slices: bool) -> Work:
        browsing.leave(context)
        frames = frames_to_scan(context, self.frame_range)
        return scanning(None, ScanOptions(frames=frames, actions=self.actions, cures=False), in_slices=in_slices)

    def conclude(self, context: Context, report: Report) -> set[Any]:
        session.close_list()
        with snaps.own_updates():
            snaps.show_report(report)
        graph_view.open_tab(context)
        for note in report.warnings:
            self.report({"WARNING"}, say(note))
        self.report({"WARNING" if report.warnings else "INFO"}, report.headline)
        return {"FINISHED"}


class ANIM_OT_unflip_cure(Operator):
    bl_idname = "anim.unflip_cure"
    bl_label = "Cure Snap"
    bl_options = {"UNDO", "INTERNAL"}

    row: IntProperty(name="Row", min=0, **FORGET)
    choice: IntProperty(name="Choice", min=0, **FORGET)

    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_run(cls, context, needs_editor=False) and bool(snaps.listed())

    @classmethod
    def description(cls, context: Context, properties: Any) -> str:
        cures = [each for snap in snaps.listed()[properties.row :][:1] for each in snap.cures[properties.choice :]]
        return (
            f"{cures[0].words}. Other frames move by up to {side_effect(cures[0].moves, cures[0].shifts)}"
            if cures
            else ""
        )

    def execute(self: Any, context: Context) -> set[Any]:
        if self.row >= len(snaps.listed()):
            self.report({"WARNING"}, "That snap is no longer listed")
            return {"CANCELLED"}
        snap = snaps.with_cures(self.row)
        try:
            done = cure(snap, self.choice)
        except UnflipError as error:
            self.report({"WARNING"}, str(error))
            return {"CANCELLED"}
        snaps.mark_cured(self.row)
        self.report({"INFO"}, f"{snap.cause.name} on {snap.cause.owner}: {done.words}")
        return {"FINISHED"}


class ANIM_OT_unflip_smooth(Operator):
    bl_idname = "anim.unflip_smooth"
    bl_label = "Smooth Over"
    bl_options = {"UNDO", "INTERNAL"}

    row: IntProperty(name="Row", description="-1 is every listed break", min=-1, default=-1, **FORGET)
    whole_moment: BoolProperty(name="All Bones", description="Also the rig's other snaps on its frame", **FORGET)

    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_run(cls, context, needs_editor=False) and bool(snaps.listed())

    @classmethod
    def description(cls, context: Context, properties: Any) -> str:
        what = "each listed break" if properties.row < 0 else "this snap"
        return f"Key a bridge over the few frames around {what}. The rest of the shot plays as before"

    def execute(self: Any, context: Context) -> set[Any]:
        numbers = snaps.open_breaks() if self.row < 0 else list(range(len(snaps.listed())))[self.row : self.row + 1]
        for moment in browsing.moments() if self.whole_moment else ():
            together = [number for number, _ in moment.snaps]
            numbers = together if self.row in together else numbers
        shown_action.go_back()  # so that the rig's actions are known for what they are
        try:
            report = run_with_progress(context, smoothing_snaps([snaps.listed()[number] for number in numbers]))
        except UnflipError as error:
            self.report({"WARNING"}, str(error))
            return {"CANCELLED"}
        finally:
            if (snap := snaps.active_snap()) and snap.action:
                shown_action.show(snap)
        snaps.mark_smoothed(numbers, report)
        announce(self, context, report)
        return {"FINISHED"} if report.counts["changed"] else {"CANCELLED"}


CLASSES = (ANIM_OT_unflip_scan, ANIM_OT_unflip_cure, ANIM_OT_unflip_smooth)
