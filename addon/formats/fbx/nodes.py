# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Binary FBX 7: which curves turn which node, in which take, layer and order.

A take (AnimationStack) has layers, a layer has curve nodes, and a curve node ties three curves to one property of a
node (Model). Pre- and post-rotation and the pivots stand outside the keyed rotation, so the same pose stays the same.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Container, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from ...core.curves.curve import Curve
from ...core.curves.track import Channel, Track
from ...core.errors import FileError
from ...report.notes import Note
from ...report.words import spelt_out
from ...rotation.conventions import BLENDER_ORDERS
from .. import notes
from ..animation_file import Content, Edits, Patch, Rotation, blank_report, read_file, require_few_enough_keys
from .curves import HOLD, KEEP_SLOPE, REPEAT_WITH_OFFSET, TIMES, Clock, FbxCurve
from .records import Record, Records

MODEL, STACK, LAYER = b"Model", b"AnimationStack", b"AnimationLayer"
CURVE_NODE, CURVE = b"AnimationCurveNode", b"AnimationCurve"
ROTATION, AXES = b"Lcl Rotation", (b"X", b"Y", b"Z")
ORDER, IS_ACTIVE, FOR_LIMITS_ONLY = b"RotationOrder", b"RotationActive", b"RotationSpaceForLimitOnly"
LIMITS = [b"Rotation" + end + axis for end, axis in product((b"Min", b"Max"), AXES)]
ORDERS = dict(enumerate(("XYZ", "XZY", "YZX", "YXZ", "ZXY", "ZYX")))  # the seventh, "spheric", is XYZ
# By TimeMode. The one that is missing, 14, leaves the rate to CustomFrameRate.
RATES = {
    **dict(enumerate((30, 120, 100, 60, 50, 48, 30, 30, 30 / 1.001, 30 / 1.001, 25, 24, 1000, 24 / 1.001))),
    15: 96,
    16: 72,
    17: 60 / 1.001,
    18: 120 / 1.001,
}
OLD_TICKS, NEW_TICKS = 46_186_158_000, 141_120_000  # a second
Settings = dict[bytes, list[Any]]


class Link(NamedTuple):
    """A connection from an object to its child, which may name a property."""

    child: int
    property: bytes


class Keyed(NamedTuple):
    """A node's rotation in one layer."""

    model: int
    layer: int
    curve_node: int


