# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Keying a bridge on a rig, so that Blender plays and exports it without the add-on.

Each bridged object or bone gets a Limit Rotation at the end of its constraints. Its minimum and maximum are keyed to
the same angles, which sets the rotation whatever came before, and its influence is keyed on inside the range. IK is
solved after all other constraints, so it is keyed off there. Where IK has stretched a bone, a Limit Scale stands in.
"""

from typing import Any, NamedTuple

import numpy as np
from bpy.types import FCurve, PoseBone

from ..blender.storage import keys
from ..blender.storage.clips import Clip, Rotatable
from ..blender.storage.names import name_of, path_from_id, path_of
from ..curves.curve import CONSTANT, GENERATED, LINEAR, Curve
from ..playback.references import drivers_in
from ..playback.temporary_changes import TemporaryChanges
from ..rotation.arrays import Floats
from ..rotation.continuity import continuous
from ..rotation.euler import to_matrix
from .settings import BRIDGE_NAME

ROTATION, SCALE = "LIMIT_ROTATION", "LIMIT_SCALE"
NAMES = {ROTATION: BRIDGE_NAME, SCALE: f"{BRIDGE_NAME} Scale"}
ORDER = "XYZ"
HAIR = 1 / 32  # frames. A switch goes on this long after the first frame, which so plays exactly as before
_SWITCHED_OFF = {"mute": 1.0, "influence": 0.0}


class OwnerBridge(NamedTuple):
    """What one object or bone is to play on each frame: in local space for a bone, and in the world for an object."""

    owner: Rotatable
    rotations: Floats  # (frames, 3, 3)
    scales: Floats | None  # (frames, 3), where IK has stretched it


def switch_of(ik: Any, clip: Clip | None) -> str | None:
    """The property with which an IK constraint can be keyed off: one without a driver, and stepped in `clip`."""
    drivers = {path_of(fcurve) for fcurve in drivers_in(ik.id_data)}
    for name, aliases in (("mute", ("mute", "enabled")), ("influence", ("influence",))):
        paths = [f"{path_from_id(ik)}.{alias}" for alias in aliases]
        fcurves = [fcurve for path in paths if clip and (fcurve := clip.container.fcurves.find(path))]
        if drivers.isdisjoint(paths) and all(path_of(each) == paths[0] and _is_stepped(each) for each in fcurves):
            return name
    return None


def _is_stepped(fcurve: FCurve) -> bool:
    points = fcurve.keyframe_points
    is_plain = len(points) and not (fcurve.mute or fcurve.lock or len(fcurve.modifiers))
    return bool(is_plain and (keys.get(points, "interpolation") == CONSTANT).all())


def _uses(kind: str) -> list[str]:
    """The checkboxes that turn on all limits of a constraint."""
    prefixes = ("use_limit",) if kind == ROTATION else ("use_min", "use_max")
    return [f"{prefix}_{axis}" for prefix in prefixes for axis in "xyz"]


class BridgeWriter:
    """Keys one bridge in `clip`, on its own `frames`. All that it does is noted in `changes`.

    A keyed property keeps its last value in an action that does not key it. So `other_clips` get one key on each
    switch, with the value that it had.
    """

    def __init__(self, clip: Clip, frames: Floats, other_clips: list[Clip], changes: TemporaryChanges) -> None:
        self.clip, self.other_clips, self.changes = clip, other_clips, changes
        self._in_time = np.argsort(frames)  # a strip may play backwards
        self.frames = frames[self._in_time]
        self.keys_added = 0
        self.other_actions: set[str] = set()  # the names of those that have got a key

    def key(self, bridges: list[OwnerBridge], solvers: dict[Any, str]) -> None:
        """Key what each owner is to play. `solvers`: the IK constraints to key off, each with its `switch_of`."""
        for owner, rotations, scales in bridges:
            self._key_limits(self._limit(owner, ROTATION), rotations[self._in_time])
            if scales is not None:
                self._key_limits(self._limit(owner, SCALE), scales[self._in_time])
        for solver, switch in solvers.items():
            self._key_switch(solver, switch, _SWITCHED_OFF[switch])

    def _limit(self, owner: Rotatable, kind: str) -> Any:
        """The owner's constraint for bridges, which is added unless an earlier bridge has left it in last place."""
        constraints = list(owner.constraints)
        while constraints and name_of(constraints[-1]).startswith(NAMES[ROTATION]):
            last = constraints.pop()
            if last.type == kind and not last.mute and all(getattr(last, name) for name in _uses(kind)):
                return last
        self.changes.callback(setattr, owner.constraints, "active", owner.constraints.active)
        limit: Any = owner.constraints.new(kind)  # type: ignore[arg-type]
        self.changes.callback(owner.constraints.remove, limit)
        limit.name, limit.influence, limit.show_expanded = NAMES[kind], 0, False
        limit.owner_space = "LOCAL" if isinstance(owner, PoseBone) else "WORLD"
        for name in _uses(kind):
            setattr(limit, name, True)
        if kind == ROTATION:
            limit.euler_order = ORDER
        return limit

    def _key_limits(self, limit: Any, wanted: Floats) -> None:
        """Key a constraint's limits to `wanted`, which are rotation matrices or scales, and switch it on."""
        path = path_from_id(limit)
        old_frames, old_values = self._earlier_limits(path)
        stays = (old_frames < self.frames[0] - HAIR) | (old_frames > self.frames[-1] + HAIR)
        frames = np.concatenate([old_frames[stays], self.frames])
        in_time = np.argsort(frames)
        if limit.type == ROTATION:  # all anew, since this bridge may run into an earlier one
            values = continuous(np.concatenate([to_matrix(old_values[stays], ORDER), wanted])[in_time], ORDER)
        else:
            values = np.concatenate([old_values[stays], wanted])[in_time]
        for axis, column in zip("xyz", values.T):
            for end in ("min", "max"):
                self._write(self.clip, f"{path}.{end}_{axis}", frames[in_time], column, LINEAR)
        # Where no strip plays, the NLA resets all that is keyed to its default. That is off for these, but on for the
        # influence from Blender 5.3.
        for name in _uses(limit.type):
            self._write(self.clip, f"{path}.{name}", frames[in_time][:1], np.ones(1), CONSTANT)
        self._key_switch(limit, "influence", 1.0)

    def _earlier_limits(self, path: str) -> tuple[Floats, Floats]:
        """The frames (n,) and values (n, 3) that earlier bridges have keyed on a constraint."""
        found = [self._read(f"{path}.min_{axis}") for axis in "xyz"]
        curves = [curve for curve in found if curve is not None]
        if len(curves) < 3:
            return np.zeros(0), np.zeros((0, 3))
        return curves[0].frames, np.column_stack([curve.evaluate(curves[0].frames) for curve in curves])

    def _key_switch(self, constraint: Any, name: str, value: float) -> None:
        """Key a property to `value` inside the range, and to what it was outside."""
        path, as_set = f"{path_from_id(constraint)}.{name}", float(getattr(constraint, name))
        first, last = self.frames[0], self.frames[-1]
        old = self._read(path) or Curve.polyline(np.array([first]), np.array([as_set]))
        at_first, at_last = old.evaluate(np.array([first, last]))
        steps = {frame: each for frame, each in zip(old.frames, old.values) if not first - HAIR < frame < last + HAIR}
        steps |= {first: at_first, first + HAIR: value, last: at_last}
        frames, values = np.array(sorted(steps.items())).T
        self._write(self.clip, path, frames, values, CONSTANT)
        for other in self.other_clips:
            if not other.container.fcurves.find(path):
                self._write(other, path, np.array(other.action.curve_frame_range[:1]), old.values[:1], CONSTANT)
                self.other_actions.add(other.action_name)

    def _read(self, path: str) -> Curve | None:
        fcurve = self.clip.container.fcurves.find(path)
        curve = keys.read_curve(fcurve) if fcurve else None
        return curve.loaded() if curve else None

    def _write(self, clip: Clip, path: str, frames: Floats, values: Floats, interpolation: int) -> None:
        """Replace all keys of a curve, which is made if need be."""
        fcurve = clip.container.fcurves.find(path)
        if fcurve:
            self.changes.callback(keys.put, fcurve, keys.everything_of(fcurve))
        else:
            fcurve = clip.new_curve(path, 0, self._group_in(clip))
            self.changes.callback(clip.container.fcurves.remove, fcurve)
        self.keys_added += len(frames) - len(fcurve.keyframe_points)
        kinds = {"interpolation": np.full(len(frames), interpolation), "type": np.full(len(frames), GENERATED)}
        fcurve.keyframe_points.clear()
        keys.put(fcurve, {"co": np.column_stack([frames, values]), **kinds})
        fcurve.keyframe_points.handles_recalc()
        clip.action.update_tag(refresh={"TIME"})

    def _group_in(self, clip: Clip) -> Any:
        groups = clip.container.groups
        if BRIDGE_NAME not in groups:
            groups.new(BRIDGE_NAME)
            self.changes.callback(_remove_group, groups)
        return groups[BRIDGE_NAME]


def _remove_group(groups: Any) -> None:
    """Remove the bridge's channel group, unless it has gone with its last curve, as it does from Blender 4.4."""
    if group := groups.get(BRIDGE_NAME):
        groups.remove(group)
