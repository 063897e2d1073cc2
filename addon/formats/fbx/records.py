# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The tree of records in a binary FBX file: walking it, reading properties, and swapping arrays."""

import struct
import zlib
from bisect import bisect_left
from collections.abc import Iterator
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ...core.curves.curve import KeyArray
from ...core.errors import FileError
from ..animation_file import MOST_DEPTH, MOST_KEYS, Content, require_at_most

MAGIC = b"Kaydara FBX Binary  \0\x1a\0"
FIRST_RECORD = len(MAGIC) + 4  # after the version, which has four bytes
WIDE_OFFSETS = 7500  # the first version that has 64 bits for them
SCALARS = {ord(code): struct.Struct("<" + form) for code, form in zip("BCZYILFD", "BBbhiqfd")}
ARRAYS = {ord("f"): "<f4", ord("d"): "<f8", ord("i"): "<i4", ord("l"): "<i8"}
ARRAY_HEADER = struct.Struct("<BIII")  # the type, the length, whether it is deflated, and the bytes that follow
LENGTH = struct.Struct("<I")
FOOTER_START, FOOTER_END = b"\xfa\xbc", bytes.fromhex("f85a8c6adef5d97eece90ce3758f290b")
FOOTER_ID_SIZE, FOOTER_TAIL_SIZE = 16, 140  # between them lie 5 to 20 zeros, which align the tail


class Record(NamedTuple):
    """One record of the file, by the positions of its parts."""

    name: bytes
    start: int
    properties_start: int
    children_start: int
    end: int

    @property
    def place(self) -> str:
        return f"byte {self.start}, record {self.name[:40].decode('latin-1')!r}"


