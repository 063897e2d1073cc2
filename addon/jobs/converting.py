"""`convert`: owner by owner, each whole or not at all."""

from dataclasses import replace
from functools import partial

from ..blender.dependents import Dependents
from ..blender.index import Index, Site
from ..blender.owners import Owner, owner_of, owners_in
from ..blender.reader import blank_report, owners_of, read_site
from ..blender.screening import screened
from ..blender.targets import Targets, match_bones
from ..blender.text import name_of
from ..blender.transaction import Transaction
from ..curves.forms import Form, form_of
from ..curves.track import ALL_FRAMES
from ..filter.obstacles import Obstacle
from ..filter.planner import plan_filter
from ..options import BEST, ConvertOptions, FixOptions
from ..report import notes
from ..report.findings import Conversion
from ..report.report import Held, Picks, Report, TrackReport
from ..rotation.orders import OrderScore, best_order, rank
from . import refusals
from .fixing import fix
from .new_curves import fixed_motion, write_converted
from .refusals import refuse_if
from .track_filter import TrackFilter
from .work import Work, finish

_MECHANISM = {note.code for note in (notes.DRIVEN, notes.DRIVER_DEPENDS, notes.CONSTRAINT_DEPENDS, notes.ANIMATED_MODE)}


def convert(targets: object, options: ConvertOptions, held: Held | None = None) -> Report:
    return finish(converting(targets, options, held))


def converting(targets: object, options: ConvertOptions, held: Held | None = None) -> Work:
    index, report, chosen = Index(held), Report("convert"), Targets.of(targets)
    # True for what only came along with its rig.
    owners = {
        o: bool(o.obj.pose) and options.bones is None and o.bone not in chosen.bones.get(o.obj, ())
        for o in owners_in(index, chosen)
    }
    if options.bones is None:
        orphans = [site for site in chosen.sites(index) if not index.players(site.clip)]
        report.tracks += [replace(blank_report(site, None), skipped=[notes.NO_OWNER]) for site in orphans]
    else:
        names, report.warnings = match_bones(options.bones, ())
        owners = {owner: False for owner in owners if owner.bone in names}
    report.warnings += chosen.warnings()

    with Transaction() as transaction:
        converter = _Converter(index, transaction, owners, options)
        for number, owner in enumerate(owners, start=1):
            report.tracks += converter.convert(owner)
            yield number / len(owners)
        converter.align_crossfades()
    return report


def rank_orders(owner: object) -> list[OrderScore]:
    return rank(owner_of(Index(), owner).motions())


