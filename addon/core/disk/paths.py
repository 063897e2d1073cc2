# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Telling when two paths lead to one file, and which paths a system allows."""

import os
import re
import sys
import unicodedata
from pathlib import Path

from ..errors import FileError

Identity = tuple[str, int | None]

_LONGEST_ON_WINDOWS = 259  # characters, unless long paths are turned on or the path has a prefix
_ROOM_FOR_TEMPORARY_NAME = len("/.unflip-0123456789ab.tmp@")
# Each with what an ordinary path has instead: \\?\UNC\nas\shots is \\nas\shots, and \\?\C:\shots is C:\shots.
_LONG_PATH_PREFIXES = {"\\\\?\\UNC\\": "\\\\", "\\\\?\\": ""}
_BAD_ON_WINDOWS = re.compile(
    r'.*[<>:"|?*].*'  # "a:b.bvh" would write to a hidden stream of the file "a"
    r"|.*[^.][. ]"  # "out." and "out " would lose their last character, while ".." is fine
    r"|(con|prn|aux|nul|com[1-9]|lpt[1-9])(\..*)?",  # "aux.fbx" is a device
    re.IGNORECASE,
)


def real_path(path: Path) -> Path:
    """The path made absolute, after all links where the disk can tell."""
    try:
        return Path(os.path.realpath(path))
    except OSError:
        return Path(os.path.abspath(path))


def identity(path: Path) -> Identity:
    """A value that is equal for paths that lead to one file.

    Hard links count apart, since replacing one leaves the others.
    """
    name = _without_prefix(str(real_path(path)))
    if sys.platform == "darwin":  # its disks mostly ignore case, and whether an accent is a character of its own
        name = unicodedata.normalize("NFD", name).casefold()
    try:
        number = path.stat().st_ino  # tells files apart on a disk that does mind the spelling
    except OSError:
        number = None
    return os.path.normcase(name), number


def for_blender(path: Path) -> str:
    """The path as Blender needs it: absolute, with a prefix only where it is needed.

    Blender takes a prefixed path for another drive.
    """
    absolute = os.path.abspath(path)
    ordinary = _without_prefix(absolute)
    is_same_file = os.path.abspath(ordinary) == ordinary  # an ordinary name loses a dot at its end
    return ordinary if is_same_file and not _is_long(ordinary) else absolute


def refuse_bad_name(path: Path) -> None:
    """Raise FileError if Windows would not allow a new file at `path`."""
    if sys.platform == "win32":
        for name in path.parts[1:] if path.anchor else path.parts:
            if _BAD_ON_WINDOWS.fullmatch(name):
                raise FileError(f"cannot save {path}: Windows does not allow the name {name!r}")


def may_be_too_long(path: Path) -> bool:
    absolute = os.path.abspath(path)
    return sys.platform == "win32" and _is_long(absolute) and absolute == _without_prefix(absolute)


def _is_long(path: str) -> bool:
    beside_it = len(os.path.dirname(path)) + _ROOM_FOR_TEMPORARY_NAME
    return max(len(path), beside_it) > _LONGEST_ON_WINDOWS


def _without_prefix(path: str) -> str:
    for prefix, ordinary in _LONG_PATH_PREFIXES.items():
        if path.startswith(prefix):
            rest = path.removeprefix(prefix)
            return path if rest.startswith("Volume{") else ordinary + rest  # a volume has no other spelling
    return path
