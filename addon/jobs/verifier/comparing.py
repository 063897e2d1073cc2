# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Comparing two recordings, within what rounding and the job may change."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from bpy.types import Object

from ...blender.finding.index import Index, TrackRef
from ...blender.playback.matrices import MatrixChange
from ...blender.playback.owners import parent_of
from ...blender.reading import owners_of
from ...blender.storage.clips import rotatables
from ...blender.storage.keys import key_positions
from ...report.report import Exclusions, Report, TrackReport
from ...rotation.arrays import Floats, Ints, Mask
from .playthroughs import Playthrough, SteppedTrack
from .recording import OwnerKey, RecordedItems, Recording, key_of, record

# How far each thing may turn without being a fault: by rounding, and between keys by a conversion's tolerance.

Errors = dict[OwnerKey, float]  # in radians


class Tolerance(NamedTuple):
    """How far each recorded object or bone may turn without being a fault. Arrays have one entry for each."""

    angles: Floats
    is_judged: Mask
    parents: Ints  # -1 for none
    for_values: float  # the angle that any driver may have been fed


def rounding_errors(tracks: list[TrackReport]) -> Errors:
    """What float32 does to the changed keys. Call with the job's result open."""

    def spacing(ref: TrackRef, _: TrackReport) -> float:
        values = (key_positions(fcurve)[:, 1] for fcurve in ref.fcurves.values())
        return sum(float(np.spacing(np.abs(row[np.isfinite(row)]).max(initial=0))) for row in values)

    return _by_owner(tracks, spacing)


def fit_errors(tracks: list[TrackReport]) -> Errors:
    """What conversions have said of the motion between keys. Call with the job's result open."""
    inexact = [track for track in tracks if track.fit_error]
    return _by_owner(inexact, lambda _, track: math.radians(track.fit_error or 0))


def _by_owner(tracks: list[TrackReport], error_of: Callable[[TrackRef, TrackReport], float]) -> Errors:
    """The largest error of each owner's tracks."""
    index = Index()
    errors: dict[OwnerKey, float] = {}
    for track in tracks:
        if ref := index.ref_at(track.track_id) if track.changed and track.track_id else None:
            error = error_of(ref, track)
            for key in map(key_of, owners_of(index, ref).values()):
                errors[key] = max(errors.get(key, 0), error)
    return errors


def tolerance_for(items: RecordedItems, errors: Errors, *, only_readers: bool) -> Tolerance:
    """Work out the tolerance of every recorded owner.

    Errors add up from parent to child. What a constraint or driver moves may get the worst sum on top.
    """
    numbers = {owner: number for number, owner in enumerate(items.owners)}
    parents = np.array([numbers.get(parent_of(owner), -1) for owner in items.owners], dtype=np.intp)  # type: ignore[arg-type]
    rigged = {owner for owner in items.owners if isinstance(owner, Object) and _is_rigged(owner)}
    inherited = _summed_down(parents, np.array([errors.get(key_of(owner), 0.0) for owner in items.owners]))
    is_reader = _summed_down(parents, np.array([float(owner.id_data in rigged) for owner in items.owners])) > 0
    worst = float(inherited.max(initial=0))
    return Tolerance(inherited + worst * is_reader, is_reader | (not only_readers), parents, worst)


def _is_rigged(obj: Object) -> bool:
    """Whether an object has constraints or drivers.

    One constraint can move many bones, as IK does, so an object counts as a whole.
    """
    has_drivers = obj.animation_data and obj.animation_data.drivers
    return bool(has_drivers) or any(owner.constraints for owner in rotatables(obj).values())


def _summed_down(parents: Ints, own: Floats) -> Floats:
    """For each owner, the sum of its own number and those of all its ancestors."""
    total = own.copy()
    ancestors = parents
    for _ in parents:
        if ancestors.max() < 0:
            break
        total += np.where(ancestors >= 0, own[ancestors], 0)
        ancestors = np.where(ancestors >= 0, parents[ancestors], -1)
    return total


# How two recordings differ.

# Constraints and IK magnify rounding, and what matters is far larger than these.
TURN_SLACK = math.radians(0.23)
SHIFT_SLACK = 1e-3  # in Blender units, and a tenth of that for each unit from the origin
RELATIVE_SLACK = 4e-3  # of a scale
VALUE_SLACK = 1e-3  # of a driven value, or of 1 if that is more


class Difference(NamedTuple):
    """Something that plays otherwise in the output than in the input."""

    item: str  # an object, a bone or a driven value, in words
    moment: str
    size: str
    is_inherited: bool = False  # its parent differs too


class _Change(NamedTuple):
    item: str
    size: float
    unit: str
    is_inherited: bool = False


