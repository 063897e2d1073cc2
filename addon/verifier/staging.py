# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Setting the open file up to be played. That alters it, so it must never be saved afterwards."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

import bpy
from bpy.types import Object, Scene

from ..blender.finding.index import Index, TrackRef
from ..blender.reading.channels import unkeyed_values
from ..blender.reading.tracks import modes_playing, owners_of
from ..blender.storage.clips import Clip, all_strips
from ..blender.storage.names import path_of
from ..curves.rotation_modes import mode_named
from ..playback.temporary_changes import TemporaryChanges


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
    for modifier in (modifier for obj in bpy.data.objects for modifier in obj.modifiers):
        holders += [modifier, getattr(modifier, "particle_system", None)]
        holders += getattr(getattr(modifier, "canvas_settings", None), "canvas_surfaces", ())
    return filter(None, (getattr(holder, "point_cache", None) for holder in holders))


def expose_everything(changes: TemporaryChanges, index: Index, scenes: list[Scene]) -> None:
    """Make every object play, hidden or not, and no modifier: meshes only follow from what is recorded."""
    fcurves = [fcurve for clip in index.clips.values() for fcurve in clip.container.fcurves]
    everything = bpy.data.collections.new("Everything")
    for obj in bpy.data.objects:
        fcurves += obj.animation_data.drivers if obj.animation_data else ()
        changes.reveal(obj)
        for modifier in obj.modifiers:
            changes.set(modifier, "show_viewport", False)
        everything.objects.link(obj)  # before the collection is in a scene, which would be rebuilt each time
    for fcurve in fcurves:
        if path_of(fcurve) == "hide_viewport":
            fcurve.data_path = "show_bounds"  # a harmless switch, so that a driver's result is still recorded
    for scene in scenes:
        if scene.rigidbody_world:
            scene.rigidbody_world.enabled = False
        if not scene.library and not scene.override_library:
            scene.collection.children.link(everything)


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
    for ref in (ref for refs in exclusions.values() for ref in refs):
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
