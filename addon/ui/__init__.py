# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Operators, panel, menus and markers: thin callers of the filter and the converter."""

import bpy

from . import markers, menus, operators, panel, row_operators, session, settings, shown_action, viewport

_CLASSES = (*settings.CLASSES, *operators.CLASSES, *row_operators.CLASSES, *panel.CLASSES, *menus.CLASSES)
_PARTS = (settings, session, shown_action, markers, viewport, menus)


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
