# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Reporting glitches and, on request, moving their keys onto the path between their neighbours."""

import math

import numpy as np

from ...curves.curve import HANDLES, SAME_FRAME, Curve
from ...curves.track import Window
from ...drafts.draft import Draft
from ...report import notes
from ...report.findings import Glitch, rounded_degrees
from ...report.notes import Note
from ...rotation.arcs import along_arc, distance
from ...rotation.arrays import Floats
from .glitches import KeyRange, find_glitches

NEAR_ENOUGH = math.radians(5)  # how far from the path the pose may stay, where some channel cannot move


def treat_glitches(draft: Draft, window: Window, mend: bool) -> tuple[list[Glitch], list[Note]]:
    """The glitches that reach into `window`, and why any of them could not be mended."""
    found: dict[float, Glitch] = {}
    reasons: list[Note] = []
    while True:
        frames = draft.timeline.frames
        fresh = [keys for keys in find_glitches(draft) if frames[keys[0]] not in found and _counts(draft, keys, window)]
        for keys in fresh:
            glitch = _described(draft, keys)
            reason = _mend(draft, keys) if mend else None
            found[glitch.start] = glitch._replace(mended=mend and reason is None)
            reasons += [reason] if reason else []
        if not (fresh and mend):  # mending one can show another beside it
            return sorted(found.values()), reasons


def _counts(draft: Draft, keys: KeyRange, window: Window) -> bool:
    first, last = keys
    inside = draft.timeline.frames[first + 1 : last]
    reaches_window = inside[-1] >= window[0] - SAME_FRAME and inside[0] <= window[1] + SAME_FRAME
    return reaches_window and not draft.has_breakdown(inside)


def _keys_of(draft: Draft, keys: KeyRange) -> tuple[Floats, Floats]:
    """The frames and the values, with the sound keys at both ends."""
    first, last = keys
    return draft.timeline.frames[first : last + 1], draft.timeline.values[:, first : last + 1]


def _shares(frames: Floats) -> Floats:
    """How far in time each inner key lies from the first key to the last."""
    return (frames[1:-1] - frames[0]) / (frames[-1] - frames[0])


def _sound_poses(draft: Draft, frames: Floats, values: Floats) -> Floats:
    """Where the inner keys would be on the shortest arc between the outer ones."""
    start = draft.form.poses(values[:, :1])
    end = draft.form.poses(values[:, -1:])
    return along_arc(start, end, _shares(frames))


def _described(draft: Draft, keys: KeyRange) -> Glitch:
    frames, values = _keys_of(draft, keys)
    off_path = distance(draft.form.poses(values[:, 1:-1]), _sound_poses(draft, frames, values))
    start, last_inside = float(frames[0]), float(frames[-2])
    return Glitch(start, last_inside, len(off_path), rounded_degrees(off_path.max()), mended=False)


def _mend(draft: Draft, keys: KeyRange) -> Note | None:
    """Returns why not, if it cannot be done."""
    form, channels = draft.form, draft.track.channels
    frames, values = _keys_of(draft, keys)
    start, inside, end = values[:, :1], values[:, 1:-1], values[:, -1:]
    poses = _sound_poses(draft, frames, values)
    straight_line = start + _shares(frames) * (form.nearest(start, end) - start)
    wanted = form.values_near(poses, straight_line)

    has_key = np.array([curve.has_key_at(frames[1:-1]) for curve in draft.curves])
    can_move = has_key & np.array([[not channel.frozen] for channel in channels])
    change = np.abs(wanted - inside)
    if distance(form.poses(np.where(can_move, wanted, inside)), poses).max() > NEAR_ENOUGH:
        most_in_the_way = int((change * ~can_move).max(axis=1).argmax())
        return channels[most_in_the_way].frozen or notes.GLITCH_NEEDS_KEYS.about(axis=form.axes[most_in_the_way])

    for channel, movable in enumerate(can_move):
        if (change[channel, movable] > 1e-6).any():
            curve = draft.curves[channel]
            own_keys = curve.segment_at(frames[1:-1][movable])
            draft.reshape(channel, _with_values(curve, own_keys, wanted[channel, movable]))
            draft.mended_frames.setdefault(channel, []).extend(curve.frames[own_keys].tolist())
    return None


def _with_values(curve: Curve, keys: np.ndarray, values: Floats) -> Curve:
    """`curve` with other values on some inner keys, and handles there that lie along the new path."""
    all_values = curve.values.copy()
    all_values[keys] = values
    slopes = np.gradient(all_values, curve.frames)[keys]
    handles = {side: curve[side].copy() for side in HANDLES}
    for points in handles.values():
        points[keys, 1] = values + slopes * (points[keys, 0] - curve.frames[keys])
    return curve.with_values(all_values).changed(handles)
