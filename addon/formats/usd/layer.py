# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The rotations of a USD layer as its stage plays them, read and written by OpenUSD's own `pxr`.

USD blends the time samples of a rotate op number by number, so those can flip. It takes the shortest arc between
quaternions (`GfSlerp`), so `orient` and skeletons play correctly, and are left. Only the given layer is written.
"""

import os
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

import numpy as np

from ...core.curves.curve import Curve, evaluate_all
from ...core.curves.rotation_modes import mode_named
from ...core.curves.track import Channel, Track
from ...core.drafts.obstacles import Obstacle
from ...core.errors import FileError
from ...report.notes import Note
from ...report.report import TrackReport
from ...rotation.arcs import distance
from ...rotation.arrays import Floats
from .. import notes
from ..animation_file import (
    NONE_GIVEN,
    Content,
    Edits,
    Given,
    Patch,
    Rotation,
    blank_report,
    in_full_precision,
    read_file,
)
from . import stages
from .ops import AXES, EulerChannel, OpGroup, OpReader, OpSamples, RotateOp, UsdObject, groups_among
from .stages import MOST_STAGES, Composition, PlayingPrim, animated_ops_in, uses

MENDED = 1e-4  # radians. A pose that the filter itself has changed by more is a glitch that it was asked to mend


class UsdFile:
    """An open USD layer. `pxr` is OpenUSD's package. `given`: the other files of the same run, which may use it."""

    def __init__(self, path: Path, pxr: ModuleType, given: Given = NONE_GIVEN) -> None:
        self._path = path
        self._pxr = pxr
        self._given = given
        self._content = read_file(path)
        self._has_changed = False
        self._groups: dict[tuple[OpSamples, ...], tuple[OpGroup, PlayingPrim]] = {}  # with the first prim to play each
        with self._reading():
            self._layer = _opened(pxr, path)
            self._reader = OpReader(pxr, self._layer)
            self._own = Composition(pxr, self._layer, self._reader)
            self._other_files = self._own.other_files()
            for group, prim in self._played_groups():
                self._groups.setdefault(tuple(op.samples for op in group.ops), (group, prim))
        self.names = {self._name_of(*played) for played in self._groups.values()}
        missing = sorted(name for name, found in self._other_files.items() if not found)
        self.warnings: list[Note] = [notes.MISSING_LAYER.about(name=name) for name in missing]
        if not self._own.is_whole:
            self.warnings.append(notes.TOO_MANY_VARIANTS.about(most=MOST_STAGES))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Turn OpenUSD's errors into FileError, and keep its warnings off the console. The report has what matters."""
        quiet = self._pxr.UsdUtils.CoalescingDiagnosticDelegate()
        try:
            yield
        except (self._pxr.Tf.ErrorException, UnicodeError) as error:
            raise _unreadable(error) from None
        finally:
            del quiet

    def rotations(self, wanted: Container[str]) -> Iterator[Rotation | TrackReport]:
        try:
            with self._reading():  # a binary layer reads its samples only now
                for group, prim in sorted(self._groups.values(), key=lambda played: self._name_of(*played)):
                    if self._name_of(group, prim) in wanted:
                        yield self._rotation(group, prim)
            if self._has_changed:
                self._content = self._exported()
        finally:
            self._close()

    def files(self, output: Path) -> dict[Path, Content]:
        is_package = self._path.suffix.lower() == ".usdz"
        leaves_its_folder = output.parent != self._path.parent and not is_package
        if self._other_files and leaves_its_folder and not self._others_move_along(output):
            self.warnings.append(notes.PATHS_NOT_MOVED)
        return {output: self._content}

    def _others_move_along(self, output: Path) -> bool:
        """Whether the run writes each file that the layer needs to where `output` will look for it."""
        moved = {os.path.realpath(source): os.path.realpath(place) for source, place in self._given.items() if place}
        for name, path in self._other_files.items():
            if not path or os.path.isabs(name):
                return False
            try:
                wanted = output.parent / os.path.relpath(os.path.realpath(path), os.path.realpath(self._path.parent))
            except ValueError:  # it lies on another of Windows' drives
                return False
            if moved.get(os.path.realpath(path)) != os.path.realpath(wanted):
                return False
        return True

    def _exported(self) -> bytes:
        with TemporaryDirectory(prefix="unflip-", ignore_cleanup_errors=True) as folder:
            # A .usd file is text or binary, and stays what it was.
            written = Path(folder, "layer.usdc" if self._content.startswith(b"PXR-USDC") else "layer.usda")
            try:
                if not self._layer.Export(str(written)):
                    raise FileError("OpenUSD could not write it")
            except self._pxr.Tf.ErrorException as error:
                raise FileError(f"OpenUSD could not write it: {_message_of(error)}") from None
            return written.read_bytes()

    def _close(self) -> None:
        """Let go of the stages, and leave the layer as the file has it. All who open that path share the layer."""
        for layer in self._reader.own_layers:
            if layer.dirty:
                layer.Reload(force=True)
        for name in ("_layer", "_own", "_users", "_players", "_groups", "_reader"):
            vars(self).pop(name, None)

    # Reading

    def _played_groups(self) -> list[tuple[OpGroup, PlayingPrim]]:
        """The rotations of its own stages, and those of its ops that only another of the given files lets play."""

        def own_paths(group: OpGroup) -> set[UsdObject]:
            specs = [op.samples.spec for op in group.ops]
            return {spec.path for spec in specs if spec and spec.layer == self._layer}

        played = _groups_in(self._own.prims)
        if len(self._given) < 2:
            return played
        if idle := animated_ops_in(self._layer).difference(*(own_paths(group) for group, _ in played)):
            for user in self._users:
                played += [(group, prim) for group, prim in _groups_in(user.prims) if own_paths(group) & idle]
        return played

    def _name_of(self, group: OpGroup, prim: PlayingPrim) -> str:
        """The prim's path, with its variants if that is where this layer has all of the rotation."""
        specs = [op.samples.spec for op in group.ops if op.samples.is_animated]
        paths = set()
        for spec in specs:
            is_own = spec and spec.layer == self._layer
            paths.add(str(spec.path.GetParentPath()) if is_own else None)
        return (paths.pop() if len(paths) == 1 else None) or prim.path

    def _rotation(self, group: OpGroup, prim: PlayingPrim) -> Rotation | TrackReport:
        order, places = group.as_euler()
        report = blank_report(self._name_of(group, prim), None, (order,), " ".join(op.name for op in group.ops))
        if obstacle := next(filter(None, (op.samples.obstacle for op in group.ops)), _lack_of_order(group, prim)):
            report.skipped.append(obstacle)
            return report

        codes_per_frame = self._codes_per_frame
        curves = {}
        for axis, place in places.items():
            if len(place.op.times):
                curves[axis] = _curve_of(place, codes_per_frame)
        channels = []
        any_curve = next(iter(curves.values()))
        for axis in AXES:
            if axis in curves:
                channels.append(Channel(curves[axis], frozen=self._out_of_reach(places[axis].op.samples, group, prim)))
            else:
                still = Curve.still(float(_angles_of(places[axis])[0]) if axis in places else 0, any_curve)
                channels.append(Channel(still, keyed=False, steady=True, frozen=notes.NO_CHANNEL.about(axis=axis)))
        track = Track((order,), tuple(channels))
        own_samples = {op.samples for op in group.ops}
        is_shared = sum(not own_samples.isdisjoint(other) for other in self._groups) > 1
        return Rotation(report, track, partial(self._patch, track, places), (), codes_per_frame, is_shared)

    @property
    def _codes_per_frame(self) -> float:
        """Without a frame rate, each time code counts as a frame."""
        layer = self._layer
        has_rates = layer.HasFramesPerSecond() and min(layer.framesPerSecond, layer.timeCodesPerSecond) > 0
        return layer.timeCodesPerSecond / layer.framesPerSecond if has_rates else 1

    def _out_of_reach(self, samples: OpSamples, group: OpGroup, prim: PlayingPrim) -> Note | None:
        """Why some samples cannot be written."""
        if self._path.suffix.lower() == ".usdz":
            return notes.IN_PACKAGE
        if samples.spec is None:
            return notes.IN_CLIPS
        layer = samples.spec.layer
        if layer == self._layer:
            return None
        layers = {op.samples.spec and op.samples.spec.layer for op in group.ops if op.samples.is_animated}
        if len(layers) > 1:
            return notes.OVER_LAYERS.about(name=layer.GetDisplayName())
        return notes.other_layer(layer.GetDisplayName(), Path(layer.realPath))

    # Writing

    @cached_property
    def _users(self) -> list[Composition]:
        """The stages of the other given files that use this one."""
        given = frozenset(map(os.path.realpath, self._given))
        others = (path for path in self._given if os.path.realpath(path) != os.path.realpath(self._path))
        roots = [path for path in others if uses(self._pxr, path, self._path, given)]
        layers = (self._pxr.Sdf.Layer.FindOrOpen(str(root)) for root in roots)
        return [Composition(self._pxr, layer, self._reader, given) for layer in layers]

    @cached_property
    def _players(self) -> dict[OpSamples, list[PlayingPrim]]:
        """The prims that play each op, on all stages. Of those with just the same ops, one stands for all."""
        by_ops = {}
        for composition in (self._own, *self._users):
            for prim in composition.prims:
                if prim.has_order:
                    by_ops[*prim.ops, len(prim.xformable.GetOrderedXformOps())] = prim
        found: dict[OpSamples, list[PlayingPrim]] = {}
        for prim in by_ops.values():
            all_samples = {op.samples for op in prim.ops if op}
            for samples in all_samples:
                found.setdefault(samples, []).append(prim)
        return found

    def _patch(self, track: Track, places: dict[str, EulerChannel], edits: Edits) -> Patch:
        own_path = os.path.realpath(self._path)
        if any(own_path in map(os.path.realpath, filter(None, user.clip_paths.values())) for user in self._users):
            raise Obstacle(notes.IN_CLIPS)
        changes: dict[OpSamples, Floats] = {}
        curves = {}
        for channel, curve in edits.items():
            op, column, sign, offset = place = places[AXES[channel]]
            values = changes.setdefault(op.samples, op.samples.values.copy())
            degrees = in_full_precision(values[:, column], sign * (np.degrees(curve.values) - offset), 180)
            values[:, column] = degrees.astype(op.samples.precision)
            curves[channel] = curve.with_values(_angles_of(place, values))
        self._prove(track, places, curves, changes)

        def store() -> None:
            self._has_changed = True
            with self._pxr.Sdf.ChangeBlock():
                for samples, values in changes.items():
                    samples.write(values, (values != samples.values).any(axis=1))
                    samples.values[:] = values

        not_whole_turns = [np.cos(np.radians(values - samples.values)).min() < 0 for samples, values in changes.items()]
        is_twin_over_ops = sum(not_whole_turns) > 1
        if is_twin_over_ops and not all(composition.is_whole for composition in (self._own, *self._users)):
            raise Obstacle(notes.TWIN_OVER_VARIANTS.about(most=MOST_STAGES))
        return Patch(curves, store, [notes.TWIN_OVER_OPS] if is_twin_over_ops else [])

    def _prove(self, track: Track, places: dict[str, EulerChannel], curves: Edits, changes: stages.Changes) -> None:
        """Raise Obstacle if the stage would play another pose with `changes`, or a longer way."""
        by_identity = {}
        for samples in changes:
            for prim in self._players.get(samples, ()):
                by_identity[id(prim)] = prim
        prims = list(by_identity.values())
        times = stages.times_of_all(changes)
        op = places[AXES[next(iter(curves))]].op
        frames = (op.offset + op.scale * times) / self._codes_per_frame
        mode = mode_named(track.modes[0])
        old, new = (mode.poses(evaluate_all(version.curves, frames)) for version in (track, track.edited(curves)))
        stages.refuse_other_poses(prims, changes, times[distance(old, new) < MENDED])
        own_ops = {place.op for place in places.values()}
        with_others = [prim for prim in prims if not own_ops.issuperset(_animated_ops(prim))]
        if with_others:
            stages.refuse_longer_steps(with_others, changes)


