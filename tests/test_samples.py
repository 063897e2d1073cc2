"""Pressing play shows each sample's fault, and after the fix shows it gone."""

import bpy
import numpy as np
import pytest
from helpers import KEYED_POSE, SAMPLES, apart, curves, eighths, poses, travel

import unflip

FRAMES = np.arange(1, 98)


def fastest_frame(owner):
    path = poses(owner, FRAMES)
    return np.degrees((path[:-1].inv() * path[1:]).magnitude()).max()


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
