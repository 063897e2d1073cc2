# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""How often Mend takes the right axes for a pose jump: `python tools/benchmark_mending.py [DATA]`."""

import sys
from collections.abc import Callable
from pathlib import Path

import bpy
import numpy as np
from scipy.spatial.transform import Rotation

import unflip

KEYS, TRACKS = 80, 150
TIME = np.arange(KEYS)[:, None]
Motion = Callable[[np.random.Generator], Rotation]


def steady(rng: np.random.Generator) -> Rotation:
    return Rotation.from_euler("xyz", rng.uniform(-40, 40, 3) + TIME * rng.uniform(-2, 2, 3), degrees=True)


def swaying(rng: np.random.Generator) -> Rotation:
    angles = np.zeros((KEYS, 3))
    for size, period in ((40, 60), (8, 20)):
        phases = 2 * np.pi * TIME / rng.uniform(period, 2 * period, 3) + rng.uniform(0, 6, 3)
        angles += rng.uniform(0, size, 3) * np.sin(phases)
    return Rotation.from_euler("xyz", angles, degrees=True)


def mocap(path: Path) -> Motion:
    """Stretches of a BVH take in which a joint turns by over 20°."""
    import pybvh  # type: ignore[import-not-found]

    matrices = pybvh.read_bvh_file(path).to_rotmat()[1]

    def stretch(rng: np.random.Generator) -> Rotation:
        while True:
            first = rng.integers(len(matrices) - KEYS)
            poses = Rotation.from_matrix(matrices[first : first + KEYS, rng.integers(matrices.shape[1])])
            if (poses[0].inv() * poses).magnitude().max() > np.radians(20):
                return poses

    return stretch


def outcome(motion: Motion, noise: float, seed: int) -> str:
    rng = np.random.default_rng(seed)
    true = motion(rng) * Rotation.from_rotvec(np.radians(rng.normal(0, noise, (KEYS, 3))))
    jump = Rotation.random(random_state=rng).apply([np.radians(rng.uniform(40, 170)), 0, 0])
    first = int(rng.integers(15, 50))
    throws = Rotation.from_rotvec((first <= TIME) * jump)
    obj = bpy.data.objects.new("Thing", None)
    bpy.context.collection.objects.link(obj)  # type: ignore[union-attr]
    obj.rotation_mode = "QUATERNION"
    for frame, (x, y, z, w) in enumerate((true * throws if seed % 2 else throws * true).as_quat()):
        obj.rotation_quaternion = w, x, y, z
        obj.keyframe_insert("rotation_quaternion", frame=frame)
    try:
        return _judged(obj, first, true)
    finally:
        bpy.data.batch_remove([obj, *bpy.data.actions])


def _judged(obj: bpy.types.Object, frame: int, true: Rotation) -> str:
    if frame not in [jump.frame for jump in unflip.fix(obj).tracks[0].jumps]:
        return "not listed"
    if not unflip.mend(obj, frame).ok:
        return "asks"
    played = []
    for each in range(KEYS):
        bpy.context.scene.frame_set(each)  # type: ignore[union-attr]
        played.append(np.roll(obj.rotation_quaternion, -1))  # type: ignore[call-overload]
    return "right" if np.degrees((true.inv() * Rotation.from_quat(played)).magnitude()).max() < 8 else "wrong"


def main() -> None:
    data = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[2] / "shared" / "data"
    for name, motion in {"steady": steady, "swaying": swaying, "mocap": mocap(data / "mass_cart.bvh")}.items():
        for noise in (0, 0.3, 1):
            outcomes = [outcome(motion, noise, seed) for seed in range(TRACKS)]
            print(name, f"{noise}°", {each: outcomes.count(each) for each in ("right", "asks", "wrong", "not listed")})


if __name__ == "__main__":
    main()
