# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The rotate ops that a prim plays on a stage: their samples, and which of them make up one rotation."""

import os
import re
from collections.abc import Hashable, Iterator
from functools import cached_property
from itertools import groupby
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...report.notes import Note
from ...rotation.arrays import Floats, Ints
from .. import notes

AXES = "XYZ"
ROTATE_OP = re.compile(r"xformOp:rotate(XYZ|XZY|YXZ|YZX|ZXY|ZYX|X|Y|Z)(:.+)?")
_PRECISIONS = {"half": np.float16, "float": np.float32, "double": np.float64}  # as in float3
_OF_ROLES = {"h": np.float16, "f": np.float32, "d": np.float64}  # as in vector3f


# OpenUSD comes without types, and is imported only when it is needed.
UsdObject: TypeAlias = Any


class OpSamples:
    """The numbers of one op, which several prims may play.

    `spec` has them, or is None where value clips do. The `times` are that layer's, or else the stage's.
    """

    def __init__(self, attribute: UsdObject, spec: UsdObject, *, is_animated: bool, is_spline: bool = False) -> None:
        self._attribute = attribute
        self.spec = spec
        self.is_animated = is_animated
        self._is_spline = is_spline
        self.layers: set[UsdObject] = set()  # a file is several to USD, if it is reached by several paths
        self.axes: str = attribute.GetName().split(":")[1].removeprefix("rotate")
        type_name = str((spec.typeName if spec else None) or attribute.GetTypeName())
        self.precision: Any = _PRECISIONS.get(type_name.removesuffix("3")) or _OF_ROLES.get(type_name[-1:])

    @property
    def times(self) -> Floats:
        return self._read[0]

    @property
    def values(self) -> Floats:
        """Degrees (times, axes), in the order x, y, z. Without `times` they are one row."""
        return self._read[1]

    @property
    def obstacle(self) -> Note | None:
        """Why they cannot be read."""
        return notes.IS_A_SPLINE if self._is_spline else self._read[2]

    @cached_property
    def _read(self) -> tuple[Floats, Floats, Note | None]:
        times: list[float]
        rows: list[Any]
        if not self.is_animated:  # an op without a value, as with a blocked default, does not turn
            times = []
            rows = [self._attribute.Get() or (np.zeros(3) if len(self.axes) == 3 else 0)]
        elif self.spec:
            samples = self.spec.GetInfo("timeSamples")
            times = sorted(samples)
            rows = [samples[time] for time in times]
        else:
            times = self._attribute.GetTimeSamples()
            rows = [self._attribute.Get(time) for time in times]
        try:
            numbers: list[tuple[float, ...]]
            if len(self.axes) == 3:
                numbers = [(row[0], row[1], row[2]) for row in rows]
            else:
                numbers = [(float(row),) for row in rows]
            values = np.array(numbers, dtype=np.float64)
        except (TypeError, ValueError, IndexError):  # a sample is blocked, or of another type
            return np.zeros(0), np.zeros((1, len(self.axes))), notes.NO_PLAIN_SAMPLES
        return np.array(times, dtype=np.float64), values, None if self.precision else notes.NO_PLAIN_SAMPLES

    def write(self, values: Floats, rows: Ints) -> None:
        """Set some `rows` of the samples in the layer."""
        path = self.spec.path
        kind = self._attribute.GetTypeName().type.pythonClass
        for layer in self.layers:
            for time, row in zip(self.times[rows].tolist(), values[rows].tolist()):
                layer.SetTimeSample(path, time, kind(*row) if len(row) == 3 else row[0])


class RotateOp(NamedTuple):
    """One op in a prim's order."""

    name: str
    samples: OpSamples
    is_inverse: bool
    offset: float = 0  # these two lead from the times of its samples to the stage's
    scale: float = 1

    @property
    def times(self) -> Floats:
        return self.offset + self.scale * self.samples.times


