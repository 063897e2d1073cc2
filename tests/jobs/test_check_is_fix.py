"""`check` reports what `fix` does, because both work from one plan with Blender's own handles."""

import bpy
import numpy as np
import pytest
from helpers import (
    INTERPOLATIONS,
    MODES,
    ORDERS,
    animated,
    as_values,
    curves,
    key,
    push_down,
    random_track,
    state,
    tumble,
)

import unflip

pytestmark = pytest.mark.usefixtures("scene")

OPTIONS = [
    {},
    {"fix_unsure": True},
    {"straighten": True},
    {"keep_spins": False},
    {"align_strips": True},
    {"anchor": "ZERO"},
]


def handles(fcurve):
    return np.array([(*point.handle_left, *point.handle_right) for point in fcurve.keyframe_points])


@pytest.mark.parametrize("seed", range(20))
def test_the_two_reports_are_equal_and_the_handles_are_blenders(seed):
    rng, fcurves = np.random.default_rng(seed), []
    for number in range(15):
        mode, kinds = str(rng.choice(MODES)), INTERPOLATIONS if number % 3 == 0 else ("BEZIER",)
        obj = random_track(rng, mode, pace=130, kinds=kinds, keyed_apart=number % 4 == 0)
        for fcurve in curves(obj).values():
            fcurve.auto_smoothing = "NONE" if number == 1 else "CONT_ACCEL"
            fcurve.extrapolation = "LINEAR" if number == 2 else "CONSTANT"
            if number == 3:
                fcurve.modifiers.new("CYCLES")
            fcurve.update()
            fcurves.append(fcurve)
        if number > 12:
            push_down(obj)
            push_down(key(obj, as_values(tumble(6, seed, 110), mode), 4 * np.arange(6)), 4, blend_in=5)
    options, before, actions = OPTIONS[seed % len(OPTIONS)], state(), len(bpy.data.actions)

    foreseen = unflip.check(**options).to_dict()["tracks"]
    assert state() == before and len(bpy.data.actions) == actions
    done = unflip.fix(**options)
    assert done.to_dict()["tracks"] == foreseen and done.counts["changed"]
    for fcurve in fcurves:
        written = handles(fcurve)
        fcurve.keyframe_points.handles_recalc()
        assert handles(fcurve) == pytest.approx(written, abs=1e-4)


@pytest.mark.parametrize("order", ORDERS)
def test_the_swings_of_a_fixed_bake_are_those_that_it_plays(order):
    for seed in range(8):
        strides = np.random.default_rng(seed).choice([1, 8], 900, p=[0.98, 0.02])
        animated(as_values(tumble(strides.sum() + 1, seed)[strides.cumsum()], order), order)
    foreseen = [(swing.frame, swing.degrees) for track in unflip.fix().tracks for swing in track.swings]
    found = [(swing.frame, swing.degrees) for track in unflip.check().tracks for swing in track.swings]
    assert len(found) > 3 and np.array(foreseen) == pytest.approx(np.array(found), abs=0.011)
