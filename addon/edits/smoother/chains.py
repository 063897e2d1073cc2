# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Bridging what one constraint moves, with its tip kept in place."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from ...rotation.arcs import distance, from_turn, turn_between
from ...rotation.arrays import Floats, Mask
from ...rotation.quaternions import matrix_to_quaternion, unit_to_matrix
from .keys import BridgeEnd, bridge, own_turns, pace_of

# Pulling the tip of a bridged chain back to where the rig had put it, with the least change of the bridge's steps.
#
# Pulled frame by frame, a knee would take whichever side is nearest on each, and snap again. So all frames are solved
# together: Gauss-Newton on the sum of the squared changes of all steps, with the tip's place as a constraint.

ROUNDS = 25  # at most. Whatever they reach is played and judged anyway
LAST_ROUNDS = 12  # that only bring the tip home, and no longer even out the steps
LARGEST_PULL = 0.5  # radians in one round
DAMPING = 1e-5  # keeps a straight chain from jerking
CLOSE_ENOUGH = 1e-4  # radians


def pulled(rotations: Floats, reaches: Floats, is_locked: Mask, goals: Floats) -> Floats:
    """Turn the bones on all frames but the first and the last, so that the tip is at `goals` (frames, 3).

    `rotations` (frames, bones, 3, 3), `reaches` and `is_locked` are as in a `Chain`, without the root's parent.
    """
    length = max(float(np.linalg.norm(reaches, axis=-1).sum(axis=-1).max()), 1e-9)
    reaches, goals = reaches[1:-1] / length, goals[1:-1] / length
    wanted_steps = _step_turns(rotations)
    rotations = rotations.copy()
    # How a pull on one frame spreads to the others: linearly, down to nothing at both ends.
    steps = len(rotations) - 1
    places = np.arange(1.0, steps)
    spread = np.minimum.outer(places, places) * (1 - np.maximum.outer(places, places) / steps)

    for rounds in (ROUNDS, LAST_ROUNDS):
        for _ in range(rounds):
            inner = rotations[1:-1]
            strain = np.diff(_step_turns(rotations) - wanted_steps, axis=0)
            evened = np.einsum("fg,gbi->fbi", spread, strain) * (rounds == ROUNDS) / 2
            turns = _constrained(evened, spread, _effects(inner, reaches, is_locked), goals - tips_of(inner, reaches))
            largest = np.linalg.norm(turns, axis=-1).max()
            rotations[1:-1] = _matrices_of(turns * LARGEST_PULL / max(largest, LARGEST_PULL)) @ inner
            if largest < CLOSE_ENOUGH:
                break
    return rotations


def tips_of(rotations: Floats, reaches: Floats) -> Floats:
    """Where the tip lies (frames, 3), from the head of the root."""
    return np.einsum("fbij,fbj->fi", rotations, reaches)


def poses_of(rotations: Floats) -> Floats:
    """Unit quaternions (4, ...) for matrices (..., 3, 3)."""
    return np.moveaxis(matrix_to_quaternion(rotations), -1, 0)


def _effects(rotations: Floats, reaches: Floats, is_locked: Mask) -> Floats:
    """What a small turn of each bone does (frames, rows, bones, 3): three rows for the tip, and one for each lock."""
    links = np.einsum("fbij,fbj->fbi", rotations, reaches)
    rows = [np.cross(links, axis) for axis in np.eye(3)]
    for bone, axis in np.argwhere(is_locked):
        row = np.zeros_like(links)
        row[:, bone] = rotations[:, bone, :, axis]
        if bone:
            row[:, bone - 1] = -row[:, bone]
        rows.append(row)
    return np.stack(rows, axis=1)


