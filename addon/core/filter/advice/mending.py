# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Mending glitches and jumps: finding the rotation that has been added, and taking it back."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....report import notes
from ....report.findings import Glitch, Jump, rounded_degrees
from ....report.notes import Note
from ....rotation.arcs import along_arc, distance, from_turn, inverse, product, turn_between
from ....rotation.arrays import Floats, Ints
from ...curves.curve import HANDLES, SAME_FRAME, Curve
from ...curves.track import FrameRange, close_steps
from ...drafts.draft import Draft
from ...options import OWN, PARENT, MendOptions
from ..judge.thresholds import STILL
from .glitches_and_jumps import DisplacedKeys, displaced_keys_of, edges_of, glitches_of
from .sudden_steps import AxesView, PoseSequence

# Which rotation a pose jump has added: one about the owner's own axes, or one about its parent's.
#
# Taking either back closes the jump, but they differ from there on. A camera that pans left and has been rolled by 90°
# goes on panning if the roll is taken back about its own axes, and starts to tilt otherwise. So one smooth motion is
# fitted through the keys on both sides, once for each reading, and the reading that fits better is the true one.

MOST_KEYS = 24  # on either side of the jump
FURTHEST = math.radians(100)  # from the pose at the jump; further on, even a steady turn no longer looks straight
CLEARLY_BETTER = math.log(10_000)  # the odds that one reading needs over the other
SAME_RESULT = math.radians(5)  # readings that lie closer on every key need no choice

# What the motion may be like: over how many keys it changes its mind, and its noise as a share of that motion.
_SPANS = np.array([2, 4, 8, 16, 32, 64])
_NOISES = np.logspace(-3.5, 0.5, 9)  # the levels to try, from a clean bake to rough capture
_LEAST_NOISE = math.radians(0.01)  # or a perfect fit would outweigh all other evidence


class JumpFit(NamedTuple):
    """One way to explain a jump."""

    view: AxesView
    added: Floats  # (4, 1): the rotation that the jump has added
    misfit: float  # the negative logarithm of how likely the motion around the jump then is

    def mended(self, keys: Ints, earlier: bool) -> Floats:
        """The poses of `keys` without the jump. `earlier`: they lie before it, and are turned to meet the rest."""
        return self.view.seen(product(self.added if earlier else inverse(self.added), self.view.poses[:, keys]))


def fit_jump(sequence: PoseSequence, step: int, axes: str) -> JumpFit:
    """Fit the motion around the jump in `step`, taking it to be about the OWN axes or the PARENT's."""
    view = AxesView(sequence, about_own_axes=axes == OWN)
    keys = _keys_around(sequence, step)
    added = view.excess(step)
    is_later = keys > step
    if len(keys) < 5:  # too few to fit anything to
        return JumpFit(view, added, 0.0)
    fit = _SmoothFit(sequence.frames[keys], is_later)
    for _ in range(3):  # turns do not add up as vectors do, so it takes a few goes
        poses = np.where(is_later, product(inverse(added), view.poses[:, keys]), view.poses[:, keys])
        misfit, gap = fit.of(turn_between(view.poses[:, [step]], poses))
        added = product(added, from_turn(gap))
    return JumpFit(view, added, misfit)


def best_fit(sequence: PoseSequence, step: int, keys: Ints, earlier: bool) -> JumpFit | None:
    """The fit that fits best. None if both fit about as well, and would give `keys` different poses."""
    own, parent = (fit_jump(sequence, step, axes) for axes in (OWN, PARENT))
    is_clear = abs(own.misfit - parent.misfit) > CLEARLY_BETTER
    if not is_clear and distance(own.mended(keys, earlier), parent.mended(keys, earlier)).max() > SAME_RESULT:
        return None
    return own if own.misfit <= parent.misfit else parent


def _keys_around(sequence: PoseSequence, step: int) -> Ints:
    """The keys on both sides, as far as the motion is calm and stays near the pose at the jump."""
    first = step
    last = step + 1
    for _ in range(MOST_KEYS - 1):
        if first > 0 and _goes_on(sequence, first - 1, first - 1, step):
            first -= 1
        if last + 1 < len(sequence.frames) and _goes_on(sequence, last, last + 1, step + 1):
            last += 1
    return np.arange(first, last + 1)


