# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""A track's channels: what plays on each, and what may be done to it."""

from functools import partial

from bpy.types import FCurve, Object

from ...curves.curve import Curve
from ...curves.rotation_modes import QUATERNION, RotationMode, modes_of_property
from ...curves.track import Channel
from ...report import notes
from ...report.notes import Note
from ..finding.index import Index, TrackRef, owner_in
from ..storage import modifiers
from ..storage.clips import IGNORES_GROUP_MUTE, is_read_only
from ..storage.keys import Positions, read_curve
from ..storage.scratch_curve import with_blenders_handles


def read_channels(
    index: Index, ref: TrackRef, objects: list[Object], positions: Positions | None = None
) -> tuple[tuple[Channel, ...], list[Note]]:
    """The channels as `objects` play them, and notes on the curves that do not play. None at all if no key plays.

    `positions`: the keys' frames and values, if the caller has read them already.
    """
    rotation_mode = _mode_of(ref)
    frozen = _frozen_whole(index, ref)
    driven = {channel for obj in objects for channel in index.drivers(obj).get(ref.rotation, ())}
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
    values = sorted({value for obj in objects for value in unkeyed_values(index, obj, ref, channel)})
    value = values[0] if values else rotation_mode.rest[channel]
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
    rotation_mode, stack = _mode_of(ref), index.stack(obj)
    layers = [layer for layer in stack.layers + stack.muted if layer.clip is ref.clip]
    values = set()
    if ref.clip.key in index.constraint_clips(obj):
        # An Action constraint poses a bone at rest, or an object of all zeros.
        values.add(0.0 if ref.bone is None else rotation_mode.rest[channel])
        if not layers:
            return values

    # The NLA resets the channels that any of its clips keys, and of a quaternion all four.
    other_clips = (clip for clip in stack.domain if clip is not ref.clip)
    animated_elsewhere = {each for clip in other_clips for each in clip.rotations.get(ref.rotation, ())}
    animated_elsewhere.update(index.drivers(obj).get(ref.rotation, ()))
    goes_through_nla = any(layer.strip or stack.is_used for layer in layers) or (animated_elsewhere and stack.is_used)
    if channel in animated_elsewhere or (rotation_mode.name == QUATERNION and goes_through_nla):
        return values | {rotation_mode.rest[channel]}
    return values | {getattr(owner_in(obj, ref.bone), ref.property_name)[channel]}
