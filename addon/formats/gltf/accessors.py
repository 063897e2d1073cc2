# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""A glTF's arrays of numbers, which may be strided, sparse or normalised integers, and may share bytes."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.drafts.obstacles import Obstacle
from ...core.errors import FileError
from ...rotation.arrays import Floats
from .. import notes
from ..animation_file import MOST_KEYS, require_at_most
from .container import Buffer, GltfContainer, Json, field, index, objects

TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT2": 4, "MAT3": 9, "MAT4": 16}
MOST_STRIDE = 252  # by the specification
Numbers = NDArray[Any]  # (rows, width), of the type that the file has


class Region(NamedTuple):
    """Evenly spaced rows in a buffer."""

    buffer: Buffer
    start: int
    stride: int
    rows: int
    width: int
    dtype: np.dtype

    @property
    def row_size(self) -> int:
        return self.width * self.dtype.itemsize

    @property
    def end(self) -> int:
        return self.start + (self.rows - 1) * self.stride + self.row_size

    def view(self, writable: bool = False) -> Numbers:
        content = self.buffer.writable() if writable else self.buffer.original
        return np.ndarray((self.rows, self.width), self.dtype, content, self.start, (self.stride, self.dtype.itemsize))

    def interleaves(self, other: "Region") -> bool:
        """Whether each one's rows lie in the gaps of the other."""
        gap = (other.start - self.start) % self.stride
        return self.stride == other.stride and self.row_size <= gap <= self.stride - other.row_size


class Layout(NamedTuple):
    """Where an accessor's numbers lie, and of what type they are."""

    rows: int
    width: int
    dtype: np.dtype
    dense: Region | None  # without one, all rows are zero that the sparse part does not give
    sparse: tuple[Region, Region] | None  # the numbers of some rows, and their values

    @property
    def regions(self) -> list[Region]:
        return ([self.dense] if self.dense else []) + list(self.sparse or ())


def as_floats(numbers: Numbers) -> Floats:
    if numbers.dtype.kind == "f":
        return numbers.astype(np.float64)
    return np.maximum(numbers / np.iinfo(numbers.dtype).max, -1)


def as_numbers(values: Floats, old: Numbers) -> Numbers:
    """Convert `values` to numbers in the type of `old`, whose bits stay wherever the value does.

    Both -128 and -127 mean -1, and -0 is 0.
    """
    scaled = values if old.dtype.kind == "f" else np.rint(np.clip(values, -1, 1) * np.iinfo(old.dtype).max)
    return np.where(as_floats(old) == values, old, scaled.astype(old.dtype))


