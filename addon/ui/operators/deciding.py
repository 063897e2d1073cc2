# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The operators that answer a finding: Short Way, Keep, Mend and the others, for a row or for selected keys."""

from bpy.props import BoolProperty, EnumProperty, IntProperty
from bpy.types import Context, Event, OperatorProperties

from ...core.errors import OptionError
from ...jobs.editor import selected_steps, tracks_of_curves
from ...jobs.step_edits import mend_glitches_in, smooth_tracks, turn_selected
from ...report import kinds
from ...report.report import Report
from ...report.words import counted
from .. import selection
from ..listing import browsing, choices, session
from ..listing.rows import MEANT, UNSURE, Row
from ..listing.state import state
from ..overlays import graph_view
from ..settings import FORGET
from .running import ListOperator, OperatorResult, announce

WAYS = (
    ("SHORT", "Short Way", "Take the nearest numbers for the later key. Keys after it move along"),
    ("KEEP", "Keep", "Keep the motion as keyed, with Breakdown keys so that it is never taken for a flip"),
    ("OTHER", "Other Way", "Go the other way round"),
    ("STRAIGHT", "Straighten", "Follow the shortest arc, with the same timing"),
    ("MEND", "Mend", "Turn the wrong keys back onto the path. Their poses change"),
    ("MORE", "One Turn More", "Add a whole turn"),
    ("LESS", "One Turn Less", "Take away a whole turn"),
    ("SMOOTH", "Smooth Over", "Bridge the keys between the first and the last, at the pace around. Their poses change"),
)
WAYS_OF_ROWS = (
    *WAYS,
    (
        "MEND_EARLIER",
        "Mend Earlier",
        "Turn all keys before the jump, so that they meet the later ones. Their poses change",
    ),
    ("CONVERT", "Convert", "Rewrite these curves for the present rotation mode, so that they play again"),
    ("BEST", "Convert", "Rewrite all its actions in the Euler order that stays furthest from gimbal lock"),
)
WAYS_FOR_ALL = (
    ("SHORT", "Short Way for All", "Take the short way on every unsure step that is not likely meant"),
    ("KEEP", "Keep All", "Keep every unsure step as keyed, those that are likely meant too"),
    ("STRAIGHT", "Straighten All", "Make every listed swing follow the shortest arc"),
)
AXES = (("AUTO", "Automatic", "The axis that the step turns about"), *((axis, axis, "") for axis in "XYZ"))


def rows_for_all(way: str) -> list[Row]:
    """The listed rows that one of `WAYS_FOR_ALL` acts on."""
    if way == "STRAIGHT":
        return [row for row in state.listing.rows if row.kind is kinds.SWING and row.choices]
    categories = (UNSURE, MEANT) if way == "KEEP" else (UNSURE,)
    return [row for row in state.listing.rows if row.category in categories and way in row.choices]


class _Deciding(ListOperator):
    """The base of the operators that answer a finding."""

    def conclude(self, context: Context, report: Report, keys_in_view: int, way: str) -> OperatorResult:
        announce(self, context, report)
        if way == "KEEP" and report.ok and report.counts["changed"] and not report.counts["warnings"]:
            self.report({"INFO"}, f"Kept {counted(report.counts['changed'], 'step')} as keyed")
        session.refresh(context)
        graph_view.keep_in_view(context, keys_in_view)
        return {"FINISHED"}

    def invoke(self, context: Context, event: Event) -> OperatorResult:
        """A click goes on to the next row. A script's frame stays where it is."""
        if browsing.is_double_click():
            return {"CANCELLED"}
        browsing.stop_trying(context)
        browsing.keep_place_for_undo()
        status = self.execute(context)
        if status == {"FINISHED"} and isinstance(state.active, Row) and not session.active_row():
            browsing.go_to_next_undecided(context)
            browsing.note_click()
        return status

    def decide(self, context: Context, drawn_rows: list[Row], way: str) -> OperatorResult:
        """Act on the rows that the user saw, as far as they are still true."""
        browsing.stop_trying(context)
        if way in ("CONVERT", "BEST"):  # or the pose would be put back in numbers of the old mode
            browsing.leave(context)
        session.refresh(context)
        current_rows = state.listing.rows if session.has_list(context) else []
        listed = {row.key for row in current_rows if way in row.choices}
        rows = [row for row in drawn_rows if row.key in listed]
        if not rows:
            return self.refuse("That finding is gone, or the choice does not fit it")
        keys_in_view = graph_view.keys_in_view(context)
        try:
            axes = state.offer.axes if rows == [session.active_row()] else None
            report = choices.carry_out(rows, way, state.listing.query.options, axes)
        except OptionError:
            return self.refuse("This step has no way round. Select its keys, and use Key > Unflip: Selected Keys")
        return self.conclude(context, report, keys_in_view, way)


