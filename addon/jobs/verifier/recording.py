# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Recording how the open file plays. That alters it, so it must never be saved afterwards."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from typing import Any

import bpy
import numpy as np
from bpy.types import ID, FCurve, Object, PoseBone, Scene

from ...blender.dependents.readers import all_drivers, needs_python
from ...blender.finding.index import Index, TrackRef
from ...blender.playback.matrices import matrices_of
from ...blender.playback.owners import with_bones
from ...blender.playback.player import go_to_frame
from ...blender.reading import modes_playing, owners_of, unkeyed_values
from ...blender.storage.clips import Clip, Rotatable, all_strips, fcurves_in, play_alone, rotation_curves
from ...blender.storage.names import full_name_of, name_of, path_of
from ...core.curves.rotation_modes import mode_named
from ...rotation.arrays import Floats
from .playthroughs import Playthrough, SteppedTrack, changed_refs, step_keys

# The things that a recording follows: every object, bone and driven value of the open file.

OwnerKey = tuple[str, str | None]  # an object's full name and a bone's, which outlast reopening the file


class RecordedItems:
    """All objects, bones and driven values of the open file.

    It holds Blender's data, and so is good only until another file is opened.
    """

    def __init__(self) -> None:
        self._rigs = [obj for obj in bpy.data.objects if obj.pose]
        self.owners = with_bones(list(bpy.data.objects))
        self.drivers = []
        for datablock, holder, fcurve in all_drivers():
            if not _drives_rotation(datablock, fcurve):
                self.drivers.append((datablock, holder, fcurve))

    def matrices(self) -> Floats:
        """Read the matrices (owners, 4, 4), by columns. Those of bones are in their rig's space."""
        matrices = [matrices_of(bpy.data.objects, "matrix_world")]
        matrices += [matrices_of(rig.pose.bones, "matrix") for rig in self._rigs if rig.pose]
        return np.concatenate(matrices)

    def values(self) -> Floats:
        return np.array([_driven_value(holder, fcurve) for _, holder, fcurve in self.drivers])


def key_of(owner: Rotatable) -> OwnerKey:
    assert owner.id_data
    return full_name_of(owner.id_data), name_of(owner) if isinstance(owner, PoseBone) else None


def owner_label(owner: Rotatable) -> str:
    assert owner.id_data
    name = repr(name_of(owner.id_data))
    return f"bone {name_of(owner)!r} of {name}" if isinstance(owner, PoseBone) else name


def value_label(datablock: ID, driver: FCurve) -> str:
    # Staging points the drivers of visibility at another switch.
    return f"{path_of(driver).replace('show_bounds', 'hide_viewport')}[{driver.array_index}] of {name_of(datablock)!r}"


def _drives_rotation(datablock: ID, fcurve: FCurve) -> bool:
    """Whether a driver sets a rotation. That shows in the matrices, where a whole turn or a sign rightly does not."""
    return isinstance(datablock, Object) and bool(rotation_curves([fcurve], [datablock]))


def _driven_value(holder: ID, fcurve: FCurve) -> float:
    try:
        value: Any = holder.path_resolve(path_of(fcurve))
        if hasattr(value, "__len__") and not isinstance(value, str):
            value = np.ravel(value)[fcurve.array_index].item()
    except (ValueError, IndexError):  # it drives nothing
        return 0.0
    return float(value) if isinstance(value, int | float) else sum(repr(value).encode())  # such as an enum's name


# Setting the open file up to be played.


@contextmanager
def away_from_disk_caches() -> Iterator[None]:
    """Playing writes and deletes the files of unbaked caches. Those go by the file's name, so give it another."""
    if not any(cache.use_disk_cache for cache in _point_caches()):
        yield
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        bpy.data.use_autopack = False
        bpy.ops.wm.save_as_mainfile(filepath=os.path.join(folder, "play.blend"), compress=False, relative_remap=True)
        yield


def _point_caches() -> Iterator[bpy.types.PointCache]:
    holders: list[object] = [scene.rigidbody_world for scene in bpy.data.scenes]
    for obj in bpy.data.objects:
        for modifier in obj.modifiers:
            holders += [modifier, getattr(modifier, "particle_system", None)]
            holders += getattr(getattr(modifier, "canvas_settings", None), "canvas_surfaces", ())
    return filter(None, (getattr(holder, "point_cache", None) for holder in holders))


def expose_everything(index: Index, scenes: list[Scene]) -> None:
    """Make every object play, hidden or not, and no modifier: meshes only follow from what is recorded.

    Nothing is taken back, since the verifier opens a file next.
    """
    fcurves = list(fcurves_in(index.clips.values()))
    everything = bpy.data.collections.new("Everything")
    for obj in bpy.data.objects:
        if obj.animation_data:
            fcurves += obj.animation_data.drivers
        _set_if_it_differs(obj, "hide_viewport", False)
        if obj.type == "ARMATURE":
            _set_if_it_differs(obj.data, "pose_position", "POSE")
        for modifier in obj.modifiers:
            _set_if_it_differs(modifier, "show_viewport", False)
        everything.objects.link(obj)  # before the collection is in a scene, which would be rebuilt each time
    for fcurve in fcurves:
        if path_of(fcurve) == "hide_viewport":
            fcurve.data_path = "show_bounds"  # a harmless switch, so that a driver's result is still recorded
    for scene in scenes:
        if scene.rigidbody_world:
            scene.rigidbody_world.enabled = False
        if not scene.library and not scene.override_library:
            scene.collection.children.link(everything)


def _set_if_it_differs(struct: object, name: str, value: object) -> None:
    # Even setting the same value has Blender go through all objects, which adds up in a scene of thousands.
    if getattr(struct, name) != value:
        setattr(struct, name, value)


