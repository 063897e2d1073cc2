# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Finding out whether moving a control a little keeps a rig clear of its pole, before that is advised."""

import math

import numpy as np
from bpy.types import PoseBone
from mathutils import Vector

from ..blender.finding.index import owner_in
from ..blender.storage.clips import Rotatable, data_path_of
from ..blender.storage.names import name_of, path_of
from ..playback.copy_player import CopyPlayer
from ..playback.owners import object_of
from ..playback.references import with_all_inputs
from .scan_ranges import ScanRange
from .scanner import FoundSnap
from .sudden_turns import TurnWatcher, sizes_of, turns_in
from .trials import LEFT_OVER

FADE = 6  # frames on either side, over which the move comes and goes
SHARES = (0.05, 0.2)  # of the length of the line that the control has to keep clear of


def nudge_advice(scan_range: ScanRange, found: FoundSnap) -> str | None:
    """The smallest move of the snap's control along one of its axes that has been seen to remove it, in words."""
    snap, control = found.snap, _control_of(found)
    if control is None or snap.cause.line is None:
        return None
    frames = range(snap.frame - 1 - FADE, snap.frame + FADE + 1)
    length = math.dist(*snap.cause.line)
    with scan_range.playing([found.owner, control]) as player:
        nudger = _Nudger(player, control, found.owner, frames)
        scale = max(player.world_matrix(control).to_scale()[:]) if isinstance(control, PoseBone) else 1
        for distance in (float(f"{share * length / (scale or 1):.1g}") for share in SHARES):
            for axis in np.flatnonzero(~np.array(control.lock_location)).tolist():
                for move in (distance, -distance):
                    limit = LEFT_OVER * math.radians(snap.degrees)
                    if nudger.largest_step(axis, move, frames[FADE : FADE + 2]) > limit:
                        continue
                    if (left := nudger.largest_step(axis, move, frames)) <= limit:
                        return (
                            f"Move {name_of(control)} on frames {snap.frame - 1} and {snap.frame} by {move:+g} in its "
                            f"{'XYZ'[axis]} location, and fade that out over {FADE} frames on either side. "
                            f"That leaves {math.degrees(left):.0f}°."
                        )
    return None


def _control_of(found: FoundSnap) -> Rotatable | None:
    control = found.snap.cause.control
    objects = [each for each in with_all_inputs([object_of(found.element.owner)]) if hasattr(each, "pose")]
    obj = next((each for each in objects if control and name_of(each) == control.object), None)
    return owner_in(obj, control.bone) if obj and control else None  # type: ignore[arg-type]


class _Nudger:
    """Plays some frames with the copy of a control moved from where its keys put it."""

    def __init__(self, player: CopyPlayer, control: Rotatable, owner: Rotatable, frames: range) -> None:
        self.watcher, self.frames, self.copy = TurnWatcher(player, [owner]), frames, player.copies.of_owner(control)
        self.places = {}
        for frame in frames:
            player.show(frame)
            self.places[frame] = player.as_shown(control).location.copy()
        path = data_path_of(name_of(control) if isinstance(control, PoseBone) else None, "location")
        for clip in player.copies.with_own_actions(object_of(control)):
            for fcurve in (each for each in clip.container.fcurves if path_of(each) == path):
                fcurve.mute = True

    def largest_step(self, axis: int, move: float, frames: range) -> float:
        poses = []
        for frame in frames:
            weight = min(frame - self.frames[0], self.frames[-1] - frame, FADE) / FADE
            self.copy.location = self.places[frame] + Vector(np.eye(3)[axis] * move * weight)
            poses.append(self.watcher.poses([frame])[0])
        return float(sizes_of(turns_in(np.array(poses))).min(axis=1).max())
