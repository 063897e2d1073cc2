"""Curves that no single step explains: fast bakes, wheels, typed turns and turntables. Angles are about Z."""

import numpy as np
import pytest
from formats.makers import bvh
from helpers import about_z, animated, curves, degrees, eighths, played, poses, state, travel, turning

import unflip

pytestmark = pytest.mark.usefixtures("scene")

FAST_BAKES = [
    (16, 33, 82, 153, 230, 296, 336, 342, 313, 254, 179, 104, 46, 17),
    (277, 273, 231, 161, 75, -7, -69, -99),
    (0, 1, 2, 3, 45, 135, 225, 315, 365, 366, 367, 368),
    (0, 0, 0, 0, 20, 75, 156, 253, 360, 467, 564, 645, 700, 720, 720, 720, 720),
    (0, 0, 0, 0, *range(170, 1361, 170), 1360, 1360),
    (0, 0, 0, 0, 1, 6, 19, 45, 88, 152, 241, 360, 360, 360),
    (53, 2, -51, -53, -2, 51) * 3,
    (107, -10, -117, -99, 23, 121, 91, -36, -125),
]
RIGHT = {
    (-150, 190, 530, 870, 1210): (1, 11, 21, 31, 41),
    (0, 187, 533, 720): (1, 11, 21, 31),
    (0, 10, 350, 360): (1, 8, 24, 30),
}


def wrapped(angles, lowest):
    return (np.array(angles) - lowest) % 360 + lowest


def has_only_fixed_flips(report):
    return report.ok and not any(report.counts[kind] for kind in ("unsure", "glitches", "jumps", "bursts"))


@pytest.mark.parametrize("angles", FAST_BAKES)
class TestFastBakes:
    @pytest.mark.parametrize("lowest", [-180, 0])
    def test_wraps_are_fixed(self, angles, lowest):
        obj = animated(about_z(wrapped(angles, lowest)))
        assert has_only_fixed_flips(unflip.fix(mend_glitches=True))
        assert np.diff(degrees(curves(obj)[2])) == pytest.approx(np.diff(angles), abs=0.01)

    def test_signs_are_fixed(self, angles):
        obj = animated(about_z(wrapped(angles, -180), "QUATERNION"), "QUATERNION", interpolation="LINEAR")
        assert has_only_fixed_flips(unflip.fix())
        assert travel(poses(obj, eighths(1, len(angles)))) == pytest.approx(np.abs(np.diff(angles)).sum(), abs=0.1)

    def test_a_file_is_fixed(self, angles, tmp_path):
        path = tmp_path / "take.bvh"
        bvh(path, {"Hips": ("ZXY", about_z(wrapped(angles, -180)))})
        assert has_only_fixed_flips(unflip.fix_file(path, tmp_path / "fixed.bvh"))
        rows = np.loadtxt((tmp_path / "fixed.bvh").read_text().splitlines()[-len(angles) :])
        assert np.diff(rows[:, -3]) == pytest.approx(np.diff(angles), abs=0.01)

    def test_the_right_keys_are_no_finding(self, angles):
        animated(about_z(angles))
        report = unflip.fix()
        assert has_only_fixed_flips(report) and not report.counts["changed"]


@pytest.mark.parametrize("spacing", [1, 2])
@pytest.mark.parametrize(
    "angles",
    [
        (0, 0, 0, 0, 247, 325, 349, 357, 359, 360, 360, 360),
        (0, 0, 0, 0, 3, 45, 315, 357, 360, 360, 360),
        (0, 0, 0, 112, 380, 700, 968, 1080, 1080, 1080),
        (0, 0, 0, 0, 11, 180, 349, 360, 360, 360),
        (-280, 3, 283, 278, -6, -285, -277, 10),
        (-250, -62, 194, 238, 23, -218, -220, 17),
    ],
)
def test_a_bake_that_no_tool_has_wrapped_keeps_its_long_steps(angles, spacing):
    animated(about_z(angles), frames=spacing * np.arange(len(angles)))
    before = state()
    assert not unflip.fix(mend_glitches=True).counts["bursts"] and state() == before


@pytest.mark.parametrize(("angles", "spacing"), [((0, -140, 145, 0), 10), ((0, 0, -10, 30, 330, 370, 360, 360), 1)])
def test_a_typed_sweep_and_a_baked_turn_with_an_overshoot_are_asked_about(angles, spacing):
    animated(about_z(angles), frames=spacing * np.arange(len(angles)))
    before = state()
    assert unflip.fix().counts["unsure"] == 1 and state() == before


@pytest.mark.parametrize("duration", [4, 5, 6])
def test_a_baked_whole_turn_loses_its_wrap(duration):
    source = animated(about_z([8, 0, 360, 352]), frames=[1, 11, 11 + duration, 27])
    angles = np.degrees(played(source, range(1, 28))[:, 2])
    obj = animated(about_z(wrapped(angles, -180)))
    assert has_only_fixed_flips(unflip.fix(obj))
    assert degrees(curves(obj)[2]) == pytest.approx(angles, abs=0.01)


@pytest.mark.parametrize("angles", RIGHT)
def test_turns_that_are_right_stay(angles):
    animated(about_z(angles), frames=RIGHT[angles])
    before = state()
    assert not unflip.fix().counts["unsure"] and state() == before


def test_a_turntable_with_a_reset_key_keeps_turning():
    obj = animated(about_z([0, 356.4, 0, 356.4]), frames=[0, 99, 100, 199])
    unflip.fix()
    assert degrees(curves(obj)[2]) == [0, 356.4, 360, 716.4]


@pytest.mark.parametrize("angles", [(-180, 176.4), (1, 359)])
def test_a_turn_that_may_be_a_still_is_asked_about(angles):
    animated(about_z(angles), frames=[1, 100])
    before = state()
    assert unflip.fix().counts["unsure"] == 1 and state() == before


def test_a_wrap_that_looks_like_a_typed_turn_is_fixed():
    obj = animated(about_z([0, 348, 343, 318]), frames=[1, 4, 5, 11])
    unflip.fix()
    assert degrees(curves(obj)[2]) == [0, -12, -17, -42]


def test_a_wheel_that_a_tool_has_wrapped_is_restored():
    angles = 20 + 137 * np.arange(14)
    obj = turning(wrapped(angles, -180))
    assert has_only_fixed_flips(unflip.fix())
    assert degrees(curves(obj)[2]) == pytest.approx(angles, abs=0.01)
