# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Proof that a saved file plays as its input did, and finding the changes to blame where it does not."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Object, PoseBone

from ...blender.dependents.constraints import reading_angles
from ...blender.dependents.readers import Dependents, driven_struct
from ...blender.finding.index import Index
from ...blender.finding.nla_stack import NlaLayer
from ...blender.reading import owners_of
from ...blender.storage.clips import Clip, Rotatable
from ...blender.storage.names import full_name_of
from ...core.errors import UnflipError
from ...report import notes
from ...report.notes import Note
from ...report.report import Exclusions, OwnerName, Report, TrackId
from ...report.words import counted
from .comparing import Difference, FileJob, PlaybackCheck, fit_errors, rounding_errors, tolerance_for
from .playthroughs import (
    SCENE_FRAMES,
    Playthrough,
    on_every_frame,
    plan_playthroughs,
    stepped_tracks_for,
    track_id_in_input,
)
from .recording import RecordedItems, owner_label, value_label

# Finding the changes that are to blame for a difference: by who is known to read them, or else by trial.

MOST_TRIALS = 200  # in the search for what to blame. Each plays the file again

# What a driver or a constraint moves, by the labels of a recording. The last one shows its work most directly.
Reader = tuple[str, ...]


@dataclass(eq=False)
class Suspect:
    """What is changed or left together: a track, or an owner with its tracks."""

    names: list[TrackId | OwnerName]
    readers: set[Reader] = field(default_factory=set)


def suspects_in(report: Report, items: RecordedItems) -> list[Suspect]:
    """List what the job has changed, each with what reads it.

    Call with the input open. Those with readers come last, so that halving soon has them by themselves.
    """
    index = Index()
    dependents = Dependents(index)
    labels = {fcurve: value_label(datablock, fcurve) for datablock, _, fcurve in items.drivers}

    def readers_of(owner: Rotatable, is_converted: bool) -> set[Reader]:
        readings = dependents.readings(owner) + (dependents.angle_drivers(owner) if is_converted else [])
        holders = [holder for holder, _ in reading_angles(owner, dependents)] if is_converted else []
        found: set[Reader] = {(owner_label(holder),) for holder in holders}
        for reading in readings:
            driver = reading.driver
            moved = driven_struct(driver)
            of_owner = (owner_label(moved),) if isinstance(moved, Object | PoseBone) else ()
            found.add(of_owner + ((labels[driver],) if driver in labels else ()))
        return found - {()}

    suspects: dict[TrackId | OwnerName, Suspect] = {}
    for track in report.tracks:
        if not track.changed:
            continue
        track_ids = [track_id_in_input(track)] if track.track_id else []
        whole = OwnerName(track.object or "", track.bone) if report.operation == "convert" else track_ids[0]
        suspect = suspects.setdefault(whole, Suspect([whole]))
        suspect.names += track_ids
        for ref in filter(None, map(index.ref_at, track_ids)):
            for owner in owners_of(index, ref).values():
                suspect.readers |= readers_of(owner, track.conversion is not None)
    return sorted(suspects.values(), key=lambda suspect: bool(suspect.readers))


def blame(suspects: list[Suspect], check: PlaybackCheck, found: list[Difference], exclusions: Exclusions) -> Exclusions:
    """What has to be left beside `exclusions`, at least.

    Nothing if the scene would differ even with all of them left.
    """
    suspects = [suspect for suspect in suspects if suspect.names[0] not in exclusions]
    return _by_readers(suspects, found) or _by_trial(suspects, check, found[0], exclusions)


def _by_readers(suspects: list[Suspect], found: list[Difference]) -> Exclusions:
    """Blame the suspects whose readers differ.

    Where a reader of just one suspect differs, and not by its parent's doing, that suspect is to blame.
    """
    differing = {difference.item: difference for difference in found}
    suspects_read: dict[Reader, list[Suspect]] = defaultdict(list)
    for suspect in suspects:
        for reader in sorted(suspect.readers):
            suspects_read[reader].append(suspect)

    blamed: dict[TrackId | OwnerName, Note] = {}
    for reader, (suspect, *others) in suspects_read.items():
        if not others and reader[-1] in differing and not differing[reader[-1]].is_inherited:
            shown = next(differing[item] for item in reader if item in differing)
            blamed |= _leaving([suspect], _noted(notes.SCENE_CHANGED, shown))
    return blamed


