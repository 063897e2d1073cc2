# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Reading tracks out of Blender's data: one in full, or many at once for the quick check."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from bpy.types import FCurve, FCurveKeyframePoints, Object

from ..core.curves.curve import BEZIER, HANDLES, Curve
from ..core.curves.rotation_modes import QUATERNION, Euler, RotationMode, mode_named, modes_of_property
from ..core.curves.track import Channel, Track
from ..core.filter.quick_check import are_plainly_clean, has_clamped_handles, have_distant_keys
from ..report import notes
from ..report.notes import Note
from ..report.report import TrackReport
from .finding.index import Index, TrackRef, keyed_modes, owner_in
from .storage import keys, modifiers
from .storage.clips import IGNORES_GROUP_MUTE, Rotatable, is_read_only, missing_library
from .storage.keys import Positions, read_curve, with_blenders_handles
from .storage.names import name_of

# A track's channels: what plays on each, and what may be done to it.


def read_channels(
    index: Index, ref: TrackRef, objects: list[Object], positions: Positions | None = None
) -> tuple[tuple[Channel, ...], list[Note]]:
    """The channels as `objects` play them, and notes on the curves that do not play. None at all if no key plays.

    `positions`: the keys' frames and values, if the caller has read them already.
    """
    rotation_mode = _mode_of(ref)
    frozen = _frozen_whole(index, ref)
    driven: set[int] = set()
    for obj in objects:
        driven.update(index.drivers(obj).get(ref.rotation, ()))
    keyed: dict[int, Channel] = {}
    silent: dict[int, Note] = {}
    for channel, fcurve in ref.fcurves.items():
        if channel >= len(rotation_mode.axes):
            continue
        axis = rotation_mode.axes[channel]
        if channel in driven:
            silent[channel] = notes.DRIVEN.about(axis=axis)
        elif _is_muted(index, ref, fcurve):
            silent[channel] = notes.MUTED.about(axis=axis)
        elif curve := read_curve(fcurve, None if positions is None else positions[channel]):
            keyed[channel] = _keyed_channel(fcurve, curve, axis, frozen)
        elif fcurve.modifiers:
            silent[channel] = notes.MODIFIER.about(kind=modifiers.label(fcurve.modifiers[0]), axis=axis)
    if not keyed:
        return (), list(silent.values()) or [notes.EMPTY]

    any_curve = next(iter(keyed.values())).curve
    for channel, axis in enumerate(rotation_mode.axes):
        if channel not in keyed:
            cause = silent.get(channel) or (notes.DRIVEN.about(axis=axis) if channel in driven else None)
            keyed[channel] = _unkeyed_channel(index, ref, objects, channel, cause, any_curve)
    return tuple(keyed[channel] for channel in range(len(rotation_mode.axes))), list(silent.values())


def silent_channels(ref: TrackRef) -> list[int]:
    """The channels of a track that have no keys which surely play."""
    fcurves, plays_fully = ref.fcurves, ref.clip.plays_fully
    channels = range(len(_mode_of(ref).axes))
    return [n for n in channels if not (plays_fully and n in fcurves and len(fcurves[n].keyframe_points))]


def _mode_of(ref: TrackRef) -> RotationMode:
    """A rotation mode that plays the track. It serves for the axes and rest values, which all Euler orders share."""
    return modes_of_property(ref.property_name)[0]


def _frozen_whole(index: Index, ref: TrackRef) -> Note | None:
    if is_read_only(ref.clip.action):
        return notes.LINKED.about(what=f"Action {ref.clip.action_name!r}")
    exclusions = index.exclusions.get(ref.track_id) if index.exclusions else None
    return None if isinstance(exclusions, notes.TwinBan | notes.SwingBan) else exclusions


def _is_muted(index: Index, ref: TrackRef, fcurve: FCurve) -> bool:
    if ref.clip.plays_fully:
        return False
    if fcurve.mute:
        return True
    if fcurve.is_valid and not (fcurve.group and fcurve.group.mute):
        return False
    # See test_muted_groups_and_invalid_curves_count_where_blender_plays_them.
    stacks = map(index.stack, ref.clip.users)
    plays_without_nla = any(not stack.is_used and stack.domain == [ref.clip] for stack in stacks)
    return not (IGNORES_GROUP_MUTE and plays_without_nla)