def _goes_on(sequence: PoseSequence, step: int, to_key: int, key_at_jump: int) -> bool:
    is_near = distance(sequence.poses[:, to_key], sequence.poses[:, key_at_jump]) < FURTHEST
    return bool(sequence.is_close[step] and not sequence.is_sudden_step[step] and is_near)


class _SmoothFit:
    """Fits a steady turn, a smooth wandering about it, noise, and a gap between the earlier keys and the later ones.

    The wandering is a Gaussian process, and the misfit its restricted likelihood for the best span and noise.
    """

    def __init__(self, frames: Floats, is_later: np.ndarray) -> None:
        times = (frames - frames.mean()) / np.diff(frames).mean()
        closeness = np.exp(-0.5 * ((times[:, None] - times) / _SPANS[:, None, None]) ** 2)
        covariances = closeness[:, None] + _NOISES[:, None, None] ** 2 * np.eye(len(times))
        roots = np.linalg.cholesky(covariances.reshape(-1, len(times), len(times)))
        self._whitening = np.linalg.inv(roots)
        self._terms = self._whitening @ np.column_stack([np.ones(len(times)), times, is_later])
        self._solving = np.linalg.pinv(self._terms)
        self._freedom = len(times) - 3
        spread = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        self._penalties = spread + 0.5 * np.linalg.slogdet(self._terms.swapaxes(1, 2) @ self._terms)[1]
        self._least_squares = (self._whitening**2).sum(axis=(1, 2)) * _LEAST_NOISE**2

    def of(self, turns: Floats) -> tuple[float, Floats]:
        """The misfit and the gap (3, 1) of the keys' `turns` (3, keys) from one pose."""
        whitened = self._whitening @ turns.T
        weights = self._solving @ whitened
        squares = ((whitened - self._terms @ weights) ** 2).sum(axis=(1, 2)) / 3 + self._least_squares
        misfits = 3 * (self._penalties + self._freedom / 2 * np.log(squares))
        best = misfits.argmin()
        return float(misfits[best]), weights[best, 2][:, None]


# Reporting glitches and, on request, turning displaced keys back.

NEAR_ENOUGH = math.radians(5)  # how far from the path the pose may stay, where some channel cannot move
SAME_TRAVEL = math.radians(45)  # how much longer or shorter a step between distant keys may become

HandledGlitches = tuple[list[Glitch], list[Note]]  # and why any of them could not be mended
GlitchHandler = Callable[[Draft], HandledGlitches]  # what to do about a track's glitches before its flips are judged


def list_or_mend_glitches(draft: Draft, frame_range: FrameRange, mend: bool) -> HandledGlitches:
    """List the glitches that reach into `frame_range`, and `mend` them if asked to."""
    found: dict[float, Glitch] = {}
    reasons: list[Note] = []
    while True:
        frames = draft.timeline.frames
        fresh = []
        for glitch in glitches_of(draft):
            if frames[glitch.first] not in found and _counts(draft, glitch, frame_range):
                fresh.append(glitch)
        if mend:  # the inner ones first
            with_next = zip(fresh, [*fresh[1:], None])
            fresh = [glitch for glitch, later in with_next if not later or later.first >= glitch.last]
        glitches, more_reasons = _handle(draft, fresh, mend=mend)
        found |= {glitch.start: glitch for glitch in glitches}
        reasons += more_reasons
        if not (fresh and mend):
            return sorted(found.values()), reasons


def mend_one(draft: Draft, options: MendOptions) -> HandledGlitches:
    """Mend the one glitch or pose jump that `options` name, if it is still there."""
    return _handle(draft, _chosen(draft, options), mend=True, earlier=options.earlier, axes=options.axes)


def _chosen(draft: Draft, options: MendOptions) -> list[DisplacedKeys]:
    steps = np.flatnonzero(np.abs(draft.timeline.frames[:-1] - options.start) < SAME_FRAME).tolist()
    if options.comes_back:
        return [displaced for displaced in glitches_of(draft) if displaced.first in steps]
    edges = edges_of(displaced_keys_of(draft))
    return [DisplacedKeys(step, step + 1) for step in steps if step in edges]


