"""Choosing which keys of each clip stay, so that no fix sends an NLA blend the long way round."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..blender.index import Index, Site
from ..curves.curve import Curve, evaluate_all
from ..curves.forms import Form
from ..filter.draft import Draft
from ..report import notes
from ..report.notes import Note
from ..rotation.arrays import Floats

NOTICEABLE, LONG = math.radians(1), math.radians(10)
Anchor = float | None
Planner = Callable[[Site, Anchor], Draft | None]


class Mix(NamedTuple):
    """Two rotations whose numbers the NLA mixes, at frames of their own. No other is the rest pose."""

    site: Site
    frames: Floats
    other: Site | None
    other_frames: Floats

    @property
    def sites(self) -> list[Site]:
        return [self.site, self.other] if self.other else [self.site]

    def partner_of(self, site: Site) -> str:
        partner = self.other if site == self.site else self.site
        return repr(partner.clip.action_name) if partner else "the rest pose"


@dataclass
class Protection:
    anchors: dict[Site, Anchor] = field(default_factory=dict)
    held: dict[Site, Note] = field(default_factory=dict)
    long_blends: dict[Site, list[Note]] = field(default_factory=dict)  # crossfades that were long already


def mixes_of(index: Index, sites: Collection[Site]) -> list[Mix]:
    """The mixes of every rotation that one of `sites` is a clip of."""
    frames: dict[tuple[Site, Site | None], list[tuple[float, float]]] = {}
    blending = {obj for clip in {site.clip for site in sites} for obj in clip.users if index.stack(obj).has_blends}
    rotations = ((obj, site.address) for site in sites if blending for obj in site.clip.users if obj in blending)
    for obj, address in dict.fromkeys(rotations):
        for blend in index.stack(obj).blends(address):
            pair = Site(blend.clip, *address), Site(blend.other, *address) if blend.other else None
            frames.setdefault(pair, []).append((blend.frame, blend.other_frame))
    return [Mix(site, np.array(at)[:, 0], other, np.array(at)[:, 1]) for (site, other), at in frames.items()]


def detour(mix: Mix, form: Form, curves: Callable[[Site], list[Curve]]) -> Floats:
    """At each of its frames, how much further the mix turns than with the nearest numbers."""
    own = evaluate_all(curves(mix.site), mix.frames)
    if mix.other:
        other = evaluate_all(curves(mix.other), mix.other_frames)
    else:
        other = np.repeat(np.array(form.rest)[:, None], len(mix.frames), axis=1)
    return np.nan_to_num(form.travel(other, own) - form.travel(other, form.nearest(other, own)))


def protect(mixes: list[Mix], plan: Planner, may_move_anchor: bool) -> Protection:
    """`plan` drafts a site with the numbers at a frame kept, or with the anchor that the caller asked for."""
    drafts = {site: draft for site in {s: None for mix in mixes for s in mix.sites} if (draft := plan(site, None))}
    originals = {site: draft.track.curves for site, draft in drafts.items()}
    mixes = [mix for mix in mixes if all(site in drafts for site in mix.sites)]
    changed = [site for site, draft in drafts.items() if draft.changed_channels]
    current = originals | {site: drafts[site].preview() for site in changed}
    mixes_at = {site: [n for n, mix in enumerate(mixes) if site in mix.sites] for site in changed}
    before: dict[int, Floats] = {}

    def lengthened(site: Site) -> list[Mix]:
        form, found = drafts[site].form, []
        for n in mixes_at[site]:
            if n not in before:
                before[n] = np.maximum(detour(mixes[n], form, originals.__getitem__), 0)
            if (detour(mixes[n], form, current.__getitem__) > before[n] + NOTICEABLE).any():
                found.append(mixes[n])
        return found

    def try_anchors(site: Site) -> bool:
        """Take the first anchor that lengthens fewer blends."""
        count, kept = len(lengthened(site)), current[site]
        frames = [mixes[n].frames if site == mixes[n].site else mixes[n].other_frames for n in mixes_at[site]]
        keys = drafts[site].timeline.frames
        around = np.searchsorted(keys, [at[[0, -1]] for at in frames]) + np.array([-1, 0])[:, None, None]
        for anchor in keys[np.unique(around.clip(0, len(keys) - 1))].tolist() if count else ():
            draft = plan(site, anchor)
            current[site] = draft.preview() if draft else kept
            if len(lengthened(site)) < count:
                result.anchors[site] = anchor
                return True
        current[site] = kept
        return False

    result = Protection()
    while failing := [site for site in changed if site not in result.held and lengthened(site)]:
        if not (may_move_anchor and any(map(try_anchors, failing))):
            site = failing[0]
            result.held[site] = notes.BLEND_LENGTHENS.about(other=lengthened(site)[0].partner_of(site))
            current[site] = originals[site]
    for mix in (mix for mix in mixes if mix.other):
        # Half-way, which is where aligning looks too.
        extra = detour(mix, drafts[mix.site].form, current.__getitem__)[len(mix.frames) // 2]
        if extra > LONG:
            note = notes.LONG_BLEND.about(other=mix.partner_of(mix.site), degrees=math.degrees(extra))
            result.long_blends.setdefault(mix.site, []).append(note)
    return result
