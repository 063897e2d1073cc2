# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""An F-Curve's keys as arrays, and their evaluation."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...rotation.arrays import Floats, Ints, Mask
from .interpolation import bezier, bezier_parameter, eased

# Blender's own numbers for these settings, as `foreach_get` delivers them.
CONSTANT, LINEAR, BEZIER = 0, 1, 2
FREE, AUTO, VECTOR, ALIGNED, AUTO_CLAMPED = 0, 1, 2, 3, 4  # Blender's numbers for the types of handle
KEYFRAME, BREAKDOWN, GENERATED = 0, 2, 5  # and for the types of key

HANDLES = ("handle_left", "handle_right")
HANDLE_TYPES = ("handle_left_type", "handle_right_type")
SELECTION = ("select_control_point", "select_left_handle", "select_right_handle")
SETTINGS = ("interpolation", "easing", "type", "back", "amplitude", "period")
DETAILS = HANDLES + HANDLE_TYPES + SETTINGS + SELECTION

SAME_FRAME = 1e-4  # Blender evaluates a frame this close to a key as the key itself
KEY_SPACING = 0.011  # Blender merges keys within 0.01 frames at the next edit

KeyArray = NDArray[Any]  # one property of all keys, in whichever number type


def stored(values: Floats) -> Floats:
    """The values as they will come back from Blender, which keeps float32."""
    return values.astype(np.float32).astype(np.float64)


