import subprocess
import sys

import bpy  # noqa: F401  (makes mathutils importable)
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from unflip import rotation

ALL = rotation.BLENDER_ORDERS + rotation.CONVENTIONS


def scipy_matrices(angles, order):
    if order.isupper():
        return Rotation.from_euler(order.lower(), angles[:, ["XYZ".index(a) for a in order]]).as_matrix()
    return Rotation.from_euler(order[:3] if order[3] == "s" else order[:3].upper(), angles).as_matrix()


def middle_of(order):
    return "XYZ".index(order[1]) if order.isupper() else 1


def lock_angles(order):
    return (0, np.pi) if order[0] == order[2] else (np.pi / 2, -np.pi / 2)


def test_there_are_24_conventions():
    assert len(set(rotation.CONVENTIONS)) == 24


@pytest.mark.parametrize("order", ALL)
def test_agrees_with_scipy(order):
    angles = np.random.default_rng(1).uniform(-7, 7, (200, 3))
    matrices = scipy_matrices(angles, order)
    assert np.allclose(rotation.to_matrix(angles, order), matrices, atol=1e-14)
    principal, twin = rotation.solutions(matrices, order)
    for solution in (principal, twin):
        assert np.allclose(scipy_matrices(solution, order), matrices, atol=1e-14)
        assert np.abs(solution).max() <= np.pi
    middle = principal[:, middle_of(order)]
    assert min(lock_angles(order)) <= middle.min() and middle.max() <= max(lock_angles(order))
    assert np.abs(principal - twin).max(axis=1).min() > 3


@pytest.mark.parametrize("order", rotation.BLENDER_ORDERS)
def test_agrees_with_mathutils(order):
    from mathutils import Euler

    for angles in np.random.default_rng(2).uniform(-1.5, 1.5, (20, 3)):
        matrix = Euler(angles, order).to_matrix()
        assert np.allclose(rotation.to_matrix(angles, order), matrix, atol=1e-6)
        assert np.allclose(rotation.from_matrix(matrix, order), angles, atol=1e-5)


@pytest.mark.parametrize("order", ALL)
def test_noise_at_lock_is_not_amplified(order):
    rng = np.random.default_rng(3)
    angles = rng.uniform(-np.pi, np.pi, (500, 3))
    angles[:, middle_of(order)] = rng.choice(lock_angles(order), 500)
    for noise in (1e-7, 1e-6, 3e-6, 3e-5, 3e-4):
        noisy = (scipy_matrices(angles, order) + rng.uniform(-noise, noise, (500, 3, 3))).astype(np.float32)
        assert np.abs(rotation.to_matrix(rotation.from_matrix(noisy, order), order) - noisy).max() < 10 * noise


def test_slabaughs_example():
    matrix = [[0.5, -0.1464, 0.8536], [0.5, 0.8536, -0.1464], [-0.7071, 0.5, 0.5]]
    assert np.allclose(np.degrees(rotation.solutions(matrix, "XYZ")), [(45, 45, 45), (-135, 135, -135)], atol=0.01)


@pytest.mark.parametrize("order", ALL)
def test_nearest_beats_every_other_choice(order):
    rng = np.random.default_rng(4)
    matrices, reference = Rotation.random(100, rng).as_matrix(), rng.uniform(-20, 20, (100, 3))
    found = rotation.nearest(matrices, reference, order)
    assert np.allclose(scipy_matrices(found, order), matrices)
    turns = 2 * np.pi * np.arange(-5, 6)[:, None, None]
    lengths = [np.abs(s + turns - reference).min(axis=0).sum(axis=1) for s in rotation.solutions(matrices, order)]
    assert np.allclose(np.abs(found - reference).sum(axis=1), np.minimum(*lengths))


@pytest.mark.parametrize("order", ALL)
def test_nearest_at_lock_finds_the_reference_in_the_family(order):
    rng = np.random.default_rng(5)
    angles = rng.uniform(-9, 9, (50, 3))
    angles[:, middle_of(order)] = rng.choice(lock_angles(order), 50)
    matrices = scipy_matrices(angles, order).astype(np.float32)
    assert np.allclose(rotation.nearest(matrices, angles, order), angles, atol=1e-6)


