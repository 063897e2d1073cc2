"""Which keys keep their numbers. The passes keep the first; every channel can then move as a whole."""

import math

import numpy as np

from ..rotation.arrays import TURN, Floats
from .draft import Draft
from .shifts import Shift, twin_shift

NEARER = 1e-3  # per key; less is rounding


def apply_anchor(draft: Draft, anchor: str | float) -> None:
    if anchor == "MOST":
        _keep_most(draft)
    elif anchor == "LAST" or not isinstance(anchor, str):
        frame = np.array([math.inf if isinstance(anchor, str) else anchor])
        for n in draft.changed_channels:
            draft.restore(n, max(draft.curves[n].segment_at(frame)[0], 0))


def _keep_most(draft: Draft) -> None:
    """Each channel chooses its own turns, but all take the twin together or not at all."""
    best: tuple[int, dict[int, int]] = (0, {})
    for is_twin in (False, True):
        choices = {n: draft.commonest_change(n, is_twin) for n in draft.changed_channels}
        total = sum(count for _, count in choices.values())
        if total > best[0] and all(count for _, count in choices.values()):
            best = total, {n: key for n, (key, _) in choices.items()}
    for n, key in best[1].items():
        draft.restore(n, key)


def shift_to_rest(draft: Draft) -> Shift | None:
    """The turns, twin or sign that bring the keys nearest to the rest pose in sum, and disguise no kept turn."""
    count = len(draft.curves)
    stay = Shift(np.ones(count), np.zeros(count))
    shortest, best = _distance(draft, stay) - NEARER, None
    for shift in filter(None, (stay, twin_shift(draft))):
        offset = shift.offset.copy()
        for n in draft.form.angles:
            if not draft.track.channels[n].frozen:
                offset[n] += _turns_to_zero(shift.sign[n] * draft.curves[n].values + offset[n])
        candidate = Shift(shift.sign, offset)
        distance = _distance(draft, candidate)
        if distance < shortest and candidate.disguised_step(draft) is None:
            shortest, best = distance - NEARER, candidate
    return best


def _turns_to_zero(values: Floats) -> float:
    around = -TURN * (math.floor(np.median(values) / TURN) + np.array([0.0, 1.0]))
    return min([0.0, *around], key=lambda offset: np.abs(values + offset).mean() + (NEARER if offset else 0))


def _distance(draft: Draft, shift: Shift) -> float:
    rows = zip(draft.curves, shift.sign, shift.offset, draft.form.rest)
    return sum(float(np.abs(sign * curve.values + offset - rest).mean()) for curve, sign, offset, rest in rows)
