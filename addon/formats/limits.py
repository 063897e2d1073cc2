# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""How much a file may claim. Each limit lies far above real takes, and is checked before memory is taken."""

import stat
from collections.abc import Iterable
from pathlib import Path

from ..disk.file_locks import cause_of, patiently
from ..errors import FileError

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
