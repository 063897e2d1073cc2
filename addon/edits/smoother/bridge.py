# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The path from one pose to another that leaves and arrives at a given pace.

It is a cubic Bézier curve in cumulative form (Kim, Kim and Shin, 1995): three turns, one after the other, each faded
in by its own weight. The first and last give the pace at the ends, and the middle one is what remains to be done.
"""

from typing import NamedTuple

import numpy as np

from ...rotation.arcs import dot, from_turn, inverse, normalised, product, turn_between
from ...rotation.arrays import TURN, Floats

SUDDEN = 3  # a step that is this many times larger than the next one further out gives no pace


class BridgeEnd(NamedTuple):
    """One end of a bridge. The last axis of both arrays runs over the owners."""

    frame: float
    pose: Floats  # (4, owners), unit quaternions
    velocity: Floats  # (3, owners), radians a frame about the owner's own axes


def own_turns(before: Floats, after: Floats) -> Floats:
    """The shortest turns (3, ...) from one pose to another, as an axis times an angle, about the owner's own axes."""
    return turn_between(inverse(after), inverse(before))


def pace_of(nearer: Floats, further: Floats) -> Floats:
    """The velocity at a bridge's end, from the two steps outside it. The nearer counts, unless it is a snap too."""
    is_sudden = dot(nearer, nearer) > SUDDEN**2 * dot(further, further) + np.radians(20) ** 2
    return np.where(is_sudden, further, nearer)


def bridge(start: BridgeEnd, end: BridgeEnd, frames: Floats, travel: Floats | None = None) -> Floats:
    """The poses (4, frames, owners) between two ends.

    It goes round as often as comes nearest to `travel` (3, owners), so that a wheel keeps spinning. By default that is
    how far the ends' mean pace would carry it.
    """
    duration = end.frame - start.frame
    leaving, arriving = start.velocity * duration / 3, end.velocity * duration / 3
    middle = own_turns(product(start.pose, from_turn(leaving)), product(end.pose, from_turn(-arriving)))
    if travel is None:
        travel = (start.velocity + end.velocity) * duration / 2
    middle = _with_whole_turns(middle, travel - leaving - arriving)

    shares = ((frames - start.frame) / duration)[:, None]
    weights = 1 - (1 - shares) ** 3, 3 * shares**2 - 2 * shares**3, shares**3
    poses = start.pose[:, None]
    for turn, weight in zip((leaving, middle, arriving), weights):
        poses = product(poses, from_turn(turn[:, None] * weight))
    return poses


def _with_whole_turns(turn: Floats, wanted: Floats) -> Floats:
    """`turn`, with the whole turns about its own axis that bring it nearest to `wanted`."""
    has_axis = dot(turn, turn) > 1e-6
    axis = normalised(np.where(has_axis, turn, wanted))
    return turn + axis * TURN * np.rint(dot(wanted - turn, axis) / TURN)
