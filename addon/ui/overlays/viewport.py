# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What the 3D Viewport shows of the active row: its owner, and both ways through its step."""

from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Context, Mesh, Object, PoseBone
from mathutils import Euler, Matrix, Quaternion

from ...jobs.editor import bone_named
from ...jobs.previews import StepPreview, Way
from ...jobs.smoothing import SnapPreview
from ...report.snaps import Snap
from .. import wording
from ..listing import session, shown_action, snaps
from ..listing.rows import ADVICE, DONE, LEFT, Row
from ..listing.state import state
from ..settings import panel_settings
from . import drawing
from .drawing import Points

# Where the active row's owner stands in the world, and an outline of it.

MOST_EDGES = 6000  # a larger mesh is outlined by its bounding box
# Lines, as pairs: of the corners of `bound_box`, and of points for an owner that has no size.
_BOX_EDGES = [0, 1, 1, 2, 2, 3, 3, 0, 4, 5, 5, 6, 6, 7, 7, 4, 0, 4, 1, 5, 2, 6, 3, 7]
_AXES = np.array([(0, 0, 0), (1, 0, 0), (0, 0, 0), (0, 1, 0), (0, 0, 0), (0, 0, 1)], dtype=float)


class Placement(NamedTuple):
    """Where an owner stands in the world, and its outline.

    A pose R of the track puts a point p of the owner at `pivot + space @ R @ p`.
    """

    pivot: Points  # (3,)
    space: Points  # (3, 3), a pure rotation
    outline: Points  # (n, 3): the two ends of each edge, at the owner's size in the world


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


def _outline(obj: Object) -> Points:
    mesh = obj.data
    if isinstance(mesh, Mesh) and 0 < len(mesh.edges) <= MOST_EDGES:
        points = np.empty((len(mesh.vertices), 3), dtype=np.float32)
        ends = np.empty(2 * len(mesh.edges), dtype=np.int32)
        mesh.vertices.foreach_get("co", points.ravel())
        mesh.edges.foreach_get("vertices", ends)
        return points[ends]
    corners = np.array([corner[:] for corner in obj.bound_box])
    return corners[_BOX_EDGES] if corners.any() else _AXES


def _octahedron() -> Points:
    """A bone of length 1, with a fin on its Z side so that a twist shows."""
    head, tail = (0, 0, 0), (0, 1, 0)
    waist = [(0.1, 0.1, 0.1), (0.1, 0.1, -0.1), (-0.1, 0.1, -0.1), (-0.1, 0.1, 0.1)]
    ends: list[tuple[float, float, float]] = [head, (0, 0.3, 0.4), (0, 0.3, 0.4), tail]
    for corner, following in zip(waist, waist[1:] + waist[:1]):
        ends += [head, corner, corner, tail, corner, following]
    return np.array(ends)


# In the 3D Viewport: both ways through the active row's step, as arrowed arcs around the owner, and a ghost.
#
# For a snap of a scan, it is the line of its pole, and a ghost of its bridge.

KEYED_RADIUS, OTHER_RADIUS = 105, 80  # in pixels, before the interface scale
SPIRAL = 0.14  # the radius grows by this share with each turn, so that a spin does not cover itself
ARROW = 13  # pixels, before the interface scale, as are the next two
DOT = 5  # the mark of the current frame on an arc
LINE = 22  # the height of a line of text

_handles: list[object] = []


def pointer_for(preview: StepPreview) -> Points:
    """The owner's own axis whose tip shows both ways best. For a twist, that is one square to the twisting axis."""
    travel = _travel_of_axes(preview.keyed) + _travel_of_axes(preview.other)
    return np.eye(3)[np.argmax(travel)]


def _travel_of_axes(way: Way) -> Points:
    """How far the tips of the owner's X, Y and Z move. They are the columns of its matrices."""
    moves = np.diff(way.matrices, axis=0)
    return np.linalg.norm(moves, axis=1).sum(axis=0)


def _to_pixels(context: Context, points: Points) -> Points:
    """Points (n, 3) of the world to (n, 2). What lies behind the viewer is not finite."""
    clip = np.column_stack([points, np.ones(len(points))]) @ np.array(context.region_data.perspective_matrix).T
    depth = np.where(clip[:, 3:] > 1e-6, clip[:, 3:], np.nan)
    return (clip[:, :2] / depth + 1) / 2 * (context.region.width, context.region.height)


def _units_per_pixel(context: Context, pivot: Points) -> float:
    sideways = np.array(context.region_data.view_matrix)[0, :3]
    centre, beside = _to_pixels(context, np.array([pivot, pivot + sideways]))
    return float(1 / np.linalg.norm(beside - centre))


def _sample_now(context: Context, row: Row, count: int) -> int | None:
    """Which of a way's samples belongs to the current frame. None outside the step."""
    start, end = row.scene_frames
    share = (context.scene.frame_current_final - start) / ((end - start) or 1)
    return round(share * (count - 1)) if 0 <= share <= 1 else None


