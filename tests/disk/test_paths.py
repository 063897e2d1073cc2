"""Wherever a file lies and however it is spelled, it is fixed once, and still finds its textures."""

import json
import os
import shutil
import sys
import tempfile
import unicodedata
from pathlib import Path

import bpy
import pytest
from commands import flipped, flipped_gltf, flipped_take, flips_in, listing, run, slashed, spawn

import unflip
from unflip.core.disk.paths import identity

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="tries Windows' paths")
COMPOSED, DECOMPOSED = (unicodedata.normalize(form, "café.bvh") for form in ("NFC", "NFD"))


def test_on_macos_two_spellings_of_an_accent_are_one_file(monkeypatch):
    os.link(flipped_take(COMPOSED), DECOMPOSED.upper())  # as a Mac's disk would show it
    with monkeypatch.context() as patched:
        patched.setattr(sys, "platform", "darwin")
        existing = {identity(Path(name)) for name in (COMPOSED, DECOMPOSED.upper())}
        outputs = {identity(Path("out", name)) for name in (COMPOSED, DECOMPOSED)}
    assert len(existing) == len(outputs) == 1


@pytest.mark.skipif(sys.platform == "darwin", reason="there they are one file")
@pytest.mark.parametrize("names", [(COMPOSED, DECOMPOSED), ("straße.bvh", "strasse.bvh")], ids=["accent", "sharp s"])
def test_two_files_with_like_names_are_both_fixed(names):
    paths = [flipped_take(name) for name in names]
    assert len(listing()) == 2 and run("fix", *paths, "--in-place").returncode == 0
    assert all(unflip.check_file(path).ok for path in paths)


def test_both_names_of_a_hard_link_are_fixed():
    os.link(flipped_take("a.bvh"), "b.bvh")
    assert run("fix", "a.bvh", "b.bvh", "--in-place").returncode == 0
    assert unflip.check_file("a.bvh").ok and unflip.check_file("b.bvh").ok


def prefixed(path):
    return Path(rf"\\?\{path}")


@on_windows
@pytest.mark.parametrize("spell", [prefixed, lambda path: str(path).upper()], ids=["prefix", "capitals"])
def test_another_spelling_of_the_input_is_no_output(spell):
    path, before = flipped_take().absolute(), listing()
    done = run("fix", path, "-o", spell(path), "--force")
    assert done.returncode == 2 and "also an input" in done.stderr and listing() == before
    unflip.fix_file(path, spell(path))
    assert listing()["take.bvh1"] == before["take.bvh"]


@pytest.fixture
def folder(request, tmp_path, needs):
    """An empty folder, of the kind that the test names."""
    if request.param == "drive":
        drive = needs(os.environ.get("UNFLIP_TEST_DRIVE"), "a folder on another drive, in UNFLIP_TEST_DRIVE")
        path = Path(tempfile.mkdtemp(dir=drive))
        request.addfinalizer(lambda: shutil.rmtree(path))
        return path
    path = {
        "share": Path(rf"\\localhost\{tmp_path.drive[0].lower()}$", *tmp_path.parts[1:]),
        "prefix": prefixed(tmp_path),
        "long": prefixed(tmp_path.joinpath(*["long" * 12] * 5)),
    }[request.param] / "there"
    needs(Path(path.anchor).exists(), f"the share {path.anchor}")
    path.mkdir(parents=True)
    return path


def textured_shot(folder):
    (folder / "skin.png").touch()
    image = bpy.data.images.new("Skin", 1, 1)
    image.source, image.filepath, image.use_fake_user = "FILE", "//skin.png", True
    return shutil.move(flipped(), folder / "shot.blend")


def texture_in(path):
    assert flips_in(path) == 0
    return bpy.data.images["Skin"].filepath


def finds_its_texture(path):
    return os.path.exists(os.path.normpath(bpy.path.abspath(texture_in(path))))


@on_windows
@pytest.mark.parametrize("folder", ["drive", "share", "prefix", "long"], indirect=True)
def test_a_shot_goes_there_and_back_and_is_fixed_there(folder, tmp_path):
    textured_shot(tmp_path)
    assert run("fix", "shot.blend", "-o", folder / "out").returncode == 0
    assert finds_its_texture(folder / "out" / "shot.blend")

    bpy.ops.wm.read_homefile(use_empty=True)
    shot = textured_shot(folder)
    assert run("fix", shot, "-o", "back").returncode == 0
    assert finds_its_texture("back/shot.blend")
    assert run("fix", folder, "--in-place", "--report", folder / "report.json").returncode == 0
    assert texture_in(shot) == "//skin.png" and (folder / "shot.blend1").exists()


@on_windows
def test_a_needless_prefix_leaves_relative_paths_relative(tmp_path):
    assert run("fix", prefixed(textured_shot(tmp_path)), "-o", "out").returncode == 0
    assert slashed(texture_in("out/shot.blend")) == "//../skin.png"


@on_windows
def test_an_error_on_a_long_path_names_the_length():
    assert "too long" in run("check", Path(*["long" * 12] * 6, "missing.blend")).stderr
    assert "too long" not in run("check", "missing.blend").stderr


def test_names_outside_the_code_page_are_fixed_and_printed():
    path = flipped_take("шот 腕/😀.bvh")
    western = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    done = spawn("fix", path, "--in-place", "--report", "отчёт.json", env=western, encoding="cp1252")
    assert done.returncode == 0 and r"\u8155" in done.stdout and unflip.check_file(path).ok
    assert json.loads(Path("отчёт.json").read_bytes())["files"][0]["path"] == str(path)


@on_windows
@pytest.mark.parametrize(
    "name", ["aux.bvh", "out/CON.bvh", "a:b/x:y.bvh", "x?.bvh", 'out" --force/x.bvh', "out /x.bvh"]
)
def test_a_name_that_windows_forbids_is_an_error(name):
    path, before = flipped_take(), listing()
    for words in (["-o", name], ["--in-place", "--report", name.replace(".bvh", ".json")]):
        done = run("fix", path, *words, "--json")
        assert done.returncode == json.loads(done.stdout)["exit_code"] == 2 and "does not allow" in done.stderr
    with pytest.raises(unflip.FileError, match="does not allow"):
        unflip.fix_file(path, name)
    assert listing() == before


@pytest.mark.parametrize("name", ["console.bvh", "../{here}/.hidden/a.b.bvh", "./com10.bvh"])
def test_names_that_only_look_forbidden_are_written(name):
    name = name.format(here=Path.cwd().name)
    assert run("fix", flipped_take(), "-o", name).returncode == 0 and unflip.check_file(name).ok


@on_windows
@pytest.mark.parametrize("folder", ["drive", "share", "long"], indirect=True)
def test_a_gltf_takes_its_buffer_along(folder):
    assert run("fix", flipped_gltf(), "-o", folder).returncode == 0
    assert unflip.check_file(folder / "prop.gltf").ok