class OpReader:
    """Asks a stage where each op's values come from. An op that several prims play gets one `OpSamples`.

    `own` is the layer that is being read. A stage that reaches its file through a link has it as another layer.
    """

    def __init__(self, pxr: ModuleType, own: UsdObject) -> None:
        self._pxr = pxr
        self._own = own
        self._own_file = file_of(own)
        self.own_layers = {own}
        self._known: dict[Hashable, OpSamples] = {}

    def op(self, attribute: UsdObject, *, is_inverse: bool) -> RotateOp:
        usd = self._pxr.Usd
        name = attribute.GetName()
        earliest = usd.TimeCode.EarliestTime()
        source = attribute.GetResolveInfo(earliest).GetSource()
        if source == usd.ResolveInfoSourceTimeSamples:
            stack = attribute.GetPropertyStackWithLayerOffsets(earliest)
            spec, shift = next((spec, shift) for spec, shift in stack if spec.layer.GetNumTimeSamplesForPath(spec.path))
            layer = spec.layer
            if layer in self.own_layers or file_of(layer) == self._own_file:
                self.own_layers.add(layer)
                spec = self._own.GetAttributeAtPath(spec.path)
            key: Hashable = spec.layer.identifier, str(spec.path)
            samples = self._known.setdefault(key, OpSamples(attribute, spec, is_animated=True))
            samples.layers |= {layer, spec.layer}
            return RotateOp(name, samples, is_inverse, shift.offset, shift.scale)
        is_spline = source == getattr(usd, "ResolveInfoSourceSpline", None)
        is_animated = is_spline or (source == usd.ResolveInfoSourceValueClips and attribute.GetNumTimeSamples() > 0)
        key = (attribute.GetStage().GetRootLayer().identifier, str(attribute.GetPath())) if is_animated else None
        key = key or (name, str(attribute.Get()))
        samples = self._known.setdefault(key, OpSamples(attribute, None, is_animated=is_animated, is_spline=is_spline))
        return RotateOp(name, samples, is_inverse)


def file_of(layer: UsdObject) -> str:
    """The path of a layer's file, without links. Empty if it has none."""
    return os.path.realpath(layer.realPath) if layer.realPath else ""


class EulerChannel(NamedTuple):
    """How one column of an op is read as an Euler angle: `sign * value + offset`, in degrees."""

    op: RotateOp
    column: int
    sign: float = 1
    offset: float = 0


class OpGroup(NamedTuple):
    """Ops that are one Euler rotation, in the order in which they are applied."""

    ops: tuple[RotateOp, ...]

    def as_euler(self) -> tuple[str, dict[str, EulerChannel]]:
        """Blender's order for it, and the channel of each axis that it has.

        Z, X, Z turns just as far as Y, X, Z does with 90° more on X. The two differ by a fixed turn.
        """
        first = self.ops[0]
        if len(first.samples.axes) == 3:  # its inverse flips where it does
            return first.samples.axes, {axis: EulerChannel(first, column) for column, axis in enumerate(AXES)}
        axes = [op.samples.axes for op in self.ops]
        channels = [EulerChannel(op, 0, -1 if op.is_inverse else 1) for op in self.ops]
        missing = [axis for axis in AXES if axis not in axes]
        if len(axes) == 3 and missing:
            is_cyclic = axes[0] + axes[1] in AXES * 2
            channels[0] = channels[0]._replace(sign=channels[0].sign * (1 if is_cyclic else -1))
            channels[1] = channels[1]._replace(offset=90)
            axes[0] = missing.pop()
        return "".join(axes + missing), dict(zip(axes, channels))


def groups_among(ops: list[RotateOp | None]) -> Iterator[OpGroup]:
    """The animated rotations among a prim's ops, which come in the order in which they are applied.

    None stands for an op that turns or scales in another way. Up to three ops about single axes that follow each
    other are one rotation: judged alone, two that take the twin together would each look like half a turn.
    """
    for is_single, run in groupby(ops, lambda op: op is not None and len(op.samples.axes) == 1):
        waiting = [op for op in run if op]
        while waiting:
            group = [waiting.pop(0)]
            if not group[0].samples.is_animated:
                continue
            while is_single and waiting and len(group) < 3 and waiting[0].samples.axes != group[-1].samples.axes:
                if any(waiting[0].samples is op.samples for op in group):
                    break
                group.append(waiting.pop(0))
            yield OpGroup(tuple(group))
