"""Motions whose truth is known, and the ways in which tools store them. It uses nothing of Unflip.

Angles are degrees. A smooth motion is a function from times between 0 and 1 to three angles, of which the first does
most of the turning. A typed one is a list of keys on one angle.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import bpy  # noqa: F401 (it makes mathutils importable)
import numpy as np
from mathutils import Euler, Matrix
from numpy.random import Generator
from scipy.spatial.transform import Rotation

ORDERS = ("XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX")
QUATERNION, AXIS_ANGLE = "QUATERNION", "AXIS_ANGLE"
LARGEST_STEP = 165  # nearer to half a turn, keys no longer tell which way they went
LARGEST_QUATERNION_STEP = 270  # beyond it, Blender plays a quaternion step as a whip, which nobody means

Smooth = Callable[[np.ndarray], np.ndarray]
Typed = tuple[np.ndarray, np.ndarray]  # frames and angles


@dataclass(frozen=True)
class Keys:
    """The keys of one rotation, with a row of values for each frame."""

    mode: str
    frames: np.ndarray
    values: np.ndarray

    @property
    def poses(self) -> Any:
        return poses_of(self.values, self.mode)


def poses_of(values: np.ndarray, mode: str) -> Any:
    """SciPy's rotations for rows of values. Their quaternions change sign only where the values go round."""
    if mode == QUATERNION:
        return Rotation.from_quat(values[:, [1, 2, 3, 0]])
    if mode == AXIS_ANGLE:
        axes = values[:, 1:] / np.maximum(np.linalg.norm(values[:, 1:], axis=1, keepdims=True), 1e-30)
        return Rotation.from_rotvec(values[:, :1] * axes, degrees=True)
    return Rotation.from_euler(mode.lower(), values[:, ["XYZ".index(axis) for axis in mode]], degrees=True)


# Smooth motions


def _ease(times: np.ndarray, start: float, end: float) -> np.ndarray:
    share = np.clip((times - start) / (end - start), 0, 1)
    return share * share * (3 - 2 * share)


def _waves(rng: Generator, sizes: list[float], most_periods: float) -> Smooth:
    periods = rng.uniform(0.5, most_periods, (3, 1, 3))
    phases = rng.uniform(0, 2 * np.pi, (3, 1, 3))
    heights = rng.uniform(0, 1, (3, 1, 3)) * sizes
    return lambda times: (heights * np.sin(2 * np.pi * periods * times[:, None] + phases)).sum(axis=0)


def _with_wobble(rng: Generator, angle: Callable[[np.ndarray], np.ndarray]) -> Smooth:
    """One angle's motion from any start. Every other time, all three angles sway a little too."""
    wobble = _waves(rng, [rng.choice([0, 8])] * 3, 2)
    start = rng.uniform(-180, 180) * rng.integers(2)
    return lambda times: wobble(times) + np.outer(start + angle(times), [1, 0, 0])


def spin(rng: Generator, steps: int) -> Smooth:
    total = steps * rng.uniform(15, 160) * rng.choice([-1, 1])
    return _with_wobble(rng, lambda times: total * times)


def eased_wheel(rng: Generator, steps: int) -> Smooth:
    start, end = rng.uniform(0, 0.3), rng.uniform(0.7, 1)
    total = steps * (end - start) * rng.uniform(20, 110) * rng.choice([-1, 1])
    return _with_wobble(rng, lambda times: total * _ease(times, start, end))


def quick_turn(rng: Generator, steps: int) -> Smooth:
    """A whole turn in four to six steps."""
    start = rng.uniform(0.2, 0.5)
    end = start + rng.uniform(4, 6) / steps
    total = rng.choice([-360, 360])
    return _with_wobble(rng, lambda times: total * _ease(times, start, end))


def swing(rng: Generator, steps: int) -> Smooth:
    size = rng.uniform(20, 160)
    waves = _waves(rng, [size, *(rng.choice([0, 20, size / 2], 2))], max(steps / 7, 1))
    centre = [rng.uniform(-180, 180), 0, 0]
    return lambda times: centre + waves(times)


