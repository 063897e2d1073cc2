"""Smooth Over on the snaps that rigs make, judged by what the user's own scene plays."""

import subprocess
import sys

import bpy
import numpy as np
import pytest
import rig_kit
from helpers import (
    all_fcurves,
    assign,
    codes,
    constrained,
    eighths,
    key_channel,
    largest_step,
    new_object,
    push_down,
    state,
    world_poses,
)
from rig_kit import FIRST, FRAMES, LAST, animate, leg_with_two_actions, linked, steps, world_matrices

import unflip
from unflip.blender.storage.clips import all_clips_in
from unflip.rigs.bridges.smoothing import SnapSmoother

BUILDS = [
    rig_kit.legacy_limit,
    rig_kit.copy_one_axis,
    rig_kit.counter_rotation,
    rig_kit.track_to,
    rig_kit.locked_track,
    rig_kit.ik_past_its_pole,
    rig_kit.half_of_a_channel,
    rig_kit.twist_bone,
]
HALVES = np.arange(2 * FIRST - 4, 2 * LAST + 5) / 2
SAME = np.radians(0.1)  # in a matrix of unit scale


@pytest.fixture(autouse=True)
def short_scene(scene):
    scene.frame_end = LAST


def smoothed(snap, moments=HALVES, **options):
    """Smooth over a snap, and hold the scene to what it played outside the range. Returns the report's figures."""
    before = world_matrices(moments)
    report = unflip.smooth(snap, **options)
    assert report.ok, report
    (done,) = report.tracks[0].smoothed
    at_start, at_end = report.tracks[0].open_ends
    is_outside = ((moments <= done.start) & (not at_start)) | ((moments >= done.frame) & (not at_end))
    assert np.abs(world_matrices(moments) - before)[is_outside].max() < SAME
    return done


def only_snap(**options):
    (snap,) = unflip.scan(**options).snaps
    return snap


def refusal(snap, **options):
    def constraints():
        return [len(each.constraints) for obj in bpy.data.objects for each in (obj, *getattr(obj.pose, "bones", ()))]

    before = state(), constraints()
    report = unflip.smooth(snap, **options)
    assert not report.ok and (state(), constraints()) == before
    (code,) = codes(report)
    return code


def tips(rig):
    places = []
    for frame in FRAMES.tolist():
        bpy.context.scene.frame_set(frame)
        places.append(rig.pose.bones["shin"].tail.copy())
    return np.array(places)


@pytest.mark.parametrize("build", BUILDS)
def test_the_snap_goes_and_the_shot_stays(build):
    owner, snap = build(), unflip.scan().snaps[0]
    done = smoothed(snap)
    assert done.start < snap.frame <= done.frame
    assert snap.cause.code == "pole_on_line" or snap.frame - 12 <= done.start < done.frame <= snap.frame + 12
    assert done.degrees == pytest.approx(snap.degrees, abs=0.1) and done.degrees_after < done.degrees / 2
    assert steps(owner)[done.start - 1 : done.frame - 1].max() < done.degrees / 2
    assert largest_step(world_poses(owner, eighths(done.start, done.frame))) < done.degrees / 8
    assert not any(done.start < other.frame <= done.frame for other in unflip.scan().snaps)
    written = state()
    again = unflip.smooth(snap)
    assert again.ok and not again.counts["changed"] and state() == written


@pytest.mark.parametrize("seed", range(60))
def test_on_random_rigs_no_snap_is_left_and_none_appears(seed):
    owner, _ = rig_kit.random_rig(np.random.default_rng(seed))
    unflip.fix()
    snaps = unflip.scan().snaps
    for snap in snaps:
        if any(other.frame == snap.frame for other in unflip.scan().snaps):
            counts = unflip.check().counts
            is_asked_about = counts["unsure"] > counts["likely_meant"]
            assert not is_asked_about or refusal(snap) == "fix_first"
            frames = max(snap.frame - 12, FIRST), min(snap.frame + 11, LAST)
            done = smoothed(snap, frames=frames if is_asked_about else None)
            played = steps(owner)[done.start - 1 : done.frame - 1].max()
            assert played == pytest.approx(done.degrees_after, abs=0.1) and played <= 0.8 * snap.degrees
    assert not unflip.scan().snaps


