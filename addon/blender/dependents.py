"""What else in the file sees a rotation's raw numbers: drivers and NLA blends."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import bpy

from ..planning import notes
from ..planning.notes import Note
from .clips import ROTATION_PROPERTY
from .index import Index, Site, owner_in

_READ = re.compile(rf"(.*?)\.?{ROTATION_PROPERTY}(\[\d\]|\.[wxyz])?", re.DOTALL)


class Reading(NamedTuple):
    where: str
    property_name: str | None  # None: whichever rotation plays
    channel: int | None


class Dependents:
    def __init__(self, index: Index) -> None:
        self._index = index

    def readings(self, owner: Any) -> list[Reading]:
        return self._readings.get(owner, [])

    def warnings(self, site: Site, changed: set[int]) -> list[Note]:
        found = []
        for obj in self._index.players(site.clip):
            for reading in self.readings(owner_in(obj, site.bone)):
                if reading.property_name in (None, site.property_name) and reading.channel in (None, *changed):
                    found.append(notes.DRIVER_READS.about(where=reading.where))
            if partners := self._index.stack(obj).partners(site.clip, site.address):
                found.append(notes.NLA_BLENDS.about(other=", ".join(partners)))
        return list(dict.fromkeys(found))

    @cached_property
    def _readings(self) -> dict[Any, list[Reading]]:
        found: dict[Any, list[Reading]] = {}
        for datablock in _driven_datablocks():
            for fcurve in datablock.animation_data.drivers:
                for owner, reading in _read_by(datablock, fcurve):
                    found.setdefault(owner, []).append(reading)
        found.pop(None, None)
        return found


def all_datablocks() -> Iterator[Any]:
    for prop in bpy.data.bl_rna.properties:
        if prop.type == "COLLECTION" and prop.identifier != "all_ids":
            yield from getattr(bpy.data, prop.identifier)


def _driven_datablocks() -> Iterator[Any]:
    for datablock in all_datablocks():
        tree = getattr(datablock, "node_tree", None)
        for holder in (datablock, tree) if tree and tree.is_embedded_data else (datablock,):
            if getattr(holder, "animation_data", None):
                yield holder


def _resolved(datablock: Any, path: str) -> Any:
    try:
        return datablock.path_resolve(path) if path else datablock
    except ValueError:
        return None


def _read_by(datablock: Any, fcurve: Any) -> Iterator[tuple[Any, Reading]]:
    driver, where = fcurve.driver, f"{datablock.name} ({fcurve.data_path})"
    if driver.use_self and "rotation_" in driver.expression:
        yield _resolved(datablock, fcurve.data_path.rpartition(".")[0]), Reading(where, None, None)
    for variable in driver.variables:
        target = variable.targets[0]
        if target.id is None:
            continue
        if variable.type == "SINGLE_PROP" and (match := _READ.fullmatch(target.data_path)):
            owner = _resolved(target.id, match[1])
            channel = int(match[3][1]) if match[3] and match[3][0] == "[" else None
            if isinstance(owner, bpy.types.Object | bpy.types.PoseBone):
                yield owner, Reading(where, match[2], channel)
        elif (
            variable.type == "TRANSFORMS"
            and target.transform_type.startswith("ROT_")
            and target.rotation_mode == "AUTO"
        ):
            # Only Auto Euler looks at the owner's numbers; the other modes work from the matrix alone.
            bone = target.bone_target if target.id.pose and target.bone_target else None
            yield owner_in(target.id, bone), Reading(where, None, None)
