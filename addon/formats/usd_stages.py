# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What USD plays of a layer: the stages with each of its variants, their prims, and the layers that those need."""

import os
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..rotation.arrays import Floats
from .usd_ops import ROTATE_OP, OpReader, RotateOp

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
    """The stages of one root layer: as it is, and with each variant of the sets that it or `edited` defines."""

    def __init__(self, pxr: Any, root: Any, edited: Any, reader: OpReader) -> None:
        self._pxr, self._root, self._reader = pxr, root, reader
        self._variant_sets = _variant_sets_in(root) | (_variant_sets_in(edited) if edited != root else set())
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
            if self._variant_sets and prim.HasVariantSets() and not prim.IsInstanceProxy():
                yield from self._other_variants(prim, selections)
        self.layers.update(stage.GetUsedLayers())
        self._stages.append(stage)

    def _other_variants(self, prim: Any, selections: Selections) -> Iterator[tuple[Selections, str]]:
        path = str(prim.GetPath())
        mask = "/" if prim.IsAbstract() else path  # any prim may inherit from a class
        for name in self._variant_sets.intersection(prim.GetVariantSets().GetNames()):
            variant_set = prim.GetVariantSet(name)
            for variant in sorted(set(variant_set.GetVariantNames()) - {variant_set.GetVariantSelection()}):
                yield frozenset((dict(selections) | {(path, name): variant}).items()), mask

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
            for name in filter(None, layer.GetCompositionAssetDependencies()):
                path = self._pxr.Sdf.ComputeAssetPathRelativeToLayer(layer, name)
                found[name] = str(resolver.Resolve(self._pxr.Sdf.Layer.SplitIdentifier(path)[0]))
        return found


def _variant_sets_in(layer: Any) -> set[str]:
    """The names of the variant sets that a layer defines."""
    names = set()

    def visit(path: Any) -> None:
        if path.IsPrimVariantSelectionPath():
            names.add(path.GetVariantSelection()[0])

    layer.Traverse("/", visit)
    return names


def uses(pxr: Any, root: Path, layer: Path) -> bool:
    """Whether the stage of the file `root` needs `layer`. One that cannot be read has its own error, and needs none."""
    try:
        return os.path.realpath(layer) in _files_behind(pxr, str(root), root.stat().st_mtime_ns)
    except (OSError, UnicodeError, pxr.Tf.ErrorException):
        return False


@lru_cache(maxsize=10_000)  # since each of a folder's files asks about all others
def _files_behind(pxr: Any, root: str, version: int) -> frozenset[str]:
    layer = pxr.Sdf.Layer.FindOrOpen(root)
    if not layer:
        return frozenset()
    paths = Composition(pxr, layer, layer, OpReader(pxr)).other_files().values()
    return frozenset(os.path.realpath(path) for path in paths if path)
