"""The three ways to store a rotation, and the second set of numbers that each has for the same pose."""

import math
from abc import ABC, abstractmethod
from functools import cache

import numpy as np

from ..rotation.arcs import euler_to_unit, normalised
from ..rotation.arrays import TURN, Floats, Mask, wrapped
from ..rotation.conventions import BLENDER_ORDERS, convention
from ..rotation.quaternions import axis_angle_to_unit
from .spins import NEARLY_A_TURN, margin

QUATERNION, AXIS_ANGLE = "QUATERNION", "AXIS_ANGLE"
MODES = (*BLENDER_ORDERS, QUATERNION, AXIS_ANGLE)


class Form(ABC):
    """Values are (channels, n). The second form of a pose is `sign * values + offset`."""

    mode: str
    property_name: str
    axes: tuple[str, ...]
    rest: tuple[float, ...]  # no rotation
    angles: tuple[int, ...]  # the channels that whole turns leave unchanged
    sign: Floats
    flip_kind: str

    @abstractmethod
    def poses(self, values: Floats) -> Floats:
        """Unit quaternions (4, n), as Blender plays the values."""

    @abstractmethod
    def may_flip(self, values: Floats, reach: Floats) -> Mask:
        """A cheap, generous guess at the steps where the second form could be nearer."""

    @abstractmethod
    def flips(self, before: Floats, after: Floats, spinning: Mask) -> tuple[Mask, Floats]:
        """Where the second form of `after` is strictly nearer to `before`, and its offsets."""


class Euler(Form):
    property_name = "rotation_euler"
    axes = ("X", "Y", "Z")
    rest = (0.0, 0.0, 0.0)
    angles = (0, 1, 2)
    flip_kind = "flip_180"

    def __init__(self, order: str) -> None:
        self.mode = order
        self.rule = convention(order)
        self.sign = self.rule.twin_map[0]

    def poses(self, values: Floats) -> Floats:
        return euler_to_unit(values, self.mode)

    def may_flip(self, values: Floats, reach: Floats) -> Mask:
        # Both forms' outer angles are 360° apart in sum, so the twin needs a step longer than 180°.
        return reach.sum(axis=0) > 0.9 * math.pi

    def flips(self, before: Floats, after: Floats, spinning: Mask) -> tuple[Mask, Floats]:
        step = after - before
        twin_step = self.sign[:, None] * after + math.pi - before
        remainder = np.abs(wrapped(twin_step)).sum(axis=0)
        nearer = remainder + margin(before, after).sum(axis=0) < np.abs(wrapped(step)).sum(axis=0)
        # Half turns that nearly cancel are a flip, even if one channel alone looks like part of a spin.
        unmistakable = (remainder < math.pi / 2) & (np.abs(step).max(axis=0) < 2.5 * math.pi)
        return nearer & (unmistakable | ~spinning), math.pi - TURN * np.rint(twin_step / TURN)


class Quaternion(Form):
    mode = QUATERNION
    property_name = "rotation_quaternion"
    axes = ("W", "X", "Y", "Z")
    rest = (1.0, 0.0, 0.0, 0.0)
    angles = ()
    sign = np.full(4, -1.0)
    flip_kind = "sign"

    def poses(self, values: Floats) -> Floats:
        poses = normalised(values)
        poses[1, ~values.any(axis=0)] = 1  # Blender plays a zero quaternion as half a turn about X
        return poses

    def may_flip(self, values: Floats, reach: Floats) -> Mask:
        return (reach * reach).sum(axis=0) > 0.5 * (values[:, 1:] ** 2).sum(axis=0)

    def flips(self, before: Floats, after: Floats, spinning: Mask) -> tuple[Mask, Floats]:
        return (normalised(before) * normalised(after)).sum(axis=0) < -1e-5, np.zeros_like(after)


class AxisAngle(Form):
    mode = AXIS_ANGLE
    property_name = "rotation_axis_angle"
    axes = ("W", "X", "Y", "Z")
    rest = (0.0, 0.0, 1.0, 0.0)
    angles = (0,)
    sign = np.full(4, -1.0)
    flip_kind = "sign"

    def poses(self, values: Floats) -> Floats:
        return axis_angle_to_unit(values)

    def may_flip(self, values: Floats, reach: Floats) -> Mask:
        return reach[1:].max(axis=0) > 0

    def flips(self, before: Floats, after: Floats, spinning: Mask) -> tuple[Mask, Floats]:
        swing = np.arccos(np.clip((normalised(before[1:]) * normalised(after[1:])).sum(axis=0), -1, 1))
        negated_step = -after[0] - before[0]
        # Swinging the axis can move the pose twice as far as the axis itself goes.
        gain = np.abs(wrapped(after[0] - before[0])) - np.abs(wrapped(negated_step)) + 4 * swing - TURN
        # Larger angles may be spins, whose turns are for the spin rule to judge.
        within_a_turn = np.maximum(np.abs(before[0]), np.abs(after[0])) < NEARLY_A_TURN
        offset = np.zeros_like(after)
        offset[0] = np.where(within_a_turn, -TURN * np.rint(negated_step / TURN), 0)
        return (swing > math.pi / 2) & (gain > margin(before[0], after[0])), offset


@cache
def form_of(mode: str) -> Form:
    return Quaternion() if mode == QUATERNION else AxisAngle() if mode == AXIS_ANGLE else Euler(mode)
