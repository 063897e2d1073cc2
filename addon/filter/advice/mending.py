# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Reporting glitches and, on request, turning thrown keys back."""

import math
from collections.abc import Callable

import numpy as np

from ...curves.curve import HANDLES, SAME_FRAME, Curve
from ...curves.spacing import close_steps
from ...curves.track import Window
from ...drafts.draft import Draft
from ...options import OWN, MendOptions
from ...report import notes
from ...report.findings import Glitch, Jump, rounded_degrees
from ...report.notes import Note
from ...rotation.arcs import along_arc, distance, inverse, product
from ...rotation.arrays import Floats, Ints
from ..judge.thresholds import STILL
from .jump_axes import best_reading, read_jump
from .leaps import Path, Side
from .throws import Throw, find_throws, glitches_of

NEAR_ENOUGH = math.radians(5)  # how far from the path the pose may stay, where some channel cannot move
SAME_TRAVEL = math.radians(45)  # how much longer or shorter a step between distant keys may become

Treated = tuple[list[Glitch], list[Note]]  # and why any of them could not be mended
Treatment = Callable[[Draft], Treated]  # what to do about a track's glitches before its flips are judged


def treat_glitches(draft: Draft, window: Window, mend: bool) -> Treated:
    """List the glitches that reach into `window`, and `mend` them if asked to."""
    found: dict[float, Glitch] = {}
    reasons: list[Note] = []
    while True:
        frames = draft.timeline.frames
        fresh = [
            each for each in glitches_of(draft) if frames[each.first] not in found and _counts(draft, each, window)
        ]
        if mend:  # the inner ones first
            fresh = [each for each, later in zip(fresh, [*fresh[1:], None]) if not later or later.first >= each.last]
        glitches, more_reasons = _treat(draft, fresh, mend=mend)
        found |= {glitch.start: glitch for glitch in glitches}
        reasons += more_reasons
        if not (fresh and mend):
            return sorted(found.values()), reasons


def mend_one(draft: Draft, options: MendOptions) -> Treated:
    """Mend the one glitch or pose jump that `options` name, if it is still there."""
    return _treat(draft, _chosen(draft, options), mend=True, earlier=options.earlier, axes=options.axes)


def _chosen(draft: Draft, options: MendOptions) -> list[Throw]:
    steps = np.flatnonzero(np.abs(draft.timeline.frames[:-1] - options.start) < SAME_FRAME).tolist()
    if options.comes_back:
        return [throw for throw in glitches_of(draft) if throw.first in steps]
    edges = {step for throw in draft.of_poses(find_throws) for step in (throw.first, throw.last - 1)}
    return [Throw(step, step + 1) for step in steps if step in edges]


def _counts(draft: Draft, throw: Throw, window: Window) -> bool:
    ends = draft.timeline.frames[[throw.first + 1, throw.last - 1]]
    reaches_window = ends[1] >= window[0] - SAME_FRAME and ends[0] <= window[1] + SAME_FRAME
    return reaches_window and not draft.has_breakdown(ends)


def _treat(draft: Draft, throws: list[Throw], *, mend: bool, earlier: bool = False, axes: str | None = None) -> Treated:
    if not throws:
        return [], []
    path, glitches, reasons = Path(draft.form, draft.timeline), [], []
    for throw in throws:
        keys = _thrown_keys(path, throw, earlier)
        poses = _sound_poses(path, throw, keys) if throw.comes_back else _joined_poses(path, throw, keys, earlier, axes)
        if poses is None:
            reasons.append(notes.WHICH_AXES.about(frame=path.frames[throw.last]))
            continue
        reason = _give_poses(draft, keys, poses, backwards=earlier) if mend else None
        reasons += [reason] if reason else []
        if throw.comes_back or reason is None:  # a jump that stays as it is gets listed as a jump
            start, end = path.frames[[max(keys[0] - 1, 0), keys[-1]]].tolist()
            degrees = rounded_degrees(distance(path.poses[:, keys], poses).max())
            glitches.append(Glitch(start, end, len(keys), degrees, mended=mend and reason is None))
    return glitches, reasons


def obstacle_to_mending(draft: Draft, jump: Jump) -> Note | None:
    """Why `mend` would leave this jump, if it would."""
    if draft.track.order_doubt:
        return draft.track.order_doubt
    path, earlier = Path(draft.form, draft.timeline), jump.leaves_first_key
    step = int(np.searchsorted(path.frames, jump.start))
    keys = _thrown_keys(path, Throw(step, step + 1), earlier)
    reading = best_reading(path, step, keys, earlier)
    is_free_bake = draft.timeline.is_aligned and path.is_close.all() and not draft.track.is_restricted
    if not is_free_bake:
        poses = (reading or read_jump(path, step, OWN)).mended(keys, earlier)
        if reason := _give_poses(draft.copy(), keys, poses, backwards=earlier):
            return reason
    return None if reading else notes.WHICH_AXES.about(frame=jump.frame)


