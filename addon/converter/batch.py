"""Fitting many baked tracks in one go. A game rig has thousands, and on its own each costs far more than its keys."""

from collections.abc import Sequence

import numpy as np

from ..curves.curve import LINEAR
from ..curves.forms import QUATERNION, Euler, Form
from ..curves.sampling import adjacent_steps
from ..rotation.arrays import TURN, Floats, Ints
from .fitting import Fit, Samples, fit_segments
from .motion import Motion, continuous_values

PARTS = 8  # samples per step
LARGEST_STEP, CLEAR_OF_LOCK = np.radians(60), 0.1


def fit_baked(motions: Sequence[Motion], target: Form, tolerance: float) -> dict[Motion, tuple[Samples, Fit]]:
    """The fits of those quaternion bakes that need no new key and come nowhere near a flip. The rest is left out."""
    baked = [motion for motion in motions if _is_baked(motion)] if isinstance(target, Euler) else []
    if not baked:
        return {}
    assert isinstance(target, Euler)
    ends = np.cumsum([0, *(len(motion.timeline.frames) for motion in baked)])
    frames = np.concatenate([motion.timeline.frames for motion in baked])
    keyed = np.concatenate([motion.timeline.values for motion in baked], axis=1)
    is_last = np.isin(np.arange(len(frames)), ends[1:] - 1)
    parts = np.where(is_last, 1, PARTS)
    keys, step = np.cumsum(parts) - parts, np.repeat(np.arange(len(frames)), parts)
    share = (np.arange(len(step)) - keys[step]) / PARTS
    poses = baked[0].form.poses(keyed[:, step] + share * np.diff(keyed, append=keyed[:, -1:])[:, step])
    starts = keys[ends[:-1]]
    values = _each_from_rest(continuous_values(poses, target, np.zeros(3)), starts, target)

    is_key, ends_hold = share == 0, np.isin(np.arange(len(step)), starts)  # from one track to the next is a jump
    everywhere = np.ones(len(step), dtype=bool)
    times = frames[step] + share * np.diff(frames, append=frames[-1])[step]
    samples = Samples(times, poses, values, is_key, ends_hold, everywhere, is_key, ~everywhere)
    fit = fit_segments(samples, target, keys, values[:, keys], tolerance)

    troubled = (fit.errors > tolerance) | target.rule.is_at_lock(values[target.rule.middle], CLEAR_OF_LOCK)
    troubled[keys[:-1]] |= (np.abs(np.diff(fit.values)).sum(axis=0) > LARGEST_STEP) & ~is_last[:-1]
    found = {}
    for number in np.flatnonzero(~np.logical_or.reduceat(troubled, starts)).tolist():
        first, after = ends[number : number + 2]
        own, steps = slice(keys[first], keys[after - 1] + 1), slice(first, after - 1)
        part = Samples(*(array[..., own] for array in vars(samples).values()))
        own_keys = keys[first:after] - keys[first]
        found[baked[number]] = (
            part,
            Fit(own_keys, fit.values[:, first:after], fit.lifts[..., steps], fit.straight[steps], fit.errors[own]),
        )
    return found


def _is_baked(motion: Motion) -> bool:
    timeline = motion.timeline
    return (
        motion.form.mode == QUATERNION
        and timeline.is_aligned
        and not motion.is_still
        and len(timeline.frames) > 1
        and all(curve.kinds == {LINEAR} for curve in timeline.curves)
        and bool(adjacent_steps(timeline.frames).all())  # so that samples are as close as on a track's own
    )


def _each_from_rest(values: Floats, starts: Ints, form: Euler) -> Floats:
    """Move each track whole, so that it starts as near to zero as it would on its own."""
    first = values[:, starts]
    is_twin = form.twin_is_nearer(np.zeros_like(first), first)[0]
    sign = np.where(is_twin, form.sign[:, None], 1)
    offset = np.pi * is_twin - TURN * np.rint((sign * first + np.pi * is_twin) / TURN)
    lengths = np.diff(starts, append=values.shape[1])
    return np.repeat(sign, lengths, axis=1) * values + np.repeat(offset, lengths, axis=1)
