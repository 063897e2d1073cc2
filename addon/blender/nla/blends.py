# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Where the NLA mixes two rotations, and what a change does to that blend."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.curves.curve import HANDLES, evaluate_all
from ...core.curves.rotation_modes import QUATERNION
from ...core.curves.track import Track
from ...core.drafts.draft import Draft
from ...report import notes
from ...report.notes import Note
from ...rotation.arcs import distance
from ...rotation.arrays import Floats
from ..finding.index import Index, TrackRef
from ..finding.nla_stack import NlaLayer, NlaStack, overlap
from ..storage.clips import RotationPath

# The NLA mixes number by number, so other numbers for a pose give another mix.

SHARES = np.array([0.02, *np.arange(1, 10) / 10, 0.98])  # where a fade or a transition is sampled


@dataclass(frozen=True, eq=False)
class MixedClip:
    """One of the two clips in a mix."""

    layer: NlaLayer
    frames: Floats  # the action's own, one for each sample


@dataclass(frozen=True, eq=False)
class Mix:
    """One rotation in two clips, at some moments. Without a `lower` clip, the upper one mixes with the rest pose."""

    rotation: RotationPath
    upper: MixedClip
    lower: MixedClip | None
    weights: Floats  # of the upper clip. At a cut, where it simply takes over, the one weight is 1

    @property
    def is_cut(self) -> bool:
        return bool((self.weights == 1).all())

    @property
    def middle(self) -> int:
        """The sample at which both sides count most alike."""
        return int(np.abs(self.weights - 0.5).argmin())

    @property
    def sides(self) -> list[MixedClip]:
        return [self.upper, self.lower] if self.lower else [self.upper]

    @property
    def refs(self) -> list[TrackRef]:
        return [self.ref_of(side) for side in self.sides]

    def ref_of(self, side: MixedClip) -> TrackRef:
        return TrackRef(side.layer.clip, *self.rotation)

    def partner_of(self, ref: TrackRef) -> str:
        """The name of what `ref` is mixed with, for a note."""
        partner = self.lower if ref == self.ref_of(self.upper) else self.upper
        return repr(partner.layer.clip.action_name) if partner else "the rest pose"


Pairing = tuple[MixedClip, MixedClip | None, Floats]  # a mix without its rotation


def refs_of(mixes: list[Mix]) -> list[TrackRef]:
    """The tracks that take part in `mixes`, each once."""
    refs: list[TrackRef] = []
    for mix in mixes:
        refs += mix.refs
    return list(dict.fromkeys(refs))


def mixes_of(index: Index, refs: Collection[TrackRef]) -> list[Mix]:
    """The mixes of every rotation that one of `refs` is a clip of, muted strips included."""
    clips = {ref.clip for ref in refs}
    users = set()
    for clip in clips:
        for obj in clip.users:
            if index.stack(obj).may_mix:
                users.add(obj)
    if not users:
        return []
    rotations = []
    for ref in refs:
        rotations += [(obj, ref.rotation) for obj in ref.clip.users if obj in users]
    rotations = list(dict.fromkeys(rotations))
    known: dict[tuple[int, ...], list[Pairing]] = {}  # a rig's bones are mostly keyed in the same clips
    mixes = []
    for obj, rotation in rotations:
        stack = index.stack(obj)
        keyed = [layer for layer in stack.layers + stack.muted if rotation in layer.clip.rotations]
        key = tuple(map(id, keyed))
        if key not in known:
            known[key] = list(_pairings(stack, keyed))
        mixes += [Mix(rotation, *pairing) for pairing in known[key]]
    return mixes


def _pairings(stack: NlaStack, keyed: list[NlaLayer]) -> Iterator[Pairing]:
    playing = [layer for layer in keyed if layer in stack.layers]
    for upper in keyed:
        beneath = [layer for layer in playing if layer.level < upper.level]
        yield from _fades(upper, beneath)
        if upper in playing:
            yield from _cuts(upper, beneath)
    for earlier, later in stack.transitions:
        yield from _transition(earlier, later, keyed)


def _side(layer: NlaLayer, scene_frames: list[float]) -> MixedClip:
    return MixedClip(layer, np.array([layer.action_frame(frame) for frame in scene_frames]))


