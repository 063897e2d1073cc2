"""From a site in the file to a track for the planners."""

from dataclasses import replace

import numpy as np
from bpy.types import FCurve, Object

from ..curves.curve import Curve
from ..curves.forms import MODES, QUATERNION, Euler, form_of
from ..curves.track import Channel, Track
from ..report import notes
from ..report.notes import Note
from ..report.report import TrackReport
from . import modifiers
from .clips import IGNORES_GROUP_MUTE, Rotatable, is_read_only, missing_library
from .index import Index, Site, keyed_modes, owner_in
from .keys import read_curve
from .text import name_of

_MODES_BY_PROPERTY = {
    name: tuple(mode for mode in MODES if form_of(mode).property_name == name)
    for name in {form_of(mode).property_name for mode in MODES}
}


def modes_playing(property_name: str) -> tuple[str, ...]:
    return _MODES_BY_PROPERTY[property_name.removeprefix("delta_")]


def owners_of(index: Index, site: Site) -> dict[Object, Rotatable]:
    """The owner of `site` in each object that plays its clip."""
    owners = {obj: owner_in(obj, site.bone) for obj in index.players(site.clip)}
    return {obj: owner for obj, owner in owners.items() if owner and hasattr(owner, site.property_name)}


def blank_report(site: Site, object_name: str | None, order: str | None = None) -> TrackReport:
    clip, bone, property_name = site
    return TrackReport(object_name, bone, clip.action_name, clip.slot_name, property_name, order, place=site.place)


def read_site(index: Index, site: Site, order: str | None = None) -> tuple[Track | None, TrackReport]:
    """The track and the start of its report. Where nothing plays there is no track, and the report says why."""
    players, owners = index.players(site.clip), owners_of(index, site)
    entry = blank_report(site, next((name_of(obj) for obj in owners or players), None))
    possible = modes_playing(site.property_name)
    order = order if site.clip.path is None else "XYZ"  # as all of Blender's other Euler properties are
    if players and not owners:
        library = next(filter(None, map(missing_library, players)), None)
        if library:
            entry.skipped.append(notes.MISSING_RIG.about(library=library))
        elif any(obj.type == "ARMATURE" for obj in players):
            entry.skipped.append(notes.MISSING_BONE)
        else:
            entry.skipped.append(notes.NOT_A_RIG.about(name=name_of(players[0])))
        return None, entry

    in_use = {mode for obj, owner in owners.items() for mode in index.modes(obj, owner, site)}
    if not owners:
        in_use = keyed_modes(site, []) or set(possible if order not in possible else [order])
    modes = tuple(mode for mode in possible if mode in in_use)
    if not modes:
        entry.skipped.append(notes.DORMANT.about(mode=", ".join(sorted(in_use))))
        return None, entry

    doubt = None
    if len(modes) == 1:
        entry.order = modes[0]
    elif owners:
        doubt = notes.MIXED_ORDERS.about(orders=", ".join(modes))
    else:
        doubt = notes.UNKNOWN_ORDER
        entry.skipped.append(doubt)
    channels = read_channels(index, site, owners, entry)
    if not channels:
        return None, entry
    held = _held(index, site)
    track = Track(modes, channels, doubt, twin_ban=held if isinstance(held, notes.TwinBan) else None)
    return with_nla_limits(track, index, site, owners), entry


def _held(index: Index, site: Site) -> Note | None:
    return index.held.get((None, site.bone, site.clip.action_name, site.clip.slot_name))


def with_nla_limits(track: Track, index: Index, site: Site, owners: dict[Object, Rotatable]) -> Track:
    """Other numbers for a pose are the same pose only until the NLA does sums with them."""
    form = form_of(track.modes[0])
    for stack in map(index.stack, owners):
        if stack.is_spliced(site.clip, site.address):
            track = replace(track, twin_ban=notes.SPLICED)
        for blend_type, is_joined in stack.arithmetic_on(site.clip, site.address):
            note = notes.NLA_ARITHMETIC.about(blend_type=blend_type.title())
            if blend_type == "MULTIPLY":
                return track.frozen(note)
            if blend_type == "COMBINE" and form.mode == QUATERNION:  # a true product, in which no sign shows
                continue
            if is_joined or not isinstance(form, Euler):
                track = replace(track, twin_ban=note)
    return track


