# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Reading a track out of Blender's data, as the arrays that the planners work on."""

from dataclasses import replace

from bpy.types import Object

from ...curves.rotation_modes import QUATERNION, Euler, mode_named, modes_of_property
from ...curves.track import Track
from ...report import notes
from ...report.notes import Note
from ...report.report import TrackReport
from ..finding.index import Index, TrackRef, keyed_modes, owner_in
from ..storage.clips import Rotatable, missing_library
from ..storage.keys import Positions
from ..storage.names import name_of
from .channels import read_channels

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
    players, owners = index.players(ref.clip), owners_of(index, ref)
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


def _modes_in_use(index: Index, ref: TrackRef, owners: dict[Object, Rotatable], order: str | None) -> set[str]:
    if owners:
        return {mode for obj, owner in owners.items() for mode in index.modes(obj, owner, ref)}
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
