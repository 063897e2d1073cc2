import struct

import numpy as np
import pytest
from formats.judges import blender_poses, fbx_arrays, fbx_records, ufbx_poses
from formats.makers import (
    AUTO,
    BOUND,
    CONSTANT,
    LINEAR,
    TCB,
    USER,
    Fbx,
    apart,
    fix,
    flipped,
    left_alone,
    one_node,
    settings,
    tumbling,
)

from unflip.core.errors import FileError

ORDERS = ("XYZ", "XZY", "YZX", "YXZ", "ZXY", "ZYX")
SMOOTH, BROKEN = (angles.T for angles in flipped())
WRAP, UNWRAPPED = [170, 175, -180, -175], [170, 175, 180, 185]
FRAMES = range(40)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "take.fbx"


def changed_records(one, other):
    pairs = zip(fbx_records(one), fbx_records(other), strict=True)
    return {old[0][-1] for old, new in pairs if old != new}


def kinds(report):
    return {(flip.kind, flip.fixable) for track in report.tracks for flip in track.flips}


@pytest.mark.parametrize(("version", "deflate"), [(7400, True), (7500, True), (7700, False)])
def test_every_order_with_pre_and_post_rotation(path, version, deflate):
    file = Fbx()
    layer = file.layer()
    around = {"RotationActive": 1, "PreRotation": (10.0, 70.0, -30.0), "PostRotation": (-80.0, 20.0, 45.0)}
    for number, order in enumerate(ORDERS):
        file.turn(file.model(order, RotationOrder=number, **around), layer, flipped(order=order)[1].T)
    report, output = fix(file.save(path, version, deflate))
    assert [(track.object, track.action, track.order) for track in report.tracks] == [(o, "Take", o) for o in ORDERS]
    assert fbx_arrays(output) == pytest.approx(np.vstack([flipped(order=order)[0].T for order in ORDERS]), abs=1e-4)
    assert changed_records(path, output) == {b"KeyValueFloat"}
    assert (output.stat().st_size - 140) % 16 == 0  # the footer's version stays aligned
    assert apart(*ufbx_poses([path, output], FRAMES)) < BOUND
    assert apart(blender_poses(path, FRAMES), blender_poses(output, FRAMES)) < BOUND


def test_a_clean_file_is_copied(path):
    assert left_alone(one_node(SMOOTH).save(path)) == set()


def test_the_order_may_come_from_the_template(path):
    file = one_node(flipped(order="YZX")[1].T)
    template = ("PropertyTemplate", ["FbxNode"], [settings({"RotationOrder": 2, "RotationActive": 1})])
    file.definitions.append(("ObjectType", ["Model"], [template]))
    report, output = fix(file.save(path))
    assert report.ok and report.tracks[0].order == "YZX"
    assert apart(*ufbx_poses([path, output], FRAMES)) < BOUND


def test_an_order_that_readers_differ_on_gets_whole_turns_only(path):
    report, output = fix(one_node(BROKEN, RotationOrder=2).save(path))
    assert [note.code for note in report.tracks[0].skipped] == ["mixed_orders"]
    assert report.counts["fixed"]
    assert apart(*ufbx_poses([path, output], FRAMES)) < BOUND
    assert apart(blender_poses(path, FRAMES), blender_poses(output, FRAMES)) < BOUND


@pytest.mark.parametrize(("flags", "data"), [(USER, (90, 30)), (AUTO, (0, 0)), (TCB, (0.3, 0.2))])
def test_a_mirrored_channel_keeps_its_shape_between_keys(path, flags, data):
    one_node(lambda file: [file.curve(values, flags=flags, slopes=data) for values in BROKEN]).save(path)
    report, output = fix(path)
    assert ("flip_180", True) in kinds(report)
    assert apart(*ufbx_poses([path, output], [*FRAMES, *np.arange(12, 17, 0.3)])) < BOUND
    if flags == USER:
        # The slope that arrives at a key is stored with the key before it.
        assert fbx_arrays(output, b"KeyAttrRefCount")[1].tolist() == [9, 1, 9, 1, 20]
        slopes = fbx_arrays(output, b"KeyAttrDataFloat")[1].reshape(-1, 4)[:, :2]
        assert slopes.tolist() == [[90, 30], [90, -30], [-90, -30], [-90, 30], [90, 30]]
    else:
        assert changed_records(path, output) == {b"KeyValueFloat"}


def test_each_take_is_fixed(path):
    file = Fbx()
    model = file.model("Thing")
    for name in ("Walk", "Run"):
        file.turn(model, file.layer(file.take(name)), BROKEN)
    report, output = fix(file.save(path))
    assert [(track.action, track.changed) for track in report.tracks] == [("Walk", True), ("Run", True)]
    assert apart(*ufbx_poses([path, output], FRAMES)) < BOUND


