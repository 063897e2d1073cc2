"""The command line plays a changed file before it saves it."""

import json
import os
import re

import bpy
import numpy as np
import pytest
from commands import flipped, listing, run, save
from helpers import (
    TWIN_FIXED,
    TWIN_KEYS,
    about_z,
    animated,
    apart,
    constrain_by_action,
    crossfade,
    drive,
    eighths,
    key,
    keyed_degrees,
    new_object,
    new_rig,
    push_down,
    random_track,
    take_action,
    travel,
    turning,
    world_poses,
)
from readers import NEAR_XYZ_LOCK, copy_two_axes, drive_by_channel, follower, limit_itself, transform_one_axis

import unflip
from unflip.core.errors import UnflipError
from unflip.core.options import FixOptions
from unflip.jobs.blend_files import FileTask, process_file
from unflip.jobs.verifier import verifying
from unflip.jobs.verifier.comparing import FileJob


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


def test_a_conversion_that_changes_a_crossfade_is_saved_with_a_warning():
    crossfade("XYZ", [(0, 0, 0), (0, 0, 0)], [(90, 60, 120), (90, 60, 120)])
    save("shot.blend")
    done = run("convert", "shot.blend", "--to", "QUATERNION", "-o", "out.blend")
    assert done.returncode == 0 and "that blend changes by up to" in done.stdout


@pytest.mark.parametrize("flags", [[], ["--align-strips"]])
def test_a_wrap_inside_a_crossfade_is_repaired(flags):
    crossfade("XYZ", [(0, 0, 170), (0, 0, -175)], [(0, 0, -175), (0, 0, -170)])
    save("shot.blend")
    code, file = entry("fix", "shot.blend", "-o", "out.blend", *flags)
    assert (code, file["verified"]) == (0, True)
    assert travel(world_poses(reopened()["Thing"], eighths(1, 30))) < 25


def wrist_with_a_twist_bone():
    rig = new_rig(dict.fromkeys(["wrist", "twist", "tail"], "XYZ"))
    key(rig.pose.bones["wrist"], [(0, angle, 0) for angle in (170, 175, -175, -170, -165)], [1, 10, 11, 20, 40])
    key(rig.pose.bones["tail"], about_z((170, -170)), [0, 300])
    drive(rig.pose.bones["twist"], "rotation_euler", 1, rig, 'pose.bones["wrist"].rotation_euler[1]', "var / 2")
    return rig


def left_bones(file):
    return [(track["action"], track["bone"]) for track in file["report"]["tracks"] if track["skipped"]]


def test_one_bones_fix_excuses_no_other_bone():
    wrist_with_a_twist_bone()
    save("shot.blend")
    code, file = entry("fix", "shot.blend", "-o", "out.blend")
    assert (code, left_bones(file), file["report"]["counts"]["fixed"]) == (1, [("RigAction", "wrist")], 1)


@pytest.mark.parametrize("where", ["unassigned", "stashed", "late strip"])
def test_every_changed_action_is_played(where):
    rig = wrist_with_a_twist_bone()
    if where == "unassigned":
        take_action(rig)
    else:
        push_down(rig, 5000)
        rig.animation_data.nla_tracks[0].mute = where == "stashed"
    key(rig.pose.bones["tail"], TWIN_KEYS)
    save("shot.blend")
    code, file = entry("fix", "shot.blend", "-o", "out.blend")
    assert (code, left_bones(file), file["verification"]["actions"]) == (1, [("RigAction", "wrist")], 2)


@pytest.mark.parametrize("hidden_by", ["key", "driver", "collection"])
def test_a_hidden_object_is_judged(hidden_by):
    child, source = new_object(name="Child"), animated(TWIN_KEYS)
    drive(child, "rotation_euler", 0, source, "rotation_euler[2]", "var / 2")
    child.hide_viewport = hidden_by != "collection"
    if hidden_by == "key":
        child.keyframe_insert("hide_viewport", frame=1)
    elif hidden_by == "driver":
        child.driver_add("hide_viewport").driver.expression = "1"
    else:
        hidden = bpy.data.collections.new("Hidden")
        bpy.context.scene.collection.children.link(hidden)
        bpy.context.scene.collection.objects.unlink(child)
        hidden.objects.link(child)
        hidden.hide_viewport = True
    save("shot.blend")
    assert run("fix", "shot.blend", "-o", "out.blend").returncode == 1


