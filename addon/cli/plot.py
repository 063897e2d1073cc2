"""Curves before and after the fix, as SVG."""

from html import escape
from typing import Any

import numpy as np

from ..curves.curve import Curve, evaluate_all
from ..curves.forms import Form
from ..filter.plan import Plan
from ..report.report import TrackReport
from ..report.summary import printable, title
from ..rotation.arrays import Floats

WIDTH, HEIGHT, MARGIN, ROW = 420, 130, 50, 195
MOST_TRACKS = 100
COLOURS = {"W": "#b8860b", "X": "#d62839", "Y": "#3a9d23", "Z": "#2274d9"}


def _text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {style}>{escape(printable(words))}</text>'


class Plot:
    def __init__(self) -> None:
        self._rows: list[str] = []
        self._left_out = 0

    def add(self, site: Any, entry: TrackReport, plan: Plan | None) -> None:
        if plan is None or not (entry.flips or entry.changed):
            return
        if len(self._rows) == MOST_TRACKS:
            self._left_out += 1
            return
        draft = plan.draft
        keys = draft.timeline.frames
        frames = np.union1d(keys, np.linspace(keys[0], keys[-1], WIDTH // 2 if len(keys) < WIDTH else 2))
        sides = {"before": [channel.curve for channel in draft.track.channels], "after": draft.preview()}
        values = {name: _sampled(curves, frames, draft.form) for name, curves in sides.items()}
        limits = min(v.min() for v in values.values()), max(v.max() for v in values.values())
        parts = [_text(MARGIN, 20, title(entry.to_dict()), 'font-weight="bold"')]
        for n, (name, rows) in enumerate(values.items()):
            chart = _chart(name, frames, dict(zip(draft.form.axes, rows)), limits, [f.frame for f in entry.flips])
            parts.append(f'<g transform="translate({MARGIN + n * (WIDTH + MARGIN)} 42)">{chart}</g>')
        self._rows.append(f'<g transform="translate(0 {ROW * len(self._rows)})">{"".join(parts)}</g>')

    def svg(self) -> str:
        width, height = 2 * WIDTH + 3 * MARGIN, ROW * len(self._rows) + 30
        footer = "Frames across, angles in degrees. Dashes mark the flips." if self._rows else "No flips."
        footer += f" {self._left_out} more rotations are not drawn." if self._left_out else ""
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
            f'viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="12">\n'
            f'<rect width="{width}" height="{height}" fill="white"/>\n'
            + "\n".join([*self._rows, _text(MARGIN, height - 10, footer), "</svg>\n"])
        )


def _sampled(curves: list[Curve], frames: Floats, form: Form) -> Floats:
    values = np.nan_to_num(evaluate_all(curves, frames), posinf=0, neginf=0)
    values[list(form.angles)] = np.degrees(values[list(form.angles)])
    return values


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
