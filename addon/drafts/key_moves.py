# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""A record of how the keys of one curve have been moved to other numbers for the same poses."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..rotation.arrays import Floats, Ints, Mask, wrapped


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
