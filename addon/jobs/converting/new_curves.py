# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Giving one owner's tracks, once they are fixed, the curves of another mode."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...blender.dependents import constraints
from ...blender.dependents.readers import Dependents, plays_between_frames
from ...blender.finding.index import Index, TrackRef
from ...blender.finding.targets import Owner
from ...blender.nla.blends import Blends
from ...blender.nla.protection import align, connected_groups
from ...blender.storage.keys import read_curve
from ...blender.storage.names import name_of
from ...blender.transaction import Transaction
from ...core.curves.rotation_modes import Euler, RotationMode, mode_named
from ...core.curves.track import Channel, Track, steps_over_whole_frames
from ...core.drafts.draft import Draft
from ...core.drafts.obstacles import Obstacle
from ...core.options import SMALLEST_TOLERANCE, ConvertOptions
from ...edits.converter.motion import Error, Motion, measure
from ...edits.converter.planner import AIM, Converted, plan_convert
from ...edits.planner import TrackPlan
from ...report import notes
from ...report.findings import Conversion, Swing, rounded_degrees
from ...report.notes import Note
from ...report.report import TrackReport
from .curve_swap import CurveSwap, automate

_STILL_TRUE = (notes.ASSUMED_ORDER.code, notes.POSE_MOVED.code)  # of the warnings from before the conversion


@dataclass(frozen=True)
class Source:
    """A track that is ready to be converted."""

    ref: TrackRef
    motion: Motion
    entry: TrackReport


def fixed_motion(index: Index, ref: TrackRef, plan: TrackPlan) -> Motion:
    """The motion that a track plays once its flips are fixed, which is the one that a conversion keeps."""
    rotation_mode = mode_named(plan.track.modes[0])
    straightens = isinstance(rotation_mode, Euler) and not plays_between_frames(index, ref)
    return Motion(plan.playable_result.curves, rotation_mode, straightens=straightens)


@dataclass
class CurveConverter:
    """Fits and writes the new curves of one owner."""

    options: ConvertOptions
    dependents: Dependents
    transaction: Transaction

    def convert(self, sources: Sequence[Source], target: RotationMode, blends: Blends) -> None:
        """Write the tracks in the `target` mode, and fill in their reports.

        Raises Obstacle, after which the caller rolls back.
        """
        options = _sharing_tolerance(self.options, sources)
        planned = plan_convert([source.motion for source in sources], target, options)
        results = {source.ref: result for source, result in zip(sources, planned)}
        drafts = _aligned_drafts(results, target, blends)
        for source in sources:
            result = results[source.ref]
            draft = drafts.get(source.ref)
            if draft and draft.changed_channels:
                result = replace(result, curves=draft.curves)
                source.entry.aligned = True
            self._write(source, result, target, options.radians, blends.changes(source.ref, drafts))
        _add_errors_of_deltas([source.entry for source in sources])

    def _write(
        self,
        source: Source,
        converted: Converted,
        target: RotationMode,
        tolerance: float | None,
        blend_warnings: list[Note],
    ) -> None:
        ref, motion, entry = source.ref, source.motion, source.entry
        old_curves = motion.timeline.curves
        needs_handles = converted.error is None
        swap = CurveSwap(ref, motion, target, needs_handles)
        keys_before = sum(len(old_curves[channel]) for channel in swap.keyed) - entry.keys_added
        if needs_handles:  # it will be measured against the source after that has been replaced
            for curve in old_curves:
                curve.load()
        if not swap.write(self.transaction, converted.curves, tolerance):
            raise Obstacle(notes.CANNOT_CONTINUE.about(action=ref.clip.action_name))
        if converted.samples and tolerance:
            automate(swap.fcurves, converted, motion, target, AIM * tolerance, swap.beyond_keys is not None)
        largest, (error, frame) = _errors(swap, converted, motion, target)

        # Flips that had to stay are now part of the motion: something to know, no longer something to fix.
        warnings = [note for note in entry.warnings if note.code in _STILL_TRUE] + entry.skipped + blend_warnings
        warnings += self.dependents.warnings(ref, set(ref.fcurves))
        if tolerance is not None and error > tolerance:
            warnings.append(notes.OVER_TOLERANCE.about(degrees=math.degrees(error), frame=frame))
        if tolerance is None and (entry.spins or entry.unsure) and error > math.pi / 2:
            warnings.append(notes.TURN_LOST.about(frame=frame))
        if swap.idle:
            warnings.append(notes.REPLACED.about(property=swap.new_rotation[1]))
        keys_after = sum(map(len, converted.curves))
        done = Conversion(
            motion.rotation_mode.name, target.name, keys_before, keys_after, round(math.degrees(largest.radians), 4)
        )
        _record(entry, done, warnings)
        entry.fit_error = round(math.degrees(error), 4)
        entry.straightened = _straightened(motion)
        entry.track_id = ref.in_mode(target).track_id


