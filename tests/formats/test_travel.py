"""A fix never lengthens the way, as each format plays it."""

import bpy
import numpy as np
import pytest
from formats.judges import fbx_arrays, gltf_rotations, ufbx_poses
from formats.makers import AUTO, LINEAR, RATE, TCB, USER, Fbx, Gltf, bvh, fix, one_node, tumbling
from helpers import ORDERS, as_rotation, as_values, turning
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial.transform import Rotation

import unflip

PIECES = 32  # of each step
HANDLES = 5  # degrees that the manual allows a step to gain, by new slopes or in passing close by gimbal lock


def travels(poses, *shape):
    """How far the pose travels in each step, from PIECES + 1 poses in each."""
    quaternions = poses.as_quat().reshape(*shape, -1, PIECES + 1, 4)
    cosines = np.abs((quaternions[..., 1:, :] * quaternions[..., :-1, :]).sum(axis=-1))
    return np.degrees(2 * np.arccos(cosines.clip(max=1))).sum(axis=-1)


def samples(frames):
    return np.linspace(frames[:-1], frames[1:], PIECES + 1).T.ravel()


def assert_no_longer(before, after):
    growth = after - before
    assert growth.max() <= HANDLES and (growth * (before > 25)).sum(axis=-1).max() <= 0.1


def rough_poses(rng, count=24):
    """A tumble with a few jumps of the pose."""
    throws = (rng.random((count, 1)) < 0.15) * rng.normal(0, 1.2, (count, 3))
    return tumbling(count, rng) * Rotation.from_rotvec(throws.cumsum(axis=0))


@pytest.mark.parametrize("seed", range(12))
def test_bvh(tmp_path, seed):
    rng, order = np.random.default_rng(seed), ORDERS[seed % 6]
    joints = {f"j{number}": (order[::-1], as_values(rough_poses(rng), order)) for number in range(20)}
    path = bvh(tmp_path / "take.bvh", joints)

    def played(file):
        table = np.loadtxt(file.read_text().split("Frame Time")[1].splitlines()[1:])[:, 3:].reshape(24, 20, 3)
        angles = np.radians(table[..., [order[::-1].index(axis) for axis in "XYZ"]]).swapaxes(0, 1)
        between = np.linspace(angles[:, :-1], angles[:, 1:], PIECES + 1, axis=2)
        return travels(as_rotation(between.reshape(-1, 3), order), 20)

    report, output = fix(path)
    assert report.counts["fixed"]
    assert_no_longer(played(path), played(output))


def with_slopes_across_flips(file, values, frames, flags=USER):
    """As a writer that knows nothing of flips works them out."""
    slopes = np.gradient(values, np.array(frames) / RATE)
    return file.curve(
        values, frames, flags, np.column_stack([slopes, np.roll(slopes, -1)]) if flags == USER else (0, 0)
    )


@pytest.mark.parametrize("seed", range(8))
def test_fbx(tmp_path, seed):
    rng, file = np.random.default_rng(seed), Fbx()
    layer, frames = file.layer(), np.arange(24) * [1, 1, 2, 5][seed % 4]
    for number in range(12):
        order, flags = (
            ("XYZ", "XZY", "YZX", "YXZ", "ZXY", "ZYX")[number % 6],
            [USER, USER, AUTO, TCB, LINEAR][number % 5],
        )
        angles = as_values(rough_poses(rng) if number % 2 else tumbling(24, rng), order)
        curves = [with_slopes_across_flips(file, values, frames, flags) for values in angles.T]
        file.turn(file.model(f"{number:02}", RotationOrder=number % 6, RotationActive=1), layer, curves)
    path = file.save(tmp_path / "take.fbx")
    report, output = fix(path)
    assert report.counts["fixed"] > 3 * report.counts["unfixable"]
    assert_no_longer(*(travels(poses, 13) for poses in ufbx_poses([path, output], samples(frames))))


def test_slopes_that_a_flip_has_shaped_go_with_it(tmp_path):
    values, frames = (np.arange(160, 200, 5) + 180) % 360 - 180, np.arange(8)
    path = one_node(lambda file: [None, None, with_slopes_across_flips(file, values, frames)]).save(tmp_path / "a.fbx")
    report, output = fix(path)
    assert (report.counts["fixed"], report.counts["swings"]) == (1, 0)
    assert travels(ufbx_poses([output], samples(frames))[0], 2)[1] == pytest.approx([5] * 7, abs=0.01)


def test_a_wobble_that_slopes_make_is_not_called_clean(tmp_path):
    slopes = np.gradient((np.arange(160, 200, 5) + 180) % 360 - 180) * RATE
    rows = np.column_stack([slopes, np.roll(slopes, -1)])
    path = one_node(lambda file: [None, None, file.curve(np.arange(160, 200, 5), None, USER, rows)])
    (track,) = unflip.check_file(path.save(tmp_path / "a.fbx")).tracks
    played = travels(ufbx_poses([tmp_path / "a.fbx"], samples(np.arange(8)))[0], 2)[1]
    assert [swing.frame for swing in track.swings] == (np.flatnonzero(played > 20) + 1).tolist() == [3, 4, 5]
    assert fbx_arrays(tmp_path / "a.fbx")[0][-1] == 195


def cubic_travels(rows, seconds):
    """By the glTF specification: a Hermite spline through each pair of keys, normalised."""
    arriving, values, leaving = rows.reshape(-1, 3, 4).swapaxes(0, 1)
    times = np.linspace(0, seconds, PIECES + 1)
    splines = (
        CubicHermiteSpline([0, seconds], values[key : key + 2], [leaving[key], arriving[key + 1]])
        for key in range(len(values) - 1)
    )
    return travels(Rotation.from_quat(np.concatenate([spline(times) for spline in splines])))


@pytest.mark.parametrize("seed", range(24))
def test_cubic_gltf(tmp_path, seed):
    rng, seconds = np.random.default_rng(seed), [1, 2, 8][seed % 3] / RATE
    keys = (rough_poses(rng) if seed % 2 else tumbling(24, rng)).as_quat(canonical=True)
    keys[8:15] *= -1
    slopes = np.gradient(keys, seconds, axis=0) * rng.choice([1, -1], (24, 1), p=[0.9, 0.1])
    rows = np.stack([slopes, keys, slopes], axis=1).reshape(-1, 4)
    _, output = fix(Gltf().turn("A", rows, "CUBICSPLINE", seconds).save(tmp_path / "take.glb"))
    assert_no_longer(cubic_travels(rows, seconds), cubic_travels(gltf_rotations(output)[0], seconds))


def test_a_turn_that_blender_exports_without_sampling(scene, tmp_path):
    path = tmp_path / "turn.glb"
    turning([0, 90, 180, 270, 360], "QUATERNION")
    bpy.ops.export_scene.gltf(filepath=str(path), export_force_sampling=False)
    report, output = fix(path)
    before, after = (cubic_travels(gltf_rotations(each)[0], 10 / 24) for each in (path, output))
    assert report.ok and before.sum() > 400 and after == pytest.approx([90] * 4, abs=0.5)
