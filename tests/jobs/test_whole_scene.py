"""What reads, blends or rebuilds a rotation plays as before. Judged by world matrices."""

import bpy
import numpy as np
import pytest
from helpers import (
    KEYED_POSE,
    ORDERS,
    SLOTTED,
    TWIN_FIXED,
    TWIN_KEYS,
    about_z,
    animated,
    apart,
    as_values,
    codes,
    constrain_by_action,
    crossfade,
    curves,
    drive,
    eighths,
    key,
    key_channel,
    keyed_degrees,
    new_object,
    new_rig,
    push_down,
    state,
    take_action,
    travel,
    tumble,
    world_poses,
)

import unflip

pytestmark = pytest.mark.usefixtures("scene")
FRAMES = [1, 2, 3, 4]
SCENE_FRAMES = range(1, 25)
SIGN_KEYS = about_z((0, 20, 400, 420), "QUATERNION")


@pytest.mark.parametrize("converted", ["target", "owner"])
@pytest.mark.parametrize(("axes_off", "possible"), [("y", False), ("", True), ("xyz", True)])
def test_child_of_with_some_axes_off_keeps_the_order(converted, axes_off, possible):
    target, child = animated(TWIN_FIXED), new_object(name="Child")
    constraint = child.constraints.new("CHILD_OF")
    constraint.target, constraint.set_inverse_pending = target, False
    for axis in axes_off:
        setattr(constraint, f"use_rotation_{axis}", False)
    before = world_poses(child, FRAMES)
    assert unflip.convert(target if converted == "target" else child, "ZXY").ok == possible
    assert apart(world_poses(child, FRAMES), before) < KEYED_POSE


def test_an_action_constraint_plays_rest_on_an_unkeyed_axis():
    bone = new_rig({"b": "XYZ"}).pose.bones["b"]
    key_channel(bone, 0, [1, 4], [0, 60])
    constrain_by_action(bone, take_action(bone.id_data))
    bone.rotation_euler = np.radians([0, 30, 40])
    before = world_poses(bone, [1])
    assert unflip.convert(bone, "ZXY").ok and apart(world_poses(bone, [1]), before) < KEYED_POSE


def test_a_posed_middle_axis_does_not_let_an_action_constraint_take_the_twin():
    bone = new_rig({"b": "XYZ"}).pose.bones["b"]
    for axis in (0, 2):
        key_channel(bone, axis, FRAMES, [row[axis] for row in TWIN_KEYS])
    constrain_by_action(bone, take_action(bone.id_data))
    bone.rotation_euler = np.radians([0, 90, 0])
    before = world_poses(bone, [1])
    unflip.fix()
    assert apart(world_poses(bone, [1]), before) < KEYED_POSE


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
def test_a_strip_with_unkeyed_axes_converts_as_it_plays(mode):
    obj = new_object(mode)
    key_channel(obj, 1, [1, 4], [0, 60 if mode == "XYZ" else 0.5])
    push_down(obj)
    obj.rotation_euler, obj.rotation_quaternion = (0.5, 0, 0.7), (0.5, 0, 0.3, 0.4)
    before = world_poses(obj, FRAMES)
    assert unflip.convert(obj, "ZXY").ok and apart(world_poses(obj, FRAMES), before) <= 0.5


def test_no_result_depends_on_the_current_frame():
    def stashed_clip_converted_at(frame):
        obj = new_object()
        key_channel(obj, 0, [1, 4], [0, 60])
        clip = push_down(obj).action
        obj.animation_data.nla_tracks[0].mute = True
        key(obj, TWIN_FIXED)
        bpy.context.scene.frame_set(frame)
        assert unflip.convert(obj, "ZXY").ok
        return keyed_degrees(obj, action=clip)

    assert stashed_clip_converted_at(1) == stashed_clip_converted_at(4) == [(0, 0, 0), (60, 0, 0)]


@pytest.mark.parametrize(("source", "target"), [("XYZ", "QUATERNION"), ("QUATERNION", "XYZ")])
def test_an_object_with_an_action_constraint_keeps_its_kind_of_rotation(source, target):
    obj = animated(about_z((0, 10, 20, 30), source), source)
    constrain_by_action(obj, take_action(obj))
    before = world_poses(obj, [1])
    assert codes(unflip.convert(obj, target)) == {"constraint"} and apart(world_poses(obj, [1]), before) < KEYED_POSE


