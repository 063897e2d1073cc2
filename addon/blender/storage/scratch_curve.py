# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Asking Blender where it would put a curve's automatic handles, without touching the curve.

Only Blender knows, since it smooths them along the whole curve (`BKE_nurb_handle_smooth_fcurve` in curve.cc).
"""

import bpy
import numpy as np
from bpy.types import FCurve

from ...core.curves.curve import HANDLE_TYPES, HANDLES, SELECTION, Curve
from . import keys, modifiers
from .clips import new_lone_curve


def with_blenders_handles(model: FCurve | None, curve: Curve) -> Curve:
    """`curve` as it would be once written to `model`, or to a new F-Curve.

    The scratch action is gone again before anything can see it.
    """
    # Of two aligned handles, the selection decides which one follows the other.
    needed = HANDLE_TYPES if curve.computed_handles().all() and len(curve) > 1 else HANDLE_TYPES + HANDLES + SELECTION
    action = bpy.data.actions.new("~Unflip")  # not in `bpy.data.temp_data()`, which crashes up to Blender 5.0
    try:
        scratch = new_lone_curve(action)
        if model:
            _copy_settings(model, scratch)
        keys.fill(scratch.keyframe_points, {"co": keys.positions(curve), **{name: curve[name] for name in needed}})
        scratch.keyframe_points.handles_recalc()
        handles = {side: keys.get(scratch.keyframe_points, side).astype(np.float64) for side in HANDLES}
    finally:
        bpy.data.actions.remove(action, do_unlink=False)
    return curve.with_values(curve.stored_values).changed(handles)


def _copy_settings(model: FCurve, scratch: FCurve) -> None:
    """Copy all that handles depend on beside the keys. A cycle counts only as the first modifier."""
    for name in ("extrapolation", "auto_smoothing"):
        if getattr(scratch, name) != getattr(model, name):
            setattr(scratch, name, getattr(model, name))
    if model.modifiers and model.modifiers[0].type == "CYCLES":
        modifiers.replace_all(scratch, [modifiers.settings_of(model.modifiers[0])])
