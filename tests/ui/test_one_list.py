"""Find, which looks at curves and rigs alike, and its one list of moments."""

import json

import bpy
import pytest
import rig_kit
from helpers import (
    about_z,
    all_fcurves,
    animated,
    assign,
    constrained,
    curves,
    drive,
    editor,
    key_channel,
    new_object,
    new_rig,
    push_down,
    state,
    take_action,
)

import unflip
from unflip.blender.storage.clips import select_bone
from unflip.ui import wording
from unflip.ui.listing import lines, session, shown_action, snaps, watching
from unflip.ui.overlays import markers
from unflip.ui.panels import results, sidebar


@pytest.fixture(autouse=True)
def in_the_editor(scene):
    scene.frame_end = rig_kit.LAST
    unflip.register()
    with editor("VIEW_3D"):
        yield
    unflip.unregister()


def settings():
    return bpy.context.window_manager.unflip


def find(scope="FILE"):
    settings().scope = scope
    assert bpy.ops.anim.unflip_find() == {"FINISHED"}
    return [(moment.frame, moment.labels[0], moment.who) for moment in session.state.moments]


def seen(owner):
    owner.instance_type, owner.instance_collection = "COLLECTION", bpy.data.collections.new("Shape")
    return owner


def pasted_pose():
    """Four controls go the long way on one step. The last one's short way is long too."""
    rig = new_rig(dict.fromkeys(("hip", "hand", "head", "foot"), "XYZ"))
    for bone, angles in zip(rig.pose.bones, [(170, -170), (175, -160), (160, -175), (0, 230)]):
        key_channel(bone, 2, [22, 32], angles)
    rig.select_set(True)
    return rig


def test_curves_and_rigs_share_one_list_in_the_order_of_time_and_one_next(scene):
    seen(rig_kit.track_to())
    animated(about_z([170, -170]), frames=[40, 50], name="Late"), animated(about_z([170, -170]), frames=[1, 9])
    before = state()
    assert find() == [(9, "Wrap", "Thing.001"), (31, "Whip", "Thing"), (50, "Wrap", "Late")] and state() == before
    assert lines.verdict_line() == "2 flips can be fixed, 1 snap needs a look"
    visited = []
    for _ in range(4):
        bpy.ops.graph.unflip_step()
        visited.append((scene.frame_current, bool(session.active_row()), bool(snaps.active_snap())))
    assert visited == [(5, True, False), (31, False, True), (45, True, False), (5, True, False)]
    bpy.ops.anim.unflip()
    assert lines.verdict_line() == "2 flips fixed, 1 snap needs a look"


@pytest.mark.parametrize(("scope", "count"), [("SHOWN", 0), ("RIG", 0), ("SELECTED", 1), ("FILE", 1)])
def test_the_scope_says_which_actions_are_played(scope, count):
    rig_kit.rig_with_spare_actions().select_set(True)
    find(scope)
    assert (
        len(snaps.listed()) == count
        and sorted(map(str, session.state.scan.report.played)) == ["None", "Wave", "Wring"][: 1 + 2 * count]
    )


def test_one_moment_is_one_row_with_one_answer_and_the_other_controls_are_evidence():
    rig = pasted_pose()
    assert find() == [(32, "Wrap", "4 controls")] and len(lines.all_lines()) == 5
    assert lines.verdict_line() == "3 flips can be fixed, 1 step to decide"
    settings().active_line = 0
    bpy.ops.graph.unflip_row(row=session.active_index(), way="SHORT", whole_moment=session.state.is_whole_moment)
    assert not unflip.check(rig).findings()


def test_after_fix_the_fourth_control_is_still_asked_about():
    rig = pasted_pose()
    assert [unflip.check(each).counts["likely_meant"] for each in (rig.pose.bones["foot"], rig)] == [1, 0]
    settings().scope = "FILE"
    bpy.ops.anim.unflip()
    assert lines.verdict_line() == "3 flips fixed, 1 step to decide" and find() == [(32, "Unsure", "foot")]