@pytest.mark.parametrize("blend_type", ["ADD", "SUBTRACT", "MULTIPLY", "COMBINE"])
@pytest.mark.parametrize("beneath", [False, True])
@pytest.mark.parametrize(("mode", "rows"), [("XYZ", TWIN_KEYS), ("QUATERNION", SIGN_KEYS)])
def test_strips_that_do_sums_play_as_before(blend_type, beneath, mode, rows):
    obj = new_object(mode)
    if beneath:
        push_down(key(obj, rows))
    push_down(key(obj, rows), blend_type=blend_type)
    before = world_poses(obj, FRAMES)
    report = unflip.fix()
    assert apart(world_poses(obj, FRAMES), before) < KEYED_POSE
    assert report.ok or codes(report) == {"nla_arithmetic"}


@pytest.mark.parametrize("blend_type", ["ADD", "COMBINE"])
def test_a_muted_layer_counts_for_convert(blend_type):
    obj = new_object()
    push_down(key(obj, TWIN_FIXED))
    push_down(key(obj, TWIN_FIXED), blend_type=blend_type)
    obj.animation_data.nla_tracks[1].mute = True
    assert codes(unflip.convert(obj, "QUATERNION")) == {"nla_mixes"}


def test_the_earlier_keys_move_where_a_strip_blends_out():
    obj = animated(about_z((351, 0, 0), "QUATERNION"), "QUATERNION", [1, 11, 31])
    push_down(obj, blend_out=10)
    assert unflip.fix().counts["fixed"] == 1
    assert travel(world_poses(obj, eighths(1, 31))) == pytest.approx(9, abs=0.1)


def test_a_fix_never_lengthens_a_crossfade():
    obj = crossfade("XYZ", [(0, 0, 170), (0, 0, -175)], [(0, 0, -175), (0, 0, -170)])
    assert unflip.fix().ok and travel(world_poses(obj, eighths(1, 30))) < 25


def test_a_flip_stays_where_either_end_would_lengthen_a_blend():
    obj = animated(about_z((0, 0, 90, 180, -90, 0, 0)), frames=1 + 10 * np.arange(7))
    push_down(obj, blend_in=8, blend_out=8)
    before = state()
    assert codes(unflip.fix()) == {"blend_lengthens"} and state() == before


@pytest.mark.parametrize("way", ["context", "letter"])
def test_every_way_to_read_an_angle_is_seen(scene, way):
    obj = scene.camera = animated(TWIN_KEYS)
    variable = drive(new_object(), "location", 0, obj, 'rotation_euler["z"]')
    if way == "context":
        variable.type = "CONTEXT_PROP"
        variable.targets[0].context_property, variable.targets[0].data_path = "ACTIVE_SCENE", "camera.rotation_euler[2]"
    assert codes(unflip.convert(obj, "ZXY")) == codes(unflip.fix(), "warnings") == {"driver_reads"}


def test_an_animated_axis_switch_counts():
    obj = animated(TWIN_FIXED)
    constraint = obj.constraints.new("COPY_ROTATION")
    for frame, value in ((3, False), (1, True)):
        constraint.use_z = value
        constraint.keyframe_insert("use_z", frame=frame)
    assert codes(unflip.convert(obj, "ZXY")) == {"constraint"}


def test_curves_that_name_their_bone_by_number():
    bone = key(new_rig({"a": "XYZ", "b": "XYZ"}).pose.bones["b"], TWIN_KEYS)
    for fcurve in curves(bone).values():
        fcurve.data_path = "pose.bones[1].rotation_euler"
    before = world_poses(bone, FRAMES)
    assert unflip.convert(bone, "QUATERNION").counts["fixed"] == 1
    assert apart(world_poses(bone, FRAMES), before) < KEYED_POSE


def test_keying_sets_follow_a_conversion(scene):
    obj = animated(TWIN_FIXED)
    path = scene.keying_sets.new().paths.add(obj, "rotation_euler", index=2)
    unflip.convert(obj, "QUATERNION")
    assert (path.data_path, path.use_entire_array) == ("rotation_quaternion", True)


@pytest.mark.parametrize("silence", ["group", "invalid"])
def test_muted_groups_and_invalid_curves_count_where_blender_plays_them(silence):
    obj = animated(TWIN_KEYS)
    for fcurve in curves(obj).values():
        fcurve.group.mute, fcurve.is_valid = silence == "group", silence != "invalid"
    before = world_poses(obj, FRAMES)
    assert unflip.convert(obj, "ZXY").ok == SLOTTED == (travel(before) > 1)
    assert apart(world_poses(obj, FRAMES), before) < KEYED_POSE


