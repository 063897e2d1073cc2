# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Where the NLA mixes two rotations. It does so number by number, so other numbers for a pose give another mix."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from ..blender.finding.index import Index, TrackRef
from ..blender.finding.nla_stack import NlaLayer, NlaStack, overlap
from ..blender.storage.clips import RotationPath
from ..rotation.arrays import Floats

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


def mixes_of(index: Index, refs: Collection[TrackRef]) -> list[Mix]:
    """The mixes of every rotation that one of `refs` is a clip of, muted strips included."""
    users = {obj for clip in {ref.clip for ref in refs} for obj in clip.users if index.stack(obj).may_mix}
    if not users:
        return []
    rotations = dict.fromkeys((obj, ref.rotation) for ref in refs for obj in ref.clip.users if obj in users)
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
