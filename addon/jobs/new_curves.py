"""Converting one track."""

import math

import numpy as np

from ..blender.curve_swap import Replacement
from ..blender.dependents import Dependents
from ..blender.index import Site
from ..blender.keys import read_curve
from ..blender.transaction import Transaction
from ..converter.motion import Motion
from ..converter.planner import ConvertOptions, plan_convert
from ..curves.curve import HANDLES, Curve
from ..curves.forms import Form, form_of
from ..curves.track import FilterOptions, Track
from ..filter.planner import plan_filter
from ..report import notes
from ..report.findings import Conversion
from ..report.report import TrackReport
from .fixing import carry_out
from .refusals import refuse_if


def convert_track(
    site: Site,
    track: Track,
    target: Form,
    entry: TrackReport,
    options: ConvertOptions,
    dependents: Dependents,
    transaction: Transaction,
) -> None:
    """Fix the track, convert it and fill in `entry`. Raises Refusal, after which the caller rolls back."""
    source = form_of(track.modes[0])
    keys_before = sum(len(channel.curve) for channel in track.channels if channel.keyed)
    plan = plan_filter(track, FilterOptions(fix_unsure=options.fix_unsure), with_swings=False)
    refuse_if(note for note in plan.skipped if note.code == notes.ZERO_QUATERNION.code)

    # The motion to keep is the one after the fix, with the handles that Blender then computes.
    unfixed = transaction.savepoint()
    carry_out(plan, site, entry, dependents, transaction, read_back=True)
    curves = [channel.curve for channel in track.channels]
    for n in plan.draft.changed_channels:
        curves[n] = (read_curve(site.fcurves[n]) or curves[n]).loaded()
    motion = Motion(curves, source)
    entry.order = target.mode
    if source is target and not len(motion.swings):
        return
    replacement = Replacement(site, motion, target)
    converted = plan_convert(motion, target, options)
    if source is target and not entry.changed and all(map(_alike, curves, converted.curves)):
        return
    if converted.error is None:  # it will be measured against the source after that has been replaced
        motion = Motion([curve.loaded() for curve in curves], source)
    transaction.roll_back(unfixed)
    replacement.write(transaction, converted.curves, options.tolerance)

    written = (read_curve(fcurve) for fcurve in replacement.fcurves)
    error, frame = converted.error or motion.largest_error(list(filter(None, written)), target)
    keys_after = sum(map(len, converted.curves))
    entry.conversion = Conversion(source.mode, target.mode, keys_before, keys_after, round(math.degrees(error), 4))
    # Flips that had to stay are now part of the motion: something to know, no longer something to fix.
    entry.warnings = entry.skipped + dependents.warnings(site, set(site.fcurves))
    entry.flips = [flip for flip in entry.flips if flip.fixable]
    entry.changed, entry.skipped, entry.spins, entry.keys_added, entry.keys_pinned = True, [], [], 0, 0
    if options.tolerance is not None and error > options.tolerance:
        entry.warnings.append(notes.OVER_TOLERANCE.about(degrees=math.degrees(error), frame=frame))
    if options.tolerance is None and (plan.spins or plan.unsure) and error > math.pi / 2:
        entry.warnings.append(notes.TURN_LOST.about(frame=frame))
    if replacement.idle:
        entry.warnings.append(notes.REPLACED.about(property=replacement.address[1]))


def _alike(a: Curve, b: Curve) -> bool:
    if len(a) != len(b) or not np.allclose(a.values, b.values, atol=1e-5):
        return False
    return all(np.allclose(a[side], b[side], atol=1e-3) for side in HANDLES)
