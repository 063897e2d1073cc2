"""From what is selected on screen to what the filter and the converter work on."""

from typing import Any

from ..blender import keys
from ..blender.clips import played_by
from ..blender.index import Index, Site, sites_in
from ..blender.reader import owners_of
from ..blender.targets import Targets
from ..blender.timing import played_during
from ..curves.track import ALL_FRAMES, FilterOptions, Window
from ..jobs.fixing import Request

NOTHING_SELECTED = {
    "AUTO": "Select rotation channels, or objects or bones with rotation keys",
    "CHANNELS": "No rotation channels are selected",
    "KEYS": "No rotation keys are selected",
    "SELECTED": "Select objects or bones with rotation keys",
    "FILE": "This file has no rotation keys",
}


def active_owner(context: Any) -> Any:
    return context.active_pose_bone if context.mode == "POSE" and context.active_pose_bone else context.object


def _selected_owners(context: Any) -> list[Any]:
    return list((context.mode == "POSE" and context.selected_pose_bones) or context.selected_objects)


def _in_editor(context: Any, index: Index) -> list[Any]:
    fcurves = list(context.visible_fcurves or ())
    if context.area and context.area.type == "DOPESHEET_EDITOR":
        # It shows the keys of collapsed channels, which it does not count as visible.
        animations = filter(None, (obj.animation_data for obj in context.selected_objects))
        active = set(map(played_by, animations))
        sites = Targets.of(_selected_owners(context)).sites(index)
        fcurves += [fcurve for site in sites if site.clip.key in active for fcurve in site.fcurves.values()]
    return fcurves


def _sites_in_editor(context: Any, index: Index, scope: str) -> dict[Site, Window]:
    shown = {fcurve for fcurve in _in_editor(context, index) if scope == "KEYS" or fcurve.select}
    actions = {fcurve.id_data for fcurve in shown}
    found = {}
    for site in (site for clip in index.clips.values() if clip.action in actions for site in sites_in(clip)):
        curves = [fcurve.keyframe_points for fcurve in site.fcurves.values() if fcurve in shown]
        if curves and scope != "KEYS":
            found[site] = ALL_FRAMES
        elif frames := [f for c in curves for f in keys.get(c, "co")[keys.get(c, "select_control_point"), 0].tolist()]:
            found[site] = (min(frames), max(frames))
    return found


def request(context: Any, options: Any) -> Request:
    """`options` has the properties of `FixOptions`, and a scope."""
    index, scope, scene = Index(), options.scope, context.scene
    sites = _sites_in_editor(context, index, scope) if scope in ("AUTO", "CHANNELS", "KEYS") else {}
    if not sites and scope not in ("CHANNELS", "KEYS"):
        targets = Targets.of(None if scope == "FILE" else _selected_owners(context))
        sites = dict.fromkeys(targets.sites(index), ALL_FRAMES)
    if options.frame_range != "ALL":
        preview = options.frame_range == "PREVIEW" and scene.use_preview_range
        span = (scene.frame_preview_start, scene.frame_preview_end) if preview else (scene.frame_start, scene.frame_end)
        for site, (first, last) in sites.items():
            played = played_during(next(iter(index.players(site.clip)), None), site.clip, span)
            sites[site] = (max(first, played[0]), min(last, played[1]))
    settings = FilterOptions(keep_spins=options.keep_spins, add_keys=options.add_keys, fix_unsure=options.fix_unsure)
    return Request(index, sites, settings, align_strips=options.align_strips)


def owners(context: Any, scope: str) -> list[Any] | None:
    """The targets for `convert`."""
    if scope == "FILE":
        return None
    index = Index()
    sites = _sites_in_editor(context, index, scope) if scope != "SELECTED" else {}
    if not sites and scope in ("AUTO", "SELECTED"):
        return _selected_owners(context)
    found: list[Any] = []
    for site in sites:
        users = owners_of(index, site)
        found += [owner for obj, owner in users.items() if obj.select_get()] or users.values()
    return found
