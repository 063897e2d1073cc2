# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Between what an editor shows and the tracks that jobs work on.

The names that are imported `as` themselves are passed on to `ui/`, which looks no deeper than `jobs/`.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from bpy.types import FCurve, Object

from ..blender.finding.index import Index, Site, sites_in
from ..blender.finding.other_eulers import is_other_euler, other_euler_clips
from ..blender.finding.strip_timing import played_during
from ..blender.finding.targets import Targets
from ..blender.reading.tracks import owners_of
from ..blender.storage import keys
from ..blender.storage.clips import Clip, Rotatable, played_by, rotation_curves
from ..blender.storage.clips import is_bone_selected as is_bone_selected
from ..blender.storage.clips import select_bone as select_bone
from ..blender.storage.keys import key_positions as key_positions
from ..blender.storage.keys import selected_frames as selected_frames
from ..blender.storage.names import bone_named as bone_named
from ..blender.storage.names import full_name_of as full_name_of
from ..blender.storage.names import name_of, path_of
from ..curves.timeline import Timeline
from ..curves.track import ALL_FRAMES, Window
from ..playback.rehearsal import go_to_frame as go_to_frame
from ..report.report import Picks, Place


class EditorView(NamedTuple):
    """What an editor needs to show a track. It is Blender's data, which undo makes invalid, so keep the `Place`."""

    fcurves: dict[int, FCurve]
    owners: dict[Object, Rotatable]
    scene_frame: Callable[[float], float] | None  # None where nothing plays the track


def locate(places: Iterable[Place]) -> dict[Place, EditorView]:
    index, found = Index(), {}
    for place in places:
        if site := index.site_at(place):
            found[place] = EditorView(site.fcurves, owners_of(index, site), _to_scene(index, site.clip))
    return found


def _to_scene(index: Index, clip: Clip) -> Callable[[float], float] | None:
    """From the clip's frames to where the editor shows them, or else where they first play."""
    for obj in clip.users:
        animation = obj.animation_data
        if animation and played_by(animation) == clip.key:
            return animation.nla_tweak_strip_time_to_scene if animation.use_tweak_mode else float
        for layer in index.stack(obj).layers:
            if layer.clip is clip:
                return layer.scene_frame
    return None if clip.path is None else float


def picks_of(targets: object, *, active_only: bool = False) -> Picks:
    """`active_only`: just the actions that an editor would show for the targets."""
    sites = Targets.of(targets).sites(Index())
    return Picks((site.place, ALL_FRAMES) for site in sites if not active_only or site.clip.is_active)


def _sites_of(fcurves: Iterable[FCurve]) -> dict[Site, list[FCurve]]:
    shown = set(fcurves)
    actions = {fcurve.id_data for fcurve in shown}
    clips = [clip for clip in Index().clips.values() if clip.action in actions]
    clips += other_euler_clips(fcurve for fcurve in shown if fcurve.select)
    found = {}
    for site in (site for clip in clips for site in sites_in(clip)):
        if own := [fcurve for fcurve in site.fcurves.values() if fcurve in shown]:
            found[site] = own
    return found


def picks_of_curves(fcurves: Iterable[FCurve], *, selected_keys: bool = False) -> Picks:
    """The tracks that `fcurves` belong to: whole, or from their first to their last selected key."""
    picks = Picks()
    for site, own in _sites_of(fcurves).items():
        if frames := keys.selected_frames(own) if selected_keys else list(ALL_FRAMES):
            picks[site.place] = (frames[0], frames[-1])
    return picks


def selected_steps(fcurves: Iterable[FCurve]) -> list[tuple[Place, float]]:
    """The steps between selected keys and, for a key selected alone, the step that ends on it."""
    steps = []
    for site, own in _sites_of(fcurves).items():
        selected = set(keys.selected_frames(own))
        curves = list(filter(None, map(keys.read_curve, site.fcurves.values()))) if selected else []
        frames = Timeline(curves).frames.tolist() if curves else []
        for before, frame, after in zip(frames, frames[1:], [*frames[2:], None]):
            if frame in selected and (before in selected or after not in selected):
                steps.append((site.place, frame))
    return steps


def named_owners(fcurves: Iterable[FCurve]) -> set[tuple[str, str | None]]:
    """The action and bone of each rotation among `fcurves`. Quick enough to call while drawing."""
    one_per_path = {
        (fcurve.id_data, path_of(fcurve)): fcurve for fcurve in sorted(fcurves, key=lambda fcurve: fcurve.select)
    }
    named: set[tuple[str, str | None]] = set()
    for (action, path), fcurve in one_per_path.items():
        if action is None:
            continue
        rotations = rotation_curves([fcurve], []) if "rotation_" in path else {}
        named.update((name_of(action), bone) for bone, _ in rotations)
        if fcurve.select and is_other_euler(fcurve):
            named.add((name_of(action), None))
    return named


def played_within(picks: Picks, scene_frames: Window) -> Picks:
    index, narrowed = Index(), Picks()
    for place, (first, last) in picks.items():
        if site := index.site_at(place):
            played = played_during(next(iter(index.players(site.clip)), None), site.clip, scene_frames)
            narrowed[place] = (max(first, played[0]), min(last, played[1]))
    return narrowed
