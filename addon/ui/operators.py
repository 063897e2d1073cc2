"""Fix, Find Flips and Convert."""

from typing import Any

from bpy.props import BoolProperty
from bpy.types import Context, Event

from .. import jobs
from ..report.report import Picks, Report
from . import selection, session, view
from .running import LongWork, can_run
from .settings import (
    FORGET,
    SCOPES,
    ConvertProperties,
    FixProperties,
    convert_options,
    fix_options,
    panel_settings,
    scope_property,
)


def _picks(operator: Any, context: Context) -> Picks:
    picks = selection.picks(context, operator.scope, operator.frame_range)
    if not picks:
        operator.report({"WARNING"}, selection.NOTHING_SELECTED[operator.scope])
    return picks


class _Fix(FixProperties, LongWork):
    bl_label = "Fix Euler Flips"
    bl_options = {"REGISTER", "UNDO"}

    def takes_list(self, context: Context) -> bool:
        return False

    def start(self, context: Context) -> jobs.Work | None:
        self._is_listed, self._in_view = self.takes_list(context), view.keys_in_view(context)
        self._picks = jobs.in_present_form(session.listing.picks) if self._is_listed else _picks(self, context)
        return jobs.fixing(self._picks, fix_options(self)) if self._picks else None

    def conclude(self, context: Context, report: Report) -> None:
        super().conclude(context, report)
        session.show(self._picks, fix_options(self), report, was_asked_for=self._is_listed)
        view.keep_in_view(context, self._in_view)
        if report.counts["unsure"] > report.counts["likely_meant"]:
            view.open_tab(context)


class GRAPH_OT_unflip(_Fix):
    bl_idname = "graph.unflip"
    bl_description = "Remove sudden 360° and 180° jumps from rotation curves, keeping every keyed pose"

    use_list: BoolProperty(
        name="Listed", description="Fix the listed flips, if there are any", options={"SKIP_SAVE", "HIDDEN"}
    )

    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_run(cls, context, needs_editor=True)

    def takes_list(self: Any, context: Context) -> bool:
        if not (self.use_list or self.scope == "SHOWN"):
            return False
        session.catch_up()
        # Another scope or range than the panel's comes from Adjust Last Operation, and is meant.
        settings = panel_settings(context)
        return session.listing.has_flips and (self.scope, self.frame_range) == (settings.scope, settings.frame_range)


class ANIM_OT_unflip(_Fix):
    bl_idname = "anim.unflip"
    bl_description = "Remove sudden 360° and 180° jumps from all rotation animation, keeping every keyed pose"

    scope: scope_property("FILE", [SCOPES[0], *SCOPES[-2:]], **FORGET)

    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_run(cls, context, needs_editor=False)


class GRAPH_OT_unflip_find(FixProperties, LongWork):
    bl_idname = "graph.unflip_find"
    bl_label = "Find Euler Flips"
    bl_description = "List the flips in the Unflip tab and mark them over the curves. Changes nothing"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_run(cls, context, needs_editor=True)

    def start(self, context: Context) -> jobs.Work | None:
        session.clear()
        self._picks = _picks(self, context)
        return jobs.checking(self._picks, fix_options(self)) if self._picks else None

    def conclude(self, context: Context, report: Report) -> None:
        session.show(self._picks, fix_options(self), report, was_asked_for=True)
        view.open_tab(context)
        self.report({"INFO"}, report.headline)


class ANIM_OT_unflip_convert(ConvertProperties, LongWork):
    bl_idname = "anim.unflip_convert"
    bl_label = "Convert to Flip-Free Euler or Quaternion"
    bl_description = "Change the rotation mode, and rewrite all its actions so that they play the same motion"
    bl_options = {"REGISTER", "UNDO"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_run(cls, context, needs_editor=False)

    def start(self: Any, context: Context) -> jobs.Work | None:
        targets = selection.targets(context, self.scope)
        if targets is not None and not targets:
            self.report({"WARNING"}, selection.NOTHING_SELECTED[self.scope])
            return None
        return jobs.converting(targets, convert_options(self))

    def invoke(self, context: Context, event: Event) -> set[Any]:
        if self.properties.is_property_set("mode", ghost=False):
            return super().invoke(context, event)
        return context.window_manager.invoke_props_dialog(self)

    def conclude(self, context: Context, report: Report) -> None:
        super().conclude(context, report)
        session.outdate()


CLASSES = (GRAPH_OT_unflip, ANIM_OT_unflip, GRAPH_OT_unflip_find, ANIM_OT_unflip_convert)
