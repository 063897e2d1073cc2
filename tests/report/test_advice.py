"""Every route names only what it can do, and what it advises works."""

import copy
import json
import re
from pathlib import Path

import bpy
import numpy as np
import pytest
from commands import run, save
from formats.makers import Fbx, Gltf, bvh, signed
from helpers import (
    MODES,
    about_z,
    animated,
    as_values,
    codes,
    crossfade,
    curves,
    editor,
    key_channel,
    new_object,
    push_down,
    tumble,
    twin,
)
from scipy.spatial.transform import Rotation

import unflip
from unflip.formats import notes as file_notes
from unflip.report import notes
from unflip.report import report as report_module
from unflip.report.words import COMMAND_LINE, PYTHON, TAB, Advice, spelt_for
from unflip.ui.listing import session

pytestmark = pytest.mark.usefixtures("scene")

PYTHON_WORDS = r"\w=|\w\(|to_dict"
SCENE_WORDS = r"owner|[Cc]onvert|straighten|[Aa]dd.[Kk]eys|Blender|[Uu]ndo|[Uu]nlock|Key |Delete"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_no_note_is_spelt_for_another_route():
    every = [each for module in (notes, file_notes, report_module) for each in vars(module).values()]
    for note in (each for each in every if isinstance(each, notes.Note)):
        only_on_command_line = note.code == "scene_changed"
        assert only_on_command_line or "--" not in note.advice + spelt_for(TAB, note.advice)
        assert not re.search(PYTHON_WORDS, spelt_for(TAB, note.advice) + spelt_for(COMMAND_LINE, note.advice))
        assert not re.search("[Uu]ndo", spelt_for(COMMAND_LINE, note.advice))


def test_a_name_that_reads_like_an_option_stays_as_it_is():
    name = "$undo add_keys=True {x}"
    note = notes.Note("code", "", Advice.of("Key {name}, or $undo. {more}"))
    note = note.about(name=name, more=Advice.of("Or use $add_keys."))
    assert note.advice == f"Key {name}, or undo or reopen the file. Or use add_keys=True."
    assert spelt_for(TAB, copy.deepcopy(note).advice) == f"Key {name}, or undo. Or use Add Keys on."
    assert type(note.to_dict(PYTHON)["advice"]) is str


def troubled_values(rng, mode, is_baked):
    """Frames and rows with a glitch and a jump, or with long steps and wide swings."""
    if not is_baked:
        return 10 * np.arange(6), as_values(tumble(6, rng.integers(999), rng.choice([60, 110])), mode)
    throws = np.zeros((40, 3))
    throws[8], throws[rng.choice([1, 25]) :] = rng.normal(0, 1.3, 3), throws[25:].mean(axis=0) + rng.normal(0, 1.3, 3)
    return np.arange(1, 41), as_values(tumble(40, rng.integers(999), 4) * Rotation.from_rotvec(throws), mode)


def troubled_object(seed):
    rng, mode = np.random.default_rng(seed), MODES[seed % 7]
    frames, rows = troubled_values(rng, mode, is_baked=seed % 2)
    obj, hindrance = new_object(mode), rng.choice(["none", "none", "locked", "keyed apart", "modifier", "stashed"])
    for channel, values in enumerate(rows.T):
        is_keyed = (rng.random(len(frames)) < 0.7) | (frames == frames[0]) | (hindrance != "keyed apart" or channel > 0)
        fcurve = key_channel(obj, channel, frames[is_keyed], values[is_keyed])
    fcurve.lock = hindrance == "locked"
    if hindrance == "modifier":
        fcurve.modifiers.new("NOISE").strength = 0.001
    if hindrance == "stashed":
        push_down(obj).mute = True
    return obj


LISTS = {"fix_unsure": "unsure", "mend_glitches": "glitches", "straighten": "swings"}


def open_findings(report, option):
    findings = [each for track in report.tracks for each in getattr(track, LISTS[option])]
    return [each for each in findings if not getattr(each, "is_tie", False) and not getattr(each, "mended", False)]


def advice_for(seed):
    """Yields a fresh owner with each option and each call that the printed report recommends."""
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])
    troubled_object(seed)
    text = str(unflip.check())
    assert "--" not in text
    for advice in sorted(
        {*re.findall(r"fixing with (\w+)=True", text), *re.findall(r"(?:mend|turn)\(owner.*?\]\)", text)}
    ):
        bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])
        yield troubled_object(seed), advice


@pytest.mark.parametrize("seed", range(84))
def test_what_python_is_told_about_a_scene_works(seed):
    for owner, advice in advice_for(seed):
        if advice in LISTS:
            stuck = unflip.check().counts["unfixable"]
            report = unflip.fix(**{advice: True})
            assert not open_findings(report, advice) and report.counts["unfixable"] <= stuck, report
        else:
            report = eval(advice, {"owner": owner, "bpy": bpy, "mend": unflip.mend, "turn": unflip.turn})
            assert report.counts["changed"], report


def test_those_scenes_get_every_kind_of_advice():
    kinds = {advice.partition("(")[0] for seed in range(30) for _, advice in advice_for(seed)}
    assert kinds >= {*LISTS, "mend"}


@pytest.mark.parametrize("seed", range(42))
def test_every_button_in_the_box_works(seed):
    def opened(number):
        bpy.ops.graph.unflip_clear()
        bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])
        troubled_object(seed)
        bpy.ops.graph.unflip_find(scope="FILE")
        bpy.ops.graph.unflip_show(row=number)
        return session.state.offer

    unflip.register()
    try:
        troubled_object(seed)
        with editor():
            for number in (1, 2, 3):
                for way in opened(number).ways:
                    opened(number)
                    row = session.active_row()
                    assert bpy.ops.graph.unflip_row(row=number, way=way) == {"FINISHED"}
                    assert row.key not in [each.key for each in session.state.listing.rows] or way == "STRAIGHT", way
    finally:
        unflip.unregister()


