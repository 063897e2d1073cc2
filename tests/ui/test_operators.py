"""The operators without a window. tests/gui clicks them."""

import bpy
import numpy as np
import pytest
from helpers import (
    TWIN_FIXED,
    TWIN_KEYS,
    all_fcurves,
    animated,
    curves,
    degrees,
    editor,
    key,
    key_channel,
    keyed_degrees,
    new_object,
    new_rig,
    push_down,
    state,
)

import unflip
from unflip.ui import session

WRAPS = [170, -170, -175, 175, 170]


@pytest.fixture(autouse=True)
def enabled(scene):
    unflip.register()
    yield
    unflip.unregister()


def select(*objects, channels=()):
    for obj in bpy.data.objects:
        obj.select_set(obj in objects)
    for fcurve in (f for action in bpy.data.actions for f in all_fcurves(action)):
        fcurve.select = fcurve in channels
        if fcurve.group:
            fcurve.group.select = False


def rows():
    return [(row.owner, row.scene_frames and row.scene_frames[1], row.label) for row in session.search.rows]


@pytest.mark.parametrize("kind", ["GRAPH_EDITOR", "DOPESHEET_EDITOR"])
def test_one_selected_axis_brings_in_the_others_and_no_more(kind):
    chosen, other = animated(TWIN_KEYS), animated(TWIN_KEYS)
    select(chosen, other, channels=[curves(chosen)[1]])
    with editor(kind):
        assert bpy.ops.graph.unflip() == {"FINISHED"}
    assert (keyed_degrees(chosen), keyed_degrees(other)) == (TWIN_FIXED, TWIN_KEYS)


def test_without_channels_the_selected_bones_count():
    rig = new_rig({"a": "XYZ", "b": "XYZ"})
    a, b = (key(bone, TWIN_KEYS) for bone in rig.pose.bones)
    bpy.ops.object.mode_set(mode="POSE")
    bpy.ops.pose.select_all(action="DESELECT")
    (b if hasattr(b, "select") else b.bone).select = True
    select(rig)
    with editor():
        assert bpy.ops.graph.unflip(scope="CHANNELS") == {"CANCELLED"}
        bpy.ops.graph.unflip()
    assert (keyed_degrees(a), keyed_degrees(b)) == (TWIN_KEYS, TWIN_FIXED)


def test_selected_keys():
    obj = new_object()
    fcurve = key_channel(obj, 0, range(1, 6), WRAPS)
    for n, point in enumerate(fcurve.keyframe_points):
        point.select_control_point = n >= 2
    select(obj)
    with editor():
        bpy.ops.graph.unflip(scope="KEYS")
    assert degrees(fcurve) == [170, -170, -175, -185, -190]


@pytest.mark.parametrize(
    ("frame_range", "expected"), [("SCENE", [170, 190, 185, 535, 530]), ("PREVIEW", [170, -170, -175, -185, -190])]
)
def test_ranges_are_scene_frames_under_a_strip(scene, frame_range, expected):
    obj = new_object()
    fcurve = key_channel(obj, 0, range(1, 6), WRAPS)
    push_down(obj, 101, scale=10)
    scene.frame_end, scene.use_preview_range = 120, True
    scene.frame_preview_end, scene.frame_preview_start = 140, 125
    bpy.ops.anim.unflip(frame_range=frame_range)
    assert degrees(fcurve) == expected


def test_the_editorless_operators():
    chosen, other = animated(TWIN_KEYS), animated(TWIN_KEYS)
    select(chosen)
    bpy.ops.anim.unflip(scope="SELECTED")
    assert (keyed_degrees(chosen), keyed_degrees(other)) == (TWIN_FIXED, TWIN_KEYS)
    bpy.ops.anim.unflip()
    assert keyed_degrees(other) == TWIN_FIXED
    bpy.ops.anim.unflip_convert(mode="QUATERNION")
    assert (chosen.rotation_mode, other.rotation_mode) == ("QUATERNION", "XYZ")