def test_a_camera_keeps_its_aim():
    owner = rig_kit.track_to()
    before = world_poses(owner, FRAMES).apply((0, 1, 0))
    assert smoothed(only_snap()).aim_error == 0
    assert world_poses(owner, FRAMES).apply((0, 1, 0)) == pytest.approx(before, abs=1e-3)


def test_an_aim_that_cannot_be_kept_is_given_up_by_as_much_as_is_said():
    owner = rig_kit.locked_track()
    before = world_poses(owner, FRAMES).apply((0, 1, 0))
    done = smoothed(only_snap())
    cosines = (world_poses(owner, FRAMES).apply((0, 1, 0)) * before).sum(axis=1)
    assert 30 < done.aim_error == pytest.approx(np.degrees(np.arccos(cosines.min())), abs=0.1)


@pytest.mark.parametrize("kind", ["plain", "hinge", "stretchy", "unturned"])
def test_a_foot_stays_on_its_target(kind):
    rig = rig_kit.ik_past_its_pole().id_data
    thigh, shin = rig.pose.bones["thigh"], rig.pose.bones["shin"]
    shin.lock_ik_y = shin.lock_ik_z = kind == "hinge"
    shin.bone.use_inherit_rotation = kind != "unturned"
    thigh.ik_stretch = shin.ik_stretch = 0.1 * (kind == "stretchy")
    before, bends = tips(rig), np.abs((world_poses(thigh, FRAMES).inv() * world_poses(shin, FRAMES)).as_rotvec())
    done = smoothed(unflip.scan().snaps[0])
    assert done.tip_error < 0.002 and tips(rig) == pytest.approx(before, abs=0.002)
    if kind == "hinge":
        after = np.abs((world_poses(thigh, FRAMES).inv() * world_poses(shin, FRAMES)).as_rotvec())
        assert after[:, 1:].max() < bends[:, 1:].max() + np.radians(1)


def test_a_small_break_takes_few_frames():
    owner = rig_kit.turned(0, 190, new_object())
    limits = {"min_x": -np.pi + 0.4, "max_x": np.pi}
    constrained(owner, "LIMIT_ROTATION", use_limit_x=True, use_legacy_behavior=True, **limits)
    done = smoothed(only_snap())
    assert done.frame - done.start <= 5


def test_the_user_can_name_the_range():
    rig_kit.track_to()
    snap = only_snap()
    for frames in ((1, 20), (25.5, 35), (30, 31), (-200, 60)):
        with pytest.raises(unflip.OptionError, match="frames"):
            unflip.smooth(snap, frames=frames)
    assert refusal(snap, frames=(20, 70)) == "beyond_action"
    assert smoothed(snap, frames=(27, 36))[:2] == (27, 36)


def test_bridges_that_overlap_share_a_constraint():
    owner = rig_kit.half_of_a_channel()
    first, second = sorted(unflip.scan().snaps, key=lambda snap: snap.frame)
    smoothed(first, frames=(5, 35))
    smoothed(second, frames=(25, 55))
    assert len(owner.constraints) == 1 and largest_step(world_poses(owner, eighths(FIRST, LAST))) < 5


def test_other_actions_play_as_before_even_after_a_stop_inside_a_range_at_the_end(scene):
    rig = leg_with_two_actions()
    kick, stand = bpy.data.actions["Kick"], bpy.data.actions["Stand"]
    before = world_matrices(HALVES)
    report = unflip.smooth(unflip.scan(actions=True).snaps[0])
    assert report.tracks[0].smoothed[0].frame == LAST and "keyed_off" in codes(report, "warnings")
    assert kick.frame_range[:] == stand.frame_range[:] == (FIRST, LAST) and not unflip.scan(actions=True).snaps
    assign(rig, kick)
    scene.frame_set(LAST - 1)
    assign(rig, stand)
    assert np.abs(world_matrices(HALVES) - before).max() < 1e-4


@pytest.mark.parametrize("settings", [{}, {"scale": 0.5}, {"use_reverse": True}])
def test_a_strip_takes_the_bridge_in_its_own_frames_and_the_next_strip_plays_as_before(scene, settings):
    rig = leg_with_two_actions()
    push_down(rig, 80, extrapolation="NOTHING")
    assign(rig, bpy.data.actions["Kick"])
    strip = push_down(rig, 11, extrapolation="NOTHING", **settings)
    scene.frame_end = 140
    snap = next(snap for snap in unflip.scan().snaps if 11 < snap.frame <= strip.frame_end)
    smoothed(snap, np.arange(0, 280) / 2)
    assert rig.animation_data.action is None and bpy.data.actions["Kick"].frame_range[:] == (FIRST, LAST)


