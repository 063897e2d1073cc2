# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The operators that look at curves and rigs alike: Find, and Why Does This Flip?"""

from typing import Any

from bpy.types import Context, Event, Operator

from ...jobs.editor import name_of
from ...jobs.scanning import has_constraints_or_drivers, moving, scan, scanning
from ...jobs.work import Work
from ...options import ScanOptions
from ...report.report import Report
from .. import selection
from ..listing import browsing, session, snaps, watching
from ..listing.moments import Moment
from ..listing.rows import DONE
from ..overlays import graph_view
from ..settings import panel_settings
from ..wording import say
from .running import can_run
from .scanning import ScanningOperator, frames_to_scan

NEAR = 12  # frames on either side of the current one


def list_curves(context: Context) -> None:
    """Open the tab with the rows of the scope's curves, and without those of an earlier scan."""
    browsing.leave(context)
    snaps.show_report(None)
    session.findings.forget()  # a script may have changed the data without telling Blender
    session.open_list(context)
    graph_view.open_tab(context)


class ANIM_OT_unflip_find(ScanningOperator):
    bl_idname = "anim.unflip_find"
    bl_label = "Find Flips"
    bl_description = "List whatever flips, in the curves and in the rigs that they move. Changes nothing"

    @classmethod
    def poll(cls, context: Context) -> bool:
        if not selection.is_in(context, *selection.EDITORS):
            cls.poll_message_set("Needs the Graph Editor, the Dope Sheet or the 3D Viewport")
            return False
        return can_run(cls, context, needs_editor=False)

    def execute(self, context: Context) -> set[Any]:
        list_curves(context)
        return super().execute(context)

    def invoke(self, context: Context, event: Event) -> set[Any]:
        list_curves(context)
        # Without rigs there is nothing to play, but still something to name that cannot be played, such as physics.
        has_rigs = has_constraints_or_drivers(self._targets(context))
        return super().invoke(context, event) if has_rigs else super().execute(context)

    def start(self, context: Context, *, in_slices: bool) -> Work:
        settings = panel_settings(context)
        each_action = settings.scope in ("SELECTED", "FILE")
        options = ScanOptions(frames=frames_to_scan(context, settings.frame_range), actions=each_action, cures=False)
        return scanning(self._targets(context), options, with_scene=True, in_slices=in_slices)

    def conclude(self, context: Context, report: Report) -> set[Any]:
        with snaps.own_updates():
            snaps.show_report(report if report.played or report.warnings else None)
            session.refresh(context)
        for note in report.warnings:
            self.report({"WARNING"}, say(note))
        self.report({"INFO"}, browsing.verdict_line())
        return {"FINISHED"}

    def _targets(self, context: Context) -> object:
        """Whole characters, since a snap shows on other bones than the control that causes it."""
        return None if panel_settings(context).scope == "FILE" else selection.characters(context) or None


class ANIM_OT_unflip_why(Operator):
    bl_idname = "anim.unflip_why"
    bl_label = "Why Does This Flip?"
    bl_description = "Look at the selection around the current frame, through its parents, targets and strips"

    @classmethod
    def poll(cls, context: Context) -> bool:
        has_selection = selection.is_in(context, *selection.EDITORS) and selection.characters(context)
        return bool(has_selection) and can_run(cls, context, needs_editor=False)

    def execute(self, context: Context) -> set[Any]:
        browsing.leave(context)
        selected, frame = selection.with_bones_of_characters(context), context.scene.frame_current
        upstream, elements = moving(selected)
        owners = {(each.id_data.session_uid, None if each == each.id_data else name_of(each)) for each in upstream}
        scanned = scan(selected, ScanOptions(frames=(frame - NEAR, frame + NEAR), cures=False))

        settings = panel_settings(context)
        as_set, settings.scope = settings.scope, "FILE"
        list_curves(context)
        with snaps.own_updates():
            snaps.show_report(scanned, around=frame)
        found = min(_moments_near(frame, owners), key=lambda moment: _rank(moment, frame), default=None)
        # The narrowest scope that has the row, so that the Fix button stays as small as it can.
        for scope in (as_set, "RIG", "SELECTED", "FILE"):
            settings.scope = scope
            session.refresh(context)
            if found is None or any(moment.key == found.key for moment in browsing.moments()):
                break
        if found is None:
            ruled_out = f"the curves and strips of the selection, and of {len(upstream) - len(selected)} that move it"
            ruled_out += f", and {elements} of their constraints and drivers" * bool(elements)
            self.report({"INFO"}, f"Nothing flips within {NEAR} frames of frame {frame}. Ruled out: {ruled_out}")
            for note in scanned.warnings:
                self.report({"WARNING"}, say(note))
            return {"FINISHED"}
        settings.show_minor |= found.is_minor
        browsing.go_to_moment(context, next(moment for moment in browsing.moments() if moment.key == found.key))
        return {"FINISHED"}


class ANIM_OT_unflip_noticed(Operator):
    bl_idname = "anim.unflip_noticed"
    bl_label = "Go to Flip"
    bl_description = "Open the flip that has been noticed nearest to the current frame"
    bl_options = {"INTERNAL"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool(watching.noticed) and can_run(cls, context, needs_editor=False)

    def execute(self, context: Context) -> set[Any]:
        nearest = min(watching.noticed, key=lambda moment: _distance(moment, context.scene.frame_current))
        panel_settings(context).scope = "RIG"
        list_curves(context)
        for moment in [moment for moment in browsing.moments() if moment.key == nearest.key]:
            browsing.go_to_moment(context, moment)
        return {"FINISHED"}


def _moments_near(frame: int, owners: set[tuple[int, str | None]]) -> list[Moment]:
    """The moments that the scene plays around `frame`, of the scan or of the curves of `owners`."""
    return [
        moment
        for moment in browsing.moments()
        if moment.category != DONE
        and _distance(moment, frame) <= NEAR
        and (moment.snaps or any((row.object_uid, row.track_id.bone) in owners for row in moment.rows))
    ]


def _distance(moment: Moment, frame: int) -> float:
    """How many frames a moment lies from `frame`. A long blend has no frames, and counts as just near enough."""
    if moment.scene_frames:
        return max(min(moment.scene_frames) - frame, frame - max(moment.scene_frames), 0)
    return NEAR if moment.rows and moment.rows[0].label == "Long Blend" else NEAR + 1


def _rank(moment: Moment, frame: int) -> tuple[bool, float, bool]:
    """The nearest comes first, and curves before the rig that they feed."""
    return moment.is_minor, _distance(moment, frame), not moment.rows


CLASSES = (ANIM_OT_unflip_find, ANIM_OT_unflip_why, ANIM_OT_unflip_noticed)
