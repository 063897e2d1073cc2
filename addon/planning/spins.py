"""Telling a spin that somebody keyed from a jump that a range of angles forced."""

import math

import numpy as np

from ..rotation.arrays import TURN, Floats, Mask, wrapped

CLOSE_KEYS = 2.001  # frames; between keys this close a jump is always a flip
NEARLY_A_TURN = math.radians(340)
ROUNDING = math.radians(0.01)
STRAY_REACH = math.radians(30)  # how far from its neighbours a stray key may land once unwrapped
WHOLE_TURN_SLACK = math.radians(2)


def margin(before: Floats, after: Floats) -> Floats:
    """By how much a step has to get shorter, for that to be more than float32 rounding."""
    return 1e-4 + 2.5e-7 * (np.abs(before) + np.abs(after))


def jumps(values: Floats) -> Mask:
    """The steps that whole turns would make strictly shorter."""
    size = np.abs(values[1:] - values[:-1])
    jumping = size > math.pi
    if len(steps := jumping.nonzero()[0]):
        jumping[steps] = size[steps] > math.pi + margin(values[steps], values[steps + 1])
    return jumping


def authored_spins(frames: Floats, values: Floats, jumping: Mask) -> Mask:
    """Which of the `jumping` steps were plainly meant. docs/situations.md has the rule in words."""
    distant = frames[1:] - frames[:-1] > CLOSE_KEYS
    if not (jumping & distant).any():
        return np.zeros_like(jumping)
    step = np.diff(values)
    short = wrapped(step)
    travel = _one_way_travel(np.where(distant, step, short))

    # A source confined to one turn cannot travel further, and jumps only across the ends of its range.
    beyond_any_range = travel > TURN + ROUNDING
    whole_turn = travel > TURN - ROUNDING
    nearly_whole = (travel > NEARLY_A_TURN) & ~_crosses_range_end(values, short)
    heading = np.pad(np.where(jumping, 0, np.sign(step)), 1)
    against_the_flow = (heading[:-2] * step < 0) & (heading[2:] * step < 0)
    meant = beyond_any_range | ((whole_turn | nearly_whole) & ~against_the_flow)
    return jumping & distant & meant & ~_around_stray_key(step, short, jumping)


def _one_way_travel(step: Floats) -> Floats:
    """For each step, how far the curve goes without turning back or pausing."""
    run = np.concatenate([[0], np.cumsum(np.diff(np.sign(step)) != 0)])
    return np.abs(np.bincount(run, weights=step))[run]


def _crosses_range_end(values: Floats, short: Floats) -> Mask:
    """Whether the short way passes 0° or 180°, or touches the end of a ±180° range."""
    low, high = values[:-1] + np.minimum(short, 0), values[:-1] + np.maximum(short, 0)
    passes = np.floor((high - ROUNDING) / math.pi) > np.floor((low + ROUNDING) / math.pi)
    touches = np.abs(np.maximum(np.abs(values[:-1]), np.abs(values[1:])) - math.pi) < ROUNDING
    return passes | touches


def _around_stray_key(step: Floats, short: Floats, jumping: Mask) -> Mask:
    """The steps to and from a key that is whole turns away from its place between its neighbours."""
    turns = np.rint(step / TURN)
    inexact = jumping & (np.abs(short) > WHOLE_TURN_SLACK)
    detour = (np.abs(short[:-1]) + np.abs(short[1:]) - np.abs(short[:-1] + short[1:])) / 2
    stray = inexact[:-1] & inexact[1:] & (turns[:-1] == -turns[1:]) & (detour < STRAY_REACH)
    return np.pad(stray, (1, 0)) | np.pad(stray, (0, 1))
