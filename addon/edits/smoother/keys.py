# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The path from one pose to another at a given pace, and laying it over the keys of one track.

All outside its range plays as before.
"""

from typing import NamedTuple

import numpy as np

from ...core.curves.curve import (
    BEZIER,
    CONSTANT,
    HANDLES,
    KEY_SPACING,
    SAME_FRAME,
    Curve,
    ends_of,
    evaluate_all,
    stored,
)
from ...core.curves.reshaping import with_keys
from ...core.curves.rotation_modes import mode_named
from ...core.curves.track import Channel, FrameRange, Timeline, Track, close_steps
from ...core.drafts.edits import Edit, handles_of
from ...core.drafts.obstacles import Obstacle, against_new_keys
from ...core.filter.analysis import without_damage
from ...report import notes
from ...rotation.arcs import distance, dot, from_turn, inverse, normalised, product, turn_between
from ...rotation.arrays import TURN, Floats
from ...rotation.continuity import carried_along

SUDDEN = 3  # a step that is this many times larger than the next one further out gives no pace


class BridgeEnd(NamedTuple):
    """One end of a bridge. The last axis of both arrays runs over the owners."""

    frame: float
    pose: Floats  # (4, owners), unit quaternions
    velocity: Floats  # (3, owners), radians a frame about the owner's own axes


def own_turns(before: Floats, after: Floats) -> Floats:
    """The shortest turns (3, ...) from one pose to another, as an axis times an angle, about the owner's own axes."""
    return turn_between(inverse(after), inverse(before))


def pace_of(nearer: Floats, further: Floats) -> Floats:
    """The velocity at a bridge's end, from the two steps outside it. The nearer counts, unless it is a snap too."""
    is_sudden = dot(nearer, nearer) > SUDDEN**2 * dot(further, further) + np.radians(20) ** 2
    return np.where(is_sudden, further, nearer)


def bridge(start: BridgeEnd, end: BridgeEnd, frames: Floats, travel: Floats | None = None) -> Floats:
    """The poses (4, frames, owners) between two ends.

    It goes round as often as comes nearest to `travel` (3, owners), so that a wheel keeps spinning. By default that is
    how far the ends' mean pace would carry it.
    """
    duration = end.frame - start.frame
    leaving = start.velocity * duration / 3
    arriving = end.velocity * duration / 3
    middle = own_turns(product(start.pose, from_turn(leaving)), product(end.pose, from_turn(-arriving)))
    if travel is None:
        travel = (start.velocity + end.velocity) * duration / 2
    middle = _with_whole_turns(middle, travel - leaving - arriving)

    shares = ((frames - start.frame) / duration)[:, None]
    weights = 1 - (1 - shares) ** 3, 3 * shares**2 - 2 * shares**3, shares**3
    poses = start.pose[:, None]
    for turn, weight in zip((leaving, middle, arriving), weights):
        poses = product(poses, from_turn(turn[:, None] * weight))
    return poses


def _with_whole_turns(turn: Floats, wanted: Floats) -> Floats:
    """`turn`, with the whole turns about its own axis that bring it nearest to `wanted`."""
    has_axis = dot(turn, turn) > 1e-6
    axis = normalised(np.where(has_axis, turn, wanted))
    return turn + axis * TURN * np.rint(dot(wanted - turn, axis) / TURN)


SAMPLES = 8  # in each step, to follow the numbers through it
SAME_POSE = np.radians(0.1)  # a bridge that changes no pose by more is not written
SAME_VALUE = 1e-5  # what float32 makes of an equal number


class KeyBridge(NamedTuple):
    """The new keys of a track."""

    edits: dict[int, Edit]  # by channel
    frames: Floats  # of the keys in the range, with both its ends


def bridge_keys(track: Track, frame_range: FrameRange, *, may_move_later_keys: bool) -> KeyBridge:
    """Plan to bridge a track's keys between two frames. Raises Obstacle where that cannot be done.

    A bridge from 170° may arrive at 190° where the last key says -170°. Then that key and all later ones get the
    bridge's numbers for their poses, as in a fix.
    """
    damage = without_damage(track)[1]
    if obstacle := track.order_doubt or next(iter(damage), None) or against_new_keys(track):
        raise Obstacle(obstacle)
    rotation_mode = mode_named(track.modes[0])
    frames = _key_frames(track, frame_range)
    old = evaluate_all(track.curves, frames)
    fine_frames = np.interp(np.arange((len(frames) - 1) * SAMPLES + 1) / SAMPLES, np.arange(len(frames)), frames)
    fine_values = rotation_mode.continuous(_bridged_poses(track, frames, fine_frames), old[:, 0])
    values = fine_values[:, ::SAMPLES].copy()
    slopes = np.gradient(fine_values, fine_frames, axis=1)[:, ::SAMPLES]

    signs, offsets = rotation_mode.move_to_nearest(values[:, -1:], old[:, -1:])
    values[:, 0], values[:, -1:] = old[:, 0], signs * old[:, -1:] + offsets
    if (signs < 0).any() or offsets.any():
        if track.is_restricted or not may_move_later_keys:
            raise Obstacle(notes.ENDS_WITH_FLIP.about(frame=frames[-1]))
    elif distance(rotation_mode.poses(values), rotation_mode.poses(old)).max() < SAME_POSE:
        return KeyBridge({}, frames)

    edits = {}
    for number, (channel, axis) in enumerate(zip(track.channels, rotation_mode.axes)):
        has_flip = signs[number, 0] < 0 and channel.curve.values.any()
        if has_flip or np.abs(values[number] - old[number]).max() > SAME_VALUE:
            if channel.frozen or channel.no_negation:  # a modifier would move the bridge off its path
                raise Obstacle(channel.frozen or channel.no_negation)  # type: ignore[arg-type]
            cut = with_keys_on(channel.curve, frames, axis)
            last_key = cut.segment_at(frames[-1:])
            moved = cut.moved(*carried_along(len(cut), last_key, signs[number, 0], offsets[number]))
            edits[number] = _edit(channel.curve, moved, frames, values[number], slopes[number])
    return KeyBridge(edits, frames)


