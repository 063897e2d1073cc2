# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Playing temporary copies of some objects as the user's scene would, and the objects themselves to check that."""

from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import Any

import bpy
from bpy.types import (
    ID,
    Action,
    AnimData,
    Armature,
    DriverTarget,
    DriverVariable,
    FCurve,
    NlaStrip,
    NodeTree,
    Object,
    PoseBone,
    Scene,
)

from ...rotation.arrays import Floats
from ..dependents.readers import animation_holders
from ..dependents.references import drivers_in, references_in, with_all_inputs
from ..storage.clips import (
    Clip,
    Datablock,
    Rotatable,
    all_strips,
    assign_copy,
    clips_played_by,
    fcurves_in,
    is_read_only,
    played_by,
)
from ..storage.names import name_of, path_from_id, path_of, read_value, write_value
from .matrices import matrices_of
from .owners import BoneNumbers, object_of, with_bones
from .player import Player, add_driver, player_on_a_stand_in, scene_like
from .scratch import ScratchData

# Temporary copies of some objects and of all that moves them, tied to each other as the originals are.
#
# Whatever a scan switches off or tries out, it does to these. The user's own data is only read.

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
        return [original for original in self._copies if isinstance(original, Object) and original.pose]

    def of(self, datablock: Datablock) -> Datablock:
        """The copy of a data-block, or the data-block itself if it needed none."""
        return self._copies.get(datablock, datablock)

    def of_owner(self, owner: Rotatable) -> Rotatable:
        """The copy of an object or a pose bone."""
        copy = self.of(object_of(owner))
        if not isinstance(owner, PoseBone):
            return copy
        assert copy.pose
        return copy.pose.bones[self._bone_numbers.of(owner)]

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
        holders: list[AnimData | NlaStrip] = [animation, *all_strips(animation)]
        for holder in holders:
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
        for own_clip in self.with_own_actions(obj):
            if self._own_actions[own_clip.action] == clip.action and own_clip.slot_name == clip.slot_name:
                return own_clip
        raise LookupError(f"{name_of(obj)} does not play {clip.action_name}")

    def _own_copy_of(self, action: Action) -> Action:
        copy: Action = self._scratch.make(action.copy)
        self._own_actions[copy] = action
        return copy

    def _tie_to_copies(self, copy: ID) -> None:
        for struct, name in references_in(copy):
            if other := self._copies.get(getattr(struct, name)):
                inverses = {}
                for inverse in _INVERSES:
                    if hasattr(struct, inverse):
                        inverses[inverse] = getattr(struct, inverse).copy()
                setattr(struct, name, other)
                for inverse, matrix in inverses.items():
                    setattr(struct, inverse, matrix)


def _copies_of(datablocks: list[ID], scene: Scene, scratch: ScratchData) -> dict[ID, Any]:
    """Copy each data-block.

    Blender adds the copy of a rigid body to the user's rigid body world, and marks its cache as outdated. It does not
    do so for the copy of an evaluated object, so rigid bodies are evaluated first.
    """
    sources: dict[ID, Any] = {original: original for original in datablocks}
    bodies = []
    for original in datablocks:
        if isinstance(original, Object) and (original.rigid_body or original.rigid_body_constraint):
            bodies.append(original)
    if bodies:
        player = player_on_a_stand_in(scratch, scene, bodies)
        sources |= {body: player.as_shown(body) for body in bodies}
    copies = {original: scratch.make(source.copy) for original, source in sources.items()}
    for body in bodies:
        if body.data:
            copies[body].data = body.data  # in the place of the evaluated mesh
    return copies


def _make_playable(copy: ID) -> None:
    if isinstance(copy, Armature):
        copy.pose_position = "POSE"
    if not isinstance(copy, Object):
        return
    for modifier in copy.modifiers:
        if modifier.type in SIMULATIONS:
            modifier.show_viewport = False


# Letting the drivers of copies read the user's scene as it would play.
#
# Blender animates only the scene that plays, which is a temporary one. So the time and the scene's keyed properties are
# mirrored on that, and the variables that read them are pointed there.

SMOOTH_FRAME = '["frame"]'
_TIMES = {"frame_current": SMOOTH_FRAME, "frame_current_final": "frame_current_final", "frame_float": "frame_float"}