class FbxFile:
    """An open FBX file."""

    def __init__(self, path: Path) -> None:
        self._records = Records(read_file(path))
        self._objects: dict[int, Record] = {}
        self._names: dict[int, str] = {}
        self._links: dict[int, list[Link]] = defaultdict(list)  # by parent
        self._uses: Counter[int] = Counter()
        self._read_by_others: set[int] = set()  # the nodes whose rotation feeds another property
        self._read_objects()
        self._read_connections()
        self._templates = dict(self._read_templates())
        self._known_settings: dict[int, Settings] = {}
        self._clock = self._read_clock()
        self._targets: dict[int, list[int]] = defaultdict(list)  # the nodes that each curve node turns
        for model in self._all(MODEL):
            for curve_node in self._children(model, CURVE_NODE, ROTATION):
                self._targets[curve_node].append(model)
        self.names = {self._names[model] for model in self._all(MODEL)}
        self.warnings: list[Note] = []
        require_few_enough_keys(self._curve_lengths())

    def rotations(self, wanted: Container[str]) -> Iterator[Rotation]:
        for stack in self._all(STACK):
            layers = self._children(stack, LAYER)
            by_model = defaultdict(list)
            for layer in layers:
                # Also those without curves, whose one value is mixed with the other layers all the same.
                for curve_node in self._children(layer, CURVE_NODE):
                    for model in self._targets[curve_node]:
                        by_model[model].append(Keyed(model, layer, curve_node))
            for model, in_layers in by_model.items():
                if self._names[model] in wanted:
                    yield from self._rotations_of(in_layers, stack, layers)

    def files(self, output: Path) -> dict[Path, Content]:
        return {output: self._records.content()}

    # The objects, and how they are tied together

    def _section(self, name: bytes) -> Iterator[Record]:
        section = self._records.find(self._records.root, name)
        return self._records.children(section) if section else iter(())

    def _read_objects(self) -> None:
        if not self._records.find(self._records.root, b"Objects"):
            raise FileError("the top level has no Objects record")
        for record in self._section(b"Objects"):
            if record.name in (MODEL, STACK, LAYER, CURVE_NODE, CURVE):
                number, name, *_ = self._records.values(record, int, bytes)
                self._objects[number] = record
                self._names[number] = spelt_out(name.partition(b"\0\x01")[0])

    def _read_connections(self) -> None:
        links: dict[tuple[int, Link], None] = {}  # a dict, because some files state a connection twice
        for record in self._section(b"Connections"):
            kind, *rest = self._records.values(record, bytes)
            if kind in (b"PO", b"PP") and rest[1:2] == [ROTATION]:
                self._read_by_others.add(rest[0])
            if kind in (b"OO", b"OP"):
                if [type(end) for end in rest[:2]] != [int, int]:
                    raise FileError(f"{record.place}: it does not name two objects")
                links[rest[1], Link(rest[0], rest[2] if len(rest) > 2 else b"")] = None
        for parent, link in links:
            if link.child in self._objects:
                self._links[parent].append(link)
                self._uses[link.child] += 1

    def _read_templates(self) -> Iterator[tuple[bytes, Settings]]:
        for record in self._section(b"Definitions"):
            if record.name == b"ObjectType":
                template = self._records.find(record, b"PropertyTemplate")
                yield self._records.values(record, bytes)[0], self._own_settings(template)

    def _read_clock(self) -> Clock:
        records = self._records
        settings = self._own_settings(records.find(records.root, b"GlobalSettings"))
        rate = RATES.get(int(_number(settings, b"TimeMode"))) or _number(settings, b"CustomFrameRate")
        header = records.find(records.root, b"FBXHeaderExtension")
        header_version = records.values(records.find(header, b"FBXHeaderVersion"), int)
        time_code = records.values(records.find(header, b"OtherFlags", b"TCDefinition"), int)
        has_new_ticks = header_version >= [1004] and time_code not in ([], [127])
        return Clock(records, rate if rate > 0.01 else RATES[0], NEW_TICKS if has_new_ticks else OLD_TICKS)

    def _curve_lengths(self) -> Iterator[int]:
        """The number of keys of each curve, once for each time that it will be read."""
        for curve_node, models in self._targets.items():
            for curve in self._children(curve_node, CURVE):
                yield len(models) * self._records.array_length(self._records.find(self._objects[curve], TIMES))

    def _all(self, kind: bytes) -> list[int]:
        return [number for number, record in self._objects.items() if record.name == kind]

    def _children(self, parent: int, kind: bytes, of_property: bytes | None = None) -> list[int]:
        links = (link for link in self._links[parent] if of_property in (None, link.property))
        return [link.child for link in links if self._objects[link.child].name == kind]

    def _own_settings(self, record: Record | None) -> Settings:
        table = self._records.find(record, b"Properties70")
        rows = (self._records.values(row, bytes) for row in self._records.children(table)) if table else ()
        return {row[0]: row[4:] for row in rows}

    def _settings(self, number: int) -> Settings:
        if number not in self._known_settings:
            record = self._objects[number]
            self._known_settings[number] = self._templates.get(record.name, {}) | self._own_settings(record)
        return self._known_settings[number]

    def _is_keyed(self, owner: int, name: bytes) -> bool:
        return any(self._children(curve_node, CURVE) for curve_node in self._children(owner, CURVE_NODE, name))

    # One node in one take

    def _rotations_of(self, in_layers: list[Keyed], stack: int, layers: list[int]) -> Iterator[Rotation]:
        model = in_layers[0].model
        settings = self._settings(model)
        modes = self._orders(model, settings)
        is_limited = self._may_be_on(model, IS_ACTIVE) and any(self._may_be_on(model, name) for name in LIMITS)
        is_weighted = any(self._is_weighted(keyed.layer) for keyed in in_layers)
        frozen = None
        if is_limited:
            frozen = notes.LIMITED
        elif is_weighted:
            frozen = notes.WEIGHTED
        # A layer above the first is added to the node's own rotation, even if no other layer keys that.
        twin_ban = notes.LAYERED if len(in_layers) > 1 or in_layers[0].layer != layers[0] else None

        curves_of = {keyed: self._curves(keyed.curve_node) for keyed in in_layers}
        for keyed, curves in curves_of.items():
            if not curves:
                continue
            track = Track(modes, self._channels(keyed, curves, settings), notes.ORDER_IN_DOUBT, twin_ban)
            layer_name = self._names[keyed.layer] if len(layers) > 1 else None
            other_keys = []
            for other, theirs in curves_of.items():
                if other != keyed:
                    other_keys += [curve.frames for curve in theirs.values()]
            yield Rotation(
                blank_report(self._names[model], self._names[stack], modes, layer_name),
                track.frozen(frozen) if frozen else track,
                partial(_patch, curves),
                other_keys=other_keys,
            )

    def _orders(self, model: int, settings: Settings) -> tuple[str, ...]:
        """Every order in which some program plays the node."""
        if self._is_keyed(model, ORDER):
            return BLENDER_ORDERS
        order = ORDERS.get(int(_number(settings, ORDER)), "XYZ")
        # An order that is not active, or only for limits, is XYZ to ufbx from 0.23, and the stated one before that.
        is_active = _number(settings, IS_ACTIVE) and not self._is_keyed(model, IS_ACTIVE)
        is_certain = is_active and not self._may_be_on(model, FOR_LIMITS_ONLY)
        return (order,) if order == "XYZ" or is_certain else ("XYZ", order)

    def _may_be_on(self, model: int, switch: bytes) -> bool:
        return bool(_number(self._settings(model), switch)) or self._is_keyed(model, switch)

    def _is_weighted(self, layer: int) -> bool:
        return _number(self._settings(layer), b"Weight", 100) != 100 or self._is_keyed(layer, b"Weight")

    def _curves(self, curve_node: int) -> dict[int, FbxCurve]:
        """A curve node's curves that have keys, by channel."""
        curves = {}
        for channel in range(len(AXES)):
            if tied := self._tied_to(curve_node, channel):
                curves[channel] = FbxCurve(self._records, self._objects[tied[0]], self._clock)
        return {channel: curve for channel, curve in curves.items() if len(curve)}

    def _tied_to(self, curve_node: int, channel: int) -> list[int]:
        """The curves of one axis. Most programs call it "d|X", and some only "X"."""
        axis = AXES[channel]
        return [*self._children(curve_node, CURVE, b"d|" + axis), *self._children(curve_node, CURVE, axis)]

    def _channels(self, keyed: Keyed, curves: dict[int, FbxCurve], settings: Settings) -> tuple[Channel, ...]:
        channels = {}
        has_one_owner = self._uses[keyed.curve_node] == 2 and self._uses[keyed.layer] == 1  # a node and a layer
        for channel, curve in curves.items():
            tied = self._tied_to(keyed.curve_node, channel)
            is_shared = (
                keyed.model in self._read_by_others or not has_one_owner or len(tied) > 1 or self._uses[tied[0]] > 1
            )
            channels[channel] = Channel(
                curve.curve(),
                frozen=notes.SHARED_DATA if is_shared else None,
                cycle=curve.extrapolation if set(curve.extrapolation) - {HOLD, KEEP_SLOPE} else (),
                cycle_adds_offset=REPEAT_WITH_OFFSET in curve.extrapolation,
            )
        for channel in {0, 1, 2} - set(curves):
            own = _number(settings, ROTATION, position=channel)
            degrees = _number(self._settings(keyed.curve_node), b"d|" + AXES[channel], own)
            still = Curve.still(math.radians(degrees), beside=channels[min(curves)].curve)
            note = notes.NO_CHANNEL.about(axis="XYZ"[channel])
            channels[channel] = Channel(still, keyed=False, steady=degrees == own, frozen=note)
        return tuple(channels[channel] for channel in range(3))


def _number(settings: Settings, name: bytes, default: float = 0, position: int = 0) -> float:
    values = settings.get(name, [])[position:]
    return values[0] if values and not isinstance(values[0], bytes) and math.isfinite(values[0]) else default


def _patch(curves: dict[int, FbxCurve], edits: Edits) -> Patch:
    patches = [curves[channel].patch(channel, curve) for channel, curve in edits.items()]

    def store() -> None:
        for patch in patches:
            patch.store()

    patched: dict[int, Curve] = {}
    for patch in patches:
        patched |= patch.curves
    return Patch(patched, store)
