"""Watching a step either way, and all that is put back afterwards."""

import bpy
import numpy as np
import pytest
from helpers import (
    about_z,
    animated,
    apart,
    as_values,
    curves,
    degrees,
    details,
    editor,
    eighths,
    key,
    new_rig,
    poses,
    push_down,
    state,
    turning,
    world_poses,
)
from scipy.spatial.transform import Rotation

import unflip
from unflip.jobs.editor import locate
from unflip.ui.listing import browsing, choices, lines, session, shown_action


@pytest.fixture(autouse=True)
def enabled(scene):
    unflip.register()
    yield
    unflip.unregister()


def stash(obj):
    """Before Blender 4.4, nothing else tells whose an unused action is."""
    push_down(obj)
    obj.animation_data.nla_tracks[-1].mute = True


def lid_with_doubts(count):
    obj = animated(about_z([0, 20]), frames=[1, 25], name="Lid")
    for number in range(count):
        stash(obj)
        key(obj, about_z([0, 260 + number]), [1, 25])
    return obj


def played_turn(obj):
    angles = []
    for frame in range(1, 26):
        bpy.context.scene.frame_set(frame)
        angles.append(obj.rotation_euler.z)
    return round(np.degrees(np.abs(np.diff(angles)).sum()))


def set_up(obj):
    scene = bpy.context.scene
    actions = [(action.name, action.use_fake_user) for action in bpy.data.actions]
    preview = scene.use_preview_range, scene.frame_preview_start, scene.frame_preview_end
    return state(), actions, preview, obj.animation_data.action.name, list(obj.keys()), list(scene.keys())


@pytest.mark.parametrize("ending", ["close", "save", "error", "disable"])
@pytest.mark.parametrize("row", [1, 3])
def test_the_owner_plays_both_ways_and_everything_is_put_back(ending, row, scene, tmp_path, monkeypatch):
    obj = lid_with_doubts(2)
    scene.use_preview_range, scene.frame_preview_end, scene.frame_preview_start = True, 90, 70
    with editor("GRAPH_EDITOR"):
        bpy.ops.graph.unflip_find(scope="FILE")
        before = set_up(obj)
        bpy.ops.graph.unflip_show(row=row)
        keyed = round(session.state.preview.keyed.degrees)
        assert scene.frame_current == 13 and played_turn(obj) == keyed
        bpy.ops.graph.unflip_loop()
        assert (scene.frame_preview_start, scene.frame_preview_end) == (-2, 28)
        for expected in (360 - keyed, keyed, 360 - keyed):
            bpy.ops.graph.unflip_try()
            assert played_turn(obj) == expected and session.active_row()
        if ending == "save":
            bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "saved.blend"))
        elif ending == "disable":
            unflip.unregister()
            unflip.register()
        else:
            if ending == "error":
                bpy.ops.graph.unflip_try()
                monkeypatch.setattr(choices, "carry_out", None)
                with pytest.raises(TypeError):
                    browsing.try_other_way(bpy.context, session.active_row())
                assert played_turn(obj) == keyed
            bpy.ops.graph.unflip_clear()
    assert set_up(obj) == before


def test_next_reaches_every_action():
    lid_with_doubts(3)
    seen = set()
    with editor("GRAPH_EDITOR"):
        bpy.ops.graph.unflip_find(scope="FILE")
        for _ in range(3):
            bpy.ops.graph.unflip_step()
            seen.add(session.active_row().action)
    assert len(seen) == 3


def lid_with_a_covered_strip():
    obj = animated(about_z([0, 260]), frames=[1, 25])
    obj["switch"] = 7.0
    obj.keyframe_insert('["switch"]', frame=1)
    push_down(obj)
    key(obj, about_z([0, 0]), [1, 25])
    return obj


def test_a_covered_strip_plays_alone_and_a_switch_is_put_back():
    obj = lid_with_a_covered_strip()
    obj.animation_data.use_nla, obj["switch"] = False, 0.25
    with editor("GRAPH_EDITOR"):
        for use_nla in (False, True):
            obj.animation_data.use_nla = use_nla
            bpy.ops.graph.unflip_find(scope="FILE")
            bpy.ops.graph.unflip_step()
            assert played_turn(obj) == 260 and obj["switch"] == 7
            bpy.ops.graph.unflip_clear()
            assert use_nla or obj["switch"] == 0.25


def test_convert_with_a_row_open_keeps_an_unkeyed_pose():
    obj = animated(about_z([0, 260]), frames=[1, 25])
    stash(obj)
    obj.keyframe_insert("location")
    obj.rotation_euler = (0.1, 0.2, 0.3)
    pose = obj.rotation_euler.to_quaternion()
    with editor("GRAPH_EDITOR"):
        bpy.ops.graph.unflip_find(scope="FILE")
        bpy.ops.graph.unflip_step()
        bpy.ops.anim.unflip_convert(mode="QUATERNION", scope="FILE")
        bpy.ops.graph.unflip_clear()
    assert abs(obj.rotation_quaternion.dot(pose)) == pytest.approx(1, abs=1e-6)


