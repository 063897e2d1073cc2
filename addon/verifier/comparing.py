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
    return [(labels[n], f"{change[n]:.3g}") for n in np.flatnonzero(change > VALUE_SLACK * np.maximum(np.abs(old), 1))]


def _matrix_changes(labels: list[str], old: Floats, new: Floats) -> list[tuple[str, str]]:
    things = np.flatnonzero((old != new).any(axis=(1, 2)))  # most things do not depend on the change at all
    old, new = _finite(old[things]), _finite(new[things])
    old_scales, new_scales = (np.linalg.norm(matrices[:, :3, :3], axis=2) for matrices in (old, new))
    old_axes = old[:, :3, :3] / np.maximum(old_scales[..., None], 1e-12)
    new_axes = new[:, :3, :3] / np.maximum(new_scales[..., None], 1e-12)

    # Two rotation matrices that are an angle apart differ by sqrt(8) * sin(angle / 2) in all.
    turn = 2 * np.arcsin(np.minimum(np.linalg.norm(new_axes - old_axes, axis=(1, 2)) / math.sqrt(8), 1))
    shift = np.linalg.norm(new[:, 3, :3] - old[:, 3, :3], axis=1)
    growth = np.abs(new_scales - old_scales).max(axis=1, initial=0)
    aspects = (
        (turn > TURN_SLACK, np.degrees(turn), "°"),
        (shift > SHIFT_SLACK * (1 + np.linalg.norm(old[:, 3, :3], axis=1) / 10), shift, " in location"),
        (growth > RELATIVE_SLACK * old_scales.max(axis=1, initial=0), growth, " in scale"),
    )
    return [
        (labels[things[n]], f"{sizes[n]:.3g}{unit}")
        for differs, sizes, unit in aspects
        for n in np.flatnonzero(differs)
    ]
