"""Writing the filter's edits."""

from itertools import count

import numpy as np
from bpy.types import FCurve

from ..curves.curve import HANDLE_TYPES, HANDLES
from ..curves.reshaping import is_smooth, pinned
from ..filter.draft import Edit
from ..rotation.arrays import Mask
from . import keys
from .transaction import Transaction

GENTLE_ROUNDS = 6  # after these, every held key is pinned


def write_edit(transaction: Transaction, fcurve: FCurve, edit: Edit, *, read_back: bool = False) -> int:
    """Returns the number of keys whose handles had to be pinned. `read_back`: handles are needed at once."""
    result = edit.result
    same_keys = len(result) == len(edit.original) == len(fcurve.keyframe_points)
    computed = result.computed_handles()
    if same_keys and len(result) > 1 and computed.all() and not edit.held.any() and not read_back:
        transaction.move_keys(fcurve, keys.positions(edit.original), keys.positions(result))
        return 0

    transaction.set_keys(fcurve, result, ("interpolation", *HANDLES, *HANDLE_TYPES))

    # Blender smooths automatic handles along the whole curve, which would move poses that only other
    # channels key. Pinning the keys next to the change usually holds all the rest in place.
    pins = np.zeros(len(result), dtype=bool)
    aligned = is_smooth(result) if edit.smooth else np.zeros_like(pins)
    for attempt in count():
        fcurve.keyframe_points.handles_recalc()
        slipped = _slipped(fcurve, edit)
        # Blender lines aligned handles up anew, and the rounding of a short one can turn a long one.
        misaligned = slipped & pins & aligned
        unpinned = slipped & ~pins
        if not (misaligned.any() or unpinned.any()):
            break
        aligned &= ~misaligned
        if attempt >= GENTLE_ROUNDS:
            pins |= edit.held.any(axis=0)
        else:
            causes = _nearest(edit.disturbed, unpinned) & ~pins
            pins |= causes if causes.any() else unpinned
        curve = pinned(result, pins, edit.seams, aligned)
        keys.put(fcurve, {name: curve[name] for name in HANDLE_TYPES + HANDLES})
    return int((pins & edit.original.has_key_at(result.frames)).sum())


def _slipped(fcurve: FCurve, edit: Edit) -> Mask:
    """The keys with a held handle that is no longer where it should be."""
    slipped = np.zeros(len(edit.result), dtype=bool)
    for held, side in zip(edit.held, HANDLES):
        if held.any():
            wanted = edit.result[side]
            error = np.abs(keys.get(fcurve.keyframe_points, side) - wanted)
            slipped |= held & (error > edit.slack + 2e-6 + 2.4e-7 * np.abs(wanted)).any(axis=1)
    return slipped


def _nearest(candidates: Mask, wanted: Mask) -> Mask:
    """For each of the `wanted` keys, the nearest of the `candidates`."""
    places = np.flatnonzero(candidates)
    chosen = np.zeros_like(candidates)
    if len(places):
        chosen[places[np.searchsorted((places[:-1] + places[1:]) / 2, np.flatnonzero(wanted))]] = True
    return chosen
