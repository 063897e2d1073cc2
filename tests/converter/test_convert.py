"""Conversion, judged by Blender's evaluation at eighths of a frame."""

import bpy
import numpy as np
import pytest
from helpers import (
    KEYED_POSE,
    MODES,
    ORDERS,
    TWIN_KEYS,
    about_z,
    all_fcurves,
    animated,
    apart,
    as_values,
    assign,
    codes,
    count_flips,
    crossfade,
    curves,
    eighths,
    finely,
    flips,
    key,
    key_channel,
    key_frames,
    keyed_degrees,
    new_object,
    new_rig,
    poses,
    property_of,
    push_down,
    state,
    travel,
    tumble,
    world_poses,
)
from scipy.spatial.transform import Rotation, Slerp

import unflip

pytestmark = pytest.mark.usefixtures("scene")
SWING = [(0, 80, 0), (10, 85, 5), (80, 70, 90), (85, 60, 95)]


def sparse_tumble(mode="QUATERNION", seed=0, **style):
    return animated(as_values(tumble(9, seed, pace=70), mode), mode, np.arange(1, 98, 12), **style)


@pytest.mark.parametrize("source", ["XYZ", "YZX", "QUATERNION", "AXIS_ANGLE"])
@pytest.mark.parametrize("target", MODES)
def test_a_sparse_tumble_plays_the_same_with_few_new_keys_and_a_true_report(source, target):
    obj, reference = (sparse_tumble(source, MODES.index(target)) for _ in range(2))
    unflip.fix(reference)
    report = unflip.convert(obj, target)
    assert obj.rotation_mode == target and report.ok
    assert len(all_fcurves(obj.animation_data.action)) == len(getattr(obj, property_of(target)))

    error = apart(poses(obj, eighths(1, 97)), poses(reference, eighths(1, 97)))
    keyed = key_frames(reference)
    assert error <= 0.5 and apart(poses(obj, keyed), poses(reference, keyed)) < KEYED_POSE
    assert set(keyed) <= set(key_frames(obj)) and len(key_frames(obj)) < 97 / 2

    if source != target:
        done = report.tracks[0].conversion
        assert done.max_error == pytest.approx(error, abs=0.05)
        assert done.keys_before == 9 * len(curves(reference))
        assert done.keys_after == len(key_frames(obj)) * len(curves(obj))

    converted = state()
    assert unflip.check(obj).counts["flips"] == 0
    assert unflip.convert(obj, target).counts["changed"] == 0 and state() == converted


def test_convert_takes_the_second_look_that_fix_takes():
    def with_a_twin_inside_a_wrap():
        obj = new_object()
        key_channel(obj, 0, [2.5, 3.5, 4, 4.5], [10, 100, 80, -100])
        key_channel(obj, 1, [2.5, 3, 3.5, 4, 4.5], [80, 0, -170, 175, 100])
        key_channel(obj, 2, [2.5, 3, 4, 4.5, 5.5], [10, 80, -170, -170, 10])
        return obj

    foreseen, fixed = (flips(job(with_a_twin_inside_a_wrap())) for job in (unflip.check, unflip.fix))
    assert flips(unflip.convert(with_a_twin_inside_a_wrap(), "QUATERNION")) == fixed == foreseen
    assert "flip_180" in [kind for _, kind in fixed]


@pytest.mark.parametrize("interpolation", ["LINEAR", "SINE", "BOUNCE", "BACK", "ELASTIC"])
@pytest.mark.parametrize("tolerance", [0.05, 2])
def test_every_interpolation_and_tolerance(interpolation, tolerance):
    obj = sparse_tumble(interpolation=interpolation)
    unflip.fix()
    before = poses(obj, eighths(1, 97))
    unflip.convert(obj, "ZXY", tolerance=tolerance)
    assert apart(poses(obj, eighths(1, 97)), before) <= tolerance


@pytest.mark.parametrize("target", MODES[1:])
@pytest.mark.parametrize(("axis", "turns", "last"), [(0, 2, 49), (1, 2, 49), (2, -2, 49), (2, 188, 101)])
def test_spins_survive(target, axis, turns, last):
    obj = new_object()
    key_channel(obj, axis, [1, last], [0, 360 * turns])
    before = poses(obj, eighths(1, last))
    unflip.convert(obj, target)
    assert apart(poses(obj, eighths(1, last)), before) <= 0.5
    assert unflip.check().counts["flips"] == 0
    if turns == 2 and target in ORDERS:
        assert len(key_frames(obj)) == 2


