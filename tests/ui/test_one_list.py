"""Find, which looks at curves and rigs alike, and its one list of moments."""

import json

import bpy
import pytest
import rig_kit
from helpers import about_z, animated, constrained, editor, key_channel, new_object, new_rig, state, take_action

import unflip
from unflip.blender.storage.clips import select_bone
from unflip.ui.listing import browsing, session, snaps, watching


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
    return [(moment.frame, moment.labels[0], moment.who) for moment in browsing.moments()]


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
    assert browsing.verdict_line() == "2 flips can be fixed, 1 snap needs a look"
    visited = []
    for _ in range(4):
        bpy.ops.graph.unflip_step()
        visited.append((scene.frame_current, bool(session.active_row()), bool(snaps.active_snap())))
    assert visited == [(5, True, False), (31, False, True), (45, True, False), (5, True, False)]
    bpy.ops.anim.unflip()
    assert browsing.verdict_line() == "2 flips fixed, 1 snap needs a look"


@pytest.mark.parametrize(("scope", "count"), [("SHOWN", 0), ("RIG", 0), ("SELECTED", 1), ("FILE", 1)])
def test_the_scope_says_which_actions_are_played(scope, count):
    rig_kit.rig_with_spare_actions().select_set(True)
    find(scope)
    assert (
        len(snaps.listed()) == count
        and sorted(map(str, snaps.state.report.played)) == ["None", "Wave", "Wring"][: 1 + 2 * count]
    )


def test_one_moment_is_one_row_with_one_answer_and_the_other_controls_are_evidence():
    rig = pasted_pose()
    assert find() == [(32, "Wrap", "4 controls")] and len(browsing.lines()) == 5
    assert browsing.verdict_line() == "3 flips can be fixed, 1 step to decide"
    settings().active_line = 0
    bpy.ops.graph.unflip_row(row=session.active_index(), way="SHORT", whole_moment=session.state.is_whole_moment)
    assert not unflip.check(rig).findings()


def test_after_fix_the_fourth_control_is_still_asked_about():
    rig = pasted_pose()
    assert [unflip.check(each).counts["likely_meant"] for each in (rig.pose.bones["foot"], rig)] == [1, 0]
    settings().scope = "FILE"
    bpy.ops.anim.unflip()
    assert browsing.verdict_line() == "3 flips fixed, 1 step to decide" and find() == [(32, "Unsure", "foot")]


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
    assert find("SHOWN") == [(32, "Unsure", "foot")] and session.listing.elsewhere == 3
    assert find("RIG") == [(32, "Wrap", "4 controls")] and not session.listing.elsewhere


def test_a_verdict_on_nothing_says_how_much_was_looked_at():
    animated(about_z([0, 20])), animated(about_z([0, 30]))
    assert not find() and browsing.verdict_line() == "Nothing found in 2 actions"
    new_object().driver_add("rotation_euler", 0).driver.expression = "studio_dial(frame)"
    assert not find() and browsing.verdict_line().endswith("but not all could be looked at")


def test_after_an_edit_a_snap_is_out_of_date_until_it_is_played_again():
    owner = seen(rig_kit.track_to())
    find()
    settings().active_line = 0
    bpy.context.view_layer.update()
    assert not snaps.state.out_of_date
    owner.location.y = 5
    bpy.context.view_layer.update()
    assert snaps.state.out_of_date == {0}
    settings().active_line = 0
    assert not snaps.state.out_of_date and snaps.state.cured == {0: snaps.GONE}


def test_a_short_way_ticks_off_the_snaps_that_it_removes():
    wrist = rig_kit.twist_bone().id_data.pose.bones["wrist"]
    rig_kit.animate(wrist, "rotation_euler", {1: (0, 0, 0), 30: (0, 5.9, 0), 60: (0, 0, 0)})
    assert [label for _, label, _ in find()] == ["Break", "Break", "Unsure"]
    settings().active_line = 2
    bpy.ops.graph.unflip_row(row=session.active_index(), way="SHORT")
    assert browsing.verdict_line() == "Nothing is left"


def test_why_follows_a_target_to_its_curves_and_says_what_it_ruled_out(scene):
    owner = new_object(name="Follower")
    constrained(owner, "COPY_ROTATION", target=animated(about_z([170, -170]), frames=[40, 50]))
    animated(about_z([170, -170]), frames=[1, 9], name="Unrelated")
    for obj in scene.objects:
        obj.select_set(obj == owner)
    scene.frame_set(5)
    assert bpy.ops.anim.unflip_why() == {"FINISHED"} and not session.active_row() and settings().scope == "SHOWN"
    scene.frame_set(43)
    bpy.ops.anim.unflip_why()
    assert session.active_row().owner == "Thing" and scene.frame_current == 45


def test_why_opens_a_snap(scene):
    rig_kit.track_to().select_set(True)
    scene.frame_set(28)
    bpy.ops.anim.unflip_why()
    assert snaps.active_snap().frame == 31 and snaps.active_snap().cures


def test_the_watch_is_off_by_default_and_only_reads(monkeypatch):
    bpy.context.view_layer.objects.active = pasted_pose()
    before = state()
    watching.look()
    assert not watching.noticed
    monkeypatch.setattr(watching, "is_on", lambda: True)
    watching.look()
    assert [moment.who for moment in watching.noticed] == ["4 controls"] and state() == before


def test_a_check_with_rigs_has_both_in_one_report():
    take_action(rig_kit.twist_bone().id_data).name = "Wring"
    rig_kit.legacy_limit()
    assert unflip.check().ok
    report = unflip.check(rigs=True)
    assert not report.ok and sorted(str(snap.action) for snap in report.snaps) == ["None", "Wring"]
    assert "2 snaps in rigs" in report.headline and json.dumps(report.to_dict())


def test_a_verdict_calls_nothing_clean_that_is_folded_away_or_was_not_looked_at():
    animated(about_z([0, 200]), frames=[1, 20])
    assert find() and browsing.verdict_line().startswith("Only 1 row")
    bpy.ops.mesh.primitive_cube_add()
    bpy.ops.rigidbody.object_add()
    assert find() and browsing.verdict_line().endswith("but not all could be looked at")
