# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Files that another program has open. Windows lets nobody replace or delete those, and sometimes not read them."""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")

PATIENCE = 3.0  # seconds; virus scanners and sync clients hold a new file for a moment
PAUSE = 0.05
_SHARING_VIOLATION = 32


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
