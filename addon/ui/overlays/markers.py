# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Over the curves: a marker for each finding, and for the active one its curves as they are and as they would be."""

from collections.abc import Iterator, Sequence

import bpy
import numpy as np
from bpy.types import Context, Region
from numpy.typing import NDArray

from ...jobs.editor import full_name_of, path_of
from ..listing import session
from ..listing.moments import Moment
from ..listing.rows import Frames, Row
from ..listing.state import state
from ..settings import panel_settings
from . import drawing, graph_view
from .drawing import Points

RULER = 23  # the height of the frame ruler, before the interface scale
BAND = 7  # the height of a marker's band
DASH = 5  # pixels, before the interface scale
MOST_DASHES = 20_000  # a curve that is zoomed far in would otherwise get millions
VEIL = 0.65  # how far the other curves fade while a row is active
AXIS_COLOURS = {"X": (1.0, 0.3, 0.35), "Y": (0.55, 0.86, 0.1), "Z": (0.25, 0.6, 1.0), "W": (0.95, 0.85, 0.3)}

Mark = tuple[tuple[float, float], str]  # some scene frames, and a row's category

_handles: list[object] = []


def _is_drawn(context: Context) -> bool:
    return session.is_fresh(context) and panel_settings(context).show_markers and context.area.ui_type == "FCURVES"


def visible_rows(context: Context) -> list[Row]:
    if not _is_drawn(context):
        return []
    shown = {(full_name_of(fcurve.id_data), path_of(fcurve)) for fcurve in context.visible_fcurves or ()}
    return [row for row in state.listing.rows if row.scene_frames and (row.track_id.action, row.data_path) in shown]


def ghosts(context: Context) -> Iterator[tuple[str, Points]]:
    """Each stretch of a curve that the active row would change: its axis, and points (n, 2) in the editor's units."""
    row = session.active_row()
    preview = state.preview
    if not (row and preview and row.scene_frames):
        return
    for axis, keyed, other in graph_view.curves_of(context, row, preview):
        keyed_heights, other_heights = keyed[:, 1], other[:, 1]
        least_visible = 1e-3 * max(np.ptp(keyed_heights), 0.1)
        for stretch in _stretches(np.abs(keyed_heights - other_heights) > least_visible):
            yield axis, other[stretch]


def _stretches(differs: NDArray[np.bool_]) -> list[slice]:
    """Each run of True, and one point more at either end, where the two curves part and meet."""
    widened = np.convolve(differs, [True] * 3, "same")
    edges = np.flatnonzero(np.diff(widened, prepend=False, append=False))
    return [slice(first, after) for first, after in edges.reshape(-1, 2)]


def _draw_markers(context: Context, marks: list[Mark], top: float, background: Sequence[float]) -> None:
    """Draw a band along the top, and a thin line at each finding's last key. Nothing that could hide a curve."""
    region = context.region
    scale = drawing.ui_scale()
    for category, colour in drawing.COLOURS.items():
        bands, lines = [], []
        spans = [frames for frames, own in marks if own == category]
        for start, end in _columns(region, spans):
            bands += drawing.box(min(start, end - 4 * scale), top - BAND * scale, end, top)
            lines += drawing.box(end - scale / 2, 0, end + scale / 2, top)
        drawing.triangles(bands, drawing.readable_on(background, colour))
        drawing.triangles(lines, drawing.readable_on(background, colour), 0.5)


def _columns(region: Region, steps: list[Frames]) -> list[list[float]]:
    """The pixel columns on which the steps in sight start and end. Steps that share both count once."""
    (first_frame, _), (last_frame, _) = graph_view.bounds(region)
    frames = np.array(steps).reshape(-1, 2)
    columns = np.round((frames - first_frame) / (last_frame - first_frame) * region.width)
    is_in_sight = (columns.max(axis=1) >= 0) & (columns.min(axis=1) <= region.width)
    return np.unique(columns[is_in_sight], axis=0).tolist()


def _draw_active_row(context: Context, top: float, background: Sequence[float]) -> None:
    """Draw the curves of the open row, as keyed and as they would be.

    The other curves fade behind a veil, and the row's own are drawn over it. So no channel has to be hidden.
    """
    row = session.active_row()
    preview = state.preview
    if not (row and preview and row.scene_frames):
        return
    drawing.triangles(drawing.box(0, 0, context.region.width, top), background[:3], VEIL)
    is_key = np.isin(preview.curves.frames, preview.curves.keys)
    for axis, keyed, _ in graph_view.curves_of(context, row, preview):
        pieces = drawing.as_segments(_in_sight(context, keyed))
        drawing.segments(_below(pieces, top), drawing.readable_on(background, AXIS_COLOURS[axis]), 2.5)
        _draw_keys(context, keyed[is_key], top, drawing.readable_on(background, (1, 1, 1)))
    for axis, points in ghosts(context):
        dashes = _dashes(_in_sight(context, points))
        drawing.segments(_below(dashes, top), drawing.readable_on(background, AXIS_COLOURS[axis]), 2.5)