def test_a_key_made_while_trying_is_not_lost():
    obj = lid_with_doubts(1)
    with editor("GRAPH_EDITOR"):
        bpy.ops.graph.unflip_find(scope="FILE")
        bpy.ops.graph.unflip_step()
        bpy.ops.graph.unflip_try()
        obj.keyframe_insert("location")
        bpy.ops.graph.unflip_clear()
    assert bpy.data.actions["~Unflip Preview"].use_fake_user and obj.animation_data.action.name != "~Unflip Preview"


@pytest.mark.once
def test_twenty_steps_in_twenty_actions_take_one_answer_each():
    obj = lid_with_doubts(20)
    active = obj.animation_data.action
    with editor("GRAPH_EDITOR"):
        bpy.ops.graph.unflip_find(scope="FILE")
        bpy.ops.graph.unflip_step()
        for number in range(20):
            assert obj.animation_data.action.name == session.active_row().action
            if number % 3:
                bpy.ops.graph.unflip_try()
            bpy.ops.graph.unflip_row(row=session.active_index(), way="SHORT" if number % 2 else "KEEP")
            browsing.go_to_next_undecided(bpy.context)
    assert unflip.check().counts["unsure"] == 0 and obj.animation_data.action == active and len(bpy.data.actions) == 21


def test_a_cliff_near_gimbal_lock_is_listed_and_converted(data):
    bpy.ops.import_anim.bvh(filepath=str(data / "mass_backflip.bvh"))
    report = unflip.check()
    assert report.ok and "the curves jump at frame" in str(report)
    with editor("GRAPH_EDITOR"):
        bpy.ops.graph.unflip_find(scope="FILE")
        (row,) = [
            row for row in session.state.listing.rows if (row.owner, row.label) == ("Character1_Hips", "Curve Cliff")
        ]
        assert row.frames[1] == 93
        bpy.ops.graph.unflip_row(row=session.state.listing.rows.index(row), way="BEST")
    assert not unflip.check(bones="Character1_Hips").counts["cliffs"]


@pytest.mark.every_bpy
@pytest.mark.skipif(bpy.app.version >= (5, 0), reason="Blender 5 does not read animation from 2.4x")
def test_a_real_file_opens_without_minor_rows_and_its_numbers_match(data):
    bpy.ops.wm.open_mainfile(filepath=str(data / "hand_keyed" / "sheep_actions.blend"))
    with editor("GRAPH_EDITOR"):
        bpy.ops.graph.unflip_find(scope="FILE")
    assert all(row.is_minor for row in session.state.listing.rows if row.label == "Skipped")
    assert ("to decide" in lines.verdict_line()) == any(row.label == "Unsure" for row in session.state.listing.rows)


@pytest.mark.every_bpy
@pytest.mark.skipif(bpy.app.version >= (5, 0), reason="Blender 5 does not read animation from 2.4x")
def test_the_dashed_preview_is_the_result(data):
    bpy.ops.wm.open_mainfile(filepath=str(data / "hand_keyed" / "ashes.blend"))
    with editor("GRAPH_EDITOR"):
        bpy.ops.graph.unflip_find(scope="FILE")
        row = next(row for row in session.state.listing.rows if row.frames and row.frames[1] == 394)
        preview = choices.offer_for(row, session.state.listing.query.options).preview.curves
        bpy.ops.graph.unflip_row(row=session.state.listing.rows.index(row), way="SHORT")
    for channel, fcurve in locate([row.track_id])[row.track_id].fcurves.items():
        assert [fcurve.evaluate(frame) for frame in preview.frames] == pytest.approx(preview.after[channel], abs=1e-3)


def first_row():
    bpy.ops.graph.unflip_find(scope="FILE")
    bpy.ops.graph.unflip_step()
    return session.active_row()


@pytest.mark.parametrize("angles", [(0, 40, 310, 330, 400), (100, 170, -170, -100, -20)])
def test_the_short_way_button_does_what_turn_does(angles):
    by_script, frames = turning(angles), eighths(1, 41)
    before = poses(by_script, frames)
    unflip.turn(by_script, 21, "SHORT")
    by_button = turning(angles)
    with editor("GRAPH_EDITOR"):
        assert first_row().frames == (11, 21)
        bpy.ops.graph.unflip_row(row=1, way="SHORT")
    assert list(map(details, curves(by_button).values())) == list(map(details, curves(by_script).values()))
    is_outside = (frames <= 11) | (frames >= 21)
    assert apart(poses(by_button, frames)[is_outside], before[is_outside]) < 0.5


@pytest.mark.parametrize(("anchor", "expected"), [("LAST", [360, 270]), ("ZERO", [0, -90]), ("FIRST", [0, -90])])
def test_the_short_way_button_keeps_the_numbers_that_the_anchor_names(anchor, expected):
    obj = turning([0, 270])
    with editor("GRAPH_EDITOR"):
        bpy.ops.graph.unflip_find(scope="FILE", anchor=anchor)
        bpy.ops.graph.unflip_row(row=1, way="SHORT")
    assert degrees(curves(obj)[2]) == expected


