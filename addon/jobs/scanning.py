# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""`scan` and `cure`: play the rigs, list what snaps, and change a setting on request."""

from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

import bpy
from bpy.types import Object, PoseBone, Scene

from ..blender.finding.index import Index, owner_in
from ..blender.finding.targets import Targets, match_bones
from ..blender.storage.clips import Rotatable, rotatables
from ..blender.storage.names import bone_named, name_of, object_named
from ..errors import OptionError, TargetError
from ..options import FixOptions, ScanOptions
from ..playback.owners import object_of, with_ancestors
from ..playback.scratch import ScratchData
from ..playback.temporary_changes import TemporaryChanges
from ..report.report import Report
from ..report.snaps import BREAK, SWITCH, Cure, Snap
from ..rigs import cures, curing
from ..rigs.advice import with_remedies
from ..rigs.blind_spots import blind_spots, keeps_history, other_scenes
from ..rigs.deformers import deformers_of
from ..rigs.elements import RigElement, RigElements
from ..rigs.scan_ranges import ScannedFile, ScanRange, after_the_scene, range_of_snap, scan_ranges_of
from ..rigs.scanner import SEEN, FoundSnap, Scanner, visibility_of_all
from ..rigs.sudden_turns import CONTEXT, TurnWatcher, turns_in
from .work import Result, Work, finish


def scan(targets: object, options: ScanOptions, *, with_cures: bool = True) -> Report:
    return finish(scanning(targets, options, with_cures=with_cures))


def with_snaps(report: Report, targets: object, options: FixOptions) -> Report:
    """Add to the report of a check what the same targets' rigs do, in the scene and in each action."""
    scan_options = ScanOptions(bones=options.bones, frames=options.frames, actions=True)
    scanned = finish(scanning(targets, scan_options, with_scene=True))
    report.snaps, report.played = scanned.snaps, scanned.played
    report.warnings += [note for note in scanned.warnings if note not in report.warnings]
    return report


def scanning(targets: object, options: ScanOptions, *, with_cures: bool = True, with_scene: bool = False) -> Work:
    """Scan in small steps. Without cures it is much quicker, and `with_cures_tried` completes one snap later.

    `with_scene`: play the scene as well as each action.
    """
    scratch = ScratchData()
    with scratch.discarded():
        return (yield from _scan(targets, options, scratch, with_cures, with_scene))


def _scan(targets: object, options: ScanOptions, scratch: ScratchData, with_cures: bool, with_scene: bool) -> Work:
    assert bpy.context.scene
    file, chosen, elements = ScannedFile(bpy.context.scene, scratch), Targets.of(targets), RigElements()
    report, scanner = Report("scan"), Scanner(elements)
    wanted = _owners_in(chosen, file.scene, file.index)
    if options.bones is not None:
        names, report.warnings = match_bones(options.bones, ())
        wanted = [owner for owner in wanted if isinstance(owner, PoseBone) and name_of(owner) in names]
    elif not chosen.whole_file:  # the shape keys of a rig's skins are part of it
        rigs = (owner for owner in wanted if isinstance(owner, Object) and owner.pose)
        wanted += [skin for rig in rigs for skin in file.followers.of(rig) if deformers_of(skin)]
    # What has no element of its own can only follow its parents.
    watched = [
        owner
        for owner in with_ancestors(wanted)
        if (elements.of(owner) or deformers_of(owner)) and not keeps_history(object_of(owner))
    ]
    inputs = [each for owner in watched for deformer in deformers_of(owner) for each in deformer.all_inputs]
    upstream = list(dict.fromkeys(map(object_of, elements.upstream(wanted + inputs))))
    report.warnings += blind_spots(file, upstream, options.actions)
    if chosen.whole_file:
        report.warnings += other_scenes(upstream, elements)
    scan_ranges = scan_ranges_of(file, chosen, upstream, watched, options) if watched else []
    if with_scene and watched and options.actions:
        scan_ranges = after_the_scene(
            scan_ranges, scan_ranges_of(file, chosen, upstream, watched, replace(options, actions=False))[0]
        )
    report.played = list(dict.fromkeys(scan_range.action_name for scan_range in scan_ranges))
    for number, scan_range in enumerate(scan_ranges):
        found = yield from _as_part(scanner.snaps(scan_range), number, len(scan_ranges))
        if with_cures and found:
            remedies = with_remedies(scan_range, elements, found, _seen(scanner.visibility))
            report.snaps += yield from _as_part(remedies, number, len(scan_ranges))
        else:
            report.snaps += [each.snap for each in found]
    in_scene = {(snap.owner, snap.frame, snap.degrees) for snap in report.snaps if snap.action is None}
    report.snaps = [s for s in report.snaps if s.action is None or (s.owner, s.frame, s.degrees) not in in_scene]
    report.snaps.sort(key=lambda snap: (not snap.visible, snap.kind != BREAK))
    return report


