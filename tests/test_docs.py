"""Every recipe in the manual runs. .ci/run runs the README's two set-up commands."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import bpy
import pytest
from helpers import ROOT, SAMPLES

import unflip
from unflip.report import notes

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CONSOLE_IMPORT = "from bl_ext.user_default import unflip"


def blocks(language):
    found = [(page, re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)) for page in PAGES]
    return [pytest.param(code, id=f"{page.stem}-{n}") for page, codes in found for n, code in enumerate(codes)]


@pytest.mark.parametrize("code", blocks("python"))
def test_python_snippets(code, capsys):
    bpy.ops.wm.open_mainfile(filepath=str(SAMPLES / "rig_mixed_orders.blend"))
    exec(code.replace(CONSOLE_IMPORT, "import unflip"), {"bpy": bpy})
    expected = re.findall(r"# prints (.*)", code)
    output = capsys.readouterr().out
    assert expected and all(line in output for line in expected)


@pytest.mark.parametrize("code", blocks("bash"))
def test_shell_recipes(code, tmp_path, request):
    shutil.copytree(SAMPLES, tmp_path / "sample_scenes")
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    environment = dict(os.environ)
    if "blender " in code:
        environment = {**request.getfixturevalue("installed"), "BLENDER": request.getfixturevalue("blender")}
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    script = 'blender() { command "$BLENDER" "$@"; }\n' + code
    done = subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    expected = re.findall(r"# prints (.*)", code)
    assert done.returncode == 0, done.stderr
    assert expected and all(line in done.stdout for line in expected)


def test_the_reference_names_every_field_and_code():
    bpy.ops.wm.open_mainfile(filepath=str(SAMPLES / "turntable_and_flip.blend"))
    reports = json.dumps([unflip.fix().to_dict(), unflip.convert(None, "ZXY").to_dict()])
    names = {*re.findall(r'"(\w+)":', reports), *(n.code for n in vars(notes).values() if isinstance(n, notes.Note))}
    assert names - set(re.findall(r"`(\w+)`", "".join(page.read_text("utf-8") for page in PAGES))) == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
