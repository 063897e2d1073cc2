# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Finding OpenUSD's Python package: the one in Blender, or the optional `usd-core`."""

import sys
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from ..errors import FileError

NO_USD = (
    "USD files need OpenUSD: run 'pip install \"unflip[usd]\"', or use a Blender that has it, as those from "
    "blender.org and the bpy module from 4.5 do"
)


def open_usd() -> Any:
    """The package `pxr`, with the modules that Unflip uses. Raises FileError if there is none."""
    # Where Blender is loaded, so is its own OpenUSD, and a second one does not get along with that.
    if "bpy" in sys.modules or not find_spec("pxr"):
        with suppress(ImportError, AttributeError):  # there is no Blender, or one before 4.4
            import_module("bpy").utils.expose_bundled_modules()
    try:
        for name in ("Tf", "Ar", "Sdf", "Gf", "Usd", "UsdGeom", "UsdUtils"):
            import_module(f"pxr.{name}")
    except ImportError:
        raise FileError(NO_USD) from None
    return sys.modules["pxr"]
