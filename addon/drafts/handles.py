# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The handles that an edited curve ends up with. Automatic ones stay so, unless they would move what has to stay."""

from collections.abc import Callable, Mapping
from itertools import count
from typing import NamedTuple

import numpy as np

from ..curves.curve import HANDLES, Curve, KeyArray
from ..curves.reshaping import is_smooth, pinned
from ..curves.track import Track
from ..rotation.arrays import Floats, Mask
from .edits import Edit

GENTLE_ROUNDS = 6  # after these, every kept key is pinned
REACH = 12  # in keys. An automatic handle feels each key about a quarter as much as the one before it


class FinalCurves(NamedTuple):
    """Edits as they will be written."""

    curves: dict[int, Curve]  # by channel
    keys_pinned: int


class _Placing:
    """Asks Blender for a curve's handles when they are first needed.

    Apart from its curve, since a cycle would keep a whole file's keys in memory until the job ends.
    """

    def __init__(self, keys: Curve, place_handles: Callable[[Curve], Curve]) -> None:
        self.keys, self.place_handles = keys, place_handles
        self.placed: Curve | None = None

    def detail(self, name: str) -> KeyArray:
        if name not in HANDLES:
            return self.keys[name]
        if self.placed is None:
            self.placed = self.place_handles(self.keys)
        return self.placed[name]


class PendingCurve(Curve):
    """Moved keys whose handles are all automatic. On a bake nobody asks for those, which saves most of the time."""

    def __init__(self, keys: Curve, place_handles: Callable[[Curve], Curve]) -> None:
        self._placing = _Placing(keys, place_handles)
        super().__init__(keys.frames, keys.stored_values, self._placing.detail, keys.extrapolates)
        self.stored_values = keys.stored_values

    @property
    def is_pending(self) -> bool:
        return self._placing.placed is None

    def near(self, frames: Floats) -> Curve:
        if not self.is_pending or len(self) < 2 * REACH * (len(frames) + 1):
            return self
        is_wanted = np.zeros(len(self), dtype=bool)
        # Past one end it goes on at the other, as a cycle does.
        is_wanted[(self.segment_at(frames)[:, None] + np.arange(-REACH, REACH + 2)) % len(self)] = True
        return self._placing.place_handles(self._placing.keys.part(np.flatnonzero(is_wanted)))


def with_final_handles(track: Track, edits: Mapping[int, Edit]) -> FinalCurves:
    curves: dict[int, Curve] = {}
    keys_pinned = 0
    for channel, edit in edits.items():
        place_handles = track.channels[channel].place_handles
        if _only_moves_keys(edit):
            curves[channel] = PendingCurve(edit.result, place_handles)
        else:
            curves[channel], is_pinned = with_kept_handles(edit, place_handles)
            keys_pinned += int((is_pinned & edit.original.has_key_at(edit.result.frames)).sum())
    return FinalCurves(curves, keys_pinned)


def _only_moves_keys(edit: Edit) -> bool:
    is_lone_key = len(edit.result) == 1  # Blender does not recompute its handles
    has_same_keys = len(edit.result) == len(edit.original)
    is_free = not (is_lone_key or edit.smooth or edit.kept.any())
    return has_same_keys and is_free and bool(edit.result.computed_handles().all())


def with_kept_handles(edit: Edit, place_handles: Callable[[Curve], Curve]) -> tuple[Curve, Mask]:
    """Pin keys until every kept handle is in its place. Also returns those keys."""
    is_pinned = np.zeros(len(edit.result), dtype=bool)
    stays_aligned = is_smooth(edit.result) if edit.smooth else np.zeros_like(is_pinned)
    curve = place_handles(edit.result)
    for tries in count():
        slipped = _slipped(curve, edit)
        # Blender lines aligned handles up anew, and the rounding of a short one can turn a long one.
        misaligned = slipped & is_pinned & stays_aligned
        unpinned = slipped & ~is_pinned
        if not (misaligned.any() or unpinned.any()):
            break
        stays_aligned[misaligned] = False
        if tries >= GENTLE_ROUNDS:
            is_pinned[edit.kept.any(axis=0)] = True
        else:
            # Pinning the keys next to the change usually holds all the rest in place.
            causes = _nearest(edit.disturbed, unpinned) & ~is_pinned
            is_pinned[causes if causes.any() else unpinned] = True
        curve = place_handles(pinned(edit.result, is_pinned, edit.flipped_segments, stays_aligned))
    return curve, is_pinned


def _slipped(curve: Curve, edit: Edit) -> Mask:
    """The keys with a kept handle that is no longer where it should be."""
    slipped = np.zeros(len(edit.result), dtype=bool)
    for is_kept, side in zip(edit.kept, HANDLES):
        if is_kept.any():
            wanted = edit.result[side]
            float32_rounding = 2e-6 + 2.4e-7 * np.abs(wanted)
            slipped |= is_kept & (np.abs(curve[side] - wanted) > edit.slack + float32_rounding).any(axis=1)
    return slipped


def _nearest(candidates: Mask, keys: Mask) -> Mask:
    """For each of `keys`, the nearest of the `candidates`."""
    places = np.flatnonzero(candidates)
    chosen = np.zeros_like(candidates)
    if len(places):
        borders = (places[:-1] + places[1:]) / 2
        chosen[places[np.searchsorted(borders, np.flatnonzero(keys))]] = True
    return chosen
