"""The Graph Editor's view: where it draws a value, and keeping things in sight."""

import math
from typing import Any

import bpy
import numpy as np
from bpy.types import Context, FCurve, Region

from .. import jobs
from .selection import is_in

MARGIN = 0.08  # of the height


def main_region(context: Context) -> Region | None:
    """None unless a Graph Editor is really on screen."""
    if bpy.app.background or not is_in(context, "GRAPH_EDITOR"):
        return None
    return next(region for region in context.area.regions if region.type == "WINDOW")


def bounds(region: Region) -> Any:
    """The frame and value at the lower left and upper right corner, as rows."""
    return np.array([region.view2d.region_to_view(0, 0), region.view2d.region_to_view(region.width, region.height)])


def to_pixels(region: Region, points: Any) -> Any:
    low, high = bounds(region)
    return (points - low) / (high - low) * (region.width, region.height)


def unit_of(context: Context, fcurve: FCurve) -> float:
    in_degrees = (
        jobs.path_of(fcurve).endswith("rotation_euler") and context.scene.unit_settings.system_rotation != "RADIANS"
    )
    return 180 / math.pi if in_degrees else 1.0


def scroll_to(context: Context, frame: float) -> None:
    """Only if the frame, which is the current one, is out of sight."""
    if region := main_region(context):
        sidebar = next(other for other in context.area.regions if other.type == "UI")
        is_covered = sidebar.width > 1 and region.x < sidebar.x < region.x + region.width
        if (
            not 0
            <= to_pixels(region, np.array([frame, 0]))[0]
            <= (sidebar.x - region.x if is_covered else region.width)
        ):
            with context.temp_override(region=region):
                bpy.ops.graph.view_frame()


def _key_pixels(context: Context, region: Region) -> Any:
    """The heights of the shown rotation keys that lie between the view's left and right edge."""
    shown = [fcurve for fcurve in context.visible_fcurves or () if "rotation_" in jobs.path_of(fcurve)]
    points = [jobs.key_positions(fcurve) * (1, unit_of(context, fcurve)) for fcurve in shown]
    x, y = to_pixels(region, np.concatenate([np.zeros((0, 2)), *points])).T
    return y[(x >= 0) & (x <= region.width) & np.isfinite(y)]


def keys_in_view(context: Context) -> int:
    region = main_region(context)
    if region is None or context.space_data.use_normalization:  # type: ignore[attr-defined]
        return 0
    heights = _key_pixels(context, region)
    return int(((heights >= 0) & (heights <= region.height)).sum())


def keep_in_view(context: Context, count: int) -> None:
    """Zoom out, in height alone, if fewer than `count` keys are in sight now."""
    region = main_region(context)
    if region and keys_in_view(context) < count and len(heights := _key_pixels(context, region)):
        margin = MARGIN * max(np.ptp(heights), region.height)
        low, high = min(heights.min() - margin, 0), max(heights.max() + margin, region.height)
        with context.temp_override(region=region):
            bpy.ops.view2d.zoom_border(
                xmin=0, xmax=region.width - 1, ymin=int(low), ymax=int(high), wait_for_input=False
            )


def open_tab(context: Context) -> None:
    if main_region(context):
        area = context.area
        area.spaces.active.show_region_ui = True  # type: ignore[attr-defined]
        sidebar: Any = next(region for region in area.regions if region.type == "UI")
        try:
            sidebar.active_panel_category = "Unflip"
        except (TypeError, AttributeError):  # a sidebar that has never been drawn has no tabs yet
            bpy.ops.wm.redraw_timer(type="DRAW_WIN", iterations=1)
            sidebar.active_panel_category = "Unflip"
        area.tag_redraw()
