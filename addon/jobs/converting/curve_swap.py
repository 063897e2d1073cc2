# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Replacing a track's curves with converted ones, and giving those automatic handles."""

import math
from collections.abc import Iterator
from itertools import count

import bpy
import numpy as np
from bpy.types import FCurve

from ...blender.finding.index import TrackRef
from ...blender.storage import keys, modifiers
from ...blender.storage.clips import data_path_of
from ...blender.transaction import Transaction
from ...core.curves.curve import ALIGNED, BEZIER, DETAILS, FREE, HANDLE_TYPES, HANDLES, Curve, ends_of, evaluate_all
from ...core.curves.rotation_modes import Euler, RotationMode
from ...edits.converter.motion import FINEST, Error, Motion, largest, middles
from ...edits.converter.planner import Converted
from ...rotation.arcs import distance
from ...rotation.arrays import Floats, Mask

_USUAL_SETTINGS = (*HANDLE_TYPES, "interpolation", "type")
_ALL_SETTINGS = tuple(name for name in DETAILS if name not in HANDLES)
PERIODS = (0, -7, -2, -1, 1, 2, 3, 7)  # how far from the keys a continuation is tried, in lengths of the track
PHASES = np.linspace(0.0013, 0.9991, 127)  # uneven, to stay clear of the jumps of stepped keys
DEFAULT_TOLERANCE = math.radians(0.5)  # where the user has set none, as with Keys Only


