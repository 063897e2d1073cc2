# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""BVH files: the table of numbers, and the joints that its columns turn."""

import codecs
import re
from collections.abc import Container, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.curves.curve import Curve
from ..core.curves.track import Channel, Track
from ..core.errors import FileError
from ..report.notes import Note
from ..report.report import TrackReport
from ..report.words import spelt_out
from ..rotation.arrays import Floats, Ints, Mask
from . import notes
from .animation_file import (
    MOST_JOINTS,
    MOST_KEYS,
    Content,
    Edits,
    Patch,
    Rotation,
    blank_report,
    read_file,
    require_at_most,
)

# The numbers of a BVH file, read and patched in pieces that fit the processor's cache.

PIECE = 1 << 19  # bytes
LINE_END = re.compile(rb"[\r\n]")
PADDING = b"\0\x1a"  # old programs end a text file with these
UNIT = 1e-6  # degrees; a changed number is written with six decimals
Text = NDArray[np.uint8]


def _words(pattern: str) -> NDArray[np.uint32]:
    """The numbers below 1000 as four characters each, which can then be copied in one go."""
    return np.frombuffer("".join(pattern.format(n) for n in range(1000)).encode(), np.uint32)


# Spaces are dropped in the end.
DIGITS, AFTER_POINT = _words(" {:03}"), _words(".{:03}")
LEADING = np.concatenate([_words(" {:3}"), _words("-{:3}")])
BLANK = np.frombuffer(b"    ", np.uint32)[0]  # four spaces, as one number


class Piece(NamedTuple):
    """Some lines of the motion: their bytes in the file, and their rows in the table."""

    start: int
    end: int
    rows: slice


def line_at(content: bytes, position: int) -> int:
    return 1 + max(content.count(b"\n", 0, position), content.count(b"\r", 0, position))


