# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Checking and fixing a BVH, glTF or FBX file as it is, with no import and no export. It needs no Blender."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import OUT_OF_MEMORY, FileError, OptionError
from ..formats.bvh import BvhTake
from ..formats.fbx import FbxTake
from ..formats.filtering import filter_take, refuse_unusable
from ..formats.gltf import GltfTake
from ..formats.take import Take
from ..options import FixOptions
from ..report.report import Report

SUFFIXES: dict[str, tuple[str, ...]] = {"bvh": (".bvh",), "gltf": (".glb", ".gltf", ".vrm", ".vrma"), "fbx": (".fbx",)}
_KNOWN = [suffix for suffixes in SUFFIXES.values() for suffix in suffixes]


def check_file(path: Path, options: FixOptions) -> Report:
    with _naming_lack_of_memory():
        return filter_take(_opened(path, options, only_reads=True), options, "check")


def fixed_files(path: Path, output: Path, options: FixOptions) -> tuple[Report, dict[Path, bytes | bytearray]]:
    """Writes nothing. Returns the content of every file to write, with `output` last.

    The others are the buffers and images that a glTF keeps outside. They lie in the output's folder or below it,
    perhaps in folders that do not exist yet, and replace no file unless `output` is `path`.
    """
    if output.suffix.lower() in {*_KNOWN, ".blend"} - {path.suffix.lower()}:
        raise OptionError(f"the output has to be a {path.suffix} file too, since Unflip changes only the rotations")
    with _naming_lack_of_memory():
        take = _opened(path, options, only_reads=False)
        report = filter_take(take, options, "fix")
        files = take.files(output)
    report.warnings += [note for note in take.warnings if note not in report.warnings]
    return report, files


@contextmanager
def _naming_lack_of_memory() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise FileError(OUT_OF_MEMORY) from None


def _opened(path: Path, options: FixOptions, *, only_reads: bool) -> Take:
    refuse_unusable(options)
    suffix = path.suffix.lower()
    if suffix in SUFFIXES["bvh"]:
        return BvhTake(path)
    if suffix in SUFFIXES["gltf"]:
        return GltfTake(path, options, only_reads=only_reads)
    if suffix in SUFFIXES["fbx"]:
        return FbxTake(path)
    raise FileError(f"its name ends in none of {', '.join(_KNOWN)}")
