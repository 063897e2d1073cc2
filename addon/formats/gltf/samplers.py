# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""glTF 2: the samplers that turn nodes, as quaternion tracks."""

import re
from collections import defaultdict
from collections.abc import Container, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.curves.curve import BEZIER, CONSTANT, LINEAR, Curve
from ...core.curves.rotation_modes import QUATERNION
from ...core.curves.track import ALL_FRAMES, Channel, Track
from ...core.drafts.obstacles import Obstacle
from ...core.errors import FileError
from ...core.options import FixOptions
from ...report.report import TrackReport
from ...report.words import spelt_out
from ...rotation.arrays import Floats
from .. import notes
from ..animation_file import Content, Edits, Patch, Rotation, blank_report, require_few_enough_keys
from ..slopes import slopes_of, with_slopes
from .accessors import Accessors, Numbers, as_floats, as_numbers
from .container import GltfContainer, Json, field, index, objects

INTERPOLATIONS = {"STEP": CONSTANT, "LINEAR": LINEAR, "CUBICSPLINE": BEZIER}
COLUMNS = (3, 0, 1, 2)  # of W, X, Y and Z
POINTER = re.compile(r"/nodes/(\d{1,9})/rotation")
# A file has only seconds. Its frames are those of the first rate that has one for every key.
RATES = (24, 25, 30, 48, 50, 60, 24 / 1.001, 30 / 1.001, 60 / 1.001, 72, 90, 100, 120, 240)
FALLBACK_RATE = 30  # frames a second, where the keys fit no usual rate. glTF itself has only seconds
ON_FRAME = 0.01  # frames. Exporters round their seconds


class Sampler(NamedTuple):
    """A glTF animation sampler, with the node that it turns."""

    name: str
    animation: int
    times: int  # an accessor, like `values`
    values: int
    interpolation: int


