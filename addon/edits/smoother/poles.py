# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Where an IK chain's pole target has to be, and the motion in which the knee stays on its side of the chain.

Blender rolls a solved chain about the *line* from its root to its tip, until one axis of the root bone points at the
pole. That direction across the line is the chain's *side*. All arrays are (frames, 3), and places count from the root.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...rotation.arcs import from_turn
from ...rotation.arrays import Floats, Mask
from ...rotation.quaternions import unit_to_matrix
from .chains import Bridged, Chain, measured, tips_of

CLEAR = math.radians(25)  # from the line, as seen from the root. A pole that is further off holds the knee steady
CLEARANCE = 0.5  # of the chain's length: how far from the line a keyed pole stays
BACK_ON_ITS_SIDE = math.radians(45)  # the knee is then nearer to its old side than to a right angle
FURTHER_FROM_REST = math.radians(45)  # by which the earlier side has to be the more twisted, to count as the wrong one


class PoleAim(NamedTuple):
    """Where a pole target is wanted on each frame."""

    lines: Floats  # of length 1
    places: Floats

    def errors(self, places: Floats) -> Floats:
        """How far other `places` would roll the chain. One that comes near the line counts as half a turn."""
        wanted = _across(self.places, self.lines)
        actual = _across(places, self.lines)
        is_clear = _lengths(actual) > _lengths(wanted) / 2
        return np.where(is_clear, np.abs(_roll(wanted, actual, self.lines)), math.pi)


def pole_aim(chain: Chain, bridged: Bridged, pole_angle: float, poles: Floats) -> PoleAim:
    """Where the pole makes the chain play `bridged`. `poles`: where it is now. It keeps its place along the line."""
    reaches = chain.reaches[_rows_of(chain, bridged.frames)]
    lines = _unit(tips_of(bridged.rotations, reaches))
    off_line = _across(poles, lines)
    at_ends = _lengths(off_line[[0, -1]])
    least = CLEARANCE * _lengths(reaches).sum(axis=1)
    distances = np.maximum(np.linspace(at_ends[0], at_ends[1], len(poles)), least)
    sides = _sides(bridged.rotations[:, 0], pole_angle, lines)
    return PoleAim(lines, poles - off_line + distances[:, None] * sides)


def kept_on_its_side(
    chain: Chain, frames: range, snap: int, pole_angle: float, poles: Floats, rest: Floats
) -> Bridged | None:
    """Roll the chain so that its knee does not change sides in the step into `snap`, while the tip passes the pole.

    It lasts until the pole is back on that side, or else to an end of `frames`. None if the pole is not passed there.
    `poles` are given on `frames`. `rest`: the root's rotation (3, 3) against its parent, in the rest pose.
    """
    rows = _rows_of(chain, frames)
    after = frames.index(snap)
    parents = chain.rotations[rows, 0]
    rotations = chain.rotations[rows, 1:]
    lines = _unit(tips_of(rotations, chain.reaches[rows]))
    off_line = np.arctan2(_lengths(_across(poles, lines)), np.abs(_dot(poles, lines)))
    if off_line[after - 1 : after + 1].min() > CLEAR:
        return None
    clear_before = after - 1 - _first_clear(off_line[after - 1 :: -1])
    clear_after = after + _first_clear(off_line[after:])

    # In the parent's space, so that the knee turns with the body.
    own_lines = np.einsum("fji,fj->fi", parents, lines)
    roots = parents.swapaxes(1, 2) @ rotations[:, 0]
    sides = _sides(roots, pole_angle, own_lines)
    twist_before, twist_after = (_angle_of(rest.T @ roots[row]) for row in (clear_before, clear_after))
    was_wrong_before = twist_before > twist_after + FURTHER_FROM_REST
    way = np.arange(clear_after, -1, -1) if was_wrong_before else np.arange(clear_before, len(frames))
    rolls = _rolls_back(own_lines[way], sides[way], off_line[way] >= CLEAR, clear_after - clear_before)
    if np.abs(rolls).max() < math.pi / 2 or len(rolls) < 3:
        return None

    changed = np.sort(way[: len(rolls)])
    rolls = rolls[::-1] if was_wrong_before else rolls
    turns = unit_to_matrix(from_turn((lines[changed] * rolls[:, None]).T))
    rolled = measured(chain, frames[changed[0] : changed[-1] + 1], turns[:, None] @ rotations[changed])
    return rolled._replace(open_ends=(bool(abs(rolls[0]) > 1e-6), bool(abs(rolls[-1]) > 1e-6)))


def _first_clear(off_line: Floats) -> int:
    """The first frame on which the pole is clear of the line, or else the one on which it is furthest off."""
    return int(np.minimum(off_line, CLEAR).argmax())


def _rolls_back(lines: Floats, sides: Floats, is_clear: Mask, passed: int) -> Floats:
    """The rolls that carry the first side along with the line, until the pole is back there after the row `passed`."""
    carried = [sides[0]]
    for earlier, line in pairwise(lines):
        # Across the line, this mirroring is the shortest turn from one line to the next.
        halfway = earlier + line
        carried.append(carried[-1] - halfway * 2 * (carried[-1] @ halfway) / max(halfway @ halfway, 1e-12))
    strays = _roll(np.array(carried), sides, lines)
    is_back = is_clear & (np.abs(strays) < BACK_ON_ITS_SIDE) & (np.arange(len(lines)) >= passed)
    if not is_back.any():
        return -strays
    last = int(is_back.argmax())
    shares = np.linspace(0, 1, last + 1)
    return strays[last] * (3 * shares**2 - 2 * shares**3) - strays[: last + 1]


def _rows_of(chain: Chain, frames: range) -> slice:
    return slice(chain.frames.index(frames[0]), chain.frames.index(frames[-1]) + 1)


def _sides(roots: Floats, pole_angle: float, lines: Floats) -> Floats:
    """Where the root's axis points that Blender turns to the pole (`IK_QJacobianSolver::ConstrainPoleVector`)."""
    return _unit(_across(roots @ (math.cos(pole_angle), 0, math.sin(pole_angle)), lines))


def _roll(start: Floats, end: Floats, lines: Floats) -> Floats:
    """The signed angles about `lines` between directions that lie across them."""
    return np.arctan2(_dot(np.cross(start, end), lines), _dot(start, end))


def _angle_of(rotation: Floats) -> float:
    return math.acos(np.clip((np.trace(rotation) - 1) / 2, -1, 1))


def _across(vectors: Floats, lines: Floats) -> Floats:
    return vectors - lines * _dot(vectors, lines)[:, None]


def _dot(one: Floats, other: Floats) -> Floats:
    return (one * other).sum(axis=-1)


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(_dot(vectors, vectors))


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(_lengths(vectors), 1e-12)[:, None]
