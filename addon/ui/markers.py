"""The findings, marked over the curves."""

from collections.abc import Iterator
from typing import Any

import bpy
from bpy.types import Context

from . import session
from .search import ADVICE, FLIP, LEFT, Row
from .settings import panel_settings

# Not orange, which selected keys wear.
COLOURS = {FLIP: (0.8, 0.55, 1.0), LEFT: (1.0, 0.25, 0.25), ADVICE: (0.7, 0.7, 0.7)}
RULER = 23  # the height of the frame ruler, before the interface scale

_handles: list[Any] = []


def visible_rows(context: Context) -> Iterator[Row]:
    search = session.search
    if search.rows and not search.is_stale and panel_settings(context).show_markers:
        shown = {fcurve.as_pointer() for fcurve in context.visible_fcurves or ()}
        yield from (row for row in search.rows if row.scene_frames and row.curves & shown)


def _draw() -> None:
    # Not at the top: headless Blender has no GPU module to load.
    import gpu
    from gpu_extras.batch import batch_for_shader

    context: Any = bpy.context
    region, scale = context.region, context.preferences.system.ui_scale
    top, tip = region.height - RULER * scale, 6 * scale
    shapes: dict[tuple[str, float], list[tuple[float, float]]] = {}
    for row in visible_rows(context):
        start, end = (region.view2d.view_to_region(frame, 0, clip=False)[0] for frame in row.scene_frames or ())
        if max(start, end) >= -tip and min(start, end) <= region.width + tip:
            for opacity, left, right in ((0.1, start, end), (0.6, end - scale / 2, end + scale / 2)):
                corners = [(left, 0), (right, 0), (right, top), (left, 0), (right, top), (left, top)]
                shapes.setdefault((row.category, opacity), []).extend(corners)
            shapes.setdefault((row.category, 1.0), []).extend(
                [(end - tip, top), (end + tip, top), (end, top - 1.5 * tip)]
            )
    if shapes:
        shader = gpu.shader.from_builtin("UNIFORM_COLOR")
        gpu.state.blend_set("ALPHA")
        for (category, opacity), corners in shapes.items():
            shader.uniform_float("color", (*COLOURS[category], opacity))
            batch_for_shader(shader, "TRIS", {"pos": corners}).draw(shader)
        gpu.state.blend_set("NONE")


def register() -> None:
    _handles.append(bpy.types.SpaceGraphEditor.draw_handler_add(_draw, (), "WINDOW", "POST_PIXEL"))


def unregister() -> None:
    bpy.types.SpaceGraphEditor.draw_handler_remove(_handles.pop(), "WINDOW")
