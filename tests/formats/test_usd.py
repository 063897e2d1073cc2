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
from unflip.jobs.delivered_files import open_usd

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


def played(path, times, name="/A", **variants):
    from pxr import Usd, UsdGeom

    stage = Usd.Stage.Open(str(Path(path).absolute()))
    for set_name, variant in variants.items():
        with Usd.EditContext(stage, stage.GetSessionLayer()):
            stage.GetPrimAtPath(name).GetVariantSet(set_name).SetVariantSelection(variant)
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


@pytest.mark.parametrize(
    ("head", "codes_per_frame"),
    [("timeCodesPerSecond = 2400\nframesPerSecond = 24", 100), ("timeCodesPerSecond = 60", 1)],
)
def test_findings_and_frames_are_in_time_codes(head, codes_per_frame):
    first, second, third = (codes_per_frame * frame for frame in (100, 101, 102))
    source = layer(
        body=prim(samples=f"{{ {first}: (0, 0, 20), {second}: (0, 0, 120), {third}: (0, 0, -130) }}"), head=head
    )
    assert [(found.kind, found.frame) for found in unflip.check_file(source).findings()][:1] == [("flip", third)]
    assert [unflip.check_file(source, frames=(first, last)).counts["flips"] for last in (second, third)] == [0, 1]


def test_quaternions_play_the_short_way_whatever_their_signs_and_are_left():
    source = layer(body=prim("xformOp:orient", "quatf", "{ 1: (1, 0, 0, 0), 2: (-0.9961947, 0, 0, -0.0871557) }"))
    assert largest_step(played(source, np.linspace(1, 2, 11))) < 1.1 and not unflip.check_file(source).tracks


@pytest.mark.parametrize(
    "uses",
    [
        {"head": "subLayers = [@other.usda@ (offset = 10)]"},
        {"meta": "references = @other.usda@</A> (offset = 10)"},
        {"meta": "payload = @other.usda@</A> (offset = 10)"},
    ],
)
def test_a_flip_in_another_layer_is_named_unless_that_is_given_too(uses):
    source = layer(body="\n", **uses)
    report = unflip.check_file(source)
    assert not report.complete and "'other.usda', which was not found" in str(report)
    other = layer("other.usda")
    report = unflip.check_file(source)
    assert report.complete and codes(report) == {"other_layer"} and report.findings()[0].frame == 13
    Path("elsewhere").mkdir()
    assert "paths_not_moved" in [note.code for note in unflip.fix_file(source, "elsewhere/a.usda").warnings]
    assert "@other.usda@" in Path("elsewhere/a.usda").read_text()
    assert run("fix", source, other, "--in-place").returncode == 0
    assert largest_step(played(source, np.linspace(11, 13, 9))) < 1


@pytest.mark.parametrize("how", ["along", "alone", "absolute", "from another folder"])
def test_a_moved_layer_is_warned_of_unless_it_finds_the_others_of_its_run(how):
    Path("parts").mkdir()
    other = layer("parts/other.usda" if how == "from another folder" else "other.usda")
    name = Path(other).resolve() if how == "absolute" else Path(other)
    source = Path("shot.usda")
    source.write_text(f"#usda 1.0\n(subLayers = [@{name.as_posix()}@])\n")
    given = [source, layer("unrelated.usda") if how == "alone" else other]
    done = run("fix", *given, "-o", "out", "--json")
    written = Path("out/shot.usda")
    is_whole_and_fixed = unflip.check_file(written).complete and not unflip.check_file(written).findings()
    assert ("paths_not_moved" not in done.stdout) == is_whole_and_fixed
    assert is_whole_and_fixed or how != "along"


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


TWIN = [(10, 80, 20), (11, 88, 19), (-168, 84, -162), (-167, 76, -163)]
KEYS, BETWEEN = [1, 2, 3, 4], np.linspace(1, 4, 31)


def op(name, values, kind="float"):
    samples = ", ".join(f"{time}: {value}" for time, value in enumerate(values, 1))
    return f"{kind} xformOp:{name}.timeSamples = {{ {samples} }}\n"


def ordered(*names):
    tokens = (name if name.startswith("!reset") else name.replace("rotate", "xformOp:rotate") for name in names)
    return f"uniform token[] xformOpOrder = {json.dumps(list(tokens))}\n"


