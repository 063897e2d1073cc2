"""Pressing play shows each sample's fault, and after the fix shows it gone."""

import bpy
import numpy as np
import pytest
from helpers import KEYED_POSE, SAMPLES, apart, curves, eighths, largest_step, poses, travel, world_poses

import unflip

FRAMES = np.arange(1, 98)


def fastest_frame(owner, play=poses):
    return largest_step(play(owner, FRAMES))


@pytest.mark.parametrize(
    "name", ["tumble", "camera_gimbal_lock", "rig_mixed_orders", "decimated_keys", "quaternion_signs"]
)
def test_playback_jumps_until_fixed(name):
    bpy.ops.wm.open_mainfile(filepath=str(SAMPLES / f"{name}.blend"))
    assert bpy.data.version[:2] == (4, 2)
    obj = next(obj for obj in bpy.data.objects if obj.animation_data)
    owners = list(obj.pose.bones) if obj.pose else [obj]
    keyed = [sorted({point.co[0] for f in curves(owner).values() for point in f.keyframe_points}) for owner in owners]
    before = [poses(owner, frames) for owner, frames in zip(owners, keyed)]
    faulty = [poses(owner, FRAMES) for owner in owners]
    report = unflip.fix()
    assert report.ok and max(map(fastest_frame, owners)) < 20
    assert min(apart(poses(owner, FRAMES), old) for owner, old in zip(owners, faulty)) > 15
    assert bool(report.counts["keys_added"]) == (name == "decimated_keys")
    assert max(apart(poses(owner, frames), old) for owner, frames, old in zip(owners, keyed, before)) < KEYED_POSE


def test_the_turntable_spins_on_beside_the_flip():
    bpy.ops.wm.open_mainfile(filepath=str(SAMPLES / "turntable_and_flip.blend"))
    unflip.fix()
    travels = {obj.name: travel(poses(obj, FRAMES)) for obj in bpy.data.objects}
    assert travels == pytest.approx({"Turntable": 360, "Flipped": 20}, abs=0.01)


def test_meant_turns_play_on_beside_the_wrap():
    bpy.ops.wm.open_mainfile(filepath=str(SAMPLES / "meant_turns.blend"))
    assert unflip.fix().counts["unsure"] == 4
    travels = {obj.name: travel(poses(obj, FRAMES)) for obj in bpy.data.objects}
    assert travels == pytest.approx({"Lid": 500, "Look Back": 400, "Wrapped": 360}, abs=0.01)


def test_the_quaternion_tumble_converts_with_few_keys():
    bpy.ops.wm.open_mainfile(filepath=str(SAMPLES / "quaternion_tumble.blend"))
    obj = bpy.data.objects["Tumbler"]
    before = poses(obj, eighths(1, 97))
    unflip.convert(obj, "XYZ")
    assert apart(poses(obj, eighths(1, 97)), before) <= 0.5 and len(curves(obj)[0].keyframe_points) < 97 / 2


def test_the_cubes_pieces_stay_in_their_layer_once_straightened():
    def furthest_from_the_x_axis():
        paths = [poses(piece, np.arange(33, 66)) for piece in bpy.data.objects]
        return max(np.abs((path * path[0].inv()).as_rotvec(degrees=True)[:, 1:]).max() for path in paths)

    bpy.ops.wm.open_mainfile(filepath=str(SAMPLES / "rubiks_cube.blend"))
    assert furthest_from_the_x_axis() > 15
    assert unflip.fix(straighten=True, fix_unsure=True).ok
    assert furthest_from_the_x_axis() < 0.6


def test_the_track_pops_until_it_is_mended():
    bpy.ops.wm.open_mainfile(filepath=str(SAMPLES / "track_pops.blend"))
    head, good_frames = bpy.data.objects["Head"], np.setdiff1d(FRAMES, (40, 41, 70))
    before = poses(head, good_frames)
    counts = unflip.fix().counts
    assert (counts["glitches"], counts["swings"]) == (2, 0) and fastest_frame(head) > 60
    unflip.fix(mend_glitches=True)
    assert fastest_frame(head) < 5 and apart(poses(head, good_frames), before) < KEYED_POSE


def test_the_crossfade_spins_until_its_strips_are_aligned():
    bpy.ops.wm.open_mainfile(filepath=str(SAMPLES / "crossfade.blend"))
    blended = bpy.data.objects["Blended"]
    unflip.fix()
    assert travel(world_poses(blended, FRAMES)) == pytest.approx(420, abs=1)
    unflip.fix(align_strips=True)
    assert travel(world_poses(blended, FRAMES)) == pytest.approx(60, abs=1)


def test_the_pole_flips_without_a_finding_until_damped_track_takes_over():
    bpy.ops.wm.open_mainfile(filepath=str(SAMPLES / "constraint_pole.blend"))
    head = bpy.data.objects["Head"]
    assert unflip.fix().counts["flips"] == 0 and fastest_frame(head, world_poses) > 60
    head.constraints["Track To"].enabled = False
    head.constraints["Damped Track"].enabled = True
    assert fastest_frame(head, world_poses) < 5


def test_the_baked_pole_is_a_pose_jump():
    bpy.ops.wm.open_mainfile(filepath=str(SAMPLES / "constraint_pole.blend"))
    bpy.data.objects["Ball"].select_set(False)
    bpy.ops.nla.bake(frame_start=1, frame_end=97, visual_keying=True, clear_constraints=True, bake_types={"OBJECT"})
    assert unflip.check().counts["jumps"] == 1


@pytest.mark.parametrize("interpolation", ["LINEAR", "SINE"])
def test_with_one_timing_each_layer_of_the_cube_turns_as_a_block(interpolation):
    bpy.ops.wm.open_mainfile(filepath=str(SAMPLES / "rubiks_cube.blend"))
    for piece in bpy.data.objects:
        for fcurve in curves(piece).values():
            for point in fcurve.keyframe_points:
                point.interpolation, point.easing = interpolation, "EASE_IN_OUT"
    unflip.fix(straighten=True, fix_unsure=True)
    for start in (1, 33, 65):
        paths = [poses(piece, np.arange(start, start + 33)) for piece in bpy.data.objects]
        turns = [path * path[0].inv() for path in paths]
        layer = [turn for turn in turns if turn.magnitude().max() > np.radians(0.5)]
        assert len(layer) == 4 and max(apart(layer[0], turn) for turn in layer) < 0.5


def test_the_knee_pops_until_it_is_smoothed_over():
    bpy.ops.wm.open_mainfile(filepath=str(SAMPLES / "knee_pop.blend"))
    thigh = bpy.data.objects["Leg"].pose.bones["thigh"]
    assert not unflip.check().findings() and fastest_frame(thigh, world_poses) > 100
    (snap,) = unflip.scan().snaps
    assert "The tip stays in place" in str(unflip.smooth(snap)) and fastest_frame(thigh, world_poses) < 20
