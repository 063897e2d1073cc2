"""Fitting few Bézier keys to densely sampled motion."""

from dataclasses import dataclass

import numpy as np

from ..curves.curve import KEY_SPACING, Curve, stored
from ..curves.forms import Euler, Form
from ..curves.track import Channel, Track
from ..filter.planner import plan_filter
from ..options import DEFAULTS
from ..report.findings import LOCK
from ..rotation.arcs import distance
from ..rotation.arrays import Floats, Ints, Mask

MAX_ROUNDS = 32  # each about halves the segments that still stray


@dataclass(frozen=True)
class Samples:
    frames: Floats
    poses: Floats  # (4, n)
    values: Floats  # (channels, n): continuous, in the target's form
    is_key: Mask
    ends_hold: Mask  # the keys that are reached by a jump
    on_line: Mask  # where the source runs straight to its next key


@dataclass(frozen=True)
class Fit:
    keys: Ints  # which samples
    values: Floats  # (channels, keys)
    bulges: Floats  # (2, channels, segments): how far the two handles lie off the straight line
    straight: Mask
    errors: Floats  # per sample


def fit(samples: Samples, form: Form, tolerance: float, subframes: bool) -> Fit:
    """Split the segments that stray, or that the filter would take for flips, until none can be split."""
    is_key = samples.is_key.copy()
    for _ in range(MAX_ROUNDS):
        keys = is_key.nonzero()[0]
        values, flipping = filtered(samples.frames[keys], samples.values[:, keys], form)
        if flipping.any():
            values = samples.values[:, keys]
        result = _fit_segments(samples, form, keys, values, tolerance)
        failing = flipping | (np.maximum.reduceat(result.errors, keys)[:-1] > tolerance)
        if not failing.any():
            break
        splits = [_split(samples, result, int(segment), subframes) for segment in failing.nonzero()[0]]
        if not any(splits):
            break
        is_key[[sample for sample in splits if sample]] = True
    return result


def filtered(frames: Floats, values: Floats, form: Form) -> tuple[Floats, Mask]:
    """Keys as the filter would leave them, and the steps that it would fix or doubt, splits at lock aside."""
    reach = np.abs(values[:, 1:] - values[:, :-1])
    locked = isinstance(form, Euler) and form.rule.is_locked(values[form.rule.middle], 1e-4).any()
    if not (locked or form.may_flip(values, reach).any() or (reach > np.pi).any()):
        return values, np.zeros(len(frames) - 1, dtype=bool)
    channels = tuple(Channel(Curve.polyline(frames, row)) for row in stored(values))
    plan = plan_filter(Track((form.mode,), channels), DEFAULTS, with_advice=False)
    doubted = [step.frame for step in plan.unsure] + [flip.frame for flip in plan.flips if flip.kind != LOCK]
    return plan.draft.timeline.values, np.isin(frames[1:], doubted)


def _fit_segments(samples: Samples, form: Form, keys: Ints, values: Floats, tolerance: float) -> Fit:
    # The last key is a segment of its own here, so that every sample has one.
    segment = np.repeat(np.arange(len(keys)), np.diff(keys, append=len(samples.frames)))
    following = np.append(keys[1:], keys[-1])
    start = samples.frames[keys]
    duration = np.where(samples.ends_hold[following] | (following == keys), np.inf, samples.frames[following] - start)
    u = (samples.frames - start[segment]) / duration[segment]
    line = values[:, segment] + u * np.diff(values, append=values[:, -1:])[:, segment]

    errors = distance(samples.poses, form.poses(line))
    straight = samples.on_line[keys] & (np.maximum.reduceat(errors, keys) <= tolerance)
    bulges = np.zeros((2, *values.shape))
    if not straight[:-1].all():
        basis = np.array([3 * u * (1 - u) ** 2, 3 * u * u * (1 - u)])[:, None]
        bulges = _least_squares(samples.values - line, basis, keys, samples.values, form) * ~straight
        errors = distance(samples.poses, form.poses(line + (basis * bulges[:, :, segment]).sum(axis=0)))
    return Fit(keys, values, bulges[:, :, :-1], straight[:-1], errors)


def _least_squares(residual: Floats, basis: Floats, keys: Ints, values: Floats, form: Form) -> Floats:
    """The two handle heights per channel and segment that bring the pose, not the numbers, closest."""
    weight, mix = np.ones_like(residual), np.eye(len(residual))
    if isinstance(form, Euler):
        # The sum and the difference of the outer angles move the pose independently of each other,
        # and towards lock one of them stops mattering.
        first, middle, last = form.rule.slots
        mix[np.ix_([first, last], [first, last])] = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
        alignment = form.rule.alignment(values[middle])
        weight[first], weight[last] = 1.0001 + alignment, 1.0001 - alignment
    (p, q), residual = basis, mix @ residual
    terms = weight * np.array([p * p, p * q, q * q])
    pp, pq, qq = np.add.reduceat(terms, keys, axis=2)
    pr, qr = np.add.reduceat(weight * residual * basis, keys, axis=2)
    ridge = 1e-8 * (pp + qq) + 1e-14  # for segments with fewer than two samples inside
    pp, qq = pp + ridge, qq + ridge
    return mix @ (np.array([qq * pr - pq * qr, pp * qr - pq * pr]) / (pp * qq - pq * pq))


def _split(samples: Samples, result: Fit, segment: int, subframes: bool) -> int | None:
    """The sample to make a key: at the centre of the error, and on a whole frame if there is one."""
    first, last = result.keys[segment : segment + 2]
    frames, errors = samples.frames[first:last], result.errors[first:last] + 1e-4
    allowed = (frames - frames[0] > KEY_SPACING) & (samples.frames[last] - frames > KEY_SPACING)
    whole = allowed & (frames == np.rint(frames))
    if not subframes or (whole.any() and not samples.ends_hold[last]):
        allowed = whole
    if not allowed.any():
        return None
    # Where some channels move while another waits to jump, all move until just before that jump.
    goal = frames[-1] if samples.ends_hold[last] else frames @ errors / errors.sum()
    return int(first + np.where(allowed, np.abs(frames - goal), np.inf).argmin())
