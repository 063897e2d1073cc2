"""Flip, spin or unsure: what may be meant stays as keyed."""

import numpy as np
import pytest
from helpers import (
    KEYED_POSE,
    ORDERS,
    about_z,
    animated,
    apart,
    codes,
    curves,
    degrees,
    eighths,
    key_channel,
    keyed_degrees,
    new_object,
    poses,
    state,
    travel,
    turning,
    twin,
)

import unflip

pytestmark = pytest.mark.usefixtures("scene")

UNSURE = [(0, 200), (0, -230), (0, 270), (0, 300), (0, 270, 0), (0, 330, 0), (-794, -597), (0, 150, 300, 0)]
UNSURE += [(150, -150), (135, -135), (-100, 170), (220, 510), (170, -170, 190)]
SPINS = [
    (0, 360), (0, 359), (0, 720), (0, -990), (0, 67680), (0, 360, 720), (0, -10, 370, 360), (0, 360, 0),
    (0, 270, 540), (0, 90, 360), (-180, 180), (45, 404), (0, 450, 0), (359, 0), (0, 700, 0), (0, -10, 350, 340),
    (0.01, 0, 360, 359.99), (-400, -140, 150, 420),
]  # fmt: skip
FLIPS = {
    (170, -170): (170, 190),
    (179, -179): (179, 181),
    (180, -170): (180, 190),
    (-160, 163): (-160, -197),
    (-124, 165): (-124, -195),
    (160, -160): (160, 200),
    (150, -170, 160, -150): (150, 190, 160, 210),
    (10, 375, 20): (10, 15, 20),
    (1, 2, 3, 4, 365, 5.2): (1, 2, 3, 4, 5, 5.2),
    (0, 358, 0): (0, -2, 0),
    (330, 357, 3, 30): (330, 357, 363, 390),
    (330, 357, 0, 30): (330, 357, 360, 390),
    (120, 170, -150): (120, 170, 210),
    (170, 180, -180, -170): (170, 180, 180, 190),
    (0, 90, 180, -90, 0): (0, 90, 180, 270, 360),
    (0, -90, -180, -270, 0): (0, -90, -180, -270, -360),
    (0, 120, 240, 360, 480, 600, 0): (0, 120, 240, 360, 480, 600, 720),
}
UNSURE_SIGNS = [(0, 75, 275, 360), (0, 180.2), (0, 240), (0, 201, 0), (0, 174, -6.2), (270, 270, 0), (0, 90, 380, 470)]
FLIPPED_SIGNS = {(0, 285): 75, (0, 348): 12, (0, 360): 0, (0, 90, 180, -90, 0): 360, (0, -90, -180, -270, 0): 360}
UNSURE_TWINS = [(180, 0, 180), (180, 120, 150), (360, 270, 200)]


def apart_by(gap, values):
    return 1 + gap * np.arange(len(values))


@pytest.mark.parametrize("gap", [5, 24])
@pytest.mark.parametrize("given", [*UNSURE, *SPINS])
def test_a_long_turn_stays(given, gap):
    key_channel(new_object(), 2, apart_by(gap, given), given)
    before = state()
    report = unflip.fix()
    assert state() == before and report.ok
    assert report.counts["unsure" if given in UNSURE else "spins"] > 0


@pytest.mark.parametrize("given", FLIPS)
def test_a_wrap_between_distant_keys_goes(given):
    fcurve = key_channel(new_object(), 2, apart_by(10, given), given)
    report = unflip.fix()
    assert degrees(fcurve) == pytest.approx(FLIPS[given], abs=0.005)
    assert all(flip.worth_a_look for flip in report.tracks[0].flips)
    assert unflip.fix().counts["changed"] == 0


@pytest.mark.parametrize("given", UNSURE_SIGNS)
def test_a_long_quaternion_turn_stays(given):
    turning(given, "QUATERNION")
    before = state()
    assert unflip.fix().counts["unsure"] > 0 and state() == before


