"""Our evaluation of keys has to be Blender's."""

import bpy
import numpy as np
import pytest
from helpers import key_channel, new_object

from unflip.blender.storage import keys
from unflip.core.curves import curve as numbers
from unflip.core.curves import interpolation as easings
from unflip.core.curves.reshaping import with_keys

pytestmark = pytest.mark.usefixtures("scene")
INTERPOLATIONS = [item.identifier for item in bpy.types.Keyframe.bl_rna.properties["interpolation"].enum_items]


def wild_curve(interpolation, seed=0):
    rng = np.random.default_rng(seed)
    frames = rng.uniform(1, 9, 13).cumsum()
    fcurve = key_channel(new_object(), 0, frames, rng.normal(0, 60, 13), interpolation=interpolation, handles="FREE")
    for n, point in enumerate(fcurve.keyframe_points):
        point.easing = ("AUTO", "EASE_IN", "EASE_OUT", "EASE_IN_OUT")[n % 4]
        point.back, point.amplitude, point.period = rng.uniform(0, 3), (0, 0.3, 4)[n % 3], (0, 2.5)[n // 4 % 2]
        point.handle_left = np.array(point.co) + np.array([-rng.uniform(0, 7), rng.normal()])
        point.handle_right = np.array(point.co) + np.array([rng.uniform(0, 7), rng.normal()])
    return fcurve


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
@pytest.mark.parametrize("extrapolation", ["CONSTANT", "LINEAR"])
def test_evaluation_matches_blender(interpolation, extrapolation):
    fcurve = wild_curve(interpolation)
    fcurve.extrapolation = extrapolation
    curve = keys.read_curve(fcurve)
    frames = np.concatenate([np.arange(-5, 90, 0.125), curve.frames])
    assert np.abs(curve.evaluate(frames) - [fcurve.evaluate(frame) for frame in frames]).max() < 1e-4


@pytest.mark.parametrize("other", ["BEZIER", "LINEAR", "CONSTANT", "BOUNCE"])
def test_steps_of_several_curves_are_evaluated_like_blender(other):
    fcurves = [wild_curve("BEZIER", seed) for seed in range(3)]
    for point in fcurves[1].keyframe_points[:][::2]:
        point.interpolation = other
    curves = [keys.read_curve(fcurve) for fcurve in fcurves]
    edges = np.unique(np.concatenate([curve.frames for curve in curves]))[8:25]
    frames = edges[:-1] + np.array([[0.2], [0.4], [0.9]]) * np.diff(edges)
    played = [np.vectorize(fcurve.evaluate)(frames) for fcurve in fcurves]
    assert np.abs(numbers.evaluate_in_steps(curves, edges[:-1], frames) - played).max() < 1e-4


@pytest.mark.parametrize("interpolation", ["CONSTANT", "LINEAR", "BEZIER"])
def test_added_keys_keep_the_shape(interpolation):
    fcurve = wild_curve(interpolation, seed=1)
    frames = np.arange(-5, 90, 0.125)
    before = [fcurve.evaluate(frame) for frame in frames]
    fuller = with_keys(keys.read_curve(fcurve), np.array([-3.0, -2, 10, 11, 12, 30, 85, 86]))
    keys.put(fcurve, {"co": keys.positions(fuller), **{name: fuller[name] for name in numbers.DETAILS}})
    assert len(fcurve.keyframe_points) == 21
    assert np.allclose([fcurve.evaluate(frame) for frame in frames], before, atol=1e-4)


def test_enum_numbers_are_blenders():
    properties = bpy.types.Keyframe.bl_rna.properties
    for name in ("interpolation", "handle_left_type"):
        for item in properties[name].enum_items:
            assert item.value == getattr(numbers, item.identifier, getattr(easings, item.identifier, None))
    for name in ("BREAKDOWN", "GENERATED"):
        assert properties["type"].enum_items[name].value == getattr(numbers, name)


def test_details_cannot_be_fetched_from_an_fcurve_that_has_been_written(scene):
    fcurve = key_channel(new_object(), 0, [1, 2], [0, 10])
    curve = keys.read_curve(fcurve)
    curve.load(("interpolation",))
    keys.put(fcurve, {"co": keys.positions(curve) + 1})
    assert len(curve["interpolation"]) == 2 and len(keys.read_curve(fcurve)["handle_left"]) == 2
    with pytest.raises(RuntimeError, match="has been written"):
        curve["handle_left"]
