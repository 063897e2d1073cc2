# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Where the active row's owner stands in the world, and an outline of it."""

from typing import Any, NamedTuple

import bpy
import numpy as np
from bpy.types import Mesh, Object, PoseBone
from mathutils import Euler, Matrix, Quaternion

from ...jobs.editor import bone_named

MOST_EDGES = 6000  # a larger mesh is outlined by its bounding box
_BOX_EDGES = [0, 1, 1, 2, 2, 3, 3, 0, 4, 5, 5, 6, 6, 7, 7, 4, 0, 4, 1, 5, 2, 6, 3, 7]
_AXES = np.array([(0, 0, 0), (1, 0, 0), (0, 0, 0), (0, 1, 0), (0, 0, 0), (0, 0, 1)], dtype=float)


class Placement(NamedTuple):
    """Where an owner stands in the world, and its outline.

    A pose R of the track puts a point p of the owner at `pivot + space @ R @ p`.
    """

    pivot: Any  # (3,)
    space: Any  # (3, 3), a pure rotation
    outline: Any  # (n, 3): the two ends of each edge, at the owner's size in the world


def placement_of(object_uid: int, bone_name: str | None, is_delta: bool) -> Placement | None:
    obj = next((obj for obj in bpy.context.visible_objects if obj.session_uid == object_uid), None)
    if obj is None:
        return None
    if bone_name is not None:
        bone = bone_named(obj, bone_name)
        return _of_bone(obj, bone) if bone else None
    return _of_object(obj, is_delta)


def _of_bone(rig: Object, bone: PoseBone) -> Placement:
    at_rest = rig.convert_space(pose_bone=bone, matrix=Matrix(), from_space="LOCAL", to_space="WORLD")
    world = rig.matrix_world @ bone.matrix
    outline = _octahedron() * bone.bone.length * np.array(world.to_scale())
    return Placement(np.array(world.translation), np.array(at_rest.to_quaternion().to_matrix()), outline)


def _of_object(obj: Object, is_delta: bool) -> Placement:
    # Not `convert_space`: for an object without a parent, its local space turns with the object itself.
    around = obj.matrix_world @ obj.matrix_basis.inverted_safe()
    space = around.to_quaternion()
    scale = np.prod([around.to_scale()[:], obj.scale[:], obj.delta_scale[:]], axis=0)
    outline = _outline(obj) * scale
    delta = _delta_rotation(obj)
    if is_delta:  # the plain rotation comes first, so it belongs to the shape
        outline = outline @ np.array((delta.inverted() @ obj.matrix_basis.to_quaternion()).to_matrix()).T
    else:
        space = space @ delta
    return Placement(np.array(obj.matrix_world.translation), np.array(space.to_matrix()), outline)


def _delta_rotation(obj: Object) -> Quaternion:
    if obj.rotation_mode == "QUATERNION":
        return obj.delta_rotation_quaternion.normalized()
    if obj.rotation_mode == "AXIS_ANGLE":
        return Quaternion()
    return Euler(obj.delta_rotation_euler[:], obj.rotation_mode).to_quaternion()


def _outline(obj: Object) -> Any:
    mesh = obj.data
    if isinstance(mesh, Mesh) and 0 < len(mesh.edges) <= MOST_EDGES:
        points = np.empty((len(mesh.vertices), 3), dtype=np.float32)
        ends = np.empty(2 * len(mesh.edges), dtype=np.int32)
        mesh.vertices.foreach_get("co", points.ravel())
        mesh.edges.foreach_get("vertices", ends)
        return points[ends]
    corners = np.array([corner[:] for corner in obj.bound_box])
    return corners[_BOX_EDGES] if corners.any() else _AXES


def _octahedron() -> Any:
    """A bone of length 1, with a fin on its Z side so that a twist shows."""
    head, tail = (0, 0, 0), (0, 1, 0)
    waist = [(0.1, 0.1, 0.1), (0.1, 0.1, -0.1), (-0.1, 0.1, -0.1), (-0.1, 0.1, 0.1)]
    ends: list[tuple[float, float, float]] = [head, (0, 0.3, 0.4), (0, 0.3, 0.4), tail]
    for corner, following in zip(waist, waist[1:] + waist[:1]):
        ends += [head, corner, corner, tail, corner, following]
    return np.array(ends)