def layered(**upper):
    file = Fbx()
    model, take = file.model("Thing"), file.take()
    file.turn(model, file.layer(take), BROKEN)
    return file.turn(model, file.layer(take, "Upper", **upper), BROKEN[:, ::-1])


def test_layers_get_whole_turns_only(path):
    report, output = fix(layered().save(path))
    assert [(track.slot, track.skipped[0].code) for track in report.tracks] == [("Base", "layers"), ("Upper", "layers")]
    assert kinds(report) == {("wrap", True), ("flip_180", False)}
    assert apart(*ufbx_poses([path, output], FRAMES)) < BOUND


@pytest.mark.parametrize("upper", [{}, {"Weight": 40.0}, {"BlendMode": 2, "Weight": 40.0}])
def test_a_layer_with_a_value_and_no_curves_counts(path, upper):
    file = Fbx()
    model, take = file.model("Thing"), file.take()
    file.turn(model, file.layer(take), BROKEN).turn(model, file.layer(take, "Upper", **upper), [], (20.0, 35.0, 50.0))
    report, output = fix(file.save(path))
    assert {note.code for note in report.tracks[0].skipped} == {"layers"}
    assert apart(*ufbx_poses([path, output], FRAMES)) < BOUND


def test_an_order_that_is_only_for_limits_keeps_its_poses_in_both_readings(path):
    """ufbx plays such a node in XYZ from 0.23 on, and in its stated order before that."""
    angles = flipped(order="YZX")[1].T
    _, output = fix(one_node(angles, RotationOrder=2, RotationActive=1, RotationSpaceForLimitOnly=1).save(path))
    assert apart(*ufbx_poses([path, output], FRAMES)) < BOUND
    in_xyz = [one_node(fbx_arrays(each)).save(each.with_stem(f"{each.stem}_xyz")) for each in (path, output)]
    assert apart(*ufbx_poses(in_xyz, FRAMES)) < BOUND


def key_setting(file, owner, name, layer):
    node = file.add("AnimationCurveNode", "AnimCurveNode", name, children=[settings({})])
    file.link(node, layer)
    file.link(node, owner, name)
    file.link(file.curve([0, 1]), node, f"d|{name}")


@pytest.mark.parametrize(
    ("name", "given", "code"),
    [
        ("RotationOrder", {}, "mixed_orders"),
        ("RotationActive", {"RotationOrder": 2, "RotationActive": 1}, "mixed_orders"),
        ("RotationSpaceForLimitOnly", {"RotationOrder": 2, "RotationActive": 1}, "mixed_orders"),
        ("RotationActive", {"RotationMaxZ": 1}, "limited"),
        ("RotationMinX", {"RotationActive": 1}, "limited"),
        ("Weight", {}, "layers"),
    ],
)
def test_a_setting_counts_where_it_is_keyed(path, name, given, code):
    file = Fbx()
    model, layer = file.model("Thing", **given), file.layer()
    key_setting(file.turn(model, layer, BROKEN), layer if name == "Weight" else model, name, layer)
    report, _ = fix(file.save(path))
    assert [note.code for note in report.tracks[0].skipped] == [code] and ("flip_180", True) not in kinds(report)


def test_a_rotation_that_feeds_another_property_stays(path):
    file = Fbx()
    model = file.model("Thing")
    file.turn(model, file.layer(), BROKEN)
    file.links.append(("C", ["PP", model, "Lcl Rotation", file.model("Slider"), "Lcl Translation"]))
    assert left_alone(file.save(path)) == {"shared_data"}


def test_axes_may_be_named_by_their_letter_alone(path):
    file = one_node(BROKEN)
    file.links = [
        (name, [each.removeprefix("d|") if isinstance(each, str) else each for each in values])
        for name, values in file.links
    ]
    assert fbx_arrays(fix(file.save(path))[1]) == pytest.approx(SMOOTH, abs=1e-4)


def test_weighted_layers_stay(path):
    assert left_alone(layered(Weight=40.0).save(path)) == {"layers"}


def test_channels_keyed_apart(path):
    one_node(lambda file: [file.curve([0, 30], [0, 9]), None, file.curve(WRAP, [2, 3, 4, 5])]).save(path)
    report, output = fix(path)
    assert [flip.frame for flip in report.tracks[0].flips] == [4]
    assert fbx_arrays(output)[1].tolist() == UNWRAPPED
    assert apart(*ufbx_poses([path, output], range(10))) < BOUND


def test_a_key_inside_another_channels_wrap_keeps_its_pose(path):
    one_node(lambda file: [file.curve([0, 5, 0], [0, 6, 12]), None, file.curve(WRAP, [0, 4, 8, 12])]).save(path)
    assert left_alone(path) == {"keys_inside"}


def test_a_key_under_derived_slopes_keeps_its_pose(path):
    one_node(lambda file: [file.curve([0, 5, 0], [0, 2, 12]), None, file.curve(WRAP, [0, 4, 8, 12], AUTO)]).save(path)
    assert left_alone(path) == {"keys_inside"}


