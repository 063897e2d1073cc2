"""Smooth Over on IK chains, which stay on: it keys the pole, or the chain's own rotations."""

import bpy
import numpy as np
import pytest
import rig_kit
from helpers import all_fcurves, assign, codes, key_channel, new_object, push_down, state, world_poses
from rig_kit import FIRST, FRAMES, LAST, kicking_leg, leg_with_two_actions, world_matrices

import unflip
from unflip.blender.storage.clips import all_clips_in

EIGHTHS = np.arange(8 * FIRST, 8 * LAST + 1) / 8


@pytest.fixture(autouse=True)
def short_scene(scene):
    scene.frame_end = LAST


def misses(rig, moments):
    """How much further the tip is from the foot control than a leg of that length has to be."""
    bones, found = rig.pose.bones, []
    for moment in moments:
        bpy.context.scene.frame_set(int(moment), subframe=moment % 1)
        reach = bones["thigh"].bone.length + bones["shin"].bone.length
        out_of_reach = max((bones["foot"].head - bones["thigh"].head).length - reach, 0)
        found.append((bones["shin"].tail - bones["foot"].head).length - out_of_reach)
    return np.array(found)


def degrees_turned(owner, moments):
    poses = world_poses(owner, moments)
    return np.degrees((poses[:-1].inv() * poses[1:]).magnitude())


def keyed_paths(action):
    return {fcurve.data_path for fcurve in all_fcurves(action)}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("comes_back", [False, True])
def test_the_knee_stays_on_its_side_with_a_few_keys_on_the_pole(seed, comes_back):
    rig = kicking_leg(seed, comes_back=comes_back)
    thigh, snaps = rig.pose.bones["thigh"], unflip.scan().snaps
    snap, before = snaps[seed % len(snaps)], world_matrices(FRAMES)
    assert len(snaps) == 1 + comes_back and snap.advice.startswith("Smooth Over can key the pole")
    report = unflip.smooth(snap)
    (entry,) = report.tracks
    (done,) = entry.smoothed
    assert report.ok and entry.keyed_controls == ["pole"] and entry.keys_added <= 30
    assert f"Frames {done.start} to {done.frame} change" in str(report) and (done.frame < LAST) == comes_back
    assert len(thigh.constraints) == 0 and misses(rig, EIGHTHS).max() < 0.002
    # A knee that has changed sides has its X axis the other way.
    assert world_poses(thigh, FRAMES).apply((1, 0, 0))[:, 0].min() > 0.9
    assert degrees_turned(thigh, EIGHTHS).max() < 3 and not unflip.scan().snaps
    is_outside = (done.start >= FRAMES) | (done.frame + (not comes_back) <= FRAMES)
    assert np.abs(world_matrices(FRAMES) - before)[is_outside].max() < 1e-3


def test_a_named_range_gives_a_short_bridge_that_ends_as_the_shot_did():
    rig = kicking_leg()
    (snap,), before = unflip.scan().snaps, world_matrices(FRAMES)
    report = unflip.smooth(snap, frames=(snap.frame - 8, snap.frame + 8))
    assert report.ok and not codes(report, "warnings") and report.tracks[0].keyed_controls == ["pole"]
    assert np.abs(world_matrices(FRAMES) - before)[np.abs(FRAMES - snap.frame) >= 8].max() < 1e-3
    assert degrees_turned(rig.pose.bones["thigh"], EIGHTHS).max() < 4 and misses(rig, EIGHTHS).max() < 0.002


def test_the_visible_control_is_keyed_for_a_hidden_pole():
    rig, control = kicking_leg(), new_object(name="Knee")
    pole = new_object(name="Pole")
    pole.parent, pole.hide_viewport, control.location = control, True, rig.pose.bones["pole"].bone.head_local
    control.rotation_euler, control.scale = (0.4, 1, 2), (2, 2, 2)
    rig.pose.bones["shin"].constraints[0].pole_target = pole
    assert unflip.smooth(unflip.scan().snaps[0]).tracks[0].keyed_controls == ["Knee"]
    assert pole.animation_data is None and not unflip.scan().snaps


def test_the_keys_that_a_pole_has_outside_the_bridge_play_as_before():
    rig = kicking_leg(comes_back=True)
    fcurve = key_channel(rig.pose.bones["pole"], 1, [-20, 4, 58, 70, 90], [0.3, -0.2, 0.4, 0.1, -0.5], "location")
    moments = np.arange(-30, 100, 0.25)
    before = np.array([fcurve.evaluate(moment) for moment in moments])
    (done,) = unflip.smooth(unflip.scan().snaps[0]).tracks[0].smoothed
    after = np.array([fcurve.evaluate(moment) for moment in moments])
    assert np.abs(after - before)[(moments <= done.start) | (moments >= done.frame)].max() < 1e-5


