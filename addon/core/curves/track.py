# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""A track is one rotation's curves, with what may be done to each. Its timeline lays their keys side by side."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import TypeVar

import numpy as np

from ...report.findings import Burst, Cliff, Jump, Swing, Unsure
from ...report.notes import Note
from ...rotation.arrays import Floats, Ints, Mask
from .curve import CONSTANT, SAME_FRAME, Curve

# Cuts: two different keys on one frame. Blender arrives at the first and leaves from the second.
#
# All other code counts on each key coming after the one before. So reading spreads such keys apart by a tiny step, and
# writing joins them again. Nothing plays in that step, so the filter never looks into it, and moves both sides alike.
#
# On the very frame, Blender plays whichever key its binary search meets first, which depends on how many keys there
# are. That is why a curve with a cut gets no new keys.

CUT = 3.1416e-4  # in frames: more than `SAME_FRAME`, and so odd that no two real keys are this far apart


def spread(frames: Floats) -> Floats:
    """Frames 1, 5, 5, 9 as 1, 5, 5 + `CUT`, 9."""
    repeats = np.arange(len(frames)) - _first_on_frame(frames[1:] == frames[:-1])
    return frames + CUT * repeats


def joined(frames: Floats) -> Floats:
    """The frames that `spread` was given."""
    is_cut = cut_steps(frames)
    return frames[_first_on_frame(is_cut)] if is_cut.any() else frames


def cut_steps(frames: Floats) -> Mask:
    """Which of the steps between `frames` are cuts."""
    return np.abs(frames[1:] - frames[:-1] - CUT) < 1e-9


def first_cut(frames: Floats) -> float | None:
    """The frame of the first cut, if there is any."""
    return next(iter(frames[:-1][cut_steps(frames)].tolist()), None)


def _first_on_frame(is_cut: Mask) -> np.ndarray:
    """For each key, the first key on its frame."""
    keys = np.arange(len(is_cut) + 1)
    return np.maximum.accumulate(keys * np.append(True, ~is_cut))


# A track's channels side by side, on every frame where any of them has a key.


class Timeline:
    """The channels of a track on the frames where any of them has a key.

    `frames` (n,) and the n - 1 steps between them. Arrays have one row per channel.
    """

    def __init__(self, curves: Sequence[Curve]) -> None:
        self.curves = tuple(curves)
        self.frames = max(curves, key=len).frames
        self._complete = [_same(curve.frames, self.frames) for curve in curves]
        if not all(self._complete):
            frames = np.unique(np.concatenate([curve.frames for curve in curves]))
            self.frames = frames[np.diff(frames, prepend=-np.inf) > SAME_FRAME]
            self._complete = [_same(curve.frames, self.frames) for curve in curves]
        self.is_aligned = all(self._complete)

    @cached_property
    def values(self) -> Floats:
        rows = []
        for curve, complete in zip(self.curves, self._complete):
            rows.append(curve.stored_values if complete else curve.evaluate(self.frames))
        return np.array(rows)

    @cached_property
    def linear_values(self) -> Floats:
        """`values` with straight lines between each channel's keys, for which no handles are read."""
        if self.is_aligned:
            return self.values
        return np.array([np.interp(self.frames, curve.frames, curve.values) for curve in self.curves])

    @cached_property
    def reach(self) -> Floats:
        """For each step, how far each channel moves between its own keys around that step."""
        if self.is_aligned:
            changes = self.values[:, 1:] - self.values[:, :-1]
            return np.abs(changes, out=changes)
        moves = (np.abs(np.diff(curve.values)) for curve in self.curves)
        return np.array([self.spread(channel, move) for channel, move in enumerate(moves)])

    def spread(self, channel: int, per_segment: np.ndarray) -> np.ndarray:
        """A value for each of a channel's own segments, repeated for the steps in it; zero outside."""
        if self._complete[channel]:
            return per_segment
        return np.pad(per_segment, 1)[self.curves[channel].segment_at(self.frames[:-1]) + 1]

    @cached_property
    def interpolation(self) -> np.ndarray:
        """For each step, how each channel interpolates; -1 outside its keys."""
        # `spread` fills up with 0, which is an interpolation, so they go through it one too high.
        raised = (curve["interpolation"][:-1] + 1 for curve in self.curves)
        return np.array([self.spread(channel, kinds) for channel, kinds in enumerate(raised)], np.int8) - 1

    @cached_property
    def stepped(self) -> Mask:
        """The cuts, and the steps through which some channel holds its value and then jumps."""
        holding = self.interpolation == CONSTANT
        if not holding.any():
            return self.is_cut
        moves = self.values[:, 1:] != self.values[:, :-1]
        return self.is_cut | (holding & moves).any(axis=0)

    @cached_property
    def is_cut(self) -> Mask:
        return cut_steps(self.frames)

    @cached_property
    def keyed_frames(self) -> Floats:
        """`frames` as Blender has them, with both sides of a cut on one."""
        return joined(self.frames)


def _same(a: Floats, b: Floats) -> bool:
    return a is b or a.tobytes() == b.tobytes()


FrameRange = tuple[float, float]
ALL_FRAMES: FrameRange = (-math.inf, math.inf)
NO_FRAMES: FrameRange = (math.inf, -math.inf)

Finding = TypeVar("Finding", Burst, Cliff, Jump, Swing, Unsure)


def within(frame_range: FrameRange, findings: list[Finding]) -> list[Finding]:
    first, last = frame_range
    return [finding for finding in findings if first - SAME_FRAME <= finding.frame <= last + SAME_FRAME]


