# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""A track's channels side by side, and the cuts among their keys."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...rotation.arrays import Floats, Mask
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
        rows = [
            curve.stored_values if complete else curve.evaluate(self.frames)
            for curve, complete in zip(self.curves, self._complete)
        ]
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
