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
    "rotation",
    "report",
    *(f"core.{name}" for name in ("__init__", "errors", "disk", "curves", "options", "drafts", "filter")),
    *(f"edits.{name}" for name in ("__init__", "converter", "turner", "smoother", "planner")),
    "formats",
]
LAYERS = [
    *WITHOUT_BLENDER,
    "blender",
    "blender.blendfile",
    "blender.nla",
    "blender.playback",
    "rigs",
    "jobs.verifier",
    "jobs",
    "api",
    "ui",
    "cli",
    "__main__",
    "__init__",
]
BLENDERS_MODULES = {"bpy", "bpy_extras", "mathutils", "gpu", "gpu_extras", "blf"}
OPEN_TO_FRONT_ENDS = {"jobs", "core.disk", "core.options", "report", "core.errors"}


def layer_of(parts):
    inner = ".".join(parts[:2])
    return inner if inner in LAYERS else parts[0]


def wrong_imports(parts, source):
    """`parts`: the module's path below `addon/`, without its suffix."""
    layer = layer_of(parts)
    for node in ast.walk(ast.parse(source)):
        outside, inside = [], []
        if isinstance(node, ast.Import):
            outside = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.level:
            package = [*parts[: -node.level], *filter(None, (node.module or "").split("."))]
            inside = {layer_of([*package, alias.name]) for alias in node.names} - {layer}
        elif isinstance(node, ast.ImportFrom):
            outside = [node.module]
        for name in (name.split(".")[0] for name in outside):
            if name == "unflip" or (name in BLENDERS_MODULES and layer in WITHOUT_BLENDER):
                yield name
        for name in inside:
            if LAYERS.index(name) > LAYERS.index(layer) or (layer in ("ui", "cli") and name not in OPEN_TO_FRONT_ENDS):
                yield name


def test_the_top_shows_the_architecture_in_one_listing():
    assert len([path for path in ADDON.iterdir() if path.name != "__pycache__"]) <= 14


def test_imports_point_one_way():
    modules = {path.relative_to(ADDON).with_suffix("").parts: path.read_text("utf-8") for path in ADDON.rglob("*.py")}
    assert [(parts, name) for parts, source in modules.items() for name in wrong_imports(parts, source)] == []


@pytest.mark.parametrize(
    ("module", "line"),
    [
        ("core/filter/analysis", "from bpy.types import FCurve"),
        ("core/filter/analysis", "import bpy.types"),
        ("edits/planner", "def late():\n    from mathutils import Euler"),
        ("core/filter/judge/steps", "from ....edits.turner import plan"),
        ("core/drafts/draft", "from .. import filter"),
        ("core/curves/curve", "from unflip.jobs import fixing"),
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


def test_a_file_that_the_source_names_exists():
    sources = [
        path for folder in (ADDON, ADDON.parent / "tools", ADDON.parent / "tests") for path in folder.rglob("*.py")
    ]
    named = set()
    for path in ADDON.rglob("*.py"):
        named.update(re.findall(r"[\w/]+\.py\b", path.read_text("utf-8")))
    missing = {name for name in named if not any(path.as_posix().endswith(f"/{name}") for path in sources)}
    assert named and missing == set()


def test_a_track_is_planned_without_blender():
    script = """
import sys, numpy as np, unflip.jobs
from unflip.core.curves.curve import Curve
from unflip.core.curves.track import Channel, Track
from unflip.core.options import FixOptions
from unflip.edits.planner import plan_track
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
