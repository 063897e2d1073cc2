# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What the turner makes of a track: the curves to write, and what they then have to play."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...core.curves.curve import HANDLES, Curve, evaluate_all
from ...core.curves.track import Timeline
from ...core.drafts.draft import Draft
from ...core.drafts.edits import Edit, handles_of
from ...report import notes
from ...report.findings import Flip
from ...report.notes import Note
from ...rotation.arcs import distance
from ...rotation.arrays import Floats, Mask
from .steps import Step, StepPath

KEYED_POSE = math.radians(0.001)  # the manual's bound for a keyed pose
SAME_MOTION = math.radians(0.5)  # and that for the motion between keys
HANDLE_SLACK = 2e-4  # how far automatic handles may end up from the ones drawn here


@dataclass
class TurnPlan:
    """A drafted choice for some steps of a track, and the motion that it promises."""

    draft: Draft
    steps: list[Step] = field(default_factory=list)  # where the motion changes
    paths: list[StepPath] = field(default_factory=list)  # what is promised inside those
    flips: list[Flip] = field(default_factory=list)
    skipped: list[Note] = field(default_factory=list)
    warnings: list[Note] = field(default_factory=list)

    def edits(self) -> dict[int, Edit]:
        """The curves that differ, be it only in a handle or an interpolation."""
        originals = self.draft.track.curves
        edits = {}
        for channel in self.draft.changed_channels:
            if _differs(originals[channel], self.draft.curves[channel]):
                edits[channel] = self._edit(originals[channel], self.draft.curves[channel])
        return edits

    def broken_promise(self, written: Sequence[Curve]) -> Note | None:
        """Where the `written` curves miss a bound that the manual gives, if anywhere."""
        rotation_mode = self.draft.rotation_mode
        original = Timeline(self.draft.track.curves)
        keys = self._outside_steps(original.frames)
        between = self._outside_steps(_frames_around_keys(original.frames))
        float_spacing = sum(np.spacing(np.float32(np.abs(curve.values).max())) for curve in written)
        promises = [
            (keys, rotation_mode.poses(evaluate_all(original.curves, keys)), KEYED_POSE + float_spacing),
            (between, rotation_mode.poses(evaluate_all(original.curves, between)), SAME_MOTION),
            *((path.frames, path.poses, SAME_MOTION) for path in self.paths),
        ]
        for frames, poses, allowed in promises:
            errors = distance(poses, rotation_mode.poses(evaluate_all(written, frames)))
            if errors.max() > allowed:
                return notes.MISSES_BOUND.about(degrees=math.degrees(errors.max()), frame=frames[errors.argmax()])
        return None

    def _outside_steps(self, frames: Floats) -> Floats:
        for start, end in self.steps:
            frames = frames[(frames <= start) | (frames >= end)]
        return frames

    def _edit(self, original: Curve, result: Curve) -> Edit:
        """The edit of one curve.

        Every handle in use has to stay, and is automatic only where Blender puts it in the same place.
        """
        every_segment = np.ones(len(result) - 1, dtype=bool)
        # Where another channel has keys in between, or the curve runs on, the least slip would move a keyed pose.
        is_exacting = result.extrapolates or not Timeline(self.draft.track.curves).is_aligned
        return Edit(
            original,
            result,
            flipped_segments=~every_segment,
            disturbed=self._keys_in_steps(result) | ~original.has_key_at(result.frames),
            kept=handles_of(result, every_segment),
            smooth=True,
            slack=0.0 if is_exacting else HANDLE_SLACK,
        )

    def _keys_in_steps(self, curve: Curve) -> Mask:
        inside = np.zeros(len(curve), dtype=bool)
        for start, end in self.steps:
            inside |= (curve.frames >= start) & (curve.frames <= end)
        return inside


def _differs(original: Curve, result: Curve) -> bool:
    if len(original) != len(result) or (original["interpolation"] != result["interpolation"]).any():
        return True
    pairs = [(original.values, result.values), *((original[side], result[side]) for side in HANDLES)]
    return not all(np.allclose(old, new, rtol=0, atol=1e-9) for old, new in pairs)


def _frames_around_keys(keys: Floats) -> Floats:
    """Seven frames inside every step, and one beyond each end."""
    inside = np.linspace(keys[:-1], keys[1:], 9)[1:-1]
    return np.concatenate([keys[:1] - 1, inside.ravel(), keys[-1:] + 1])
