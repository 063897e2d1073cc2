"""USD layers, judged by what `UsdGeom.Xformable` plays at and between the samples."""

import json
import re
from pathlib import Path

import bpy
import numpy as np
import pytest
from commands import listing, run
from helpers import ORDERS, about_z, animated, apart, codes, largest_step, tumble
from scipy.spatial.transform import Rotation

import unflip
from unflip.jobs.usd_library import open_usd

WRAP = "{ 1: (0, 0, 176), 2: (0, 0, 179), 3: (0, 0, -178) }"


@pytest.fixture(autouse=True)
def pxr(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    try:
        return open_usd()
    except unflip.FileError as error:
        assert bpy.app.version < (4, 4) and "unflip[usd]" in str(error)
        pytest.skip("this bpy module has no OpenUSD")


def prim(op="xformOp:rotateXYZ", kind="float3", samples=WRAP, order=None):
    return f'{kind} {op}.timeSamples = {samples}\nuniform token[] xformOpOrder = ["{order or op}"]\n'


def layer(name="a.usda", body=None, head="", meta=""):
    Path(name).write_text(f'#usda 1.0\n(\n{head}\n)\ndef Xform "A" (\n{meta}\n) {{\n{body or prim()}}}\n')
    return name


def as_text(path):
    from pxr import Sdf

    return Sdf.Layer.OpenAsAnonymous(str(path)).ExportToString()


def played(path, times, name="/A"):
    from pxr import Sdf, Usd, UsdGeom

    stage = Usd.Stage.Open(Sdf.Layer.OpenAsAnonymous(str(path)))
    xform = UsdGeom.Xformable(stage.GetPrimAtPath(name))
    return Rotation.from_matrix([np.array(xform.GetLocalTransformation(float(time)))[:3, :3].T for time in times])


@pytest.mark.parametrize("seed", range(36))
def test_a_tumble_keeps_its_poses_and_plays_smoothly(seed, pxr):
    order, kind, suffix = ORDERS[seed % 6], ("float3", "double3")[seed // 6 % 2], (".usda", ".usdc", ".usd")[seed // 12]
    angles = tumble(120, seed).as_euler(order.lower(), degrees=True)[:, [order.index(axis) for axis in "XYZ"]]
    samples = "{" + ", ".join(f"{n + 1}: {tuple(row)}" for n, row in enumerate(angles.tolist())) + "}"
    op = f"xformOp:rotate{order}" + ":spin" * (seed % 5 == 0)
    source = f"in{suffix}"
    pxr.Sdf.Layer.OpenAsAnonymous(layer(body=prim(op, kind, samples, "!invert!" * (seed % 7 == 0) + op))).Export(source)
    keys, between = np.arange(1, 121), np.arange(4, 481) / 4
    report = unflip.fix_file(source, f"out{suffix}")
    assert report.ok and report.complete and report.counts["fixed"] and largest_step(played(source, between)) > 40
    assert apart(played(source, keys), played(f"out{suffix}", keys)) < 0.001
    assert largest_step(played(f"out{suffix}", between)) < 20 and unflip.check_file(f"out{suffix}").ok
    assert Path(source).read_bytes()[:5] == Path(f"out{suffix}").read_bytes()[:5]


@pytest.mark.parametrize("kind", ["half", "float", "double"])
@pytest.mark.parametrize("axis", "XYZ")
def test_a_single_axis_is_unwrapped(axis, kind):
    source = layer(body=prim(f"xformOp:rotate{axis}", kind, "{ 1: 176, 2: 179, 3: -178 }"))
    assert unflip.fix_file(source, "b.usda").ok and as_text("b.usda") == as_text(source).replace("-178", "182")


def test_half_precision_that_cannot_hold_the_pose_is_left():
    samples = "{" + ", ".join(f"{n}: {(angle + 180) % 360 - 180.1}" for n, angle in enumerate(range(0, 700, 20))) + "}"
    report = unflip.fix_file(layer(body=prim("xformOp:rotateZ", "half", samples)), "b.usda")
    assert codes(report) == {"imprecise"} and Path("b.usda").read_bytes() == Path("a.usda").read_bytes()


def test_variants_are_fixed_and_all_else_is_the_same_text():
    variants = "".join(f'"{name}" {{\ndef Xform "B" {{\n{prim()}}}\n}}\n' for name in ("one", "two"))
    others = f'custom string note = "kept"\nfloat3 xformOp:translate.timeSamples = {WRAP}'
    body = f'{others}\nvariantSet "v" = {{\n{variants}}}\n'
    source = layer(body=body, head="timeCodesPerSecond = 24", meta='prepend variantSets = "v"')
    assert unflip.fix_file(source, "b.usda").counts["fixed"] == 2
    assert as_text("b.usda").replace("182", "-178") == as_text(source) and as_text("b.usda").count("182") == 2


def test_time_codes_are_counted_in_frames():
    samples = "{ 100: (0, 0, 176), 200: (0, 0, 179), 300: (0, 0, -178) }"
    source = layer(body=prim(samples=samples), head="timeCodesPerSecond = 2400\nframesPerSecond = 24")
    assert [finding.frame for finding in unflip.check_file(source).findings()] == [3]


def test_quaternions_play_the_short_way_whatever_their_signs_and_are_left():
    source = layer(body=prim("xformOp:orient", "quatf", "{ 1: (1, 0, 0, 0), 2: (-0.9961947, 0, 0, -0.0871557) }"))
    assert largest_step(played(source, np.linspace(1, 2, 11))) < 1.1 and not unflip.check_file(source).tracks


@pytest.mark.parametrize(
    "uses",
    [
        {"head": "subLayers = [@other.usda@]"},
        {"meta": "references = @other.usda@"},
        {"meta": "payload = @other.usda@"},
        {"meta": "clips = {\ndictionary default = {\nasset[] assetPaths = [@other.usda@]\n}\n}"},
    ],
)
def test_other_layers_are_named_unless_they_are_given_too(uses):
    source, other = layer(**uses), layer("other.usda")
    report = unflip.check_file(source)
    assert not report.complete and "'other.usda', which was not read" in str(report)
    assert json.loads(run("check", source, other, "--json").stdout)["complete"]
    Path("elsewhere").mkdir()
    assert "paths_not_moved" in [note.code for note in unflip.fix_file(source, "elsewhere/a.usda").warnings]
    assert "@other.usda@" in Path("elsewhere/a.usda").read_text()


def test_a_blocked_sample_is_never_called_clean():
    report = unflip.check_file(layer(body=prim(samples="{ 1: (0, 0, 176), 2: None, 3: (0, 0, -178) }")))
    assert codes(report) == {"no_plain_samples"} and not report.complete


def test_a_package_is_only_checked():
    from pxr import UsdUtils

    UsdUtils.CreateNewUsdzPackage(layer(), "a.usdz")
    assert unflip.check_file("a.usdz").counts["flips"] == 1 and codes(unflip.fix_file("a.usdz", "b.usdz")) == {
        "in_package"
    }
    assert Path("a.usdz").read_bytes() == Path("b.usdz").read_bytes()


def test_a_damaged_file_is_a_clear_error_and_costs_only_itself(pxr):
    pxr.Sdf.Layer.OpenAsAnonymous(layer()).Export("whole.usdc")
    Path("cut.usdc").write_bytes(Path("whole.usdc").read_bytes()[:200])
    Path("cut.usda").write_text(Path("a.usda").read_text()[:-20])
    Path("empty.usd").touch()
    files = json.loads(run("check", "cut.usdc", "cut.usda", "empty.usd", "a.usda", "--json").stdout)["files"]
    assert [file["status"] for file in files] == ["error"] * 3 + ["flips"]
    assert not any(re.search("unexpected|\n", file["error"]) for file in files[:3])


def test_blenders_own_export_is_mended(scene):
    scene.frame_end = 3
    animated(about_z((176, 179, 182)))
    bpy.ops.wm.usd_export(filepath=str(Path("a.usdc").resolve()), export_animation=True)
    assert largest_step(played("a.usdc", np.linspace(1, 3, 9), "/root/Thing")) > 80
    assert run("fix", "a.usdc", "--in-place").returncode == 0 and Path("a.usdc1").exists()
    assert largest_step(played("a.usdc", np.linspace(1, 3, 9), "/root/Thing")) < 1


@pytest.mark.parametrize(
    ("result", "new"),
    [("CHECK", []), ("COPY", ["a_unflipped.usda", "b_unflipped.usda"]), ("REPLACE", ["a.usda1", "b.usda1"])],
)
def test_the_file_menu_takes_several_files(result, new):
    names, before = [{"name": layer(name)} for name in ("a.usda", "b.usda")], set(listing())
    unflip.register()
    try:
        assert bpy.ops.wm.unflip_file(directory=str(Path.cwd()), files=names, result=result) == {"FINISHED"}
    finally:
        unflip.unregister()
    assert sorted(Path(each).name for each in set(listing()) - before) == new
    assert unflip.check_file("b.usda").ok == (result == "REPLACE")


def split(rows, order="ZYX", with_order=True):
    samples = ("{" + ", ".join(f"{n + 1}: {value}" for n, value in enumerate(column)) + "}" for column in zip(*rows))
    ops = "".join(f"float xformOp:rotate{axis}.timeSamples = {each}\n" for axis, each in zip("XYZ", samples))
    names = ", ".join(f'"xformOp:rotate{axis}"' for axis in order)
    return layer(body=ops + f"uniform token[] xformOpOrder = [{names}]\n" * with_order)


@pytest.mark.parametrize("order", ORDERS)
def test_ops_about_single_axes_are_one_rotation(order):
    angles = tumble(120, 3).as_euler(order.lower(), degrees=True)[:, [order.index(axis) for axis in "XYZ"]]
    source, keys = split(angles.tolist(), order[::-1]), np.arange(1, 121)
    (track,) = unflip.fix_file(source, "b.usda").tracks
    assert track.order == order and apart(played(source, keys), played("b.usda", keys)) < 0.001
    assert largest_step(played("b.usda", np.arange(4, 481) / 4)) < 20


def test_a_twin_across_single_ops_is_fixed_whole_or_left():
    rows = [(10, 80, 20), (11, 88, 19), (-168, 84, -162), (-167, 76, -163)]
    unflip.fix_file(split(rows), "b.usda")
    assert largest_step(played("b.usda", np.linspace(1, 4, 31))) < 1
    report = unflip.fix_file(split(rows, with_order=False), "b.usda")
    assert codes(report) == {"no_op_order"} and not report.complete and not report.counts["changed"]


def test_a_skeletons_rotations_play_the_short_way_too():
    from pxr import Usd, UsdSkel

    samples = "{ 1: [(1, 0, 0, 0)], 2: [(-0.9961947, 0, 0, -0.0871557)] }"
    source = layer(body=f'def SkelAnimation "Take" {{\nquatf[] rotations.timeSamples = {samples}\n}}\n')
    stage = Usd.Stage.Open(source)
    (middle,) = UsdSkel.Animation(stage.GetPrimAtPath("/A/Take")).GetRotationsAttr().Get(1.5)
    assert np.degrees(2 * np.arccos(abs(middle.real))) == pytest.approx(5, abs=0.01)
    assert not unflip.check_file(source).tracks
