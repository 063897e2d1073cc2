"""A folder of files that link from each other plays as before."""

import json
import os
import shutil
from pathlib import Path

import bpy
import pytest
import rig_kit
from commands import relabelled, run, save, spawn
from helpers import (
    KEYED_POSE,
    SLOTTED,
    TWIN_FIXED,
    TWIN_KEYS,
    about_z,
    animated,
    apart,
    assign,
    codes,
    constrained,
    drive,
    key,
    new_object,
    new_rig,
    push_down,
    state,
    take_action,
    world_poses,
)
from readers import NEAR_XYZ_LOCK, copy_two_axes

import unflip

FRAMES = range(1, 30)


def start_shot(library, kind, names):
    """A new file, with these things linked from `library`."""
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(library), link=True) as (_, loaded):
        setattr(loaded, kind, list(names))
    return getattr(loaded, kind)


def shot_with_overridden_rig():
    key(new_rig({"b": "XYZ"}).pose.bones["b"], TWIN_FIXED)
    animated(TWIN_FIXED, name="Unused")
    (rig,) = start_shot(save("show/rig.blend"), "objects", ["Rig"])
    context = bpy.context
    context.scene.collection.objects.link(rig)
    context.view_layer.update()
    rig = rig.override_hierarchy_create(context.scene, context.view_layer, do_fully_editable=True)
    context.view_layer.update()
    rig.animation_data.action = None
    key(rig.pose.bones["b"], [(40, 50, 60), (80, -30, 100)], [1, 29])


def shot_with_linked_action(rows=TWIN_FIXED, mode="XYZ"):
    animated(rows, name="Mover")
    (action,) = start_shot(save("show/clips.blend"), "actions", ["MoverAction"])
    assign(new_object(mode), action)


def shot_with_linked_crossfade():
    first = take_action(animated(about_z((0, 20, 400, 420), "QUATERNION"), "QUATERNION", [1, 2, 3, 20], name="A"))
    second = take_action(animated(about_z((430, 440), "QUATERNION"), "QUATERNION", [1, 20], name="B"))
    actions = start_shot(save("show/clips.blend"), "actions", [first.name, second.name])
    obj = new_object("QUATERNION")
    push_down(assign(obj, actions[0]))
    push_down(assign(obj, actions[1]), 11, blend_in=9, extrapolation="HOLD_FORWARD")


def shot_with_driver():
    mover = shot_with_linked_mover()
    drive(new_object(), "rotation_euler", 0, mover, "rotation_euler[2]", "var / 2")


def shot_with_linked_mover(rows=TWIN_KEYS, frames=None):
    animated(rows, frames=frames, name="Mover")
    (mover,) = start_shot(save("show/props.blend"), "objects", ["Mover"])
    bpy.context.scene.collection.objects.link(mover)
    return mover


def shot_with_expression(expression='bpy.data.objects["Mover"].rotation_euler[2] / 2'):
    shot_with_linked_mover()
    new_object().driver_add("rotation_euler", 0).driver.expression = expression


def shot_with_constraint_on_single_angles():
    mover = shot_with_linked_mover(NEAR_XYZ_LOCK, [1, 10, 20, 30])
    helper = new_object(name="Helper")
    constrained(helper, "COPY_TRANSFORMS", target=mover)
    copy_two_axes(helper)


def shot_with_driven_axis():
    shot_with_linked_action(TWIN_KEYS)
    bpy.data.objects["Thing"].driver_add("rotation_euler", 1).driver.expression = "0.3"


def played(path):
    bpy.ops.wm.open_mainfile(filepath=os.path.abspath(path))
    obj = next(obj for obj in bpy.data.objects if not obj.library)
    return world_poses(obj.pose.bones["b"] if obj.pose else obj, FRAMES)


CASES = {
    "override": (shot_with_overridden_rig, ["convert", "--to", "ZXY"]),
    "override, to quaternions": (shot_with_overridden_rig, ["convert", "--to", "QUATERNION"]),
    "action": (shot_with_linked_action, ["convert", "--to", "ZXY"]),
    "crossfade": (shot_with_linked_crossfade, ["fix"]),
    "another order": (lambda: shot_with_linked_action(TWIN_KEYS, "YXZ"), ["fix"]),
    "driven axis": (shot_with_driven_axis, ["fix"]),
    "driver": (shot_with_driver, ["fix"]),
    "expression": (shot_with_expression, ["fix"]),
    "single angles": (shot_with_constraint_on_single_angles, ["convert", "--to", "YZX"]),
}


@pytest.mark.parametrize("case", CASES)
def test_what_a_shot_depends_on_is_left_and_the_shot_is_named(case):
    build, command = CASES[case]
    build()
    before = played(save("show/shot.blend"))
    done = run(*command, "show", "--in-place")
    assert done.returncode == 1 and f"{Path('show/shot.blend')} links this" in done.stdout
    assert apart(played("show/shot.blend"), before) <= 0.5


def test_a_shot_whose_scripts_may_read_anything_is_named():
    shot_with_expression("studio_dial()")
    save("show/shot.blend")
    done = run("fix", "show", "--in-place")
    assert done.returncode == 0 and "shot.blend links from this file, and has drivers with Python" in done.stdout


