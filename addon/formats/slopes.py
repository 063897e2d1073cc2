# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The slopes that files store for cubic curves, and the wobble that those can make."""

import math
from collections.abc import Sequence

import numpy as np

from ..core.curves.curve import BEZIER, HANDLES, SAME_FRAME, Curve, KeyArray, ends_of
from ..core.curves.rotation_modes import mode_named
from ..core.curves.track import Timeline, Track, close_steps
from ..core.filter.advice.swings import CLOSE_SHARES, overshoots, strays_of
from ..core.filter.guards import travels
from ..core.filter.judge.thresholds import GIMBAL_SWING, MOST_ADDED_TRAVEL, ROUNDING
from ..core.filter.judge.verdicts import is_clearly_shorter
from ..edits.planner import TrackPlan
from ..report.findings import LOCK, Flip, Glitch, Jump, Spin, Swing, Unsure, rounded_degrees
from ..report.report import TrackReport
from ..rotation.arrays import Floats, Mask

# Converting between the slopes that files store for a cubic curve and the handles that the filter takes.

THIRD = 1 / 3  # a handle over this share of its segment makes a Bézier curve a Hermite spline


def with_slopes(line: Curve, interpolation: KeyArray, slopes: Floats, weights: Floats | float = THIRD) -> Curve:
    """Give a curve the handles that stand for some slopes.

    `slopes`, per frame, and `weights` are (2, keys): on the left of each key, and on its right.
    """
    durations = np.diff(line.frames)
    runs = weights * np.array([-np.append(1, durations), np.append(durations, 1)])
    handles = {}
    for side, run, slope in zip(HANDLES, runs, slopes):
        handles[side] = np.column_stack([line.frames + run, line.values + run * slope])
    return line.changed({"interpolation": interpolation, **handles})


def slopes_of(curve: Curve, old: Floats, scale: float) -> Floats:
    """(2, keys): the slopes per frame times `scale`. Those that are `old` or its mirror image come out exactly so."""
    runs = np.array([curve[side][:, 0] - curve.frames for side in HANDLES])
    rises = np.array([curve[side][:, 1] - curve.values for side in HANDLES])
    slopes = scale * np.divide(rises, runs, out=old / scale, where=runs != 0)
    for exact in (-old, old):
        slopes = np.where(np.isclose(slopes, exact, rtol=1e-7, atol=1e-7), exact, slopes)
    return slopes


def clamped_slopes(frames: Floats, values: Floats) -> Floats:
    """A slope for each key that follows its neighbours, but overshoots neither. At a peak it is level."""
    if len(frames) < 2:
        return np.zeros(len(frames))
    secants = np.pad(np.diff(values) / np.diff(frames), 1, mode="edge")
    before, after = secants[:-1], secants[1:]
    steepest = np.where(before * after > 0, np.minimum(np.abs(before), np.abs(after)) / THIRD, 0)
    return np.clip(np.gradient(values, frames), -steepest, steepest)


# Stored slopes that make a step wobble, since a file's writer has worked them out across a flip.
#
# For 170, 175, -180, -175 it gives the two middle keys a slope of -175° a frame. Once the keys are 170, 175, 180, 185,
# that swings the step between them 55° out and back. Blender would compute its automatic handles anew, and this does
# the same for a file.

LEAST_WOBBLE = math.radians(1)  # of extra travel in a step. Less cannot be seen


def has_slopes(track: Track) -> bool:
    return any(BEZIER in curve.kinds for curve in track.curves)


def without_wobble(plan: TrackPlan) -> dict[int, Curve]:
    """The plan's edits, with new slopes at both ends of each changed step that the old ones would send on a detour."""
    rotation_mode = mode_named(plan.track.modes[0])
    curves = plan.playable_result.curves
    frames = Timeline(curves).frames
    steps = np.flatnonzero(_changed_steps(plan.report, frames))
    starts, ends = frames[steps], frames[steps + 1]
    straight = travels(rotation_mode, [Curve.polyline(curve.frames, curve.values) for curve in curves], starts, ends)
    wobbles = is_clearly_shorter(travels(rotation_mode, curves, starts, ends) - LEAST_WOBBLE, straight)
    middles = ((starts + ends) / 2)[wobbles]
    return {channel: _with_new_slopes(curve, middles) for channel, curve in plan.edits.items()}