def path_from_scene(target: DriverTarget) -> str:
    """The path that a Context Property variable reads, from the scene."""
    layer = bpy.context.view_layer
    if target.context_property == "ACTIVE_SCENE" or layer is None:
        return path_of(target)
    return path_from_id(layer) + ("" if path_of(target).startswith("[") else ".") + path_of(target)


def keyed_scene_curves(scene: Scene) -> dict[str, FCurve]:
    """The curves of the scene's active action, by the paths that a variable would read them with.

    There are none while its NLA is in use, which is not mirrored.
    """
    animation = scene.animation_data
    if not (animation and animation.action) or (animation.use_nla and len(animation.nla_tracks)):
        return {}
    found: dict[str, FCurve] = {}
    for clip in clips_played_by(animation):
        if clip.key != played_by(animation):
            continue
        for fcurve in clip.container.fcurves:
            if fcurve.mute:
                continue
            found[f"{path_of(fcurve)}[{fcurve.array_index}]"] = fcurve
            if fcurve.array_index == 0:
                found[path_of(fcurve)] = fcurve
    return found


class SceneValues:
    """Mirrors properties of the user's `scene` on the temporary scene `own`."""

    def __init__(self, scratch: ScratchData, scene: Scene, own: Scene) -> None:
        self.scratch, self.scene, self.own = scratch, scene, own
        self.paths = dict(_TIMES)  # for each mirrored path of the user's scene, that on the temporary one
        self._keyed = keyed_scene_curves(scene)
        self._copies: dict[str, FCurve] | None = None  # of those curves, once one is needed
        # Frame numbers are whole. A driver that read them as they are would jump between any two frames.
        own["frame"] = 0.0
        clock = add_driver(own, SMOOTH_FRAME)
        clock.expression = f"frame * {scene.render.frame_map_new} / {scene.render.frame_map_old}"

    def redirect(self, variable: DriverVariable) -> None:
        """Let a copy's variable get what changes from the scene that plays, and everything else from the user's."""
        target = variable.targets[0]
        if variable.type == "CONTEXT_PROP":
            path = path_from_scene(target)
            variable.type = "SINGLE_PROP"
            target.id_type = "SCENE"
            target.id = self.scene
            target.data_path = path
        if target.id != self.scene:
            return
        path = path_of(target)
        if path in self._keyed and path not in self.paths:
            self._mirror(path)
        if own_path := self.own_path(path):
            target.id = self.own
            target.data_path = own_path

    def own_path(self, path: str) -> str | None:
        """Where the temporary scene has a property of the user's, if it changes as that one does."""
        is_of_camera = path.startswith(("camera.", "camera[")) or path == "camera"  # which markers may switch
        return path if is_of_camera else self.paths.get(path)

    def _mirror(self, path: str) -> None:
        """Let a copy of the curve that keys `path` play on a custom property of the temporary scene."""
        if self._copies is None:
            self._copies = self._play_copy_of_action()
        name = f"value {len(self.paths)}"
        self.own[name] = 0.0
        fcurve = self._copies[path]
        fcurve.data_path = f'["{name}"]'
        fcurve.array_index = 0
        fcurve.mute = False
        for original, other in self._copies.items():
            if other == fcurve:
                self.paths[original] = fcurve.data_path

    def _play_copy_of_action(self) -> dict[str, FCurve]:
        """Give the temporary scene a copy of the scene's action with all curves muted, and return those."""
        animation: Any = self.scene.animation_data
        assert self.own.animation_data
        assign_copy(self.own.animation_data, self.scratch.make(animation.action.copy), like=animation)
        copies = keyed_scene_curves(self.own)
        for fcurve in copies.values():
            fcurve.mute = True
        return copies


# Playing copies of some objects, which a scan may switch and try out as it likes.


