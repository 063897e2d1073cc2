# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Playing something again: on the user's own scene to check the copies, or a listed snap after an edit."""

import math
from collections.abc import Iterable
from dataclasses import replace

import bpy
import numpy as np
from bpy.types import Object, Scene

from ...blender.dependents.references import drivers_in, with_all_inputs
from ...blender.finding.index import owner_in
from ...blender.playback.copies import CopyPlayer, can_be_played, real_player
from ...blender.playback.matrices import angles_between
from ...blender.playback.owners import object_of, objects_in_view
from ...blender.storage.clips import Rotatable
from ...core.errors import TargetError
from ...report.snaps import CYCLE, Snap
from ..cures import candidates
from ..elements import RigElement, RigElements, deformers_among, deformers_of
from ..scan_ranges import ScannedFile, ScanRange, find, range_of_snap
from ..thresholds import SAME_POSE
from .blind_spots import ODD_DATA
from .cycles import remembering
from .rows import FoundSnap
from .scanner import probe_frames
from .sudden_turns import SnapTrial, SnapVerdict, SuddenTurn, TurnWatcher

# Checking the copies against the user's own scene, so that nothing is said or keyed on the word of a wrong copy.


def unlike_the_scene(
    file: ScannedFile, owners: list[Rotatable], frames: Iterable[int], lead_in: int
) -> list[Rotatable]:
    """Those of `owners` whose copies turn otherwise on one of `frames` than they do themselves."""
    comparable = _comparable(file, list(dict.fromkeys(map(object_of, owners))))
    owners = [owner for owner in owners if object_of(owner) in comparable]
    frames = sorted(set(frames))
    if not owners:
        return []
    deformers = deformers_among(owners)
    both = []
    for make_player in (CopyPlayer, real_player):
        with file.scratch.briefly():
            player = make_player(file.scratch, file.scene, objects_in_view(owners))
            player.lead_in = lead_in
            both.append(TurnWatcher(player, owners, deformers).poses(frames))
    differs = (angles_between(*both) > SAME_POSE).any(axis=(0, 1))
    columns = [*owners, *(deformer.owner for deformer in deformers)]
    return list(dict.fromkeys(columns[column] for column in np.flatnonzero(differs)))


def _comparable(file: ScannedFile, objects: list[Object]) -> set[Object]:
    """The objects that the scene can speak for.

    A copy plays a rig that is in its rest position. And a scene that stands in for the user's has no values for the
    drivers that read that one.
    """
    stands_in = not can_be_played(file.scene)
    left_out = set()
    for obj in with_all_inputs(objects):
        if not isinstance(obj, Object):
            continue
        is_at_rest = obj.pose and (getattr(obj.data, "pose_position", None) == "REST" or obj.mode == "EDIT")
        if is_at_rest or (stands_in and _reads_a_scene(obj)):
            left_out.update(file.followers.of(obj))
    return set(objects) - left_out


def _reads_a_scene(obj: Object) -> bool:
    for fcurve in (*drivers_in(obj), *drivers_in(obj.data)):
        for variable in fcurve.driver.variables:
            if variable.type == "CONTEXT_PROP" or isinstance(variable.targets[0].id, Scene):
                return True
    return False


# Playing a listed snap again, after the user or Unflip may have changed the file.


def verdict_on(file: ScannedFile, snap: Snap) -> SnapVerdict:
    """Whether a snap is gone. It counts as gone only where the copies are seen to play like the user's scene."""
    try:
        scan_range = range_of_snap(file, snap)
        sudden_turn = sudden_turn_of(snap)
        with scan_range.playing([sudden_turn.owner]) as player:
            if snap.kind == CYCLE:
                memory = remembering(player, [snap.frame, *probe_frames(scan_range.all_frames)])
                return SnapVerdict.STILL_THERE if sudden_turn.owner in memory else SnapVerdict.GONE
            verdict = SnapTrial(player, [sudden_turn]).verdict(sudden_turn)
        if verdict is SnapVerdict.GONE and not plays_like_the_scene(scan_range, [sudden_turn.owner], scan_range.frames):
            return SnapVerdict.UNKNOWN
        return verdict
    except (TargetError, *ODD_DATA):
        return SnapVerdict.UNKNOWN


def plays_like_the_scene(scan_range: ScanRange, owners: list[Rotatable], frames: Iterable[int]) -> bool:
    return not unlike_the_scene(scan_range.file, owners, frames, scan_range.lead_in)


def found_again(file: ScannedFile, snap: Snap) -> FoundSnap:
    """The data that a snap names. Raises TargetError if some of that is gone."""
    element = element_of(file, snap)
    sudden_turn = sudden_turn_of(snap)
    if element.is_driver and not element.is_deformer and element not in RigElements().of(element.owner):
        element = replace(element, moves_through=(sudden_turn.owner,))
    return FoundSnap(snap, element, sudden_turn)


def sudden_turn_of(snap: Snap) -> SuddenTurn:
    """A snap as the scan saw it. Raises TargetError if what snapped cannot be found."""
    played_with = snap.played_with
    obj = find(bpy.data.objects, played_with.object) if played_with else None
    owner = owner_in(obj, snap.bone) if obj else None
    if played_with and owner:
        deformer = next((deformer for deformer in deformers_of(owner) if deformer.name == played_with.deformer), None)
        if deformer or played_with.deformer is None:
            interval = snap.frame - 1, snap.frame
            return SuddenTurn(owner, snap.frame, math.radians(snap.degrees), snap.kind, interval, deformer)
    raise TargetError(f"{snap.owner!r} has been renamed or removed since the scan: scan again")


def element_of(file: ScannedFile, snap: Snap) -> RigElement:
    """The constraint or driver that has caused a snap. Raises TargetError if that is gone, or switched off."""
    cause = snap.cause
    obj = find(bpy.data.objects, snap.played_with.cause_object) if snap.played_with else None
    if holder := owner_in(obj, cause.bone) if obj else None:
        of_deformers = []
        for deformer in deformers_of(holder):
            of_deformers += deformer.with_feeders
        for element in [*RigElements().owned_by(holder), *of_deformers]:
            is_same = (element.type, element.name) == (cause.type, cause.name)
            if is_same and (element.is_deformer or not candidates.is_switched_off(element, file.index)):
                return element
    raise changed_since(snap)


def changed_since(snap: Snap) -> TargetError:
    cause = snap.cause
    return TargetError(f"{cause.name!r} on {cause.owner!r} has been changed or removed since the scan: scan again")
