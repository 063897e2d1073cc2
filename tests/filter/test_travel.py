"""A fix never makes a step play longer, and the short way is offered only where it helps."""

import json
from itertools import pairwise

import numpy as np
import pytest
from helpers import ORDERS, animated, codes, curves, keyed_degrees, poses, state, travel, turning, twin

import unflip

pytestmark = pytest.mark.usefixtures("scene")

# In degrees. Sampling alone accounts for the first; for the second, see "Spin or flip" in docs/situations.md.
ALLOWED = {"LINEAR": 0.5, "BEZIER": 5.5}


def step_travels(obj, frames):
    return np.array([travel(poses(obj, np.linspace(start, end, 97))) for start, end in pairwise(frames)])


def careless_keys(rng, order):
    """Wrapped keys, some of them twins or whole turns away, and every other time close to gimbal lock."""
    count = rng.integers(2, 8)
    rows = np.cumsum(rng.normal(0, 60, (count, 3)), axis=0)
    if rng.random() < 0.5:
        rows[:, "XYZ".index(order[1])] = rng.choice([-1, 1]) * rng.normal(80, 12, count)
    twins = rng.random(count) < 0.2
    rows[twins] = twin(rows[twins], order)
    rows = (rows + 180) % 360 - 180 + 360 * rng.choice([-1, 0, 1], (count, 3), p=[0.1, 0.8, 0.1])
    return np.cumsum(rng.integers(2, 15, count)), rows


@pytest.mark.parametrize("interpolation", ALLOWED)
@pytest.mark.parametrize("seed", range(90))
def test_no_step_gets_longer(seed, interpolation):
    order = ORDERS[seed % 6]
    frames, rows = careless_keys(np.random.default_rng(seed), order)
    obj = animated(rows, order, frames, interpolation=interpolation)
    before = step_travels(obj, frames)
    unflip.fix()
    assert (step_travels(obj, frames) - before).max() < ALLOWED[interpolation]
    assert unflip.fix().counts["changed"] == 0


@pytest.mark.parametrize("seed", range(90))
def test_following_the_advice_shortens_every_unsure_step(seed):
    order = ORDERS[seed % 6]
    frames, rows = careless_keys(np.random.default_rng(seed), order)
    obj = animated(rows, order, frames, interpolation="LINEAR")
    (track,) = unflip.fix().tracks
    before = step_travels(obj, frames)
    report = unflip.fix(fix_unsure=True)
    change = step_travels(obj, frames) - before
    assert change.max() < ALLOWED["LINEAR"]
    if not codes(report):
        assert (change[np.isin(frames[1:], [step.frame for step in track.unsure])] < 0).all()
    assert unflip.fix(fix_unsure=True).counts["changed"] == 0


@pytest.mark.parametrize("seed", range(90))
def test_no_bezier_step_gets_longer_by_following_the_advice(seed):
    order = ORDERS[seed % 6]
    frames, rows = careless_keys(np.random.default_rng(seed), order)
    obj = animated(rows, order, frames)
    before = step_travels(obj, frames)
    unflip.fix(fix_unsure=True)
    assert (step_travels(obj, frames) - before).max() < ALLOWED["BEZIER"]
    assert unflip.fix(fix_unsure=True).counts["changed"] == 0


@pytest.mark.parametrize("remedy", ["keep", "linear"])
@pytest.mark.parametrize(("seed", "end"), [(610, 27), (1066, 40), (1493, 46)])
def test_a_fix_that_the_handles_would_lengthen_waits_for_that_step(seed, end, remedy):
    """Each of these steps would grow by 19° to 120°."""
    order = ORDERS[seed % 6]
    frames, rows = careless_keys(np.random.default_rng(seed), order)
    obj = animated(rows, order, frames)
    as_keyed = state()
    report = unflip.fix(fix_unsure=True)
    assert codes(report) == {"would_lengthen"} and f"ends on frame {end} " in str(report)
    assert not report.ok and state() == as_keyed

    if remedy == "keep":
        unflip.turn(obj, end, "KEEP")
    else:
        for fcurve in curves(obj).values():
            fcurve.keyframe_points[frames.tolist().index(end) - 1].interpolation = "LINEAR"
    before = step_travels(obj, frames)
    assert unflip.fix(fix_unsure=True).ok
    assert (step_travels(obj, frames) - before).max() < ALLOWED["BEZIER"]


def test_outer_angles_that_cancel_are_unwrapped_together():
    frames = [39, 45, 51, 56]
    obj = animated([(0, 16, 10), (81, 58, 163), (-221, 77, -142), (-34, 76, 47)], frames=frames)
    unflip.fix()
    assert keyed_degrees(obj)[2] == (139, 77, 218) and step_travels(obj, frames)[1] < 40


@pytest.mark.parametrize("end", [(360, 0, 360), (720, 80, -360), (360, 80, 340)])
def test_a_spin_about_two_axes_stays(end):
    animated([(0, end[1], 0), end], frames=[1, 30])
    before = state()
    assert unflip.fix().counts["spins"] == 2 and state() == before


def test_a_wrap_that_cancels_a_spin_stays_with_it():
    animated([(0, 85, -170), (360, 85, 170)], frames=[1, 30])
    before = state()
    assert unflip.fix().counts["spins"] == 2 and state() == before


def test_a_short_way_that_is_no_shorter_is_not_offered():
    animated([(60, 0, 0), (-41, -49, 139)], frames=[1, 11])
    assert unflip.check().counts["unsure"] == 0 and unflip.fix(fix_unsure=True).counts["changed"] == 0


def test_the_advice_under_a_roll_keeps_the_roll():
    obj = turning((0, 350, 700, 1050, 0))
    advice = str(unflip.check())
    assert "fix_unsure=True" in advice and "keep_spins" not in advice
    unflip.fix(fix_unsure=True)
    assert [z for _, _, z in keyed_degrees(obj)] == [0, 350, 700, 1050, 1080]


def test_real_steps_that_are_meant_stay_and_none_gets_longer(data):
    """The labels are model-labelled."""
    for step in json.loads((data / "euler_steps.json").read_text()):
        obj = animated(step["degrees"], step["order"], step["frames"])
        before = step_travels(obj, step["frames"])
        (track,) = unflip.fix(obj).tracks
        is_distant = np.diff(step["frames"]) > 1
        assert (step_travels(obj, step["frames"]) - before)[is_distant].max(initial=0) < ALLOWED["BEZIER"]
        assert step["label"] != "meant" or step["end"] not in [flip.frame for flip in track.flips]