def with_cures_tried(snap: Snap) -> Snap:
    """Complete a snap from a scan without cures. Raises TargetError if its rig has changed since."""
    seen = _seen(visibility_of_all())
    with played_again(snap) as (scan_range, found):
        return finish(with_remedies(scan_range, RigElements(), [found], seen))[0]


def is_still_there(snap: Snap) -> bool:
    """Play the frames around a snap again, and say whether its owner still turns suddenly on its frame."""
    try:
        with played_again(snap) as (scan_range, found), scan_range.playing([found.owner]) as player:
            watched = ([], [found.element]) if found.element.is_deformer else ([found.owner], [])
            watcher, first = TurnWatcher(player, *watched), snap.frame - 1 - CONTEXT
            left = watcher.find_in_steps(turns_in(watcher.poses(range(first, snap.frame + CONTEXT + 1))), first)
            return any(snap.kind in (each.kind, SWITCH) for each in left)
    except TargetError:
        return False


def _seen(visibility: dict[Rotatable, int]) -> set[Rotatable]:
    return {owner for owner, how in visibility.items() if how == SEEN}


@contextmanager
def played_again(snap: Snap) -> Iterator[tuple[ScanRange, FoundSnap]]:
    """The range in which a snap was found, and the data that it names. Raises TargetError if some of that is gone."""
    assert bpy.context.scene
    file = ScannedFile(bpy.context.scene, ScratchData())
    element = element_of(snap, file.index)
    obj = object_of(element.owner)
    owner = next((owner_in(each, snap.bone) for each in file.followers.of(obj) if name_of(each) == snap.object), None)
    if owner is None:
        raise TargetError(f"{snap.owner!r} has been renamed or removed since the scan: scan again")
    if element.is_driver and not element.is_deformer and element not in RigElements().of(element.owner):
        element = replace(element, moves_through=(owner,))
    with file.scratch.discarded():
        yield range_of_snap(file, snap, obj), FoundSnap(snap, element, owner)


def cure(snap: Snap, choice: int) -> Cure:
    if not isinstance(snap, Snap):
        raise TargetError(f"snap must be one of a scan's `snaps`, not {type(snap).__name__}")
    if not isinstance(choice, int) or not 0 <= choice < len(snap.cures):
        raise OptionError(f"choice must be one of its {len(snap.cures)} cures, from 0, not {choice!r}. {snap.advice}")
    chosen, index = snap.cures[choice], Index()
    element = element_of(snap, index)
    if snap.kind == SWITCH:  # its keys depend on how the scene plays now
        still_offered = with_cures_tried(snap).cures
    else:
        still_offered = [each._replace(moves=chosen.moves) for each in cures.candidates(element, index, RigElements())]
    if chosen not in still_offered or cures.obstacle_to(chosen, element, index):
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
    for element in [*RigElements().owned_by(holder), *deformers_of(holder)] if holder else ():
        is_same = (element.type, element.name) == (cause.type, cause.name)
        if is_same and (element.is_deformer or not cures.is_switched_off(element, index)):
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


def moving(owners: list[Rotatable]) -> tuple[list[Rotatable], int]:
    """`owners` with all that moves them, and how many constraints and drivers those have."""
    elements = RigElements()
    upstream = elements.upstream(owners)
    return upstream, len({element for owner in upstream for element in elements.of(owner)})


def has_constraints_or_drivers(targets: object) -> bool:
    """Whether constraints or drivers move any of the targets, or their parents."""
    scene, elements = bpy.context.scene, RigElements()
    assert scene
    owners = with_ancestors(_owners_in(Targets.of(targets), scene, None))
    return any(elements.of(owner) or deformers_of(owner) for owner in owners)


def _owners_in(chosen: Targets, scene: Scene, index: Index | None) -> list[Rotatable]:
    objects = list(scene.objects if chosen.whole_file else chosen.objects)
    for clip in index.clips.values() if index else ():
        objects += index.players(clip) if index and clip.action in chosen.actions else ()
    objects = list(dict.fromkeys(objects))
    seen = set(objects)
    for obj in objects:  # what the animator sees flip may be a skin, or an instance
        rigs = [getattr(each, "object", None) for each in obj.modifiers if each.type == "ARMATURE"]
        for other in filter(None, [*rigs, *(obj.instance_collection.all_objects if obj.instance_collection else ())]):
            if other not in seen:
                seen.add(other)
                objects.append(other)
    owners = [owner for obj in objects for owner in rotatables(obj).values()]
    return owners + [bone for rig, names in chosen.bones.items() for name in names if (bone := bone_named(rig, name))]


def _as_part(snaps: Generator[float, None, Result], number: int, count: int) -> Generator[float, None, Result]:
    """Pass on the progress of one scan range as a share of the whole scan."""
    with closing(snaps):
        try:
            while True:
                yield (number + next(snaps)) / count
        except StopIteration as end:
            return end.value