def test_a_bridge_stays_off_where_its_action_does_not_play_once_that_is_a_strip():
    owner = rig_kit.track_to()
    before = world_matrices(FRAMES[:10])
    smoothed(only_snap())
    push_down(owner, 40, extrapolation="NOTHING")
    assert np.abs(world_matrices(FRAMES[:10]) - before).max() < SAME


def test_time_stretching_is_allowed_for(scene):
    rig_kit.track_to()
    scene.render.frame_map_new, scene.frame_end = 200, 120
    smoothed(only_snap(), np.arange(1.0, 121))
    assert not unflip.scan().snaps


def test_in_a_loop_only_the_round_with_the_snap_changes(scene):
    rig = rig_kit.twist_bone().id_data
    for fcurve in all_fcurves(rig.animation_data.action):
        fcurve.modifiers.new("CYCLES").mode_after = "MIRROR"
    scene.frame_end = 118
    first, second = sorted(unflip.scan().snaps, key=lambda snap: snap.frame)
    smoothed(first, np.arange(1.0, 119))
    assert [snap.frame for snap in unflip.scan().snaps] == [second.frame]


def test_a_repeated_strip_is_refused_with_advice_that_works(scene):
    push_down(rig_kit.twist_bone().id_data, repeat=2)
    assert refusal(only_snap()) == "plays_again"
    assert unflip.smooth(only_snap(actions=True)).ok and not unflip.scan().snaps


def test_a_faded_strip_is_refused():
    strip = push_down(rig_kit.twist_bone().id_data, use_animated_influence=True, influence=0.9)
    strip.keyframe_insert("influence", frame=1)
    assert refusal(only_snap()) == "not_as_planned"


def test_a_shared_action_is_refused():
    assign(new_object(name="Other"), rig_kit.legacy_limit().animation_data.action)
    assert refusal(only_snap()) == "shared_action"


def test_the_action_of_a_target_cannot_take_the_bridge():
    rig_kit.track_to()
    assert refusal(only_snap(actions=True)) == "others_action"


def test_a_linked_rig_is_refused(tmp_path):
    linked(tmp_path, rig_kit.track_to())
    assert refusal(only_snap()) == "linked"


@pytest.mark.parametrize("build", [rig_kit.track_to, rig_kit.kicking_leg, rig_kit.twist_bone])
def test_an_override_with_a_local_action_keeps_its_bridge(tmp_path, build):
    obj = linked(tmp_path, build().id_data, override=True)
    if obj.animation_data:
        assert refusal(only_snap()) == "linked"
        assign(obj, obj.animation_data.action.copy())
    smoothed(unflip.scan().snaps[0])
    played = world_matrices(FRAMES)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    assert np.abs(world_matrices(FRAMES) - played).max() < 1e-4


@pytest.mark.parametrize("build", [rig_kit.ik_past_its_pole, leg_with_two_actions, rig_kit.twist_bone])
def test_a_failure_while_keying_leaves_nothing(build, monkeypatch):
    rig, prove = build().id_data, SnapSmoother.prove

    def failing(*arguments):
        prove(*arguments)
        raise KeyboardInterrupt

    snap = unflip.scan(actions=bool(rig.animation_data)).snaps[0]
    bpy.context.scene.frame_set(snap.frame)
    before, poses = state(), world_matrices([snap.frame])
    monkeypatch.setattr(SnapSmoother, "prove", failing)
    with pytest.raises(KeyboardInterrupt):
        unflip.smooth(snap)
    assert state() == before and [len(bone.constraints) for bone in rig.pose.bones[:2]] == [0, 1]
    assert np.abs(world_matrices([snap.frame]) - poses).max() < 1e-6
    assert len(bpy.data.scenes) == 1 and not any(group for action in bpy.data.actions for group in groups_of(action))


def groups_of(action):
    return [group for clip in all_clips_in(action) for group in clip.container.groups if not len(group.channels)]