@pytest.mark.parametrize("given", FLIPPED_SIGNS)
def test_a_sign_between_distant_keys_goes(given):
    obj = turning(given, "QUATERNION")
    assert unflip.fix().counts["fixed"] == 1
    assert travel(poses(obj, eighths(1, 41))) == pytest.approx(FLIPPED_SIGNS[given], abs=0.1)


@pytest.mark.parametrize("end", UNSURE_TWINS)
def test_a_long_turn_on_several_axes_stays(end):
    animated([(0, 0, 0), end], frames=[1, 20])
    before = state()
    assert unflip.fix().counts["unsure"] == 1 and state() == before


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([(105, 73, 108), (257, 70, 262), (105, 73, 108)], [(105, 73, 108), (77, 110, 82), (105, 73, 108)]),
        (
            [(10, 20, 30), (-160, 140, -140), (30, 50, 410), (35, 55, 415)],
            [(10, 20, 30), (20, 40, 40), (30, 50, 50), (35, 55, 55)],
        ),
    ],
)
def test_a_twin_between_distant_keys_goes(given, expected):
    obj = animated(given, frames=apart_by(10, given))
    unflip.fix()
    assert keyed_degrees(obj) == expected


@pytest.mark.parametrize("rows", [[(2.5, 105.8, -88), *[(0, 90, -90)] * 15], [(0, 70, 0), (100.4, 70, 100.4)]])
def test_a_fix_that_gains_little_is_not_made(rows):
    animated(rows, frames=apart_by(10, rows))
    assert unflip.fix().counts["changed"] == 0
    assert unflip.fix(keep_spins=False).counts["changed"] == 1


def test_an_unsure_step_says_both_ways():
    turning((0, 270))
    report = unflip.check()
    assert report.to_dict()["tracks"][0]["unsure"] == [
        {
            "start": 1,
            "frame": 11,
            "kind": "wrap",
            "axes": "Z",
            "degrees": 270,
            "short_degrees": -90,
            "likely_meant": False,
        }
    ]
    assert "1 unsure step" in report.headline and "fix_unsure=True" in str(report)


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION", "AXIS_ANGLE"])
@pytest.mark.parametrize("options", [{"fix_unsure": True}, {"keep_spins": False}])
def test_unsure_steps_go_on_request(mode, options):
    obj = turning((0, 240), mode)
    assert unflip.fix(**options).counts["unsure"] == 0
    assert travel(poses(obj, eighths(1, 11))) == pytest.approx(120, abs=0.1)


def test_fix_unsure_spares_spins():
    turning((0, 360))
    assert unflip.fix(fix_unsure=True).counts["changed"] == 0


@pytest.mark.parametrize("target", ["ZXY", "QUATERNION", "AXIS_ANGLE"])
@pytest.mark.parametrize(
    ("mode", "given"), [("XYZ", (0, 300)), ("XYZ", (0, 330, 0)), ("XYZ", (0, 700, 0)), ("QUATERNION", (0, 240))]
)
def test_convert_plays_long_turns_as_keyed_and_fix_leaves_the_result(mode, given, target):
    obj = turning(given, mode)
    before = poses(obj, eighths(1, 21))
    unflip.convert(obj, target)
    assert apart(poses(obj, eighths(1, 21)), before) <= 0.5
    assert unflip.fix().counts["changed"] == 0


def test_convert_takes_the_short_way_on_request():
    obj = turning((0, 270))
    unflip.convert(obj, "QUATERNION", fix_unsure=True)
    assert travel(poses(obj, eighths(1, 11))) == pytest.approx(90, abs=0.1)


@pytest.mark.parametrize(("turn", "target"), [(270, "ZXY"), (720, "ZXY"), (240, "QUATERNION")])
def test_the_keys_alone_keep_a_long_turn(turn, target):
    obj = turning((0, turn))
    unflip.convert(obj, target, tolerance=None)
    assert travel(poses(obj, eighths(1, 11))) == pytest.approx(turn, abs=0.1)


def test_a_turn_that_the_keys_alone_cannot_hold_is_named():
    assert codes(unflip.convert(turning((0, 720)), "QUATERNION", tolerance=None), "warnings") == {"turn_lost"}