@pytest.mark.parametrize("miss", [0, 0.01, 0.3, 2])
@pytest.mark.parametrize("frames", [[1, 21], [1, 11, 21]])
def test_a_pass_near_lock(miss, frames):
    path = Rotation.from_euler("xyx", [(20, pitch, miss) for pitch in np.linspace(50, 130, len(frames))], degrees=True)
    obj = animated(as_values(path, "QUATERNION"), "QUATERNION", frames)
    before = poses(obj, eighths(1, 21))
    unflip.convert(obj, "XYZ")
    assert apart(poses(obj, eighths(1, 21)), before) <= 0.5
    assert unflip.check().counts["flips"] == 0 and len(key_frames(obj)) < (4 if miss == 0 else 16)


@pytest.mark.parametrize("target", ["XYZ", "AXIS_ANGLE"])
def test_without_subframes_the_error_is_reported(target):
    obj = animated(as_values(tumble(30, pace=80), "QUATERNION"), "QUATERNION", interpolation="LINEAR")
    unflip.fix()
    before = poses(obj, finely(1, 30))
    report = unflip.convert(obj, target, subframes=False, tolerance=0.1)
    assert key_frames(obj) == list(range(1, 31)) and codes(report, "warnings") == {"over_tolerance"}
    assert report.tracks[0].conversion.max_error == pytest.approx(apart(poses(obj, finely(1, 30)), before), abs=0.01)
    assert unflip.check().counts["flips"] == 0


def test_keys_alone():
    obj = sparse_tumble()
    unflip.fix()
    frames, before = key_frames(obj), poses(obj, eighths(1, 97))
    report = unflip.convert(obj, "XYZ", tolerance=None)
    assert key_frames(obj) == frames and count_flips(keyed_degrees(obj), "XYZ") == 0
    assert apart(poses(obj, frames), before[::96]) < KEYED_POSE
    assert report.tracks[0].conversion.max_error == pytest.approx(apart(poses(obj, eighths(1, 97)), before), abs=0.01)


def test_steps_types_groups_and_locks_carry_over():
    obj = sparse_tumble("XYZ", interpolation="CONSTANT")
    obj.lock_rotation[1] = True
    obj.lock_rotations_4d = True
    for fcurve in curves(obj).values():
        fcurve.keyframe_points[2].type = "EXTREME"
        fcurve.group.name = "Mine"
    before = poses(obj, eighths(0, 99))
    unflip.convert(obj, "QUATERNION")
    assert apart(poses(obj, eighths(0, 99)), before) < KEYED_POSE
    for fcurve in curves(obj).values():
        assert [point.interpolation for point in fcurve.keyframe_points] == ["CONSTANT"] * 9
        assert (fcurve.keyframe_points[2].type, fcurve.group.name) == ("EXTREME", "Mine")
    assert tuple(obj.lock_rotation) == (False, True, False) and not obj.lock_rotations_4d


def test_one_stepped_channel_among_moving_ones():
    obj = new_object()
    key_channel(obj, 0, [1, 10, 20], [0, 50, -20], interpolation="CONSTANT")
    key_channel(obj, 2, [3.5, 25], [0, 100])
    obj.rotation_euler.y = 0.4
    before = poses(obj, eighths(0, 26))
    unflip.convert(obj, "QUATERNION")
    assert apart(poses(obj, eighths(0, 26)), before) <= 0.5 and len(key_frames(obj)) < 12


@pytest.mark.parametrize(
    ("last", "going_on", "target", "possible"),
    [
        (100, "REPEAT", "QUATERNION", True),
        (360, "REPEAT_OFFSET", "QUATERNION", True),
        (100, "REPEAT_OFFSET", "ZYX", True),
        (100, "REPEAT_OFFSET", "QUATERNION", False),
        (100, "LINEAR", "ZYX", True),
        (100, "LINEAR", "QUATERNION", False),
    ],
)
def test_cycles_and_extrapolation(last, going_on, target, possible):
    obj = new_object()
    fcurve = key_channel(obj, 2, [1, 25], [0, last], interpolation="LINEAR")
    if going_on == "LINEAR":
        fcurve.extrapolation = "LINEAR"
    else:
        cycles = fcurve.modifiers.new("CYCLES")
        cycles.mode_before = cycles.mode_after = going_on
    untouched, before = state(), poses(obj, eighths(-60, 110))
    report = unflip.convert(obj, target)
    assert apart(poses(obj, eighths(-60, 110)), before) <= 0.5
    assert obj.rotation_mode == target if possible else (state(), codes(report)) == (untouched, {"cannot_continue"})


def test_swings_are_advice():
    obj = animated(SWING, interpolation="LINEAR")
    arc = Slerp([2, 3], poses(obj, [2, 3]))
    report = unflip.fix()
    (swing,) = report.tracks[0].swings
    assert report.ok and report.counts["flips"] == report.counts["changed"] == 0
    assert (swing.start, swing.frame) == (2, 3) and swing.better_order in str(report)
    assert swing.degrees == pytest.approx(apart(poses(obj, eighths(2, 3)), arc(eighths(2, 3))), abs=1)