def remove_blends(obj: Object) -> None:
    """Take the fades and transitions out of an object's NLA.

    Blends are meant to change a little, and have a rule of their own. Every strip plays in full here.
    """
    animation = obj.animation_data
    if not animation:
        return
    animation.use_tweak_mode = False
    animation.action_influence = 1
    for strip in all_strips(animation):
        strip.mute |= strip.type == "TRANSITION"
        strip.use_auto_blend = strip.use_animated_influence = False
        strip.blend_in = strip.blend_out = 0


def rest_pose(index: Index, exclusions: dict[Clip, list[TrackRef]]) -> None:
    """Reset the changed rotations, so that neither an earlier play-through nor the frame of saving leaves a pose on
    them.
    """
    for refs in exclusions.values():
        for ref in refs:
            for owner in owners_of(index, ref).values():
                setattr(owner, ref.property_name, mode_named(modes_playing(ref.property_name)[0]).rest)


def unkeyed_channels(index: Index, obj: Object, refs: list[TrackRef]) -> list[tuple[object, str, int, float]]:
    """What plays on the channels that `refs` have no keys for: an owner, its property, an index and the value."""
    found: list[tuple[object, str, int, float]] = []
    for ref in refs:
        owner = owners_of(index, ref).get(obj)
        for channel in range(len(getattr(owner, ref.property_name)) if owner else 0):
            if channel not in ref.fcurves:
                found.append((owner, ref.property_name, channel, min(unkeyed_values(index, obj, ref, channel))))
    return found


# Playing the open file, and writing down every object, bone and driven value.


@dataclass
class Recording:
    """What a file has played.

    The first axis of each array runs over the moments, and the second over the things that the labels name.
    """

    moments: list[str]  # in words
    frames: list[float]
    matrix_labels: list[str]
    matrices: list[Floats]  # each (things, 4, 4), by columns
    value_labels: list[str]
    values: list[Floats]
    python_drivers_left_out: int


def record(
    stepped_tracks: list[SteppedTrack],
    playthroughs: list[Playthrough],
    fix_flips: Callable[[], None] | None,
    *,
    backwards: bool = False,
) -> Recording:
    """Play the open file, and write down all that moves.

    This alters the open file. `backwards`: play each play-through from its end, but write it down in the usual order.
    With `fix_flips`, the curves play as they are once that has run. Without it, they are stepped on their keys.
    """
    with away_from_disk_caches():
        index = Index()
        changed = changed_refs(index, stepped_tracks)
        players = set(chain.from_iterable(map(index.players, changed)))
        for obj in players:
            remove_blends(obj)
        if fix_flips:
            fix_flips()
        else:
            step_keys(index, stepped_tracks)
        return _Recorder(index, changed, playthroughs).play(backwards)


class _Recorder:
    """Plays the play-throughs of the open file, and makes the recording."""

    def __init__(self, index: Index, changed: dict[Clip, list[TrackRef]], playthroughs: list[Playthrough]) -> None:
        self.index = index
        self.changed = changed
        self.playthroughs = playthroughs
        self.scenes = {full_name_of(scene): scene for scene in bpy.data.scenes}
        self.objects = {full_name_of(obj): obj for obj in bpy.data.objects}
        self.clips = index.clips_by_name
        # Read now, while the owners still have the values that the file came with.
        self.unkeyed = {}
        for playthrough in playthroughs:
            for name, clip in playthrough.played_alone.items():
                refs = changed.get(self.clips[clip], [])
                self.unkeyed[name, clip] = unkeyed_channels(index, self.objects[name], refs)
        played_scenes = {playthrough.scene for playthrough in playthroughs}
        expose_everything(index, [self.scenes[name] for name in played_scenes])
        for playthrough in playthroughs:
            self.scenes[playthrough.scene].view_layers[0].update()  # this also has results copied back to the originals
        self.items = RecordedItems()

    def play(self, backwards: bool) -> Recording:
        matrix_labels = list(map(owner_label, self.items.owners))
        value_labels = [value_label(datablock, fcurve) for datablock, _, fcurve in self.items.drivers]
        recording = Recording([], [], matrix_labels, [], value_labels, [], 0)
        for playthrough in self.playthroughs:
            self._set_up(playthrough)
            order = slice(None, None, -1 if backwards else 1)
            matrices, values = zip(*(self._show(playthrough, frame) for frame in playthrough.frames[order]))
            recording.matrices += matrices[order]
            recording.values += values[order]
            recording.frames += playthrough.frames
            recording.moments += [_described(playthrough)] * len(playthrough.frames)
        recording.python_drivers_left_out = sum(_was_left_out(fcurve) for _, _, fcurve in all_drivers())
        return recording

    def _set_up(self, playthrough: Playthrough) -> None:
        if playthrough.played_alone:
            rest_pose(self.index, self.changed)
        for name, clip in playthrough.played_alone.items():
            play_alone(self.objects[name], self.clips[clip])
            for owner, property_name, channel, value in self.unkeyed[name, clip]:
                getattr(owner, property_name)[channel] = value

    def _show(self, playthrough: Playthrough, frame: float) -> tuple[Floats, Floats]:
        go_to_frame(self.scenes[playthrough.scene], frame)
        return self.items.matrices(), self.items.values()


def _described(playthrough: Playthrough) -> str:
    actions = sorted({action for action, _ in playthrough.played_alone.values()})
    return f" of {', '.join(map(repr, actions[:3]))}" if actions else ""


def _was_left_out(fcurve: bpy.types.FCurve) -> bool:
    """Whether a driver did not run.

    With scripts off, Blender plays the expressions that it finds harmless, and marks the others invalid.
    """
    return needs_python(fcurve) and not (fcurve.driver and fcurve.driver.is_valid)
