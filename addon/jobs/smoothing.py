# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""`smooth`: bridging a few frames of keyed curves, or of a snap that a rig makes, on request."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import bpy

from ..blender.finding.index import Index, owner_in, refs_in
from ..blender.finding.targets import owner_of
from ..blender.playback.owners import object_of
from ..blender.storage.names import name_of
from ..blender.transaction import Transaction
from ..core.curves.track import ALL_FRAMES, FrameRange
from ..core.drafts.obstacles import Obstacle
from ..core.errors import OptionError, TargetError
from ..core.options import FixOptions, ScanOptions, SmoothOptions
from ..edits.smoother.chains import CONTEXT
from ..report import notes
from ..report.findings import Smoothed
from ..report.notes import Note
from ..report.report import Exclusions, OwnerName, Report, TrackId, TrackReport
from ..report.snaps import BREAK, STACKED_KEYS, WHIP, Bridge, Snap
from ..rigs.bridges.smoothing import RigBridge, SnapSmoother
from ..rigs.elements import RigElements
from ..rigs.scan.reasons import control_of
from ..rigs.scan.replays import found_again, verdict_on
from ..rigs.scan.sudden_turns import SnapVerdict
from ..rigs.scan_ranges import ScannedFile, find, range_of_snap
from ..rotation.arrays import Floats
from .bridges import remove_bridge
from .fixing import check
from .scanning import looking_at_the_file, scan
from .step_edits import refs_of, smooth_tracks
from .work import Work, finish

MOST_CHAINS = 16  # behind one control. Each takes a scan of its own
MOST_FRAMES = 100  # of a range on a rig, all of which are played and keyed


class SnapPreview(NamedTuple):
    """A snap's bridge as it has been played. It holds none of Blender's data, which undo would make invalid."""

    result: Smoothed
    # By an object's `session_uid` and its bone's name: world matrices (frames, 4, 4), with one axis to a row.
    ghosts: dict[tuple[int, str | None], Floats]
    warnings: list[Note]
    frames: range  # that get keys, and have ghosts
    keyed_controls: list[str]


def smooth(target: object, frames: FrameRange, action: object) -> Report:
    """Smooth over a snap, or over a range of an owner's keys."""
    if isinstance(target, Snap):
        if action is not None:
            raise OptionError("action is for an object or bone. A snap knows its own")
        return finish(smoothing_snaps([target], range_around(target, frames)))
    owner = owner_of(Index(), target)
    if frames == ALL_FRAMES:
        raise OptionError("frames must be given for an object or bone, as (first, last)")
    return smooth_tracks([(refs_of(owner, action)[0].track_id, frames)])


def smooth_file(options: SmoothOptions, exclusions: Exclusions | None = None) -> Report:
    """Smooth over all of the open file's snaps and bursts that `options` ask for. `snaps` lists those that are left.

    `exclusions`: what other files depend on.
    """
    tracks = check(None, FixOptions(bones=options.bones, frames=options.frames)).tracks if options.bursts else []
    bursts = []
    for entry in tracks:
        for burst in entry.bursts:
            if entry.track_id:
                bursts.append((entry.track_id, (burst.start, burst.frame)))
    report = smooth_tracks(bursts, exclusions)
    scan_options = ScanOptions(bones=options.bones, frames=options.frames, actions=options.actions, cures=False)
    found = scan(None, scan_options)
    wanted = [snap for snap in found.snaps if snap.kind == BREAK or (options.whips and snap.kind == WHIP)]
    entries = finish(smoothing_snaps(wanted, exclusions=exclusions)).tracks
    if any(entry.changed for entry in entries):
        found = scan(None, scan_options)
    left = {(snap.owner, snap.action, snap.frame) for snap in found.snaps}
    for snap, entry in zip(wanted, entries):
        if entry.skipped and (snap.owner, snap.action, snap.frame) not in left:  # another bridge has taken it along
            entry.skipped = [notes.SNAP_IS_GONE]
            entry.harmless = True
    report.tracks += entries
    report.snaps = found.snaps
    report.warnings = found.warnings
    report.bridges = found.bridges
    return report


def smoothing_snaps(snaps: list[Snap], frames: range | None = None, exclusions: Exclusions | None = None) -> Work:
    """Bridge some snaps, whose entries come first in the report. An error takes all of them back.

    The largest comes first, since its range often takes a smaller one with it.
    """
    entries: dict[int, TrackReport] = {}
    further: list[TrackReport] = []
    with Transaction() as transaction:
        for number in sorted(range(len(snaps)), key=lambda number: -snaps[number].degrees):
            entries[number] = _smooth_snap(snaps[number], frames, transaction, exclusions or {})
            if entries[number].changed and snaps[number].cause.code == STACKED_KEYS:
                further += _smooth_other_chains(snaps[number], transaction, exclusions or {})
            yield len(entries) / len(snaps)
    return Report("smooth", [entries[number] for number in range(len(snaps))] + further)


