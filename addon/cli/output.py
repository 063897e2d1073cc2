# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What the command line shows: a table for people, a JSON document for programs, and plots of the curves."""

import errno
import json
import os
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..core.disk.destination import cause_of, patiently, remove, temporary_beside, writable
from ..report.report import Report
from ..report.summary import counts_for_people, headline, remark_lines, summary, title
from ..report.words import COMMAND_LINE, Data, counted, printable
from .arguments import version

if TYPE_CHECKING:
    from ..jobs.previews import Preview

_COLUMNS = {
    "flips": "FLIPS",
    "fixed": "FIXED",
    "unfixable": "STUCK",
    "unsure": "UNSURE",
    "spins": "SPINS",
    "swings": "SWINGS",
    "glitches": "GLITCH",
    "jumps": "JUMPS",
    "skipped": "SKIPPED",
}
_SCAN_COLUMNS = {"snaps": "SNAPS", "breaks": "BREAKS", "warnings": "UNSEEN"}
_SMOOTH_COLUMNS = {"smoothed": "BRIDGES", "snaps": "SNAPS", "breaks": "BREAKS", "skipped": "SKIPPED"}
_CHANGED = {"fix": "fixed", "convert": "converted", "smooth": "smoothed"}  # a file's status, by the command
_BAR = 24  # characters, which leaves room for a file's name
# A closed pipe, a closed terminal, and what Windows says for either.
_READER_HAS_LEFT = {errno.EPIPE, errno.EIO, errno.EINVAL}


def write_whole(what: str, path: Path, content: IO[str]) -> None:
    temporary = temporary_beside(path)
    try:
        with temporary.open("w", encoding="utf-8") as file:
            shutil.copyfileobj(content, file)
        with writable(path):
            patiently(os.replace, temporary, path)
    except OSError as error:
        raise OSError(f"cannot write the {what}: {cause_of(error)}") from error
    finally:
        remove(temporary)


def file_entry(result: Data) -> Data:
    report = result.get("report")
    if report is None:
        status = "error"
    elif report["operation"] == "scan":
        status = _scan_status(report)
    elif not report["ok"]:
        in_rigs = report["counts"]["breaks"] or report["counts"]["stale"]
        found = "flips" if report["counts"]["flips"] or not in_rigs else "breaks"
        status = found if report["operation"] == "check" else "partial"
    elif report["operation"] != "check" and report["counts"]["changed"]:
        status = _CHANGED[report["operation"]]
    elif report["snaps"]:
        status = "whips"
    else:
        status = "clean" if report["complete"] else "incomplete"
    keys = ("error", "output", "backup", "written_by", "verification")
    return {
        "path": result["path"],
        "status": status,
        "verified": bool(result.get("verification")),
        **{key: result.get(key) for key in keys},
        "report": report,
    }


def _scan_status(report: Data) -> str:
    if not report["ok"]:
        return "breaks"
    if report["snaps"]:
        return "whips"
    return "clean" if report["complete"] else "unsure"


class Document:
    """The JSON document of a run. The totals stay in memory, and the files' entries on disk."""

    def __init__(self) -> None:
        self.statuses: Counter[str] = Counter()
        self.counts = Counter(Report("check").counts)
        self._text = tempfile.SpooledTemporaryFile(1 << 20, "w+")  # noqa: SIM115  (lives as long as the command)
        self._text.write('{"files": [')

    def add(self, entry: Data) -> None:
        self._text.write(("," if self.statuses else "") + "\n" + json.dumps(entry))
        self.statuses[entry["status"]] += 1
        self.counts.update(entry["report"]["counts"] if entry["report"] else {})

    def exit_code(self, strict: bool) -> int:
        if self.statuses["error"]:
            return 2
        has_faults = self.statuses["flips"] or self.statuses["partial"] or self.statuses["breaks"]
        return 1 if has_faults or (strict and self.counts["unread"]) else 0

    def close(self, command: str | None, exit_code: int, error: str | None) -> None:
        rest = {"unflip": version(), "command": command, "exit_code": exit_code, "error": error, "counts": self.counts}
        rest["complete"] = not (error or self.statuses["error"] or self.counts["unread"])
        self._text.write(f"\n], {json.dumps(rest)[1:]}\n")

    def rewound(self) -> IO[str]:
        self._text.seek(0)
        return self._text


