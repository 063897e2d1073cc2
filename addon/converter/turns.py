"""Choosing the way that one step turns. Each function drafts one change, or raises Obstacle."""

import math

import numpy as np

from ..curves.curve import CONSTANT, LINEAR, SAME_FRAME, evaluate_all
from ..curves.forms import AXIS_ANGLE, QUATERNION
from ..errors import OptionError
from ..filter import obstacles
from ..filter.draft import Draft
from ..filter.obstacles import Obstacle
from ..options import TurnOptions
from ..report import notes
from ..rotation.arcs import along_arc, distance_from_arc, normalised, product
from ..rotation.arrays import TURN, Floats
from .breakdowns import Sculpture, sample_frames
from .motion import continuous_values

STILL = math.radians(0.01)
TOLERANCE = math.radians(0.4)  # of the 0.5° that is promised
NEW_PATH_TOLERANCE = math.radians(10)  # a turn that did not exist has no timing to keep


def step_ending_at(draft: Draft, frame: float) -> tuple[float, float]:
    frames = draft.timeline.frames
    key = int(np.abs(frames - frame).argmin())
    is_key = abs(frames[key] - frame) <= 10 * SAME_FRAME
    if not is_key or key == 0:
        cause = "has its first key" if is_key else "has no key"
        raise OptionError(f"frame must be the end of a step, but this rotation {cause} on {frame:g}")
    return float(frames[key - 1]), float(frames[key])


def turns_one_angle(draft: Draft, options: TurnOptions) -> bool:
    """Whether whole turns on one channel give the way that is asked for."""
    if draft.form.mode != AXIS_ANGLE:
        return draft.form.mode != QUATERNION
    ends = evaluate_all(draft.curves, np.array(step_ending_at(draft, options.frame)))
    axes = normalised(ends[1:])
    if options.axis and abs(ends[0, 1] - ends[0, 0]) < STILL:
        return bool(axes["XYZ".index(options.axis)].min() > 1 - 1e-9)
    return bool(axes[:, 0] @ axes[:, 1] > 1 - 1e-9)


def shift_turns(draft: Draft, options: TurnOptions) -> None:
    """Move the key at the step's end, and all later ones, by whole turns."""
    edges = np.array(step_ending_at(draft, options.frame))
    steps = np.diff(evaluate_all(draft.curves, edges))[list(draft.form.angles), 0]
    n = int(np.abs(steps).argmax())
    if options.axis and len(steps) > 1:
        n = "XYZ".index(options.axis)
    change = _new_angle(steps[n], options) - steps[n]
    _refuse_stepped(draft, edges, [n])
    obstacles.key_edges(draft, n, edges)
    draft.move_from(n, draft.curves[n].segment_at(edges[1:]), 1.0, np.array([change]))


def _new_angle(angle: float, options: TurnOptions) -> float:
    if abs(angle) < STILL:
        if options.axis is None:
            raise OptionError(f"axis must be X, Y or Z here: the step to frame {options.frame:g} does not turn")
        return angle + (-TURN if options.way == "LESS" else TURN)
    turns = {"MORE": 1, "LESS": -1, "OTHER": -math.floor((abs(angle) + STILL) / TURN) - 1}[options.way]
    return angle + math.copysign(TURN, angle) * turns


def keep(draft: Sculpture, span: tuple[float, float]) -> None:
    """Add keys that leave no doubt about the motion as it plays, over every segment that reaches into `span`."""
    moving = [n for n, curve in enumerate(draft.curves) if np.ptp(curve.evaluate(np.linspace(*span, 7))) > 1e-7]
    around = [obstacles.segment_around(draft.curves[n], span) for n in moving]
    first, last = min([span[0], *(a for a, _ in around)]), max([span[1], *(b for _, b in around)])
    frames = draft.timeline.frames
    frames = frames[(frames >= first) & (frames <= last)]
    wide = evaluate_all(draft.curves, np.array([first, last]))
    if len(frames) > 2 and not draft.is_in_doubt(wide) and not draft.is_in_doubt(evaluate_all(draft.curves, frames)):
        return
    for edges in np.column_stack([frames[:-1], frames[1:]]):
        if draft.is_in_doubt(evaluate_all(draft.curves, edges)):
            _refuse_stepped(draft, edges, moving)
        elif len(frames) == 2:
            return
        samples = sample_frames(*edges)
        draft.follow(samples, evaluate_all(draft.curves, samples), TOLERANCE, is_own_path=True)


