# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Putting a finished file in its place, with the attributes of the one that it replaces."""

import filecmp
import itertools
import os
import secrets
import shutil
import stat
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from ...report import notes
from ...report.notes import Note
from ..errors import FileError
from .paths import refuse_bad_name

# What a file has beside its content.
#
# Python cannot read or set Windows' owners and permissions, so there a new file gets those of its folder.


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


# Until the final rename, nothing that exists is touched.


def temporary_beside(path: Path) -> Path:
    """A fresh temporary name in the same folder, so that the rename is atomic and relative paths inside the
    file hold.
    """
    return Path(os.path.abspath(path)).with_name(f".unflip-{secrets.token_hex(6)}.tmp")


def remove(path: Path) -> None:
    """Delete a file. It never raises, because one file's leftovers must not end the batch."""
    with suppress(OSError), writable(path):
        patiently(path.unlink)


def remove_if_empty(folders: Iterable[Path]) -> None:
    """Delete those of `folders` that are empty, the deepest first, so that their parents become empty too."""
    for folder in sorted(folders, key=lambda folder: len(folder.absolute().parts), reverse=True):
        with suppress(OSError):
            folder.rmdir()


@contextmanager
def naming_in_errors(path: Path) -> Iterator[None]:
    """Turn an OSError into a FileError that names `path`.

    The file at fault need not be the input, which the message starts with.
    """
    try:
        yield
    except OSError as error:
        raise FileError(f"cannot save {path} ({cause_of(error)})") from error


def _stamp(path: Path) -> tuple[int, int] | None:
    """A value that changes when the file is written. None if there is no file."""
    status = path.stat() if path.exists() else None
    return (status.st_mtime_ns, status.st_size) if status else None


def _cache_folder(path: Path) -> Path:
    """Where Blender keeps the disk caches of a file's simulations."""
    name = path.stem if path.suffix.lower() == ".blend" else path.name
    return path.with_name(f"blendcache_{name}")


