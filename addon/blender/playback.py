"""Playing the open file, to record what it shows. That alters the file, so never save it afterwards."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import bpy
import numpy as np
from bpy.types import ID, ActionConstraint, Depsgraph, FCurve, Object, Scene

from ..curves.forms import form_of
from ..curves.recording import Item, Moment, Recording
from ..rotation.arrays import Floats
from . import keys
from .clips import Clip, action_constraints, played_by, rotation_curves
from .dependents import all_drivers
from .index import Index, Site, owner_in, sites_in
from .reader import unkeyed_values
from .text import bone_named, bones_by_name, name_of, path_of, text_of

MOST_KEYS, MOST_BLENDS, SPREAD = 48, 24, 12  # frames played for each of these purposes
MOST_SCENES = 4


def unique_name(datablock: ID) -> str:
    return f"{datablock.id_type} {text_of(datablock, 'name_full')}"


def choose_moments(actions: Collection[str]) -> list[Moment]:
    """Frames on which the changed `actions` are likely to give the same poses as before, or are blended."""
    index = Index()
    keyed: list[list[float]] = []
    blended: set[float] = set()
    objects = {obj: None for clip in index.clips.values() if clip.action_name in actions for obj in clip.users}
    for obj in objects:
        stack = index.stack(obj)
        blended.update(stack.mixed_frames())
        for layer in stack.layers:
            if layer.clip.action_name in actions and (frames := _common_keys(layer.clip)):
                keyed.append([layer.scene_frame(frame) for frame in _spread(frames, MOST_KEYS)])
    share = max(MOST_KEYS // max(len(keyed), 1), 2)
    chosen = {
        *_spread([f for frames in keyed for f in _spread(frames, share)], MOST_KEYS),
        *_spread(blended, MOST_BLENDS),
    }
    scenes = [scene for scene in bpy.data.scenes if not objects.keys().isdisjoint(scene.objects)]
    moments = []
    for scene in scenes[:MOST_SCENES] or list(bpy.data.scenes)[:1]:
        frames = sorted({*chosen, *np.linspace(scene.frame_start, scene.frame_end, SPREAD).round().tolist()})
        moments += [Moment(text_of(scene, "name_full"), frame) for frame in frames if abs(frame) < 1e6]
    return moments


def _spread(frames: Collection[float], count: int) -> list[float]:
    ordered = sorted(set(frames))
    places = np.unique(np.linspace(0, len(ordered) - 1, min(count, len(ordered))).round())
    return [ordered[int(place)] for place in places]


def _common_keys(clip: Clip) -> list[float]:
    """The frames on which most of the clip's rotations have a key."""
    counts: Counter[float] = Counter()
    for site in sites_in(clip):
        frames = np.concatenate([keys.key_positions(fcurve)[:, 0] for fcurve in site.fcurves.values()])
        counts.update(set(frames[np.isfinite(frames)].tolist()))
    enough = min(sorted(counts.values())[-4:], default=0)
    return [frame for frame, count in counts.items() if count >= enough]


def record(moments: Sequence[Moment], *, backwards: bool = False) -> Recording:
    index, recording = Index(), Recording(list(moments))
    scenes = {text_of(scene, "name_full"): scene for scene in bpy.data.scenes}
    recording.users = _users()
    _expose([scenes[name] for name in {moment.scene for moment in moments}])
    drivers = list(all_drivers())
    constraints = [(obj, *entry) for obj in bpy.data.objects for entry in action_constraints(obj)]
    shown, times, constraint_times = [], [], []
    step = -1 if backwards else 1
    for name, frame in moments[::step]:
        scene = scenes[name]
        scene.frame_set(math.floor(frame), subframe=frame % 1)
        graph = scene.view_layers[0].depsgraph
        assert graph
        shown.append({**dict(_matrices(graph)), **dict(_driven_values(graph, drivers))})
        times.append(scene.frame_current_final)
        constraint_times.append([_constraint_time(graph, obj, constraint) for obj, _, constraint in constraints])
    shown, times, constraint_times = shown[::step], times[::step], constraint_times[::step]
    recording.played = {item: np.stack([values.get(item, 0) for values in shown], axis=-1) for item in shown[0]}

    for obj in bpy.data.objects:
        stack = index.stack(obj)
        if stack.has_blends:
            recording.blending[unique_name(obj)] = np.array([stack.is_blending(time) for time in times])
        for number, layer in enumerate(stack.layers):
            frames = [layer.action_frame(time) for time in times]
            recording.curves.update(_curve_poses(index, obj, list(sites_in(layer.clip)), frames, f"layer {number}"))
    for (obj, bone, constraint), frames in zip(constraints, map(list, zip(*constraint_times))):
        if (key := played_by(constraint)) and key in index.clips:
            sites = [site for site in sites_in(index.clips[key]) if site.bone == bone]
            recording.curves.update(_curve_poses(index, obj, sites, frames, name_of(constraint)))
    return recording


