# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The operators Fix, and the Find that reads only curves."""

from typing import Any

from bpy.props import BoolProperty
from bpy.types import Context, Event, Operator

from ...jobs.editor import locate
from ...jobs.fixing import fixing
from ...jobs.scanning import has_constraints_or_drivers
from ...report.report import Report, TrackRanges
from .. import selection, wording
from ..listing import browsing, session, snaps
from ..listing.rows import UNSURE
from ..listing.state import state
from ..overlays import graph_view
from ..settings import FORGET, SCOPES, FixProperties, adopt, fix_options, scope_property
from .running import OperatorResult, announce, can_run, run_with_progress


def _track_ranges(operator: Any, context: Context) -> TrackRanges:
    browsing.stop_trying(context)
    track_ranges = session.track_ranges_of(context, operator.scope, operator.frame_range)
    if not track_ranges:
        operator.report({"WARNING"}, selection.NOTHING_SELECTED[operator.scope])
    return track_ranges


class _Fix(FixProperties, Operator):
    """The base of the two Fix operators."""

    bl_label = "Fix Flips"
    bl_options = {"REGISTER", "UNDO"}

    def execute(self, context: Context) -> OperatorResult:
        track_ranges, keys_in_view = _track_ranges(self, context), graph_view.keys_in_view(context)
        if not track_ranges:
            return {"CANCELLED"}
        report = run_with_progress(context, fixing(track_ranges, fix_options(self)))
        announce(self, context, report)
        session.open_list(context, last_fix=report)
        graph_view.keep_in_view(context, keys_in_view)
        return {"FINISHED"}

    def invoke(self, context: Context, event: Event) -> OperatorResult:
        """After a click, the first step that needs an answer opens. A script's frame stays where it is."""
        browsing.stop_trying(context)
        browsing.keep_place_for_undo()
        status = self.execute(context)
        questions = [moment for moment in state.moments if UNSURE in (row.category for row in moment.rows)]
        if status == {"FINISHED"} and questions and session.has_list(context):
            graph_view.open_tab(context)
            browsing.go_to_moment(context, questions[0])
        return status


class GRAPH_OT_unflip(_Fix):
    bl_idname = "graph.unflip"
    bl_description = "Remove sudden 360° and 180° jumps from rotation curves, keeping every keyed pose"

    # Scripts may still pass it. The list is always of what Fix acts on, so it has nothing to choose.
    use_list: BoolProperty(name="Listed", options={"SKIP_SAVE", "HIDDEN"})

    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_run(cls, context, needs_editor=True)


class ANIM_OT_unflip(_Fix):
    bl_idname = "anim.unflip"
    bl_description = "Remove sudden 360° and 180° jumps from all rotation animation, keeping every keyed pose"

    scope: scope_property("FILE", [SCOPES[0], *SCOPES[-3:]], **FORGET)

    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_run(cls, context, needs_editor=False)


class GRAPH_OT_unflip_find(FixProperties, Operator):
    bl_idname = "graph.unflip_find"
    bl_label = "Find Euler Flips"
    bl_description = "List the flips in the Unflip tab and mark them over the curves. Changes nothing"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_run(cls, context, needs_editor=not selection.is_in(context, "VIEW_3D"))

    def execute(self, context: Context) -> OperatorResult:
        track_ranges = _track_ranges(self, context)
        if not track_ranges:
            self._suggest_scan(context, track_ranges)
            return {"CANCELLED"}
        adopt(context, self)
        state.findings.forget()  # a script may have changed the data without telling Blender
        snaps.show(None)
        session.open_list(context)
        graph_view.open_tab(context)
        report = Report("check", state.findings.of(track_ranges, fix_options(self)))
        self.report({"INFO"}, wording.headline(report))
        if not report.counts["flips"]:
            self._suggest_scan(context, track_ranges)
        return {"FINISHED"}

    def _suggest_scan(self: Any, context: Context, track_ranges: TrackRanges) -> None:
        owners = [owner for location in locate(track_ranges).values() for owner in location.owners.values()]
        state.suggests_scan = has_constraints_or_drivers(
            None if self.scope == "FILE" else owners + context.selected_objects
        )
        if state.suggests_scan:
            self.report({"INFO"}, f"No flips in the curves. {wording.ONLY_CURVES}")


CLASSES = (GRAPH_OT_unflip, ANIM_OT_unflip, GRAPH_OT_unflip_find)
