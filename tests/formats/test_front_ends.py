"""BVH, glTF and FBX files through the functions, the command line and the File menu."""

import json
import subprocess
import sys
from pathlib import Path

import bpy
import pytest
from commands import listing, run
from formats.judges import pybvh_poses
from formats.makers import BOUND, Gltf, apart, bvh, flipped, signed

import unflip

SMOOTH, BROKEN = flipped()


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("takes").mkdir()


def take(name="takes/take.bvh", angles=BROKEN):
    return bvh(Path(name), {"Hips": ("ZYX", angles)})


def gltf():
    rows, signs = signed()
    return Gltf().turn("A", rows * signs).save(Path("takes/prop.gltf"), uri="data/keys.bin")


def test_the_functions_fix_a_copy():
    path, before = take(), listing()
    assert unflip.check_file(str(path)).counts["flips"] == unflip.fix_file(path, "clean.bvh").counts["fixed"] > 0
    assert unflip.check_file("clean.bvh").ok and before.items() < listing().items()
    assert apart(pybvh_poses(path)[0], pybvh_poses(Path("clean.bvh"))[0]) < BOUND


def test_in_place_keeps_a_backup_of_each_file_that_changes():
    path, before = gltf(), listing()
    unflip.fix_file(path, path)
    after = listing()
    assert unflip.check_file(path).ok and after["takes/data/keys.bin1"] == before["takes/data/keys.bin"]
    unflip.fix_file(path, path)
    assert listing() == after


@pytest.mark.parametrize("output", ["clean.fbx", "clean.bvh"])
def test_an_error_writes_nothing(output):
    path = take()
    if output == "clean.bvh":
        path.write_bytes(path.read_bytes()[:100])
    before = listing()
    with pytest.raises(unflip.UnflipError):
        unflip.fix_file(path, output)
    assert run("fix", path, "-o", output).returncode == 2 and listing() == before


def test_a_failure_leaves_no_folder_that_it_made():
    path, good = take(), take("takes/good.bvh")
    path.write_bytes(path.read_bytes()[:100])
    Path("empty").mkdir()
    with pytest.raises(unflip.FileError):
        unflip.fix_file(path, "empty/new/deeper/clean.bvh")
    assert run("fix", path, "-o", "empty/new/deeper/clean.bvh").returncode == 2 and not list(Path("empty").iterdir())
    assert run("fix", path, good, "-o", "out/both").returncode == 2 and Path("out/both/good.bvh").exists()


def test_a_lack_of_memory_is_named(monkeypatch):
    monkeypatch.setattr("unflip.formats.bvh.read_file", lambda path: bytearray(1 << 60))
    with pytest.raises(unflip.FileError, match="not enough memory"):
        unflip.check_file(take())
    assert "not enough memory" in run("fix", take(), "-o", "clean.bvh").stderr


def test_a_folder_is_searched_for_the_formats_that_are_asked_for():
    take(), take("takes/clean.bvh", SMOOTH), gltf()
    assert run("check", "takes").returncode == 2
    done = run("check", "takes", "--formats", "bvh", "--json")
    assert (done.returncode, [file["status"] for file in json.loads(done.stdout)["files"]]) == (1, ["clean", "flips"])
    assert run("fix", "takes", "--formats", "all", "-o", "out").returncode == 0
    assert run("check", "out", "--formats", "all").returncode == 0
    assert listing()["out/clean.bvh"] == listing()["takes/clean.bvh"] and "out/data/keys.bin" in listing()


def test_the_command_needs_no_blender(tmp_path, monkeypatch):
    Path("hidden").mkdir()
    Path("hidden/bpy.py").write_text("raise ModuleNotFoundError('bpy', name='bpy')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "hidden"))
    command = [sys.executable, "-m", "unflip", "fix", take(), "--in-place"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (
        unflip.check_file("takes/take.bvh").ok and not unflip.check_file(Path("takes/take.bvh1").rename("old.bvh")).ok
    )


def test_the_menu_saves_a_copy_and_never_replaces_one():
    path, clean = take().resolve(), take("takes/clean.bvh", SMOOTH).resolve()
    before = listing()
    unflip.register()
    try:
        for each in (path, path, clean):
            assert bpy.ops.wm.unflip_file(filepath=str(each)) == {"FINISHED"}
    finally:
        unflip.unregister()
    assert before.items() < listing().items()
    assert listing().keys() - before.keys() == {"takes/take_unflipped.bvh", "takes/take_unflipped_2.bvh"}
    assert unflip.check_file("takes/take_unflipped.bvh").ok


@pytest.mark.parametrize("kind", ["bvh", "gltf"])
def test_a_name_that_is_not_utf8_is_spelt_out_and_can_be_picked(kind):
    path, name = (take(), b"Hips") if kind == "bvh" else (gltf(), b'"A"')
    path.write_bytes(path.read_bytes().replace(name, b"Fu\xdf" if kind == "bvh" else b'"Fu\xdf"'))
    assert [track.object for track in unflip.check_file(path, bones="Fu<DF>").tracks] == ["Fu<DF>"]


def test_a_utf16_take_says_how_to_save_it():
    path = take()
    path.write_bytes(path.read_text().encode("utf-16"))
    assert "UTF-8" in run("check", path).stderr
