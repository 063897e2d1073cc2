"""Fixtures shared by all tests. Every test runs against real Blender."""

import math
import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from importlib.metadata import version
from itertools import count, takewhile
from pathlib import Path

import pytest
from build import build_zip
from window import install

ROOT = Path(__file__).parent.parent
BPY = version("bpy")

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


SLOW_PLACES = {"cli", "disk", "gui", "test_packages.py", "test_docs.py", "test_export.py"}
# These try numpy, processes and files, or an executable, whichever bpy module is installed.
SAME_ON_EVERY_BPY = {"gui", "rotation", "disk", "test_layers.py", "test_workers.py", "test_fuzz.py", "test_console.py"}
QUICK_CASES = 3
SHARE_OF_SEEDS = 4  # one in so many of a sweep runs, and one in so many of those on every version
LEAST_SEEDS = 4


def pytest_addoption(parser):
    parser.addoption("--all-seeds", action="store_true", help="run every seed of each sweep, and not a quarter")


def seed_of(case):
    seed = case.callspec.params.get("seed") if hasattr(case, "callspec") else None
    return seed if isinstance(seed, int) else None


def spare_seeds(name, cases):
    """The seeds of a sweep that run only on request. One that is listed beside its range has once failed, and stays."""
    seeds = set(map(seed_of, cases))
    sweep = list(takewhile(seeds.__contains__, count()))
    kept = min(len(sweep), max(LEAST_SEEDS, len(sweep) // SHARE_OF_SEEDS))
    # At random, since many tests take a mode or an order from the seed's remainder.
    return set(sweep) - set(random.Random(name).sample(sweep, kept))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Marks what `-m "not slow"` and `-m "not once"` leave out. Of many cases, a few stay in, spread evenly."""
    cases_by_test = defaultdict(list)
    for item in items:
        cases_by_test[item.nodeid.partition("[")[0]].append(item)
    if not config.getoption("--all-seeds"):
        for name, cases in cases_by_test.items():
            spare = spare_seeds(name, cases)
            cases[:] = [case for case in cases if seed_of(case) not in spare]
        kept = {case for cases in cases_by_test.values() for case in cases}
        items[:] = [item for item in items if item in kept]
    for cases in cases_by_test.values():
        stride = math.ceil(len(cases) / QUICK_CASES)
        for number, item in enumerate(cases):
            places, fixtures = set(item.path.relative_to(ROOT).parts), set(item.fixturenames)
            if places & SLOW_PLACES or "data" in fixtures or number % stride:
                item.add_marker("slow")
            # Seeded cases try the mathematics, which is the same everywhere. Each version gets some of its own.
            is_spare_seed = "seed" in fixtures and random.Random(f"{number} {BPY}").randrange(SHARE_OF_SEEDS)
            is_same = places & SAME_ON_EVERY_BPY and sys.platform != "win32"
            if is_same or "blender" in fixtures or (is_spare_seed and number):
                item.add_marker("once")
