# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""A track's channels side by side, on every frame where any of them has a key."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..rotation.arrays import Floats, Mask
from . import cuts
from .curve import CONSTANT, SAME_FRAME, Curve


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
        return cuts.cut_steps(self.frames)

    @cached_property
    def keyed_frames(self) -> Floats:
        """`frames` as Blender has them, with both sides of a cut on one."""
        return cuts.joined(self.frames)


def _same(a: Floats, b: Floats) -> bool:
    return a is b or a.tobytes() == b.tobytes()
