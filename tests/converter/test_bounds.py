"""Each number that docs/convert.md promises, on random curves, judged by what Blender plays."""

import numpy as np
import pytest
from helpers import (
    KEYED_POSE,
    MODES,
    about_z,
    animated,
    apart,
    codes,
    eighths,
    key,
    key_frames,
    new_rig,
    poses,
    random_track,
    state,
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


def test_a_second_conversion_without_subframes_changes_nothing():
    obj = animated([(40, 0, 10), (-40, 120, -20)], "YZX", [1, 3], handles="VECTOR")
    unflip.convert(obj, "ZXY", subframes=False)
    assert unflip.convert(obj, "ZXY", subframes=False).counts["changed"] == 0