def test_the_better_order_has_no_swing():
    obj = animated(SWING, interpolation="LINEAR")
    unflip.convert(obj, unflip.check().tracks[0].swings[0].better_order, tolerance=None)
    assert unflip.check().counts["swings"] == 0


def test_convert_mends_swings():
    obj = animated(SWING, interpolation="LINEAR")
    arc = Slerp([2, 3], poses(obj, [2, 3]))
    unflip.convert(obj, "XYZ")
    assert apart(poses(obj, eighths(2, 3)), arc(eighths(2, 3))) <= 0.5
    assert unflip.check().counts["swings"] == 0
    assert unflip.convert(obj, "XYZ").counts["changed"] == 0


def test_convert_to_the_same_order_fixes_a_flip_and_then_mends_the_swing():
    obj = animated([(0, 0, 0), (90, 0, 90), (455, 0, 95)])
    report = unflip.convert(obj, "XYZ")
    assert (report.counts["fixed"], report.counts["straightened"], unflip.check().counts["swings"]) == (1, 1, 0)


def test_steps_and_distant_keys_do_not_swing():
    animated(SWING, interpolation="CONSTANT")
    animated(SWING, frames=[1, 3, 5, 7])
    assert unflip.check().counts["swings"] == 0


def test_best_leaves_lock_and_otherwise_stays():
    locking = animated([(0, 0, 0), (10, 170, 5)], frames=[1, 30])
    calm = animated([(0, 0, 0), (5, 20, 10)], frames=[1, 30])
    ranking = unflip.rank_orders(locking)
    assert sorted(order for order, _ in ranking) == sorted(ORDERS)
    assert ranking[0].score < 0.1 < 0.5 < dict(ranking)["XYZ"]
    unflip.convert(None, "BEST")
    assert (locking.rotation_mode, calm.rotation_mode) == (ranking[0].order, "XYZ")


@pytest.mark.parametrize("target", ["ZXY", "QUATERNION"])
def test_nla_delta_and_unanimated_values_go_together(target):
    obj, still = new_object(), new_object()
    push_down(key(obj, [(0, 0, 0), (40, 50, 60)], [1, 10]), 1)
    push_down(key(obj, [(90, 0, 10), (0, 50, 100)], [1, 10]), 20, extrapolation="HOLD_FORWARD")
    key(obj, [(0, 0, 0), (30, 20, 10)], [40, 50], "delta_rotation_euler")
    still.rotation_euler, still.delta_rotation_euler = (0.3, 0.6, 0.9), (1, 0.2, -0.5)
    frames = [1, 10, 20, 29, 40, 50]
    before = [world_poses(o, frames) for o in (obj, still)]
    assert unflip.convert([obj, still], target).counts["converted"] == 4
    assert obj.rotation_mode == still.rotation_mode == target
    assert max(apart(world_poses(o, frames), old) for o, old in zip((obj, still), before)) < KEYED_POSE


def test_converted_clips_still_crossfade_the_short_way():
    obj = new_object()
    push_down(key(obj, [(0, 0, 150), (0, 0, 175)], [1, 20]), 1)
    push_down(key(obj, [(0, 0, 185), (0, 0, 200)], [1, 20]), 11, blend_in=9, extrapolation="HOLD_FORWARD")
    assert codes(unflip.convert(obj, "QUATERNION"), "warnings") == {"nla_blends"}
    assert travel(world_poses(obj, eighths(1, 30))) < 51


def test_held_poses_still_crossfade_the_short_way():
    obj = crossfade("QUATERNION", about_z((170, 170), "QUATERNION"), about_z((190, 190), "QUATERNION"))
    unflip.convert(obj, "ZXY")
    assert travel(world_poses(obj, eighths(1, 30))) == pytest.approx(20, abs=0.1)


def test_a_lone_key_takes_its_handles_along():
    obj = animated(about_z((60,), "QUATERNION"), "QUATERNION")
    unflip.convert(obj, "XYZ")
    points = [fcurve.keyframe_points[0] for fcurve in curves(obj).values()]
    assert [point.handle_right.y for point in points] == [point.co.y for point in points]


def test_owners_that_share_an_action_convert_together():
    first = sparse_tumble()
    second = assign(new_object("QUATERNION"), first.animation_data.action)
    assert unflip.convert([first, second], "XYZ").ok
    assert first.rotation_mode == second.rotation_mode == "XYZ"
    assert apart(poses(second, np.arange(1, 98, 12)), tumble(9, pace=70)) < KEYED_POSE


def _read_by_driver(obj):
    target = new_object().driver_add("location", 0).driver.variables.new().targets[0]
    target.id, target.data_path = obj, "rotation_euler.z"


