"""The flags."""

import argparse
import importlib.metadata
import os
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from .. import options
from ..errors import OptionError
from ..rotation.conventions import BLENDER_ORDERS

_COMMANDS = {
    "check": "report flips, and write nothing",
    "fix": "remove flips, keeping every keyed pose",
    "convert": "change the rotation mode, keeping the motion",
}
_EXIT_CODES = "exit codes: 0 done or clean; 1 flips found, or something had to be left; 2 an error"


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


def _parser() -> _Parser:
    parser = _Parser(prog="unflip", description="Flip-free rotation curves in .blend files.", epilog=_EXIT_CODES)
    parser.add_argument("--version", action="version", version=f"unflip {version()}")
    parser.set_defaults(output=None, in_place=False, force=False, plot=None, verify=False)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    switch: dict[str, Any] = {"action": argparse.BooleanOptionalAction, "default": True}
    for name, purpose in _COMMANDS.items():
        # No abbreviations: a flag added later could make one ambiguous.
        command = commands.add_parser(name, help=purpose, description=purpose, epilog=_EXIT_CODES, allow_abbrev=False)
        add = command.add_argument
        add("paths", nargs="+", type=Path, metavar="PATH", help=".blend files, or folders to search")
        add("--bones", nargs="+", action="extend", metavar="NAME", help="only these bones; globs work")
        add("--fix-unsure", action="store_true", help="take the short way also where a long turn may be meant")
        if name == "convert":
            modes = options.CONVERT_MODES
            add(
                "--to", dest="mode", required=True, type=str.upper, choices=modes, metavar="MODE", help=", ".join(modes)
            )
            add(
                "--tolerance",
                type=_degrees_or_none,
                default=0.5,
                metavar="DEGREES",
                help="error allowed between keys (0.5); 'none' converts the keys alone",
            )
            add("--subframes", help="allow keys between frames (on)", **switch)
        else:
            add("--frames", nargs=2, type=float, metavar=("FIRST", "LAST"), help="only flips in this range")
            add("--keep-spins", help="keep spins that look keyed on purpose (on)", **switch)
            add("--add-keys", help="add keys at a flip's edges where a channel lacks them (on)", **switch)
            add(
                "--order",
                type=str.upper,
                choices=BLENDER_ORDERS,
                metavar="ORDER",
                help="Euler order of actions that have no owner",
            )
            add("--align-strips", action="store_true", help="shift clips so that NLA blends take the short way")
        if name == "check":
            add("--plot", type=Path, metavar="OUT.svg", help="draw one file's curves before and after the fix")
        else:
            where = command.add_mutually_exclusive_group()
            where.add_argument(
                "-o", "--output", metavar="PATH", help="a .blend file, or a folder to mirror the input in"
            )
            where.add_argument("--in-place", action="store_true", help="replace changed files, keeping a backup")
            add("--force", action="store_true", help="replace existing outputs, and save even where data may be lost")
            add("--verify", help="play each changed file before saving it (on)", **switch)
        add("--json", action="store_true", help="print one JSON document instead of the table")
        add("--report", type=Path, metavar="FILE", help="write that JSON document to a file")
        add("-v", "--verbose", action="store_true", help="print the details of every file")
        add(
            "-j",
            "--jobs",
            type=int,
            default=min(os.cpu_count() or 1, 4),
            metavar="N",
            help="files at once (%(default)s)",
        )
        add("--timeout", type=float, metavar="SECONDS", help="give up on a file after this long")
    return parser


def parse(argv: Sequence[str]) -> argparse.Namespace:
    return _parser().parse_args(argv)


def function_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The checked keyword arguments of the function that the command stands for."""
    if arguments.jobs < 1 or not (arguments.timeout is None or arguments.timeout > 0):
        raise UsageError("--jobs and --timeout must be greater than zero")
    try:
        if arguments.command == "convert":
            options.tolerance(arguments.tolerance)
            names = ["mode", "tolerance", "subframes"]
        else:
            options.window(arguments.frames)
            names = ["frames", "keep_spins", "add_keys", "order", "align_strips"]
    except OptionError as error:
        raise UsageError(f"--{error}") from None
    return {name: getattr(arguments, name) for name in ["bones", "fix_unsure", *names]}
