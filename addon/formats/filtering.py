# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Running the filter over a file's rotations, in frames or in time codes."""

import math
import re
from copy import deepcopy
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.curves.curve import SAME_FRAME, evaluate_all
from ..core.curves.rotation_modes import mode_named
from ..core.curves.track import Timeline, Track, within
from ..core.drafts.obstacles import Obstacle
from ..core.errors import OptionError
from ..core.filter.quick_check import are_plainly_clean
from ..core.options import FixOptions, picked_bones
from ..edits.planner import FOR_FILES, TrackPlan, note_obstacles, plan_track, usual_glitch_handler
from ..report.findings import LOCK
from ..report.kinds import KINDS
from ..report.notes import WOULD_LENGTHEN, Note, TwinBan
from ..report.report import Report, TrackReport, gather_rest_poses
from ..rotation.arcs import distance
from ..rotation.arrays import Floats
from . import notes
from .animation_file import AnimationFile, Patch, Rotation
from .slopes import has_slopes, lengthened_step, without_wobble, wobbling_steps

# USD's time codes, which the user counts, and frames, by which the filter tells a bake from distant keys.

_FRAME_IN_WORDS = re.compile(r"(?<=frame )-?\d+(\.\d+)?")


def in_frames(options: FixOptions, codes_per_frame: float) -> FixOptions:
    if codes_per_frame == 1:
        return options
    first, last = options.frames
    anchor = options.anchor if isinstance(options.anchor, str) else options.anchor / codes_per_frame
    return replace(options, frames=(first / codes_per_frame, last / codes_per_frame), anchor=anchor)


def in_time_codes(entry: TrackReport, codes_per_frame: float) -> TrackReport:
    if codes_per_frame == 1:
        return entry

    def code_of(frame: float) -> float:
        return round(frame * codes_per_frame, 6)

    def reworded(note: Note) -> Note:
        return replace(note, reason=_FRAME_IN_WORDS.sub(lambda found: f"{code_of(float(found[0])):g}", note.reason))

    for kind in KINDS:
        findings = getattr(entry, kind.key)
        findings[:] = [found._replace(start=code_of(found.start), frame=code_of(found.frame)) for found in findings]
    entry.skipped = list(map(reworded, entry.skipped))
    entry.warnings = list(map(reworded, entry.warnings))
    return entry


# Filtering each rotation, and storing the fixes that its numbers can hold.

POSE_BOUND = math.radians(0.0009)  # the promised 0.001°, less some room for the reader's own rounding
WILD = 1e7  # radians; beyond it the filter's float32 numbers cannot tell one half turn from the next


def refuse_unusable(options: FixOptions) -> None:
    if options.straighten:
        raise OptionError("straighten needs new keys, and none are added to a delivered file or an array")
    if options.align_strips:
        raise OptionError("align_strips is for NLA strips, and a delivered file or an array has none")
    if options.order:
        raise OptionError("order is for actions without an owner, and a delivered file or an array states its own")


def filter_file(file: AnimationFile, options: FixOptions, operation: str) -> Report:
    """Filter every rotation of a file, and report. The operation "fix" stores the changes in `file`."""
    wanted, warnings = (file.names, []) if options.bones is None else picked_bones(options.bones, file.names)
    report = Report(operation, warnings=file.warnings + warnings, is_of_file=True)
    options = replace(options, add_keys=False)
    short_way = replace(options, keep_spins=False)
    with np.errstate(all="ignore"):  # numbers that are not finite are reported as damage
        for rotation in file.rotations(wanted):
            if isinstance(rotation, TrackReport):
                report.tracks.append(rotation)
                continue
            own_options = short_way if rotation.report.plays_short_way else options
            own_options = in_frames(own_options, rotation.codes_per_frame)
            entry, patch = _filtered(rotation, own_options)
            note_obstacles(rotation.track, entry, own_options, partial(_report_with, rotation), FOR_FILES)
            report.tracks.append(in_time_codes(entry, rotation.codes_per_frame))
            if patch and (operation == "fix" or rotation.is_shared):
                patch.store()
    gather_rest_poses(report.tracks)
    return report


def _report_with(rotation: Rotation, options: FixOptions) -> TrackReport:
    """The report on a trial of other options, without the swings, jumps and bursts that nobody asks it for."""
    return _storable_plan(rotation, options, with_advice=False)[0].report


def _filtered(rotation: Rotation, options: FixOptions) -> tuple[TrackReport, Patch | None]:
    track = rotation.track
    if (frame := _wild_frame(track)) is not None:
        return replace(rotation.report, skipped=[notes.WILD_VALUE.about(frame=frame)]), None
    if options.anchor != "ZERO" and _is_plainly_clean(track):
        return rotation.report, None
    plan, patch = _storable_plan(rotation, options)
    report = plan.report
    if patch:
        report.warnings += patch.warnings
    if has_slopes(track) and report.order:
        played = plan.playable_result.edited(patch.curves if patch else {}).curves
        wobbles = within(options.frames, wobbling_steps(played, report.order, report))
        report.swings = sorted(report.swings + wobbles, key=lambda swing: swing.frame)
    return report, patch