def largest_step(track: Track, frames: Floats) -> float:
    """The most that the pose turns in one frame between the first and the last of `frames`, in radians."""
    moments = np.append(np.arange(frames[0], frames[-1], max(1, (frames[-1] - frames[0]) / 10_000)), frames[-1])
    poses = mode_named(track.modes[0]).poses(evaluate_all(track.curves, moments))
    return float(distance(poses[:, :-1], poses[:, 1:]).max())


def _key_frames(track: Track, frame_range: FrameRange) -> Floats:
    """The frames that get keys: the ends of the range, within the track, and those between that have a key."""
    keyed = Timeline(track.curves).frames
    first, last = (_on_a_key_if_near(keyed, frame) for frame in np.clip(frame_range, keyed[0], keyed[-1]))
    between = keyed[(keyed > first) & (keyed < last)]
    if not len(between):
        raise Obstacle(notes.NO_KEYS_BETWEEN.about(first=frame_range[0], last=frame_range[1]))
    return stored(np.concatenate([[first], between, [last]]))


def _on_a_key_if_near(keyed: Floats, frame: float) -> float:
    nearest = float(keyed[np.abs(keyed - frame).argmin()])
    return nearest if abs(nearest - frame) < KEY_SPACING else frame


def _bridged_poses(track: Track, frames: Floats, fine_frames: Floats) -> Floats:
    def poses_on(moments: Floats) -> Floats:
        return mode_named(track.modes[0]).poses(np.array([_played(channel, moments) for channel in track.channels]))

    before = poses_on(frames[0] + np.arange(-2, 1))
    after = poses_on(frames[-1] + np.arange(3))
    arriving, leaving = (own_turns(poses[:, :-1], poses[:, 1:]) for poses in (before, after))
    start = BridgeEnd(frames[0], before[:, -1:], pace_of(arriving[:, 1:], arriving[:, :1]))
    end = BridgeEnd(frames[-1], after[:, :1], pace_of(leaving[:, :1], leaving[:, 1:]))

    # Between distant keys a long way round may be meant. Between close ones it is what has gone wrong.
    keyed = poses_on(fine_frames)
    as_keyed = own_turns(keyed[:, :-1], keyed[:, 1:])
    at_pace = (start.velocity + end.velocity) / 2 * np.diff(fine_frames)
    is_close = np.repeat(close_steps(frames) | (np.diff(frames) <= 2), SAMPLES)
    travel = np.where(is_close, at_pace, as_keyed).sum(axis=1, keepdims=True)
    return bridge(start, end, fine_frames, travel)[..., 0]


def _played(channel: Channel, frames: Floats) -> Floats:
    """A channel's values. A Cycles modifier is taken to repeat it, so that a bridge at its end meets the next round."""
    curve = channel.curve
    start = curve.frames[0]
    length = curve.frames[-1] - curve.frames[0]
    if not (channel.cycle and length):
        return curve.evaluate(frames)
    rounds = np.floor((frames - start) / length) * ((frames < start) | (frames > start + length))
    return curve.evaluate(frames - rounds * length) + channel.cycle_adds_offset * rounds * np.diff(curve.values).sum()


def with_keys_on(curve: Curve, frames: Floats, axis: str) -> Curve:
    """`curve` with a key on each of `frames`. Raises Obstacle if that changes what it plays outside them."""
    missing = frames[~curve.has_key_at(frames)]
    for frame in np.intersect1d(missing, frames[[0, -1]]).tolist():
        if not _can_be_cut(curve, frame):
            raise Obstacle(notes.CANNOT_CUT.about(axis=axis, frame=frame))
    return with_keys(curve, missing) if len(missing) else curve


def _edit(original: Curve, cut: Curve, frames: Floats, values: Floats, slopes: Floats) -> Edit:
    """Give the keys of `cut` on `frames` new values and slopes. All handles outside them are kept."""
    keys = np.searchsorted(cut.frames, frames - SAME_FRAME)
    is_bridged = np.isin(np.arange(len(cut) - 1), keys[:-1])

    all_values = cut.values.copy()
    all_values[keys[1:-1]] = values[1:-1]
    details = {name: cut[name].copy() for name in (*HANDLES, "interpolation")}
    thirds = np.diff(frames) / 3
    details["handle_right"][keys[:-1]] = np.column_stack([frames[:-1] + thirds, values[:-1] + slopes[:-1] * thirds])
    details["handle_left"][keys[1:]] = np.column_stack([frames[1:] - thirds, values[1:] - slopes[1:] * thirds])
    details["interpolation"][keys[:-1]] = np.minimum(details["interpolation"][keys[:-1]], BEZIER)  # no bounces
    result = cut.with_values(all_values).changed(details)
    return Edit(original, result, is_bridged, ends_of(is_bridged), handles_of(result, ~is_bridged))


def _can_be_cut(curve: Curve, frame: float) -> bool:
    """Whether a key can be added on `frame` without changing what the curve plays."""
    segment = int(curve.segment_at(np.array([frame]))[0])
    if 0 <= segment < len(curve) - 1:
        return bool(CONSTANT <= curve["interpolation"][segment] <= BEZIER)
    return not curve.extrapolates
