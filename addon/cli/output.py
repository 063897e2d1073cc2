# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What the command line prints: a table for people, and a JSON document for programs."""

import errno
import json
import os
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ..core.disk.destination import remove, temporary_beside, writable
from ..core.disk.file_locks import cause_of, patiently
from ..report.report import Report
from ..report.summary import counts_for_people, headline, remark_lines, summary
from ..report.words import COMMAND_LINE, counted, printable
from .arguments import version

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
_BAR = 24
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


def file_entry(result: dict[str, Any]) -> dict[str, Any]:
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


def _scan_status(report: dict[str, Any]) -> str:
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

    def add(self, entry: dict[str, Any]) -> None:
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

    def show(self, entry: dict[str, Any]) -> None:
        self.clear_bar()
        name, report = printable(entry["path"]), entry["report"]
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


def _cells(report: dict[str, Any] | None, columns: dict[str, str]) -> str:
    counts = counts_for_people(report["counts"]) if report else {}
    return " ".join(f"{counts.get(key, '-'):>7}" for key in columns)


def _is_worth_reading(counts: dict[str, int]) -> bool:
    """Whether a file gets its details under its line of the table."""
    has_question = counts["unsure"] > counts["likely_meant"]
    return has_question or any(
        counts[key] for key in ("warnings", "unread", "snaps", "stale", "jumps", "bursts", "smoothed")
    )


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