def _by_trial(
    suspects: list[Suspect], check: PlaybackCheck, difference: Difference, exclusions: Exclusions
) -> Exclusions:
    """Admit the suspects half by half. Those that change the scene on top of all that was admitted are to blame."""

    def differences_without(left: list[Suspect]) -> list[Difference]:
        return check.of_trial({**exclusions, **_leaving(left, notes.SCENE_CHANGED)}) if left else [difference]

    left = list(suspects)
    blamed: dict[TrackId | OwnerName, Note] = {}
    if differences_without(left):
        return {}
    groups = [suspects]
    for _ in range(MOST_TRIALS):
        if not groups:
            break
        group = groups.pop()
        rest = [suspect for suspect in left if suspect not in group]
        found = differences_without(rest)
        if not found:
            left = rest
        elif len(group) > 1:
            middle = len(group) // 2
            groups += [group[middle:], group[:middle]]
        else:
            blamed |= _leaving(group, _noted(notes.SCENE_CHANGED, found[0]))
    for untried in groups:
        blamed |= _leaving(untried, _noted(notes.NOT_CLEARED, difference))
    return blamed


def _leaving(suspects: list[Suspect], note: Note) -> dict[TrackId | OwnerName, Note]:
    left = {}
    for suspect in suspects:
        for name in suspect.names:
            left[name] = note
    return left


def _noted(note: Note, difference: Difference) -> Note:
    return note.about(item=difference.item, size=difference.size, moment=difference.moment)


# The file is played, since no list of what reads a rotation's numbers is complete.


class Verification(NamedTuple):
    """How much was played to verify a file."""

    frames: int
    actions: int
    python_drivers_left_out: bool


def verify(report: Report, job: FileJob) -> tuple[Report, Verification]:
    """Play the input and the saved output, and compare them. Call it when the job has run and the output is saved.

    Where the scene changed, both are done again without the tracks to blame, and the new report is returned.
    Raises UnflipError if that does not help.
    """
    checks, suspects, actions = _prepare(report, job)
    exclusions: Exclusions = {}
    while objection := _first_objection(checks):
        check, found = objection
        blamed = blame(suspects, check, found, exclusions)
        if not blamed:
            raise UnflipError(
                f"not saved (scene_changed): {found[0].item} would change by {found[0].size} at "
                f"{found[0].moment}, and no rotation could be singled out as the cause; --no-verify saves anyway"
            )
        exclusions = {**exclusions, **blamed}
        job.open_input()
        report = job.run(exclusions)
        job.save()
    if left_out := checks[0].before.python_drivers_left_out:
        report.warnings.append(notes.DRIVERS_NOT_PLAYED.about(drivers=counted(left_out, "driver")))
    return report, Verification(sum(len(check.before.frames) for check in checks), actions, left_out > 0)


def _prepare(report: Report, job: FileJob) -> tuple[list[PlaybackCheck], list[Suspect], int]:
    """The checks to make, the suspects, and the number of changed actions that play.

    One check steps the changed tracks on their keys. After a conversion, another plays every frame for the sake of
    constraints and drivers, which can magnify the small error between keys.
    """
    rounding = rounding_errors(report.tracks)
    between_keys = fit_errors(report.tracks)
    job.open_input()
    items = RecordedItems()
    stepped_tracks = stepped_tracks_for(report.tracks)
    suspects = suspects_in(report, items)
    playthroughs, actions = plan_playthroughs(stepped_tracks)
    tight = tolerance_for(items, rounding, only_readers=False)
    both = {owner: error + between_keys.get(owner, 0) for owner, error in rounding.items()}
    loose = tolerance_for(items, both, only_readers=True) if between_keys else None
    has_readers = loose and (loose.is_judged.any() or items.drivers)

    checks = [PlaybackCheck(job, stepped_tracks, playthroughs, tight, is_between_keys=False)]
    if loose and has_readers:
        job.open_input()
        checks.append(
            PlaybackCheck(
                job, stepped_tracks, on_every_frame(playthroughs, len(loose.angles)), loose, is_between_keys=True
            )
        )
    return checks, suspects, actions


