# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What USD plays of a layer: the stages with each of its variants, their prims, and the layers that those need."""

import os
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...rotation.arrays import Floats
from .ops import ROTATE_OP, OpReader, RotateOp, file_of

MOST_STAGES = 200  # for the variants of one layer

Selections = frozenset[tuple[tuple[str, str], str]]  # a prim's path and a variant set, with the variant


class PlayingPrim(NamedTuple):
    """A prim with rotate ops, on one stage."""

    xformable: Any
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

    def __init__(self, pxr: Any, root: Any, reader: OpReader, given: frozenset[str] = frozenset()) -> None:
        self._pxr, self._root, self._reader, self._given = pxr, root, reader, given
        self._sets_that_matter: dict[tuple[Any, str], bool] = {}
        self.prims: list[PlayingPrim] = []
        self.layers: set[Any] = set()
        self.clip_paths: dict[str, str] = {}  # by their names as written. A path is empty if there is no such file
        self._stages: list[Any] = []  # without which their prims and layers would be closed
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

    def _other_variants(self, prim: Any, selections: Selections) -> Iterator[tuple[Selections, str]]:
        path = str(prim.GetPath())
        mask = "/" if prim.IsAbstract() else path  # any prim may inherit from a class
        names = {each.name for spec in prim.GetPrimStack() for each in spec.variantSets.values() if self._matters(each)}
        for name in sorted(names):
            variant_set = prim.GetVariantSet(name)
            for variant in sorted(set(variant_set.GetVariantNames()) - {variant_set.GetVariantSelection()}):
                yield frozenset((dict(selections) | {(path, name): variant}).items()), mask

    def _matters(self, variant_set: Any) -> bool:
        layer = variant_set.layer
        key = layer, str(variant_set.path)
        if key not in self._sets_that_matter:
            paths = (path for variant in variant_set.variantList for path in _paths_in(layer, variant.path))
            self._sets_that_matter[key] = (
                layer == self._root
                or file_of(layer) in self._given
                or any(path.name == "xformOpOrder" or ROTATE_OP.fullmatch(path.name) for path in paths)
            )
        return self._sets_that_matter[key]

    def _note_clips(self, prim: Any) -> None:
        if prim.HasAuthoredMetadata("clips"):
            clips = self._pxr.Usd.ClipsAPI(prim)
            for name, settings in clips.GetClips().items():
                assets = list(clips.ComputeClipAssetPaths(name)) or settings.get("assetPaths", ())
                self.clip_paths |= {asset.path: asset.resolvedPath for asset in assets}

    def _playing(self, prim: Any) -> PlayingPrim | None:
        names = [name for name in prim.GetAuthoredPropertyNames() if ROTATE_OP.fullmatch(name)]
        has_order = prim.HasAttribute("xformOpOrder") and prim.GetAttribute("xformOpOrder").HasAuthoredValue()
        geom = self._pxr.UsdGeom
        has_known_type = not prim.GetPrimTypeInfo().GetSchemaType().isUnknown
        if not names or (has_known_type and not prim.IsA(geom.Xformable)):
            return None
        xformable, ops = geom.Xformable(prim), list[RotateOp | None]()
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
        found, resolver = dict(self.clip_paths), self._pxr.Ar.GetResolver()
        for layer in self.layers:
            for written in filter(None, layer.GetCompositionAssetDependencies()):
                name = self._evaluated(written, layer)
                path = self._pxr.Sdf.ComputeAssetPathRelativeToLayer(layer, name)
                found[name] = str(resolver.Resolve(self._pxr.Sdf.Layer.SplitIdentifier(path)[0]))
        return found

    def _evaluated(self, name: str, layer: Any) -> str:
        """What an asset path stands for, if it is a variable expression."""
        if not name.startswith("`"):
            return name
        variables = {**layer.expressionVariables, **self._root.expressionVariables}
        return self._pxr.Sdf.VariableExpression(name).Evaluate(variables).value or name


def _paths_in(layer: Any, start: Any) -> list[Any]:
    """The paths of all that a layer has at and below `start`."""
    paths: list[Any] = []
    layer.Traverse(start, paths.append)
    return paths


def animated_ops_in(layer: Any) -> set[Any]:
    """The paths of a layer's rotate ops that have time samples, whether they play or not."""
    paths = (path for path in _paths_in(layer, "/") if ROTATE_OP.fullmatch(path.name))
    return {path for path in paths if layer.GetNumTimeSamplesForPath(path)}


def uses(pxr: Any, root: Path, layer: Path, given: frozenset[str]) -> bool:
    """Whether the stage of the file `root` needs `layer`. One that cannot be read has its own error, and needs none."""
    try:
        return os.path.realpath(layer) in _files_behind(pxr, str(root), given, root.stat().st_mtime_ns)
    except (OSError, UnicodeError, pxr.Tf.ErrorException):
        return False


@lru_cache(maxsize=10_000)  # since each of a folder's files asks about all others
def _files_behind(pxr: Any, root: str, given: frozenset[str], version: int) -> frozenset[str]:
    layer = pxr.Sdf.Layer.FindOrOpen(root)
    if not layer:
        return frozenset()
    composition = Composition(pxr, layer, OpReader(pxr, layer), given)
    paths = [*composition.other_files().values(), *map(file_of, composition.layers)]
    return frozenset(os.path.realpath(path) for path in paths if path)
