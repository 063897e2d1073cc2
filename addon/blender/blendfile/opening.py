# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Opening and saving a file without losing anything, not even its colour settings."""

import gzip
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpy
from bpy.types import bpy_struct

from ...core.disk.destination import cause_of, patiently
from ...core.errors import FileError
from ...report import notes
from ..dependents.readers import all_datablocks
from ..storage.clips import missing_library
from ..storage.names import name_of
from .headers import ANIMATION_REWRITE, Header, Version, block_codes, label

# Noticing colour settings that this Blender does not know, and would replace for good on saving.

# Blender 4 tells only by printing it, and Blender 5 prints the same after another label. Its colormanagement.cc has
# five such messages: a colour space, a display, a view or a look is "not found", or a look "is not compatible".
_UNKNOWN = re.compile(
    r'color.management\W+(?:WARNING )?(.*?"[^"]+") (?:(?:used by .* )?not found|is not compatible)', re.IGNORECASE
)


@contextmanager
def noting_unknown_colours() -> Iterator[list[str]]:
    """Fills the list, on leaving, with what Blender has meanwhile missed, such as `scene view "Studio"`.

    Blender's own output has to be unbuffered for that, as it is in the command line's workers.
    """
    unknown: list[str] = []
    originals = {stream: os.dup(stream) for stream in (1, 2)}
    with tempfile.TemporaryFile() as printed:
        try:
            for stream in originals:
                os.dup2(printed.fileno(), stream)
            yield unknown
        finally:
            for stream, original in originals.items():
                os.dup2(original, stream)
                os.close(original)
        printed.seek(0)
        unknown += _UNKNOWN.findall(printed.read().decode(errors="replace"))


def refuse_unknown_colours(unknown: list[str]) -> None:
    if unknown:
        raise FileError(
            f"its {unknown[0]} is not in this Blender's colour configuration, and saving would lose it: "
            "set OCIO to the configuration that the file was made with, or pass --force"
        )


# Opening and saving, in this process.

_MISSING_PACKED_FILE = "Unable to pack file"
_RENAME_REFUSED = "Cannot change old file"


def _causes(error: RuntimeError, path: str) -> list[str]:
    """Blender's messages, without the path."""
    return [line.removeprefix("Error: ").replace(path, "the file") for line in str(error).strip().splitlines()]


def open_file(path: str, header: Header) -> None:
    try:
        bpy.ops.wm.open_mainfile(filepath=path, load_ui=True, use_scripts=False)
    except RuntimeError as error:
        running, cause = bpy.app.version[:2], _causes(error, path)[0]
        if header.version and header.version > running:
            raise FileError(
                f"written by Blender {label(header.version)}, and {label(running)} cannot open it: use that version"
            ) from None
        if header.version and header.version < running and b"ENDB" in block_codes(Path(path), header):
            raise FileError(
                f"written by Blender {label(header.version)}, and {label(running)} is too new to read all of it "
                f"({cause}): open and save it with Blender 4.2 or older first"
            ) from None
        or_newer = "" if header.version else ", or written by a newer Blender"
        raise FileError(f"truncated or damaged{or_newer} ({cause})") from None


def versions() -> tuple[Version, Version]:
    """The file formats of the open file and of this Blender."""
    data: Any = bpy.data
    return tuple(data.version), tuple(bpy.app.version_file)


def refuse_dropped_animation(path: str, header: Header) -> None:
    is_dropped = header.version and header.version < ANIMATION_REWRITE and bpy.app.version >= (5, 0, 0)
    if header.version and is_dropped and b"IP" in block_codes(Path(path), header):
        raise FileError(str(notes.OLD_ANIMATION.about(version=label(header.version))))


def refuse_missing_libraries() -> None:
    """Raise FileError if saving would lose what is built on a missing library.

    Links to missing data survive saving. Poses and overrides that are built on such data do not.
    """
    for datablock in all_datablocks():
        if not datablock.library and (library := missing_library(datablock)):
            raise FileError(
                f"the library {library} is missing, and saving without it would lose data of {name_of(datablock)!r}: "
                "restore the library, or pass --force"
            )


def missing_colour_configuration() -> list[str]:
    """What Blender 5 has noticed by itself, in the form of `noting_unknown_colours`."""
    colours = getattr(bpy.data, "colorspace", None)
    return ["colour space"] if colours and colours.is_missing_opencolorio_config else []


