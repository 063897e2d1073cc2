# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What outlasts a Blender session: the add-on's preference, and the tab's scope, which is saved with the scene."""

from typing import Any

import bpy
from bpy.app.handlers import persistent
from bpy.props import BoolProperty
from bpy.types import AddonPreferences, Context

from . import handlers
from .listing import watching
from .settings import SCOPES, panel_settings

SCOPE = "unflip_scope"  # a custom property of the scene, which only a scope other than the default gets


class UNFLIP_AP_preferences(AddonPreferences):
    bl_idname = watching.ADD_ON

    watch: BoolProperty(
        name="Notice Flips While Keying",
        description="Check the active character after each key, and show a badge in the viewport. Changes nothing",
    )

    def draw(self, context: Context) -> None:
        self.layout.prop(self, "watch")


@persistent
def _store_scope(*_: object) -> None:
    scene: Any = bpy.context.scene
    scope = panel_settings(bpy.context).scope
    if scope != "SHOWN" and not scene.library:
        scene[SCOPE] = scope


@persistent
def _take_scope(*_: object) -> None:
    """Take the scope out of the scene again, where it only is while the file is written and read."""
    scene: Any = bpy.context.scene
    saved = None if scene.library else scene.pop(SCOPE, None)
    if isinstance(saved, str) and saved in (scope for scope, *_ in SCOPES):
        panel_settings(bpy.context).scope = saved


_HANDLERS: handlers.Handlers = {
    "save_pre": _store_scope,
    **dict.fromkeys(("save_post", "save_post_fail", "load_post"), _take_scope),
}
CLASSES = (UNFLIP_AP_preferences,)


def register() -> None:
    handlers.add(_HANDLERS)


def unregister() -> None:
    handlers.remove(_HANDLERS)
