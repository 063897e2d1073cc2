"""The layout that docs/development.md describes."""

import ast
import re
import subprocess
import sys
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ADDON = Path(__file__).parent.parent / "addon"
# From the bottom up. A layer imports only from those before it.
WITHOUT_BLENDER = [
    "errors",
    "rotation",
    "report",
    "disk",
    "curves",
    "options",
    "drafts",
    "filter",
    "converter",
    "turner",
    "smoother",
    "track_plan",
    "planner",
    "remedies",
    "formats",
]
LAYERS = [
    *WITHOUT_BLENDER,
    "blender",
    "blendfile",
    "nla",
    "playback",
    "rigs",
    "verifier",
    "jobs",
    "api",
    "ui",
    "cli",
    "__main__",
    "__init__",
]
BLENDERS_MODULES = {"bpy", "bpy_extras", "mathutils", "gpu", "gpu_extras", "blf"}
OPEN_TO_FRONT_ENDS = {"jobs", "disk", "options", "report", "errors"}


def wrong_imports(parts, source):
    """`parts`: the module's path below `addon/`, without its suffix."""
    layer = parts[0]
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            outside, layers = [alias.name for alias in node.names], []
        elif not isinstance(node, ast.ImportFrom) or 0 < node.level < len(parts):
            continue
        elif node.level:
            outside, layers = [], [node.module] if node.module else [alias.name for alias in node.names]
        else:
            outside, layers = [node.module], []
        for name in (name.split(".")[0] for name in outside):
            if name == "unflip" or (name in BLENDERS_MODULES and layer in WITHOUT_BLENDER):
                yield name
        for name in (name.split(".")[0] for name in layers):
            if LAYERS.index(name) > LAYERS.index(layer) or (layer in ("ui", "cli") and name not in OPEN_TO_FRONT_ENDS):
                yield name


def test_imports_point_one_way():
    modules = {path.relative_to(ADDON).with_suffix("").parts: path.read_text("utf-8") for path in ADDON.rglob("*.py")}
    assert [(parts, name) for parts, source in modules.items() for name in wrong_imports(parts, source)] == []


@pytest.mark.parametrize(
    ("module", "line"),
    [
        ("filter/analysis", "from bpy.types import FCurve"),
        ("filter/analysis", "import bpy.types"),
        ("planner", "def late():\n    from mathutils import Euler"),
        ("filter/judge/steps", "from ...turner import plan"),
        ("drafts/draft", "from .. import filter"),
        ("curves/curve", "from unflip.jobs import fixing"),
        ("ui/panels/sidebar", "from ...blender.storage import keys"),
    ],
)
def test_a_wrong_import_would_be_noticed(module, line):
    assert len(list(wrong_imports(module.split("/"), line))) == 1


@pytest.mark.parametrize(
    "package", sorted(path.parent for path in ADDON.glob("*/**/__init__.py")), ids=lambda p: p.name
)
def test_a_packages_docstring_names_all_that_is_in_it(package):
    named = re.findall(r"`(\w+)/?`", ast.get_docstring(ast.parse((package / "__init__.py").read_text("utf-8"))))
    inside = {path.stem for path in package.iterdir() if not path.name.startswith("__")}
    assert inside - set(named) == set()


def test_a_track_is_planned_without_blender():
    script = """
import sys, numpy as np, unflip.jobs
from unflip.curves.curve import Curve
from unflip.curves.track import Channel, Track
from unflip.options import FixOptions
from unflip.planner import plan_track
from unflip.report.report import TrackReport

rows = np.radians([[0, 0], [0, 0], [170, -170]])
track = Track(("XYZ",), tuple(Channel(Curve.polyline(np.array([1.0, 2.0]), row)) for row in rows))
plan = plan_track(track, FixOptions(), TrackReport(None, None, None, None, "rotation_euler", "XYZ"))
print(np.degrees(plan.edits[2].values).round(), len(plan.report.flips), "bpy" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[170. 190.] 1 False"


def imports_of(path):
    """The package's own modules that one of them imports anywhere, except for the type checker alone."""
    tree = ast.parse(path.read_text("utf-8"))
    for_types = [node for node in tree.body if isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test)]
    for node in set(ast.walk(tree)) - {node for block in for_types for node in block.body}:
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            candidates = [base, *(base / alias.name for alias in node.names)]
            yield from (each.with_suffix(".py") for each in candidates if each.with_suffix(".py").exists())


def test_no_modules_import_each_other_in_a_circle():
    imports = {path: set(imports_of(path)) for path in ADDON.rglob("*.py")}
    assert set(TopologicalSorter(imports).static_order()) == set(imports)


def test_a_circle_would_be_noticed(tmp_path):
    (tmp_path / "a.py").write_text("from .b import f")
    (tmp_path / "b.py").write_text("def f():\n    from . import a")
    with pytest.raises(CycleError):
        TopologicalSorter({path: set(imports_of(path)) for path in tmp_path.glob("*.py")}).prepare()


def test_no_two_classes_share_a_name():
    texts = (path.read_text("utf-8") for path in ADDON.rglob("*.py"))
    names = Counter(name for text in texts for name in re.findall(r"^class _?(\w+)", text, re.MULTILINE))
    assert [name for name, count in names.items() if count > 1] == []
