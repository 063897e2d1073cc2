"""The command line, as a process on files."""

import gzip
import json
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
from pathlib import Path
from xml.etree import ElementTree

import bpy
import pytest
from commands import UNFLIP, flipped, flips_in, listing, relabelled, run, save, slashed, spawn
from helpers import (
    SAMPLES,
    TWIN_FIXED,
    TWIN_KEYS,
    animated,
    curves,
    degrees,
    key,
    key_channel,
    keyed_degrees,
    new_object,
)

from unflip.blender.blendfile.headers import refuse_unsafe_save
from unflip.core.errors import FileError


@pytest.mark.every_bpy
def test_check_gates_and_fix_clears(needs):
    flipped()
    before = listing()
    found = spawn("check", "shot.blend")
    assert (found.returncode, found.stderr) == (1, "") and "180° flip at frame 3" in found.stdout
    assert listing() == before
    script = needs(shutil.which("unflip", path=sysconfig.get_path("scripts")), "the unflip script that pip installs")
    assert subprocess.run([script, "fix", "shot.blend", "-o", "out.blend"]).returncode == 0
    assert spawn("check", "out.blend").returncode == 0 and listing()["shot.blend"] == before["shot.blend"]


def test_advice_leaves_the_exit_code_0():
    key_channel(new_object(), 2, [1, 50], [0, 360])
    animated([(10, 85, 5), (80, 70, 90)])
    save("advice.blend")
    assert run("check", "advice.blend").returncode == 0


def test_no_keep_spins_makes_a_spin_a_flip():
    key_channel(new_object(), 2, [1, 50], [0, 360])
    assert run("check", save("spin.blend"), "--no-keep-spins").returncode == 1


def test_flips_outside_the_frames_do_not_count():
    assert run("check", flipped(), "--frames", "10", "20").returncode == 0


def test_a_flip_that_is_left_makes_the_exit_code_1():
    curves(animated(TWIN_KEYS))[0].lock = True
    assert run("fix", save("locked.blend"), "-o", "out.blend").returncode == 1


def test_unsure_steps_show_in_the_table_and_go_on_request():
    key_channel(new_object(), 2, [1, 50], [0, 270])
    save("a.blend")
    save("b.blend")
    done = run("check", ".")
    header, row = done.stdout.splitlines()[:2]
    assert done.returncode == 0 and dict(zip(header.split(), row.split()))["UNSURE"] == "1"
    assert "Fixed 1 flip" in run("fix", "a.blend", "--in-place", "--fix-unsure").stdout


def test_the_anchor_and_mending_have_flags():
    key_channel(new_object(), 2, range(1, 8), [370, 12, 14, 130, 18, 20, 22])
    assert run("fix", save("a.blend"), "-o", "b.blend", "--anchor", "most", "--mend-glitches").returncode == 0
    assert flips_in("b.blend") == 0 and degrees(curves(bpy.data.objects["Thing"])[2]) == [10, 12, 14, 16, 18, 20, 22]


def test_a_mixed_folder_is_mirrored_and_bad_files_get_a_line_each():
    good = flipped("in/a b/шот 腕.BLEND", compress=True)
    plain = flipped("in/plain.blend").read_bytes()
    Path("in/old.blend").write_bytes(gzip.compress(plain))
    bad = {
        "cut.blend": (plain[: len(plain) // 2], "truncated"),
        "cut zstd.blend": (good.read_bytes()[:9000], "truncated"),
        "empty.blend": (b"", "empty"),
        "mocap.blend": (b"HIERARCHY\nROOT hips", "import it"),
        "text.blend": (b"hello", "not a .blend"),
    }
    for name, (content, _) in bad.items():
        Path("in", name).write_bytes(content)
    Path("in/plain.blend1").write_bytes(plain)

    done = spawn("fix", "in", "missing.blend", "-o", "out", "--json", "--report", "report.json", "--jobs", "2")
    document = json.loads(done.stdout)
    assert done.returncode == document["exit_code"] == 2 and document == json.loads(Path("report.json").read_text())
    assert [entry["status"] for entry in document["files"]].count("fixed") == 3 and document["counts"]["fixed"] == 5
    lines = done.stderr.splitlines()
    assert len(lines) == 6 and "no such file" in lines[-1]
    assert all(name in line and cause in line for line, (name, (_, cause)) in zip(lines, sorted(bad.items())))
    written = {name: content[:2] for name, content in listing().items() if name.startswith("out")}
    assert written == {"out/a b/шот 腕.BLEND": b"\x28\xb5", "out/old.blend": b"\x1f\x8b", "out/plain.blend": b"BL"}
    assert [flips_in(name) for name in written] == [0, 0, 0]


def test_in_place_keeps_every_backup_and_spares_clean_files():
    save("clean.blend")
    flipped().chmod(0o640)
    mode = os.stat("shot.blend").st_mode
    Path("shot.blend1").write_text("an earlier backup")
    before, stamp = listing(), os.stat("clean.blend").st_mtime_ns
    done = run("fix", ".", "--in-place")
    assert done.returncode == 0 and done.stdout.split()[:2] == ["STATUS", "FLIPS"]
    assert {**listing(), "shot.blend": before["shot.blend"]} == {**before, "shot.blend2": before["shot.blend"]}
    assert os.stat("clean.blend").st_mtime_ns == stamp and os.stat("shot.blend").st_mode == mode
    assert flips_in("shot.blend") == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fix a/shot.blend", "--in-place"),
        ("convert a/shot.blend --to xyz", "-o FILE"),
        ("fix a b -o out", "both be written"),
        ("fix a/shot.blend -o a/shot.blend --force", "also an input"),
        ("fix a/shot.blend -o b/shot.blend", "--force"),
        ("fix a -o one.blend", "is a folder"),
        ("convert a --to ABC --in-place", "invalid choice"),
        ("convert a --to XYZ --tolerance 0 --in-place", "--tolerance must be"),
        ("check a --frames 9 1", "comes after"),
        ("check a --jobs 0", "greater than zero"),
        ("check a --report a/shot.blend", "other than a .blend"),
        ("check a b --plot out.svg", "one file"),
        ("check nothing", "no .blend files"),
    ],
)
def test_errors_say_what_to_do_and_write_nothing(words, message):
    flipped("a/shot.blend")
    save("b/shot.blend")
    Path("nothing").mkdir()
    before = listing()
    done = run(*words.split(), "--json")
    assert done.returncode == json.loads(done.stdout)["exit_code"] == 2
    assert message in done.stderr and listing() == before


