# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Running the quick check on many tracks at once. A rig is thousands of short ones, so Python per track is the cost."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from bpy.types import FCurveKeyframePoints

from ...core.curves.curve import BEZIER, HANDLES
from ...core.curves.rotation_modes import RotationMode, mode_named
from ...core.filter.quick_check import are_plainly_clean, has_clamped_handles, have_distant_keys
from ..finding.index import Index, TrackRef
from ..storage import keys
from ..storage.keys import Positions
from ..storage.names import name_of
from .tracks import owners_of

BATCH = 30_000  # keys per channel, so that the arrays stay in the processor's cache


class PlayedAs(NamedTuple):
    """Who plays a track, and in which mode."""

    object_name: str
    mode: str


class QuickCheck(NamedTuple):
    """What the quick check has found out about one track."""

    ref: TrackRef
    clean_in: PlayedAs | None = None  # set where the track surely has nothing to fix or report
    positions: Positions | None = None  # as far as they were read; true only until the track is written


@dataclass(slots=True)
class _Simple:
    """A track that the quick check can take: all its channels play, in one mode, with equally many keys."""

    ref: TrackRef
    player: PlayedAs
    points: list[FCurveKeyframePoints]
    length: int


def quickly_checked(index: Index, refs: Iterable[TrackRef]) -> Iterator[QuickCheck]:
    """Yield each of `refs` with the result of the quick check, which reads them in batches."""
    batch: dict[TrackRef, _Simple | None] = {}
    keys_in_batch = 0
    known_players: dict[object, PlayedAs | None] = {}
    for ref in refs:
        simple = batch[ref] = _as_simple(index, ref, known_players)
        keys_in_batch += simple.length if simple else 0
        if keys_in_batch >= BATCH:
            yield from _check_batch(batch)
            batch, keys_in_batch = {}, 0
    yield from _check_batch(batch)


def _as_simple(index: Index, ref: TrackRef, known_players: dict[object, PlayedAs | None]) -> _Simple | None:
    """The track as the quick check needs it, or None if it is not that simple.

    `known_players` remembers what is the same in all of a rig's clips.
    """
    clip, bone, property_name = ref
    if index.exclusions or not clip.plays_fully or (bone, "rotation_mode") in clip.rotations:
        return None
    key = (bone, property_name, *index.players(clip))
    if key not in known_players:
        known_players[key] = _only_player(index, ref)
    player = known_players[key]

    fcurves = clip.rotations[bone, property_name]
    width = len(fcurves)
    if player is None or width != len(mode_named(player.mode).axes) or max(fcurves) >= width:
        return None
    points = [fcurves[channel].keyframe_points for channel in range(width)]
    lengths = set(map(len, points))
    if len(lengths) > 1 or 0 in lengths:
        return None
    return _Simple(ref, player, points, lengths.pop())


def _only_player(index: Index, ref: TrackRef) -> PlayedAs | None:
    """Who plays the track, and in which mode. None unless all its owners agree, with no driver in the way."""
    owners = owners_of(index, ref)
    modes = {mode for obj, owner in owners.items() for mode in index.modes(obj, owner, ref)}
    if len(modes) != 1 or any(ref.rotation in index.drivers(obj) for obj in owners):
        return None
    mode = modes.pop()
    return PlayedAs(name_of(next(iter(owners))), mode) if ref.in_mode(mode_named(mode)) == ref else None


def _check_batch(batch: dict[TrackRef, _Simple | None]) -> list[QuickCheck]:
    by_mode: dict[str, list[_Simple]] = defaultdict(list)
    for simple in filter(None, batch.values()):
        by_mode[simple.player.mode].append(simple)
    # Each of these gives its tracks in the order of the batch.
    results = {mode: _check_alike(mode_named(mode), tracks) for mode, tracks in by_mode.items()}
    return [next(results[simple.player.mode]) if simple else QuickCheck(ref) for ref, simple in batch.items()]


def _check_alike(rotation_mode: RotationMode, tracks: list[_Simple]) -> Iterator[QuickCheck]:
    """Check tracks of one rotation mode together.

    All tracks' keys go into one array, one track after the other, as frame, value, frame, value.
    """
    edges = np.cumsum([0, *(track.length for track in tracks)])
    parts = list(map(slice, (2 * edges).tolist(), (2 * edges[1:]).tolist()))
    rows = np.empty((len(rotation_mode.axes), 2 * edges[-1]), dtype=np.float32)
    buffers = [row.data for row in rows]  # slicing these is quicker than slicing arrays
    for track, part in zip(tracks, parts):
        for points, buffer in zip(track.points, buffers):
            points.foreach_get("co", buffer[part])

    frames, values = rows[:, 0::2], np.ascontiguousarray(rows[:, 1::2])
    are_clean = are_plainly_clean(rotation_mode, frames, values, edges[:-1]).tolist()
    are_distant = have_distant_keys(frames[0], edges[:-1]).tolist()
    for track, part, is_clean, is_distant in zip(tracks, parts, are_clean, are_distant):
        positions = rows[:, part]
        if is_clean and is_distant:
            is_clean = not _may_overshoot(track, positions)
        yield QuickCheck(track.ref, track.player if is_clean else None, positions)


def _may_overshoot(track: _Simple, positions: Positions) -> bool:
    """Whether a handle could take the pose far from its keys. Most baked clips have no Bézier key to ask about."""
    interpolation = bytearray(track.length)
    for channel, points in enumerate(track.points):
        points.foreach_get("interpolation", interpolation)
        if BEZIER in interpolation:
            left, right = (keys.get(points, side)[:, 1] for side in HANDLES)
            if not has_clamped_handles(positions[channel, 1::2], left, right):
                return True
    return False
