# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What every format gives, how much a file may claim, and the simplest format: one rotation in an array."""

import math
import stat
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..core.curves.curve import Curve
from ..core.curves.rotation_modes import MODES, mode_named
from ..core.curves.track import Channel, Track
from ..core.disk.destination import cause_of, patiently
from ..core.errors import FileError, OptionError
from ..report.notes import Note
from ..report.report import TrackReport
from ..rotation.arrays import Floats

# How much a file may claim. Each limit lies far above real takes, and is checked before memory is taken.

MOST_BYTES = 2**32  # of one file, which is also all that a .glb can hold
MOST_KEYS = 10_000_000  # of one curve: 23 hours at 120 frames a second
MOST_KEYS_IN_ALL = 1_000_000_000  # shared and compressed arrays let a small file stand for many
MOST_JOINTS = 100_000  # in a BVH file
MOST_DEPTH = 64  # of records in an FBX file, where real ones reach about 6


def require_at_most(claimed: int, most: int, what: str, place: str) -> None:
    if claimed > most:
        raise FileError(f"{place}: {claimed:,} {what}, and Unflip reads at most {most:,}")


def read_file(path: Path, place: str = "the file") -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):  # reading a pipe or a device may never end
            raise FileError(f"{place} is not a regular file")
        require_at_most(status.st_size, MOST_BYTES, "bytes", place)
        return patiently(path.read_bytes)
    except OSError as error:
        raise FileError(f"{place} cannot be read: {cause_of(error)}") from error


def require_few_enough_keys(curve_lengths: Iterable[int]) -> None:
    """Check what all curves claim together, before the first is read."""
    require_at_most(sum(curve_lengths), MOST_KEYS_IN_ALL, "keys in all", "the file")


# What every format gives: its rotations as tracks, each with a way to store new values.

Content = bytes | bytearray
Edits = Mapping[int, Curve]  # by channel
Given = Mapping[Path, Path | None]  # all files of one run, each with its output where that is known
NONE_GIVEN: Given = MappingProxyType({})


class Patch(NamedTuple):
    """Edits in the file's own numbers, which have not been stored yet."""

    curves: Edits  # as they would be read back
    store: Callable[[], None]
    warnings: Sequence[Note] = ()


@dataclass(frozen=True)
class Rotation:
    """One joint's or node's rotation in one take."""

    report: TrackReport  # with its names
    track: Track
    patch: Callable[[Edits], Patch]  # may raise Obstacle
    other_keys: Sequence[Floats] = ()  # the frames on which other layers key the same pose
    codes_per_frame: float = 1  # the user counts time codes, and the filter frames
    is_shared: bool = False  # a later rotation has some of its numbers, and has to see them fixed even in a check


class AnimationFile(Protocol):
    """An open file, as the filter sees it. Bad input raises FileError, and nothing else."""

    names: set[str]  # of its joints or nodes
    warnings: list[Note]

    def rotations(self, wanted: Container[str]) -> Iterator[Rotation | TrackReport]:
        """Yield the rotations one at a time, to save memory.

        One that cannot be read comes as its report, with the cause.
        """

    def files(self, output: Path) -> dict[Path, Content]:
        """What to write, with the patches that have been stored. `output` comes last."""


def blank_report(name: str, action: str | None, modes: tuple[str, ...], layer: str | None = None) -> TrackReport:
    order = modes[0] if len(modes) == 1 else None
    return TrackReport(name, None, action, layer, mode_named(modes[0]).property_name, order)


def in_full_precision(old: Floats, new: Floats, half_turn: float) -> Floats:
    """`new` without the filter's float32 rounding, wherever it is `old` negated or shifted by half turns."""
    exact = new
    for sign in (-1, 1):
        moved = sign * old + half_turn * np.rint((new - sign * old) / half_turn)
        exact = np.where(np.abs(moved - new) <= 3e-7 * (np.abs(old) + np.abs(new)), moved, exact)
    return exact


NAME = "array"


class ArrayFile:
    """A copy of `values`, on `frames`. Raises OptionError for what is no rotation."""

    def __init__(self, values: ArrayLike, mode: str, frames: ArrayLike | None, degrees: bool) -> None:
        if not (isinstance(mode, str) and mode in MODES):
            raise OptionError(f"mode must be one of {', '.join(MODES)}, not {mode!r}")
        self._mode = mode_named(mode)
        self.values = _finite_numbers(values, "values")
        width = len(self._mode.axes)
        if self.values.ndim != 2 or self.values.shape[1] != width:
            raise OptionError(f"values must have the shape (n, {width}) for {mode}, not {self.values.shape}")
        count = len(self.values)
        self._frames = np.arange(1.0, count + 1) if frames is None else _finite_numbers(frames, "frames")
        if self._frames.shape != (count,):
            raise OptionError(f"frames must have the shape ({count},), one for each row, not {self._frames.shape}")
        out_of_order = np.flatnonzero(np.diff(self._frames) <= 0)
        if len(out_of_order):
            raise OptionError(f"frames must increase, but that of row {out_of_order[0] + 1} does not")
        self._half_turns = []
        for channel in range(width):
            self._half_turns.append(180 if degrees and channel in self._mode.angles else math.pi)
        self.names = {NAME}
        self.warnings: list[Note] = []

    def rotations(self, wanted: Container[str]) -> Iterator[Rotation]:
        if len(self.values):
            columns = (column * (math.pi / half) for column, half in zip(self.values.T, self._half_turns))
            track = Track(
                (self._mode.name,), tuple(Channel(Curve.polyline(self._frames, column)) for column in columns)
            )
            yield Rotation(blank_report(NAME, None, track.modes), track, self._patch)

    def files(self, output: Path) -> dict[Path, Content]:
        return {}

    def _patch(self, edits: Edits) -> Patch:
        columns, curves = {}, {}
        for channel, curve in edits.items():
            scale = self._half_turns[channel] / math.pi
            columns[channel] = in_full_precision(self.values[:, channel], curve.values * scale, scale * math.pi)
            curves[channel] = curve.with_values(columns[channel] / scale)

        def store() -> None:
            for channel, column in columns.items():
                self.values[:, channel] = column

        return Patch(curves, store)


def _finite_numbers(given: ArrayLike, name: str) -> Floats:
    """A float64 copy of `given`."""
    try:
        if np.iscomplexobj(given):
            raise TypeError
        array = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise OptionError(f"{name} must be an array of real numbers") from None
    not_finite = np.argwhere(~np.isfinite(np.atleast_1d(array)))
    if len(not_finite):
        raise OptionError(f"{name} must be finite, but row {not_finite[0, 0]} has a NaN or an infinity")
    return array
