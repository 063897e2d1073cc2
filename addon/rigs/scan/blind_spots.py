# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What a scan cannot replay. It is named, so that it is never taken for clean."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import bpy
from bpy.types import FCurve, NodeTree, Object, PoseBone, Scene

from ...blender.dependents.readers import needs_python
from ...blender.dependents.references import drivers_in
from ...blender.playback.copies import CopyPlayer, has_simulation_zone, is_simulated, keyed_scene_curves
from ...blender.playback.owners import object_of, with_bones
from ...blender.playback.scratch import frame_change_handlers
from ...blender.storage.clips import Rotatable, clips_played_by, constraints_of, fcurves_in, missing_library, rotatables
from ...blender.storage.names import name_of, path_of, text_of
from ...report import notes
from ...report.notes import Note
from ...report.snaps import owner_name
from ...report.words import first_and_more
from ..elements import RigElements, Setting, settings_of_driver
from ..scan_ranges import ScannedFile

ODD_DATA = (AttributeError, LookupError, RuntimeError, ValueError)  # what Blender raises on data that it cannot use
_BY_EYE = "Play it, and judge it by eye."
# Each is a reason, and what to do.
UNLIKE = "a copy of it plays otherwise than the scene does", _BY_EYE
REMEMBERS = (
    "its pose depends on the frames that played before",
    "Break its dependency cycle, use the Standard IK solver, or bake it to keys.",
)


class Unjudged:
    """The owners for which a scan cannot answer, each with its reason. They get no rows."""

    def __init__(self) -> None:
        self.reasons: dict[Rotatable, tuple[str, str]] = {}

    def add(self, owners: Iterable[Rotatable], reason: tuple[str, str]) -> None:
        for owner in owners:
            self.reasons.setdefault(owner, reason)

    @contextmanager
    def if_it_fails(self, owners: list[Rotatable]) -> Iterator[None]:
        """Let data that Blender refuses to read or copy in this block cost those owners, and not the scan."""
        try:
            yield
        except ODD_DATA as error:
            self.add(owners, (f"looking at it failed ({type(error).__name__}: {error})", _BY_EYE))

    def notes(self) -> list[Note]:
        names: dict[tuple[str, str], list[str]] = {}
        for owner, reason in self.reasons.items():
            bone = name_of(owner) if isinstance(owner, PoseBone) else None
            names.setdefault(reason, []).append(repr(owner_name(name_of(object_of(owner)), bone)))
        return _notes_on(names)


def _notes_on(names: dict[tuple[str, str], list[str]]) -> list[Note]:
    found = []
    for (why, advice), group in names.items():
        found.append(notes.NOT_REPLAYED.about(what=first_and_more(group), why=why, advice=advice))
    return found


def uses_itasc(obj: Object) -> bool:
    return bool(obj.pose and obj.pose.ik_solver == "ITASC")


def keeps_history(obj: Object) -> bool:
    """Whether a rig's pose depends on the frames that played before.

    iTaSC in simulation mode starts from the frame before, so it has no pose of its own between frames.
    """
    settings: Any = obj.pose.ik_param if obj.pose and uses_itasc(obj) else None
    if not settings or settings.mode != "SIMULATION":
        return False
    for owner in rotatables(obj).values():
        if any(constraint.type == "IK" for constraint in constraints_of(owner)):
            return True
    return False


def blind_spots(file: ScannedFile, objects: list[Object], plays_actions: bool) -> list[Note]:
    """A note for each reason why some of `objects` may play otherwise than a scan sees them."""
    scripted = _with_failing_scripts(file, objects)
    read_as_mesh = _read_as_mesh(objects)
    names: dict[tuple[str, str], list[str]] = {}
    for obj in objects:
        for trouble in _troubles(obj, plays_actions, fails=obj in scripted, is_read_as_mesh=obj in read_as_mesh):
            names.setdefault(trouble, []).append(repr(name_of(obj)))
    found = _notes_on(names)
    running = []
    for own in frame_change_handlers():
        running += own
    if handlers := [repr(getattr(handler, "__name__", type(handler).__name__)) for handler in running]:
        what = f"What the frame-change handler {first_and_more(handlers)} moves"
        found.append(notes.NOT_REPLAYED.about(what=what, why="a scan runs no handlers", advice=_BY_EYE))
    return found


def other_scenes(scanned: list[Object], elements: RigElements) -> list[Note]:
    """A note about the scenes that have rigs which are not among the `scanned` objects."""
    known = set(scanned)
    names = []
    for scene in bpy.data.scenes:
        unknown = [obj for obj in scene.objects if obj not in known]
        if any(elements.of(owner) for owner in with_bones(unknown)):
            names.append(repr(name_of(scene)))
    why = "only the current scene is played"
    advice = "In Blender, make it the current one, and scan again."
    return (
        [notes.NOT_REPLAYED.about(what=f"The scene {first_and_more(names)}", why=why, advice=advice)] if names else []
    )


