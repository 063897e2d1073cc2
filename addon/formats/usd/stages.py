# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What USD plays of a layer, with each of its variants, and the proof that a change leaves the poses as they are."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache, reduce
from itertools import chain
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ...core.drafts.obstacles import Obstacle
from ...core.filter.judge.thresholds import MOST_ADDED_TRAVEL
from ...rotation.arrays import Floats
from .. import notes
from .ops import ROTATE_OP, OpReader, OpSamples, RotateOp, UsdObject, file_of

MOST_STAGES = 200  # for the variants of one layer

Selections = frozenset[tuple[tuple[str, str], str]]  # a prim's path and a variant set, with the variant


class PlayingPrim(NamedTuple):
    """A prim with rotate ops, on one stage."""

    xformable: UsdObject
    ops: list[RotateOp | None]  # in the order in which they are applied; None for one that turns or scales otherwise
    has_order: bool  # if not, a layer that is not known may give it one, and `ops` are all that it has

    @property
    def path(self) -> str:
        return str(self.xformable.GetPath())

    def matrices(self, times: Floats) -> Floats:
        """Its local matrices (times, 4, 4)."""
        return np.array([self.xformable.GetLocalTransformation(time) for time in times.tolist()]).reshape(-1, 4, 4)


class Composition:
    """The stages of one root layer: as it is, and with each variant that may matter.

    Those are the variants that it or one of the `given` files defines, and all others that have rotate ops.
    """

    def __init__(self, pxr: ModuleType, root: UsdObject, reader: OpReader, given: frozenset[str] = frozenset()) -> None:
        self._pxr = pxr
        self._root = root
        self._reader = reader
        self._given = given
        self._sets_that_matter: dict[tuple[UsdObject, str], bool] = {}
        self.prims: list[PlayingPrim] = []
        self.layers: set[UsdObject] = set()
        self.clip_paths: dict[str, str] = {}  # by their names as written. A path is empty if there is no such file
        self._stages: list[UsdObject] = []  # without which their prims and layers would be closed
        self.is_whole = True  # all variants have been looked at

        waiting: list[tuple[Selections, str]] = [(frozenset(), "/")]
        seen = set(waiting)
        for selections, mask in waiting:
            for choice in self._read_stage(selections, mask):
                if choice not in seen and len(waiting) == MOST_STAGES:
                    self.is_whole = False
                elif choice not in seen:
                    seen.add(choice)
                    waiting.append(choice)

    def _read_stage(self, selections: Selections, mask: str) -> Iterator[tuple[Selections, str]]:
        """Note the prims at and below `mask`. Yields the selections that differ from these in one set there."""
        sdf, usd = self._pxr.Sdf, self._pxr.Usd
        session = sdf.Layer.CreateAnonymous()
        for (path, variant_set), variant in selections:
            sdf.CreatePrimInLayer(session, path).variantSelections[variant_set] = variant
        stage = usd.Stage.OpenMasked(self._root, session, usd.StagePopulationMask([mask]))
        for prim in stage.Traverse(usd.TraverseInstanceProxies(usd.PrimIsActive)):
            if not prim.GetPath().HasPrefix(mask):
                continue
            if playing := self._playing(prim):
                self.prims.append(playing)
            self._note_clips(prim)
            if prim.HasVariantSets() and not prim.IsInstanceProxy():
                yield from self._other_variants(prim, selections)
        self.layers.update(stage.GetUsedLayers())
        self._stages.append(stage)

    def _other_variants(self, prim: UsdObject, selections: Selections) -> Iterator[tuple[Selections, str]]:
        path = str(prim.GetPath())
        mask = "/" if prim.IsAbstract() else path  # any prim may inherit from a class
        names = set()
        for spec in prim.GetPrimStack():
            for variant_set in spec.variantSets.values():
                if self._matters(variant_set):
                    names.add(variant_set.name)
        for name in sorted(names):
            variant_set = prim.GetVariantSet(name)
            for variant in sorted(set(variant_set.GetVariantNames()) - {variant_set.GetVariantSelection()}):
                yield frozenset((dict(selections) | {(path, name): variant}).items()), mask

    def _matters(self, variant_set: UsdObject) -> bool:
        layer = variant_set.layer
        key = layer, str(variant_set.path)
        if key not in self._sets_that_matter:
            paths = chain.from_iterable(_paths_in(layer, variant.path) for variant in variant_set.variantList)
            self._sets_that_matter[key] = (
                layer == self._root
                or file_of(layer) in self._given
                or any(path.name == "xformOpOrder" or ROTATE_OP.fullmatch(path.name) for path in paths)
            )
        return self._sets_that_matter[key]

    def _note_clips(self, prim: UsdObject) -> None:
        if prim.HasAuthoredMetadata("clips"):
            clips = self._pxr.Usd.ClipsAPI(prim)
            for name, settings in clips.GetClips().items():
                assets = list(clips.ComputeClipAssetPaths(name)) or settings.get("assetPaths", ())
                self.clip_paths |= {asset.path: asset.resolvedPath for asset in assets}

    def _playing(self, prim: UsdObject) -> PlayingPrim | None:
        names = [name for name in prim.GetAuthoredPropertyNames() if ROTATE_OP.fullmatch(name)]
        has_order = prim.HasAttribute("xformOpOrder") and prim.GetAttribute("xformOpOrder").HasAuthoredValue()
        geom = self._pxr.UsdGeom
        has_known_type = not prim.GetPrimTypeInfo().GetSchemaType().isUnknown
        if not names or (has_known_type and not prim.IsA(geom.Xformable)):
            return None
        xformable = geom.Xformable(prim)
        ops: list[RotateOp | None] = []
        if has_order:
            for op in reversed(xformable.GetOrderedXformOps()):
                if op.GetName() in names:
                    ops.append(self._reader.op(op.GetAttr(), is_inverse=op.IsInverseOp()))
                elif not op.GetName().startswith("xformOp:translate"):
                    ops.append(None)
        else:
            for attribute in filter(None, map(prim.GetAttribute, sorted(names))):
                ops += [self._reader.op(attribute, is_inverse=False), None]
        return PlayingPrim(xformable, ops, has_order)

    def other_files(self) -> dict[str, str]:
        """The path of each file that it needs, by the name that a layer has for it. Empty if there is no such file."""
        found = dict(self.clip_paths)
        resolver = self._pxr.Ar.GetResolver()
        for layer in self.layers:
            for written in filter(None, layer.GetCompositionAssetDependencies()):
                name = self._evaluated(written, layer)
                path = self._pxr.Sdf.ComputeAssetPathRelativeToLayer(layer, name)
                found[name] = str(resolver.Resolve(self._pxr.Sdf.Layer.SplitIdentifier(path)[0]))
        return found

    def _evaluated(self, name: str, layer: UsdObject) -> str:
        """What an asset path stands for, if it is a variable expression."""
        if not name.startswith("`"):
            return name
        variables = {**layer.expressionVariables, **self._root.expressionVariables}
        return self._pxr.Sdf.VariableExpression(name).Evaluate(variables).value or name


