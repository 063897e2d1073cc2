# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Playing one step over and over, by way of the preview range. Leaving, saving, undo or loading puts that back."""

import math

import bpy
from bpy.types import Scene

MARK = "~Unflip loops"  # a property of the scene that holds the user's range, so that undo keeps both together
RUN_UP = 3  # frames on either side


def is_looping(scene: Scene) -> bool:
    return scene.get(MARK) is not None


def loop(scene: Scene, frames: tuple[float, float]) -> None:
    if not is_looping(scene):
        scene[MARK] = [int(scene.use_preview_range), scene.frame_preview_start, scene.frame_preview_end]
    _set_range(scene, True, math.floor(min(frames)) - RUN_UP, math.ceil(max(frames)) + RUN_UP)


def stop() -> None:
    for scene in filter(is_looping, bpy.data.scenes):
        is_used, first, last = scene[MARK]
        _set_range(scene, bool(is_used), first, last)
        del scene[MARK]


def _set_range(scene: Scene, is_used: bool, first: int, last: int) -> None:
    # Each end pushes the other along, so the start is set again once the end is out of its way.
    scene.use_preview_range = True
    scene.frame_preview_start = first
    scene.frame_preview_end = last
    scene.frame_preview_start = first
    scene.use_preview_range = is_used