def straighten(draft: Sculpture, options: TurnOptions) -> None:
    form, edges = draft.form, np.array(step_ending_at(draft, options.frame))
    samples = sample_frames(*edges)
    values = evaluate_all(draft.curves, samples)
    poses = form.poses(values)
    is_straight = distance_from_arc(poses, poses[:, :1], poses[:, -1:]).max() <= TOLERANCE / 0.8
    if not is_straight or np.abs(form.nearest(values[:, :1], values[:, -1:]) - values[:, -1:]).max() > 1e-6:
        _refuse_stepped(draft, edges, list(range(len(values))))
        arc = along_arc(poses[:, :1], poses[:, -1:], _progress(values))
        draft.follow(samples, _as_values(draft, arc, values[:, :1]), TOLERANCE)


def turn_about_axis(draft: Sculpture, options: TurnOptions) -> None:
    """For the forms without an angle to shift: a new path about the axis of the step."""
    form, edges = draft.form, np.array(step_ending_at(draft, options.frame))
    _refuse_stepped(draft, edges, list(range(len(draft.curves))))
    ends = evaluate_all(draft.curves, edges)
    start, end = form.poses(ends).T
    relative = product(start * np.array([1, -1, -1, -1]), end)
    size = float(np.linalg.norm(relative[1:]))
    if size > STILL:
        axis, angle = relative[1:] / size, _new_angle(2 * math.atan2(size, relative[0]), options)
    else:
        angle = _new_angle(0.0, options)
        axis = np.eye(3)["XYZ".index(options.axis or "")]
    samples = sample_frames(*edges)
    share = (samples - edges[0]) / (edges[1] - edges[0])
    if max(curve["interpolation"][max(curve.segment_at(edges[:1])[0], 0)] for curve in draft.curves) != LINEAR:
        share = share * share * (3 - 2 * share)
    half = share * angle / 2
    poses = product(start[:, None], np.vstack([np.cos(half), axis[:, None] * np.sin(half)]))
    draft.follow(samples, _as_values(draft, poses, ends[:, :1]), NEW_PATH_TOLERANCE, keeps_ends=True)


def _progress(values: Floats) -> Floats:
    """The step's timing: how far its values have got along the line from their start to their end."""
    line = values[:, -1] - values[:, 0]
    if line @ line < 1e-12:
        return np.zeros(values.shape[1])
    return line @ (values - values[:, :1]) / (line @ line)


def _as_values(draft: Draft, poses: Floats, start: Floats) -> Floats:
    """Continuous values for `poses` that begin on the numbers `start`."""
    form = draft.form
    values = continuous_values(poses, form, start[:, 0], TOLERANCE / 4)
    if form.mode == QUATERNION:
        return values * np.linalg.norm(start) * np.sign(values[:, 0] @ start[:, 0])
    if form.mode == AXIS_ANGLE:
        values = values if values[1:, 0] @ start[1:, 0] >= 0 else -values
        values[0] += TURN * np.rint((start[0, 0] - values[0, 0]) / TURN)
        values[1:] *= np.linalg.norm(start[1:]) or 1
    values[:, :1] = start
    return values


def _refuse_stepped(draft: Draft, edges: Floats, channels: list[int]) -> None:
    for n in channels:
        curve = draft.curves[n]
        key = curve.segment_at(edges[:1])[0]
        if 0 <= key < len(curve) - 1 and curve["interpolation"][key] == CONSTANT:
            raise Obstacle(notes.STEPPED.about(axis=draft.form.axes[n]))
