# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What the animator sees: thin callers of the jobs.

Start with `operators/`, which take `settings` and a `selection`. They fill the `listing/`, which `panels/` and
`overlays/` show in the panel's own `wording`. `panel_state` holds what is set in the tab, and `handlers` hooks into
Blender.
"""

from itertools import chain

import bpy

from . import handlers, panel_state
from .listing import watching
from .operators import deciding, files, finding, fixing, menus, reviewing, scanning
from .overlays import markers, viewport
from .panels import sidebar

_MODULES = (panel_state, watching, finding, fixing, deciding, reviewing, scanning, files, sidebar, menus)
_CLASSES = list(chain.from_iterable(module.CLASSES for module in _MODULES))
_PARTS = (panel_state, handlers, markers, viewport, menus)


def register() -> None:
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    for part in _PARTS:
        part.register()


def unregister() -> None:
    for part in reversed(_PARTS):
        part.unregister()
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)
