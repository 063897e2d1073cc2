# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The operators that go through the findings, and play them."""

import bpy
from bpy.props import EnumProperty, IntProperty
from bpy.types import Context, Operator

from ...core.errors import UnflipError
from ...core.options import OWN, PARENT
from ..listing import browsing, looping, session, shown_action, snaps
from ..listing.state import state
from ..settings import FORGET
from .running import ListOperator, OperatorResult

MEND_AXES = (
    (OWN, "Own Axes", "Turn the keys back about the owner's own axes, as for a bone that a solver has rolled over"),
    (PARENT, "Parent's Axes", "Turn the keys back about the parent's axes, as for a track that has lost its horizon"),
)


class GRAPH_OT_unflip_show(ListOperator):
    bl_idname = "graph.unflip_show"
    bl_label = "Go to Finding"
    bl_description = "Go to this step, and show both ways through it"
    bl_options = {"INTERNAL"}

    row: IntProperty(name="Row", min=0)

    def execute(self, context: Context) -> OperatorResult:
        browsing.go_to_index(context, self.row)
        return {"FINISHED"}


class GRAPH_OT_unflip_step(ListOperator):
    bl_idname = "graph.unflip_step"
    bl_label = "Next or Previous Finding"
    bl_description = "Go to the next or the previous finding"
    bl_options = {"INTERNAL"}

    step: IntProperty(name="Step", default=1, min=-1, max=1, **FORGET)

    def execute(self, context: Context) -> OperatorResult:
        session.refresh(context)
        return {"FINISHED"} if browsing.go_to_neighbour(context, self.step) else {"CANCELLED"}


class GRAPH_OT_unflip_show_action(ListOperator):
    bl_idname = "graph.unflip_show_action"
    bl_label = "Show Action"
    bl_description = "Let the owner play this action alone, until you go back"
    bl_options = {"UNDO", "INTERNAL"}

    def execute(self, context: Context) -> OperatorResult:
        row = session.active_row()
        if row is None:
            return self.refuse("That finding is gone")
        browsing.go_to(context, row)
        if not shown_action.earlier_setup():
            return self.refuse("Its owner is linked, in Edit Mode or in Tweak Mode, and cannot play another action")
        return {"FINISHED"}


class GRAPH_OT_unflip_go_back(ListOperator):
    bl_idname = "graph.unflip_go_back"
    bl_label = "Go Back"
    bl_description = "Let the object play what it played before the row was opened"
    bl_options = {"UNDO", "INTERNAL"}

    def execute(self, context: Context) -> OperatorResult:
        browsing.leave(context)
        return {"FINISHED"}


class GRAPH_OT_unflip_clear(Operator):
    bl_idname = "graph.unflip_clear"
    bl_label = "Clear Findings"
    bl_description = "Close the list and remove the markers"
    bl_options = {"INTERNAL"}

    def execute(self, context: Context) -> OperatorResult:
        browsing.leave(context)
        session.close_list()
        snaps.show(None)
        return {"FINISHED"}


class GRAPH_OT_unflip_try(ListOperator):
    bl_idname = "graph.unflip_try"
    bl_label = "Play the Other Way"
    bl_description = "Let the character itself go the other way through this step. Your curves stay as they are"
    bl_options = {"INTERNAL"}

    def execute(self, context: Context) -> OperatorResult:
        if shown_action.is_trying():
            browsing.stop_trying(context)
            return {"FINISHED"}
        session.refresh(context)
        row = session.active_row()
        try:
            if row and browsing.try_other_way(context, row):
                return {"FINISHED"}
        except UnflipError as error:
            return self.refuse(str(error))
        return self.refuse("This cannot be played another way here. Is its owner linked, or in Tweak Mode?")


class GRAPH_OT_unflip_axes(ListOperator):
    bl_idname = "graph.unflip_axes"
    bl_label = "Axes to Mend About"
    bl_options = {"INTERNAL"}

    axes: EnumProperty(name="Axes", items=MEND_AXES, **FORGET)

    def execute(self, context: Context) -> OperatorResult:
        was_trying = shown_action.is_trying()
        browsing.stop_trying(context)
        state.mend_axes = self.axes
        session.activate(session.active_row())
        if was_trying and (row := session.active_row()):
            browsing.try_other_way(context, row)
        return {"FINISHED"}


class GRAPH_OT_unflip_loop(ListOperator):
    bl_idname = "graph.unflip_loop"
    bl_label = "Loop"
    bl_description = "Play this step over and over. Your preview range comes back afterwards"
    bl_options = {"INTERNAL"}

    def execute(self, context: Context) -> OperatorResult:
        if looping.is_looping(context.scene):
            looping.stop()
        elif frames := browsing.frames_to_loop():
            looping.loop(context.scene, frames)
        if not bpy.app.background and context.screen.is_animation_playing != looping.is_looping(context.scene):
            bpy.ops.screen.animation_play()  # it toggles
        return {"FINISHED"}


CLASSES = (
    GRAPH_OT_unflip_show,
    GRAPH_OT_unflip_step,
    GRAPH_OT_unflip_show_action,
    GRAPH_OT_unflip_go_back,
    GRAPH_OT_unflip_clear,
    GRAPH_OT_unflip_try,
    GRAPH_OT_unflip_axes,
    GRAPH_OT_unflip_loop,
)
