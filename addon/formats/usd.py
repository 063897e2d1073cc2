# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The rotate ops of one USD layer, with its variants, read and written by OpenUSD's own `pxr`.

USD blends the time samples of a rotate op number by number, so those can flip. It takes the shortest arc between
quaternions (`GfSlerp`), so `orient` and skeletons play correctly, and are left.
"""

import re
from collections.abc import Container, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ..curves.curve import Curve
from ..curves.track import Channel, Track
from ..errors import FileError
from ..report.notes import Note
from ..report.report import TrackReport
from ..rotation.arrays import Floats
from . import notes
from .animation_file import Content, Edits, Patch, Rotation, blank_report, in_full_precision
from .limits import read_file

AXES = "XYZ"
_ROTATE_OP = re.compile(r"xformOp:rotate(XYZ|XZY|YXZ|YZX|ZXY|ZYX|X|Y|Z)(:.+)?")
_PRECISIONS = {"half": np.float16, "float": np.float32, "double": np.float64}


class UsdFile:
    """An open USD layer. `pxr` is OpenUSD's package, with `Sdf` and `Tf` imported."""

    def __init__(self, path: Path, pxr: Any) -> None:
        self._path, self._pxr, self._content, self._has_changed = path, pxr, read_file(path), False
        self._is_package = path.suffix.lower() == ".usdz"
        self._ops: list[Any] = []
        self._clips: set[str] = set()
        try:
            self._layer = pxr.Sdf.Layer.OpenAsAnonymous(str(path))
            if not self._layer:
                raise FileError("it is no USD layer")
            self._layer.Traverse("/", self._visit)
            others = {*self._layer.GetCompositionAssetDependencies(), *self._clips} - {""}
        except (pxr.Tf.ErrorException, UnicodeError) as error:
            raise _unreadable(error) from None
        self._ops.sort(key=lambda spec: str(spec.path))
        self.names = set(map(_prim_of, self._ops))
        self.warnings: list[Note] = [notes.other_layer(name, path.parent / name) for name in sorted(others)]

    def _visit(self, path: Any) -> None:
        if path.IsPrimPropertyPath():
            spec = self._layer.GetAttributeAtPath(path) if _ROTATE_OP.fullmatch(path.name) else None
            if spec and (spec.HasInfo("timeSamples") or "spline" in spec.ListInfoKeys()):
                self._ops.append(spec)
        elif not path.IsPropertyPath() and path != path.absoluteRootPath and (prim := self._layer.GetPrimAtPath(path)):
            for clip_set in prim.GetInfo("clips").values() if prim.HasInfo("clips") else ():
                if isinstance(clip_set, dict):
                    self._clips.update(asset.path for asset in clip_set.get("assetPaths", ()))
                    self._clips.add(clip_set.get("templateAssetPath", ""))

    def rotations(self, wanted: Container[str]) -> Iterator[Rotation | TrackReport]:
        for spec in self._ops:
            if _prim_of(spec) in wanted:
                try:
                    yield self._rotation(spec)
                except self._pxr.Tf.ErrorException as error:  # a binary layer reads its samples only now
                    raise _unreadable(error) from None

    def files(self, output: Path) -> dict[Path, Content]:
        if self.warnings and output.parent != self._path.parent:
            self.warnings.append(notes.PATHS_NOT_MOVED)
        if not self._has_changed:
            return {output: self._content}
        with TemporaryDirectory(prefix="unflip-", ignore_cleanup_errors=True) as folder:
            # A .usd file is text or binary, and stays what it was.
            written = Path(folder, "layer.usdc" if self._content.startswith(b"PXR-USDC") else "layer.usda")
            try:
                if not self._layer.Export(str(written)):
                    raise FileError("OpenUSD could not write it")
            except self._pxr.Tf.ErrorException as error:
                raise FileError(f"OpenUSD could not write it: {_message_of(error)}") from None
            return {output: written.read_bytes()}

    def _rotation(self, spec: Any) -> Rotation | TrackReport:
        axes = spec.name.split(":")[1].removeprefix("rotate")
        modes = (axes + "".join(axis for axis in AXES if axis not in axes),)
        report = blank_report(_prim_of(spec), None, modes, spec.name)
        samples = spec.GetInfo("timeSamples") if spec.HasInfo("timeSamples") else {}
        precision = _PRECISIONS.get(str(spec.typeName).removesuffix("3"))
        times, values = sorted(samples), _numbers_in(samples, len(axes))
        if precision is None or values is None:
            report.skipped.append(notes.NO_PLAIN_SAMPLES)
            return report

        rates = self._layer.framesPerSecond, self._layer.timeCodesPerSecond
        frames = np.array(times) * (rates[0] / rates[1] if min(rates) > 0 else 1)
        columns = {AXES.index(axis): column for column, axis in enumerate(sorted(axes))}
        frozen = notes.IN_PACKAGE if self._is_package else None
        channels = tuple(
            Channel(Curve.polyline(frames, np.radians(values[:, columns[number]])), frozen=frozen)
            if number in columns
            else Channel(Curve.polyline(frames, 0 * frames), False, True, notes.NO_CHANNEL.about(axis=axis))
            for number, axis in enumerate(AXES)
        )
        return Rotation(report, Track(modes, channels), partial(self._patch, spec, times, values, columns, precision))

    def _patch(
        self, spec: Any, times: list[float], old: Floats, columns: dict[int, int], precision: Any, edits: Edits
    ) -> Patch:
        new, curves = old.copy(), {}
        for channel, curve in edits.items():
            column = columns[channel]
            new[:, column] = in_full_precision(old[:, column], np.degrees(curve.values), 180).astype(precision)
            curves[channel] = curve.with_values(np.radians(new[:, column]))

        def store() -> None:
            kind, path, self._has_changed = spec.typeName.type.pythonClass, spec.path, True
            with self._pxr.Sdf.ChangeBlock():
                for key in np.flatnonzero((new != old).any(axis=1)).tolist():
                    row = new[key].tolist()
                    self._layer.SetTimeSample(path, times[key], kind(*row) if len(row) == 3 else row[0])

        return Patch(curves, store)


def _prim_of(spec: Any) -> str:
    return str(spec.path.GetParentPath())


def _numbers_in(samples: dict[float, Any], width: int) -> Floats | None:
    """The samples (n, width) in the order of time. None if there are none, or one is blocked or of another type."""
    rows = [samples[time] for time in sorted(samples)]
    try:
        numbers = [(row[0], row[1], row[2]) for row in rows] if width == 3 else [(row,) for row in rows]
        return np.array(numbers, dtype=np.float64) if rows else None
    except (TypeError, ValueError, IndexError):
        return None


def _message_of(error: Exception) -> str:
    """The last quoted part of OpenUSD's message, without its function and source file."""
    return " ".join(str(error).rpartition(" : '")[2].strip("' \n\t").split())


def _unreadable(error: Exception) -> FileError:
    return FileError(f"OpenUSD cannot read it: {_message_of(error)}")