def _smooth_other_chains(snap: Snap, transaction: Transaction, exclusions: Exclusions) -> Iterator[TrackReport]:
    """Bridge all else that the same stacked keys throw. They are one row, so a scan lists one of those at a time."""
    frames = snap.frame - 1 - CONTEXT, snap.frame + CONTEXT
    options = ScanOptions(frames=frames, actions=snap.action is not None, cures=False)
    actions = [action for action in bpy.data.actions if name_of(action) == snap.action]
    cause = snap.cause.code, snap.cause.control
    for _ in range(MOST_CHAINS):
        listed = scan(actions or None, options).snaps
        others = [other for other in listed if (other.cause.code, other.cause.control) == cause]
        if not others:
            return
        entry = _smooth_snap(others[0], None, transaction, exclusions)
        yield entry
        if not entry.changed:
            return


def preview_snap(snap: Snap, frames: range | None = None) -> SnapPreview | Note:
    """What smoothing over a snap would do, or why it would not."""
    try:
        with looking_at_the_file() as file:
            _, bridge = _planned(file, snap, frames)
    except Obstacle as obstacle:
        return obstacle.note
    except TargetError:
        return notes.SNAP_UNKNOWN
    ghosts = {(object_of(owner).session_uid, control_of(owner).bone): path for owner, path in bridge.played.items()}
    return SnapPreview(bridge.result, ghosts, bridge.warnings, bridge.bridged.frames, bridge.controls)


def _smooth_snap(snap: Snap, frames: range | None, transaction: Transaction, exclusions: Exclusions) -> TrackReport:
    """Key a snap's bridge. It is taken back unless the user's scene then plays as the trial did."""
    entry = TrackReport(snap.object, snap.bone, snap.action, None, "constraints", None)
    try:
        with looking_at_the_file() as file, transaction.attempt():
            smoother, bridge = _planned(file, snap, frames)
            _refuse_excluded(bridge, exclusions)
            writer, warnings = smoother.write(bridge, transaction)
            clip = writer.clip(bridge.keys[0].place)
            smoother.prove(bridge)
    except Obstacle as obstacle:
        entry.skipped = [obstacle.note]
        entry.harmless = obstacle.note == notes.SNAP_IS_GONE
        return entry
    first, last = bridge.keys[0].frames[[0, -1]].tolist()
    entry.action, entry.slot = clip.action_name, clip.slot_name
    entry.changed = True
    entry.keys_added = max(writer.keys_added, 0)
    entry.smoothed = [bridge.result]
    entry.bridged_keys = (min(first, last), max(first, last))
    entry.keyed_controls = bridge.controls
    entry.open_ends = bridge.bridged.open_ends if first < last else bridge.bridged.open_ends[::-1]
    entry.warnings += bridge.warnings + warnings
    return entry


def _refuse_excluded(bridge: RigBridge, exclusions: Exclusions) -> None:
    """Raise Obstacle if another file depends on an object or an action that the bridge would key.

    An override with actions of its own would keep the values that the bridge has on the saved frame, for good.
    """
    for keys in bridge.keys:
        names: list[OwnerName | TrackId] = [OwnerName(name_of(keys.place.obj), None)]
        if keys.place.layer:
            names += [ref.track_id for ref in refs_in(keys.place.layer.clip)]
        for name in names:
            note = exclusions.get(name)
            if note and not isinstance(note, notes.SwingBan):
                raise Obstacle(note)


def rebuild_bridge(bridge: Bridge) -> Report:
    """Remove a bridge, and smooth over the snaps that its frames then have."""
    removal = remove_bridge(bridge)
    if not removal.ok:
        return removal
    object_name, action_name, *_ = bridge.place
    obj = find(bpy.data.objects, object_name)
    action = action_name and find(bpy.data.actions, action_name)
    assert obj
    frames = math.floor(bridge.start) - CONTEXT, math.ceil(bridge.frame) + CONTEXT
    options = ScanOptions(frames=frames, actions=not bridge.in_scene, cures=False)
    found = scan(obj if bridge.in_scene else action, options).snaps if bridge.action else []
    owner = owner_in(obj, bridge.bone)
    causes = {control_of(element.owner) for element in RigElements().of(owner)} if owner else set()
    report = finish(smoothing_snaps([snap for snap in found if (snap.cause.object, snap.cause.bone) in causes]))
    return report if report.tracks else removal


def _planned(file: ScannedFile, snap: Snap, frames: range | None) -> tuple[SnapSmoother, RigBridge]:
    """Plan a snap's bridge. Raises Obstacle where there is none, or none is needed."""
    smoother = SnapSmoother(range_of_snap(file, snap), found_again(file, snap), frames)
    if bridge := smoother.plan():
        return smoother, bridge
    raise Obstacle(notes.SNAP_IS_GONE if verdict_on(file, snap) is SnapVerdict.GONE else notes.SNAP_UNKNOWN)


def range_around(snap: Snap, frames: FrameRange) -> range | None:
    """The range that the user has named for a snap, if any. Raises OptionError if it cannot be one."""
    if frames == ALL_FRAMES:
        return None
    first, last = map(float, frames)
    if not (first.is_integer() and last.is_integer() and 2 <= last - first <= MOST_FRAMES):
        raise OptionError(f"frames must be whole frames for a snap, from 2 to {MOST_FRAMES} apart")
    if not first < snap.frame <= last:
        raise OptionError(f"frames must hold the snap, which goes from frame {snap.frame - 1} to {snap.frame}")
    return range(int(first), int(last) + 1)