class CurveSwap:
    """Replaces one track's curves with those of another rotation mode.

    The F-Curves stay and take the new path, so they keep their group and place in the channel list.
    """

    def __init__(self, ref: TrackRef, motion: Motion, target: RotationMode, needs_handles: bool) -> None:
        """Note how the old curves play.

        Call while the track plays `motion`. `needs_handles`: the caller goes on to read or change them.
        """
        self.ref = ref
        self.target = target
        self.needs_handles = needs_handles
        self.new_rotation = ref.in_mode(target).rotation
        self.new_path = data_path_of(*self.new_rotation)
        self.old_curves = motion.timeline.curves
        self.fcurves: list[FCurve] = []  # the new ones, once written

        # Curves of the new mode that are there already, and have not been playing.
        self.idle = ref.clip.rotations.get(self.new_rotation, {}) if self.new_rotation != ref.rotation else {}
        self.keyed = []
        for channel, fcurve in ref.fcurves.items():
            if channel < len(self.old_curves) and len(fcurve.keyframe_points):
                self.keyed.append(channel)
        moving = (channel for channel in self.keyed if not self.old_curves[channel].is_flat)
        self.model = ref.fcurves[next(moving, self.keyed[0])]  # new curves get its group, settings and modifiers
        self.modifiers = [modifiers.settings_of(modifier) for modifier in self.model.modifiers]
        self.extrapolates = any(curve.extrapolates for curve in self.old_curves)

        # Repeating works in any mode. Running on, or repeating with an offset, has to be tried.
        runs_on = self.extrapolates or any("REPEAT_OFFSET" in settings.values() for settings in self.modifiers)
        self.beyond_keys = self._poses_beyond_keys(motion) if runs_on else None

    def _poses_beyond_keys(self, motion: Motion) -> tuple[Floats, Floats]:
        """Some frames in each of `PERIODS` and at the scenes' ends, and the poses that Blender plays there."""
        key_frames = motion.timeline.frames
        length = max(np.ptp(key_frames), 1)
        scene_ends = np.array([(scene.frame_start, scene.frame_end) for scene in bpy.data.scenes])
        furthest = (np.array([scene_ends.min(), scene_ends.max()]) - key_frames[0]) // length
        frames = key_frames[0] + length * (PHASES + np.append(PERIODS, furthest)[:, None]).ravel()
        values = motion.values(frames)
        values[self.keyed] = _played([self.ref.fcurves[channel] for channel in self.keyed], frames)
        return frames, motion.rotation_mode.poses(values)

    def write(self, transaction: Transaction, curves: list[Curve], tolerance: float | None) -> bool:
        """Write the new curves.

        Returns whether the new curves could be made to go on beyond their keys as the old ones did.
        """
        spare = [fcurve for channel, fcurve in self.ref.fcurves.items() if channel >= len(curves)]
        for fcurve in [*self.idle.values(), *spare]:
            transaction.remove_curve(self.ref.clip, fcurve)

        settings = self._read_settings(curves)
        # Each handle type is one byte, so the set of the bytes is the set of the types in use.
        types = set(b"".join(curves[0][name].tobytes() for name in HANDLE_TYPES))
        is_plain = types.isdisjoint((FREE, ALIGNED)) and not self.modifiers and not self.extrapolates
        for channel, curve in enumerate(curves):
            self.fcurves.append(self._take_over(transaction, channel))
            self._write_keys(transaction, channel, curve, settings, is_plain)

        if is_plain and not any(fcurve.modifiers or fcurve.extrapolation != "CONSTANT" for fcurve in self.fcurves):
            return True
        return self._continue_beyond_keys(transaction, tolerance or DEFAULT_TOLERANCE)

    def _read_settings(self, curves: list[Curve]) -> tuple[str, ...]:
        """Fetch the new keys' settings, which come from the curves about to be replaced. Returns those that count."""
        # Easing settings and selection can stay a reused curve's own, unless easing is in use.
        settings = _USUAL_SETTINGS if max(curves[0].kinds) <= BEZIER else _ALL_SETTINGS
        reuses_all_keys = all(self._has_room(channel, curve) for channel, curve in enumerate(curves))
        curves[0].load(settings if reuses_all_keys else DETAILS)
        return settings

    def _has_room(self, channel: int, curve: Curve) -> bool:
        """Whether the channel's F-Curve has just as many keys as `curve`."""
        if channel not in self.keyed:
            return False
        return len(curve) == len(self.old_curves[channel]) == len(self.ref.fcurves[channel].keyframe_points)

    def _take_over(self, transaction: Transaction, channel: int) -> FCurve:
        """The channel's F-Curve, or a new one, set to the new property."""
        path = self.new_path
        fcurve = self.ref.fcurves.get(channel) or transaction.add_curve(self.ref.clip, path, channel, self.model)
        transaction.set(fcurve, "data_path", path)
        colour_mode = "AUTO_RGB" if isinstance(self.target, Euler) else "AUTO_YRGB"
        if fcurve.color_mode not in ("CUSTOM", colour_mode):
            transaction.set(fcurve, "color_mode", colour_mode)
        return fcurve

    def _write_keys(
        self, transaction: Transaction, channel: int, curve: Curve, settings: tuple[str, ...], is_plain: bool
    ) -> None:
        """Write one channel's keys, and no more of their settings than have changed.

        `is_plain`: all handles are Blender's to compute, from the keys alone.
        """
        fcurve = self.fcurves[channel]
        changed = settings
        if self._has_room(channel, curve):
            old = self.old_curves[channel]
            changed = tuple(name for name in settings if old[name].tobytes() != curve[name].tobytes())

        # Of a baked track's keys, mostly just the values change. Blender does not recompute a lone key's handles.
        if is_plain and not changed and not self.needs_handles and len(curve) > 1:
            transaction.move_keys(fcurve, keys.positions(self.old_curves[channel]), keys.positions(curve))
            return
        transaction.set_keys(fcurve, curve, (*HANDLES, *(settings if self.needs_handles else changed)))
        if is_plain:
            fcurve.keyframe_points.handles_recalc()

    def _continue_beyond_keys(self, transaction: Transaction, tolerance: float) -> bool:
        for stack, extrapolation in self._continuations():
            for fcurve in self.fcurves:
                transaction.set(fcurve, "extrapolation", extrapolation)
                transaction.set_modifiers(fcurve, stack)
                fcurve.keyframe_points.handles_recalc()
            if self._plays_as_before_beyond_keys(tolerance):
                return True
        return False

    def _continuations(self) -> Iterator[tuple[list[modifiers.Settings], str]]:
        """Modifiers and an extrapolation: the source's own, then plainer ones. A quaternion needs no turn's offset."""
        without_offset = [_without_offset(settings) for settings in self.modifiers]
        for extrapolation in ("LINEAR", "CONSTANT") if self.extrapolates else ("CONSTANT",):
            yield self.modifiers, extrapolation
            if without_offset != self.modifiers:
                yield without_offset, extrapolation

    def _plays_as_before_beyond_keys(self, tolerance: float) -> bool:
        if self.beyond_keys is None:
            return True
        errors = self._errors_beyond_keys().reshape(-1, len(PHASES))
        within_keys = errors[0]  # where a mended swing differs from the source on purpose
        return bool((errors <= np.maximum(within_keys + 1e-3, tolerance)).all())

    def error_beyond_keys(self) -> Error:
        """The largest error beyond the keys of curves that run on, once they are written.

        Plain repeats have no error of their own.
        """
        return largest(self.beyond_keys[0], self._errors_beyond_keys()) if self.beyond_keys else Error(0.0, 0.0)

    def _errors_beyond_keys(self) -> Floats:
        assert self.beyond_keys
        frames, poses = self.beyond_keys
        return distance(poses, self.target.poses(_played(self.fcurves, frames)))