class Records:
    """The tree of a file's records, and the arrays that are to be replaced in it."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self.version = _version(content)
        self._header = struct.Struct("<QQQB" if self.version >= WIDE_OFFSETS else "<IIIB")
        self.root = Record(b"", 0, FIRST_RECORD, FIRST_RECORD, len(content))
        self._swaps: dict[Record, bytes] = {}  # new properties
        last_end = max((record.end for record in self._walk(self.root)), default=FIRST_RECORD)
        self._footer_start = last_end + self._header.size
        footer = content[self._footer_start :]
        if self._footer_start > len(content) or (footer.startswith(FOOTER_START) and FOOTER_END not in footer):
            raise FileError(f"byte {len(content)}: the file is cut off")

    def children(self, parent: Record) -> Iterator[Record]:
        position = parent.children_start
        while position < parent.end:
            name_start = position + self._header.size
            if name_start > parent.end:
                raise FileError(f"byte {position}: the file is cut off or damaged inside a record's header")
            end, _, properties_size, name_size = self._header.unpack_from(self._content, position)
            if not end:  # a record of zeros closes the list
                return
            name_end = name_start + name_size
            record = Record(self._content[name_start:name_end], position, name_end, name_end + properties_size, end)
            if not record.children_start <= end <= parent.end:
                raise FileError(f"{record.place}: it claims to end at byte {end}, so the file is cut off or damaged")
            yield record
            position = end

    def find(self, parent: Record | None, *names: bytes) -> Record | None:
        """The first record that `names` lead to."""
        for name in names:
            parent = parent and next((child for child in self.children(parent) if child.name == name), None)
        return parent

    def _walk(self, parent: Record, depth: int = 1) -> Iterator[Record]:
        for record in self.children(parent):
            yield record
            if record.children_start < record.end:
                if depth == MOST_DEPTH:
                    require_at_most(depth + 1, MOST_DEPTH, "levels of records", record.place)
                yield from self._walk(record, depth + 1)

    def values(self, record: Record | None, *kinds: type) -> list[Any]:
        """Its numbers and strings, of which the first have to be of these `kinds`."""
        if record is None:
            return []
        values = []
        position = record.properties_start
        try:
            while position < record.children_start:
                code = self._content[position]
                if code in b"SR":
                    start = position + 1 + LENGTH.size
                    position = start + LENGTH.unpack_from(self._content, position + 1)[0]
                    values.append(self._content[start : min(position, record.children_start)])
                else:
                    values.append(SCALARS[code].unpack_from(self._content, position + 1)[0])
                    position += 1 + SCALARS[code].size
        except (KeyError, struct.error):
            position = -1
        if position != record.children_start or tuple(map(type, values[: len(kinds)])) != kinds:
            raise FileError(f"{record.place}: its properties are damaged")
        return values

    def raw(self, record: Record) -> memoryview:
        return memoryview(self._content)[record.properties_start : record.children_start]

    def array_length(self, record: Record | None) -> int:
        """What the header of its array claims, without reading that. 0 if there is none."""
        raw = self.raw(record) if record else b""
        length: int = ARRAY_HEADER.unpack_from(raw)[1] if len(raw) >= ARRAY_HEADER.size else 0
        require_at_most(length, MOST_KEYS, "keys", record.place if record else "")
        return length

    def array(self, record: Record, kind: str, per_key: int = 1) -> KeyArray:
        """Its one property, an array of integers (`kind` "i") or floats ("f")."""
        raw = self.raw(record)
        damaged = FileError(f"{record.place}: its array is damaged")
        if len(raw) < ARRAY_HEADER.size:
            raise damaged
        code, length, is_deflated, size = ARRAY_HEADER.unpack_from(raw)
        data: bytes | memoryview = raw[ARRAY_HEADER.size :]
        if code not in ARRAYS or np.dtype(ARRAYS[code]).kind != kind or size != len(data):
            raise damaged
        require_at_most(length // per_key, MOST_KEYS, "keys", record.place)
        expected = length * np.dtype(ARRAYS[code]).itemsize
        if is_deflated and size:
            inflater = zlib.decompressobj()
            try:
                data = inflater.decompress(data, expected + 1)
            except zlib.error:
                raise damaged from None
            if not inflater.eof:
                raise damaged
        if len(data) != expected:
            raise damaged
        return np.frombuffer(data, ARRAYS[code])

    def swap(self, record: Record, array: KeyArray) -> None:
        """Give a record another array, of the same type and compression."""
        code, _, is_deflated, _ = ARRAY_HEADER.unpack_from(self.raw(record))
        data = array.astype(ARRAYS[code], copy=False).tobytes()
        if is_deflated:
            data = zlib.compress(data, 1)  # a higher level gains next to nothing on floats
        self._swaps[record] = ARRAY_HEADER.pack(code, array.size, is_deflated, len(data)) + data

    def content(self) -> Content:
        """The file with the swapped arrays. Every record says where it ends, so all later ones have to be told."""
        if not self._swaps:
            return self._content
        swapped = sorted(self._swaps, key=lambda record: record.start)
        source = memoryview(self._content)
        parts: list[bytes | memoryview] = []
        done = 0
        for record in swapped:
            parts += [source[done : record.properties_start], self._swaps[record]]
            done = record.children_start
        growth = [0, *accumulate(len(self._swaps[record]) - len(self.raw(record)) for record in swapped)]
        result = bytearray().join([*parts, source[done : self._footer_start], self._footer(growth[-1])])

        starts = [record.properties_start for record in swapped]
        for record in self._walk(self.root):
            _, count, size, name_size = self._header.unpack_from(self._content, record.start)
            start, end = (old + growth[bisect_left(starts, old)] for old in (record.start, record.end))
            if self.version < WIDE_OFFSETS:
                require_at_most(end, 2**32 - 1, "bytes after the fix", record.place)
            size = len(self._swaps[record]) if record in self._swaps else size
            self._header.pack_into(result, start, end, count, size, name_size)
        return result

    def _footer(self, growth: int) -> bytes:
        footer = self._content[self._footer_start :]
        padding = footer[FOOTER_ID_SIZE:-FOOTER_TAIL_SIZE]
        if not footer.endswith(FOOTER_END) or not padding or any(padding) or not growth % 16:
            return footer
        zeros = 5 + (len(padding) - growth - 5) % 16
        return footer[:FOOTER_ID_SIZE] + bytes(zeros) + footer[-FOOTER_TAIL_SIZE:]


def _version(content: bytes) -> int:
    if not content.startswith(MAGIC):
        if b"FBX" in content[:1024] and b"\0" not in content[:1024] and not MAGIC.startswith(content):
            raise FileError(
                "this is an ASCII FBX file, and Unflip reads binary ones: export it again with the file type set to "
                "Binary, or convert it with Autodesk's FBX Converter"
            )
        raise FileError("byte 0: this is no binary FBX file")
    if len(content) < FIRST_RECORD:
        raise FileError(f"byte {len(content)}: the file is cut off")
    version: int = LENGTH.unpack_from(content, len(MAGIC))[0]
    if not 7000 <= version < 8000:
        raise FileError(f"byte {len(MAGIC)}: this is FBX version {version}, and Unflip reads 7.x (FBX 2011 and later)")
    return version
