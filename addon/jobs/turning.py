# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""`turn`: the animator's choice for one step, written so that it lasts."""

from collections.abc import Collection, Iterable
from functools import partial

import numpy as np
from bpy.types import Action

from ..blender.dependents.readers import Dependents
from ..blender.finding.index import Index, Site
from ..blender.finding.owners import Owner, owner_of
from ..blender.reading.tracks import read_site
from ..blender.storage.clips import played_by
from ..blender.storage.keys import key_positions
from ..blender.storage.names import name_of
from ..blender.writing.transaction import Transaction
from ..curves.forms import form_of
from ..curves.track import Track
from ..errors import TargetError
from ..nla.protection import protect_turn
from ..options import TurnOptions
from ..report.report import Place, Report, TrackReport
from ..track_plan import TrackPlan
from ..turner.planner import plan_turn
from ..turner.shortlist import shortlist


def turn(owner: object, action: object, options: TurnOptions) -> Report:
    index = Index()
    found = owner_of(index, owner)
    return _turn_all(index, [(_keyed_on(sites_of(found, action), options.frame), options)], found.struct.rotation_mode)


def turn_steps(steps: Iterable[tuple[Place, TurnOptions]]) -> Report:
    index = Index()
    return _turn_all(index, [(site, options) for place, options in steps if (site := index.site_at(place))], None)


def turn_selected(steps: Iterable[tuple[Place, float]], way: str, axis: str | None) -> Report:
    """One choice for any number of steps, each given by the frame that it ends on."""
    frames_by_place: dict[Place, list[float]] = {}
    for place, frame in steps:
        frames_by_place.setdefault(place, []).append(frame)
    index, worthwhile = Index(), []
    for place, frames in frames_by_place.items():
        if site := index.site_at(place):
            track = read_site(index, site)[0]
            frames = shortlist(track, way, frames) if track else frames[:1]
            worthwhile += [(site, TurnOptions(frame=frame, way=way, axis=axis)) for frame in frames]
    return _turn_all(index, worthwhile, None)


def sites_of(owner: Owner, action: object) -> list[Site]:
    """The owner's rotation and its delta rotation in an action, or in the active one, as far as they have curves."""
    index, animation = owner.index, owner.obj.animation_data
    if action is None:
        active = played_by(animation) if animation else None
        clips = [clip for clip in index.assigned(owner.obj) if clip.key == active]
    elif isinstance(action, Action):
        clips = [clip for clip in index.clips.values() if clip.action == action]
        clips = [clip for clip in clips if owner.obj in index.players(clip) or not index.players(clip)]
        clips.sort(key=lambda clip: not index.players(clip))
    else:
        raise TargetError(f"action must be an action or None, not {type(action).__name__}")
    name = form_of(owner.struct.rotation_mode).property_name
    for clip in clips:
        sites = [Site(clip, owner.bone, property_name) for property_name in (name, f"delta_{name}")]
        if sites := [site for site in sites if site.rotation in clip.rotations]:
            return sites
    where = repr(name_of(action)) if isinstance(action, Action) else "an active action"
    raise TargetError(f"{owner.name!r} has no {name} keys in {where}")


def _keyed_on(sites: list[Site], frame: float) -> Site:
    """The first of `sites` that has a key on `frame`, or else the first."""
    for site in sites:
        if any(np.isclose(key_positions(fcurve)[:, 0], frame).any() for fcurve in site.fcurves.values()):
            return site
    return sites[0]


def plan_one_turn(
    index: Index, site: Site, options: TurnOptions, order: str | None, also_answered: Collection[float] = ()
) -> tuple[TrackPlan | None, TrackReport]:
    track, entry = read_site(index, site, order=order)
    if track is None:
        return None, entry

    def read(other: Site) -> Track | None:
        return read_site(index, other, order=order)[0]

    notes_on_reading, entry.skipped = entry.skipped, []
    plan = TrackPlan(track, entry)
    plan_with_anchor = partial(plan_turn, track, options, also_answered=also_answered)
    if not plan.take_turn(protect_turn(index, site, read, plan_with_anchor, options.anchor)):
        entry.skipped = entry.skipped or notes_on_reading  # a muted or driven channel may be why
    return plan, entry


def _turn_all(index: Index, steps: list[tuple[Site, TurnOptions]], order: str | None) -> Report:
    report, dependents = Report("turn"), Dependents(index)
    answered: dict[Site, set[float]] = {}
    for site, options in steps:
        answered.setdefault(site, set()).add(options.frame)
    with Transaction() as transaction:
        for site, options in steps:
            plan, entry = plan_one_turn(index, site, options, order, answered[site])
            report.tracks.append(entry)
            if plan and plan.edits:
                entry.warnings += dependents.warnings(site, set(plan.edits))
                transaction.write(site.fcurves, plan)
    return report
