# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The options of each job, checked once on the way in. Flags and operator properties follow from the switches."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from fnmatch import fnmatchcase
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..report.notes import NO_SUCH_BONE, Note
from ..rotation.conventions import BLENDER_ORDERS
from .curves.rotation_modes import MODES
from .curves.track import ALL_FRAMES as ALL_FRAMES
from .curves.track import FrameRange
from .errors import OptionError

BEST = "BEST"
CONVERT_MODES = (*MODES, BEST)
ANCHORS = ("FIRST", "LAST", "MOST", "ZERO")
WAYS = ("SHORT", "OTHER", "MORE", "LESS", "KEEP", "STRAIGHT")
OWN, PARENT = "OWN", "PARENT"  # the axes that a pose jump can have turned about
SMALLEST_TOLERANCE = 0.001  # degrees; float32 keys hold a pose no closer


class Switch(NamedTuple):
    """An option that is on or off, with its words for the tab and for --help."""

    default: bool
    label: str
    description: str


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)


def checked_bones(value: object, name: str = "bones") -> tuple[str, ...] | None:
    if value is None:
        return None
    patterns = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
    if not all(isinstance(pattern, str) for pattern in patterns):
        raise OptionError(f"{name} must be a name, a glob pattern or a list of them, not {value!r}")
    return patterns


def picked_bones(patterns: tuple[str, ...], names: set[str]) -> tuple[set[str], list[Note]]:
    """The `names` that `patterns` pick, and a warning for each pattern that picks none.

    A pattern that is a bone's exact name means only that bone, even if it holds `*` or `[`.
    """
    picks = {pattern: _matching(pattern, names) for pattern in patterns}
    misses = [pattern for pattern in picks if not picks[pattern]]
    warnings = [NO_SUCH_BONE.about(pattern=pattern) for pattern in misses]

    # Patterns, and files without bones, may well match nothing. Plain names that all miss are a mistake.
    has_wildcards = any("*" in pattern or "?" in pattern for pattern in patterns)
    all_miss = warnings and len(warnings) == len(picks)
    if names and all_miss and not has_wildcards:
        raise OptionError(str(warnings[0]))
    return set().union(*picks.values()), warnings


def _matching(pattern: str, names: set[str]) -> set[str]:
    if pattern in names:
        return {pattern}
    return {name for name in names if fnmatchcase(name, pattern)}


def checked_frames(value: object, name: str = "frames") -> FrameRange:
    if value is None:
        return ALL_FRAMES
    ends = tuple(value) if isinstance(value, Iterable) and not isinstance(value, range) else ()
    if len(ends) != 2 or not all(map(_is_number, ends)):
        raise OptionError(f"{name} must be two numbers, (first, last), not {value!r}")
    if ends[0] > ends[1]:
        raise OptionError(f"{name} must be (first, last), but {ends[0]:g} comes after {ends[1]:g}")
    return float(ends[0]), float(ends[1])


def _tolerance(value: Any, name: str) -> float | None:
    if value is not None and not (_is_number(value) and SMALLEST_TOLERANCE <= value < math.inf):
        raise OptionError(f"{name} must be a number of degrees, at least {SMALLEST_TOLERANCE}, or None, not {value!r}")
    return value


def checked_frame(value: Any, name: str) -> float:
    if not (_is_number(value) and math.isfinite(value)):
        raise OptionError(f"{name} must be a number, not {value!r}")
    return float(value)


def _anchor(value: Any, name: str) -> str | float:
    if _is_number(value) and math.isfinite(value):
        return float(value)
    if not (isinstance(value, str) and value in ANCHORS):
        raise OptionError(f"{name} must be one of {', '.join(ANCHORS)}, or a frame, not {value!r}")
    return value


def checked_switch(value: object, name: str) -> bool:
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise OptionError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _option(default: object, check: Callable[[Any, str], object]) -> Any:
    return field(default=default, metadata={"check": check})


def _choice(default: str | None, choices: tuple[str, ...], *, optional: bool = False) -> Any:
    def check(value: object, name: str) -> object:
        if not (optional and value is None) and not (isinstance(value, str) and value in choices):
            raise OptionError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        return value

    return _option(default, check)


def _switch(default: bool, label: str, description: str) -> Any:
    return field(default=default, metadata={"check": checked_switch, "switch": Switch(default, label, description)})


