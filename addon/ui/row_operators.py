"""Going to a finding, and deciding it."""

import math
from typing import Any

import bpy
from bpy.props import EnumProperty, IntProperty
from bpy.types import Context, Operator, PoseBone

from .. import jobs
from ..errors import OptionError
from ..options import FixOptions, TurnOptions
from ..report.report import Place, Report
from . import selection, session, view
from .rows import OWNER, Row
from .running import announce, can_run
from .settings import FORGET, panel_settings

WAYS = (
    ("SHORT", "Short Way", "Take the nearest numbers for the later key. Keys after it move along"),
    ("KEEP", "Keep", "Keep the motion as keyed, with Breakdown keys so that it is never taken for a flip"),
    ("OTHER", "Other Way", "Go the other way round"),
    ("STRAIGHT", "Straighten", "Follow the shortest arc, with the same timing"),
    ("MEND", "Mend", "Move the keys of a glitch onto the path between their neighbours. Their poses change"),
    ("MORE", "One Turn More", "Add a whole turn"),
    ("LESS", "One Turn Less", "Take away a whole turn"),
)
AXES = (("AUTO", "Automatic", "The axis that the step turns about"), *((axis, axis, "") for axis in "XYZ"))

# What the last click on a row added to the selection, so that the next can take it away again.
_added: list[tuple[Place, str]] = []


class _InEditor(Operator):
    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_run(cls, context, needs_editor=True)


class GRAPH_OT_unflip_turn(_InEditor):
    bl_idname = "graph.unflip_turn"
    bl_label = "Choose Turn"
    bl_options = {"REGISTER", "UNDO"}

    way: EnumProperty(name="Way", items=WAYS, **FORGET)
    axis: EnumProperty(name="Axis", description="Two equal keys need one", items=AXES, **FORGET)

    @classmethod
    def description(cls, context: Context, properties: Any) -> str:
        return next(text for way, _, text in WAYS if way == properties.way)

    def execute(self: Any, context: Context) -> set[Any]:
        in_view, shown = view.keys_in_view(context), selection.shown_curves(context)
        picks, steps = jobs.picks_of_curves(shown, selected_keys=True), jobs.selected_steps(shown)
        if not steps:
            self.report({"WARNING"}, "Select the rotation keys at the ends of a step")
            return {"CANCELLED"}
        if self.way == "MEND":
            return _conclude(self, context, jobs.fix(picks, FixOptions(mend_glitches=True)), in_view)
        axis = None if self.axis == "AUTO" else self.axis
        try:
            report = jobs.turn_steps((place, TurnOptions(frame=end, way=self.way, axis=axis)) for place, end in steps)
        except OptionError:  # not cancelled, because the axis is asked for afterwards
            self.report({"WARNING"}, "The keys are equal: choose an Axis in Adjust Last Operation")
            return {"FINISHED"}
        return _conclude(self, context, report, in_view)


def _conclude(operator: Operator, context: Context, report: Report, in_view: int) -> set[Any]:
    announce(operator, context, report)
    session.catch_up()
    view.keep_in_view(context, in_view)
    return {"FINISHED"}


class _RowOperator(_InEditor):
    bl_options = {"UNDO", "INTERNAL"}

    row: IntProperty(name="Row", min=0)

    def execute(self: Any, context: Context) -> set[Any]:
        row = session.listing.row_at(self.row)
        location = jobs.locate([row.place]).get(row.place) if row else None
        if location is None:
            self.report({"WARNING"}, "That finding is gone")
            return {"CANCELLED"}
        return self.act(context, row, location)


