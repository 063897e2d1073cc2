"""The benchmark's check of a result, by Blender's evaluation and SciPy. It uses nothing of Unflip."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import bpy
import numpy as np
from scipy.spatial.transform import Rotation


def all_fcurves(action: Any) -> list[Any]:
    if bpy.app.version < (4, 4, 0):
        return list(action.fcurves)
    bags = [strip.channelbag(slot) for layer in action.layers for strip in layer.strips for slot in action.slots]
    return [f for bag in bags if bag for f in bag.fcurves]


def positions(fcurve: Any) -> np.ndarray:
    array = np.empty(2 * len(fcurve.keyframe_points), dtype=np.float32)
    fcurve.keyframe_points.foreach_get("co", array)
    return array.reshape(-1, 2).astype(float)


def tracks() -> Iterator[tuple[Any, Any, list[Any]]]:
    """(action, owner, curves) for scenes whose channels are all keyed alike."""
    objects: list[Any] = [obj for obj in bpy.data.objects if obj.animation_data]
    for action in bpy.data.actions:
        obj = next((obj for obj in objects if obj.animation_data.action == action), objects[0])
        curves = {(fcurve.data_path, fcurve.array_index): fcurve for fcurve in all_fcurves(action)}
        for owner in obj.pose.bones if obj.pose else [obj]:
            path = owner.path_from_id(
                "rotation_quaternion" if owner.rotation_mode == "QUATERNION" else "rotation_euler"
            )
            if found := [curves[path, n] for n in range(4) if (path, n) in curves]:
                yield action, owner, found


def _poses(owner: Any, curves: list[Any], frames: np.ndarray) -> Any:
    values = np.array([list(map(fcurve.evaluate, frames.tolist())) for fcurve in curves]).T
    if owner.rotation_mode == "QUATERNION":
        return Rotation.from_quat(values[:, [1, 2, 3, 0]])
    return Rotation.from_euler(owner.rotation_mode.lower(), values[:, ["XYZ".index(a) for a in owner.rotation_mode]])


class Before(NamedTuple):
    frames: np.ndarray  # the keys, then any eighths of a frame
    poses: Any
    keys: int


def snapshot(between_keys: bool) -> list[Before]:
    found = []
    for _, owner, curves in tracks():
        keys = frames = positions(curves[0])[:, 0]
        if between_keys:
            frames = np.concatenate([keys, np.arange(np.ceil(8 * keys[0]), 8 * keys[-1]) / 8])
        found.append(Before(frames, _poses(owner, curves, frames), len(keys)))
    return found


@dataclass
class Verdict:
    HEADER: ClassVar[str] = "flips left  poses changed  worst pose  between keys  keys added"

    flips: int = 0
    changed: int = 0
    at_keys: float = 0.0
    between: float = 0.0
    added: int = 0

    def __str__(self) -> str:
        return f"{self.flips:10}{self.changed:15}{self.at_keys:11.4f}°{self.between:13.2f}°{self.added:12}"


def _flips(angles: np.ndarray, order: str) -> int:
    twin = np.pi + angles * [-1 if axis == order[1] else 1 for axis in "XYZ"]
    lengths = [np.abs((rows[1:] - angles[:-1] + np.pi) % (2 * np.pi) - np.pi).sum(axis=1) for rows in (angles, twin)]
    return int((np.minimum(*lengths) < np.abs(np.diff(angles, axis=0)).sum(axis=1) - 0.01).sum())


def compare(before: list[Before], is_conversion: bool) -> Verdict:
    """Between keys, a conversion is held against its source, and a filter against the shortest arc's middle."""
    verdict = Verdict()
    for old, (_, owner, curves) in zip(before, tracks(), strict=True):
        angles = np.array([positions(fcurve)[:, 1] for fcurve in curves]).T
        poses = _poses(owner, curves, old.frames)
        errors = np.degrees((old.poses.inv() * poses).magnitude())
        allowed = 0.001 + np.degrees(np.spacing(np.abs(angles).max(axis=0).astype(np.float32))).sum()
        verdict.flips += _flips(angles, owner.rotation_mode)
        verdict.changed += int((errors[: old.keys] > allowed).sum())
        verdict.at_keys = max(verdict.at_keys, errors[: old.keys].max())
        verdict.added += len(curves) * (len(angles) - old.keys)
        if not is_conversion:
            middles = old.poses[:-1] * Rotation.from_rotvec((old.poses[:-1].inv() * old.poses[1:]).as_rotvec() / 2)
            errors = np.degrees(
                (middles.inv() * _poses(owner, curves, (old.frames[:-1] + old.frames[1:]) / 2)).magnitude()
            )
        verdict.between = max(verdict.between, errors.max())
    return verdict
