# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The rotate ops of one USD layer, with its variants, read and written by OpenUSD's own `pxr`.

USD blends the time samples of a rotate op number by number, so those can flip. It takes the shortest arc between
quaternions (`GfSlerp`), so `orient` and skeletons play correctly, and are left.
"""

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
from . import notes
from .animation_file import Content, Edits, Patch, Rotation, blank_report, in_full_precision
from .limits import read_file
from .usd_ops import ROTATE_OP, RotateOp, rotations_among

AXES = "XYZ"


class UsdFile:
    """An open USD layer. `pxr` is OpenUSD's package, with `Sdf` and `Tf` imported."""

    def __init__(self, path: Path, pxr: Any) -> None:
        self._path, self._pxr, self._content, self._has_changed = path, pxr, read_file(path), False
        self._is_package = path.suffix.lower() == ".usdz"
        self._ops: dict[str, list[Any]] = {}  # the specs of the rotate ops, by the path of their prim
        self._clips: set[str] = set()
        try:
            self._layer = pxr.Sdf.Layer.OpenAsAnonymous(str(path))
            if not self._layer:
                raise FileError("it is no USD layer")
            self._layer.Traverse("/", self._visit)
            others = {*self._layer.GetCompositionAssetDependencies(), *self._clips} - {""}
        except (pxr.Tf.ErrorException, UnicodeError) as error:
            raise _unreadable(error) from None
        self._ops = dict(sorted(self._ops.items()))
        self.names = set(self._ops)
        self.warnings: list[Note] = [notes.other_layer(name, path.parent / name) for name in sorted(others)]

    def _visit(self, path: Any) -> None:
        if path.IsPrimPropertyPath():
            if ROTATE_OP.fullmatch(path.name) and (spec := self._layer.GetAttributeAtPath(path)):
                self._ops.setdefault(str(path.GetParentPath()), []).append(spec)
        elif not path.IsPropertyPath() and path != path.absoluteRootPath and (prim := self._layer.GetPrimAtPath(path)):
            for clip_set in prim.GetInfo("clips").values() if prim.HasInfo("clips") else ():
                if isinstance(clip_set, dict):
                    self._clips.update(asset.path for asset in clip_set.get("assetPaths", ()))
                    self._clips.add(clip_set.get("templateAssetPath", ""))

    def rotations(self, wanted: Container[str]) -> Iterator[Rotation | TrackReport]:
        for prim, specs in self._ops.items():
            if prim in wanted:
                try:
                    yield from map(self._rotation, rotations_among(specs))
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

    def _rotation(self, ops: list[RotateOp]) -> Rotation | TrackReport:
        """One rotation from its ops, which come in the order in which they are applied."""
        axes = "".join(op.axes for op in ops)
        modes = (axes + "".join(axis for axis in AXES if axis not in axes),)
        report = blank_report(ops[0].prim, None, modes, " ".join(op.spec.name for op in ops))
        if obstacle := next(filter(None, (op.obstacle for op in ops)), None):
            report.skipped.append(obstacle)
            return report

        rates = self._layer.framesPerSecond, self._layer.timeCodesPerSecond
        frames_per_code = rates[0] / rates[1] if min(rates) > 0 else 1
        places = {AXES.index(axis): (op, column) for op in ops for column, axis in enumerate(sorted(op.axes))}
        curves = {
            number: Curve.polyline(np.array(op.times) * frames_per_code, np.radians(op.values[:, column]))
            for number, (op, column) in places.items()
            if op.times
        }
        channels, any_curve = [], next(iter(curves.values()))
        for number, axis in enumerate(AXES):
            if number in curves:
                channels.append(Channel(curves[number], frozen=notes.IN_PACKAGE if self._is_package else None))
            else:
                still = Curve.still(np.radians(places[number][0].values[0, 0]) if number in places else 0, any_curve)
                channels.append(Channel(still, keyed=False, steady=True, frozen=notes.NO_CHANNEL.about(axis=axis)))
        return Rotation(report, Track(modes, tuple(channels)), partial(self._patch, places))

    def _patch(self, places: dict[int, tuple[RotateOp, int]], edits: Edits) -> Patch:
        new_values, curves = {op: op.values.copy() for op, _ in places.values()}, {}
        for channel, curve in edits.items():
            op, column = places[channel]
            degrees = in_full_precision(op.values[:, column], np.degrees(curve.values), 180)
            new_values[op][:, column] = degrees.astype(op.precision)
            curves[channel] = curve.with_values(np.radians(new_values[op][:, column]))

        def store() -> None:
            self._has_changed = True
            with self._pxr.Sdf.ChangeBlock():
                for op, values in new_values.items():
                    op.store(values)

        return Patch(curves, store)


def _message_of(error: Exception) -> str:
    """The last quoted part of OpenUSD's message, without its function and source file."""
    return " ".join(str(error).rpartition(" : '")[2].strip("' \n\t").split())


def _unreadable(error: Exception) -> FileError:
    return FileError(f"OpenUSD cannot read it: {_message_of(error)}")
