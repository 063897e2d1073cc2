# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Why an owner cannot be converted safely."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from bpy.types import PoseBone

from ...blender.dependents import constraints
from ...blender.dependents.readers import Dependents
from ...blender.finding.index import TrackRef
from ...blender.finding.targets import Owner
from ...blender.storage import modifiers
from ...blender.storage.clips import RotationPath, is_read_only
from ...blender.storage.names import has_utf8_name, name_of
from ...core.curves.rotation_modes import AXIS_ANGLE, QUATERNION, RotationMode, mode_named
from ...core.curves.track import ALL_FRAMES, Track
from ...core.drafts.obstacles import Obstacle, against_new_keys
from ...core.filter.analysis import damage_of, without_damage
from ...edits.planner import TrackPlan
from ...report import notes
from ...report.notes import Note
from ...report.report import OwnerName

_VETOES = (notes.WOULD_DISGUISE.code, notes.WOULD_LENGTHEN.code)
_RETIMING = ("CYCLES", "STEPPED")  # they choose which frame plays, which means the same in any mode


def refuse_if(reasons: Iterator[Note]) -> None:
    if note := next(reasons, None):
        raise Obstacle(note)


def about_owner(owner: Owner, target: RotationMode, dependents: Dependents) -> Iterator[Note]:
    """Yield the reasons why an owner cannot take the `target` mode, the most telling first."""
    if exclusions := owner.index.exclusions.get(OwnerName(name_of(owner.obj), owner.bone)):
        yield exclusions
    yield from _about_libraries(owner)
    yield from _about_name(owner)
    yield from _about_drivers(owner, target, dependents)
    yield from constraints.against_conversion(owner, target, dependents)
    yield from _about_delta(owner, target)
    yield from _about_idle_curves(owner, target)
    yield from about_nla(owner, owner.refs(owner.source))


def _about_libraries(owner: Owner) -> Iterator[Note]:
    # What is missing may hold curves of the old mode, which would be dead once it is back.
    for name, library in owner.index.missing_libraries(owner.obj):
        yield notes.MISSING_LIBRARY.about(what=repr(name), library=library)
    if is_read_only(owner.obj):
        yield notes.LINKED.about(what=f"Object {name_of(owner.obj)!r}")


def _about_drivers(owner: Owner, target: RotationMode, dependents: Dependents) -> Iterator[Note]:
    drivers = owner.index.drivers(owner.obj)
    mode_path = (owner.bone, "rotation_mode")
    if mode_path in drivers or any(mode_path in clip.rotations for clip in owner.index.clips_made_for(owner.obj)):
        yield notes.ANIMATED_MODE

    rotation_modes = (owner.source, target, mode_named(owner.struct.rotation_mode))
    properties = set()
    for rotation_mode in rotation_modes:
        for prefix in ("", "delta_"):
            properties.add(prefix + rotation_mode.property_name)
    for name in sorted(properties):
        if (owner.bone, name) in drivers:
            yield notes.DRIVEN.about(axis=name)
    for reading in dependents.readings(owner.struct):
        if reading.property_name in (None, "rotation_mode", *properties):
            yield notes.DRIVER_DEPENDS.about(where=reading.where)


def _about_delta(owner: Owner, target: RotationMode) -> Iterator[Note]:
    if target.name != AXIS_ANGLE or owner.bone is not None:
        return
    current = mode_named(owner.struct.rotation_mode)
    delta = np.array(getattr(owner.struct, f"delta_{current.property_name}", current.rest), dtype=np.float64)
    is_turned = abs(current.poses(delta[:, None])[0, 0]) < 1 - 1e-12
    is_keyed = any(ref.property_name.startswith("delta") for ref in owner.refs(owner.source))
    if is_turned or is_keyed:
        yield notes.NO_DELTA


def _about_idle_curves(owner: Owner, target: RotationMode) -> Iterator[Note]:
    if target.property_name == owner.source.property_name:
        return
    replaced = {ref.in_mode(target) for ref in owner.refs(owner.source)}
    for idle in owner.refs(target):
        if idle not in replaced:
            yield notes.WOULD_WAKE.about(action=idle.clip.action_name, property=idle.property_name)


