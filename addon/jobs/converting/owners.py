# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""`convert`: owner by owner, each whole or not at all."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

from ...blender.dependents.readers import Dependents
from ...blender.finding.index import Index, TrackRef, owner_in
from ...blender.finding.targets import Owner, Targets, match_bones, owners_in
from ...blender.nla.blends import Blends
from ...blender.reading import Reading, blank_report, owners_of, quickly_checked, read_track
from ...blender.storage.clips import Rotatable
from ...blender.storage.keys import Positions
from ...blender.storage.names import bones_by_name, name_of
from ...blender.transaction import Transaction
from ...core.curves.rotation_modes import RotationMode, mode_named
from ...core.curves.track import ALL_FRAMES
from ...core.drafts.obstacles import Obstacle
from ...core.options import BEST, ConvertOptions, FixOptions
from ...edits.planner import TrackPlan
from ...report import notes
from ...report.findings import Conversion, PassedOver
from ...report.notes import Note
from ...report.report import Exclusions, Report, TrackId, TrackReport
from ...rotation.arrays import Floats
from ...rotation.conventions import BLENDER_ORDERS
from ..bridges import with_stale_bridges
from ..fixing import ScenePlanner
from ..work import Work, finish
from . import refusals
from .best_order import choose_order, poses_to_score
from .new_curves import CurveConverter, Source, angle_warnings, fixed_motion
from .refusals import refuse_if

_MECHANISM = {note.code for note in (notes.DRIVEN, notes.DRIVER_DEPENDS, notes.CONSTRAINT_DEPENDS, notes.ANIMATED_MODE)}


def convert(targets: object, options: ConvertOptions, exclusions: Exclusions | None = None) -> Report:
    return finish(converting(targets, options, exclusions))


def convert_owners_of(track_ids: Iterable[TrackId], wanted: str | None) -> Report:
    """Convert the owners of some tracks to the mode `wanted`.

    With None, each to its present mode. That makes curves play again after a switch of mode by hand.
    """
    index = Index()
    by_mode: dict[str, list[Rotatable]] = {}
    for ref in filter(None, map(index.ref_at, track_ids)):
        for obj in index.players(ref.clip):
            if owner := owner_in(obj, ref.bone):
                by_mode.setdefault(wanted or owner.rotation_mode, []).append(owner)
    report = Report("convert")
    for mode, owners in by_mode.items():
        converted = convert(owners, ConvertOptions(mode=mode))
        report.tracks += converted.tracks
        report.warnings += converted.warnings
    return report


def obstacle_to_converting(track_id: TrackId, wanted: str | None) -> Note | None:
    """Why `convert_owners_of` would leave a track as it is, if it would. It writes nothing."""
    index = Index()
    ref = index.ref_at(track_id)
    owners = [Owner(index, obj, track_id.bone) for obj in owners_of(index, ref)] if ref else []
    if not owners:
        return notes.NO_OWNER
    options = ConvertOptions(mode=wanted or owners[0].struct.rotation_mode)
    return _Converter(index, Transaction(), dict.fromkeys(owners, False), options).obstacle_to(owners[0])


def converting(targets: object, options: ConvertOptions, exclusions: Exclusions | None = None) -> Work:
    index = Index(exclusions)
    report = Report("convert")
    chosen = Targets.of(targets)
    owners = {owner: _came_with_rig(owner, chosen, options) for owner in owners_in(index, chosen)}
    if options.mode == BEST and not chosen.track_ranges:
        mirrors = [owner.mirror for owner, came_with_rig in owners.items() if came_with_rig]
        owners |= {mirror: True for mirror in mirrors if mirror and mirror not in owners}
    if options.bones is None:
        orphans = [ref for ref in chosen.refs(index) if not index.players(ref.clip)]
        report.tracks += [replace(blank_report(ref, None), skipped=[notes.NO_OWNER]) for ref in orphans]
    else:
        names, report.warnings = match_bones(options.bones, ())
        owners = {owner: False for owner in owners if owner.bone in names}
    report.warnings += chosen.warnings()

    with Transaction() as transaction:
        converter = _Converter(index, transaction, owners, options)
        for number, owner in enumerate(owners, start=1):
            report.tracks += converter.convert(owner)
            yield number / len(owners)
    if options.mode == BEST:
        report.warnings += converter.warnings + _split_pairs(owners)
    report.passed_over = converter.passed_over
    if options.bones is None and not chosen.track_ranges:
        report.passed_over += _unanimated_bones(owners, options.mode)
    return with_stale_bridges(report)


