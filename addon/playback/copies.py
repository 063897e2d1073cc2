# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Temporary copies of some objects and of all that moves them, tied to each other as the originals are.

Whatever a scan switches off or tries out, it does to these. The user's own data is only read.
"""

from collections.abc import Iterable
from typing import Any

from bpy.types import ID, Action, Armature, Object, PoseBone, Scene

from ..blender.storage.clips import Clip, Rotatable, all_strips, assign_copy, clips_played_by
from .owners import BoneNumbers, object_of
from .player import player_on_a_stand_in
from .references import references_in, with_all_inputs
from .scratch import ScratchData

# A copy has no bake, and would simulate anew into the original's cache folder.
SIMULATIONS = ("CLOTH", "SOFT_BODY", "PARTICLE_SYSTEM", "DYNAMIC_PAINT", "FLUID")
# Blender resets these when an object gets another parent, or a Hook another object.
_INVERSES = ("matrix_parent_inverse", "matrix_inverse")


class Copies:
    """Copies of some objects and of all that moves them.

    They play their originals' actions until `with_own_actions` gives them copies of those too.
    """

    def __init__(self, scratch: ScratchData, scene: Scene, objects: Iterable[Object]) -> None:
        self._scratch = scratch
        self._copies: dict[ID, Any] = _copies_of(with_all_inputs(objects), scene, scratch)
        self._own_actions: dict[Action, Action] = {}  # each with its original
        self._bone_numbers = BoneNumbers()
        self.datablocks = list(self._copies.values())
        for original, copy in list(self._copies.items()):
            if shape_keys := getattr(original, "shape_keys", None):
                self._copies[shape_keys] = copy.shape_keys
        for copy in self.datablocks:
            self._tie_to_copies(copy)
            _make_playable(copy)

    @property
    def rigs(self) -> list[Object]:
        """The armature objects that have been copied."""
        return [each for each in self._copies if isinstance(each, Object) and each.pose]

    def of(self, datablock: ID) -> Any:
        """The copy of a data-block, or the data-block itself if it needed none."""
        return self._copies.get(datablock, datablock)

    def of_owner(self, owner: Rotatable) -> Any:
        """The copy of an object or a pose bone."""
        copy = self.of(object_of(owner))
        return copy.pose.bones[self._bone_numbers.of(owner)] if isinstance(owner, PoseBone) else copy

    def with_own_actions(self, obj: Object) -> list[Clip]:
        """Give the copy of `obj` copies of the actions that it plays. Returns their clips, which may be edited."""
        animation = self.of(obj).animation_data
        if animation is None:
            return []
        was_tweaking = animation.use_tweak_mode
        animation.use_tweak_mode = False  # in which Blender lets no action be assigned
        for track in list(animation.nla_tracks):
            if not animation.use_nla or (track.mute and not track.is_solo and not was_tweaking):
                animation.nla_tracks.remove(track)  # a game rig has dozens of stashed actions
        for holder in (animation, *all_strips(animation)):
            if holder.action and holder.action not in self._own_actions:
                assign_copy(holder, self._own_copy_of(holder.action))
        animation.use_tweak_mode = was_tweaking
        return clips_played_by(animation)

    def with_own_data(self, obj: Object) -> None:
        """Give the copy of `obj` a copy of its curve or mesh, which may then be edited."""
        data: Any = obj.data
        if data not in self._copies:
            self._copies[data] = self.of(obj).data = self._scratch.make(data.copy)

    def own_clip(self, obj: Object, clip: Clip) -> Clip:
        """The copy of a clip that `obj` plays, which may be edited."""
        return next(
            each
            for each in self.with_own_actions(obj)
            if self._own_actions[each.action] == clip.action and each.slot_name == clip.slot_name
        )

    def _own_copy_of(self, action: Action) -> Action:
        copy: Action = self._scratch.make(action.copy)
        self._own_actions[copy] = action
        return copy

    def _tie_to_copies(self, copy: Any) -> None:
        for struct, name in references_in(copy):
            if other := self._copies.get(getattr(struct, name)):
                inverses = {each: getattr(struct, each).copy() for each in _INVERSES if hasattr(struct, each)}
                setattr(struct, name, other)
                for inverse, matrix in inverses.items():
                    setattr(struct, inverse, matrix)


def _copies_of(datablocks: list[ID], scene: Scene, scratch: ScratchData) -> dict[ID, Any]:
    """Copy each data-block.

    Blender adds the copy of a rigid body to the user's rigid body world, and marks its cache as outdated. It does not
    do so for the copy of an evaluated object, so rigid bodies are evaluated first.
    """
    sources: dict[ID, Any] = {each: each for each in datablocks}
    bodies = [
        each for each in datablocks if isinstance(each, Object) and (each.rigid_body or each.rigid_body_constraint)
    ]
    if bodies:
        player = player_on_a_stand_in(scratch, scene, bodies)
        sources |= {body: player.as_shown(body) for body in bodies}
    copies = {each: scratch.make(source.copy) for each, source in sources.items()}
    for body in (body for body in bodies if body.data):
        copies[body].data = body.data  # in the place of the evaluated mesh
    return copies


def _make_playable(copy: ID) -> None:
    if isinstance(copy, Armature):
        copy.pose_position = "POSE"
    for modifier in copy.modifiers if isinstance(copy, Object) else ():
        if modifier.type in SIMULATIONS:
            modifier.show_viewport = False