HINDRANCES = {
    "shared": lambda obj: assign(new_object(), obj.animation_data.action),
    "driven": lambda obj: obj.driver_add("rotation_euler", 0),
    "driver_reads": _read_by_driver,
    "modifier": lambda obj: curves(obj)[0].modifiers.new("NOISE"),
    "cannot_continue": lambda obj: curves(obj)[0].modifiers.new("CYCLES"),
    "damaged": lambda obj: curves(obj)[0].keyframe_points.foreach_set("handle_left", [np.nan] * 8),
    "locked": lambda obj: setattr(curves(obj)[0], "lock", True),
    "muted": lambda obj: setattr(curves(obj)[0], "mute", True),
    "animated_mode": lambda obj: obj.keyframe_insert("rotation_mode"),
    "constraint": lambda obj: setattr(obj.constraints.new("LIMIT_ROTATION"), "use_limit_x", True),
    "nla_mixes": lambda obj: setattr(obj.animation_data, "action_blend_type", "ADD"),
    "no_delta": lambda obj: setattr(obj, "delta_rotation_euler", (1, 0, 0)),
    "would_wake": lambda obj: (push_down(obj), obj.keyframe_insert("rotation_axis_angle")),
}


@pytest.mark.parametrize("code", HINDRANCES)
def test_an_unsafe_owner_is_left_whole(code):
    obj = new_object("ZYX" if code == "constraint" else "XYZ")
    push_down(key(obj, TWIN_KEYS))
    HINDRANCES[code](key(obj, TWIN_KEYS))
    before = state()
    report = unflip.convert(obj, "AXIS_ANGLE")
    assert codes(report) == {code} and not report.ok and state() == before


@pytest.mark.parametrize("mode", ["YZX", "QUATERNION"])
def test_curves_left_dead_by_a_mode_switch_come_back(mode):
    obj = sparse_tumble()
    unflip.fix()
    before = poses(obj, eighths(1, 97))
    obj.rotation_mode = "YZX"
    report = unflip.convert(obj, mode)
    assert report.ok and report.counts["changed"] == 1 and obj.rotation_mode == mode
    assert apart(poses(obj, eighths(1, 97)), before) <= 0.5


def test_idle_curves_of_the_new_mode_are_replaced_with_a_warning():
    obj = key(sparse_tumble(), TWIN_KEYS, prop="rotation_euler")
    assert codes(unflip.convert(obj, "XYZ"), "warnings") == {"replaced"}
    assert len(all_fcurves(obj.animation_data.action)) == 3
    assert apart(poses(obj, np.arange(1, 98, 12)), tumble(9, pace=70)) < KEYED_POSE


def test_bones_and_the_whole_file_choose_their_owners():
    rig, prop = new_rig({"a": "XYZ", "b": "XYZ", "c": "XYZ"}), new_object()
    key(rig.pose.bones["a"], TWIN_KEYS)
    unflip.convert(rig, "ZXY", bones="b")
    unflip.convert(None, "YXZ")
    assert [owner.rotation_mode for owner in (*rig.pose.bones, rig, prop)] == ["YXZ", "ZXY", "XYZ", "XYZ", "XYZ"]


@pytest.mark.parametrize(
    "arguments",
    [{"mode": "xyz"}, {"mode": None}, *({"mode": "ZXY", "tolerance": t} for t in (0, -1, "1", np.nan, np.inf, True))],
)
def test_wrong_arguments_raise_before_writing(arguments):
    sparse_tumble()
    before = state()
    with pytest.raises(ValueError, match="must be"):
        unflip.convert(None, **arguments)
    assert state() == before


def test_rank_orders_wants_one_owner():
    with pytest.raises(unflip.TargetError):
        unflip.rank_orders(bpy.data.actions.new("a"))


def test_a_converted_override_survives_saving(tmp_path, scene):
    library, shot = str(tmp_path / "library.blend"), str(tmp_path / "shot.blend")
    new_rig({"b": "QUATERNION"})
    bpy.ops.wm.save_as_mainfile(filepath=library)
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(library, link=True) as (_, loaded):
        loaded.objects = ["Rig"]
    bpy.context.scene.collection.objects.link(loaded.objects[0])
    bpy.context.view_layer.update()
    rig = loaded.objects[0].override_hierarchy_create(bpy.context.scene, bpy.context.view_layer, do_fully_editable=True)
    bpy.context.view_layer.update()
    key(rig.pose.bones["b"], as_values(tumble(5), "QUATERNION"))
    assert unflip.convert(rig, "ZXY").ok
    bpy.ops.wm.save_as_mainfile(filepath=shot)
    bpy.ops.wm.open_mainfile(filepath=shot)
    bone = bpy.data.objects["Rig", None].pose.bones["b"]
    assert bone.rotation_mode == "ZXY" and apart(poses(bone, range(1, 6)), tumble(5)) < KEYED_POSE