def _came_with_rig(owner: Owner, chosen: Targets, options: ConvertOptions) -> bool:
    """True for a rig's object and bones, unless the bone was asked for by itself or by name."""
    is_named = options.bones is not None or owner.bone in chosen.bones.get(owner.obj, ())
    return bool(owner.obj.pose) and not is_named


def _tracks_of(group: Iterable[Owner]) -> dict[TrackRef, Owner]:
    """The tracks that the owners' keys are in, each with an owner that reads it."""
    tracks: dict[TrackRef, Owner] = {}
    for owner in group:
        tracks |= dict.fromkeys(owner.refs(owner.source), owner)
    return tracks


def _split_pairs(owners: Iterable[Owner]) -> list[Note]:
    """Warnings about mirrored bones that are in different modes now, because one was no target or had to be left."""
    pairs = set()
    for owner in owners:
        if (mirror := owner.mirror) and mirror.struct.rotation_mode != owner.struct.rotation_mode:
            pairs.add(tuple(sorted((owner.name, mirror.name))))
    return [notes.MIRROR_DIFFERS.about(one=one, other=other) for one, other in sorted(pairs)]


def _unanimated_bones(owners: dict[Owner, bool], mode: str) -> list[PassedOver]:
    """The bones in another mode that are no target, though their rig is converted as a whole."""
    wanted = BLENDER_ORDERS if mode == BEST else (mode,)
    rigs = {owner.obj: owner.index for owner, came_with_rig in owners.items() if came_with_rig}
    passed_over = []
    for rig, index in rigs.items():
        for name in bones_by_name(rig):
            bone = Owner(index, rig, name)
            if bone not in owners and bone.struct.rotation_mode not in wanted:
                passed_over.append(PassedOver(bone.name, bone.struct.rotation_mode, "unanimated"))
    return passed_over


