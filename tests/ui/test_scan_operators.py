"""Scan Rigs, Cure and Smooth Over without a window."""

import bpy
import pytest
import rig_kit
from helpers import about_z, animated, curves, editor

import unflip
from unflip.report.summary import summary
from unflip.report.words import COMMAND_LINE
from unflip.ui.listing import session, shown_action, snaps


@pytest.fixture(autouse=True)
def enabled(scene):
    scene.frame_end = rig_kit.LAST
    unflip.register()
    yield
    unflip.unregister()


def test_a_row_is_cured_once():
    owner = rig_kit.track_to()
    with editor("GRAPH_EDITOR"):
        assert bpy.ops.anim.unflip_scan() == {"FINISHED"}
        assert [entry.snap.frame for entry in snaps.listed()] == [31] and rig_kit.steps(owner).max() > 100
        assert bpy.ops.anim.unflip_cure(row=0) == {"FINISHED"}
        assert bpy.ops.anim.unflip_cure(row=0) == bpy.ops.anim.unflip_cure(row=1) == {"CANCELLED"}
    assert rig_kit.steps(owner).max() < 20


def test_the_curves_that_smooth_over_adds_do_not_pass_for_an_edit_of_the_user():
    rig_kit.kicking_leg()
    with editor("GRAPH_EDITOR"):
        assert bpy.ops.anim.unflip_find() == bpy.ops.anim.unflip_smooth(row=0) == {"FINISHED"}
        session.refresh(bpy.context)
        assert not snaps.is_out_of_date(bpy.context)


def test_the_preview_range_narrows_it(scene):
    rig_kit.track_to()
    scene.use_preview_range, scene.frame_preview_start, scene.frame_preview_end = True, 1, 20
    with editor("GRAPH_EDITOR"):
        bpy.ops.anim.unflip_scan(frame_range="PREVIEW")
    assert not snaps.listed()


def test_a_row_shows_its_action_until_the_list_is_closed():
    rig = rig_kit.rig_with_spare_actions()
    rig.hide_set(True)  # so that there is no control to select
    before = rig.animation_data.action
    with editor("GRAPH_EDITOR"):
        bpy.ops.anim.unflip_scan(actions=True)
        bpy.context.window_manager.unflip.active_snap = 1
        assert snaps.active_snap() is None and not shown_action.earlier_setup()
        bpy.context.window_manager.unflip.active_snap = 0
        assert rig.animation_data.action.name == "Wring" and bpy.context.scene.frame_current == 50
        bpy.ops.graph.unflip_clear()
    assert rig.animation_data.action == before


def test_a_row_says_what_smooth_over_will_do_and_does_that():
    owner = rig_kit.track_to()
    with editor("GRAPH_EDITOR"):
        bpy.ops.anim.unflip_scan()
        bpy.context.window_manager.unflip.active_snap = 0
        promised = session.state.bridge.result
        assert not owner.animation_data and len(owner.constraints) == 1
        bpy.ops.graph.unflip_loop()
        assert bpy.context.scene.frame_preview_start == promised.start - 3
        assert bpy.ops.anim.unflip_smooth(row=0) == {"FINISHED"}
        assert snaps.active_snap() is None and bpy.ops.anim.unflip_smooth(row=0) == {"CANCELLED"}
    inside = rig_kit.steps(owner)[promised.start - 1 : promised.frame - 1]
    assert inside.max() == pytest.approx(promised.degrees_after, abs=0.1)


def test_smooth_over_says_why_it_has_nothing_to_work_on(capfd):
    rig_kit.track_to()
    with editor("GRAPH_EDITOR"):
        with pytest.raises(RuntimeError, match="press Find first"):
            bpy.ops.anim.unflip_smooth(row=0)
        bpy.ops.anim.unflip_scan()
        assert bpy.ops.anim.unflip_smooth(row=5) == {"CANCELLED"}
    assert "no longer listed" in capfd.readouterr().out


@pytest.mark.parametrize(
    ("build", "command"), [(rig_kit.twist_bone, "unflip smooth"), (rig_kit.track_to, "unflip smooth --whips")]
)
def test_a_printed_scan_says_how_its_route_smooths_over(build, command):
    build()
    report = unflip.scan()
    assert str(report).count("use smooth(snap)") == 1
    assert f"use {command}." in summary(report.to_dict(COMMAND_LINE), route=COMMAND_LINE)


def test_smooth_all_does_the_breaks_and_leaves_the_whips():
    rig_kit.track_to(), rig_kit.legacy_limit(), rig_kit.twist_bone()
    with editor("GRAPH_EDITOR"):
        bpy.ops.anim.unflip_scan()
        assert len(snaps.open_breaks()) == 2 and bpy.ops.anim.unflip_smooth() == {"FINISHED"}
    assert not snaps.open_breaks() and [snap.kind for snap in unflip.scan().snaps] == ["whip"]


def test_a_shown_action_is_smoothed_and_the_earlier_one_comes_back():
    rig = rig_kit.rig_with_spare_actions()
    rig.hide_set(True)
    before = rig.animation_data.action
    with editor("GRAPH_EDITOR"):
        bpy.ops.anim.unflip_scan(actions=True)
        bpy.context.window_manager.unflip.active_snap = 0
        assert bpy.ops.anim.unflip_smooth(row=0) == {"FINISHED"} and rig.animation_data.action.name == "Wring"
        bpy.context.scene.frame_set(50)
        bpy.ops.graph.unflip_clear()
    assert rig.animation_data.action == before and not unflip.scan(actions=True).snaps
    assert rig.pose.bones["twist"].constraints[-1].influence == 0


def test_a_burst_and_selected_keys_are_smoothed_over():
    for name in ("Listed", "Selected"):
        animated(about_z([*range(8), 25, 70, -110, -50, -25, -10, *range(-8, 0)]), name=name).select_set(True)
    with editor("GRAPH_EDITOR"):
        bpy.ops.graph.unflip_find()
        number = next(
            n for n, row in enumerate(session.state.listing.rows) if (row.owner, row.label) == ("Listed", "Burst")
        )
        session.activate(session.state.listing.rows[number])
        assert session.state.offer.ways == ("SMOOTH",) and session.state.preview.other.degrees < 60
        assert bpy.ops.graph.unflip_row(row=number, way="SMOOTH") == {"FINISHED"}
        assert unflip.check().counts["bursts"] == 1
        for obj in bpy.data.objects:
            for point in (point for fcurve in curves(obj).values() for point in fcurve.keyframe_points):
                point.select_control_point = obj.name == "Selected" and 7 <= point.co[0] <= 15
        assert bpy.ops.graph.unflip_turn(way="SMOOTH") == {"FINISHED"}
    assert not unflip.check().findings()


def test_the_scope_is_saved_with_the_scene_and_leaves_nothing_in_it(tmp_path):
    path = str(tmp_path / "shot.blend")
    bpy.context.window_manager.unflip.scope = "RIG"
    bpy.ops.wm.save_as_mainfile(filepath=path)
    assert "unflip_scope" not in bpy.context.scene
    bpy.context.window_manager.unflip.scope = "SHOWN"
    bpy.ops.wm.open_mainfile(filepath=path)
    assert bpy.context.window_manager.unflip.scope == "RIG" and "unflip_scope" not in bpy.context.scene
