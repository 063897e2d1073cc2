# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""One AnimationCurve of an FBX file: its keys, and their interpolation and slopes.

Runs of keys share one flag word and four numbers. For a cubic key with slopes of its own, the first number is the slope
that leaves it, the second the slope that arrives at the next key, and the third packs both their weights.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...core.curves.curve import BEZIER, CONSTANT, LINEAR, Curve, KeyArray
from ...core.errors import FileError
from ...rotation.arrays import Floats, Mask
from ..animation_file import Patch
from ..slopes import THIRD, clamped_slopes, slopes_of, with_slopes
from .records import Record, Records

IS_CONSTANT, IS_CUBIC, IS_TCB, HAS_SLOPES, IS_CLAMPED = 0x2, 0x8, 0x200, 0x400, 0x4000  # FBX's flags of a key
HAS_RIGHT_WEIGHT, HAS_NEXT_LEFT_WEIGHT = 1 << 24, 1 << 25  # the same, for handles whose length is stored
HOLD, KEEP_SLOPE, REPEAT_WITH_OFFSET = b"CKA"
TIMES, VALUES = b"KeyTime", b"KeyValueFloat"
FLAGS, DATA, RUNS = b"KeyAttrFlags", b"KeyAttrDataFloat", b"KeyAttrRefCount"
ON_FRAME = 0.002  # writers round the length of a frame to whole ticks


@dataclass
class Clock:
    """Turns a file's key times into its frames."""

    records: Records
    rate: float
    ticks_per_second: int
    _last: tuple[bytes, Floats] | None = None  # in a bake, all curves have the same times

    def frames(self, times: Record) -> Floats:
        raw = self.records.raw(times).tobytes()
        if not self._last or self._last[0] != raw:
            frames = self.records.array(times, "i") * (self.rate / self.ticks_per_second)
            whole = np.rint(frames)
            snapped = np.where(np.abs(frames - whole) < ON_FRAME, whole, frames)
            self._last = raw, snapped if np.diff(snapped).all() else frames
        return self._last[1]


