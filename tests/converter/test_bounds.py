"""Each number that docs/convert.md promises, on random curves, judged by what Blender plays."""

import numpy as np
import pytest
from helpers import (
    INTERPOLATIONS,
    KEYED_POSE,
    MODES,
    about_z,
    animated,
    apart,
    as_values,
    codes,
    curves,
    details,
    eighths,
    key,
    key_frames,
    new_rig,
    poses,
    random_track,
    state,
    tumble,
)

import unflip

pytestmark = pytest.mark.usefixtures("scene")


@pytest.mark.parametrize("seed", range(160))
def test_the_motion_holds_the_tolerance_and_a_second_run_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    source, target = rng.choice(MODES, 2, replace=False).tolist()
    tolerance = float(rng.choice([0.1, 0.5, 2]))
    obj = random_track(rng, source, keyed_apart=seed % 4 == 0, gaps=(2, 4) if seed % 3 == 0 else (3, 16))
    unflip.fix()
    keyed = key_frames(obj)
    frames = eighths(keyed[0] - 1, keyed[-1] + 1)
    swings = [swing for swing in unflip.check().tracks[0].swings if swing.frame - swing.start <= 1]
    for swing in swings:  # these are mended, and so play differently
        frames = frames[(frames <= swing.start) | (frames >= swing.frame)]
    before, keyed_before = poses(obj, frames), poses(obj, keyed)

    report = unflip.convert(obj, target, tolerance=tolerance)
    error = apart(poses(obj, frames), before)
    assert obj.rotation_mode == target and apart(poses(obj, keyed), keyed_before) < KEYED_POSE
    assert error <= report.tracks[0].conversion.max_error + 0.01
    assert (error <= tolerance and report.ok) or ("over_tolerance" in codes(report, "warnings") and not report.ok)
    assert np.diff(key_frames(obj)).min() >= 1 / 64 - 1e-5

    converted = state()
    assert unflip.convert(obj, target, tolerance=tolerance).counts["changed"] == 0
    assert unflip.fix().counts["changed"] == 0 and state() == converted


def rough_track(seed):
    """About 120° a key, with its flips and unsure steps. Elastic easing would move too far between two samples."""
    rng = np.random.default_rng(seed)
    kinds = [kind for kind in INTERPOLATIONS if kind != "ELASTIC"]
    return random_track(rng, str(rng.choice(MODES)), pace=120, kinds=kinds, keyed_apart=seed % 4 == 0)


@pytest.mark.parametrize("options", [{}, {"fix_unsure": True}, {"tolerance": None}], ids=str)
@pytest.mark.parametrize("seed", range(30))
def test_the_best_order_is_still_the_best_in_a_second_run(seed, options):
    obj = rough_track(seed)
    unflip.convert(obj, "BEST", **options)
    converted = state()
    assert unflip.convert(obj, "BEST", **options).counts["changed"] == 0
    assert state() == converted


@pytest.mark.parametrize("seed", range(20))
def test_the_best_order_gives_the_same_curves_as_naming_that_order(seed):
    chosen, named = rough_track(seed), rough_track(seed)
    unflip.convert(chosen, "BEST", fix_unsure=True)
    unflip.convert(named, chosen.rotation_mode, fix_unsure=True)
    assert list(map(details, curves(chosen).values())) == list(map(details, curves(named).values()))


def test_a_mirror_that_is_no_target_keeps_its_flips():
    rig = new_rig(dict.fromkeys(["a.L", "a.R"], "XYZ"))
    for bone in rig.pose.bones:
        key(bone, [(0, 0, 150), (20, 85, -170), (40, 80, -140)], [1, 11, 21])
    mirror = rig.pose.bones["a.R"]
    before = list(map(details, curves(mirror).values()))
    assert unflip.convert(rig, "BEST", bones="a.L").counts["flips"] == 1
    assert list(map(details, curves(mirror).values())) == before


@pytest.mark.parametrize("target", ["XYZ", "ZXY", "QUATERNION", "AXIS_ANGLE", "BEST"])
@pytest.mark.parametrize(
    ("keyed_in", "switched_to"),
    [("XYZ", "QUATERNION"), ("XYZ", "AXIS_ANGLE"), ("QUATERNION", "AXIS_ANGLE"), ("AXIS_ANGLE", "QUATERNION")],
)
def test_dead_curves_of_any_mode_come_back(keyed_in, switched_to, target):
    rig = new_rig({"b": keyed_in})
    bone = key(rig.pose.bones["b"], about_z((0, 60), keyed_in), [1, 11])
    before = poses(bone, eighths(1, 11))
    bone.rotation_mode = switched_to
    report = unflip.convert(bone, target)
    assert report.ok and report.counts["converted"] == 1
    assert apart(poses(bone, eighths(1, 11)), before) <= 0.5
    assert codes(report, "warnings") == ({"assumed_order"} if keyed_in == "XYZ" else set())


@pytest.mark.parametrize("one_by_one", [False, True])
@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
@pytest.mark.parametrize("seed", range(6))
def test_mirrored_bones_get_the_same_order(seed, mode, one_by_one):
    rig = new_rig(dict.fromkeys(["hand.L", "hand.R", "Left foot", "Right foot"], mode))
    for number, bone in enumerate(rig.pose.bones[:3]):
        key(bone, as_values(tumble(6, 4 * seed + number, pace=20), mode), 10 * np.arange(6))
    for target in rig.pose.bones if one_by_one else [rig]:
        assert unflip.convert(target, "BEST").ok
    left_hand, right_hand, left_foot, right_foot = (bone.rotation_mode for bone in rig.pose.bones)
    assert left_hand == right_hand and left_foot == right_foot


@pytest.mark.parametrize(("whole_file", "expected"), [(False, {"driven"}), (True, {"unanimated"})])
def test_bones_that_keep_their_mode_are_counted(whole_file, expected):
    rig = new_rig(dict.fromkeys(["keyed", "driven", "idle"], "XYZ"))
    key(rig.pose.bones["keyed"], about_z((0, 60)), [1, 11])
    rig.pose.bones["driven"].driver_add("rotation_euler", 0)
    report = unflip.convert(None if whole_file else rig, "ZXY")
    left = [f"Rig / {bone.name}" for bone in rig.pose.bones if bone.rotation_mode != "ZXY"]
    assert [each["owner"] for each in report.to_dict()["passed_over"]] == left
    assert {each.code for each in report.passed_over} == expected
    assert report.ok and f"{len(left)} unanimated bone" in report.headline


def test_the_whole_file_takes_an_unanimated_mirror_along_and_one_bone_warns():
    rig = new_rig(dict.fromkeys(["a.L", "a.R", "b.L", "b.R"], "XYZ"))
    for name in ("a.L", "b.L"):
        key(rig.pose.bones[name], [(0, 0, 0), (20, 85, 10), (40, 80, 60)], [1, 11, 21])
    assert [note.code for note in unflip.convert(rig, "BEST", bones="a.L").warnings] == ["mirror_differs"]
    assert unflip.convert(None, "BEST").warnings == []
    assert len({bone.rotation_mode for bone in rig.pose.bones} - {"XYZ"}) == 1
    assert "XYZ" not in [bone.rotation_mode for bone in rig.pose.bones]


def test_a_second_conversion_without_subframes_changes_nothing():
    obj = animated([(40, 0, 10), (-40, 120, -20)], "YZX", [1, 3], handles="VECTOR")
    unflip.convert(obj, "ZXY", subframes=False)
    assert unflip.convert(obj, "ZXY", subframes=False).counts["changed"] == 0
