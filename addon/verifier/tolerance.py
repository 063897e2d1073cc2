# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""How far each thing may turn without being a fault: by rounding, and between keys by a conversion's tolerance."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from bpy.types import Object

from ..blender.finding.index import Index, TrackRef
from ..blender.reading.tracks import owners_of
from ..blender.storage.clips import rotatables
from ..blender.storage.keys import key_positions
from ..playback.owners import parent_of
from ..report.report import TrackReport
from ..rotation.arrays import Floats, Ints, Mask
from .recorded_items import OwnerKey, RecordedItems, key_of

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
    index, errors = Index(), dict[OwnerKey, float]()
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
    total, ancestors = own.copy(), parents
    for _ in parents:
        if ancestors.max() < 0:
            break
        total += np.where(ancestors >= 0, own[ancestors], 0)
        ancestors = np.where(ancestors >= 0, parents[ancestors], -1)
    return total
