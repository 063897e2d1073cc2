# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Checking the copies against the user's own scene, so that nothing is said or keyed on the word of a wrong copy."""

from collections.abc import Iterable

import numpy as np
from bpy.types import Object, Scene

from ..blender.storage.clips import Rotatable
from ..playback.copy_player import CopyPlayer
from ..playback.owners import object_of, objects_in_view
from ..playback.real_scene import can_be_played, real_player
from ..playback.references import drivers_in, with_all_inputs
from .deformers import deformers_of
from .scan_ranges import ScannedFile
from .sudden_turns import TurnWatcher, angles_between
from .thresholds import SAME_POSE


def unlike_the_scene(
    file: ScannedFile, owners: list[Rotatable], frames: Iterable[int], lead_in: int
) -> list[Rotatable]:
    """Those of `owners` whose copies turn otherwise on one of `frames` than they do themselves."""
    comparable = _comparable(file, list(dict.fromkeys(map(object_of, owners))))
    owners, frames = [owner for owner in owners if object_of(owner) in comparable], sorted(set(frames))
    if not owners:
        return []
    deformers = [each for owner in owners for each in deformers_of(owner)]
    both = []
    for make_player in (CopyPlayer, real_player):
        with file.scratch.briefly():
            player = make_player(file.scratch, file.scene, objects_in_view(owners))
            player.lead_in = lead_in
            both.append(TurnWatcher(player, owners, deformers).poses(frames))
    differs = (angles_between(*both) > SAME_POSE).any(axis=(0, 1))
    columns = [*owners, *(deformer.owner for deformer in deformers)]
    return list(dict.fromkeys(columns[column] for column in np.flatnonzero(differs)))


def _comparable(file: ScannedFile, objects: list[Object]) -> set[Object]:
    """The objects that the scene can speak for.

    A copy plays a rig that is in its rest position. And a scene that stands in for the user's has no values for the
    drivers that read that one.
    """
    stands_in, left_out = not can_be_played(file.scene), set()
    for obj in (each for each in with_all_inputs(objects) if isinstance(each, Object)):
        is_at_rest = obj.pose and (getattr(obj.data, "pose_position", None) == "REST" or obj.mode == "EDIT")
        if is_at_rest or (stands_in and _reads_a_scene(obj)):
            left_out.update(file.followers.of(obj))
    return set(objects) - left_out


def _reads_a_scene(obj: Object) -> bool:
    variables = (each for fcurve in (*drivers_in(obj), *drivers_in(obj.data)) for each in fcurve.driver.variables)
    return any(each.type == "CONTEXT_PROP" or isinstance(each.targets[0].id, Scene) for each in variables)
