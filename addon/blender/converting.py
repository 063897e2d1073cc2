"""The converter's way through the file: owner by owner, each whole or not at all."""

import math
from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace

import numpy as np

from ..options import BEST
from ..planning import notes
from ..planning.convert import ConvertOptions, convert_value, plan_convert
from ..planning.curve import HANDLES, Curve
from ..planning.filter import plan_filter
from ..planning.findings import Conversion
from ..planning.forms import Euler, Form, form_of
from ..planning.motion import Motion
from ..planning.orders import best_order, rank
from ..planning.report import Report, TrackReport
from ..planning.track import ALL_FRAMES, FilterOptions, Track
from . import refusals
from .dependents import Dependents
from .filtering import Request, carry_out, run_filter
from .index import Index, Site
from .keys import read_curve
from .owners import Owner, owners_in
from .reader import blank_report, owners_of, read_site
from .refusals import Refusal
from .replacing import Replacement
from .targets import Targets, match_bones
from .transaction import Transaction

_VALUES = ("rotation_euler", "rotation_quaternion", "rotation_axis_angle")


def convert_targets(
    targets: object,
    mode: str,
    patterns: tuple[str, ...] | None,
    options: ConvertOptions,
    progress: Callable[[float], None] | None = None,
) -> Report:
    index, report, chosen = Index(), Report("convert"), Targets.of(targets)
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
    def __init__(self, index: Index, transaction: Transaction, owners: dict[Owner, None], options: ConvertOptions) -> None:
        self.index, self.transaction, self.owners, self.options = index, transaction, owners, options
        self.dependents = Dependents(index)
        self.done: set[Owner | Site] = set()
        self.crossfading: list[tuple[Replacement, TrackReport]] = []

    def convert(self, owner: Owner, mode: str) -> list[TrackReport]:
        if owner in self.done:
            return []
        group, current = self._sharing_with(owner), owner.struct.rotation_mode
        if mode == BEST:
            alike = [member for member in group if member.struct.rotation_mode == current]
            mode = best_order(rank(poses for member in alike for poses in member.motions()), current)
        if mode == current == owner.source.mode:
            return list(self._mend(owner))

        savepoint, pending = self.transaction.savepoint(), len(self.crossfading)
        try:
            entries = self._switch(group, form_of(mode))
        except Refusal as refusal:
            self.transaction.roll_back(savepoint)
            del self.crossfading[pending:]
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
            _refuse_if(refusals.about_owner(member, target, self.dependents))
            for site in member.sites(target):  # curves that are idle here may play for another object
                if others := [obj for obj in owners_of(self.index, site) if Owner(self.index, obj, site.bone) not in group]:
                    raise Refusal(notes.SHARED.about(action=site.clip.action.name, other=others[0].name))

        entries, replacements = [], []
        for site, member in {site: member for member in group for site in member.sites(member.source)}.items():
            entry = blank_report(site, member.obj)
            if track := member.track(site, entry):
                _refuse_if(refusals.about_track(site, track, next(reversed(group))))
                replacements.append(self._convert_track(site, track, target, entry))
                entries.append(entry)
            else:
                _refuse_if(note for note in entry.skipped if note is not notes.EMPTY)
        for replacement in filter(None, replacements):
            replacement.remove_leftovers(self.transaction)
        for member in group:
            if not any(entry.object == member.obj.name for entry in entries):
                conversion = Conversion(member.struct.rotation_mode, target.mode, 0, 0, 0.0)
                entries.append(replace(_about(member, target.mode), changed=True, conversion=conversion))
            self._set_mode(member, target)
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
        plan, savepoint = plan_filter(track, FilterOptions()), self.transaction.savepoint()
        # A fix can uncover swings that the flips hid.
        if len(track.modes) == 1 and self.options.tolerance and (plan.swings or plan.draft.changed_channels):
            try:
                _refuse_if(refusals.about_track(site, track, owner))
                attempt = deepcopy(entry)
                self._convert_track(site, track, owner.source, attempt)
                return attempt
            except Refusal as refusal:
                self.transaction.roll_back(savepoint)
                entry.skipped += [refusal.note] * bool(plan.swings)
        carry_out(plan, site, entry, self.dependents, self.transaction)
        return entry

    def _convert_track(self, site: Site, track: Track, target: Form, entry: TrackReport) -> Replacement | None:
        source, options = form_of(track.modes[0]), self.options
        keys_before = sum(len(channel.curve) for channel in track.channels if channel.keyed)
        plan = plan_filter(track, FilterOptions(), with_swings=False)
        _refuse_if(note for note in plan.skipped if note.code == notes.ZERO_QUATERNION.code)

        # The motion to keep is the one after the fix, with the handles that Blender then computes.
        unfixed = self.transaction.savepoint()
        carry_out(plan, site, entry, self.dependents, self.transaction, read_back=True)
        curves = [channel.curve for channel in track.channels]
        for n in plan.draft.changed_channels:
            curves[n] = (read_curve(site.fcurves[n]) or curves[n]).loaded()
        motion = Motion(curves, source)
        entry.order = target.mode
        if source is target and not len(motion.swings):
            return None
        replacement = Replacement(site, motion, target)
        converted = plan_convert(motion, target, options)
        if source is target and not entry.changed and all(map(_alike, curves, converted.curves)):
            return None
        if converted.error is None:  # it will be measured against the source after that has been replaced
            motion = Motion([curve.loaded() for curve in curves], source)
        self.transaction.roll_back(unfixed)
        replacement.write(self.transaction, converted.curves, options.tolerance)

        written = (read_curve(fcurve) for fcurve in replacement.fcurves)
        error, frame = converted.error or motion.largest_error(list(filter(None, written)), target)
        keys_after = sum(map(len, converted.curves))
        entry.conversion = Conversion(source.mode, target.mode, keys_before, keys_after, round(math.degrees(error), 4))
        # Flips that had to stay are now part of the motion: something to know, no longer something to fix.
        entry.warnings = entry.skipped + self.dependents.warnings(site, set(site.fcurves))
        entry.flips = [flip for flip in entry.flips if flip.fixable]
        entry.changed, entry.skipped, entry.spins, entry.keys_added, entry.keys_pinned = True, [], [], 0, 0
        if options.tolerance is not None and error > options.tolerance:
            entry.warnings.append(notes.OVER_TOLERANCE.about(degrees=math.degrees(error), frame=frame))
        if replacement.idle:
            entry.warnings.append(notes.REPLACED.about(property=replacement.address[1]))
        if source is not target and any(note.code == notes.NLA_BLENDS.code for note in entry.warnings):
            self.crossfading.append((replacement, entry))
        return replacement

    def _set_mode(self, owner: Owner, target: Form) -> None:
        struct, transaction = owner.struct, self.transaction
        current = form_of(struct.rotation_mode)
        values = {}
        for prefix in ("", "delta_"):
            if hasattr(struct, prefix + target.property_name):
                old = np.array(getattr(struct, prefix + current.property_name, current.rest), dtype=np.float64)
                values[prefix + target.property_name] = convert_value(np.nan_to_num(old), current, target)
        for name in _VALUES:  # setting the mode rewrites some of these
            transaction.remember(struct, name)
        transaction.set(struct, "rotation_mode", target.mode)
        for name, value in values.items():
            transaction.set(struct, name, value.tolist())
        # With this on, the X, Y and Z locks would hold components instead of the angles they held so far.
        if isinstance(current, Euler) and not isinstance(target, Euler) and any(struct.lock_rotation):
            transaction.set(struct, "lock_rotations_4d", False)

    def align_crossfades(self) -> None:
        """Each clip was converted on its own, which can leave neighbours a turn or a sign apart."""
        if self.crossfading:
            index = Index()
            entries = {Site(index.clips[r.site.clip.key], *r.address): entry for r, entry in self.crossfading}
            request = Request(index, dict.fromkeys(entries, ALL_FRAMES), FilterOptions(), align_strips=True)
            for entry, aligned in zip(entries.values(), run_filter(request, write=True).tracks):
                entry.aligned = aligned.aligned


def _about(owner: Owner, mode: str) -> TrackReport:
    return TrackReport(owner.obj.name, owner.bone, None, None, form_of(mode).property_name, mode)


def _refuse_if(reasons: Iterator[notes.Note]) -> None:
    if note := next(reasons, None):
        raise Refusal(note)


def _alike(a: Curve, b: Curve) -> bool:
    if len(a) != len(b) or not np.allclose(a.values, b.values, atol=1e-5):
        return False
    return all(np.allclose(a[side], b[side], atol=1e-3) for side in HANDLES)
