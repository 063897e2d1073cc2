"""The animator's choice for one step, judged by what Blender plays."""

import bpy
import numpy as np
import pytest
from helpers import (
    KEYED_POSE,
    ORDERS,
    about_z,
    animated,
    apart,
    as_values,
    codes,
    curves,
    degrees,
    eighths,
    key,
    key_channel,
    new_object,
    new_rig,
    poses,
    push_down,
    state,
    take_action,
    travel,
    tumble,
    turning,
    world_poses,
)
from scipy.spatial.transform import Rotation, Slerp

import unflip

pytestmark = pytest.mark.usefixtures("scene")
FORMS = ["XYZ", "ZXY", "QUATERNION", "AXIS_ANGLE"]
WAYS = ["SHORT", "OTHER", "MORE", "LESS", "KEEP", "STRAIGHT"]


def turned_about_z(owner, first=1, last=11):
    path = poses(owner, eighths(first, last))
    return np.degrees((path[1:] * path[:-1].inv()).as_rotvec()[:, 2].sum())


def breakdowns(owner):
    return [point for point in curves(owner)[0].keyframe_points if point.type == "BREAKDOWN"]


def is_beyond_doubt():
    counts = unflip.check().counts
    return not (
        counts["unsure"] or counts["spins"] or counts["glitches"] or unflip.check(keep_spins=False).counts["flips"]
    )


@pytest.mark.parametrize("mode", FORMS)
@pytest.mark.parametrize("interpolation", ["BEZIER", "LINEAR"])
@pytest.mark.parametrize(
    ("step", "way", "expected", "keys"),
    [
        (-90, "OTHER", 270, 1),
        (270, "OTHER", -90, 0),
        (-10, "OTHER", 350, 1),
        (270, "SHORT", -90, 0),
        (90, "MORE", 450, 2),
        (90, "LESS", -270, 1),
        (270, "KEEP", 270, 1),
        (90, "KEEP", 90, 0),
        (270, "STRAIGHT", -90, 0),
    ],
)
def test_each_way_with_the_fewest_keys(mode, interpolation, step, way, expected, keys):
    obj = turning((0, step), mode, interpolation=interpolation)
    assert unflip.turn(obj, 11, way).ok and is_beyond_doubt()
    assert turned_about_z(obj) == pytest.approx(expected, abs=0.1)
    assert travel(poses(obj, eighths(1, 11))) == pytest.approx(abs(expected), abs=0.1)
    assert len(breakdowns(obj)) == keys or way == "STRAIGHT"


def test_quaternions_can_go_on_to_a_full_turn():
    obj = turning((0, 180, 0), "QUATERNION")
    unflip.turn(obj, 21, "OTHER")
    assert turned_about_z(obj, 1, 21) == pytest.approx(360, abs=0.1)


@pytest.mark.parametrize("mode", FORMS)
def test_equal_keys_need_an_axis(mode):
    obj = turning((0, 0), mode)
    with pytest.raises(unflip.OptionError, match="axis"):
        unflip.turn(obj, 11, "MORE")
    unflip.turn(obj, 11, "MORE", axis="Z")
    assert turned_about_z(obj) == pytest.approx(360, abs=0.1) and is_beyond_doubt()


def test_short_leaves_the_other_steps():
    obj = turning((0, 360, 720))
    unflip.turn(obj, 11, "SHORT")
    assert degrees(curves(obj)[2]) == [0, 0, 360]


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
@pytest.mark.parametrize("interpolation", ["BEZIER", "LINEAR", "SINE", "BACK"])
def test_keep_plays_as_keyed(mode, interpolation):
    obj = turning((-60, 0, 290, 330), mode, interpolation=interpolation)
    before = poses(obj, eighths(0, 32))
    assert unflip.turn(obj, 21, "KEEP").ok and is_beyond_doubt()
    assert apart(poses(obj, eighths(0, 32)), before) <= 0.5


