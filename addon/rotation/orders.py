# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Scoring the six orders by how near a motion comes to their gimbal lock."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .arrays import Floats
from .conventions import BLENDER_ORDERS, convention
from .quaternions import unit_to_matrix

CLEARLY_BETTER = 0.1  # in score. For less, another order is not worth the new keys

# For each order, the matrix entry that is the sine of its middle angle, short of the sign.
_ROWS = [convention(order).axes[2] for order in BLENDER_ORDERS]
_COLUMNS = [convention(order).axes[0] for order in BLENDER_ORDERS]


class OrderScore(NamedTuple):
    """An Euler order, and how near a motion comes to its gimbal lock."""

    order: str
    score: float  # 0: always as far from lock as can be; 1: always at lock


def rank(motions: Iterable[Floats]) -> list[OrderScore]:
    """Score the six orders, best first, for any number of pose arrays (4, n).

    Nearness is 1 - cos(middle angle). The score averages its worst and its mean: one pass through lock
    already does harm, and of two orders that both get there, the one that stays longer is worse.
    """
    worst = np.zeros(6)
    total = np.zeros(6)
    count = 0
    for poses in motions:
        sine = unit_to_matrix(poses)[:, _ROWS, _COLUMNS]
        nearness = 1 - np.sqrt(np.maximum(1 - sine * sine, 0))
        worst = np.maximum(worst, nearness.max(axis=0))
        total += nearness.sum(axis=0)
        count += len(nearness)
    mean = total / max(count, 1)
    scores = ((worst + mean) / 2).round(4).tolist()
    return sorted(map(OrderScore, BLENDER_ORDERS, scores), key=lambda entry: entry.score)


def best_order(ranking: list[OrderScore], current: str) -> str:
    """The current order, unless another is clearly better."""
    best = ranking[0]
    current_score = dict(ranking).get(current, np.inf)  # a mode that is no order always loses
    return current if current_score < best.score + CLEARLY_BETTER else best.order
