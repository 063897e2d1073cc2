# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The numbers of a BVH file, read and patched in pieces that fit the processor's cache."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import FileError
from ..rotation.arrays import Floats, Ints, Mask
from .animation_file import Content
from .limits import MOST_KEYS, require_at_most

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
BLANK = np.frombuffer(b"    ", np.uint32)[0]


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
        source, result, done = memoryview(self._content), bytearray(), 0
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
