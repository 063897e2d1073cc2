"""Over the curves: a marker for each finding, and for the active one the curves as they would be."""

from collections.abc import Iterator
from typing import Any

import bpy
import numpy as np
from bpy.types import Context, FCurve

from .. import jobs
from . import session, view
from .rows import ADVICE, DONE, FLIP, LEFT, MEANT, UNSURE, Row
from .settings import panel_settings

# Least urgent first, so that the others are drawn over it. Not orange, which selected keys wear.
COLOURS = {
    MEANT: (0.7, 0.7, 0.7),
    ADVICE: (0.7, 0.7, 0.7),
    DONE: (0.45, 0.85, 0.55),
    LEFT: (1.0, 0.25, 0.25),
    UNSURE: (0.3, 0.85, 1.0),
    FLIP: (0.8, 0.55, 1.0),
}
RULER = 23  # the height of the frame ruler, before the interface scale
DASH = 5  # pixels

_handles: list[object] = []


def _shown(context: Context) -> dict[tuple[int, str], dict[int, FCurve]]:
    found: dict[tuple[int, str], dict[int, FCurve]] = {}
    if session.listing.rows and not session.listing.stale and panel_settings(context).show_markers:
        for fcurve in context.visible_fcurves or ():
            curves = found.setdefault((fcurve.id_data.session_uid, jobs.path_of(fcurve)), {})
            curves[fcurve.array_index] = fcurve
    return found


def visible_rows(context: Context) -> list[Row]:
    shown = _shown(context)
    return [row for row in session.listing.rows if row.scene_frames and (row.place.clip[0], row.data_path) in shown]


def ghosts(context: Context) -> Iterator[tuple[FCurve, Any]]:
    """For each shown curve that the active row would change, points (n, 2) in the editor's own units."""
    preview, row = session.listing.preview, session.listing.row_at(panel_settings(context).active_row)
    if not (preview and row and row.scene_frames):
        return
    (start, end), (scene_start, scene_end) = row.frames, row.scene_frames
    frames = scene_start + (preview.frames - start) * (scene_end - scene_start) / (end - start)
    scene, counted = context.scene, np.ones(len(frames), dtype=bool)
    if scene.use_preview_range:
        counted = (preview.frames >= scene.frame_preview_start) & (preview.frames <= scene.frame_preview_end)
    for n, fcurve in _shown(context).get((row.place.clip[0], row.data_path), {}).items():
        if n >= len(preview.axes) or np.allclose(preview.before[n], preview.after[n], atol=1e-4):
            continue
        values, real = preview.after[n], preview.before[n][counted if counted.any() else ~counted]
        if context.space_data.use_normalization:  # type: ignore[attr-defined]
            # On the scale of the real curve, which Blender stretches from -1 to 1.
            values = (values - (real.max() + real.min()) / 2) / (np.ptp(real) / 2 or 1)
        else:
            values = values * view.unit_of(context, fcurve)
        yield fcurve, np.column_stack([frames, values])


def _marker_shapes(context: Context) -> Iterator[tuple[tuple[float, ...], list[tuple[float, float]]]]:
    region, scale, rows = context.region, context.preferences.system.ui_scale, visible_rows(context)
    top, tip = region.height - RULER * scale, 6 * scale
    for category, colour in COLOURS.items() if rows else ():
        frames = np.array([row.scene_frames for row in rows if row.category == category]).reshape(-1, 2)
        spans = view.to_pixels(region, np.stack([frames, frames], axis=-1))[..., 0].round()
        spans = np.unique(spans[(spans.max(axis=1) >= -tip) & (spans.min(axis=1) <= region.width + tip)], axis=0)
        shade = 0.1 if len(spans) < 20 else 0.03  # they add up
        for opacity, edges in ((shade, spans), (0.6, spans[:, 1:] + np.array([-scale, scale]) / 2)):
            corners = [[(a, 0), (b, 0), (b, top), (a, 0), (b, top), (a, top)] for a, b in edges.tolist()]
            yield (*colour, opacity), [corner for box in corners for corner in box]
        tips = [[(x - tip, top), (x + tip, top), (x, top - 1.5 * tip)] for x in spans[:, 1].tolist()]
        yield (*colour, 1.0), [corner for triangle in tips for corner in triangle]


def _dashes(context: Context, points: Any) -> Any:
    """Pairs of pixels along the part of a line that is in sight."""
    region, scale = context.region, context.preferences.system.ui_scale
    pixels = view.to_pixels(region, points)
    pixels = pixels[np.argsort(pixels[:, 0])]
    across = np.union1d(np.arange(region.width), pixels[:, 0].clip(0, region.width))
    across = across[(across >= pixels[0, 0]) & (across <= pixels[-1, 0])]
    line = np.column_stack([across, np.interp(across, *pixels.T).clip(-region.height, 2 * region.height)])
    if len(line) < 2:
        return []
    gone = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1))])
    marks = np.arange(0, gone[-1], max(DASH * scale, gone[-1] / 20000))
    marks = marks[: len(marks) // 2 * 2]
    dashes = np.column_stack([np.interp(marks, gone, line[:, 0]), np.interp(marks, gone, line[:, 1])]).reshape(-1, 2, 2)
    return dashes[dashes[..., 1].max(axis=1) < region.height - RULER * scale].reshape(-1, 2).tolist()


def _draw() -> None:
    # Not at the top: headless Blender has no GPU module to load.
    import gpu
    from gpu_extras.batch import batch_for_shader

    context = bpy.context
    gpu.state.blend_set("ALPHA")
    shader = gpu.shader.from_builtin("UNIFORM_COLOR")
    for colour, corners in _marker_shapes(context):
        if corners:
            shader.uniform_float("color", colour)
            batch_for_shader(shader, "TRIS", {"pos": corners}).draw(shader)
    for fcurve, points in ghosts(context):
        if dashes := _dashes(context, points):
            shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
            shader.uniform_float("viewportSize", gpu.state.viewport_get()[2:])
            shader.uniform_float("lineWidth", 2 * context.preferences.system.ui_scale)
            shader.uniform_float("color", (*(0.45 + 0.55 * part for part in fcurve.color[:]), 0.95))
            batch_for_shader(shader, "LINES", {"pos": [(x, y, 0) for x, y in dashes]}).draw(shader)
    gpu.state.blend_set("NONE")


def register() -> None:
    _handles.append(bpy.types.SpaceGraphEditor.draw_handler_add(_draw, (), "WINDOW", "POST_PIXEL"))


def unregister() -> None:
    bpy.types.SpaceGraphEditor.draw_handler_remove(_handles.pop(), "WINDOW")