@pytest.mark.parametrize("mode", FORMS)
@pytest.mark.parametrize("way", ["OTHER", "MORE", "KEEP"])
def test_the_handles_are_smooth(mode, way):
    obj = turning((-60, 0, 250, 330), mode)
    unflip.turn(obj, 21, way)
    assert "FREE" not in {point.handle_right_type for f in curves(obj).values() for point in f.keyframe_points}


@pytest.mark.parametrize("order", ORDERS)
def test_straight_follows_the_shortest_arc_with_the_same_timing(order):
    obj = animated([(60, 0, 0), (-41, -49, 139)], order, [1, 25])
    timing = key_channel(new_object(), 0, [1, 25], [0, np.degrees(1)])
    arc = Slerp([0, 1], poses(obj, [1, 25]))(np.clip([timing.evaluate(frame) for frame in eighths(1, 25)], 0, 1))
    unflip.turn(obj, 25, "STRAIGHT")
    assert apart(poses(obj, eighths(1, 25)), arc) <= 0.5 and len(breakdowns(obj)) <= 8 and is_beyond_doubt()


@pytest.mark.parametrize("target", ["ZYX", "QUATERNION", "AXIS_ANGLE"])
def test_a_choice_lasts_through_convert(target):
    obj = turning((0, -20))
    unflip.turn(obj, 11, "OTHER")
    unflip.convert(obj, target, tolerance=None, fix_unsure=True)
    assert turned_about_z(obj) == pytest.approx(340, abs=0.1)


def test_a_choice_lasts_through_retiming():
    obj = turning((0, 0))
    unflip.turn(obj, 11, "MORE", axis="Z")
    for fcurve in curves(obj).values():
        for point in fcurve.keyframe_points:
            point.co_ui.x /= 4
    assert unflip.fix(mend_glitches=True).counts["changed"] == 0


@pytest.mark.parametrize("seed", range(96))
def test_any_way_keeps_every_keyed_pose_and_lasts(seed):
    rng = np.random.default_rng(seed)
    mode, way = (*ORDERS, "QUATERNION", "AXIS_ANGLE")[seed % 8], WAYS[seed // 8 % 6]
    rows, frames, obj = as_values(tumble(5, seed, pace=50), mode), rng.integers(4, 20, 5).cumsum(), new_object(mode)
    for n, values in enumerate(rows.T):
        keyed = (rng.random(5) < 0.7) | (np.arange(5) % 2 == 0) if seed >= 48 else np.full(5, True)
        key_channel(obj, n, frames[keyed], values[keyed], handles=rng.choice(["AUTO_CLAMPED", "ALIGNED"]))
    unflip.fix(keep_spins=False)
    keyed = sorted({point.co[0] for fcurve in curves(obj).values() for point in fcurve.keyframe_points})
    before = poses(obj, keyed)
    assert unflip.turn(obj, float(frames[2]), way).ok
    assert apart(poses(obj, keyed), before) < KEYED_POSE
    assert unflip.fix().counts["changed"] == 0


def test_a_breakdown_at_gimbal_lock_is_not_split_anew():
    obj = animated([(0, 0, 0), (300, 180, 20)], frames=[1, 3])
    assert unflip.turn(obj, 3, "KEEP").counts["keys_added"] and unflip.fix(fix_unsure=True).counts["changed"] == 0


def test_a_bone_in_a_named_action():
    bone = key(new_rig({"b": "XYZ"}).pose.bones["b"], about_z((0, -90)), [1, 11])
    action = take_action(bone.id_data)
    unflip.turn(bone, 11, "OTHER", action=action)
    assert degrees(curves(bone, action=action)[2]) == [0, 135, 270]


def test_a_turn_does_not_lengthen_a_blend():
    obj = turning((-90, 0, 0))
    unflip.turn(obj, 11, "OTHER", action=push_down(obj, blend_out=5).action)
    assert apart(world_poses(obj, eighths(16, 21)), Rotation.identity()) < KEYED_POSE


@pytest.mark.parametrize("way", WAYS)
def test_a_locked_curve_is_left(way):
    obj = turning((0, 270))
    curves(obj)[2].lock = True
    before = state()
    report = unflip.turn(obj, 11, way)
    assert codes(report) == {"locked"} and not report.ok and state() == before


def test_stepped_keys_have_no_way_to_choose():
    obj = turning((0, -90), interpolation="CONSTANT")
    assert codes(unflip.turn(obj, 11, "OTHER")) == {"stepped"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((5, "OTHER"), "no key on 5"),
        ((1, "OTHER"), "first key"),
        ((11, "other"), "way must be"),
        (("11", "KEEP"), "frame must be"),
    ],
)
def test_wrong_arguments_raise(arguments, message):
    with pytest.raises(unflip.OptionError, match=message):
        unflip.turn(turning((0, 90)), *arguments)


