# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What one file needs of the files that it links from, and what those therefore have to leave as it is."""

import os
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import bpy
from bpy.types import Library, Object

from ...core.curves.rotation_modes import mode_named
from ...report import notes
from ...report.notes import Note
from ...report.report import Exclusions, OwnerName, TrackId, TrackReport
from ...report.words import first_and_more
from ..dependents.constraints import reading_angles
from ..dependents.readers import Dependents, all_drivers, needs_python, scenes_play_between_frames
from ..finding.index import Index, TrackRef, owner_in, refs_in
from ..reading import modes_playing, read_track
from ..storage.clips import Clip, rotatables
from ..storage.names import full_name_of, name_of, text_of

# What a file needs of a linked track or object.
NUMBERS = "numbers"  # a driver, a blend or a sum uses the track's very numbers
MODE = "mode"  # the track plays on an owner that its own file cannot convert
OBJECT = "object"  # the object is overridden or read, so none of its owners may change mode
SUBFRAMES = "subframes"  # the clip plays between its frames there
SCRIPTS = "scripts"  # some driver there runs Python, and nobody can tell all that it reads


class Need(NamedTuple):
    """One thing that a file needs to stay as it is in one of its libraries."""

    kind: str
    name: str  # of the action or the object
    slot: str | None = None
    bone: str | None = None
    property_name: str = ""
    modes: Sequence[str] = ()  # those that the track plays in, where it is linked
    lacks_channels: bool = False  # whether some of its axes get their values from elsewhere there


def paths_of(library: Library) -> list[str]:
    """The paths at which a library may lie.

    An indirect one's is relative to the open file or to its parent, by version.
    """
    path = text_of(library, "filepath")
    return [os.path.normpath(bpy.path.abspath(path, library=parent)) for parent in (None, library.parent)]


def find_needs(index: Index, blended: set[TrackRef]) -> list[tuple[list[str], list[Need]]]:
    """For each library of the open file, its possible paths and what is needed of it. `blended`: tracks in blends."""
    dependents = Dependents(index)
    needs: dict[Library, list[Need]] = {library: [] for library in bpy.data.libraries}
    if not needs:
        return []
    for obj in bpy.data.objects:
        original = obj.override_library.reference if obj.override_library else obj
        if original and original.library and (original != obj or _is_read_from_outside(obj, dependents)):
            needs[original.library].append(Need(OBJECT, name_of(original)))
    for clip in index.clips.values():
        if clip.action.library:
            needs[clip.action.library] += _needs_of_clip(index, clip, blended, dependents)
            if scenes_play_between_frames():
                needs[clip.action.library].append(Need(SUBFRAMES, clip.action_name, clip.slot_name))
    homes_of_scripts = set()
    for datablock, _, fcurve in all_drivers():
        if needs_python(fcurve):
            homes_of_scripts.add(datablock.library)
    for library, found in needs.items():
        if homes_of_scripts - {library}:
            found.append(Need(SCRIPTS, ""))
    return [(paths_of(library), found) for library, found in needs.items()]


def _is_read_from_outside(obj: Object, dependents: Dependents) -> bool:
    """Whether another file reads the object's rotation: by its numbers, or by single angles of its pose or a
    follower's, which can magnify a conversion's error.
    """
    libraries = []
    holders = []
    for owner in rotatables(obj).values():
        libraries += [reading.library for reading in dependents.readings(owner)]
        holders += [child for child, _ in dependents.children(owner)]
    for moved in dependents.followers.of(obj):
        for owner in rotatables(moved).values():
            libraries += [reading.library for reading in dependents.angle_drivers(owner)]
            holders += [holder for holder, _ in reading_angles(owner, dependents)]
    libraries += [holder.id_data.library for holder in holders if holder.id_data]
    return any(library != obj.library for library in libraries)