def save_file(path: str, compression: str | None, remap: bool) -> None:
    for datablock in all_datablocks():
        if not datablock.users and not datablock.library:
            datablock.use_extra_user = True  # or saving would drop it
    if os.path.exists(path):  # an earlier attempt, of which Blender would keep a backup
        patiently(os.remove, path)
    if remap:
        _refuse_backslashes(path)
        _remap_bake_folders(os.path.dirname(path))
    try:
        bpy.ops.wm.save_as_mainfile(filepath=path, copy=True, compress=compression == "zstd", relative_remap=remap)
    except RuntimeError as error:
        # Auto-pack complains of files that were missing before too, and then saves.
        causes = [cause for cause in _causes(error, path) if not cause.startswith(_MISSING_PACKED_FILE)]
        if causes and all(cause.startswith(_RENAME_REFUSED) for cause in causes):  # Blender tries only once
            patiently(os.replace, path + "@", path)
        elif causes:
            raise FileError(f"cannot save ({_trouble_with_disk(path) or causes[0]})") from None
    if compression == "gzip":  # Blender still reads it, but no longer writes it
        with open(path, "rb") as plain, open(path + "@", "wb") as file, gzip.GzipFile("", "wb", 6, file) as packed:
            shutil.copyfileobj(plain, packed)
        patiently(os.replace, path + "@", path)
    _read_back(path)


def _refuse_backslashes(path: str) -> None:
    """Raise FileError where a folder's name has a backslash, which Blender would take for a slash in relative paths."""
    has_backslash = os.sep == "/" and "\\" in path + bpy.data.filepath
    if has_backslash and any(path.startswith("//") for path in bpy.utils.blend_paths()):
        raise FileError(
            "cannot save (a backslash in a folder's name would break its relative paths): rename the folder"
        )


def _trouble_with_disk(path: str) -> str | None:
    """The true reason why a file cannot be written, if there is one.

    Blender often names the wrong cause. Writing a file as large as the input there brings out the real one.
    """
    try:
        # No `tempfile`: in a folder that Windows protects, it tries other names for hours.
        with open(bpy.data.filepath, "rb") as original, open(path + "@", "wb") as probe:
            shutil.copyfileobj(original, probe)
            probe.write(bytes(max(original.tell() // 2, 1 << 20)))  # the new file may be larger
            probe.flush()
            os.fsync(probe.fileno())
    except OSError as error:
        return cause_of(error)
    return None


def _read_back(path: str) -> None:
    patiently(open, path, "rb").close()  # a held file is no damaged one
    with tempfile.TemporaryDirectory() as folder:
        readable = path
        if os.sep == "/" and "\\" in path:  # the reader would take it for a slash
            readable = os.path.join(folder, "link.blend")
            os.symlink(path, readable)
        try:
            _list_contents(readable)
        except OSError:
            raise FileError(
                f"cannot save ({_trouble_with_disk(path) or 'what was written does not read back'})"
            ) from None


def _list_contents(path: str) -> None:
    try:
        with bpy.data.libraries.load(path):  # type: ignore[func-returns-value, attr-defined]
            pass
    except SystemError as error:
        # It has read the file, and stumbled only over listing a name that is not UTF-8.
        if "UnicodeDecodeError" not in repr(error.__cause__):
            raise


def _remap_bake_folders(folder: str) -> None:
    """Make the relative bake folders of Geometry Nodes hold from `folder`.

    Blender adjusts the paths that it lists, and which Geometry Nodes paths those are depends on its version.
    """
    places: list[tuple[bpy_struct, str]] = []
    for obj in bpy.data.objects:
        if not obj.library:
            for modifier in obj.modifiers:
                if isinstance(modifier, bpy.types.NodesModifier):
                    places += [(modifier, "bake_directory"), *((bake, "directory") for bake in modifier.bakes)]
    for holder, name in places:
        path = getattr(holder, name)
        if path.startswith("//"):
            setattr(holder, name, "//?")
            is_listed = "//?" in bpy.utils.blend_paths()
            try:
                setattr(holder, name, path if is_listed else bpy.path.relpath(bpy.path.abspath(path), start=folder))
            except ValueError:  # another drive
                setattr(holder, name, bpy.path.abspath(path))