def test_a_swing_that_a_shot_plays_in_slow_motion_stays():
    shot_with_linked_mover([(0, 0, 0), (90, 0, 90)])
    bpy.context.scene.render.frame_map_new = 800
    before = world_poses(bpy.data.objects["Mover"], FRAMES)
    shot = save("show/shot.blend")
    assert run("convert", "show", "--to", "QUATERNION", "--in-place").returncode == 0
    bpy.ops.wm.open_mainfile(filepath=str(shot))
    mover = bpy.data.objects["Mover"]
    assert mover.rotation_mode == "QUATERNION" and apart(world_poses(mover, FRAMES), before) <= 0.5


@pytest.mark.slow
@pytest.mark.once
def test_the_rest_of_a_library_is_converted_whatever_the_order_and_the_jobs():
    shot_with_overridden_rig()
    save("show/shot.blend")
    shutil.copytree("show", "original")
    outcomes = []
    for names, jobs in ((["rig", "shot"], "1"), (["shot", "rig"], "1"), (["rig", "shot"], "2")):
        shutil.copytree("original", "show", dirs_exist_ok=True)
        paths = [f"show/{name}.blend" for name in names]
        files = json.loads(spawn("convert", *paths, "--to", "ZXY", "--in-place", "--jobs", jobs, "--json").stdout)[
            "files"
        ]
        outcomes.append({file["path"]: file["report"] for file in files})
    assert outcomes[0] == outcomes[1] == outcomes[2]
    bpy.ops.wm.open_mainfile(filepath=os.path.abspath("show/rig.blend"))
    assert bpy.data.objects["Unused"].rotation_mode == "ZXY"


def test_a_linked_action_that_only_plays_is_fixed_in_its_library():
    shot_with_linked_action(TWIN_KEYS)
    before = played(save("show/shot.blend"))
    files = json.loads(run("fix", "show", "--in-place", "--json").stdout)["files"]
    assert [file["status"] for file in files] == ["fixed", "clean"]
    assert apart(played("show/shot.blend"), before) < KEYED_POSE


@pytest.mark.parametrize("order", [1, -1])
def test_a_shot_is_not_called_clean_if_its_library_fails(order):
    shot_with_linked_action(TWIN_KEYS)
    save("show/shot.blend")
    major, minor = bpy.app.version[:2]
    relabelled(Path("show/clips.blend"), 100 * major + minor + 1)  # too new to be saved
    done = run("fix", *["show/clips.blend", "show/shot.blend"][::order], "--in-place", "--json")
    library, shot = json.loads(done.stdout)["files"][::order]
    assert (done.returncode, library["status"], shot["status"]) == (2, "error", "incomplete")
    assert "library_failed" in [note["code"] for note in shot["report"]["warnings"]]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("build", [rig_kit.kicking_leg, rig_kit.track_to])
def test_a_library_that_a_shot_overrides_is_not_smoothed(build, order):
    bpy.context.scene.frame_end = rig_kit.LAST
    build()
    snap = unflip.scan().snaps[0]
    bpy.context.scene.frame_set(snap.frame)
    library = save("show/rig.blend")
    (linked,) = start_shot(library, "objects", [snap.object])
    context = bpy.context
    context.scene.collection.objects.link(linked)
    context.view_layer.update()
    override = linked.override_hierarchy_create(context.scene, context.view_layer, do_fully_editable=True)
    context.view_layer.update()
    if override.animation_data:
        override.animation_data.action = None
    shot, before = save("show/shot.blend"), library.read_bytes()
    done = run("smooth", *[library, shot][::order], "--whips", "--in-place")
    assert done.returncode == 1 and "shot.blend links this" in done.stdout and library.read_bytes() == before
    assert run("smooth", library, "--whips", "--in-place").returncode == 0 and library.read_bytes() != before


def test_a_wrap_is_fixed_where_only_a_twin_would_harm_the_shot():
    shot_with_linked_action(about_z((170, -170)), "YXZ")
    save("show/shot.blend")
    done = run("fix", "show", "--in-place")
    assert done.returncode == 0 and "Fixed 1 flip" in done.stdout


def test_an_input_that_does_not_open_is_named_on_the_files_that_were_replaced():
    animated(TWIN_KEYS)
    save("show/clips.blend")
    Path("show/shot.blend").write_text("not a scene")
    assert "shot.blend could not be opened" in run("fix", "show", "--in-place").stdout


@pytest.mark.skipif(not SLOTTED, reason="without slots, nothing ties the asset to one of the rigs")
def test_a_pose_asset_ties_two_identical_rigs_together():
    first, second = (new_rig({"b": "XYZ"}, name) for name in ("First", "Second"))
    key(first.pose.bones["b"], [(40, 50, 60)])
    take_action(first).asset_mark()
    before = state()
    assert codes(unflip.convert(first.pose.bones["b"], "ZXY")) == {"shared"} and state() == before
    assert unflip.convert([first, second], "ZXY").ok