@pytest.mark.parametrize("lock", ["curve", "driver", "location"])
def test_a_pole_that_cannot_be_keyed_is_named(lock):
    pole = kicking_leg().pose.bones["pole"]
    if lock == "curve":
        key_channel(pole, 0, [1], [0], "location").lock = True
    elif lock == "driver":
        pole.driver_add("location", 0).driver.expression = "0"
    else:
        pole.lock_location = True, True, True
    snap, before = unflip.scan().snaps[0], state()
    report = unflip.smooth(snap)
    assert codes(report) == {"no_control"} and "'pole'" in str(report) and state() == before


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION", "AXIS_ANGLE"])
def test_without_a_pole_the_chain_gets_keys_without_flips_or_jumps(mode):
    rig = kicking_leg(with_pole=False)
    for bone in rig.pose.bones:
        bone.rotation_mode = mode
    snap, before = unflip.scan().snaps[0], misses(rig, EIGHTHS)
    report = unflip.smooth(snap)
    assert report.ok and report.tracks[0].keyed_controls == ["thigh", "shin"]
    assert degrees_turned(rig.pose.bones["thigh"], FRAMES).max() < snap.degrees / 2
    assert degrees_turned(rig.pose.bones["thigh"], EIGHTHS).max() < snap.degrees / 8
    assert (misses(rig, EIGHTHS) - before).max() < 0.006
    assert {finding.kind for finding in unflip.check().findings()} <= {"swing", "cliff"}


def test_the_tip_is_never_given_up():
    rig = kicking_leg()
    foot = rig.pose.bones["foot"]
    for fcurve in all_fcurves(rig.animation_data.action):
        fcurve.keyframe_points.clear()
    fcurve = key_channel(foot, 1, [1, 30, 31, 60], [1.2, 1.2, -1.2, -1.2], "location", interpolation="LINEAR")
    fcurve.keyframe_points[2].co.x = 30.001
    key_channel(foot, 2, [1], [0.6], "location")
    (snap,), before = unflip.scan().snaps, state()
    report = unflip.smooth(snap)
    assert codes(report) == {"tip_has_to_stay"} and "Delete one of the two keys" in str(report) and state() == before


def test_only_the_actions_that_would_play_otherwise_get_a_key():
    rig = leg_with_two_actions()
    stand, ik = rig.animation_data.action, rig.pose.bones["shin"].constraints[0]
    others = {name: stand.copy() for name in ("With Pole", "Without IK")}
    assign(rig, others["With Pole"])
    rig.pose.bones["pole"].keyframe_insert("location", frame=1)
    for action, influence in ((others["Without IK"], 0), (bpy.data.actions["Kick"], 1), (stand, 1)):
        assign(rig, action)
        rig_kit.animate(ik, "influence", {1: influence})
    before = {action: keyed_paths(action) for action in bpy.data.actions}
    assert unflip.smooth(unflip.scan(bpy.data.actions["Kick"], actions=True).snaps[0]).ok
    assert {action.name for action in before if keyed_paths(action) != before[action]} == {"Kick", "Stand"}


def test_a_pole_with_a_cycle_has_the_bridge_in_each_round(scene):
    rig = kicking_leg(comes_back=True)
    for axis in range(3):
        key_channel(rig.pose.bones["pole"], axis, [FIRST, LAST], [0, 0], "location")
    for fcurve in all_fcurves(rig.animation_data.action):
        fcurve.modifiers.new("CYCLES")
    scene.frame_end = 150
    report = unflip.smooth(min(unflip.scan().snaps, key=lambda snap: snap.frame))
    assert "bridge_repeats" in codes(report, "warnings") and not unflip.scan().snaps


@pytest.mark.parametrize("blend_type", ["REPLACE", "COMBINE", "ADD"])
def test_a_pole_without_keys_is_keyed_in_a_strip_of_any_kind(blend_type):
    rig = kicking_leg(comes_back=True)
    push_down(rig, blend_type=blend_type)
    assert unflip.smooth(unflip.scan().snaps[0]).ok
    assert degrees_turned(rig.pose.bones["thigh"], EIGHTHS).max() < 3


