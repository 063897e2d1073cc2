# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""`scan` and `cure`: play the rigs, list what snaps, and change a setting on request."""

from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from typing import Any, NamedTuple

import bpy
from bpy.types import Action, Object, PoseBone, Scene

from ..blender.finding.index import Index
from ..blender.finding.targets import Targets, match_bones
from ..blender.playback.owners import object_of, with_ancestors
from ..blender.playback.scratch import ScratchData
from ..blender.storage.clips import Rotatable, rotatables
from ..blender.storage.names import bone_named, name_of
from ..blender.transaction import Transaction
from ..core.errors import OptionError, TargetError
from ..core.options import FixOptions, ScanOptions
from ..report import notes
from ..report.report import Report, TrackId
from ..report.snaps import BREAK, CYCLE, SWITCH, Bridge, Cure, Snap
from ..rigs.bridges.staleness import bridges_of
from ..rigs.cures import candidates, curing
from ..rigs.cures.advice import with_remedies
from ..rigs.cures.keyed_causes import FeedingStep, steps_to_answer_first
from ..rigs.elements import RigElement, RigElements, deformers_among, deformers_of, downstream
from ..rigs.scan.blind_spots import UNLIKE, Unjudged, blind_spots, keeps_history, moved_by_physics, other_scenes
from ..rigs.scan.reasons import control_of
from ..rigs.scan.replays import changed_since, element_of, found_again, unlike_the_scene, verdict_on
from ..rigs.scan.rows import FoundSnap, RowMaker
from ..rigs.scan.scanner import Scanner, probe_frames
from ..rigs.scan.sudden_turns import SnapVerdict
from ..rigs.scan_ranges import ScannedFile, ScanRange, after_the_scene, clips_made_for, range_of_snap, scan_ranges_of
from .work import Result, Work, finish

MOST_CHECKED_SNAPS = 8  # whose frames the user's own scene plays, which may be slow


def scan(targets: object, options: ScanOptions) -> Report:
    return finish(scanning(targets, options))


def with_snaps(report: Report, targets: object, options: FixOptions, *, with_cures: bool) -> Report:
    """Add to the report of a check what the same targets' rigs do, in the scene and in each action."""
    scan_options = ScanOptions(bones=options.bones, frames=options.frames, actions=True, cures=with_cures)
    scanned = finish(scanning(targets, scan_options, with_scene=True))
    report.snaps = scanned.snaps
    report.played = scanned.played
    report.bridges = scanned.bridges
    report.warnings += [note for note in scanned.warnings if note not in report.warnings]
    return report


def scanning(targets: object, options: ScanOptions, *, with_scene: bool = False, in_slices: bool = False) -> Work:
    """Scan in steps, between which the file has nothing temporary in it.

    Without cures it is much quicker, and `with_cures_tried` completes one snap later.
    `with_scene`: play the scene as well as each action. `in_slices`: keep each step short.
    """
    with looking_at_the_file() as file:
        report = Report("scan")
        elements = RigElements()
        unjudged = Unjudged()
        scanner = Scanner(elements, unjudged, in_slices=in_slices)
        scan_ranges = _what_to_play(file, Targets.of(targets), options, elements, report, with_scene)
        report.played = list(dict.fromkeys(scan_range.action_name for scan_range in scan_ranges))
        parts = len(scan_ranges) * (2 if options.cures else 1)
        all_found = []
        for number, scan_range in enumerate(scan_ranges):
            all_found.append((yield from _as_part(scanner.snaps(scan_range), number, parts)))
        _check_against_the_scene(scanner, scan_ranges, all_found)
        report.warnings += unjudged.notes()
        report.bridges = _bridges_among(file, Targets.of(targets), options, elements)

        for number, (scan_range, found) in enumerate(zip(scan_ranges, all_found), start=len(scan_ranges)):
            found = [row for row in found if row.owner not in unjudged.reasons or row.snap.kind == CYCLE]
            if options.cures and found:
                remedies = with_remedies(scan_range, elements, found, scanner.row_maker.seen)
                report.snaps += yield from _as_part(remedies, number, parts)
            else:
                report.snaps += [found_snap.snap for found_snap in found]
    in_scene = {(snap.owner, snap.frame, snap.degrees) for snap in report.snaps if snap.action is None}
    report.snaps = [s for s in report.snaps if s.action is None or (s.owner, s.frame, s.degrees) not in in_scene]
    report.snaps.sort(key=lambda snap: (not snap.visible, snap.kind != BREAK))
    return report


@contextmanager
def looking_at_the_file() -> Iterator[ScannedFile]:
    """The open file. All copies that are made of it are gone when the block ends, however it ends."""
    assert bpy.context.scene
    file = ScannedFile(bpy.context.scene, ScratchData())
    with file.scratch.discarded():
        yield file