def singles(rows=TWIN, axes="XYZ"):
    return "".join(op(f"rotate{axis}", column) for axis, column in zip("XYZ", zip(*rows)) if axis in axes)


ZYX = ordered("rotateZ", "rotateY", "rotateX")


def with_a_class(of_class, of_prim):
    source = layer(body=of_prim, meta="inherits = </Base>")
    Path(source).write_text(Path(source).read_text() + f'class "Base" {{\n{of_class}}}\n')
    return source


OVERRIDES = {
    "class": lambda: with_a_class(singles() + ZYX, "float xformOp:rotateX = 5\n"),
    "inverted too": lambda: layer(body=singles() + ordered("rotateZ", "rotateY", "rotateX", "!invert!rotateZ")),
}


@pytest.mark.parametrize("case", OVERRIDES)
def test_a_twin_that_one_player_would_get_only_in_part_is_left(case):
    source = OVERRIDES[case]()
    report = unflip.fix_file(source, "b.usda")
    assert apart(played(source, KEYS), played("b.usda", KEYS)) < 0.001
    assert case != "class" or (not report.ok and "shared_ops" in codes(report))


def test_a_stronger_layer_is_seen_if_it_is_given_and_warned_of_if_not():
    weaker = layer("weaker.usda", singles() + ZYX)
    stronger = layer(body="float xformOp:rotateX = 5\n", head="subLayers = [@weaker.usda@]")
    before = played(stronger, KEYS)
    assert codes(unflip.fix_file(weaker, "alone.usda"), "warnings") == {"twin_over_ops"}
    assert run("fix", weaker, stronger, "--in-place").returncode == 1
    assert apart(before, played(stronger, KEYS)) < 0.001


def shot_that_overrides(way):
    """The layers of a shot that overrides one of the three ops of asset.usda, with the variant in which it does."""
    override, path = "float xformOp:rotateX = 5\n", "asset.usda"
    if way == "variant":
        variants = f'variantSet "v" = {{\n"a" {{\n}}\n"b" {{\n{override}}}\n}}\n'
        middle = layer("middle.usda", variants, meta='variantSets = "v"\nvariants = {string v = "a"}')
        return [layer(body="\n", meta=f"references = [@{middle}@</A>, @{path}@</A>]"), middle], {"v": "b"}
    if way == "link":
        try:
            Path("latest.usda").symlink_to(path)
            assert Path("latest.usda").read_text()
        except (OSError, AssertionError):
            pytest.skip("no symbolic links here")
    path = {"link": "latest.usda", "arguments": f"{path}:SDF_FORMAT_ARGS:x=1", "expression": '`"${N}.usda"`'}[way]
    return [
        layer(body=override, head='expressionVariables = {string N = "asset"}', meta=f"references = @{path}@</A>")
    ], {}


@pytest.mark.parametrize("way", ["link", "arguments", "expression", "variant"])
def test_an_override_is_seen_however_a_given_shot_reaches_the_asset(way):
    asset = layer("asset.usda", singles() + ZYX)
    (shot, *others), variants = shot_that_overrides(way)
    before, text = played(shot, KEYS, **variants), Path(asset).read_text()
    result = run("fix", asset, shot, *others, "--in-place")
    assert (
        result.returncode == 1 and "overrides some of these ops" in result.stdout and "not found" not in result.stdout
    )
    assert Path(asset).read_text() == text and apart(before, played(shot, KEYS, **variants)) < 0.001


@pytest.mark.parametrize("way", ["order", "active"])
def test_a_flip_that_only_the_shot_lets_play_is_fixed_in_its_layer(way):
    if way == "order":
        asset = layer("asset.usda", prim(order="xformOp:translate"))
        shot = layer(body=ordered("rotateXYZ"), head="subLayers = [@asset.usda@]")
    else:
        asset = layer("asset.usda", meta="active = false")
        shot = layer(body="\n", head="subLayers = [@asset.usda@]", meta="active = true")
    assert [run("check", *files).returncode for files in ([asset], [shot], [asset, shot])] == [0, 1, 1]
    assert run("fix", asset, shot, "--in-place").returncode == 0
    assert largest_step(played(shot, np.linspace(1, 3, 17))) < 1


