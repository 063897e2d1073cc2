# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""A track's curves while they are worked on, with a record of how their keys have moved."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ...rotation.arrays import Floats, Ints, Mask, wrapped
from ...rotation.continuity import carried_along
from ..curves.curve import BREAKDOWN, Curve
from ..curves.reshaping import model_keys, with_keys
from ..curves.rotation_modes import RotationMode, mode_named
from ..curves.track import FrameRange, Timeline, Track


@dataclass(frozen=True)
class Moves:
    """Each key now has `sign * old value + offset`. Whole turns, twins and sign changes all have that form."""

    signs: np.ndarray  # 1 or -1, in a byte each
    offsets: Floats

    @classmethod
    def none(cls, keys: int) -> "Moves":
        return cls(np.ones(keys, dtype=np.int8), np.zeros(keys))

    def then(self, sign: Floats | float, offset: Floats | float) -> "Moves":
        """These moves, followed by another."""
        return Moves((sign * self.signs).astype(np.int8), sign * self.offsets + offset)

    def of_keys(self, keys: Ints) -> "Moves":
        return Moves(self.signs[keys], self.offsets[keys])

    @cached_property
    def flipped_segments(self) -> Mask:
        """The segments whose two keys have moved differently. These are the ones that held a flip."""
        changes_sign = self.signs[1:] != self.signs[:-1]
        changes_offset = np.abs(self.offsets[1:] - self.offsets[:-1]) > 1e-6
        return changes_sign | changes_offset

    def is_flipped_segment(self, segments: Ints) -> Mask:
        """Which of `segments` held a flip.

        `segments` are as `Curve.segment_at` gives them, and so may lie before the first key or after the last.
        """
        return np.isin(segments, np.flatnonzero(self.flipped_segments))

    def is_twin(self, keys: Ints) -> Mask:
        """Which of `keys` are negated, or half a turn from their old value."""
        is_negated = self.signs[keys] < 0
        return is_negated | (np.abs(wrapped(self.offsets[keys])) > math.pi / 2)

    def takes_twin(self, segments: Ints) -> Mask:
        """Which of `segments` lead from a key that is a twin to one that is not, or the other way."""
        at_start, at_end = self.is_twin(np.array([segments, segments + 1]))
        return at_start != at_end


Found = TypeVar("Found")


