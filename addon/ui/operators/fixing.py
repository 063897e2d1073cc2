# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The operators that rewrite curves, Fix and Convert, and the Find that reads only curves."""

from bpy.props import BoolProperty
from bpy.types import Context, Event, Object, Operator, PoseBone, UIPopupMenu

from ...core.options import DEFAULTS
from ...jobs.converting.owners import converting
from ...jobs.editor import locate
from ...jobs.fixing import check, fixing
from ...jobs.scanning import has_constraints_or_drivers
from ...report.report import Report, TrackRanges
from ...report.words import counted
from .. import selection, wording
from ..listing import browsing, session, snaps
from ..listing.rows import UNSURE
from ..listing.state import state
from ..overlays import graph_view
from ..settings import (
    FORGET,
    SCOPES,
    ConvertProperties,
    FixProperties,
    adopt,
    button,
    convert_options,
    fix_options,
    scope_property,
)
from .running import OperatorResult, announce, can_run, run_with_progress


def _track_ranges(operator: "_Fix | GRAPH_OT_unflip_find", context: Context) -> TrackRanges:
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
        track_ranges = _track_ranges(self, context)
        keys_in_view = graph_view.keys_in_view(context)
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
        questions = []
        for moment in state.moments:
            if any(row.category == UNSURE for row in moment.rows):
                questions.append(moment)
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

    scope: scope_property("FILE", FORGET, [SCOPES[0], *SCOPES[-3:]])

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

    def _suggest_scan(self, context: Context, track_ranges: TrackRanges) -> None:
        owners = _owners_of(track_ranges)
        state.suggests_scan = has_constraints_or_drivers(
            None if self.scope == "FILE" else owners + context.selected_objects
        )
        if state.suggests_scan:
            self.report({"INFO"}, f"No flips in the curves. {wording.ONLY_CURVES}")


class ANIM_OT_unflip_convert(ConvertProperties, Operator):
    bl_idname = "anim.unflip_convert"
    bl_label = "Convert to Flip-Free Euler or Quaternion"
    bl_description = "Change the rotation mode, and rewrite all its actions so that they play the same motion"
    bl_options = {"REGISTER", "UNDO"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_run(cls, context, needs_editor=False)

    def execute(self, context: Context) -> OperatorResult:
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

    def invoke(self, context: Context, event: Event) -> OperatorResult:
        if not self.properties.is_property_set("mode", ghost=False):
            return context.window_manager.invoke_props_dialog(self)
        browsing.leave(context)
        if doubts := 0 if self.fix_unsure else count_doubts(selection.targets(context, self.scope)):
            _ask_first(context, doubts, {name: getattr(self, name) for name in ConvertProperties.__annotations__})
            return {"CANCELLED"}
        return self.execute(context)


def _owners_of(track_ranges: TrackRanges) -> list[Object | PoseBone]:
    owners: list[Object | PoseBone] = []
    for location in locate(track_ranges).values():
        owners += location.owners.values()
    return owners


def count_doubts(targets: TrackRanges | list[Object | PoseBone] | None) -> int:
    """Count the unsure steps in all the owners' actions.

    Convert would put keys inside them, and nobody would be asked again.
    """
    if isinstance(targets, TrackRanges):
        targets = _owners_of(targets)
    counts = check(targets, DEFAULTS).counts
    return counts["unsure"] - counts["likely_meant"]


def _ask_first(context: Context, doubts: int, properties: dict[str, object]) -> None:
    def draw(menu: UIPopupMenu, context: Context) -> None:
        layout = menu.layout
        layout.operator_context = "EXEC_DEFAULT"
        entry = button(layout, context, "graph.unflip_find", text="Review First", icon="VIEWZOOM")
        entry.scope = "FILE" if properties["scope"] == "FILE" else "SELECTED"
        entry.frame_range = "ALL"
        for text, fix_unsure in (("Convert as Keyed", False), ("Convert the Short Way", True)):
            entry = layout.operator("anim.unflip_convert", text=text)
            for name, value in {**properties, "fix_unsure": fix_unsure}.items():
                setattr(entry, name, value)

    context.window_manager.popup_menu(
        draw, title=f"Convert would settle {counted(doubts, 'unsure step')}", icon="QUESTION"
    )


CLASSES = (
    GRAPH_OT_unflip,
    ANIM_OT_unflip,
    GRAPH_OT_unflip_find,
    ANIM_OT_unflip_convert,
)
