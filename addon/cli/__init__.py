# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The command line: `unflip`, `python -m unflip` and `blender --command unflip`.

Start with `command`. It reads the `arguments`, and runs a `batch` of files through a `pool` of processes, each of
which is a `worker`. `output` shows the results.
"""

from collections.abc import Sequence
from typing import Any

_commands: list[Any] = []


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line on the `bpy` module, and return its exit code."""
    from .command import run

    return run(argv, blender=None)


def register() -> None:
    import bpy

    def command(argv: list[str]) -> int:
        from .command import run

        return run(argv, blender=bpy.app.binary_path)

    if bpy.app.binary_path:  # the bpy module has no --command, and in 4.2 a registered one crashes it at exit
        _commands.append(bpy.utils.register_cli_command("unflip", command))


def unregister() -> None:
    import bpy

    if _commands:
        bpy.utils.unregister_cli_command(_commands.pop())