def _draw_keys(context: Context, points: Points, top: float, colour: Sequence[float]) -> None:
    size = 2 * drawing.ui_scale()
    corners = []
    for x, y in graph_view.to_pixels(context.region, points).tolist():
        if 0 <= x <= context.region.width and y < top:
            corners += drawing.box(x - size, y - size, x + size, y + size)
    drawing.triangles(corners, colour)


def _in_sight(context: Context, points: Points) -> Points:
    """A curve's pixels (n, 2), cut to the editor's width, with one for every second column."""
    region = context.region
    pixels = graph_view.to_pixels(region, points)
    pixels = pixels[np.argsort(pixels[:, 0])]
    every_second_column = np.arange(0, region.width, 2)
    across = np.union1d(every_second_column, pixels[:, 0].clip(0, region.width))
    across = across[(across >= pixels[0, 0]) & (across <= pixels[-1, 0])]
    heights = np.interp(across, *pixels.T).clip(-region.height, 2 * region.height)
    return np.column_stack([across, heights])


def _dashes(pixels: Points) -> Points:
    """The ends of the dashes along a line."""
    if len(pixels) < 2:
        return np.zeros((0, 2))
    length = drawing.distances_along(pixels)[-1]
    marks = np.arange(0, length, max(DASH * drawing.ui_scale(), length / MOST_DASHES))
    return drawing.points_along(pixels, marks[: len(marks) // 2 * 2])


def _below(ends: Points, top: float) -> Points:
    """The segments that keep clear of the frame ruler."""
    pairs = ends.reshape(-1, 2, 2)
    return pairs[pairs[..., 1].max(axis=1, initial=0) < top].reshape(-1, 2)


def _draw() -> None:
    context = bpy.context
    if _is_drawn(context):
        top = context.region.height - RULER * drawing.ui_scale()
        background = context.preferences.themes[0].graph_editor.space.back[:]
        with drawing.translucent():
            _draw_active_row(context, top, background)
            marks = [(row.scene_frames, row.category) for row in visible_rows(context)]
            marks += _marks_of([moment for moment in state.moments if not moment.rows])
            _draw_markers(context, marks, top, background)
            _draw_bridges(context, top, background)


def _marks_of(moments: list[Moment]) -> list[Mark]:
    shown = (moment for moment in moments if not (moment.is_minor or moment.bridge))
    return [(moment.scene_frames, moment.category) for moment in shown if moment.scene_frames]


def bridge_bars() -> list[Mark]:
    """The listed bridges that the scene plays."""
    bars = []
    for moment in state.moments:
        if moment.bridge and moment.scene_frames:
            bars.append((moment.scene_frames, moment.category))
    return bars


def _draw_bridges(context: Context, top: float, background: Sequence[float]) -> None:
    """Draw a bar under the markers for each bridge: green if it fits, and red if it is stale."""
    height = BAND * drawing.ui_scale()
    for frames, category in bridge_bars():
        colour = drawing.readable_on(background, drawing.COLOURS[category])
        for start, end in _columns(context.region, [frames]):
            drawing.triangles(drawing.box(start, top - 2.2 * height, end, top - 1.2 * height), colour, 0.8)


def _draw_in_dope_sheet() -> None:
    """Mark the list's moments in the Timeline and the Dope Sheet, or else what has been noticed while keying."""
    context = bpy.context
    if panel_settings(context).show_markers and (moments := state.moments or state.noticed):
        top = context.region.height - RULER * drawing.ui_scale()
        background = context.preferences.themes[0].dopesheet_editor.space.back[:]
        with drawing.translucent():
            _draw_markers(context, _marks_of(moments), top, background)
            _draw_bridges(context, top, background)


def register() -> None:
    _handles.append(bpy.types.SpaceGraphEditor.draw_handler_add(_draw, (), "WINDOW", "POST_PIXEL"))
    _handles.append(bpy.types.SpaceDopeSheetEditor.draw_handler_add(_draw_in_dope_sheet, (), "WINDOW", "POST_PIXEL"))


def unregister() -> None:
    bpy.types.SpaceDopeSheetEditor.draw_handler_remove(_handles.pop(), "WINDOW")
    bpy.types.SpaceGraphEditor.draw_handler_remove(_handles.pop(), "WINDOW")
