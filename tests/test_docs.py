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
import codes_page
import numpy as np
import pytest
from helpers import ROOT, SAMPLES, about_z, animated, apart, world_poses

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


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("code", blocks("bash"))
@pytest.mark.skipif(sys.platform == "win32", reason="the recipes are for a POSIX shell")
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


def run_mocap_script(monkeypatch, *words):
    monkeypatch.setattr(sys, "argv", ["blender", "--", *map(str, words)])
    runpy.run_path(str(ROOT / "scripts" / "fix_mocap.py"))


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

    run_mocap_script(monkeypatch, popped, fixed, "--mend-glitches")
    assert apart(wrist_in(popped), wrist_in(clean)) > 80
    assert apart(wrist_in(fixed), wrist_in(clean)) < 3


def export_two_clips(path, frame_time, with_prop):
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.scene.render.fps, bpy.context.scene.render.fps_base = 30, 30 * frame_time
    walk = animated(about_z([0, 90]), frames=[1, 60], name="Hero").animation_data.action
    walk.name, walk.copy().name = "Walk", "Run"
    if with_prop:
        animated(about_z([0, 40]), frames=[1, 60], name="Prop")
    export_take(path)


def clips_in(path):
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.import_scene.fbx(filepath=str(path))
    return {action.name: round(action.frame_range[1]) for action in bpy.data.actions}


@pytest.mark.parametrize("frame_time", [1 / 30, 0.0333333])
def test_the_mocap_script_keeps_each_clips_name_and_last_frame(frame_time, tmp_path, monkeypatch):
    source, fixed = tmp_path / "source.fbx", tmp_path / "fixed.fbx"
    export_two_clips(source, frame_time, with_prop=False)
    run_mocap_script(monkeypatch, source, fixed)
    assert clips_in(fixed) == clips_in(source) == {"Hero|Hero|Walk": 60, "Hero|Hero|Run": 60}


def test_the_mocap_script_refuses_to_lose_clips(tmp_path, monkeypatch):
    source, fixed = tmp_path / "source.fbx", tmp_path / "fixed.fbx"
    export_two_clips(source, 1 / 30, with_prop=True)
    with pytest.raises(RuntimeError, match="several clips"):
        run_mocap_script(monkeypatch, source, fixed)
    assert not fixed.exists()


def test_the_reference_names_every_field_and_code():
    bpy.ops.wm.open_mainfile(filepath=str(SAMPLES / "turntable_and_flip.blend"))
    reports = json.dumps([unflip.fix().to_dict(), unflip.convert(None, "ZXY").to_dict()])
    names = {*re.findall(r'"(\w+)":', reports), *(n.code for n in vars(notes).values() if isinstance(n, notes.Note))}
    assert names - set(re.findall(r"`(\w+)`", "".join(page.read_text("utf-8") for page in PAGES))) == set()


def test_the_page_of_codes_is_current():
    assert codes_page.PAGE.read_text("utf-8") == codes_page.page()


@pytest.mark.parametrize("name", ["guide", "editor", "situations", "decide", "convert", "rigs", "smooth"])
def test_an_animators_page_has_no_code_and_no_operator(name):
    assert re.findall(r"```|`[a-z_.]+[`(=]", (ROOT / "docs" / f"{name}.md").read_text("utf-8")) == []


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
