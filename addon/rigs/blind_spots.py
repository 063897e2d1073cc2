# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What a scan cannot replay. It is named, so that it is never taken for clean."""

from collections.abc import Iterator
from typing import Any

from bpy.types import Object

from ..blender.dependents.readers import needs_python
from ..blender.storage.clips import missing_library, rotatables
from ..blender.storage.names import name_of, text_of
from ..playback.sampler import Sampler
from ..report import notes
from ..report.notes import Note
from ..report.words import first_and_more

_BY_EYE = "Play it, and judge it by eye."
_SIMULATIONS = ("CLOTH", "SOFT_BODY")


def keeps_history(obj: Object) -> bool:
    """iTaSC in simulation mode starts from the frame before, so it has no pose of its own between frames."""
    settings: Any = obj.pose.ik_param if obj.pose and obj.pose.ik_solver == "ITASC" else None
    has_ik = settings and any(each.type == "IK" for owner in rotatables(obj).values() for each in owner.constraints)
    return bool(has_ik and settings.mode == "SIMULATION")


def blind_spots(sampler: Sampler, objects: list[Object], plays_actions: bool) -> list[Note]:
    """Call once the sampler has shown a frame."""
    names: dict[tuple[str, str], list[str]] = {}
    for obj in objects:
        for trouble in _troubles(sampler, obj, plays_actions):
            names.setdefault(trouble, []).append(repr(name_of(obj)))
    return [
        notes.NOT_REPLAYED.about(what=first_and_more(group), why=why, advice=advice)
        for (why, advice), group in names.items()
    ]


def _troubles(sampler: Sampler, obj: Object, plays_actions: bool) -> Iterator[tuple[str, str]]:
    """Each with what to do about it."""
    if keeps_history(obj):
        yield "iTaSC in simulation mode depends on the frames before", "Set it to Animation mode, and scan again."
    is_falling = obj.rigid_body and obj.rigid_body.type == "ACTIVE"
    is_simulated = any(each.type in _SIMULATIONS for each in obj.modifiers)
    if is_falling or (is_simulated and _is_read_as_mesh(sampler, obj)):
        yield "physics moves it", "Bake it to keys, and scan again."
    animation = sampler.as_shown(obj).animation_data
    scripted = [fcurve.driver for fcurve in (animation.drivers if animation else ()) if needs_python(fcurve)]
    if not all(driver.is_valid for driver in scripted):
        yield "a driver needs scripts that do not run", "Allow the file's scripts, and scan it in Blender."
    elif any("bpy." in text_of(driver, "expression") for driver in scripted):
        yield "a driver reads the file through Python, and not through variables", _BY_EYE
    if missing_library(obj):
        yield "its library is missing", "Restore the library, and scan again."
    if obj.pose and obj.mode == "EDIT":
        yield "it is in Edit Mode", "Leave Edit Mode, and scan again."
    if plays_actions and obj.animation_data and obj.animation_data.use_tweak_mode:
        yield "it is in Tweak Mode", "Leave Tweak Mode, and scan again."


def _is_read_as_mesh(sampler: Sampler, mesh: Object) -> bool:
    for owner in sampler.owners:
        is_vertex_child = getattr(owner, "parent_type", "").startswith("VERTEX") and owner.parent == mesh
        if is_vertex_child or any(getattr(each, "target", None) == mesh for each in owner.constraints):
            return True
    return False
