"""Putting a finished file in its place. Until the final rename, nothing that exists is touched."""

import itertools
import os
import secrets
import shutil
from pathlib import Path

from .files import FileError, Job


def temporary_beside(path: Path) -> Path:
    """In the same folder, so that the rename is atomic and relative paths inside the file hold."""
    return Path(os.path.abspath(path)).with_name(f".unflip-{secrets.token_hex(6)}.tmp")


def _stamp(path: Path) -> tuple[int, int] | None:
    status = path.stat() if path.exists() else None
    return status and (status.st_mtime_ns, status.st_size)


class Destination:
    def __init__(self, job: Job, force: bool) -> None:
        assert job.output
        self.path, self.in_place, self.force = job.output, job.in_place, force
        self.temporary = temporary_beside(self.path)
        self._stamp = _stamp(self.path)
        if not self.in_place:
            if os.path.lexists(self.path) and not force:
                raise FileError(f"{self.path} exists: pass --force to replace it")
            self.path.parent.mkdir(parents=True, exist_ok=True)

    def commit(self) -> Path | None:
        """Returns the backup, if one was made."""
        if _stamp(self.path) != self._stamp:
            raise FileError(f"{self.path} was changed by something else meanwhile, and is left as it is")
        with self.temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if self._stamp:
            if not self.path.stat().st_mode & 0o222 and not self.force:
                raise FileError("the file is read-only: make it writable, or pass --force")
            shutil.copymode(self.path, self.temporary)
        backup = self._back_up() if self.in_place else None
        os.replace(self.temporary, self.path)
        return backup

    def discard(self) -> None:
        for path in (self.temporary, Path(f"{self.temporary}@")):  # the second is Blender's own, in mid-save
            if os.path.lexists(path):
                path.unlink()

    def _back_up(self) -> Path:
        """Under Blender's name for backups, with the first free number, so that no earlier one is lost."""
        names = (Path(f"{self.path}{number}") for number in itertools.count(1))
        backup = next(name for name in names if not os.path.lexists(name))
        try:
            os.link(self.path, backup)
        except OSError:  # a file system without hard links
            os.replace(shutil.copy2(self.path, f"{self.temporary}@"), backup)
        return backup
