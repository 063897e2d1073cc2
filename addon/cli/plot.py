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
    from ..jobs import Preview

Floats = NDArray[np.float64]

WIDTH, HEIGHT, MARGIN, ROW = 420, 130, 50, 195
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
    sides = np.array([preview.before, preview.after])
    sides[:, list(preview.angles)] *= 180 / np.pi
    flips = [flip.frame for flip in preview.entry.flips]
    parts = [_text(MARGIN, 20, title(preview.entry.to_dict()), 'font-weight="bold"')]
    for n, name in enumerate(("before", "after")):
        chart = _chart(name, preview.frames, dict(zip(preview.axes, sides[n])), (sides.min(), sides.max()), flips)
        parts.append(f'<g transform="translate({MARGIN + n * (WIDTH + MARGIN)} 42)">{chart}</g>')
    return f'<g transform="translate(0 {ROW * number})">{"".join(parts)}</g>'


def _chart(name: str, frames: Floats, rows: dict[str, Floats], limits: tuple[float, float], flips: list[float]) -> str:
    def across(frame: Any) -> Any:
        return (frame - frames[0]) / (np.ptp(frames) or 1) * WIDTH

    parts = [f'<rect width="{WIDTH}" height="{HEIGHT}" fill="#f6f6f6" stroke="#cccccc"/>', _text(0, -5, name)]
    marks = "".join(f"M{across(frame):.1f} 0V{HEIGHT}" for frame in flips)
    parts.append(f'<path d="{marks}" fill="none" stroke="#999999" stroke-dasharray="3 3"/>')
    for n, (axis, values) in enumerate(rows.items()):
        heights = (limits[1] - values) / (limits[1] - limits[0] or 1) * HEIGHT
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across(frames), heights))
        parts.append(f'<polyline points="{points}" fill="none" stroke="{COLOURS[axis]}" stroke-width="1.5"/>')
        parts.append(_text(WIDTH - 15 * (len(rows) - n), -5, axis, f'fill="{COLOURS[axis]}"'))
    end = 'text-anchor="end"'
    parts += [_text(-4, 10, f"{limits[1]:.4g}", end), _text(-4, HEIGHT, f"{limits[0]:.4g}", end)]
    parts += [_text(0, HEIGHT + 14, f"{frames[0]:g}"), _text(WIDTH, HEIGHT + 14, f"{frames[-1]:g}", end)]
    return "".join(parts)