class Accessors:
    """Reads and writes a glTF's accessors. A compressed one raises Obstacle."""

    def __init__(self, files: GltfContainer) -> None:
        self._files = files
        self.entries = objects(files.document, "accessors", "the JSON")
        self._views = objects(files.document, "bufferViews", "the JSON")

    def rows_of(self, number: int) -> int:
        """What an accessor claims, without reading it."""
        try:
            rows = self._layout(number).rows
        except Obstacle:  # it is compressed, and will not be read
            return 0
        require_at_most(rows, MOST_KEYS, "keys", f"accessor {number}")
        return rows

    def read(self, number: int, width: int) -> Numbers:
        place = f"accessor {number}"
        layout = self._layout(number)
        is_fraction = layout.dtype.kind == "f" or (layout.dtype.itemsize < 4 and self.entries[number].get("normalized"))
        if layout.width != width or not is_fraction:
            raise FileError(f"{place}: its type is not one that a rotation's times or values can have")
        numbers = layout.dense.view().copy() if layout.dense else np.zeros((layout.rows, width), layout.dtype)
        if layout.sparse:
            rows, values = (region.view() for region in layout.sparse)
            if rows.dtype.kind != "u" or rows.max() >= layout.rows or (rows[1:] <= rows[:-1]).any():
                raise FileError(f"{place}: its sparse indices are out of range or out of order")
            numbers[rows[:, 0]] = values
        return numbers

    def storable(self, number: int, numbers: Numbers) -> Numbers:
        """`numbers`, with zeros in the rows that the file has no bytes for."""
        layout = self._layout(number)
        if layout.dense:
            return numbers
        stored = np.zeros_like(numbers)
        if layout.sparse:
            rows = layout.sparse[0].view()[:, 0]
            stored[rows] = numbers[rows]
        return stored

    def write(self, number: int, numbers: Numbers) -> None:
        layout = self._layout(number)
        dense_rows: slice | Numbers = slice(None)
        if layout.sparse:
            rows = layout.sparse[0].view()[:, 0]
            layout.sparse[1].view(writable=True)[:] = numbers[rows]
            dense_rows = np.delete(np.arange(layout.rows), rows)
        if layout.dense:
            layout.dense.view(writable=True)[dense_rows] = numbers[dense_rows]
        # Bounds that no longer fit the numbers would make the file invalid.
        for key, bound in (("min", np.min), ("max", np.max)):
            stated = self.entries[number].get(key)
            if stated is not None and np.isfinite(numbers).all() and stated != (true := bound(numbers, 0).tolist()):
                self._files.new_values["accessors", number, key] = true

    def shares_bytes(self, number: int) -> bool:
        """Whether an accessor shares any bytes with another accessor or an image, or between its own parts."""
        regions, spans = self._occupied
        for own in self._layout(number).regions:
            near = np.flatnonzero((spans[:, 0] < own.end) & (spans[:, 1] > own.start))
            touched = [n for n in near if regions[n].buffer is own.buffer and not own.interleaves(regions[n])]
            if len(touched) > 1:  # one is itself
                return True
        return False

    @cached_property
    def _occupied(self) -> tuple[list[Region], Numbers]:
        regions = list(self._all_regions())
        return regions, np.array([(region.start, region.end) for region in regions])

    def _all_regions(self) -> Iterator[Region]:
        # What is compressed or broken has no bytes that a fix could spoil.
        for number in range(len(self.entries)):
            with suppress(Obstacle, FileError):
                yield from self._layout(number).regions
        for image in objects(self._files.document, "images", "the JSON"):
            with suppress(Obstacle, FileError):
                view = self._views[index(image, "bufferView", self._views, "an image")]
                yield self._region(image, field(view, "byteLength", int, "an image"), 1, np.dtype("u1"), "an image")

    def _layout(self, number: int) -> Layout:
        place = f"accessor {number}"
        entry = self.entries[number]
        rows = field(entry, "count", int, place)
        dtype = _dtype(entry, place)
        width = WIDTHS.get(field(entry, "type", str, place))
        if not width or not rows:
            raise FileError(f"{place}: it is empty, or of an unknown type")
        dense = self._region(entry, rows, width, dtype, place) if "bufferView" in entry else None
        if "sparse" not in entry:
            return Layout(rows, width, dtype, dense, None)
        sparse = field(entry, "sparse", dict, place)
        given = field(sparse, "count", int, place)
        indices = field(sparse, "indices", dict, place)
        values = field(sparse, "values", dict, place)
        row_numbers = self._region(indices, given, 1, _dtype(indices, place), place)
        return Layout(rows, width, dtype, dense, (row_numbers, self._region(values, given, width, dtype, place)))

    def _region(self, owner: Json, rows: int, width: int, dtype: np.dtype, place: str) -> Region:
        number = index(owner, "bufferView", self._views, place)
        view = self._views[number]
        place = f"{place}, buffer view {number}"
        for extension in field(view, "extensions", dict, place, {}):
            if "compression" in extension:
                raise Obstacle(notes.COMPRESSED.about(extension=extension))
        buffer = self._files.buffers[index(view, "buffer", self._files.buffers, place)]
        if buffer is None:
            raise FileError(f"{place}: its buffer has no data")
        view_start = field(view, "byteOffset", int, place, 0)
        view_end = view_start + field(view, "byteLength", int, place)
        stride = field(view, "byteStride", int, place, 0) or width * dtype.itemsize
        region = Region(buffer, view_start + field(owner, "byteOffset", int, place, 0), stride, rows, width, dtype)
        if not (rows and region.row_size <= stride <= MOST_STRIDE and region.end <= view_end <= len(buffer.original)):
            raise FileError(f"{place}: {rows} rows, {stride} bytes apart, do not fit into the buffer")
        return region


def _dtype(owner: Json, place: str) -> np.dtype:
    name = TYPES.get(field(owner, "componentType", int, place))
    if name is None:
        raise FileError(f"{place}: its componentType is unknown")
    return np.dtype(name)
