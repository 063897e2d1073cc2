"""The converter's way through the file: owner by owner, each whole or not at all."""

from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from dataclasses import replace

from ..blender.dependents import Dependents
from ..blender.index import Index, Site
from ..blender.owners import Owner, owners_in
from ..blender.reader import blank_report, owners_of, read_site
from ..blender.targets import Targets, match_bones
from ..blender.transaction import Transaction
from ..converter.planner import ConvertOptions
from ..curves.forms import Form, form_of
from ..curves.track import ALL_FRAMES, FilterOptions, Track
from ..filter.planner import plan_filter
from ..options import BEST
from ..report import notes
from ..report.findings import Conversion
from ..report.notes import Note
from ..report.report import Name, Report, TrackReport
from ..rotation.orders import best_order, rank
from . import refusals
from .fixing import Request, carry_out, run_filter
from .new_curves import convert_track
from .refusals import Refusal, refuse_if


def convert_targets(
    targets: object,
    mode: str,
    patterns: tuple[str, ...] | None,
    options: ConvertOptions,
    progress: Callable[[float], None] | None = None,
    held: Mapping[Name, Note] | None = None,
) -> Report:
    index, report, chosen = Index(held), Report("convert"), Targets.of(targets)
    owners = dict.fromkeys(owners_in(index, chosen))
    if patterns is not None:
        names, report.warnings = match_bones(patterns, ())
        owners = {owner: None for owner in owners if owner.bone in names}
    for site in chosen.sites(index) if patterns is None else ():
        if not index.players(site.clip):
            report.tracks.append(replace(blank_report(site, None), skipped=[notes.NO_OWNER]))

    with Transaction() as transaction:
        converter = _Converter(index, transaction, owners, options)
        for number, owner in enumerate(owners, start=1):
            report.tracks += converter.convert(owner, mode)
            if progress:
                progress(number / len(owners))
        converter.align_crossfades()
    return report


class _Converter:
    def __init__(
        self, index: Index, transaction: Transaction, owners: dict[Owner, None], options: ConvertOptions
    ) -> None:
        self.index, self.transaction, self.owners, self.options = index, transaction, owners, options
        self.dependents = Dependents(index)
        self.done: set[Owner | Site] = set()
        self.crossfading: list[tuple[Site, TrackReport]] = []

    def convert(self, owner: Owner, mode: str) -> list[TrackReport]:
        if owner in self.done:
            return []
        group, current = self._sharing_with(owner), owner.struct.rotation_mode
        if mode == BEST:
            alike = [member for member in group if member.struct.rotation_mode == current]
            mode = best_order(rank(poses for member in alike for poses in member.motions()), current)
        if mode == current == owner.source.mode:
            return list(self._mend(owner))

        savepoint = self.transaction.savepoint()
        try:
            entries = self._switch(group, form_of(mode))
        except Refusal as refusal:
            self.transaction.roll_back(savepoint)
            return [replace(_about(owner, current), skipped=[refusal.note])]
        self.done.update(group)
        return entries

    def _sharing_with(self, owner: Owner) -> dict[Owner, Site | None]:
        """The owners that shared curves tie to `owner`, each with a site that does so."""
        group: dict[Owner, Site | None] = {owner: None}
        queue = [owner]
        for member in queue:
            for site in member.sites(member.source):
                if len(self.index.players(site.clip)) > 1 and site not in group.values():
                    for obj in owners_of(self.index, site):
                        if (other := Owner(self.index, obj, site.bone)) not in group:
                            group[other] = site
                            queue.append(other)
        return group

    def _switch(self, group: dict[Owner, Site | None], target: Form) -> list[TrackReport]:
        first = next(iter(group))
        for member, link in group.items():
            alike = member.source is first.source and member.struct.rotation_mode == first.struct.rotation_mode
            if link and not (alike and member in self.owners):
                raise Refusal(notes.SHARED.about(action=link.clip.action.name, other=member.name))
            refuse_if(refusals.about_owner(member, target, self.dependents))
            for site in member.sites(target):  # curves that are idle here may play for another object
                if others := [
                    obj for obj in owners_of(self.index, site) if Owner(self.index, obj, site.bone) not in group
                ]:
                    raise Refusal(notes.SHARED.about(action=site.clip.action.name, other=others[0].name))

        entries, crossfading = [], {}
        for site, member in {site: each for each in group for site in each.sites(each.source)}.items():
            entry = blank_report(site, member.obj)
            if track := member.track(site, entry):
                refuse_if(refusals.about_track(site, track, next(reversed(group))))
                convert_track(site, track, target, entry, self.options, self.dependents, self.transaction)
                if notes.NLA_BLENDS.code in (note.code for note in entry.warnings):
                    crossfading[site] = entry
                entries.append(entry)
            else:
                refuse_if(note for note in entry.skipped if note is not notes.EMPTY)
        for member in group:
            if not any(entry.conversion and entry.object == member.obj.name for entry in entries):
                conversion = Conversion(member.struct.rotation_mode, target.mode, 0, 0, 0.0)
                entries.append(replace(_about(member, target.mode), changed=True, conversion=conversion))
            member.set_mode(target, self.transaction)
        self.crossfading += [(site.in_form(target), entry) for site, entry in crossfading.items()]
        return entries

    def _mend(self, owner: Owner) -> Iterator[TrackReport]:
        """An owner that already has the mode keeps its keys, short of flips and gimbal swings."""
        for site in owner.sites(owner.source):
            if site in self.done:
                continue
            self.done.add(site)
            track, entry = read_site(self.index, site)
            yield self._mend_track(owner, site, track, entry) if track else entry

    def _mend_track(self, owner: Owner, site: Site, track: Track, entry: TrackReport) -> TrackReport:
        plan, savepoint = (
            plan_filter(track, FilterOptions(fix_unsure=self.options.fix_unsure)),
            self.transaction.savepoint(),
        )
        # A fix can uncover swings that the flips hid.
        if len(track.modes) == 1 and self.options.tolerance and (plan.swings or plan.draft.changed_channels):
            try:
                refuse_if(refusals.about_nla(owner, [site]))
                refuse_if(refusals.about_track(site, track, owner))
                attempt = deepcopy(entry)
                convert_track(site, track, owner.source, attempt, self.options, self.dependents, self.transaction)
                return attempt
            except Refusal as refusal:
                self.transaction.roll_back(savepoint)
                entry.skipped += [refusal.note] * bool(plan.swings)
        carry_out(plan, site, entry, self.dependents, self.transaction)
        return entry

    def align_crossfades(self) -> None:
        """Each clip was converted on its own, which can leave neighbours a turn or a sign apart."""
        if self.crossfading:
            index = Index(self.index.held)
            entries = {replace(site, clip=index.clips[site.clip.key]): entry for site, entry in self.crossfading}
            request = Request(index, dict.fromkeys(entries, ALL_FRAMES), FilterOptions(), align_strips=True)
            for entry, aligned in zip(entries.values(), run_filter(request, write=True).tracks):
                entry.aligned = aligned.aligned


def _about(owner: Owner, mode: str) -> TrackReport:
    return TrackReport(owner.obj.name, owner.bone, None, None, form_of(mode).property_name, mode)
