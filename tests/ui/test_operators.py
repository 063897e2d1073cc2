"""The operators without a window. tests/gui clicks them."""

from itertools import combinations

import bpy
import numpy as np
import pytest
from helpers import (
    TWIN_FIXED,
    TWIN_KEYS,
    about_z,
    all_fcurves,
    animated,
    apart,
    curves,
    degrees,
    editor,
    eighths,
    key,
    key_channel,
    keyed_degrees,
    new_object,
    new_rig,
    poses,
    push_down,
    state,
    take_action,
    travel,
    turning,
)

import unflip
from unflip.report import notes
from unflip.ui import wording
from unflip.ui.listing import choices, session
from unflip.ui.listing import state as state_module
from unflip.ui.overlays import viewport
from unflip.ui.panels import sidebar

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
    return [
        (row.owner, row.scene_frames and row.scene_frames[1], row.label)
        for row in session.state.listing.rows
        if row.label
    ]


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
            ("Wrap", 4, "Wrap"),
            ("Locked", 3, "Skipped"),
            ("Idle", None, "Skipped"),
            ("Spin", 50, "Kept Spin"),
            ("Swing", 8, "Gimbal Swing"),
        ]
        bpy.context.window_manager.unflip.active_row = 2
        assert scene.frame_current == 4 and wrapping.select_get()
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
    with editor():
        assert not session.is_fresh(bpy.context)
    session.catch_up()
    assert rows() == []
    bpy.ops.wm.open_mainfile(filepath=str(path))
    assert not session.state.listing.rows and len(bpy.context.window_manager.unflip.rows) == 0


def test_the_shown_scope_leaves_what_the_editor_does_not_show():
    shown, hidden = new_object(), animated(TWIN_KEYS)
    stashed = push_down(key(shown, TWIN_KEYS)).action
    select(key(shown, TWIN_KEYS))
    with editor():
        assert sidebar.fix_label(bpy.context) == f"Fix {shown.name}"
        bpy.ops.graph.unflip(scope="SHOWN")
    assert keyed_degrees(shown) == TWIN_FIXED
    assert keyed_degrees(hidden) == keyed_degrees(shown, action=stashed) == TWIN_KEYS


def test_the_list_and_the_fix_follow_what_the_editor_shows():
    first, second = animated(TWIN_KEYS, name="First"), animated(TWIN_KEYS, name="Second")
    select(first)
    with editor():
        bpy.ops.graph.unflip_find(scope="SHOWN")
        assert sidebar.fix_label(bpy.context) == "Fix 1 Flip"
        select(second)
        assert not session.is_fresh(bpy.context)
        session.catch_up()
        assert rows() == [("Second", 3, "180° Flip")]
        bpy.ops.graph.unflip(scope="SHOWN", use_list=True)
    assert (keyed_degrees(first), keyed_degrees(second)) == (TWIN_KEYS, TWIN_FIXED)


@pytest.mark.parametrize("change", ["another action", "deleted"])
def test_a_row_that_is_no_longer_shown_cannot_be_answered(change):
    obj = animated(TWIN_KEYS)
    select(obj, animated(TWIN_FIXED))
    with editor():
        bpy.ops.graph.unflip_find(scope="SHOWN")
        if change == "deleted":
            bpy.data.objects.remove(obj)
        else:
            take_action(obj)
            key(obj, TWIN_FIXED)
        before = state()
        assert bpy.ops.graph.unflip_row(row=1, way="SHORT") == {"CANCELLED"}
        bpy.ops.graph.unflip(scope="SHOWN")
    assert state() == before and rows() == []


def test_a_rig_without_a_selected_bone_is_offered_whole():
    rig = new_rig({"a": "XYZ", "b": "XYZ"})
    a, b = (key(bone, TWIN_KEYS) for bone in rig.pose.bones)
    bpy.ops.object.mode_set(mode="POSE")
    bpy.ops.pose.select_all(action="DESELECT")
    select(rig)
    with editor():
        assert sidebar.fix_label(bpy.context) == "Fix Whole Rig"
        bpy.ops.graph.unflip(scope="SHOWN")
    assert keyed_degrees(a) == keyed_degrees(b) == TWIN_FIXED and session.state.listing.rows[0].full_owner == "Rig / a"