def _counts(draft: Draft, displaced: DisplacedKeys, frame_range: FrameRange) -> bool:
    ends = draft.timeline.frames[[displaced.first + 1, displaced.last - 1]]
    reaches_range = ends[1] >= frame_range[0] - SAME_FRAME and ends[0] <= frame_range[1] + SAME_FRAME
    return reaches_range and not draft.has_breakdown(ends)


def _handle(
    draft: Draft, all_displaced: list[DisplacedKeys], *, mend: bool, earlier: bool = False, axes: str | None = None
) -> HandledGlitches:
    if not all_displaced:
        return [], []
    sequence = PoseSequence(draft.rotation_mode, draft.timeline)
    glitches = []
    reasons = []
    for displaced in all_displaced:
        keys = _keys_to_mend(sequence, displaced, earlier)
        poses = (
            _sound_poses(sequence, displaced, keys)
            if displaced.comes_back
            else _joined_poses(sequence, displaced, keys, earlier, axes)
        )
        if poses is None:
            reasons.append(notes.WHICH_AXES.about(frame=sequence.frames[displaced.last]))
            continue
        reason = _give_poses(draft, keys, poses, backwards=earlier) if mend else None
        if reason:
            reasons.append(reason)
        if displaced.comes_back or reason is None:  # a jump that stays as it is gets listed as a jump
            start, end = sequence.frames[[max(keys[0] - 1, 0), keys[-1]]].tolist()
            degrees = rounded_degrees(distance(sequence.poses[:, keys], poses).max())
            glitches.append(Glitch(start, end, len(keys), degrees, mended=mend and reason is None))
    return glitches, reasons


def obstacle_to_mending(draft: Draft, jump: Jump) -> Note | None:
    """Why `mend` would leave this jump, if it would."""
    if draft.track.order_doubt:
        return draft.track.order_doubt
    sequence = PoseSequence(draft.rotation_mode, draft.timeline)
    earlier = jump.leaves_first_key
    step = int(np.searchsorted(sequence.frames, jump.start))
    keys = _keys_to_mend(sequence, DisplacedKeys(step, step + 1), earlier)
    jump_fit = best_fit(sequence, step, keys, earlier)
    is_free_bake = draft.timeline.is_aligned and sequence.is_close.all() and not draft.track.is_restricted
    if not is_free_bake:
        poses = (jump_fit or fit_jump(sequence, step, OWN)).mended(keys, earlier)
        if reason := _give_poses(draft.copy(), keys, poses, backwards=earlier):
            return reason
    return None if jump_fit else notes.WHICH_AXES.about(frame=jump.frame)


def _keys_to_mend(sequence: PoseSequence, displaced: DisplacedKeys, earlier: bool) -> Ints:
    if displaced.comes_back:
        return np.arange(displaced.first + 1, displaced.last)
    return np.arange(displaced.last) if earlier else np.arange(displaced.last, len(sequence.frames))


def _sound_poses(sequence: PoseSequence, displaced: DisplacedKeys, keys: Ints) -> Floats:
    """The poses of a glitch's keys, turned back so that they meet the motion at both ends.

    With no motion to keep, they lie on the shortest arc.
    """
    start, end = sequence.frames[[displaced.first, displaced.last]]
    shares = (sequence.frames[keys] - start) / (end - start)
    if not displaced.is_one_run or (sequence.speeds[keys[:-1]] < STILL).all():
        return along_arc(sequence.poses[:, [displaced.first]], sequence.poses[:, [displaced.last]], shares)
    ends = {view: (inverse(view.excess(displaced.first)), view.excess(displaced.last - 1)) for view in _views(sequence)}
    view = min(ends, key=lambda view: distance(*ends[view])[0])
    return view.seen(product(along_arc(*ends[view], shares), view.poses[:, keys]))


