# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Keying a bridge on an owner that no IK moves, so that Blender plays and exports it without the add-on.

The owner gets a Limit Rotation at the end of its constraints. Its minimum and maximum are keyed to the same angles,
which sets the rotation whatever came before, and its influence is keyed on inside the range.
"""

from typing import Any, NamedTuple

import bpy
import numpy as np
from bpy.types import Constraint, LimitRotationConstraint, PoseBone

from ...blender.dependents.readers import all_drivers
from ...blender.storage import keys
from ...blender.storage.clips import Clip, Rotatable, all_clips_in, constraints_of, fcurves_in
from ...blender.storage.names import name_of, path_from_id, path_of
from ...core.curves.curve import CONSTANT, GENERATED, LINEAR, Curve
from ...edits.smoother.splicing import HAIR
from ...rotation.arrays import Floats
from ...rotation.continuity import continuous
from ...rotation.euler import to_matrix
from ..elements import BRIDGE_NAME
from .writer import BridgePlace, BridgeWriter

ORDER = "XYZ"
USES = ("use_limit_x", "use_limit_y", "use_limit_z")


class LimitKeys(NamedTuple):
    """What one object or bone is to play on each frame: in local space for a bone, and in the world for an object."""

    owner: Rotatable
    place: BridgePlace
    frames: Floats  # the action's own
    rotations: Floats  # (frames, 3, 3)

    def write(self, writer: BridgeWriter) -> None:
        in_time = np.argsort(self.frames)  # a strip may play backwards
        frames = self.frames[in_time]
        clip = writer.clip(self.place)
        path = path_from_id(_limit_of(writer.owner(self.owner), writer))
        _key_limits(writer, clip, path, frames, self.rotations[in_time])
        _key_influence(writer, clip, f"{path}.influence", frames[0], frames[-1])
        writer.hold_in_other_clips(self.place, f"{path}.influence", 0, 0.0, BRIDGE_NAME)


def _limit_of(owner: Rotatable, writer: BridgeWriter) -> LimitRotationConstraint:
    """The owner's constraint for bridges, which is added unless an earlier bridge has left it in last place."""
    for last in constraints_of(owner)[-1:]:
        is_ours = last.type == "LIMIT_ROTATION" and name_of(last).startswith(BRIDGE_NAME)
        if is_ours and not last.mute and all(getattr(last, name) for name in USES):
            return last
    writer.transaction.remember(owner.constraints, "active")
    limit: Any = owner.constraints.new("LIMIT_ROTATION")
    writer.transaction.on_roll_back(owner.constraints.remove, limit)
    _rename(limit, BRIDGE_NAME)
    limit.influence = 0
    limit.show_expanded = False
    limit.euler_order = ORDER
    limit.owner_space = "LOCAL" if isinstance(owner, PoseBone) else "WORLD"
    for name in USES:
        setattr(limit, name, True)
    return limit


def _rename(constraint: Constraint, name: str) -> None:
    """Name a new constraint, and leave the data paths as they are that a deleted one of its name has left behind.

    Blender would lead all of those to the new name, in every action and driver of the file.
    """
    old_name = f'constraints["{bpy.utils.escape_identifier(name_of(constraint))}"]'
    holders: list[Any] = []
    for action in bpy.data.actions:
        holders += fcurves_in(all_clips_in(action))
    for _, _, fcurve in all_drivers():
        assert fcurve.driver
        holders += [fcurve, *(variable.targets[0] for variable in fcurve.driver.variables)]
    paths = []
    for holder in holders:
        if old_name in (path := path_of(holder)):
            paths.append((holder, path))
    constraint.name = name
    for holder, path in paths:
        if path_of(holder) != path:
            holder.data_path = path


def _key_limits(writer: BridgeWriter, clip: Clip, path: str, frames: Floats, rotations: Floats) -> None:
    """Key a constraint's limits to `rotations`. Those of earlier bridges stay, outside `frames`."""
    old_frames, old_values = _earlier_limits(clip, path)
    stays = (old_frames < frames[0] - HAIR) | (old_frames > frames[-1] + HAIR)
    frames = np.concatenate([old_frames[stays], frames])
    in_time = np.argsort(frames)
    # All anew, since this bridge may run into an earlier one.
    values = continuous(np.concatenate([to_matrix(old_values[stays], ORDER), rotations])[in_time], ORDER)
    for axis, column in zip("xyz", values.T):
        for end in ("min", "max"):
            _write(writer, clip, f"{path}.{end}_{axis}", frames[in_time], column, LINEAR)
    # Where no strip plays, the NLA resets all that is keyed to its default. That is off for these, but on for the
    # influence from Blender 5.3.
    for name in USES:
        _write(writer, clip, f"{path}.{name}", frames[in_time][:1], np.ones(1), CONSTANT)


def _earlier_limits(clip: Clip, path: str) -> tuple[Floats, Floats]:
    """The frames (n,) and values (n, 3) that earlier bridges have keyed on a constraint."""
    found = [_read(clip, f"{path}.min_{axis}") for axis in "xyz"]
    curves = [curve for curve in found if curve is not None]
    if len(curves) < 3:
        return np.zeros(0), np.zeros((0, 3))
    return curves[0].frames, np.column_stack([curve.evaluate(curves[0].frames) for curve in curves])


def _key_influence(writer: BridgeWriter, clip: Clip, path: str, first: float, last: float) -> None:
    """Key the influence on inside the range. It goes on a hair after the first frame, which so plays as before."""
    old = _read(clip, path) or Curve.polyline(np.array([first]), np.zeros(1))
    at_first, at_last = old.evaluate(np.array([first, last]))
    steps = {}
    for frame, value in zip(old.frames, old.values):
        if not first - HAIR < frame < last + HAIR:
            steps[frame] = value
    steps |= {first: at_first, first + HAIR: 1.0, last: at_last}
    frames, values = np.array(sorted(steps.items())).T
    _write(writer, clip, path, frames, values, CONSTANT)


def _read(clip: Clip, path: str) -> Curve | None:
    fcurve = clip.container.fcurves.find(path)
    curve = keys.read_curve(fcurve) if fcurve else None
    return curve.loaded() if curve else None


def _write(writer: BridgeWriter, clip: Clip, path: str, frames: Floats, values: Floats, interpolation: int) -> None:
    kinds = {"interpolation": np.full(len(frames), interpolation), "type": np.full(len(frames), GENERATED)}
    writer.put(clip, path, 0, {"co": np.column_stack([frames, values]), **kinds}, BRIDGE_NAME)