def _storable_plan(rotation: Rotation, options: FixOptions, with_advice: bool = True) -> tuple[TrackPlan, Patch | None]:
    """Plan the fix, and again with more channels frozen for as long as the file could not hold the result."""
    track = rotation.track
    while True:
        report = deepcopy(rotation.report)
        glitches = usual_glitch_handler(options, options.frames)
        plan = plan_track(track, options, report, options.frames, with_advice=with_advice, handle_glitches=glitches)
        report.skipped = notes.for_files(report.skipped)
        report.warnings = notes.for_files(report.warnings)
        if not plan.edits:
            return plan, None
        try:
            patch = _patch_for(rotation, plan, options)
        except Obstacle as obstacle:
            bans_twin = isinstance(obstacle.note, TwinBan) and not track.twin_ban
            track = replace(track, twin_ban=obstacle.note) if bans_twin else track.frozen(obstacle.note)
            continue
        moved = _moved_poses(rotation, plan, patch)
        if not len(moved):
            return plan, patch
        track = _keeping_poses(plan, moved)


def _patch_for(rotation: Rotation, plan: TrackPlan, options: FixOptions) -> Patch:
    """Put a plan's edits into the file's own numbers.

    Raises Obstacle where the file cannot hold the plan's edits, or would play a longer way with them.
    """
    if not has_slopes(plan.track):
        return rotation.patch(plan.edits)
    patch = rotation.patch(without_wobble(plan))
    is_asked_for = not options.keep_spins or any(glitch.mended for glitch in plan.report.glitches)
    frame = None if is_asked_for else lengthened_step(plan, plan.playable_result.edited(patch.curves).curves)
    if frame is not None:
        raise Obstacle(WOULD_LENGTHEN.about(frame=frame))
    return patch


def _wild_frame(track: Track) -> float | None:
    for curve in track.curves:
        sizes = np.abs(curve.values)
        if not sizes.max() <= WILD:
            is_wild = (sizes > WILD) & np.isfinite(sizes)
            if is_wild.any():
                return float(np.nan_to_num(curve.frames[is_wild.argmax()]))
    return None


def _is_plainly_clean(track: Track) -> bool:
    curves = track.curves
    if any(len(curve) != len(curves[0]) for curve in curves) or has_slopes(track):
        return False
    frames = np.array([curve.frames for curve in curves])
    values = np.array([curve.values for curve in curves], dtype=np.float32)
    return bool(are_plainly_clean(mode_named(track.modes[0]), frames, values, np.zeros(1, dtype=int))[0])


def _moved_poses(rotation: Rotation, plan: TrackPlan, patch: Patch) -> Floats:
    """The keyed frames on which the patched file would play another pose, unless that is mending."""
    timeline = Timeline(plan.track.curves)
    rounding = sum(np.abs(patch.curves[n].values - curve.values).max() for n, curve in plan.edits.items())
    is_only_turned = all(flip.kind != LOCK for flip in plan.report.flips)
    if timeline.is_aligned and not rotation.other_keys and is_only_turned and rounding < POSE_BOUND / 2:
        return np.zeros(0)

    frames = np.unique(np.concatenate([timeline.frames, *rotation.other_keys]))
    is_kept = np.isfinite(frames)
    for glitch in plan.report.glitches:
        if glitch.mended:
            is_kept &= (frames <= glitch.start) | (frames > glitch.frame + SAME_FRAME)
    frames = frames[is_kept]
    playable = plan.playable_result
    before = _as_read(playable.edited({n: plan.track.curves[n] for n in plan.edits}), frames)
    after = _as_read(playable.edited(patch.curves), frames)
    errors = []
    for rotation_mode in map(mode_named, playable.modes):
        errors.append(distance(rotation_mode.poses(before), rotation_mode.poses(after)))
    return frames[~(np.max(errors, axis=(0, 1)) <= POSE_BOUND)]


def _as_read(track: Track, frames: Floats) -> Floats:
    """The values (channels, 2, frames) as the curves play, and along straight lines, as Blender's FBX importer takes
    them.
    """
    straight = [np.interp(frames, curve.frames, curve.values) for curve in track.curves]
    return np.stack([evaluate_all(track.curves, frames), np.array(straight)], axis=1)


def _keeping_poses(plan: TrackPlan, moved: Floats) -> Track:
    """The track with the channels frozen that are to blame for the `moved` poses."""
    channels = list(plan.track.channels)
    lacking = {n: moved[~curve.has_key_at(moved)] for n, curve in plan.edits.items()}
    to_blame = [n for n, frames in lacking.items() if len(frames) and not channels[n].frozen]
    if not to_blame:
        return plan.track.frozen(notes.IMPRECISE.about(frame=moved[0]))
    for n in to_blame:
        channels[n] = replace(channels[n], frozen=notes.KEYS_INSIDE.about(frame=lacking[n][0]))
    return replace(plan.track, channels=tuple(channels))
