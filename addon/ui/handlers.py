# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Adding functions to `bpy.app.handlers`, and taking them off again."""

from collections.abc import Callable, Mapping

import bpy

Handlers = Mapping[str, Callable[..., None]]  # by event, such as "load_post"


def add(handlers: Handlers) -> None:
    for event, handler in handlers.items():
        getattr(bpy.app.handlers, event).append(handler)


def remove(handlers: Handlers) -> None:
    for event, handler in handlers.items():
        getattr(bpy.app.handlers, event).remove(handler)
