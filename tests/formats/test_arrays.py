"""`fix_array`, judged by SciPy."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import ORDERS, apart, largest_step, tumble
from scipy.spatial.transform import Rotation

import unflip


def as_poses(values, order, degrees):
    return Rotation.from_euler(order.lower(), values[:, ["XYZ".index(axis) for axis in order]], degrees=degrees)


@pytest.mark.parametrize("seed", range(24))
def test_poses_stay_to_the_last_digits_and_the_path_between_them_is_short(seed):
    order, degrees = ORDERS[seed % 6], seed < 12
    values = tumble(200, seed).as_euler(order.lower(), degrees=degrees)[:, [order.index(axis) for axis in "XYZ"]]
    given = values.copy()
    fixed, report = unflip.fix_array(values, order, degrees=degrees)
    assert report.ok and report.counts["fixed"] and (values == given).all()
    assert apart(as_poses(values, order, degrees), as_poses(fixed, order, degrees)) < 1e-9
    halves = np.column_stack([np.interp(np.arange(399) / 2, np.arange(200), column) for column in fixed.T])
    assert largest_step(as_poses(halves, order, degrees)) < 30
    assert (unflip.fix_array(fixed, order, degrees=degrees)[0] == fixed).all()


def test_quaternions_and_axis_angles():
    smooth = np.roll(Rotation.from_euler("z", np.arange(0, 400, 10)[:, None], degrees=True).as_quat(), 1, axis=1)
    assert (unflip.fix_array(smooth * np.sign(smooth[:, :1] + 1e-9), "QUATERNION")[0] == smooth).all()
    fixed, _ = unflip.fix_array([(176, 0, 0, 1), (179, 0, 0, 1), (178, 0, 0, -1)], "AXIS_ANGLE", degrees=True)
    assert fixed.tolist() == [[176, 0, 0, 1], [179, 0, 0, 1], [182, 0, 0, 1]]


def test_frames_and_options_count():
    turntable = [(0, 0, 0), (0, 0, 360)]
    assert unflip.fix_array(turntable, "XYZ", frames=[1, 100], degrees=True)[1].counts["spins"] == 1
    assert not unflip.fix_array(turntable, "XYZ", frames=[1, 100], degrees=True, keep_spins=False)[0].any()
    assert unflip.fix_array([(0, 0, 179), (0, 0, -179)], "XYZ", degrees=True, anchor="LAST")[0][0, 2] == -181
    assert unflip.fix_array(np.zeros((0, 3)), "XYZ")[0].shape == (0, 3)


@pytest.mark.parametrize(
    ("values", "mode", "frames", "words"),
    [
        (np.zeros((5, 4)), "XYZ", None, r"shape \(n, 3\) for XYZ, not \(5, 4\)"),
        (np.zeros(3), "XYZ", None, "shape"),
        (np.zeros((5, 3)), "xyz", None, "mode must be one of"),
        ([(0, 0, 0), (0, np.nan, 0)], "XYZ", None, "row 1 has a NaN"),
        ([("a", 0, 0)], "XYZ", None, "real numbers"),
        (np.zeros((2, 3)), "XYZ", [1], "one for each row"),
        (np.zeros((2, 3)), "XYZ", [2, 2], "must increase"),
    ],
)
def test_what_is_wrong_is_named(values, mode, frames, words):
    with pytest.raises(unflip.OptionError, match=words):
        unflip.fix_array(values, mode, frames=frames)


@pytest.mark.once
def test_it_needs_no_blender():
    code = "import sys, unflip; unflip.fix_array([(0, 0, 3), (0, 0, -3)], 'XYZ'); sys.exit('bpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
