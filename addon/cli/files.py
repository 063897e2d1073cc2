# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Which files a command reads, and where each result goes."""

import argparse
import glob
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..core.disk.paths import Identity, identity, real_path, refuse_bad_name
from ..jobs.delivered_files import format_of
from .arguments import UsageError


@dataclass(frozen=True, slots=True)
class Job:
    """One input file, and where its result goes."""

    source: Path
    output: Path | None = None
    in_place: bool = False


def _found_in(folder: Path, formats: set[str], skip: Identity | None) -> Iterator[Path]:
    """The files of these formats in a folder and below. `skip`: the identity of a folder to leave out."""
    unreadable: list[OSError] = []
    for parent, folders, names in os.walk(folder, onerror=unreadable.append):
        folders[:] = sorted(name for name in folders if identity(Path(parent, name)) != skip)
        # macOS leaves "._name" beside each file on foreign disks.
        files = (Path(parent, name) for name in sorted(names) if not name.startswith("._"))
        yield from (file for file in files if format_of(file) in formats)
    yield from (Path(error.filename) for error in unreadable)  # each gets its own error later


def _expanded(paths: list[Path]) -> list[Path]:
    """Expand `*` and `?` in paths.

    The Windows shell leaves patterns to the program. A name that exists is never one.
    """
    found: list[Path] = []
    for path in paths:
        pattern = str(path).replace("[", "[[]")  # only * and ? are wildcards
        matches = [] if os.path.lexists(path) else sorted(glob.glob(pattern))
        found += map(Path, matches or [str(path)])
    return found


def _sources(paths: list[Path], formats: set[str], output: Path | None) -> Iterator[tuple[Path, Path]]:
    """Each file to read, and its place below an output folder. What lies in that folder is no input."""
    for path in paths:
        if path.is_dir():
            for source in _found_in(path, formats, skip=identity(output) if output else None):
                yield source, source.relative_to(path)
        else:
            yield path, Path(path.name)


def plan_jobs(arguments: argparse.Namespace) -> list[Job]:
    if arguments.command in ("fix", "convert", "smooth") and not arguments.output and not arguments.in_place:
        raise UsageError("nothing was written: pass -o FILE, -o FOLDER or --in-place ('unflip check' only looks)")
    paths = _expanded(arguments.paths)
    output = Path(arguments.output) if arguments.output else None
    if output:
        refuse_bad_name(output)
    names_a_file = output and format_of(output) and not arguments.output.endswith(("/", os.sep))
    is_one_file = output is not None and names_a_file and not output.is_dir()
    if is_one_file and any(path.is_dir() for path in paths):
        raise UsageError(f"-o {output} is one file, but the input is a folder: pass a folder")
    if output and not is_one_file and output.exists() and not output.is_dir():
        raise UsageError(f"-o {output} is neither a folder nor a file of a kind that Unflip writes")

    jobs: dict[Identity, Job] = {}
    for source, relative_path in _sources(paths, {"blend", *arguments.formats}, output):
        target = output
        if arguments.in_place:
            target = real_path(source)  # replace the file, not a link to it
        elif output and not is_one_file:
            target = output / relative_path
        jobs.setdefault(identity(source), Job(source, target, arguments.in_place))
    if not jobs:
        kinds = " or ".join(f".{name}" for name in ("blend", *arguments.formats))
        may_widen = arguments.command in ("check", "fix") and not arguments.formats
        hint = ": for BVH, glTF, FBX and USD, pass --formats all" if may_widen else ""
        raise UsageError(f"no {kinds} files in {', '.join(map(str, arguments.paths))}{hint}")
    if arguments.plot and len(jobs) > 1:
        raise UsageError("--plot draws one file at a time")
    if output:
        _refuse_collisions(jobs)
    return list(jobs.values())


def _refuse_collisions(jobs: dict[Identity, Job]) -> None:
    taken: dict[Identity, Job] = {}
    for job in jobs.values():
        assert job.output
        if (format_of(job.source) or "blend") != (format_of(job.output) or "blend"):
            raise UsageError(f"{job.output} is another kind of file than {job.source}, and Unflip keeps the format")
        target = identity(job.output)
        if target in jobs:
            raise UsageError(f"the output {job.output} is also an input: use --in-place, which keeps a backup")
        if taken.setdefault(target, job) is not job:
            raise UsageError(f"{taken[target].source} and {job.source} would both be written to {job.output}")