class Destination:
    """The place of one output file.

    A worker saves to `temporary`. Then `commit` puts that in its place, and `discard` clears up either way.
    """

    def __init__(self, source: Path, path: Path, *, in_place: bool, force: bool, may_replace: bool = False) -> None:
        """`force` replaces any file, and `may_replace` one that is not read-only."""
        self.source, self.path, self.in_place = source, path, in_place
        self.force, self.may_replace = force, may_replace
        self.warnings: list[Note] = []
        self.new_folders: list[Path] = []  # those that were made for this file and its companions
        with naming_in_errors(path):
            if not in_place:
                refuse_bad_name(path)
                if os.path.lexists(path) and not (force or may_replace):
                    raise FileError(f"{path} exists: pass --force to replace it")
                self._make_folders()
            self._stamp = _stamp(path)
        self.temporary = temporary_beside(path)

    def commit(self, companions: Mapping[Path, Path]) -> Path | None:
        """Put the finished file in its place.

        Returns the backup, if one was made.
        `companions` are the files that this one needs, such as a glTF's buffers, each with where its content waits.
        All are put in place, or none.
        """
        with ExitStack() as clearing_up:
            others = []
            for path, content in companions.items():
                if not (path.is_file() and filecmp.cmp(path, content, shallow=False)):
                    is_replaced = self.in_place and path.exists()
                    other = Destination(
                        path, path, in_place=is_replaced, force=self.force, may_replace=self.may_replace and is_replaced
                    )
                    self.new_folders += other.new_folders
                    clearing_up.callback(other.discard)
                    shutil.copyfile(content, other.temporary)
                    others.append(other)
            for destination in (*others, self):
                with naming_in_errors(destination.path):
                    destination._get_ready()
            with ExitStack() as undoing:
                for other in others:
                    undoing.callback(other._take_back, other._put_in_place())
                backup = self._put_in_place()
                undoing.pop_all()
            return backup

    def discard(self) -> None:
        remove(self.temporary)
        remove(Path(f"{self.temporary}@"))  # Blender's own, in mid-save
        # Opening the file can start a disk cache, and Blender's versions differ in how they cut its name.
        for folder in self.temporary.parent.glob(f"blendcache_{self.temporary.name[:-6]}*"):
            shutil.rmtree(folder, ignore_errors=True)

    def _make_folders(self) -> None:
        self.new_folders += itertools.takewhile(lambda folder: not os.path.lexists(folder), self.path.parents)
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError:
            remove_if_empty(self.new_folders)
            raise

    def _get_ready(self) -> None:
        """Flush the new file, and check that it may be put in place.

        Every refusal comes here, before the first file is replaced.
        """
        with patiently(self.temporary.open, "rb+") as file:
            os.fsync(file.fileno())
        if self._stamp:
            # Before the backup is made: as a hard link it would be held too, and could not be taken back.
            wait_until_free(self.path)
        self._refuse_if_changed()
        if self._stamp:
            if not self.path.stat().st_mode & 0o222 and not self.force:
                raise FileError(
                    f"{self.path} is read-only: make it writable{'' if self.may_replace else ', or pass --force'}"
                )
            if lost := copy_attributes(self.path, self.temporary):
                self.warnings.append(notes.ATTRIBUTES_LOST.about(what=", ".join(lost)))

    def _put_in_place(self) -> Path | None:
        if not self.in_place and self.source.suffix.lower() == ".blend":
            self._copy_caches()
        backup = None
        try:
            with naming_in_errors(self.path):
                backup = self._back_up() if self.in_place else None
                with writable(self.path, backup):  # a hard link shares the flag
                    patiently(self._replace)
        except BaseException:
            if backup and self.temporary.exists():  # the original is still in its place
                with writable(self.path):  # or removing the link would clear the flag for both
                    remove(backup)
            raise
        return backup

    def _replace(self) -> None:
        self._refuse_if_changed()  # a program that held the file may have done so to save it
        os.replace(self.temporary, self.path)

    def _refuse_if_changed(self) -> None:
        if _stamp(self.path) != self._stamp:
            raise FileError(f"{self.path} was changed by something else meanwhile, and is left as it is")

    def _take_back(self, backup: Path | None) -> None:
        """Undo the placing of a companion file, which either has a backup or is new."""
        if backup:
            with writable(self.path):
                patiently(os.replace, backup, self.path)
        else:
            remove(self.path)

    def _copy_caches(self) -> None:
        """Copy a .blend file's simulation caches to go with its new name.

        Disk caches are found by the file's name. A folder that is already there is never overwritten.
        """
        source = _cache_folder(self.source)
        target = _cache_folder(self.path)
        names = [path.name for path in source.glob("*.bphys")]
        staging = _cache_folder(self.temporary)
        with suppress(OSError):
            if names and not os.path.lexists(target):
                shutil.rmtree(staging, ignore_errors=True)
                staging.mkdir()
                for name in names:
                    shutil.copy2(source / name, staging)
                patiently(staging.rename, target)
        equal_files = filecmp.cmpfiles(source, target, names)[0]
        if len(equal_files) < len(names):
            self.warnings.append(notes.CACHE_DETACHED.about(source=source, target=target))

    def _back_up(self) -> Path:
        """Keep the original under Blender's name for backups, with the first free number, so that no earlier one is
        lost.
        """
        names = (Path(f"{self.path}{number}") for number in itertools.count(1))
        backup = next(name for name in names if not os.path.lexists(name))
        try:
            os.link(self.path, backup)
        except OSError:  # a file system without hard links
            patiently(os.replace, shutil.copy2(self.path, f"{self.temporary}@"), backup)
        return backup


# Files that another program has open. Windows lets nobody replace or delete those, and sometimes not read them.

Result = TypeVar("Result")

PATIENCE = 3.0  # seconds; virus scanners and sync clients hold a new file for a moment
PAUSE = 0.05  # seconds between tries, too short to be noticed
_SHARING_VIOLATION = 32  # Windows' number for this error


def patiently(operation: Callable[..., Result], *arguments: object) -> Result:
    """Call `operation`, again and again for a short while if Windows refuses it."""
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            return operation(*arguments)
        except PermissionError:
            if sys.platform != "win32" or time.monotonic() > deadline:
                raise
        time.sleep(PAUSE)


def wait_until_free(path: Path) -> None:
    """Wait until no other program has the file open. Raises OSError if another program keeps the file open."""
    if sys.platform == "win32":
        try:
            patiently(os.rename, path, path)  # changes nothing, but needs the file as a replacement would
        except OSError as error:
            if error.winerror == _SHARING_VIOLATION:
                raise


def cause_of(error: OSError) -> str:
    """The system's own words, unless they would hide what to do."""
    if sys.platform == "win32" and isinstance(error, PermissionError):
        if error.winerror == _SHARING_VIOLATION:
            return "the file is open in another program: close it there, and try again"
        return "access denied: the file is open in another program, or you lack the permission"
    return error.strerror or str(error)
