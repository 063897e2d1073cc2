# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Messages between the command and its workers, as files. None is renamed or reused, which a scanner could block."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..core.disk.file_locks import patiently

Message = dict[str, Any]
_END = "\n"  # which `json` writes nowhere else


def write_message(path: Path, message: Message) -> None:
    path.write_text(json.dumps(message) + _END)


def read_message(path: Path) -> Message | None:
    """Read a message. None until all of it has been written."""
    text = patiently(path.read_text) if path.exists() else ""
    return json.loads(text) if text.endswith(_END) else None


def throw_away(path: Path) -> None:
    with suppress(OSError):  # then it goes with its folder
        path.unlink()
