"""A blend may get shorter, or change with a warning that gives the size, but never goes the long way anew."""

import re

import bpy
import numpy as np
import pytest
from helpers import (
    MODES,
    about_z,
    animated,
    apart,
    as_values,
    codes,
    eighths,
    key,
    new_object,
    push_down,
    travel,
    tumble,
    world_poses,
)
from scipy.spatial.transform import Rotation

import unflip

pytestmark = pytest.mark.usefixtures("scene")

BLEND = eighths(30, 38)


def key_strip(strip, name, points):
    """Animate `influence` or `strip_time`, in straight lines."""
    setattr(strip, "use_animated_influence" if name == "influence" else "use_animated_time", True)
    keys = strip.fcurves.find(name).keyframe_points
    keys.clear()
    for frame, value in points:
        keys.insert(frame, value).interpolation = "LINEAR"


def two_clips(rng, mode, fade, timing):
    """Two baked tumbles with flips, which both hold one pose while the second fades in over frames 30 to 38."""
    obj = new_object(mode)
    motion = tumble(24, rng.integers(1000), pace=25)
    nearby = motion[[-1]] * Rotation.from_rotvec(rng.normal(0, 0.3, (1, 3)))
    onward = nearby[0] * motion[0].inv() * motion
    push_down(key(obj, as_values(motion, mode), interpolation="LINEAR"), 1)
    frames = [1, *range(13, 37)]
    rows = as_values(onward[[0, *range(24)]], mode)
    strip = push_down(key(obj, rows, frames, interpolation="LINEAR"), 30, extrapolation="HOLD_FORWARD")
    if timing == "repeat":
        strip.repeat = 2
    elif timing == "animated":  # it shows the clip's last pose, so the far end of the clip counts
        key_strip(strip, "strip_time", [(30, 36), (40, 36), (60, 1)])
    if fade == "animated":
        key_strip(strip, "influence", [(30, 0), (38, 1)])
    else:
        strip.blend_in = 8
    return obj


def warned_size(report):
    sizes = [note.reason for track in report.tracks for note in track.warnings if note.code == "nla_blends"]
    return max((float(re.search(r"up to ([\d.]+)°", reason)[1]) for reason in sizes), default=0)


@pytest.mark.parametrize("job", ["fix", "align", "convert"])
@pytest.mark.parametrize("seed", range(48))
def test_the_rule_holds_for_random_crossfades(seed, job):
    rng = np.random.default_rng(seed)
    obj = two_clips(rng, MODES[seed % 7], ["plain", "animated"][seed % 2], ["plain", "repeat", "animated"][seed % 3])
    before = world_poses(obj, BLEND)
    target = MODES[(seed + 3) % 7]
    report = unflip.convert(obj, target) if job == "convert" else unflip.fix(align_strips=job == "align")
    after = world_poses(obj, BLEND)
    assert apart(after, before) == pytest.approx(warned_size(report), rel=0.15, abs=0.05) or apart(after, before) > 150
    # Another mode mixes along another path, but nowhere near another way round.
    assert travel(after) <= (
        max(travel(before), 1.5 * apart(before[[0]], before[[-1]])) + (20 if job == "convert" else 1)
    )


def test_a_repeating_strip_is_judged_where_it_is_in_its_cycle():
    obj = new_object()
    push_down(key(obj, about_z((170, 175, -175, -170, -170)), [1, 2, 3, 4, 21]), 1, repeat=2)
    push_down(key(obj, about_z((-165, -165)), [1, 21]), 30, blend_in=8, extrapolation="HOLD_FORWARD")
    assert unflip.fix().counts["fixed"] == 1 and travel(world_poses(obj, BLEND)) == pytest.approx(5, abs=0.1)


def test_a_negated_combine_layer_that_fades_in_is_a_long_blend_and_the_advice_mends_it():
    obj = animated(-np.array(about_z((4, 4), "QUATERNION")), "QUATERNION", [1, 21])
    push_down(obj, blend_type="COMBINE", blend_in=10)
    assert travel(world_poses(obj, eighths(1, 11))) == pytest.approx(356, abs=0.1)
    assert codes(unflip.fix(), "warnings") == {"long_blend"}
    unflip.fix(align_strips=True)
    assert travel(world_poses(obj, eighths(1, 11))) == pytest.approx(4, abs=0.1)


def test_aligning_a_crossfade_does_not_lengthen_a_fade_to_rest():
    obj = new_object()
    push_down(key(obj, about_z((0, 170)), [1, 20]), 1, blend_in=4)
    push_down(key(obj, about_z((-175, 0, 0)), [1, 30, 40]), 15, blend_in=4, blend_out=5, extrapolation="NOTHING")
    bpy.data.objects[0].animation_data.nla_tracks[0].strips[0].extrapolation = "NOTHING"
    assert codes(unflip.fix(align_strips=True), "warnings") == {"not_aligned"}
    assert travel(world_poses(obj, eighths(49, 54))) < 0.1


def test_a_conversion_that_would_lengthen_a_blend_is_left():
    turns = about_z((0, 0, 120, 240, 0, 0))
    obj = animated(turns, frames=[1, 10, 20, 30, 31, 45])
    push_down(obj, blend_in=5, blend_out=5)
    assert codes(unflip.convert(obj, "QUATERNION")) == {"blend_lengthens"} and obj.rotation_mode == "XYZ"
