# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""One rotation that a caller holds in an array, as a file of one track."""

import math
from collections.abc import Container, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..core.curves.curve import Curve
from ..core.curves.rotation_modes import MODES, mode_named
from ..core.curves.track import Channel, Track
from ..core.errors import OptionError
from ..report.notes import Note
from ..rotation.arrays import Floats
from .animation_file import Content, Edits, Patch, Rotation, blank_report, in_full_precision

NAME = "array"


class ArrayFile:
    """A copy of `values`, on `frames`. Raises OptionError for what is no rotation."""

    def __init__(self, values: ArrayLike, mode: str, frames: ArrayLike | None, degrees: bool) -> None:
        if not (isinstance(mode, str) and mode in MODES):
            raise OptionError(f"mode must be one of {', '.join(MODES)}, not {mode!r}")
        self._mode = mode_named(mode)
        self.values, width = _finite_numbers(values, "values"), len(self._mode.axes)
        if self.values.ndim != 2 or self.values.shape[1] != width:
            raise OptionError(f"values must have the shape (n, {width}) for {mode}, not {self.values.shape}")
        count = len(self.values)
        self._frames = np.arange(1.0, count + 1) if frames is None else _finite_numbers(frames, "frames")
        if self._frames.shape != (count,):
            raise OptionError(f"frames must have the shape ({count},), one for each row, not {self._frames.shape}")
        for row in np.flatnonzero(np.diff(self._frames) <= 0)[:1]:
            raise OptionError(f"frames must increase, but that of row {row + 1} does not")
        self._half_turns = [180 if degrees and channel in self._mode.angles else math.pi for channel in range(width)]
        self.names, self.warnings = {NAME}, list[Note]()

    def rotations(self, wanted: Container[str]) -> Iterator[Rotation]:
        if len(self.values):
            columns = (column * (math.pi / half) for column, half in zip(self.values.T, self._half_turns))
            track = Track((self._mode.name,), tuple(Channel(Curve.polyline(self._frames, each)) for each in columns))
            yield Rotation(blank_report(NAME, None, track.modes), track, self._patch)

    def files(self, output: Path) -> dict[Path, Content]:
        return {}

    def _patch(self, edits: Edits) -> Patch:
        columns, curves = {}, {}
        for channel, curve in edits.items():
            scale = self._half_turns[channel] / math.pi
            columns[channel] = in_full_precision(self.values[:, channel], curve.values * scale, scale * math.pi)
            curves[channel] = curve.with_values(columns[channel] / scale)

        def store() -> None:
            for channel, column in columns.items():
                self.values[:, channel] = column

        return Patch(curves, store)


def _finite_numbers(given: ArrayLike, name: str) -> Floats:
    """A float64 copy of `given`."""
    try:
        if np.iscomplexobj(given):
            raise TypeError
        array = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise OptionError(f"{name} must be an array of real numbers") from None
    for row, *_ in np.argwhere(~np.isfinite(np.atleast_1d(array)))[:1]:
        raise OptionError(f"{name} must be finite, but row {row} has a NaN or an infinity")
    return array