def _errors(swap: CurveSwap, converted: Converted, motion: Motion, target: RotationMode) -> tuple[Error, Error]:
    """The largest error of the written curves, and the largest outside the swings that were straightened."""
    if converted.error:
        largest = of_the_fit = converted.error
    else:
        written = list(filter(None, map(read_curve, swap.fcurves)))
        largest, of_the_fit = measure(motion, written, target, converted.frames)
    beyond = swap.error_beyond_keys()
    # Those frames repeat the swings too. There the swap has already held them to the tolerance.
    return max(largest, beyond), of_the_fit if len(motion.swings) else max(of_the_fit, beyond)


def _straightened(motion: Motion) -> list[Swing]:
    frames = motion.timeline.frames.tolist()
    swings = []
    for step, stray in zip(motion.swings.tolist(), motion.strays.tolist()):
        swings.append(Swing(frames[step], frames[step + 1], rounded_degrees(stray), None))
    return swings


def _sharing_tolerance(options: ConvertOptions, sources: Sequence[Source]) -> ConvertOptions:
    """The options with the tolerance that each of `sources` gets.

    An object's rotation and its delta play together, and their errors add up. Where both move, each gets half.
    """
    moving = {source.ref.property_name for source in sources if not source.motion.is_still}
    if options.tolerance is None or len(moving) < 2:
        return options
    return replace(options, tolerance=max(options.tolerance / 2, SMALLEST_TOLERANCE))


def _add_errors_of_deltas(entries: list[TrackReport]) -> None:
    """Where an object's rotation and its delta are both converted, each states the error of the two together."""
    largest: dict[str, tuple[float, float]] = {}
    for entry in entries:
        assert entry.conversion and entry.fit_error is not None
        known = largest.get(entry.property, (0.0, 0.0))
        largest[entry.property] = max(known[0], entry.conversion.max_error), max(known[1], entry.fit_error)
    for entry in entries:
        assert entry.conversion and entry.fit_error is not None
        for name, (max_error, fit_error) in largest.items():
            if name == entry.property:
                continue
            entry.conversion = entry.conversion._replace(max_error=round(entry.conversion.max_error + max_error, 4))
            entry.fit_error = round(entry.fit_error + fit_error, 4)


def angle_warnings(owners: list[Owner], source: Source, dependents: Dependents) -> list[Note]:
    """Warnings about what may magnify the error of a track that has been converted.

    A key on every frame leaves none to see.
    """
    assert source.entry.conversion
    is_exact = source.entry.conversion.max_error <= SMALLEST_TOLERANCE
    has_key_on_every_frame = not steps_over_whole_frames(source.motion.timeline.frames).any()
    if is_exact or (has_key_on_every_frame and not plays_between_frames(owners[0].index, source.ref)):
        return []
    readers: list[str] = []
    for owner in owners:
        for holder, constraint in constraints.reading_angles(owner.struct, dependents):
            where = "" if holder == owner.struct else f" on {name_of(holder)!r}"
            readers.append(f"Constraint {name_of(constraint)!r}{where}")
        readers += [f"A driver on {reading.where}" for reading in dependents.angle_drivers(owner.struct)]
    return [notes.READ_AS_ANGLES.about(reader=reader) for reader in dict.fromkeys(readers)]


def _aligned_drafts(results: dict[TrackRef, Converted], target: RotationMode, blends: Blends) -> dict[TrackRef, Draft]:
    """The converted tracks that blend. Each was converted alone, which can leave it a turn or a sign from the next."""
    drafts = {}
    for ref, result in results.items():
        if ref in blends.untouched:
            drafts[ref] = Draft(Track((target.name,), tuple(map(Channel, result.curves))))
    for group in connected_groups(blends.mixes):
        aligned = align(blends, group, drafts, movable=results).drafts
        drafts.update((ref, draft) for ref, draft in aligned.items() if ref in results)
    for ref in drafts:
        for mix in blends.lengthened(ref, drafts):
            raise Obstacle(notes.BLEND_LENGTHENS.about(other=mix.partner_of(ref)))
    return drafts


def _record(entry: TrackReport, conversion: Conversion, warnings: list[Note]) -> None:
    entry.conversion, entry.warnings = conversion, warnings
    entry.changed = True
    entry.order = conversion.target
    entry.flips = [flip for flip in entry.flips if flip.fixable]
    entry.skipped, entry.spins, entry.swings = [], [], []
    entry.keys_added = entry.keys_pinned = 0
