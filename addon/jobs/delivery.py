# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Fixing a BVH, glTF or FBX file and saving the result, for the functions and the command line alike."""

from pathlib import Path
from tempfile import TemporaryDirectory, mkstemp
from typing import NamedTuple

from ..disk.destination import Destination, naming_in_errors, remove_if_empty
from ..disk.paths import identity, real_path, refuse_bad_name
from ..errors import FileError
from ..options import FixOptions
from ..report.report import Report
from .exchange_files import SUFFIXES, fixed_files


class Delivery(NamedTuple):
    report: Report
    is_written: bool
    companions: dict[Path, Path]  # the other files that the output needs, each with where its content waits


def format_of(path: Path) -> str | None:
    """By its suffix: "blend", "bvh", "gltf" or "fbx"."""
    formats = {"blend": (".blend",), **SUFFIXES}
    return next((name for name, suffixes in formats.items() if path.name.lower().endswith(suffixes)), None)


def is_exchange_file(path: Path) -> bool:
    return format_of(path) in SUFFIXES


def prepare(source: Path, output: Path, temporary: Path, scratch: Path, options: FixOptions) -> Delivery:
    """Write the result to `temporary`, unless it would replace a clean file."""
    if output.suffix.lower() != source.suffix.lower():
        raise FileError(f"the output must be a {source.suffix.lower()} file too, since only rotation numbers change")
    report, contents = fixed_files(source, output, options)
    if output == source and not report.counts["changed"]:
        return Delivery(report, False, {})
    temporary.write_bytes(contents.pop(output))
    companions = {}
    for path, content in contents.items():
        handle, name = mkstemp(dir=scratch)
        with open(handle, "wb") as file:
            file.write(content)
        companions[path] = Path(name)
    return Delivery(report, True, companions)


def fix_file(path: Path, output: Path, options: FixOptions) -> Report:
    source = real_path(path)
    if identity(output) == identity(source):
        output = source
    else:
        refuse_bad_name(output)  # as it was given, since Windows makes a device of some
        output = real_path(output)
    destination = Destination(source, output, in_place=output == source, force=False, may_replace=True)
    try:
        with naming_in_errors(output), TemporaryDirectory(prefix="unflip-", ignore_cleanup_errors=True) as scratch:
            report, is_written, companions = prepare(source, output, destination.temporary, Path(scratch), options)
            if is_written:
                destination.commit(companions)
    finally:
        destination.discard()
        remove_if_empty(destination.new_folders)
    report.warnings += destination.warnings
    return report