def _paths_in(layer: UsdObject, start: UsdObject) -> list[UsdObject]:
    """The paths of all that a layer has at and below `start`."""
    paths: list[UsdObject] = []
    layer.Traverse(start, paths.append)
    return paths


def animated_ops_in(layer: UsdObject) -> set[UsdObject]:
    """The paths of a layer's rotate ops that have time samples, whether they play or not."""
    paths = (path for path in _paths_in(layer, "/") if ROTATE_OP.fullmatch(path.name))
    return {path for path in paths if layer.GetNumTimeSamplesForPath(path)}


def uses(pxr: ModuleType, root: Path, layer: Path, given: frozenset[str]) -> bool:
    """Whether the stage of the file `root` needs `layer`. One that cannot be read has its own error, and needs none."""
    try:
        return os.path.realpath(layer) in _files_behind(pxr, str(root), given, root.stat().st_mtime_ns)
    except (OSError, UnicodeError, pxr.Tf.ErrorException):
        return False


@lru_cache(maxsize=10_000)  # since each of a folder's files asks about all others
def _files_behind(pxr: ModuleType, root: str, given: frozenset[str], version: int) -> frozenset[str]:
    layer = pxr.Sdf.Layer.FindOrOpen(root)
    if not layer:
        return frozenset()
    composition = Composition(pxr, layer, OpReader(pxr, layer), given)
    paths = [*composition.other_files().values(), *map(file_of, composition.layers)]
    return frozenset(os.path.realpath(path) for path in paths if path)