def _constrained(turns: Floats, spread: Floats, effects: Floats, misses: Floats) -> Floats:
    """The turns (frames, bones, 3) nearest to `turns` that move the tip by `misses`, and turn about no locked axis."""
    count, rows = effects.shape[:2]
    wanted = np.pad(misses, ((0, 0), (0, rows - 3))) - np.einsum("frbi,fbi->fr", effects, turns)
    flat = effects.reshape(count * rows, -1)
    system = flat @ flat.T * np.kron(spread, np.ones((rows, rows))) + DAMPING * np.eye(count * rows)
    forces = _solved(system, wanted.ravel()).reshape(count, rows)
    return turns + np.einsum("fg,gbi->fbi", spread, np.einsum("grbi,gr->gbi", effects, forces))


def _solved(system: Floats, wanted: Floats) -> Floats:
    """Solve a positive definite system by elimination.

    In the numpy of Blender 4, `linalg.solve` starts threads, and takes 10 ms and more while the machine is busy.
    """
    table = np.column_stack([system, wanted])
    for row in range(len(table)):
        pivot = table[row, row:] / table[row, row]
        table[:, row:] -= table[:, row, None] * pivot
        table[row, row:] = pivot
    return table[:, -1]


def _step_turns(rotations: Floats) -> Floats:
    poses = poses_of(rotations)
    return np.moveaxis(turn_between(poses[:, :-1], poses[:, 1:]), 0, -1)


def _matrices_of(turns: Floats) -> Floats:
    return unit_to_matrix(from_turn(turns.reshape(-1, 3).T)).reshape(*turns.shape, 3)


# Bridging what one constraint moves, which is one object or bone, or the bones of an IK chain.
#
# Each rotation is bridged against its parent. Then the tip is pulled back to where the rig had put it, so that a foot
# stays on its target and a camera keeps its aim.

REACH = 12  # frames to either side of a snap, at most
CONTEXT = 3  # frames beyond a range, from which its pace is taken
CALM = math.radians(10)  # a frame. No range is made longer to get below this
NEAR_PACE = 1.25  # a step of up to this many times the pace around it does not stand out
FRAME_COST = 0.03  # one more frame has to make the largest step smaller by this share
MOST_TRIALS = 4  # with the tip kept, and as many without


@dataclass(frozen=True)
class Chain:
    """How some bones played, on whole frames and from the root to the tip. Matrices have their axes in columns."""

    frames: range
    rotations: Floats  # (frames, 1 + bones, 3, 3), beginning with the root's parent
    reaches: Floats  # (frames, bones, 3): along each bone's own axes, the way to the next one's head, or to the tip
    is_locked: Mask  # (bones, 3): the axes that IK may not turn each about
    snapping: slice  # the bones whose steps count: the one that snaps, or all if that only follows them


class Bridged(NamedTuple):
    """A chain's motion with one range bridged."""

    frames: range  # the first and the last keep their poses, unless they are `open_ends`
    rotations: Floats  # (frames, bones, 3, 3), in the space of the chain's own
    largest_step: float  # radians, of the bones that count
    pace: float  # the same for the usual step just outside the range
    open_ends: tuple[bool, bool] = (False, False)  # whether the first and the last change too, and hold beyond


def ranges_around(frame: int, limits: range) -> list[range]:
    """The ranges that could bridge the step into `frame`, shortest first."""
    ends = ((frame - 1 - reach, frame + reach) for reach in range(1, REACH + 1))
    ranges = (range(max(first, limits.start, frame - REACH), min(last + 1, limits.stop)) for first, last in ends)
    return [span for span in dict.fromkeys(ranges) if len(span) > 2]


def bridges_with_the_tip(chain: Chain, ranges: list[range], size: float) -> Iterator[Bridged]:
    """The bridges that are worth playing for a snap of `size` radians and keep the tip in place, best first."""
    return islice(_best_first((bridged(chain, frames, keeps_tip=True) for frames in ranges), size), MOST_TRIALS)


