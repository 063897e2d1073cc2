# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The question that the list answers: what the editor shows, and the panel's options."""

from collections.abc import Hashable
from typing import Any, NamedTuple

from bpy.types import Context

from ..options import FixOptions
from . import selection


class Query(NamedTuple):
    """Quick enough to make on every redraw. While it stays equal, and the data too, so does the list."""

    scope: str
    frame_range: str
    options: FixOptions
    shown: Hashable


def panel_settings(context: Context) -> Any:
    return context.window_manager.unflip  # type: ignore[attr-defined]


def fix_options(properties: Any) -> FixOptions:
    """From the panel's settings, or from an operator's."""
    anchor = properties.anchor_frame if properties.anchor == "FRAME" else properties.anchor
    return FixOptions(anchor=anchor, **{name: getattr(properties, name) for name in FixOptions.switches()})


def query_of(context: Context) -> Query:
    settings = panel_settings(context)
    shown = selection.fingerprint(context, settings.scope, settings.frame_range)
    return Query(settings.scope, settings.frame_range, fix_options(settings), shown)