# Comparing the stage before and after a change to some samples, on every prim that plays them.

MOST_POSES = 24  # that are compared. A change that does not fit a prim moves all that it applies to
MOST_STEPS = 24  # that are played, since each takes USD many evaluations
SHARES = np.linspace(0, 1, 9)  # of a step
SAME_MATRIX = 1e-4  # and as much again for each unit

Changes = Mapping[OpSamples, Floats]  # the new values


def refuse_other_poses(prims: list[PlayingPrim], changes: Changes, times: Floats) -> None:
    """Raise Obstacle if one of `prims` would have another pose on `times`, which are those of the changed layer."""
    times = _spread(times, MOST_POSES)
    before = [prim.matrices(_on_stage(prim, changes, times)) for prim in prims]
    with _tried(changes, times):
        after = [prim.matrices(_on_stage(prim, changes, times)) for prim in prims]
    for prim, old, new in zip(prims, before, after):
        if not np.allclose(old, new, rtol=SAME_MATRIX, atol=SAME_MATRIX, equal_nan=True):
            raise Obstacle(notes.PLAYS_OTHERWISE.about(prim=prim.path))


def refuse_longer_steps(prims: list[PlayingPrim], changes: Changes) -> None:
    """Raise Obstacle if one of `prims` would turn further in a changed step. Another op may cancel it as it is."""
    steps = _spread(np.unique(np.concatenate(list(_changed_steps(changes))), axis=0), MOST_STEPS)
    moments = (steps[:, :1] + SHARES * np.diff(steps)).ravel()
    before = [_travels(prim.matrices(_on_stage(prim, changes, moments))) for prim in prims]
    with _tried(changes, steps.ravel()):
        after = [_travels(prim.matrices(_on_stage(prim, changes, moments))) for prim in prims]
    for prim, old, new in zip(prims, before, after):
        if (new > old + MOST_ADDED_TRAVEL).any():
            raise Obstacle(notes.CANCELS.about(prim=prim.path))


def times_of_all(changes: Changes) -> Floats:
    """The times on which each changed op has a sample, and one of them a new value."""
    shared = reduce(np.intersect1d, (samples.times for samples in changes))
    changed = [samples.times[(values != samples.values).any(axis=1)] for samples, values in changes.items()]
    return np.intersect1d(shared, np.concatenate(changed))


def _changed_steps(changes: Changes) -> Iterator[Floats]:
    """For each op, the ends (steps, 2) of the steps that get longer or shorter."""
    for samples, values in changes.items():
        gains = np.abs(np.abs(np.diff(values, axis=0)) - np.abs(np.diff(samples.values, axis=0)))
        steps = np.flatnonzero(gains.max(axis=1) > 1)
        yield np.column_stack([samples.times[steps], samples.times[steps + 1]])


@contextmanager
def _tried(changes: Changes, times: Floats) -> Iterator[None]:
    """Let the layer have the new values at and around `times`, within this block."""
    rows = {}
    for samples in changes:
        around = [np.searchsorted(samples.times, times, "right") - 1, np.searchsorted(samples.times, times)]
        rows[samples] = np.unique(np.clip(around, 0, len(samples.times) - 1))
    try:
        for samples, values in changes.items():
            samples.write(values, rows[samples])
        yield
    finally:
        for samples in changes:
            samples.write(samples.values, rows[samples])


def _on_stage(prim: PlayingPrim, changes: Changes, times: Floats) -> Floats:
    op: RotateOp = next(op for op in prim.ops if op and op.samples in changes)
    return op.offset + op.scale * times


def _spread(items: Floats, most: int) -> Floats:
    return items[:: math.ceil(len(items) / most) or 1]


def _travels(matrices: Floats) -> Floats:
    """How far the pose turns in each step, from its matrices on the `SHARES` of each."""
    axes = matrices[:, :3, :3] / np.linalg.norm(matrices[:, :3, :3], axis=-1, keepdims=True)
    axes = axes.reshape(-1, len(SHARES), 3, 3)
    cosines = (np.einsum("snij,snij->sn", axes[:, :-1], axes[:, 1:]) - 1) / 2
    return np.arccos(np.clip(cosines, -1, 1)).sum(axis=1)