@pytest.mark.parametrize("seed", range(6))
def test_slight_noise_on_the_pole_hides_no_whip(seed):
    rig = kicking_leg(seed, comes_back=True)
    frames = [snap.frame for snap in unflip.scan(cures=False).snaps]
    for axis in range(3):
        key_channel(rig.pose.bones["pole"], axis, [FIRST, LAST], [0, 0], "location")
    for fcurve in all_fcurves(rig.animation_data.action):
        if '"pole"' in fcurve.data_path:
            noise = fcurve.modifiers.new("NOISE")
            noise.strength, noise.phase = 0.002, seed
    assert len(frames) == 2 and [snap.frame for snap in unflip.scan(cures=False).snaps] == frames


def test_what_else_the_pole_moves_is_named():
    rig, prop = kicking_leg(), bpy.data.objects.new("Prop", bpy.data.meshes.new("Prop"))
    bpy.context.scene.collection.objects.link(prop)
    prop.parent, prop.parent_type, prop.parent_bone = rig, "BONE", "pole"
    report = unflip.smooth(unflip.scan().snaps[0])
    assert codes(report, "warnings") == {"keeps_its_side", "moves_others"} and "'Prop'" in str(report)


# What an animator does next


def re_pose(rig, frame):
    bpy.context.scene.frame_set(frame)
    rig.pose.bones["foot"].location.z += 0.3
    rig.pose.bones["foot"].keyframe_insert("location", frame=frame)


def retime_the_foot(rig, frame):
    for fcurve in all_fcurves(rig.animation_data.action):
        for point in fcurve.keyframe_points if '"foot"' in fcurve.data_path else ():
            point.co_ui.x += 10


def add_a_layer(rig, frame):
    push_down(rig)
    rig.animation_data.action_blend_type = "COMBINE"
    key_channel(rig.pose.bones["foot"], 2, [frame - 9, frame, frame + 9], [0, 0.3, 0], "location")


def make_a_new_action(rig, frame):
    bpy.context.scene.frame_set(frame)
    rig.animation_data.action.use_fake_user, rig.animation_data.action = True, None
    key_channel(rig.pose.bones["foot"], 1, [FIRST, LAST], [0.5, -0.9], "location")
    key_channel(rig.pose.bones["foot"], 2, [FIRST, LAST], [0.5, 0.5], "location")


def delete_the_new_channels(rig, frame):
    bpy.context.scene.frame_set(frame)
    (clip,) = all_clips_in(rig.animation_data.action)
    for fcurve in list(clip.container.fcurves):
        if '"foot"' not in fcurve.data_path:
            clip.container.fcurves.remove(fcurve)


def make_the_rig_again(rig, frame):
    """As Rigify does: the action stays, and all constraints are new."""
    for bone in rig.pose.bones:
        for constraint in list(bone.constraints):
            if constraint.type != "IK":
                bone.constraints.remove(constraint)


EDITS = [re_pose, retime_the_foot, add_a_layer, make_a_new_action, delete_the_new_channels, make_the_rig_again]


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("seed", range(3))
def test_after_any_edit_the_tip_follows_its_control(seed, edit):
    rig = kicking_leg(seed, with_pole=seed < 2)
    snap = unflip.scan().snaps[0]
    assert unflip.smooth(snap, frames=(snap.frame - 8, snap.frame + 8) if seed == 1 else None).counts["changed"]
    edit(rig, snap.frame)
    assert misses(rig, FRAMES).max() < 0.02


@pytest.mark.parametrize("seed", range(4))
def test_keys_that_no_longer_fit_the_motion_are_listed_with_advice_that_works(seed):
    rig = kicking_leg(seed, with_pole=False)
    unflip.smooth(unflip.scan().snaps[0])
    for fcurve in all_fcurves(rig.animation_data.action):
        for point in fcurve.keyframe_points if '"foot"' in fcurve.data_path else ():
            point.co_ui.y = (0, -0.5, 0.6)[fcurve.array_index]
    thigh = rig.pose.bones["thigh"]
    jumps = np.ceil(EIGHTHS[1:][degrees_turned(thigh, EIGHTHS) > 40])
    listed = [snap.frame for snap in unflip.scan().snaps if snap.cause.code == "smoothing_keys"]
    assert len(jumps) and set(listed) >= {jumps[0], jumps[-1]}
    for fcurve in all_fcurves(rig.animation_data.action):
        for point in reversed(fcurve.keyframe_points):
            if point.type == "BREAKDOWN":
                fcurve.keyframe_points.remove(point)
    assert degrees_turned(thigh, EIGHTHS).max() < 0.5 and not unflip.scan().snaps