def open_first_row():
    bpy.context.window_manager.unflip.show_minor = True
    bpy.ops.graph.unflip_find(scope="FILE")
    bpy.ops.graph.unflip_step()
    return session.active_row(), session.state.preview


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
def test_the_box_says_both_ways_in_degrees(mode):
    turning((0, 185), mode)
    with editor():
        row, preview = open_first_row()
    assert wording.both_ways(row.choices, preview) == "Turns 185° as keyed, or 175° the other way."
    assert all("°" in line for line in wording.numbers(preview.curves, *row.frames))


@pytest.mark.parametrize("end", [(0, 0, 270), (0, 0, 360), (0, 0, 450), (0, 0, 700), (70, 40, 250), (180, 120, 150)])
def test_no_two_choices_give_the_same_motion(end):
    def played_after(way):
        obj = animated([(0, 0, 0), end], frames=[1, 21])
        unflip.turn(obj, 21, way)
        return poses(obj, eighths(1, 21))

    animated([(0, 0, 0), end], frames=[1, 21])
    with editor():
        open_first_row()
        offered = session.state.offer.ways
    assert {"SHORT", "KEEP"} <= set(offered)
    assert all(apart(one, other) > 4 for one, other in combinations(map(played_after, offered), 2))


@pytest.mark.parametrize("frame", [1, 8])
@pytest.mark.parametrize("has_parent", [False, True])
@pytest.mark.parametrize("bone", [False, True])
def test_the_viewport_ghost_is_where_the_short_way_puts_the_owner(bone, has_parent, frame):
    owner = new_rig({"b": "ZXY"}).pose.bones["b"] if bone else new_object("ZXY")
    obj = key(owner, [(10, 0, 20), (10, 260, 20)], [1, 21]).id_data
    obj.delta_rotation_euler = (0.2, 0, 0.4)
    if has_parent:
        obj.parent = new_object(name="Parent")
        obj.parent.rotation_euler = (0.3, 0.5, 0.7)
    bpy.context.scene.frame_set(1)
    with editor():
        row, preview = open_first_row()
        bpy.context.scene.frame_set(frame)
        where = viewport.placement_of(row.object_uid, row.track_id.bone, is_delta=False)
        bpy.ops.graph.unflip_row(row=1, way="SHORT")
    bpy.context.scene.frame_set(11)
    played = obj.matrix_world @ owner.matrix if bone else obj.matrix_world
    assert where.space @ preview.other.matrices[64] == pytest.approx(np.array(played.to_3x3()), abs=1e-3)
    assert viewport.pointer_for(preview)[1] == 0  # a twist about Y does not move the tip of Y


@pytest.mark.parametrize(("way", "expected"), [("KEEP", 270 + 270 + 200), ("SHORT", 90 + 90 + 200)])
def test_all_unsure_rows_are_answered_at_once(way, expected):
    obj = turning((0, 270, 270, 0, 0, 200))
    with editor():
        bpy.ops.graph.unflip_find(scope="FILE")
        bpy.ops.graph.unflip_all(way=way)
    assert travel(poses(obj, eighths(1, 51))) == pytest.approx(expected, abs=0.5)
    assert [label for _, _, label in rows()] == ([] if way == "KEEP" else ["Likely Meant"])


def test_wide_swings_and_pose_jumps_have_rows_and_all_swings_are_straightened_at_once():
    animated([(-90, -90, 0), (-180, -90, 0), (-90, 0, -90)], frames=[1, 11, 21], name="Cube")
    animated(about_z((0, 1, 2, -177, -176, -175)), name="Track")
    with editor():
        bpy.ops.graph.unflip_find(scope="FILE")
        assert rows() == [("Cube", 21, "Wide Swing"), ("Track", 4, "Pose Jump")]
        bpy.ops.graph.unflip_all(way="STRAIGHT")
    assert rows() == [("Track", 4, "Pose Jump")]


@pytest.mark.parametrize("ending", ["back", "assign", "save"])
def test_show_action_plays_it_and_every_way_out_restores_everything(ending, tmp_path):
    obj = turning((0, 270))
    idle = push_down(obj).action
    obj.animation_data.nla_tracks[0].mute = True
    obj.keyframe_insert("location", frame=1)
    earlier, pose = obj.animation_data.action, obj.rotation_euler[:]
    with editor():
        open_first_row()
        bpy.ops.graph.unflip_go_back()
        assert session.active_row().scene_frames is None
        bpy.ops.graph.unflip_show_action()
        assert obj.animation_data.action == idle and earlier.users and session.active_row().scene_frames == (1, 11)
        assert obj.rotation_euler.z == pytest.approx(np.radians(135), abs=1e-4)  # in the middle of the step
        if ending == "back":
            bpy.ops.graph.unflip_go_back()
    if ending == "assign":
        obj.animation_data.action = earlier
        bpy.context.view_layer.update()
    if ending == "save":
        earlier_name = earlier.name
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
        obj, earlier = bpy.data.objects["Thing"], bpy.data.actions[earlier_name]
    assert (obj.animation_data.action, earlier.use_fake_user, obj.animation_data.use_nla) == (earlier, False, True)
    assert obj.rotation_euler[:] == pose


