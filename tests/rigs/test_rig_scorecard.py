"""A small part of tools/rig_scorecard.py, so that no change lowers one of its figures unseen."""

import pytest
import rig_scorecard

pytestmark = [pytest.mark.slow, pytest.mark.once]


def test_every_plain_snap_is_found_with_its_cause_and_no_row_is_false():
    tallies = rig_scorecard.score(rig_scorecard.truths(range(20)))
    assert sum(tally["snaps"] for tally in tallies.values()) > 60 and rig_scorecard.mistakes(tallies) == 0
