"""Converted curves can be worked on like hand-made ones."""

from collections import Counter

import bpy
import numpy as np
import pytest
from helpers import (
    all_fcurves,
    animated,
    apart,
    as_values,
    codes,
    curves,
    drive,
    eighths,
    key,
    key_channel,
    new_object,
    new_rig,
    poses,
    property_of,
    state,
    tumble,
    turning,
)

import unflip

pytestmark = pytest.mark.usefixtures("scene")


def handle_types(owner):
    return {point.handle_right_type for fcurve in curves(owner).values() for point in fcurve.keyframe_points}


def sparse(**style):
    obj = animated(as_values(tumble(7, pace=45), "QUATERNION"), "QUATERNION", 1 + 12 * np.arange(7), **style)
    unflip.fix(keep_spins=False)
    return obj


def test_automatic_handles_stay_where_they_hold_the_tolerance():
    obj = turning((0, 40, 10, 10), "QUATERNION")
    unflip.convert(obj, "XYZ")
    assert handle_types(obj) == {"AUTO_CLAMPED"}


@pytest.mark.parametrize("target", ["XYZ", "AXIS_ANGLE"])
def test_smooth_motion_gets_no_free_handles(target):
    obj = sparse()
    unflip.convert(obj, target)
    assert "ALIGNED" in handle_types(obj) <= {"ALIGNED", "AUTO_CLAMPED"}


def test_the_next_edit_finds_the_handles_as_blender_wants_them():
    obj = sparse()
    unflip.convert(obj, "XYZ")
    before = poses(obj, eighths(1, 73))
    for fcurve in curves(obj).values():
        fcurve.update()
    assert apart(poses(obj, eighths(1, 73)), before) < 0.01


def test_a_corner_stays_one():
    obj = sparse(handles="VECTOR")
    frames, before = {point.co[0] for point in curves(obj)[0].keyframe_points}, poses(obj, eighths(1, 73))
    unflip.convert(obj, "XYZ")
    free = {point.co[0] for point in curves(obj)[0].keyframe_points if point.handle_right_type == "FREE"}
    assert free and free <= frames and apart(poses(obj, eighths(1, 73)), before) <= 0.5


def test_a_hold_stays_still():
    rows = as_values(tumble(3, pace=60), "QUATERNION")[[0, 1, 1, 2]]
    obj = animated(rows, "QUATERNION", [1, 11, 31, 41])
    unflip.convert(obj, "XYZ")
    assert apart(poses(obj, eighths(11, 31)), poses(obj, [11])) < 0.001


def rotation_keys():
    tracks = {}
    for action in bpy.data.actions:
        for fcurve in (f for f in all_fcurves(action) if "rotation_" in f.data_path):
            tracks.setdefault((action.name, fcurve.data_path), []).extend(fcurve.keyframe_points)
    frames = sum(len({point.co[0] for point in points}) for points in tracks.values())
    return frames, Counter(point.handle_left_type for points in tracks.values() for point in points)


@pytest.mark.parametrize("name", ["monster", "snake", "robot_expressive"])
def test_hand_keyed_rigs_stay_editable(data, name):
    if bpy.app.version >= (5, 3, 0) and name != "robot_expressive":
        pytest.skip("Blender 5.3 crashes on opening this file")
    bpy.ops.wm.open_mainfile(filepath=str(data / "hand_keyed" / f"{name}.blend"), use_scripts=False)
    rig = next(obj for obj in bpy.data.objects if obj.pose)

    def motions():
        for action in bpy.data.actions:
            for bone in rig.pose.bones:
                if curves(bone, property_of(bone.rotation_mode), action):
                    yield poses(bone, eighths(*map(int, action.frame_range))[::3], action)

    frames_before, before = rotation_keys()[0], list(motions())
    assert unflip.convert(None, "XYZ").counts["converted"] > 40
    frames, types = rotation_keys()
    assert types["FREE"] <= 0.05 * types.total() and frames <= 1.3 * frames_before
    assert max(map(apart, motions(), before)) <= 0.5


@pytest.mark.parametrize(
    ("code", "rows", "frames"),
    [
        ("would_disguise", [(0, 0, 0), (0, 0, 361), (0, 0, 220), (0, 0, 520)], [1, 2, 21, 31]),
        ("would_lengthen", [(-50, 30, 25), (-180, 30, 95), (-235, 115, -135)], [1, 7, 15]),
    ],
)
def test_an_owner_with_a_flip_that_must_be_left_is_not_converted(code, rows, frames):
    obj = animated(rows, "YXZ", frames)
    before = state()
    report = unflip.convert(obj, "QUATERNION", fix_unsure=code == "would_lengthen")
    assert codes(report) == {code} and not report.ok and state() == before


def test_a_rigs_idle_mechanism_is_passed_over():
    rig = new_rig({"hand": "QUATERNION", "MCH-twist": "XYZ"})
    key(rig.pose.bones["hand"], as_values(tumble(3), "QUATERNION"))
    drive(rig.pose.bones["MCH-twist"], "rotation_euler", 1, new_object(), "location[0]")
    assert unflip.convert(rig, "ZXY").ok
    assert codes(unflip.convert(rig, "ZXY", bones="MCH-twist")) == {"driven"}


def test_a_bake_converts_the_same_alone_and_among_others():
    def bake(owner, seed):
        for n, values in enumerate(as_values(tumble(40, seed, pace=4), "QUATERNION").T):
            key_channel(owner, n, range(40), values, interpolation="LINEAR")
        return owner.animation_data.action

    many, alone = new_object("QUATERNION"), new_object("QUATERNION")
    actions = []
    for seed in range(6):
        actions.append(bake(many, seed))
        many.animation_data.nla_tracks.new().strips.new("clip", 100 * seed, actions[-1])
        many.animation_data.action = None
    bake(alone, 5)
    unflip.convert(None, "YZX")
    expected = [[point.co[1] for point in fcurve.keyframe_points] for fcurve in curves(alone).values()]
    found = [[point.co[1] for point in fcurve.keyframe_points] for fcurve in curves(many, action=actions[5]).values()]
    assert np.allclose(found, expected, atol=1e-5)
