# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What a file is, judged by its first bytes, and which Blender may save it."""

import gzip
import io
import re
import struct
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, cast

from ...core.disk.destination import patiently
from ...core.errors import FileError

Version = tuple[int, ...]

ANIMATION_REWRITE = (2, 50)  # older files hold curves of another kind, in "IP" blocks
# Of the series before each major version, only the last release opens its files.
_OLDEST_READER = {4: (3, 6), 5: (4, 5)}
_SIGNATURES = {b"HIERARCHY": "BVH", b"Kaydara FBX": "FBX", b"glTF": "glTF"}


@dataclass(frozen=True)
class Header:
    """What the first bytes of a .blend file say."""

    compression: str | None  # "gzip" or "zstd"
    version: Version | None  # None where it cannot be unpacked here


def read_header(path: Path) -> Header:
    if not path.exists():
        raise FileError("no such file or folder")
    if not path.is_file():
        raise FileError("a folder that cannot be read" if path.is_dir() else "not a regular file")
    with patiently(lambda: path.open("rb")) as file:
        start = file.read(32)
    if not start:
        raise FileError("the file is empty")
    compression = None
    if start[:2] == b"\x1f\x8b":
        compression = "gzip"
    elif start[:4] == b"\x28\xb5\x2f\xfd":
        compression = "zstd"
    if compression:
        start = _unpacked_start(path, compression)
    if match := re.match(rb"BLENDER(?:[-_][vV](\d{3})|\d\d-\d\dv(\d{4}))", start):
        return Header(compression, divmod(int(match[1] or match[2]), 100))
    if compression == "zstd" and not start:
        return Header(compression, None)
    if kind := next((name for magic, name in _SIGNATURES.items() if start.startswith(magic)), None):
        raise FileError(f"this is {kind} under another name: give it its own suffix, or import it into Blender")
    if start.startswith(b"version https://git-lfs"):
        raise FileError("a Git LFS pointer: run 'git lfs pull' first")
    raise FileError("not a .blend file")


def _opened(path: Path, compression: str | None) -> IO[bytes]:
    """The unpacked bytes; none where they cannot be unpacked here."""
    if compression != "zstd":
        return cast(IO[bytes], gzip.open(path)) if compression else path.open("rb")
    try:
        import zstandard  # comes with Blender; only makes a message more precise
    except ImportError:
        return io.BytesIO()
    return zstandard.ZstdDecompressor().stream_reader(path.open("rb"), read_across_frames=True)


def _unpacked_start(path: Path, compression: str) -> bytes:
    try:
        with _opened(path, compression) as file:
            return file.read(32)
    except Exception:  # each unpacker has errors of its own
        raise FileError("truncated or damaged") from None


def block_codes(path: Path, header: Header) -> set[bytes]:
    """The kinds of block in a file from before 5.0, as far as they can be read. A whole file has b"ENDB"."""
    codes = set()
    with suppress(Exception), _opened(path, header.compression) as file:  # whatever stops it, the file ends there
        start = file.read(12)
        layout = struct.Struct(f"{'>' if start[8:9] == b'V' else '<'}4sI{16 if start[7:8] == b'-' else 12}x")
        while (block := file.read(layout.size))[:4] != b"ENDB":
            code, size = layout.unpack(block)
            codes.add(code.strip(b"\0"))
            file.seek(size, io.SEEK_CUR)
        codes.add(b"ENDB")
    return codes


def label(version: Version, parts: int = 2) -> str:
    return ".".join(map(str, version[:parts]))


def oldest_reader(running: Version) -> Version:
    """The oldest Blender that opens what `running` saves."""
    return _OLDEST_READER.get(running[0], (running[0], 0))


def refuse_unsafe_save(written_by: Version, running: Version, overwrites: bool) -> None:
    if written_by > running:
        parts = 3 if written_by[:2] == running[:2] else 2
        raise FileError(
            f"written by Blender {label(written_by, parts)}, and saving it with {label(running, parts)} could "
            "drop data: use that version, or --force"
        )
    if overwrites and written_by[:2] < oldest_reader(running):
        raise FileError(
            f"written by Blender {label(written_by)}, which could not open it once {label(running)} has saved "
            "it: use an older Blender, -o for a copy in the newer format, or --force"
        )
