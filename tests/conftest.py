"""Fixtures shared by all tests. Every test runs against real Blender."""

import math
import os
import re
import shutil
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path

import pytest
from build import build_zip
from window import install

ROOT = Path(__file__).parent.parent

# Before bpy loads, so that no test can touch the user's own preferences or extensions.
_resources = tempfile.TemporaryDirectory(prefix="unflip-tests-")
os.environ["BLENDER_USER_RESOURCES"] = _resources.name


@pytest.fixture
def scene():
    import bpy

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
    version = None
    if path and shutil.which(path):
        answer = subprocess.run([path, "--version"], capture_output=True, text=True).stdout
        version = re.search(r"Blender (\d+)\.(\d+)", answer)
    recent = version and tuple(map(int, version.groups())) >= (4, 2)
    return needs(recent and path, "a Blender executable, 4.2 or newer, in BLENDER or on PATH")


@pytest.fixture(scope="session")
def built_zip(tmp_path_factory):
    return build_zip(tmp_path_factory.mktemp("dist"))


@pytest.fixture(scope="session")
def installed(blender, built_zip, tmp_path_factory):
    """The environment of a Blender executable that has the zip installed and enabled."""
    return install(blender, built_zip, tmp_path_factory.mktemp("resources"))


SLOW_PLACES = {"cli", "gui", "test_packages.py", "test_docs.py", "test_export.py"}
QUICK_CASES = 3


def pytest_collection_modifyitems(items):
    """What `-m "not slow"` leaves out. Of a test with many cases or seeds, a few stay in, spread evenly."""
    cases_by_test = defaultdict(list)
    for item in items:
        cases_by_test[item.nodeid.partition("[")[0]].append(item)
    for cases in cases_by_test.values():
        stride = math.ceil(len(cases) / QUICK_CASES)
        for number, item in enumerate(cases):
            is_in_slow_place = not SLOW_PLACES.isdisjoint(item.path.relative_to(ROOT).parts)
            if is_in_slow_place or "data" in item.fixturenames or number % stride:
                item.add_marker("slow")