def holds(rng: Generator, steps: int) -> Smooth:
    """Moves with holds between them."""
    edges = np.linspace(0, 1, max(steps // 6, 1) + 1)
    moves = rng.uniform(-300, 300, len(edges) - 1)

    def angle(times: np.ndarray) -> np.ndarray:
        total = np.zeros(len(times))
        for move, start, end in zip(moves, edges, edges[1:]):
            total += move * _ease(times, start, start + 0.7 * (end - start))
        return total

    return _with_wobble(rng, angle)


def fast_wheel(rng: Generator, steps: int) -> Smooth:
    """A wheel that reaches over half a turn in a step. Only its own numbers can hold that."""
    total = steps * rng.uniform(190, 350) * rng.choice([-1, 1])
    is_eased = rng.integers(2)
    return _with_wobble(rng, lambda times: total * (_ease(times, 0, 1) if is_eased else times))


def tumble(rng: Generator, times: np.ndarray, order: str) -> Any:
    """Poses that turn about two axes at once. Every other tumble passes gimbal lock within a degree or two."""
    pace = rng.uniform(5, 100) * (len(times) - 1)
    times = times[:, None] - rng.uniform(0.2, 0.8)
    outer, inner = Rotation.random(2, rng).apply([1, 0, 0]) * [[pace], [pace / 2]]
    middle = Rotation.random(None, rng)
    if rng.integers(2):
        at_lock = [rng.uniform(-180, 180), rng.choice([-90, 90]) + rng.normal(0, 1), rng.uniform(-180, 180)]
        middle = Rotation.from_euler(order.lower(), at_lock, degrees=True)
    return Rotation.from_rotvec(outer * times, degrees=True) * middle * Rotation.from_rotvec(inner * times, True)


SMOOTH = (spin, eased_wheel, quick_turn, swing, holds, tumble)


# Typed motions


def _typed(rng: Generator, angles: np.ndarray) -> Typed:
    """Keys at uneven distances. Every other time their numbers are round."""
    if rng.integers(2):
        angles = 5 * np.round(angles / 5)
    return np.cumsum([1, *rng.integers(4, 25, len(angles) - 1)]), angles


def _from_any_start(rng: Generator, steps: list[float]) -> np.ndarray:
    start = rng.choice([0, 0, 90, -180, rng.uniform(-180, 180)])
    return start + rng.choice([-1, 1]) * np.cumsum([0, *steps])


def typed_turns(rng: Generator) -> Typed:
    """Long turns with ease keys, or with a wind-up and an overshoot, among small moves and holds."""
    steps: list[float] = []
    for _ in range(rng.integers(1, 5)):
        turn = rng.choice([360, 360, 720, rng.uniform(185, 350), rng.uniform(370, 700)])
        ease_in, ease_out = rng.uniform(5, 30, 2) * rng.choice([-1, 0, 1])
        parts = [ease_in, turn - ease_in - ease_out, ease_out] if ease_in else [turn]
        afterwards: list[list[float]] = [[], [0], [rng.uniform(-100, 100)]]
        parts += afterwards[rng.integers(3)]
        steps += list(rng.choice([-1, 1, 1]) * np.array(parts))
    return _typed(rng, _from_any_start(rng, steps))


def typed_roll(rng: Generator) -> Typed:
    """A wheel keyed at about one pace, of up to a turn for each key."""
    pace = rng.uniform(150, 355)
    steps = pace * (1 + rng.choice([0, 0.3]) * rng.uniform(-1, 1, rng.integers(3, 14)))
    return _typed(rng, _from_any_start(rng, list(steps)))


def pendulum(rng: Generator) -> Typed:
    """A swing of over half a turn, keyed at its extremes. It may die down."""
    count = rng.integers(3, 15)
    extremes = rng.uniform(95, 135) * (-rng.choice([1, rng.uniform(0.7, 0.95)])) ** np.arange(count)
    return _typed(rng, extremes)


def poses_by_hand(rng: Generator) -> Typed:
    """Pose to pose, within ±130°, where now and then a step is over half a turn."""
    return _typed(rng, rng.uniform(-130, 130, rng.integers(3, 16)))


TYPED = (typed_turns, typed_roll, pendulum, poses_by_hand)


def turns_with_resets(rng: Generator, mode: str) -> tuple[Keys, Keys]:
    """A turntable as it is meant, and as a script writes it: back to the start one frame after each turn."""
    period, turns = rng.choice([24, 36, 48, 60, 100, 250]), np.arange(rng.integers(2, 5))[:, None]
    last = rng.choice([360, 360 * (period - 1) / period])
    frames = (period * turns + [0, period - 1]).ravel()
    start, sign = rng.choice([0, 0, -180, 45]), rng.choice([-1, 1])
    meant = start + sign * (360 * turns + [0, last]).ravel()
    with_resets = start + sign * (0 * turns + [0, last]).ravel()
    truth = about_one_axis(rng, mode, frames, meant)
    values = truth.values.copy()
    values[:, np.ptp(values, axis=0).argmax()] = with_resets
    return truth, replace(truth, values=values)


# Keying


SPACINGS: dict[str, Callable[[Generator, int], np.ndarray]] = {
    "ones": lambda rng, steps: np.ones(steps),
    "twos": lambda rng, steps: np.full(steps, 2),
    "distant": lambda rng, steps: np.full(steps, rng.integers(3, 13)),
    "uneven": lambda rng, steps: rng.integers(2, 11, steps),
}


def about_one_axis(rng: Generator, mode: str, frames: np.ndarray, angles: np.ndarray) -> Keys:
    axis = np.eye(3)[rng.integers(3)]
    if mode == QUATERNION:
        halves = np.radians(angles) / 2
        return Keys(mode, frames, np.column_stack([np.cos(halves), np.outer(np.sin(halves), axis)]))
    if mode == AXIS_ANGLE:
        return Keys(mode, frames, np.column_stack([angles, np.tile(axis, (len(angles), 1))]))
    return Keys(mode, frames, np.outer(angles, axis))


def keyed(rng: Generator, motion: Any, mode: str, spacing: str, steps: int) -> Keys:
    """The right keys of a smooth motion. It is drawn again until they can hold it."""
    while True:
        frames = np.cumsum([1, *SPACINGS[spacing](rng, steps)])
        times = (frames - 1) / (frames[-1] - 1)
        if motion is tumble:
            keys = continuous(mode, frames, tumble(rng, times, mode if mode in ORDERS else "XYZ"))
        else:
            keys = _with_angles(rng, mode, frames, motion(rng, steps)(times))
        if motion is fast_wheel or _largest_step(keys) < LARGEST_STEP:
            return keys


def _with_angles(rng: Generator, mode: str, frames: np.ndarray, angles: np.ndarray) -> Keys:
    if mode == AXIS_ANGLE:
        return about_one_axis(rng, mode, frames, angles[:, 0])
    angles = angles[:, rng.permutation(3)]
    if mode == QUATERNION:
        return Keys(mode, frames, poses_of(angles, "XYZ").as_quat()[:, [3, 0, 1, 2]])
    return Keys(mode, frames, angles)


def continuous(mode: Any, frames: np.ndarray, poses: Any) -> Keys:
    """Keys for `poses`, each made compatible with the one before, as a careful baker does."""
    if mode in ORDERS:
        rows = [Euler((0, 0, 0), mode)]
        for matrix in poses.as_matrix().tolist():
            rows.append(Matrix(matrix).to_euler(mode, rows[-1]))
        return Keys(mode, frames, np.degrees(np.array(rows[1:])))
    quaternions = poses.as_quat()[:, [3, 0, 1, 2]]
    if mode == QUATERNION:
        return Keys(mode, frames, quaternions)
    sines = np.linalg.norm(quaternions[:, 1:], axis=1)
    values = np.column_stack(
        [2 * np.degrees(np.arctan2(sines, quaternions[:, 0])), quaternions[:, 1:] / sines[:, None]]
    )
    for key in range(1, len(values)):
        values[key] *= np.sign(values[key, 1:] @ values[key - 1, 1:])
    values[:, 0] = np.unwrap(values[:, 0], period=360)
    return Keys(mode, frames, values)


def _largest_step(keys: Keys) -> float:
    """The most that the pose travels in a step, or that one of the angles moves."""
    shares = np.linspace(0, 1, 8)[:, None, None]
    path = keys.values[:-1] + shares * np.diff(keys.values, axis=0)
    poses = [poses_of(values, keys.mode) for values in path]
    travels = sum((before.inv() * after).magnitude() for before, after in pairwise(poses))
    return max(np.degrees(travels).max(), np.abs(np.diff(keys.values, axis=0)).max())


# Storing


def _wrapped(keys: Keys, lowest: float) -> np.ndarray:
    values = keys.values.copy()
    angles = slice(1 if keys.mode == AXIS_ANGLE else 3)
    values[:, angles] = (values[:, angles] - lowest) % 360 + lowest
    return values


def _to_euler(keys: Keys) -> np.ndarray:
    order: Any = keys.mode
    return np.degrees(np.array([Matrix(matrix).to_euler(order) for matrix in keys.poses.as_matrix().tolist()]))


def _principal(keys: Keys) -> np.ndarray:
    """With the middle angle within ±90°, as most libraries give it."""
    with warnings.catch_warnings(action="ignore"):  # at gimbal lock SciPy says that it chooses a split
        angles = keys.poses.as_euler(keys.mode.lower(), degrees=True)
    return angles[:, [keys.mode.index(axis) for axis in "XYZ"]]


def _w_never_negative(keys: Keys) -> np.ndarray:
    values = _wrapped(keys, -180) if keys.mode == AXIS_ANGLE else keys.values
    return values * np.where(values[:, :1] < 0, -1, 1)


def _largest_part_positive(keys: Keys) -> np.ndarray:
    largest = np.take_along_axis(keys.values, np.abs(keys.values).argmax(axis=1)[:, None], axis=1)
    return keys.values * np.sign(largest)


STORES: dict[str, tuple[tuple[str, ...], Callable[[Keys], np.ndarray]]] = {
    "to_euler": (ORDERS, _to_euler),
    "middle within ±90°": (ORDERS, _principal),
    "±180°": ((*ORDERS, AXIS_ANGLE), lambda keys: _wrapped(keys, -180)),
    "0° to 360°": ((*ORDERS, AXIS_ANGLE), lambda keys: _wrapped(keys, 0)),
    "W never negative": ((QUATERNION, AXIS_ANGLE), _w_never_negative),
    "largest part positive": ((QUATERNION,), _largest_part_positive),
}


def as_tools_store(keys: Keys) -> dict[str, Keys]:
    """The same poses, as each kind of tool writes them in this mode."""
    stored = {}
    for name, (modes, store) in STORES.items():
        if keys.mode in modes:
            stored[name] = replace(keys, values=store(keys))
    return stored


def half_fixed(truth: Keys, stored: Keys) -> Keys:
    """Wrapped keys after somebody has fixed the first half of them by hand."""
    values = truth.values.copy()
    half = len(values) // 2
    values[half:] += stored.values[half:] - stored.values[half] - (truth.values[half:] - truth.values[half])
    return replace(truth, values=values)