class _Converter:
    """Converts owners one by one, each along with those that share its curves."""

    def __init__(
        self, index: Index, transaction: Transaction, owners: dict[Owner, bool], options: ConvertOptions
    ) -> None:
        self.index = index
        self.transaction = transaction
        self.owners = owners
        self.options = options
        self.fix_options = FixOptions(fix_unsure=options.fix_unsure)
        self.dependents = Dependents(index)
        self.done: set[Owner | TrackRef] = set()
        self.best_orders: dict[Owner, str] = {}
        self.scored: dict[tuple[TrackRef, RotationMode], Floats | None] = {}
        self.warnings: list[Note] = []
        self.passed_over: list[PassedOver] = []
        self.curves = CurveConverter(options, self.dependents, transaction)

    def convert(self, owner: Owner) -> list[TrackReport]:
        if owner in self.done:
            return []
        current, mode = owner.struct.rotation_mode, self.options.mode
        if mode == BEST:
            mode = self._best_order(owner)
        if mode == current == owner.source.name:
            return self._mend(owner)

        group = self._sharing_with(owner)
        try:
            with self.transaction.attempt():
                entries = self._switch(group, mode_named(mode))
        except Obstacle as refusal:
            # A rig's mechanism is full of bones that depend on their mode, and have no keys that need another.
            is_idle = self.owners[owner] and not owner.refs(owner.source) and refusal.note.code in _MECHANISM
            if is_idle:
                self.passed_over.append(PassedOver(owner.name, current, refusal.note.code))
                return []
            return [replace(_about(owner, current), skipped=[refusal.note])]
        self.done.update(group)
        return entries

    def obstacle_to(self, owner: Owner) -> Note | None:
        """Why `convert` would leave `owner`, as far as that shows before the new curves are fitted."""
        mode = self._best_order(owner) if self.options.mode == BEST else self.options.mode
        if mode == owner.struct.rotation_mode == owner.source.name:
            return next(iter(self.warnings), notes.NO_BETTER_ORDER)
        group = self._sharing_with(owner)
        readers = _tracks_of(group)
        try:
            self._refuse_unsafe(group, mode_named(mode))
            for ref, plan, entry in self._planned_fixes(readers):
                _refuse_unfit(ref, plan, entry, group)
        except Obstacle as refusal:
            return refusal.note
        return None

    def _best_order(self, owner: Owner) -> str:
        if owner not in self.best_orders:
            tied = self._needing_one_order(owner)
            order, warnings = choose_order(tied, self._poses_to_convert, self.dependents)
            self.best_orders.update(dict.fromkeys(tied, order))
            self.warnings += warnings
        return self.best_orders[owner]

    def _needing_one_order(self, owner: Owner) -> list[Owner]:
        """`owner` and all that are tied to it, however indirectly, by shared curves or as mirrors.

        Pasting a flipped pose goes wrong between mirrored bones in different orders.
        """
        tied: dict[Owner, None] = {}  # a set that keeps its order
        queue = [owner]
        for start in queue:
            if start in tied:
                continue
            group = self._alike_in_group(start)
            tied.update(dict.fromkeys(group))
            for member in group:
                if mirror := member.mirror:
                    queue.append(mirror)
        return list(tied)

    def _poses_to_convert(self, owner: Owner) -> list[Floats]:
        refs = owner.refs(owner.source)
        keys_only = self.options.tolerance is None
        for ref in refs:
            if (ref, owner.source) not in self.scored:
                self.scored[ref, owner.source] = poses_to_score(owner, ref, self.fix_options, keys_only=keys_only)
        scored = (self.scored[ref, owner.source] for ref in refs)
        return [poses for poses in scored if poses is not None] or [owner.unanimated_pose()]

    def _alike_in_group(self, owner: Owner) -> list[Owner]:
        mode = owner.struct.rotation_mode
        return [member for member in self._sharing_with(owner) if member.struct.rotation_mode == mode]

    def _sharing_with(self, owner: Owner) -> dict[Owner, TrackRef | None]:
        """The owners that shared curves tie to `owner`, each with a track that does so."""
        group: dict[Owner, TrackRef | None] = {owner: None}
        queue = [owner]
        followed = set()
        for member in queue:
            for ref in member.refs(member.source):
                if len(self.index.players(ref.clip)) > 1 and ref not in followed:
                    followed.add(ref)
                    others = [other for other in self._owners_of(ref) if other not in group]
                    group.update(dict.fromkeys(others, ref))
                    queue += others
        return group

    def _owners_of(self, ref: TrackRef) -> list[Owner]:
        return [Owner(self.index, obj, ref.bone) for obj in owners_of(self.index, ref)]

    def _refuse_unsafe(self, group: dict[Owner, TrackRef | None], target: RotationMode) -> None:
        first = next(iter(group))
        for member, link in group.items():
            alike = member.source is first.source and member.struct.rotation_mode == first.struct.rotation_mode
            if link and not (alike and member in self.owners):
                raise Obstacle(notes.SHARED.about(action=link.clip.action_name, other=member.name))
            refuse_if(refusals.about_owner(member, target, self.dependents))
        # Curves that are idle here may play for another object.
        idle: list[TrackRef] = []
        for member in group:
            idle += member.refs(target)
        for ref in dict.fromkeys(idle):
            if others := [other for other in self._owners_of(ref) if other not in group]:
                raise Obstacle(notes.SHARED.about(action=ref.clip.action_name, other=name_of(others[0].obj)))

    def _planned_fixes(
        self, readers: dict[TrackRef, Owner]
    ) -> Iterator[tuple[TrackRef, TrackPlan | None, TrackReport]]:
        """Plan the fix for each track as its owner reads it.

        The blends need no protection, since they are aligned afterwards.
        """

        def read(ref: TrackRef, positions: Positions | None = None) -> Reading:
            return readers[ref].read(ref, positions)

        refs = dict.fromkeys(readers, ALL_FRAMES)
        scene_planner = ScenePlanner(self.index, refs, self.fix_options, read, self.dependents, with_advice=False)
        for ref, is_clean, positions in quickly_checked(self.index, refs):
            if is_clean:
                track, entry = read(ref, positions)
                yield ref, TrackPlan(track, entry) if track else None, entry
            else:
                yield ref, *scene_planner.plan(ref, positions)

    def _write_fix(self, ref: TrackRef, plan: TrackPlan) -> None:
        """Write a fix, and keep its curves in memory, since the conversion goes on from them."""
        plan.load()
        self.transaction.write(ref.fcurves, plan)

    def _switch(self, group: dict[Owner, TrackRef | None], target: RotationMode) -> list[TrackReport]:
        self._refuse_unsafe(group, target)
        readers = _tracks_of(group)
        blends = Blends(self.index, readers, lambda ref: readers[ref].read(ref)[0] if ref in readers else None)
        sources = []
        for ref, plan, entry in self._planned_fixes(readers):
            _refuse_unfit(ref, plan, entry, group)
            if plan is None:
                continue
            self._write_fix(ref, plan)
            sources.append(Source(ref, fixed_motion(self.index, ref, plan), entry))
        self.curves.convert(sources, target, blends)
        for source in sources:
            source.entry.warnings += angle_warnings(self._owners_of(source.ref), source, self.dependents)
        entries = [source.entry for source in sources]
        reported = {entry.object for entry in entries}
        for member in group:
            if name_of(member.obj) not in reported:
                conversion = Conversion(member.struct.rotation_mode, target.name, 0, 0, 0.0)
                entries.append(replace(_about(member, target.name), changed=True, conversion=conversion))
            member.set_mode(target, self.transaction)
        return entries

    def _mend(self, owner: Owner) -> list[TrackReport]:
        """Fix an owner that has the mode already.

        It keeps its keys, except for flips and the swings between adjacent frames.
        """
        refs = dict.fromkeys((ref for ref in owner.refs(owner.source) if ref not in self.done), ALL_FRAMES)
        self.done.update(refs)
        scene_planner = ScenePlanner(
            self.index, refs, self.fix_options, partial(read_track, self.index), self.dependents
        )
        scene_planner.protect_blends()
        entries = []
        for ref in refs:
            plan, entry = scene_planner.plan(ref)
            entries.append(entry)
            if plan:
                self._write_fix(ref, plan)
            # Whole frames cannot hold the arc, and each run would bend the step anew.
            if plan is None or entry.order is None or not (self.options.tolerance and self.options.subframes):
                continue
            if not (entry.swings or entry.changed):  # a fix can uncover swings that another finding explains
                continue
            motion = fixed_motion(self.index, ref, plan)
            if not len(motion.swings):
                continue
            mended_ends = motion.timeline.frames[motion.swings + 1].tolist()
            other_swings = [swing for swing in entry.swings if swing.frame not in mended_ends]
            try:
                refuse_if(refusals.about_nla(owner, [ref]))
                refuse_if(refusals.about_track(ref, plan, owner))
                blends = Blends(self.index, [ref], lambda blended: read_track(self.index, blended)[0])
                of_the_fix = [note for note in entry.warnings if note.code == notes.NLA_BLENDS.code]
                with self.transaction.attempt():
                    self.curves.convert([Source(ref, motion, entry)], owner.source, blends)
                entry.warnings += of_the_fix
                entry.swings = other_swings
            except Obstacle as refusal:
                entry.skipped.append(refusal.note)
        return entries


def _refuse_unfit(
    ref: TrackRef, plan: TrackPlan | None, entry: TrackReport, group: dict[Owner, TrackRef | None]
) -> None:
    if plan is None:
        refuse_if(note for note in entry.skipped if note is not notes.EMPTY)
    else:
        refuse_if(refusals.about_track(ref, plan, next(reversed(group))))


def _about(owner: Owner, mode: str) -> TrackReport:
    return TrackReport(name_of(owner.obj), owner.bone, None, None, mode_named(mode).property_name, mode)
