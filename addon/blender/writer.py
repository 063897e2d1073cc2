# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Writing one curve that the filter or the turner has changed."""

import numpy as np
from bpy.types import FCurve

from ..curves.curve import HANDLE_TYPES, HANDLES
from ..curves.reshaping import is_smooth, pinned
from ..filter.edits import Edit
from ..rotation.arrays import Mask
from . import keys
from .pinning import Handles, settle
from .transaction import Transaction

GENTLE_ROUNDS = 6  # after these, every held key is pinned


def write_edit(transaction: Transaction, fcurve: FCurve, edit: Edit, *, read_back: bool = False) -> int:
    """Returns the number of keys whose handles had to be pinned. `read_back`: handles are needed at once."""
    if not read_back and _only_moves_keys(fcurve, edit):
        transaction.move_keys(fcurve, keys.positions(edit.original), keys.positions(edit.result))
        return 0
    transaction.set_keys(fcurve, edit.result, ("interpolation", *HANDLES, *HANDLE_TYPES))
    is_pinned = _hold_handles(fcurve, edit)
    return int((is_pinned & edit.original.has_key_at(edit.result.frames)).sum())


def _only_moves_keys(fcurve: FCurve, edit: Edit) -> bool:
    """Then no handle has to be read or written, which on a bake is most of the time."""
    has_same_keys = len(edit.result) == len(edit.original) == len(fcurve.keyframe_points)
    is_lone_key = len(edit.result) == 1  # Blender does not recompute its handles
    return has_same_keys and not is_lone_key and not edit.held.any() and bool(edit.result.computed_handles().all())


def _hold_handles(fcurve: FCurve, edit: Edit) -> Mask:
    """Pin keys until every held handle is in its place. Returns those keys."""
    is_pinned = np.zeros(len(edit.result), dtype=bool)
    stays_aligned = is_smooth(edit.result) if edit.smooth else np.zeros_like(is_pinned)

    def next_try(tries: int) -> list[Handles] | None:
        slipped = _slipped(fcurve, edit)
        # Blender lines aligned handles up anew, and the rounding of a short one can turn a long one.
        misaligned = slipped & is_pinned & stays_aligned
        unpinned = slipped & ~is_pinned
        if not (misaligned.any() or unpinned.any()):
            return None
        stays_aligned[misaligned] = False
        if tries >= GENTLE_ROUNDS:
            is_pinned[edit.held.any(axis=0)] = True
        else:
            # Pinning the keys next to the change usually holds all the rest in place.
            causes = _nearest(edit.disturbed, unpinned) & ~is_pinned
            is_pinned[causes if causes.any() else unpinned] = True
        curve = pinned(edit.result, is_pinned, edit.seams, stays_aligned)
        return [{name: curve[name] for name in HANDLE_TYPES + HANDLES}]

    settle([fcurve], next_try)
    return is_pinned


def _slipped(fcurve: FCurve, edit: Edit) -> Mask:
    """The keys with a held handle that is no longer where it should be."""
    slipped = np.zeros(len(edit.result), dtype=bool)
    for is_held, side in zip(edit.held, HANDLES):
        if is_held.any():
            wanted = edit.result[side]
            float32_rounding = 2e-6 + 2.4e-7 * np.abs(wanted)
            error = np.abs(keys.get(fcurve.keyframe_points, side) - wanted)
            slipped |= is_held & (error > edit.slack + float32_rounding).any(axis=1)
    return slipped


def _nearest(candidates: Mask, keys: Mask) -> Mask:
    """For each of `keys`, the nearest of the `candidates`."""
    places = np.flatnonzero(candidates)
    chosen = np.zeros_like(candidates)
    if len(places):
        borders = (places[:-1] + places[1:]) / 2
        chosen[places[np.searchsorted(borders, np.flatnonzero(keys))]] = True
    return chosen
