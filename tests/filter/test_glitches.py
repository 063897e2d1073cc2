"""Keys whose pose jumps off the path and back."""

import numpy as np
import pytest
from helpers import (
    KEYED_POSE,
    ORDERS,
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
    tumble,
)
from scipy.spatial.transform import Rotation

import unflip

pytestmark = pytest.mark.usefixtures("scene")

GLITCHES = {
    (10, 12, 14, -164, 18, 20): (10, 12, 14, 16, 18, 20),
    (10, 12, 14, 130, 18, 20): (10, 12, 14, 16, 18, 20),
    (10, 12, 14, 130, 132, 134, 22, 24): (10, 12, 14, 16, 18, 20, 22, 24),
    (160, 165, 170, 105, 0, -105, -170, -165): (160, 165, 170, 175, 180, 185, 190, 195),
}
SOUND = {
    "camera cut": (10, 12, 14, 130, 132, 134, 136, 138, 140, 142),
    "fast spin": 120 * np.arange(10),
    "spin between holds": (0, 0, 0, 120, 240, 360, 360, 360),
    "held snap": (10, 12, 14, 100, 100, 100, 100, 100, 100, 14, 12),
    "brief snap between holds": (0, 0, 0, 90, 90, 90, 0, 0),
    "flick between exact holds": (0, 0, 0, 180, 0, 0),
    "flick on four keys": (0, -61, 0, 3),
    "flick back to the very pose": (-2, -1, 0, -61, 0, 3, 5),
    "anticipation": (0, 1, 2, -40, 3, 50, 90, 120),
    "anticipation of a brief move": (0, 1, 2, -40, 3, 50, 90, 120, 121, 122, 123),
    "cut in a young spin": (0, 30, 60, 90, 120, 150, 320, 350, 380, 410, 440, 470),
    "cut in a spin": 36 * np.arange(60) - 186 * (np.arange(60) >= 30),
    "wrap": (160, 170, -180, -170, 179, 170),
}


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION", "AXIS_ANGLE"])
@pytest.mark.parametrize("given", GLITCHES)
class TestAGlitch:
    def test_it_is_advice(self, given, mode):
        animated(about_z(given, mode), mode)
        before = state()
        report = unflip.fix()
        assert report.ok and report.counts["glitches"] == 1 and state() == before

    def test_it_is_mended_on_request(self, given, mode):
        obj = animated(about_z(given, mode), mode)
        assert unflip.fix(mend_glitches=True).counts["mended"] == 1
        expected = Rotation.from_euler("z", np.array(GLITCHES[given])[:, None], degrees=True)
        assert apart(poses(obj, range(1, len(given) + 1)), expected) < KEYED_POSE
        assert unflip.fix(mend_glitches=True, keep_spins=False).counts["changed"] == 0


@pytest.mark.parametrize("given", SOUND.values(), ids=SOUND)
def test_sound_motion_has_none(given):
    animated(about_z(given))
    assert unflip.check().counts["glitches"] == 0


def test_a_foot_keyed_by_hand_on_ones_and_twos_has_none():
    animated(about_z((0, 42, 102, 87, 0, -12, 0)), frames=[0, 2, 4, 5, 7, 9, 10])
    assert unflip.check().counts["glitches"] == 0


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
@pytest.mark.parametrize("thrown", [(4, 6), (4, 6, 8, 10, 12), (3, 4, 6, 8, 9)])
def test_flicker_is_mended(mode, thrown):
    path = 10 + np.arange(16)
    obj = animated(about_z(path + 50 * np.isin(np.arange(16), thrown), mode), mode)
    (track,) = unflip.fix(mend_glitches=True).tracks
    assert sum(glitch.length for glitch in track.glitches) == len(thrown)
    assert apart(poses(obj, range(1, 17)), Rotation.from_euler("z", path[:, None], degrees=True)) < KEYED_POSE


def test_distant_keys_have_none():
    animated(about_z((10, 12, 14, 130, 18, 20)), frames=5 * np.arange(6))
    assert unflip.check().counts["glitches"] == 0


@pytest.mark.parametrize("mode", [*ORDERS, "QUATERNION", "AXIS_ANGLE"])
def test_only_the_thrown_keys_of_a_flipped_bake_change_pose(mode):
    thrown = np.isin(np.arange(120), [20, 70, 71])
    throws = Rotation.from_rotvec(thrown[:, None] * np.array([1.5, 2, 1]))
    obj = animated(as_values(tumble(120) * throws, mode), mode)
    (track,) = unflip.fix(mend_glitches=True).tracks
    assert [(glitch.start, glitch.frame, glitch.length) for glitch in track.glitches] == [(20, 21, 1), (70, 72, 2)]
    result = poses(obj, range(1, 121))
    assert apart(result[~thrown], tumble(120)[~thrown]) < KEYED_POSE and apart(result, tumble(120)) < 1


def test_a_lone_channel_is_mended():
    fcurve = key_channel(new_object(), 0, range(6), (10, 12, 14, 130, 18, 20))
    unflip.fix(mend_glitches=True)
    assert degrees(fcurve) == [10, 12, 14, 16, 18, 20]


def test_the_note_that_blocks_a_mend_is_printed():
    curves(animated(about_z((10, 12, 14, 130, 18, 20))))[2].modifiers.new("LIMITS")
    assert "Limits modifier" in str(unflip.fix(mend_glitches=True))


def test_a_locked_glitch_is_left():
    curves(animated(about_z((10, 12, 14, 130, 18, 20))))[2].lock = True
    before = state()
    assert codes(unflip.fix(mend_glitches=True)) == {"locked"} and state() == before