class GRAPH_OT_unflip_turn(_Deciding):
    bl_idname = "graph.unflip_turn"
    bl_label = "Choose Turn"
    bl_options = {"REGISTER", "UNDO"}

    way: EnumProperty(name="Way", items=WAYS, **FORGET)
    axis: EnumProperty(name="Axis", description="Two equal keys need one", items=AXES, **FORGET)

    @classmethod
    def description(cls, context: Context, properties: OperatorProperties) -> str:
        return next(text for way, _, text in WAYS if way == properties.way)

    def execute(self, context: Context) -> OperatorResult:
        browsing.stop_trying(context)
        keys_in_view = graph_view.keys_in_view(context)
        shown = selection.shown_curves(context)
        steps = selected_steps(shown)
        if not steps:
            return self.refuse("Select the rotation keys at the ends of a step")
        if self.way in ("MEND", "SMOOTH"):
            track_ranges = tracks_of_curves(shown, selected_keys=True)
            report = mend_glitches_in(track_ranges) if self.way == "MEND" else smooth_tracks(track_ranges.items())
            return self.conclude(context, report, keys_in_view, self.way)
        axis = None if self.axis == "AUTO" else self.axis
        try:
            report = turn_selected(steps, self.way, axis)
        except OptionError:  # not cancelled, because the axis is asked for afterwards
            self.report({"WARNING"}, "The keys are equal: choose an Axis in Adjust Last Operation")
            return {"FINISHED"}
        return self.conclude(context, report, keys_in_view, self.way)


class GRAPH_OT_unflip_row(_Deciding):
    bl_idname = "graph.unflip_row"
    bl_label = "Decide Finding"
    bl_options = {"UNDO", "INTERNAL"}

    row: IntProperty(name="Row", min=0)
    way: EnumProperty(name="Way", items=WAYS_OF_ROWS, **FORGET)
    whole_moment: BoolProperty(name="All Controls", description="Answer for all controls on the same step", **FORGET)

    @classmethod
    def description(cls, context: Context, properties: OperatorProperties) -> str:
        return next(text for way, _, text in WAYS_OF_ROWS if way == properties.way)

    def execute(self, context: Context) -> OperatorResult:
        rows = state.listing.rows[self.row : self.row + 1]
        if self.whole_moment:
            chosen = set(rows)
            rows = []
            for moment in state.moments:
                if not chosen.isdisjoint(moment.rows):
                    rows += moment.rows
        return self.decide(context, rows, self.way)


class GRAPH_OT_unflip_all(_Deciding):
    bl_idname = "graph.unflip_all"
    bl_label = "Decide All"
    bl_options = {"UNDO", "INTERNAL"}

    way: EnumProperty(name="Way", items=WAYS_FOR_ALL, default="KEEP", **FORGET)

    @classmethod
    def description(cls, context: Context, properties: OperatorProperties) -> str:
        return next(text for way, _, text in WAYS_FOR_ALL if way == properties.way)

    def execute(self, context: Context) -> OperatorResult:
        return self.decide(context, rows_for_all(self.way), self.way)


CLASSES = (GRAPH_OT_unflip_turn, GRAPH_OT_unflip_row, GRAPH_OT_unflip_all)
