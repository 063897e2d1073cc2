"""What Convert takes, asks and says."""

import bpy
import pytest
from helpers import about_z, animated, editor, key, new_rig, take_action

import unflip
from unflip.ui import selection
from unflip.ui.listing import session
from unflip.ui.operators.fixing import count_doubts
from unflip.ui.panels import sidebar


@pytest.fixture(autouse=True)
def enabled(scene):
    unflip.register()
    yield
    unflip.unregister()


def posed_rig(modes):
    rig = new_rig(modes)
    bpy.ops.object.mode_set(mode="POSE")
    bpy.ops.pose.select_all(action="SELECT")
    rig.data.bones.active = None
    return rig


def test_every_selected_bone_is_converted_even_without_keys():
    rig = posed_rig({"keyed": "XYZ", "idle": "XYZ"})
    key(rig.pose.bones["keyed"], about_z([0, 20]), [1, 11])
    with editor("GRAPH_EDITOR"):
        scope = selection.scope_for_convert(bpy.context, "SHOWN")
        assert selection.describe(bpy.context, scope).what == "2 Bones"
        bpy.ops.anim.unflip_convert(mode="ZXY", scope=scope)
    assert [bone.rotation_mode for bone in rig.pose.bones] == ["ZXY", "ZXY"]


def test_without_an_active_bone_the_one_nearest_to_lock_is_shown():
    rig = posed_rig({"calm": "XYZ", "tight": "XYZ", "idle": "XYZ"})
    key(rig.pose.bones["calm"], [(0, 0, 0), (0, 10, 0)], [1, 11])
    key(rig.pose.bones["tight"], [(0, 80, 0), (0, 88, 0)], [1, 11])
    owners = selection.owners_to_rank(bpy.context)
    assert not any(map(sidebar.nearness_to_lock, owners))  # asked for, and not worked out yet
    session.catch_up()
    assert max(owners, key=sidebar.nearness_to_lock).name == "tight"


def test_a_doubt_counts_in_any_action_and_the_box_names_it():
    obj = animated(about_z([0, 270]), frames=[1, 25])
    obj.animation_data.nla_tracks.new().strips.new("stash", 1, take_action(obj))
    key(obj, about_z([0, 20]), [1, 25])
    assert count_doubts([obj]) == 1
    bpy.ops.anim.unflip_convert(mode="QUATERNION", scope="FILE")
    assert any(line.startswith("Kept 1 unsure step") for line in session.state.conversion)


def test_the_box_says_that_there_are_more_keys():
    animated([(0, 0, 0), (60, 70, 80)], frames=[1, 30])
    bpy.ops.anim.unflip_convert(mode="ZYX", scope="FILE")
    assert any("2 keys became about" in line for line in session.state.conversion)