def best_bridges(chain: Chain, ranges: list[range], size: float, *, has_aim: bool) -> Iterator[Bridged]:
    """The bridges that are worth playing for a snap of `size` radians, best first.

    Where the chain `has_aim`, that is given up only on frames where it cannot be kept.
    """
    kept = (bridged(chain, frames, keeps_tip=True) for frames in ranges)
    if has_aim:
        yield from islice(filter(partial(is_good_with_aim, size=size), _best_first(kept, size)), MOST_TRIALS)
        rest = _without_aim(chain, ranges, size)
    else:
        rest = (bridged(chain, frames, keeps_tip=way) for frames, way in product(ranges, (True, False)))
    yield from islice(_best_first(rest, size), MOST_TRIALS)


def is_good_with_aim(kept: Bridged, size: float) -> bool:
    """Whether a bridge that keeps the aim is calm enough, so that there is no reason to give that up."""
    return kept.largest_step <= max(size / 2, CALM)


def _without_aim(chain: Chain, ranges: list[range], size: float) -> Iterator[Bridged]:
    """The bridges that give up the aim, on the ranges where it cannot be kept."""
    for frames in ranges:
        if not is_good_with_aim(bridged(chain, frames, keeps_tip=True), size):
            yield bridged(chain, frames, keeps_tip=False)


def _best_first(shortest_first: Iterable[Bridged], size: float) -> Iterator[Bridged]:
    """First the bridges that come down to the pace around them, and then those that come nearest to it."""
    too_fast = []
    for span in shortest_first:
        if span.largest_step <= min(max(NEAR_PACE * span.pace, CALM), size / 2):
            yield span
        else:
            too_fast.append(span)
    yield from sorted(too_fast, key=lambda bridge: bridge.largest_step * (1 + FRAME_COST * len(bridge.frames)))


def bridged(chain: Chain, frames: range, *, keeps_tip: bool) -> Bridged:
    """Bridge one range. The chain has to have `CONTEXT` more frames on either side."""
    first = chain.frames.index(frames[0])
    last = chain.frames.index(frames[-1])
    poses = poses_of(_against_parents(chain.rotations))
    turns = own_turns(poses[:, :-1], poses[:, 1:])
    start = BridgeEnd(frames[0], poses[:, first], pace_of(turns[:, first - 1], turns[:, first - 2]))
    end = BridgeEnd(frames[-1], poses[:, last], pace_of(turns[:, last], turns[:, last + 1]))

    old = chain.rotations[first : last + 1]
    reaches = chain.reaches[first : last + 1]
    new = _down_the_chain(old[:, 0], bridge(start, end, np.array(frames, dtype=np.float64)))
    if keeps_tip:
        new = pulled(new, reaches, chain.is_locked, tips_of(old[:, 1:], reaches))
    return measured(chain, frames, new)


def measured(chain: Chain, frames: range, rotations: Floats) -> Bridged:
    """New `rotations` for a chain on `frames`, with their largest step and the pace around them."""
    first = chain.frames.index(frames[0])
    last = chain.frames.index(frames[-1])
    with_parent = np.concatenate([chain.rotations[first : last + 1, :1], rotations], axis=1)
    largest_step = _steps(with_parent)[:, chain.snapping].max()
    outside = np.r_[first - CONTEXT : first, last : last + CONTEXT]
    pace = np.median(_steps(chain.rotations)[outside, chain.snapping].max(axis=1))
    return Bridged(frames, rotations, float(largest_step), float(pace))


def _steps(rotations: Floats) -> Floats:
    """How far each bone turns in each step, as a scan measures it: against its parent or not, whichever is less."""
    both = poses_of(np.stack([rotations[:, 1:], _against_parents(rotations)]))
    return distance(both[:, :, :-1], both[:, :, 1:]).min(axis=0)


def _against_parents(rotations: Floats) -> Floats:
    return rotations[:, :-1].swapaxes(-1, -2) @ rotations[:, 1:]


def _down_the_chain(parent: Floats, poses: Floats) -> Floats:
    """The rotations (frames, bones, 3, 3) of bones that have `poses` (4, frames, bones) against their parents."""
    rotations = []
    for bone in range(poses.shape[2]):
        parent = parent @ unit_to_matrix(poses[:, :, bone])
        rotations.append(parent)
    return np.stack(rotations, axis=1)
