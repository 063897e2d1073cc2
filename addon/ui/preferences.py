# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What outlasts a Blender session: the add-on's preference, and the tab's scope, which is saved with the scene."""

from typing import Any

import bpy
from bpy.props import BoolProperty
from bpy.types import AddonPreferences, Context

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


def store_scope() -> None:
    scene: Any = bpy.context.scene
    scope = panel_settings(bpy.context).scope
    if scope != "SHOWN" and not scene.library:
        scene[SCOPE] = scope


def take_scope() -> None:
    """Take the scope out of the scene again, where it only is while the file is written and read."""
    scene: Any = bpy.context.scene
    saved = None if scene.library else scene.pop(SCOPE, None)
    if isinstance(saved, str) and saved in (scope for scope, *_ in SCOPES):
        panel_settings(bpy.context).scope = saved


CLASSES = (UNFLIP_AP_preferences,)
