"""The largest error is against what the source played, and only swings that nothing shows are straightened."""

import bpy
import numpy as np
import pytest
from helpers import (
    INTERPOLATIONS,
    MODES,
    animated,
    apart,
    codes,
    constrain_by_action,
    curves,
    finely,
    key_channel,
    key_frames,
    new_object,
    poses,
    push_down,
    random_track,
    take_action,
    travel,
    world_poses,
)

import unflip

pytestmark = pytest.mark.usefixtures("scene")

SWING = [(0, 0, 0), (90, 0, 90)]


@pytest.mark.parametrize("seed", range(120))
def test_the_stated_error_is_the_one_that_plays(seed):
    rng = np.random.default_rng(seed)
    source, target = rng.choice(MODES, 2, replace=False).tolist()
    kinds = [INTERPOLATIONS, ("BEZIER",), ("LINEAR",), ("BEZIER", "LINEAR", "CONSTANT")][seed % 4]
    gaps = [(1, 3), (2, 6), (50, 400)][seed % 3]
    obj = random_track(rng, source, pace=rng.choice([30, 150]), gaps=gaps, kinds=kinds, keyed_apart=seed % 5 == 0)
    repeats = seed % 7 < 2
    for fcurve in curves(obj).values() if repeats else ():
        fcurve.modifiers.new("CYCLES")
        fcurve.update()
    unflip.fix()
    first, *_, last = key_frames(obj)
    frames = finely(first, last + repeats * (last - first), 64 if last < 40 else 2)
    before = poses(obj, frames)

    report = unflip.convert(obj, target)
    errors = np.degrees((poses(obj, frames).inv() * before).magnitude())
    (track,) = report.tracks
    assert errors.max() <= 1.02 * track.conversion.max_error + 0.01
    in_first_cycle = first + (frames - first) % (last - first)
    for swing in track.straightened:
        errors[(in_first_cycle > swing.start) & (in_first_cycle < swing.frame)] = 0
    assert errors.max() <= 1.02 * track.fit_error + 0.01
    assert errors.max() <= 0.5 or "over_tolerance" in codes(report, "warnings")


def on_every_frame(obj):
    key_channel(obj, 0, [1, 2, 3, 4], [0, 10, 20, 30], interpolation="LINEAR")
    key_channel(obj, 2, [1, 2, 3, 4], [0, 200, 400, 600], interpolation="LINEAR")


def across_another_channels_key(obj):
    key_channel(obj, 0, [1, 2, 3], [0, 50, 100], interpolation="LINEAR")
    key_channel(obj, 1, [1, 3], [0, 360], interpolation="LINEAR")


@pytest.mark.parametrize("spin", [on_every_frame, across_another_channels_key])
@pytest.mark.parametrize("target", ["QUATERNION", "ZXY", "XYZ"])
def test_a_spin_between_adjacent_frames_is_no_swing(spin, target):
    obj = new_object()
    spin(obj)
    before = poses(obj, finely(1, 4))
    report = unflip.convert(obj, target)
    assert report.ok and not report.counts["straightened"]
    assert apart(poses(obj, finely(1, 4)), before) <= 0.5 and travel(before) > 360


def test_a_swing_that_nothing_shows_is_straightened_and_counted():
    obj = animated(SWING)
    before = poses(obj, finely(1, 2))
    report = unflip.convert(obj, "QUATERNION")
    (track,) = report.tracks
    assert report.ok and report.counts["straightened"] == 1 and "1 swing straightened" in report.headline
    assert track.conversion.max_error == pytest.approx(apart(poses(obj, finely(1, 2)), before), abs=0.05)
    assert track.conversion.max_error > 19 and track.fit_error <= 0.5


def in_a_constraint(obj):
    constraint = constrain_by_action(obj, take_action(obj), frames=(1, 2))
    constraint.driver_add("eval_time").driver.expression = "frame / 12"


def off_the_frames(obj):
    for fcurve in curves(obj).values():
        for point in fcurve.keyframe_points:
            point.co_ui.x += 0.5


SHOWS_THE_INSIDE = {
    "a slow strip": lambda obj: push_down(obj, scale=10),
    "a shifted strip": lambda obj: push_down(obj, frame_start_ui=1.5),
    "time stretching": lambda obj: setattr(bpy.context.scene.render, "frame_map_new", 800),
    "motion blur": lambda obj: setattr(bpy.context.scene.render, "use_motion_blur", True),
    "an Action constraint": in_a_constraint,
    "keys between frames": off_the_frames,
}


@pytest.mark.parametrize("reason", SHOWS_THE_INSIDE)
def test_a_swing_that_something_plays_stays(reason):
    obj = animated(SWING)
    SHOWS_THE_INSIDE[reason](obj)
    frames = finely(1, 16, 4)
    before = world_poses(obj, frames)
    report = unflip.convert(obj, "ZXY")
    assert report.counts["converted"] == 1 and not report.counts["straightened"]
    assert apart(world_poses(obj, frames), before) <= 0.5
    assert unflip.convert(obj, "ZXY").counts["changed"] == 0