def test_out_and_back_is_one_row():
    obj = turning([0, 339, 0])
    with editor("GRAPH_EDITOR"):
        assert first_row().frames == (1, 21) and len(session.state.listing.rows) == 2
        assert round(session.state.preview.other.degrees) == 42
        bpy.ops.graph.unflip_row(row=1, way="SHORT")
    assert degrees(curves(obj)[2]) == [0, -21, 0] and not session.state.listing.rows


def test_short_way_for_all_is_not_stopped_by_the_steps_that_it_answers_too():
    obj = turning([0, 300, 280, 0])
    with editor("GRAPH_EDITOR"):
        first_row()
        assert "SHORT" not in session.state.offer.ways and session.state.offer.obstacles[0].code == "would_hide"
        bpy.ops.graph.unflip_all(way="SHORT")
    assert degrees(curves(obj)[2]) == [0, -60, -80, 0]


def test_a_pose_that_auto_key_records_while_trying_is_kept(scene):
    obj = lid_with_doubts(1)
    obj.select_set(True)
    scene.tool_settings.use_keyframe_insert_auto = True
    with editor("GRAPH_EDITOR"):
        first_row()
        before = state()[1]
        bpy.ops.graph.unflip_try()
        obj.rotation_euler.x = 0.5
        assert obj.keyframe_insert("rotation_euler", frame=13, options={"INSERTKEY_AVAILABLE"})
        bpy.ops.graph.unflip_clear()
    assert curves(obj, action=bpy.data.actions["~Unflip Preview"])[0].evaluate(13) == 0.5
    assert session.state.kept_copies == ["~Unflip Preview"] and before.items() < state()[1].items()


@pytest.mark.parametrize("axes", ["OWN", "PARENT"])
def test_a_jump_that_fits_both_axes_lets_the_user_choose(axes):
    true = Rotation.from_euler("z", 3 * np.maximum(np.arange(60) - 45, 0)[:, None], degrees=True)
    throws = Rotation.from_rotvec((np.arange(60) >= 10)[:, None] * [2.0, 0, 0])
    obj = animated(as_values(true * throws if axes == "OWN" else throws * true, "XYZ"))
    with editor("GRAPH_EDITOR"):
        first_row()
        assert session.state.offer.axes and not session.state.offer.obstacles
        bpy.ops.graph.unflip_try()
        bpy.ops.graph.unflip_axes(axes=axes)
        assert shown_action.is_trying() and apart(world_poses(obj, range(1, 61)), true) < 0.01
        bpy.ops.graph.unflip_row(row=1, way="MEND")
    assert not shown_action.earlier_setup() and apart(poses(obj, range(1, 61)), true) < 0.01


def test_a_rest_pose_is_one_row():
    rig = new_rig(dict.fromkeys("abc", "XYZ"))
    for bone in rig.pose.bones:
        key(bone, about_z([0, *range(80, 100)]))
    with editor("GRAPH_EDITOR"):
        row = first_row()
    assert [(moment.who, moment.labels) for moment in session.state.moments] == [("3 controls", ["Rest Pose"])]
    assert bpy.context.scene.frame_current == 1 and "Delete the keys" in row.sentence


def at_lock(frames):
    return animated([(10, 60, 20), (150, 90, 160), (10, 120, 20)], frames=frames)


def in_a_dead_mode():
    turning([0, 90]).rotation_mode = "QUATERNION"


@pytest.mark.parametrize(
    ("build", "label", "ways"),
    [
        (lambda: at_lock([1, 2, 3]), "Lock Split", ("SHORT",)),
        (lambda: animated([(0, 10, 0), (80, 90, 80), (0, 10, 0)], frames=[1, 11, 21]), "Likely Meant", ("SHORT",)),
        (lambda: turning([0, 180, 0], "QUATERNION"), "Unsure", ("OTHER", "KEEP")),
        (in_a_dead_mode, "Skipped", ("CONVERT",)),
    ],
)
def test_a_row_offers_the_choices_that_fit_its_kind(build, label, ways):
    build()
    with editor("GRAPH_EDITOR"):
        bpy.ops.graph.unflip_find(scope="FILE")
        bpy.ops.graph.unflip_show(row=[row.label for row in session.state.listing.rows].index(label))
    assert session.state.offer.ways == ways


def test_the_list_is_for_one_editor_and_stays_while_a_copy_plays():
    lid_with_doubts(1)
    with editor("GRAPH_EDITOR"):
        bpy.ops.graph.unflip_find(scope="FILE")
        rows = session.state.listing.rows
        bpy.ops.graph.unflip_show(row=1)
        bpy.ops.graph.unflip_try()
        session.refresh(bpy.context)
        assert session.is_fresh(bpy.context) and session.state.listing.rows == rows
        bpy.ops.graph.unflip_try()
    listing = session.state.listing
    session.state.findings.forget()
    with editor("DOPESHEET_EDITOR"):
        session.refresh(bpy.context)
        assert not session.is_fresh(bpy.context) and session.state.listing is listing