def _joined_poses(
    sequence: PoseSequence, displaced: DisplacedKeys, keys: Ints, earlier: bool, axes: str | None
) -> Floats | None:
    """The keys on one side of a jump, turned to meet the others. None if the user has to say about which axes."""
    jump_fit = fit_jump(sequence, displaced.first, axes) if axes else best_fit(sequence, displaced.first, keys, earlier)
    return jump_fit.mended(keys, earlier) if jump_fit else None


def _views(sequence: PoseSequence) -> list[AxesView]:
    """The poses as seen about the owner's own axes, and about its parent's.

    A tie goes to the owner's own axes, as in a bone that a solver has rolled over.
    """
    return [AxesView(sequence, about_own_axes) for about_own_axes in (True, False)]


def _give_poses(draft: Draft, keys: Ints, poses: Floats, backwards: bool) -> Note | None:
    """Write new `poses` to some keys of the draft. Returns why not, if that cannot be done."""
    rotation_mode = draft.rotation_mode
    channels = draft.track.channels
    frames = draft.timeline.frames[keys]
    old = draft.timeline.values[:, keys]
    wanted = _numbers_for(draft, keys, poses, backwards)

    is_distant = ~close_steps(draft.timeline.frames)[keys[:-1]]
    if is_distant.any():
        before, after = (rotation_mode.travel(values[:, :-1], values[:, 1:]) for values in (old, wanted))
        turned = frames[1:][is_distant & (np.abs(after - before) > SAME_TRAVEL)]
        if len(turned):
            return notes.MEND_WOULD_TURN.about(frame=turned[0])

    has_key = np.array([curve.has_key_at(frames) for curve in draft.curves])
    can_move = has_key & np.array([[not channel.frozen] for channel in channels])
    change = np.abs(wanted - old)
    if distance(rotation_mode.poses(np.where(can_move, wanted, old)), poses).max() > NEAR_ENOUGH:
        most_in_the_way = int((change * ~can_move).max(axis=1).argmax())
        return channels[most_in_the_way].frozen or notes.GLITCH_NEEDS_KEYS.about(
            axis=rotation_mode.axes[most_in_the_way]
        )

    for channel, movable in enumerate(can_move):
        if (change[channel, movable] > 1e-6).any():
            curve = draft.curves[channel]
            own_keys = np.searchsorted(curve.frames, frames[movable] - SAME_FRAME)
            draft.reshape(channel, _with_values(curve, own_keys, wanted[channel, movable]))
            draft.mended_frames.setdefault(channel, []).extend(curve.frames[own_keys].tolist())
    return None


def _numbers_for(draft: Draft, keys: Ints, poses: Floats, backwards: bool) -> Floats:
    """Choose continuous numbers for the new `poses` of `keys`.

    They go on from the sound key. A step between distant keys may be a meant turn, and so guides the keys after it.
    """
    values = draft.timeline.values
    is_close = close_steps(draft.timeline.frames)
    direction = -1 if backwards else 1
    keys, poses = keys[::direction], poses[:, ::direction]
    follows_distant_step = ~is_close[np.minimum(keys, keys - direction)]
    runs = np.split(np.arange(len(keys)), np.flatnonzero(follows_distant_step[1:]) + 1)

    wanted = np.empty((len(values), len(keys)))
    guide = values[:, keys[0] - direction]
    for run in runs:
        if follows_distant_step[run[0]]:
            guide = guide + values[:, keys[run[0]]] - values[:, keys[run[0]] - direction]
        wanted[:, run] = draft.rotation_mode.continuous(poses[:, run], guide)
        guide = wanted[:, run[-1]]
    return wanted[:, ::direction]


def _with_values(curve: Curve, keys: np.ndarray, values: Floats) -> Curve:
    """`curve` with other values on some keys, and handles there that lie along the new path."""
    all_values = curve.values.copy()
    all_values[keys] = values
    slopes = np.gradient(all_values, curve.frames)[keys] if len(curve) > 1 else 0
    handles = {view: curve[view].copy() for view in HANDLES}
    for points in handles.values():
        points[keys, 1] = values + slopes * (points[keys, 0] - curve.frames[keys])
    return curve.with_values(all_values).changed(handles)