def test_a_fixed_row_shows_the_other_way_that_it_offers():
    turning((170, -170))
    with editor():
        bpy.ops.graph.unflip_find(scope="FILE")
        bpy.ops.graph.unflip(scope="FILE")
        bpy.ops.graph.unflip_step()
    preview = session.state.preview
    assert (preview.keyed.degrees, preview.other.degrees) == pytest.approx((20, 340), abs=0.1)


@pytest.mark.parametrize("way", ["SHORT", "KEEP", "STRAIGHT"])
def test_a_choice_on_all_keys_of_a_clean_bake_plans_no_step(way, monkeypatch):
    select(animated(about_z(np.arange(200))))
    for fcurve in curves(bpy.data.objects["Thing"]).values():
        fcurve.keyframe_points.foreach_set("select_control_point", [True] * 200)
    monkeypatch.setattr("unflip.jobs.step_edits.plan_turn", None)
    with editor():
        assert bpy.ops.graph.unflip_turn(way=way) == {"FINISHED"}


def test_row_clicks_pile_up_no_selection():
    rig = new_rig({"a": "XYZ", "b": "XYZ", "c": "XYZ"})
    for bone in rig.pose.bones:
        key(bone, TWIN_KEYS)
    bpy.ops.object.mode_set(mode="POSE")
    bpy.ops.pose.select_all(action="DESELECT")
    with editor():
        bpy.ops.graph.unflip_find(scope="FILE")
        for line in range(4):
            bpy.context.window_manager.unflip.active_line = line
        assert [bone.name for bone in bpy.context.selected_pose_bones] == [rig.data.bones.active.name] == ["c"]


def test_the_detail_gives_the_numbers():
    turning((178, -176))
    with editor():
        bpy.ops.graph.unflip_find(scope="FILE")
        bpy.ops.graph.unflip_step()
    assert wording.numbers(session.state.preview.curves, 1, 11) == ["Z: 178° to -176°, becomes 184°"]


@pytest.mark.parametrize(
    ("given", "way", "expected"),
    [((0, 270), "SHORT", [0, -90]), ((0, 270), "KEEP", [0, 135, 270]), ((0, 450), "OTHER", [0, -135, -270])],
)
def test_a_row_is_decided(given, way, expected):
    obj = turning(given)
    with editor():
        bpy.ops.graph.unflip_find(scope="FILE")
        bpy.ops.graph.unflip_row(row=1, way=way)
    assert degrees(curves(obj)[2]) == expected and rows() == []


def test_a_glitch_row_is_mended():
    obj = animated(about_z((10, 12, 14, 130, 18, 20)))
    with editor():
        bpy.ops.graph.unflip_find(scope="FILE")
        bpy.ops.graph.unflip_row(row=1, way="MEND")
    assert degrees(curves(obj)[2]) == [10, 12, 14, 16, 18, 20]


@pytest.mark.parametrize("selected", [[1], [0, 1]])
def test_a_choice_acts_on_the_selected_keys(selected):
    obj = turning((0, -90, -90))
    for fcurve in curves(obj).values():
        for n, point in enumerate(fcurve.keyframe_points):
            point.select_control_point = n in selected
    select(obj)
    with editor():
        bpy.ops.graph.unflip_turn(way="OTHER")
    assert degrees(curves(obj)[2]) == [0, 135, 270, 270]


def test_the_anchor_can_be_a_frame():
    obj = animated(about_z((370, 11, 12)))
    bpy.ops.anim.unflip(anchor="FRAME", anchor_frame=2)
    assert degrees(curves(obj)[2]) == [10, 11, 12]


def test_an_edit_looks_again_at_its_own_action_alone(monkeypatch):
    edited = animated(TWIN_KEYS, name="Edited")
    animated(TWIN_KEYS, name="Other")
    bpy.context.view_layer.update()
    with editor():
        bpy.ops.graph.unflip_find(scope="FILE")
    looked_at, check = [], state_module.check
    monkeypatch.setattr(state_module, "check", lambda picks, options: looked_at.extend(picks) or check(picks, options))
    unflip.fix(edited)
    bpy.context.view_layer.update()
    session.catch_up()
    assert len(looked_at) == 1 and rows() == [("Other", 3, "180° Flip")]