@pytest.mark.parametrize(
    ("path", "expression"), [("rotation_euler", "var / 360"), ("scale", "1 + var / 300"), ("location", "var / 1000")]
)
def test_a_small_change_is_noticed(path, expression):
    """Half a degree, one percent, and three millimetres."""
    source = animated(TWIN_KEYS)
    drive(new_object(name="Gauge"), path, 0, source, "rotation_euler[2]", expression)
    save("shot.blend")
    assert run("fix", "shot.blend", "-o", "out.blend").returncode == 1


@pytest.mark.parametrize("change", ["turn", "scale", "shift"])
def test_each_aspect_of_a_matrix_counts(change):
    def tamper(is_input):
        prop = bpy.data.objects["Prop"]
        prop.rotation_euler.x = 0.006 * (change == "turn" and is_input)
        prop.scale.y = 1 + 0.01 * (change == "scale" and is_input)
        prop.location.z = 0.003 * (change == "shift" and is_input)

    new_object(name="Prop")
    with pytest.raises(UnflipError, match="'Prop' would change"):
        verifying.verify(*steps_with(tamper))


@pytest.mark.parametrize(("expression", "is_left_out"), [("var * 0", False), ("0 if hasattr(var, 'x') else 0", True)])
def test_the_report_says_what_was_played(expression, is_left_out):
    drive(new_object(name="Gauge"), "location", 0, animated(TWIN_KEYS), "rotation_euler[2]", expression)
    save("shot.blend")
    played = entry("fix", "shot.blend", "-o", "a.blend")[1]["verification"]
    assert played["frames"] >= 4 and (played["actions"], played["python_drivers_left_out"]) == (1, is_left_out)
    assert ("Python expressions" in run("fix", "shot.blend", "-o", "b.blend").stdout) == is_left_out


def test_dead_curves_that_come_back_are_no_change():
    obj = animated(TWIN_FIXED)
    obj.rotation_mode = "QUATERNION"
    save("shot.blend")
    assert entry("convert", "shot.blend", "--to", "QUATERNION", "-o", "out.blend")[0] == 0


@pytest.mark.skipif(bpy.app.version >= (5, 1, 0), reason="this Blender crashes on opening some of them")
@pytest.mark.parametrize("name", ["monster", "robot_expressive", "snake"])
def test_converting_a_hand_keyed_rig_is_verified_on_all_its_actions(data, name):
    code, file = entry("convert", str(data / "hand_keyed" / f"{name}.blend"), "--to", "ZXY", "-o", "out.blend")
    changed = {track["action"] for track in file["report"]["tracks"] if track["changed"] and track["action"]}
    skipped = {note["code"] for track in file["report"]["tracks"] for note in track["skipped"]}
    assert code < 2 and "scene_changed" not in skipped and file["verification"]["actions"] == len(changed)


def test_aligning_strips_is_a_change_on_request():
    crossfade("XYZ", [(0, 0, 170), (0, 0, 175)], [(0, 0, -175), (0, 0, -170)])
    save("shot.blend")
    code, file = entry("fix", "shot.blend", "-o", "out.blend", "--align-strips")
    assert (code, file["report"]["counts"]["aligned"]) == (0, 1)


def steps_with(tamper):
    """Verification of a real fix, in which `tamper` also changes the scene each time a file is opened."""
    source = str(flipped())

    def opener(path):
        return lambda: (bpy.ops.wm.open_mainfile(filepath=path), tamper(path == source))

    output = os.path.abspath("out.blend")
    steps = FileJob(opener(source), lambda held: unflip.fix(), lambda: save(output), opener(output))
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
    assert verifying.verify(report, steps)[0] is report


def test_a_pose_that_is_reported_as_moved_is_no_reason_to_refuse():
    # Here a wrap is fixed first, and then a twin needs keys inside it.
    random_track(np.random.default_rng(64), "ZXY", pace=150, keyed_apart=True)
    code, found = entry("fix", save("shot.blend"), "--fix-unsure", "-o", "out.blend")
    assert code == 0 and found["verified"] and "pose_moved" in json.dumps(found)