def unkeyed_values(index: Index, obj: Object, site: Site, n: int) -> set[float]:
    """What plays on a channel that the site has no keys for. Never a value that depends on the current frame."""
    form, stack = form_of(modes_playing(site.property_name)[0]), index.stack(obj)
    layers = [layer for layer in stack.layers + stack.muted if layer.clip is site.clip]
    values = set()
    if site.clip.key in index.constraint_clips(obj):
        values.add(0.0 if site.bone is None else form.rest[n])  # it poses a bone at rest, or an object of all zeros
        if not layers:
            return values
    # The NLA resets the channels that any of its clips keys, and of a quaternion all four.
    animated = {c for clip in stack.domain if clip is not site.clip for c in clip.rotations.get(site.address, ())}
    animated.update(index.drivers(obj).get(site.address, ()))
    in_nla = any(layer.strip or stack.is_used for layer in layers)
    if n in animated or (form.mode == QUATERNION and (in_nla or (animated and stack.is_used))):
        return values | {form.rest[n]}
    return values | {getattr(owner_in(obj, site.bone), site.property_name)[n]}


def _is_silenced(index: Index, site: Site, fcurve: FCurve) -> bool:
    if site.clip.plays_fully:
        return False
    if fcurve.mute:
        return True
    if fcurve.is_valid and not (fcurve.group and fcurve.group.mute):
        return False
    stacks = map(index.stack, site.clip.users)
    return not (IGNORES_GROUP_MUTE and any(not stack.is_used and stack.domain == [site.clip] for stack in stacks))


def read_channels(index: Index, site: Site, owners: dict[Object, Rotatable], entry: TrackReport) -> tuple[Channel, ...]:
    form = form_of(modes_playing(site.property_name)[0])
    action = site.clip.action
    held = _held(index, site)
    if isinstance(held, notes.TwinBan):
        held = None
    if held and held.code == notes.SCENE_CHANGED.code:  # other reasons matter only where there is something to do
        entry.skipped.append(held)
    if is_read_only(action):
        held = notes.LINKED.about(what=f"Action {name_of(action)!r}")
    driven = {n for obj in owners for n in index.drivers(obj).get(site.address, ())}
    fetched = index.fetched[1] if index.fetched and index.fetched[0] == site else None
    if fetched is not None:
        index.fetched = None  # a second reading comes after a write
    keyed: dict[int, Channel] = {}
    silent: dict[int, Note] = {}
    for n, fcurve in site.fcurves.items():
        if n >= len(form.axes):
            continue
        group, axis = fcurve.group, form.axes[n]
        if n in driven:
            silent[n] = notes.DRIVEN.about(axis=axis)
        elif _is_silenced(index, site, fcurve):
            silent[n] = notes.MUTED.about(axis=axis)
        elif (curve := read_curve(fcurve, None if fetched is None else fetched[n])) is not None:
            locked = notes.LOCKED.about(axis=axis) if fcurve.lock or (group and group.lock) else None
            sampled = None if len(fcurve.keyframe_points) else notes.SAMPLED.about(axis=axis)
            keyed[n] = _channel(fcurve, curve, axis, held or locked or sampled)
        elif fcurve.modifiers:
            silent[n] = notes.MODIFIER.about(kind=modifiers.label(fcurve.modifiers[0]), axis=axis)
    entry.skipped += silent.values()
    if not keyed:
        if not silent:
            entry.skipped.append(notes.EMPTY)
        return ()

    for n, axis in enumerate(form.axes):
        if n not in keyed:
            values = sorted({value for obj in owners for value in unkeyed_values(index, obj, site, n)})
            first_frame = np.nan_to_num(next(iter(keyed.values())).curve.frames[:1], posinf=0, neginf=0)
            keyed[n] = Channel(
                Curve.polyline(first_frame, np.array(values[:1] or form.rest[n : n + 1])),
                keyed=False,
                steady=len(values) == 1 and n not in driven and n not in silent,
                frozen=silent.get(n) or (notes.DRIVEN if n in driven else notes.UNKEYED).about(axis=axis),
            )
    return tuple(keyed[n] for n in range(len(form.axes)))


def _channel(fcurve: FCurve, curve: Curve, axis: str, frozen: Note | None) -> Channel:
    no_negation, adds_offset = None, False
    cycle: tuple[object, ...] = ()
    for modifier in fcurve.modifiers:
        if modifier.mute:
            continue
        if modifiers.is_plain_cycle(modifier):
            cycle = modifiers.behaviour(modifier)
            adds_offset = "REPEAT_OFFSET" in cycle
        else:
            no_negation = notes.MODIFIER.about(kind=modifiers.label(modifier), axis=axis)
            frozen = frozen or (None if modifiers.only_adds(modifier) else no_negation)
    return Channel(curve, frozen=frozen, no_negation=no_negation, cycle=cycle, cycle_adds_offset=adds_offset)
