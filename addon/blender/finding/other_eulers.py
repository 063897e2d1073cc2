# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Euler rotations that belong to no object or bone, such as a Mapping node's or a Grease Pencil layer's."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from bpy.types import ID, Action, FCurve
from mathutils import Euler

from ..dependents.readers import animation_holders
from ..storage.clips import Clip, all_clips_in, is_owners_rotation
from ..storage.names import path_of

_NEVER_ROTATIONS = ("location", "scale", "delta_location", "delta_scale")
# By action and path. Finding what plays an action is slow, and the panel asks on every redraw.
_known: dict[tuple[int, str], bool] = {}


def is_other_euler(fcurve: FCurve) -> bool:
    path, action = path_of(fcurve), fcurve.id_data
    is_plainly_not = path.startswith("pose.bones[") or path in _NEVER_ROTATIONS or is_owners_rotation(path)
    if is_plainly_not or not isinstance(action, Action):
        return False
    key = action.session_uid, path
    if key not in _known:
        for value in _values_at(action, path):
            # Python gets a property as an Euler exactly where its RNA subtype is EULER.
            _known[key] = isinstance(value, Euler)
    return _known.get(key, path.endswith("rotation_euler"))


def _values_at(action: Action, path: str) -> Iterator[object]:
    holder: ID
    for _, holder, animation in animation_holders():
        if animation.action == action:
            try:
                yield holder.path_resolve(path)
            except ValueError:  # the path is for another of the action's slots
                continue


def other_euler_clips(fcurves: Iterable[FCurve]) -> list[Clip]:
    """Make a clip for each Euler rotation among `fcurves` that belongs to no object or bone."""
    found = {}
    for fcurve in filter(is_other_euler, fcurves):
        path, action = path_of(fcurve), fcurve.id_data
        assert isinstance(action, Action)
        for clip in all_clips_in(action):
            if clip.container.fcurves.find(path, index=fcurve.array_index) == fcurve:
                found[clip.key, path] = replace(clip, path=path)
    return list(found.values())
