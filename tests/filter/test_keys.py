"""The filter on the keys that animators really have."""

import numpy as np
import pytest
from helpers import (
    KEYED_POSE,
    ORDERS,
    TWIN_FIXED,
    TWIN_KEYS,
    animated,
    apart,
    as_values,
    codes,
    curves,
    degrees,
    eighths,
    flips,
    key,
    key_channel,
    keyed_degrees,
    new_object,
    played,
    poses,
    state,
    travel,
    tumble,
    twin,
)

import unflip

pytestmark = pytest.mark.usefixtures("scene")


def test_spins_go_on_request_and_between_adjacent_frames():
    far, close = (key_channel(new_object(), 2, frames, [0, 360]) for frames in ([1, 50], [1, 2]))
    unflip.fix()
    assert (degrees(far), degrees(close)) == ([0, 360], [0, 0])
    unflip.fix(keep_spins=False)
    assert degrees(far) == [0, 0]


def test_a_spin_beside_a_wrap_and_a_snap():
    obj = animated([(170, 0, 0), (-170, 0, 720), (-170, 120, 720)], frames=[1, 30, 31])
    unflip.fix()
    assert keyed_degrees(obj) == [(170, 0, 0), (190, 0, 720), (190, 120, 720)]


def test_a_twin_between_distant_keys_is_not_taken_for_a_spin():
    obj = animated([(10, -85, 20), twin((15, -80, 25), "XYZ")], frames=[1, 30])
    unflip.fix()
    assert keyed_degrees(obj) == [(10, -85, 20), (15, -80, 25)]


def decimated(middle_frames=(1, 6, 16, 20), **style):
    obj = new_object()
    key_channel(obj, 0, [1, 4, 10, 11, 17, 20], [0, 8, 10, -168, -160, -150], **style)
    key_channel(obj, 1, middle_frames, [60, 80, 82, 60][: len(middle_frames)], **style)
    key_channel(obj, 2, [1, 10, 11, 13.5, 20], [0, 20, -158, -150, -140], **style)
    return obj


@pytest.mark.parametrize("interpolation", ["BEZIER", "LINEAR", "CONSTANT"])
@pytest.mark.parametrize("handles", ["AUTO_CLAMPED", "AUTO", "VECTOR", "ALIGNED", "FREE"])
@pytest.mark.parametrize("middle_frames", [(1, 6, 16, 20), (1, 6), (15, 20), (10, 20)])
def test_a_twin_on_channels_keyed_apart(interpolation, handles, middle_frames):
    obj = decimated(middle_frames, interpolation=interpolation, handles=handles)
    outside = np.concatenate([eighths(0, 10), eighths(11, 22)])
    # Blender recomputes automatic handles beside a fix, as far as no keyed pose depends on them.
    keyed = [point.co[0] for fcurve in curves(obj).values() for point in fcurve.keyframe_points]
    kept = keyed if handles.startswith("AUTO") else outside
    before, middle = poses(obj, kept), played(obj, outside)[:, 1]
    report = unflip.fix()
    assert flips(report) == [(11, "flip_180")] and report.ok
    assert report.counts["keys_added"] == len({10, 11} - set(middle_frames))
    assert [point.co[0] for point in curves(obj)[1].keyframe_points] == sorted({*middle_frames, 10, 11})
    assert apart(poses(obj, kept), before) < KEYED_POSE
    assert np.allclose(played(obj, outside)[:, 1], np.where(outside > 10, np.pi - middle, middle), atol=1e-5)
    assert np.abs(np.diff(np.degrees(played(obj, [10, 11])), axis=0))[0, [0, 2]] == pytest.approx([2, 2], abs=0.01)
    assert unflip.fix().counts["changed"] == 0


def test_only_the_keys_beside_a_fix_are_pinned():
    obj = new_object()
    frames = np.arange(0, 100, 5)
    fcurve = key_channel(obj, 0, frames, (100 + 8 * np.arange(20) + 180) % 360 - 180)
    key_channel(obj, 1, [2, 38, 63, 99], [0, 10, 5, 0])
    before = poses(obj, [2, 38, 63, 99])
    assert unflip.fix().tracks[0].keys_pinned == 2
    assert [point.handle_left_type for point in fcurve.keyframe_points].count("FREE") == 2
    assert apart(poses(obj, [2, 38, 63, 99]), before) < KEYED_POSE