def _thrown_keys(path: Path, throw: Throw, earlier: bool) -> Ints:
    if throw.comes_back:
        return np.arange(throw.first + 1, throw.last)
    return np.arange(throw.last) if earlier else np.arange(throw.last, len(path.frames))


def _sound_poses(path: Path, throw: Throw, keys: Ints) -> Floats:
    """The run turned back, so that it meets the motion at both ends. With no motion to keep, the shortest arc."""
    start, end = path.frames[[throw.first, throw.last]]
    shares = (path.frames[keys] - start) / (end - start)
    if not throw.is_one_run or (path.speeds[keys[:-1]] < STILL).all():
        return along_arc(path.poses[:, [throw.first]], path.poses[:, [throw.last]], shares)
    ends = {side: (inverse(side.excess(throw.first)), side.excess(throw.last - 1)) for side in _sides(path)}
    side = min(ends, key=lambda side: distance(*ends[side])[0])
    return side.seen(product(along_arc(*ends[side], shares), side.poses[:, keys]))


def _joined_poses(path: Path, throw: Throw, keys: Ints, earlier: bool, axes: str | None) -> Floats | None:
    """The keys on one side of a jump, turned to meet the others. None if the user has to say about which axes."""
    reading = read_jump(path, throw.first, axes) if axes else best_reading(path, throw.first, keys, earlier)
    return reading.mended(keys, earlier) if reading else None


def _sides(path: Path) -> list[Side]:
    """A tie goes to the owner's own axes, as in a bone that a solver has rolled over."""
    return [Side(path, about_own_axes) for about_own_axes in (True, False)]


def _give_poses(draft: Draft, keys: Ints, poses: Floats, backwards: bool) -> Note | None:
    """Returns why not, if it cannot be done."""
    form, channels = draft.form, draft.track.channels
    frames, old = draft.timeline.frames[keys], draft.timeline.values[:, keys]
    wanted = _numbers_for(draft, keys, poses, backwards)

    is_distant = ~close_steps(draft.timeline.frames)[keys[:-1]]
    if is_distant.any():
        before, after = (form.travel(each[:, :-1], each[:, 1:]) for each in (old, wanted))
        for frame in frames[1:][is_distant & (np.abs(after - before) > SAME_TRAVEL)][:1]:
            return notes.MEND_WOULD_TURN.about(frame=frame)

    has_key = np.array([curve.has_key_at(frames) for curve in draft.curves])
    can_move = has_key & np.array([[not channel.frozen] for channel in channels])
    change = np.abs(wanted - old)
    if distance(form.poses(np.where(can_move, wanted, old)), poses).max() > NEAR_ENOUGH:
        most_in_the_way = int((change * ~can_move).max(axis=1).argmax())
        return channels[most_in_the_way].frozen or notes.GLITCH_NEEDS_KEYS.about(axis=form.axes[most_in_the_way])

    for channel, movable in enumerate(can_move):
        if (change[channel, movable] > 1e-6).any():
            curve = draft.curves[channel]
            own_keys = np.searchsorted(curve.frames, frames[movable] - SAME_FRAME)
            draft.reshape(channel, _with_values(curve, own_keys, wanted[channel, movable]))
            draft.mended_frames.setdefault(channel, []).extend(curve.frames[own_keys].tolist())
    return None


def _numbers_for(draft: Draft, keys: Ints, poses: Floats, backwards: bool) -> Floats:
    """Key by key away from the sound one. A step between distant keys may be a meant turn, and so guides the next."""
    values, is_close = draft.timeline.values, close_steps(draft.timeline.frames)
    direction = -1 if backwards else 1
    wanted = np.empty((len(values), len(keys)))
    guide = values[:, [keys[::direction][0] - direction]]
    for place in range(len(keys))[::direction]:
        key = keys[place]
        if not is_close[min(key, key - direction)]:
            guide = guide + values[:, [key]] - values[:, [key - direction]]
        wanted[:, [place]] = guide = draft.form.values_near(poses[:, [place]], guide)
    return wanted


def _with_values(curve: Curve, keys: np.ndarray, values: Floats) -> Curve:
    """`curve` with other values on some keys, and handles there that lie along the new path."""
    all_values = curve.values.copy()
    all_values[keys] = values
    slopes = np.gradient(all_values, curve.frames)[keys] if len(curve) > 1 else 0
    handles = {side: curve[side].copy() for side in HANDLES}
    for points in handles.values():
        points[keys, 1] = values + slopes * (points[keys, 0] - curve.frames[keys])
    return curve.with_values(all_values).changed(handles)