def _keyed_channel(fcurve: FCurve, curve: Curve, axis: str, frozen: Note | None) -> Channel:
    if not frozen and (fcurve.lock or (fcurve.group and fcurve.group.lock)):
        frozen = notes.LOCKED.about(axis=axis)
    if not frozen and not len(fcurve.keyframe_points):
        frozen = notes.SAMPLED.about(axis=axis)

    no_negation = None
    cycle: tuple[object, ...] = ()
    for modifier in fcurve.modifiers:
        if modifier.mute:
            continue
        if modifiers.is_plain_cycle(modifier):
            cycle = modifiers.behaviour(modifier)
            continue
        # What a modifier only adds moves along with a shifted curve, but is not negated with it.
        no_negation = notes.MODIFIER.about(kind=modifiers.label(modifier), axis=axis)
        if not modifiers.only_adds(modifier):
            frozen = frozen or no_negation
    adds_offset = "REPEAT_OFFSET" in cycle
    return Channel(
        curve,
        frozen=frozen,
        no_negation=no_negation,
        cycle=cycle,
        cycle_adds_offset=adds_offset,
        place_handles=partial(with_blenders_handles, fcurve),
    )


def _unkeyed_channel(
    index: Index, ref: TrackRef, objects: list[Object], channel: int, cause: Note | None, other_curve: Curve
) -> Channel:
    """Make a channel that holds the value which plays where there are no keys.

    `cause`: why its keys do not play, if it has any.
    """
    rotation_mode = _mode_of(ref)
    values: set[float] = set()
    for obj in objects:
        values |= unkeyed_values(index, obj, ref, channel)
    value = min(values, default=rotation_mode.rest[channel])
    return Channel(
        Curve.still(value, beside=other_curve),
        keyed=False,
        steady=len(values) == 1 and cause is None,
        frozen=cause or notes.UNKEYED.about(axis=rotation_mode.axes[channel]),
    )


def unkeyed_values(index: Index, obj: Object, ref: TrackRef, channel: int) -> set[float]:
    """What plays on a channel that the track has no keys for. Never a value that depends on the current frame.

    tests/jobs/test_whole_scene.py holds these rules to what Blender plays.
    """
    rotation_mode = _mode_of(ref)
    stack = index.stack(obj)
    layers = [layer for layer in stack.layers + stack.muted if layer.clip is ref.clip]
    values = set()
    if ref.clip.key in index.constraint_clips(obj):
        # An Action constraint poses a bone at rest, or an object of all zeros.
        values.add(0.0 if ref.bone is None else rotation_mode.rest[channel])
        if not layers:
            return values

    # The NLA resets the channels that any of its clips keys, and of a quaternion all four.
    animated_elsewhere: set[int] = set()
    for clip in stack.domain:
        if clip is not ref.clip:
            animated_elsewhere.update(clip.rotations.get(ref.rotation, ()))
    animated_elsewhere.update(index.drivers(obj).get(ref.rotation, ()))
    goes_through_nla = any(layer.strip or stack.is_used for layer in layers) or (animated_elsewhere and stack.is_used)
    if channel in animated_elsewhere or (rotation_mode.name == QUATERNION and goes_through_nla):
        return values | {rotation_mode.rest[channel]}
    return values | {getattr(owner_in(obj, ref.bone), ref.property_name)[channel]}


# One track in full.

# A track, and the start of its report. Where nothing plays there is no track, and the report says why.
Reading = tuple[Track | None, TrackReport]


def modes_playing(property_name: str) -> tuple[str, ...]:
    return tuple(rotation_mode.name for rotation_mode in modes_of_property(property_name))


def owners_of(index: Index, ref: TrackRef) -> dict[Object, Rotatable]:
    """The owner of `ref` in each object that plays its clip."""
    owners = {obj: owner_in(obj, ref.bone) for obj in index.players(ref.clip)}
    return {obj: owner for obj, owner in owners.items() if owner and hasattr(owner, ref.property_name)}


def blank_report(ref: TrackRef, object_name: str | None, order: str | None = None) -> TrackReport:
    clip, bone, property_name = ref
    return TrackReport(object_name, bone, clip.action_name, clip.slot_name, property_name, order, track_id=ref.track_id)


def read_track(index: Index, ref: TrackRef, positions: Positions | None = None, order: str | None = None) -> Reading:
    """Read a track in the modes that its owners play it in, and start its report.

    `positions`: the keys' frames and values, if they have been read already. `order`: for a clip without owner.
    """
    players = index.players(ref.clip)
    owners = owners_of(index, ref)
    entry = blank_report(ref, next(map(name_of, owners or players), None))
    if players and not owners:
        entry.skipped.append(_why_no_owner(players))
        return None, entry

    in_use = _modes_in_use(index, ref, owners, order)
    modes = tuple(mode for mode in modes_playing(ref.property_name) if mode in in_use)
    if not modes:
        entry.skipped.append(notes.DORMANT.about(mode=", ".join(sorted(in_use))))
        return None, entry

    order_doubt = None
    if len(modes) == 1:
        entry.order = modes[0]
    elif owners:
        order_doubt = notes.MIXED_ORDERS.about(orders=", ".join(modes))
    else:
        order_doubt = notes.UNKNOWN_ORDER
        entry.skipped.append(order_doubt)
    track = read_in_modes(index, ref, modes, entry, positions)
    return track and (replace(track, order_doubt=order_doubt) if order_doubt else track), entry