class Curve:
    """An F-Curve's key frames and values, which never change.

    Each of `DETAILS` is fetched by `curve[name]` on first use.

    For a curve from Blender, fetching raises once its F-Curve has been written. So `load` first what is needed later.
    """

    def __init__(
        self, frames: Floats, values: Floats, fetch: Callable[[str], KeyArray], extrapolates: bool = False
    ) -> None:
        self.frames = frames
        self.values = values
        self.extrapolates = extrapolates
        self._fetch = fetch
        self._details: dict[str, KeyArray] = {}

    @classmethod
    def polyline(cls, frames: Floats, values: Floats) -> "Curve":
        """Straight lines through the points, for values that have no keys behind them."""

        def fetch(name: str) -> KeyArray:
            if name in HANDLES:
                return np.column_stack([frames, values])
            return np.full(len(frames), LINEAR if name == "interpolation" else 0, dtype=np.uint8)

        return cls(frames, values, fetch)

    @classmethod
    def still(cls, value: float, beside: "Curve") -> "Curve":
        """One value at all times. Its one point lies on a frame of the other curve, so that it adds no step."""
        frame = np.nan_to_num(beside.frames[:1], posinf=0, neginf=0)
        return cls.polyline(frame, np.array([value], dtype=np.float64))

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, name: str) -> KeyArray:
        if name not in self._details:
            self._details[name] = self._fetch(name)
        return self._details[name]

    def load(self, names: tuple[str, ...] = DETAILS) -> None:
        """Fetch details now, while the F-Curve still has them."""
        for name in names:
            self[name]

    def loaded(self) -> "Curve":
        """This curve with all its details, no longer tied to whatever it was made from."""
        details = {name: self[name] for name in DETAILS}
        return Curve(self.frames, self.values, details.__getitem__, self.extrapolates)

    def with_values(self, values: Floats) -> "Curve":
        """Other key values, with the handles where they are."""
        return Curve(self.frames, values, self.__getitem__, self.extrapolates)

    def changed(self, details: Mapping[str, KeyArray]) -> "Curve":
        """The same keys with other `details`."""
        curve = Curve(self.frames, self.values, self.__getitem__, self.extrapolates)
        curve._details.update(details)
        return curve

    def moved(self, sign: Floats | float, offset: Floats | float) -> "Curve":
        """Each key and its handles at `sign * value + offset`."""
        return _MovedCurve(self, sign, offset)

    def part(self, keys: Ints) -> "Curve":
        return Curve(self.frames[keys], self.values[keys], lambda name: self[name][keys], self.extrapolates)

    def near(self, frames: Floats) -> "Curve":
        """A curve that plays like this one in the segments around `frames`. It may be cheaper to evaluate."""
        return self

    @cached_property
    def stored_values(self) -> Floats:
        """The values as float32 holds them.

        Decisions rest on these, so that a second run sees just what the first one did.
        """
        return stored(self.values)

    @cached_property
    def is_sound(self) -> bool:
        """Whether all keys are finite and each comes after the one before."""
        frames = self.frames
        ends_are_finite = math.isfinite(frames[0]) and math.isfinite(frames[-1])
        are_in_order = (frames[1:] > frames[:-1]).all()
        return bool(ends_are_finite and are_in_order and np.isfinite(self.values).all())

    def damaged_frame(self) -> float:
        """Where to look for the first key or handle that is not sound: its frame, or else the nearest before it."""
        has_frame = np.isfinite(self.frames)
        is_sound = has_frame & np.isfinite(self.values)
        if is_sound.all():
            is_sound = np.append(True, self.frames[1:] > self.frames[:-1])
        if is_sound.all():
            is_sound = np.isfinite(np.hstack([self[side] for side in HANDLES])).all(axis=1)
        is_up_to_damage = np.arange(len(self)) <= is_sound.argmin()
        earlier = self.frames[has_frame & is_up_to_damage]
        known = self.frames[has_frame]
        if len(earlier):
            return float(earlier[-1])
        return float(known[0]) if len(known) else 0.0

    @cached_property
    def kinds(self) -> set[int]:
        """The interpolations that its keys have."""
        kinds = self["interpolation"].astype(np.uint8, copy=False).tobytes()
        is_uniform = kinds == kinds[:1] * len(kinds)  # far quicker to see than making a set of a long bake
        return set(kinds[:1] if is_uniform else kinds)

    @cached_property
    def is_flat(self) -> bool:
        """Whether the curve holds one value at all times."""
        level = self.values[0]
        if self.values[-1] != level or (len(self) > 2 and self.values.min() != self.values.max()):
            return False
        curviest = max(self.kinds)
        if curviest != BEZIER:
            return bool(curviest < BEZIER)
        return all((self[side][:, 1] == level).all() for side in HANDLES)

    def has_finite_handles(self) -> bool:
        """Whether all handles are finite, or none is in use."""
        return max(self.kinds) < BEZIER or all(np.isfinite(self[side]).all() for side in HANDLES)

    def computed_handles(self) -> Mask:
        """(2, n): the left and right handles that Blender derives from the keys around them."""
        types = np.array([self[name] for name in HANDLE_TYPES])
        return (types != FREE) & (types != ALIGNED)

    def segment_at(self, frames: Floats) -> Ints:
        """The last key at or before each frame; -1 before the first."""
        return np.searchsorted(self.frames, frames + SAME_FRAME, side="right") - 1

    def has_key_at(self, frames: Floats) -> Mask:
        return np.abs(self.frames[self.segment_at(frames)] - frames) <= SAME_FRAME

    def evaluate(self, frames: Floats) -> Floats:
        """What Blender plays at `frames`, before modifiers."""
        result = np.interp(frames, self.frames, self.values)
        if self.kinds != {LINEAR}:
            self._shape_segments(frames, result)
        if self.extrapolates:
            result += self.end_slope(0) * np.minimum(frames - self.frames[0], 0)
            result += self.end_slope(-1) * np.maximum(frames - self.frames[-1], 0)
        return result

    def _shape_segments(self, frames: Floats, result: Floats) -> None:
        """`result` has straight lines between the keys. Replace those wherever a segment is not Linear."""
        keys = self.segment_at(frames)
        kinds = np.where(np.abs(self.frames[keys] - frames) <= SAME_FRAME, CONSTANT, self["interpolation"][keys])
        kinds[(keys < 0) | (keys == len(self) - 1)] = LINEAR

        result[kinds == CONSTANT] = self.values[keys[kinds == CONSTANT]]
        curved = np.flatnonzero(kinds == BEZIER)
        if len(curved):
            points = self.control_points(keys[curved])
            times, values = points[..., 0], points[..., 1]
            result[curved] = bezier(values, bezier_parameter(times, frames[curved]))
        for kind in set(kinds[kinds > BEZIER].tolist()):
            result[kinds == kind] = self._eased(kind, keys[kinds == kind], frames[kinds == kind])

    def control_points(self, keys: Ints) -> Floats:
        """(4, n, 2): the Bézier segments that start at `keys`."""
        start = np.column_stack([self.frames[keys], self.values[keys]])
        end = np.column_stack([self.frames[keys + 1], self.values[keys + 1]])
        duration = (end - start)[:, :1]

        def cut_to_segment(handle: Floats) -> Floats:
            """Shorten a handle that reaches past its segment, as `BKE_fcurve_correct_bezpart` in Blender's fcurve.cc
            does.
            """
            return handle * duration / np.maximum(np.abs(handle[:, :1]), duration)

        leaving = cut_to_segment(self["handle_right"][keys] - start)
        arriving = cut_to_segment(self["handle_left"][keys + 1] - end)
        return np.array([start, start + leaving, end + arriving, end])

    def end_slope(self, end: int) -> float:
        """The slope of the extrapolation before the first key (`end` 0) or after the last (-1)."""
        kind = self["interpolation"][end]
        if not self.extrapolates or kind == CONSTANT or (kind == LINEAR and len(self) == 1):
            return 0.0
        if kind == LINEAR:
            neighbour = 1 if end == 0 else -2
            frame, value = self.frames[neighbour], self.values[neighbour]
        else:
            frame, value = self[HANDLES[end]][end]
        run = frame - self.frames[end]
        return float((value - self.values[end]) / run) if run else 0.0

    def _eased(self, kind: int, keys: Ints, frames: Floats) -> Floats:
        return self.values[keys] + eased(
            kind,
            frames - self.frames[keys],
            self.frames[keys + 1] - self.frames[keys],
            self.values[keys + 1] - self.values[keys],
            {name: self[name][keys] for name in ("easing", "back", "amplitude", "period")},
        )