def lengthened_step(plan: TrackPlan, patched: Sequence[Curve]) -> float | None:
    """The frame on which a step ends that the `patched` curves would make longer, if there is one."""
    rotation_mode = mode_named(plan.track.modes[0])
    frames = Timeline(patched).frames
    # A reader derives slopes from the keys on both sides, so the steps beside a changed one change too.
    steps = np.flatnonzero(_widened(_changed_steps(plan.report, frames)))
    starts, ends = frames[steps], frames[steps + 1]
    as_read = plan.playable_result.edited({channel: plan.track.curves[channel] for channel in plan.edits}).curves
    growth = travels(rotation_mode, patched, starts, ends) - travels(rotation_mode, as_read, starts, ends)
    is_longer = growth.max(initial=0) > MOST_ADDED_TRAVEL or growth.sum() > ROUNDING
    return float(ends[growth.argmax()]) if is_longer else None


def wobbling_steps(curves: Sequence[Curve], mode: str, report: TrackReport) -> list[Swing]:
    """The steps of a bake in which slopes take the pose far from its keys, away from the findings of `report`."""
    timeline = Timeline(curves)
    rotation_mode = mode_named(mode)
    frames = timeline.frames
    overshoot = sum(timeline.spread(channel, overshoots(curve)) for channel, curve in enumerate(curves))
    findings: list[Flip | Swing | Spin | Unsure | Jump | Glitch] = [
        *report.swings,
        *report.spins,
        *report.unsure,
        *report.jumps,
        *report.glitches,
    ]
    findings += [flip for flip in report.flips if not flip.fixable]
    is_explained = _widened(_widened(_covered(frames, [(finding.start, finding.frame) for finding in findings])))
    steps = np.flatnonzero((overshoot > GIMBAL_SWING / 2) & close_steps(frames) & ~is_explained)
    strays = strays_of(timeline, rotation_mode, curves, steps, CLOSE_SHARES)
    swings = []
    for step, stray in zip(steps, strays):
        if stray > GIMBAL_SWING:
            swings.append(Swing(float(frames[step]), float(frames[step + 1]), rounded_degrees(stray), None))
    return swings


def _changed_steps(report: TrackReport, frames: Floats) -> Mask:
    spans = [(flip.start, flip.frame) for flip in report.flips if flip.fixable]
    # These have given their last key a new value, so the step after it has changed too.
    runs = [(flip.start, flip.frame) for flip in report.flips if flip.fixable and flip.kind == LOCK]
    runs += [(glitch.start, glitch.frame) for glitch in report.glitches if glitch.mended]
    return _covered(frames, spans + [(start, end + 10 * SAME_FRAME) for start, end in runs])


def _covered(frames: Floats, spans: list[tuple[float, float]]) -> Mask:
    """The steps between `frames` that reach into any of `spans`."""
    is_covered = np.zeros(len(frames) - 1, dtype=bool)
    for start, end in spans:
        is_covered[frames.searchsorted(start - SAME_FRAME) : frames.searchsorted(end - SAME_FRAME)] = True
    return is_covered


def _widened(steps: Mask) -> Mask:
    """`steps`, and the one on either side of each."""
    keys = ends_of(steps)
    return keys[:-1] | keys[1:]


def _with_new_slopes(curve: Curve, frames: Floats) -> Curve:
    """`curve` with slopes that do not overshoot at both ends of the segments that `frames` lie in."""
    segments = curve.segment_at(frames)
    segments = segments[(segments >= 0) & (segments < len(curve) - 1)]
    if BEZIER not in curve.kinds or not len(segments):
        return curve
    is_redone = np.zeros((2, len(curve)), dtype=bool)  # on the left of each key, and on its right
    is_redone[1, segments] = is_redone[0, segments + 1] = True
    runs = np.array([curve[side][:, 0] - curve.frames for side in HANDLES])
    rises = np.array([curve[side][:, 1] - curve.values for side in HANDLES])
    # One slope through a key has spoilt the step on its other side too.
    is_one_slope = np.isclose(rises[0] * runs[1], rises[1] * runs[0], rtol=1e-3)
    is_redone |= is_redone.any(axis=0) & is_one_slope
    heights = curve.values + np.where(is_redone, runs * clamped_slopes(curve.frames, curve.values), rises)
    return curve.changed({side: np.column_stack([curve[side][:, 0], row]) for side, row in zip(HANDLES, heights)})
