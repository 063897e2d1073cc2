# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""How two recordings differ."""

import math
from typing import NamedTuple

import numpy as np

from ..rotation.arrays import Floats
from .recording import Recording

# Constraints and IK magnify rounding, and what matters is far larger than these.
TURN_SLACK = math.radians(0.23)
SHIFT_SLACK = 1e-3  # in Blender units, and a tenth of that for each unit from the origin
RELATIVE_SLACK = 4e-3  # of a scale
VALUE_SLACK = 1e-3  # of a driven value, or of 1 if that is more


class Difference(NamedTuple):
    item: str  # an object, a bone or a driven value, in words
    moment: str
    size: str


def differences(before: Recording, after: Recording) -> list[Difference]:
    """For each thing that differs, the first moment at which it does."""
    if (before.matrix_labels, before.value_labels) != (after.matrix_labels, after.value_labels):
        return [Difference("the list of objects, bones and drivers", "any frame", "an entry")]
    found: dict[str, Difference] = {}
    for number, (frame, take) in enumerate(zip(before.frames, before.moments)):
        changes = _matrix_changes(before.matrix_labels, before.matrices[number], after.matrices[number])
        changes += _value_changes(before.value_labels, before.values[number], after.values[number])
        for item, size in changes:
            found.setdefault(item, Difference(item, f"frame {frame:g}{take}", size))
    return list(found.values())


def _finite(values: Floats) -> Floats:
    return np.nan_to_num(values.astype(np.float64), posinf=1e15, neginf=-1e15)


def _value_changes(labels: list[str], old: Floats, new: Floats) -> list[tuple[str, str]]:
    old, new = _finite(old), _finite(new)
    change = np.abs(new - old)
    allowed = VALUE_SLACK * np.maximum(np.abs(old), 1)
    return [(labels[number], f"{change[number]:.3g}") for number in np.flatnonzero(change > allowed)]


class _Parts(NamedTuple):
    """World matrices, taken apart."""

    locations: Floats  # (n, 3)
    axes: Floats  # (n, 3, 3), of length 1
    scales: Floats  # (n, 3)


def _parts(matrices: Floats) -> _Parts:
    """`matrices` (n, 4, 4) are as Blender keeps them: three axes and the location, one to a row."""
    matrices = _finite(matrices)
    scaled_axes = matrices[:, :3, :3]
    scales = np.linalg.norm(scaled_axes, axis=2)
    return _Parts(matrices[:, 3, :3], scaled_axes / np.maximum(scales[..., None], 1e-12), scales)


def _matrix_changes(labels: list[str], old_matrices: Floats, new_matrices: Floats) -> list[tuple[str, str]]:
    # Most things do not depend on the change at all.
    things = np.flatnonzero((old_matrices != new_matrices).any(axis=(1, 2)))
    old, new = _parts(old_matrices[things]), _parts(new_matrices[things])

    # Two rotation matrices that are an angle apart differ by sqrt(8) * sin(angle / 2) in all.
    half_sines = np.linalg.norm(new.axes - old.axes, axis=(1, 2)) / math.sqrt(8)
    turn = 2 * np.arcsin(np.minimum(half_sines, 1))
    shift = np.linalg.norm(new.locations - old.locations, axis=1)
    allowed_shift = SHIFT_SLACK * (1 + np.linalg.norm(old.locations, axis=1) / 10)
    growth = np.abs(new.scales - old.scales).max(axis=1, initial=0)
    allowed_growth = RELATIVE_SLACK * old.scales.max(axis=1, initial=0)

    aspects = (
        (turn > TURN_SLACK, np.degrees(turn), "°"),
        (shift > allowed_shift, shift, " in location"),
        (growth > allowed_growth, growth, " in scale"),
    )
    changes = []
    for differs, sizes, unit in aspects:
        for number in np.flatnonzero(differs):
            changes.append((labels[things[number]], f"{sizes[number]:.3g}{unit}"))
    return changes
