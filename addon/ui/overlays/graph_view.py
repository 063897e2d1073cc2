# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The Graph Editor's view: where it draws a value, and keeping things in sight."""

import math
from collections.abc import Iterator
from typing import Any

import bpy
import numpy as np
from bpy.types import Area, Context, Region
from numpy.typing import ArrayLike, NDArray

from ...jobs.editor import is_other_euler, key_positions, path_of
from ...jobs.previews import StepPreview
from ..listing.rows import Row
from ..selection import EDITORS, is_in
from .drawing import Points

MARGIN = 0.08  # of the height
MOST_ATTEMPTS = 100  # to choose the tab, a tenth of a second apart
LEAST_CONTEXT = 6  # frames on either side of a framed step


def main_region(context: Context) -> Region | None:
    """The Graph Editor's main region. None unless one is really on screen."""
    if bpy.app.background or not is_in(context, "GRAPH_EDITOR"):
        return None
    return next(region for region in context.area.regions if region.type == "WINDOW")


def bounds(region: Region) -> Points:
    """The frame and value at the lower left and upper right corner, as rows."""
    return np.array([region.view2d.region_to_view(0, 0), region.view2d.region_to_view(region.width, region.height)])


def to_pixels(region: Region, points: Points) -> Points:
    low, high = bounds(region)
    return (points - low) / (high - low) * (region.width, region.height)


def _euler_unit(context: Context) -> float:
    """The factor from radians to the Graph Editor's heights.

    The editor draws Euler angles in the scene's unit, and all other rotation channels as they are.
    """
    return 1.0 if context.scene.unit_settings.system_rotation == "RADIANS" else 180 / math.pi


def curves_of(context: Context, row: Row, preview: StepPreview) -> Iterator[tuple[str, Points, Points]]:
    """For each of a row's channels that moves: its axis, and points (n, 2) as keyed and as they would be."""
    curves = preview.curves
    start, end = row.frames
    scene_start, scene_end = row.scene_frames
    frames = scene_start + (curves.frames - start) * (scene_end - scene_start) / (end - start)
    for axis, keyed, other in zip(curves.axes, curves.before, curves.after):
        if max(np.ptp(keyed), np.ptp(other)) < 1e-6:
            continue
        offset = 0.0
        unit = _euler_unit(context) if row.track_id.property_name.endswith("euler") else 1.0
        if context.space_data.use_normalization:  # type: ignore[attr-defined]
            offset, unit = _normalisation(context, curves.frames, keyed)
        yield (
            axis,
            np.column_stack([frames, (keyed - offset) * unit]),
            np.column_stack([frames, (other - offset) * unit]),
        )


def _normalisation(context: Context, frames: Points, values: NDArray[np.float64]) -> tuple[float, float]:
    """The offset and the factor with which a normalised curve is drawn.

    Blender stretches a curve from -1 to 1, over the preview range if there is one.
    """
    scene = context.scene
    in_range = (frames >= scene.frame_preview_start) & (frames <= scene.frame_preview_end)
    if scene.use_preview_range and in_range.any():
        values = values[in_range]
    return (values.max() + values.min()) / 2, 2 / (np.ptp(values) or 2)


def frame_step(context: Context, row: Row, preview: StepPreview | None) -> None:
    """Zoom to the step, with its own length again on either side, and to both ways through it."""
    region = main_region(context)
    if region is None:
        return
    first, last = sorted(row.scene_frames)
    context_frames = max(last - first, LEAST_CONTEXT)
    low, high = bounds(region)
    low[0] = first - context_frames
    high[0] = last + context_frames
    points = []
    if preview:
        for _, *both_ways in curves_of(context, row, preview):
            points += both_ways
    if points:
        frames, heights = np.concatenate(points).T
        heights = heights[(frames >= first - 1e-3) & (frames <= last + 1e-3)]
        margin = 0.25 * max(np.ptp(heights), 0.1)
        low[1] = heights.min() - margin
        high[1] = heights.max() + margin
    high[0] = low[0] + (high[0] - low[0]) * region.width / _uncovered_width(context, region)
    for _ in range(2):  # the operator takes whole pixels, which from far out is too coarse
        _zoom(context, region, *to_pixels(region, np.array([low, high])))


def _uncovered_width(context: Context, region: Region) -> int:
    """The width in which curves can be seen. With Region Overlap, the sidebar lies over the curves."""
    sidebar: Any = next(other for other in context.area.regions if other.type == "UI")
    is_over_curves = sidebar.width > 1 and region.x < sidebar.x < region.x + region.width
    return sidebar.x - region.x if is_over_curves else region.width


def _zoom(context: Context, region: Region, low: ArrayLike, high: ArrayLike) -> None:
    left, bottom = np.floor(low).clip(-1e8, 1e8)  # the operator takes 32-bit integers
    right, top = np.ceil(high).clip(-1e8, 1e8)
    with context.temp_override(region=region):
        bpy.ops.view2d.zoom_border(
            xmin=int(left), xmax=int(right), ymin=int(bottom), ymax=int(top), wait_for_input=False
        )


def _key_pixels(context: Context, region: Region) -> Points:
    """The heights of the shown rotation keys that lie between the view's left and right edge."""
    points = []
    for fcurve in context.visible_fcurves or ():
        path = path_of(fcurve)
        is_euler = path.endswith("rotation_euler") or (fcurve.select and is_other_euler(fcurve))
        if is_euler or "rotation_" in path:
            points.append(key_positions(fcurve) * (1, _euler_unit(context) if is_euler else 1))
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
        low = min(heights.min() - margin, 0)
        high = max(heights.max() + margin, region.height)
        _zoom(context, region, (0, low), (region.width - 1, high))


def open_tab(context: Context) -> None:
    if bpy.app.background or not is_in(context, *EDITORS):
        return
    context.area.spaces.active.show_region_ui = True  # type: ignore[attr-defined]
    editor = context.area.as_pointer()
    attempts = iter(range(MOST_ATTEMPTS))

    def choose() -> float | None:
        """A sidebar that has never been drawn has no tabs yet, and goes to its first when it gets them."""
        return 0.1 if not _choose_tab(editor) and next(attempts, None) is not None else None

    if choose():
        bpy.app.timers.register(choose, first_interval=0.1)


def _choose_tab(editor: int) -> bool:
    areas: list[Area] = []
    for window in bpy.context.window_manager.windows:
        areas += window.screen.areas
    for area in areas:
        if area.as_pointer() == editor:
            sidebar: Any = next(region for region in area.regions if region.type == "UI")
            try:
                sidebar.active_panel_category = "Unflip"
            except (TypeError, AttributeError):
                return False
            area.tag_redraw()
    return True