class _MovedCurve(Curve):
    """A curve whose handles are moved only when somebody asks for them."""

    def __init__(self, source: Curve, sign: Floats | float, offset: Floats | float) -> None:
        fetch = partial(_moved_detail, source, sign, offset)
        super().__init__(source.frames, sign * source.values + offset, fetch, source.extrapolates)
        self._source, self._sign, self._offset = source, sign, offset

    def moved(self, sign: Floats | float, offset: Floats | float) -> Curve:
        # One move from the source, so that the curves in between need not stay in memory.
        return _MovedCurve(self._source, sign * self._sign, sign * self._offset + offset)


def _moved_detail(source: Curve, sign: Floats | float, offset: Floats | float, name: str) -> KeyArray:
    if name not in HANDLES:
        return source[name]
    return np.column_stack([source[name][:, 0], sign * source[name][:, 1] + offset])


def evaluate_all(curves: Iterable[Curve], frames: Floats) -> Floats:
    """Evaluate several curves on `frames`, with one row for each."""
    return np.array([curve.evaluate(frames) for curve in curves])


def evaluate_in_steps(curves: Sequence[Curve], starts: Floats, frames: Floats) -> Floats:
    """Evaluate curves on `frames` (samples, steps), each of which lies in the segment that plays just after its start.

    Returns (curves, samples, steps). Linear and Bézier segments are solved together, which is twice as quick for a few.
    """
    segments = [curve.segment_at(starts) for curve in curves]
    for curve, keys in zip(curves, segments):
        is_inside = keys.min() >= 0 and keys.max() < len(curve) - 1
        if not is_inside or curve.kinds not in ({BEZIER}, {LINEAR, BEZIER}):
            return evaluate_all(curves, frames.ravel()).reshape(len(curves), *frames.shape)
    points = np.stack([curve.control_points(keys) for curve, keys in zip(curves, segments)], axis=1)
    is_linear = np.array([curve["interpolation"][keys] == LINEAR for curve, keys in zip(curves, segments)])
    points[:, is_linear] = np.linspace(points[0, is_linear], points[3, is_linear], 4)
    times = points[:, :, None, :, 0]
    values = points[:, :, None, :, 1]
    return bezier(values, bezier_parameter(times, frames))


def ends_of(segments: Mask) -> Mask:
    """The keys at either end of `segments`."""
    keys = np.zeros(len(segments) + 1, dtype=bool)
    keys[1:] = segments
    keys[:-1] |= segments
    return keys