def test_a_control_under_a_moment_is_answered_alone():
    pasted_pose()
    find()
    settings().active_line = 2
    assert settings().active_line == 2 and not session.state.is_whole_moment


def test_the_rest_of_the_character_is_one_click_away():
    rig = pasted_pose()
    key_channel(rig.pose.bones["hip"], 0, [22, 32], [0, 0])
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="POSE")
    for bone in rig.pose.bones:
        select_bone(bone, bone.name == "foot")
    assert find("SHOWN") == [(32, "Unsure", "foot")] and session.state.listing.elsewhere == 3
    assert find("RIG") == [(32, "Wrap", "4 controls")] and not session.state.listing.elsewhere


def test_a_verdict_on_nothing_says_how_much_was_looked_at():
    animated(about_z([0, 20])), animated(about_z([0, 30]))
    assert not find() and lines.verdict_line() == "Nothing found in 2 actions"
    new_object().driver_add("rotation_euler", 0).driver.expression = "studio_dial(frame)"
    assert not find() and lines.verdict_line().endswith("but not all could be looked at")


def test_after_an_edit_a_snap_is_out_of_date_until_it_is_played_again():
    owner = seen(rig_kit.track_to())
    find()
    settings().active_line = 0
    bpy.context.view_layer.update()
    assert not snaps.is_out_of_date(bpy.context)
    owner.location.y = 5
    bpy.context.view_layer.update()
    (entry,) = snaps.listed()
    assert entry.is_out_of_date and snaps.is_out_of_date(bpy.context)
    settings().active_line = 0
    assert not entry.is_out_of_date and entry.done == snaps.GONE


def test_snaps_lie_under_the_step_that_feeds_them_and_its_short_way_ticks_them_off():
    wrist = rig_kit.twist_bone().id_data.pose.bones["wrist"]
    rig_kit.animate(wrist, "rotation_euler", {1: (0, 0, 0), 30: (0, 5.9, 0), 60: (0, 0, 0)})
    assert [label for _, label, _ in find()] == ["Unsure"] and lines.verdict_line() == "1 step to decide"
    assert [line.moment.labels[line.member] for line in lines.all_lines()[1:]] == ["Unsure", "Break", "Break"]
    settings().active_line = 0
    bpy.ops.graph.unflip_row(row=session.active_index(), way="SHORT")
    assert lines.verdict_line() == "Nothing is left"


def test_why_follows_a_target_to_its_curves_and_says_what_it_ruled_out(scene):
    owner = new_object(name="Follower")
    constrained(owner, "COPY_ROTATION", target=animated(about_z([170, -170]), frames=[40, 50]))
    animated(about_z([170, -170]), frames=[1, 9], name="Unrelated")
    for obj in scene.objects:
        obj.select_set(obj == owner)
    scene.frame_set(5)
    assert bpy.ops.anim.unflip_why() == {"FINISHED"} and not session.active_row() and settings().scope == "SHOWN"
    assert session.state.all_clear.endswith("those of 1 control that moves it, its one constraint or driver.")
    scene.frame_set(43)
    bpy.ops.anim.unflip_why()
    assert session.active_row().owner == "Thing" and scene.frame_current == 45
    assert settings().scope == "SHOWN" and not session.state.all_clear


def test_why_opens_a_snap(scene):
    rig_kit.track_to().select_set(True)
    scene.frame_set(28)
    bpy.ops.anim.unflip_why()
    assert snaps.active_snap().frame == 31 and snaps.active_snap().cures


def test_the_watch_is_off_by_default_and_only_reads(monkeypatch):
    bpy.context.view_layer.objects.active = pasted_pose()
    before = state()
    watching.look()
    assert not session.state.noticed
    monkeypatch.setattr(watching, "is_on", lambda: True)
    watching.look()
    assert [moment.who for moment in session.state.noticed] == ["4 controls"] and state() == before


def test_a_check_with_rigs_has_both_in_one_report():
    take_action(rig_kit.twist_bone().id_data).name = "Wring"
    rig_kit.legacy_limit()
    assert unflip.check().ok
    report = unflip.check(rigs=True)
    assert not report.ok and sorted(str(snap.action) for snap in report.snaps) == ["None", "Wring"]
    assert "2 snaps in rigs" in report.headline and json.dumps(report.to_dict())