def test_a_time_out_is_an_error():
    done = spawn("check", flipped(), "--timeout", "0.01", "--json")
    assert done.returncode == json.loads(done.stdout)["exit_code"] == 2 and "gave up" in done.stderr


def test_convert_replaces_an_output_when_forced():
    flipped()
    Path("out.blend").write_text("old")
    assert (
        run(
            "convert", "shot.blend", "--to", "QUATERNION", "--tolerance", "none", "-o", "out.blend", "--force"
        ).returncode
        == 0
    )
    assert flips_in("out.blend") == 0 and bpy.data.objects["Thing"].rotation_mode == "QUATERNION"


@pytest.mark.every_bpy
def test_other_data_and_relative_paths_survive_and_scripts_never_run(tmp_path):
    library = save("in/parts/library.blend")
    bpy.data.libraries.write(str(library), {bpy.data.meshes.new("Part")}, fake_user=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in/shot.blend"))
    with bpy.data.libraries.load(str(library), link=True, relative=True) as (_, loaded):
        loaded.meshes = ["Part"]
    bpy.data.scenes.new("Second").collection.objects.link(hidden := bpy.data.objects.new("Hidden", loaded.meshes[0]))
    key(hidden, TWIN_KEYS).hide_viewport = True
    image = bpy.data.images.new("Skin", 1, 1)
    image.source, image.filepath, image.use_fake_user = "FILE", "//parts/skin.png", True
    bpy.data.materials.new("Unused").use_extra_user = True
    text = bpy.data.texts.new("startup.py")
    text.write(f"open({str(tmp_path / 'ran')!r}, 'w')")
    text.use_module = True
    bpy.ops.wm.save_mainfile()

    assert spawn("fix", "in", "-o", "deep/out").returncode == 0 and not Path("ran").exists()
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "deep/out/shot.blend"), use_scripts=False)
    assert keyed_degrees(bpy.data.objects["Hidden"]) == TWIN_FIXED and not bpy.data.objects["Hidden"].data.is_missing
    assert slashed(bpy.data.images["Skin"].filepath) == "//../../in/parts/skin.png"
    assert "Unused" in bpy.data.materials and "startup.py" in bpy.data.texts and len(bpy.data.scenes) == 2


def test_a_newer_file_is_checked_but_saved_only_by_force():
    major, minor = bpy.app.version[:2]
    relabelled(flipped(), 100 * major + minor + 1)
    assert run("check", "shot.blend").returncode == 1
    done = run("fix", "shot.blend", "-o", "out.blend")
    assert done.returncode == 2 and f"{major}.{minor + 1}" in done.stderr and f"{major}.{minor}" in done.stderr
    assert list(listing()) == ["shot.blend"]
    assert run("fix", "shot.blend", "-o", "out.blend", "--force").returncode == 0


def test_a_file_is_not_overwritten_with_what_its_blender_cannot_open():
    shutil.copy(SAMPLES / "tumble.blend", "shot.blend")
    done = run("fix", "shot.blend", "--in-place")
    if bpy.app.version >= (5, 0):
        assert done.returncode == 2 and "4.2" in done.stderr and "{}.{}".format(*bpy.app.version) in done.stderr
        done = run("fix", "shot.blend", "--in-place", "--force")
    assert done.returncode == 0


