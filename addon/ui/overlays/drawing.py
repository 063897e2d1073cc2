# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Drawing over an editor, in pixels. Headless Blender has no GPU module, so it is imported only when drawing."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import bpy
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..listing.rows import ADVICE, DONE, FLIP, LEFT, MEANT, UNSURE

Points = NDArray[np.float32 | np.float64]
Colour = tuple[float, float, float]

# Least urgent first, so that the others are drawn over it. Not orange, which selected keys wear.
COLOURS: dict[str, Colour] = {
    ADVICE: (0.7, 0.7, 0.7),
    MEANT: (0.55, 0.75, 0.85),
    DONE: (0.45, 0.85, 0.55),
    LEFT: (1.0, 0.25, 0.25),
    UNSURE: (0.3, 0.85, 1.0),
    FLIP: (0.8, 0.55, 1.0),
}
OTHER_WAY = COLOURS[DONE]  # the colour of what is fixed


def ui_scale() -> float:
    return bpy.context.preferences.system.ui_scale or 1


def is_light(background: Sequence[float]) -> bool:
    return sum(background[:3]) / 3 > 0.6  # the curves of Blender's light theme lie on mid grey


def readable_on(background: Sequence[float], colour: Sequence[float]) -> Colour:
    brightness = 0.55 if is_light(background) else 1
    red, green, blue = (part * brightness for part in colour[:3])
    return red, green, blue


@contextmanager
def translucent() -> Iterator[None]:
    import gpu

    gpu.state.blend_set("ALPHA")
    try:
        yield
    finally:
        gpu.state.blend_set("NONE")


def triangles(corners: Points | Sequence[ArrayLike], colour: Sequence[float], opacity: float = 1.0) -> None:
    """Draw filled triangles. `corners` are (x, y), three for each triangle."""
    import gpu
    from gpu_extras.batch import batch_for_shader

    if len(corners):
        shader = gpu.shader.from_builtin("UNIFORM_COLOR")
        shader.uniform_float("color", (*colour, opacity))
        batch_for_shader(shader, "TRIS", {"pos": np.asarray(corners).tolist()}).draw(shader)


def box(left: float, bottom: float, right: float, top: float) -> list[tuple[float, float]]:
    """The corners of a rectangle, as two triangles."""
    return [(left, bottom), (right, bottom), (right, top), (left, bottom), (right, top), (left, top)]


def segments(ends: Points, colour: Colour, width: float, opacity: float = 1.0) -> None:
    """Draw line segments. `ends` are (x, y), two for each segment."""
    import gpu
    from gpu_extras.batch import batch_for_shader

    if len(ends):
        shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
        shader.uniform_float("viewportSize", gpu.state.viewport_get()[2:])
        shader.uniform_float("lineWidth", width * ui_scale())
        shader.uniform_float("color", (*colour, opacity))
        points = np.column_stack([ends, np.zeros(len(ends))]).tolist()
        batch_for_shader(shader, "LINES", {"pos": points}).draw(shader)


def as_segments(points: Points) -> Points:
    """The ends of the segments that join `points`: a, b, c gives a, b, b, c."""
    return np.repeat(points, 2, axis=0)[1:-1]


def line(points: Points, colour: Colour, width: float, opacity: float = 1.0) -> None:
    segments(as_segments(points), colour, width, opacity)


def distances_along(points: Points) -> Points:
    """For each of the `points` (n, dimensions) of a line, how long the line is up to there."""
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    return np.append(0, np.cumsum(lengths))


def points_along(points: Points, distances: Points | Sequence[float]) -> Points:
    """The points that lie at `distances` along a line."""
    return np.column_stack([np.interp(distances, distances_along(points), column) for column in points.T])


def text(words: str, position: Sequence[float], colour: Colour) -> None:
    """Draw text, centred on `position`, on a dark plate that keeps it readable over anything."""
    import blf
    import gpu

    blf.size(0, 12 * ui_scale())
    width, height = blf.dimensions(0, words)
    left = position[0] - width / 2
    bottom = position[1] - height / 2
    margin = 4 * ui_scale()
    gpu.state.blend_set("ALPHA")
    triangles(box(left - margin, bottom - margin, left + width + margin, bottom + height + margin), (0, 0, 0), 0.7)
    blf.color(0, *colour, 1)
    blf.position(0, left, bottom + margin / 2, 0)
    blf.draw(0, words)
    gpu.state.blend_set("ALPHA")  # drawing text turns it off