def _without_offset(settings: modifiers.Settings) -> modifiers.Settings:
    """The settings of a Cycles modifier, with Repeat in the place of Repeat with Offset."""
    plain = dict(settings)
    for name, value in settings.items():
        if value == "REPEAT_OFFSET":
            plain[name] = "REPEAT"
    return plain


def _played(fcurves: list[FCurve], frames: Floats) -> Floats:
    return np.array([list(map(fcurve.evaluate, frames.tolist())) for fcurve in fcurves])


# Giving the keys of a conversion automatic handles, and pinning those that would then stray.

GENTLE_ROUNDS = 12  # in which only the worst segments of a conversion are pinned


def automate(
    fcurves: list[FCurve],
    converted: Converted,
    motion: Motion,
    rotation_mode: RotationMode,
    tolerance: float,
    pins_ends: bool,
) -> None:
    """Give fitted keys automatic handles wherever those hold the tolerance, so that they follow later edits.

    The caller has journaled the handles and their types.
    """
    samples = converted.samples
    automatic_types = converted.automatic
    fitted = converted.curves
    assert samples and automatic_types is not None
    frames = np.union1d(samples.frames, middles(samples.frames, np.diff(samples.frames) > 0, FINEST / 4))
    poses = motion.poses(frames)
    segment_starts = np.searchsorted(frames, fitted[0].frames)
    is_pinned = np.zeros(len(segment_starts), dtype=bool)
    is_pinned[[0, -1]] = pins_ends

    for tries in count():
        types = {}
        for name, kinds in zip(HANDLE_TYPES, automatic_types):
            types[name] = np.where(is_pinned, fitted[0][name], kinds)
        for fcurve, curve in zip(fcurves, fitted):
            keys.put(fcurve, {**types, **{side: curve[side] for side in HANDLES}})
            fcurve.keyframe_points.handles_recalc()
        errors = distance(poses, rotation_mode.poses(evaluate_all(filter(None, map(keys.read_curve, fcurves)), frames)))
        can_be_pinned = ~(is_pinned[:-1] & is_pinned[1:])
        segment_errors = np.maximum.reduceat(errors, segment_starts)[:-1] * can_be_pinned
        strays = segment_errors > tolerance
        if tries < GENTLE_ROUNDS:  # pinning one segment often mends its neighbours
            strays &= _is_peak(segment_errors)
        if not strays.any():
            return
        is_pinned[ends_of(strays)] = True


def _is_peak(values: Floats) -> Mask:
    previous = np.append(0, values[:-1])
    following = np.append(values[1:], 0)
    return (values >= previous) & (values >= following)