def _draw_way(
    context: Context,
    placement: Placement,
    way: Way,
    pointer: Points,
    radius: float,
    colour: drawing.Colour,
    now: int | None,
) -> Points:
    """Draw one way through a step as an arrowed arc, and return its pixels."""
    tips = way.matrices @ pointer @ placement.space.T
    turns = drawing.distances_along(tips) / (2 * np.pi)
    radii = radius * (1 + SPIRAL * np.minimum(turns, 4))
    pixels = _to_pixels(context, placement.pivot + tips * radii[:, None])
    if np.isfinite(pixels).all():
        drawing.line(pixels, (0, 0, 0), 6, 0.5)
        drawing.line(pixels, colour, 3)
        drawing.triangles(_arrowheads(pixels), colour)
        if now is not None:
            x, y = pixels[now]
            size = DOT * drawing.ui_scale()
            drawing.triangles(drawing.box(x - size, y - size, x + size, y + size), (1, 1, 1))
    return pixels


def _arrowheads(pixels: Points) -> list[Points]:
    size = ARROW * drawing.ui_scale()
    corners = []
    length = drawing.distances_along(pixels)[-1]
    for share in (0.33, 0.67, 1):
        tip, base = drawing.points_along(pixels, [share * length, share * length - size])
        forward = (tip - base) / 2
        sideways = np.array([-forward[1], forward[0]])
        corners += [tip + forward, base + sideways, base - sideways]
    return corners


def _draw_both_ways(context: Context, row: Row, preview: StepPreview, placement: Placement) -> None:
    unit = _units_per_pixel(context, placement.pivot) * drawing.ui_scale()
    if not np.isfinite(unit):
        return
    now = _sample_now(context, row, len(preview.other.matrices))
    if now is not None:
        _draw_ghost(context, placement, preview.other.matrices[now])

    pointer = pointer_for(preview)
    keyed_colour = drawing.COLOURS[ADVICE if row.category == DONE else row.category]  # DONE has the other's green
    ways = (
        (preview.keyed, KEYED_RADIUS, keyed_colour, "as keyed"),
        (preview.other, OTHER_RADIUS, drawing.OTHER_WAY, wording.name_of_other_way(state.offer.ways, preview)),
    )
    arcs = [_draw_way(context, placement, way, pointer, radius * unit, colour, now) for way, radius, colour, _ in ways]
    # The legend goes underneath, since labels on the arcs would cover each other when seen from the side.
    x, y = _to_pixels(context, placement.pivot[None])[0]
    line_height = LINE * drawing.ui_scale()
    lowest = np.nanmin([y - KEYED_RADIUS * drawing.ui_scale(), *np.concatenate(arcs)[:, 1]])
    top = max(lowest - line_height, 2 * line_height)
    for number, (way, _, colour, name) in enumerate(ways):
        drawing.text(f"{way.degrees:.0f}° {name}", (x, top - number * line_height), colour)


def _draw_ghost(context: Context, placement: Placement, pose: Points) -> None:
    ends = _to_pixels(context, placement.pivot + placement.outline @ (placement.space @ pose).T)
    is_dense = len(ends) > 100  # such as a mesh, which would become a blot
    if np.isfinite(ends).all():
        drawing.segments(ends, drawing.OTHER_WAY, width=1 if is_dense else 2, opacity=0.45 if is_dense else 0.9)


def _draw_pole(context: Context, snap: Snap) -> None:
    """Draw the line that the control of a scanned snap has to keep clear of, as it lies on the snap's frame."""
    points = np.linspace(*snap.cause.line, 33)
    pixels = _to_pixels(context, points)
    pixels = pixels[np.isfinite(pixels).all(axis=1)]
    if len(pixels) > 1:
        drawing.line(pixels, (0, 0, 0), 6, 0.5)
        drawing.line(pixels, drawing.COLOURS[LEFT], 3)
        drawing.text("Keep clear of this line", pixels[len(pixels) * 3 // 4], drawing.COLOURS[LEFT])


def _draw_bridge(context: Context, bridge: SnapPreview) -> None:
    """Draw what a snap's bridge moves as a ghost, where it would be on the current frame."""
    now = context.scene.frame_current - bridge.frames.start
    for (object_uid, bone), matrices in bridge.ghosts.items():
        if 0 <= now < len(matrices) and (placement := placement_of(object_uid, bone, False)):
            axes, place = matrices[now, :3, :3], matrices[now, 3, :3]
            pose = (axes / np.linalg.norm(axes, axis=1, keepdims=True)).T
            _draw_ghost(context, placement._replace(pivot=place, space=np.eye(3)), pose)


def _draw() -> None:
    context = bpy.context
    snap = snaps.active_snap()
    if snap and context.space_data.overlay.show_overlays:  # type: ignore[attr-defined]
        with drawing.translucent():
            if snap.cause.line:
                _draw_pole(context, snap)
            if isinstance(state.bridge, SnapPreview):
                _draw_bridge(context, state.bridge)
    row = session.active_row()
    preview = state.preview
    if not (row and preview and row.scene_frames and row.object_uid and panel_settings(context).show_markers):
        return
    if shown_action.is_trying():  # the owner shows the other way itself
        return
    placement = placement_of(row.object_uid, row.track_id.bone, row.track_id.property_name.startswith("delta"))
    if placement and context.space_data.overlay.show_overlays:  # type: ignore[attr-defined]
        with drawing.translucent():
            _draw_both_ways(context, row, preview, placement)


def register() -> None:
    _handles.append(bpy.types.SpaceView3D.draw_handler_add(_draw, (), "WINDOW", "POST_PIXEL"))


def unregister() -> None:
    bpy.types.SpaceView3D.draw_handler_remove(_handles.pop(), "WINDOW")
