# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Where a glTF's bytes lie, and changing some of them or of its JSON while all others stay."""

import base64
import json
import os
import posixpath
import re
import struct
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sized
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from ...core.disk.paths import identity, real_path
from ...core.errors import FileError
from ...report.notes import Note
from ...report.words import Data
from .. import notes
from ..animation_file import Content, read_file

# Replacing single values in JSON text, so that all other bytes stay as their writer left them.

Address = tuple[str | int, ...]  # the keys and indices that lead to a value
Span = tuple[int, int]

BETWEEN_VALUES = re.compile(r"[\s,:\ufeff]*")
DECODER = json.JSONDecoder()


def with_values(text: str, values: Mapping[Address, object]) -> str:
    """Replace the values at some addresses. `text` is valid JSON, and has a value at each address."""
    parts = []
    done = 0
    for (start, end), value in sorted(_located(text, _skip(text, 0), values), key=lambda found: found[0]):
        parts += [text[done:start], json.dumps(value, separators=(",", ":"))]
        done = end
    return "".join([*parts, text[done:]])


def _located(text: str, start: int, values: Mapping[Address, object]) -> Iterator[tuple[Span, object]]:
    members = _members(text, start)
    deeper: dict[str | int, dict[Address, object]] = defaultdict(dict)
    for address, value in values.items():
        if len(address) == 1:
            yield members[address[0]], value
        else:
            deeper[address[0]][address[1:]] = value
    for key, inner in deeper.items():
        yield from _located(text, members[key][0], inner)


def _members(text: str, start: int) -> dict[str | int, Span]:
    """Where each member lies, in the object or array that opens at `start`."""
    members: dict[str | int, Span] = {}
    position = _skip(text, start + 1)
    while text[position] not in "]}":
        key = len(members)
        if text[start] == "{":
            key, end = DECODER.raw_decode(text, position)
            position = _skip(text, end)
        end = DECODER.raw_decode(text, position)[1]
        members[key] = position, end
        position = _skip(text, end)
    return members


def _skip(text: str, position: int) -> int:
    between = BETWEEN_VALUES.match(text, position)
    return between.end() if between else position


# The bytes are in the chunks of a .glb, in data URIs, or in files beside it.

Json = Data
GLB_HEADER, CHUNK_HEADER = struct.Struct("<4sII"), struct.Struct("<I4s")
JSON_START = GLB_HEADER.size + CHUNK_HEADER.size
SCHEME = re.compile(r"[a-z][a-z\d+.-]*:", re.IGNORECASE)


def field(owner: Json, key: str, kind: type, place: str, default: Any = None) -> Any:
    """A member of a JSON object, which has to be of a `kind`. Integers are counts and indices, so not negative."""
    value = owner.get(key, default)
    if kind is int and isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is not kind or (isinstance(value, int) and value < 0):
        raise FileError(f"{place}: {key!r} is missing or has an impossible value")
    return value


def objects(owner: Json, key: str, place: str) -> list[Json]:
    items: list[Json] = field(owner, key, list, place, [])
    if not all(isinstance(item, dict) for item in items):
        raise FileError(f"{place}: {key!r} is not a list of objects")
    return items


def index(owner: Json, key: str, items: Sized, place: str) -> int:
    number: int = field(owner, key, int, place)
    if number >= len(items):
        raise FileError(f"{place}: {key!r} is {number}, and there are only {len(items)}")
    return number


@dataclass(eq=False)
class Buffer:
    """The bytes of one buffer, and a copy with the fixes once there are any."""

    original: bytes | memoryview  # all tracks are read from this, so that two which share keys get the same fix
    patched: bytearray | None = None

    def writable(self) -> bytearray:
        if self.patched is None:
            self.patched = bytearray(self.original)
        return self.patched