@pytest.mark.parametrize(
    ("options", "interpolation", "code"), [({"add_keys": False}, "BEZIER", "needs_keys"), ({}, "SINE", "unsplittable")]
)
def test_a_twin_that_cannot_get_its_keys_is_reported(options, interpolation, code):
    decimated(interpolation=interpolation)
    before = state()
    report = unflip.fix(**options)
    assert state() == before and codes(report) == {code} and not report.ok


def test_keys_inside_a_wrap_are_no_poses_to_keep():
    obj = new_object()
    wrapping = key_channel(obj, 0, [1, 21], [170, -170])
    key_channel(obj, 1, [1, 8, 11, 21], [0, 20, 10, 0])
    assert unflip.fix().counts["keys_added"] == 0
    assert degrees(wrapping) == [170, 190] and degrees(curves(obj)[1]) == [0, 20, 10, 0]


def test_keys_inside_a_twin_are_poses_to_keep():
    obj = new_object()
    key_channel(obj, 0, [1, 21], [10, -165])
    key_channel(obj, 1, [1, 11, 21], [80, 85, 80])
    key_channel(obj, 2, [1, 21], [20, -155])
    before = state()
    assert codes(unflip.fix()) == {"keys_inside"} and state() == before


@pytest.mark.parametrize("seed", range(40))
def test_random_decimation_keeps_poses_and_settles(seed):
    rng = np.random.default_rng(seed)
    mode = (*ORDERS, "QUATERNION", "AXIS_ANGLE")[seed % 8]
    rows, obj = as_values(tumble(120, seed), mode), new_object(mode)
    keyed = set()
    for index, values in enumerate(rows.T):
        jump = np.flatnonzero(np.abs(np.diff(values)) > np.ptp(values) / 6)
        frames = np.unique([0, 119, *jump, *(jump + 1), *rng.choice(120, 50)])
        key_channel(obj, index, frames, values[frames], handles=rng.choice(["AUTO_CLAMPED", "AUTO", "ALIGNED"]))
        keyed |= set(frames)
    before = poses(obj, sorted(keyed))
    assert unflip.fix().ok
    assert apart(poses(obj, sorted(keyed)), before) < KEYED_POSE
    fixed = state()
    assert unflip.fix().counts["flips"] == 0 and state() == fixed


@pytest.mark.parametrize("silence", ["unkeyed", "muted", "driven"])
def test_an_axis_that_cannot_follow_blocks_the_identity(silence):
    obj = new_object()
    for index in (0, 2) if silence == "unkeyed" else (0, 1, 2):
        key_channel(obj, index, [1, 2, 3, 4], [row[index] for row in TWIN_KEYS])
    obj.rotation_euler.y = np.radians(80)
    if silence == "muted":
        curves(obj)[1].mute = True
    if silence == "driven":
        obj.driver_add("rotation_euler", 1).driver.expression = "1.4"
    before = state()
    report = unflip.fix()
    assert state() == before and codes(report) == {silence} and report.counts["unfixable"] == 1


def test_an_unkeyed_axis_follows_where_the_identity_leaves_it_alone():
    obj = new_object("QUATERNION")
    key_channel(obj, 0, [1, 2], [0.1, 0.1])
    key_channel(obj, 3, [1, 2], [0.99, -0.99])
    assert unflip.fix().ok and list(curves(obj)) == [0, 3]
    assert np.allclose(played(obj, [2]), [(-0.1, 0, 0, 0.99)])


@pytest.mark.parametrize("interpolation", ["SINE", "BACK", "BOUNCE", "EXPO", "ELASTIC"])
def test_eased_stretches_play_as_before(interpolation):
    obj = animated(TWIN_KEYS, frames=[1, 11, 12, 22], interpolation=interpolation)
    for fcurve in curves(obj).values():
        for point in fcurve.keyframe_points:
            point.back, point.amplitude, point.period = 1.7, 0.8, 4.1
    frames = np.concatenate([eighths(1, 11), eighths(12, 22)])
    before = poses(obj, frames)
    report = unflip.fix()
    assert apart(poses(obj, frames), before) < KEYED_POSE
    assert codes(report) == {"elastic"} if interpolation == "ELASTIC" else keyed_degrees(obj) == TWIN_FIXED