def test_a_verdict_calls_nothing_clean_that_is_folded_away_or_was_not_looked_at():
    animated(about_z([0, 200]), frames=[1, 20])
    assert find() and lines.verdict_line().startswith("Only 1 row")
    bpy.ops.mesh.primitive_cube_add()
    bpy.ops.rigidbody.object_add()
    assert find() and lines.verdict_line().endswith("but not all could be looked at")


@pytest.mark.parametrize("scope", ["SHOWN", "RIG"])
def test_a_rig_that_plays_only_a_strip_is_looked_at(scope):
    rig = pasted_pose()
    push_down(rig, 22)
    assert find(scope) == [(32, "Wrap", "4 controls")]
    settings().active_line = 0
    assert not shown_action.earlier_setup() and sidebar.fix_label(bpy.context) == "Fix 3 Flips"


def test_a_strip_under_the_shown_action_is_one_click_away():
    rig = pasted_pose()
    push_down(rig)
    key_channel(rig.pose.bones["hip"], 0, [1, 9], [0, 5])
    assert not find("SHOWN") and lines.verdict_line() == "Nothing found in the scope, and 4 more rows in the whole rig"


def test_while_the_rigs_play_the_verdict_says_how_far_that_is():
    animated(about_z([0, 20]))
    find()
    session.state.progress = 0.4
    assert lines.verdict_line() == "Playing the rigs: 40%"


def test_an_answer_in_another_action_leaves_the_snap_of_the_active_one():
    rig = rig_kit.twist_bone().id_data
    wring = take_action(rig)
    key_channel(rig.pose.bones["wrist"], 0, [1, 9], [170, -170])
    take_action(rig).name = "Flipped"
    assign(rig, wring)
    assert [label for _, label, _ in find()] == ["Break", "Likely Meant", "Wrap"]
    settings().active_line = 2
    assert rig.animation_data.action.name == "Flipped"
    bpy.ops.graph.unflip_row(row=session.active_index(), way="SHORT")
    assert [entry.done for entry in snaps.listed() if entry.snap.action is None] == [""]
    assert not snaps.is_out_of_date(bpy.context)


@pytest.mark.parametrize("scope", ["SHOWN", "RIG", "SELECTED", "FILE"])
def test_a_click_on_a_snap_leaves_the_list_as_it_is(scope):
    owner = seen(rig_kit.track_to())
    key_channel(owner.constraints[0].target, 2, [1, 9], [170, -170])
    owner.select_set(True)
    before, verdict = find(scope), lines.verdict_line()
    settings().active_line = len(before) - 1
    session.refresh(bpy.context)
    assert snaps.active_snap() and not snaps.is_out_of_date(bpy.context)
    assert (len(session.state.moments), lines.verdict_line()) == (len(before), verdict)
    bpy.ops.anim.unflip_select_control()
    assert [obj.name for obj in bpy.context.selected_objects] == ["Target"]


def test_the_watch_sees_a_curve_that_has_been_unmuted(monkeypatch):
    obj = bpy.context.view_layer.objects.active = animated(about_z([170, -170]))
    monkeypatch.setattr(watching, "is_on", lambda: True)
    for is_muted in (True, False):
        curves(obj)[2].mute = is_muted
        watching.look()
        assert len(session.state.noticed) == (not is_muted)


def test_a_row_for_several_bones_names_them():
    for bone in pasted_pose().pose.bones:
        bone.rotation_mode = "QUATERNION"
    assert find() == [(None, "Skipped", "4 controls")]