def test_rows_give_advice_in_the_buttons_words():
    advice = [wording.say(note) for note in vars(notes).values() if isinstance(note, notes.Note)]
    assert [text for text in advice if ("=" in text or "--" in text) and "--no-verify" not in text] == []


def test_convert_says_which_owners_got_which_order():
    animated([(0, 0, 0), (10, 170, 5)], frames=[1, 30], name="Lamp")
    bpy.ops.anim.unflip_convert(mode="ZXY", scope="FILE")
    assert session.state.conversion[0] == "ZXY for Lamp."


def test_convert_says_that_fixed_flips_changed_the_motion_and_who_needed_no_new_mode():
    animated(about_z([170, -170]), frames=[1, 30], name="Lamp")
    animated(about_z([0, 20]), "ZXY", frames=[1, 30], name="Door")
    bpy.ops.anim.unflip_convert(mode="ZXY", scope="FILE")
    *lines, exactness = session.state.conversion
    assert lines == ["ZXY for Lamp.", "No new mode is needed for Door.", "Fixed 1 flip."]
    assert exactness.startswith("Otherwise the motion is within")


def node_input(tree, kind, socket):
    return tree.nodes.new(kind).inputs[socket], "default_value"


ROTATIONS = {
    "Rotation": lambda tree: (tree.nodes.new("FunctionNodeInputRotation"), "rotation_euler"),
    "Transform Geometry": lambda tree: node_input(tree, "GeometryNodeTransform", "Rotation"),
    "Euler to Rotation": lambda tree: node_input(tree, "FunctionNodeEulerToRotation", "Euler"),
    "Mapping": lambda _: node_input(material_tree(), "ShaderNodeMapping", "Rotation"),
    "a translation": lambda tree: node_input(tree, "GeometryNodeTransform", "Translation"),
}


def material_tree():
    material = bpy.data.materials.new("Skin")
    if material.node_tree is None:
        material.use_nodes = True
    bpy.context.object.data.materials.append(material)
    return material.node_tree


@pytest.mark.parametrize("name", ROTATIONS)
def test_selected_curves_are_fixed_as_xyz_if_their_property_is_an_euler_rotation(name):
    bpy.ops.mesh.primitive_cube_add()
    tree = bpy.data.node_groups.new("Nodes", "GeometryNodeTree")
    bpy.context.object.modifiers.new("Nodes", "NODES").node_group = tree
    holder, property_name = ROTATIONS[name](tree)
    for frame, row in enumerate(TWIN_KEYS, start=1):
        setattr(holder, property_name, np.radians(row))
        holder.keyframe_insert(property_name, frame=frame)
    fcurves = all_fcurves(holder.id_data.animation_data.action)
    select(bpy.context.object, channels=fcurves)
    with editor():
        bpy.ops.graph.unflip(scope="SHOWN")
    assert list(zip(*map(degrees, fcurves))) == (TWIN_KEYS if name == "a translation" else TWIN_FIXED)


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


@pytest.mark.parametrize(("way", "level"), [("MEND", 0), ("MEND_EARLIER", -179)])
def test_a_jump_has_two_buttons_and_a_preview(way, level):
    obj = animated(about_z([0] * 5 + [-179] * 5))
    select(obj)
    with editor("GRAPH_EDITOR"):
        bpy.ops.graph.unflip_find(scope="SELECTED")
        preview = choices.offer_for(session.state.listing.rows[1], session.state.listing.query.options).preview
        assert (round(preview.keyed.degrees), round(preview.other.degrees)) == (179, 0)
        assert bpy.ops.graph.unflip_row(row=1, way=way) == {"FINISHED"}
    assert degrees(curves(obj)[2]) == [level] * 10


def test_curves_that_have_stopped_playing_have_a_convert_button():
    obj = animated(about_z([0, 40, 80], "QUATERNION"), "QUATERNION")
    played = poses(obj, [1, 2, 3])
    obj.rotation_mode = "XYZ"
    select(obj)
    with editor("GRAPH_EDITOR"):
        bpy.ops.graph.unflip_find(scope="SELECTED")
        assert bpy.ops.graph.unflip_row(row=1, way="CONVERT") == {"FINISHED"}
    assert obj.rotation_mode == "XYZ" and apart(poses(obj, [1, 2, 3]), played) < 0.001
