# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Small questions about objects and pose bones: their parents, their ancestors and their matrices."""

from collections.abc import Iterable

from bpy.types import Object, PoseBone

from ..storage.clips import Rotatable
from ..storage.names import bone_named, text_of

AT_REST = {
    "location": (0, 0, 0),
    "rotation_euler": (0, 0, 0),
    "rotation_quaternion": (1, 0, 0, 0),
    "rotation_axis_angle": (0, 0, 1, 0),
    "scale": (1, 1, 1),
}
TRANSFORMS = tuple(AT_REST)


def object_of(owner: Rotatable) -> Object:
    assert isinstance(owner.id_data, Object)
    return owner.id_data


def with_bones(objects: list[Object]) -> list[Rotatable]:
    """The objects, and then the bones of each."""
    owners: list[Rotatable] = list(objects)
    for obj in objects:
        if obj.pose:
            owners += obj.pose.bones
    return owners


def parent_of(owner: Rotatable) -> Rotatable | None:
    """The object or bone that an owner is parented to. For a root bone that is its rig."""
    if isinstance(owner, PoseBone) and isinstance(owner.id_data, Object):
        return owner.parent or owner.id_data
    if isinstance(owner, Object) and owner.parent_type == "BONE" and owner.parent and owner.parent.pose:
        return bone_named(owner.parent, text_of(owner, "parent_bone")) or owner.parent
    return owner.parent


def objects_in_view(owners: Iterable[Rotatable]) -> list[Object]:
    """The objects that a player needs in order to watch `owners`: their own, and those of their parents."""
    objects = []
    for owner in owners:
        objects.append(object_of(owner))
        if parent := parent_of(owner):
            objects.append(object_of(parent))
    return list(dict.fromkeys(objects))


def with_ancestors(owners: list[Rotatable]) -> list[Rotatable]:
    found = dict.fromkeys(owners)
    for owner in owners:
        ancestor = parent_of(owner)
        while ancestor and ancestor not in found:
            found[ancestor] = None
            ancestor = parent_of(ancestor)
    return list(found)


class BoneNumbers:
    """Finds each bone's place among its rig's. A name would not do to find it by, since that may not be UTF-8."""

    def __init__(self) -> None:
        self._by_rig: dict[Object, dict[PoseBone, int]] = {}

    def of(self, bone: PoseBone) -> int:
        rig = object_of(bone)
        assert rig.pose
        if rig not in self._by_rig:
            self._by_rig[rig] = {pose_bone: number for number, pose_bone in enumerate(rig.pose.bones)}
        return self._by_rig[rig][bone]