def differences(before: Recording, after: Recording, tolerance: Tolerance) -> list[Difference]:
    """For each thing that differs, the moment at which it does most."""
    if (before.matrix_labels, before.value_labels) != (after.matrix_labels, after.value_labels):
        return [Difference("the list of objects, bones and drivers", "any frame", "an entry")]
    # A value that runs from 0 to 90 is taken to be in degrees, and so feels an error more than one that runs to 1.
    value_slack = tolerance.for_values * np.maximum(np.ptp(_finite(np.array(before.values)), axis=0), 1) * 2
    worst: dict[str, tuple[_Change, str]] = {}
    for number, (frame, playthrough) in enumerate(zip(before.frames, before.moments)):
        changes = _matrix_changes(before.matrix_labels, before.matrices[number], after.matrices[number], tolerance)
        changes += _value_changes(before.value_labels, before.values[number], after.values[number], value_slack)
        for change in changes:
            known = worst[change.item][0] if change.item in worst else None
            if known is None or (change.unit == known.unit and change.size > 1.01 * known.size):
                worst[change.item] = change, f"frame {frame:g}{playthrough}"
    found = []
    for change, moment in worst.values():
        found.append(Difference(change.item, moment, f"{change.size:.3g}{change.unit}", change.is_inherited))
    return found


def _finite(values: Floats) -> Floats:
    return np.nan_to_num(values.astype(np.float64), posinf=1e15, neginf=-1e15)


def _value_changes(labels: list[str], old: Floats, new: Floats, slack: Floats) -> list[_Change]:
    old, new = _finite(old), _finite(new)
    change = np.abs(new - old)
    allowed = VALUE_SLACK * np.maximum(np.abs(old), 1) + slack
    return [_Change(labels[number], change[number], "") for number in np.flatnonzero(change > allowed)]


def _matrix_changes(
    labels: list[str], old_matrices: Floats, new_matrices: Floats, tolerance: Tolerance
) -> list[_Change]:
    # Most things do not depend on the change at all.
    things = np.flatnonzero((old_matrices != new_matrices).any(axis=(1, 2)) & tolerance.is_judged)
    if not len(things):
        return []
    angles = tolerance.angles[things]
    longest_lever = max(float(np.linalg.norm(np.ptp(_finite(old_matrices[:, 3, :3]), axis=0))), 1)
    change = MatrixChange(_finite(old_matrices[things]), _finite(new_matrices[things]))
    turn = change.axis_turns
    shift = change.shifts
    growth = change.growths.max(axis=1, initial=0)
    allowed_shift = SHIFT_SLACK * (1 + change.old_distances / 10) + angles * longest_lever
    allowed_growth = (RELATIVE_SLACK + angles) * change.old_scales.max(axis=1, initial=0)

    aspects = (
        (turn > TURN_SLACK + angles, np.degrees(turn), "°"),
        (shift > allowed_shift, shift, " in location"),
        (growth > allowed_growth, growth, " in scale"),
    )
    has_changed = np.any([differs for differs, _, _ in aspects], axis=0)
    is_inherited = np.isin(tolerance.parents[things], things[has_changed]).tolist()
    changes = []
    for differs, sizes, unit in aspects:
        for number in np.flatnonzero(differs):
            changes.append(_Change(labels[things[number]], sizes[number], unit, is_inherited[number]))
    return changes


# One way to play a file, and what then differs from the input.


@dataclass(frozen=True)
class FileJob:
    """The steps of a job on a file, which verifying has to repeat."""

    open_input: Callable[[], None]
    run: Callable[[Exclusions], Report]  # the job, leaving these as they are
    save: Callable[[], None]
    open_output: Callable[[], None]
    fix_flips: Callable[[], None] | None = None  # the fix that a conversion starts with


@dataclass
class PlaybackCheck:
    """Plays a file in one way, and compares that with the input. Make it with the input open."""

    job: FileJob
    stepped_tracks: list[SteppedTrack]
    playthroughs: list[Playthrough]
    tolerance: Tolerance
    is_between_keys: bool
    before: Recording = field(init=False)
    _unsteady: set[str] | None = None

    def __post_init__(self) -> None:
        self.before = self._record()

    def of_output(self) -> list[Difference]:
        self.job.open_output()
        return self._differences()

    def of_trial(self, exclusions: Exclusions) -> list[Difference]:
        """What differs if the job is run without touching `exclusions`."""
        self.job.open_input()
        self.job.run(exclusions)
        return self._differences()

    def _record(self, *, backwards: bool = False) -> Recording:
        fix_flips = self.job.fix_flips if self.is_between_keys else None
        return record(self.stepped_tracks, self.playthroughs, fix_flips, backwards=backwards)

    def _differences(self) -> list[Difference]:
        found = differences(self.before, self._record(), self.tolerance)
        return [difference for difference in found if difference.item not in self._unsteady_items()]

    def _unsteady_items(self) -> set[str]:
        """What differs between two plays of the input. The second goes backwards, to show what remembers frames."""
        if self._unsteady is None:
            self.job.open_input()
            again = self._record(backwards=True)
            self._unsteady = {difference.item for difference in differences(self.before, again, self.tolerance)}
        return self._unsteady
