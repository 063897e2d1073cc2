# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Finding out whether moving a control a little keeps a rig clear of its pole, before that is advised."""

import math
from itertools import product

import numpy as np
from bpy.types import PoseBone

from ..blender.finding.index import owner_in
from ..blender.storage.clips import Rotatable, data_path_of
from ..blender.storage.names import name_of, path_of
from ..playback.copy_player import CopyPlayer
from ..playback.owners import object_of
from ..playback.references import with_all_inputs
from .rows import FoundSnap
from .scan_ranges import ScanRange
from .sudden_turns import TurnWatcher, sizes_of, turns_in
from .thresholds import LEFT_OVER
from .verdicts import SnapTrial, SnapVerdict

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
        distances = [float(f"{share * length / (scale or 1):.1g}") for share in SHARES]
        axes = np.flatnonzero(~np.array(control.lock_location)).tolist()
        limit = LEFT_OVER * math.radians(snap.degrees)
        for distance, axis, sign in product(distances, axes, (1, -1)):
            nudger.move = np.eye(3)[axis] * sign * distance
            if nudger.largest_step(frames[FADE : FADE + 2]) > limit or (left := nudger.largest_step(frames)) > limit:
                continue
            if SnapTrial(player, [found.sudden_turn]).verdict(found.sudden_turn) is SnapVerdict.GONE:
                return (
                    f"Move {name_of(control)} on frames {snap.frame - 1} and {snap.frame} by {sign * distance:+g} in "
                    f"its {'XYZ'[axis]} location, and fade that out over {FADE} frames on either side. "
                    f"That leaves {math.degrees(left):.0f}°."
                )
    return None


def _control_of(found: FoundSnap) -> Rotatable | None:
    control = found.snap.cause.control
    objects = [each for each in with_all_inputs([object_of(found.element.owner)]) if hasattr(each, "pose")]
    obj = next((each for each in objects if control and name_of(each) == control.object), None)
    return owner_in(obj, control.bone) if obj and control else None  # type: ignore[arg-type]


class _Nudger:
    """Lets a player show the copy of a control moved from where its keys put it, fading in and out over `frames`."""

    def __init__(self, player: CopyPlayer, control: Rotatable, owner: Rotatable, frames: range) -> None:
        self.watcher, self.frames, self.copy = TurnWatcher(player, [owner]), frames, player.copies.of_owner(control)
        self.move = np.zeros(3)
        places = []
        for frame in frames:
            player.show(frame)
            places.append(player.as_shown(control).location[:])
        self._places = np.array(places).T
        path = data_path_of(name_of(control) if isinstance(control, PoseBone) else None, "location")
        for clip in player.copies.with_own_actions(object_of(control)):
            for fcurve in (each for each in clip.container.fcurves if path_of(each) == path):
                fcurve.mute = True
        player.before_showing = self._place

    def _place(self, frame: float) -> None:
        weight = np.clip(min(frame - self.frames[0], self.frames[-1] - frame) / FADE, 0, 1)
        self.copy.location = [np.interp(frame, self.frames, axis) for axis in self._places] + weight * self.move

    def largest_step(self, frames: range) -> float:
        return float(sizes_of(turns_in(self.watcher.poses(frames))).min(axis=1).max())
