# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Curves before and after the fix, as SVG."""

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..report.summary import title
from ..report.words import printable

if TYPE_CHECKING:
    from ..jobs.previews import Preview

Floats = NDArray[np.float64]
Limits = tuple[float, float]  # the lowest and the highest value

WIDTH, HEIGHT = 420, 130  # of one chart, in pixels
MARGIN = 50
ROW = 195  # the height of a track's charts with their title and labels
MOST_TRACKS = 100
COLOURS = {"W": "#b8860b", "X": "#d62839", "Y": "#3a9d23", "Z": "#2274d9"}


def _text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {style}>{escape(printable(words))}</text>'


def svg(previews: "Iterable[Preview]") -> str:
    remaining = iter(previews)
    rows = [_row(number, preview) for number, preview in zip(range(MOST_TRACKS), remaining)]
    width, height = 2 * WIDTH + 3 * MARGIN, ROW * len(rows) + 30
    footer = "Frames across, angles in degrees. Dashes mark the flips." if rows else "No flips."
    if left_out := sum(1 for _ in remaining):
        footer += f" {left_out} more rotations are not drawn."
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="12">\n'
        f'<rect width="{width}" height="{height}" fill="white"/>\n'
        + "\n".join([*rows, _text(MARGIN, height - 10, footer), "</svg>\n"])
    )


def _row(number: int, preview: "Preview") -> str:
    """One track: its title, and two charts on one scale."""
    sides = np.array([preview.before, preview.after])
    sides[:, list(preview.angles)] *= 180 / np.pi
    limits = sides.min(), sides.max()
    flips = [flip.frame for flip in preview.entry.flips]
    parts = [_text(MARGIN, 20, title(preview.entry.to_dict()), 'font-weight="bold"')]
    for column, name in enumerate(("before", "after")):
        curves = dict(zip(preview.axes, sides[column]))
        chart = _chart(name, preview.frames, curves, limits, flips)
        parts.append(_moved(chart, MARGIN + column * (WIDTH + MARGIN), 42))
    return _moved("".join(parts), 0, ROW * number)


def _moved(drawing: str, x: int, y: int) -> str:
    return f'<g transform="translate({x} {y})">{drawing}</g>'


def _chart(name: str, frames: Floats, curves: dict[str, Floats], limits: Limits, flips: list[float]) -> str:
    low, high = limits

    def x_of(frame: Any) -> Any:
        return (frame - frames[0]) / (np.ptp(frames) or 1) * WIDTH

    def y_of(values: Floats) -> Floats:
        return (high - values) / (high - low or 1) * HEIGHT

    marks = "".join(f"M{x_of(frame):.1f} 0V{HEIGHT}" for frame in flips)
    parts = [
        f'<rect width="{WIDTH}" height="{HEIGHT}" fill="#f6f6f6" stroke="#cccccc"/>',
        _text(0, -5, name),
        f'<path d="{marks}" fill="none" stroke="#999999" stroke-dasharray="3 3"/>',
    ]
    for number, (axis, values) in enumerate(curves.items()):
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(x_of(frames), y_of(values)))
        parts.append(f'<polyline points="{points}" fill="none" stroke="{COLOURS[axis]}" stroke-width="1.5"/>')
        legend_x = WIDTH - 15 * (len(curves) - number)
        parts.append(_text(legend_x, -5, axis, f'fill="{COLOURS[axis]}"'))
    return "".join(parts + _scale_labels(frames, limits))


def _scale_labels(frames: Floats, limits: Limits) -> list[str]:
    low, high = limits
    flush_right = 'text-anchor="end"'
    return [
        _text(-4, 10, f"{high:.4g}", flush_right),
        _text(-4, HEIGHT, f"{low:.4g}", flush_right),
        _text(0, HEIGHT + 14, f"{frames[0]:g}"),
        _text(WIDTH, HEIGHT + 14, f"{frames[-1]:g}", flush_right),
    ]
