# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Checking and fixing a delivered file or an array, and finding the library for USD."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.util import find_spec
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory, mkstemp
from types import ModuleType
from typing import NamedTuple

from numpy.typing import ArrayLike

from ..core.disk.destination import Destination, naming_in_errors, remove_if_empty
from ..core.disk.paths import identity, real_path, refuse_bad_name
from ..core.errors import OUT_OF_MEMORY, FileError
from ..core.options import FixOptions
from ..formats.animation_file import NONE_GIVEN, AnimationFile, ArrayFile, Content, Given
from ..formats.bvh import BvhFile
from ..formats.fbx.nodes import FbxFile
from ..formats.filtering import filter_file, refuse_unusable
from ..formats.gltf.samplers import GltfFile
from ..formats.notes import OtherLayer
from ..formats.usd.layer import UsdFile
from ..report.report import Report
from ..rotation.arrays import Floats

# Finding OpenUSD's Python package: the one in Blender, or the optional `usd-core`.

NO_USD = (
    "USD files need OpenUSD: run 'pip install \"unflip[usd]\"', or use a Blender that has it, as those from "
    "blender.org and the bpy module from 4.5 do"
)


def open_usd() -> ModuleType:
    """The package `pxr`, with the modules that Unflip uses. Raises FileError if there is none."""
    # Where Blender is loaded, so is its own OpenUSD, and a second one does not get along with that.
    if "bpy" in sys.modules or not find_spec("pxr"):
        with suppress(ImportError, AttributeError):  # there is no Blender, or one before 4.4
            import_module("bpy").utils.expose_bundled_modules()
    try:
        for name in ("Tf", "Ar", "Sdf", "Gf", "Usd", "UsdGeom", "UsdUtils"):
            import_module(f"pxr.{name}")
    except ImportError:
        raise FileError(NO_USD) from None
    return sys.modules["pxr"]


# Checking and fixing a BVH, glTF, FBX or USD file as it is, or an array. It needs no Blender.
#
# The functions and the command line share this. A new format is one line in `FORMATS`, and one module in `formats/`.


class Format(NamedTuple):
    """A kind of file that Unflip fixes without Blender."""

    suffixes: tuple[str, ...]
    # After the options: whether the file is only checked, and the other files of the same run.
    open: Callable[[Path, FixOptions, bool, Given], AnimationFile]


FORMATS = {
    "bvh": Format((".bvh",), lambda path, *_: BvhFile(path)),
    "gltf": Format((".glb", ".gltf", ".vrm", ".vrma"), lambda *arguments: GltfFile(*arguments[:3])),
    "fbx": Format((".fbx",), lambda path, *_: FbxFile(path)),
    "usd": Format((".usd", ".usda", ".usdc", ".usdz"), lambda path, *rest: UsdFile(path, open_usd(), rest[-1])),
}
SUFFIXES = list(chain.from_iterable(file_format.suffixes for file_format in FORMATS.values()))


def format_of(path: Path) -> str | None:
    """The format that a file's suffix stands for: "blend", a key of `FORMATS`, or None."""
    suffixes = {"blend": (".blend",), **{name: file_format.suffixes for name, file_format in FORMATS.items()}}
    for name in suffixes:
        if path.name.lower().endswith(suffixes[name]):
            return name
    return None


def is_delivered_file(path: Path) -> bool:
    return format_of(path) in FORMATS


def check_file(path: Path, options: FixOptions, given: Given = NONE_GIVEN) -> Report:
    """Check a file. `given`: all files of the same run, of which USD layers may use each other."""
    with _naming_lack_of_memory():
        report = filter_file(_opened(path, options, given, only_reads=True), options, "check")
    return _without_other_layers(report, given)


def fix_array(
    values: ArrayLike, mode: str, frames: ArrayLike | None, degrees: bool, options: FixOptions
) -> tuple[Floats, Report]:
    refuse_unusable(options)
    array = ArrayFile(values, mode, frames, degrees)
    report = filter_file(array, options, "fix")
    return array.values, report


def _without_other_layers(report: Report, given: Given) -> Report:
    """Drop the rotations that lie in another of the `given` layers, whose own report has them."""
    elsewhere = []
    for track in report.tracks:
        for note in track.skipped:
            if isinstance(note, OtherLayer):
                elsewhere.append((track, note))
    known = {real_path(path) for path in given} if elsewhere else set()
    covered = {id(track) for track, note in elsewhere if real_path(Path(note.path)) in known}
    report.tracks = [track for track in report.tracks if id(track) not in covered]
    return report


def fix_file(
    path: Path,
    output: Path,
    options: FixOptions,
    *,
    overwrite: bool,
    copies_clean: bool = True,
    given: Given = NONE_GIVEN,
) -> Report:
    """Fix a file and save the result, whole or not at all. `copies_clean`: save it even if nothing has changed."""
    source = real_path(path)
    if identity(output) == identity(source):
        output = source
    else:
        refuse_bad_name(output)  # as it was given, since Windows makes a device of some
        output = real_path(output)
    if not overwrite and os.path.isfile(output):
        raise FileError(f"{output} exists: pass overwrite=True to replace it")

    destination = Destination(source, output, in_place=output == source, force=False, may_replace=overwrite)
    try:
        with naming_in_errors(output), TemporaryDirectory(prefix="unflip-", ignore_cleanup_errors=True) as scratch:
            report, contents = fixed_files(source, output, options, given)
            if report.counts["changed"] or (copies_clean and output != source):
                destination.commit(stage(contents, output, destination.temporary, Path(scratch)))
    finally:
        destination.discard()
        remove_if_empty(destination.new_folders)
    report.warnings += destination.warnings
    return report


def stage(contents: dict[Path, Content], output: Path, temporary: Path, scratch: Path) -> dict[Path, Path]:
    """Write the output to `temporary`, and the files that it needs to `scratch`. Returns where each of those waits."""
    temporary.write_bytes(contents.pop(output))
    companions = {}
    for path, content in contents.items():
        handle, name = mkstemp(dir=scratch)
        with open(handle, "wb") as file:
            file.write(content)
        companions[path] = Path(name)
    return companions


def fixed_files(
    path: Path, output: Path, options: FixOptions, given: Given = NONE_GIVEN
) -> tuple[Report, dict[Path, Content]]:
    """Fix a file in memory. Returns the report, and the content of every file to write, with `output` last.

    The others are the buffers and images that a glTF keeps outside. They lie in the output's folder or below it,
    perhaps in folders that do not exist yet, and replace no file unless `output` is `path`.
    """
    if output.suffix.lower() != path.suffix.lower():
        raise FileError(f"the output must be a {path.suffix.lower()} file too, since only rotation numbers change")
    with _naming_lack_of_memory():
        file = _opened(path, options, given, only_reads=False)
        report = filter_file(file, options, "fix")
        contents = file.files(output)
    report.warnings += [note for note in file.warnings if note not in report.warnings]
    return _without_other_layers(report, given), contents


def _opened(path: Path, options: FixOptions, given: Given, *, only_reads: bool) -> AnimationFile:
    refuse_unusable(options)
    known = FORMATS.get(format_of(path) or "")
    if known is None:
        raise FileError(f"its name ends in none of {', '.join(SUFFIXES)}")
    layers = {other: output for other, output in given.items() if format_of(other) == "usd"}
    return known.open(path, options, only_reads, layers)


@contextmanager
def _naming_lack_of_memory() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise FileError(OUT_OF_MEMORY) from None
