# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The command line's arguments: the options of a job, the files that it reads, and where each result goes."""

import argparse
import glob
import importlib.metadata
import os
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import NoReturn

from ..core.disk.paths import Identity, identity, real_path, refuse_bad_name
from ..core.errors import OptionError
from ..core.options import ANCHORS, CONVERT_MODES, JobOptions, options_of
from ..jobs.delivered_files import FORMATS, SUFFIXES, format_of

_COMMANDS = {
    "check": "report flips, and write nothing",
    "fix": "remove flips, keeping every keyed pose",
    "convert": "change the rotation mode, keeping the motion",
    "scan": "play the rigs, and report the flips that constraints, IK and drivers make",
    "smooth": "scan, and bridge the few frames around each break",
}
_TOLERANCE = "error allowed between keys, per bone (0.5); 'none' converts the keys alone"
_FORMATS = "what to look for in folders beside .blend files: bvh,gltf,fbx,usd or all"
_EXIT_CODES = "exit codes: 0 done or clean; 1 flips or breaks found, or something had to be left; 2 an error"


class UsageError(Exception):
    """The command cannot start."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see '{self.prog} --help')")


def version() -> str:
    manifest = Path(__file__).parent.with_name("blender_manifest.toml")
    if manifest.exists():
        return tomllib.loads(manifest.read_text("utf-8"))["version"]
    return importlib.metadata.version("unflip")


def _degrees_or_none(text: str) -> float | None:
    try:
        return None if text.lower() == "none" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected degrees or 'none', not {text!r}") from None


def _formats(text: str) -> tuple[str, ...]:
    spellings = {"blend": (), "all": tuple(FORMATS)}
    for name, file_format in FORMATS.items():
        for suffix in file_format.suffixes:
            spellings[suffix[1:]] = (name,)
    words = [word.strip(" .") for word in text.lower().split(",")]
    if not spellings.keys() >= set(words):
        raise argparse.ArgumentTypeError(f"expected some of {', '.join(spellings)}, not {text!r}")
    names: list[str] = []
    for word in words:
        names += spellings[word]
    return tuple(names)


def _frame_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.upper()


def _add_switch(command: argparse.ArgumentParser, name: str, default: bool, purpose: str) -> None:
    if default:
        command.add_argument(f"--{name}", action=argparse.BooleanOptionalAction, default=True, help=f"{purpose} (on)")
    else:
        command.add_argument(f"--{name}", action="store_true", help=purpose)


def _parser() -> _Parser:
    parser = _Parser(
        prog="unflip", description="Flip-free rotations in .blend, BVH, glTF, FBX and USD files.", epilog=_EXIT_CODES
    )
    parser.add_argument("--version", action="version", version=f"unflip {version()}")
    parser.set_defaults(output=None, in_place=False, force=False, plot=None, verify=False, formats=())
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose in _COMMANDS.items():
        # No abbreviations: a flag added later could make one ambiguous.
        command = commands.add_parser(name, help=purpose, description=purpose, epilog=_EXIT_CODES, allow_abbrev=False)
        add = command.add_argument
        kinds = f".blend, {', '.join(SUFFIXES[:-1])} or {SUFFIXES[-1]}" if name in ("check", "fix") else ".blend"
        add("paths", nargs="+", type=Path, metavar="PATH", help=f"{kinds} files, or folders to search")
        add("--bones", nargs="+", action="extend", metavar="NAME", help="only these bones; globs work")
        if name == "convert":
            modes = ", ".join(CONVERT_MODES)
            add("--to", dest="mode", required=True, type=str.upper, choices=CONVERT_MODES, metavar="MODE", help=modes)
            add("--tolerance", type=_degrees_or_none, default=0.5, metavar="DEGREES", help=_TOLERANCE)
        elif name in ("scan", "smooth"):
            add("--frames", nargs=2, type=float, metavar=("FIRST", "LAST"), help="play this range, not the scene's")
        else:
            add("--formats", type=_formats, default=(), metavar="LIST", help=_FORMATS)
            add("--frames", nargs=2, type=float, metavar=("FIRST", "LAST"), help="only flips in this range")
            add("--order", type=str.upper, metavar="ORDER", help="Euler order of actions that have no owner")
            add(
                "--anchor",
                type=_frame_or_word,
                default="FIRST",
                help=f"which keys stay: {', '.join(ANCHORS)}, or a frame",
            )
        for option, (default, _, description) in options_of(name).switches().items():
            text = description[0].lower() + description[1:]
            _add_switch(command, option.replace("_", "-"), default, text)
        if name == "check":
            add("--plot", type=Path, metavar="OUT.svg", help="draw one .blend file's curves, before and after")
        elif name != "scan":
            where = command.add_mutually_exclusive_group()
            where.add_argument("-o", "--output", metavar="PATH", help="a file, or a folder to mirror the input in")
            where.add_argument("--in-place", action="store_true", help="replace changed files, keeping a backup")
            add("--force", action="store_true", help="replace existing outputs, and save even where data may be lost")
            _add_switch(command, "verify", True, "play each changed file before saving it")
        add("--strict", action="store_true", help="exit with 1 also if something could not be read or replayed")
        add("--json", action="store_true", help="print one JSON document instead of the table")
        add("--report", type=Path, metavar="FILE", help="write that JSON document to a file")
        add("-v", "--verbose", action="store_true", help="print every detail and note of every file")
        workers = min(os.cpu_count() or 1, 4)
        add("-j", "--jobs", type=int, default=workers, metavar="N", help=f"files at once ({workers})")
        add("--timeout", type=float, metavar="SECONDS", help="give up on a file after this long")
    return parser


def parse(argv: Sequence[str]) -> argparse.Namespace:
    return _parser().parse_args(argv)


def job_options(arguments: argparse.Namespace) -> JobOptions:
    if arguments.jobs < 1 or not (arguments.timeout is None or arguments.timeout > 0):
        raise UsageError("--jobs and --timeout must be greater than zero")
    kind = options_of(arguments.command)
    if getattr(arguments, "rigs", False) and not (arguments.json or arguments.report or arguments.verbose):
        arguments.cures = False  # a gate only wants to know whether there are snaps
    try:
        return kind(**{option.name: getattr(arguments, option.name) for option in fields(kind)})
    except OptionError as error:
        raise UsageError(f"--{error}") from None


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
        for file in files:
            if format_of(file) in formats:
                yield file
    for error in unreadable:
        yield Path(error.filename)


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