class Table:
    """The motion of a BVH file. `values` is (columns, rows), with a row for each line that is not blank."""

    def __init__(self, content: bytes, start: int, columns: int, claimed_rows: int) -> None:
        self._content, self._columns = content, columns
        self._pieces: list[Piece] = []
        self.rows = 0
        end = len(content.rstrip(PADDING))
        # The header is believed only as far as these bytes could hold so many rows.
        room = min((end - start + 1) // max(2 * columns, 1), MOST_KEYS)
        self.values = np.empty((columns, min(room, claimed_rows)))
        for first, last in self._spans(start, end):
            self._append(first, last, room)
        self.values = self.values[:, : self.rows]
        if columns and self.rows < claimed_rows and (not self.rows or _ends_inside_a_number(content, end, columns)):
            raise FileError(f"line {line_at(content, end)}: the file ends in frame {self.rows} of {claimed_rows}")
        self._changed = np.zeros(self.values.shape, dtype=bool)

    def _spans(self, start: int, end: int) -> Iterator[tuple[int, int]]:
        while start < end:
            line_end = LINE_END.search(self._content, start + PIECE, end)
            stop = line_end.end() if line_end else end
            yield start, stop
            start = stop

    def _append(self, start: int, end: int, room: int) -> None:
        text = self._content[start:end]
        if text.isspace():
            return
        try:
            block = _parsed(text.splitlines())
        except ValueError:
            raise self._first_error(start, text) from None
        if block.shape[1] != self._columns:
            raise self._first_error(start, text)
        rows = slice(self.rows, self.rows + len(block))
        require_at_most(rows.stop, MOST_KEYS, "frames", "the motion")
        if rows.stop > self.values.shape[1]:  # the header claimed too few
            larger = np.empty((self._columns, min(2 * rows.stop, room)))
            larger[:, : self.rows] = self.values[:, : self.rows]
            self.values = larger
        self.values[:, rows] = block.T
        self._pieces.append(Piece(start, end, rows))
        self.rows = rows.stop

    def _first_error(self, start: int, text: bytes) -> FileError:
        cause = "the motion cannot be read"
        for line in text.splitlines(keepends=True):
            if found := self._fault_in(line):
                cause = found
                break
            start += len(line)
        return FileError(f"line {line_at(self._content, start)}: {cause}")

    def _fault_in(self, line: bytes) -> str | None:
        if line.isspace():
            return None
        if (count := len(line.split())) != self._columns:
            return f"{count} numbers, where the joints have {self._columns} channels"
        try:
            _parsed([line])
        except ValueError:
            return "something here is not a number"
        return None

    def set(self, column: int, values: Floats) -> None:
        self._changed[column] = np.abs(values - self.values[column]) > UNIT
        self.values[column] = values

    def text(self) -> Content:
        """The file, with no other text changed than that of the numbers that have been `set` to new values."""
        if not self._changed.any():
            return self._content
        source = memoryview(self._content)
        result = bytearray()
        done = 0
        for start, end, rows in self._pieces:
            is_changed = self._changed[:, rows].T.ravel()
            if is_changed.any():
                old = np.frombuffer(source[start:end], np.uint8)
                result += source[done:start]
                result += _replaced(old, is_changed, self.values[:, rows].T.ravel()).data
                done = end
        result += source[done:]
        return result


def _ends_inside_a_number(content: bytes, end: int, columns: int) -> bool:
    """Whether the last number lacks decimals that all others in its line have, as in "1.500 2.250 3.1"."""
    text = content[max(end - 64 * columns, 0) : end]
    *others, last = (len(number.partition(b".")[2]) for number in text.split()[-columns:])
    return not text[-1:].isspace() and len(set(others)) == 1 and last < others[0]


def _parsed(lines: list[bytes]) -> Floats:
    if not any(line.decode("ascii").strip() for line in lines):
        raise ValueError("only control characters")
    return np.loadtxt(lines, comments=None, ndmin=2, encoding="ascii")


def _replaced(old: Text, is_changed: Mask, values: Floats) -> Text:
    """Replace the changed numbers in a piece of the text.

    `is_changed` and `values` have an entry for each number in `old`.
    """
    in_number = np.zeros(len(old) + 2, dtype=bool)
    np.greater(old, ord(" "), out=in_number[1:-1])
    edges = np.flatnonzero(in_number[1:] != in_number[:-1])
    numbers = np.flatnonzero(is_changed)
    digits, lengths = _formatted(values[numbers])

    # The text is a row of stretches, which by turns stay and are replaced.
    cuts = edges.reshape(-1, 2).take(numbers, axis=0).ravel()
    stretches = np.diff(cuts, prepend=0, append=len(old))
    stays = np.ones(len(stretches), dtype=bool)
    stays[1::2] = False
    kept = old[np.repeat(stays, stretches)]
    stretches[1::2] = lengths
    is_kept = np.repeat(stays, stretches)
    new = np.empty(len(is_kept), np.uint8)
    new[is_kept] = kept
    new[~is_kept] = digits
    return new


def _formatted(values: Floats) -> tuple[Text, Ints]:
    """What "%.6f" makes of each value, all in a row, and the lengths. It works on three digits at a time."""
    units = np.rint(np.abs(values) / UNIT).astype(np.int64)
    is_negative = (values < 0) & (units > 0)
    whole = units // 1_000_000
    fraction = units - whole * 1_000_000
    most_digits = len(str(whole.max()))
    groups = -(-most_digits // 3)

    words = np.empty((len(values), groups + 2), np.uint32)
    thousandths = fraction // 1000
    words[:, -2] = AFTER_POINT[thousandths]
    words[:, -1] = DIGITS[fraction - thousandths * 1000]
    rest = whole
    for group in range(groups):
        higher = rest // 1000
        three = rest - higher * 1000
        word = np.where(higher > 0, DIGITS[three], LEADING[three + 1000 * is_negative])
        words[:, -3 - group] = np.where(rest > 0, word, BLANK) if group else word
        rest = higher

    lengths = len("0.000000") + is_negative.astype(np.int64)
    for power in range(1, most_digits):
        lengths += whole >= 10**power
    return np.frombuffer(words.tobytes().translate(None, b" "), np.uint8), lengths


# BVH: the joints of the hierarchy, and which columns of the motion table turn each.

AXES = "XYZ"
BYTE_ORDER_MARK = b"\xef\xbb\xbf"
WORD = re.compile(rb"(?:\s|#[^\r\n]*+)*+([{}]|[^\s{}]{1,256})")  # after any comments
NAME = re.compile(rb"([^\r\n]{0,1024}?)(?=[ \t]*(?:\{\s|[\r\n]))")
CHANNEL = re.compile(rb"([XYZ])(?:(ROTATION)|POSITION|SCALE)")
TIMING = re.compile(rb"\s*Frames\s*:?\s*(\d{1,18})\s+Frame\s*Time\s*:?\s*[-+.\de]+(?=\s|$)", re.IGNORECASE)


class Joint(NamedTuple):
    name: str
    axes: list[str]  # of its rotation channels, as they are listed
    columns: list[int]


class Hierarchy:
    """The text of a BVH file before its first frame. Words are taken in any letter case and on any lines."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self.end = len(BYTE_ORDER_MARK) if content.startswith(BYTE_ORDER_MARK) else 0
        self.joints: list[Joint] = []
        self.columns = 0
        if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # as PowerShell's > writes text
            raise FileError("its text is UTF-16: save it as UTF-8")
        if self._word() != b"HIERARCHY":
            raise self._error("this is no BVH file, since it does not begin with HIERARCHY")
        self._read_hierarchy()
        timing = TIMING.match(content, self.end)
        if not timing:
            raise self._error("MOTION is not followed by 'Frames:' and 'Frame Time:', each with a number")
        self.claimed_frames = int(timing[1])
        self.end = timing.end()

    def _error(self, cause: str) -> FileError:
        return FileError(f"line {line_at(self._content, self.end)}: {cause}")

    def _word(self) -> bytes:
        word = WORD.match(self._content, self.end)
        if not word:
            raise self._error("the file ends before MOTION")
        self.end = word.end()
        return word[1].upper()

    def _read_hierarchy(self) -> None:
        depth = 0
        while (word := self._word()) != b"MOTION":
            if word in (b"ROOT", b"JOINT"):
                self._read_joint()
            elif word == b"CHANNELS" and depth and self.joints:
                self._read_channels(self.joints[-1])
            elif word == b"OFFSET":
                for _ in AXES:
                    self._word()
            elif word in (b"END", b"ENDSITE"):
                self._name()
            elif word == b"{":
                depth += 1
            elif word == b"}" and depth:
                depth -= 1
            else:
                raise self._error(f"{word[:40].decode('latin-1')!r} does not belong in the hierarchy")
        if depth:
            raise self._error("MOTION begins before every joint is closed")

    def _name(self) -> str:
        name = NAME.match(self._content, self.end)
        if not name:
            raise self._error("a joint's name does not end")
        self.end = name.end()
        return spelt_out(name[1].strip())

    def _read_joint(self) -> None:
        if len(self.joints) == MOST_JOINTS:
            require_at_most(MOST_JOINTS + 1, MOST_JOINTS, "joints", f"line {line_at(self._content, self.end)}")
        self.joints.append(Joint(self._name(), [], []))

    def _read_channels(self, joint: Joint) -> None:
        count = self._word()
        if not count.isdigit() or int(count) > 9:
            raise self._error("CHANNELS is not followed by a number from 0 to 9")
        for _ in range(int(count)):
            channel = CHANNEL.fullmatch(self._word())
            if not channel:
                raise self._error(f"joint {joint.name!r} lacks a channel, or has one of an unknown kind")
            if channel[2]:
                joint.axes.append(channel[1].decode())
                joint.columns.append(self.columns)
            self.columns += 1


class BvhFile:
    """An open BVH file."""

    def __init__(self, path: Path) -> None:
        content = read_file(path)
        header = Hierarchy(content)
        self._joints = header.joints
        self._table = Table(content, header.end, header.columns, header.claimed_frames)
        self._frames = np.arange(1.0, self._table.rows + 1)
        self.names = {joint.name for joint in header.joints}
        self.warnings: list[Note] = []
        if header.columns and header.claimed_frames != self._table.rows:
            note = notes.FRAMES_MISSING if self._table.rows < header.claimed_frames else notes.FRAME_COUNT
            self.warnings.append(note.about(claimed=header.claimed_frames, found=self._table.rows))

    def rotations(self, wanted: Container[str]) -> Iterator[Rotation | TrackReport]:
        for joint in self._joints:
            if joint.axes and joint.name in wanted and self._table.rows:
                yield self._rotation(joint)

    def files(self, output: Path) -> dict[Path, Content]:
        return {output: self._table.text()}

    def _rotation(self, joint: Joint) -> Rotation | TrackReport:
        if len(set(joint.axes)) < len(joint.axes):
            repeated = notes.REPEATED_AXIS.about(axes="".join(joint.axes))
            return TrackReport(joint.name, None, None, None, "rotation_euler", None, skipped=[repeated])
        # The listed axes rotate with the joint, which is the same as fixed axes in reverse.
        listed = joint.axes + [axis for axis in AXES if axis not in joint.axes]
        modes = ("".join(reversed(listed)),)
        columns = {AXES.index(axis): column for axis, column in zip(joint.axes, joint.columns)}
        channels = tuple(self._channel(axis, columns.get(number)) for number, axis in enumerate(AXES))
        return Rotation(blank_report(joint.name, None, modes), Track(modes, channels), partial(self._patch, columns))

    def _channel(self, axis: str, column: int | None) -> Channel:
        if column is None:
            zeros = Curve.polyline(self._frames, np.zeros(self._table.rows))
            return Channel(zeros, keyed=False, steady=True, frozen=notes.NO_CHANNEL.about(axis=axis))
        return Channel(Curve.polyline(self._frames, np.radians(self._table.values[column])))

    def _patch(self, columns: dict[int, int], edits: Edits) -> Patch:
        def store() -> None:
            for channel, curve in edits.items():
                self._table.set(columns[channel], np.degrees(curve.values))

        return Patch(edits, store)  # six decimals lose nothing that counts