class Draft:
    """A track that is being changed.

    `track` keeps the curves as they were read, and `curves` has them as they are going to be.
    """

    def __init__(self, track: Track) -> None:
        self.track = track
        self.rotation_mode: RotationMode = mode_named(track.modes[0])
        self.curves = track.curves
        self.moves: dict[int, Moves] = {}  # for every channel that has been changed in any way
        self.lock_runs: list[
            FrameRange
        ] = []  # keys at gimbal lock with a new split: the frame before them, and their last
        self.mended_frames: dict[int, list[float]] = {}  # by channel, the keys that have a new pose
        self.added_inside_fixes: list[float] = []  # the frames of keys added to a segment after it was fixed
        self._timeline: Timeline | None = None
        self._found: dict[object, Any] = {}

    def copy(self) -> "Draft":
        """A copy that can be changed, and dropped if that fails."""
        other = copy.copy(self)
        other.curves = list(self.curves)
        other.moves = dict(self.moves)
        other.lock_runs = list(self.lock_runs)
        other.added_inside_fixes = list(self.added_inside_fixes)
        other.mended_frames = {channel: list(frames) for channel, frames in self.mended_frames.items()}
        return other

    # What it is like now

    @property
    def changed_channels(self) -> list[int]:
        return sorted(self.moves)

    @property
    def timeline(self) -> Timeline:
        if self._timeline is None:
            self._timeline = Timeline(self.curves)
        return self._timeline

    def of_poses(self, search: Callable[[RotationMode, Timeline], Found]) -> Found:
        """What a `search` of the poses alone finds. It need not run again after keys have only been moved."""
        if search not in self._found:
            self._found = {**self._found, search: search(self.rotation_mode, self.timeline)}
        return self._found[search]

    def changed_segments(self, channel: int) -> Mask:
        """The segments of a changed channel that take another way now."""
        frames = self.curves[channel].frames
        flipped_segments = self.moves[channel].flipped_segments
        if not self.lock_runs and channel not in self.mended_frames:
            return flipped_segments
        has_new_value = self.in_lock_run(frames) | np.isin(frames, self.mended_frames.get(channel, []))
        return flipped_segments | has_new_value[:-1] | has_new_value[1:]

    def in_lock_run(self, frames: Floats) -> Mask:
        """Which of `frames` have a key at gimbal lock that has been given a new split."""
        if not self.lock_runs:
            return np.zeros(len(frames), dtype=bool)
        starts, ends = np.sort(np.array(self.lock_runs), axis=0).T
        runs_begun = np.searchsorted(starts, frames)
        runs_ended = np.searchsorted(ends, frames)
        return runs_begun > runs_ended

    def has_breakdown(self, frames: Floats) -> bool:
        """Whether any of `frames` has a Breakdown key.

        Such keys say that somebody chose the way through them, as `turn` does.
        """
        for curve in self.curves:
            keys = curve.segment_at(frames[curve.has_key_at(frames)])
            if (curve["type"][keys] == BREAKDOWN).any():
                return True
        return False

    # Other numbers for the same poses

    def move(self, channel: int, sign: Floats | float, offset: Floats | float) -> None:
        """Give every key, with its handles, the value `sign * value + offset`."""
        curve = self.curves[channel].moved(sign, offset)
        self._set(channel, curve, self._moves_of(channel).then(sign, offset))

    def move_from(self, channel: int, keys: Ints, sign: float, offsets: Floats) -> None:
        """Move each of `keys`, with all that follow it, by `sign` and its own offset."""
        self.move(channel, *carried_along(len(self.curves[channel]), keys, sign, offsets))

    def restore(self, channel: int, key: int) -> None:
        """Move a channel whole, so that one of its keys has its old value again."""
        moves = self.moves[channel]
        sign = float(moves.signs[key])
        offset = float(moves.offsets[key])
        self.move(channel, sign, -sign * offset)

    def resplit(self, runs: list[FrameRange], shifts: dict[int, Floats]) -> None:
        """Trade the outer angles of keys at gimbal lock. `shifts` has, by channel, what each key gains."""
        self.lock_runs += runs
        for channel, shift in shifts.items():
            self._set(channel, self.curves[channel].moved(1.0, shift), self._moves_of(channel))

    # Other keys and shapes

    def add_keys(self, channel: int, frames: Floats) -> None:
        """Add keys on `frames` without changing what the curve plays.

        A new key counts as moved like the key before it.
        """
        curve = self.curves[channel]
        moves = self._moves_of(channel)
        self.added_inside_fixes += frames[moves.is_flipped_segment(curve.segment_at(frames))].tolist()
        self._set(channel, with_keys(curve, frames), moves.of_keys(model_keys(curve, frames)))
        self._found = {}

    def reshape(self, channel: int, curve: Curve) -> None:
        """Give a channel another shape, on the frames that it has keys on."""
        self._set(channel, curve.loaded(), self._moves_of(channel))
        self._found = {}

    def _moves_of(self, channel: int) -> Moves:
        return self.moves.get(channel) or Moves.none(len(self.curves[channel]))

    def _set(self, channel: int, curve: Curve, moves: Moves) -> None:
        self.curves[channel] = curve
        self.moves[channel] = moves
        self._timeline = None


@dataclass(frozen=True)
class Shift:
    """A change to a whole track: every key of each channel moves to `sign * value + offset`."""

    sign: Floats
    offset: Floats

    @classmethod
    def none(cls, channels: int) -> "Shift":
        return cls(np.ones(channels), np.zeros(channels))

    def apply(self, draft: Draft) -> None:
        for n in np.flatnonzero((self.sign < 0) | (self.offset != 0)):
            draft.move(int(n), self.sign[n], self.offset[n])
