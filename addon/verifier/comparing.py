# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""How two recordings differ."""

import math
from typing import NamedTuple

import numpy as np

from ..rotation.arrays import Floats
from .recording import Recording
from .tolerance import Tolerance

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
    return [
        Difference(change.item, moment, f"{change.size:.3g}{change.unit}", change.is_inherited)
        for change, moment in worst.values()
    ]


def _finite(values: Floats) -> Floats:
    return np.nan_to_num(values.astype(np.float64), posinf=1e15, neginf=-1e15)


def _value_changes(labels: list[str], old: Floats, new: Floats, slack: Floats) -> list[_Change]:
    old, new = _finite(old), _finite(new)
    change = np.abs(new - old)
    allowed = VALUE_SLACK * np.maximum(np.abs(old), 1) + slack
    return [_Change(labels[number], change[number], "") for number in np.flatnonzero(change > allowed)]


class _Parts(NamedTuple):
    """World matrices, taken apart."""

    locations: Floats  # (n, 3)
    axes: Floats  # (n, 3, 3), of length 1
    scales: Floats  # (n, 3)


def _parts(matrices: Floats) -> _Parts:
    """Take world matrices apart.

    `matrices` (n, 4, 4) are as Blender keeps them: three axes and the location, one to a row.
    """
    matrices = _finite(matrices)
    scaled_axes = matrices[:, :3, :3]
    scales = np.linalg.norm(scaled_axes, axis=2)
    return _Parts(matrices[:, 3, :3], scaled_axes / np.maximum(scales[..., None], 1e-12), scales)


def _matrix_changes(
    labels: list[str], old_matrices: Floats, new_matrices: Floats, tolerance: Tolerance
) -> list[_Change]:
    # Most things do not depend on the change at all.
    things = np.flatnonzero((old_matrices != new_matrices).any(axis=(1, 2)) & tolerance.is_judged)
    if not len(things):
        return []
    angles = tolerance.angles[things]
    longest_lever = max(float(np.linalg.norm(np.ptp(_finite(old_matrices[:, 3, :3]), axis=0))), 1)
    old, new = _parts(old_matrices[things]), _parts(new_matrices[things])

    # Two rotation matrices that are an angle apart differ by sqrt(8) * sin(angle / 2) in all.
    half_sines = np.linalg.norm(new.axes - old.axes, axis=(1, 2)) / math.sqrt(8)
    turn = 2 * np.arcsin(np.minimum(half_sines, 1))
    shift = np.linalg.norm(new.locations - old.locations, axis=1)
    allowed_shift = SHIFT_SLACK * (1 + np.linalg.norm(old.locations, axis=1) / 10) + angles * longest_lever
    growth = np.abs(new.scales - old.scales).max(axis=1, initial=0)
    allowed_growth = (RELATIVE_SLACK + angles) * old.scales.max(axis=1, initial=0)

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
