# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What the verifier plays: the scene as it is put together, and then each changed clip that it has not shown whole."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import zip_longest

import bpy
import numpy as np
from bpy.types import Object, Scene

from ...blender.finding.index import Index
from ...blender.storage.clips import Clip, ClipName, action_holders, played_by
from ...blender.storage.names import full_name_of
from .stepped_keys import SteppedTrack, spread

MOST_SCENES = 4
MOST_FLIP_FRAMES = 64  # in one play-through
KEY_FRAMES = 8  # of each clip
SCENE_FRAMES = 12  # spread over the scene's range
MOST_FRAMES = 5000  # in one play-through between keys
MOST_MATRICES = 4_000_000  # in one recording, at 64 bytes each
LAST_FRAME = 1e6  # Blender plays nothing beyond


@dataclass(frozen=True)
class Playthrough:
    """One play-through. Names are the full ones, which are unique in a file."""

    scene: str
    frames: list[float]
    played_alone: dict[str, ClipName]  # the objects that play one clip alone, without their NLA


def plan_playthroughs(stepped_tracks: list[SteppedTrack]) -> tuple[list[Playthrough], int]:
    """Choose the frames to play, on some keys and flips.

    Call with the input open. Also returns the number of changed actions that play.
    """
    index = Index()
    clips = index.clips_by_name
    stepped_by_clip: dict[Clip, list[SteppedTrack]] = {}
    for stepped in stepped_tracks:
        stepped_by_clip.setdefault(clips[stepped.clip], []).append(stepped)
    clips_by_object: dict[Object, list[Clip]] = {}
    for clip in stepped_by_clip:
        for obj in index.players(clip):
            clips_by_object.setdefault(obj, []).append(clip)

    scenes = [scene for scene in bpy.data.scenes if not clips_by_object.keys().isdisjoint(scene.objects)]
    scenes = scenes[:MOST_SCENES] or list(bpy.data.scenes)[:1]
    playthroughs = [_as_put_together(index, scene, clips_by_object, stepped_by_clip) for scene in scenes]

    # Objects do not get in each other's way, so each play-through has the next clip of every one.
    waiting = []
    for obj, own in clips_by_object.items():
        waiting.append([(obj, clip) for clip in own if _must_play_alone(index, obj, clip)])
    for row in zip_longest(*waiting):
        played_alone = dict(filter(None, row))
        frames = _frames_for(
            [
                (stepped.flip_frames, stepped.frames)
                for clip in played_alone.values()
                for stepped in stepped_by_clip[clip]
            ]
        )
        names = {full_name_of(obj): clip.names for obj, clip in played_alone.items()}
        playthroughs.append(Playthrough(full_name_of(scenes[0]), frames, names))
    return playthroughs, len({clip.action for own in clips_by_object.values() for clip in own})


def on_every_frame(playthroughs: list[Playthrough], things: int) -> list[Playthrough]:
    """The same play-throughs on all whole frames, or on as many as a recording of so many `things` has room for."""
    most = min(max(MOST_MATRICES // (things * len(playthroughs)), KEY_FRAMES), MOST_FRAMES)
    return [replace(playthrough, frames=_whole_frames(playthrough, most)) for playthrough in playthroughs]


def _whole_frames(playthrough: Playthrough, most: int) -> list[float]:
    first, last = math.floor(playthrough.frames[0]), math.ceil(playthrough.frames[-1])
    return np.unique(np.linspace(first, last, min(last - first + 1, most)).round()).tolist()


def _must_play_alone(index: Index, obj: Object, clip: Clip) -> bool:
    """Whether a clip needs a play-through of its own.

    A plain active action plays whole anyway, and one that only a constraint uses never plays by itself.
    """
    animation = obj.animation_data
    if animation and played_by(animation) == clip.key and not index.stack(obj).is_used:
        return False
    holders = [holder for holder in action_holders(obj) if played_by(holder) == clip.key]
    return not (holders and all(isinstance(holder, bpy.types.ActionConstraint) for holder in holders))


def _as_put_together(
    index: Index,
    scene: Scene,
    clips_by_object: dict[Object, list[Clip]],
    stepped_by_clip: dict[Clip, list[SteppedTrack]],
) -> Playthrough:
    wanted = []
    for obj in clips_by_object:
        for layer in index.stack(obj).layers:
            for stepped in stepped_by_clip.get(layer.clip, ()):
                keys = spread(stepped.frames, KEY_FRAMES)
                wanted.append((list(map(layer.scene_frame, stepped.flip_frames)), list(map(layer.scene_frame, keys))))
    across_scene = np.linspace(scene.frame_start, scene.frame_end, SCENE_FRAMES).round().tolist()
    return Playthrough(full_name_of(scene), sorted({*_frames_for(wanted), *across_scene}), {})


def _frames_for(tracks: list[tuple[list[float], list[float]]]) -> list[float]:
    """Choose frames to play from each track's flip frames and key frames.

    Every track's first flip counts before any second one.
    """
    first_flips = spread((flips[0] for flips, _ in tracks if flips), MOST_FLIP_FRAMES)
    later_flips = spread(_flat(flips[1:] for flips, _ in tracks), MOST_FLIP_FRAMES - len(first_flips))
    keys = spread(_flat(frames for _, frames in tracks), KEY_FRAMES)
    return sorted(frame for frame in {*first_flips, *later_flips, *keys} if abs(frame) < LAST_FRAME)


def _flat(lists: Iterable[list[float]]) -> list[float]:
    return [frame for frames in lists for frame in frames]
