"""Scan Rigs and Cure without a window."""

import bpy
import pytest
import rig_kit
from helpers import editor

import unflip
from unflip.ui.listing import shown_action, snaps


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
        assert [snap.frame for snap in snaps.listed()] == [31] and rig_kit.steps(owner).max() > 100
        assert bpy.ops.anim.unflip_cure(row=0) == {"FINISHED"}
        assert bpy.ops.anim.unflip_cure(row=0) == bpy.ops.anim.unflip_cure(row=1) == {"CANCELLED"}
    assert rig_kit.steps(owner).max() < 20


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
        snaps.go_to(bpy.context, 1)
        assert snaps.active_snap() is None and not shown_action.earlier_setup()
        snaps.go_to(bpy.context, 0)
        assert rig.animation_data.action.name == "Wring" and bpy.context.scene.frame_current == 50
        bpy.ops.graph.unflip_clear()
    assert rig.animation_data.action == before
