# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The rotate ops of one USD prim: their numbers, and which of them make up one rotation."""

import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from ..report.notes import Note
from ..rotation.arrays import Floats
from . import notes

ROTATE_OP = re.compile(r"xformOp:rotate(XYZ|XZY|YXZ|YZX|ZXY|ZYX|X|Y|Z)(:.+)?")
_PRECISIONS = {"half": np.float16, "float": np.float32, "double": np.float64}


class RotateOp:
    """One op. Its `values` (times, axes) are in degrees and in the order x, y, z. Without `times` they are one row."""

    def __init__(self, spec: Any) -> None:
        self.spec, self.prim = spec, str(spec.path.GetParentPath())
        self.axes: str = spec.name.split(":")[1].removeprefix("rotate")
        self.precision: Any = _PRECISIONS.get(str(spec.typeName).removesuffix("3"))
        samples = spec.GetInfo("timeSamples") if spec.HasInfo("timeSamples") else {}
        self.times: list[float] = sorted(samples)
        is_spline = not samples and "spline" in spec.ListInfoKeys()
        self.is_animated = bool(samples) or is_spline
        self.obstacle: Note | None = notes.NO_PLAIN_SAMPLES if is_spline or not self.precision else None
        rows = [samples[time] for time in self.times] or [spec.default or 0]
        try:
            numbers = [(row[0], row[1], row[2]) for row in rows] if len(self.axes) == 3 else [(row,) for row in rows]
            self.values: Floats = np.array(numbers, dtype=np.float64)
        except (TypeError, ValueError, IndexError):  # a sample is blocked, or of another type
            self.obstacle = notes.NO_PLAIN_SAMPLES

    def store(self, values: Floats) -> None:
        layer, path, kind = self.spec.layer, self.spec.path, self.spec.typeName.type.pythonClass
        for key in np.flatnonzero((values != self.values).any(axis=1)).tolist():
            row = values[key].tolist()
            layer.SetTimeSample(path, self.times[key], kind(*row) if len(row) == 3 else row[0])


def rotations_among(specs: list[Any]) -> Iterator[list[RotateOp]]:
    """The animated rotations of a prim, each as its ops in the order in which they are applied.

    Ops about single axes that follow each other are one Euler rotation. Judged alone, two that take the twin together
    would each look like half a turn.
    """
    ops = {spec.name: RotateOp(spec) for spec in sorted(specs, key=lambda spec: spec.name)}
    order = specs[0].layer.GetAttributeAtPath(specs[0].path.GetParentPath().AppendProperty("xformOpOrder"))
    names = list(order.default or ())[::-1] if order else []
    singles = {name: op for name, op in ops.items() if len(op.axes) == 1}
    runs = [[singles[name] for name in run] for is_single, run in groupby(names, singles.__contains__) if is_single]
    groups = [run for run in runs if len({op.axes for op in run}) == len(run)]

    # Where this layer does not say how they go together, several about different axes cannot be judged.
    left = [op for op in singles.values() if op.is_animated and not any(op in group for group in groups)]
    for op in left if len({op.axes for op in left}) > 1 else ():
        op.obstacle = notes.NO_OP_ORDER
    groups += [[op] for op in ops.values() if not any(op in group for group in groups)]
    return (group for group in groups if any(op.is_animated for op in group))