def overlaps(spans: Sequence[FrameRange], starts: Floats, ends: Floats) -> Mask:
    """Which of the steps from `starts` to `ends` share more than a frame's instant with one of `spans`."""
    span_starts, span_ends = np.sort(np.array(spans).reshape(-1, 2), axis=0).T
    begun = np.searchsorted(span_starts, ends)
    over = np.searchsorted(span_ends, starts, side="right")
    return begun > over


def outside(spans: Sequence[FrameRange], findings: list[Finding]) -> list[Finding]:
    """The `findings` that overlap none of `spans`."""
    if not (spans and findings):
        return findings
    starts, ends = np.array([(finding.start, finding.frame) for finding in findings]).T
    return list(compress(findings, ~overlaps(spans, starts, ends)))


@dataclass(frozen=True)
class Channel:
    """One F-Curve of a track, and what may be done to it."""

    curve: Curve  # where no keys play, one point with the value that plays instead
    keyed: bool = True
    steady: bool = False  # unkeyed, and sure to play that one value for every owner
    frozen: Note | None = None  # why the channel may not change at all
    no_negation: Note | None = None  # why it may be shifted but not negated
    cycle: tuple[object, ...] = ()  # the settings of its Cycles modifier
    cycle_adds_offset: bool = False
    # Gives a changed curve the automatic handles that it will play with. Outside Blender, no handles are automatic.
    place_handles: Callable[[Curve], Curve] = lambda curve: curve


@dataclass(frozen=True)
class Track:
    """One rotation of one owner in one action slot."""

    modes: tuple[str, ...]  # every rotation mode it may play in: several only for an uncertain Euler order
    channels: tuple[Channel, ...]
    order_doubt: Note | None = None  # why there are several
    twin_ban: Note | None = None  # why no key may take its twin, whatever the curves allow

    @property
    def curves(self) -> list[Curve]:
        return [channel.curve for channel in self.channels]

    @cached_property
    def cuts(self) -> list[FrameRange]:
        """The steps in which any of its curves has a cut."""
        timeline = Timeline(self.curves)
        return [(timeline.frames[step], timeline.frames[step + 1]) for step in timeline.is_cut.nonzero()[0]]

    @property
    def is_restricted(self) -> bool:
        """Whether anything may forbid a change to it, such as a locked channel or an uncertain order."""
        if self.twin_ban or len(self.modes) > 1:
            return True
        for channel in self.channels:
            if channel.frozen or channel.no_negation or channel.cycle or channel.curve.extrapolates:
                return True
        return False

    def edited(self, curves: Mapping[int, Curve]) -> "Track":
        """This track, with other curves on some channels."""
        channels = list(self.channels)
        for number, curve in curves.items():
            channels[number] = replace(channels[number], curve=curve)
        return replace(self, channels=tuple(channels))

    def frozen(self, note: Note) -> "Track":
        """This track, with no channel free to change."""
        return replace(self, channels=tuple(replace(c, frozen=c.frozen or note) for c in self.channels))


# Baked or keyed by hand? The spacing of the keys tells, and only these functions decide it.

# In frames. Key times are float32, and a bake at another frame rate lands between whole frames.
ONE_FRAME = 1.001
TWO_FRAMES = 2.001  # with room for float32's rounding
SAME_SPACING = 0.02  # frames. A bake that came from another frame rate is a little uneven

SHORTEST_BAKE = 5  # in steps; people key up to four in a row on ones or twos all the time


def baked_steps(frames: Floats) -> Mask:
    """The steps that a bake, a tracker or mocap wrote: five or more in a row on ones, or evenly on up to twos.

    Frames 1, 2, 3, 4, 5, 6 and 0, 2, 4, 6, 8, 10 are baked. Frames 0, 2, 4, 5, 7, 9, 10 are keyed by hand.
    """
    durations = np.diff(frames)
    on_ones = durations <= ONE_FRAME
    if on_ones.all():
        return np.full(len(durations), len(durations) >= SHORTEST_BAKE)
    is_brief = durations <= TWO_FRAMES
    if not is_brief.any():
        return is_brief
    evenly_spaced = np.abs(np.diff(durations)) < SAME_SPACING
    runs = run_numbers(evenly_spaced | (on_ones[:-1] & on_ones[1:]))
    return is_brief & (run_lengths(runs) >= SHORTEST_BAKE)


def adjacent_steps(frames: Floats) -> Mask:
    """The steps of at most one frame. Which way they turn shows only in motion blur and slow motion."""
    return frames[1:] - frames[:-1] <= ONE_FRAME


def close_steps(frames: Floats) -> Mask:
    """The steps whose path nobody has shaped, because they are baked or adjacent. All others are distant."""
    adjacent = adjacent_steps(frames)
    return adjacent if adjacent.all() else adjacent | baked_steps(frames)


def steps_over_whole_frames(frames: Floats) -> Mask:
    """The steps with a whole frame inside. All others show only where something plays between frames."""
    next_whole_frames = np.floor(frames[:-1] + SAME_FRAME) + 1
    return next_whole_frames + SAME_FRAME < frames[1:]


def run_numbers(linked: Mask) -> Ints:
    """Which run each of n steps is in. `linked` (n - 1,) says whether a step belongs with the next.

    Links of True, False, True give the runs 0, 0, 1, 1.
    """
    return np.concatenate([[0], np.cumsum(~linked)])


def run_lengths(runs: Ints) -> Ints:
    """For each step, how many steps its run has."""
    return np.bincount(runs)[runs]


def run_totals(runs: Ints, per_step: Floats | Mask) -> Floats:
    """For each step, the sum of `per_step` over its run."""
    return np.bincount(runs, weights=per_step).astype(np.float64)[runs]
