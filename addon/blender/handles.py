"""Giving fitted keys automatic handles wherever those hold the tolerance, so that they follow later edits."""

import numpy as np
from bpy.types import FCurve

from ..converter.planner import Converted
from ..curves.curve import HANDLE_TYPES, HANDLES, ends_of, evaluate_all
from ..curves.forms import Form
from ..rotation.arcs import distance
from . import keys

GENTLE_ROUNDS = 12  # in which only the worst segments are pinned


def automate(
    fcurves: list[FCurve], converted: Converted, form: Form, tolerance: float, pins_ends: bool
) -> tuple[float, float]:
    """Only Blender knows where it puts them, so try, and pin the keys of what strays. Returns the error and its frame.

    The caller has journaled the handles and their types.
    """
    samples, automatic, fitted = converted.samples, converted.automatic, converted.curves
    assert samples and automatic is not None
    starts = np.searchsorted(samples.frames, fitted[0].frames)
    pins = np.zeros(len(starts), dtype=bool)
    pins[[0, -1]] = pins_ends
    for attempt in range(GENTLE_ROUNDS + len(starts)):
        types = {name: np.where(pins, fitted[0][name], kinds) for name, kinds in zip(HANDLE_TYPES, automatic)}
        for fcurve, curve in zip(fcurves, fitted):
            keys.put(fcurve, {**types, **{side: curve[side] for side in HANDLES}})
            fcurve.keyframe_points.handles_recalc()
        played = evaluate_all(filter(None, map(keys.read_curve, fcurves)), samples.frames)
        errors = distance(samples.poses, form.poses(played))
        worst = np.maximum.reduceat(errors, starts)[:-1] * ~(pins[:-1] & pins[1:])
        straying = worst > tolerance
        if not straying.any():
            break
        if attempt < GENTLE_ROUNDS:  # pinning one segment often mends its neighbours
            straying &= (worst >= np.append(worst[1:], 0)) & (worst >= np.append(0, worst[:-1]))
        pins |= ends_of(straying)
    return float(errors.max()), float(samples.frames[errors.argmax()])