class GltfFile:
    """An open glTF file."""

    def __init__(self, path: Path, options: FixOptions, only_reads: bool) -> None:
        self._files = GltfContainer(path, only_reads=only_reads)
        self._accessors = Accessors(self._files)
        nodes = objects(self._files.document, "nodes", "the JSON")
        self._animations = objects(self._files.document, "animations", "the JSON")
        self._node_names = [spelt_out(str(node.get("name") or f"node {number}")) for number, node in enumerate(nodes)]
        self._other_uses = set(_attribute_accessors([self._files.document.get("meshes"), nodes]))
        self._samplers: list[Sampler] = []
        timings = [self._read_animation(number) for number in range(len(self._animations))]
        used = []
        for sampler in self._samplers:
            used += [sampler.times, sampler.values]
        require_few_enough_keys(map(self._accessors.rows_of, used))
        self._rates = list(map(self._frame_rate, timings))
        has_anchor_frame = not isinstance(options.anchor, str)
        self._minds_time = options.mend_glitches or options.frames != ALL_FRAMES or has_anchor_frame
        self.names = set(self._node_names)
        self.warnings = self._files.warnings

    def rotations(self, wanted: Container[str]) -> Iterator[Rotation | TrackReport]:
        treatments = defaultdict(set)
        for sampler in self._samplers:
            treatments[sampler.values].add(self._treatment(sampler) if sampler.name in wanted else None)
        for sampler in self._samplers:
            if sampler.name not in wanted:
                continue
            action = spelt_out(str(self._animations[sampler.animation].get("name") or f"animation {sampler.animation}"))
            report = blank_report(sampler.name, action, (QUATERNION,))
            report.plays_short_way = sampler.interpolation != BEZIER
            is_shared = len(treatments[sampler.values]) > 1 or sampler.values in self._other_uses
            try:
                yield self._rotation(sampler, report, is_shared)
            except Obstacle as obstacle:
                report.skipped.append(obstacle.note)
                yield report

    def files(self, output: Path) -> dict[Path, Content]:
        return self._files.files(output)

    def _read_animation(self, number: int) -> set[int]:
        """Note the samplers with which it turns nodes. Returns the accessors of their times."""
        place = f"animation {number}"
        animation = self._animations[number]
        samplers = objects(animation, "samplers", place)
        accessors = self._accessors.entries
        timings = set()
        for channel in objects(animation, "channels", place):
            sampler = samplers[index(channel, "sampler", samplers, place)]
            times = index(sampler, "input", accessors, place)
            values = index(sampler, "output", accessors, place)
            node = self._turned_node(field(channel, "target", dict, place), place)
            if node is None:
                self._other_uses.add(values)
                continue
            interpolation = INTERPOLATIONS.get(field(sampler, "interpolation", str, place, "LINEAR"))
            if interpolation is None:
                raise FileError(f"{place}: a sampler's interpolation is unknown")
            self._samplers.append(Sampler(self._node_names[node], number, times, values, interpolation))
            timings.add(times)
        return timings

    def _turned_node(self, target: Json, place: str) -> int | None:
        if target.get("path") == "pointer":
            extension = field(field(target, "extensions", dict, place), "KHR_animation_pointer", dict, place)
            if pointer := POINTER.fullmatch(field(extension, "pointer", str, place)):
                target = {"path": "rotation", "node": int(pointer[1])}
        is_rotation = target.get("path") == "rotation" and "node" in target
        return index(target, "node", self._node_names, place) if is_rotation else None

    def _frame_rate(self, timings: set[int]) -> float:
        rates = list(RATES)
        for accessor in timings:
            with suppress(Obstacle), np.errstate(all="ignore"):
                seconds = self._seconds(accessor)
                rates = [rate for rate in rates if _are_whole(seconds[:32] * rate) and _are_whole(seconds * rate)]
        return rates[0] if rates else FALLBACK_RATE

    def _seconds(self, accessor: int) -> Floats:
        return as_floats(self._accessors.read(accessor, 1))[:, 0]

    def _treatment(self, sampler: Sampler) -> object:
        """What a player's fix depends on beside its values. Samplers that agree in this may share those."""
        if sampler.interpolation != BEZIER and not self._minds_time:
            return "signs"
        return sampler.times, sampler.interpolation, self._rates[sampler.animation]

    def _rotation(self, sampler: Sampler, report: TrackReport, is_shared: bool) -> Rotation:
        frames = self._seconds(sampler.times) * self._rates[sampler.animation]
        if _are_whole(frames) and np.diff(np.rint(frames)).all():
            frames = np.rint(frames)
        numbers = self._accessors.read(sampler.values, 4)
        is_cubic = sampler.interpolation == BEZIER
        if len(numbers) != len(frames) * (3 if is_cubic else 1):
            raise FileError(f"accessor {sampler.values}: {len(numbers)} rows do not fit {len(frames)} key times")
        frozen = None
        if is_shared:
            frozen = notes.SHARED_DATA
        elif numbers.dtype.kind == "u":
            frozen = notes.UNSIGNED
        channels = tuple(Channel(self._curve(sampler, frames, numbers, n), frozen=frozen) for n in range(4))
        patch = partial(self._patch, sampler, numbers)
        return Rotation(report, Track((QUATERNION,), channels), patch)

    def _curve(self, sampler: Sampler, frames: Floats, numbers: Numbers, channel: int) -> Curve:
        column = as_floats(numbers[:, COLUMNS[channel]])
        interpolation = np.full(len(frames), sampler.interpolation, dtype=np.uint8)
        if sampler.interpolation != BEZIER:
            return Curve.polyline(frames, column).changed({"interpolation": interpolation})
        arriving, values, leaving = column.reshape(-1, 3).T
        slopes = np.array([arriving, leaving]) / self._rates[sampler.animation]
        return with_slopes(Curve.polyline(frames, values), interpolation, slopes)

    def _patch(self, sampler: Sampler, old: Numbers, edits: Edits) -> Patch:
        if self._accessors.shares_bytes(sampler.values):
            raise Obstacle(notes.SHARED_DATA)
        numbers = old.copy()
        for channel, curve in edits.items():
            column = old[:, COLUMNS[channel]]
            values = curve.values
            if sampler.interpolation == BEZIER:
                old_slopes = as_floats(column).reshape(-1, 3).T[::2]
                arriving, leaving = slopes_of(curve, old_slopes, self._rates[sampler.animation])
                values = np.column_stack([arriving, values, leaving]).ravel()
            numbers[:, COLUMNS[channel]] = as_numbers(values, column)
        numbers = self._accessors.storable(sampler.values, numbers)
        curves = {channel: self._curve(sampler, curve.frames, numbers, channel) for channel, curve in edits.items()}
        return Patch(curves, partial(self._accessors.write, sampler.values, numbers))


def _are_whole(frames: Floats) -> bool:
    """Whether all `frames` are whole, as far as times in float32 can tell."""
    return bool((np.abs(frames - np.rint(frames)) <= ON_FRAME + 2e-7 * np.abs(frames)).all())


def _attribute_accessors(root: Any) -> Iterator[int]:
    """The accessors that vertices, morph targets and instances name, anywhere below `root`."""
    pending = [(root, False)]
    while pending:
        item, is_attribute = pending.pop()
        if isinstance(item, dict):
            pending += [(value, is_attribute or key in ("attributes", "targets")) for key, value in item.items()]
        elif isinstance(item, list):
            pending += [(value, is_attribute) for value in item]
        elif is_attribute and isinstance(item, int):
            yield item
