"""Cost follows the keys and the motion, not the span of frames or of degrees."""

import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from helpers import about_z, animated, apart, codes, curves, poses, state, travel

import unflip

pytestmark = [
    pytest.mark.usefixtures("scene"),
    pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does"),
]


@contextmanager
def little_memory(megabytes=200):
    import resource

    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    old = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (in_use + (megabytes << 20), old[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, old)


@pytest.mark.parametrize("last", [20_000, 1e6, 1e9])
@pytest.mark.parametrize(
    ("mode", "options"), [("QUATERNION", {}), ("BEST", {}), ("ZXY", {"subframes": False}), ("ZXY", {"tolerance": None})]
)
def test_two_distant_keys(last, mode, options):
    obj = animated([(0, 0, 0), (60, 70, 80)], frames=[1, last])
    frames = np.linspace(1, last, 3001)
    before = poses(obj, frames)
    with little_memory():
        assert len(unflip.rank_orders(obj)) == 6
        report = unflip.convert(obj, mode, **options)
    assert report.ok and apart(poses(obj, frames), before) <= report.tracks[0].conversion.max_error + 0.01
    assert report.tracks[0].conversion.keys_after < 40


@pytest.mark.parametrize("subframes", [True, False])
def test_a_long_fast_spin_is_still_followed(subframes):
    obj = animated([(0, 0, 0), (20, 0, 360 * 128)], frames=[0, 4096], interpolation="LINEAR")
    frames = np.arange(0, 4096, 1.37)
    before = poses(obj, frames)
    with little_memory():
        assert unflip.convert(obj, "QUATERNION", subframes=subframes).ok
    assert apart(poses(obj, frames), before) <= 0.5


@pytest.mark.parametrize("degrees", [36e6, 1e30])
@pytest.mark.parametrize("job", ["KEEP", "STRAIGHT", "MORE", "OTHER", 0.5, None])
def test_an_endless_turn_is_refused_with_a_note(degrees, job):
    obj = animated([(0, 0, 0), (10, 20, degrees)], frames=[1, 100])
    before = state()
    with little_memory():
        report = unflip.turn(obj, 100, job) if isinstance(job, str) else unflip.convert(obj, "ZXY", tolerance=job)
    assert job == "OTHER" or (codes(report) == {"too_large"} and not report.ok)
    assert report.ok or state() == before


def test_a_wild_handle_counts_as_a_wild_key():
    obj = animated(about_z((0, 10)), frames=[1, 100_000], handles="FREE")
    curves(obj)[2].keyframe_points[0].handle_right.y = 1e9
    with little_memory():
        assert codes(unflip.convert(obj, "QUATERNION")) == {"too_large"}


def test_a_step_just_under_the_limit_is_kept():
    obj = animated(about_z((0, 360 * 1990)), frames=[1, 5000], interpolation="LINEAR")
    with little_memory():
        assert unflip.turn(obj, 5000, "KEEP").ok
    assert travel(poses(obj, np.arange(1, 5000.5, 0.5))) == pytest.approx(360 * 1990, rel=1e-4)
    assert not unflip.check().counts["spins"]
