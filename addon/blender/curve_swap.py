"""Replacing a track's curves with converted ones."""

import math
from collections.abc import Iterator

import numpy as np
from bpy.types import FCurve

from ..converter.motion import Motion
from ..curves.curve import ALIGNED, BEZIER, DETAILS, FREE, HANDLE_TYPES, HANDLES, Curve
from ..curves.forms import Euler, Form
from ..rotation.arcs import distance
from ..rotation.arrays import Floats
from . import keys, modifiers
from .clips import data_path_of
from .index import Site
from .transaction import Transaction

Continuation = tuple[list[modifiers.Settings], str]  # modifiers and extrapolation
_SETTINGS = (*HANDLE_TYPES, "interpolation", "type")
PERIODS = (0, -7, -2, -1, 1, 2, 3, 7)  # how far from the keys a continuation is tried, in lengths of the track
PHASES = np.linspace(0.013, 0.991, 17)  # uneven, to stay clear of the jumps of stepped keys


class CurveSwap:
    """The F-Curves stay and take the new path, so they keep their group and place in the channel list."""

    def __init__(self, site: Site, motion: Motion, target: Form, needs_handles: bool) -> None:
        """Call while the site plays `motion`. `needs_handles`: the caller goes on to read or change them."""
        self.needs_handles = needs_handles
        self.site, self.target = site, target
        self.address = site.in_form(target).address
        self.idle = site.clip.rotations.get(self.address, {}) if self.address != site.address else {}
        curves = self.old = motion.timeline.curves
        keyed = self.keyed = [
            n for n, fcurve in site.fcurves.items() if n < len(curves) and len(fcurve.keyframe_points)
        ]
        self.lead = site.fcurves[next((n for n in keyed if not curves[n].is_flat), keyed[0])]
        self.stack = [modifiers.settings_of(modifier) for modifier in self.lead.modifiers]
        self.extrapolates = any(curve.extrapolates for curve in curves)
        self.probe: tuple[Floats, Floats] | None = None
        if self.extrapolates or any("REPEAT_OFFSET" in settings.values() for settings in self.stack):
            frames = motion.timeline.frames
            frames = frames[0] + max(np.ptp(frames), 1) * (PHASES + np.array(PERIODS)[:, None]).ravel()
            values = motion.values(frames)
            values[keyed] = _played([site.fcurves[n] for n in keyed], frames)
            self.probe = frames, motion.form.poses(values)
        self.fcurves: list[FCurve] = []

    def write(self, transaction: Transaction, curves: list[Curve], tolerance: float | None) -> bool:
        """Returns whether the new curves could be made to go on beyond their keys as the old ones did."""
        site, path = self.site, data_path_of(*self.address)
        for fcurve in [*self.idle.values(), *(f for n, f in site.fcurves.items() if n >= len(curves))]:
            transaction.remove_curve(site.clip, fcurve)
        # Easing settings and selection can stay a reused curve's own, unless easing is in use.
        shared = curves[0]
        settings = _SETTINGS if max(shared.kinds) <= BEZIER else tuple(set(DETAILS) - set(HANDLES))
        # They come from the very curves that are replaced next.
        shared.loaded(settings if all(self._fits(n, curve) for n, curve in enumerate(curves)) else DETAILS)
        is_automatic = not {FREE, ALIGNED} & set(b"".join(shared[name].tobytes() for name in HANDLE_TYPES))
        is_plain = is_automatic and not self.stack and not self.extrapolates
        colour_mode = "AUTO_RGB" if isinstance(self.target, Euler) else "AUTO_YRGB"
        for n, curve in enumerate(curves):
            fcurve = site.fcurves.get(n) or transaction.add_curve(site.clip, path, n, like=self.lead)
            transaction.set(fcurve, "data_path", path)
            if fcurve.color_mode not in ("CUSTOM", colour_mode):
                transaction.set(fcurve, "color_mode", colour_mode)
            self.fcurves.append(fcurve)
            # Of a baked track's keys, mostly just the values change.
            changed = settings
            if self._fits(n, curve):
                changed = tuple(name for name in settings if self.old[n][name].tobytes() != shared[name].tobytes())
            # Blender does not recompute the handles of a lone key.
            if is_plain and not changed and not self.needs_handles and len(curve) > 1:
                transaction.move_keys(fcurve, keys.positions(self.old[n]), keys.positions(curve))
            else:
                transaction.set_keys(fcurve, curve, (*HANDLES, *(settings if self.needs_handles else changed)))
                if is_plain:
                    fcurve.keyframe_points.handles_recalc()
        if is_plain and not any(fcurve.modifiers or fcurve.extrapolation != "CONSTANT" for fcurve in self.fcurves):
            return True

        for stack, extrapolation in self._continuations():
            for fcurve in self.fcurves:
                transaction.set(fcurve, "extrapolation", extrapolation)
                transaction.set_modifiers(fcurve, stack)
                fcurve.keyframe_points.handles_recalc()
            if self.probe is None:
                return True
            frames, poses = self.probe
            errors = distance(poses, self.target.poses(_played(self.fcurves, frames))).reshape(len(PERIODS), -1)
            # No worse than within the keys, where a mended swing differs from the source on purpose.
            if (errors <= np.maximum(errors[0] + 1e-3, tolerance or math.radians(0.5))).all():
                return True
        return False

    def _fits(self, n: int, curve: Curve) -> bool:
        return n in self.keyed and len(curve) == len(self.old[n]) == len(self.site.fcurves[n].keyframe_points)

    def _continuations(self) -> Iterator[Continuation]:
        """The source's own way of going on, then plainer ones: a full turn's offset is none in a quaternion."""
        plain = [{k: "REPEAT" if v == "REPEAT_OFFSET" else v for k, v in settings.items()} for settings in self.stack]
        for extrapolation in ("LINEAR", "CONSTANT") if self.extrapolates else ("CONSTANT",):
            yield self.stack, extrapolation
            if plain != self.stack:
                yield plain, extrapolation


def _played(fcurves: list[FCurve], frames: Floats) -> Floats:
    return np.array([[fcurve.evaluate(frame) for frame in frames.tolist()] for fcurve in fcurves])