def test_a_copy_that_its_own_blender_cannot_open_comes_with_a_warning():
    shutil.copy(SAMPLES / "tumble.blend", "shot.blend")
    done = run("fix", "shot.blend", "-o", "out.blend")
    assert done.returncode == 0 and ("needs 4.5 or later" in done.stdout) == (bpy.app.version >= (5, 0))
    assert "or later" not in run("fix", "out.blend", "-o", "again.blend").stdout


def test_the_last_release_of_a_series_opens_the_next_ones_files():
    refuse_unsafe_save((4, 5, 9), (5, 3, 1), overwrites=True)
    refuse_unsafe_save((3, 6, 9), (4, 2, 1), overwrites=True)
    with pytest.raises(FileError, match=r"3\.4.*4\.2"):
        refuse_unsafe_save((3, 4, 6), (4, 2, 1), overwrites=True)


def test_a_file_from_blender_3():
    assert run("fix", Path(__file__).with_name("blender_3_4.blend"), "-o", "out.blend").returncode == 0
    assert flips_in("out.blend") == 0 and keyed_degrees(bpy.data.objects["Thing"]) == TWIN_FIXED


@pytest.mark.parametrize("compress", [False, True])
def test_a_full_disk_leaves_the_original_whole(compress):
    resource = pytest.importorskip("resource", reason="limits a file's size as POSIX does")
    size = flipped(compress=compress).stat().st_size // 2
    before = listing()
    done = spawn(
        "fix", "shot.blend", "--in-place", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    )
    assert done.returncode == 2 and "cannot save (File too large)" in done.stderr and listing() == before


@pytest.mark.skipif(sys.platform == "win32", reason="there a read-only folder can be written to")
def test_a_read_only_folder_or_file_is_left_whole(needs):
    prefix = [needs(shutil.which("setpriv"), "setpriv"), "--bounding-set", "-dac_override"] if os.geteuid() == 0 else []
    flipped("folder/shot.blend").parent.chmod(0o555)
    flipped("file.blend").chmod(0o444)
    before = listing()
    done = spawn("fix", ".", "--in-place", prefix=prefix)
    assert done.returncode == 2 and "read-only" in done.stderr and "cannot save" in done.stderr and listing() == before


@pytest.mark.skipif(sys.platform != "linux", reason="finds the worker through /proc")
@pytest.mark.parametrize(
    ("victim", "name", "code"),
    [("worker", "SIGKILL", 2), ("worker", "SIGSEGV", 2), ("all", "SIGINT", 130), ("all", "SIGKILL", -9)],
)
@pytest.mark.once
def test_a_kill_in_mid_save_leaves_the_original_whole(victim, name, code):
    number = getattr(signal, name)
    bpy.data.meshes.new("Heavy").vertices.add(12_000_000)
    bpy.data.meshes["Heavy"].use_fake_user = True
    flipped("a.blend", compress=True)
    shutil.copy(SAMPLES / "quaternion_tumble.blend", "b.blend")
    before = listing()
    command = [*UNFLIP, "fix", ".", "--in-place", "--jobs", "1"]
    process = subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    while not list(Path().glob(".unflip-*")):
        assert process.poll() is None
        time.sleep(0.001)
    if victim == "all":
        os.killpg(process.pid, number)
    else:
        os.kill(int(Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text()), number)
    output, errors = process.communicate()
    assert process.returncode == code and "Traceback" not in errors
    assert listing().items() >= before.items() if code < 0 else listing() == before
    if victim == "worker":
        assert "a.blend: Blender crashed" in errors and "clean" in output


def test_the_plot_keeps_names_as_text():
    animated(TWIN_KEYS, name='<script>&"\x01')
    save("shot.blend")
    assert run("check", "shot.blend", "--plot", "out.svg").returncode == 1
    svg = ElementTree.parse("out.svg").getroot()
    assert len(svg.findall(".//{*}polyline")) == 6 and not svg.findall(".//{*}script")
    assert any(text.text.startswith('<script>&"') for text in svg.findall(".//{*}text"))


def test_a_terminal_gets_a_progress_bar():
    pty = pytest.importorskip("pty", reason="needs a POSIX terminal")
    flipped()
    reader, terminal = pty.openpty()
    subprocess.run([*UNFLIP, "check", "shot.blend"], stdout=subprocess.DEVNULL, stderr=terminal)
    assert b"] 0/1" in os.read(reader, 4096)


def test_a_missing_bpy_says_what_to_install():
    flipped()
    code = "import sys; sys.modules['bpy'] = None; from unflip.cli import main; sys.exit(main(['check', 'shot.blend']))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 2 and "pip install bpy" in done.stderr