@pytest.mark.parametrize("order", ALL)
@pytest.mark.parametrize("start", [None, (7.0, -3.0, 20.0)])
def test_continuous_equals_a_loop_over_keys(order, start):
    rng = np.random.default_rng(6)
    angles = rng.normal(0, 0.9, (150, 3)).cumsum(axis=0)
    locked = rng.random(150) < 0.3
    angles[locked, middle_of(order)] = lock_angles(order)[0]
    matrices = scipy_matrices(angles, order)
    expected = [rotation.from_matrix(matrices[0], order) if start is None else start]
    for matrix in matrices:
        expected.append(rotation.nearest(matrix, expected[-1], order))
    assert np.allclose(rotation.continuous(matrices, order, start), expected[1:])


def test_continuous_follows_a_long_tumble_through_both_locks():
    angles = np.arange(20000)[:, None] * np.radians([1.3, 2.0, -0.7])
    found = rotation.continuous(rotation.to_matrix(angles, "XYZ"), "XYZ")
    free = np.abs(np.cos(angles[:, 1])) > 1e-3
    assert np.allclose(found[free], angles[free])
    assert np.allclose(rotation.to_matrix(found, "XYZ"), rotation.to_matrix(angles, "XYZ"))


def test_shapes_are_kept_and_scale_is_ignored():
    angles = np.random.default_rng(7).uniform(-1, 1, (2, 5, 3))
    assert np.allclose(rotation.from_matrix(rotation.to_matrix(angles, "ZXY") * (2, 3, 0.1), "ZXY"), angles)
    assert rotation.continuous(np.empty((0, 3, 3)), "XYZ").shape == (0, 3)


def test_quaternions_and_axis_angle_agree_with_scipy():
    half_turns = Rotation.from_rotvec(np.pi * np.array([(1, 0, 0), (0, 1, 0), (0, 0.6, 0.8), (0, 0, 0)]))
    turns = Rotation.concatenate([Rotation.random(200, np.random.default_rng(8)), half_turns])
    matrices, quaternions = turns.as_matrix(), turns.as_quat()[:, [3, 0, 1, 2]]
    assert np.allclose(rotation.quaternion_to_matrix(-3 * quaternions), matrices)
    found = rotation.matrix_to_quaternion(matrices)
    assert np.allclose(np.abs((found * quaternions).sum(axis=1)), 1) and (found[:, 0] >= 0).all()
    axis_angles = rotation.matrix_to_axis_angle(matrices)
    assert np.allclose(Rotation.from_rotvec(axis_angles[:, :1] * axis_angles[:, 1:]).as_matrix(), matrices)
    assert np.allclose(rotation.axis_angle_to_matrix(axis_angles * (1, 5, 5, 5)), matrices)
    assert np.allclose(rotation.axis_angle_to_matrix((1, 0, 0, 0)), np.eye(3))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: rotation.to_matrix([1, 2], "XYZ"), "shape"),
        (lambda: rotation.to_matrix(1.0, "XYZ"), "shape"),
        (lambda: rotation.to_matrix("abc", "XYZ"), "numbers"),
        (lambda: rotation.to_matrix([1, 2, 3], "xyz"), "unknown order"),
        (lambda: rotation.to_matrix([1, 2, np.nan], "XYZ"), "finite"),
        (lambda: rotation.from_matrix(np.eye(4), "XYZ"), "shape"),
        (lambda: rotation.from_matrix(np.diag([1, 1, -1]), "XYZ"), "reflection"),
        (lambda: rotation.from_matrix(np.zeros((3, 3)), "XYZ"), "singular"),
        (lambda: rotation.matrix_to_quaternion(-np.eye(3)), "reflection"),
        (lambda: rotation.quaternion_to_matrix([0, 0, 0, 0]), "zero"),
        (lambda: rotation.nearest([np.eye(3)] * 2, np.zeros((3, 3)), "XYZ"), "does not fit"),
        (lambda: rotation.continuous(np.eye(3), "XYZ"), "shape"),
        (lambda: rotation.continuous([np.eye(3)], "XYZ", [0, np.inf, 0]), "finite"),
    ],
)
def test_bad_input_names_the_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_importing_unflip_does_not_import_bpy():
    code = "import sys, unflip, unflip.cli; unflip.rotation.to_matrix([0, 0, 0], 'XYZ'); print('bpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"
