# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The one rule for blends: each may get shorter, or change with a warning, but never goes the long way anew."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np

from ..blender.finding.index import Index, TrackRef
from ..curves.curve import HANDLES, evaluate_all
from ..curves.rotation_modes import QUATERNION
from ..curves.track import Track
from ..drafts.draft import Draft
from ..report import notes
from ..report.notes import Note
from ..rotation.arcs import distance
from ..rotation.arrays import Floats
from .mixes import Mix, mixes_of

LONGER = math.radians(1)  # a detour has to grow by this much to count
LONG = math.radians(10)  # a smaller one is not worth a warning
SAME = math.radians(0.002)

Drafts = Mapping[TrackRef, Draft]  # tracks as they are going to be. Those that are not in it stay as they are


class BlendResult(NamedTuple):
    """What a mix plays at each of its samples."""

    poses: Floats
    detours: Floats  # how much further it turns than with the nearest numbers


class Blends:
    """The mixes that some tracks are in. Make it before anything is written, since it remembers how they play."""

    def __init__(self, index: Index, refs: Collection[TrackRef], read: Callable[[TrackRef], Track | None]) -> None:
        mixes = mixes_of(index, refs)
        tracks = {ref: read(ref) for ref in dict.fromkeys(ref for mix in mixes for ref in mix.refs)}
        self.untouched = {ref: Draft(track) for ref, track in tracks.items() if track}
        for curve in (curve for draft in self.untouched.values() for curve in draft.curves):
            curve.load(("interpolation", *HANDLES, "easing", "back", "amplitude", "period"))
        self.mixes = [mix for mix in mixes if all(ref in self.untouched for ref in mix.refs)]
        self._blending: dict[TrackRef, list[Mix]] = {}
        for mix in self.mixes:
            for ref in dict.fromkeys(mix.refs) if not mix.is_cut else ():
                self._blending.setdefault(ref, []).append(mix)
        self._before: dict[Mix, BlendResult] = {}

    def at(self, ref: TrackRef) -> list[Mix]:
        """The mixes in which the track really blends."""
        return self._blending.get(ref, [])

    def was_short(self, mix: Mix) -> bool:
        return bool(self._outcome_before(mix).detours.max() < LONGER)

    def lengthened(self, ref: TrackRef, drafts: Drafts) -> list[Mix]:
        """The track's mixes that would go further round than they do."""
        found = []
        for mix in self.at(ref):
            allowed = np.maximum(self._outcome_before(mix).detours, 0) + LONGER
            if (self._outcome(mix, drafts).detours > allowed).any():
                found.append(mix)
        return found

    def changes(self, ref: TrackRef, drafts: Drafts) -> list[Note]:
        """A warning for each partner with which the track would blend differently."""
        sizes: dict[str, float] = {}
        for mix in self.at(ref):
            size = distance(self._outcome_before(mix).poses, self._outcome(mix, drafts).poses).max()
            partner = mix.partner_of(ref)
            sizes[partner] = max(sizes.get(partner, 0), size)
        return [
            notes.NLA_BLENDS.about(other=partner, degrees=math.degrees(size))
            for partner, size in sizes.items()
            if size > SAME
        ]

    def long_ones(self, ref: TrackRef, drafts: Drafts) -> list[Note]:
        """A warning for each blend into the track that goes the long way, and that aligning can mend."""
        found = []
        for mix in self.at(ref):
            if ref == mix.ref_of(mix.upper) and self.has_short_way(mix):
                detour = self._outcome(mix, drafts).detours[mix.middle]
                if detour > LONG:
                    found.append(notes.LONG_BLEND.about(other=mix.partner_of(ref), degrees=math.degrees(detour)))
        return list(dict.fromkeys(found))

    def has_short_way(self, mix: Mix) -> bool:
        """Whether a long way can only be an accident. An added angle of 360° that fades in may be a spin."""
        if mix.lower:
            return mix.upper.layer.blend_type == mix.lower.layer.blend_type == "REPLACE"
        is_quaternion = self.untouched[mix.ref_of(mix.upper)].rotation_mode.name == QUATERNION
        return is_quaternion and mix.upper.layer.blend_type == "COMBINE"

    def _outcome_before(self, mix: Mix) -> BlendResult:
        if mix not in self._before:
            self._before[mix] = _play(mix, [self.untouched[ref] for ref in mix.refs])
        return self._before[mix]

    def _outcome(self, mix: Mix, drafts: Drafts) -> BlendResult:
        if not any(ref in drafts for ref in mix.refs):
            return self._outcome_before(mix)
        return _play(mix, [drafts.get(ref, self.untouched[ref]) for ref in mix.refs])


def _play(mix: Mix, drafts: list[Draft]) -> BlendResult:
    """Work out what a mix plays, given a draft for each of its clips."""
    rotation_mode = drafts[0].rotation_mode
    upper = evaluate_all(drafts[0].curves, mix.upper.frames)
    if mix.lower:
        lower = evaluate_all(drafts[1].curves, mix.lower.frames)
    else:
        lower = np.repeat(np.array(rotation_mode.rest)[:, None], len(mix.weights), axis=1)
    upper, lower = (np.nan_to_num(values, posinf=0, neginf=0) for values in (upper, lower))
    detours = rotation_mode.travel(lower, upper) - rotation_mode.travel(lower, rotation_mode.nearest(lower, upper))
    return BlendResult(rotation_mode.poses(lower + mix.weights * (upper - lower)), detours)