def _needs_of_clip(index: Index, clip: Clip, blended: set[TrackRef], dependents: Dependents) -> Iterator[Need]:
    home = clip.action.library
    strangers = [obj for obj in index.players(clip) if obj.library != home]
    was_linked_by_hand = not clip.action.is_library_indirect and not clip.users
    for ref in refs_in(clip):
        readings = []
        for obj in index.players(clip):
            readings += dependents.readings(owner_in(obj, ref.bone))
        uses_numbers = any(reading.library != home for reading in readings)
        for obj in strangers:
            stack = index.stack(obj)
            is_summed = any(stack.arithmetic_on(clip, ref.rotation)) or stack.is_spliced(clip, ref.rotation)
            uses_numbers |= is_summed or ref in blended
        if uses_numbers:
            yield Need(NUMBERS, clip.action_name, clip.slot_name, *ref.rotation)
        elif strangers or was_linked_by_hand:
            owners = filter(None, (owner_in(obj, ref.bone) for obj in strangers))
            modes = {owner.rotation_mode for owner in owners} & set(modes_playing(ref.property_name))
            is_driven = any(ref.rotation in index.drivers(obj) for obj in strangers)
            lacks_channels = is_driven or any(_has_unkeyed_axis(ref, mode) for mode in modes)
            yield Need(MODE, clip.action_name, clip.slot_name, *ref.rotation, sorted(modes), lacks_channels)


def _has_unkeyed_axis(ref: TrackRef, mode: str) -> bool:
    return len(ref.fcurves) < len(mode_named(mode).axes)


def exclusions_for(needs: Sequence[tuple[str, Need]], rebuilds: bool) -> Exclusions:
    """What the open file has to leave, given each need of another file with that file's name.

    `rebuilds`: the job converts or smooths, and so changes more than the numbers of keys.
    """
    if not needs:
        return {}
    index = Index()
    objects = {name_of(obj): obj for obj in bpy.data.objects if not obj.library}
    users: dict[TrackId | OwnerName, set[str]] = {}
    twin_users: dict[TrackId | OwnerName, set[str]] = {}
    exclusions: dict[TrackId | OwnerName, Note] = {}
    for user, need in needs:
        if need.kind == SUBFRAMES:
            clip = index.clips_by_name.get((need.name, need.slot)) if rebuilds else None
            if clip:
                for played in refs_in(clip):
                    exclusions[played.track_id] = notes.PLAYED_BETWEEN_FRAMES
        elif need.kind == OBJECT:
            if rebuilds and need.name in objects:
                for bone in rotatables(objects[need.name]):
                    users.setdefault(OwnerName(need.name, bone), set()).add(user)
        elif ref := index.ref_at(TrackId(need.name, need.slot, need.bone, need.property_name)):
            if rebuilds or need.kind == NUMBERS:
                users.setdefault(ref.track_id, set()).add(user)
            elif need.lacks_channels or _has_other_twins(index, ref, need.modes):
                twin_users.setdefault(ref.track_id, set()).add(user)
    for name, files in twin_users.items():
        exclusions[name] = notes.TWIN_USED_ELSEWHERE.about(files=first_and_more(files))
    for name, files in users.items():
        exclusions[name] = notes.USED_ELSEWHERE.about(files=first_and_more(files))
    return exclusions


def warnings_for(needs: Sequence[tuple[str, Need]]) -> list[Note]:
    """What other files may need of a file that has changed, without its being known."""
    users = {user for user, need in needs if need.kind == SCRIPTS}
    return [notes.SCRIPTS_ELSEWHERE.about(files=first_and_more(users))] if users else []


def without_tracks_of(libraries: Collection[str], tracks: list[TrackReport]) -> list[TrackReport]:
    """Leave out the tracks that are linked from `libraries`.

    What is linked from these paths is left to the library's own report, since the same run changes it there.
    """
    theirs = {library for library in bpy.data.libraries if not set(libraries).isdisjoint(paths_of(library))}
    if not theirs:
        return tracks
    actions = {full_name_of(action) for action in bpy.data.actions if action.library in theirs}
    objects = {name_of(obj) for obj in bpy.data.objects if obj.library in theirs}
    objects -= {name_of(obj) for obj in bpy.data.objects if not obj.library}
    kept = []
    for track in tracks:
        is_theirs = track.track_id.action in actions if track.track_id else track.object in objects
        if not is_theirs:
            kept.append(track)
    return kept


def _has_other_twins(index: Index, ref: TrackRef, other_modes: Sequence[str]) -> bool:
    """Whether the other file plays the track in an order for which this file's 180° fix would change poses."""
    track = read_track(index, ref)[0] if other_modes else None
    if track is None or len(track.modes) > 1:  # in an uncertain order it gets no such fix anyway
        return False
    own = mode_named(track.modes[0])
    return any((mode_named(mode).sign != own.sign).any() for mode in other_modes)
