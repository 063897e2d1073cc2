"""What a scan says of each kind of cause, and of what it cannot play."""

import bpy
import pytest
import rig_kit
from helpers import constrained, editor, new_object, new_rig, push_down, take_action
from rig_kit import turned

import unflip
from unflip.blender.finding.index import Index
from unflip.rigs.cures.candidates import candidates
from unflip.rigs.elements import RigElements


@pytest.fixture(autouse=True)
def short_scene(scene):
    scene.frame_end = rig_kit.LAST


def jumping_expression():
    new_object().driver_add("rotation_euler", 0).driver.expression = "floor(frame / 30.5) % 2"


def without_a_pole():
    foot = rig_kit.moving((0.02, -0.5, 0.9), (0.02, 0.5, 0.9))
    constrained(rig_kit.leg().pose.bones["shin"], "IK", target=foot, chain_count=2)


@pytest.mark.parametrize(
    ("build", "code", "words"),
    [
        (rig_kit.half_of_a_channel, "angle_jumps", "the angle that it reads from the pose of Source jumps"),
        (rig_kit.legacy_limit, "angle_jumps", "a limited angle jumps"),
        (rig_kit.copy_one_axis, "angle_jumps", "single Euler angles of Source"),
        (rig_kit.twist_bone, "half_turn", "its partial influence changes sides"),
        (jumping_expression, "driver", "Look at the driver's expression"),
        (without_a_pole, "no_pole", "it has no pole target"),
    ],
)
def test_each_cause_has_its_words(build, code, words):
    build()
    snap = unflip.scan().snaps[0]
    assert snap.cause.code == code and words in snap.cause.reason + snap.advice


def test_variables_that_read_no_angle_get_no_cure():
    driver = rig_kit.half_of_a_channel().animation_data.drivers[0].driver
    place = driver.variables.new()
    place.name, place.type = "place", "TRANSFORMS"
    place.targets[0].id = bpy.data.objects["Source"]
    (mover,) = RigElements().of(driver.id_data)
    assert {cure.settings["variable"] for cure in candidates(mover, Index(), RigElements())} == {0}


def cloth_as_a_target(_):
    bpy.ops.mesh.primitive_grid_add()
    bpy.context.object.modifiers.new("Cloth", "CLOTH")
    constrained(new_object(), "SHRINKWRAP", target=bpy.context.object)


def reading_through_python(_):
    bpy.app.driver_namespace["bpy"] = bpy
    bpy.context.preferences.filepaths.use_scripts_auto_execute = True
    new_object().driver_add("rotation_euler", 0).driver.expression = "bpy.context.scene.frame_current"


def reading_the_scene(_):
    bpy.context.scene["dial"] = 0.0
    bpy.context.scene.driver_add('["dial"]')
    variable = new_object().driver_add("rotation_euler", 0).driver.variables.new()
    variable.type, variable.targets[0].data_path = "CONTEXT_PROP", '["dial"]'


def in_edit_mode(_):
    rig_kit.twist_bone()
    bpy.ops.object.mode_set(mode="EDIT")


def in_tweak_mode(_):
    rig = rig_kit.twist_bone().id_data
    strip = push_down(rig)
    rig.select_set(True)
    rig.animation_data.nla_tracks.active, strip.select = rig.animation_data.nla_tracks[0], True
    with editor("NLA_EDITOR"):
        bpy.ops.nla.select_all(action="SELECT")
        bpy.ops.nla.tweakmode_enter()


def with_a_missing_library(folder):
    library, shot = folder / "library.blend", str(folder / "shot.blend")
    bpy.data.libraries.write(str(library), {new_rig({"a": "XYZ"}).data})
    with bpy.data.libraries.load(str(library), link=True) as (offered, taken):
        taken.armatures = offered.armatures
    bpy.context.object.data = taken.armatures[0]
    bpy.ops.wm.save_as_mainfile(filepath=shot)
    library.unlink()
    bpy.ops.wm.open_mainfile(filepath=shot)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (cloth_as_a_target, "physics moves it"),
        (reading_through_python, "a driver"),
        (reading_the_scene, "a property of the scene"),
        (in_edit_mode, "Edit Mode"),
        (in_tweak_mode, "Tweak Mode"),
        (with_a_missing_library, "library is missing"),
    ],
)
def test_what_cannot_be_played_makes_a_scan_incomplete(build, words, tmp_path):
    build(tmp_path)
    report = unflip.scan(actions=True)
    assert not report.complete and words in report.warnings[0].reason


def test_an_action_that_nothing_watched_plays_does_not_stand_for_the_scene():
    rig_kit.track_to()
    spare = take_action(turned(0, 30, new_object(name="Other")))
    assert not unflip.scan([bpy.data.objects["Thing"], spare], actions=True).snaps


def test_a_spare_action_that_only_moves_a_control_is_played():
    rig = rig_kit.leg()
    thigh = rig.pose.bones["thigh"]
    target = new_object(name="Target")
    target.location = (0, 0.05, 2)
    constrained(thigh, "TRACK_TO", target=target, track_axis="TRACK_Y", up_axis="UP_Z")
    rig_kit.animate(thigh, "location", {1: (-8, 0, 0), 60: (8, 0, 0)})
    take_action(rig).name = "Walk"
    assert [snap.action for snap in unflip.scan(actions=True).snaps] == ["Walk"]
