# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Blender's rotation modes (Euler, quaternion and axis-angle), and the twin: the other numbers for the same pose."""

import math
from abc import ABC, abstractmethod
from functools import cache

import numpy as np

from ...rotation import continuity
from ...rotation.arcs import distance, dot, euler_to_unit, normalised, turn_between
from ...rotation.arrays import TURN, Floats, Mask, in_blocks, wrapped
from ...rotation.continuity import margin, turns_to_nearest, without_sign_changes
from ...rotation.conventions import BLENDER_ORDERS, LOCK_RADIUS, convention
from ...rotation.euler import extract
from ...rotation.quaternions import axis_angle_to_unit, unit_to_matrix

QUATERNION, AXIS_ANGLE = "QUATERNION", "AXIS_ANGLE"
MODES = (*BLENDER_ORDERS, QUATERNION, AXIS_ANGLE)
NEARLY_A_TURN = math.radians(340)  # an angle beyond this may be a whole turn that is meant
TIE = 1e-5  # quaternions whose dot product is nearer to zero are half a turn apart, either way round
_SHARES = np.linspace(0, 1, 33)  # of a step: its travel is summed over these pieces
_MIDPOINTS = (_SHARES[:-1] + _SHARES[1:]) / 2  # of those pieces


def _angle_between(units: Floats, others: Floats) -> Floats:
    """The angles between two sets of unit vectors (dimensions, n)."""
    return np.arccos(np.clip(dot(units, others), -1, 1))


class RotationMode(ABC):
    """The mathematics of one of Blender's rotation modes.

    Values are (channels, n). The twin of a pose is `sign * values + offset`.
    """

    name: str  # as in `rotation_mode`
    property_name: str
    axes: tuple[str, ...]
    rest: tuple[float, ...]  # no rotation
    angles: tuple[int, ...]  # the channels that whole turns leave unchanged
    sign: Floats
    flip_kind: str

    @property
    def outer_axes(self) -> str:
        """The axes that the twin shifts without negating them."""
        return "".join(axis for axis, sign in zip(self.axes, self.sign) if sign > 0)

    @abstractmethod
    def poses(self, values: Floats) -> Floats:
        """Unit quaternions (4, n), as Blender plays the values."""

    @abstractmethod
    def values_near(self, poses: Floats, guide: Floats) -> Floats:
        """The values for `poses` that lie nearest to `guide`."""

    @abstractmethod
    def continuous(self, poses: Floats, start: Floats | None, slack: Floats | float = 0.0) -> Floats:
        """The values for a sequence of `poses`, each nearest to the one before.

        They go on from the values `start` (channels,), with the length of its quaternion or axis. Close to gimbal lock,
        or to no rotation for axis-angle, exact values swing wildly while the pose hardly moves. Each pose may be missed
        by `slack` to avoid that.
        """

    @abstractmethod
    def may_flip(self, values: Floats, reach: Floats) -> Mask:
        """A cheap, generous guess at the steps where the twin could be nearer."""

    @abstractmethod
    def twin_is_nearer(self, before: Floats, after: Floats) -> tuple[Mask, Floats]:
        """Where the twin of `after` is strictly nearer to `before`, and its offsets."""

    def twin_cancels(self, before: Floats, after: Floats) -> Mask:
        """Where the twin undoes nearly all of a step, so that even what looks like a spin is part of the flip."""
        return np.ones(before.shape[1], dtype=bool)

    def move_to_nearest(self, before: Floats, after: Floats) -> tuple[Floats, Floats]:
        """The signs and offsets that give the poses of `after` the values nearest to `before`."""
        takes_twin, twin_offsets = self.twin_is_nearer(before, after)
        signs = np.where(takes_twin, self.sign[:, None], 1.0)
        offsets = np.where(takes_twin, twin_offsets, 0.0)
        angles = list(self.angles)
        offsets[angles] += turns_to_nearest(before[angles], (signs * after + offsets)[angles])
        return signs, offsets

    def nearest(self, before: Floats, after: Floats) -> Floats:
        """The values for the poses of `after` that lie nearest to `before`."""
        signs, offsets = self.move_to_nearest(before, after)
        return signs * after + offsets

    def turns(self, before: Floats, after: Floats) -> Floats:
        """The shortest rotations from the poses of `before` to those of `after`: (3, n), the axis times the angle."""
        return in_blocks(lambda *ends: turn_between(*map(self.poses, ends)), before, after)

    def travel(self, before: Floats, after: Floats) -> Floats:
        """How far the pose turns while the values move straight from `before` to `after`."""
        return in_blocks(self._travel, before, after)

    def _travel(self, before: Floats, after: Floats) -> Floats:
        poses = self.poses(before[..., None] + _SHARES * (after - before)[..., None])
        return distance(poses[..., :-1], poses[..., 1:]).sum(axis=-1)