def _users() -> dict[str, set[str]]:
    users = {unique_name(used): set(map(unique_name, by)) for used, by in bpy.data.user_map().items()}
    for datablock, _, fcurve in all_drivers():
        if fcurve.driver and any(variable.type == "CONTEXT_PROP" for variable in fcurve.driver.variables):
            for scene in bpy.data.scenes:
                users[unique_name(scene)].add(unique_name(datablock))
    return users


def _expose(scenes: list[Scene]) -> None:
    """Make every object play, and no modifier: they follow from what is recorded, and simulations write caches."""
    for obj in bpy.data.objects:
        obj.hide_viewport = False
        for modifier in obj.modifiers:
            modifier.show_viewport = False
    for armature in bpy.data.armatures:
        armature.pose_position = "POSE"
    for scene in scenes:
        if scene.rigidbody_world:
            scene.rigidbody_world.enabled = False
        if not scene.collection.library and not scene.collection.override_library:
            for obj in set(bpy.data.objects) - set(scene.collection.objects):
                scene.collection.objects.link(obj)
        scene.view_layers[0].update()


def _matrices(graph: Depsgraph) -> Iterator[tuple[Item, Floats]]:
    for obj in bpy.data.objects:
        played, name = obj.evaluated_get(graph), unique_name(obj)
        yield Item(name, repr(name_of(obj))), np.array(played.matrix_world).T
        if played.pose:
            matrices = np.empty((len(played.pose.bones), 4, 4), dtype=np.float32)
            played.pose.bones.foreach_get("matrix", matrices.ravel())
            for bone, matrix in zip(bones_by_name(played), matrices.astype(np.float64)):
                yield Item(name, f"bone {bone!r} of {name_of(obj)!r}"), matrix


def _driven_values(graph: Depsgraph, drivers: list[tuple[ID, ID, FCurve]]) -> Iterator[tuple[Item, Floats]]:
    for datablock, holder, fcurve in drivers:
        # A driven rotation shows in the matrices, where a whole turn or a sign rightly does not.
        if isinstance(datablock, Object) and rotation_curves([fcurve], [datablock]):
            continue
        played: Any = datablock.evaluated_get(graph)
        try:
            value = (played if holder == datablock else played.node_tree).path_resolve(path_of(fcurve))
            value = np.ravel(value)[fcurve.array_index if np.ndim(value) else 0].item()
        except (ValueError, IndexError, AttributeError):  # it drives nothing
            continue
        label = f"{path_of(fcurve)}[{fcurve.array_index}] of {name_of(datablock)!r}"
        number = value if isinstance(value, int | float) else sum(repr(value).encode())  # such as an enum's name
        yield Item(unique_name(datablock), label), np.array(number, dtype=np.float64)


def _constraint_time(graph: Depsgraph, obj: Object, constraint: ActionConstraint) -> float:
    """The frame of its action that an Action constraint plays."""
    place = [each for _, each in action_constraints(obj)].index(constraint)
    constraint = action_constraints(obj.evaluated_get(graph))[place][1]
    share, target = constraint.eval_time, constraint.target
    if not constraint.use_eval_time and target and constraint.max != constraint.min:
        source = bone_named(target, text_of(constraint, "subtarget"))
        matrix = target.matrix_world @ source.matrix if source else target.matrix_world
        space: Any = constraint.target_space.replace("LOCAL_OWNER_ORIENT", "LOCAL")
        if space == "CUSTOM" and constraint.space_object:
            matrix = constraint.space_object.matrix_world.inverted_safe() @ matrix
        elif space != "CUSTOM" and (source or space == "LOCAL"):
            matrix = target.convert_space(pose_bone=source, matrix=matrix, from_space="WORLD", to_space=space)
        kind, axis = constraint.transform_channel.split("_")
        channels: dict[str, Any] = {
            "LOCATION": matrix.translation,
            "ROTATION": np.degrees(matrix.to_euler()[:]),
            "SCALE": matrix.to_scale(),
        }
        share = (channels[kind]["XYZ".index(axis)] - constraint.min) / (constraint.max - constraint.min)
    return constraint.frame_start + min(max(share, 0), 1) * (constraint.frame_end - constraint.frame_start)


def _curve_poses(
    index: Index, obj: Object, sites: list[Site], frames: list[float], role: str
) -> Iterator[tuple[tuple[str, str], Floats]]:
    for site in sites:
        owner = owner_in(obj, site.bone)
        if not owner or not hasattr(owner, site.property_name):
            continue
        form = form_of(owner.rotation_mode)
        if site.in_form(form) != site:
            continue
        values = np.empty((len(form.axes), len(frames)))
        for n in range(len(form.axes)):
            fcurve = site.fcurves.get(n)
            if fcurve and not fcurve.mute and not fcurve.is_empty:
                values[n] = [fcurve.evaluate(frame) for frame in frames]
            else:
                values[n] = min(unkeyed_values(index, obj, site, n))
        track = repr((role, site.bone, site.property_name.startswith("delta")))
        yield (unique_name(obj), track), form.poses(np.nan_to_num(values, posinf=0, neginf=0))
