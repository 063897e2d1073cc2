"""Why an owner cannot be converted safely."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..planning import notes
from ..planning.forms import AXIS_ANGLE, Euler, Form, form_of
from ..planning.notes import Note
from ..planning.track import Track
from . import modifiers
from .clips import is_read_only
from .dependents import Dependents
from .index import Site
from .owners import Owner

_RETIMING = ("CYCLES", "STEPPED")  # they choose which frame plays, which means the same in any mode


class Refusal(Exception):
    def __init__(self, note: Note) -> None:
        super().__init__(str(note))
        self.note = note


def refuse_if(reasons: Iterator[Note]) -> None:
    if note := next(reasons, None):
        raise Refusal(note)


def about_owner(owner: Owner, target: Form, dependents: Dependents) -> Iterator[Note]:
    struct, source = owner.struct, owner.source
    current = form_of(struct.rotation_mode)
    sites = owner.sites(source)
    if is_read_only(owner.obj):
        yield notes.LINKED.about(what=f"Object {owner.obj.name!r}")

    mode_address = (owner.bone, "rotation_mode")
    drivers = owner.index.drivers(owner.obj)
    if mode_address in drivers or any(mode_address in c.rotations for c in owner.index.repertoire(owner.obj)):
        yield notes.ANIMATED_MODE
    forms = (source, target, current)
    involved = {prefix + form.property_name for form in forms for prefix in ("", "delta_")}
    for name in sorted(involved):
        if (owner.bone, name) in drivers:
            yield notes.DRIVEN.about(axis=name)
    for reading in dependents.readings(struct):
        if reading.property_name in (None, "rotation_mode", *involved):
            yield notes.DRIVER_DEPENDS.about(where=reading.where)

    before, after = (form.mode if isinstance(form, Euler) else "XYZ" for form in (current, target))
    for constraint in struct.constraints if before != after else ():
        if _uses_owner_order(constraint):
            yield notes.CONSTRAINT_DEPENDS.about(name=constraint.name, order=before)

    if target.mode == AXIS_ANGLE and owner.bone is None:
        delta = getattr(struct, f"delta_{current.property_name}", current.rest)
        turned = abs(current.poses(np.array(delta, dtype=np.float64)[:, None])[0, 0]) < 1 - 1e-12
        if turned or any(site.property_name.startswith("delta") for site in sites):
            yield notes.NO_DELTA
    if target.property_name != source.property_name:
        replaced = {site.in_form(target) for site in sites}
        for idle in owner.sites(target):
            if idle not in replaced:
                yield notes.WOULD_WAKE.about(action=idle.clip.action.name, property=idle.property_name)

    stack = owner.index.stack(owner.obj)
    for address in dict.fromkeys(site.address for site in sites):
        layers = [layer for layer in stack.layers if address in layer.clip.rotations]
        harmless = {"REPLACE"} if stack.meetings_at(address) else {"REPLACE", "COMBINE"}
        channel_sets = {frozenset(layer.clip.rotations[address]) for layer in layers}
        if len(channel_sets) > 1 or any(layer.blend_type not in harmless for layer in layers):
            yield notes.NLA_MIXES


def _uses_owner_order(constraint: Any) -> bool:
    if constraint.type == "LIMIT_ROTATION":
        return constraint.euler_order == "AUTO" and any(getattr(constraint, f"use_limit_{a}") for a in "xyz")
    if constraint.type == "COPY_ROTATION":
        whole = all(getattr(constraint, f"use_{a}") and not getattr(constraint, f"invert_{a}") for a in "xyz")
        return constraint.euler_order == "AUTO" and (not whole or constraint.mix_mode in ("ADD", "OFFSET"))
    if constraint.type == "TRANSFORM":
        reads = constraint.map_from == "ROTATION" and constraint.from_rotation_mode == "AUTO"
        return reads or (constraint.map_to == "ROTATION" and constraint.to_euler_order == "AUTO")
    return False


def about_track(site: Site, track: Track, sharer: Owner) -> Iterator[Note]:
    form = form_of(track.modes[0])
    for n, fcurve in site.fcurves.items():
        for modifier in fcurve.modifiers:
            if modifier.type not in _RETIMING:
                yield notes.CANNOT_CARRY.about(kind=modifiers.label(modifier), axis=form.axes[n % len(form.axes)])
    for axis, channel in zip(form.axes, track.channels):
        if channel.frozen and channel.frozen.code not in (notes.UNKEYED.code, notes.MODIFIER.code):
            yield channel.frozen
        elif not (channel.curve.is_sound and channel.curve.has_finite_handles()):
            yield notes.DAMAGED.about(axis=axis)
        elif not (channel.keyed or channel.steady):
            yield notes.SHARED.about(action=site.clip.action.name, other=sharer.name)

    if any(fcurve.modifiers for fcurve in site.fcurves.values()):
        frames = [frame for channel in track.channels for frame in channel.curve.frames[[0, -1]]]
        timings = {
            (tuple(map(modifiers.behaviour, site.fcurves[n].modifiers)), *channel.curve.frames[[0, -1]])
            for n, channel in enumerate(track.channels)
            if channel.keyed and not channel.curve.is_flat
        }
        if len(timings) > 1 or any(stack and ends != [min(frames), max(frames)] for stack, *ends in timings):
            yield notes.CANNOT_CONTINUE.about(action=site.clip.action.name)
