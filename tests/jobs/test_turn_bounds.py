"""Each number that docs/decide.md promises, on random curves, judged by what Blender plays."""

import numpy as np
import pytest
from helpers import (
    KEYED_POSE,
    MODES,
    apart,
    curves,
    eighths,
    key_frames,
    off_arc,
    poses,
    random_track,
    state,
)
from scipy.spatial.transform import Rotation

import unflip

pytestmark = pytest.mark.usefixtures("scene")
WAYS = ["SHORT", "OTHER", "MORE", "LESS", "KEEP", "STRAIGHT"]
SEEDS = range(64)


def random_step(seed, **style):
    """An object, the frames of its keys, and one of its steps."""
    rng = np.random.default_rng(seed)
    obj = random_track(rng, MODES[seed % 8], **style)
    frames = key_frames(obj)
    key = rng.integers(1, len(frames))
    return obj, frames, frames[key - 1], frames[key]


def outside(frames, start, end):
    played = eighths(frames[0] - 2, frames[-1] + 2)
    return played[(played <= start) | (played >= end)]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("seed", SEEDS)
def test_a_choice_changes_only_its_step_and_lasts(seed, way):
    obj, frames, start, end = random_step(seed)
    around = outside(frames, start, end)
    keyed_before, around_before, untouched = poses(obj, frames), poses(obj, around), state()
    report = unflip.turn(obj, end, way)
    assert report.ok, report
    assert report.tracks[0].changed == (state() != untouched)
    assert apart(poses(obj, frames), keyed_before) < KEYED_POSE
    assert apart(poses(obj, around), around_before) <= 0.5
    counts = unflip.check(frames=(start + 0.01, end)).counts
    assert counts["flips"] == counts["unsure"] == counts["spins"] == 0


@pytest.mark.parametrize("seed", SEEDS)
def test_keep_plays_as_keyed(seed):
    obj, _, start, end = random_step(seed, pace=150)
    before = poses(obj, eighths(start, end))
    assert unflip.turn(obj, end, "KEEP").ok
    assert apart(poses(obj, eighths(start, end)), before) <= 0.5


@pytest.mark.parametrize("keyed_apart", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_straight_plays_the_shortest_arc_or_says_why_not(seed, keyed_apart):
    obj, frames, start, end = random_step(seed, keyed_apart=keyed_apart)
    around = outside(frames, start, end)
    keyed_before, around_before, untouched = poses(obj, frames), poses(obj, around), state()
    report = unflip.turn(obj, end, "STRAIGHT")
    if not report.ok:
        assert keyed_apart and report.tracks[0].skipped[0].code == "unsplittable" and state() == untouched
        return
    assert off_arc(obj, start, end) <= 0.5
    assert apart(poses(obj, frames), keyed_before) < KEYED_POSE
    assert apart(poses(obj, around), around_before) <= 0.5


@pytest.mark.parametrize(("way", "turns"), [("OTHER", -1), ("MORE", 1), ("LESS", -1)])
@pytest.mark.parametrize("seed", range(32))
def test_a_way_round_adds_one_whole_turn(seed, way, turns):
    rng = np.random.default_rng(seed)
    angles = np.cumsum(rng.uniform(20, 150, 4))
    obj = random_track(rng, MODES[seed % 8], about_z=angles)
    start, end = key_frames(obj)[1:3]
    assert unflip.turn(obj, end, way).ok
    path = poses(obj, np.linspace(start, end, 2000))
    turned = np.degrees((path[1:] * Rotation.inv(path[:-1])).as_rotvec()[:, 2].sum())
    assert turned == pytest.approx(angles[2] - angles[1] + 360 * turns, abs=0.1)


@pytest.mark.parametrize("seed", range(32))
def test_every_added_key_is_a_breakdown(seed):
    obj, frames, _, end = random_step(seed)
    report = unflip.turn(obj, end, WAYS[1 + seed % 5])
    added = [point for fcurve in curves(obj).values() for point in fcurve.keyframe_points if point.co[0] not in frames]
    assert len(added) == report.counts["keys_added"] and {point.type for point in added} <= {"BREAKDOWN"}