@pytest.mark.parametrize("with_keys", [False, True])
def test_a_file_that_was_written_during_a_preview_opens_as_it_was(tmp_path, with_keys):
    rig = pasted_pose()
    push_down(rig, extrapolation="NOTHING")
    key_channel(rig.pose.bones["hip"], 0, [1, 9], [170, -170])
    action = rig.animation_data.action.name
    find("RIG")
    settings().active_line = 0
    bpy.ops.graph.unflip_loop()
    assert bpy.ops.graph.unflip_try() == {"FINISHED"} and not rig.animation_data.use_nla
    if with_keys:
        rig.pose.bones["hip"].keyframe_insert("location", frame=3)
    before_saving = bpy.app.handlers.save_pre.pop()  # an autosave runs no handlers
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "autosave.blend"), copy=True)
    bpy.app.handlers.save_pre.append(before_saving)
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "autosave.blend"), load_ui=False)
    rig = bpy.data.objects["Rig"]
    assert rig.animation_data.action.name == action and rig.animation_data.use_nla and not rig.keys()
    assert ("~Unflip Preview" in bpy.data.actions) == with_keys and not bpy.context.scene.use_preview_range


def test_after_find_without_flips_fix_does_not_pose_as_the_cure():
    rig_kit.kicking_leg().select_set(True)
    assert find("SHOWN") == [(snaps.listed()[0].snap.frame, "Whip", "pole")]
    assert sidebar.fix_label(bpy.context) == "No Flips to Fix"


def test_a_switch_is_named_as_the_animator_has_keyed_it():
    rig = rig_kit.twist_bone().id_data
    wrist, twist = rig.pose.bones["wrist"], rig.pose.bones["twist"]
    for frame, value in ((20, 1.0), (21, 0.0)):
        wrist["IK_FK"] = value
        wrist.keyframe_insert('["IK_FK"]', frame=frame)
    all_fcurves(rig.animation_data.action)[-1].keyframe_points[0].interpolation = "CONSTANT"
    drive(twist.constraints[0], "influence", -1, rig, 'pose.bones["wrist"]["IK_FK"]')
    assert find()[0] == (21, "Switch", "wrist")
    assert wording.what_happens(snaps.listed()[0].snap).startswith("IK_FK on wrist switches")


def test_a_step_outside_the_scope_is_listed_for_its_snaps_whose_first_button_is_its_short_way():
    owner = seen(rig_kit.half_of_a_channel())
    source = bpy.data.objects["Source"]
    source.animation_data_clear()
    owner.select_set(True)
    rig_kit.animate(source, "rotation_euler", {1: (0, 0, 0), 30: (0, 0, 5.9), 60: (0, 0, 0)})
    assert [label for _, label, _ in find("RIG")] == ["Unsure"]
    settings().active_line = 2
    assert results.remedy_of(session.state.active)[0] == "Short Way"
    assert bpy.ops.anim.unflip_short_way(row=settings().active_snap) == {"FINISHED"}
    assert lines.verdict_line() == "Nothing is left"


def test_a_bridge_is_listed_and_a_stale_one_is_a_row_with_rebuild_and_remove():
    owner = seen(rig_kit.track_to())
    find()
    settings().active_line = 0
    settings().bridge_start, settings().bridge_end = 25, 37
    snaps.plan_the_bridge_again()
    assert session.state.bridge.result[:2] == (25, 37)
    bpy.ops.anim.unflip_smooth(row=0, start=25, end=37)
    assert lines.verdict_line() == "Nothing is left" and markers.bridge_bars() == [((25, 37), "DONE")]
    assert not snaps.is_out_of_date(bpy.context)
    owner.constraints[0].target.delta_location.y = -0.1
    assert find() == [(37, "Stale Bridge", "Thing")] and lines.verdict_line() == "1 stale bridge"
    assert bpy.ops.anim.unflip_remove_bridge(rebuild=True) == {"FINISHED"}
    assert [bridge.stale for bridge in session.state.scan.bridges] == [False]
    assert bpy.ops.anim.unflip_remove_bridge() == {"FINISHED"} and lines.verdict_line() == "1 snap needs a look"


def test_a_slow_scan_is_not_run_again_after_an_answer_and_says_so(monkeypatch):
    monkeypatch.setattr(snaps, "QUICK", -1)
    seen(rig_kit.track_to())
    find()
    bpy.ops.anim.unflip_cure(row=0)
    assert snaps.listed()[0].done and snaps.is_out_of_date(bpy.context)