class Euler(RotationMode):
    """Three angles in one of the six orders. The twin of XYZ (10, 20, 30) is (190, 160, 210)."""

    property_name = "rotation_euler"
    axes = ("X", "Y", "Z")
    rest = (0.0, 0.0, 0.0)
    angles = (0, 1, 2)
    flip_kind = "flip_180"

    def __init__(self, order: str) -> None:
        self.name = order
        self.rule = convention(order)
        self.sign = self.rule.twin_map[0]

    def poses(self, values: Floats) -> Floats:
        return in_blocks(lambda angles: euler_to_unit(angles, self.name), values)

    def values_near(self, poses: Floats, guide: Floats) -> Floats:
        return continuity.nearest(unit_to_matrix(poses), guide.T, self.name).T

    def continuous(self, poses: Floats, start: Floats | None, slack: Floats | float = 0.0) -> Floats:
        angles = extract(unit_to_matrix(poses).transpose(1, 2, 0), self.rule)
        start = np.zeros(3) if start is None else start
        return continuity.chain(angles, start, self.rule, np.maximum(slack / 2, LOCK_RADIUS))

    def may_flip(self, values: Floats, reach: Floats) -> Mask:
        # Both twins' outer angles are 360° apart in sum, so the twin needs a step longer than 180°.
        return reach.sum(axis=0) > 0.9 * math.pi

    def twin_is_nearer(self, before: Floats, after: Floats) -> tuple[Mask, Floats]:
        is_nearer = continuity.twin_is_nearer(before, after, self.rule, margin(before, after).sum(axis=0))
        return is_nearer, math.pi - TURN * np.rint(self._step_to_twin(before, after) / TURN)

    def twin_cancels(self, before: Floats, after: Floats) -> Mask:
        left_over = np.abs(wrapped(self._step_to_twin(before, after))).sum(axis=0)
        is_under_two_turns = np.abs(after - before).max(axis=0) < 2 * TURN
        return (left_over < math.pi / 2) & is_under_two_turns

    def _step_to_twin(self, before: Floats, after: Floats) -> Floats:
        return continuity.twin_of(after, self.rule) - before

    def _travel(self, before: Floats, after: Floats) -> Floats:
        # The middle axis is square to both outer ones, so only the angle between those two affects the speed.
        first, middle, last = ((after - before)[slot][..., None] for slot in self.rule.slots)
        alignment = self.rule.alignment(before[self.rule.middle][..., None] + _MIDPOINTS * middle)
        squared_speed = first**2 + middle**2 + last**2 + 2 * first * last * alignment
        return np.sqrt(np.maximum(squared_speed, 0)).mean(axis=-1)


class Quaternion(RotationMode):
    """W, X, Y and Z. The twin has the other sign on all four."""

    name = QUATERNION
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

    def values_near(self, poses: Floats, guide: Floats) -> Floats:
        return poses * np.copysign(np.linalg.norm(guide, axis=0), dot(poses, guide))

    def continuous(self, poses: Floats, start: Floats | None, slack: Floats | float = 0.0) -> Floats:
        start = np.array(self.rest) if start is None else start
        return without_sign_changes(poses) * math.copysign(np.linalg.norm(start) or 1, poses[:, 0] @ start)

    def may_flip(self, values: Floats, reach: Floats) -> Mask:
        # The other sign is nearer only beyond a right angle, and so after a step longer than the quaternion itself.
        squared_step = (reach**2).sum(axis=0)
        squared_length = (values[:, 1:] ** 2).sum(axis=0)
        return squared_step > 0.5 * squared_length

    def twin_is_nearer(self, before: Floats, after: Floats) -> tuple[Mask, Floats]:
        return dot(normalised(before), normalised(after)) < -TIE, np.zeros_like(after)

    def _travel(self, before: Floats, after: Floats) -> Floats:
        return 2 * _angle_between(self.poses(before), self.poses(after))


