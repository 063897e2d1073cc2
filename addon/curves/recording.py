"""What a scene played at some moments, as plain data, and how two such recordings differ."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..rotation.arcs import distance
from ..rotation.arrays import Floats, Mask

SAME_POSE = math.radians(0.003)
# Relative. Constraints and IK magnify rounding, and what matters is far larger than this.
NOTICEABLE = 4e-3


class Moment(NamedTuple):
    scene: str
    frame: float


class Item(NamedTuple):
    """An object, a bone or a driven value."""

    datablock: str
    label: str


class Difference(NamedTuple):
    item: Item
    frame: float
    size: str


@dataclass
class Recording:
    """The last axis of every array runs over `moments`. Data-blocks go by a name that is unique in the file."""

    moments: list[Moment]
    played: dict[Item, Floats] = field(default_factory=dict)  # matrices (4, 4, n) by columns, or values (n,)
    curves: dict[tuple[str, str], Floats] = field(default_factory=dict)  # the pose that each track alone gives
    blending: dict[str, Mask] = field(default_factory=dict)
    users: dict[str, set[str]] = field(default_factory=dict)


def differences(before: Recording, after: Recording, reblended: Collection[str] = ()) -> list[Difference]:
    """What plays differently although every curve that it can depend on gives the same pose.

    The NLA blends of the `reblended` objects were meant to change.
    """
    excused = _excused(before, after, reblended)
    found = []
    for item, old in before.played.items():
        new = after.played.get(item, np.full_like(old, np.inf))
        for changed, size, unit in _changes(old, new):
            size = np.where(changed & ~excused.get(item.datablock, np.False_), size, -1)
            if size.max() >= 0:
                found.append(Difference(item, before.moments[size.argmax()].frame, f"{size.max():.3g}{unit}"))
                break
    return found


def _changes(old: Floats, new: Floats) -> Iterator[tuple[Mask, Floats, str]]:
    """For each aspect: where it changed, by how much, and the unit."""
    old, new = (np.nan_to_num(values, posinf=1e15, neginf=-1e15) for values in (old, new))
    if old.ndim == 1:
        yield np.abs(new - old) > NOTICEABLE * np.maximum(np.abs(old), 1) / 4, np.abs(new - old), ""
        return
    lengths = [np.linalg.norm(matrix[:, :3], axis=1) for matrix in (old, new)]
    axes = [matrix[:3, :3] / np.maximum(length[:3, None], 1e-12) for matrix, length in zip((old, new), lengths)]
    turn = 2 * np.arcsin(np.minimum(np.linalg.norm(axes[1] - axes[0], axis=(0, 1)) / math.sqrt(8), 1))
    yield turn > NOTICEABLE, np.degrees(turn), "°"
    shift = np.linalg.norm(new[3, :3] - old[3, :3], axis=0)
    yield shift > NOTICEABLE / 4 + 1e-4 * lengths[0][3], shift, " in location"
    growth = np.abs(lengths[1] - lengths[0])[:3].max(axis=0)
    yield growth > NOTICEABLE * lengths[0][:3].max(axis=0), growth, " in scale"


def _excused(before: Recording, after: Recording, reblended: Collection[str]) -> dict[str, Mask]:
    """For each data-block, the moments at which its own curves, or those of something it uses, give other poses."""
    excused = {name: mask for name, mask in before.blending.items() if name in reblended}
    for key in before.curves.keys() | after.curves.keys():
        if key in before.curves and key in after.curves:
            differs = distance(before.curves[key], after.curves[key]) > SAME_POSE
        else:  # dead curves have come back to life
            differs = np.ones(len(before.moments), dtype=bool)
        if differs.any():
            excused[key[0]] = differs | excused.get(key[0], np.False_)
    queue = list(excused)
    for name in queue:
        for user in before.users.get(name, ()):
            if (excused[name] & ~excused.get(user, np.False_)).any():
                excused[user] = excused[name] | excused.get(user, np.False_)
                queue.append(user)
    return excused
