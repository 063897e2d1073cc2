"""Giving one track, once it is fixed, the curves of another form."""

import math
from collections.abc import Sequence

from ..blender.curve_swap import CurveSwap
from ..blender.handles import automate
from ..blender.index import Site
from ..blender.keys import read_curve
from ..converter.motion import Motion
from ..converter.planner import AIM, Converted, plan_convert
from ..curves.forms import Form
from ..filter.obstacles import Obstacle
from ..filter.plan import Plan
from ..options import ConvertOptions
from ..report import notes
from ..report.findings import Conversion
from ..report.report import TrackReport
from .track_filter import TrackFilter
from .writing import written_curves

_STILL_TRUE = (notes.ASSUMED_ORDER.code, notes.POSE_MOVED.code)  # of the warnings from before the conversion


def fixed_motion(site: Site, plan: Plan) -> Motion:
    """The motion to keep is the one after the fix, with the handles that Blender has computed since."""
    return Motion(written_curves(site, plan.draft), plan.draft.form)


def write_converted(
    tracks: Sequence[tuple[Site, Motion, TrackReport]], target: Form, options: ConvertOptions, track_filter: TrackFilter
) -> None:
    """Also fills in the reports. Raises Obstacle, after which the caller rolls back."""
    for track, converted in zip(tracks, plan_convert([motion for _, motion, _ in tracks], target, options)):
        _write(*track, converted, target, options, track_filter)


def _write(
    site: Site,
    motion: Motion,
    entry: TrackReport,
    converted: Converted,
    target: Form,
    options: ConvertOptions,
    track_filter: TrackFilter,
) -> None:
    assert track_filter.transaction
    source, curves = motion.form, motion.timeline.curves
    warnings = track_filter.dependents.warnings(site, set(site.fcurves))
    is_aligned_later = any(note.code == notes.NLA_BLENDS.code for note in warnings)
    needs_handles = converted.error is None or converted.samples is not None or is_aligned_later
    swap = CurveSwap(site, motion, target, needs_handles)
    keys_before = sum(len(curves[n]) for n in swap.keyed) - entry.keys_added
    if converted.error is None:  # it will be measured against the source after that has been replaced
        motion = Motion([curve.loaded() for curve in curves], source)
    if not swap.write(track_filter.transaction, converted.curves, options.radians):
        raise Obstacle(notes.CANNOT_CONTINUE.about(action=site.clip.action_name))

    if converted.samples and options.radians:
        error, frame = automate(swap.fcurves, converted, target, AIM * options.radians, swap.probe is not None)
    else:
        error, frame = converted.error or motion.largest_error(
            list(filter(None, map(read_curve, swap.fcurves))), target
        )
    keys_after = sum(map(len, converted.curves))
    entry.conversion = Conversion(source.mode, target.mode, keys_before, keys_after, round(math.degrees(error), 4))
    # Flips that had to stay are now part of the motion: something to know, no longer something to fix.
    entry.warnings = [note for note in entry.warnings if note.code in _STILL_TRUE] + entry.skipped + warnings
    if options.radians is not None and error > options.radians:
        entry.warnings.append(notes.OVER_TOLERANCE.about(degrees=math.degrees(error), frame=frame))
    if options.radians is None and (entry.spins or entry.unsure) and error > math.pi / 2:
        entry.warnings.append(notes.TURN_LOST.about(frame=frame))
    if swap.idle:
        entry.warnings.append(notes.REPLACED.about(property=swap.address[1]))
    entry.flips = [flip for flip in entry.flips if flip.fixable]
    entry.skipped, entry.spins, entry.swings = [], [], []
    entry.keys_added = entry.keys_pinned = 0
    entry.changed, entry.order, entry.place = True, target.mode, site.in_form(target).place