@pytest.mark.parametrize("edit", EDITS)
def test_after_any_edit_a_bridge_of_1_4_is_stale_and_can_be_removed(data, edit):
    if bpy.app.version < (4, 4):
        pytest.skip("it has slotted actions")
    bpy.ops.wm.open_mainfile(filepath=str(data / "bridged_by_1_4.blend"))
    rig, moments = bpy.data.objects["Leg"], np.arange(1, 98)
    report = unflip.scan()
    assert report.ok and [(bridge.owner, bridge.start, bridge.frame) for bridge in report.bridges] == [
        ("Leg / thigh", 42, 66)
    ]
    assert degrees_turned(rig.pose.bones["thigh"], moments).max() < 12
    edit(rig, 54)
    report = unflip.scan()
    (bridge,) = report.bridges
    assert misses(rig, moments).max() > 0.05 and bridge.stale and not report.ok
    assert unflip.remove_bridge(bridge).ok and not unflip.scan().bridges
    assert misses(rig, moments).max() < 0.02


# Real rigs


@pytest.mark.once
@pytest.mark.every_bpy
def test_the_drones_legs_end_at_half_their_snaps_on_and_between_frames(data):
    bpy.ops.wm.open_mainfile(filepath=str(data / "rigged/drone.blend"), use_scripts=False)
    snaps = unflip.scan(actions=True, cures=False).snaps
    assert len(snaps) == 9
    for snap in snaps:
        bpy.ops.wm.open_mainfile(filepath=str(data / "rigged/drone.blend"), use_scripts=False)
        (done,) = unflip.smooth(snap).tracks[0].smoothed
        rig = bpy.data.objects[snap.object]
        assign(rig, bpy.data.actions[snap.action])
        quarters = np.arange(4 * done.start, 4 * done.frame + 1) / 4
        bone = rig.pose.bones[snap.bone]
        in_world = world_poses(bone, quarters)
        steps = [
            np.degrees((poses[:-every:every].inv() * poses[every::every]).magnitude())
            for poses in (in_world, world_poses(bone.parent, quarters).inv() * in_world)
            for every in (4, 1)
        ]
        assert done.tip_error < 0.002 and np.minimum(steps[0], steps[2]).max() <= snap.degrees / 2
        assert np.minimum(steps[1], steps[3]).max() <= snap.degrees / 2


@pytest.mark.once
def test_a_knee_target_with_an_ik_of_its_own_is_keyed(data):
    bpy.ops.wm.open_mainfile(filepath=str(data / "rigged/character.blend"), use_scripts=False)
    snaps = unflip.scan(bpy.data.actions["top_out"], actions=True, cures=False).snaps
    (snap,) = (snap for snap in snaps if snap.bone == "thigh.R")
    entry = unflip.smooth(snap).tracks[0]
    assert entry.keyed_controls == ["kneeIK.R", "shin.R"] and entry.smoothed[0].tip_error < 0.002


@pytest.mark.once
@pytest.mark.slow
def test_a_rigify_kick_past_its_pole(scene):
    rig = rig_kit.kicking_rigify_human()
    rig.animation_data.action, scene.frame_end = None, 40
    switches, foot = rig.pose.bones["thigh_parent.L"], rig.pose.bones["foot_ik.L"]
    switches["pole_vector"] = True
    switches.keyframe_insert('["pole_vector"]', frame=1)
    rig_kit.animate(foot, "location", {1: (0, 0, 0), 30: (0.02, -0.5, 1.1)}, "BEZIER")
    (snap,) = unflip.scan().snaps
    assert [cure.words for cure in snap.cures] == ["Turn off pole_vector of thigh_parent.L"]
    assert unflip.smooth(snap).tracks[0].keyed_controls == ["thigh_ik_target.L"]
    before = world_poses(rig.pose.bones["DEF-shin.L"], FRAMES[:40])
    assert degrees_turned(rig.pose.bones["DEF-thigh.L"], FRAMES[:40]).max() < 10

    action = rig.animation_data.action
    rig_kit.generate_rigify(bpy.data.objects["metarig"])
    assign(rig, action)
    after = world_poses(rig.pose.bones["DEF-shin.L"], FRAMES[:40])
    assert np.degrees((before.inv() * after).magnitude()).max() < 0.1


def test_a_switch_with_one_keyed_value_is_cured_in_its_keys():
    rig = rig_kit.leg_with_a_pole_switch("pole")
    rig.keyframe_insert('["pole"]', frame=1)
    unflip.cure(unflip.scan().snaps[0])
    assert not unflip.scan().snaps and all_fcurves(rig.animation_data.action)[0].evaluate(30) == 0
