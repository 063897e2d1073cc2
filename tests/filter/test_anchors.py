"""Which keys keep their numbers."""

import bpy
import numpy as np
import pytest
from helpers import (
    KEYED_POSE,
    ORDERS,
    TWIN_FIXED,
    about_z,
    animated,
    apart,
    as_values,
    codes,
    crossfade,
    degrees,
    key_channel,
    keyed_degrees,
    new_object,
    played,
    poses,
    tumble,
    twin,
)

import unflip

pytestmark = pytest.mark.usefixtures("scene")


@pytest.mark.parametrize(
    ("anchor", "expected"),
    [
        ("FIRST", [730, 731, 732, 733]),
        ("LAST", [-350, -349, -348, -347]),
        ("MOST", [370, 371, 372, 373]),
        (3, [370, 371, 372, 373]),
        (-5, [730, 731, 732, 733]),
        ("ZERO", [10, 11, 12, 13]),
    ],
)
def test_each_anchor(anchor, expected):
    fcurve = key_channel(new_object(), 2, [1, 2, 3, 4], [730, 371, 372, -347])
    unflip.fix(anchor=anchor)
    assert degrees(fcurve) == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize("anchor", ["LAST", "MOST", "ZERO", 2])
def test_one_flipped_first_key_moves_alone(anchor):
    obj = animated([twin(TWIN_FIXED[0], "XYZ"), *TWIN_FIXED[1:]])
    unflip.fix(anchor=anchor)
    assert keyed_degrees(obj) == TWIN_FIXED


@pytest.mark.parametrize("anchor", ["FIRST", "LAST", "MOST", 2, "ZERO"])
def test_only_zero_writes_a_clean_curve(anchor):
    fcurve = key_channel(new_object(), 2, [1, 2], [720, 730])
    assert unflip.fix(anchor=anchor).counts["changed"] == (anchor == "ZERO")
    assert degrees(fcurve) == ([0, 10] if anchor == "ZERO" else [720, 730])


def test_zero_takes_the_positive_sign():
    obj = animated(about_z((360, 370), "QUATERNION"), "QUATERNION")
    unflip.fix(anchor="ZERO")
    assert np.allclose(played(obj, [1, 2]), about_z((0, 10), "QUATERNION"), atol=1e-6)


@pytest.mark.parametrize("anchor", ["LAST", "MOST", "ZERO", 40.5])
@pytest.mark.parametrize("mode", [*ORDERS, "QUATERNION", "AXIS_ANGLE"])
def test_every_anchor_keeps_poses_and_settles(mode, anchor):
    obj = animated(as_values(tumble(150), mode), mode)
    assert unflip.fix(anchor=anchor).counts["fixed"] and apart(poses(obj, range(1, 151)), tumble(150)) < KEYED_POSE
    assert unflip.fix(anchor=anchor).counts["changed"] == 0


def test_zero_does_not_make_a_meant_turn_look_like_a_wrap():
    animated([(180, 170, 360), (180, 170, 10)], frames=[1, 20])
    unflip.fix(anchor="ZERO")
    assert unflip.check().counts["flips"] == 0


def test_a_wrong_anchor_raises():
    with pytest.raises(unflip.OptionError, match="anchor must be"):
        unflip.fix(anchor="first")


def test_a_long_crossfade_is_a_warning_until_it_is_aligned():
    crossfade("XYZ", [(0, 0, 160), (0, 0, 170)], [(0, 0, -175), (0, 0, -170)])
    report = unflip.check()
    assert report.ok and codes(report, "warnings") == {"long_blend"} and "align_strips" in str(report)
    unflip.fix(align_strips=True)
    assert unflip.check().counts["warnings"] == 0


def test_a_transform_cache_gets_the_hint_to_bake():
    new_object().constraints.new("TRANSFORM_CACHE")
    assert [note.code for note in unflip.check(bpy.data.objects).warnings] == ["transform_cache"]
