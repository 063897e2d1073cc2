# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What every format gives, and how much a file may claim."""

import stat
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from ..core.curves.curve import Curve
from ..core.curves.rotation_modes import mode_named
from ..core.curves.track import Track
from ..core.disk.file_locks import cause_of, patiently
from ..core.errors import FileError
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
