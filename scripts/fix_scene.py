# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Fix the open file in headless Blender, print the report and save the result.

    blender --background scene.blend --python-exit-code 2 --python scripts/fix_scene.py -- fixed.blend

Without a path after `--`, nothing is saved. Copy it as the start of your own pipeline step.
"""

import importlib
import os
import sys
from typing import Any

import bpy


def import_unflip() -> Any:
    """The enabled add-on, from whichever repository it was installed; or else the wheel."""
    enabled = (name for name in sys.modules if name.startswith("bl_ext.") and name.endswith(".unflip"))
    try:
        return importlib.import_module(next(enabled, "unflip"))
    except ModuleNotFoundError:
        raise RuntimeError("Install and enable Unflip first, and leave out --factory-startup") from None


print(import_unflip().fix())
if paths := sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else []:
    bpy.ops.wm.save_as_mainfile(filepath=os.path.abspath(paths[0]), copy=True)
else:
    print("Not saved: add '-- OUT.blend' to the command.")