def _what_to_play(
    file: ScannedFile, chosen: Targets, options: ScanOptions, elements: RigElements, report: Report, with_scene: bool
) -> list[ScanRange]:
    """The ranges to scan. What is known beforehand not to play right goes into the report's warnings."""
    wanted = _owners_in(chosen, file.scene, file.index)
    if options.bones is not None:
        names, report.warnings = match_bones(options.bones, ())
        wanted = [owner for owner in wanted if isinstance(owner, PoseBone) and name_of(owner) in names]
    elif not chosen.whole_file:  # the shape keys of a rig's skins are part of it
        rigs = [owner for owner in wanted if isinstance(owner, Object) and owner.pose]
        for rig in rigs:
            wanted += filter(deformers_of, file.followers.of(rig))
    # What has no element of its own can only follow its parents.
    watched = [owner for owner in with_ancestors(wanted) if elements.of(owner) or deformers_of(owner)]
    inputs = []
    for deformer in deformers_among(watched):
        inputs += deformer.all_inputs
    upstream_owners = elements.upstream(wanted + inputs)
    upstream = list(dict.fromkeys(map(object_of, upstream_owners)))
    report.warnings += blind_spots(file, upstream, options.actions)
    for action in chosen.actions:
        if not _players_of(action, file.scene, file.index):
            why = "nothing uses it, and no rig has its bones"
            advice = "Assign it to its object, and scan again."
            report.warnings.append(notes.NOT_REPLAYED.about(what=repr(name_of(action)), why=why, advice=advice))
    if chosen.whole_file:
        report.warnings += other_scenes(upstream, elements)

    with_history = set(filter(keeps_history, upstream))
    simulated = moved_by_physics(upstream)
    unknown = downstream(simulated, elements.readers_among(upstream_owners)) if simulated else set()
    watched = [owner for owner in watched if owner not in unknown and object_of(owner) not in with_history]
    if not watched:
        return []
    scan_ranges = scan_ranges_of(file, chosen, upstream, watched, options)
    if with_scene and options.actions:
        (scene,) = scan_ranges_of(file, chosen, upstream, watched, replace(options, actions=False))
        return after_the_scene(scan_ranges, scene)
    return scan_ranges


def _bridges_among(file: ScannedFile, chosen: Targets, options: ScanOptions, elements: RigElements) -> list[Bridge]:
    """The bridges on the targets' objects and on all that move those, in the chosen frames and actions."""
    wanted = _owners_in(chosen, file.scene, file.index)
    if options.bones is not None:
        names = match_bones(options.bones, ())[0]
        wanted = [owner for owner in wanted if isinstance(owner, PoseBone) and name_of(owner) in names]
    is_all = chosen.whole_file and options.bones is None
    upstream = wanted if is_all else elements.upstream(wanted)
    owners = set(map(control_of, upstream))
    actions = set(map(name_of, chosen.actions))
    first, last = options.frames
    objects = dict.fromkeys(map(object_of, upstream))
    bridges = []
    for bridge in bridges_of(file, objects, in_all_actions=options.actions):
        is_on_target = is_all or (bridge.object, bridge.bone) in owners
        is_in_action = not actions or bridge.action in actions
        is_in_range = first <= bridge.frame and bridge.start <= last
        if is_on_target and is_in_action and is_in_range:
            bridges.append(bridge)
    return bridges


def bridges_among(targets: object, options: ScanOptions) -> list[Bridge]:
    """The bridges that a scan would list, without playing anything else."""
    with looking_at_the_file() as file:
        return _bridges_among(file, Targets.of(targets), options, RigElements())


class EarlierStep(NamedTuple):
    """A flip or an unsure step that has to be answered before a snap can be smoothed over."""

    track_id: TrackId
    control: str
    start: float
    frame: float
    is_likely_meant: bool


def earlier_steps(snaps: list[Snap]) -> list[list[EarlierStep]]:
    """For each snap, the steps of its controls on the frames around it. It plays nothing."""
    elements = RigElements()
    all_steps = []
    with looking_at_the_file() as file:
        for snap in snaps:
            feeding = []
            with suppress(TargetError):
                if snap.kind != CYCLE:
                    feeding = steps_to_answer_first(range_of_snap(file, snap), elements, found_again(file, snap))
            all_steps.append([_named(step) for step in feeding])
    return all_steps


def _named(feeding: FeedingStep) -> EarlierStep:
    step = feeding.step
    return EarlierStep(feeding.ref.track_id, name_of(feeding.control), step.start, step.frame, feeding.is_likely_meant)


def _check_against_the_scene(scanner: Scanner, scan_ranges: list[ScanRange], all_found: list[list[FoundSnap]]) -> None:
    """Leave unjudged each owner whose copy plays otherwise than the user's scene, and all that follow it.

    A copy that is wrong in the scene is wrong in each action too, so the scene is played once for all ranges.
    """
    if not scan_ranges:
        return
    file = scan_ranges[0].file
    elements = scanner.elements
    unjudged = scanner.unjudged
    snaps = []
    owners = []
    for scan_range, found in zip(scan_ranges, all_found):
        snaps += [found_snap.snap for found_snap in found]
        owners += scan_range.owners
    owners = [owner for owner in dict.fromkeys(owners) if owner not in unjudged.reasons]
    in_scene = sorted((snap for snap in snaps if snap.action is None), key=lambda snap: -snap.degrees)
    frames = probe_frames(scan_ranges[0].frames)
    frames += list(dict.fromkeys(snap.frame for snap in in_scene))[:MOST_CHECKED_SNAPS]
    with unjudged.if_it_fails(owners):
        if unlike := unlike_the_scene(file, owners, frames, scanner.lead_in):
            unjudged.add(unlike, UNLIKE)
            following = downstream(unlike, elements.readers_among(elements.upstream(owners)))
            unjudged.add((owner for owner in owners if owner in following), UNLIKE)


