# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Telling where a rig snaps only because a control's curves go the long way, as Find lists them."""

import math
from collections.abc import Iterator

from bpy.types import PoseBone

from ..blender.finding.index import TrackRef
from ..blender.finding.nla_stack import NlaLayer
from ..blender.reading.tracks import read_track
from ..blender.storage.clips import Rotatable
from ..blender.storage.names import name_of
from ..blender.writing.transaction import Transaction
from ..curves.rotation_modes import mode_named
from ..filter.analysis import analyse
from ..options import DEFAULTS, TurnOptions
from ..playback.owners import object_of
from ..report.findings import Flip, Unsure
from ..report.snaps import BREAK, KEYED_TURN, WHIP, Snap
from ..track_plan import TrackPlan
from ..turner.planner import plan_turn
from .elements import RigElements
from .reasons import control_of
from .rows import FoundSnap
from .scan_ranges import ScanRange
from .verdicts import SnapTrial, SnapVerdict

MOST_TRIALS = 4


def keyed_cause(scan_range: ScanRange, elements: RigElements, found: FoundSnap) -> Snap | None:
    """The snap in other words, if the short way on a listed step of one of its controls is seen to remove it."""
    controls = elements.upstream([*found.element.all_inputs, *found.element.moved])
    candidates = (each for control in controls for each in _listed_steps(scan_range, control, found.snap.frame))
    for _, (control, ref, step) in zip(range(MOST_TRIALS), candidates):
        if outcome := _outcome_of_short_way(scan_range, found, control, ref, step):
            snap, name, frames = found.snap, name_of(control), f"frames {step.start:g} to {step.frame:g}"
            listed = "a flip" if isinstance(step, Flip) else "an unsure step"
            reason = f"The keys of {name} go the long way on {frames}, which is listed as {listed}."
            cause = snap.cause._replace(
                code=KEYED_TURN, reason=f"{reason} {snap.cause.reason}", control=control_of(control), line=None
            )
            return snap._replace(cause=cause, advice=f"Short Way on that step of {name} {outcome}.")
    return None


def _listed_steps(
    scan_range: ScanRange, control: Rotatable, frame: int
) -> Iterator[tuple[Rotatable, TrackRef, Flip | Unsure]]:
    """The flips and unsure steps that a control plays in the step into `frame`."""
    bone = name_of(control) if isinstance(control, PoseBone) else None
    rotation = bone, mode_named(control.rotation_mode).property_name
    for layer in scan_range.layers_of(object_of(control)):
        if rotation in layer.clip.rotations and layer.extent[0] < frame <= layer.extent[1]:
            ref = TrackRef(layer.clip, *rotation)
            steps = scan_range.file.listed_steps.get(ref)
            if steps is None:
                steps = scan_range.file.listed_steps[ref] = _flips_and_unsure(scan_range, ref)
            yield from ((control, ref, step) for step in steps if _plays(layer, step, frame))


def _flips_and_unsure(scan_range: ScanRange, ref: TrackRef) -> list[Flip | Unsure]:
    track = read_track(scan_range.file.index, ref)[0]
    analysis = analyse(track, DEFAULTS) if track else None
    return [*analysis.flips, *(step for step in analysis.unsure if not step.likely_meant)] if analysis else []


def _plays(layer: NlaLayer, step: Flip | Unsure, frame: int) -> bool:
    first, last = sorted(map(layer.action_frame, (frame - 1, frame)))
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
