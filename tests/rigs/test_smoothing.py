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
    take_action,
    world_poses,
)
from rig_kit import FIRST, FRAMES, LAST, animate, linked, steps, world_matrices

import unflip
from unflip.blender.storage.clips import all_clips_in
from unflip.rigs.bridge_keys import BridgeWriter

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
    is_outside = (moments <= done.start) | (moments >= done.frame)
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
    assert snap.frame - 12 <= done.start < snap.frame <= done.frame <= snap.frame + 12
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
    snaps = unflip.scan().snaps
    for snap in snaps:
        if any(other.frame == snap.frame for other in unflip.scan().snaps):
            done = smoothed(snap)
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


def leg_with_two_actions():
    """A leg whose target is its own bone. "Kick" snaps, and "Stand" is active."""
    rig = rig_kit.leg()
    bpy.ops.object.mode_set(mode="EDIT")
    for name, place in (("foot", (0, 0, -1.4)), ("pole", (0.015, 0, -4))):
        bone = rig.data.edit_bones.new(name)
        bone.head, bone.tail = place, np.add(place, (0, 0.2, 0))
    bpy.ops.object.mode_set(mode="OBJECT")
    aims = {"target": rig, "subtarget": "foot", "pole_target": rig, "pole_subtarget": "pole"}
    constrained(rig.pose.bones["shin"], "IK", chain_count=2, **aims)
    key_channel(rig.pose.bones["foot"], 1, [FIRST, LAST], [0.8, -0.05], "location", interpolation="LINEAR")
    take_action(rig).name = "Kick"
    key_channel(rig.pose.bones["foot"], 1, [FIRST, LAST], [0.5, 0.8], "location")
    rig.animation_data.action.name, rig.animation_data.action.use_fake_user = "Stand", True
    return rig


def test_other_actions_play_as_before_even_after_a_stop_inside_a_range_at_the_end(scene):
    rig = leg_with_two_actions()
    kick, stand = bpy.data.actions["Kick"], bpy.data.actions["Stand"]
    before = world_matrices(HALVES)
    report = unflip.smooth(unflip.scan(actions=True).snaps[0])
    assert report.tracks[0].smoothed[0].frame == LAST and codes(report, "warnings") == {"keyed_off"}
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


def test_ik_is_keyed_off_by_whichever_switch_is_free():
    ik = rig_kit.ik_past_its_pole().id_data.pose.bones["shin"].constraints[0]
    ik.driver_add("mute").driver.expression = "0"
    animate(ik, "influence", {1: 1, 60: 1})
    assert refusal(unflip.scan().snaps[0]) == "no_switch"
    animate(ik, "influence", {1: 1, 55: 0.5}, "CONSTANT")
    smoothed(unflip.scan().snaps[0])


def test_a_linked_rig_is_refused(tmp_path):
    linked(tmp_path, rig_kit.track_to())
    assert refusal(only_snap()) == "linked"


@pytest.mark.parametrize("build", [rig_kit.track_to, rig_kit.ik_past_its_pole, rig_kit.twist_bone])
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


@pytest.mark.parametrize("build", [rig_kit.ik_past_its_pole, leg_with_two_actions])
def test_a_failure_while_keying_leaves_nothing(build, monkeypatch):
    rig, key = build().id_data, BridgeWriter.key

    def failing(writer, bridges, solvers):
        key(writer, bridges, solvers)
        if bridges[0].owner.id_data == rig:
            raise KeyboardInterrupt

    snap, before = unflip.scan(actions=bool(rig.animation_data)).snaps[0], state()
    monkeypatch.setattr(BridgeWriter, "key", failing)
    with pytest.raises(KeyboardInterrupt):
        unflip.smooth(snap)
    assert state() == before and [len(bone.constraints) for bone in rig.pose.bones[:2]] == [0, 1]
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


@pytest.mark.once
@pytest.mark.parametrize("name", ["rigged/drone.blend", "rigged/character.blend", "rigify_shot.blend"])
def test_real_snaps_end_at_half_their_size(data, name):
    is_game_rig = name.startswith("rigged")
    if not is_game_rig and bpy.app.version < (5, 0):
        pytest.skip("it is saved by Blender 5")
    bpy.ops.wm.open_mainfile(filepath=str(data / name), use_scripts=False)
    unflip.fix()
    if not is_game_rig:  # as its rows advise
        unflip.turn(bpy.data.objects["rig"].pose.bones["upper_arm_ik.L"], 150, "SHORT")
    snaps = [snap for snap in unflip.scan(actions=is_game_rig).snaps if snap.kind != "switch"]
    moments = np.arange(1.0, 171, 1 + 9 * is_game_rig)
    before, is_outside = world_matrices(moments), np.ones(len(moments), dtype=bool)
    said = ""
    for snap in snaps:
        report = unflip.smooth(snap)
        assert report.ok, report
        said += str(report)
        for done in report.tracks[0].smoothed:
            assert done.degrees_after <= snap.degrees / 2 and ("drone" not in name or done.tip_error < 0.002)
            if snap.action in (None, bpy.data.objects[snap.object].animation_data.action.name):
                is_outside &= (moments <= done.start) | (moments >= done.frame)
    left = [snap for snap in unflip.scan(actions=is_game_rig).snaps if snap.kind != "switch"]
    assert snaps and all(f"{snap.bone!r} still jumps on frame {snap.frame}" in said for snap in left)
    assert np.abs(world_matrices(moments) - before)[is_outside].max() < SAME
