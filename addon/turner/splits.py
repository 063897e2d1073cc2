# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Choosing the split of a key at gimbal lock to suit a new path, which saves the keys that a wrong one costs.

XYZ (-180, -90, 0) and (-90, -90, -90) are one pose. From the second, (-90, 0, -90) is a plain turn about Y.
"""

import math
from collections.abc import Collection

import numpy as np

from ..curves.curve import Curve, evaluate_all
from ..curves.rotation_modes import Euler
from ..drafts.draft import Draft
from ..rotation.arcs import distance
from ..rotation.arrays import Floats
from .steps import Step

WORTH_IT = math.radians(0.5)
UNNOTICED = math.radians(0.1)  # how far the step on the key's other side may change


def try_split(draft: Draft, step: Step, frame: float, model: Floats, also_redone: Collection[Step]) -> bool:
    """If the key on `frame`, an end of `step`, is at lock, split it as the numbers `model` are. Returns whether."""
    rotation_mode = draft.rotation_mode
    if not isinstance(rotation_mode, Euler):
        return False
    first, middle, last = rotation_mode.rule.slots
    values = evaluate_all(draft.curves, np.array([frame]))[:, 0]
    if not rotation_mode.rule.is_at_lock(values[middle]) or not _may_trade(draft, frame, (first, last)):
        return False
    coupling = np.sign(rotation_mode.rule.alignment(values[middle]))
    wanted = model - values
    trade = (wanted[first] - coupling * wanted[last]) / 2
    trade = math.radians(round(math.degrees(trade), 1))  # so that round numbers stay round
    if abs(trade) < WORTH_IT:
        return False

    curves = list(draft.curves)
    for channel, shift in ((first, trade), (last, -coupling * trade)):
        is_the_key = np.arange(len(curves[channel])) == curves[channel].segment_at(np.array([frame]))
        curves[channel] = curves[channel].moved(1.0, shift * is_the_key)
    if not _plays_the_same_around(draft, curves, frame, [step, *also_redone]):
        return False
    for channel in (first, last):
        draft.reshape(channel, curves[channel])
    return True


def _may_trade(draft: Draft, frame: float, outer: tuple[int, int]) -> bool:
    for n in outer:
        channel, curve = draft.track.channels[n], draft.curves[n]
        if channel.frozen or channel.cycle or curve.extrapolates or not curve.has_key_at(np.array([frame]))[0]:
            return False
    return True


def _plays_the_same_around(draft: Draft, curves: list[Curve], frame: float, redone: list[Step]) -> bool:
    """Whether `curves` play as the draft's do in the segments beside `frame`, short of the `redone` steps."""
    beside = []
    for curve in curves:
        key = curve.segment_at(np.array([frame]))[0]
        beside += [curve.frames[max(key - 1, 0)], curve.frames[min(key + 1, len(curve) - 1)]]
    frames = np.concatenate([np.linspace(other, frame, 17) for other in set(beside)])
    for start, end in redone:
        frames = frames[(frames <= start) | (frames >= end)]
    before, after = (draft.rotation_mode.poses(evaluate_all(each, frames)) for each in (draft.curves, curves))
    return bool(distance(before, after).max() <= UNNOTICED)