def test_a_greyed_out_button_says_that_nothing_is_animated():
    with editor(), pytest.raises(RuntimeError, match="Nothing in this file is animated"):
        bpy.ops.graph.unflip()


def test_a_greyed_out_button_says_where_it_works():
    animated(TWIN_KEYS)
    with editor("VIEW_3D"), pytest.raises(RuntimeError, match="Needs the Graph Editor"):
        bpy.ops.graph.unflip()
    with editor(), pytest.raises(RuntimeError, match="not on drivers"):
        bpy.context.area.ui_type = "DRIVERS"
        bpy.ops.graph.unflip()


def test_find_lists_every_kind_and_a_row_works_alone(scene):
    wrapping = new_object(name="Wrap")
    fcurve = key_channel(wrapping, 0, range(1, 6), WRAPS)
    key_channel(new_object(name="Spin"), 2, [1, 50], [0, 360])
    curves(animated(TWIN_KEYS, name="Locked"))[0].lock = True
    animated([(10, 85, 5), (80, 70, 90)], frames=[7, 8], name="Swing")
    animated(TWIN_KEYS, name="Idle").rotation_mode = "QUATERNION"
    select()
    before = state()
    with editor():
        bpy.ops.graph.unflip_find(scope="FILE")
        assert state() == before and rows() == [
            ("Wrap", 2, "Wrap"),
            ("Locked", 3, "Skipped"),
            ("Wrap", 4, "Wrap"),
            ("Idle", None, "Skipped"),
            ("Swing", 8, "Gimbal Swing"),
            ("Spin", 50, "Kept Spin"),
        ]
        bpy.context.window_manager.unflip.active_row = 2
        assert scene.frame_current == 4 and fcurve.select and wrapping.select_get()
        bpy.ops.graph.unflip_row(row=2)
    assert degrees(fcurve) == [170, -170, -175, -185, -190] and ("Wrap", 4, "Wrap") not in rows()


def test_findings_follow_edits_and_are_never_saved(tmp_path):
    obj = animated(TWIN_KEYS)
    with editor():
        bpy.ops.graph.unflip_find(scope="FILE")
    path = tmp_path / "scene.blend"
    bpy.ops.wm.save_as_mainfile(filepath=str(path), compress=False)
    assert b"180\xc2\xb0 Flip" not in path.read_bytes() and b"\0unflip\0" not in path.read_bytes()

    session.catch_up()
    bpy.data.objects.remove(obj)
    bpy.data.actions.remove(bpy.data.actions[0])
    bpy.context.view_layer.update()
    assert session.search.is_stale
    session.catch_up()
    assert rows() == []
    bpy.ops.wm.open_mainfile(filepath=str(path))
    assert not session.search.headline and len(bpy.context.window_manager.unflip.rows) == 0


def test_scores_are_not_computed_while_drawing():
    obj = animated(np.array(TWIN_KEYS))
    assert session.ranking(obj) is None
    session.catch_up()
    assert session.ranking(obj) == unflip.rank_orders(obj)


def test_disabling_leaves_nothing_behind():
    def traces():
        menus = (bpy.types.GRAPH_MT_key, bpy.types.DOPESHEET_MT_key, bpy.types.VIEW3D_MT_object_animation)
        functions = [f for menu in menus for f in menu.draw._draw_funcs]
        functions += [f for handlers in bpy.app.handlers if isinstance(handlers, list) for f in handlers]
        return [
            *(f for f in functions if f.__module__.startswith("unflip")),
            *(name for name in dir(bpy.types) if "unflip" in name.lower()),
            *["property"] * hasattr(bpy.context.window_manager, "unflip"),
            *["timer"] * bpy.app.timers.is_registered(session.catch_up),
        ]

    session.ranking(new_object())
    assert len(traces()) > 10
    unflip.unregister()
    left = traces()
    unflip.register()
    assert left == []
