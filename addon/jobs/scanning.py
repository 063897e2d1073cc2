# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""`scan` and `cure`: play the rigs, list what snaps, and change a setting on request."""

from collections.abc import Generator
from contextlib import closing
from typing import Any

import bpy
from bpy.types import PoseBone, Scene

from ..blender.finding.index import Index, owner_in
from ..blender.finding.targets import Targets, match_bones
from ..blender.storage.clips import Rotatable, rotatables
from ..blender.storage.names import bone_named, name_of, object_named
from ..errors import OptionError, TargetError
from ..options import ScanOptions
from ..playback.owners import object_of, with_ancestors
from ..playback.scratch import ScratchData
from ..playback.temporary_changes import TemporaryChanges
from ..report.report import Report
from ..report.snaps import BREAK, Cure, Snap
from ..rigs import cures, curing
from ..rigs.blind_spots import blind_spots, keeps_history, other_scenes
from ..rigs.elements import RigElement, RigElements
from ..rigs.scan_ranges import ScannedFile, scan_ranges_of
from ..rigs.scanner import Scanner
from .work import Work, finish


def scan(targets: object, options: ScanOptions) -> Report:
    return finish(scanning(targets, options))


def scanning(targets: object, options: ScanOptions) -> Work:
    scratch = ScratchData()
    with scratch.discarded():
        return (yield from _scan(targets, options, scratch))


def _scan(targets: object, options: ScanOptions, scratch: ScratchData) -> Work:
    assert bpy.context.scene
    file, chosen, elements = ScannedFile(bpy.context.scene, scratch), Targets.of(targets), RigElements()
    report, scanner = Report("scan"), Scanner(elements)
    wanted = _owners_in(chosen, file.scene, file.index)
    if options.bones is not None:
        names, report.warnings = match_bones(options.bones, ())
        wanted = [owner for owner in wanted if isinstance(owner, PoseBone) and name_of(owner) in names]
    # What has no element of its own can only follow its parents.
    watched = [owner for owner in with_ancestors(wanted) if elements.of(owner) and not keeps_history(object_of(owner))]
    upstream = list(dict.fromkeys(map(object_of, elements.upstream(wanted))))
    report.warnings += blind_spots(file, upstream, options.actions)
    if chosen.whole_file:
        report.warnings += other_scenes(upstream, elements)
    scan_ranges = scan_ranges_of(file, chosen, upstream, watched, options) if watched else []
    for number, scan_range in enumerate(scan_ranges):
        report.snaps += yield from _as_part(scanner.snaps(scan_range), number, len(scan_ranges))
    report.snaps.sort(key=lambda snap: (not snap.visible, snap.kind != BREAK))
    return report


def cure(snap: Snap, choice: int) -> Cure:
    if not isinstance(snap, Snap):
        raise TargetError(f"snap must be one of a scan's `snaps`, not {type(snap).__name__}")
    if not isinstance(choice, int) or not 0 <= choice < len(snap.cures):
        raise OptionError(f"choice must be one of its {len(snap.cures)} cures, from 0, not {choice!r}. {snap.advice}")
    chosen, index = snap.cures[choice], Index()
    element = element_of(snap, index)
    if chosen._replace(moves=0) not in cures.candidates(element, index) or cures.obstacle_to(chosen, element, index):
        raise _changed_since(snap)
    with TemporaryChanges() as change:
        curing.apply(chosen, element, cures.clips_changed_by(chosen, element, index), change)
        change.keep()
    return chosen


def element_of(snap: Snap, index: Index) -> RigElement:
    """The constraint or driver that has caused a snap. Raises TargetError if that is gone, or switched off."""
    cause = snap.cause
    obj = object_named(cause.object_in_file)
    holder = owner_in(obj, cause.bone) if obj else None
    for element in RigElements().owned_by(holder) if holder else ():
        if (element.type, element.name) == (cause.type, cause.name) and not cures.is_switched_off(element, index):
            return element
    raise _changed_since(snap)


def _changed_since(snap: Snap) -> TargetError:
    cause = snap.cause
    return TargetError(f"{cause.name!r} on {cause.owner!r} has been changed or removed since the scan: scan again")


def push_undo(message: str) -> None:
    """End an undo step, for a call from the console. A button makes its own."""
    undo_push: Any = bpy.ops.ed.undo_push
    if not bpy.app.background and undo_push.poll():
        undo_push(message=message)


def has_constraints_or_drivers(targets: object) -> bool:
    """Whether constraints or drivers move any of the targets, or their parents."""
    scene, elements = bpy.context.scene, RigElements()
    assert scene
    return any(map(elements.of, with_ancestors(_owners_in(Targets.of(targets), scene, None))))


def _owners_in(chosen: Targets, scene: Scene, index: Index | None) -> list[Rotatable]:
    objects = list(scene.objects if chosen.whole_file else chosen.objects)
    for clip in index.clips.values() if index else ():
        objects += index.players(clip) if index and clip.action in chosen.actions else ()
    for obj in objects:  # what the animator sees flip may be a skin, or an instance
        objects += (rig for each in obj.modifiers if each.type == "ARMATURE" and (rig := getattr(each, "object", None)))
        objects += obj.instance_collection.all_objects if obj.instance_collection else ()
    owners = [owner for obj in dict.fromkeys(objects) for owner in rotatables(obj).values()]
    return owners + [bone for rig, names in chosen.bones.items() for name in names if (bone := bone_named(rig, name))]


def _as_part(snaps: Generator[float, None, list[Snap]], number: int, count: int) -> Generator[float, None, list[Snap]]:
    """Pass on the progress of one scan range as a share of the whole scan."""
    with closing(snaps):
        try:
            while True:
                yield (number + next(snaps)) / count
        except StopIteration as end:
            return end.value