def _fades(upper: NlaLayer, beneath: list[NlaLayer]) -> Iterator[Pairing]:
    """Where the influence of `upper` lies between 0 and 1: a pairing with each thing that shows through."""
    for start, end in upper.fading_spans():
        frames_by_partner: dict[NlaLayer | None, list[float]] = {}
        for frame in (start + SHARES * (end - start)).tolist():
            if 0.001 < upper.influence(frame) < 0.999:
                # What is added or combined fades towards no rotation, whatever lies beneath.
                partners = _showing_through(beneath, frame) if upper.blend_type == "REPLACE" else [None]
                for partner in partners:
                    frames_by_partner.setdefault(partner, []).append(frame)
        for partner, frames in frames_by_partner.items():
            weights = np.array([upper.influence(frame) for frame in frames])
            yield _side(upper, frames), _side(partner, frames) if partner else None, weights


def _showing_through(beneath: list[NlaLayer], frame: float) -> list[NlaLayer | None]:
    """From the top down to the first layer that hides all below it. None is the rest pose."""
    showing: list[NlaLayer | None] = []
    for layer in reversed(beneath):
        if layer.extent[0] <= frame <= layer.extent[1] and layer.influence(frame) > 0:
            showing.append(layer)
            if layer.blend_type == "REPLACE" and layer.influence(frame) == 1:
                return showing
    return [*showing, None]


def _cuts(upper: NlaLayer, beneath: list[NlaLayer]) -> Iterator[Pairing]:
    """The pairings where `upper` simply takes over from a layer beneath.

    Nothing mixes at a cut, but aligned numbers matter for motion blur and for baking.
    """
    for lower in beneath:
        both_play = overlap(lower.body, upper.body)
        fades = any(overlap(span, lower.extent) for span in upper.fading_spans())
        if both_play and not fades and upper.blend_type == lower.blend_type == "REPLACE":
            middle = [sum(both_play) / 2]
            yield _side(upper, middle), _side(lower, middle), np.ones(1)


def _transition(earlier: NlaLayer, later: NlaLayer, keyed: list[NlaLayer]) -> Iterator[Pairing]:
    """The pairing in a Transition strip, which mixes the last pose of one clip with the first of the next."""
    leaving = _side(earlier, [earlier.body[1]] * len(SHARES))
    arriving = _side(later, [later.body[0]] * len(SHARES))
    if later in keyed:
        yield arriving, leaving if earlier in keyed else None, SHARES
    elif earlier in keyed:
        yield leaving, None, 1 - SHARES


# The one rule for blends: each may get shorter, or change with a warning, but never goes the long way anew.

LONGER = math.radians(1)  # a detour has to grow by this much to count
LONG = math.radians(10)  # a smaller one is not worth a warning
SAME = math.radians(0.002)  # what rounding to float32 can make of an equal pose

Drafts = Mapping[TrackRef, Draft]  # tracks as they are going to be. Those that are not in it stay as they are


class BlendResult(NamedTuple):
    """What a mix plays at each of its samples."""

    poses: Floats
    detours: Floats  # how much further it turns than with the nearest numbers


class Blends:
    """The mixes that some tracks are in. Make it before anything is written, since it remembers how they play."""

    def __init__(self, index: Index, refs: Collection[TrackRef], read: Callable[[TrackRef], Track | None]) -> None:
        mixes = mixes_of(index, refs)
        tracks = {ref: read(ref) for ref in refs_of(mixes)}
        self.untouched = {ref: Draft(track) for ref, track in tracks.items() if track}
        for draft in self.untouched.values():
            for curve in draft.curves:
                curve.load(("interpolation", *HANDLES, "easing", "back", "amplitude", "period"))
        self.mixes = [mix for mix in mixes if set(mix.refs) <= self.untouched.keys()]
        self._blending: dict[TrackRef, list[Mix]] = {}
        for mix in self.mixes:
            if mix.is_cut:
                continue
            for ref in dict.fromkeys(mix.refs):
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
        warnings = []
        for partner, size in sizes.items():
            if size > SAME:
                warnings.append(notes.NLA_BLENDS.about(other=partner, degrees=math.degrees(size)))
        return warnings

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
