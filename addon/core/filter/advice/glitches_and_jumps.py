# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Finding keys that are turned against the motion around them: a glitch if it comes back, and a pose jump if not.

In 10, 12, 130, 16, 18 the 130 is a glitch, and in 10, 12, 130, 132, 134 it is a jump. The sudden steps cut a track into
runs of keys. The true runs are those that explain the whole track with the fewest jumps, and then with the fewest
displaced keys.
"""

from functools import cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ....report.findings import FirstKeyJump, Jump, Spin, rounded_degrees
from ....rotation.arcs import distance, product
from ....rotation.arrays import Floats
from ...curves.rotation_modes import RotationMode, mode_named
from ...curves.track import Timeline, baked_steps
from ...drafts.draft import Draft
from ..judge.thresholds import BRIEF, COMES_BACK, CONTRAST, JUMP_CONTRAST, PLAINLY_SUDDEN_STEP, STILL
from .sudden_steps import AxesView, PoseSequence, may_have_sudden_steps


class DisplacedKeys(NamedTuple):
    """The keys of one glitch, or the step of one pose jump. Keys go by their place in the timeline."""

    first: int  # the key before it
    last: int  # the key after it; of a jump, the one that it lands on
    is_by_hand: bool = False  # it looks made on purpose
    is_one_run: bool = True
    goes_round: bool = False  # it comes back by way of a whole turn, as a smeared wrap does

    @property
    def comes_back(self) -> bool:
        return self.last > self.first + 1


def displaced_keys_of(draft: Draft) -> list[DisplacedKeys]:
    return draft.of_poses(find_displaced_keys) if draft.of_poses(may_have_sudden_steps) else []


def find_displaced_keys(rotation_mode: RotationMode, timeline: Timeline) -> list[DisplacedKeys]:
    sequence = PoseSequence(rotation_mode, timeline)
    if not sequence.is_sudden_step.any():
        return []
    returning: list[DisplacedKeys] = []
    sudden_steps: list[int] = np.flatnonzero(sequence.is_sudden_step).tolist()
    while found := _Runs(sequence, sudden_steps).returning():  # a long glitch may have a pop inside it
        returning += found
        explained = _steps_within(found)
        sudden_steps = [step for step in sudden_steps if step not in explained]
    returning = _without_fast_motion(sequence, returning)
    return sorted(returning + _staying(sequence, returning))


def glitches_of(draft: Draft) -> list[DisplacedKeys]:
    """The displaced keys that come back, lie in a bake, and do not look made on purpose."""
    found = [displaced for displaced in displaced_keys_of(draft) if displaced.comes_back and not displaced.is_by_hand]
    if not found:
        return []
    is_baked = baked_steps(draft.timeline.frames)
    return [displaced for displaced in found if is_baked[displaced.first : displaced.last].all()]


def find_jumps(draft: Draft, spins: list[Spin]) -> list[Jump]:
    """List the pose jumps, as in 0, 1, 2, -177, -176, -175.

    The steps of glitches and of `spins` are reported as those. One at a Breakdown key has been chosen.
    """
    timeline, modes = draft.timeline, draft.track.modes
    if len(modes) == 1:
        steps = _snapping_steps(draft, displaced_keys_of(draft)) - edges_of(glitches_of(draft))
    else:  # where the order is uncertain, it has to jump in all
        steps = set.intersection(
            *(_snapping_steps(draft, find_displaced_keys(mode_named(mode), timeline)) for mode in modes)
        )
    frames = timeline.frames.tolist() if steps else []
    spin_frames = {spin.frame for spin in spins}
    jumps: list[Jump] = []
    for step in sorted(steps):
        if frames[step + 1] in spin_frames or draft.has_breakdown(timeline.frames[step : step + 2]):
            continue
        kind = Jump if step else FirstKeyJump
        jumps.append(kind(frames[step], frames[step + 1], rounded_degrees(_size_of(draft, step))))
    return jumps


def _snapping_steps(draft: Draft, all_displaced: list[DisplacedKeys]) -> set[int]:
    """The steps into and out of displaced keys that are worth listing.

    What looks made on purpose counts only where it is plainly large.
    """
    if not all_displaced:
        return set()
    is_baked = baked_steps(draft.timeline.frames)
    steps = set()
    for displaced in all_displaced:
        if not displaced.is_one_run:
            continue
        for step in edges_of([displaced]):
            if is_baked[step] and (not displaced.is_by_hand or _size_of(draft, step) >= PLAINLY_SUDDEN_STEP):
                steps.add(step)
    return steps


def edges_of(all_displaced: list[DisplacedKeys]) -> set[int]:
    """The steps into and out of each run of displaced keys."""
    steps = set()
    for displaced in all_displaced:
        steps |= {displaced.first, displaced.last - 1}
    return steps


def _size_of(draft: Draft, step: int) -> float:
    return float(distance(*draft.rotation_mode.poses(draft.timeline.values[:, step : step + 2]).T))


def _is_beside_hold(sequence: PoseSequence, step: int) -> bool:
    """Whether the pose stands perfectly still beside a sudden step.

    No tracker is perfectly still, but stepped animation is.
    """
    return bool((sequence.speeds[sequence.calm_beside(step)] < STILL).any())


class _Runs:
    """The runs of keys between a track's sudden steps. Run r lies between the sudden steps r - 1 and r."""

    def __init__(self, sequence: PoseSequence, sudden_steps: list[int]) -> None:
        self.sequence, self.sudden_steps = sequence, sudden_steps
        self.lengths: list[int] = np.diff([-1, *self.sudden_steps, len(sequence.sizes)]).tolist()
        self.excesses = [cache(AxesView(sequence, about_own_axes).excess) for about_own_axes in (True, False)]

    def returning(self) -> list[DisplacedKeys]:
        # For each run, taken as true: the least (jumps, displaced keys) up to it, and the true run before it.
        costs, previous = [(0, 0)], [0]
        for run in range(1, len(self.lengths)):
            ways = [((costs[-1][0] + 1, costs[-1][1]), run - 1)]
            for earlier in range(max(run - BRIEF - 1, 0), run - 1):
                if self._can_enclose(earlier, run) and self._agree(earlier, run):
                    jumps, keys = costs[earlier]
                    ways.append(((jumps, keys + sum(self.lengths[earlier + 1 : run])), earlier))
            costs.append(min(ways)[0])
            previous.append(min(ways)[1])

        found = []
        run = len(self.lengths) - 1
        while run > 0:
            if previous[run] < run - 1:
                found.append(self._displaced_between(previous[run], run))
            run = previous[run]
        return found[::-1]

    def _can_enclose(self, earlier: int, later: int) -> bool:
        is_brief = sum(self.lengths[earlier + 1 : later]) <= BRIEF
        lone_keys = [run for run in (earlier, later) if self.lengths[run] == 1]
        at_an_end = [run for run in lone_keys if run in (0, len(self.sudden_steps))]
        if later == earlier + 2:
            return is_brief or not at_an_end  # a lone first or last key is more likely displaced than all the rest
        # A wrap that was smoothed into the keys has several sudden steps.
        # So has a spin, which "comes back" by going round.
        sudden_steps = self.sudden_steps[earlier:later]
        return (
            is_brief
            and lone_keys == at_an_end
            and not any(_is_beside_hold(self.sequence, step) for step in sudden_steps)
        )

    def _agree(self, earlier: int, later: int) -> bool:
        """Whether the sudden steps between two runs undo each other."""
        for excess in self.excesses:
            offsets = accumulate(
                map(excess, self.sudden_steps[earlier:later]), lambda total, more: product(more, total)
            )
            *inside, left_over = map(_angle, offsets)
            if left_over < COMES_BACK * min(inside):
                return True
        return False

    def _displaced_between(self, earlier: int, later: int) -> DisplacedKeys:
        sequence = self.sequence
        first = self.sudden_steps[earlier]
        last = self.sudden_steps[later - 1] + 1
        is_the_very_pose = distance(sequence.poses[:, first], sequence.poses[:, last]) < STILL
        is_held = (
            last - first > BRIEF and _is_beside_hold(sequence, first) and sequence.sizes[first] < PLAINLY_SUDDEN_STEP
        )
        is_snappy = not (sequence.towers(first, CONTRAST) and sequence.towers(last - 1, CONTRAST))
        is_by_hand = bool(is_the_very_pose or is_held or is_snappy)
        goes_round = bool(sequence.is_smeared_wrap[first])
        return DisplacedKeys(first, last, is_by_hand, is_one_run=later == earlier + 2, goes_round=goes_round)


