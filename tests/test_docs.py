"""Every recipe in the manual runs. .ci/run runs the README's two set-up commands."""

import json
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import bpy
import numpy as np
import pytest
from helpers import ROOT, SAMPLES, apart, world_poses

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


def export_take(path):
    if path.suffix == ".bvh":
        bpy.ops.export_anim.bvh(filepath=str(path), frame_start=1, frame_end=97)
    else:
        bpy.ops.export_scene.fbx(filepath=str(path), add_leaf_bones=False, bake_anim_simplify_factor=0)


def wrist_in(path):
    bpy.ops.wm.read_homefile(use_empty=True)
    importer = bpy.ops.import_anim.bvh if path.suffix == ".bvh" else bpy.ops.import_scene.fbx
    importer(filepath=str(path))
    rig = next(obj for obj in bpy.data.objects if obj.pose)
    return world_poses(rig.pose.bones["wrist"], np.arange(1, 98))


@pytest.mark.parametrize("suffix", [".bvh", ".fbx"])
def test_the_mocap_script_takes_a_pop_out_and_keeps_the_rest(suffix, tmp_path, monkeypatch):
    clean, popped, fixed = (tmp_path / f"{name}{suffix}" for name in ("clean", "popped", "fixed"))
    bpy.ops.wm.open_mainfile(filepath=str(SAMPLES / "rig_mixed_orders.blend"))
    unflip.fix()
    export_take(clean)
    wrist = bpy.data.objects["Arm"].pose.bones["wrist"]
    for frame, throw in ((32, 0), (34, 0), (33, 90)):
        bpy.context.scene.frame_set(frame)
        wrist.rotation_euler.x += np.radians(throw)
        wrist.keyframe_insert("rotation_euler", frame=frame)
    export_take(popped)

    monkeypatch.setattr(sys, "argv", ["blender", "--", str(popped), str(fixed), "--mend-glitches"])
    runpy.run_path(str(ROOT / "scripts" / "fix_mocap.py"))
    assert apart(wrist_in(popped), wrist_in(clean)) > 80
    assert apart(wrist_in(fixed), wrist_in(clean)) < 3


def test_the_reference_names_every_field_and_code():
    bpy.ops.wm.open_mainfile(filepath=str(SAMPLES / "turntable_and_flip.blend"))
    reports = json.dumps([unflip.fix().to_dict(), unflip.convert(None, "ZXY").to_dict()])
    names = {*re.findall(r'"(\w+)":', reports), *(n.code for n in vars(notes).values() if isinstance(n, notes.Note))}
    assert names - set(re.findall(r"`(\w+)`", "".join(page.read_text("utf-8") for page in PAGES))) == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_to_sections_find_their_heading(page):
    for target, section in re.findall(r"\]\(([^)#]*)#([^)]+)\)", page.read_text("utf-8")):
        text = (page.parent / target if target else page).read_text("utf-8")
        headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
        assert section in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
