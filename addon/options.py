"""Checking what callers pass, before anything is read or written."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from .curves.forms import MODES
from .curves.track import ALL_FRAMES, Window
from .errors import OptionError
from .rotation.conventions import BLENDER_ORDERS

BEST = "BEST"
CONVERT_MODES = (*MODES, BEST)
SMALLEST_TOLERANCE = 0.001  # degrees; float32 keys hold a pose no closer


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)


def bone_patterns(bones: object) -> tuple[str, ...] | None:
    if bones is None:
        return None
    patterns = tuple(bones) if isinstance(bones, Iterable) and not isinstance(bones, str) else (bones,)
    if not all(isinstance(pattern, str) for pattern in patterns):
        raise OptionError(f"bones must be a name, a glob pattern or a list of them, not {bones!r}")
    return patterns


def window(frames: object) -> Window:
    if frames is None:
        return ALL_FRAMES
    ends = tuple(frames) if isinstance(frames, Iterable) and not isinstance(frames, range) else ()
    if len(ends) != 2 or not all(map(_is_number, ends)):
        raise OptionError(f"frames must be two numbers, (first, last), not {frames!r}")
    if ends[0] > ends[1]:
        raise OptionError(f"frames must be (first, last), but {ends[0]:g} comes after {ends[1]:g}")
    return float(ends[0]), float(ends[1])


def switch(name: str, value: object) -> bool:
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise OptionError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _choice(name: str, value: object, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise OptionError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def order(value: object) -> str | None:
    return None if value is None else _choice("order", value, BLENDER_ORDERS)


def mode(value: object) -> str:
    return _choice("mode", value, CONVERT_MODES)


def tolerance(degrees: Any) -> float | None:
    """In radians."""
    if degrees is None:
        return None
    if not _is_number(degrees) or not SMALLEST_TOLERANCE <= degrees < math.inf:
        raise OptionError(
            f"tolerance must be a number of degrees, at least {SMALLEST_TOLERANCE}, or None, not {degrees!r}"
        )
    return math.radians(degrees)