def _angle(rotation: Floats) -> float:
    return 2 * float(np.arccos(min(abs(rotation[0, 0]), 1)))


def _steps_within(all_displaced: list[DisplacedKeys]) -> set[int]:
    steps: set[int] = set()
    for displaced in all_displaced:
        steps.update(range(displaced.first, displaced.last))
    return steps


def _without_fast_motion(sequence: PoseSequence, returning: list[DisplacedKeys]) -> list[DisplacedKeys]:
    """Drop the glitches that are part of a fast move, as in 2, -40, 3, 50, 90, 120, where most sudden steps stay
    unexplained.
    """
    explained = _steps_within(returning)
    motion: set[int] = set()
    for burst in sequence.bursts:
        if len(set(burst) - explained) > 1:
            motion.update(burst)
    return [displaced for displaced in returning if motion.isdisjoint(edges_of([displaced]))]


def _staying(sequence: PoseSequence, returning: list[DisplacedKeys]) -> list[DisplacedKeys]:
    sizes = sequence.sizes.copy()
    for displaced in returning:
        sizes[displaced.first : displaced.last] = 0  # so that a stutter does not hide the jump beside it
    is_unexplained = sequence.is_sudden_step & (sizes > 0)
    jumps = []
    for step in np.flatnonzero(sequence.is_sudden_step & sequence.stands_out(sizes)).tolist():
        is_alone = is_unexplained[max(step - 1, 0) : step + 2].sum() == 1
        is_clear = is_alone and sequence.towers(step, JUMP_CONTRAST) and not _is_beside_hold(sequence, step)
        jumps.append(DisplacedKeys(step, step + 1, is_by_hand=not is_clear))
    return jumps
