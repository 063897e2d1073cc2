"""A saved file has lost nothing."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import bpy
import pytest
from commands import UNFLIP, flipped, flipped_take, flips_in, listing, run, save, slashed, spawn
from helpers import TWIN_KEYS, animated, codes, key, new_rig

import unflip
from unflip.cli import main, pool


def shot_without_its_library(kind):
    new_rig({"b": "XYZ"})
    library = save("rigs.blend")
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(library), link=True) as (_, loaded):
        loaded.objects = ["Rig"]
    context, rig = bpy.context, loaded.objects[0]
    if kind == "local":
        rig = bpy.data.objects.new("Local", rig.data)
    context.scene.collection.objects.link(rig)
    context.view_layer.update()
    if kind == "override":
        rig = rig.override_hierarchy_create(context.scene, context.view_layer, do_fully_editable=True)
        context.view_layer.update()
    if kind != "linked":
        rig.pose.bones["b"].rotation_mode = "XYZ"
        key(rig.pose.bones["b"], TWIN_KEYS)
    flipped()
    library.unlink()


@pytest.mark.parametrize("kind", ["local", "override"])
@pytest.mark.parametrize("where", [["--in-place"], ["-o", "out.blend"]])
def test_a_file_whose_rig_library_is_missing_is_not_saved(kind, where):
    shot_without_its_library(kind)
    before = listing()
    done = run("fix", "shot.blend", *where)
    assert done.returncode == 2 and "rigs.blend" in done.stderr and listing() == before


def test_force_saves_without_the_library():
    shot_without_its_library("local")
    assert run("fix", "shot.blend", "-o", "out.blend", "--force").returncode == 0


def test_a_missing_library_that_costs_nothing_does_not_stop_the_save():
    shot_without_its_library("linked")
    assert run("fix", "shot.blend", "--in-place").returncode == 0


def test_channels_of_a_missing_rig_are_to_be_kept():
    shot_without_its_library("local")
    bpy.ops.wm.open_mainfile(filepath=os.path.abspath("shot.blend"))
    report = unflip.check()
    assert codes(report) == {"missing_bone"} and "restore the library" in str(report) and "delete" not in str(report)


def test_an_owner_whose_action_is_missing_is_not_converted():
    obj = animated(TWIN_KEYS)
    library = os.path.abspath("moves.blend")
    bpy.data.libraries.write(library, {obj.animation_data.action})
    with bpy.data.libraries.load(library, link=True) as (found, loaded):
        loaded.actions = found.actions
    obj.animation_data.action = loaded.actions[0]
    shot = save("shot.blend")
    os.unlink(library)
    bpy.ops.wm.open_mainfile(filepath=str(shot))
    assert codes(unflip.convert(bpy.data.objects["Thing"], "QUATERNION")) == {"linked"}


@pytest.mark.parametrize("command", [["check"], ["fix", "-o", "out.blend", "--force"]])
def test_animation_that_blender_drops_on_loading_is_an_error(data, command):
    done = run(*command, data / "hand_keyed" / "rat_actions.blend")
    if bpy.app.version >= (5, 0, 0):
        assert done.returncode == 2 and "Blender 4.2" in done.stderr and not listing()
    else:
        assert done.returncode == 0


@pytest.mark.skipif(bpy.app.version < (4, 5, 0), reason="this Blender still reads the file")
def test_a_file_that_blender_is_too_new_for_is_not_called_damaged(data):
    done = run("check", data / "hand_keyed" / "bridges.blend")
    assert done.returncode == 2 and "Blender 4.2" in done.stderr and "damaged" not in done.stderr


@pytest.mark.skipif(bpy.app.version < (5, 0, 0), reason="this Blender reads big-endian files")
def test_a_big_endian_file_is_not_called_damaged():
    Path("old.blend").write_bytes(b"BLENDER_V279" + b"ENDB" + bytes(16))
    assert "too new" in run("check", "old.blend").stderr


@pytest.mark.skipif(bpy.app.version >= (5, 0, 0), reason="Blender 5 does not read animation from 2.4x")
@pytest.mark.parametrize("command", [["fix"], ["convert", "--to", "ZXY"]])
def test_an_unknown_constraint_type_is_no_crash(data, command):
    done = run(*command, data / "hand_keyed" / "cerf_volant.blend", "-o", "out.blend", "--json")
    assert done.returncode == 0 and json.loads(done.stdout)["counts"]["fixed"] == 7


def baked_cloth(name):
    bpy.ops.mesh.primitive_grid_add()
    cache = bpy.context.object.modifiers.new("Cloth", "CLOTH").point_cache
    animated(TWIN_KEYS)
    bpy.ops.wm.save_as_mainfile(filepath=os.path.abspath(name))
    cache.frame_end, cache.use_disk_cache = 10, True
    with bpy.context.temp_override(point_cache=cache):
        bpy.ops.ptcache.bake(bake=True)
    bpy.ops.wm.save_mainfile()


def cloth_height(path):
    bpy.ops.wm.open_mainfile(filepath=os.path.abspath(path))
    bpy.context.scene.frame_set(9)
    return bpy.data.objects["Grid"].evaluated_get(bpy.context.evaluated_depsgraph_get()).data.vertices[0].co.z


def test_baked_cloth_plays_in_the_output():
    baked_cloth("shot.blend")
    before = listing()
    assert spawn("fix", "shot.blend", "-o", "out/fixed.blend").returncode == 0
    assert listing().items() >= before.items() and not list(Path().rglob("*unflip*"))
    assert cloth_height("out/fixed.blend") == cloth_height("shot.blend") < -0.1


def test_a_cache_that_cannot_follow_is_named():
    baked_cloth("shot.blend")
    Path("blendcache_fixed").mkdir()
    assert "blendcache_shot" in run("fix", "shot.blend", "-o", "fixed.blend").stdout


def test_geometry_nodes_bakes_are_still_found():
    bpy.ops.mesh.primitive_cube_add()
    modifier = bpy.context.object.modifiers.new("Nodes", "NODES")
    modifier.node_group = bpy.data.node_groups.new("Nodes", "GeometryNodeTree")
    modifier.node_group.nodes.new("GeometryNodeBake")
    bpy.ops.wm.save_as_mainfile(filepath=os.path.abspath("shot.blend"))
    modifier.bake_directory, modifier.bakes[0].directory = "//bakes", "//own"
    bpy.ops.wm.save_mainfile()
    run("fix", "shot.blend", "-o", "out")
    bpy.ops.wm.open_mainfile(filepath=os.path.abspath("out/shot.blend"))
    modifier = bpy.data.objects["Cube"].modifiers[0]
    assert (slashed(modifier.bake_directory), slashed(modifier.bakes[0].directory)) == ("//../bakes", "//../own")


def test_auto_pack_with_a_missing_texture_saves_and_stays_on():
    image = bpy.data.images.new("Skin", 1, 1)
    image.source, image.filepath, image.use_fake_user = "FILE", "//gone.png", True
    bpy.data.use_autopack = True
    with pytest.raises(RuntimeError, match="Unable to pack"):
        flipped()
    assert run("fix", "shot.blend", "--in-place").returncode == 0
    assert flips_in("shot.blend") == 0 and bpy.data.use_autopack


@pytest.mark.skipif(sys.platform != "linux" or os.geteuid() != 0, reason="only root gives files away")
def test_in_place_keeps_owner_and_group():
    os.chown(flipped(), 1234, 5678)
    run("fix", "shot.blend", "--in-place")
    assert flips_in("shot.blend") == 0 and (os.stat("shot.blend").st_uid, os.stat("shot.blend").st_gid) == (1234, 5678)


def test_in_place_keeps_extended_attributes():
    try:
        os.setxattr(flipped(), "user.shot", b"042")
    except (OSError, AttributeError):
        pytest.skip("no extended attributes here")
    run("fix", "shot.blend", "--in-place")
    assert flips_in("shot.blend") == 0 and os.getxattr("shot.blend", "user.shot") == b"042"


def test_force_replaces_a_read_only_file_and_leaves_it_read_only():
    flipped().chmod(0o444)
    assert run("fix", "shot.blend", "--in-place", "--force").returncode == 0
    assert flips_in("shot.blend") == 0 and not os.stat("shot.blend").st_mode & 0o222


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_the_work_goes_on_when_the_reader_leaves(flags):
    takes = [flipped_take(f"{name}.bvh") for name in "ab"]
    command = [*UNFLIP, "fix", *takes, "--in-place", *flags]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    process.stdout.close()
    assert process.stderr.read() == b"" and process.wait() == 0
    assert all(unflip.check_file(take).ok for take in takes)


def test_patterns_that_the_shell_left_are_expanded():
    shutil.copy(flipped("take[1].blend"), "take[2].blend")
    assert len(json.loads(run("check", "take[?].blend", "--json").stdout)["files"]) == 2


STUDIO_VIEW = {b"False Color": b"Studio Look"}
STUDIO_SPACE_NAME = {b"Linear Rec.2020": b"Studio Rec.2020"}
# Blender 5.3 also stores a colour space's standard name, the interop ID, and finds the space by either.
STANDARD_NAME = b"lin_rec2020_scene"
STUDIO_SPACE = STUDIO_SPACE_NAME | {STANDARD_NAME: b"lin_studio0_scene"}


def with_studio_colours(renamed):
    image = bpy.data.images.new("Skin", 1, 1)
    image.use_fake_user, image.colorspace_settings.name = True, "Linear Rec.2020"
    bpy.context.scene.display_settings.display_device = "Display P3"
    bpy.context.scene.view_settings.view_transform = "AgX" if b"AgX - Punchy" in renamed else "False Color"
    if b"AgX - Punchy" in renamed:
        bpy.context.scene.view_settings.look = "AgX - Punchy"
    path = flipped()
    for known, studio in renamed.items():
        path.write_bytes(path.read_bytes().replace(known, studio))
    return path


@pytest.mark.skipif(bpy.app.version < (5, 3), reason="this Blender stores no standard names")
def test_a_colour_space_that_is_known_here_by_its_standard_name_is_saved_with_it():
    path = with_studio_colours(STUDIO_SPACE_NAME)
    assert spawn("fix", "shot.blend", "--in-place").returncode == 0
    assert STANDARD_NAME in path.read_bytes()


UNKNOWN_COLOURS = {
    "view": STUDIO_VIEW,
    "space": STUDIO_SPACE,
    "display": {b"Display P3": b"Studio LCD"},
    "look": {b"AgX - Punchy": b"AgX - Studio"},
    "look of another view": {b"AgX - Punchy": b"Low Contrast"},
}


@pytest.mark.parametrize("setting", UNKNOWN_COLOURS)
def test_a_file_whose_colour_settings_are_unknown_here_is_not_saved(setting):
    with_studio_colours(UNKNOWN_COLOURS[setting])
    before = listing()
    done = spawn("fix", "shot.blend", "--in-place")  # only a real worker's output is unbuffered
    assert done.returncode == 2 and "OCIO" in done.stderr and listing() == before
    assert run("check", "shot.blend").returncode == 1
    assert run("fix", "shot.blend", "--in-place", "--force").returncode == 0


@pytest.mark.parametrize("where", [["--in-place"], ["-o", "out.blend"]])
def test_an_unbaked_disk_cache_stays_whole_and_leaves_nothing_behind(where):
    bpy.ops.mesh.primitive_grid_add()
    cache = bpy.context.object.modifiers.new("Cloth", "CLOTH").point_cache
    animated(TWIN_KEYS)
    bpy.ops.wm.save_as_mainfile(filepath=os.path.abspath("shot.blend"))
    cache.use_disk_cache = True
    for frame in range(1, 9):
        bpy.context.scene.frame_set(frame)
    bpy.ops.wm.save_mainfile()
    cached = {name: content for name, content in listing().items() if name.startswith("blendcache")}
    assert spawn("fix", "shot.blend", *where).returncode == 0
    assert len(cached) == 8 and listing().items() >= cached.items() and not list(Path().rglob("*unflip*"))


@pytest.mark.skipif(sys.platform == "win32", reason="there a backslash separates folders")
def test_a_backslash_in_a_folders_name_is_no_trouble():
    Path("a\\b").mkdir()
    shutil.move(flipped(), "a\\b/shot.blend")
    assert run("fix", "a\\b", "--in-place").returncode == 0
    assert flips_in(shutil.copy("a\\b/shot.blend", ".")) == 0


def test_a_file_that_changes_meanwhile_is_left_as_it_is(monkeypatch, capsys):
    path, give = flipped(), pool.Worker.give

    def give_and_save_over(worker, task):
        path.write_bytes(path.read_bytes() + b"newer")
        give(worker, task)

    monkeypatch.setattr(pool.Worker, "give", give_and_save_over)
    assert main(["fix", "shot.blend", "--in-place"]) == 2 and "changed by something else" in capsys.readouterr().err
    assert list(listing()) == ["shot.blend"] and path.read_bytes().endswith(b"newer")


@pytest.mark.skipif(sys.platform != "linux", reason="stops the command with signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
@pytest.mark.once
def test_a_stopped_command_reports_what_it_replaced_and_leaves_nothing_behind(name):
    flipped("b.blend")
    bpy.data.meshes.new("Heavy").vertices.add(12_000_000)
    bpy.data.meshes["Heavy"].use_fake_user = True
    save("a.blend", compress=True)
    command = [*UNFLIP, "fix", ".", "--in-place", "--jobs", "2", "--json"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    while not Path("b.blend1").exists():
        assert process.poll() is None
        time.sleep(0.001)
    process.send_signal(getattr(signal, name))
    document = json.loads(process.communicate()[0])
    replaced = sorted(path.name[:-1] for path in Path().glob("*.blend1"))
    assert process.returncode == 130 and [file["path"] for file in document["files"]] == replaced
    assert not list(Path().glob(".unflip*"))
