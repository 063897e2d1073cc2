# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Putting a finished file in its place. Until the final rename, nothing that exists is touched."""

import filecmp
import itertools
import os
import secrets
import shutil
import stat
import sys
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from ..errors import FileError
from ..report import notes
from ..report.notes import Note


def temporary_beside(path: Path) -> Path:
    """In the same folder, so that the rename is atomic and relative paths inside the file hold."""
    return Path(os.path.abspath(path)).with_name(f".unflip-{secrets.token_hex(6)}.tmp")


def _stamp(path: Path) -> tuple[int, int] | None:
    """Changes when the file is written. None if there is no file."""
    status = path.stat() if path.exists() else None
    return (status.st_mtime_ns, status.st_size) if status else None


def _cache_folder(path: Path) -> Path:
    """Where Blender keeps the disk caches of a file's simulations."""
    name = path.stem if path.suffix.lower() == ".blend" else path.name
    return path.with_name(f"blendcache_{name}")


def _make_writable(path: Path) -> None:
    """Windows neither replaces nor deletes a read-only file."""
    if sys.platform == "win32":
        path.chmod(path.stat().st_mode | stat.S_IWUSR)


def _copy_extended_attributes(old: Path, new: Path) -> list[str]:
    """Returns what could not be copied."""
    lost = []
    if sys.platform == "linux":
        with suppress(OSError):  # a file system without them
            for name in os.listxattr(old):
                try:
                    os.setxattr(new, name, os.getxattr(old, name))
                except OSError:
                    lost.append(f"attribute {name}")
    return lost


def _copy_ownership(old: Path, new: Path) -> list[str]:
    """Returns what could not be copied. One by one, since a user may be allowed the group and not the owner."""
    lost = []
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


class Destination:
    """A worker saves to `temporary`. Then `commit` puts that in its place, and `discard` clears up either way."""

    def __init__(self, source: Path, path: Path, *, in_place: bool, force: bool, may_replace: bool = False) -> None:
        """`force` replaces any file, and `may_replace` one that is not read-only."""
        self.source, self.path, self.in_place, self.force = source, path, in_place, force
        self.temporary = temporary_beside(self.path)
        self.may_replace = may_replace
        self.warnings: list[Note] = []
        self._stamp = _stamp(self.path)
        if not self.in_place:
            if os.path.lexists(self.path) and not (force or may_replace):
                raise FileError(f"{self.path} exists: pass --force to replace it")
            self.path.parent.mkdir(parents=True, exist_ok=True)

    def commit(self) -> Path | None:
        """Returns the backup, if one was made."""
        self._refuse_if_unsafe()
        with self.temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if self._stamp:
            self._copy_attributes()
        if not self.in_place and self.source.suffix.lower() == ".blend":
            self._copy_caches()
        backup = self._back_up() if self.in_place else None
        self._replace(backup)
        return backup

    def commit_with(self, companions: Mapping[Path, Path]) -> Path | None:
        """Also put in place the files that this one needs, such as a glTF's buffers. Each is given with its content."""
        with ExitStack() as clearing_up:
            others = []
            for path, content in companions.items():
                if not (path.is_file() and filecmp.cmp(path, content, shallow=False)):
                    is_replaced = self.in_place and path.exists()
                    other = Destination(
                        path, path, in_place=is_replaced, force=self.force, may_replace=self.may_replace
                    )
                    clearing_up.callback(other.discard)
                    shutil.copyfile(content, other.temporary)
                    others.append(other)
            # Every refusal comes before the first file is replaced.
            for destination in (*others, self):
                destination._refuse_if_unsafe()
            for other in others:
                other.commit()
            return self.commit()

    def _refuse_if_unsafe(self) -> None:
        if _stamp(self.path) != self._stamp:
            raise FileError(f"{self.path} was changed by something else meanwhile, and is left as it is")
        if self._stamp and not self.path.stat().st_mode & 0o222 and not self.force:
            raise FileError("the file is read-only: make it writable, or pass --force")

    def discard(self) -> None:
        """Never raises, because one file's leftovers must not end the batch."""
        for path in (self.temporary, Path(f"{self.temporary}@")):  # the second is Blender's own, in mid-save
            with suppress(OSError):
                _make_writable(path)
                path.unlink()
        # Opening the file can start a disk cache, and Blender's versions differ in how they cut its name.
        for folder in self.temporary.parent.glob(f"blendcache_{self.temporary.name[:-6]}*"):
            shutil.rmtree(folder, ignore_errors=True)

    def _replace(self, backup: Path | None) -> None:
        if not self._stamp or sys.platform != "win32":
            os.replace(self.temporary, self.path)
            return
        mode = self.path.stat().st_mode
        try:
            _make_writable(self.path)
            os.replace(self.temporary, self.path)
        finally:
            for path in filter(None, (self.path, backup)):  # a hard link shares the attribute
                path.chmod(mode)

    def _copy_attributes(self) -> None:
        """The new file takes the old one's place, so it gets its owner, group, extended attributes and mode."""
        lost = _copy_extended_attributes(self.path, self.temporary) + _copy_ownership(self.path, self.temporary)
        shutil.copymode(self.path, self.temporary)
        if lost:
            self.warnings.append(notes.ATTRIBUTES_LOST.about(what=", ".join(lost)))

    def _copy_caches(self) -> None:
        """Disk caches are found by the file's name. A folder that is already there is never overwritten."""
        source, target = _cache_folder(self.source), _cache_folder(self.path)
        names = [path.name for path in source.glob("*.bphys")]
        staging = _cache_folder(self.temporary)
        with suppress(OSError):
            if names and not os.path.lexists(target):
                shutil.rmtree(staging, ignore_errors=True)
                staging.mkdir()
                for name in names:
                    shutil.copy2(source / name, staging)
                staging.rename(target)
        equal_files = filecmp.cmpfiles(source, target, names)[0]
        if len(equal_files) < len(names):
            self.warnings.append(notes.CACHE_DETACHED.about(source=source, target=target))

    def _back_up(self) -> Path:
        """Under Blender's name for backups, with the first free number, so that no earlier one is lost."""
        names = (Path(f"{self.path}{number}") for number in itertools.count(1))
        backup = next(name for name in names if not os.path.lexists(name))
        try:
            os.link(self.path, backup)
        except OSError:  # a file system without hard links
            os.replace(shutil.copy2(self.path, f"{self.temporary}@"), backup)
        return backup