def _about_name(owner: Owner) -> Iterator[Note]:
    if isinstance(owner.struct, PoseBone) and not has_utf8_name(owner.struct):
        yield notes.BAD_NAME


def about_nla(owner: Owner, refs: list[TrackRef]) -> Iterator[Note]:
    rotations = dict.fromkeys(ref.rotation for ref in refs)
    if any(_is_mixed_by_nla(owner, rotation) for rotation in rotations):
        yield notes.NLA_MIXES


def _is_mixed_by_nla(owner: Owner, rotation: RotationPath) -> bool:
    stack = owner.index.stack(owner.obj)
    source = owner.source
    playing = [layer for layer in stack.layers if rotation in layer.clip.rotations]
    levels = {layer.level for layer in playing + stack.muted if rotation in layer.clip.rotations}
    for layer in stack.arithmetic:
        if rotation in layer.clip.rotations and (layer.blend_type != "COMBINE" or len(levels) > 1):
            return True
    channel_sets = {frozenset(layer.clip.rotations[rotation]) for layer in playing}
    if len(channel_sets) != 1 or not stack.is_used or source.name == QUATERNION:
        return len(channel_sets) > 1
    # An unkeyed axis keeps the owner's value throughout. Once keyed, it would go to rest wherever the strips do.
    values = getattr(owner.struct, rotation[1])
    keyed = channel_sets.pop()
    is_posed = any(values[n] != rest for n, rest in enumerate(source.rest) if n not in keyed)
    return is_posed and not any(n.extent == ALL_FRAMES and not n.fading_spans() for n in playing)


def about_track(ref: TrackRef, plan: TrackPlan, sharer: Owner) -> Iterator[Note]:
    track = without_damage(plan.track)[0]
    rotation_mode = mode_named(plan.track.modes[0])
    yield from _about_name(sharer)
    for n, fcurve in ref.fcurves.items():
        for modifier in fcurve.modifiers:
            if modifier.type not in _RETIMING:
                yield notes.CANNOT_CARRY.about(
                    kind=modifiers.label(modifier), axis=rotation_mode.axes[n % len(rotation_mode.axes)]
                )
    # A veto has left a flip, whose detour the new curves would keep for good.
    for note in plan.report.skipped:
        if note.code in _VETOES:
            yield _in_action(ref, note)
    for axis, channel in zip(rotation_mode.axes, track.channels):
        if channel.frozen and channel.frozen.code not in (notes.UNKEYED.code, notes.MODIFIER.code):
            yield _in_action(ref, channel.frozen)
        elif not (channel.curve.is_sound and channel.curve.has_finite_handles()):
            yield damage_of(channel.curve, axis)
        elif not (channel.keyed or channel.steady):
            note = notes.SHARED if len(sharer.index.players(ref.clip)) > 1 else notes.UNSTEADY
            yield note.about(axis=axis, action=ref.clip.action_name, other=sharer.name)
    if cut := against_new_keys(track):
        yield _in_action(ref, cut)

    if any(fcurve.modifiers for fcurve in ref.fcurves.values()) and not _is_retimed_alike(ref, track):
        yield notes.CANNOT_CONTINUE.about(action=ref.clip.action_name)
    for note in plan.report.skipped:
        if note.code == notes.ZERO_QUATERNION.code:
            yield note


def _in_action(ref: TrackRef, note: Note) -> Note:
    """Name the track's action in a note, since the report is about the owner, who may have many."""
    return replace(note, reason=f"In {ref.clip.action_name!r}: {note.reason}")


def _is_retimed_alike(ref: TrackRef, track: Track) -> bool:
    """Whether all moving channels have the same modifiers, over the whole track. The new channels mix them all."""
    first = min(curve.frames[0] for curve in track.curves)
    last = max(curve.frames[-1] for curve in track.curves)
    timings = set()
    for number, channel in enumerate(track.channels):
        if channel.keyed and not channel.curve.is_flat:
            stack = tuple(map(modifiers.behaviour, ref.fcurves[number].modifiers))
            timings.add((stack, channel.curve.frames[0], channel.curve.frames[-1]))
    return len(timings) <= 1 and all(not stack or (start, end) == (first, last) for stack, start, end in timings)