def with_cures_tried(snap: Snap) -> Snap:
    """Complete a snap from a scan without cures. Raises TargetError if its rig has changed since."""
    elements = RigElements()
    with looking_at_the_file() as file:
        found = found_again(file, snap)
        seen = RowMaker(elements).seen
        return finish(with_remedies(range_of_snap(file, snap), elements, [found], seen))[0]


def verdict(snap: Snap) -> SnapVerdict:
    """Play the frames around a snap again, and say whether it is gone."""
    with looking_at_the_file() as file:
        return verdict_on(file, snap)


def cure(snap: Snap, choice: int) -> Cure:
    """Make one of a snap's cures. It is taken back unless the snap is then seen to be gone."""
    if not isinstance(snap, Snap):
        raise TargetError(f"snap must be one of a scan's `snaps`, not {type(snap).__name__}")
    if not isinstance(choice, int) or not 0 <= choice < len(snap.cures):
        raise OptionError(f"choice must be one of its {len(snap.cures)} cures, from 0, not {choice!r}. {snap.advice}")
    with looking_at_the_file() as file:
        chosen = snap.cures[choice]
        index = file.index
        element = element_of(file, snap)
    if snap.kind == SWITCH:  # its keys depend on how the scene plays now
        still_offered = with_cures_tried(snap).cures
    else:
        offered = candidates.candidates(element, index, RigElements())
        still_offered = [candidate._replace(moves=chosen.moves) for candidate in offered]
    if chosen not in still_offered or candidates.obstacle_to(chosen, element, index):
        raise changed_since(snap)
    with Transaction() as transaction:
        curing.apply(chosen, element, candidates.clips_changed_by(chosen, element, index), transaction)
        if verdict(snap) is not SnapVerdict.GONE:
            raise TargetError(
                f"the cure was taken back, since the scene does not show {snap.owner!r} cured: scan again"
            )
    return chosen


def push_undo(message: str) -> None:
    """End an undo step, for a call from the console. A button makes its own."""
    undo_push: Any = bpy.ops.ed.undo_push
    if not bpy.app.background and undo_push.poll():
        undo_push(message=message)


def moving(owners: list[Rotatable]) -> tuple[list[Rotatable], int]:
    """`owners` with all that moves them, and how many constraints and drivers those have."""
    elements = RigElements()
    upstream = elements.upstream(owners)
    found: set[RigElement] = set()
    for owner in upstream:
        found.update(elements.of(owner))
    return upstream, len(found)


def has_constraints_or_drivers(targets: object) -> bool:
    """Whether constraints or drivers move any of the targets, or their parents."""
    scene = bpy.context.scene
    elements = RigElements()
    assert scene
    owners = with_ancestors(_owners_in(Targets.of(targets), scene, None))
    return any(elements.of(owner) or deformers_of(owner) for owner in owners)


def _players_of(action: Action, scene: Scene, index: Index) -> list[Object]:
    """The objects that use an action, or that it was made for. It may have no rotation to tell those by."""
    players = []
    for clip in index.clips.values():
        if clip.action == action:
            players += index.players(clip)
    if players:
        return players
    for obj in scene.objects:
        if obj.pose and any(clip.action == action for clip in clips_made_for(index, obj)):
            players.append(obj)
    return players


def _owners_in(chosen: Targets, scene: Scene, index: Index | None) -> list[Rotatable]:
    objects = list(scene.objects if chosen.whole_file else chosen.objects)
    for action in chosen.actions:
        if index:
            objects += _players_of(action, scene, index)
    objects = list(dict.fromkeys(objects))
    seen = set(objects)
    for obj in objects:  # what the animator sees flip may be a skin, or an instance
        rigs = []
        for modifier in obj.modifiers:
            if modifier.type == "ARMATURE":
                rigs.append(getattr(modifier, "object", None))
        for other in filter(None, [*rigs, *(obj.instance_collection.all_objects if obj.instance_collection else ())]):
            if other not in seen:
                seen.add(other)
                objects.append(other)
    owners: list[Rotatable] = []
    for obj in objects:
        owners += rotatables(obj).values()
    for rig, names in chosen.bones.items():
        for name in names:
            if bone := bone_named(rig, name):
                owners.append(bone)
    return owners


def _as_part(snaps: Generator[float, None, Result], number: int, count: int) -> Generator[float, None, Result]:
    """Pass on the progress of one scan range as a share of the whole scan."""
    with closing(snaps):
        try:
            while True:
                yield (number + next(snaps)) / count
        except StopIteration as end:
            return end.value