def test_a_flip_in_a_variant_of_another_layer_is_named():
    variants = f'variantSet "v" = {{\n"a" {{\n}}\n"b" {{\n{prim()}}}\n}}\n'
    layer("asset.usda", variants, meta='variantSets = "v"\nvariants = {string v = "a"}')
    assert codes(unflip.check_file(layer(body="\n", meta="references = @asset.usda@</A>"))) == {"other_layer"}


def test_a_wrap_that_a_class_shares_is_fixed_once_and_checked_alike():
    source = with_a_class(
        singles([(0, 0, 170), (1, 1, 176), (2, 2, -178), (3, 3, -172)]) + ZYX, op("rotateX", [4, 5, 6, 7])
    )
    report = unflip.fix_file(source, "b.usda")
    assert report.ok and report.counts["flips"] == unflip.check_file(source).counts["flips"] == 1
    assert largest_step(played("b.usda", BETWEEN)) < 1


def clips(*parts):
    """A layer that plays one clip for each of `parts`, which are angles about Z."""
    names, active, time = [], [], 1
    for number, angles in enumerate(parts):
        samples = ", ".join(f"{time + step}: {angle}" for step, angle in enumerate(angles))
        names.append(layer(f"clip{number}.usda", f"float xformOp:rotateZ.timeSamples = {{ {samples} }}\n"))
        active.append(f"({time}, {number})")
        time += len(angles)
    assets = ", ".join(f"@./{name}@" for name in names)
    settings = f'asset[] assetPaths = [{assets}]\nstring primPath = "/A"\ndouble2[] active = [{", ".join(active)}]\n'
    body = "float xformOp:rotateZ\n" + ordered("rotateZ")
    return [layer(body=body, meta=f"clips = {{\ndictionary default = {{\n{settings}}}\n}}"), *names]


@pytest.mark.parametrize("parts", [[[170], [176], [-178], [-172]], [[170, 176, -178], [-172, -166]]])
def test_a_wrap_in_value_clips_is_named_and_not_moved_to_a_seam(parts):
    files = clips(*parts)
    before, report = listing(), unflip.check_file(files[0])
    assert [found.frame for found in report.findings()] == [3] and codes(report) == {"in_clips"}
    assert run("fix", *files, "--in-place").returncode == 1 and listing() == before


def test_a_twin_partly_in_a_prim_and_partly_in_its_variant_is_fixed():
    variants = f'variantSet "v" = {{\n"one" {{\n{singles(axes="Z")}}}\n}}\n'
    source = layer(
        body=singles(axes="XY") + ZYX + variants, meta='prepend variantSets = "v"\nvariants = { string v = "one" }'
    )
    assert unflip.fix_file(source, "b.usda").counts["fixed"] == 1
    assert apart(played(source, KEYS), played("b.usda", KEYS)) < 0.001 and largest_step(played("b.usda", BETWEEN)) < 1


def test_a_variant_that_is_not_selected_keeps_its_poses_too():
    variants = f'variantSet "v" = {{\n"one" {{\n{singles(axes="Z")}}}\n"two" {{\nfloat xformOp:rotateZ = 9\n}}\n}}\n'
    source = layer(
        body=singles(axes="XY") + ZYX + variants, meta='prepend variantSets = "v"\nvariants = { string v = "one" }'
    )
    assert "shared_ops" in codes(unflip.fix_file(source, "b.usda"))
    assert apart(played(source, KEYS, v="two"), played("b.usda", KEYS, v="two")) < 0.001


