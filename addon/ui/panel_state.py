# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The panel's own settings, which live on the window manager as `unflip`.

The classes have no methods. Blender 4.2 never frees these classes, and crashes at exit if they refer to `bpy`.
"""

import bpy
from bpy.props import BoolProperty, CollectionProperty, IntProperty, PointerProperty

from ..core.options import ScanOptions
from .listing import clicks
from .settings import convert_properties, fix_properties, range_property, scope_property, switch_properties


class UNFLIP_PG_row(bpy.types.PropertyGroup):
    """A place in the list. Its name is the line's tooltip, and all else is kept outside Blender's data."""


class UNFLIP_PG_settings(bpy.types.PropertyGroup):
    __annotations__ = {
        "scope": scope_property("SHOWN", {}),
        "frame_range": range_property({}),
        **convert_properties({}),
        **fix_properties({}),
        "rows": CollectionProperty(type=UNFLIP_PG_row),
        "active_row": IntProperty(
            name="Finding", description="Click to go there", get=clicks.get_active_row, set=clicks.set_active_row
        ),
        **switch_properties(ScanOptions, {}),
        "active_line": IntProperty(
            name="Go There", description="Click to go there", get=clicks.get_active_line, set=clicks.set_active_line
        ),
        "active_snap": IntProperty(
            name="Snap", description="Click to go there", get=clicks.get_active_snap, set=clicks.set_active_snap
        ),
        "bridge_start": IntProperty(
            name="From",
            description="The frame that the bridge starts from, which keeps its pose",
            get=clicks.get_bridge_start,
            set=clicks.set_bridge_start,
        ),
        "bridge_end": IntProperty(
            name="To",
            description="The frame that the bridge ends on, which keeps its pose",
            get=clicks.get_bridge_end,
            set=clicks.set_bridge_end,
        ),
        "show_minor": BoolProperty(
            name="More Rows",
            description="Also list likely meant turns, bridges that fit, and what nothing plays or nobody sees",
        ),
        "show_details": BoolProperty(
            name="Details", description="Show the numbers, the constraint, the reason and the other remedies"
        ),
        "show_markers": BoolProperty(
            name="Markers", description="Draw the findings over the curves and in the 3D Viewport", default=True
        ),
    }


CLASSES = (UNFLIP_PG_row, UNFLIP_PG_settings)


def register() -> None:
    bpy.types.WindowManager.unflip = PointerProperty(type=UNFLIP_PG_settings)  # type: ignore[attr-defined]


def unregister() -> None:
    for manager in bpy.data.window_managers:
        manager.property_unset("unflip")
    del bpy.types.WindowManager.unflip  # type: ignore[attr-defined]