class Console:
    """Prints the progress bar, and each file's result as it comes."""

    def __init__(self, command: str, total: int, quiet: bool, verbose: bool) -> None:
        self.total, self.quiet, self.verbose = total, quiet, verbose
        self._columns = {"scan": _SCAN_COLUMNS, "smooth": _SMOOTH_COLUMNS}.get(command, _COLUMNS)
        self._bar = ""
        if total > 1:
            self._say(f"{'STATUS':10} {' '.join(f'{name:>7}' for name in self._columns.values())}  FILE")

    def progress(self, done: int) -> None:
        filled = _BAR * done // self.total
        bar = f"[{'#' * filled}{'.' * (_BAR - filled)}] {done}/{self.total}"
        if sys.stderr.isatty() and bar != self._bar:
            self._bar = bar
            with reader_may_leave(sys.stderr):
                print(f"\r{bar}", end="", file=sys.stderr)

    def clear_bar(self) -> None:
        if self._bar:
            with reader_may_leave(sys.stderr):
                print(f"\r{' ' * len(self._bar)}\r", end="", file=sys.stderr)
            self._bar = ""

    def show(self, entry: Data) -> None:
        self.clear_bar()
        name = printable(entry["path"])
        report = entry["report"]
        if entry["error"]:
            complain(f"{name}: {entry['error']}")
        if self.total > 1:
            self._say(f"{entry['status']:10} {_cells(report, self._columns)}  {name}")
            if report and (self.verbose or entry["status"] == "partial" or _is_worth_reading(report["counts"])):
                self._say(*(f"        {line}" for line in summary(report, self.verbose, COMMAND_LINE).splitlines()[1:]))
            elif report:
                self._say(*(f"        {printable(line)}" for line in remark_lines(report)))
        elif report:
            self._say(f"{name}: {summary(report, self.verbose, COMMAND_LINE)}")
            if entry["output"]:
                backup = f", backup in {entry['backup']}" if entry["backup"] else ""
                self._say(printable(f"Saved {entry['output']}{backup}"))

    def conclude(self, command: str, document: Document) -> None:
        if self.total > 1:
            failed = f", {document.statuses['error']} failed" if document.statuses["error"] else ""
            self._say(f"{counted(self.total, 'file')}{failed}. {headline(command, document.counts)}.")

    def _say(self, *lines: str) -> None:
        if lines and not self.quiet:
            with reader_may_leave():
                print(*lines, sep="\n")


def _cells(report: Data | None, columns: dict[str, str]) -> str:
    counts = counts_for_people(report["counts"]) if report else {}
    return " ".join(f"{counts.get(key, '-'):>7}" for key in columns)


def _is_worth_reading(counts: dict[str, int]) -> bool:
    """Whether a file gets its details under its line of the table."""
    has_question = counts["unsure"] > counts["likely_meant"]
    worth_reading = ("warnings", "unread", "snaps", "stale", "jumps", "bursts", "smoothed")
    return has_question or any(counts[key] for key in worth_reading)


@contextmanager
def reader_may_leave(stream: IO[str] | None = None) -> Iterator[None]:
    """Ignore a closed pipe while printing. After `| head`, the work goes on unseen, and still decides the exit code."""
    stream = stream or sys.stdout
    try:
        yield
        stream.flush()
    except OSError as error:
        if error.errno not in _READER_HAS_LEFT:
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def complain(message: str) -> None:
    with reader_may_leave(sys.stderr):
        print(f"unflip: {printable(message)}", file=sys.stderr)


# Curves before and after the fix, as SVG.

Floats = NDArray[np.float64]
Limits = tuple[float, float]  # the lowest and the highest value

WIDTH, HEIGHT = 420, 130  # of one chart, in pixels
MARGIN = 50  # pixels around a chart, for its labels
ROW = 195  # the height of a track's charts with their title and labels
MOST_TRACKS = 100  # in one plot, so that a browser can still show it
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

    def x_of(frame: Floats | float) -> Floats:
        return np.subtract(frame, frames[0]) / (np.ptp(frames) or 1) * WIDTH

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