@pytest.mark.parametrize("seed", range(3))
def test_random_curves_keep_their_keyed_poses(path, seed):
    rng, file, is_keyed = np.random.default_rng(seed), Fbx(), []
    layer = file.layer()
    for number in range(18):
        order = ORDERS[number % 6]
        angles = tumbling(40, rng).as_euler(order.lower(), degrees=True)[:, [order.index(axis) for axis in "XYZ"]]
        has_key = (rng.random(40) < rng.choice([0.4, 1])) & (rng.random((3, 40)) < rng.choice([0.9, 1]))
        has_key[:, [0, -1]] = True
        curves = [
            file.curve(values[keys], np.flatnonzero(keys), rng.choice([CONSTANT, LINEAR, USER, AUTO, TCB]), (0.5, 0.2))
            for values, keys in zip(angles.T, has_key)
        ]
        file.turn(file.model(f"{number:02}", RotationOrder=number % 6, RotationActive=1), layer, curves)
        is_keyed.append(has_key.any(axis=0))
    report, output = fix(file.save(path), anchor=["FIRST", "MOST", "ZERO"][seed % 3])
    assert report.counts["fixed"]
    by_node = np.append(np.zeros(40, dtype=bool), is_keyed)  # ufbx lists its root first
    assert apart(*(poses[by_node] for poses in ufbx_poses([path, output], FRAMES))) < BOUND
    by_frame = np.transpose(is_keyed).ravel()
    assert apart(*(blender_poses(each, FRAMES)[by_frame] for each in (path, output))) < BOUND


def test_a_glitch_is_mended(path):
    angles = np.arange(20.0)
    one_node(lambda file: [None, None, file.curve(angles + 80 * (angles == 9), flags=USER, slopes=(24, 24))]).save(path)
    assert fbx_arrays(fix(path, mend_glitches=True)[1])[0] == pytest.approx(angles, abs=0.01)


def test_no_key_is_added(path):
    one_node(lambda file: [[0, 0, 180, 180], file.curve([88, 89], [0, 3]), [0, 0, 180, 180]]).save(path)
    assert left_alone(path) == {"needs_keys"}


def test_a_spin_stays_unless_asked(path):
    one_node(lambda file: [None, None, file.curve([0, 360], [0, 48])]).save(path)
    assert fix(path)[0].counts["spins"] == 1
    assert fbx_arrays(fix(path, keep_spins=False)[1])[0].tolist() == [0, 0]


def test_a_shared_curve_stays(path):
    assert left_alone(one_node(lambda file: [file.curve(WRAP)] * 2).save(path)) == {"shared_data"}


def test_limits_stay(path):
    assert left_alone(one_node([None, None, WRAP], RotationActive=1, RotationMaxZ=1).save(path)) == {"limited"}


def test_a_jump_that_sets_the_extrapolation_stays(path):
    goes_on = [("Post-Extrapolation", [], [("Type", [ord("K")])])]
    assert left_alone(one_node(lambda file: [file.curve(WRAP[:3], more=goes_on)]).save(path)) == {"extrapolated"}


def test_numbers_that_float32_could_not_hold_are_not_written(path):
    angles = np.arange(3000) * 100.1234
    assert left_alone(one_node([None, None, (angles + 180) % 360 - 180]).save(path)) == {"imprecise"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"; FBX 7.4.0 project file\nFBXHeaderExtension: {\n}", "ASCII FBX.*Binary"),
        (b"Kaydara FBX Binary  \0\x1a\0" + struct.pack("<I", 6100), "byte 23: .*6100"),
        (b"\x89PNG", "byte 0"),
    ],
)
def test_other_kinds_are_refused(path, content, message):
    path.write_bytes(content)
    with pytest.raises(FileError, match=message):
        fix(path)


def test_a_claimed_length_is_checked_first(path):
    content = one_node([WRAP]).save(path).read_bytes()
    path.write_bytes(content.replace(b"KeyTimel" + struct.pack("<I", 4), b"KeyTimel" + struct.pack("<I", 2**32 - 1)))
    with pytest.raises(FileError, match=r"byte \d+, record 'KeyTime'.*at most 10,000,000"):
        fix(path)


def test_nesting_is_limited(path):
    file, record = Fbx(), ("Leaf", [1])
    for _ in range(100):
        record = ("Branch", [], [record])
    file.objects.append(record)
    with pytest.raises(FileError, match="levels of records"):
        fix(file.save(path))


def test_a_real_take(data, path):
    source = data / "cmu_49_08.fbx"
    report, output = fix(source, path)
    assert report.counts["fixed"]
    assert changed_records(source, output) == {b"KeyValueFloat"}
    last = max(times.max() for times in fbx_arrays(source, b"KeyTime")) * 120 // 46_186_158_000
    assert apart(*ufbx_poses([source, output], range(last + 1), rate=120)) < BOUND