def test_an_owner_without_keys_is_a_wrong_target():
    with pytest.raises(unflip.TargetError, match="no rotation_euler keys"):
        unflip.turn(new_object(), 11, "KEEP", action=bpy.data.actions.new("Empty"))


@pytest.mark.parametrize("change", [lambda obj: unflip.turn(obj, 21, "SHORT"), lambda _: unflip.fix(fix_unsure=True)])
def test_a_pose_that_moves_inside_the_step_is_named(change):
    obj = new_object()
    key_channel(obj, 2, [1, 21], [150, -150])
    key_channel(obj, 0, [1, 11, 21], [0, 10, 0])
    before = poses(obj, [11])
    report = change(obj)
    assert apart(poses(obj, [11]), before) == pytest.approx(180, abs=0.01)
    assert codes(report, "warnings") == {"pose_moved"} and "frame 11" in str(report)


@pytest.mark.parametrize("frame", [11, 21])
def test_out_and_back_is_one_question(frame):
    obj = turning([0, 339, 0])
    assert unflip.turn(obj, frame, "SHORT").ok and degrees(curves(obj)[2]) == [0, -21, 0]
    kept = turning([0, 339, 0])
    assert unflip.turn(kept, frame, "KEEP").ok and str(unflip.check()) == "No flips in 2 rotations."


def test_a_spin_keyed_as_quaternions_is_not_out_and_back():
    obj = turning([0, 240, 480], "QUATERNION")
    unflip.turn(obj, 11, "SHORT")
    assert [(found.kind, found.frame) for found in unflip.check().findings()] == [("flip", 21)]


def test_an_answer_that_would_hide_another_step_says_which_to_decide_first():
    obj = turning([0, 300, 280, 0])
    report = unflip.turn(obj, 11, "SHORT")
    assert codes(report) == {"would_hide"} and "frame 31" in str(report) and not report.counts["changed"]
    assert unflip.turn(obj, 31, "SHORT").ok and unflip.turn(obj, 11, "SHORT").ok
    assert degrees(curves(obj)[2]) == [0, -60, -80, 0]


@pytest.mark.parametrize("seed", range(40))
def test_no_answer_hides_another_question_and_all_can_be_answered(seed):
    rng = np.random.default_rng(seed)
    obj = turning(np.cumsum(rng.choice([-1, 1], 7) * rng.choice([9, 40, 200, 250, 300, 330], 7)))
    unflip.fix()
    for _ in range(30):
        (before,) = unflip.check().tracks
        for step in rng.permutation(np.array([step.frame for step in before.unsure]))[:1].tolist():
            unflip.turn(obj, step, "SHORT")
            (after,) = unflip.check().tracks
            assert not {step.frame for step in before.unsure} & {spin.frame for spin in after.spins}
    assert not unflip.check().counts["unsure"]


def test_a_run_of_stray_keys_is_counted_step_by_step():
    assert unflip.turn(turning([0, 270, 0, 270, 0]), 11, "SHORT").headline == "Changed 4 steps"
