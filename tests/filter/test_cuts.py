"""Two different keys on one frame are a cut. It plays as before, and the rest of the track is filtered."""

import numpy as np
import pytest
from helpers import (
    KEYED_POSE,
    MODES,
    about_z,
    animated,
    apart,
    as_values,
    codes,
    curves,
    degrees,
    key_channel,
    new_object,
    poses,
    state,
    travel,
    tumble,
)
from scipy.spatial.transform import Rotation

import unflip

pytestmark = pytest.mark.usefixtures("scene")


def frames_of(fcurve):
    return [point.co[0] for point in fcurve.keyframe_points]


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
@pytest.mark.parametrize("angles", [(0, 40, 50, 90), (100, 170, -170, -100), (0, 10, 170, 180), (0, 90, -270, -180)])
def test_a_cut_is_no_finding(angles, mode):
    animated(about_z(angles, mode), mode, [1, 11, 11, 21])
    before = state()
    assert not any(count for name, count in unflip.fix().counts.items() if name != "tracks")
    assert state() == before


def test_wraps_on_both_sides_of_a_cut_are_fixed():
    frames = [1, 2, 3, 3, 4, 5]
    obj = animated(about_z([170, -170, -160, 175, -175, -165]), frames=frames)
    flips = unflip.fix().tracks[0].flips
    assert degrees(curves(obj)[2]) == [170, 190, 200, 535, 545, 555] and frames_of(curves(obj)[2]) == frames
    assert [(flip.start, flip.frame) for flip in flips] == [(1, 2), (3, 4)]


@pytest.mark.parametrize("seed", range(32))
def test_a_bake_with_cuts_loses_its_flips_and_plays_its_poses(seed):
    rng, mode = np.random.default_rng(seed), MODES[seed % len(MODES)]
    cut = int(rng.integers(0, 59))
    throws = np.outer(np.arange(60) > cut, rng.normal(0, 1, 3))
    rows = as_values(tumble(60, seed, 12) * Rotation.from_rotvec(throws), mode)
    frames = np.arange(1, 61) - (np.arange(60) > cut)
    obj = new_object(mode)
    for channel, values in enumerate(rows.T):
        is_keyed = (np.arange(60) != cut) | (channel > 0) | (seed % 3 > 0)  # so that one channel may have no cut
        key_channel(obj, channel, frames[is_keyed], values[is_keyed], interpolation="LINEAR")
    before, frames_before = poses(obj, frames), list(map(frames_of, curves(obj).values()))

    report = unflip.fix()
    assert not codes(report) and not codes(report, "warnings")
    assert apart(poses(obj, frames), before) < KEYED_POSE
    assert list(map(frames_of, curves(obj).values())) == frames_before
    if seed % 3:
        assert not (report.counts["jumps"] or report.counts["glitches"])
        assert max(travel(poses(obj, np.linspace(0.01, 0.99, 9) + start)) for start in range(1, 59)) < 90
    assert not unflip.fix().counts["changed"]


def test_a_curve_with_a_cut_gets_no_new_keys():
    obj = new_object()
    key_channel(obj, 0, [1, 2, 3, 4], [10, 15, -160, -155])
    key_channel(obj, 1, [-5, -5, 9], [0, 80, 85])
    key_channel(obj, 2, [1, 2, 3, 4], [20, 25, -150, -145])
    before = state()
    for report in (
        unflip.fix(),
        unflip.convert(obj, "QUATERNION"),
        unflip.smooth(obj, frames=(1, 4)),
        unflip.turn(obj, frame=2, way="STRAIGHT"),
    ):
        assert codes(report) == {"cut"} and "Y curve has two keys on frame -5" in str(report)
    assert state() == before


@pytest.mark.parametrize(
    ("place", "value", "cause"), [(1, np.nan, "not a number"), (0, 30, "does not come after the key before it")]
)
def test_damage_is_named_by_its_one_cause(place, value, cause):
    points = curves(animated(about_z([0, 40, 50]), frames=[1, 11, 21]))[2].keyframe_points
    positions = np.array([point.co for point in points])
    positions[1, place] = value
    points.foreach_set("co", positions.ravel())
    (note,) = unflip.fix().tracks[0].skipped
    assert note.code == "damaged" and cause in note.reason
