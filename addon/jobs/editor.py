"""Between what an editor shows and the tracks that jobs work on."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from bpy.types import FCurve, Object

from ..blender import keys
from ..blender.clips import Rotatable
from ..blender.index import Index, sites_in
from ..blender.reader import owners_of
from ..blender.targets import Targets
from ..blender.timing import played_during, to_scene
from ..curves.track import ALL_FRAMES, Window
from ..report.report import Picks, Place


class Location(NamedTuple):
    """A track in Blender's data. Undo makes it invalid, so keep its `Place` instead."""

    fcurves: list[FCurve]
    owners: dict[Object, Rotatable]
    scene_frame: Callable[[float], float]


def locate(places: Iterable[Place]) -> dict[Place, Location]:
    index, found = Index(), {}
    for place in places:
        if site := index.site_at(place):
            scene_frame = to_scene(next(iter(index.players(site.clip)), None), site.clip)
            found[place] = Location(list(site.fcurves.values()), owners_of(index, site), scene_frame)
    return found


def picks_of(targets: object, *, active_only: bool = False) -> Picks:
    """`active_only`: just the actions that an editor would show for the targets."""
    index = Index()
    sites = Targets.of(targets).sites(index)
    return Picks((site.place, ALL_FRAMES) for site in sites if not active_only or site.clip.is_active)


def picks_of_curves(fcurves: Iterable[FCurve], *, selected_keys: bool = False) -> Picks:
    """The tracks that `fcurves` belong to: whole, or from their first to their last selected key."""
    index, shown, picks = Index(), set(fcurves), Picks()
    actions = {fcurve.id_data for fcurve in shown}
    for site in (site for clip in index.clips.values() if clip.action in actions for site in sites_in(clip)):
        own = [fcurve for fcurve in site.fcurves.values() if fcurve in shown]
        frames = keys.selected_frames(own) if selected_keys else list(ALL_FRAMES)
        if own and frames:
            picks[site.place] = (frames[0], frames[-1])
    return picks


def played_within(picks: Picks, scene_frames: Window) -> Picks:
    index, narrowed = Index(), Picks()
    for place, (first, last) in picks.items():
        if site := index.site_at(place):
            played = played_during(next(iter(index.players(site.clip)), None), site.clip, scene_frames)
            narrowed[place] = (max(first, played[0]), min(last, played[1]))
    return narrowed