@dataclass(frozen=True, kw_only=True)
class Options:
    """The base of all options. Each field is checked when they are made."""

    def __post_init__(self) -> None:
        for option in fields(self):
            object.__setattr__(self, option.name, option.metadata["check"](getattr(self, option.name), option.name))

    @classmethod
    def switches(cls) -> dict[str, Switch]:
        switches = {}
        for option in fields(cls):
            if "switch" in option.metadata:
                switches[option.name] = option.metadata["switch"]
        return switches


@dataclass(frozen=True, kw_only=True)
class _Shared(Options):
    """The options that Fix and Convert have in common."""

    bones: tuple[str, ...] | None = _option(None, checked_bones)
    fix_unsure: bool = _switch(False, "Fix Unsure Steps", "Take the short way also where a long turn may be meant")


@dataclass(frozen=True, kw_only=True)
class FixOptions(_Shared):
    """The options of `fix`, which `check` has too."""

    frames: FrameRange = _option(None, checked_frames)
    keep_spins: bool = _switch(True, "Keep Spins", "Leave turns that may be meant, such as a 0° to 360° turntable")
    add_keys: bool = _switch(True, "Add Keys", "Add keys at a flip's edges where an axis lacks them, keeping its shape")
    order: str | None = _choice(None, BLENDER_ORDERS, optional=True)
    align_strips: bool = _switch(False, "Align NLA Strips", "Shift whole clips so that strips blend the short way")
    anchor: str | float = _option("FIRST", _anchor)
    mend_glitches: bool = _switch(
        False, "Mend Glitches", "Move keys that jump off the path and back. Their poses change"
    )
    straighten: bool = _switch(
        False, "Straighten Swings", "Make every listed swing follow the shortest arc. Keyed poses stay"
    )


@dataclass(frozen=True, kw_only=True)
class CheckOptions(FixOptions):
    """The options of `check`."""

    rigs: bool = _switch(False, "Rigs", "Also play the scene and each action, and list the snaps that rigs make")
    cures: bool = _switch(True, "Cures", "Try the cures of those snaps, which takes most of the time")


@dataclass(frozen=True, kw_only=True)
class MendOptions(Options):
    """Which glitch or pose jump to mend, and how."""

    frame: float = _option(None, checked_frame)  # of a glitch's last key, or the one that a jump lands on
    start: float = _option(None, checked_frame)  # the frame of the key before it
    comes_back: bool = _option(True, checked_switch)  # it is a glitch, and not a jump
    earlier: bool = _option(False, checked_switch)  # of a jump: turn the keys before it
    axes: str | None = _choice(None, (OWN, PARENT), optional=True)  # of a jump; None takes those that fit best


@dataclass(frozen=True, kw_only=True)
class TurnOptions(Options):
    """Which step to turn, and which way."""

    frame: float = _option(None, checked_frame)
    way: str = _choice(None, WAYS)
    axis: str | None = _choice(None, ("X", "Y", "Z"), optional=True)
    anchor: str | float = _option("FIRST", _anchor)


@dataclass(frozen=True, kw_only=True)
class ConvertOptions(_Shared):
    """The options of `convert`."""

    mode: str = _choice(BEST, CONVERT_MODES)
    tolerance: float | None = _option(0.5, _tolerance)  # degrees
    subframes: bool = _switch(True, "Subframes", "Allow keys between frames where whole frames are not enough")

    @property
    def radians(self) -> float | None:
        return None if self.tolerance is None else math.radians(self.tolerance)


@dataclass(frozen=True, kw_only=True)
class PlayOptions(Options):
    """What `scan` and `smooth` play."""

    bones: tuple[str, ...] | None = _option(None, checked_bones)
    frames: FrameRange = _option(None, checked_frames)
    actions: bool = _switch(False, "Each Action", "Play each action alone, as a game exporter would, and not the scene")


@dataclass(frozen=True, kw_only=True)
class ScanOptions(PlayOptions):
    """The options of `scan`."""

    cures: bool = _switch(True, "Cures", "Try the cures of each snap, which takes most of the time")


@dataclass(frozen=True, kw_only=True)
class SmoothOptions(PlayOptions):
    """What `unflip smooth` looks for, and which of it is smoothed over."""

    whips: bool = _switch(False, "Whips", "Smooth over whips too, and not only breaks")
    bursts: bool = _switch(False, "Bursts", "Smooth over bursts of bad keys too")


JobOptions = FixOptions | ConvertOptions | ScanOptions | SmoothOptions
DEFAULTS = FixOptions()


def options_of(job: str) -> type[JobOptions]:
    kinds: dict[str, type[JobOptions]] = {
        "check": CheckOptions,
        "scan": ScanOptions,
        "smooth": SmoothOptions,
        "convert": ConvertOptions,
    }
    return kinds.get(job, FixOptions)
