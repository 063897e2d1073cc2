"""`turn`: the animator's choice for one step, written so that it lasts."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from bpy.types import Action

from ..blender.clips import played_by
from ..blender.dependents import Dependents
from ..blender.index import Index, Site
from ..blender.owners import Owner, owner_of
from ..blender.reader import read_site
from ..blender.text import name_of
from ..blender.transaction import Transaction
from ..converter import turns
from ..converter.breakdowns import Sculpture
from ..curves.forms import form_of
from ..curves.track import NO_FRAMES, Track, Window
from ..errors import TargetError
from ..filter.anchors import apply_anchor
from ..filter.draft import Draft
from ..filter.obstacles import Obstacle
from ..filter.plan import Plan
from ..filter.planner import loop_warnings, plan_filter, without_damage
from ..options import FixOptions, TurnOptions
from ..report.report import Place, Report, TrackReport
from .track_filter import Planner, TrackFilter

_NEAREST = FixOptions(keep_spins=False)


def turn(owner: object, action: object, options: TurnOptions) -> Report:
    index = Index()
    found = owner_of(index, owner)
    return _turn_all(index, [(_site_of(found, action), options)], found.struct.rotation_mode)


def turn_steps(steps: Iterable[tuple[Place, TurnOptions]]) -> Report:
    index = Index()
    return _turn_all(index, [(site, options) for place, options in steps if (site := index.site_at(place))], None)


def _site_of(owner: Owner, action: object) -> Site:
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
        for property_name in (name, f"delta_{name}"):
            if (owner.bone, property_name) in clip.rotations:
                return Site(clip, owner.bone, property_name)
    where = repr(name_of(action)) if isinstance(action, Action) else "an active action"
    raise TargetError(f"{owner.name!r} has no {name} keys in {where}")


def _turn_all(index: Index, steps: list[tuple[Site, TurnOptions]], order: str | None) -> Report:
    with Transaction() as transaction:
        base = TrackFilter(index, {}, _NEAREST, partial(read_site, index, order=order), Dependents(index), transaction)
        return Report("turn", [_turn_one(site, options, base, transaction) for site, options in steps])


def _turn_one(site: Site, options: TurnOptions, base: TrackFilter, transaction: Transaction) -> TrackReport:
    track, untouched = base.read(site)
    if track is None:
        return untouched
    track, damage = without_damage(track)
    span = turns.step_ending_at(Draft(track), options.frame)
    if options.way != "SHORT" and (reasons := damage or list(filter(None, [track.order_doubt]))):
        return replace(untouched, skipped=reasons)

    savepoint, total = transaction.savepoint(), replace(untouched)
    for planner in _planners(Draft(track), options, span):
        track_filter = replace(base, planner=planner, sites={site: (span[1], span[1])})
        track_filter.protect_blends()
        entry = track_filter.run(site, read_back=True)[1]
        if new_reasons := [note for note in entry.skipped if note not in untouched.skipped]:
            transaction.roll_back(savepoint)
            return replace(untouched, skipped=new_reasons)
        total.flips += entry.flips
        total.changed |= entry.changed
        total.keys_added += entry.keys_added
        total.keys_pinned += entry.keys_pinned
        total.warnings = list(dict.fromkeys(total.warnings + entry.warnings))
    total.skipped = [] if total.changed else total.skipped
    return total


def _planners(draft: Draft, options: TurnOptions, span: Window) -> list[Planner]:
    """One after the other, because the second works from the handles that Blender computes after the first."""
    keep = partial(_plan, Sculpture, partial(turns.keep, span=span))
    if options.way == "SHORT":
        return [_plan_short]
    if options.way == "KEEP":
        return [keep]
    if options.way == "STRAIGHT":
        return [partial(_plan, Sculpture, partial(turns.straighten, options=options))]
    if turns.turns_one_angle(draft, options):
        return [partial(_plan, Draft, partial(turns.shift_turns, options=options)), keep]
    return [partial(_plan, Sculpture, partial(turns.turn_about_axis, options=options))]


def _plan_short(track: Track, options: FixOptions, window: Window) -> Plan:
    return plan_filter(track, options, window, with_advice=False)


def _plan(kind: type[Draft], change: Callable[..., None], track: Track, options: FixOptions, window: Window) -> Plan:
    draft = kind(track)
    if window == NO_FRAMES:  # only a neighbour in the NLA
        return Plan(draft)
    try:
        change(draft)
    except Obstacle as obstacle:
        return Plan(Draft(track), skipped=[obstacle.note])
    apply_anchor(draft, options.anchor)
    return Plan(draft, warnings=loop_warnings(draft))
