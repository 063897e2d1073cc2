# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Noticing a flip when it is made: with the preference on, the active character is checked after each key.

It only ever reads, and waits until playback or a transform has ended.
"""

import bpy
from bpy.props import BoolProperty
from bpy.types import Addon, AddonPreferences, Context, Object, Window

from ...core.options import ALL_FRAMES, DEFAULTS
from ...jobs.fingerprints import keys_in_active_action
from ...jobs.fixing import check
from ...report.report import TrackRanges, with_doubts
from . import shown_action
from .moments import Moment, moments_of
from .rows import FLIP, UNSURE, rows_of
from .session import SETTLE
from .state import state

ADD_ON = __name__.removesuffix(".ui.listing.watching")


class UNFLIP_AP_preferences(AddonPreferences):
    bl_idname = ADD_ON

    watch: BoolProperty(
        name="Notice Flips While Keying",
        description="Check the active character after each key, and show a badge in the viewport. Changes nothing",
    )

    def draw(self, context: Context) -> None:
        self.layout.prop(self, "watch")


def is_on() -> bool:
    add_on: Addon | None = bpy.context.preferences.addons.get(ADD_ON)
    return bool(add_on and getattr(add_on.preferences, "watch", False))


def moments_in(obj: Object) -> list[Moment]:
    """The flips and unsure steps of an object and its bones, in its active action."""
    keys = keys_in_active_action(obj)
    edited = TrackRanges()
    for track_id, fingerprint in keys.items():
        if track_id not in state.checked or state.checked[track_id][0] != fingerprint:
            edited[track_id] = ALL_FRAMES
    if edited:
        for entry in check(edited, DEFAULTS).tracks:
            state.checked[entry.track_id] = keys[entry.track_id], entry
    tracks = with_doubts([state.checked[track_id][1] for track_id in keys if track_id in state.checked])
    rows = rows_of([track for track in tracks if track.flips or track.unsure], ())
    return [moment for moment in moments_of(rows) if moment.category in (FLIP, UNSURE)]


def _is_transforming(window: Window) -> bool:
    return any(operator.bl_idname.startswith("TRANSFORM") for operator in window.modal_operators)


def look() -> float | None:
    """Check the active object's action. As a timer, it asks to be called again while Blender is busy."""
    windows = bpy.context.window_manager.windows
    is_playing = any(window.screen.is_animation_playing for window in windows)
    is_moving = any(map(_is_transforming, windows))
    if is_playing or is_moving or state.is_scanning or shown_action.earlier_setup():
        return SETTLE
    obj = bpy.context.view_layer.objects.active if is_on() else None
    state.noticed = moments_in(obj) if obj else []
    for window in windows:
        for area in window.screen.areas:
            if area.type in ("VIEW_3D", "DOPESHEET_EDITOR"):
                area.tag_redraw()
    return None


def look_soon() -> None:
    """Call it after any update. Blender announces none that says that a curve has been unmuted."""
    if (is_on() or state.noticed) and not bpy.app.timers.is_registered(look):
        bpy.app.timers.register(look, first_interval=SETTLE, persistent=True)


CLASSES = (UNFLIP_AP_preferences,)