class _Converter:
    def __init__(
        self, index: Index, transaction: Transaction, owners: dict[Owner, bool], options: ConvertOptions
    ) -> None:
        self.index, self.transaction, self.owners, self.options = index, transaction, owners, options
        self.fix_options = FixOptions(fix_unsure=options.fix_unsure)
        self.dependents = Dependents(index)
        self.done: set[Owner | Site] = set()
        self.crossfading: list[TrackReport] = []

    def convert(self, owner: Owner) -> list[TrackReport]:
        if owner in self.done:
            return []
        group, current, mode = self._sharing_with(owner), owner.struct.rotation_mode, self.options.mode
        if mode == BEST:
            mode = self._best_allowed(group, current)
        if mode == current == owner.source.mode:
            return self._mend(owner)

        savepoint = self.transaction.savepoint()
        try:
            entries = self._switch(group, form_of(mode))
        except Obstacle as refusal:
            self.transaction.roll_back(savepoint)
            # A rig's mechanism is full of bones that depend on their mode, and have no keys that need another.
            is_idle = self.owners[owner] and not owner.sites(owner.source) and refusal.note.code in _MECHANISM
            return [] if is_idle else [replace(_about(owner, current), skipped=[refusal.note])]
        self.done.update(group)
        self.crossfading += [entry for entry in entries if notes.NLA_BLENDS.code in (n.code for n in entry.warnings)]
        return entries

    def _best_allowed(self, group: dict[Owner, Site | None], current: str) -> str:
        """Where no order is allowed, the best, so that the report says why not."""
        alike = [member for member in group if member.struct.rotation_mode == current]
        ranking = rank(poses for member in alike for poses in member.motions())

        def is_allowed(order: str) -> bool:
            reasons = (
                note for member in group for note in refusals.about_owner(member, form_of(order), self.dependents)
            )
            return order == current or next(reasons, None) is None

        best = best_order(ranking, current)
        if is_allowed(best):
            return best
        return best_order([entry for entry in ranking if is_allowed(entry.order)] or ranking, current)

    def _sharing_with(self, owner: Owner) -> dict[Owner, Site | None]:
        """The owners that shared curves tie to `owner`, each with a site that does so."""
        group: dict[Owner, Site | None] = {owner: None}
        queue = [owner]
        for member in queue:
            for site in member.sites(member.source):
                if len(self.index.players(site.clip)) > 1 and site not in group.values():
                    others = [other for other in self._owners_of(site) if other not in group]
                    group.update(dict.fromkeys(others, site))
                    queue += others
        return group

    def _owners_of(self, site: Site) -> list[Owner]:
        return [Owner(self.index, obj, site.bone) for obj in owners_of(self.index, site)]

    def _refuse_unsafe(self, group: dict[Owner, Site | None], target: Form) -> None:
        first = next(iter(group))
        for member, link in group.items():
            alike = member.source is first.source and member.struct.rotation_mode == first.struct.rotation_mode
            if link and not (alike and member in self.owners):
                raise Obstacle(notes.SHARED.about(action=link.clip.action_name, other=member.name))
            refuse_if(refusals.about_owner(member, target, self.dependents))
            for site in member.sites(target):  # curves that are idle here may play for another object
                if others := [other for other in self._owners_of(site) if other not in group]:
                    raise Obstacle(notes.SHARED.about(action=site.clip.action_name, other=name_of(others[0].obj)))

    def _switch(self, group: dict[Owner, Site | None], target: Form) -> list[TrackReport]:
        self._refuse_unsafe(group, target)
        readers = {site: member for member in group for site in member.sites(member.source)}
        sites = dict.fromkeys(readers, ALL_FRAMES)
        track_filter = TrackFilter(
            self.index,
            sites,
            self.fix_options,
            lambda site: readers[site].read(site),
            self.dependents,
            self.transaction,
            partial(plan_filter, with_advice=False),
        )
        tracks = []
        for site, calm in screened(self.index, sites):
            plan, entry = track_filter.plan_nothing(site) if calm else track_filter.run(site, read_back=True)
            if plan is None:
                refuse_if(note for note in entry.skipped if note is not notes.EMPTY)
                continue
            refuse_if(refusals.about_track(site, plan, next(reversed(group))))
            tracks.append((site, fixed_motion(site, plan), entry))
        write_converted(tracks, target, self.options, track_filter)
        entries = [entry for _, _, entry in tracks]
        for member in group:
            if not any(entry.object == name_of(member.obj) for entry in entries):
                conversion = Conversion(member.struct.rotation_mode, target.mode, 0, 0, 0.0)
                entries.append(replace(_about(member, target.mode), changed=True, conversion=conversion))
            member.set_mode(target, self.transaction)
        return entries

    def _mend(self, owner: Owner) -> list[TrackReport]:
        """An owner that already has the mode keeps its keys, short of flips and gimbal swings."""
        sites = dict.fromkeys((site for site in owner.sites(owner.source) if site not in self.done), ALL_FRAMES)
        self.done.update(sites)
        track_filter = TrackFilter(
            self.index,
            sites,
            self.fix_options,
            lambda site: read_site(self.index, site),
            self.dependents,
            self.transaction,
        )
        track_filter.protect_blends()
        entries = []
        for site in sites:
            plan, entry = track_filter.run(site, read_back=True)
            entries.append(entry)
            # A fix can uncover swings that the flips hid.
            if plan is None or entry.order is None or not self.options.tolerance or not (plan.swings or entry.changed):
                continue
            savepoint = self.transaction.savepoint()
            try:
                refuse_if(refusals.about_nla(owner, [site]))
                refuse_if(refusals.about_track(site, plan, owner))
                motion = fixed_motion(site, plan)
                if len(motion.swings):
                    write_converted([(site, motion, entry)], owner.source, self.options, track_filter)
            except Obstacle as refusal:
                self.transaction.roll_back(savepoint)
                if plan.swings:
                    entry.skipped.append(refusal.note)
        return entries

    def align_crossfades(self) -> None:
        """Each clip was converted on its own, which can leave neighbours a turn or a sign apart."""
        if self.crossfading:
            picks = Picks((entry.place, ALL_FRAMES) for entry in self.crossfading if entry.place)
            aligned = fix(picks, FixOptions(align_strips=True), self.index.held).tracks
            for entry, result in zip(self.crossfading, aligned):
                entry.aligned = result.aligned


def _about(owner: Owner, mode: str) -> TrackReport:
    return TrackReport(name_of(owner.obj), owner.bone, None, None, form_of(mode).property_name, mode)
