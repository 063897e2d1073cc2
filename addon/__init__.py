# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Unflip: flip-free rotation curves for Blender, with every keyed pose kept.

`api` has the public functions, and `edits.planner` the way through the filter. docs/development.md maps the layers.
"""

from . import rotation
from .api import (
    check,
    check_file,
    convert,
    cure,
    fix,
    fix_array,
    fix_file,
    mend,
    rank_orders,
    remove_bridge,
    scan,
    smooth,
    turn,
)
from .core.errors import FileError, OptionError, TargetError, UnflipError
from .report.report import Report

__all__ = [
    "FileError",
    "OptionError",
    "Report",
    "TargetError",
    "UnflipError",
    "check",
    "check_file",
    "convert",
    "cure",
    "fix",
    "fix_array",
    "fix_file",
    "mend",
    "rank_orders",
    "register",
    "remove_bridge",
    "rotation",
    "scan",
    "smooth",
    "turn",
    "unregister",
]


def register() -> None:
    """Called by Blender when the add-on is enabled."""
    from . import cli, ui

    ui.register()
    cli.register()


def unregister() -> None:
    """Called by Blender when the add-on is disabled."""
    from . import cli, ui

    cli.unregister()
    ui.unregister()