WRAPS = singles([(1, 5, 170), (2, 6, 176), (3, 7, -178), (4, 8, -172)])
UP = "float xformOp:rotateX:zup = 90\n"
IN_A_VARIANT = {"body": ZYX + f'variantSet "v" = {{\n"one" {{\n{WRAPS}}}\n}}\n'}
PLAIN_WRAPS = {
    "a static op first": lambda: layer(body=WRAPS + UP + ordered("rotateX:zup", "rotateZ", "rotateY", "rotateX")),
    "a static op last": lambda: layer(body=WRAPS + UP + ordered("rotateX", "rotateY", "rotateZ", "rotateX:zup")),
    "the order in a class": lambda: with_a_class(ZYX, WRAPS),
    "the order outside the variant": lambda: layer(
        **IN_A_VARIANT, meta='prepend variantSets = "v"\nvariants = { string v = "one" }'
    ),
    "all inverted": lambda: layer(body=WRAPS + ordered(*(f"!invert!rotate{axis}" for axis in "XYZ"))),
    "Z, X, Z": lambda: layer(body=WRAPS + op("rotateZ:b", KEYS) + ordered("rotateZ", "rotateX", "rotateZ:b")),
    "vector3f": lambda: layer(body=prim(kind="vector3f")),
    "a blocked default": lambda: layer(
        body=singles([(1, 5, 176), (2, 6, -178)], "XZ") + "float xformOp:rotateY = None\n" + ZYX
    ),
}


@pytest.mark.parametrize("case", PLAIN_WRAPS)
def test_a_plain_wrap_is_fixed(case):
    source = PLAIN_WRAPS[case]()
    report = unflip.fix_file(source, "b.usda")
    assert report.ok and report.complete and report.counts["fixed"] == 1
    assert apart(played(source, KEYS), played("b.usda", KEYS)) < 0.001 and largest_step(played("b.usda", BETWEEN)) < 1.5


@pytest.mark.parametrize("seed", range(24))
def test_three_single_ops_in_any_order_keep_their_poses_and_play_smoothly(seed):
    rng, orders = np.random.default_rng(seed), [*ORDERS, "ZXZ", "ZYZ", "XYX", "XZX", "YXY", "YZY"]
    order, keys = orders[seed % 12], np.arange(1, 121)
    is_inverted = rng.random(3) < 0.5 * (seed >= 12)
    angles = tumble(120, seed).as_euler(order.lower(), degrees=True) * np.where(is_inverted, -1, 1)
    names = [f"rotate{axis}:op{number}" for number, axis in enumerate(order)]
    body = "".join(op(name, column.tolist(), "double") for name, column in zip(names, angles.T))
    source = layer(
        body=body + ordered(*["!invert!" * int(flag) + name for name, flag in zip(names, is_inverted)][::-1])
    )
    report = unflip.fix_file(source, "b.usda")
    assert report.ok and report.counts["fixed"] and apart(played(source, keys), played("b.usda", keys)) < 0.001
    assert largest_step(played("b.usda", np.arange(4, 481) / 4)) < 20


@pytest.mark.parametrize("order", [("rotateX",), ("rotateZ", "!resetXformStack!", "rotateX")])
def test_an_op_that_never_plays_is_neither_listed_nor_changed(order):
    report = unflip.fix_file(layer(body=WRAPS + ordered(*order)), "b.usda")
    assert [track.slot for track in report.tracks] == ["xformOp:rotateX"]
    assert Path("b.usda").read_bytes() == Path("a.usda").read_bytes()


def test_the_layers_inside_a_package_are_read():
    from pxr import UsdUtils

    layer("inner.usda")
    UsdUtils.CreateNewUsdzPackage(layer(body="\n", head="subLayers = [@inner.usda@]"), "a.usdz")
    Path("inner.usda").unlink()
    report = unflip.check_file("a.usdz")
    assert report.complete and report.counts["flips"] == 1 and codes(report) == {"in_package"}


def test_a_stage_that_is_open_elsewhere_stays_as_its_file_is():
    from pxr import Usd

    stage = Usd.Stage.Open(str(Path(layer()).absolute()))
    text = stage.GetRootLayer().ExportToString()
    assert unflip.fix_file("a.usda", "b.usda").counts["fixed"] and stage.GetRootLayer().ExportToString() == text
    stage.DefinePrim("/Unsaved")
    with pytest.raises(unflip.FileError, match="not been saved"):
        unflip.check_file("a.usda")
    assert stage.GetPrimAtPath("/Unsaved")


def test_glitches_are_mended_on_request():
    angles = [2 * frame + 90 * (frame == 12) for frame in range(25)]
    source = layer(body=op("rotateZ", angles) + ordered("rotateZ"))
    assert unflip.fix_file(source, "b.usda", mend_glitches=True).counts["mended"] == 1
    assert largest_step(played("b.usda", range(1, 26))) < 3
