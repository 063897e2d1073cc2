# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Following a rig's mechanism back to the controls that the animator holds."""

import math
from typing import Any

from bpy.types import PoseBone

from ..blender.storage.clips import Rotatable
from ..playback.owners import object_of
from .elements import RigElement, RigElements, downstream
from .tracing import Snapshot

FAIR_SHARE = 0.25  # of the motion of the control that moves most


def is_handled(owner: Rotatable) -> bool:
    """Whether the animator can see it and take hold of it."""
    if not isinstance(owner, PoseBone):
        return not owner.hide_viewport
    collections = owner.bone.collections
    is_hidden = owner.bone.hide or getattr(owner, "hide", False)
    return not is_hidden and (not len(collections) or any(each.is_visible_effectively for each in collections))


def moving_controls(elements: RigElements, element: RigElement, step: list[Snapshot]) -> list[Rotatable]:
    """The controls that feed `element` and are keyed to move in a `step`, the likeliest cause first.

    That is one that can be seen and moves a fair share, and of those the one that moves the least of the rig. So a
    foot comes before the torso, and that before the root.
    """
    before, after = step
    feeding = elements.upstream(
        [*element.all_inputs, *element.moved], lambda each: each.is_driver or each.is_on(after.values)
    )
    free = [owner for owner in feeding if not any(each.is_driver for each in elements.of(owner))]
    motions = {owner: _motion(owner, before.bases[owner], after.bases[owner]) for owner in free}
    most, readers = max(motions.values(), default=0), elements.readers_among(feeding)

    def rank(owner: Rotatable) -> tuple[bool, bool, int]:
        return not is_handled(owner), motions[owner] < FAIR_SHARE * most, len(downstream([owner], readers))

    return sorted((owner for owner in free if motions[owner]), key=rank)


def _motion(owner: Rotatable, before: Any, after: Any) -> float:
    """How far a control moves, as an angle. A shift counts against a quarter of the size of its rig."""
    cosine = abs(before.to_quaternion().dot(after.to_quaternion()))
    shift = (after.translation - before.translation).length
    size = max(object_of(owner).dimensions[:]) / 4 if isinstance(owner, PoseBone) else 0
    return 0 if before == after else 2 * math.acos(min(cosine, 1)) + shift / (size or 1)