def test_without_the_nla_blend_mode_and_influence_do_not_matter():
    obj = animated(TWIN_KEYS)
    obj.animation_data.action_blend_type, obj.animation_data.action_influence = "ADD", 0.5
    before = world_poses(obj, FRAMES)
    report = unflip.convert(obj, "QUATERNION")
    assert report.ok and not report.counts["warnings"] and apart(world_poses(obj, FRAMES), before) < KEYED_POSE


def random_clip(owner, rng):
    rows = as_values(tumble(12, rng.integers(1000), pace=25), owner.rotation_mode)
    axes = [n for n in range(rows.shape[1]) if rng.random() < 0.85] or [0]
    for n in axes:
        key_channel(owner, n, range(1, 13), rows[:, n], interpolation="LINEAR")


def random_scene(rng):
    modes = [*ORDERS, "QUATERNION", "QUATERNION", "AXIS_ANGLE"]
    rig = new_rig({name: rng.choice(modes) for name in "ab"})
    owners = [*(new_object(rng.choice(modes), name) for name in "ABC"), *rig.pose.bones]
    for n, owner in enumerate(owners):
        obj = owner.id_data
        owner.rotation_euler = rng.uniform(-1, 1, 3)
        for use in rng.choice(["constraint", "strip", "strip", "none"], rng.integers(3)):
            if use != "none":
                random_clip(owner, rng)
            if use == "constraint":
                constrain_by_action(owner, take_action(obj), rng.integers(12) / 11, (1, 12))
            elif use == "strip":
                blend_type = rng.choice(["REPLACE"] * 4 + ["ADD", "SUBTRACT", "MULTIPLY", "COMBINE"])
                extrapolation = rng.choice(["HOLD", "HOLD_FORWARD", "NOTHING"])
                fade = float(rng.choice([0, 0, 0, 4]))
                push_down(
                    obj, int(rng.integers(1, 9)), blend_type=blend_type, extrapolation=extrapolation, blend_in=fade
                )
        if rng.random() < 0.7:
            random_clip(owner, rng)
        if n and rng.random() < 0.5:
            kind = rng.choice(["CHILD_OF", "COPY_ROTATION", "COPY_TRANSFORMS", "TRANSFORM", "DAMPED_TRACK"])
            constraint = owner.constraints.new(kind)
            constraint.target = owners[rng.integers(min(n, 3))]
            if kind == "CHILD_OF":
                constraint.set_inverse_pending = False
            for name in ("use_rotation_y", "use_z"):
                if hasattr(constraint, name):
                    setattr(constraint, name, rng.random() < 0.5)
    if rng.random() < 0.5:
        variable = drive(new_object(name="Gauge"), "location", 0, owners[0], "rotation_euler[1]")
        variable.type, variable.targets[0].transform_type = rng.choice(["SINGLE_PROP", "TRANSFORMS"]), "ROT_Y"
    bpy.context.scene.frame_end = 24
    return modes


def everything_played():
    played = {}
    for frame in SCENE_FRAMES:
        bpy.context.scene.frame_set(frame)
        for obj in bpy.data.objects:
            played.setdefault(obj.name, []).append(np.array(obj.matrix_world))
            for bone in obj.pose.bones if obj.pose else ():
                played.setdefault(bone.name, []).append(np.array(bone.matrix))
    return {name: np.array(matrices) for name, matrices in played.items()}


def is_blending(obj, frame):
    tracks = obj.animation_data.nla_tracks if obj.animation_data else ()
    return any(0 < frame - strip.frame_start < strip.blend_in for track in tracks for strip in track.strips)


@pytest.mark.parametrize("job", ["fix", "convert"])
@pytest.mark.parametrize("seed", [*range(40), 304, 321, 382, 418, 444])
def test_a_random_scene_plays_as_before_or_the_user_is_told(seed, job):
    rng = np.random.default_rng(seed)
    modes = random_scene(rng)
    before = everything_played()
    blending = {obj.name: [is_blending(obj, frame) for frame in SCENE_FRAMES] for obj in bpy.data.objects}
    report = unflip.fix() if job == "fix" else unflip.convert(None, str(rng.choice(modes)))
    # Every clip is keyed on every frame, so on whole frames only what the report warns of may differ.
    excused = np.zeros(len(SCENE_FRAMES), dtype=bool)
    for track in report.tracks:
        if "nla_blends" in [note.code for note in track.warnings]:
            excused |= blending[track.object]
    for name, matrices in everything_played().items():
        if name != "Gauge" or "driver_reads" not in codes(report, "warnings"):
            assert np.abs(matrices - before[name])[~excused].max(initial=0) < 2e-3, name
    assert job == "convert" or unflip.fix().counts["changed"] == 0