def _opened(pxr: ModuleType, path: Path) -> UsdObject:
    """The layer as the file has it. It is opened by its path, so that its own paths lead on from there."""
    if layer := pxr.Sdf.Layer.Find(str(path.absolute())):
        if layer.dirty:
            raise FileError("it is open in this program, with changes that have not been saved")
        layer.Reload()
    if layer := layer or pxr.Sdf.Layer.FindOrOpen(str(path.absolute())):
        return layer
    raise FileError("it is no USD layer")


def _groups_in(prims: Iterable[PlayingPrim]) -> list[tuple[OpGroup, PlayingPrim]]:
    """The rotations of some prims, each with its prim."""
    found = []
    for prim in prims:
        found += [(group, prim) for group in groups_among(prim.ops)]
    return found


def _animated_ops(prim: PlayingPrim) -> list[RotateOp]:
    return [op for op in prim.ops if op and op.samples.is_animated]


def _lack_of_order(group: OpGroup, prim: PlayingPrim) -> Note | None:
    """Without an order, ops about several single axes may be one rotation, and cannot be judged apart."""
    animated = {op.samples.axes for op in _animated_ops(prim) if len(op.samples.axes) == 1}
    is_single = len(group.ops[0].samples.axes) == 1
    return notes.NO_OP_ORDER if is_single and len(animated) > 1 and not prim.has_order else None


def _angles_of(place: EulerChannel, values: Floats | None = None) -> Floats:
    """A channel's radians: from its op's own values, or from new ones."""
    values = place.op.samples.values if values is None else values
    return np.radians(place.sign * values[:, place.column] + place.offset)


def _curve_of(place: EulerChannel, codes_per_frame: float) -> Curve:
    return Curve.polyline(place.op.times / codes_per_frame, _angles_of(place))


def _message_of(error: Exception) -> str:
    """The last quoted part of OpenUSD's message, without its function and source file."""
    return " ".join(str(error).rpartition(" : '")[2].strip("' \n\t").split())


def _unreadable(error: Exception) -> FileError:
    return FileError(f"OpenUSD cannot read it: {_message_of(error)}")
