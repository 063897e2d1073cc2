# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The flips and unsure steps that feed a snap, and whether it is only those that make it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from bpy.types import PoseBone

from ...blender.finding.index import TrackRef, refs_in
from ...blender.finding.nla_stack import NlaLayer
from ...blender.playback.owners import object_of
from ...blender.reading import read_track
from ...blender.storage.clips import Rotatable
from ...blender.storage.names import name_of
from ...blender.transaction import Transaction
from ...core.curves.rotation_modes import mode_named
from ...core.filter.analysis import analyse
from ...core.options import DEFAULTS, TurnOptions
from ...edits.planner import TrackPlan
from ...edits.smoother.chains import REACH
from ...edits.turner.planner import plan_turn
from ...report.findings import Flip, Unsure
from ...report.report import TrackReport, with_doubts
from ...report.snaps import BREAK, KEYED_TURN, WHIP, Snap
from ..elements import RigElement, RigElements
from ..scan.reasons import control_of
from ..scan.rows import FoundSnap
from ..scan.sudden_turns import SnapTrial, SnapVerdict
from ..scan_ranges import ScanRange

MOST_TRIALS = 4  # for one snap, since each plays the rig again


class FeedingStep(NamedTuple):
    """A flip or an unsure step of a control that moves what snaps."""

    control: Rotatable
    ref: TrackRef
    step: Flip | Unsure

    @property
    def is_likely_meant(self) -> bool:
        return isinstance(self.step, Unsure) and self.step.likely_meant


def feeding_steps(
    scan_range: ScanRange, elements: RigElements, element: RigElement, frames: range
) -> list[FeedingStep]:
    """The listed steps that play on `frames`, of all controls that feed a constraint or driver."""
    controls = elements.upstream([*element.all_inputs, *element.moved])
    steps: list[FeedingStep] = []
    for control in controls:
        steps += _listed_steps(scan_range, control, frames)
    return steps


def steps_to_answer_first(scan_range: ScanRange, elements: RigElements, found: FoundSnap) -> list[FeedingStep]:
    """The steps whose short way would change the frames that a snap's bridge may take. Those on the snap come first."""
    frame = found.snap.frame
    steps = []
    for frames in (range(frame - 1, frame + 1), range(frame - REACH, frame + REACH + 1)):
        steps += feeding_steps(scan_range, elements, found.element, frames)
    return [step for step in dict.fromkeys(steps) if not isinstance(step.step, Flip) or step.step.fixable]


def keyed_cause(scan_range: ScanRange, elements: RigElements, found: FoundSnap) -> Snap | None:
    """The snap in other words, if the short way on a listed step of one of its controls is seen to remove it."""
    steps = feeding_steps(scan_range, elements, found.element, range(found.snap.frame - 1, found.snap.frame + 1))
    suspects = [step for step in steps if not step.is_likely_meant]
    for control, ref, step in suspects[:MOST_TRIALS]:
        if outcome := _outcome_of_short_way(scan_range, found, control, ref, step):
            snap = found.snap
            name = name_of(control)
            frames = f"frames {step.start:g} to {step.frame:g}"
            listed = "a flip" if isinstance(step, Flip) else "an unsure step"
            reason = f"The keys of {name} go the long way on {frames}, which is listed as {listed}."
            cause = snap.cause._replace(
                code=KEYED_TURN, reason=f"{reason} {snap.cause.reason}", control=control_of(control), line=None
            )
            return snap._replace(cause=cause, advice=f"Short Way on that step of {name} {outcome}.")
    return None


def _listed_steps(scan_range: ScanRange, control: Rotatable, frames: range) -> Iterator[FeedingStep]:
    """The flips and unsure steps that a control plays on `frames`."""
    bone = name_of(control) if isinstance(control, PoseBone) else None
    rotation = bone, mode_named(control.rotation_mode).property_name
    for layer in scan_range.layers_of(object_of(control)):
        if rotation in layer.clip.rotations and layer.extent[0] < frames[-1] and frames[0] < layer.extent[1]:
            ref = TrackRef(layer.clip, *rotation)
            entry = _checked(scan_range, ref)
            if any(step.likely_meant and _plays(layer, step, frames) for step in entry.unsure):
                (entry,) = with_doubts([entry], (_checked(scan_range, other) for other in refs_in(layer.clip)))
            steps: list[Flip | Unsure] = [*entry.flips, *entry.unsure]
            for step in steps:
                if _plays(layer, step, frames):
                    yield FeedingStep(control, ref, step)


def _checked(scan_range: ScanRange, ref: TrackRef) -> TrackReport:
    """A track's report, with only its flips and unsure steps."""
    known = scan_range.file.checked_tracks
    if ref not in known:
        track, known[ref] = read_track(scan_range.file.index, ref)
        if track:
            analysis = analyse(track, DEFAULTS)
            known[ref].flips = analysis.flips
            known[ref].unsure = analysis.unsure
    return known[ref]


def _plays(layer: NlaLayer, step: Flip | Unsure, frames: range) -> bool:
    first, last = sorted(map(layer.action_frame, (frames[0], frames[-1])))
    return step.start < last and first < step.frame


def _outcome_of_short_way(
    scan_range: ScanRange, found: FoundSnap, control: Rotatable, ref: TrackRef, step: Flip | Unsure
) -> str | None:
    """What the short way on a step does to the snap, in words. None if it does not help."""
    track, entry = read_track(scan_range.file.index, ref)
    assert track
    plan = TrackPlan(track, entry)
    if not plan.add_turn(plan_turn(track, TurnOptions(frame=step.frame, way="SHORT"), "FIRST")):
        return None
    plan.load()
    with scan_range.playing([found.owner, control]) as player:
        own_clip = player.copies.own_clip(object_of(control), ref.clip)
        with Transaction() as transaction:
            transaction.write(own_clip.rotations[ref.rotation], plan)
        trial = SnapTrial(player, [found.sudden_turn])
        if trial.verdict(found.sudden_turn) is SnapVerdict.GONE:
            return "removes this snap"
        left = trial.left_of(found.sudden_turn)
    if left and (found.snap.kind, left.kind) == (BREAK, WHIP):
        return f"removes the jump, and leaves a whip of {math.degrees(left.size):.0f}°"
    return None