@pytest.mark.parametrize("axes", [(0, 0, 1), (1, 0, 1)])
@pytest.mark.parametrize(
    "values", [200 * np.arange(5), 200 * np.arange(3), 67680 * (0.5 - np.cos(np.linspace(0, np.pi, 101)) / 2)]
)
def test_a_baked_spin_stays(values, axes):
    animated(np.outer(values, axes))
    before = state()
    assert unflip.fix().counts["spins"] > 0 and state() == before


@pytest.mark.parametrize("pace", [100, -170])
def test_a_fast_wrapped_bake_is_fixed(pace):
    fcurve = key_channel(new_object(), 2, range(30), (pace * np.arange(30) + 180) % 360 - 180)
    unflip.fix()
    assert degrees(fcurve) == pytest.approx(pace * np.arange(30), abs=0.005)


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
@pytest.mark.parametrize("given", [(10, 12, 14, -164, 18, 20), (10, 12, 14, -164, -162, -160, 22, 24)])
def test_a_pose_that_jumps_out_and_back_moves_no_other_key(given, mode):
    animated(about_z(given, mode), mode)
    before = state()
    assert unflip.fix().counts["flips"] == 0 and state() == before


def test_a_fix_between_adjacent_frames_changes_no_whole_frame():
    obj = new_object()
    key_channel(obj, 2, [1, 10, 11, 22], [100, 172, -176, -90])
    before = poses(obj, range(24))
    unflip.fix()
    assert degrees(curves(obj)[2]) == [100, 172, 184, 270] and apart(poses(obj, range(24)), before) < KEYED_POSE


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize(("gap", "last"), [(11, -172), (30, -98)])
def test_a_gap_in_a_solve_continues_its_pace(mode, backwards, gap, last):
    frames, rows = np.array([1, 2, 3, 4, 4 + gap]), about_z([130, 134, 138, 142, last], mode)
    obj = animated(rows[::-1], mode, 40 - frames[::-1]) if backwards else animated(rows, mode, frames)
    assert unflip.fix().counts["fixed"] == 1
    assert travel(poses(obj, eighths(0, 40))) == pytest.approx(last + 360 - 130, abs=0.1)


def test_a_throw_between_two_frames_of_hand_keyed_motion_is_unsure():
    animated(about_z([0, -95, 95, 40, 0]), frames=[1, 11, 13, 21, 45])
    before = state()
    assert unflip.fix().counts["unsure"] == 1 and state() == before


@pytest.mark.parametrize("pace", [5, 100, -170])
def test_a_wrapped_bake_on_twos_is_fixed(pace):
    values = 150 + pace * np.arange(12)
    fcurve = key_channel(new_object(), 2, 2 * np.arange(12), (values + 180) % 360 - 180)
    (track,) = unflip.fix().tracks
    assert degrees(fcurve) == pytest.approx(values, abs=0.005)
    assert not any(flip.worth_a_look for flip in track.flips)


def test_a_quaternion_half_turn_that_turns_back_is_unsure_and_the_advice_makes_a_whole_turn():
    obj = turning((0, 180, 0), "QUATERNION")
    report = unflip.fix()
    assert [(step.frame, step.likely_meant) for step in report.tracks[0].unsure] == [(21, False)]
    assert 'turn(owner, 21, "OTHER", action=' in str(report) and "fix_unsure" not in str(report)
    unflip.turn(obj, 21, "OTHER")
    path = poses(obj, eighths(1, 21))
    assert np.degrees((path[:-1].inv() * path[1:]).as_rotvec()[:, 2].sum()) == pytest.approx(360, abs=0.1)
    assert unflip.check().counts["unsure"] == 0


@pytest.mark.parametrize(("given", "count"), [((0, 180), 1), ((0, 180, 360), 0), ((0, 90, 270), 0)])
def test_other_quaternion_half_turns_are_likely_meant_or_plain(given, count):
    turning(given, "QUATERNION")
    counts = unflip.check().counts
    assert counts["unsure"] == counts["likely_meant"] == count