def read_in_modes(
    index: Index, ref: TrackRef, modes: tuple[str, ...], entry: TrackReport, positions: Positions | None = None
) -> Track | None:
    """The track as it would play in `modes`. Notes on what does not play go into `entry`."""
    objects = list(owners_of(index, ref))
    exclusions = index.exclusions.get(ref.track_id) if index.exclusions else None
    # other reasons matter only where there is something to do
    if exclusions and exclusions.code == notes.SCENE_CHANGED.code:
        entry.skipped.append(exclusions)
    channels, silences = read_channels(index, ref, objects, positions)
    entry.skipped += silences
    if not channels:
        return None
    track = Track(modes, channels, twin_ban=exclusions if isinstance(exclusions, notes.TwinBan) else None)
    return _with_nla_limits(track, index, ref, objects)


def _why_no_owner(players: list[Object]) -> Note:
    """The note for a clip that is played, but by nothing that has the track's bone."""
    if library := next(filter(None, map(missing_library, players)), None):
        return notes.MISSING_RIG.about(library=library)
    if any(obj.type == "ARMATURE" for obj in players):
        return notes.MISSING_BONE
    return notes.NOT_A_RIG.about(name=name_of(players[0]))


def _modes_of_owners(index: Index, ref: TrackRef, owners: dict[Object, Rotatable]) -> set[str]:
    modes: set[str] = set()
    for obj, owner in owners.items():
        modes.update(index.modes(obj, owner, ref))
    return modes


def _modes_in_use(index: Index, ref: TrackRef, owners: dict[Object, Rotatable], order: str | None) -> set[str]:
    if owners:
        return _modes_of_owners(index, ref, owners)
    if ref.clip.path is not None:
        order = "XYZ"  # as all of Blender's other Euler properties are
    possible = modes_playing(ref.property_name)
    return keyed_modes(ref, []) or ({order} if order and order in possible else set(possible))


def _with_nla_limits(track: Track, index: Index, ref: TrackRef, objects: list[Object]) -> Track:
    """Forbid the changes to a track that its NLA strips would show.

    Other numbers for a pose are the same pose only until the NLA does sums with them.
    """
    rotation_mode = mode_named(track.modes[0])
    for stack in map(index.stack, objects):
        if stack.is_spliced(ref.clip, ref.rotation):
            track = replace(track, twin_ban=notes.SPLICED)
        for blend_type, joins_another_clip in stack.arithmetic_on(ref.clip, ref.rotation):
            note = notes.NLA_ARITHMETIC.about(blend_type=blend_type.title())
            if blend_type == "MULTIPLY":
                return track.frozen(note)
            if blend_type == "COMBINE" and rotation_mode.name == QUATERNION:  # a true product, in which no sign shows
                continue
            # Added to rest, which is all zeros, Euler angles stay as they are. Other modes' rest is not zero.
            if joins_another_clip or not isinstance(rotation_mode, Euler):
                track = replace(track, twin_ban=note)
    return track


# The quick check. A rig is thousands of short tracks, so it is Python's work for each that takes the time.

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
            batch = {}
            keys_in_batch = 0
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
    modes = _modes_of_owners(index, ref, owners)
    if len(modes) != 1 or any(ref.rotation in index.drivers(obj) for obj in owners):
        return None
    mode = modes.pop()
    return PlayedAs(name_of(next(iter(owners))), mode) if ref.in_mode(mode_named(mode)) == ref else None


def _check_batch(batch: dict[TrackRef, _Simple | None]) -> list[QuickCheck]:
    by_mode: dict[str, list[_Simple]] = defaultdict(list)
    for simple in batch.values():
        if simple:
            by_mode[simple.player.mode].append(simple)
    # Each of these gives its tracks in the order of the batch.
    results = {mode: _check_alike(mode_named(mode), tracks) for mode, tracks in by_mode.items()}
    checks = []
    for ref, simple in batch.items():
        checks.append(next(results[simple.player.mode]) if simple else QuickCheck(ref))
    return checks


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

    frames = rows[:, 0::2]
    values = np.ascontiguousarray(rows[:, 1::2])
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