def _first_objection(checks: list[PlaybackCheck]) -> tuple[PlaybackCheck, list[Difference]] | None:
    for check in checks:
        if found := check.of_output():
            return check, found
    return None


# A file that has been smoothed over has to play as its input did outside the ranges that the report states.

BESIDE = np.array([0, 0.5, 1, 1.5, 2, 3])  # frames beyond each end of a range


class _Range(NamedTuple):
    """Some frames of a clip, in its own time, that may have changed."""

    clip: Clip
    first: float
    last: float

    def holds(self, frame: float) -> bool:
        """Whether the clip plays a changed pose on `frame`, be it in a later round of its Cycles modifiers."""
        start, end = self.clip.action.frame_range[:]
        in_first_round = start + (frame - start) % ((end - start) or 1)
        return any(self.first < moment < self.last for moment in (frame, in_first_round))


def verify_bridges(report: Report, job: FileJob) -> tuple[Report, Verification]:
    """Play the input and the saved output, and compare them. Call it with the job's result open.

    Raises UnflipError if anything differs outside the ranges.
    """
    index = Index()
    ranges = []
    for entry in report.tracks:
        for clip in index.clips.values():
            if entry.bridged_keys and (clip.action_name, clip.slot_name) == (entry.action, entry.slot):
                ends = np.where(entry.open_ends, (-np.inf, np.inf), entry.bridged_keys)
                ranges.append(_Range(clip, *ends.tolist()))
    clips = dict.fromkeys(smoothed.clip for smoothed in ranges)
    playthroughs = [_outside(ranges, index, {})]
    for clip in clips:
        if not clip.is_active and (players := index.players(clip)):
            playthroughs.append(_outside(ranges, index, {players[0]: clip}))
    playthroughs = [playthrough for playthrough in playthroughs if playthrough.frames]
    actions = len({clip.action for clip in clips})
    if not playthroughs:
        return report, Verification(0, actions, False)

    job.open_input()
    check = PlaybackCheck(job, [], playthroughs, tolerance_for(RecordedItems(), {}, only_readers=False), False)
    if differing := check.of_output():
        found = differing[0]
        raise UnflipError(
            f"not saved (scene_changed): {found.item} would change by {found.size} at {found.moment}, which lies "
            "outside the smoothed ranges; --no-verify saves anyway"
        )
    return report, Verification(len(check.before.frames), actions, check.before.python_drivers_left_out > 0)


def _outside(ranges: list[_Range], index: Index, alone: dict[Object, Clip]) -> Playthrough:
    """The frames to play, beside each range and across the scene, while some objects play one clip `alone`."""
    scene = bpy.context.scene
    assert scene
    time_scale = scene.render.frame_map_old / scene.render.frame_map_new
    # Each range that plays, with the layer that places it in time. That is None for a clip alone.
    playing: list[tuple[_Range, NlaLayer | None]] = []
    for smoothed in ranges:
        if smoothed.clip in alone.values():
            playing.append((smoothed, None))
        for obj in smoothed.clip.users:
            if obj not in alone:
                layers = [layer for layer in index.stack(obj).layers if layer.clip is smoothed.clip]
                playing += [(smoothed, layer) for layer in layers]
    moments = set(np.linspace(scene.frame_start, scene.frame_end, SCENE_FRAMES).round() * time_scale)
    for smoothed, layer in playing:
        beside = list(filter(np.isfinite, [*(smoothed.first - BESIDE), *(smoothed.last + BESIDE)]))
        moments.update(map(layer.scene_frame, beside) if layer else beside)

    def is_smoothed(moment: float) -> bool:
        for smoothed, layer in playing:
            if smoothed.holds(layer.action_frame(moment) if layer else moment):
                return True
        return False

    frames = [float(moment / time_scale) for moment in sorted(moments) if not is_smoothed(moment)]
    return Playthrough(full_name_of(scene), frames, {full_name_of(obj): clip.names for obj, clip in alone.items()})