def test_turns_that_are_likely_meant_come_last_and_print_as_one_line():
    turning((0, 200, 200, -70, -70, 140))
    report = unflip.check()
    assert [(step.frame, step.likely_meant) for step in report.tracks[0].unsure] == [
        (31, False),
        (11, True),
        (51, True),
    ]
    assert "2 unsure steps likely meant" in str(report).splitlines()[-1] and "frame 11" not in str(report)


def test_an_unsure_step_still_unpacks_to_six_values():
    turning((0, 270))
    assert tuple(unflip.check().tracks[0].unsure[0]) == (1, 11, "wrap", "Z", 270, -90)


def test_no_fix_moves_a_kept_turn_to_where_it_looks_like_a_flip():
    obj = animated(about_z((0, 361, 361, 221, 521)), frames=[1, 2, 11, 31, 41])
    before = state()
    assert codes(unflip.fix()) == {"would_disguise"} and state() == before
    unflip.turn(obj, 41, "KEEP")
    assert unflip.fix().ok
    assert travel(poses(obj, eighths(1, 41))) == pytest.approx(1 + 140 + 300, abs=0.5)


@pytest.mark.parametrize("anchor", ["FIRST", "LAST", "ZERO"])
@pytest.mark.parametrize("flipped_key", [0, 1])
def test_a_twin_fix_does_not_turn_a_spin_into_a_flip(anchor, flipped_key):
    rows = np.array([(0, 40, 0), (0, 42, 0), (0, 42, 0), (0, 42, -350)])
    rows[flipped_key] = twin(rows[flipped_key], "XYZ")
    obj = animated(rows, frames=[1, 2, 10, 30])
    unflip.fix(anchor=anchor)
    assert unflip.fix(anchor=anchor).counts["changed"] == 0
    assert travel(poses(obj, eighths(10, 30))) == pytest.approx(350, abs=0.5)


def hand_keyed(rng):
    """Moves, holds and long turns. A turn may wind up first, overshoot, and settle."""
    steps, gaps = [], []
    for kind in rng.choice(["move", "hold", "turn"], 6):
        if kind == "turn":
            turn = rng.choice([rng.uniform(185, 300), 360, 720, rng.uniform(400, 700)])
            wind_up, overshoot = rng.uniform(5, 15, 2) * rng.integers(0, 2, 2)
            parts = [-wind_up, wind_up + turn + overshoot, -overshoot, 0]
        else:
            parts = [rng.uniform(10, 120), 0] if kind == "move" else [0]
        steps += list(rng.choice([-1, 1]) * np.array(parts))
        gaps += list(rng.integers(5, 25, len(parts)))
    return np.cumsum([1, *gaps]), np.cumsum([rng.choice([0, 90, rng.uniform(-180, 180)]), *steps])


@pytest.mark.parametrize("seed", range(100))
def test_hand_keyed_motion_is_unchanged(seed):
    rng = np.random.default_rng(seed)
    channel = rng.integers(3)
    frames, values = hand_keyed(rng)
    fcurve = key_channel(new_object(ORDERS[seed % 6]), channel, frames, values)
    unflip.fix()
    # A turn of over 280° that happens to lie within ±180° is the textbook wrap, number for number.
    is_textbook_wrap = (np.abs(np.diff(values)) > 280) & (np.maximum(np.abs(values[:-1]), np.abs(values[1:])) <= 180)
    assert np.diff(degrees(fcurve))[~is_textbook_wrap] == pytest.approx(np.diff(values)[~is_textbook_wrap], abs=0.01)


@pytest.mark.parametrize("seed", range(100))
def test_wrapped_hand_keyed_motion_is_restored_or_reported(seed):
    frames, values = hand_keyed(np.random.default_rng(seed))
    wrapped = (values + 180) % 360 - 180
    fcurve = key_channel(new_object(), 2, frames, wrapped)
    (track,) = unflip.fix().tracks
    # A turn of more than 180° is gone once wrapped, so only the steps that still jump can be restored.
    restorable = (np.abs(np.diff(wrapped)) > 180.01) & (np.abs(np.diff(values)) < 180)
    wrong = restorable & (np.abs(np.diff(degrees(fcurve)) - np.diff(values)) > 0.01)
    assert set(frames[1:][wrong]) <= {step.frame for step in track.unsure + track.spins}