class GltfContainer:
    """A glTF's JSON and buffers, wherever they are stored."""

    def __init__(self, path: Path, *, only_reads: bool) -> None:
        """`only_reads`: nothing will be written or copied, so a buffer may lie outside the file's folder."""
        self._only_reads = only_reads
        self._path = path
        self._content = read_file(path)
        self._json = slice(0, len(self._content))
        self._binary = slice(0, 0)
        if self._content.startswith(b"glTF"):
            self._find_chunks()
        self.document = self._parsed()
        self.new_values: dict[Address, object] = {}  # for the JSON
        self.warnings: list[Note] = []
        self._outside: dict[Path, Buffer] = {}
        self._entries = objects(self.document, "buffers", "the JSON")
        self.buffers = [self._buffer(number, entry) for number, entry in enumerate(self._entries)]

    # Reading

    def _find_chunks(self) -> None:
        content = self._content
        if len(content) < JSON_START:
            raise FileError(f"byte {len(content)}: the file ends inside its header")
        _, version, length = GLB_HEADER.unpack_from(content)
        if version != 2:
            raise FileError(f"byte 4: this is glTF {version}, and Unflip reads glTF 2")
        if length > len(content):
            raise FileError(f"byte {len(content)}: the file ends, though its header says {length} bytes")
        kind, self._json = self._chunk(GLB_HEADER.size, length)
        if kind != b"JSON":
            raise FileError(f"byte {GLB_HEADER.size}: the first chunk is not JSON")
        if self._json.stop + CHUNK_HEADER.size <= length:
            kind, span = self._chunk(self._json.stop, length)
            if kind == b"BIN\0":
                self._binary = span

    def _chunk(self, position: int, file_end: int) -> tuple[bytes, slice]:
        size, kind = CHUNK_HEADER.unpack_from(self._content, position)
        start = position + CHUNK_HEADER.size
        if start + size > file_end:
            raise FileError(f"byte {position}: a chunk of {size} bytes reaches past the end of the file")
        return kind, slice(start, start + size)

    def _text(self) -> str:
        return self._content[self._json].decode("utf-8", "surrogateescape")

    def _parsed(self) -> Json:
        try:
            document = json.loads(self._text().removeprefix("\ufeff").rstrip("\0"))
        except json.JSONDecodeError as error:
            place = f"line {error.lineno}, column {error.colno}"
            raise FileError(f"{place}: this is no glTF file, or its JSON is damaged or cut off") from None
        except (RecursionError, ValueError):
            raise FileError("the JSON: it is nested too deeply, or has a number of thousands of digits") from None
        asset = document.get("asset") if isinstance(document, dict) else None
        if not isinstance(asset, dict) or not str(asset.get("version")).startswith("2."):
            raise FileError("the JSON: its 'asset' does not say that this is glTF 2")
        return document

    def _buffer(self, number: int, entry: Json) -> Buffer | None:
        """Load a buffer. None for one without bytes, which stands for what compressed ones unpack to."""
        place = f"buffer {number}"
        uri = field(entry, "uri", str, place, "")
        if _is_data(uri):
            buffer = Buffer(_decoded(uri, place))
        elif uri:
            source = _inside(self._path.parent, uri)
            if source is None and self._only_reads and (source := _relative_to(self._path.parent, uri)):
                self.warnings.append(notes.BUFFER_OUTSIDE.about(uri=uri[:200]))
            if source is None:
                raise FileError(f"{place}: {uri[:200]!r} leads outside the file's folder")
            if source not in self._outside:
                self._outside[source] = Buffer(read_file(source, f"{place}: {uri[:200]!r}"))
            buffer = self._outside[source]
        elif number == 0 and self._binary.stop:
            buffer = Buffer(memoryview(self._content)[self._binary])
        else:
            return None
        claimed = field(entry, "byteLength", int, place)
        if claimed > len(buffer.original):
            raise FileError(f"{place}: it ends after {len(buffer.original)} of {claimed} bytes")
        return buffer

    # Writing

    def files(self, output: Path) -> dict[Path, Content]:
        values = dict(self.new_values)
        for number, (entry, buffer) in enumerate(zip(self._entries, self.buffers)):
            if buffer and buffer.patched and _is_data(uri := entry.get("uri", "")):
                media_type = uri[: uri.index(",") + 1]
                values["buffers", number, "uri"] = media_type + base64.b64encode(buffer.patched).decode()

        files: dict[Path, Content] = {}
        changes_folder = identity(output.parent) != identity(self._path.parent)
        is_in_place = not changes_folder and identity(output) == identity(self._path)
        for address, uri, content, is_patched in self._outside_files(changes_folder):
            if is_in_place:
                if is_patched:
                    files[output.parent / _file_name(uri)] = content
            elif (new_uri := _placed(uri, content, output, files)) != uri:
                values[address] = new_uri
        return {**files, output: self._main_file(values)}

    def _outside_files(self, changes_folder: bool) -> Iterator[tuple[Address, str, Content, bool]]:
        """The buffers and images that the output may not find as they are, each with its address, URI, content and
        whether it is new.
        """
        for number, (entry, buffer) in enumerate(zip(self._entries, self.buffers)):
            uri = entry.get("uri", "")
            if buffer and uri and not _is_data(uri) and (buffer.patched or changes_folder):
                yield ("buffers", number, "uri"), uri, buffer.patched or bytes(buffer.original), bool(buffer.patched)
        for number, image in enumerate(objects(self.document, "images", "the JSON") if changes_folder else []):
            uri = field(image, "uri", str, f"image {number}", "")
            if not uri or SCHEME.match(uri):  # that means the same in every folder
                continue
            source = _inside(self._path.parent, uri)
            if source and os.path.isfile(source):
                yield ("images", number, "uri"), uri, read_file(source, f"the image {uri!r}"), False
            else:
                self.warnings.append(notes.IMAGE_NOT_COPIED.about(uri=uri))

    def _main_file(self, values: dict[Address, object]) -> Content:
        content = self._content
        text = with_values(self._text(), values).encode("utf-8", "surrogateescape") if values else None
        if not self._json.start:
            return text or content
        chunk = self.buffers[0] if self.buffers and not self._entries[0].get("uri") else None
        if not text and not (chunk and chunk.patched):
            return content
        result = bytearray(content)
        if chunk and chunk.patched:
            memoryview(result)[self._binary] = chunk.patched
        if text:
            old_size = self._json.stop - self._json.start
            size = max(old_size, -(-len(text) // 4) * 4)
            result[self._json] = text.ljust(size)
            GLB_HEADER.pack_into(result, 0, b"glTF", 2, GLB_HEADER.unpack_from(content)[2] + size - old_size)
            CHUNK_HEADER.pack_into(result, GLB_HEADER.size, size, b"JSON")
        return result


def _is_data(uri: str) -> bool:
    return uri[:5].lower() == "data:"


def _decoded(uri: str, place: str) -> bytes:
    try:
        return base64.b64decode(uri[uri.index(";base64,") + len(";base64,") :], validate=True)
    except ValueError:
        raise FileError(f"{place}: its data URI is not base64, or is cut off") from None


def _file_name(uri: str) -> str:
    """The relative path that a URI stands for. As in any URI, "sub/../x.bin" is "x.bin" whatever "sub" is."""
    return posixpath.normpath(unquote(uri, errors="surrogateescape").replace("\\", "/"))


def _relative_to(folder: Path, uri: str) -> Path | None:
    """The file that a relative `uri` names, after all links. None for any other URI."""
    name = _file_name(uri)
    if SCHEME.match(name) or name.startswith("/"):
        return None
    try:
        return real_path(folder / name)
    except ValueError:  # characters that no file's name has
        return None


def _inside(folder: Path, uri: str) -> Path | None:
    """The file that a relative `uri` names, but only if the way to it stays in `folder` or below."""
    target = None if ".." in _file_name(uri).split("/") else _relative_to(folder, uri)
    return target if target and target.is_relative_to(real_path(folder)) else None


def _placed(uri: str, content: Content, output: Path, files: dict[Path, Content]) -> str:
    """A URI under which `output` will find `content`, which is added to `files` unless it is there already.

    No file is ever replaced, since the input or another glTF may need it.
    """
    suffix = Path(unquote(uri)).suffix
    numbered = (f"{output.stem}_{number}{suffix}" for number in count(1))
    fresh_names = chain([output.stem + suffix], numbered)
    fresh_uris = (quote(os.fsencode(name)) for name in fresh_names)
    for candidate in chain([uri], fresh_uris):
        target = output.parent / _file_name(candidate)
        is_taken = candidate == uri and not _inside(output.parent, uri)
        if is_taken or str(target).lower() == str(output).lower():
            continue
        if os.path.lexists(target):
            if _inside(output.parent, candidate) and os.path.isfile(target) and read_file(target) == content:
                break
        elif files.setdefault(target, content) == content:
            break
    return candidate
