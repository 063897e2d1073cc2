# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The Unflip tab in the sidebars of the Graph Editor, the Dope Sheet and the 3D Viewport."""

from itertools import product
from typing import Any

from bpy.types import Context, Object, Panel, PoseBone, UILayout

from ...core.options import FixOptions
from ...jobs.editor import name_of
from ...report.words import counted
from .. import selection
from ..listing import session, shown_action
from ..listing.rows import FLIP
from ..listing.state import state
from ..settings import TabSettings, button, panel_settings
from ..wording import ONLY_CURVES, tail
from . import results
from .text_fitting import is_low, paragraph, room

MAIN_SCOPES = {"SHOWN": "Shown", "RIG": "Rig", "SELECTED": "Selected", "FILE": "File"}  # scripts have the others too


class _Panel(Panel):
    """The base of the tab's panels."""

    bl_space_type = "GRAPH_EDITOR"
    bl_region_type = "UI"
    bl_category = "Unflip"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return context.area.ui_type != "DRIVERS"

    def fill(self, layout: UILayout, context: Context, settings: TabSettings) -> None:
        """Draw the panel's own buttons."""
        raise NotImplementedError

    def draw(self, context: Context) -> None:
        self.layout.use_property_decorate = False
        self.fill(self.layout, context, panel_settings(context))


def fix_label(context: Context) -> str:
    """The text of the Fix button, which names what a press will change."""
    if has_nothing_to_fix(context):
        return "No Flips to Fix"
    flips = [row for row in state.listing.rows if row.category == FLIP] if session.is_fresh(context) else []
    if flips:
        are_all_flips = all("SHORT" in row.choices for row in flips)
        return f"Fix {counted(len(flips), 'Flip' if are_all_flips else 'Finding')}"
    return f"Fix {selection.describe(context, panel_settings(context).scope).what}".strip()


def has_nothing_to_fix(context: Context) -> bool:
    """Whether the list shows that Fix would change nothing. Nearest to Rest also moves curves without flips."""
    is_known = session.is_fresh(context) and state.listing.query.options.anchor != "ZERO"
    return is_known and not any(row.category == FLIP for row in state.listing.rows)


class UNFLIP_PT_fix(_Panel):
    bl_label = "Flips"

    def fill(self, layout: UILayout, context: Context, settings: TabSettings) -> None:
        scopes = layout.row(align=True)
        for scope, label in MAIN_SCOPES.items():
            scopes.prop_enum(settings, "scope", scope, text=label)
        main = layout.row(align=True)
        main.scale_y = 1 if is_low(context) else 1.3
        halves = main.split(factor=0.36, align=True)
        halves.operator("anim.unflip_find", text="Find", icon="VIEWZOOM")
        fix = halves.row(align=True)
        text = fix_label(context)
        fix.active = not has_nothing_to_fix(context)
        if selection.is_in(context, "VIEW_3D"):
            entry = button(fix, context, "anim.unflip", asks=("scope",), text=text, translate=False)
            entry.scope = settings.scope if settings.scope in MAIN_SCOPES else "SELECTED"
        else:
            button(fix, context, "graph.unflip", text=text, translate=False)
        if state.scan or state.is_scanning or session.has_list(context):
            main.operator("graph.unflip_clear", text="", icon="X")
            results.draw(layout, context, settings)
        else:
            paragraph(layout, context, selection.describe(context, settings.scope).where)
        if earlier_setup := shown_action.earlier_setup():
            text = f"Back to {earlier_setup.earlier_name or 'No Action'}"
            layout.operator("graph.unflip_go_back", text=text, icon="LOOP_BACK", translate=False)
        for name in state.kept_copies[-1:]:
            paragraph(layout.box(), context, f"What you keyed while the other way played is in the action {name}.")
        if state.suggests_scan:
            paragraph(layout.box(), context, ONLY_CURVES)


class UNFLIP_PT_options(_Panel):
    bl_label = "Options"
    bl_options = {"DEFAULT_CLOSED"}

    def fill(self, layout: UILayout, context: Context, settings: TabSettings) -> None:
        layout.use_property_split = True
        column = layout.column()
        for name in ("frame_range", "anchor"):
            column.prop(settings, name)
        if settings.anchor == "FRAME":
            column.prop(settings, "anchor_frame", text="Frame")
        switches = layout.column(align=True)
        for name in FixOptions.switches():
            switches.prop(settings, name)


class UNFLIP_PT_convert(_Panel):
    bl_label = "Convert"
    bl_options = {"DEFAULT_CLOSED"}

    def fill(self, layout: UILayout, context: Context, settings: TabSettings) -> None:
        column = layout.column()
        column.use_property_split = True
        column.prop(settings, "mode")
        fitting = column.column()
        fitting.active = not settings.keys_only
        fitting.prop(settings, "tolerance", text="Tolerance °")
        fitting.prop(settings, "subframes")
        column.prop(settings, "keys_only")
        scope = selection.scope_for_convert(context, settings.scope)
        target = selection.describe(context, scope)
        entry = button(layout, context, "anim.unflip_convert", text=f"Convert {target.what}".strip(), translate=False)
        entry.scope = scope
        paragraph(layout, context, "In every action" if target.what else target.where)
        if state.conversion:
            paragraph(layout.box(), context, *state.conversion)


def nearness_to_lock(owner: Object | PoseBone) -> float:
    """How near an owner comes to gimbal lock, in its own order or, if it has none, in the best."""
    scores = dict(session.ranking(owner) or ())
    return scores.get(owner.rotation_mode, min(scores.values(), default=0))


class UNFLIP_PT_scores(_Panel):
    bl_label = "Nearness to Gimbal Lock"
    bl_parent_id = "UNFLIP_PT_convert"
    bl_options = {"DEFAULT_CLOSED"}

    def fill(self, layout: UILayout, context: Context, settings: TabSettings) -> None:
        owner = max(selection.owners_to_rank(context), key=nearness_to_lock, default=None)
        if owner is None:
            layout.label(text="No active object or bone")
            return
        icon: Any = "BONE_DATA" if isinstance(owner, PoseBone) else "OBJECT_DATA"
        layout.label(text=tail(name_of(owner), room(context, 75)), icon=icon, translate=False)
        grid = layout.grid_flow(columns=2, even_columns=True, align=True)
        ranking = session.ranking(owner) or []
        for order, score in ranking:
            remark = " (now)" if order == owner.rotation_mode else ""
            grid.progress(text=f"{order}  {score:.0%}{remark}", factor=score)
        for _ in range(6 - len(ranking)):
            grid.progress(text="...", factor=0)


def _for_editor(panel: type[_Panel], editor: str) -> type:
    """Make a panel for another editor.

    A panel belongs to one kind of editor. A subclass would share its registration, so this is a copy.
    """
    members = {}
    for name, value in vars(panel).items():
        if name == "fill" or name.startswith("bl_"):
            members[name] = value
    if "bl_parent_id" in members:
        members["bl_parent_id"] += f"_{editor.lower()}"
    return type(f"{panel.__name__}_{editor.lower()}", (_Panel,), {**members, "bl_space_type": editor})


_PANELS = (UNFLIP_PT_fix, UNFLIP_PT_options, UNFLIP_PT_convert, UNFLIP_PT_scores)
CLASSES = (
    results.UNFLIP_UL_findings,
    *_PANELS,
    *(_for_editor(panel, editor) for editor, panel in product(selection.EDITORS[1:], _PANELS)),
)
