"""Fixtures shared by all tests. Every test runs against real Blender."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from build import build_zip
from window import install

pytest_plugins = ["choosing"]

ROOT = Path(__file__).parent.parent

# Before bpy loads, so that no test can touch the user's own preferences or extensions.
_resources = tempfile.TemporaryDirectory(prefix="unflip-tests-")
os.environ["BLENDER_USER_RESOURCES"] = _resources.name
# Or every process that a test starts would compile the package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.fixture
def scene():
    import bpy

    bpy.context.preferences.filepaths.use_scripts_auto_execute = False  # an earlier test may have allowed scripts
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    return bpy.context.scene


@pytest.fixture(scope="session")
def data():
    """The folder of real animation, which is not part of the repository."""
    folder = Path(os.environ.get("UNFLIP_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "kaykit_mage.glb").exists():
        pytest.skip("no real animation data: set UNFLIP_TEST_DATA (see docs/development.md)")
    return folder


@pytest.fixture(scope="session")
def needs():
    """Skip for want of a program, except in CI, where everything must run."""

    def require(found, what):
        if not found:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")
        return found

    return require


@pytest.fixture(scope="session")
def blender(needs):
    path = os.environ.get("BLENDER") or shutil.which("blender")
    found = None
    if path and shutil.which(path):
        answer = subprocess.run([path, "--version"], capture_output=True, text=True).stdout
        found = re.search(r"Blender (\d+)\.(\d+)", answer)
    recent = found and tuple(map(int, found.groups())) >= (4, 2)
    return needs(recent and path, "a Blender executable, 4.2 or newer, in BLENDER or on PATH")


@pytest.fixture(scope="session")
def built_zip(tmp_path_factory):
    return build_zip(tmp_path_factory.mktemp("dist"))


@pytest.fixture(scope="session")
def installed(blender, built_zip, tmp_path_factory):
    """The environment of a Blender executable that has the zip installed and enabled."""
    return install(blender, built_zip, tmp_path_factory.mktemp("resources"))
