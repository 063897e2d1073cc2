"""Deciding which NLA clips to shift for `align_strips`."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ..blender.index import Index, Site
from ..filter.draft import Draft
from ..filter.shifts import Shift, is_long_way, shift_towards, values_at
from ..report import notes
from ..report.notes import Note

Link = tuple[float, Site, float]  # this clip's frame, the clip that it meets there, and that clip's frame


@dataclass
class Alignment:
    shifts: dict[Site, Shift] = field(default_factory=dict)
    failures: dict[Site, Note] = field(default_factory=dict)


def align(index: Index, sites: list[Site], draft_of: Callable[[Site], Draft | None]) -> Alignment:
    """Walk out from a clip that stays, shifting each of `sites` that it meets, and so on."""
    links, starts = _links(index, sites)
    movable, result = set(sites), Alignment()
    seen: set[Site] = set()
    for first in links:
        if first in seen:
            continue
        group = [first]
        seen.add(first)
        for site in group:
            fresh = dict.fromkeys(other for _, other, _ in links[site] if other not in seen)
            seen.update(fresh)
            group.extend(fresh)
        drafts = {site: draft for site in group if (draft := draft_of(site))}
        stuck = {
            s for s, d in drafts.items() if s not in movable or any(c.keyed and c.frozen for c in d.track.channels)
        }
        settled = [min(drafts, key=lambda site: (site not in stuck, starts[site]))] if drafts else []
        for site in settled:
            for frame, other, other_frame in links[site]:
                if other not in drafts:
                    continue
                reference = values_at(drafts[site], frame)
                if other not in settled:
                    settled.append(other)
                    if other in movable and (shift := shift_towards(drafts[other], other_frame, reference)):
                        shift.apply(drafts[other])
                        result.shifts[other] = shift
                if is_long_way(drafts[other], other_frame, reference):
                    result.failures[other] = notes.NOT_ALIGNED.about(other=repr(site.clip.action_name))
    return result


def _links(index: Index, sites: list[Site]) -> tuple[dict[Site, list[Link]], dict[Site, float]]:
    links: dict[Site, list[Link]] = {}
    starts: dict[Site, float] = {}
    addresses = dict.fromkeys(site.address for site in sites)
    for obj in dict.fromkeys(obj for site in sites for obj in index.players(site.clip)):
        for meeting in index.stack(obj).meetings:
            lower, upper = meeting.layers
            overlap = lower.body[0] < upper.body[1] and upper.body[0] < lower.body[1]
            # An added or multiplied clip has no short way, and shifting it would change poses.
            if not (meeting.blends or overlap) or {lower.blend_type, upper.blend_type} != {"REPLACE"}:
                continue
            frames = lower.action_frame(meeting.frames[0]), upper.action_frame(meeting.frames[1])
            for address in lower.clip.rotations:
                if address in addresses and address in upper.clip.rotations:
                    a, b = Site(lower.clip, *address), Site(upper.clip, *address)
                    links.setdefault(a, []).append((frames[0], b, frames[1]))
                    links.setdefault(b, []).append((frames[1], a, frames[0]))
                    for site, layer in ((a, lower), (b, upper)):
                        starts[site] = min(starts.get(site, layer.body[0]), layer.body[0])
    return links, starts
