# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Keeping a prop in place where a keyed switch lets it go or takes it up, by keying its own transform there."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from bpy.types import PoseBone

from ...blender.playback.copies import CopyPlayer
from ...blender.playback.matrices import MatrixChange
from ...blender.playback.owners import object_of
from ...blender.storage.clips import Clip, Rotatable
from ...blender.storage.names import has_utf8_name, path_of
from ...blender.writing.transaction import Transaction
from ...core.curves.rotation_modes import mode_named
from ...core.drafts.obstacles import Obstacle
from ...report.snaps import Cure
from ..bridges.writer import place_for
from ..scan.rows import FoundSnap
from ..scan_ranges import ScanRange
from . import curing

SAME = 1e-3  # in a matrix


def keeping_in_place(scan_range: ScanRange, found: FoundSnap) -> list[Cure]:
    """The cure for a switch, if it has been seen to work: keys after which the owner is where it was before.

    The owner must have no later keys of its own, which would have to move along.
    """
    owner, frame, obj = found.element.owner, found.snap.frame, object_of(found.element.owner)
    is_prop = not isinstance(owner, PoseBone) or found.element.type in ("CHILD_OF", "ARMATURE")
    if not is_prop or found.owner != owner:  # a limb that is keyed into place would come apart
        return []
    try:
        place = place_for(scan_range, obj, frame)
    except Obstacle:
        return []
    frames, names = place.action_frames(range(frame - 1, frame + 1)).tolist(), _transforms_of(owner)
    clip = place.layer.clip if place.layer else None
    can_be_keyed = not isinstance(owner, PoseBone) or has_utf8_name(owner)
    if not (clip and can_be_keyed and frames[0] < frames[1]) or _has_keys_after(clip, owner, frames[0]):
        return []

    later = np.linspace(frame, scan_range.all_frames[-1], 8).round().tolist()
    with scan_range.playing([owner]) as player:
        before = _played(player, owner, [frame - 2, frame - 1, *later])
        values, is_stepped = _values_for(player, owner, frame)
        settings = {"clip": clip.names, "frames": frames, "values": dict(zip(names, values)), "stepped": is_stepped}
        cure = Cure(
            f"Key {found.snap.cause.owner} on frame {frame}, so that it stays in place", 0, curing.KEEP, settings
        )
        copies = player.copies
        own = [copies.own_clip(obj, clip)]
        curing.apply(cure, found.element.among(copies), own, Transaction())
        after = _played(player, owner, [frame - 2, frame - 1, *later])
    if np.abs(after[:3] - before[[0, 1, 1]]).max() > SAME * (1 + np.abs(before[1]).max()):
        return []
    change = MatrixChange(before, after)
    cure = cure._replace(moves=round(math.degrees(change.turns.max()), 1))
    cure.shifts = round(float(change.shifts.max()), 3)
    return [cure]


def _transforms_of(owner: Rotatable) -> tuple[str, str, str]:
    return "location", mode_named(owner.rotation_mode).property_name, "scale"


def _has_keys_after(clip: Clip, owner: Rotatable, frame: float) -> bool:
    paths = {curing.path_to(owner, name) for name in _transforms_of(owner)}
    fcurves = (fcurve for fcurve in clip.container.fcurves if path_of(fcurve) in paths)
    return any(fcurve.lock or len(fcurve.modifiers) or fcurve.range()[1] > frame for fcurve in fcurves)


def _played(player: CopyPlayer, owner: Rotatable, frames: list[float]) -> Any:
    matrices = np.array([player.matrices(frame) for frame in frames])
    return player.in_world(matrices, np.array([player.indices[owner]]))[:, 0]


def _values_for(player: CopyPlayer, owner: Rotatable, frame: int) -> tuple[list[Any], bool]:
    """The owner's transforms before and after the switch, and whether that is sudden and not a fade of one frame."""
    worlds = []
    for moment in (frame - 1, frame - 0.5, frame):
        player.show(moment)
        worlds.append(player.world_matrix(owner))
    shown = player.as_shown(owner)
    location, rotation, scale = (shown.matrix_basis @ worlds[2].inverted_safe() @ worlds[0]).decompose()
    old = [tuple(getattr(shown, name)) for name in _transforms_of(owner)]
    numbers = mode_named(owner.rotation_mode).values_near(np.array(rotation)[:, None], np.array(old[1])[:, None])
    halves = [(one - other).to_3x3() for one, other in pairwise(worlds)]
    first, second = (np.abs(np.array(half)).sum() for half in halves)
    new = location[:], tuple(numbers[:, 0].tolist()), scale[:]
    return list(zip(old, new)), bool(min(first, second) < max(first, second) / 4)