class GRAPH_OT_unflip_row(_RowOperator):
    bl_idname = "graph.unflip_row"
    bl_label = "Decide Finding"

    way: EnumProperty(name="Way", items=WAYS, **FORGET)

    @classmethod
    def description(cls, context: Context, properties: Any) -> str:
        return GRAPH_OT_unflip_turn.description(context, properties)

    def act(self, context: Context, row: Row, location: jobs.Location) -> set[Any]:
        if self.way not in row.choices:
            self.report({"WARNING"}, "That choice does not fit this finding")
            return {"CANCELLED"}
        in_view = view.keys_in_view(context)
        if self.way in ("SHORT", "MEND"):
            return _conclude(self, context, jobs.fix(*session.listing.job_for(row)), in_view)
        try:
            report = jobs.turn_steps([(row.place, TurnOptions(frame=row.frames[1], way=self.way))])
        except OptionError:
            self.report({"WARNING"}, "This step has no way round. Select its keys, and use Key > Unflip: Selected Keys")
            return {"CANCELLED"}
        return _conclude(self, context, report, in_view)


class GRAPH_OT_unflip_show(_RowOperator):
    bl_idname = "graph.unflip_show"
    bl_label = "Go to Finding"
    bl_description = "Go to this frame and show the channels"

    def act(self, context: Context, row: Row, location: jobs.Location) -> set[Any]:
        _take_back_selection()
        _select(context, row.place, location)
        if row.scene_frames:
            frame = round(row.scene_frames[1], 3)
            context.scene.frame_set(math.floor(frame), subframe=frame % 1)
            view.scroll_to(context, frame)
        session.move_cursor(self.row)
        return {"FINISHED"}


def _select(context: Context, place: Place, location: jobs.Location) -> None:
    """With Only Show Selected, channels appear only once their owner is selected. Nothing else is deselected."""
    for obj, owner in list(location.owners.items())[:1]:
        is_in_scene = obj in context.view_layer.objects.values()
        if is_in_scene and not obj.select_get():
            obj.select_set(True)
            _added.append((place, "object"))
        if is_in_scene and context.mode == "OBJECT":
            context.view_layer.objects.active = obj
        if isinstance(owner, PoseBone):
            if not jobs.select_bone(owner, True):
                _added.append((place, "bone"))
            obj.data.bones.active = owner.bone  # type: ignore[union-attr]
    if not any(fcurve.select for fcurve in location.fcurves.values()):
        _added.append((place, "curves"))
    for fcurve in location.fcurves.values():
        fcurve.select, fcurve.hide = True, False


def _take_back_selection() -> None:
    located = jobs.locate(place for place, _ in _added)
    for place, kind in _added:
        for obj, owner in list(located[place].owners.items())[:1] if place in located else ():
            if kind == "object":
                obj.select_set(False)
            elif kind == "bone" and isinstance(owner, PoseBone):
                jobs.select_bone(owner, False)
        for fcurve in located[place].fcurves.values() if kind == "curves" and place in located else ():
            fcurve.select = False
    _added.clear()


class GRAPH_OT_unflip_step(_InEditor):
    bl_idname = "graph.unflip_step"
    bl_label = "Next or Previous Finding"
    bl_description = "Go to the next or the previous finding"
    bl_options = {"INTERNAL"}

    step: IntProperty(name="Step", default=1, min=-1, max=1, **FORGET)

    def execute(self, context: Context) -> set[Any]:
        settings, rows = panel_settings(context), session.listing.rows
        start = settings.active_row if self.step > 0 else max(settings.active_row, 0)
        for distance in range(1, len(rows) + 1):
            if rows[index := (start + self.step * distance) % len(rows)].category != OWNER:
                settings.active_row = index
                return {"FINISHED"}
        return {"CANCELLED"}


class GRAPH_OT_unflip_clear(bpy.types.Operator):
    bl_idname = "graph.unflip_clear"
    bl_label = "Clear Findings"
    bl_description = "Empty the list and remove the markers"
    bl_options = {"INTERNAL"}

    def execute(self, context: Context) -> set[Any]:
        session.clear()
        return {"FINISHED"}


CLASSES = (GRAPH_OT_unflip_turn, GRAPH_OT_unflip_row, GRAPH_OT_unflip_show, GRAPH_OT_unflip_step, GRAPH_OT_unflip_clear)
