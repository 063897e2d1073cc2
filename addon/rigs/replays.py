# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Playing a listed snap again, after the user or Unflip may have changed the file."""

import math
from collections.abc import Iterable
from dataclasses import replace

import bpy

from ..blender.finding.index import owner_in
from ..blender.storage.clips import Rotatable
from ..errors import TargetError
from ..report.snaps import CYCLE, Snap
from . import cures
from .blind_spots import ODD_DATA
from .cycles import remembering
from .deformers import deformers_of
from .elements import RigElement, RigElements
from .likeness import unlike_the_scene
from .rows import FoundSnap
from .scan_ranges import ScannedFile, ScanRange, find, range_of_snap
from .scanner import probe_frames
from .sudden_turns import SuddenTurn
from .verdicts import SnapTrial, SnapVerdict


def verdict_on(file: ScannedFile, snap: Snap) -> SnapVerdict:
    """Whether a snap is gone. It counts as gone only where the copies are seen to play like the user's scene."""
    try:
        scan_range, sudden_turn = range_of_snap(file, snap), sudden_turn_of(snap)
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
    element, sudden_turn = element_of(file, snap), sudden_turn_of(snap)
    if element.is_driver and not element.is_deformer and element not in RigElements().of(element.owner):
        element = replace(element, moves_through=(sudden_turn.owner,))
    return FoundSnap(snap, element, sudden_turn)


def sudden_turn_of(snap: Snap) -> SuddenTurn:
    """A snap as the scan saw it. Raises TargetError if what snapped cannot be found."""
    played_with = snap.played_with
    obj = find(bpy.data.objects, played_with.object) if played_with else None
    owner = owner_in(obj, snap.bone) if obj else None
    if played_with and owner:
        deformer = next((each for each in deformers_of(owner) if each.name == played_with.deformer), None)
        if deformer or played_with.deformer is None:
            interval = snap.frame - 1, snap.frame
            return SuddenTurn(owner, snap.frame, math.radians(snap.degrees), snap.kind, interval, deformer)
    raise TargetError(f"{snap.owner!r} has been renamed or removed since the scan: scan again")


def element_of(file: ScannedFile, snap: Snap) -> RigElement:
    """The constraint or driver that has caused a snap. Raises TargetError if that is gone, or switched off."""
    cause = snap.cause
    obj = find(bpy.data.objects, snap.played_with.cause_object) if snap.played_with else None
    if holder := owner_in(obj, cause.bone) if obj else None:
        of_deformers = [each for deformer in deformers_of(holder) for each in deformer.with_feeders]
        for element in [*RigElements().owned_by(holder), *of_deformers]:
            is_same = (element.type, element.name) == (cause.type, cause.name)
            if is_same and (element.is_deformer or not cures.is_switched_off(element, file.index)):
                return element
    raise changed_since(snap)


def changed_since(snap: Snap) -> TargetError:
    cause = snap.cause
    return TargetError(f"{cause.name!r} on {cause.owner!r} has been changed or removed since the scan: scan again")
