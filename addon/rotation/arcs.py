# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Distances and shortest arcs between poses, held as unit quaternions (4, ...). Input is not checked."""

import numpy as np

from .arrays import Floats
from .conventions import convention

HALF_TURN_SLACK = 1e-4  # in the dot product of two poses; about 0.01°


def dot(a: Floats, b: Floats) -> Floats:
    """The dot product along the first axis.

    For two poses it is the cosine of half the angle between them, give or take its sign.
    """
    return (a * b).sum(axis=0)


def normalised(vectors: Floats) -> Floats:
    """Unit vectors along the first axis. Zero vectors stay zero."""
    length = np.sqrt((vectors * vectors).sum(axis=0))
    return vectors / np.where(length > 0, length, 1)


def euler_to_unit(angles: Floats, order: str) -> Floats:
    """Angles (3, ...) in one of Blender's orders to unit quaternions (4, ...)."""
    rule = convention(order)
    i, j, k = rule.axes
    cos = np.cos(angles / 2)
    sin = np.sin(angles / 2)
    # The product of three turns about one axis each. c and s are the cosine and sine of the first and last half angle.
    cc, cs = cos[i] * cos[k], cos[i] * sin[k]
    sc, ss = sin[i] * cos[k], sin[i] * sin[k]
    signed = rule.parity * sin[j]
    result = np.empty((4, *angles.shape[1:]))
    result[0] = cos[j] * cc + signed * ss
    result[1 + i] = cos[j] * sc - signed * cs
    result[1 + j] = sin[j] * cc + rule.parity * cos[j] * ss
    result[1 + k] = cos[j] * cs - signed * sc
    return result


def distance(a: Floats, b: Floats) -> Floats:
    """The angle of the rotation from `a` to `b`."""
    return 2 * np.arccos(np.minimum(np.abs(dot(a, b)), 1))


def _arc(start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """The direction in which the shortest arc leaves `start`, and its length on the unit sphere."""
    cosine = dot(start, end)
    direction = normalised(np.copysign(1, cosine) * (end - cosine * start))
    return direction, np.arccos(np.minimum(np.abs(cosine), 1))


def along_arc(start: Floats, end: Floats, share: Floats) -> Floats:
    """The poses that lie `share` of the way along the shortest arcs."""
    direction, length = _arc(start, end)
    return start * np.cos(share * length) + direction * np.sin(share * length)


def distance_from_arc(poses: Floats, start: Floats, end: Floats) -> Floats:
    """The angle from each pose to the closest point of the shortest arc, whatever the timing."""
    direction, length = _arc(start, end)
    position = np.arctan2(dot(poses, direction), dot(poses, start))  # along the whole circle that the arc lies on
    # A quaternion and its negative are one pose, so take the position within a quarter circle of the arc's centre.
    from_centre = (position - length / 2 + np.pi / 2) % np.pi - np.pi / 2
    position = np.clip(from_centre + length / 2, 0, length)
    return distance(poses, start * np.cos(position) + direction * np.sin(position))


def nearer_arc_end(start: Floats, end: Floats, paths: Floats) -> Floats:
    """`end` (4, n), settled for half a turn, which has two shortest arcs: the one nearer to `paths` (4, samples, n)."""
    is_half_turn = np.abs(dot(start, end)) < HALF_TURN_SLACK
    if not is_half_turn.any():
        return end
    square = end - dot(start, end) * start
    one_way, other_way = (square + lean * start for lean in (HALF_TURN_SLACK, -HALF_TURN_SLACK))
    one_stray = distance_from_arc(paths, start[:, None], one_way[:, None]).max(axis=0)
    other_stray = distance_from_arc(paths, start[:, None], other_way[:, None]).max(axis=0)
    return np.where(is_half_turn, np.where(one_stray <= other_stray, one_way, other_way), end)


def turn_between(start: Floats, end: Floats) -> Floats:
    """The shortest rotations from `start` to `end`, as vectors (3, ...): the axis times the angle."""
    axis = start[0] * end[1:] - end[0] * start[1:] + _cross(start[1:], end[1:])
    return normalised(axis) * np.copysign(distance(start, end), dot(start, end))


def from_turn(turns: Floats) -> Floats:
    """The rotations (4, ...) for vectors (3, ...) that are an axis times an angle."""
    half_angles = np.sqrt(dot(turns, turns))[None] / 2
    return np.concatenate([np.cos(half_angles), np.sin(half_angles) * normalised(turns)])


def inverse(poses: Floats) -> Floats:
    return np.concatenate([poses[:1], -poses[1:]])


def product(a: Floats, b: Floats) -> Floats:
    """The rotation `b` about the axes that `a` has turned."""
    vector = a[0] * b[1:] + b[0] * a[1:] + _cross(a[1:], b[1:])
    return np.concatenate([[a[0] * b[0] - dot(a[1:], b[1:])], vector])


def _cross(a: Floats, b: Floats) -> Floats:
    """The cross product. On a few vectors, `np.cross` takes four times as long."""
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])
