"""Reading the keys of many tracks at once. A rig is thousands of short ones, so Python per track is the cost."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from bpy.types import FCurveKeyframePoints

from ..curves.curve import BEZIER, HANDLES, Detail
from ..curves.forms import form_of
from ..filter.screen import are_calm, has_tame_handles, have_distant_keys
from . import keys
from .index import Index, Site
from .reader import owners_of
from .text import name_of

BATCH = 30_000  # keys per channel, so that the arrays stay in the processor's cache


class Calm(NamedTuple):
    """Who plays a track, and in which mode, should it turn out to have nothing to fix or report."""

    object_name: str
    mode: str


class _Plain(NamedTuple):
    """A track whose channels all play, with equally many keys."""

    calm: Calm
    points: list[FCurveKeyframePoints]
    length: int


def screened(index: Index, sites: Iterable[Site]) -> Iterator[tuple[Site, Calm | None]]:
    """Each site in turn. While it is the current one, its key positions wait in the index for the reader."""
    batch: dict[Site, _Plain | None] = {}
    size, owners = 0, dict[object, Calm | None]()
    for site in sites:
        plain = batch[site] = _plain(index, site, owners)
        size += plain.length if plain else 0
        if size >= BATCH:
            yield from _screen(index, batch)
            batch, size = {}, 0
    yield from _screen(index, batch)


def _plain(index: Index, site: Site, owners: dict[object, Calm | None]) -> _Plain | None:
    """`owners` remembers what is the same in all of a rig's clips."""
    clip, bone, property_name = site
    if index.held or not clip.plays_fully or (bone, "rotation_mode") in clip.rotations:
        return None
    key = (bone, property_name, *index.players(clip))
    if key not in owners:
        owners[key] = _only_mode(index, site)
    calm, fcurves = owners[key], clip.rotations[bone, property_name]
    width = len(fcurves)
    if calm is None or width != len(form_of(calm.mode).axes) or max(fcurves) >= width:
        return None
    points = [fcurves[n].keyframe_points for n in range(width)]
    lengths = set(map(len, points))
    return _Plain(calm, points, max(lengths)) if len(lengths) == 1 and 0 not in lengths else None


def _only_mode(index: Index, site: Site) -> Calm | None:
    """The mode in which all of the site's owners play it, with no driver in the way."""
    owners = owners_of(index, site)
    modes = {mode for obj, owner in owners.items() for mode in index.modes(obj, owner, site)}
    if len(modes) != 1 or any(site.address in index.drivers(obj) for obj in owners):
        return None
    mode = modes.pop()
    return Calm(name_of(next(iter(owners))), mode) if site.in_form(form_of(mode)) == site else None


def _screen(index: Index, batch: dict[Site, _Plain | None]) -> Iterator[tuple[Site, Calm | None]]:
    by_mode: dict[str, dict[Site, _Plain]] = {}
    for site, plain in batch.items():
        if plain:
            by_mode.setdefault(plain.calm.mode, {})[site] = plain
    results: dict[Site, tuple[Calm | None, Detail, slice]] = {}
    for mode, members in by_mode.items():
        form, ends = form_of(mode), np.cumsum([0, *(plain.length for plain in members.values())])
        rows = np.empty((len(form.axes), 2 * ends[-1]), dtype=np.float32)
        views, parts = [row.data for row in rows], list(map(slice, (2 * ends).tolist(), (2 * ends[1:]).tolist()))
        for plain, part in zip(members.values(), parts):
            for points, view in zip(plain.points, views):
                points.foreach_get("co", view[part])
        frames, values = rows[:, 0::2], np.ascontiguousarray(rows[:, 1::2])
        verdicts = are_calm(form, frames, values, ends[:-1]).tolist()
        needs_handles = have_distant_keys(frames[0], ends[:-1]).tolist()
        for (site, plain), part, is_calm, is_distant in zip(members.items(), parts, verdicts, needs_handles):
            is_calm = is_calm and not (is_distant and _may_overshoot(plain, rows[:, part]))
            results[site] = plain.calm if is_calm else None, rows, part
    for site in batch:
        if site in results:
            calm, rows, part = results[site]
            index.fetched = site, rows[:, part]
            yield site, calm
            index.fetched = None
        else:
            yield site, None


def _may_overshoot(plain: _Plain, positions: Detail) -> bool:
    """Whether a handle could take the pose far from its keys. Most baked clips have no Bézier key to ask about."""
    kinds = bytearray(plain.length)
    for points, channel in zip(plain.points, positions):
        points.foreach_get("interpolation", kinds)
        if BEZIER in kinds:
            left, right = (keys.get(points, side)[:, 1] for side in HANDLES)
            if not has_tame_handles(channel[1::2], left, right):
                return True
    return False