class CopyPlayer(Player):
    """Plays `copies` of `objects` on a temporary scene that is like `scene`."""

    def __init__(self, scratch: ScratchData, scene: Scene, objects: list[Object]) -> None:
        self.copies = Copies(scratch, scene, objects)
        own = scene_like(scene, scratch)
        for holder in (own, *own.timeline_markers):
            holder.camera = holder.camera and self.copies.of(holder.camera)
        self._scene_values = SceneValues(scratch, scene, own)
        for copy in self.copies.datablocks:
            for fcurve in drivers_in(copy):
                for variable in fcurve.driver.variables:
                    self._scene_values.redirect(variable)
        super().__init__(scratch, own, own.view_layers[0], objects)
        if any(map(_awaits_inverse, objects)):
            self.show(scene.frame_current)  # a new Child Of takes its inverse on the first frame that it plays

    def played_for(self, datablock: Datablock) -> Datablock:
        return self.copies.of(datablock)

    def value(self, datablock: ID, path: str) -> float:
        own_path = self._scene_values.own_path(path) if datablock == self._scene_values.scene else None
        return super().value(self.scene, own_path) if own_path else super().value(datablock, path)

    def _object_matrices(self) -> Floats:
        # The scene has a child of each object, in their order, and then only readers. This is one call for all.
        layer = self.depsgraph.view_layer_eval
        assert layer
        return matrices_of(layer.objects, "matrix_world")[: len(self._objects)]


# The user's own objects play for a few frames only, and all is put back afterwards.


def real_player(scratch: ScratchData, scene: Scene, objects: list[Object]) -> Player:
    """A player for the user's own `objects`. Removing its scratch data brings back the frame, and each unkeyed pose.

    It plays the user's own scene. Where a jump to another frame would disturb a cache, a temporary scene stands in.
    """
    if not can_be_played(scene):
        return player_on_a_stand_in(scratch, scene, objects)
    assert bpy.context.view_layer
    player = Player(scratch, scene, bpy.context.view_layer, objects)
    scratch.afterwards(
        partial(_go_back, scene, scene.frame_current, scene.frame_subframe, scene.camera, _keyed_values())
    )
    return player


def _awaits_inverse(owner: Rotatable) -> bool:
    """Whether it has a new Child Of, which takes its inverse for good on the first frame that it acts on."""
    return any(getattr(constraint, "set_inverse_pending", False) for constraint in owner.constraints)


def can_be_played(scene: Scene) -> bool:
    """Whether a scene can go to other frames and back, and be none the worse for it."""
    if is_read_only(scene) or scene != bpy.context.scene or bpy.app.is_job_running("RENDER"):
        return False
    background = scene.background_set
    has_rigid_bodies = scene.rigidbody_world or (background and background.rigidbody_world)
    if has_rigid_bodies or any(map(is_simulated, bpy.data.objects)):
        return False
    assert bpy.context.view_layer
    bpy.context.view_layer.update()  # as the next redraw would, so that only a Child Of that is off still waits
    return not any(map(_awaits_inverse, with_bones(list(bpy.data.objects))))


def is_simulated(obj: Object) -> bool:
    """Whether one of its modifiers works each frame out from the one before."""
    return has_simulation_zone(obj) or any(modifier.type in SIMULATIONS for modifier in obj.modifiers)


def has_simulation_zone(obj: Object) -> bool:
    return any(_has_simulation_zone(getattr(modifier, "node_group", None), set()) for modifier in obj.modifiers)


def _has_simulation_zone(tree: NodeTree | None, visited: set[NodeTree]) -> bool:
    if tree is None or tree in visited:
        return False
    visited.add(tree)
    for node in tree.nodes:
        if node.type == "SIMULATION_OUTPUT" or _has_simulation_zone(getattr(node, "node_tree", None), visited):
            return True
    return False


def _keyed_values() -> dict[tuple[ID, str], object]:
    """The value of each property that has keys. The user may have changed it, and not keyed that yet."""
    values: dict[tuple[ID, str], object] = {}
    for _, holder, animation in animation_holders():
        paths = set(map(path_of, fcurves_in(clips_played_by(animation))))
        values |= {(holder, path): read_value(holder, path) for path in paths}
    return values


def _go_back(
    scene: Scene, frame: int, subframe: float, camera: Object | None, values: dict[tuple[ID, str], object]
) -> None:
    # Markers switch the camera after drivers have read it. So it is put back before, and again after.
    if scene.camera != camera:
        scene.camera = camera
    scene.frame_set(frame, subframe=subframe)
    if scene.camera != camera:
        scene.camera = camera
    for (holder, path), value in values.items():
        if read_value(holder, path) != value:
            with suppress(AttributeError, TypeError):  # it is read-only, so that only keys can have changed it
                write_value(holder, path, value)
