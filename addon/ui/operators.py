"""Fix, Find Flips and Convert."""

from typing import Any

import bpy
from bpy.props import EnumProperty
from bpy.types import Context, Event, Operator

from .. import jobs
from ..report.report import Report
from ..report.summary import title
from . import selection, session
from .settings import SCOPES, ConvertProperties, FixProperties, Scope, convert_options, fix_options

MOST_MESSAGES = 20


def is_animation_editor(context: Context) -> bool:
    return context.area is not None and context.area.type in ("GRAPH_EDITOR", "DOPESHEET_EDITOR")


def can_run(operator: type[Operator], context: Context, *, needs_editor: bool) -> bool:
    if context.area is not None and context.area.ui_type == "DRIVERS":
        operator.poll_message_set("Unflip works on keyed animation, not on drivers")
    elif needs_editor and not is_animation_editor(context):
        operator.poll_message_set("Needs the Graph Editor or Dope Sheet; elsewhere, use bpy.ops.anim.unflip")
    elif context.mode.startswith("EDIT") and not bpy.app.background:
        operator.poll_message_set("Leave Edit Mode first: its undo does not cover animation")
    elif needs_editor and not bpy.data.actions:
        operator.poll_message_set("Nothing in this file is animated")
    else:
        return True
    return False


def with_progress(context: Context, work: jobs.Work) -> jobs.Work:
    manager = context.window_manager
    manager.progress_begin(0, 100)
    try:
        while True:
            manager.progress_update(int(100 * next(work)))
            yield 0
    except StopIteration as end:
        return end.value
    finally:
        manager.progress_end()


def announce(operator: Operator, context: Context, report: Report) -> None:
    """Causes go to the Info log. The status bar shows what comes last: the counts."""
    remarks = [(track, note) for track in report.tracks for note in track.skipped + track.warnings]
    for track, note in remarks[:MOST_MESSAGES]:
        operator.report({"WARNING"}, f"{title(track.to_dict())}: {note}")
    cause = f". {remarks[0][1].reason}" if remarks else ""
    operator.report({"WARNING" if remarks else "INFO"}, report.headline + cause)
    if report.counts["changed"]:
        context.view_layer.update()  # before the undo step is taken, or undo would keep the new pose
        session.outdate()


class _Fix(Scope, FixProperties, bpy.types.Operator):
    bl_label = "Fix Euler Flips"
    bl_options = {"REGISTER", "UNDO"}

    def execute(self, context: Context) -> set[Any]:
        picks = selection.picks(context, self.scope, self.frame_range)
        if not picks:
            self.report({"WARNING"}, selection.NOTHING_SELECTED[self.scope])
            return {"CANCELLED"}
        report = jobs.finish(with_progress(context, jobs.fixing(picks, fix_options(self))))
        announce(self, context, report)
        if report.counts["skipped"] and not session.search.headline and not bpy.app.background:
            session.search.run(picks, fix_options(self))  # so that the panel says what was left, and why
            session.show_rows()
        return {"FINISHED"}


class GRAPH_OT_unflip(_Fix):
    bl_idname = "graph.unflip"
    bl_description = "Remove sudden 360° and 180° jumps from rotation curves, keeping every keyed pose"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_run(cls, context, needs_editor=True)


class ANIM_OT_unflip(_Fix):
    bl_idname = "anim.unflip"
    bl_description = "Remove sudden 360° and 180° jumps from all rotation animation, keeping every keyed pose"

    scope: EnumProperty(name="Scope", description="What to work on", items=SCOPES[-2:], default="FILE")

    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_run(cls, context, needs_editor=False)


class GRAPH_OT_unflip_find(Scope, FixProperties, bpy.types.Operator):
    bl_idname = "graph.unflip_find"
    bl_label = "Find Euler Flips"
    bl_description = "List the flips in the Unflip tab and mark them over the curves. Changes nothing"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_run(cls, context, needs_editor=True)

    def execute(self, context: Context) -> set[Any]:
        picks = selection.picks(context, self.scope, self.frame_range)
        session.clear()
        if not picks:
            self.report({"WARNING"}, selection.NOTHING_SELECTED[self.scope])
            return {"CANCELLED"}
        session.search.run(picks, fix_options(self))
        session.show_rows()
        self.report({"INFO"}, session.search.headline)
        return {"FINISHED"}


class ANIM_OT_unflip_convert(Scope, ConvertProperties, bpy.types.Operator):
    bl_idname = "anim.unflip_convert"
    bl_label = "Convert to Flip-Free Euler or Quaternion"
    bl_description = "Change the rotation mode, and rewrite all its actions so that they play the same motion"
    bl_options = {"REGISTER", "UNDO"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_run(cls, context, needs_editor=False)

    def invoke(self, context: Context, event: Event) -> set[Any]:
        if self.properties.is_property_set("mode", ghost=False):
            return self.execute(context)
        return context.window_manager.invoke_props_dialog(self)

    def execute(self, context: Context) -> set[Any]:
        owners = selection.targets(context, self.scope)
        if owners is not None and not owners:
            self.report({"WARNING"}, selection.NOTHING_SELECTED[self.scope])
            return {"CANCELLED"}
        announce(self, context, jobs.finish(with_progress(context, jobs.converting(owners, convert_options(self)))))
        return {"FINISHED"}


CLASSES = (GRAPH_OT_unflip, ANIM_OT_unflip, GRAPH_OT_unflip_find, ANIM_OT_unflip_convert)
