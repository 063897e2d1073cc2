# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Comparing two ways through a step by how far the pose travels, in radians. Shorter numbers need not play shorter."""

import math

from ..rotation.arrays import Floats, Mask
from .limits import CLEARLY_SHORTER, ROUNDING


def is_clearly_shorter(keyed: Floats, other: Floats) -> Mask:
    """100° against 80° is, and 100° against 90° is not."""
    return keyed > CLEARLY_SHORTER * other + ROUNDING


def is_worth_asking(keyed: Floats, other: Floats) -> Mask:
    """Whether the other way would help: it is clearly shorter, or shorter and the other way round (185° or 175°)."""
    goes_long_way_round = (keyed > math.pi) & (other < keyed)
    return is_clearly_shorter(keyed, other) | goes_long_way_round