class AxisAngle(RotationMode):
    """An angle W about an axis X, Y, Z. The twin negates both."""

    name = AXIS_ANGLE
    property_name = "rotation_axis_angle"
    axes = ("W", "X", "Y", "Z")
    rest = (0.0, 0.0, 1.0, 0.0)
    angles = (0,)
    sign = np.full(4, -1.0)
    flip_kind = "sign"

    def poses(self, values: Floats) -> Floats:
        return axis_angle_to_unit(values)

    def values_near(self, poses: Floats, guide: Floats) -> Floats:
        guide_angle, guide_axis = guide[0], guide[1:]
        # The sine of half the angle, with the sign that makes the axis point the guide's way.
        sine = np.copysign(np.linalg.norm(poses[1:], axis=0), dot(poses[1:], guide_axis))
        has_axis = np.abs(sine) > 1e-7
        axis = poses[1:] / np.where(has_axis, sine, 1) * np.linalg.norm(guide_axis, axis=0)
        angle = guide_angle + wrapped(2 * np.arctan2(sine, poses[0]) - guide_angle)
        return np.vstack([angle, np.where(has_axis, axis, guide_axis)])

    def continuous(self, poses: Floats, start: Floats | None, slack: Floats | float = 0.0) -> Floats:
        poses = without_sign_changes(poses) * math.copysign(1, poses[0, 0])
        start_axis = np.array(self.rest[1:]) if start is None or not start[1:].any() else start[1:]
        # No rotation has no axis, so it borrows that of the last pose that had one, or else of the first.
        has_axis: Mask = np.linalg.norm(poses[1:], axis=0) > np.maximum(slack / 2, 1e-6)
        if has_axis.any():
            own_or_first = np.where(has_axis, np.arange(len(has_axis)), has_axis.argmax())
            lenders = np.maximum.accumulate(own_or_first)
            axes = without_sign_changes(normalised(poses[1:, lenders]))
        else:
            axes = np.repeat(normalised(start_axis)[:, None], len(has_axis), axis=1)
        if start is not None and axes[:, 0] @ start_axis < 0:
            axes = -axes
        angles = np.unwrap(2 * np.arctan2(dot(poses[1:], axes), poses[0]))
        if start is not None:
            angles += TURN * np.rint((start[0] - angles[0]) / TURN)
        return np.vstack([angles, axes * np.linalg.norm(start_axis)])

    def may_flip(self, values: Floats, reach: Floats) -> Mask:
        return reach[1:].max(axis=0) > 0

    def twin_is_nearer(self, before: Floats, after: Floats) -> tuple[Mask, Floats]:
        swing = _angle_between(normalised(before[1:]), normalised(after[1:]))
        negated_step = -after[0] - before[0]
        # Swinging the axis can move the pose twice as far as the axis itself goes. Negated, it swings the rest of 180°.
        as_keyed = np.abs(wrapped(after[0] - before[0])) + 2 * swing
        negated = np.abs(wrapped(negated_step)) + 2 * (math.pi - swing)
        gain = as_keyed - negated
        # Larger angles may be spins, whose turns are for the spin rule to judge.
        within_a_turn = np.maximum(np.abs(before[0]), np.abs(after[0])) < NEARLY_A_TURN
        offset = np.zeros_like(after)
        offset[0] = np.where(within_a_turn, -TURN * np.rint(negated_step / TURN), 0)
        return (swing > math.pi / 2) & (gain > margin(before[0], after[0])), offset


@cache
def mode_named(mode: str) -> RotationMode:
    if mode == QUATERNION:
        return Quaternion()
    return AxisAngle() if mode == AXIS_ANGLE else Euler(mode)


@cache
def modes_of_property(property_name: str) -> tuple[RotationMode, ...]:
    """The rotation modes in which a property's curves play: six for "rotation_euler", and one for the others."""
    name = property_name.removeprefix("delta_")
    return tuple(mode_named(mode) for mode in MODES if mode_named(mode).property_name == name)
