"""The command line plays a changed file before it saves it."""

import json
import os

import bpy
import pytest
from commands import flipped, listing, run, save
from helpers import (
    KEYED_POSE,
    TWIN_FIXED,
    TWIN_KEYS,
    animated,
    apart,
    constrain_by_action,
    crossfade,
    drive,
    key,
    keyed_degrees,
    new_object,
    new_rig,
    take_action,
    turning,
    world_poses,
)

from unflip.errors import UnflipError
from unflip.jobs import verifying


def entry(*words):
    done = run(*words, "--json")
    return done.returncode, json.loads(done.stdout)["files"][0]


def reopened(path="out.blend"):
    bpy.ops.wm.open_mainfile(filepath=os.path.abspath(path))
    return bpy.data.objects


def gauge_on(obj):
    gauge = new_object(name="Gauge")
    drive(gauge, "location", 0, obj, "rotation_euler[2]")
    return gauge


def test_the_track_to_blame_is_left_and_the_rest_is_saved():
    for name in "ABCD":
        animated(TWIN_KEYS, name=name)
    gauge_on(bpy.data.objects["C"])
    save("shot.blend")
    code, file = entry("fix", "shot.blend", "-o", "out.blend")
    (note,) = (note for track in file["report"]["tracks"] for note in track["skipped"])
    assert (code, file["status"], file["verified"], note["code"]) == (1, "partial", True, "scene_changed")
    assert "'Gauge' by 3.14 in location at frame 3" in note["reason"]
    assert [keyed_degrees(reopened()[name]) for name in "ABCD"] == [TWIN_FIXED, TWIN_FIXED, TWIN_KEYS, TWIN_FIXED]


@pytest.mark.parametrize("reader", ["hidden object", "material", "custom property", "other scene"])
def test_every_reader_counts(reader):
    obj = animated(TWIN_KEYS)
    if reader == "material":
        bpy.ops.mesh.primitive_cube_add()
        bpy.context.object.data.materials.append(bpy.data.materials.new("Glow"))
        drive(bpy.data.materials["Glow"], "diffuse_color", 0, obj, "rotation_euler[2]")
    elif reader == "custom property":
        obj["dial"] = 0.0
        drive(obj, '["dial"]', -1, obj, "rotation_euler[2]")
    elif reader == "hidden object":
        gauge_on(obj).hide_viewport = True
    else:
        other = bpy.data.scenes.new("Other")
        for each in (obj, gauge_on(obj)):
            other.collection.objects.link(each)
            bpy.context.scene.collection.objects.unlink(each)
    save("shot.blend")
    before = listing()
    assert run("fix", "shot.blend", "--in-place").returncode == 1 and listing() == before


def test_no_verify_saves_and_warns():
    gauge_on(animated(TWIN_KEYS))
    save("shot.blend")
    code, file = entry("fix", "shot.blend", "-o", "out.blend", "--no-verify")
    assert (code, file["verified"], file["report"]["counts"]["warnings"]) == (0, False, 1)


def test_only_changed_files_are_played():
    save("clean.blend")
    flipped()
    assert not entry("fix", "clean.blend", "-o", "a.blend")[1]["verified"]
    assert not entry("check", "shot.blend")[1]["verified"]
    assert entry("fix", "shot.blend", "-o", "b.blend")[1]["verified"]


@pytest.mark.parametrize("command", [["fix"], ["convert", "--to", "ZXY"]])
def test_what_follows_a_mended_step_is_no_change(command):
    parent, child = turning((170, -170, -100)), new_object(name="Child")
    child.parent, child.location = parent, (50, 0, 0)
    bone = key(new_rig({"b": "XYZ"}).pose.bones["b"], [(0, 0, 170), (0, 0, -170)], [1, 4])
    constraint = constrain_by_action(bone, take_action(bone.id_data))
    constraint.use_eval_time, constraint.target, constraint.transform_channel = False, child, "LOCATION_X"
    constraint.min, constraint.max = -60, 60
    save("shot.blend")
    code, file = entry(*command, "shot.blend", "-o", "out.blend")
    assert (code, file["verified"], file["report"]["counts"]["fixed"]) == (0, True, 2)


def test_a_conversion_that_changes_a_crossfade_is_left():
    obj = crossfade("XYZ", [(0, 0, 0), (0, 0, 0)], [(90, 60, 120), (90, 60, 120)])
    before = world_poses(obj, range(1, 30))
    save("shot.blend")
    assert run("convert", "shot.blend", "--to", "QUATERNION", "-o", "out.blend").returncode == 1
    assert apart(world_poses(reopened()["Thing"], range(1, 30)), before) < KEYED_POSE


def test_aligning_strips_is_a_change_on_request():
    crossfade("XYZ", [(0, 0, 170), (0, 0, 175)], [(0, 0, -175), (0, 0, -170)])
    save("shot.blend")
    code, file = entry("fix", "shot.blend", "-o", "out.blend", "--align-strips")
    assert (code, file["report"]["counts"]["aligned"]) == (0, 1)


def steps_with(tamper):
    """Verification of a real fix, in which `tamper` also changes the scene each time a file is opened."""
    import unflip

    source = str(flipped())

    def opener(path):
        return lambda: (bpy.ops.wm.open_mainfile(filepath=path), tamper(path == source))

    output = os.path.abspath("out.blend")
    steps = verifying.Steps(opener(source), lambda held: unflip.fix(), lambda: save(output), opener(output))
    report = unflip.fix()
    steps.save()
    return report, steps


def test_a_change_that_no_track_explains_stops_the_save():
    new_object(name="Prop")
    with pytest.raises(UnflipError, match="'Prop' would change"):
        verifying.verify(*steps_with(lambda is_input: setattr(bpy.data.objects["Prop"].location, "x", is_input)))


def test_what_differs_between_two_plays_is_no_evidence():
    new_object(name="Prop")
    places = iter(range(100))
    report, steps = steps_with(lambda is_input: setattr(bpy.data.objects["Prop"].location, "x", next(places)))
    assert verifying.verify(report, steps) is report