@pytest.mark.parametrize("prop", ["rotation_quaternion", "delta_rotation_quaternion"])
def test_quaternion_signs(prop):
    obj = key(new_object("QUATERNION"), [(-0.98, 0.2, 0, 0), (2.97, -0.3, 0, 0), (0.5, 0, 0, 0)], [1, 3, 4.5], prop)
    assert flips(unflip.fix()) == [(3, "sign")]
    assert np.allclose(played(obj, [1, 3, 4.5], prop), [(-0.98, 0.2, 0, 0), (-2.97, 0.3, 0, 0), (-0.5, 0, 0, 0)])


def test_a_full_turn_with_a_pasted_last_key():
    halves = np.radians([0, 60, 120, 0])
    obj = animated([(np.cos(h), 0, 0, np.sin(h)) for h in halves], "QUATERNION", [1, 11, 21, 31])
    unflip.fix()
    assert travel(poses(obj, eighths(1, 31))) == pytest.approx(360, abs=0.1)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([(170, 0, 0, 1), (-170, 0, 0, 1)], (190, 0, 0, 1)),
        ([(170, 0, 0, 1), (170, 0, 0, -1)], (190, 0, 0, 1)),
        ([(40, 0, 0, 2), (-50, 0, 0, -2)], (50, 0, 0, 2)),
        ([(10, 0, 0, 1), (10, 0, 0, -1)], (-10, 0, 0, 1)),
        ([(0, 0, 0, 1), (720, 0, 0, 1)], (720, 0, 0, 1)),
        ([(0, 0, 0, 1), (-720, 0, 0, -1)], (720, 0, 0, 1)),
    ],
)
def test_axis_angle(given, expected):
    obj = animated(given, "AXIS_ANGLE", [1, 20])
    unflip.fix()
    assert np.allclose(played(obj, [20])[0] * (180 / np.pi, 1, 1, 1), expected, atol=1e-3)


def test_added_keys_never_turn_an_overshoot_into_a_wrap():
    obj = new_object()
    key_channel(obj, 0, [1, 5, 10, 11], [0, 5, 10, -165])
    key_channel(obj, 2, [1, 10, 11], [0, 10, -165])
    middle = key_channel(obj, 1, [1, 20], [-120, -120], handles="FREE")
    middle.keyframe_points[0].handle_right, middle.keyframe_points[1].handle_left = (7, 2.8), (14, 2.8)
    before = state()
    assert codes(unflip.fix()) == {"unsplittable"} and state() == before


@pytest.mark.parametrize("seed", range(150))
def test_wild_keys_keep_their_poses_and_settle(seed):
    rng = np.random.default_rng(seed)
    obj, timeline = new_object(ORDERS[seed % 6]), rng.choice([0.5, 1, 2, 5, 12], 12).cumsum()
    judged = np.zeros(12, dtype=bool)
    inside_wrap = judged.copy()
    for index in range(3):
        keyed = (rng.random(12) < 0.7) | (np.arange(12) == 5)
        frames = timeline[keyed]
        values = rng.choice([0, 10, 45, 90, -90, 180, -180, 270, 360], 12) if seed % 2 else rng.uniform(-180, 180, 12)
        fcurve = key_channel(
            obj, index, frames, values[keyed], interpolation=rng.choice(["BEZIER", "LINEAR", "CONSTANT"])
        )
        fcurve.extrapolation = "LINEAR" if rng.random() < 0.05 else "CONSTANT"
        judged |= keyed
        for n in np.flatnonzero(np.abs(np.diff(values[keyed])) > 180):
            inside_wrap |= (frames[n] < timeline) & (timeline < frames[n + 1])
    before = poses(obj, timeline[judged & ~inside_wrap])
    unflip.fix()
    assert apart(poses(obj, timeline[judged & ~inside_wrap]), before) < KEYED_POSE
    fixed = state()
    assert unflip.fix().counts["changed"] == 0 and state() == fixed
