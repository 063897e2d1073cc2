"""The promises on curves that nobody would key: fast, noisy, and with each channel keyed on frames of its own."""

import re

import numpy as np
import pytest
from helpers import (
    KEYED_POSE,
    ORDERS,
    animated,
    as_values,
    codes,
    key_frames,
    poses,
    random_track,
    state,
    tumble,
)
from scipy.spatial.transform import Rotation

import unflip

pytestmark = pytest.mark.usefixtures("scene")


@pytest.mark.parametrize("seed", range(60))
def test_straightening_a_noisy_bake_again_changes_nothing(seed):
    rng, order = np.random.default_rng(seed), ORDERS[seed % 6]
    is_thrown = rng.random((30, 1)) < 0.08
    motion = tumble(30, seed, pace=20) * Rotation.from_rotvec(is_thrown * rng.normal(0, 1, (30, 3)))
    animated(as_values(motion, order), order)
    unflip.fix(straighten=True)
    straightened = state()
    unflip.fix(straighten=True)
    assert state() == straightened


@pytest.mark.parametrize("seed", range(40))
def test_converting_a_frantic_motion_again_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    source, target = rng.choice(ORDERS, 2, replace=False).tolist()
    obj = random_track(rng, source, pace=150, gaps=(1, 3), kinds=("BEZIER", "BOUNCE", "ELASTIC"), keyed_apart=True)
    unflip.convert(obj, target)
    converted = state()
    unflip.convert(obj, target)
    assert state() == converted


@pytest.mark.parametrize("seed", range(200))
def test_a_pose_that_some_channels_key_stays_or_is_named(seed):
    obj = random_track(np.random.default_rng(seed), ORDERS[seed % 6], pace=150, keyed_apart=True)
    frames = key_frames(obj)
    before = poses(obj, frames)
    report = unflip.fix(fix_unsure=True)
    (track,) = report.tracks
    moved = np.array(frames)[np.degrees((poses(obj, frames).inv() * before).magnitude()) >= KEYED_POSE].tolist()
    if "pose_moved" not in codes(report, "warnings"):
        assert moved == []
        return
    named = re.findall(r"on frame ([\d.]+)(?: and (\d+) more)?", " ".join(note.reason for note in track.warnings))
    assert len(moved) <= sum(1 + int(more or 0) for _, more in named)
    assert all(frame >= min(float(first) for first, _ in named) for frame in moved)
    assert all(any(flip.start <= frame <= flip.frame for flip in track.flips) for frame in moved)