def _troubles(obj: Object, plays_actions: bool, *, fails: bool, is_read_as_mesh: bool) -> Iterator[tuple[str, str]]:
    """Why `obj` cannot be replayed, each with what to do about it. `fails`: one of its drivers' scripts does."""
    if keeps_history(obj):
        yield "iTaSC in simulation mode depends on the frames before", "Use the Standard solver, and scan again."
    if _is_moved_by_physics(obj, is_read_as_mesh):
        mover = "a Simulation Zone" if is_read_as_mesh and has_simulation_zone(obj) else "physics"
        yield f"{mover} moves it", "Bake it to keys, and scan again."
    if fails:
        yield "a driver needs scripts that do not run", "Allow the file's scripts, and scan it in Blender."
    elif any("bpy." in text_of(driver, "expression") for driver in _scripted_drivers(obj)):
        yield "a driver reads the file through Python, and not through variables", _BY_EYE
    if _reads_animated_scene_property(obj):
        yield "a driver reads a property of the scene that is driven or in the NLA", "Use an object's property instead."
    if what := _unwatched_turner(obj):
        yield f"a scan does not look at what {what} turns", _BY_EYE
    if library := missing_library(obj):
        yield f"its library is missing ({library})", "Restore the library, and scan again."
    if obj.pose and obj.mode == "EDIT":
        yield "it is in Edit Mode", "Leave Edit Mode, and scan again."
    if plays_actions and obj.animation_data and obj.animation_data.use_tweak_mode:
        yield "it is in Tweak Mode", "Leave Tweak Mode, and scan again."


def moved_by_physics(objects: list[Object]) -> list[Object]:
    """Those of `objects` that a simulation moves. A copy has no cache, and so stays where it starts."""
    read_as_mesh = _read_as_mesh(objects)
    return [obj for obj in objects if _is_moved_by_physics(obj, obj in read_as_mesh)]


def _is_moved_by_physics(obj: Object, is_read_as_mesh: bool) -> bool:
    is_falling = obj.rigid_body and obj.rigid_body.type == "ACTIVE"
    return bool(is_falling or (is_read_as_mesh and is_simulated(obj)))


def _reads_animated_scene_property(obj: Object) -> bool:
    """Whether one of the object's drivers reads an animated property of a scene that a scan cannot mirror."""
    settings: list[Setting] = []
    for driver in drivers_in(obj):
        settings += settings_of_driver(driver)
    for scene, path, _ in settings:
        if isinstance(scene, Scene) and scene.animation_data:
            is_mirrored = scene == bpy.context.scene and path in keyed_scene_curves(scene)
            keyed = () if is_mirrored else fcurves_in(clips_played_by(scene.animation_data))
            animated = (*keyed, *drivers_in(scene))
            if any(path.startswith(path_of(fcurve)) and not fcurve.mute for fcurve in animated):
                return True
    return False


def _unwatched_turner(obj: Object) -> str | None:
    """What turns the object, its geometry or its instances, where that is no constraint, driver or shape key."""
    for modifier in obj.modifiers:
        if modifier.show_render or modifier.show_viewport:
            if modifier.type == "NODES" and _works_out_rotations(getattr(modifier, "node_group", None), set()):
                return "its Geometry Nodes modifier"
            if modifier.type == "CURVE":
                return "its Curve modifier"
    for system in obj.particle_systems:
        if system.settings and system.settings.render_type in ("OBJECT", "COLLECTION"):
            return "its particle system"
    if obj.parent and obj.parent_type == "VERTEX_3":
        return "its vertex parent"
    path: Any = obj.parent.data if obj.parent and obj.parent.type == "CURVE" else None
    if path and path.use_path and path.use_path_follow and obj.parent_type == "OBJECT":
        return "the path that is its parent"
    is_aligned = obj.instance_type == "FACES" or (obj.instance_type == "VERTS" and obj.use_instance_vertices_rotation)
    return "its instancing" if is_aligned else None


def _works_out_rotations(tree: Any, visited: set[NodeTree]) -> bool:
    """Whether a node tree, or a group in it, passes a rotation from one node to another."""
    if tree is None or tree in visited:
        return False
    visited.add(tree)
    for link in tree.links:
        for socket in (link.from_socket, link.to_socket):
            if socket.type == "ROTATION" or socket.identifier == "Rotation":
                return True
    return any(_works_out_rotations(getattr(node, "node_tree", None), visited) for node in tree.nodes)


def _scripted_drivers(obj: Object) -> list[FCurve]:
    return [fcurve.driver for fcurve in drivers_in(obj) if needs_python(fcurve)]


def _with_failing_scripts(file: ScannedFile, objects: list[Object]) -> set[Object]:
    """The objects with drivers whose Python does not run.

    Play one frame, after which Blender has marked the drivers whose Python it would not run.
    """
    scripted = [obj for obj in objects if _scripted_drivers(obj)]
    if not scripted:
        return set()
    with file.scratch.briefly():
        player = CopyPlayer(file.scratch, file.scene, scripted)
        player.show(file.scene.frame_current)
        failing = set()
        for obj in scripted:
            if not all(fcurve.is_valid for fcurve in _scripted_drivers(player.as_shown(obj))):
                failing.add(obj)
        return failing


def _read_as_mesh(objects: list[Object]) -> set[Object | None]:
    """What `objects` have as the target of a constraint, or as a vertex parent."""
    targets = {obj.parent for obj in objects if obj.parent_type.startswith("VERTEX")}
    for owner in with_bones(objects):
        for constraint in owner.constraints:
            targets.add(getattr(constraint, "target", None))
    return targets
