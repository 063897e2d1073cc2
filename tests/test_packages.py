"""The zip and the wheel, installed as users install them."""

import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from pathlib import Path

import pytest
from helpers import ROOT, SAMPLES

CYCLE = """
import bpy, sys
bpy.ops.extensions.package_install_files(filepath=sys.argv[-1], repo="user_default", enable_on_install=True)
for _ in range(2):
    bpy.ops.preferences.addon_disable(module="bl_ext.user_default.unflip")
    assert not hasattr(bpy.types, "GRAPH_OT_unflip")
    bpy.ops.preferences.addon_enable(module="bl_ext.user_default.unflip")
bpy.ops.wm.open_mainfile(filepath=sys.argv[-2])
from bl_ext.user_default import unflip
bpy.ops.anim.unflip()
import addon_utils
assert not addon_utils._extensions_warnings_get()
print(unflip.check())
"""


def output_of(*command, **options):
    # Not the inherited environment: bpy 5.3 points OCIO at its own files there, which older executables reject.
    options.setdefault("env", dict(os.environ))
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options)
    assert done.returncode == 0, done.stdout
    return done.stdout


@pytest.mark.parametrize("host", ["module", pytest.param("executable", marks=pytest.mark.once)])
def test_the_zip_installs_and_survives_disabling(host, built_zip, tmp_path, request):
    command = [sys.executable, "-c", CYCLE]
    if host == "executable":
        command = [
            request.getfixturevalue("blender"),
            "--background",
            "--python-exit-code",
            "1",
            "--python-expr",
            CYCLE,
            "--",
        ]
    output = output_of(
        *command, SAMPLES / "tumble.blend", built_zip, env={**os.environ, "BLENDER_USER_RESOURCES": str(tmp_path)}
    )
    assert "No flips in 1 rotation." in output
    assert not any(word in output.lower() for word in ("warning", "traceback", "error"))


def test_blenders_validator_accepts_the_zip(blender, built_zip):
    assert "Success" in output_of(blender, "--command", "extension", "validate", built_zip)


def test_the_zip_holds_only_licensed_plain_source(built_zip):
    with zipfile.ZipFile(built_zip) as archive:
        files = {name: archive.read(name).decode() for name in archive.namelist()}
    manifest = tomllib.loads(files.pop("blender_manifest.toml"))
    assert "GNU GENERAL PUBLIC LICENSE" in files.pop("LICENSE")
    (holder,) = manifest["copyright"]
    header = f"# SPDX-FileCopyrightText: {holder}\n# SPDX-License-Identifier: GPL-3.0-or-later\n"
    unwanted = re.compile(r"\b(marshal|pickle|ctypes|bl_info|redraw_timer|sys\.path)\b|\b(eval|exec)\(")
    for name, source in files.items():
        assert name.endswith(".py") and source.startswith(header), name
        assert not unwanted.search(source), name


def test_the_executable_has_the_command(blender, installed, tmp_path):
    command = [blender, "--command", "unflip"]
    assert subprocess.run([*command, "check", SAMPLES], env=installed, capture_output=True).returncode == 1
    output_of(
        *command,
        "fix",
        SAMPLES / "tumble.blend",
        SAMPLES / "quaternion_signs.blend",
        "-o",
        "out",
        env=installed,
        cwd=tmp_path,
    )
    output_of(*command, "convert", "out/tumble.blend", "--to", "BEST", "--in-place", env=installed, cwd=tmp_path)
    output_of(*command, "check", "out", "--report", "report.json", env=installed, cwd=tmp_path)
    files = json.loads((tmp_path / "report.json").read_text())["files"]
    assert [entry["status"] for entry in files] == ["clean", "clean"]


def test_another_extension_cannot_pass_for_a_standard_module(blender, installed, tmp_path):
    impostor = Path(installed["BLENDER_USER_RESOURCES"], "extensions", "user_default", "random")
    impostor.mkdir()
    try:
        (impostor / "__init__.py").write_text("raise SystemExit(9)")
        output_of(blender, "--command", "unflip", "check", SAMPLES / "quaternion_tumble.blend", env=installed)
    finally:
        shutil.rmtree(impostor)


def test_the_executable_notices_unknown_colour_settings(blender, installed, tmp_path):
    make = "import bpy; bpy.context.scene.view_settings.view_transform = 'False Color'; "
    make += "bpy.ops.wm.save_as_mainfile(filepath='shot.blend', compress=False)"
    output_of(blender, "--background", SAMPLES / "tumble.blend", "--python-expr", make, env=installed, cwd=tmp_path)
    shot = tmp_path / "shot.blend"
    shot.write_bytes(shot.read_bytes().replace(b"False Color", b"Studio Look"))
    command = [blender, "--command", "unflip", "fix", shot, "--in-place"]
    done = subprocess.run(command, env=installed, capture_output=True, text=True)
    assert done.returncode == 2 and "Studio Look" in done.stderr


def test_the_wheel_fixes_a_scene_outside_the_checkout(tmp_path, needs):
    needs(importlib.util.find_spec("pip"), "pip")
    source = tmp_path / "source"
    shutil.copytree(ROOT / "addon", source / "addon")
    for name in ("pyproject.toml", "setup.py", "blender_manifest.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    output_of(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        tmp_path / "site",
        source,
    )
    shutil.rmtree(source)
    # PYTHONPATH comes before the checkout's editable install, which is a hook of last resort.
    options = {
        "cwd": tmp_path,
        "env": {**os.environ, "PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])},
    }
    assert str(tmp_path) in output_of(sys.executable, "-c", "import unflip.ui; print(unflip.__file__)", **options)
    assert "Fixed 3 flips" in output_of(
        sys.executable, "-m", "unflip", "fix", SAMPLES / "tumble.blend", "-o", "out.blend", **options
    )
