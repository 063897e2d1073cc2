# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The numbers that a constraint or driver works with beside its targets, and the drivers that set those numbers."""

from typing import Any, NamedTuple

import bpy
from bpy.types import ID, FCurve

from ..blender.storage.names import name_of, path_from_id, path_of
from ..playback.copy_player import CopyPlayer
from ..playback.scene_values import path_from_scene

BRIDGE_NAME = "Smooth Over"
_SWITCHES = ("influence", "mute", "weight")
_OF_CONSTRAINTS = (*_SWITCHES, "eval_time", "offset", "offset_factor")


class Setting(NamedTuple):
    """One number: a property of a constraint, or what a driver's variable reads."""

    datablock: ID
    path: str
    # For a constraint's own property, whose path may not be UTF-8: its owner, its place there, and the path from it.
    in_constraint: tuple[Any, int, str] | None = None

    @property
    def is_switch(self) -> bool:
        return self.in_constraint is not None and self.path.endswith(_SWITCHES)

    @property
    def driver(self) -> FCurve | None:
        """The driver that sets it, if any."""
        animation = getattr(self.datablock, "animation_data", None)
        if not animation:
            return None
        way, _, index = self.path.removesuffix("]").rpartition("[")
        spellings = [(way, int(index))] if index.isdecimal() else [(self.path, 0)]
        spellings += [(self.path.removesuffix("mute") + "enabled", 0)] if self.path.endswith(".mute") else []
        found = (animation.drivers.find(path, index=index) for path, index in spellings if path)
        return next((fcurve for fcurve in found if fcurve and not fcurve.mute), None)

    @property
    def is_bridges(self) -> bool:
        """Whether it belongs to a constraint that Smooth Over has added."""
        if self.in_constraint is None:
            return False
        return name_of(self.in_constraint[0].constraints[self.in_constraint[1]]).startswith(BRIDGE_NAME)

    def read(self, player: CopyPlayer) -> float:
        """Its value on the frame that the player has shown last."""
        if self.in_constraint is None:
            return player.value(self.datablock, self.path)
        owner, place, path = self.in_constraint
        return float(player.as_shown(owner).constraints[place].path_resolve(path))


def settings_of_constraint(owner: Any, constraint: Any) -> list[Setting]:
    """Its influence and its mute switch, and then all else that is commonly keyed to jump."""
    paths = [name for name in _OF_CONSTRAINTS if isinstance(getattr(constraint, name, None), float | bool)]
    if constraint.type == "ARMATURE":
        paths += [f"targets[{number}].weight" for number in range(len(constraint.targets))]
    start, place = path_from_id(constraint), list(owner.constraints).index(constraint)
    return [Setting(owner.id_data, f"{start}.{path}", (owner, place, path)) for path in paths]


def settings_of_driver(fcurve: Any) -> list[Setting]:
    """The properties that its variables read."""
    settings = []
    for variable in fcurve.driver.variables:
        target = variable.targets[0]
        if variable.type == "SINGLE_PROP" and target.id:
            settings.append(Setting(target.id, path_of(target)))
        elif variable.type == "CONTEXT_PROP" and bpy.context.scene:
            settings.append(Setting(bpy.context.scene, path_from_scene(target)))
    return settings
