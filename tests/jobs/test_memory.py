"""The collector is paused during a job, so whatever lies in a cycle stays until the job ends."""

import gc

import pytest
import workloads

import unflip
from unflip.core.curves.curve import Curve


@pytest.mark.parametrize("job", [unflip.check, unflip.fix, lambda: unflip.convert(None, "ZXY")])
def test_a_finished_tracks_keys_are_freed_at_once(job, request):
    workloads.tumblers(3, 200, "XYZ")
    gc.collect()
    gc.disable()
    request.addfinalizer(gc.enable)
    before = sum(type(each) is Curve for each in gc.get_objects())
    assert job().counts["changed"] == 3
    assert sum(type(each) is Curve for each in gc.get_objects()) == before
