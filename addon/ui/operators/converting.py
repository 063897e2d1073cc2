# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Convert, and the question that it asks where a step is unsure."""

from typing import Any

from bpy.types import Context, Event, Object, Operator, PoseBone

from ...core.options import DEFAULTS
from ...jobs.converting.owners import converting
from ...jobs.editor import locate
from ...jobs.fixing import check
from ...report.report import TrackRanges
from ...report.words import counted
from .. import selection, wording
from ..listing import browsing, session
from ..listing.state import state
from ..overlays import graph_view
from ..settings import ConvertProperties, button, convert_options
from .running import OperatorResult, announce, can_run, run_with_progress


class ANIM_OT_unflip_convert(ConvertProperties, Operator):
    bl_idname = "anim.unflip_convert"
    bl_label = "Convert to Flip-Free Euler or Quaternion"
    bl_description = "Change the rotation mode, and rewrite all its actions so that they play the same motion"
    bl_options = {"REGISTER", "UNDO"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_run(cls, context, needs_editor=False)

    def execute(self: Any, context: Context) -> OperatorResult:
        browsing.leave(context)  # or the pose would be put back in numbers of the old mode
        targets = selection.targets(context, self.scope)
        if targets is not None and not targets:
            self.report({"WARNING"}, selection.NOTHING_SELECTED[self.scope])
            return {"CANCELLED"}
        keys_in_view = graph_view.keys_in_view(context)
        report = run_with_progress(context, converting(targets, convert_options(self)))
        announce(self, context, report)
        session.forget_everything()
        state.conversion = wording.conversion(report)
        graph_view.keep_in_view(context, keys_in_view)
        return {"FINISHED"}

    def invoke(self: Any, context: Context, event: Event) -> OperatorResult:
        if not self.properties.is_property_set("mode", ghost=False):
            return context.window_manager.invoke_props_dialog(self)
        browsing.leave(context)
        if doubts := 0 if self.fix_unsure else count_doubts(selection.targets(context, self.scope)):
            _ask_first(context, doubts, {name: getattr(self, name) for name in ConvertProperties.__annotations__})
            return {"CANCELLED"}
        return self.execute(context)


def count_doubts(targets: TrackRanges | list[Object | PoseBone] | None) -> int:
    """Count the unsure steps in all the owners' actions.

    Convert would put keys inside them, and nobody would be asked again.
    """
    if isinstance(targets, TrackRanges):
        targets = [owner for location in locate(targets).values() for owner in location.owners.values()]
    counts = check(targets, DEFAULTS).counts
    return counts["unsure"] - counts["likely_meant"]


def _ask_first(context: Context, doubts: int, properties: dict[str, Any]) -> None:
    def draw(menu: Any, context: Context) -> None:
        layout = menu.layout
        layout.operator_context = "EXEC_DEFAULT"
        entry = button(layout, context, "graph.unflip_find", text="Review First", icon="VIEWZOOM")
        entry.scope, entry.frame_range = "FILE" if properties["scope"] == "FILE" else "SELECTED", "ALL"
        for text, fix_unsure in (("Convert as Keyed", False), ("Convert the Short Way", True)):
            entry = layout.operator("anim.unflip_convert", text=text)
            for name, value in {**properties, "fix_unsure": fix_unsure}.items():
                setattr(entry, name, value)

    context.window_manager.popup_menu(
        draw, title=f"Convert would settle {counted(doubts, 'unsure step')}", icon="QUESTION"
    )


CLASSES = (ANIM_OT_unflip_convert,)