class FbxCurve:
    """Reads and patches one AnimationCurve record."""

    def __init__(self, records: Records, record: Record, clock: Clock) -> None:
        self._records = records
        self._place = record.place
        self._parts = {part.name: part for part in records.children(record)}
        self._slope_scale = math.degrees(clock.rate)  # from radians a frame to degrees a second
        self.frames = clock.frames(self._part(TIMES))
        self._values = records.array(self._part(VALUES), "f")
        if len(self._values) != len(self.frames):
            raise FileError(f"{record.place}: {len(self._values)} values do not fit {len(self.frames)} key times")
        self.extrapolation = tuple(self._extrapolation(side) for side in (b"Pre-Extrapolation", b"Post-Extrapolation"))

    def __len__(self) -> int:
        return len(self.frames)

    def _part(self, name: bytes) -> Record:
        if name not in self._parts:
            raise FileError(f"{self._place}: it has no {name.decode()}")
        return self._parts[name]

    def _extrapolation(self, side: bytes) -> int:
        kind = self._records.values(self._records.find(self._parts.get(side), b"Type"), int)
        return kind[0] if kind else HOLD

    @cached_property
    def _runs(self) -> tuple[KeyArray, KeyArray, KeyArray]:
        """The flags, the four numbers and the length of each. A curve that gives none is linear."""
        if FLAGS not in self._parts:
            return np.zeros(1, np.int32), np.zeros((1, 4), np.float32), np.array([len(self)])
        flags, lengths = (self._records.array(self._part(name), "i") for name in (FLAGS, RUNS))
        data = self._records.array(self._part(DATA), "f", per_key=4)
        fits = len(flags) == len(lengths) and data.nbytes == 16 * len(flags) and data.itemsize == 4
        if not (fits and ((lengths >= 0) & (lengths < 2**31)).all() and lengths.sum(dtype=np.int64) >= len(self)):
            raise FileError(f"{self._place}: its key attributes do not fit its keys")
        ends = np.minimum(np.cumsum(lengths, dtype=np.int64), len(self))
        return flags, data.reshape(-1, 4), np.diff(ends, prepend=0)

    @cached_property
    def _has_cubic_keys(self) -> bool:
        return bool((self._runs[0] & IS_CUBIC).any())

    @cached_property
    def _flags(self) -> KeyArray:
        return np.repeat(self._runs[0], self._runs[2])

    @cached_property
    def _data(self) -> KeyArray:
        return np.repeat(self._runs[1], self._runs[2], axis=0)

    @cached_property
    def _interpolation(self) -> KeyArray:
        flags, _, lengths = self._runs
        kinds = np.where(flags & IS_CONSTANT, CONSTANT, np.where(flags & IS_CUBIC, BEZIER, LINEAR))
        return np.repeat(kinds.astype(np.uint8), lengths)

    @cached_property
    def _is_stored(self) -> Mask:
        """(2, keys): the left and right slopes that the file holds. Readers derive the others from the keys."""
        is_cubic = self._interpolation == BEZIER
        has_room = is_cubic & (self._flags & IS_TCB == 0)  # or the numbers are tension, continuity and bias
        right = has_room & (self._flags & HAS_SLOPES != 0)
        left = np.append(False, has_room[:-1]) & (right | ~is_cubic)
        return np.array([left, right])

    def curve(self) -> Curve:
        return self._curve(self._values, self._data if self._has_cubic_keys else None)

    def _curve(self, degrees: KeyArray, data: KeyArray | None) -> Curve:
        line = Curve.polyline(self.frames, np.radians(degrees, dtype=np.float64))
        line.extrapolates = KEEP_SLOPE in self.extrapolation
        if data is None:
            return line.changed({"interpolation": self._interpolation})
        # Programs differ in the slopes that they derive. This one feels the same neighbours as theirs do.
        derived = np.gradient(line.values, self.frames) if len(self) > 1 else np.zeros(1)
        derived = np.where(self._flags & IS_CLAMPED, clamped_slopes(self.frames, line.values), derived)
        slopes = np.where(self._is_stored, _stored_slopes(data) / self._slope_scale, derived)
        return with_slopes(line, self._interpolation, np.nan_to_num(slopes, posinf=0, neginf=0), self._weights())

    def _weights(self) -> Floats:
        packed = self._data.view(np.uint32)[:, 2]
        right = np.where(self._flags & HAS_RIGHT_WEIGHT, (packed & 0xFFFF) / 10_000, THIRD)
        next_left = np.where(self._flags & HAS_NEXT_LEFT_WEIGHT, (packed >> 16) / 10_000, THIRD)
        # A handle of no length could not show that it has been mirrored.
        return np.maximum([np.roll(next_left, 1), right], 1e-4)

    def patch(self, channel: int, edited: Curve) -> Patch:
        degrees = np.degrees(edited.values)
        is_same = np.abs(degrees - self._values) < 1e-9
        degrees = np.where(is_same, self._values, degrees.astype(self._values.dtype))
        data = None
        if self._has_cubic_keys:
            data = self._data.copy()
            left, right = slopes_of(edited, _stored_slopes(data), self._slope_scale)
            has_left, has_right = self._is_stored
            data[has_right, 0] = right[has_right]
            data[np.roll(has_left, -1), 1] = left[has_left]
        return Patch({channel: self._curve(degrees, data)}, partial(self._store, degrees, data))

    def _store(self, degrees: KeyArray, data: KeyArray | None) -> None:
        self._records.swap(self._parts[VALUES], degrees)
        if data is None or data.tobytes() == self._data.tobytes():
            return
        # A run is split where only some of its keys are mirrored.
        bits = data.view(np.uint32)
        lengths = self._runs[2]
        differing = np.flatnonzero((bits[1:] != bits[:-1]).any(axis=1)) + 1
        starts = np.union1d((np.cumsum(lengths) - lengths)[lengths > 0], differing)
        self._records.swap(self._parts[DATA], data[starts])
        if len(starts) != len(lengths) or not lengths.all():
            self._records.swap(self._parts[FLAGS], self._flags[starts])
            self._records.swap(self._parts[RUNS], np.diff(starts, append=len(self)))


def _stored_slopes(data: KeyArray) -> Floats:
    """The left and right slopes (2, keys) that the file holds, in degrees a second."""
    return np.array([np.roll(data[:, 1], 1), data[:, 0]], dtype=np.float64)
