# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""One run of the command line, from its arguments to its exit code."""

import argparse
import importlib.util
import io
import shutil
import sys
import tempfile
import threading
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from ..core.disk.paths import real_path, refuse_bad_name
from ..core.errors import FileError
from ..jobs.delivered_files import is_delivered_file
from .arguments import Job, UsageError, job_options, parse, plan_jobs
from .batch import Batch, Settings
from .output import Console, Document, complain, file_entry, reader_may_leave, write_whole
from .pool import Pool, stop_requests

ERROR, INTERRUPTED = 2, 130  # exit codes. A shell gives 130 for Ctrl+C
NO_BPY = (
    "Blender's Python module is missing: run 'pip install bpy' (it needs Python 3.11, or 3.13 for "
    "Blender 5.1 and later), or install the add-on and use 'blender --command unflip'"
)


def run(argv: Sequence[str] | None, blender: str | None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # any name prints, whatever the terminal
    document = Document()
    command = None
    report = None
    error = None
    try:
        with stop_requests() as stop:
            arguments = parse(words)
            command = arguments.command
            report = _side_file("--report", arguments.report)
            _run_files(arguments, blender, document, stop)
        code = document.exit_code(arguments.strict)
    except SystemExit:  # --help and --version
        return 0
    except (UsageError, FileError, OSError) as problem:
        code = ERROR
        error = str(problem)
    except KeyboardInterrupt:
        code = INTERRUPTED
        error = "stopped; each file is either finished or as it was"
    if error:
        complain(error)

    document.close(command, code, error)
    try:
        if "--json" in words:
            with reader_may_leave():
                shutil.copyfileobj(document.rewound(), sys.stdout)
        if report:
            write_whole("report", report, document.rewound())
    except OSError as problem:
        complain(str(problem))
        return ERROR
    return code


def _run_files(arguments: argparse.Namespace, blender: str | None, document: Document, stop: threading.Event) -> None:
    options = job_options(arguments)
    plot = _side_file("--plot", arguments.plot)
    jobs: list[Job] = plan_jobs(arguments)
    needs_blender = not all(is_delivered_file(job.source) for job in jobs)
    if needs_blender and blender is None and importlib.util.find_spec("bpy") is None:
        raise UsageError(NO_BPY)
    settings = Settings(arguments.command, options, arguments.force, bool(plot), arguments.verify)
    console = Console(arguments.command, len(jobs), quiet=arguments.json, verbose=arguments.verbose)
    with tempfile.TemporaryDirectory(prefix="unflip-", ignore_cleanup_errors=True) as scratch:
        pool = Pool(blender, arguments.jobs, arguments.timeout, Path(scratch), stop)
        try:
            with closing(Batch(jobs, settings, pool, console.progress).results()) as results:
                for result in results:
                    entry = file_entry(result)
                    document.add(entry)
                    console.show(entry)
                    if plot and result.get("plot"):
                        write_whole("plot", plot, io.StringIO(result["plot"]))
        finally:
            console.clear_bar()
    if stop.is_set():
        raise KeyboardInterrupt
    console.conclude(arguments.command, document)


def _side_file(flag: str, path: Path | None) -> Path | None:
    """Check where a report or plot goes before the work, so that it cannot land on a scene."""
    if path is not None:
        refuse_bad_name(path)
        real = real_path(path)
        is_scene_or_backup = ".blend" in real.suffix.lower() or is_delivered_file(real)
        if is_scene_or_backup or (path.exists() and not path.is_file()):
            raise UsageError(f"{flag} {path} must name a plain file other than a .blend, BVH, glTF, FBX or USD file")
        if not path.parent.is_dir():
            raise UsageError(f"{flag} {path}: the folder {path.parent} does not exist")
    return path