def troubled_file(seed):
    rng, kind = np.random.default_rng(seed), ("bvh", "fbx", "glb")[seed % 3]
    frames, rows = troubled_values(rng, "QUATERNION" if kind == "glb" else "XYZ", is_baked=kind == "bvh" or seed % 2)
    path = Path(f"take.{kind}")
    if kind == "bvh":
        return bvh(path, {"Hips": ("ZYX", rows), "Arm": ("ZY", rows), "Leg": ("ZYX", twin(rows, "XYZ"))})
    if kind == "glb":
        keys = np.stack([0 * rows, rows[:, [1, 2, 3, 0]], 0 * rows], axis=1).reshape(-1, 4)
        return Gltf().turn("A", keys, "CUBICSPLINE", (frames[1] - frames[0]) / 24).save(path)
    file = Fbx()
    keyed = [(rng.random(len(frames)) < rng.choice([0.7, 1, 1])) | (frames == frames[0]) for _ in range(3)]
    channels = [file.curve(values[keys], frames[keys]) for values, keys in zip(rows.T, keyed)]
    return file.turn(
        file.model("Thing", RotationActive=1, RotationMaxZ=int(seed % 4 == 0)), file.layer(), channels
    ).save(path)


@pytest.mark.parametrize("seed", range(48))
def test_what_is_said_about_a_file_works_and_needs_no_scene(seed):
    path = troubled_file(seed)
    in_python, printed = str(unflip.check_file(path)), run("check", path, "-v").stdout
    assert not re.search(f"--|{SCENE_WORDS}", in_python) and not re.search(f"{PYTHON_WORDS}|{SCENE_WORDS}", printed)
    for flag in set(re.findall(r"ixing with (--[\w-]+)", printed)) - {"--anchor"}:
        done = run("fix", path, flag, "-o", f"out{path.suffix}", "--force", "--json")
        advised = re.findall(rf"^  (\w+) .*\n(?:    .*\n)*?    .*ixing with {flag}", printed, re.MULTILINE)
        report = unflip.check_file(f"out{path.suffix}", bones=advised)
        assert done.returncode < 2 and not open_findings(report, flag[2:].replace("-", "_")), report


@pytest.mark.parametrize("seed", range(8))
def test_the_command_line_is_told_of_flags_that_exist(seed):
    troubled_object(seed)
    crossfade("XYZ", about_z([0, 40]), about_z([380, 400]))
    path = save("shot.blend")
    printed, document = run("check", path, "-v").stdout, run("check", path, "--json").stdout
    advice = " ".join(re.findall(r'"advice": "(.*?)"', document))
    assert "--align-strips" in advice and not re.search(PYTHON_WORDS, printed + advice)
    assert run("fix", path, "-o", "out.blend", *set(re.findall(r"ixing with (--[\w-]+)", printed))).returncode < 2


def test_a_take_that_ends_in_the_twins_numbers_is_told_of_the_anchor():
    smooth = np.linspace([5, 10, 15], [30, 40, 20], 30)
    rows = np.vstack([twin(smooth[:1], "XYZ"), smooth[1:]])
    path = bvh(Path("take.bvh"), {"Hips": ("ZYX", rows), "Arm": ("ZYX", rows), "Leg": ("ZYX", smooth)})
    printed = run("fix", path, "-o", "first.bvh").stdout
    assert "leaves 2 rotations with two angles near 180°" in printed and "--anchor ZERO" in printed
    assert "180°." not in run("fix", path, "-o", "zero.bvh", "--anchor", "zero").stdout
    assert np.abs(np.loadtxt(Path("zero.bvh").read_text().splitlines()[-30:])[:, 3:]).max() < 41


def compressed():
    file = Gltf().turn("A", signed()[0])
    file.json["bufferViews"][0]["extensions"] = {"EXT_meshopt_compression": {}}
    return file.save(Path("take.glb"))


def with_a_repeated_axis():
    return bvh(Path("take.bvh"), {"Hips": ("ZYZ", np.zeros((3, 3)))})


def with_a_muted_flip():
    curves(animated(about_z([170, -170])))[2].mute = True
    return save("shot.blend")


def with_a_cache():
    new_object().constraints.new("TRANSFORM_CACHE")
    return save("shot.blend")


def with_a_missing_action():
    name = animated(about_z([170, -170])).animation_data.action.name
    library = save("library.blend")
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(library), link=True) as (_, taken):
        taken.actions = [name]
    new_object().animation_data_create().action = taken.actions[0]
    path = save("shot.blend")
    library.unlink()
    return path


def with_a_script():
    new_object().driver_add("rotation_euler", 0).driver.expression = "studio_dial(frame)"
    return save("shot.blend")


@pytest.mark.parametrize(
    "build", [compressed, with_a_repeated_axis, with_a_muted_flip, with_a_cache, with_a_missing_action, with_a_script]
)
def test_what_was_not_read_is_not_called_clean(build):
    path, command = build(), "scan" if build is with_a_script else "check"
    done, document = run(command, path), json.loads(run(command, path, "--json").stdout)
    assert done.returncode == 0 and re.search("could be (read|played)", done.stdout.splitlines()[0])
    (file,) = document["files"]
    assert (document["complete"], file["report"]["complete"]) == (False, False) and file["status"] != "clean"
    assert run(command, path, "--strict").returncode == 1


def test_what_hides_nothing_is_complete():
    curves(animated(about_z([10, 20])))[2].mute = True
    report = unflip.check()
    assert report.complete and codes(report) == {"muted"} and run("check", save("a.blend"), "--strict").returncode == 0