EXPORT = """
import bpy, os, sys, numpy as np
bpy.ops.wm.open_mainfile(filepath=os.path.abspath("a.blend"))
kind = sys.argv[1]
path = os.path.abspath({"gltf": "a.glb", "fbx": "a.fbx"}[kind])
getattr(bpy.ops.export_scene, kind)(filepath=path)
bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
getattr(bpy.ops.import_scene, kind)(filepath=path)
rig = next(obj for obj in bpy.data.objects if obj.pose)
poses = []
for frame in range(0, 63):
    bpy.context.scene.frame_set(frame)
    poses.append(rig.pose.bones["thigh"].matrix.to_quaternion())
np.save("poses.npy", poses)
os._exit(0)
"""


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["gltf", "fbx"])
def test_exporters_bake_the_bridge(tmp_path, kind):
    rig = leg_with_two_actions()
    bpy.data.actions.remove(bpy.data.actions["Stand"])
    assign(rig, bpy.data.actions["Kick"])
    smoothed(unflip.scan().snaps[0])
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    subprocess.run([sys.executable, "-c", EXPORT, kind], cwd=tmp_path, check=True, capture_output=True)
    poses = np.load(tmp_path / "poses.npy")
    largest = np.degrees(2 * np.arccos(np.abs((poses[1:] * poses[:-1]).sum(axis=1)).min()))
    assert largest == pytest.approx(steps(rig.pose.bones["thigh"]).max(), abs=1)


def test_a_snap_beside_a_scale_of_zero_is_bridged_without_those_frames_or_refused_with_the_cause():
    owner = rig_kit.legacy_limit()
    owner.parent = new_object(name="Parent")
    snap = only_snap()
    animate(owner.parent, "scale", {1: (0, 0, 0), snap.frame - 10: (1, 1, 1)}, "CONSTANT")
    assert (
        unflip.smooth(snap, frames=(snap.frame - 12, snap.frame + 2)).tracks[0].skipped[0].code == "scaled_to_nothing"
    )
    assert smoothed(snap).start > snap.frame - 10


@pytest.mark.parametrize("build", [rig_kit.twist_bone, rig_kit.ik_past_its_pole])
@pytest.mark.parametrize("distance", [3, 6, 14])
def test_a_rig_that_is_scaled_to_nothing_nearby_raises_nothing(build, distance):
    rig, snap = build().id_data, unflip.scan().snaps[0]
    rig.parent = new_object(name="Parent")
    animate(rig.parent, "scale", {1: (0, 0, 0), snap.frame - distance: (1, 1, 1)}, "CONSTANT")
    report = unflip.smooth(snap)
    assert report.counts["changed"] or codes(report) == {"scaled_to_nothing"}
    assert report.counts["changed"] or distance < 14


def test_a_cart_keeps_its_nose_on_the_track():
    owner = rig_kit.upright_loop()
    owner.rotation_euler.x = np.pi / 2  # so that its Z is what points back along the track
    before = world_poses(owner, FRAMES).apply((0, 0, 1))
    assert smoothed(unflip.scan().snaps[0]).aim_error < 0.5
    assert world_poses(owner, FRAMES).apply((0, 0, 1)) == pytest.approx(before, abs=0.01)


def test_the_curve_of_a_deleted_limit_rotation_stays_dead():
    owner = rig_kit.track_to()
    limit = constrained(owner, "LIMIT_ROTATION")
    animate(limit, "influence", {1: 1, 60: 0.5})
    owner.constraints.remove(limit)
    (dead,) = all_fcurves(owner.animation_data.action)
    smoothed(only_snap())
    assert dead.data_path == 'constraints["Limit Rotation"].influence' and len(dead.keyframe_points) == 2


def test_a_combine_layer_on_top_leaves_the_bridge_to_the_strip_beneath():
    rig = rig_kit.twist_bone().id_data
    strip = push_down(rig)
    rig_kit.turned(1, 4, rig.pose.bones["wrist"])
    rig.animation_data.action_blend_type, rig.animation_data.action_influence = "COMBINE", 0.5
    smoothed(only_snap())
    assert [bridge.action for bridge in unflip.scan().bridges] == [strip.action.name]


def test_a_flip_that_feeds_the_snap_is_fixed_first():
    twist = rig_kit.twist_bone()
    wrist = twist.id_data.pose.bones["wrist"]
    key_channel(wrist, 0, [1, 44, 45, 60], [0, 0, 360, 360], interpolation="CONSTANT")
    snap = only_snap()
    assert refusal(snap) == "fix_first"
    unflip.fix()
    smoothed(snap)