def test_rounding_that_a_long_arm_magnifies_is_no_change():
    parent = animated(about_z((100 * np.arange(1, 3001) + 180) % 360 - 180), interpolation="LINEAR")
    child = new_object(name="Child")
    child.parent, child.location = parent, (50, 0, 0)
    code, file = entry("fix", save("shot.blend"), "-o", "out.blend")
    assert (code, file["verified"], file["report"]["counts"]["fixed"]) == (0, True, 833)


def test_many_tracks_that_drivers_read_do_not_stop_the_rest():
    for number in range(120):
        gauge_on(animated(TWIN_KEYS, name=f"Read {number}"))
    animated(TWIN_KEYS, name="Free")
    drive(new_object(name="Idle"), "location", 0, animated(TWIN_KEYS, name="Harmless"), "rotation_euler[2]", "0 * var")
    code, file = entry("fix", save("shot.blend"), "-o", "out.blend")
    changed = [track["object"] for track in file["report"]["tracks"] if track["changed"]]
    assert (code, changed) == (1, ["Free", "Harmless"]) and keyed_degrees(reopened()["Free"]) == TWIN_FIXED


def test_when_the_trials_run_out_the_rest_is_left_and_the_file_is_saved(monkeypatch):
    gauge = new_object(name="Gauge")
    driver = gauge.driver_add("location", 0).driver
    driver.type = "SUM"
    for name in "ABCD":
        target = driver.variables.new().targets[0]
        target.id, target.data_path = animated(TWIN_KEYS, name=name), "rotation_euler[2]"
    for name in "WXYZ":
        animated(TWIN_KEYS, name=name)
    monkeypatch.setattr(verifying, "MOST_TRIALS", 3)
    task = FileTask("fix", FixOptions(), str(save("shot.blend")), os.path.abspath("out.blend"), False, False, True)
    report = process_file(task, may_save=True).report
    assert [track.object for track in report.tracks if track.changed] == list("WXYZ") and not report.ok


@pytest.mark.parametrize("reader", [copy_two_axes, transform_one_axis, limit_itself, drive_by_channel])
@pytest.mark.parametrize("through_a_child", [False, True])
def test_an_owner_whose_reader_would_pop_between_keys_is_left(reader, through_a_child):
    read = source = animated(NEAR_XYZ_LOCK, "XYZ", [1, 10, 20, 30], name="Source")
    if through_a_child:
        read = new_object(name="Child")
        read.parent = source
    name = reader(read).name
    animated(NEAR_XYZ_LOCK, "XYZ", [1, 10, 20, 30], name="Free")
    before = world_poses(bpy.data.objects[name], range(1, 31))
    code, file = entry("convert", save("shot.blend"), "--to", "YZX", "-o", "out.blend")
    objects = reopened()
    assert apart(world_poses(objects[name], range(1, 31)), before) < 2 and objects["Free"].rotation_mode == "YZX"
    is_left = objects["Source"].rotation_mode == "XYZ"
    assert (code, "scene_changed" in json.dumps(file)) == (is_left, is_left)
    assert is_left or through_a_child


def test_the_note_gives_the_worst_frame():
    moved = copy_two_axes(animated(NEAR_XYZ_LOCK, "XYZ", [1, 10, 20, 30], name="Source"))
    before = world_poses(moved, range(1, 31))
    file = entry("convert", save("shot.blend"), "--to", "QUATERNION", "-o", "out.blend")[1]
    moved = reopened("shot.blend")["Follower"]
    unflip.convert(bpy.data.objects["Source"], "QUATERNION")
    (size,) = re.findall(r"'Follower' by ([\d.]+)", json.dumps(file))
    assert float(size) == pytest.approx(apart(world_poses(moved, range(1, 31)), before), abs=1)


def test_a_reader_of_the_whole_pose_lets_a_conversion_through():
    source = animated([(0, 0, 170), (20, 85, -170), (50, 95, -130)], "XYZ", [1, 10, 20])
    follower("COPY_TRANSFORMS", source)
    code, file = entry("convert", save("shot.blend"), "--to", "YZX", "-o", "out.blend")
    assert (code, file["report"]["counts"]["converted"]) == (0, 2) and file["verification"]["frames"] > 250
