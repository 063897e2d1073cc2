"""A small part of tools/scorecard.py, so that no change lowers one of its figures unseen.

Each bound is what these seeds give today. Raise it when a change does better, and say why if one does worse.
"""

import pytest
import scorecard
import workloads
from scorecard import BAKES, BEYOND, HALF_FIXED, LONG, RESETS, ROWS, SHORT, WITHIN

pytestmark = [pytest.mark.slow, pytest.mark.once, pytest.mark.xdist_group("scorecard")]

SEEDS = range(10)  # one for each mode


@pytest.fixture(scope="module")
def outcomes():
    return list(scorecard.outcomes(scorecard.cases(SEEDS)))


@pytest.fixture(scope="module")
def ours(outcomes):
    sums = scorecard.totals(outcomes)
    return {row: sums[row, "Unflip, all modes"] for row in ROWS}


@pytest.mark.parametrize(("row", "most_left"), [(BAKES, 0), (RESETS, 0), (LONG, 20), (SHORT, 26), (HALF_FIXED, 13)])
def test_broken_steps_are_restored(ours, row, most_left):
    assert ours[row]["broken"] > 10
    assert ours[row]["broken"] - ours[row]["restored"] <= most_left


@pytest.mark.parametrize("row", [LONG, SHORT, HALF_FIXED])
def test_what_is_left_is_asked_about(ours, row):
    assert ours[row]["unlisted"] == ours[row]["as a swing"] == 0


@pytest.mark.parametrize("row", [BAKES, LONG, SHORT, HALF_FIXED, RESETS, BEYOND, WITHIN])
def test_no_right_step_is_harmed(ours, row):
    assert ours[row]["right"] > 10 and ours[row]["harmed"] == 0


def test_a_second_run_changes_nothing(ours):
    assert sum(tally["changed again"] for tally in ours.values()) == 0


def test_the_scorecard_sees_the_harm_that_blenders_filter_does(outcomes):
    sums = scorecard.totals(outcomes)
    assert sums[BAKES, "built-in, XYZ"]["restored"] == sums[BAKES, "built-in, XYZ"]["broken"]
    assert sums[BAKES, "built-in, other orders"]["harmed"] > 0 and sums[BEYOND, "built-in, XYZ"]["harmed"] > 0


def test_smooth_bakes_are_not_called_rough(outcomes):
    rough, count = scorecard.smooth_bakes_called_rough(outcomes)
    assert rough == 0 and count > 250


def test_true_faults_are_listed():
    missed = {kind: count - found for kind, (found, count) in scorecard.faults_found(range(40)).items()}
    assert missed["glitch"] == missed["burst"] == missed["smeared wrap"] == 0 and missed["pose jump"] <= 3


@pytest.mark.skipif(not workloads.DATA.is_dir(), reason="needs the real animation")
def test_real_steps():
    by_label = scorecard.real_steps(workloads.DATA / "euler_steps.json")
    assert by_label["meant"]["fixed"] == 0 and by_label["probably meant"]["fixed"] <= 1
    assert by_label["flip"]["fixed"] + by_label["probably flip"]["fixed"] >= 16
