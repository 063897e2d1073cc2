# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What a file has beside its content.

Python cannot read or set Windows' owners and permissions, so there a new file gets those of its folder.
"""

import os
import shutil
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def copy_attributes(old: Path, new: Path) -> list[str]:
    """Give a new file the owner, permissions and attributes of an old one. Returns what could not be copied."""
    lost = _copy_extended_attributes(old, new) + _copy_ownership(old, new)
    shutil.copymode(old, new)
    return lost


@contextmanager
def writable(*paths: Path | None) -> Iterator[None]:
    """Clear the read-only flag of some files for a while.

    Windows neither replaces nor deletes a read-only file. What has the same name afterwards is read-only again.
    """
    files = filter(None, paths) if sys.platform == "win32" else ()
    read_only = [path for path in files if path.exists() and not path.stat().st_mode & stat.S_IWRITE]
    try:
        for path in read_only:
            path.chmod(stat.S_IREAD | stat.S_IWRITE)
        yield
    finally:
        for path in read_only:
            with suppress(OSError):  # it is gone
                path.chmod(stat.S_IREAD)


def _copy_extended_attributes(old: Path, new: Path) -> list[str]:
    lost: list[str] = []
    if sys.platform == "linux":
        with suppress(OSError):  # a file system without them
            for name in os.listxattr(old):
                try:
                    os.setxattr(new, name, os.getxattr(old, name))
                except OSError:
                    lost.append(f"attribute {name}")
    return lost


def _copy_ownership(old: Path, new: Path) -> list[str]:
    """Copy a file's group and owner, and return which could not be.

    One by one, since a user may be allowed the group and not the owner.
    """
    lost: list[str] = []
    if sys.platform != "win32":
        wanted = old.stat()
        with suppress(OSError):
            os.chown(new, -1, wanted.st_gid)
        with suppress(OSError):
            os.chown(new, wanted.st_uid, -1)
        if new.stat().st_gid != wanted.st_gid:
            lost.append("group")
        if new.stat().st_uid != wanted.st_uid:
            lost.append("owner")
    return lost
