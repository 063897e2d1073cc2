# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Making the changed tracks play the same poses in both files, so that whatever still differs is a fault.

A fix is meant to change the motion between keys. So each changed track is held in steps on keys whose pose was to stay.
Its numbers still differ from file to file, and whatever reads those gives itself away.
"""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np
from bpy.types import FCurve

from ..blender.finding.index import Index, Site, sites_in
from ..blender.reading.tracks import owners_of
from ..blender.storage import keys
from ..blender.storage.clips import Clip, ClipName
from ..curves.curve import CONSTANT
from ..curves.forms import form_of
from ..report import notes
from ..report.report import Place, TrackReport
from ..rotation.arrays import Floats

MOST_KEYS = 32  # for each track, beside those of its flips
MOST_FLIPS = 16
# Each step starts this much before its key, so that rounding cannot put a round frame on either side of it.
LEAD = 0.0137


class Hold(NamedTuple):
    """How to hold one changed track."""

    place: Place  # in the input
    old_mode: str | None  # set where it was converted
    frames: list[float]  # the action's own
    flip_frames: list[float]  # those of them that are most worth playing

    @property
    def clip(self) -> ClipName:
        return self.place.action, self.place.slot


def spread(frames: Iterable[float], count: int) -> list[float]:
    """At most `count` of them, evenly, with the first and the last."""
    ordered = sorted(set(frames))
    count = min(count, len(ordered))
    places = np.unique(np.linspace(0, len(ordered) - 1, count).round())
    return [ordered[int(place)] for place in places]


def place_in_input(track: TrackReport) -> Place:
    """A converted track's report has its new place."""
    assert track.place
    return track.place._replace(property_name=track.property)


def holds_for(tracks: list[TrackReport]) -> list[Hold]:
    """Call with the input open."""
    index, holds = Index(), []
    for track in tracks:
        site = index.site_at(place_in_input(track)) if track.changed and track.place else None
        if site is None:
            continue
        frames = _keys_that_keep_their_pose(site, track)
        flip_frames = spread(np.intersect1d(frames, [flip.frame for flip in track.flips]).tolist(), MOST_FLIPS)
        held_frames = sorted({*spread(frames.tolist(), MOST_KEYS), *flip_frames})
        old_mode = track.conversion.source if track.conversion else None
        holds.append(Hold(site.place, old_mode, held_frames or [0.0], flip_frames))
    return holds


def _keys_that_keep_their_pose(site: Site, track: TrackReport) -> Floats:
    """All but the mended keys of glitches, and those of other channels inside a fixed step."""
    by_channel = [keys.key_positions(fcurve)[:, 0] for fcurve in site.fcurves.values()]
    frames = np.unique(np.concatenate(by_channel))
    frames = frames[np.isfinite(frames)].astype(np.float64)
    if track.has_warning(notes.POSE_MOVED):
        on_all_channels = reduce(np.intersect1d, by_channel)
        for flip in (flip for flip in track.flips if flip.fixable):
            # A flip can end on a key that the fix has added, so its ends count as inside.
            is_outside = (frames < flip.start) | (frames > flip.frame)
            frames = frames[is_outside | np.isin(frames, on_all_channels)]
    for glitch in track.glitches:
        if glitch.mended:
            frames = frames[(frames <= glitch.start) | (frames > glitch.frame)]
    return frames


def changed_sites(index: Index, holds: list[Hold]) -> dict[Clip, list[Site]]:
    """The tracks that `holds` are about, by their clip. Dead ones that were converted are made to play."""
    changed: dict[Clip, list[Site]] = {}
    for hold, sites in _with_sites(index, holds):
        if hold.old_mode:
            _wake_dead_curves(index, sites, hold.old_mode)
        changed.setdefault(sites[0].clip, []).extend(sites)
    return changed


def hold_in_steps(index: Index, holds: list[Hold]) -> None:
    """Alters the open file."""
    for hold, sites in _with_sites(index, holds):
        for fcurve in (fcurve for site in sites for fcurve in site.fcurves.values()):
            _hold_in_steps(fcurve, hold.frames)
        sites[0].clip.action.update_tag()


def _with_sites(index: Index, holds: list[Hold]) -> list[tuple[Hold, list[Site]]]:
    """In any form, since the track may be converted or not."""
    sites: dict[tuple[ClipName, str | None, bool], list[Site]] = {}
    for clip in {hold.clip for hold in holds}:
        for site in sites_in(index.clips_by_name[clip]):
            sites.setdefault((clip, site.bone, site.property_name.startswith("delta")), []).append(site)
    return [(hold, sites[hold.clip, hold.place.bone, hold.place.property_name.startswith("delta")]) for hold in holds]


def _hold_in_steps(fcurve: FCurve, frames: list[float]) -> None:
    if not len(fcurve.keyframe_points):
        return
    for modifier in list(fcurve.modifiers):  # they choose other frames, where the poses need not agree
        fcurve.modifiers.remove(modifier)
    values = np.nan_to_num([fcurve.evaluate(frame) for frame in frames], posinf=0, neginf=0)
    positions = np.column_stack([np.array(frames) - LEAD, values])
    fcurve.keyframe_points.clear()
    keys.put(fcurve, {"co": positions, "interpolation": np.full(len(frames), CONSTANT)})
    fcurve.extrapolation = "CONSTANT"


def _wake_dead_curves(index: Index, sites: list[Site], old_mode: str) -> None:
    """Bringing dead curves back is a change on request, so the input gets it too."""
    for owner in owners_of(index, sites[0]).values():
        if sites[0].in_form(form_of(owner.rotation_mode)) not in sites:
            owner.rotation_mode = old_mode  # type: ignore[assignment]
